//! The receiving end.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use futures_core::FusedFuture;

use super::shared::ReceivingEnd;
use crate::error::{RecvError, RecvTimeoutError, TryRecvError};
use crate::handle::{deadline_after, opaque_debug};
use crate::source::{self, Source};
use crate::waiting::Budget;

/// The receiving end of a [`oneshot`](super) channel, and a future of its message. Dropping it closes
/// the channel, and drops the message if that has come.
///
/// Once it has given the message, or said that none will come, every call says that the channel is
/// disconnected.
///
/// ```
/// use std::time::Duration;
///
/// let (tx, mut rx) = ringway::oneshot::channel();
/// std::thread::spawn(move || tx.send("pong"));
/// ringway::select! {
///     recv(&mut rx) -> reply => assert_eq!(reply, Ok("pong")),
///     default(Duration::from_secs(60)) => panic!("no reply"),
/// }
/// ```
pub struct Receiver<T> {
    inbox: Inbox<T>,
    budget: Budget,
}

/// `None` once it has given its answer.
struct Inbox<T>(Option<ReceivingEnd<T>>);

impl<T> Receiver<T> {
    #[inline]
    pub(super) fn new(end: ReceivingEnd<T>) -> Self {
        Self {
            inbox: Inbox(Some(end)),
            budget: Budget::default(),
        }
    }

    /// Takes the message if it is there now.
    #[inline]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        self.inbox.try_recv()
    }

    /// Takes the message, blocking the thread until it comes or the sender has been dropped.
    #[inline]
    pub fn recv(mut self) -> Result<T, RecvError> {
        source::recv(&mut self.inbox, None).or(Err(RecvError))
    }

    /// As [`recv`](Self::recv), for at most `timeout`.
    pub fn recv_timeout(&mut self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        source::recv(&mut self.inbox, deadline_after(timeout))
    }

    /// As [`recv`](Self::recv), until `deadline`. A message that is there wins over a past deadline.
    pub fn recv_deadline(&mut self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        source::recv(&mut self.inbox, Some(deadline))
    }

    /// As awaiting the receiver itself, but it can still be used if the future is dropped.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has not taken the message.
    #[inline]
    pub fn recv_async(&mut self) -> impl FusedFuture<Output = Result<T, RecvError>> + Unpin {
        Receiving {
            receiver: self,
            is_done: false,
        }
    }

    /// Makes a later send fail. A message that has come can still be received. Returns whether this
    /// call has closed the channel.
    pub fn close(&mut self) -> bool {
        self.inbox.0.as_mut().is_some_and(ReceivingEnd::close)
    }

    /// Whether nothing more can be sent: the sender has sent or gone, or this end has been closed.
    pub fn is_closed(&self) -> bool {
        self.inbox.0.as_ref().is_none_or(ReceivingEnd::is_closed)
    }

    /// Whether no message is waiting to be received.
    pub fn is_empty(&self) -> bool {
        !self.inbox.0.as_ref().is_some_and(ReceivingEnd::has_message)
    }
}

impl<T> Source for Inbox<T> {
    type Message = T;

    #[inline]
    fn try_recv(&mut self) -> Result<T, TryRecvError> {
        if self.0.as_ref().is_some_and(|end| !end.is_closed()) {
            return Err(TryRecvError::Empty);
        }
        (self.0.take().and_then(ReceivingEnd::into_message)).ok_or(TryRecvError::Disconnected)
    }

    #[inline]
    fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<T, RecvError>> {
        if (self.0.as_mut()).is_some_and(|end| !end.is_closed() && end.register(waker)) {
            return Poll::Pending;
        }
        Poll::Ready((self.0.take().and_then(ReceivingEnd::into_message)).ok_or(RecvError))
    }

    #[inline]
    fn stop_waiting(&mut self) {
        if let Some(end) = &mut self.0 {
            end.stop_waiting();
        }
    }
}

impl<T> Source for Receiver<T> {
    type Message = T;

    #[inline]
    fn try_recv(&mut self) -> Result<T, TryRecvError> {
        self.inbox.try_recv()
    }

    #[inline]
    fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<T, RecvError>> {
        self.inbox.recv_or_register(waker)
    }

    fn stop_waiting(&mut self) {
        self.inbox.stop_waiting();
    }
}

/// Only the waker of the latest poll is woken, and a blocking call or a select counts as a later one.
impl<T> Future for Receiver<T> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Self { inbox, budget } = self.get_mut();
        budget.poll(cx, |cx| inbox.recv_or_register(cx.waker()))
    }
}

impl<T> FusedFuture for Receiver<T> {
    fn is_terminated(&self) -> bool {
        self.inbox.0.is_none()
    }
}

/// Dropping it ends the wait.
struct Receiving<'a, T> {
    receiver: &'a mut Receiver<T>,
    is_done: bool,
}

impl<T> Future for Receiving<'_, T> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let poll = Pin::new(&mut *self.receiver).poll(cx);
        self.is_done |= poll.is_ready();
        poll
    }
}

impl<T> FusedFuture for Receiving<'_, T> {
    fn is_terminated(&self) -> bool {
        self.is_done
    }
}

impl<T> Drop for Receiving<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.receiver.inbox.stop_waiting();
    }
}

// A panic never leaves a channel half changed.
impl<T> UnwindSafe for Receiver<T> {}
impl<T> RefUnwindSafe for Receiver<T> {}

opaque_debug!(Receiver<T>);
