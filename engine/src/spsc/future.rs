//! The futures of the two ends.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::FusedFuture;

use super::end::{End, Half};
use super::{Receiver, Sender};
use crate::channel::Caller;
use crate::error::{RecvError, SendError};
use crate::handle::opaque_debug;
use crate::storage::spsc::{Consumer, Producer};
use crate::waiting::{Budget, WaitList};

/// Waits until an end is ready. Dropping it ends the wait.
pub(super) struct Ready<'a, H: Half> {
    end: &'a mut End<H>,
    budget: Budget,
    /// Until then, any registration is that of an earlier poll of the end itself.
    was_polled: bool,
}

impl<'a, H: Half> Ready<'a, H> {
    #[inline]
    pub(super) fn new(end: &'a mut End<H>) -> Self {
        Self {
            end,
            budget: Budget::default(),
            was_polled: false,
        }
    }

    #[inline(always)]
    pub(super) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<&mut H> {
        self.was_polled = true;
        let is_cooperative = self.end.settings.is_cooperative;
        ready!((self.budget).poll_if(is_cooperative, cx, |cx| {
            self.end.poll(Caller::Future, cx.waker())
        }));
        Poll::Ready(&mut self.end.half)
    }
}

impl<H: Half> Drop for Ready<'_, H> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.was_polled {
            self.end.cancel();
        }
    }
}

/// The future of [`Sender::send_async`].
#[must_use = "futures do nothing unless polled"]
pub struct SendFuture<'a, T> {
    ready: Ready<'a, Producer<T, WaitList>>,
    message: Option<T>,
}

impl<'a, T> SendFuture<'a, T> {
    #[inline]
    pub(super) fn new(sender: &'a mut Sender<T>, message: T) -> Self {
        Self {
            ready: Ready::new(&mut sender.0),
            message: Some(message),
        }
    }

    /// Gives up, and returns the message unless the future has completed.
    pub fn cancel(self) -> Option<T> {
        self.message
    }
}

impl<T> Future for SendFuture<'_, T> {
    type Output = Result<(), SendError<T>>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Self { ready, message } = self.get_mut();
        assert!(
            message.is_some(),
            "a send was polled after it had completed"
        );
        let vacant = ready!(ready.poll(cx)).vacant();
        Poll::Ready(match (vacant, message.take()) {
            (Ok(vacant), Some(message)) => vacant.fill(message, SendError),
            (Err(_), Some(message)) => Err(SendError(message)),
            (_, None) => unreachable!("it has its message"),
        })
    }
}

impl<T> FusedFuture for SendFuture<'_, T> {
    fn is_terminated(&self) -> bool {
        self.message.is_none()
    }
}

// The message is only ever moved, never pinned.
impl<T> Unpin for SendFuture<'_, T> {}

/// The future of [`Receiver::recv_async`].
#[must_use = "futures do nothing unless polled"]
pub struct RecvFuture<'a, T> {
    ready: Ready<'a, Consumer<T, WaitList>>,
    is_done: bool,
}

impl<'a, T> RecvFuture<'a, T> {
    #[inline]
    pub(super) fn new(receiver: &'a mut Receiver<T>) -> Self {
        Self {
            ready: Ready::new(&mut receiver.end),
            is_done: false,
        }
    }
}

impl<T> Future for RecvFuture<'_, T> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Self { ready, is_done } = self.get_mut();
        let consumer = ready!(ready.poll(cx));
        *is_done = true;
        Poll::Ready(match consumer.occupied() {
            Ok(occupied) => Ok(occupied.take()),
            Err(_) => Err(RecvError),
        })
    }
}

impl<T> FusedFuture for RecvFuture<'_, T> {
    fn is_terminated(&self) -> bool {
        self.is_done
    }
}

opaque_debug!(SendFuture<'_, T>, RecvFuture<'_, T>);
