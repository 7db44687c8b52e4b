//! The receiving side.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use futures_core::{FusedFuture, FusedStream, Stream};

use super::error::{Lagged, RecvError, RecvTimeoutError, TryRecvError};
use super::shared::{Cursor, LastReader, Shared};
use crate::channel::Side;
use crate::handle::{deadline_after, opaque_debug};
use crate::source::{Source, Traffic};
use crate::waiting::{Backoff, Budget, Condition, Entry, SpinLimit, Until, WakerSet};

/// Gets every message of a [`broadcast`](super) channel that is sent after it was made. Dropping it
/// drops the messages that nobody else has yet to read.
///
/// It is also a `Stream`, and an arm of [`select!`](crate::select!), written `recv(&mut rx)`. Each item
/// of those is a message, or a [`Lagged`].
///
/// ```
/// let (tx, mut rx) = ringway::broadcast::channel(8);
/// tx.send("tick").unwrap();
/// ringway::select! {
///     recv(&mut rx) -> item => assert_eq!(item, Ok(Ok("tick"))),
///     default => unreachable!(),
/// }
/// ```
pub struct Receiver<T> {
    pub(crate) shared: Arc<Shared<T>>,
    cursor: Cursor,
    /// These are for the stream, and for selects.
    entry: Entry,
    budget: Budget,
    has_ended: bool,
}

/// Holds when there is a message, a lag or a close to tell of.
struct Next<'a, T> {
    shared: &'a Shared<T>,
    cursor: &'a mut Cursor,
    last: LastReader,
}

impl<'a, T> Next<'a, T> {
    #[inline(always)]
    fn new(shared: &'a Shared<T>, cursor: &'a mut Cursor) -> (&'a WakerSet, Self) {
        let last = LastReader::Takes;
        (
            &shared.waiting_for_message,
            Self {
                shared,
                cursor,
                last,
            },
        )
    }
}

impl<T: Clone> Condition for Next<'_, T> {
    type Outcome = Result<T, RecvError>;

    #[inline(always)]
    fn attempt(&mut self) -> Option<Self::Outcome> {
        match self.shared.try_recv(self.cursor, self.last) {
            Ok(message) => Some(Ok(message)),
            Err(TryRecvError::Empty) => None,
            Err(TryRecvError::Lagged(missed)) => Some(Err(RecvError::Lagged(missed))),
            Err(TryRecvError::Disconnected) => Some(Err(RecvError::Disconnected)),
        }
    }

    fn backoff(&self) -> Option<Backoff> {
        Some(Backoff {
            messages: self.cursor.next,
            capacity: self.shared.capacity(),
            flood_gap: Backoff::flood_gap::<T>(Side::Recv),
            ..Backoff::without_counts(SpinLimit::DEFAULT, self.cursor)
        })
    }
}

impl<T> Receiver<T> {
    pub(super) fn new(shared: &Arc<Shared<T>>) -> Self {
        Self {
            shared: Arc::clone(shared),
            cursor: shared.subscribe(),
            entry: Entry::default(),
            budget: Budget::default(),
            has_ended: false,
        }
    }

    /// Makes another receiver, which gets every message that is sent from now on.
    pub fn resubscribe(&self) -> Self {
        Self::new(&self.shared)
    }

    /// How many messages this receiver is behind. Those above the capacity have been overwritten.
    pub fn len(&self) -> usize {
        let behind = self.shared.state().0.saturating_sub(self.cursor.next);
        behind.try_into().unwrap_or(usize::MAX)
    }

    /// Whether this receiver has had every message so far.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The most messages that the buffer holds.
    pub fn capacity(&self) -> usize {
        self.shared.capacity()
    }

    /// Whether nothing more can be sent: every sender has gone, or one has closed the channel.
    pub fn is_closed(&self) -> bool {
        self.shared.state().1
    }

    /// Makes a [`Monitor`](crate::Monitor) of this channel. A message counts as received when it leaves
    /// the buffer.
    pub fn monitor(&self) -> crate::Monitor
    where
        T: Send + 'static,
    {
        self.shared.monitor()
    }

    /// Whether both belong to the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }
}

