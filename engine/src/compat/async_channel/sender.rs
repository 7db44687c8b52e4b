//! async-channel's sending side.

use std::pin::Pin;
use std::task::{Context, Poll};

use super::{Closed, SendError, TrySendError};
use crate::compat::wrap::{cloneable, conversions, handle_methods};
use crate::handle::opaque_debug;

/// The sending end of a channel.
pub struct Sender<T>(crate::Sender<T>);

impl<T> Sender<T> {
    /// Sends if there is room now.
    #[inline]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        self.0.try_send(message).map_err(|error| match error {
            crate::TrySendError::Full(message) => TrySendError::Full(message),
            crate::TrySendError::Disconnected(message) => TrySendError::Closed(message),
        })
    }

    /// Sends, waiting until there is room.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has sent nothing, and drops the message.
    #[inline]
    pub fn send(&self, message: T) -> Send<'_, T> {
        Send(self.0.send_async(message))
    }

    /// Sends, blocking the thread until there is room.
    #[inline]
    pub fn send_blocking(&self, message: T) -> Result<(), SendError<T>> {
        self.0.send(message).map_err(|error| SendError(error.0))
    }

    /// Sends without waiting for room: if the channel is full, removes the oldest message and returns it.
    pub fn force_send(&self, message: T) -> Result<Option<T>, SendError<T>> {
        self.0
            .force_send(message)
            .map_err(|error| SendError(error.0))
    }

    /// Closes the channel, whose messages can still be received. Returns whether this call closed it.
    pub fn close(&self) -> bool {
        self.0.close()
    }

    /// Waits until the channel is closed.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future has no effect.
    pub fn closed(&self) -> Closed<'_, T> {
        Closed::new(Some(&self.0.channel), false)
    }

    /// Makes a handle that does not keep the channel open.
    pub fn downgrade(&self) -> WeakSender<T> {
        WeakSender(self.0.downgrade())
    }

    state_methods!(self => self.0);
    handle_methods!();
}

/// A sender that does not keep the channel open.
pub struct WeakSender<T>(crate::WeakSender<T>);

impl<T> WeakSender<T> {
    /// Returns a sender, unless the channel is closed.
    pub fn upgrade(&self) -> Option<Sender<T>> {
        self.0
            .upgrade()
            .filter(|sender| !sender.is_closed())
            .map(Sender)
    }
}

/// The future of [`Sender::send`].
#[must_use = "futures do nothing unless polled"]
pub struct Send<'a, T>(crate::SendFuture<'a, T>);

impl<T> Future for Send<'_, T> {
    type Output = Result<(), SendError<T>>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.0.poll_as(false, cx, SendError)
    }
}

conversions!(Sender, Sender);
conversions!(WeakSender, WeakSender);
cloneable!(Sender<T>, WeakSender<T>);
opaque_debug!(Sender<T>, WeakSender<T>, Send<'_, T>);

crate::compat::wrap::monitored!(Sender);
