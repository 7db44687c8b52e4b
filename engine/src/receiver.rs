//! The receiving handle. Its batch, iterator and async methods stand with the types they return.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use crate::channel::{Caller, Channel, RecvWait, Side};
use crate::error::{RecvError, RecvTimeoutError, TryRecvError};
use crate::handle::{deadline_after, opaque_debug};
use crate::waiting::{Budget, Parker, has_passed};

/// The receiving end of a channel. Clone it or share it; each message goes to one receiver.
///
/// When the last one drops, the channel closes and its messages are dropped.
///
/// ```
/// let (tx, rx) = ringway::bounded(4);
/// tx.send("last words").unwrap();
/// drop(tx);
/// assert_eq!(rx.recv(), Ok("last words"));
/// assert!(rx.recv().is_err());
/// ```
pub struct Receiver<T> {
    /// `None` for [`never`](crate::never), which must be `const` and so cannot allocate.
    pub(crate) channel: Option<Arc<Channel<T>>>,
}

impl<T> Receiver<T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn channel(&self) -> Option<&Channel<T>> {
        self.channel.as_deref()
    }

    /// Takes a message if there is one now. With a capacity of 1 or more it never waits for another
    /// thread.
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        match self.channel() {
            Some(channel) => channel.try_recv(),
            None => Err(TryRecvError::Empty),
        }
    }

    /// Takes a message, blocking the thread until there is one. Fails only if the channel is closed
    /// and drained.
    #[inline]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.recv_until(|| None).map_err(|_| RecvError)
    }

    /// As [`recv`](Self::recv), but waits at most `timeout`. A message that is there wins over a zero timeout.
    #[inline]
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.recv_until(|| deadline_after(timeout))
    }

    /// As [`recv`](Self::recv), but waits no later than `deadline`. A message that is there wins over a past one.
    #[inline]
    pub fn recv_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        self.recv_until(|| Some(deadline))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn recv_until(&self, deadline: impl Fn() -> Option<Instant>) -> Result<T, RecvTimeoutError> {
        #[cold]
        fn sleep_until(deadline: Option<Instant>) -> RecvTimeoutError {
            while !has_passed(deadline) {
                Parker::current().park(deadline);
            }
            RecvTimeoutError::Timeout
        }
        match self.channel() {
            Some(channel) => channel.recv(deadline),
            None => Err(sleep_until(deadline())),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll(
        &self,
        wait: &mut RecvWait,
        waker: &Waker,
        caller: Caller,
    ) -> Poll<Result<T, RecvError>> {
        match self.channel() {
            Some(channel) => channel.poll_recv(wait, waker, caller),
            None => Poll::Pending,
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_within(
        &self,
        budget: &mut Budget,
        wait: &mut RecvWait,
        cx: &mut Context<'_>,
        caller: Caller,
    ) -> Poll<Result<T, RecvError>> {
        budget.poll_or_sleep(
            cx,
            wait,
            |wait, waker| {
                (self.channel()).is_some_and(|it| it.sleep_for_want_of_budget(wait, waker, caller))
            },
            #[cfg_attr(not(debug_assertions), inline(always))]
            |wait, cx| self.poll(wait, cx.waker(), caller),
        )
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn cancel(&self, wait: &mut RecvWait) {
        if let (false, Some(channel)) = (wait.is_idle(), self.channel()) {
            channel.untyped().unregister_recv(wait);
        }
    }

    /// The number of messages in the channel. At capacity 0 it is always 0.
    pub fn len(&self) -> usize {
        self.channel().map_or(0, |it| it.untyped().len())
    }

    /// Whether the channel has no message.
    pub fn is_empty(&self) -> bool {
        self.channel().is_none_or(|it| it.untyped().is_empty())
    }

    /// Whether messages and permits take up all the room. At capacity 0 they always do.
    pub fn is_full(&self) -> bool {
        self.channel().is_none_or(|it| it.untyped().is_full())
    }

    /// The capacity, or `None` if the channel is unbounded.
    pub fn capacity(&self) -> Option<usize> {
        self.channel().map_or(Some(0), |it| it.untyped().capacity())
    }

    /// Closes the channel: later sends fail, and receivers get what is queued and then an error.
    /// Returns whether this call closed it.
    pub fn close(&self) -> bool {
        self.channel().is_some_and(Channel::close)
    }

    /// Whether the channel was closed, or has lost all its senders. It may still hold messages.
    pub fn is_closed(&self) -> bool {
        self.channel().is_some_and(|it| it.untyped().is_closed())
    }

    /// The number of senders, weak ones aside. A timer has none.
    pub fn sender_count(&self) -> usize {
        self.channel()
            .map_or(0, |channel| channel.handles(Side::Send))
    }

    /// The number of receivers, weak ones aside.
    pub fn receiver_count(&self) -> usize {
        self.channel()
            .map_or(1, |channel| channel.handles(Side::Recv))
    }

    /// Whether both receive from the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.channel().map(std::ptr::from_ref) == other.channel().map(std::ptr::from_ref)
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        let channel = self.channel.clone();
        channel
            .iter()
            .for_each(|channel| channel.add_handle(Side::Recv));
        Self { channel }
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        if let Some(channel) = self.channel() {
            channel.drop_handle(Side::Recv);
        }
    }
}

// A panic never leaves a channel half changed.
impl<T> UnwindSafe for Receiver<T> {}
impl<T> RefUnwindSafe for Receiver<T> {}

opaque_debug!(Receiver<T>);
