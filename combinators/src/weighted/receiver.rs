//! The receiving side.

use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use futures_core::{FusedStream, Stream};
use ringway::source::{Budget, Source, Traffic};
use ringway::{Monitor, Receiver, RecvError, RecvTimeoutError, TryRecvError, Watcher};

use super::room::Room;
use super::{Weighed, with_waiting_senders};

/// The receiving side of a [`weighted`](super::weighted) channel. Dropping the last one closes the
/// channel, and drops its messages.
///
/// It is also a [`Stream`], and an arm of [`select!`](ringway::select!), written `recv(&mut rx)`.
///
/// ```
/// let (tx, mut rx) = ringway_combinators::weighted(1024, Vec::<u8>::len);
/// tx.send(vec![7; 100]).unwrap();
/// ringway::select! {
///     recv(&mut rx) -> packet => assert_eq!(packet.unwrap().len(), 100),
///     default => unreachable!(),
/// }
/// assert_eq!(tx.weight(), 0);
/// ```
pub struct WeightedReceiver<T> {
    /// These three are for the stream, and for selects.
    watcher: Watcher<Weighed<T>>,
    budget: Budget,
    has_ended: bool,
    shared: Arc<Receivers<T>>,
}

/// What all the receivers have in common. Dropping it closes the channel.
struct Receivers<T> {
    queue: Receiver<Weighed<T>>,
    room: Arc<Room>,
}

impl<T> Receivers<T> {
    #[inline]
    fn unload(&self, (message, weight): Weighed<T>) -> T {
        self.room.give_back(weight);
        message
    }

    fn close(&self) -> bool {
        let is_first = self.queue.close();
        self.room.wake_all();
        is_first
    }
}

impl<T> Drop for Receivers<T> {
    fn drop(&mut self) {
        self.close();
    }
}

impl<T> WeightedReceiver<T> {
    pub(super) fn new(queue: Receiver<Weighed<T>>, room: Arc<Room>) -> Self {
        Self::sharing(Arc::new(Receivers { queue, room }))
    }

    fn sharing(shared: Arc<Receivers<T>>) -> Self {
        Self {
            watcher: Watcher::new(shared.queue.clone()),
            budget: Budget::default(),
            has_ended: false,
            shared,
        }
    }

    /// Takes a message if there is one now.
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        (self.shared.queue.try_recv()).map(|it| self.shared.unload(it))
    }

    /// Takes a message, blocking the thread until there is one.
    #[inline]
    pub fn recv(&self) -> Result<T, RecvError> {
        (self.shared.queue.recv()).map(|it| self.shared.unload(it))
    }

    /// As [`recv`](Self::recv), for at most `timeout`.
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        (self.shared.queue.recv_timeout(timeout)).map(|it| self.shared.unload(it))
    }

    /// As [`recv`](Self::recv), until `deadline`. A message that is there wins over a past deadline.
    pub fn recv_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        (self.shared.queue.recv_deadline(deadline)).map(|it| self.shared.unload(it))
    }

    /// As [`recv`](Self::recv), without blocking the thread.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has taken no message.
    #[inline]
    pub fn recv_async(&self) -> impl Future<Output = Result<T, RecvError>> + Unpin {
        let (shared, mut receive) = (&*self.shared, self.shared.queue.recv_async());
        poll_fn(move |cx| {
            Pin::new(&mut receive)
                .poll(cx)
                .map_ok(|it| shared.unload(it))
        })
    }

    /// Iterates until the channel is closed and drained, waiting for each message.
    pub fn iter(&self) -> impl Iterator<Item = T> {
        std::iter::from_fn(|| self.recv().ok())
    }

    /// Iterates until no message is there.
    pub fn try_iter(&self) -> impl Iterator<Item = T> {
        std::iter::from_fn(|| self.try_recv().ok())
    }

    /// Closes the channel, whose messages can still be received. Returns whether this call closed it.
    pub fn close(&self) -> bool {
        self.shared.close()
    }

    /// Whether the channel has been closed, or has lost all its senders.
    pub fn is_closed(&self) -> bool {
        self.shared.queue.is_closed()
    }

    /// The number of messages in the channel.
    pub fn len(&self) -> usize {
        self.shared.queue.len()
    }

    /// Whether the channel has no message.
    pub fn is_empty(&self) -> bool {
        self.shared.queue.is_empty()
    }

    /// The weight of the messages in the channel, and of the sends that have been given room.
    pub fn weight(&self) -> usize {
        self.shared.room.used()
    }

    /// The limit that the channel was made with.
    pub fn limit(&self) -> usize {
        self.shared.room.limit
    }

    /// Makes a [`Monitor`] of this channel. It counts messages, and not their weight.
    pub fn monitor(&self) -> Monitor
    where
        T: Send + 'static,
    {
        with_waiting_senders(self.shared.queue.monitor(), &self.shared.room)
    }
}

impl<T> Source for WeightedReceiver<T> {
    type Message = T;

    #[inline]
    fn try_recv(&mut self) -> Result<T, TryRecvError> {
        Self::try_recv(self)
    }

    #[inline]
    fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<T, RecvError>> {
        (self.watcher.recv_or_register(waker)).map_ok(|it| self.shared.unload(it))
    }

    fn stop_waiting(&mut self) {
        self.watcher.stop_waiting();
    }

    fn traffic(&self) -> Traffic {
        self.watcher.traffic()
    }
}

impl<T> Stream for WeightedReceiver<T> {
    type Item = T;

    #[inline]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let this = self.get_mut();
        let poll = this.budget.poll(cx, |cx| this.watcher.poll_recv(cx));
        this.has_ended |= matches!(poll, Poll::Ready(Err(RecvError)));
        poll.map(|received| Some(this.shared.unload(received.ok()?)))
    }
}

impl<T> FusedStream for WeightedReceiver<T> {
    fn is_terminated(&self) -> bool {
        self.has_ended
    }
}

impl<T> Clone for WeightedReceiver<T> {
    fn clone(&self) -> Self {
        Self::sharing(Arc::clone(&self.shared))
    }
}

impl<T> fmt::Debug for WeightedReceiver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("WeightedReceiver { .. }")
    }
}
