//! Sources of messages other than one channel, such as the merges of `ringway-combinators`.
//!
//! A type that implements [`Source`] can be an arm of [`select!`](crate::select!), written
//! `recv(&mut source)`, and through [`SharedSource`] an arm of [`Select`](crate::Select). With
//! [`recv`] and [`poll_recv`] it waits just as a channel does.
//!
//! ```
//! use std::task::{Poll, Waker};
//!
//! use ringway::source::Source;
//! use ringway::{RecvError, TryRecvError, Watcher};
//!
//! struct Lengths(Watcher<&'static str>);
//!
//! impl Source for Lengths {
//!     type Message = usize;
//!
//!     fn try_recv(&mut self) -> Result<usize, TryRecvError> {
//!         self.0.try_recv().map(str::len)
//!     }
//!
//!     fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<usize, RecvError>> {
//!         self.0.recv_or_register(waker).map_ok(str::len)
//!     }
//! }
//!
//! let (tx, words) = ringway::bounded(1);
//! let mut lengths = Lengths(Watcher::new(words));
//! std::thread::spawn(move || tx.send("four"));
//!
//! ringway::select! {
//!     recv(&mut lengths) -> length => assert_eq!(length, Ok(4)),
//!     recv(ringway::never::<()>()) -> _ => unreachable!(),
//! }
//! ```

mod shared;

use std::task::{Poll, Waker};
use std::time::Instant;

pub use shared::SharedSource;

use crate::Receiver;
use crate::channel::Side;
use crate::error::{RecvError, RecvTimeoutError, TryRecvError};
use crate::storage::Miss;
pub use crate::waiting::Budget;
use crate::waiting::{Backoff, Operation, Parker, SpinLimit, wait};

/// Something with one consumer that can be received from. [The module](self) has an example.
///
/// Neither way of receiving may block, spin or spend tokio's budget: the caller does all that.
pub trait Source {
    /// What it yields.
    type Message;

    /// Takes a message if there is one now.
    fn try_recv(&mut self) -> Result<Self::Message, TryRecvError>;

    /// Takes a message, or has `waker` woken when it is worth trying again.
    ///
    /// The caller may never try again, so the source must use up no wake-up that another receiver
    /// needs. A [`Watcher`](crate::Watcher) uses up none.
    fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<Self::Message, RecvError>>;

    /// Says that the caller of [`recv_or_register`](Self::recv_or_register) has stopped waiting: its
    /// time is up, or another arm of its select has won. A source passes this on to its
    /// [`Watcher`](crate::Watcher)s, so that a channel of capacity 0 stops counting them as receivers.
    fn stop_waiting(&mut self) {}

    /// What the backoff should know. It is asked when the source has run dry.
    fn traffic(&self) -> Traffic {
        Traffic::new(0, 0)
    }
}

impl<S: Source + ?Sized> Source for &mut S {
    type Message = S::Message;

    #[inline]
    fn try_recv(&mut self) -> Result<S::Message, TryRecvError> {
        S::try_recv(self)
    }

    #[inline]
    fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<S::Message, RecvError>> {
        S::recv_or_register(self, waker)
    }

    #[inline]
    fn stop_waiting(&mut self) {
        S::stop_waiting(self);
    }

    #[inline]
    fn traffic(&self) -> Traffic {
        S::traffic(self)
    }
}

/// How busy a [`Source`] is. It affects only how a waiter spins.
#[derive(Clone, Copy, Debug)]
pub struct Traffic {
    received: u64,
    capacity: usize,
    limit: SpinLimit,
}

impl Traffic {
    /// A source that has given `received` messages so far, and whose busy senders can get
    /// `capacity` messages ahead of it.
    pub fn new(received: u64, capacity: usize) -> Self {
        Self {
            received,
            capacity,
            limit: SpinLimit::DEFAULT,
        }
    }

    /// Takes the wait strategy and the spin limit of `receiver`'s channel, in place of the defaults.
    #[must_use]
    pub fn waiting_like<T>(self, receiver: &Receiver<T>) -> Self {
        let limit = receiver
            .channel()
            .map(|channel| channel.settings(Side::Recv).spin_limit);
        self.spinning_for(limit.unwrap_or(SpinLimit::NONE))
    }

