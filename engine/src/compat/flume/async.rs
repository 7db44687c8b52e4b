//! flume's futures, stream and sink.

use std::pin::Pin;
use std::sync::{Mutex, PoisonError};
use std::task::{Context, Poll, ready};

use futures_core::{FusedFuture, FusedStream, Stream};
use futures_sink::Sink;

use super::{Receiver, RecvError, SendError, Sender};
use crate::channel::{Caller, Channel, Wait};
use crate::compat::wrap::cloneable;
use crate::handle::{Handle, hand_back};
use crate::storage::Miss;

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

    /// A [`Sink`] that holds one message, and no room. Flushing it sends that message.
    ///
    /// # Cancel safety
    ///
    /// A sink that is dropped drops the message that it holds. One that waits for room is woken as
    /// well as the next sender, not instead of it, so it may be left unpolled.
    pub fn sink(&self) -> SendSink<'_, T> {
        SendSink::new(Handle::Borrowed(self))
    }

    /// As [`sink`](Self::sink), but the sink owns the sender.
    pub fn into_sink<'a>(self) -> SendSink<'a, T> {
        SendSink::new(Handle::owning(self))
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
    state_methods!(self => self.0.sender());
}

impl<T> Future for SendFut<'_, T> {
    type Output = Result<(), SendError<T>>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        // flume's may be polled again when done, and `is_terminated` does not warn against it.
        if self.0.is_terminated() {
            return Poll::Ready(Ok(()));
        }
        self.0.poll_as(false, cx, SendError)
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
    state_methods!(self => self.0.receiver());
}

impl<T> Future for RecvFut<'_, T> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.0
            .poll_as(Caller::Future, false, cx)
            .map_err(RecvError::of)
    }
}

impl<T> FusedFuture for RecvFut<'_, T> {
    fn is_terminated(&self) -> bool {
        self.0.receiver().channel().is_some_and(Channel::is_drained)
    }
}

/// The stream of [`Receiver::stream`].
pub struct RecvStream<'a, T>(crate::RecvStream<'a, T>);

impl<T> RecvStream<'_, T> {
    /// Whether both receive from the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.0.receiver().same_channel(other.0.receiver())
    }

    state_methods!(self => self.0.receiver());
}

impl<T> Stream for RecvStream<'_, T> {
    type Item = T;

    #[inline]
    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        self.0.poll_as(false, cx)
    }
}

impl<T> FusedStream for RecvStream<'_, T> {
    fn is_terminated(&self) -> bool {
        self.0.receiver().channel().is_some_and(Channel::is_drained)
    }
}

/// The sink of [`Sender::sink`].
pub struct SendSink<'a, T> {
    wait: Wait<Handle<'a, Sender<T>>>,
    /// It is never locked. It makes the sink `Sync` where the message is not, as flume's is.
    message: Mutex<Option<T>>,
}

impl<'a, T> SendSink<'a, T> {
    fn new(sender: Handle<'a, Sender<T>>) -> Self {
        Self {
            wait: Wait::new(sender),
            message: Mutex::new(None),
        }
    }

    /// The sender that this sink sends with.
    pub fn sender(&self) -> &Sender<T> {
        &self.wait.handle
    }

    /// Whether both send into the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.sender().same_channel(other.sender())
    }

    state_methods!(self => self.sender().0);
}

impl<T> Sink<T> for SendSink<'_, T> {
    type Error = SendError<T>;

    fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.poll_flush(cx)
    }

    /// # Panics
    ///
    /// If the channel is full, and `poll_ready` has not succeeded since the last message.
    fn start_send(mut self: Pin<&mut Self>, next: T) -> Result<(), Self::Error> {
        let Self {
            wait: Wait { handle, waiter },
            message,
        } = &mut *self;
        let message = message.get_mut().unwrap_or_else(PoisonError::into_inner);
        // flume would drop the last message here, without a word.
        handle.0.withdraw(waiter, message);
        if message.is_some() {
            assert!(
                handle.0.try_send_from(message) != Err(crate::TrySendError::Full(())),
                "`start_send` on a full channel without a successful `poll_ready`"
            );
        }
        hand_back(&mut message.replace(next), SendError)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        let Self {
            wait: Wait { handle, waiter },
            message,
        } = &mut *self;
        let message = message.get_mut().unwrap_or_else(PoisonError::into_inner);
        if message.is_some() || !waiter.is_idle() {
            ready!(
                handle
                    .0
                    .poll_send(waiter, message, Caller::Handle, Miss::Unusual, cx.waker())
            );
        }
        Poll::Ready(hand_back(message, SendError))
    }

    fn poll_close(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.poll_flush(cx)
    }
}

// The message is only ever moved, never pinned.
impl<T> Unpin for SendSink<'_, T> {}

impl<T> Clone for SendSink<'_, T> {
    fn clone(&self) -> Self {
        Self::new(self.wait.handle.clone())
    }
}

cloneable!(RecvStream<'_, T>);
bare_debug!(
    SendFut<'_, T>,
    RecvFut<'_, T>,
    RecvStream<'_, T>,
    SendSink<'_, T>
);
