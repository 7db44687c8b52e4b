//! A receiver that is polled again and again.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use futures_core::{FusedStream, Stream};

use crate::channel::{Caller, Channel, RecvWait, Side};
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
}

impl<T> Stream for RecvStream<'_, T> {
    type Item = T;

    #[inline]
    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let poll = self.next.poll_as(Caller::Handle, cx).map(Result::ok);
        self.ended |= matches!(poll, Poll::Ready(None));
        poll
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
            next: RecvFuture::new(Handle::clone(&self.next.receiver)),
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
    pub(crate) receiver: Receiver<T>,
    pub(crate) wait: RecvWait,
}

impl<T> Watcher<T> {
    /// Wraps `receiver`. Nothing is registered until the first pending poll.
    pub fn new(receiver: Receiver<T>) -> Self {
        Self {
            receiver,
            wait: RecvWait::default(),
        }
    }

    /// Takes a message, or arranges for one wake-up when it is worth polling again.
    #[inline]
    pub fn poll_recv(&mut self, cx: &mut Context<'_>) -> Poll<Result<T, RecvError>> {
        self.receiver
            .poll(&mut self.wait, cx.waker(), Caller::Watcher)
    }

    /// The receiver inside.
    #[inline]
    pub fn receiver(&self) -> &Receiver<T> {
        &self.receiver
    }

    /// Stops watching, and returns the receiver.
    pub fn into_receiver(mut self) -> Receiver<T> {
        self.receiver.cancel(&mut self.wait);
        std::mem::replace(&mut self.receiver, never())
    }
}

impl<T> Source for Watcher<T> {
    type Message = T;

    #[inline]
    fn try_recv(&mut self) -> Result<T, TryRecvError> {
        let received = match self.receiver.channel().and_then(Channel::rendezvous) {
            None => self.receiver.try_recv(),
            // The receiver's own would wait for a select on the other side.
            Some(rendezvous) => rendezvous.try_take_present(&mut self.wait.counted),
        };
        if received.is_ok() {
            self.receiver.cancel(&mut self.wait);
        }
        received
    }

    #[inline]
    fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<T, RecvError>> {
        self.receiver.poll(&mut self.wait, waker, Caller::Watcher)
    }

    fn stop_waiting(&mut self) {
        self.receiver.cancel(&mut self.wait);
    }

    fn traffic(&self) -> Traffic {
        let received = self
            .receiver
            .channel()
            .map_or(0, |it| it.untyped().moved(Side::Recv));
        Traffic::new(received, self.receiver.capacity().unwrap_or(usize::MAX))
            .waiting_like(&self.receiver)
    }
}

impl<T> Drop for Watcher<T> {
    fn drop(&mut self) {
        self.receiver.cancel(&mut self.wait);
    }
}

opaque_debug!(RecvStream<'_, T>, Watcher<T>);
