//! The sending side.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ringway::{Monitor, SendError, SendTimeoutError, Sender, TrySendError, source};

use super::future::Admission;
use super::room::Room;
use super::{Weighed, WeightedSendFuture, with_waiting_senders};
use crate::clock::deadline_after;

/// The sending side of a [`weighted`](super::weighted) channel. Dropping the last one closes the channel.
pub struct WeightedSender<T> {
    queue: Sender<Weighed<T>>,
    pub(super) room: Arc<Room>,
    weigh: Arc<dyn Fn(&T) -> usize + Send + Sync>,
}

impl<T> WeightedSender<T> {
    pub(super) fn new(
        queue: Sender<Weighed<T>>,
        room: Arc<Room>,
        weigh: Arc<dyn Fn(&T) -> usize + Send + Sync>,
    ) -> Self {
        Self { queue, room, weigh }
    }

    #[inline]
    fn charge(&self, message: &T) -> usize {
        self.room.charge((self.weigh)(message))
    }

    /// Sends a message whose room has been taken.
    #[inline]
    pub(super) fn commit(&self, message: T, weight: usize) -> Result<(), SendError<T>> {
        self.queue
            .send((message, weight))
            .map_err(|SendError((message, _))| {
                self.room.give_back(weight);
                SendError(message)
            })
    }

    /// Sends if there is room now, and no other sender is waiting for it.
    #[inline]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        let weight = self.charge(&message);
        match self.room.try_take_exactly(weight) {
            true => Ok(self.commit(message, weight)?),
            false if self.is_closed() => Err(TrySendError::Disconnected(message)),
            false => Err(TrySendError::Full(message)),
        }
    }

    /// Sends, blocking the thread until there is room.
    #[inline]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        (self.send_by(message, || None)).map_err(|error| SendError(error.into_inner()))
    }

    /// As [`send`](Self::send), for at most `timeout`.
    pub fn send_timeout(&self, message: T, timeout: Duration) -> Result<(), SendTimeoutError<T>> {
        self.send_by(message, || deadline_after(timeout))
    }

    /// As [`send`](Self::send), until `deadline`. Room that is there wins over a past deadline.
    pub fn send_deadline(&self, message: T, deadline: Instant) -> Result<(), SendTimeoutError<T>> {
        self.send_by(message, || Some(deadline))
    }

    #[inline]
    fn send_by(
        &self,
        message: T,
        deadline: impl FnOnce() -> Option<Instant>,
    ) -> Result<(), SendTimeoutError<T>> {
        let weight = self.charge(&message);
        let is_admitted = self.room.try_take(weight)
            || source::recv(&mut Admission::new(self, weight), deadline()).is_ok()
            || self.room.try_take_exactly(weight);
        match is_admitted {
            true => Ok(self.commit(message, weight)?),
            false if self.is_closed() => Err(SendTimeoutError::Disconnected(message)),
            false => Err(SendTimeoutError::Timeout(message)),
        }
    }

    /// Sends, waiting for room without blocking the thread.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has sent nothing, and passes on any room that it had been given.
    /// [`WeightedSendFuture::cancel`] gives the message back.
    #[inline]
    pub fn send_async(&self, message: T) -> WeightedSendFuture<'_, T> {
        WeightedSendFuture::new(Admission::new(self, self.charge(&message)), message)
    }

    /// Closes the channel, whose messages can still be received. Returns whether this call closed it.
    pub fn close(&self) -> bool {
        let is_first = self.queue.close();
        self.room.wake_all();
        is_first
    }

    /// Whether the channel has been closed, or has lost all its receivers.
    pub fn is_closed(&self) -> bool {
        self.queue.is_closed()
    }

    /// Waits until [`is_closed`](Self::is_closed).
    ///
    /// # Cancel safety
    ///
    /// Dropping the future has no effect.
    pub fn closed(&self) -> impl Future<Output = ()> + Unpin {
        self.queue.closed()
    }

    /// The number of messages in the channel.
    pub fn len(&self) -> usize {
        self.queue.len()
    }

    /// Whether the channel has no message.
    pub fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    /// The weight of the messages in the channel, and of the sends that have been given room.
    pub fn weight(&self) -> usize {
        match self.queue.receiver_count() {
            // The messages have gone with the last of them.
            0 => 0,
            _ => self.room.used(),
        }
    }

    /// The limit that the channel was made with.
    pub fn limit(&self) -> usize {
        self.room.limit
    }

    /// Makes a [`Monitor`] of this channel. It counts messages, and not their weight.
    pub fn monitor(&self) -> Monitor
    where
        T: Send + 'static,
    {
        with_waiting_senders(self.queue.monitor(), &self.room)
    }
}

impl<T> Clone for WeightedSender<T> {
    fn clone(&self) -> Self {
        Self::new(
            self.queue.clone(),
            Arc::clone(&self.room),
            Arc::clone(&self.weigh),
        )
    }
}

impl<T> fmt::Debug for WeightedSender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("WeightedSender { .. }")
    }
}
