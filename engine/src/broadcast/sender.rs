//! The sending side.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_core::FusedFuture;

use super::future::Sending;
use super::shared::{Priority, Shared, WhenFull};
use super::{Receiver, SendFuture};
use crate::error::{CapacityError, SendError, SendTimeoutError, TrySendError};
use crate::handle::{deadline_after, opaque_debug};
use crate::waiting::{Condition, Until};

/// Sends to every receiver of a [`broadcast`](super) channel. Dropping the last one closes the channel.
///
/// A send fails, and hands its message back, if there is no receiver or the channel has been closed.
/// It waits only in a channel made [`with_back_pressure`](super::with_back_pressure). There the senders
/// that wait are woken in turn, but one that is already running may get the room first. As in the
/// general channel, room is kept for a thread that keeps losing, and never for a future.
///
/// ```
/// let (tx, rx) = ringway::broadcast::channel(8);
/// drop(rx);
/// assert!(tx.send("to nobody").is_err());
///
/// let mut rx = tx.subscribe();
/// tx.send("hello").unwrap();
/// assert_eq!(rx.recv(), Ok("hello"));
/// ```
pub struct Sender<T>(pub(crate) Arc<Shared<T>>);

impl<T> Sender<T> {
    pub(crate) fn new(capacity: usize, when_full: WhenFull) -> Result<Self, CapacityError> {
        Ok(Self(Arc::new(Shared::new(capacity, when_full)?)))
    }

    /// Sends if there is no need to wait.
    #[inline]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        self.try_send_and_count(message).map(drop)
    }

    /// The same, and returns how many receivers will get the message.
    #[inline]
    pub(crate) fn try_send_and_count(&self, message: T) -> Result<usize, TrySendError<T>> {
        let mut message = Some(message);
        self.0
            .try_send(&mut message, &mut Priority::Usual)
            .map_err(|why| {
                let message = message.expect("a send that fails leaves its message");
                match why {
                    TrySendError::Full(()) => TrySendError::Full(message),
                    TrySendError::Disconnected(()) => TrySendError::Disconnected(message),
                }
            })
    }

    /// Sends, blocking the thread if it has to wait.
    #[inline]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        (Sending::new(&self.0, message).block(|| None)).map_err(|it| SendError(it.into_inner()))
    }

    /// As [`send`](Self::send), for at most `timeout`.
    pub fn send_timeout(&self, message: T, timeout: Duration) -> Result<(), SendTimeoutError<T>> {
        Sending::new(&self.0, message).block(|| deadline_after(timeout))
    }

    /// As [`send`](Self::send), until `deadline`. Room that is there wins over a past deadline.
    pub fn send_deadline(&self, message: T, deadline: Instant) -> Result<(), SendTimeoutError<T>> {
        Sending::new(&self.0, message).block(|| Some(deadline))
    }

    /// As [`send`](Self::send), without blocking the thread.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has sent to nobody, and [`SendFuture::cancel`] gives the message back.
    #[inline]
    pub fn send_async(&self, message: T) -> SendFuture<'_, T> {
        SendFuture::new(Sending::new(&self.0, message))
    }

    /// Makes a receiver, which gets every message that is sent from now on. This also works after all
    /// the others have gone.
    pub fn subscribe(&self) -> Receiver<T> {
        Receiver::new(&self.0)
    }

    /// Closes the channel for good. Each receiver still gets its messages. Returns whether this call
    /// has closed the channel.
    pub fn close(&self) -> bool {
        self.0.close()
    }

    /// Whether a send would fail: there is no receiver, or the channel has been closed.
    pub fn is_closed(&self) -> bool {
        self.receiver_count() == 0 || self.0.state().1
    }

    /// Waits until [`is_closed`](Self::is_closed).
    ///
    /// # Cancel safety
    ///
    /// Dropping the future has no effect.
    pub fn closed(&self) -> impl FusedFuture<Output = ()> + Unpin {
        self.until_closed()
    }

    pub(crate) fn until_closed(&self) -> Until<'_, impl Condition<Outcome = ()>> {
        (self.0.waiting_for_close).until(|| self.is_closed().then_some(()))
    }

    /// The number of messages in the buffer that some receiver has yet to read.
    pub fn len(&self) -> usize {
        let unread = self.0.unread();
        (unread.end - unread.start) as usize
    }

    /// Whether every receiver has read every message.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The most messages that the buffer holds.
    pub fn capacity(&self) -> usize {
        self.0.capacity()
    }

    /// Makes a [`Monitor`](crate::Monitor) of this channel. A message counts as received when it leaves
    /// the buffer.
    pub fn monitor(&self) -> crate::Monitor
    where
        T: Send + 'static,
    {
        self.0.monitor()
    }

    /// The number of senders.
    pub fn sender_count(&self) -> usize {
        self.0.senders.get()
    }

    /// The number of receivers.
    pub fn receiver_count(&self) -> usize {
        self.0.receiver_count()
    }

    /// Whether both belong to the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        self.0.senders.add();
        Self(Arc::clone(&self.0))
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        if self.0.senders.remove() {
            self.0.close();
        }
    }
}

// A panic never leaves a channel half changed.
impl<T> UnwindSafe for Sender<T> {}
impl<T> RefUnwindSafe for Sender<T> {}

opaque_debug!(Sender<T>);
