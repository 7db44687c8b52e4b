//! flume's futures, stream and sink.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_core::{FusedFuture, FusedStream, Stream};
use futures_sink::Sink;

use super::{Receiver, RecvError, SendError, Sender};
use crate::channel::Side;
use crate::compat::wrap::{cloneable, state_methods};

impl<T> Sender<T> {
    /// Sends, waiting until there is room.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has sent nothing, unless at capacity 0 a receiver had already taken the message.
    #[inline]
    pub fn send_async(&self, message: T) -> SendFut<'_, T> {
        SendFut(self.0.send_async(message))
    }

    /// As [`send_async`](Self::send_async), but the future owns the sender.
    pub fn into_send_async<'a>(self, message: T) -> SendFut<'a, T> {
        SendFut(self.0.into_send_async(message))
    }

    /// A [`Sink`] that buffers nothing. See [the native one](crate::Sender::sink), also for its cancel safety.
    pub fn sink(&self) -> SendSink<'_, T> {
        SendSink::new(self.0.sink())
    }

    /// As [`sink`](Self::sink), but the sink owns the sender.
    pub fn into_sink<'a>(self) -> SendSink<'a, T> {
        SendSink::new(self.0.into_sink())
    }
}

impl<T> Receiver<T> {
    /// Takes a message, waiting until there is one.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has taken no message.
    #[inline]
    pub fn recv_async(&self) -> RecvFut<'_, T> {
        RecvFut(self.0.recv_async())
    }

    /// As [`recv_async`](Self::recv_async), but the future owns the receiver.
    pub fn into_recv_async<'a>(self) -> RecvFut<'a, T> {
        RecvFut(self.0.into_recv_async())
    }

    /// A [`Stream`] of messages.
    ///
    /// # Cancel safety
    ///
    /// The stream holds no message, so dropping it loses none.
    pub fn stream(&self) -> RecvStream<'_, T> {
        RecvStream(self.0.stream())
    }

    /// As [`stream`](Self::stream), but the stream owns the receiver.
    pub fn into_stream<'a>(self) -> RecvStream<'a, T> {
        RecvStream(self.0.into_stream())
    }
}

/// The future of [`Sender::send_async`].
#[must_use = "futures do nothing unless polled"]
pub struct SendFut<'a, T>(crate::SendFuture<'a, T>);

impl<T> SendFut<'_, T> {
    state_methods!(is_disconnected, self => self.0.sender());
}

impl<T> Future for SendFut<'_, T> {
    type Output = Result<(), SendError<T>>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        // flume's may be polled again when done, and `is_terminated` does not warn against it.
        if self.0.is_terminated() {
            return Poll::Ready(Ok(()));
        }
        self.0.poll_or(cx, SendError)
    }
}

// In flume, `is_terminated` describes the channel and not the future. Loops around
// `futures::select!` depend on that, so these follow it.
impl<T> FusedFuture for SendFut<'_, T> {
    fn is_terminated(&self) -> bool {
        self.is_disconnected()
    }
}

/// The future of [`Receiver::recv_async`].
#[must_use = "futures do nothing unless polled"]
pub struct RecvFut<'a, T>(crate::RecvFuture<'a, T>);

impl<T> RecvFut<'_, T> {
    state_methods!(is_disconnected, self => self.0.receiver());
}

impl<T> Future for RecvFut<'_, T> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        Pin::new(&mut self.0).poll(cx).map_err(RecvError::of)
    }
}

impl<T> FusedFuture for RecvFut<'_, T> {
    fn is_terminated(&self) -> bool {
        self.is_disconnected() && self.is_empty()
    }
}

/// The stream of [`Receiver::stream`].
pub struct RecvStream<'a, T>(crate::RecvStream<'a, T>);

impl<T> RecvStream<'_, T> {
    /// Whether both receive from the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.0.receiver().same_channel(other.0.receiver())
    }

    state_methods!(is_disconnected, self => self.0.receiver());
}

impl<T> Stream for RecvStream<'_, T> {
    type Item = T;

    #[inline]
    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        Pin::new(&mut self.0).poll_next(cx)
    }
}

impl<T> FusedStream for RecvStream<'_, T> {
    fn is_terminated(&self) -> bool {
        self.is_disconnected() && self.is_empty()
    }
}

/// The sink of [`Sender::sink`].
pub struct SendSink<'a, T> {
    /// Declared first, so that it drops while `native` still keeps the count above zero.
    view: Uncounted<T>,
    native: crate::SendSink<'a, T>,
}

/// A sender for [`SendSink::sender`] to lend. A clone would show in `sender_count`.
struct Uncounted<T>(Sender<T>);

impl<T> Drop for Uncounted<T> {
    fn drop(&mut self) {
        // Makes up for the sender's own drop, which comes next.
        self.0.as_ref().channel.add_handle(Side::Send);
    }
}

impl<'a, T> SendSink<'a, T> {
    fn new(native: crate::SendSink<'a, T>) -> Self {
        let channel = Arc::clone(&native.sender().channel);
        let view = Uncounted(Sender(crate::Sender { channel }));
        Self { view, native }
    }

    /// The sender that this sink sends with.
    pub fn sender(&self) -> &Sender<T> {
        &self.view.0
    }

    /// Whether both send into the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.sender().same_channel(other.sender())
    }

    state_methods!(is_disconnected, self => self.native.sender());
}

impl<T> Sink<T> for SendSink<'_, T> {
    type Error = SendError<T>;

    fn poll_ready(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Pin::new(&mut self.native)
            .poll_ready(cx)
            .map_err(SendError::of)
    }

    fn start_send(mut self: Pin<&mut Self>, message: T) -> Result<(), Self::Error> {
        Pin::new(&mut self.native)
            .start_send(message)
            .map_err(SendError::of)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Pin::new(&mut self.native)
            .poll_flush(cx)
            .map_err(SendError::of)
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Pin::new(&mut self.native)
            .poll_close(cx)
            .map_err(SendError::of)
    }
}

impl<T> Clone for SendSink<'_, T> {
    fn clone(&self) -> Self {
        Self::new(self.native.clone())
    }
}

cloneable!(RecvStream<'_, T>);
bare_debug!(
    SendFut<'_, T>,
    RecvFut<'_, T>,
    RecvStream<'_, T>,
    SendSink<'_, T>
);
