//! The receiving end.

use std::future::poll_fn;
use std::iter::FusedIterator;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};
use std::time::{Duration, Instant};

use futures_core::{FusedStream, Stream};

use super::RecvFuture;
use super::end::End;
use super::future::Ready;
use crate::channel::Caller;
use crate::error::{RecvError, RecvTimeoutError, TryRecvError};
use crate::handle::{deadline_after, opaque_debug};
use crate::source::{Source, Traffic};
use crate::storage::spsc::Consumer;
use crate::waiting::{Budget, WaitList};

/// The one receiving end of an [`spsc`](super) channel. Dropping it closes the channel, and drops
/// the messages that are in it.
///
/// ```
/// let (mut tx, mut rx) = ringway::spsc::bounded(4);
/// tx.send("tick").unwrap();
/// ringway::select! {
///     recv(&mut rx) -> message => assert_eq!(message, Ok("tick")),
///     default => unreachable!(),
/// }
/// ```
pub struct Receiver<T> {
    pub(super) end: End<Consumer<T, WaitList>>,
    /// These two are for the stream.
    budget: Budget,
    has_ended: bool,
}

impl<T> Receiver<T> {
    pub(super) fn new(end: End<Consumer<T, WaitList>>) -> Self {
        Self {
            end,
            budget: Budget::default(),
            has_ended: false,
        }
    }

    /// Takes a message if there is one now. It is wait-free, but may wake the sender, as
    /// [the general channel's](crate::Receiver::try_recv) may.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        match self.end.half.occupied() {
            Ok(occupied) => Ok(occupied.take()),
            Err(why) => Err(why),
        }
    }

    /// Takes a message, blocking the thread until there is one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn recv(&mut self) -> Result<T, RecvError> {
        self.end.wait(|| None);
        self.recv_after_a_wait(|_| RecvError)
    }

    /// As [`recv`](Self::recv), for at most `timeout`.
    #[inline]
    pub fn recv_timeout(&mut self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.end.wait(|| deadline_after(timeout));
        self.recv_after_a_wait(timed_out)
    }

    /// As [`recv`](Self::recv), until `deadline`. A message that is there wins over a past deadline.
    #[inline]
    pub fn recv_deadline(&mut self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        self.end.wait(|| Some(deadline));
        self.recv_after_a_wait(timed_out)
    }

    /// Takes a message, waiting for one without blocking the thread.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has taken no message.
    #[inline]
    pub fn recv_async(&mut self) -> RecvFuture<'_, T> {
        RecvFuture::new(self)
    }

    /// Polls for a message. Only the waker of the latest poll is woken, and a blocking call, a future
    /// or a select counts as a later one. A try-call does not.
    #[inline]
    pub fn poll_recv(&mut self, cx: &mut Context<'_>) -> Poll<Result<T, RecvError>> {
        let is_cooperative = self.end.settings.is_cooperative;
        ready!((self.budget).poll_if(is_cooperative, cx, |cx| {
            self.end.poll(Caller::Handle, cx.waker())
        }));
        Poll::Ready(self.recv_after_a_wait(|_| RecvError))
    }

    /// Copies as many messages as there are to the front of `buffer`, up to its length, and returns
    /// how many. An empty `buffer` gives `Ok(0)`. [`try_send_slice`](super::Sender::try_send_slice)
    /// has an example.
    #[inline]
    pub fn try_recv_slice(&mut self, buffer: &mut [T]) -> Result<usize, TryRecvError>
    where
        T: Copy,
    {
        match buffer {
            [] => Ok(0),
            _ => self.end.half.pop_slice(buffer),
        }
    }

    /// Lends the next message to `read` where it lies, if there is one now, and then drops it. If
    /// `read` panics, the message stays in the channel.
    /// [`try_send_in_place`](super::Sender::try_send_in_place) has an example.
    #[inline]
    pub fn try_recv_in_place<R>(
        &mut self,
        read: impl FnOnce(&mut T) -> R,
    ) -> Result<R, TryRecvError> {
        Ok(self.end.half.occupied()?.take_in_place(read))
    }

    /// Blocks the thread until there is a message, or fails if the channel is closed and drained.
    /// Nobody else can take that message, so the next try-call gets it.
    #[inline]
    pub fn wait_for_message(&mut self) -> Result<(), RecvError> {
        self.end.wait(|| None);
        has_message(&mut self.end.half)
    }

    /// As [`wait_for_message`](Self::wait_for_message), without blocking the thread.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future has no effect.
    pub fn wait_for_message_async(
        &mut self,
    ) -> impl Future<Output = Result<(), RecvError>> + Unpin {
        let mut ready = Ready::new(&mut self.end);
        poll_fn(move |cx| ready.poll(cx).map(has_message))
    }

    /// Iterates until the channel is closed and drained, waiting for each message.
    pub fn iter(&mut self) -> impl Iterator<Item = T> {
        std::iter::from_fn(|| self.recv().ok())
    }

    /// Iterates until no message is there.
    pub fn try_iter(&mut self) -> impl Iterator<Item = T> {
        std::iter::from_fn(|| self.try_recv().ok())
    }

    /// Closes the channel, whose messages can still be received. Returns whether this call closed it.
    ///
    /// With [`WaitStrategy::Poll`](crate::WaitStrategy::Poll) this makes a system call, which spares
    /// every send a fence.
    pub fn close(&mut self) -> bool {
        let is_first = self.end.half.close();
        self.end.notify_itself();
        is_first
    }

    /// Whether either end has closed the channel, or the sender has been dropped.
    pub fn is_closed(&self) -> bool {
        self.end.half.cursor().is_closed()
    }

    /// Whether the channel was made with [`WaitStrategy::Poll`](crate::WaitStrategy::Poll), so that a
    /// send wakes nobody.
    pub fn is_polled(&self) -> bool {
        self.end.interval.is_some()
    }

    /// Makes a [`Monitor`](crate::Monitor) of this channel.
    pub fn monitor(&self) -> crate::Monitor
    where
        T: Send + 'static,
    {
        self.end.monitor()
    }

    /// The number of messages in the channel.
    pub fn len(&self) -> usize {
        self.end.half.len()
    }

    /// Whether the channel has no message.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether the channel has no room.
    pub fn is_full(&self) -> bool {
        self.len() == self.capacity()
    }

    /// The most messages that the channel holds.
    pub fn capacity(&self) -> usize {
        self.end.half.cursor().capacity()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn recv_after_a_wait<E>(&mut self, error: impl FnOnce(TryRecvError) -> E) -> Result<T, E> {
        match self.end.half.occupied() {
            Ok(occupied) => Ok(occupied.take()),
            Err(why) => Err(error(why)),
        }
    }
}

