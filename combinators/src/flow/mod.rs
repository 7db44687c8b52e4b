//! [`Flow`], and the tools that make, join, split, shape and consume one.

mod fan_in;
mod fan_out;
mod forward;
mod gather;
mod set;
mod shape;
mod source;
mod stop;

pub use fan_in::{
    Progress, bridge, concat, merge_streams, merge_tagged, merge_with_progress, race,
};
pub use fan_out::{Routes, broadcast, partition, route, split, tee, unzip};
pub use forward::{forward, forward_results, forward_to_all, send_all};
pub use gather::{collect, collect_by_source, drain, try_collect};
pub use source::generate;
pub use stop::{Cause, ForwardError, Stopped, all_closed, any_closed};

use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::{FusedStream, Stream};
use ringway::{Receiver, RecvError, Watcher};

use crate::Merge;
use crate::cooperate::{give_way, with_budget};

/// Items in a row after which a source that is always ready gives way to other tasks.
const ITEMS_BETWEEN_YIELDS: u32 = 256;

/// A sequence of messages that a thread can iterate over and a task can read as a [`Stream`].
///
/// A flow has no task, thread or channel: its steps run in whoever reads it, and dropping it drops
/// its sources. Functions that take `impl Into<Flow>` accept a [`Receiver`], a `&Receiver`, a
/// [`Merge`], a `Flow` and a `&mut Flow`.
///
/// For `map`, `filter`, `take` and the like, use [`Iterator`] or `futures::StreamExt`.
///
/// ```
/// use futures::StreamExt;
/// use ringway_combinators::Flow;
///
/// let pairs = || Flow::of([1, 1, 2, 3, 3]).dedup().batches(2);
///
/// let in_a_thread: Vec<_> = pairs().into_iter().collect();
/// let in_a_task: Vec<_> = smol::block_on(pairs().collect());
/// assert_eq!(in_a_thread, [vec![1, 2], vec![3]]);
/// assert_eq!(in_a_task, in_a_thread);
/// ```
///
/// A flow can always move to another thread, so its sources must be able to:
///
/// ```compile_fail,E0277
/// let (_tx, rx) = ringway::bounded::<std::rc::Rc<u8>>(1);
/// ringway_combinators::Flow::from(rx);
/// ```
#[must_use = "a flow does nothing unless it is read"]
pub struct Flow<'a, T> {
    /// `None` once the flow has ended, which frees its sources.
    poll: Option<Box<PollNext<'a, T>>>,
}

type PollNext<'a, T> = dyn FnMut(&mut Context<'_>) -> Poll<Option<T>> + Send + 'a;

impl<'a, T> Flow<'a, T> {
    /// Wraps any stream.
    ///
    /// One that is always ready is made to yield now and then, so that it cannot starve an executor.
    pub fn new(stream: impl Stream<Item = T> + Send + 'a) -> Self {
        let mut stream = Box::pin(stream);
        Self::yielding(move |cx| stream.as_mut().poll_next(cx))
    }

    /// Wraps any iterator.
    ///
    /// An iterator that blocks also blocks the reader, with its timers and signals. Give such a
    /// flow a thread of its own with [`spawn`](Self::spawn).
    pub fn of(items: impl IntoIterator<Item = T, IntoIter: Send + 'a>) -> Self {
        let mut items = items.into_iter();
        Self::yielding(move |_| Poll::Ready(items.next()))
    }

    /// Waits for the next message. Fails once the flow has ended.
    pub fn recv(&mut self) -> Result<T, RecvError> {
        ringway::block_on(self.recv_async())
    }

    /// Waits for the next message without blocking the thread. Fails once the flow has ended.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future loses no message.
    pub fn recv_async(&mut self) -> impl Future<Output = Result<T, RecvError>> + Unpin {
        poll_fn(|cx| self.poll_item(cx).map(|item| item.ok_or(RecvError)))
    }

    fn from_poll(poll: impl FnMut(&mut Context<'_>) -> Poll<Option<T>> + Send + 'a) -> Self {
        let poll: Box<PollNext<'a, T>> = Box::new(poll);
        Self { poll: Some(poll) }
    }

    /// Every flow starts from one of these, so no loop over a flow needs to yield by itself.
    fn yielding(mut poll: impl FnMut(&mut Context<'_>) -> Poll<Option<T>> + Send + 'a) -> Self {
        let mut in_a_row = 0;
        Self::from_poll(move |cx| {
            let next = match in_a_row < ITEMS_BETWEEN_YIELDS {
                true => poll(cx),
                false => give_way(cx),
            };
            in_a_row = if next.is_ready() { in_a_row + 1 } else { 0 };
            next
        })
    }

    fn poll_item(&mut self, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let Some(poll) = &mut self.poll else {
            return Poll::Ready(None);
        };
        let item = ready!(poll(cx));
        if item.is_none() {
            self.poll = None;
        }
        Poll::Ready(item)
    }
}

impl<'a, T: Send + 'a> From<Receiver<T>> for Flow<'a, T> {
    fn from(receiver: Receiver<T>) -> Self {
        // A flow can lie unread after a poll. Unlike a stream, a watcher then keeps no wake-up
        // from the channel's other receivers.
        let mut watcher = Watcher::new(receiver);
        Self::yielding(move |cx| with_budget(cx, |cx| watcher.poll_recv(cx)).map(Result::ok))
    }
}

impl<'a, T: Send + 'a> From<&Receiver<T>> for Flow<'a, T> {
    fn from(receiver: &Receiver<T>) -> Self {
        Self::from(receiver.clone())
    }
}

impl<'a, T: Send + 'a> From<Merge<T>> for Flow<'a, T> {
    fn from(merge: Merge<T>) -> Self {
        Self::new(merge)
    }
}

impl<'a, T> From<&'a mut Flow<'_, T>> for Flow<'a, T> {
    fn from(flow: &'a mut Flow<'_, T>) -> Self {
        Self::from_poll(|cx| flow.poll_item(cx))
    }
}

impl<T> Stream for Flow<'_, T> {
    type Item = T;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        self.get_mut().poll_item(cx)
    }
}

impl<T> FusedStream for Flow<'_, T> {
    fn is_terminated(&self) -> bool {
        self.poll.is_none()
    }
}

impl<T> fmt::Debug for Flow<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Flow")
            .field("ended", &self.is_terminated())
            .finish_non_exhaustive()
    }
}

impl<'a, T> IntoIterator for Flow<'a, T> {
    type Item = T;
    type IntoIter = FlowIntoIter<'a, T>;

    fn into_iter(self) -> FlowIntoIter<'a, T> {
        FlowIntoIter(self)
    }
}

/// A blocking iterator that owns a [`Flow`].
#[derive(Debug)]
pub struct FlowIntoIter<'a, T>(Flow<'a, T>);

impl<T> Iterator for FlowIntoIter<'_, T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<T> std::iter::FusedIterator for FlowIntoIter<'_, T> {}
