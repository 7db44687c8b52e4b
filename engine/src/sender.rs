//! The sending handle. Its batch, permit and async methods stand with the types they return.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use crate::channel::{
    Buffered, Caller, Channel, Flavor, Side, ToChannel, Waiter, timers_have_no_sender,
};
use crate::error::{SendError, SendTimeoutError, TrySendError};
use crate::handle::{deadline_after, hand_back, opaque_debug};
use crate::storage::{Miss, Writing};
use crate::waiting::Waitable;

/// The sending end of a channel. It can be cloned and shared, and the channel closes when the last
/// one is dropped.
///
/// Call [`send`](Self::send) in a thread, and [`send_async`](Self::send_async) in async code.
///
/// ```
/// let (tx, rx) = ringway::bounded(4);
/// for id in 0..3 {
///     let tx = tx.clone();
///     std::thread::spawn(move || tx.send(id));
/// }
/// drop(tx);
/// assert_eq!(rx.iter().sum::<i32>(), 3);
/// ```
#[doc(alias("SyncSender", "UnboundedSender", "AsyncSender"))]
pub struct Sender<T> {
    pub(crate) channel: Arc<Channel<T>>,
}

impl<T> Sender<T> {
    /// Sends a message, and blocks the thread while the channel is full.
    ///
    /// **In async code, write [`tx.send_async(message).await`](Self::send_async) instead.** This call
    /// blocks the runtime's worker, and deadlocks if the receiving task needs that worker. It is safe
    /// there only on an unbounded channel, which is never full.
    ///
    /// ```
    /// let (tx, rx) = ringway::bounded(1);
    /// assert_eq!(tx.send("taken"), Ok(()));
    /// drop(rx);
    /// assert_eq!(tx.send("refused").unwrap_err().into_inner(), "refused");
    /// ```
    ///
    /// # Errors
    ///
    /// It fails only if the channel is closed, and the error holds the message.
    #[doc(alias("blocking_send", "send_blocking"))]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.send_until(message, || None, SendError)
    }

    /// Sends a message if there is room now. If the channel is full or closed, the error holds the
    /// message.
    ///
    /// On a channel that [is lock-free](Self::is_lock_free), it never waits for another thread, and
    /// neither allocates nor frees memory. A signal handler may therefore call it, as long as only
    /// threads wait on the channel.
    ///
    /// If a receiver is asleep, this wakes it. For a thread that takes a system call, and for a task it
    /// runs the executor's code, which may also lock and allocate. With
    /// [`WaitStrategy::Poll`](crate::WaitStrategy::Poll) it does neither.
    ///
    /// At capacity 0 it succeeds if a receiver is waiting. If that is a future, and is then dropped,
    /// the next receiver gets the message.
    #[doc(alias("try_send_realtime", "try_send_option"))]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        match self.reserve_in_place() {
            Ok((channel, writing)) => {
                channel.commit_in_place(writing, message, TrySendError::Disconnected)
            }
            Err(Miss::Blocked) => Err(TrySendError::Full(message)),
            Err(_) => {
                let mut message = Some(message);
                match self.try_send_slowly(&mut message) {
                    Err(TrySendError::Full(())) => hand_back(&mut message, TrySendError::Full),
                    _ => hand_back(&mut message, TrySendError::Disconnected),
                }
            }
        }
    }

    /// As [`send`](Self::send), but blocks for at most `timeout`. If there is room, it succeeds even
    /// with a timeout of zero.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn send_timeout(&self, message: T, timeout: Duration) -> Result<(), SendTimeoutError<T>> {
        self.send_until(
            message,
            || deadline_after(timeout),
            SendTimeoutError::Timeout,
        )
    }

    /// As [`send`](Self::send), but blocks only until `deadline`. If there is room, it succeeds even
    /// if the deadline has passed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn send_deadline(&self, message: T, deadline: Instant) -> Result<(), SendTimeoutError<T>> {
        self.send_until(message, || Some(deadline), SendTimeoutError::Timeout)
    }

    /// Sends without waiting for room: if the channel is full, removes the oldest message and
    /// returns it.
    ///
    /// If there is no room and nothing to remove, at capacity 0 or with all room held by permits,
    /// `message` is itself the oldest and comes back. If operations under way hold all the room, it
    /// waits for one of them to end. On a channel that a [`Select`](crate::Select) has received
    /// from, a receive that is under way counts as a permit if it lasts for over a second, or if
    /// this thread has selected a receive and has not completed it.
    ///
    /// ```
    /// let (tx, rx) = ringway::bounded(1);
    /// assert_eq!(tx.force_send("stale"), Ok(None));
    /// assert_eq!(tx.force_send("fresh"), Ok(Some("stale")));
    /// assert_eq!(rx.recv(), Ok("fresh"));
    /// ```
    #[doc(alias("force_push", "overwrite"))]
    pub fn force_send(&self, message: T) -> Result<Option<T>, SendError<T>> {
        let mut message = Some(message);
        let is_closed = match self.channel.buffered() {
            Some(channel) => channel.force_send(&mut message).is_err(),
            None => self.try_send_from(&mut message) == Err(TrySendError::Disconnected(())),
        };
        match (is_closed, message) {
            (true, Some(unsent)) => Err(SendError(unsent)),
            (_, displaced) => Ok(displaced),
        }
    }

    /// The number of messages in the channel. At capacity 0 it is always 0.
    pub fn len(&self) -> usize {
        self.channel.len()
    }

    /// Whether the channel has no message.
    pub fn is_empty(&self) -> bool {
        self.channel.is_empty()
    }

    /// Whether messages and permits take up all the room. At capacity 0 they always do.
    pub fn is_full(&self) -> bool {
        self.channel.is_full()
    }

    /// The capacity, or `None` if the channel is unbounded.
    #[doc(alias("max_capacity", "cap", "is_bounded"))]
    pub fn capacity(&self) -> Option<usize> {
        self.channel.capacity()
    }

    /// Whether `try_send` and `try_recv` finish whatever other threads are doing. That is so for a
    /// bounded channel of capacity 1 or more, unless its [memory follows its
    /// use](crate::Builder::preallocate_up_to).
    ///
    /// ```
    /// assert!(ringway::bounded::<u8>(1).0.is_lock_free());
    /// assert!(!ringway::unbounded::<u8>().0.is_lock_free());
    /// ```
    pub fn is_lock_free(&self) -> bool {
        self.channel.lock_free().is_some()
    }

    /// Closes the channel: later sends fail, and receivers get what is queued and then an error.
    /// Returns whether this call closed it.
    pub fn close(&self) -> bool {
        self.channel.close()
    }

    /// Whether the channel was closed, or has lost all its senders or all its receivers.
    #[doc(alias = "is_disconnected")]
    pub fn is_closed(&self) -> bool {
        self.channel.is_closed()
    }

    /// The number of senders, weak ones aside.
    #[doc(alias = "strong_count")]
    pub fn sender_count(&self) -> usize {
        self.channel.handles(Side::Send)
    }

    /// The number of receivers, weak ones aside.
    pub fn receiver_count(&self) -> usize {
        self.channel.handles(Side::Recv)
    }

    /// Whether both send into the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.channel, &other.channel)
    }
}