fn timed_out(why: TryRecvError) -> RecvTimeoutError {
    match why {
        TryRecvError::Empty => RecvTimeoutError::Timeout,
        TryRecvError::Disconnected => RecvTimeoutError::Disconnected,
    }
}

#[inline]
fn has_message<T>(consumer: &mut Consumer<T, WaitList>) -> Result<(), RecvError> {
    consumer.occupied().map(drop).or(Err(RecvError))
}

impl<T> Source for Receiver<T> {
    type Message = T;

    #[inline]
    fn try_recv(&mut self) -> Result<T, TryRecvError> {
        self.try_recv()
    }

    #[inline]
    fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<T, RecvError>> {
        ready!(self.end.poll(Caller::Watcher, waker));
        Poll::Ready(self.recv_after_a_wait(|_| RecvError))
    }

    fn stop_waiting(&mut self) {
        self.end.cancel();
    }

    fn traffic(&self) -> Traffic {
        Traffic::new(self.end.half.cursor().count(), self.capacity())
            .spinning_for(self.end.settings.spin_limit)
    }
}

impl<T> Stream for Receiver<T> {
    type Item = T;

    #[inline]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let this = self.get_mut();
        let poll = this.poll_recv(cx).map(Result::ok);
        this.has_ended |= matches!(poll, Poll::Ready(None));
        poll
    }
}

impl<T> FusedStream for Receiver<T> {
    fn is_terminated(&self) -> bool {
        self.has_ended
    }
}

impl<T> IntoIterator for Receiver<T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    fn into_iter(self) -> IntoIter<T> {
        IntoIter(self)
    }
}

/// A blocking iterator that owns a [`Receiver`].
pub struct IntoIter<T>(Receiver<T>);

impl<T> Iterator for IntoIter<T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<T> FusedIterator for IntoIter<T> {}

// A panic never leaves a channel half changed.
impl<T> UnwindSafe for Receiver<T> {}
impl<T> RefUnwindSafe for Receiver<T> {}

opaque_debug!(Receiver<T>, IntoIter<T>);
