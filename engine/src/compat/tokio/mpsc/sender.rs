//! tokio's sending side. The methods that reserve room stand with the permits.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use super::error::{SendError, SendTimeoutError, TrySendError};
use super::{check_that_blocking_is_allowed, poll_acquire};
use crate::channel::{Buffered, Caller, Channel, Reservation, Side, ToChannel, Wait};
use crate::compat::wrap::{cloneable, conversions};
use crate::handle::{hand_back, opaque_debug};
use crate::storage::Miss;
use crate::waiting::budget;

/// The sending end of [`channel`](super::channel).
pub struct Sender<T>(pub(super) crate::Sender<T>);

impl<T> Sender<T> {
    /// Sends, waiting until there is room. Senders are served in the order in which they began to
    /// wait. One that has been woken holds its place until it is polled or dropped.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has sent nothing, drops the message and loses its place in line.
    #[inline]
    pub fn send(&self, value: T) -> impl Future<Output = Result<(), SendError<T>>> {
        Sending::new(&self.0, value)
    }

    /// Sends if there is room now, and no sender is waiting for it.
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
        let mut send = Sending::new(&self.0, value);
        match ::tokio::time::timeout(timeout, &mut send).await {
            Ok(sent) => sent.map_err(|SendError(unsent)| SendTimeoutError::Closed(unsent)),
            Err(_) => {
                self.0.withdraw(&mut send.wait.waiter, &mut send.message);
                hand_back(&mut send.message, SendTimeoutError::Timeout)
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
        self.0.channel.buffered().map_or(0, Buffered::room)
    }

    /// The number that the channel was made with.
    pub fn max_capacity(&self) -> usize {
        self.0.capacity().unwrap_or(usize::MAX)
    }
}

impl<T> ToChannel for Sender<T> {
    type Message = T;

    #[inline(always)]
    fn to_channel(&self) -> Option<&Channel<T>> {
        self.0.to_channel()
    }
}

/// The future of a send. It reserves its room apart only if it must then wait for tokio's budget.
struct Sending<'a, T> {
    wait: Wait<Reservation<&'a crate::Sender<T>>>,
    message: Option<T>,
}

impl<'a, T> Sending<'a, T> {
    #[inline]
    fn new(sender: &'a crate::Sender<T>, message: T) -> Self {
        Self {
            wait: Wait::new(Reservation::new(sender)),
            message: Some(message),
        }
    }

    #[cold]
    #[inline(never)]
    fn poll_slowly(&mut self, miss: Miss, cx: &mut Context<'_>) -> Poll<()> {
        let Wait { handle, waiter } = &mut self.wait;
        if !handle.holds_room() && budget::has_units_left() {
            ready!((handle.sender).poll_send(
                waiter,
                &mut self.message,
                Caller::Future,
                miss,
                cx.waker()
            ));
            if self.message.is_none() {
                budget::spend_a_unit(cx);
            }
        } else if handle.channel().rendezvous().is_some() {
            // A send at capacity 0 reserves nothing, so it only waits for the budget.
            return budget::wait_for_units(cx);
        } else if ready!(poll_acquire(&mut self.wait, 1, cx)).is_ok() {
            self.wait.handle.commit(&mut self.message);
        }
        Poll::Ready(())
    }
}

impl<T> Future for Sending<'_, T> {
    type Output = Result<(), SendError<T>>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.get_mut();
        let Wait { handle, waiter } = &this.wait;
        let is_plain = this.message.is_some()
            && waiter.is_idle()
            && !handle.holds_room()
            && budget::has_units_left();
        match if is_plain {
            handle.sender.reserve_in_place()
        } else {
            Err(Miss::Unusual)
        } {
            Ok((channel, writing)) => {
                channel.commit_in_place_from(writing, &mut this.message);
                budget::spend_a_unit(cx);
            }
            Err(miss) => ready!(this.poll_slowly(miss, cx)),
        }
        Poll::Ready(hand_back(&mut this.message, SendError))
    }
}

// The message is only ever moved, never pinned.
impl<T> Unpin for Sending<'_, T> {}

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
                crate::Closed::new(self.0.to_channel(), false).await;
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
                self.0.channel.weak_handles()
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
                self.channel.as_ref().map_or(0, Channel::weak_handles)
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

crate::compat::wrap::monitored!(Sender, UnboundedSender);
