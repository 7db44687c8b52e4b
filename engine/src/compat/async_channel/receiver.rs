//! async-channel's receiving side.

use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::{FusedStream, Stream};

use super::{RecvError, TryRecvError};
use crate::Watcher;
use crate::channel::{Caller, Channel};
use crate::compat::wrap::{cloneable, conversions, handle_methods};
use crate::handle::opaque_debug;

/// The receiving end of a channel, which is also a [`Stream`] of its messages.
// A receiver outlives the futures of its `next()`, so it cannot tell that one was given up. As a
// watcher it then keeps no wake-up from the other receivers.
pub struct Receiver<T>(Watcher<T>);

impl<T> Receiver<T> {
    /// Takes a message if there is one now.
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.as_ref().try_recv().map_err(|error| match error {
            crate::TryRecvError::Empty => TryRecvError::Empty,
            crate::TryRecvError::Disconnected => TryRecvError::Closed,
        })
    }

    /// Takes a message, waiting until there is one.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has taken no message.
    #[inline]
    pub fn recv(&self) -> Recv<'_, T> {
        Recv(self.as_ref().recv_async())
    }

    /// Takes a message, blocking the thread until there is one.
    #[inline]
    pub fn recv_blocking(&self) -> Result<T, RecvError> {
        self.as_ref().recv().map_err(|_| RecvError)
    }

    /// Closes the channel, whose messages can still be received. Returns whether this call closed it.
    pub fn close(&self) -> bool {
        self.as_ref().close()
    }

    /// Makes a handle that does not keep the channel open.
    pub fn downgrade(&self) -> WeakReceiver<T> {
        WeakReceiver(self.as_ref().downgrade())
    }

    state_methods!(self => self.as_ref());
    handle_methods!();
}

impl<T> Stream for Receiver<T> {
    type Item = T;

    #[inline]
    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        self.0.poll_recv(cx).map(Result::ok)
    }
}

impl<T> FusedStream for Receiver<T> {
    fn is_terminated(&self) -> bool {
        self.as_ref().channel().is_some_and(Channel::is_drained)
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        self.as_ref().clone().into()
    }
}

impl<T> From<crate::Receiver<T>> for Receiver<T> {
    fn from(native: crate::Receiver<T>) -> Self {
        Self(Watcher::new(native))
    }
}

impl<T> From<Receiver<T>> for crate::Receiver<T> {
    fn from(facade: Receiver<T>) -> Self {
        facade.0.into_receiver()
    }
}

impl<T> AsRef<crate::Receiver<T>> for Receiver<T> {
    #[inline]
    fn as_ref(&self) -> &crate::Receiver<T> {
        self.0.receiver()
    }
}

/// A receiver that does not keep the channel open.
pub struct WeakReceiver<T>(crate::WeakReceiver<T>);

impl<T> WeakReceiver<T> {
    /// Returns a receiver, unless the channel is closed.
    pub fn upgrade(&self) -> Option<Receiver<T>> {
        self.0
            .upgrade()
            .filter(|receiver| !receiver.is_closed())
            .map(Receiver::from)
    }
}

/// The future of [`Receiver::recv`].
#[must_use = "futures do nothing unless polled"]
pub struct Recv<'a, T>(crate::RecvFuture<'a, T>);

impl<T> Future for Recv<'_, T> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.0
            .poll_as(Caller::Future, false, cx)
            .map_err(|_| RecvError)
    }
}

conversions!(WeakReceiver, WeakReceiver);
cloneable!(WeakReceiver<T>);
opaque_debug!(Receiver<T>, WeakReceiver<T>, Recv<'_, T>);

crate::compat::wrap::monitored!(Receiver);
