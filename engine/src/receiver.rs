//! The receiving handle. Its batch, iterator and async methods stand with the types they return.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use crate::channel::{Buffered, Caller, Channel, Flavor, Side, ToChannel, Waiter};
use crate::error::{RecvError, RecvTimeoutError, TryRecvError};
use crate::handle::{deadline_after, opaque_debug};
use crate::storage::{Miss, Reading};
use crate::waiting::{Parker, has_passed};

/// The receiving end of a channel. It can be cloned and shared, and each message goes to one receiver.
///
/// Call [`recv`](Self::recv) in a thread, and [`recv_async`](Self::recv_async) in async code. When the
/// last receiver is dropped, the channel closes and its messages are dropped.
///
/// ```
/// let (tx, rx) = ringway::bounded(4);
/// tx.send("last words").unwrap();
/// drop(tx);
/// assert_eq!(rx.recv(), Ok("last words"));
/// assert!(rx.recv().is_err());
/// ```
#[doc(alias("UnboundedReceiver", "AsyncReceiver"))]
pub struct Receiver<T> {
    /// `None` for [`never`](crate::never), which must be `const` and so cannot allocate.
    pub(crate) channel: Option<Arc<Channel<T>>>,
}

impl<T> Receiver<T> {
    /// Receives a message, and blocks the thread while the channel is empty.
    ///
    /// **In async code, write [`rx.recv_async().await`](Self::recv_async) instead.** Unlike the `recv`
    /// of tokio or async-channel, this call is not async. It blocks the runtime's worker, and deadlocks
    /// if the sending task needs that worker.
    ///
    /// ```
    /// let (tx, rx) = ringway::bounded(1);
    /// std::thread::spawn(move || tx.send("hello"));
    /// assert_eq!(rx.recv(), Ok("hello"));
    /// ```
    ///
    /// # Errors
    ///
    /// It fails only if the channel is closed and has no message left.
    #[doc(alias("blocking_recv", "recv_blocking", "receive"))]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.recv_until(|| None).map_err(|_| RecvError)
    }

    /// Receives a message if there is one now. The error is `Empty` if more may come, and
    /// `Disconnected` if the channel is closed and has no message left.
    ///
    /// On a channel that [is lock-free](Self::is_lock_free), it never waits for another thread. It may
    /// wake a sender, at the cost that [`try_send`](crate::Sender::try_send) describes.
    #[doc(alias = "try_recv_realtime")]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        match self.claim_in_place() {
            Ok((channel, reading)) => Ok(channel.read_in_place(reading)),
            Err(Miss::Blocked) => Err(TryRecvError::Empty),
            Err(_) => self.try_recv_slowly(),
        }
    }

    /// As [`recv`](Self::recv), but blocks for at most `timeout`. If there is a message, it succeeds
    /// even with a timeout of zero.
    ///
    /// In async code, pass [`recv_async`](Self::recv_async) to your runtime's timeout instead.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.recv_until(|| deadline_after(timeout))
    }

    /// As [`recv`](Self::recv), but blocks only until `deadline`. If there is a message, it succeeds
    /// even if the deadline has passed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn recv_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        self.recv_until(|| Some(deadline))
    }

    /// The number of messages in the channel. At capacity 0 it is always 0.
    pub fn len(&self) -> usize {
        self.channel().map_or(0, Channel::len)
    }

    /// Whether the channel has no message.
    pub fn is_empty(&self) -> bool {
        self.channel().is_none_or(Channel::is_empty)
    }

    /// Whether messages and permits take up all the room. At capacity 0 they always do.
    pub fn is_full(&self) -> bool {
        self.channel().is_none_or(Channel::is_full)
    }

    /// The capacity, or `None` if the channel is unbounded.
    #[doc(alias("max_capacity", "cap", "is_bounded"))]
    pub fn capacity(&self) -> Option<usize> {
        self.channel().map_or(Some(0), Channel::capacity)
    }

    /// Whether `try_send` and `try_recv` finish whatever other threads are doing. That is so for a
    /// bounded channel of capacity 1 or more, unless its [memory follows its
    /// use](crate::Builder::preallocate_up_to).
    pub fn is_lock_free(&self) -> bool {
        self.channel().is_none_or(|it| it.lock_free().is_some())
    }

    /// Whether a send wakes nobody, because waiters look on a timer. That is so with
    /// [`WaitStrategy::Poll`](crate::WaitStrategy::Poll), except at capacity 0.
    pub fn is_polled(&self) -> bool {
        (self.channel().and_then(Channel::buffered)).is_some_and(|it| it.poll_interval().is_some())
    }

    /// Closes the channel: later sends fail, and receivers get what is queued and then an error.
    /// Returns whether this call closed it.
    pub fn close(&self) -> bool {
        self.channel().is_some_and(Channel::close)
    }

    /// Whether the channel was closed, or has lost all its senders. It may still hold messages.
    #[doc(alias = "is_disconnected")]
    pub fn is_closed(&self) -> bool {
        self.channel().is_some_and(Channel::is_closed)
    }

    /// The number of senders, weak ones aside. A timer has none.
    #[doc(alias = "sender_strong_count")]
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

