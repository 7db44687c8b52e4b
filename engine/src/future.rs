//! The futures of one send, one receive, and the channel's end.

use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::FusedFuture;

use crate::channel::{Caller, Channel, RecvWait, SendWait, hand_back};
use crate::error::{RecvError, SendError};
use crate::handle::{Handle, opaque_debug};
use crate::waiting::{Budget, Registration};
use crate::{Receiver, Sender};

impl<T> Sender<T> {
    /// Sends, waiting until there is room. Fails only if the channel is closed.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has sent nothing, and drops the message. [`SendFuture::cancel`] returns the
    /// message instead. At capacity 0 a receiver may already have taken it.
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let (tx, rx) = ringway::bounded(1);
    /// tx.send_async(7).await.unwrap();
    /// assert_eq!(rx.recv_async().await, Ok(7));
    /// # });
    /// ```
    #[inline]
    pub fn send_async(&self, message: T) -> SendFuture<'_, T> {
        SendFuture::new(Handle::Borrowed(self), Some(message))
    }

    /// As [`send_async`](Self::send_async), but the future owns the sender, and so can be `'static`.
    pub fn into_send_async<'a>(self, message: T) -> SendFuture<'a, T> {
        SendFuture::new(Handle::owning(self), Some(message))
    }

    /// Waits until the channel [is closed](Self::is_closed).
    ///
    /// # Cancel safety
    ///
    /// Dropping the future has no effect.
    pub fn closed(&self) -> Closed<'_, T> {
        Closed {
            channel: Some(&self.channel),
            registration: None,
            budget: Budget::default(),
        }
    }
}

impl<T> Receiver<T> {
    /// Takes a message, waiting until there is one. Fails only if the channel is closed and drained.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has taken no message, and passes on a wake-up that it had been given.
    #[inline]
    pub fn recv_async(&self) -> RecvFuture<'_, T> {
        RecvFuture::new(Handle::Borrowed(self))
    }

    /// As [`recv_async`](Self::recv_async), but the future owns the receiver, and so can be `'static`.
    pub fn into_recv_async<'a>(self) -> RecvFuture<'a, T> {
        RecvFuture::new(Handle::owning(self))
    }

    /// Waits until the channel [is closed](Self::is_closed). It may still hold messages then.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future has no effect.
    pub fn closed(&self) -> Closed<'_, T> {
        Closed {
            channel: self.channel(),
            registration: None,
            budget: Budget::default(),
        }
    }
}

/// The future of [`Sender::send_async`].
#[must_use = "futures do nothing unless polled"]
pub struct SendFuture<'a, T> {
    pub(crate) sender: Handle<'a, Sender<T>>,
    pub(crate) message: Option<T>,
    pub(crate) wait: SendWait,
    pub(crate) budget: Budget,
}

impl<'a, T> SendFuture<'a, T> {
    #[inline]
    pub(crate) fn new(sender: Handle<'a, Sender<T>>, message: Option<T>) -> Self {
        Self {
            sender,
            message,
            wait: SendWait::default(),
            budget: Budget::default(),
        }
    }

    /// Stops the send. Returns the message, or `None` if it has been sent or returned in an error.
    ///
    /// ```
    /// use futures::FutureExt;
    ///
    /// let (tx, _rx) = ringway::bounded(0);
    /// let mut send = tx.send_async("precious");
    /// assert!((&mut send).now_or_never().is_none());
    /// assert_eq!(send.cancel(), Some("precious"));
    /// ```
    pub fn cancel(mut self) -> Option<T> {
        self.withdraw()
    }

    /// The sender that this future sends with.
    pub fn sender(&self) -> &Sender<T> {
        &self.sender
    }

    /// Out of line, so that the drop of a finished future is small enough to inline.
    #[cold]
    #[inline(never)]
    fn abandon(&mut self) {
        self.sender
            .channel
            .cancel_send(&mut self.wait, &mut self.message);
    }

