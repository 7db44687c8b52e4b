//! tokio's sending side. The methods that reserve room stand with the permits.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use super::check_that_blocking_is_allowed;
use super::error::{SendError, SendTimeoutError, TrySendError};
use crate::channel::{Channel, Side};
use crate::compat::wrap::{cloneable, conversions};
use crate::handle::opaque_debug;

/// The sending end of [`channel`](super::channel).
pub struct Sender<T>(pub(super) crate::Sender<T>);

impl<T> Sender<T> {
    /// Sends, waiting until there is room. Senders that wait are woken in the order in which they
    /// began to, and a new one lets them go first. But no room is held for a sender that has been
    /// woken and is not polled.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has sent nothing, drops the message and loses its place in line.
    #[inline]
    pub fn send(&self, value: T) -> impl Future<Output = Result<(), SendError<T>>> {
        Sending(self.0.send_async(value))
    }

    /// Sends if there is room now, even if a waiting sender has been woken for it.
    #[inline]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        self.0.try_send(message).map_err(refusal)
    }

    /// As [`send`](Self::send), but waits at most `timeout` on tokio's clock.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime that has time enabled.
    pub async fn send_timeout(
        &self,
        value: T,
        timeout: Duration,
    ) -> Result<(), SendTimeoutError<T>> {
        let mut send = self.0.send_async(value);
        match ::tokio::time::timeout(timeout, &mut send).await {
            Ok(Ok(())) => Ok(()),
            Ok(Err(crate::SendError(unsent))) => Err(SendTimeoutError::Closed(unsent)),
            Err(_) => {
                (send.cancel()).map_or(Ok(()), |unsent| Err(SendTimeoutError::Timeout(unsent)))
            }
        }
    }

    /// As [`send`](Self::send), but blocks the thread.
    ///
    /// # Panics
    ///
    /// On a thread that is running tokio's tasks.
    #[track_caller]
    pub fn blocking_send(&self, value: T) -> Result<(), SendError<T>> {
        check_that_blocking_is_allowed();
        self.0.send(value).map_err(|error| SendError(error.0))
    }

    /// The places that neither messages nor permits take up.
    pub fn capacity(&self) -> usize {
        self.0.channel.untyped().room()
    }

    /// The number that the channel was made with.
    pub fn max_capacity(&self) -> usize {
        self.0.capacity().unwrap_or(usize::MAX)
    }
}

/// The native future with tokio's error. An `async fn` round it would hold the message twice.
struct Sending<'a, T>(crate::SendFuture<'a, T>);

impl<T> Future for Sending<'_, T> {
    type Output = Result<(), SendError<T>>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.get_mut().0.poll_or(cx, SendError)
    }
}

pub(super) fn refusal<T>(native: crate::TrySendError<T>) -> TrySendError<T> {
    match native {
        crate::TrySendError::Full(unsent) => TrySendError::Full(unsent),
        crate::TrySendError::Disconnected(unsent) => TrySendError::Closed(unsent),
    }
}

/// The sending end of [`unbounded_channel`](super::unbounded_channel).
pub struct UnboundedSender<T>(crate::Sender<T>);

impl<T> UnboundedSender<T> {
    /// Sends. It never blocks, unless this sender was converted from a bounded native one.
    #[inline]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.0.send(message).map_err(|error| SendError(error.0))
    }
}

/// What tokio's two senders have in common, and their weak forms.
macro_rules! sender_and_weak {
    ($sender:ident, $weak:ident) => {
        impl<T> $sender<T> {
            /// Waits until the receiver has been closed or dropped.
            ///
            /// # Cancel safety
            ///
            /// Dropping the future has no effect.
            pub async fn closed(&self) {
                self.0.closed().await;
            }

            /// Whether the receiver has been closed or dropped.
            pub fn is_closed(&self) -> bool {
                self.0.is_closed()
            }

            /// Whether both send into the same channel.
            pub fn same_channel(&self, other: &Self) -> bool {
                self.0.same_channel(&other.0)
            }

            /// Makes a handle that does not keep the channel open.
            #[must_use]
            pub fn downgrade(&self) -> $weak<T> {
                self.0.downgrade().into()
            }

            /// The number of senders, weak ones aside.
            pub fn strong_count(&self) -> usize {
                self.0.sender_count()
            }

            /// The number of weak senders.
            pub fn weak_count(&self) -> usize {
                Arc::weak_count(&self.0.channel)
            }
        }

        /// A sender that does not keep the channel open.
        pub struct $weak<T> {
            native: crate::WeakSender<T>,
            /// Keeps the counts readable after every other handle has gone.
            channel: Option<Arc<Channel<T>>>,
        }

        impl<T> $weak<T> {
            /// Returns a sender, unless the last one has been dropped.
            pub fn upgrade(&self) -> Option<$sender<T>> {
                self.native.upgrade().map($sender)
            }

            /// The number of senders, weak ones aside.
            pub fn strong_count(&self) -> usize {
                (self.channel.as_ref()).map_or(0, |channel| channel.handles(Side::Send))
            }

            /// The number of weak senders.
            pub fn weak_count(&self) -> usize {
                self.native.0.weak_count()
            }
        }

        impl<T> From<crate::WeakSender<T>> for $weak<T> {
            fn from(native: crate::WeakSender<T>) -> Self {
                let channel = native.0.upgrade();
                Self { native, channel }
            }
        }

        impl<T> From<$weak<T>> for crate::WeakSender<T> {
            fn from(facade: $weak<T>) -> Self {
                facade.native
            }
        }

        impl<T> AsRef<crate::WeakSender<T>> for $weak<T> {
            fn as_ref(&self) -> &crate::WeakSender<T> {
                &self.native
            }
        }

        impl<T> Clone for $weak<T> {
            fn clone(&self) -> Self {
                self.native.clone().into()
            }
        }

        impl<T> UnwindSafe for $weak<T> {}
        impl<T> RefUnwindSafe for $weak<T> {}

        conversions!($sender, Sender);
        cloneable!($sender<T>);
        opaque_debug!($sender<T>, $weak<T>);
    };
}

sender_and_weak!(Sender, WeakSender);
sender_and_weak!(UnboundedSender, WeakUnboundedSender);
