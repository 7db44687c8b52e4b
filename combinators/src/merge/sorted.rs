//! The merge that keeps sorted sources in order.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use futures_core::{FusedStream, Stream};
use ringway::source::{self, Budget, Source, Traffic};
use ringway::{Receiver, RecvError, RecvTimeoutError, TryRecvError};

use super::heads::Heads;
use crate::clock::deadline_after;
use crate::receiving::{Abandon, PendingTask, receive};

/// Merges sources that are each in ascending order of `key` into one output in that order.
///
/// `key` is called once for each message. For descending order, wrap its result in
/// [`Reverse`](std::cmp::Reverse).
///
/// ```
/// let (web_tx, web) = ringway::bounded(4);
/// let (db_tx, db) = ringway::bounded(4);
/// std::thread::spawn(move || web_tx.send_many(&mut vec![(1, "request"), (4, "response")]));
/// std::thread::spawn(move || db_tx.send_many(&mut vec![(2, "query"), (3, "rows")]));
///
/// let mut merged = ringway_combinators::merge_sorted([web, db], |&(time, _)| time);
/// let story = Vec::from_iter(merged.iter().map(|(_, what)| what));
/// assert_eq!(story, ["request", "query", "rows", "response"]);
/// ```
#[doc(alias = "kmerge")]
pub fn merge_sorted<T, K: Ord, F: FnMut(&T) -> K>(
    receivers: impl IntoIterator<Item = Receiver<T>>,
    key: F,
) -> SortedMerge<T, K, F> {
    SortedMerge {
        heads: Heads::new(receivers.into_iter(), key),
        budget: Budget::default(),
    }
}

/// Sorted receivers read as one, made by [`merge_sorted`]. It is also a [`Stream`], and can be
/// an arm of a select.
///
/// It holds the next message of each source, its *head*, and returns the least. That costs
/// O(log n) a message for n sources.
///
/// - **Ties** go to the source that was given first, so the output does not depend on timing.
/// - **A silent source holds up the whole output**, since its next message may be the least. Timed
///   calls then time out. Have quiet sources send heartbeats, or close them.
/// - **A source that is out of order** loses nothing and keeps its own order: a message whose key
///   has already been passed comes out next.
/// - **Dropping the merge drops its heads**, at most one for each source.
///   [`into_parts`](Self::into_parts) gives them back.
///
/// ```compile_fail,E0277
/// fn is_send<T: Send>() {}
/// is_send::<ringway_combinators::SortedMerge<std::rc::Rc<u8>, u8>>();
/// ```
pub struct SortedMerge<T, K, F = fn(&T) -> K> {
    heads: Heads<T, K, F>,
    budget: Budget,
}

impl<T, K: Ord, F: FnMut(&T) -> K> SortedMerge<T, K, F> {
    /// Returns the least message, if every open source has one now.
    #[inline]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        self.heads.try_recv().map(|least| self.heads.take(least))
    }

    /// Waits until every open source has a message, and returns the least. Fails when all sources
    /// are closed and drained.
    #[inline]
    pub fn recv(&mut self) -> Result<T, RecvError> {
        self.wait(None).map_err(|_| RecvError)
    }

    /// As [`recv`](Self::recv), but waits for at most `timeout`.
    pub fn recv_timeout(&mut self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        // The clock is read only if there is need to wait.
        let must_wait = self.heads.try_recv().is_err();
        self.wait(must_wait.then_some(timeout).and_then(deadline_after))
    }

    /// As [`recv`](Self::recv), but waits until `deadline`. A message that is ready wins over a past
    /// deadline.
    pub fn recv_deadline(&mut self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        self.wait(Some(deadline))
    }

    /// As [`recv`](Self::recv), without blocking the thread.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future loses no message: the heads that it took stay in the merge.
    pub fn recv_async(&mut self) -> impl Future<Output = Result<T, RecvError>> + Unpin {
        receive(self, Self::poll_recv)
    }

    /// Polls for the next message. Only the waker of the latest call is woken.
    ///
    /// With the `tokio` feature, each message spends one unit of tokio's cooperative budget.
    #[inline]
    pub fn poll_recv(&mut self, cx: &mut Context<'_>) -> Poll<Result<T, RecvError>> {
        // This poll's waker replaces that of any earlier one.
        let mut pending = std::mem::take(&mut self.heads.pending);
        let poll = (self.budget).poll(cx, |cx| source::poll_recv(&mut self.heads, cx.waker()));
        pending.note(&poll, cx.waker());
        self.heads.pending = pending;
        poll.map_ok(|least| self.heads.take(least))
    }

    /// Iterates until every source has ended, waiting for each message.
    pub fn iter(&mut self) -> impl Iterator<Item = T> {
        std::iter::from_fn(|| self.recv().ok())
    }

    /// Gives back every source, in the order in which they were given, each with the head that was
    /// taken from it and not yet returned. After a timeout, the open sources without one are those
    /// that were silent.
    pub fn into_parts(self) -> Vec<(Option<T>, Receiver<T>)> {
        self.heads.into_parts()
    }

    #[inline]
    fn wait(&mut self, deadline: Option<Instant>) -> Result<T, RecvTimeoutError> {
        source::recv(&mut self.heads, deadline).map(|least| self.heads.take(least))
    }
}

impl<T, K: Ord, F: FnMut(&T) -> K> Source for SortedMerge<T, K, F> {
    type Message = T;

    #[inline]
    fn try_recv(&mut self) -> Result<T, TryRecvError> {
        Self::try_recv(self)
    }

    fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<T, RecvError>> {
        (self.heads.recv_or_register(waker)).map_ok(|least| self.heads.take(least))
    }

    fn stop_waiting(&mut self) {
        self.heads.stop_waiting();
    }

    fn traffic(&self) -> Traffic {
        self.heads.traffic()
    }
}

impl<T, K: Ord, F: FnMut(&T) -> K> Abandon for SortedMerge<T, K, F> {
    fn abandon(&mut self) {
        self.heads.pending = PendingTask::default();
        self.heads.stop_waiting();
    }
}

impl<T, K, F> Unpin for SortedMerge<T, K, F> {}

impl<T, K: Ord, F: FnMut(&T) -> K> Stream for SortedMerge<T, K, F> {
    type Item = T;

    #[inline]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        self.get_mut().poll_recv(cx).map(Result::ok)
    }
}

impl<T, K: Ord, F: FnMut(&T) -> K> FusedStream for SortedMerge<T, K, F> {
    fn is_terminated(&self) -> bool {
        self.heads.has_ended()
    }
}

impl<T, K, F> fmt::Debug for SortedMerge<T, K, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SortedMerge").finish_non_exhaustive()
    }
}