    #[inline]
    pub(crate) fn withdraw(&mut self) -> Option<T> {
        if !self.wait.is_idle() {
            self.abandon();
        }
        self.message.take()
    }

    /// Polls, with the error that a facade makes of a message that comes back.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_or<E>(
        &mut self,
        cx: &mut Context<'_>,
        error: impl FnOnce(T) -> E,
    ) -> Poll<Result<(), E>> {
        let Self {
            sender,
            message,
            wait,
            budget,
        } = self;
        std::task::ready!(budget.poll(
            cx,
            #[cfg_attr(not(debug_assertions), inline(always))]
            |cx| sender.channel.poll_send(wait, message, cx.waker()),
        ));
        Poll::Ready(hand_back(message, error))
    }
}

impl<T> Future for SendFuture<'_, T> {
    type Output = Result<(), SendError<T>>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.get_mut().poll_or(cx, SendError)
    }
}

impl<T> FusedFuture for SendFuture<'_, T> {
    fn is_terminated(&self) -> bool {
        self.message.is_none() && self.wait.is_idle()
    }
}

impl<T> Drop for SendFuture<'_, T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drop(&mut self) {
        // The first test is the quicker, and settles it for a send that has succeeded.
        if (self.message.is_some() || self.wait.has_an_offer()) && !self.wait.is_idle() {
            self.abandon();
        }
    }
}

// The message is only ever moved, never pinned.
impl<T> Unpin for SendFuture<'_, T> {}

/// The future of [`Receiver::recv_async`].
#[must_use = "futures do nothing unless polled"]
pub struct RecvFuture<'a, T> {
    pub(crate) receiver: Handle<'a, Receiver<T>>,
    pub(crate) wait: RecvWait,
    pub(crate) budget: Budget,
    done: bool,
}

impl<'a, T> RecvFuture<'a, T> {
    #[inline]
    pub(crate) fn new(receiver: Handle<'a, Receiver<T>>) -> Self {
        Self {
            receiver,
            wait: RecvWait::default(),
            budget: Budget::default(),
            done: false,
        }
    }

    /// The receiver that this future receives with.
    pub fn receiver(&self) -> &Receiver<T> {
        &self.receiver
    }

    /// Out of line, so that the drop of a finished future is small enough to inline.
    #[cold]
    #[inline(never)]
    fn abandon(&mut self) {
        self.receiver.cancel(&mut self.wait);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_as(
        &mut self,
        caller: Caller,
        cx: &mut Context<'_>,
    ) -> Poll<Result<T, RecvError>> {
        let poll = (self.receiver).poll_within(&mut self.budget, &mut self.wait, cx, caller);
        self.done = poll.is_ready();
        poll
    }
}

impl<T> Future for RecvFuture<'_, T> {
    type Output = Result<T, RecvError>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.get_mut().poll_as(Caller::Future, cx)
    }
}

impl<T> FusedFuture for RecvFuture<'_, T> {
    fn is_terminated(&self) -> bool {
        self.done
    }
}

impl<T> Drop for RecvFuture<'_, T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drop(&mut self) {
        if !self.wait.is_idle() {
            self.abandon();
        }
    }
}

/// The future of [`Sender::closed`] and [`Receiver::closed`].
#[must_use = "futures do nothing unless polled"]
pub struct Closed<'a, T> {
    channel: Option<&'a Channel<T>>,
    registration: Option<Registration>,
    budget: Budget,
}

impl<T> Future for Closed<'_, T> {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let Some(channel) = self.channel else {
            return Poll::Pending;
        };
        let Self {
            registration,
            budget,
            ..
        } = &mut *self;
        budget.poll(cx, |cx| channel.poll_closed(registration, cx.waker()))
    }
}

impl<T> Drop for Closed<'_, T> {
    fn drop(&mut self) {
        if let Some(channel) = self.channel {
            channel.cancel_closed(&mut self.registration);
        }
    }
}

opaque_debug!(SendFuture<'_, T>, RecvFuture<'_, T>, Closed<'_, T>);
