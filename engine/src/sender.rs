//! The sending handle. Its batch, permit and async methods stand with the types they return.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::channel::Channel;
use crate::channel::Side;
use crate::error::{SendError, SendTimeoutError, TrySendError};
use crate::handle::{deadline_after, opaque_debug};

/// The sending end of a channel. Clone it or share it; the channel closes when the last one drops.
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
pub struct Sender<T> {
    pub(crate) channel: Arc<Channel<T>>,
}

impl<T> Sender<T> {
    /// Sends if there is room now. With a capacity of 1 or more it never waits for another thread.
    ///
    /// On a preallocated channel of such a capacity it takes no lock and allocates nothing, so a
    /// signal handler may call it, as long as the receivers that wait are threads.
    ///
    /// At capacity 0 it succeeds if a receiver is waiting. If that is a future, and is then dropped,
    /// the next receiver gets the message.
    #[inline]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        self.channel.try_send(message)
    }

    /// Sends, blocking the thread until there is room. Fails only if the channel is closed.
    #[inline]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.channel.send(message, || None, SendError)
    }

    /// As [`send`](Self::send), but waits at most `timeout`. Room that is there wins over a zero timeout.
    #[inline]
    pub fn send_timeout(&self, message: T, timeout: Duration) -> Result<(), SendTimeoutError<T>> {
        self.channel.send(
            message,
            || deadline_after(timeout),
            SendTimeoutError::Timeout,
        )
    }

    /// As [`send`](Self::send), but waits no later than `deadline`. Room that is there wins over a past one.
    #[inline]
    pub fn send_deadline(&self, message: T, deadline: Instant) -> Result<(), SendTimeoutError<T>> {
        self.channel
            .send(message, || Some(deadline), SendTimeoutError::Timeout)
    }

    /// Sends without waiting for room: if the channel is full, removes the oldest message and
    /// returns it.
    ///
    /// If there is no room and nothing to remove, at capacity 0 or with all room held by permits,
    /// `message` is itself the oldest and comes back. If operations under way hold all the room, it
    /// waits for one of them to end. A receive that a [`Select`](crate::Select) has chosen counts as
    /// a permit only if it is left for over a second, or if this thread has chosen one and has not
    /// completed it itself.
    ///
    /// ```
    /// let (tx, rx) = ringway::bounded(1);
    /// assert_eq!(tx.force_send("stale"), Ok(None));
    /// assert_eq!(tx.force_send("fresh"), Ok(Some("stale")));
    /// assert_eq!(rx.recv(), Ok("fresh"));
    /// ```
    pub fn force_send(&self, message: T) -> Result<Option<T>, SendError<T>> {
        let mut message = Some(message);
        match (self.channel.force_send(&mut message), message) {
            (Err(_), Some(unsent)) => Err(SendError(unsent)),
            (_, displaced) => Ok(displaced),
        }
    }

    /// The number of messages in the channel. At capacity 0 it is always 0.
    pub fn len(&self) -> usize {
        self.channel.untyped().len()
    }

    /// Whether the channel has no message.
    pub fn is_empty(&self) -> bool {
        self.channel.untyped().is_empty()
    }

    /// Whether messages and permits take up all the room. At capacity 0 they always do.
    pub fn is_full(&self) -> bool {
        self.channel.untyped().is_full()
    }

    /// The capacity, or `None` if the channel is unbounded.
    pub fn capacity(&self) -> Option<usize> {
        self.channel.untyped().capacity()
    }

    /// Closes the channel: later sends fail, and receivers get what is queued and then an error.
    /// Returns whether this call closed it.
    pub fn close(&self) -> bool {
        self.channel.close()
    }

    /// Whether the channel was closed, or has lost all its senders or all its receivers.
    pub fn is_closed(&self) -> bool {
        self.channel.untyped().is_closed()
    }

    /// The number of senders, weak ones aside.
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
