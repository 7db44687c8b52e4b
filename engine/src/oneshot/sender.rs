//! The sending end.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::FusedFuture;

use super::shared::SendingEnd;
use crate::error::SendError;
use crate::handle::opaque_debug;
use crate::waiting::Budget;

/// The sending end of a [`oneshot`](super) channel. Dropping it closes the channel.
pub struct Sender<T>(pub(super) SendingEnd<T>);

impl<T> Sender<T> {
    /// Sends the message, and never waits. It comes back in the error if the receiver has been closed
    /// or dropped.
    #[inline]
    pub fn send(self, message: T) -> Result<(), SendError<T>> {
        self.0.send(message).map_err(SendError)
    }

    /// Whether the receiver has been closed or dropped.
    #[inline]
    pub fn is_closed(&self) -> bool {
        self.0.is_closed()
    }

    /// Waits until the receiver has been closed or dropped, so that work on the message can stop. A
    /// thread waits for it with [`block_on`](crate::block_on) or
    /// [`block_on_deadline`](crate::block_on_deadline).
    ///
    /// # Cancel safety
    ///
    /// Dropping the future has no effect.
    ///
    /// ```
    /// let (mut tx, rx) = ringway::oneshot::channel();
    /// std::thread::spawn(move || drop(rx));
    /// ringway::block_on(tx.closed());
    /// assert_eq!(tx.send("too late").unwrap_err().0, "too late");
    /// ```
    pub fn closed(&mut self) -> impl FusedFuture<Output = ()> + Unpin {
        Closed {
            sender: self,
            budget: Budget::default(),
            is_done: false,
        }
    }

    /// One poll of [`closed`](Self::closed). Only the waker of the latest poll is woken.
    pub fn poll_closed(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        match self.0.register(cx.waker()) {
            true => Poll::Pending,
            false => Poll::Ready(()),
        }
    }
}

/// Dropping it ends the wait.
struct Closed<'a, T> {
    sender: &'a mut Sender<T>,
    budget: Budget,
    is_done: bool,
}

impl<T> Future for Closed<'_, T> {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let Self { sender, budget, .. } = &mut *self;
        let poll = budget.poll(cx, |cx| sender.poll_closed(cx));
        self.is_done |= poll.is_ready();
        poll
    }
}

impl<T> FusedFuture for Closed<'_, T> {
    fn is_terminated(&self) -> bool {
        self.is_done
    }
}

impl<T> Drop for Closed<'_, T> {
    fn drop(&mut self) {
        self.sender.0.stop_waiting();
    }
}

// A panic never leaves a channel half changed.
impl<T> UnwindSafe for Sender<T> {}
impl<T> RefUnwindSafe for Sender<T> {}

opaque_debug!(Sender<T>);
