//! tokio's receiving side.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use ::tokio::task::coop;
use futures_core::Stream;

use super::error::TryRecvError;
use super::{check_that_blocking_is_allowed, with_budget};
use crate::Watcher;
use crate::channel::{Buffered, Caller, Channel, Wait};
use crate::handle::opaque_debug;

/// A receive whose wait belongs to the receiver, as in tokio.
struct Receiving<'a, T>(&'a mut Watcher<T>);

impl<T> Future for Receiving<'_, T> {
    type Output = Option<T>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let Wait { handle, waiter } = &mut self.get_mut().0.wait;
        with_budget(cx, |cx| {
            handle.poll_recv(waiter, Caller::Handle, cx.waker())
        })
        .map(Result::ok)
    }
}

/// Defines a receiver. tokio's two differ only in that the bounded one tells its capacity.
macro_rules! receiver {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        pub struct $name<T>(Watcher<T>);

        impl<T> $name<T> {
            /// Takes a message, waiting until there is one. Gives `None` once the channel is closed
            /// and drained, and no permit is left.
            ///
            /// # Cancel safety
            ///
            /// A dropped future has taken no message.
            #[inline]
            pub fn recv(&mut self) -> impl Future<Output = Option<T>> {
                Receiving(&mut self.0)
            }

            /// Waits for one message, then appends it and those that are there with it to `buffer`,
            /// up to `limit` in all. Returns how many, which is 0 only at the end or if `limit` is.
            ///
            /// # Cancel safety
            ///
            /// A dropped future has taken no message.
            pub async fn recv_many(&mut self, buffer: &mut Vec<T>, limit: usize) -> usize {
                poll_fn(|cx| self.poll_recv_many(cx, buffer, limit)).await
            }

            /// Takes a message if there is one now.
            #[inline]
            pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
                match self.as_ref().try_recv() {
                    Ok(message) => Ok(message),
                    Err(crate::TryRecvError::Empty) => Err(TryRecvError::Empty),
                    Err(crate::TryRecvError::Disconnected) => Err(TryRecvError::Disconnected),
                }
            }

            /// As [`recv`](Self::recv), but blocks the thread.
            ///
            /// # Panics
            ///
            /// On a thread that is running tokio's tasks.
            #[track_caller]
            pub fn blocking_recv(&mut self) -> Option<T> {
                check_that_blocking_is_allowed();
                self.as_ref().recv().ok()
            }

            /// As [`recv_many`](Self::recv_many), but blocks the thread.
            ///
            /// # Panics
            ///
            /// On a thread that is running tokio's tasks.
            #[track_caller]
            pub fn blocking_recv_many(&mut self, buffer: &mut Vec<T>, limit: usize) -> usize {
                check_that_blocking_is_allowed();
                self.as_ref().recv_many(buffer, limit).unwrap_or(0)
            }

            /// One poll of [`recv`](Self::recv). Only the waker of the latest call is woken.
            #[inline]
            pub fn poll_recv(&mut self, cx: &mut Context<'_>) -> Poll<Option<T>> {
                Pin::new(&mut Receiving(&mut self.0)).poll(cx)
            }

            /// One poll of [`recv_many`](Self::recv_many). Only the waker of the latest call is woken.
            pub fn poll_recv_many(
                &mut self,
                cx: &mut Context<'_>,
                buffer: &mut Vec<T>,
                limit: usize,
            ) -> Poll<usize> {
                let Wait { handle, waiter } = &mut self.0.wait;
                let unit = ready!(coop::poll_proceed(cx));
                let count = ready!(handle.poll_recv_many(waiter, buffer, limit, Caller::Handle, cx.waker()));
                unit.made_progress();
                Poll::Ready(count.unwrap_or(0))
            }

            /// Makes new sends fail. Queued messages can still be received, and so can those of
            /// permits that were taken before.
            pub fn close(&mut self) {
                self.as_ref().channel().into_iter().for_each(Channel::close_after_permits);
            }

            /// Whether the channel was closed, or has lost all its senders.
            pub fn is_closed(&self) -> bool {
                self.as_ref().is_closed()
            }

            /// Whether the channel has no message.
            pub fn is_empty(&self) -> bool {
                self.as_ref().is_empty()
            }

            /// The number of messages in the channel.
            pub fn len(&self) -> usize {
                self.as_ref().len()
            }

            /// The number of senders, weak ones aside.
            pub fn sender_strong_count(&self) -> usize {
                self.as_ref().sender_count()
            }

            /// The number of weak senders.
            pub fn sender_weak_count(&self) -> usize {
                self.as_ref().channel.as_ref().map_or(0, Channel::weak_handles)
            }
        }

        /// tokio-stream's wrappers take only tokio's own receivers, so this one is a stream itself.
        impl<T> Stream for $name<T> {
            type Item = T;

            #[inline]
            fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
                self.get_mut().poll_recv(cx)
            }
        }

        impl<T> From<crate::Receiver<T>> for $name<T> {
            fn from(native: crate::Receiver<T>) -> Self {
                Self(Watcher::new(native))
            }
        }

        impl<T> From<$name<T>> for crate::Receiver<T> {
            fn from(facade: $name<T>) -> Self {
                facade.0.into_receiver()
            }
        }

        impl<T> AsRef<crate::Receiver<T>> for $name<T> {
            #[inline]
            fn as_ref(&self) -> &crate::Receiver<T> {
                self.0.receiver()
            }
        }

        opaque_debug!($name<T>);
    };
}

receiver! {
    /// The receiving end of [`channel`](super::channel).
    Receiver
}

receiver! {
    /// The receiving end of [`unbounded_channel`](super::unbounded_channel).
    UnboundedReceiver
}

impl<T> Receiver<T> {
    /// The places that neither messages nor permits take up.
    pub fn capacity(&self) -> usize {
        (self.as_ref().channel().and_then(Channel::buffered)).map_or(0, Buffered::room)
    }

    /// The number that the channel was made with.
    pub fn max_capacity(&self) -> usize {
        self.as_ref().capacity().unwrap_or(usize::MAX)
    }
}

crate::compat::wrap::monitored!(Receiver, UnboundedReceiver);
