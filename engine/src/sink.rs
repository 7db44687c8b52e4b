//! A sender as a `Sink`.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_sink::Sink;

use crate::Sender;
use crate::channel::Caller;
use crate::error::{SendError, TrySendError};
use crate::handle::{Handle, hand_back, opaque_debug};
use crate::permit::Reserving;

impl<T> Sender<T> {
    /// A [`Sink`] with true back-pressure: `poll_ready` reserves room, so the sink buffers nothing.
    ///
    /// If the channel is closed, `poll_ready` succeeds and `start_send` fails, so that the error can
    /// hand the message back. Closing the sink gives its room back, and leaves the channel open.
    ///
    /// # Cancel safety
    ///
    /// The sink holds no message. Room that it has reserved stays reserved until it is used, or the
    /// sink is closed or dropped. A sink that waits for room is woken as well as the next sender, not
    /// instead of it, so it may be left unpolled.
    ///
    /// ```
    /// use futures::SinkExt;
    ///
    /// let (tx, rx) = ringway::bounded(1);
    /// ringway::block_on(tx.sink().send(1)).unwrap();
    /// assert_eq!(rx.recv(), Ok(1));
    /// ```
    pub fn sink(&self) -> SendSink<'_, T> {
        SendSink::new(Handle::Borrowed(self))
    }

    /// As [`sink`](Self::sink), but the sink owns the sender, and so can be `'static`.
    pub fn into_sink<'a>(self) -> SendSink<'a, T> {
        SendSink::new(Handle::owning(self))
    }
}

/// The sink of [`Sender::sink`].
#[doc(alias = "PollSender")]
#[must_use = "sinks do nothing unless polled"]
pub struct SendSink<'a, T> {
    reserving: Reserving<Handle<'a, Sender<T>>>,
    /// Whether `poll_ready` has promised that the next `start_send` will be accepted.
    ready: bool,
}

impl<'a, T> SendSink<'a, T> {
    fn new(sender: Handle<'a, Sender<T>>) -> Self {
        Self {
            reserving: Reserving::new(sender),
            ready: false,
        }
    }

    /// The sender that this sink sends with.
    pub fn sender(&self) -> &Sender<T> {
        &self.reserving.wait.handle.sender
    }
}

impl<T> Sink<T> for SendSink<'_, T> {
    type Error = SendError<T>;

    fn poll_ready(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), SendError<T>>> {
        if !self.ready {
            _ = ready!(self.reserving.poll(Caller::Handle, cx));
            self.ready = true;
        }
        Poll::Ready(Ok(()))
    }

    /// # Panics
    ///
    /// If the channel is full and `poll_ready` has not succeeded since the last message.
    fn start_send(mut self: Pin<&mut Self>, message: T) -> Result<(), SendError<T>> {
        self.ready = false;
        let (reservation, mut message) = (&mut self.reserving.wait.handle, Some(message));
        match reservation.holds_room() {
            false => assert!(
                reservation.sender.try_send_from(&mut message) != Err(TrySendError::Full(())),
                "`start_send` on a full channel without a successful `poll_ready`"
            ),
            true => reservation.commit(&mut message),
        }
        hand_back(&mut message, SendError)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), SendError<T>>> {
        Poll::Ready(Ok(()))
    }

    fn poll_close(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), SendError<T>>> {
        self.reserving.wait.cancel();
        self.reserving.wait.handle.release();
        self.ready = false;
        Poll::Ready(Ok(()))
    }
}

impl<T> Clone for SendSink<'_, T> {
    fn clone(&self) -> Self {
        Self::new(self.reserving.wait.handle.sender.clone())
    }
}

opaque_debug!(SendSink<'_, T>);