impl<T: Clone> Receiver<T> {
    /// Gives the next message if there is one now. If its `Clone` panics, this receiver skips it.
    #[inline]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        self.try_recv_as(LastReader::Takes)
    }

    #[inline(always)]
    pub(crate) fn try_recv_as(&mut self, last: LastReader) -> Result<T, TryRecvError> {
        self.shared.try_recv(&mut self.cursor, last)
    }

    /// Gives the next message, blocking the thread until there is one.
    #[inline]
    pub fn recv(&mut self) -> Result<T, RecvError> {
        self.recv_as(LastReader::Takes)
    }

    #[inline(always)]
    pub(crate) fn recv_as(&mut self, last: LastReader) -> Result<T, RecvError> {
        let (waiters, next) = Next::new(&self.shared, &mut self.cursor);
        let outcome = waiters.block(Next { last, ..next }, || None);
        outcome.expect("a wait without a deadline cannot time out")
    }

    /// As [`recv`](Self::recv), for at most `timeout`.
    pub fn recv_timeout(&mut self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        let (waiters, next) = Next::new(&self.shared, &mut self.cursor);
        Ok(
            (waiters.block(next, || deadline_after(timeout)))
                .ok_or(RecvTimeoutError::Timeout)??,
        )
    }

    /// As [`recv`](Self::recv), until `deadline`. A message that is there wins over a past deadline.
    pub fn recv_deadline(&mut self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        let (waiters, next) = Next::new(&self.shared, &mut self.cursor);
        Ok((waiters.block(next, || Some(deadline))).ok_or(RecvTimeoutError::Timeout)??)
    }

    /// As [`recv`](Self::recv), without blocking the thread.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has taken no message.
    #[inline]
    pub fn recv_async(&mut self) -> impl FusedFuture<Output = Result<T, RecvError>> + Unpin {
        self.until_next(LastReader::Takes)
    }

    #[inline(always)]
    pub(crate) fn until_next(
        &mut self,
        last: LastReader,
    ) -> Until<'_, impl Condition<Outcome = Result<T, RecvError>>> {
        let (waiters, next) = Next::new(&self.shared, &mut self.cursor);
        waiters.until(Next { last, ..next })
    }
}

/// What a stream or a select gives. `None` is the end.
#[inline]
fn item<T>(received: Result<T, RecvError>) -> Option<Result<T, Lagged>> {
    match received {
        Ok(message) => Some(Ok(message)),
        Err(RecvError::Lagged(missed)) => Some(Err(Lagged(missed))),
        Err(RecvError::Disconnected) => None,
    }
}

impl<T: Clone> Source for Receiver<T> {
    type Message = Result<T, Lagged>;

    #[inline]
    fn try_recv(&mut self) -> Result<Self::Message, crate::TryRecvError> {
        let received = Next::new(&self.shared, &mut self.cursor).1.attempt();
        item(received.ok_or(crate::TryRecvError::Empty)?).ok_or(crate::TryRecvError::Disconnected)
    }

    #[inline]
    fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<Self::Message, crate::RecvError>> {
        let (waiters, mut next) = Next::new(&self.shared, &mut self.cursor);
        let poll = waiters.poll(&mut self.entry, &mut || next.attempt(), waker);
        poll.map(|received| item(received).ok_or(crate::RecvError))
    }

    fn stop_waiting(&mut self) {
        self.shared.waiting_for_message.leave(&mut self.entry);
    }

    fn traffic(&self) -> Traffic {
        Traffic::new(self.cursor.next, self.capacity())
    }
}

impl<T: Clone> Stream for Receiver<T> {
    type Item = Result<T, Lagged>;

    #[inline]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let this = self.get_mut();
        let (waiters, mut next) = Next::new(&this.shared, &mut this.cursor);
        let poll = (this.budget).poll(cx, |cx| {
            waiters.poll(&mut this.entry, &mut next, cx.waker())
        });
        this.has_ended |= matches!(poll, Poll::Ready(Err(RecvError::Disconnected)));
        poll.map(item)
    }
}

impl<T: Clone> FusedStream for Receiver<T> {
    fn is_terminated(&self) -> bool {
        self.has_ended
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        self.shared.waiting_for_message.leave(&mut self.entry);
        self.shared.unsubscribe(&self.cursor);
    }
}

// A panic never leaves a channel half changed.
impl<T> UnwindSafe for Receiver<T> {}
impl<T> RefUnwindSafe for Receiver<T> {}

opaque_debug!(Receiver<T>);
