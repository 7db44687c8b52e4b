//! The futures of one send, one receive, and the channel's end.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use futures_core::FusedFuture;

use crate::channel::{Channel, RecvWait, SendWait, Waiter};
use crate::error::{RecvError, SendError};
use crate::handle::{Handle, opaque_debug};
use crate::waiting::{Seat, budget};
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
            seat: None,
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
            seat: None,
        }
    }
}

/// The future of [`Sender::send_async`].
#[must_use = "futures do nothing unless polled"]
pub struct SendFuture<'a, T> {
    pub(crate) sender: Handle<'a, Sender<T>>,
    pub(crate) message: Option<T>,
    pub(crate) wait: SendWait,
}

impl<'a, T> SendFuture<'a, T> {
    #[inline]
    pub(crate) fn new(sender: Handle<'a, Sender<T>>, message: Option<T>) -> Self {
        Self {
            sender,
            message,
            wait: SendWait::default(),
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
        self.sender.channel.cancel_send(&mut self.wait);
    }

    #[inline]
    pub(crate) fn withdraw(&mut self) -> Option<T> {
        let offered = if self.wait.is_idle() {
            None
        } else {
            self.sender.channel.cancel_send(&mut self.wait)
        };
        offered.or_else(|| self.message.take())
    }

    #[inline(always)]
    pub(crate) fn poll_send(&mut self, waker: &Waker) -> Poll<Result<(), SendError<T>>> {
        let channel = &*self.sender.channel;
        let mut miss = None;
        if self.message.is_some() && self.wait.is_idle() {
            match channel.claim_in_place() {
                Ok(writing) => {
                    let message = self.message.take().expect("checked above");
                    return Poll::Ready(channel.fill_in_place(writing, message));
                }
                Err(why) => miss = Some(why),
            }
        }
        channel.poll_send_slowly(&mut self.wait, &mut self.message, waker, miss)
    }
}

impl<T> Future for SendFuture<'_, T> {
    type Output = Result<(), SendError<T>>;

    #[inline(always)]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        budget::spend(
            cx,
            #[inline(always)]
            |waker| self.poll_send(waker),
        )
    }
}

impl<T> FusedFuture for SendFuture<'_, T> {
    fn is_terminated(&self) -> bool {
        self.message.is_none() && self.wait.is_idle()
    }
}

impl<T> Drop for SendFuture<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        if !self.wait.is_idle() {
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
    done: bool,
}

impl<'a, T> RecvFuture<'a, T> {
    #[inline]
    pub(crate) fn new(receiver: Handle<'a, Receiver<T>>) -> Self {
        Self {
            receiver,
            wait: RecvWait::default(),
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
}

impl<T> Future for RecvFuture<'_, T> {
    type Output = Result<T, RecvError>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.get_mut();
        let poll = budget::spend(
            cx,
            #[inline(always)]
            |waker| this.receiver.poll(&mut this.wait, waker, Waiter::Task),
        );
        this.done = poll.is_ready();
        poll
    }
}

impl<T> FusedFuture for RecvFuture<'_, T> {
    fn is_terminated(&self) -> bool {
        self.done
    }
}

impl<T> Drop for RecvFuture<'_, T> {
    #[inline(always)]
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
    seat: Option<Seat>,
}

impl<T> Future for Closed<'_, T> {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let Some(channel) = self.channel else {
            return Poll::Pending;
        };
        budget::spend(cx, |waker| channel.poll_closed(&mut self.seat, waker))
    }
}

impl<T> Drop for Closed<'_, T> {
    fn drop(&mut self) {
        if let Some(channel) = self.channel {
            channel.cancel_closed(&mut self.seat);
        }
    }
}

opaque_debug!(SendFuture<'_, T>, RecvFuture<'_, T>, Closed<'_, T>);