    pub(crate) fn spinning_for(self, limit: SpinLimit) -> Self {
        Self { limit, ..self }
    }

    /// The traffic of `busy` sources that are each like this one, and have given `received` messages
    /// between them.
    #[must_use]
    pub fn of_many(self, busy: usize, received: u64) -> Self {
        Self {
            received,
            capacity: self.capacity.saturating_mul(busy),
            ..self
        }
    }
}

/// Takes a message, blocking the thread until there is one or until `deadline`. A message that is
/// there wins over a past deadline.
#[inline]
pub fn recv<S: Source + ?Sized>(
    source: &mut S,
    deadline: Option<Instant>,
) -> Result<S::Message, RecvTimeoutError> {
    let mut outcome = None;
    let mut receive = Receive(source, &mut outcome);
    wait::block(&mut receive, Miss::Unusual, || deadline);
    match outcome {
        Some(Ok(message)) => Ok(message),
        Some(Err(RecvError)) => Err(RecvTimeoutError::Disconnected),
        None => {
            source.stop_waiting();
            Err(RecvTimeoutError::Timeout)
        }
    }
}

/// Takes a message, or has `waker` woken when it is worth polling again. It spins at most once, as
/// a channel's futures do. To take part in tokio's budget, call it through a [`Budget`].
#[inline]
pub fn poll_recv<S: Source + ?Sized>(
    source: &mut S,
    waker: &Waker,
) -> Poll<Result<S::Message, RecvError>> {
    let mut outcome = None;
    _ = wait::poll(&mut Receive(source, &mut outcome), Miss::Unusual, waker);
    match outcome {
        Some(outcome) => Poll::Ready(outcome),
        None => Poll::Pending,
    }
}

type Outcome<S> = Option<Result<<S as Source>::Message, RecvError>>;

/// Fills `outcome`, unless it is filled already, and returns whether it now is. With a `waker`,
/// registers if there is no message.
#[inline]
fn attempt<S: Source + ?Sized>(
    source: &mut S,
    outcome: &mut Outcome<S>,
    waker: Option<&Waker>,
) -> bool {
    match waker {
        _ if outcome.is_some() => {}
        Some(waker) => keep_ready::<S>(source.recv_or_register(waker), outcome),
        None => keep_received::<S>(source.try_recv(), outcome),
    }
    outcome.is_some()
}

/// This and the next are apart so that, in a debug build, their copies of a large message are not
/// on the stack below the source's own.
#[inline]
fn keep_ready<S: Source + ?Sized>(
    poll: Poll<Result<S::Message, RecvError>>,
    outcome: &mut Outcome<S>,
) {
    if let Poll::Ready(ready) = poll {
        *outcome = Some(ready);
    }
}

#[inline]
fn keep_received<S: Source + ?Sized>(
    received: Result<S::Message, TryRecvError>,
    outcome: &mut Outcome<S>,
) {
    if !matches!(received, Err(TryRecvError::Empty)) {
        *outcome = Some(received.map_err(|_| RecvError));
    }
}

/// A receive from a source, for the wait loop.
struct Receive<'a, S: Source + ?Sized>(&'a mut S, &'a mut Outcome<S>);

impl<S: Source + ?Sized> Receive<'_, S> {
    fn backoffs(&self) -> (Backoff, Backoff) {
        let traffic = self.0.traffic();
        let backoff = Backoff {
            limit: traffic.limit,
            key: std::ptr::from_ref(self.0).addr(),
            messages: traffic.received,
            capacity: traffic.capacity,
            flood_gap: Backoff::flood_gap::<S::Message>(Side::Recv),
        };
        backoff.split()
    }
}

impl<S: Source + ?Sized> Operation for Receive<'_, S> {
    #[inline]
    fn attempt(&mut self) -> bool {
        attempt(self.0, self.1, None)
    }

    fn backoff(&self) -> Option<Backoff> {
        Some(self.backoffs().0)
    }

    fn register(&mut self, waker: &Waker) -> bool {
        attempt(self.0, self.1, Some(waker))
    }

    fn unregister(&mut self) {}

    fn sleep(&mut self, parker: &Parker, deadline: Option<Instant>) {
        parker
            .unparker()
            .spin_then_park(self.backoffs().1, deadline);
    }
}
