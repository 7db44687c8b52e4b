//! A send that waits for room.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use futures_core::FusedFuture;
use ringway::source::{self, Budget, Source};
use ringway::{RecvError, SendError, TryRecvError};

use super::WeightedSender;
use crate::wait_queue::Ticket;

/// A wait for room, as a source whose one message is that room. So it waits as a channel does. It is
/// disconnected when the channel closes, and dropping it ends the wait.
pub(super) struct Admission<'a, T> {
    sender: &'a WeightedSender<T>,
    pub(super) weight: usize,
    ticket: Option<Ticket>,
}

impl<'a, T> Admission<'a, T> {
    #[inline]
    pub(super) fn new(sender: &'a WeightedSender<T>, weight: usize) -> Self {
        let ticket = None;
        Self {
            sender,
            weight,
            ticket,
        }
    }
}

impl<T> Source for Admission<'_, T> {
    type Message = ();

    #[inline]
    fn try_recv(&mut self) -> Result<(), TryRecvError> {
        let room = &self.sender.room;
        let is_admitted = match self.ticket {
            None => room.try_take(self.weight),
            Some(ticket) => room.has_served(ticket),
        };
        self.ticket.take_if(|_| is_admitted);
        is_admitted.then_some(()).ok_or(TryRecvError::Empty)
    }

    fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<(), RecvError>> {
        match (self.sender.room).poll_take(self.weight, &mut self.ticket, waker) {
            Poll::Pending if self.sender.is_closed() => {
                self.stop_waiting();
                Poll::Ready(Err(RecvError))
            }
            poll => poll.map(Ok),
        }
    }

    #[inline]
    fn stop_waiting(&mut self) {
        if let Some(ticket) = self.ticket.take() {
            self.sender.room.leave(Some(ticket), self.weight);
        }
    }
}

impl<T> Drop for Admission<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.stop_waiting();
    }
}

/// The future of [`WeightedSender::send_async`].
#[must_use = "futures do nothing unless polled"]
pub struct WeightedSendFuture<'a, T> {
    admission: Admission<'a, T>,
    message: Option<T>,
    budget: Budget,
}

impl<'a, T> WeightedSendFuture<'a, T> {
    #[inline]
    pub(super) fn new(admission: Admission<'a, T>, message: T) -> Self {
        Self {
            admission,
            message: Some(message),
            budget: Budget::default(),
        }
    }

    /// Gives up, and returns the message unless the future has completed.
    pub fn cancel(self) -> Option<T> {
        self.message
    }
}

impl<T> Future for WeightedSendFuture<'_, T> {
    type Output = Result<(), SendError<T>>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        assert!(
            !self.is_terminated(),
            "a send was polled after it had completed"
        );
        let Self {
            admission,
            message,
            budget,
        } = self.get_mut();
        let admitted = ready!(budget.poll(cx, |cx| source::poll_recv(admission, cx.waker())));
        let message = message.take().expect("it has not completed");
        Poll::Ready(match admitted {
            Ok(()) => admission.sender.commit(message, admission.weight),
            Err(RecvError) => Err(SendError(message)),
        })
    }
}

impl<T> FusedFuture for WeightedSendFuture<'_, T> {
    fn is_terminated(&self) -> bool {
        self.message.is_none()
    }
}

// The message is only ever moved, never pinned.
impl<T> Unpin for WeightedSendFuture<'_, T> {}

impl<T> fmt::Debug for WeightedSendFuture<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("WeightedSendFuture { .. }")
    }
}
