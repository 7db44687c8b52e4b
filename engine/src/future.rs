//! The futures of one send, one receive, and the channel's end.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::FusedFuture;

use crate::channel::{Buffered, Caller, Channel, Side, ToChannel, Wait};
use crate::error::{RecvError, SendError};
use crate::handle::{Handle, hand_back, opaque_debug};
use crate::storage::Miss;
use crate::waiting::budget::{Budget, Unit};
use crate::{Receiver, Sender};

impl<T> Sender<T> {
    /// Sends a message from async code, and waits while the channel is full. It fails only if the
    /// channel is closed.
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
    #[doc(alias("as_async", "to_async", "clone_async"))]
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
        Closed::new(Some(&self.channel), self.is_cooperative())
    }
}

impl<T> Receiver<T> {
    /// Receives a message in async code, and waits while the channel is empty. It fails only if the
    /// channel is closed and has no message left.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has taken no message, and passes on a wake-up that it had been given.
    #[doc(alias("as_async", "to_async", "clone_async"))]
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
        Closed::new(self.channel(), self.is_cooperative())
    }
}

/// The future of [`Sender::send_async`].
#[doc(alias = "SendFut")]
#[must_use = "futures do nothing unless polled"]
pub struct SendFuture<'a, T> {
    pub(crate) wait: Wait<Handle<'a, Sender<T>>>,
    pub(crate) message: Option<T>,
    pub(crate) budget: Budget,
}

impl<'a, T> SendFuture<'a, T> {
    #[inline]
    pub(crate) fn new(sender: Handle<'a, Sender<T>>, message: Option<T>) -> Self {
        Self {
            wait: Wait::new(sender),
            message,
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
        &self.wait.handle
    }

    #[inline]
    pub(crate) fn withdraw(&mut self) -> Option<T> {
        let Wait { handle, waiter } = &mut self.wait;
        handle.withdraw(waiter, &mut self.message);
        self.message.take()
    }

    /// One poll, which spends tokio's budget if both the caller and the channel are cooperative. It
    /// makes an `error` of a message that comes back.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_as<E>(
        &mut self,
        is_cooperative: bool,
        cx: &mut Context<'_>,
        error: impl FnOnce(T) -> E,
    ) -> Poll<Result<(), E>> {
        let mut miss = Miss::Unusual;
        if let (Some(_), Some((channel, unit))) = (
            &self.message,
            fast_path(&self.wait, Side::Send, is_cooperative),
        ) {
            match channel.reserve_in_place() {
                Ok(writing) => {
                    channel.commit_in_place_from(writing, &mut self.message);
                    self.budget.spend(unit, cx);
                    return Poll::Ready(hand_back(&mut self.message, error));
                }
                Err(why) => miss = why,
            }
        }
        ready!(self.poll_slowly(is_cooperative, miss, cx));
        Poll::Ready(hand_back(&mut self.message, error))
    }

    #[cold]
    #[inline(never)]
    fn poll_slowly(&mut self, is_cooperative: bool, miss: Miss, cx: &mut Context<'_>) -> Poll<()> {
        let (sender, waiter): (&Sender<T>, _) = (&self.wait.handle, &mut self.wait.waiter);
        (self.budget).poll_if(
            is_cooperative && sender.is_cooperative(),
            cx,
            #[cfg_attr(not(debug_assertions), inline(always))]
            |cx| sender.poll_send(waiter, &mut self.message, Caller::Future, miss, cx.waker()),
        )
    }
}

/// The channel, and what an operation on it costs, if that may take its fast path.
#[cfg_attr(not(debug_assertions), inline(always))]
fn fast_path<H: ToChannel>(
    wait: &Wait<H>,
    side: Side,
    is_cooperative: bool,
) -> Option<(&Buffered<H::Message>, Unit)> {
    let channel = (wait
        .waiter
        .is_idle()
        .then(|| wait.handle.to_channel()?.lock_free()))??;
    Some((
        channel,
        Unit::available(is_cooperative && channel.settings(side).is_cooperative)?,
    ))
}

