//! The sending end.

use std::future::poll_fn;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::{Duration, Instant};

use super::SendFuture;
use super::end::End;
use super::future::Ready;
use crate::error::{SendError, SendTimeoutError, TrySendError};
use crate::handle::{deadline_after, opaque_debug};
use crate::storage::spsc::Producer;
use crate::waiting::WaitList;

/// The one sending end of an [`spsc`](super) channel. Dropping it closes the channel.
pub struct Sender<T>(pub(super) End<Producer<T, WaitList>>);

impl<T> Sender<T> {
    /// Sends if there is room now. It is wait-free, but may wake the receiver, as
    /// [the general channel's](crate::Sender::try_send) may.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn try_send(&mut self, message: T) -> Result<(), TrySendError<T>> {
        match self.0.half.vacant() {
            Ok(vacant) => vacant.fill(message, TrySendError::Disconnected),
            Err(TrySendError::Full(())) => Err(TrySendError::Full(message)),
            Err(TrySendError::Disconnected(())) => Err(TrySendError::Disconnected(message)),
        }
    }

    /// Sends, blocking the thread until there is room.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn send(&mut self, message: T) -> Result<(), SendError<T>> {
        self.0.wait(|| None);
        match self.0.half.vacant() {
            Ok(vacant) => vacant.fill(message, SendError),
            Err(_) => Err(SendError(message)),
        }
    }

    /// As [`send`](Self::send), for at most `timeout`.
    #[inline]
    pub fn send_timeout(
        &mut self,
        message: T,
        timeout: Duration,
    ) -> Result<(), SendTimeoutError<T>> {
        self.0.wait(|| deadline_after(timeout));
        self.send_after_a_wait(message)
    }

    /// As [`send`](Self::send), until `deadline`. Room that is there wins over a past deadline.
    #[inline]
    pub fn send_deadline(
        &mut self,
        message: T,
        deadline: Instant,
    ) -> Result<(), SendTimeoutError<T>> {
        self.0.wait(|| Some(deadline));
        self.send_after_a_wait(message)
    }

    /// Sends, waiting for room without blocking the thread.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has sent nothing, and [`SendFuture::cancel`] gives the message back.
    #[inline]
    pub fn send_async(&mut self, message: T) -> SendFuture<'_, T> {
        SendFuture::new(self, message)
    }

    /// Copies in as many of `messages` as there is room for, from the front, and returns how many.
    /// It fails only if there were messages and none could be sent.
    ///
    /// ```
    /// let (mut tx, mut rx) = ringway::spsc::bounded(3);
    /// assert_eq!(tx.try_send_slice(&[1, 2, 3, 4]), Ok(3));
    ///
    /// let mut buffer = [0; 8];
    /// assert_eq!(rx.try_recv_slice(&mut buffer), Ok(3));
    /// assert_eq!(buffer[..3], [1, 2, 3]);
    /// ```
    #[inline]
    pub fn try_send_slice(&mut self, messages: &[T]) -> Result<usize, TrySendError<()>>
    where
        T: Copy,
    {
        match messages {
            [] => Ok(0),
            _ => self.0.half.push_slice(messages),
        }
    }

    /// Builds a message in the channel's own memory, if there is room now. `make` gives its first
    /// value. `edit` completes it, and returns whether to send it, which this call returns too. Neither
    /// is called if the channel is full.
    ///
    /// If `edit` returns false or panics, or the channel turns out to be closed, the message is dropped
    /// unsent. An optimised build usually writes the result of `make` straight into the channel, but a
    /// debug build needs room for it on the stack.
    ///
    /// ```
    /// use std::io::Read;
    ///
    /// let (mut tx, mut rx) = ringway::spsc::bounded(4);
    /// let mut device = std::io::repeat(7);
    /// let sent = tx.try_send_in_place(|| [0; 4096], |block| device.read_exact(block).is_ok());
    /// assert_eq!(sent, Ok(true));
    /// assert_eq!(rx.try_recv_in_place(|block| block[4095]), Ok(7));
    /// ```
    #[inline]
    pub fn try_send_in_place(
        &mut self,
        make: impl FnOnce() -> T,
        edit: impl FnOnce(&mut T) -> bool,
    ) -> Result<bool, TrySendError<()>> {
        Ok(self.0.half.vacant()?.fill_in_place(make, edit)?)
    }

    /// Blocks the thread until there is room, or fails if the channel is closed. Nobody else can take
    /// that room, so the next try-call will not find the channel full.
    ///
    /// ```
    /// let (mut tx, rx) = ringway::spsc::bounded(4);
    /// let sum = std::thread::spawn(move || rx.into_iter().sum::<u32>());
    ///
    /// let mut samples = &[1; 100][..];
    /// while !samples.is_empty() && tx.wait_for_room().is_ok() {
    ///     samples = &samples[tx.try_send_slice(samples).unwrap_or(0)..];
    /// }
    /// drop(tx);
    /// assert_eq!(sum.join().unwrap(), 100);
    /// ```
    #[inline]
    pub fn wait_for_room(&mut self) -> Result<(), SendError<()>> {
        self.0.wait(|| None);
        is_open(&self.0.half)
    }

    /// As [`wait_for_room`](Self::wait_for_room), without blocking the thread.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future has no effect.
    pub fn wait_for_room_async(
        &mut self,
    ) -> impl Future<Output = Result<(), SendError<()>>> + Unpin {
        let mut ready = Ready::new(&mut self.0);
        poll_fn(move |cx| ready.poll(cx).map(|producer| is_open(producer)))
    }

    /// Closes the channel, whose messages can still be received. Returns whether this call closed it.
    pub fn close(&mut self) -> bool {
        self.0.half.close()
    }

    /// Whether either end has closed the channel, or has been dropped.
    pub fn is_closed(&self) -> bool {
        self.0.half.cursor().is_closed()
    }

    /// Makes a [`Monitor`](crate::Monitor) of this channel.
    pub fn monitor(&self) -> crate::Monitor
    where
        T: Send + 'static,
    {
        self.0.monitor()
    }

    /// The number of messages in the channel.
    pub fn len(&self) -> usize {
        self.0.half.len()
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
        self.0.half.cursor().capacity()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn send_after_a_wait(&mut self, message: T) -> Result<(), SendTimeoutError<T>> {
        match self.0.half.vacant() {
            Ok(vacant) => vacant.fill(message, SendTimeoutError::Disconnected),
            Err(TrySendError::Full(())) => Err(SendTimeoutError::Timeout(message)),
            Err(TrySendError::Disconnected(())) => Err(SendTimeoutError::Disconnected(message)),
        }
    }
}

#[inline]
fn is_open<T>(producer: &Producer<T, WaitList>) -> Result<(), SendError<()>> {
    match producer.cursor().is_closed() {
        false => Ok(()),
        true => Err(SendError(())),
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.close();
    }
}

// A panic never leaves a channel half changed.
impl<T> UnwindSafe for Sender<T> {}
impl<T> RefUnwindSafe for Sender<T> {}

opaque_debug!(Sender<T>);