/// The choice of flavour for each way to send.
///
/// Beyond the fast path the message is in an `Option`, and stays there unless it is sent. In a
/// debug build, each call that passed it by value would put more copies on the stack.
impl<T> Sender<T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn reserve_in_place(&self) -> Result<(&Buffered<T>, Writing<'_, T>), Miss> {
        let channel = self.channel.lock_free().ok_or(Miss::Unusual)?;
        Ok((channel, channel.reserve_in_place()?))
    }

    #[cold]
    #[inline(never)]
    fn try_send_slowly(&self, message: &mut Option<T>) -> Result<(), TrySendError<()>> {
        self.try_send_from(message)
    }

    #[inline]
    pub(crate) fn try_send_from(&self, message: &mut Option<T>) -> Result<(), TrySendError<()>> {
        match &self.channel.flavor {
            Flavor::Buffered(channel) => channel.try_send(message),
            Flavor::Rendezvous(channel) => channel.try_send(message),
            Flavor::Timer(_) => timers_have_no_sender(),
        }
    }

    /// `deadline` is called only if the send has to wait, to keep the clock off the fast path.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn send_until<E: From<SendError<T>>>(
        &self,
        message: T,
        deadline: impl Fn() -> Option<Instant>,
        timed_out: impl FnOnce(T) -> E,
    ) -> Result<(), E> {
        match self.reserve_in_place() {
            Ok((channel, writing)) => {
                channel.commit_in_place(writing, message, |unsent| SendError(unsent).into())
            }
            Err(miss) => self.send_slowly(message, miss, &deadline, timed_out),
        }
    }

    #[cold]
    #[inline(never)]
    fn send_slowly<E: From<SendError<T>>>(
        &self,
        message: T,
        miss: Miss,
        deadline: &dyn Fn() -> Option<Instant>,
        timed_out: impl FnOnce(T) -> E,
    ) -> Result<(), E> {
        let mut message = Some(message);
        let sent = match &self.channel.flavor {
            Flavor::Buffered(channel) => channel.send(&mut message, miss, deadline),
            Flavor::Rendezvous(channel) => channel.send(&mut message, deadline()),
            Flavor::Timer(_) => timers_have_no_sender(),
        };
        match sent {
            Err(TrySendError::Full(())) => hand_back(&mut message, timed_out),
            _ => hand_back(&mut message, |unsent| SendError(unsent).into()),
        }
    }

    /// One poll of a send, outside tokio's budget. It ends with the message still in `message` if the
    /// channel is closed. `miss` is what the fast path has found.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_send(
        &self,
        waiter: &mut Waiter,
        message: &mut Option<T>,
        caller: Caller,
        miss: Miss,
        waker: &Waker,
    ) -> Poll<()> {
        assert!(
            message.is_some() || !waiter.is_idle(),
            "a send was polled after it had completed"
        );
        match &self.channel.flavor {
            Flavor::Buffered(channel) => channel.poll_send(waiter, message, caller, miss, waker),
            Flavor::Rendezvous(channel) => channel.poll_send(waiter, message, waker),
            Flavor::Timer(_) => timers_have_no_sender(),
        }
    }

    /// Ends a send that is pending. Its message is then in `message`, unless a receiver has it.
    pub(crate) fn withdraw(&self, waiter: &mut Waiter, message: &mut Option<T>) {
        if let Some(channel) = self.channel.rendezvous() {
            channel.withdraw(waiter, message);
        }
        self.cancel(waiter);
    }

    #[inline(always)]
    pub(crate) fn is_cooperative(&self) -> bool {
        self.channel.settings(Side::Send).is_cooperative
    }
}

impl<T> ToChannel for Sender<T> {
    type Message = T;

    #[inline(always)]
    fn to_channel(&self) -> Option<&Channel<T>> {
        Some(&self.channel)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        let channel = Arc::clone(&self.channel);
        channel.add_handle(Side::Send);
        Self { channel }
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.channel.drop_handle(Side::Send);
    }
}

// A panic never leaves a channel half changed.
impl<T> UnwindSafe for Sender<T> {}
impl<T> RefUnwindSafe for Sender<T> {}

opaque_debug!(Sender<T>);
