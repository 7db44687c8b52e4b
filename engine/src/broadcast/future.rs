//! A send that waits for the slowest receiver.

use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};
use std::time::Instant;

use futures_core::FusedFuture;

use super::shared::{Priority, Shared};
use crate::channel::{Awaited, Side, Waiter};
use crate::error::{SendError, SendTimeoutError, TrySendError};
use crate::handle::{hand_back, opaque_debug};
use crate::storage::Miss;
use crate::sync::MODELLED;
use crate::waiting::{Backoff, Budget, Ending, Operation, Role, SpinLimit, Wait, Waitable, wait};

/// Room is kept for a thread that has been woken so often in vain.
const MOST_LOSSES: u8 = if MODELLED { 1 } else { 16 };

/// The future of [`Sender::send_async`](super::Sender::send_async).
#[must_use = "futures do nothing unless polled"]
pub struct SendFuture<'a, T> {
    sending: Sending<'a, T>,
    budget: Budget,
}

/// Dropping it ends the wait.
pub(super) struct Sending<'a, T> {
    wait: Wait<&'a Shared<T>, Standing>,
    message: Option<T>,
    is_a_thread: bool,
}

#[derive(Default)]
pub(super) struct Standing {
    waiter: Waiter,
    priority: Priority,
}

impl<T> Waitable<Standing> for &Shared<T> {
    #[inline]
    fn cancel(&self, Standing { waiter, priority }: &mut Standing) {
        if !waiter.is_idle() {
            waiter.leave(&self.waiting_for_room, Ending::Cancelled);
            if std::mem::take(priority) == Priority::RoomIsKept {
                self.stop_keeping_room();
            }
        }
    }
}

impl<'a, T> Sending<'a, T> {
    #[inline]
    pub(super) fn new(shared: &'a Shared<T>, message: T) -> Self {
        Self {
            wait: Wait::new(shared),
            message: Some(message),
            is_a_thread: false,
        }
    }

    #[inline]
    pub(super) fn block(
        &mut self,
        deadline: impl FnOnce() -> Option<Instant>,
    ) -> Result<(), SendTimeoutError<T>> {
        self.is_a_thread = true;
        match wait::block(self, Miss::Unusual, deadline) {
            true => hand_back(&mut self.message, SendTimeoutError::Disconnected),
            false => hand_back(&mut self.message, SendTimeoutError::Timeout),
        }
    }
}

impl<T> Operation for Sending<'_, T> {
    #[inline]
    fn attempt(&mut self) -> bool {
        let (shared, Standing { waiter, priority }) = (self.wait.handle, &mut self.wait.waiter);
        waiter.answer(&shared.waiting_for_room);
        if self.is_a_thread && *priority == Priority::Usual && waiter.notifications() >= MOST_LOSSES
        {
            *priority = Priority::Starving;
        }
        shared.try_send(&mut self.message, priority) != Err(TrySendError::Full(()))
    }

    fn backoff(&self) -> Option<Backoff> {
        let (handle, waiter) = (self.wait.handle, &self.wait.waiter.waiter);
        (!waiter.is_asleep_in(&handle.waiting_for_room)).then(|| Backoff {
            messages: handle.state().0,
            capacity: handle.capacity(),
            flood_gap: Backoff::flood_gap::<T>(Side::Send),
            ..Backoff::without_counts(SpinLimit::DEFAULT, &handle.waiting_for_room)
        })
    }

    fn register(&mut self, waker: &Waker) -> bool {
        let (handle, waiter) = (self.wait.handle, &mut self.wait.waiter.waiter);
        waiter.register(
            &handle.waiting_for_room,
            Awaited::Room,
            Role::Exclusive,
            waker,
        )
    }

    /// Even a wait that has succeeded keeps no waker.
    #[inline]
    fn unregister(&mut self) {
        self.wait.cancel();
    }
}

impl<'a, T> SendFuture<'a, T> {
    #[inline]
    pub(super) fn new(sending: Sending<'a, T>) -> Self {
        let budget = Budget::default();
        Self { sending, budget }
    }

    /// Gives up, and returns the message unless the future has completed.
    pub fn cancel(self) -> Option<T> {
        self.sending.message
    }
}

impl<T> Future for SendFuture<'_, T> {
    type Output = Result<(), SendError<T>>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        assert!(
            !self.is_terminated(),
            "a send was polled after it had completed"
        );
        let Self { sending, budget } = self.get_mut();
        ready!(budget.poll(cx, |cx| wait::poll(sending, Miss::Unusual, cx.waker())));
        Poll::Ready(hand_back(&mut sending.message, SendError))
    }
}

impl<T> FusedFuture for SendFuture<'_, T> {
    fn is_terminated(&self) -> bool {
        self.sending.message.is_none()
    }
}

// The message is only ever moved, never pinned.
impl<T> Unpin for SendFuture<'_, T> {}

opaque_debug!(SendFuture<'_, T>);
