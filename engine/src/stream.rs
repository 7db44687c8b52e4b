//! A receiver that is polled again and again.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use futures_core::{FusedStream, Stream};

use crate::channel::{Caller, Channel, Side, Wait};
use crate::error::{RecvError, TryRecvError};
use crate::handle::{Handle, opaque_debug};
use crate::source::{Source, Traffic};
use crate::{Receiver, RecvFuture, never};

impl<T> Receiver<T> {
    /// A [`Stream`] of messages, which ends when the channel is closed and drained.
    ///
    /// # Cancel safety
    ///
    /// The stream holds no message, so dropping it, or a future of its next item, loses none. It
    /// is woken as well as the next receiver, not instead of it, so it may be left unpolled. Each
    /// message so wakes every waiting stream: many consumers do better to loop on
    /// [`recv_async`](Self::recv_async).
    ///
    /// ```
    /// use futures::StreamExt;
    ///
    /// let (tx, rx) = ringway::bounded(4);
    /// tx.send_many(&mut vec![1, 2, 3]).unwrap();
    /// drop(tx);
    /// let doubled: Vec<i32> = ringway::block_on(rx.stream().map(|n| n * 2).collect());
    /// assert_eq!(doubled, [2, 4, 6]);
    /// ```
    pub fn stream(&self) -> RecvStream<'_, T> {
        RecvStream {
            next: self.recv_async(),
            ended: false,
        }
    }

    /// As [`stream`](Self::stream), but the stream owns the receiver, and so can be `'static`.
    pub fn into_stream<'a>(self) -> RecvStream<'a, T> {
        RecvStream {
            next: self.into_recv_async(),
            ended: false,
        }
    }
}

/// The stream of [`Receiver::stream`].
#[doc(alias("ReceiverStream", "UnboundedReceiverStream", "ReceiveStream"))]
#[must_use = "streams do nothing unless polled"]
pub struct RecvStream<'a, T> {
    next: RecvFuture<'a, T>,
    ended: bool,
}

impl<T> RecvStream<'_, T> {
    /// The receiver that this stream receives with.
    pub fn receiver(&self) -> &Receiver<T> {
        self.next.receiver()
    }

    /// See [`RecvFuture::poll_as`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_as(
        &mut self,
        is_cooperative: bool,
        cx: &mut Context<'_>,
    ) -> Poll<Option<T>> {
        let poll = self
            .next
            .poll_as(Caller::Handle, is_cooperative, cx)
            .map(Result::ok);
        self.ended |= matches!(poll, Poll::Ready(None));
        poll
    }
}

impl<T> Stream for RecvStream<'_, T> {
    type Item = T;

    #[inline]
    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        self.poll_as(true, cx)
    }
}

impl<T> FusedStream for RecvStream<'_, T> {
    fn is_terminated(&self) -> bool {
        self.ended
    }
}

impl<T> Clone for RecvStream<'_, T> {
    fn clone(&self) -> Self {
        Self {
            next: RecvFuture::new(Handle::clone(&self.next.wait.handle)),
            ended: false,
        }
    }
}

/// A receiver for building selects over many channels.
///
/// Like a [stream](Receiver::stream), it may be left unpolled without holding up the channel's other
/// receivers. Unlike one, it never spins, and does not spend tokio's budget.
///
/// ```
/// use std::task::{Context, Poll, Waker};
///
/// let (tx, rx) = ringway::bounded(1);
/// let mut watcher = ringway::Watcher::new(rx);
/// let mut cx = Context::from_waker(Waker::noop());
/// assert_eq!(watcher.poll_recv(&mut cx), Poll::Pending);
/// tx.send(5).unwrap();
/// assert_eq!(watcher.poll_recv(&mut cx), Poll::Ready(Ok(5)));
/// ```
pub struct Watcher<T> {
    pub(crate) wait: Wait<Receiver<T>>,
}

impl<T> Watcher<T> {
    /// Wraps `receiver`. Nothing is registered until the first pending poll.
    pub fn new(receiver: Receiver<T>) -> Self {
        Self {
            wait: Wait::new(receiver),
        }
    }

    /// Takes a message, or arranges for one wake-up when it is worth polling again.
    #[inline]
    pub fn poll_recv(&mut self, cx: &mut Context<'_>) -> Poll<Result<T, RecvError>> {
        self.recv_or_register(cx.waker())
    }

    /// The receiver inside.
    #[inline]
    pub fn receiver(&self) -> &Receiver<T> {
        &self.wait.handle
    }

    /// Stops watching, and returns the receiver.
    pub fn into_receiver(mut self) -> Receiver<T> {
        self.wait.cancel();
        std::mem::replace(&mut self.wait.handle, never())
    }
}

impl<T> Source for Watcher<T> {
    type Message = T;

    #[inline]
    fn try_recv(&mut self) -> Result<T, TryRecvError> {
        let Wait { handle, waiter } = &mut self.wait;
        match handle.channel().and_then(Channel::rendezvous) {
            None => handle.try_recv(),
            // The receiver's own would wait for a select on the other side.
            Some(rendezvous) => rendezvous.try_recv_present(waiter),
        }
    }

    #[inline]
    fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<T, RecvError>> {
        let Wait { handle, waiter } = &mut self.wait;
        handle.poll_recv(waiter, Caller::Watcher, waker)
    }

    fn stop_waiting(&mut self) {
        self.wait.cancel();
    }

    fn traffic(&self) -> Traffic {
        let receiver = self.receiver();
        let buffered = receiver.channel().and_then(Channel::buffered);
        let received = buffered.map_or(0, |it| it.storage().moved(Side::Recv));
        Traffic::new(received, receiver.capacity().unwrap_or(usize::MAX)).waiting_like(receiver)
    }
}

opaque_debug!(RecvStream<'_, T>, Watcher<T>);