impl<T> Future for SendFuture<'_, T> {
    type Output = Result<(), SendError<T>>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.get_mut().poll_as(true, cx, SendError)
    }
}

impl<T> FusedFuture for SendFuture<'_, T> {
    fn is_terminated(&self) -> bool {
        self.message.is_none() && self.wait.waiter.is_idle()
    }
}

// The message is only ever moved, never pinned.
impl<T> Unpin for SendFuture<'_, T> {}

/// The future of [`Receiver::recv_async`].
#[doc(alias("RecvFut", "ReceiveFuture"))]
#[must_use = "futures do nothing unless polled"]
pub struct RecvFuture<'a, T> {
    pub(crate) wait: Wait<Handle<'a, Receiver<T>>>,
    pub(crate) budget: Budget,
    done: bool,
}

impl<'a, T> RecvFuture<'a, T> {
    #[inline]
    pub(crate) fn new(receiver: Handle<'a, Receiver<T>>) -> Self {
        Self {
            wait: Wait::new(receiver),
            budget: Budget::default(),
            done: false,
        }
    }

    /// The receiver that this future receives with.
    pub fn receiver(&self) -> &Receiver<T> {
        &self.wait.handle
    }

    /// One poll, which spends tokio's budget if both the caller and the channel are cooperative.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_as(
        &mut self,
        caller: Caller,
        is_cooperative: bool,
        cx: &mut Context<'_>,
    ) -> Poll<Result<T, RecvError>> {
        let mut miss = Miss::Unusual;
        if let Some((channel, unit)) = fast_path(&self.wait, Side::Recv, is_cooperative) {
            match channel.claim_in_place() {
                Ok(reading) => {
                    let received = Poll::Ready(Ok(channel.read_in_place(reading)));
                    self.budget.spend(unit, cx);
                    self.done = true;
                    return received;
                }
                Err(why) => miss = why,
            }
        }
        self.poll_slowly(caller, is_cooperative, miss, cx)
    }

    #[cold]
    #[inline(never)]
    fn poll_slowly(
        &mut self,
        caller: Caller,
        is_cooperative: bool,
        miss: Miss,
        cx: &mut Context<'_>,
    ) -> Poll<Result<T, RecvError>> {
        let (receiver, waiter): (&Receiver<T>, _) = (&self.wait.handle, &mut self.wait.waiter);
        let (is_cooperative, mut message) = (is_cooperative && receiver.is_cooperative(), None);
        self.done = false;
        let unit =
            ready!((self.budget).poll_unit(is_cooperative, cx.waker(), || receiver.is_ready()));
        ready!(receiver.poll_recv_into(waiter, &mut message, caller, miss, cx.waker()));
        self.budget.spend(unit, cx);
        self.done = true;
        Poll::Ready(message.ok_or(RecvError))
    }
}

impl<T> Future for RecvFuture<'_, T> {
    type Output = Result<T, RecvError>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.get_mut().poll_as(Caller::Future, true, cx)
    }
}

impl<T> FusedFuture for RecvFuture<'_, T> {
    fn is_terminated(&self) -> bool {
        self.done
    }
}

/// The future of [`Sender::closed`] and [`Receiver::closed`].
#[must_use = "futures do nothing unless polled"]
pub struct Closed<'a, T> {
    wait: Wait<Option<&'a Channel<T>>>,
    is_cooperative: bool,
    budget: Budget,
}

impl<'a, T> Closed<'a, T> {
    pub(crate) fn new(channel: Option<&'a Channel<T>>, is_cooperative: bool) -> Self {
        Self {
            wait: Wait::new(channel),
            is_cooperative,
            budget: Budget::default(),
        }
    }
}

impl<T> Future for Closed<'_, T> {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let Self {
            wait,
            is_cooperative,
            budget,
        } = self.get_mut();
        let Some(channel) = wait.handle else {
            return Poll::Pending;
        };
        budget.poll_if(*is_cooperative, cx, |cx| {
            channel.poll_closed(&mut wait.waiter, cx.waker())
        })
    }
}

opaque_debug!(SendFuture<'_, T>, RecvFuture<'_, T>, Closed<'_, T>);