/// The choice of flavour for each way to receive.
///
/// Beyond the fast path a message is not returned but written into an `Option`. In a debug build,
/// each call that passed it by value would put more copies on the stack.
impl<T> Receiver<T> {
    #[inline(always)]
    pub(crate) fn channel(&self) -> Option<&Channel<T>> {
        self.channel.as_deref()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn claim_in_place(&self) -> Result<(&Buffered<T>, Reading<'_, T>), Miss> {
        let channel = (self.channel().and_then(Channel::lock_free)).ok_or(Miss::Unusual)?;
        Ok((channel, channel.claim_in_place()?))
    }

    #[cold]
    #[inline(never)]
    fn try_recv_slowly(&self) -> Result<T, TryRecvError> {
        let mut message = None;
        (self.channel()).map_or(Ok(()), |channel| channel.try_recv_into(&mut message))?;
        message.ok_or(TryRecvError::Empty)
    }

    /// `deadline` is called only if the receive has to wait, to keep the clock off the fast path.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn recv_until(&self, deadline: impl Fn() -> Option<Instant>) -> Result<T, RecvTimeoutError> {
        match self.claim_in_place() {
            Ok((channel, reading)) => Ok(channel.read_in_place(reading)),
            Err(miss) => self.recv_slowly(miss, &deadline),
        }
    }

    #[cold]
    #[inline(never)]
    fn recv_slowly(
        &self,
        miss: Miss,
        deadline: &dyn Fn() -> Option<Instant>,
    ) -> Result<T, RecvTimeoutError> {
        let mut message = None;
        if !self.recv_into(&mut message, miss, deadline) {
            return Err(RecvTimeoutError::Timeout);
        }
        message.ok_or(RecvTimeoutError::Disconnected)
    }

    /// Returns false if the time ran out. Otherwise there is no message only if the channel is closed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn recv_into(
        &self,
        message: &mut Option<T>,
        miss: Miss,
        deadline: &dyn Fn() -> Option<Instant>,
    ) -> bool {
        match self.channel().map(|channel| &channel.flavor) {
            Some(Flavor::Buffered(channel)) => channel.recv(message, miss, deadline),
            Some(Flavor::Rendezvous(channel)) => channel.recv(message, deadline()),
            Some(Flavor::Timer(timer)) => timer.recv(message, deadline()),
            None => {
                sleep_until(deadline());
                false
            }
        }
    }

    /// One poll of a receive, outside tokio's budget.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_recv(
        &self,
        waiter: &mut Waiter,
        caller: Caller,
        waker: &Waker,
    ) -> Poll<Result<T, RecvError>> {
        let claimed = if waiter.is_idle() {
            self.claim_in_place()
        } else {
            Err(Miss::Unusual)
        };
        match claimed {
            Ok((channel, reading)) => Poll::Ready(Ok(channel.read_in_place(reading))),
            Err(miss) => self.poll_recv_slowly(waiter, caller, miss, waker),
        }
    }

    #[cold]
    #[inline(never)]
    fn poll_recv_slowly(
        &self,
        waiter: &mut Waiter,
        caller: Caller,
        miss: Miss,
        waker: &Waker,
    ) -> Poll<Result<T, RecvError>> {
        let mut message = None;
        match self.poll_recv_into(waiter, &mut message, caller, miss, waker) {
            Poll::Ready(()) => Poll::Ready(message.ok_or(RecvError)),
            Poll::Pending => Poll::Pending,
        }
    }

    /// It ends with no message only if the channel is closed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_recv_into(
        &self,
        waiter: &mut Waiter,
        message: &mut Option<T>,
        caller: Caller,
        miss: Miss,
        waker: &Waker,
    ) -> Poll<()> {
        match self.channel().map(|channel| &channel.flavor) {
            Some(Flavor::Buffered(channel)) => {
                channel.poll_recv(waiter, message, caller, miss, waker)
            }
            Some(Flavor::Rendezvous(channel)) => channel.poll_recv(waiter, message, caller, waker),
            Some(Flavor::Timer(timer)) => timer.poll_recv(waiter, message, caller, waker),
            None => Poll::Pending,
        }
    }

    #[inline(always)]
    pub(crate) fn is_cooperative(&self) -> bool {
        (self.channel()).is_some_and(|channel| channel.settings(Side::Recv).is_cooperative)
    }

    /// Whether a receive would finish without waiting.
    #[cold]
    pub(crate) fn is_ready(&self) -> bool {
        (self.channel()).is_some_and(|channel| channel.is_ready(Side::Recv))
    }
}

#[cold]
fn sleep_until(deadline: Option<Instant>) {
    while !has_passed(deadline) {
        Parker::current().park(deadline);
    }
}

impl<T> ToChannel for Receiver<T> {
    type Message = T;

    #[inline(always)]
    fn to_channel(&self) -> Option<&Channel<T>> {
        self.channel()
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
