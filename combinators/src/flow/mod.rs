//! [`Flow`], and the tools that make, join, split, shape and consume one.

mod copies;
mod fan_in;
mod fan_out;
mod forward;
mod gather;
mod generate;
mod pump;
mod reading;
mod set;
mod shape;
mod source;
mod step;
mod stop;

pub use fan_in::{
    Progress, bridge, concat, merge_streams, merge_tagged, merge_with_progress, race,
};
pub use fan_out::{Routes, broadcast, partition, route, split, tee, unzip};
pub use forward::{forward, forward_results, forward_to_all, send_all};
pub use gather::{collect, collect_by_source, drain, try_collect};
pub use generate::generate;
pub use stop::{Cause, ForwardError, Stopped, all_closed, any_closed};

use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use futures_core::{FusedStream, Stream};
use ringway::{RecvError, TryRecvError};

use self::reading::{Foreign, Marks, Reading};
use self::step::{Input, Step};
use crate::contract::{Pacer, STEPS_PER_TURN, without_budget};
use crate::cooperate::give_way;
use crate::receiving::{Abandon, Counted, PendingTask, receive};

/// The most steps in one `try_recv`. A batch whose time is up leaves within fewer.
const MAX_TRY_STEPS: usize = 2 * shape::MAX_OVERDUE_STEPS;

/// A sequence of messages that a thread can iterate over and a task can read as a [`Stream`].
///
/// A flow has no task, thread or channel: its steps run in whoever reads it, and dropping it drops
/// its sources. Functions that take `impl Into<Flow>` accept a [`Receiver`](ringway::Receiver), a
/// [`Subscription`](crate::Subscription), a [`Merge`](crate::Merge) and a `Flow`. To keep what they
/// leave, lend it: `&receiver`, `&subscription`, `&mut merge`, `&mut flow`.
///
/// For `map`, `filter`, `take` and the like, use [`Iterator`] or `futures::StreamExt`.
///
/// Polls, `try_recv` and `recv` can follow each other in any order. A task whose poll is pending is
/// still woken after the other calls, and after the flow has been lent. Of two polls, only the later
/// one's waker is woken. `is_terminated` becomes true only after a call has reported the end.
///
/// A channel of capacity 0 counts the flow as a receiver only while a call is waiting for a message.
/// A job that is waiting for room in its destination does not count.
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
    step: Option<Box<dyn Step<T> + 'a>>,
    marks: Marks,
    /// This and the rest are used only while this flow is not a step of another.
    pacer: Pacer,
    pending: PendingTask,
    /// How many messages it has given since it last had none.
    streak: u64,
}

impl<'a, T> Flow<'a, T> {
    /// Wraps any stream.
    ///
    /// One that is always ready is made to yield now and then, so that it cannot starve an executor.
    pub fn new(stream: impl Stream<Item = T> + Send + 'a) -> Self {
        Self::from_origin(
            Foreign(Box::pin(stream)),
            |stream| stream.0.size_hint().1 == Some(0),
            |stream, cx, _| stream.0.as_mut().poll_next(cx),
        )
    }

    /// Wraps any iterator.
    ///
    /// An iterator that blocks also blocks the reader, with its timers and signals. Give such a
    /// flow a thread of its own with [`spawn`](Self::spawn):
    ///
    /// ```no_run
    /// use ringway_combinators::{Flow, Threads};
    /// use std::io::{BufRead, BufReader, stdin};
    ///
    /// // `stdin().lines()` holds a lock that cannot move to another thread.
    /// let lines = Flow::of(BufReader::new(stdin()).lines()).spawn(64, &Threads)?;
    /// for line in lines {
    ///     println!("{}", line?);
    /// }
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn of(items: impl IntoIterator<Item = T, IntoIter: Send + 'a>) -> Self {
        // Only `next` tells whether an iterator has ended. A job hands back what that gives.
        Self::from_origin(
            Foreign(items.into_iter()),
            |_| true,
            |items, _, _| Poll::Ready(items.0.next()),
        )
    }

    /// Returns the next message if the flow can give one without waiting for a channel or a stream.
    ///
    /// One call reads at most about two million messages from its sources. If the steps have
    /// discarded or batched them all, it says `Empty`, and the next call goes on from there.
    ///
    /// ```
    /// use ringway::TryRecvError;
    ///
    /// let (tx, rx) = ringway::bounded(4);
    /// let mut pairs = ringway_combinators::Flow::from(rx).batches(2);
    /// tx.send(1).unwrap();
    /// assert_eq!(pairs.try_recv(), Err(TryRecvError::Empty));
    /// tx.send(2).unwrap();
    /// assert_eq!(pairs.try_recv(), Ok(vec![1, 2]));
    /// ```
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        // A task whose poll is pending keeps its registrations.
        let task = self.pending.waker().cloned();
        let mut cx = Context::from_waker(task.as_ref().unwrap_or(Waker::noop()));
        let is_awaited = self.marks.counted != Counted::No && self.streak == 0;
        // A stream that says `Pending` once may only be yielding, as another flow inside it does.
        let (mut looks_left, mut turns_left) = (2, MAX_TRY_STEPS / STEPS_PER_TURN);
        without_budget(|| {
            while looks_left > 0 && turns_left > 0 {
                match self.read(&mut cx, &|| true, !is_awaited) {
                    Next::Ready(item) => {
                        self.pending.wake();
                        return item.ok_or(TryRecvError::Disconnected);
                    }
                    Next::Idle => looks_left -= 1,
                    Next::Interrupted => turns_left -= 1,
                }
            }
            if turns_left == 0 {
                // The sources have not run dry, so they are not registered.
                self.pending.wake();
            }
            if !is_awaited {
                self.stop_waiting();
            }
            Err(TryRecvError::Empty)
        })
    }

    /// Blocks the thread until the next message. Fails once the flow has ended.
    ///
    /// In async code, use [`recv_async`](Self::recv_async).
    pub fn recv(&mut self) -> Result<T, RecvError> {
        self.pending.wake();
        ringway::block_on(poll_fn(|cx| self.poll_as_reader(cx))).ok_or(RecvError)
    }

    /// Waits for the next message without blocking the thread. Fails once the flow has ended.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future loses no message.
    pub fn recv_async(&mut self) -> impl Future<Output = Result<T, RecvError>> + Unpin {
        receive(self, |flow, cx| {
            flow.poll_as_task(cx).map(|item| item.ok_or(RecvError))
        })
    }

    /// Whether the signal of an [`until`](Self::until) has ended this flow or one of its sources.
    /// After the last message, it tells a flow that was cut short from one that is complete.
    pub fn is_cancelled(&self) -> bool {
        self.marks.is_cancelled
    }

    fn ended() -> Self {
        Self {
            step: None,
            marks: Marks::default(),
            pacer: Pacer::default(),
            pending: PendingTask::default(),
            streak: 0,
        }
    }

    fn poll_as_task(&mut self, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let poll = self.poll_as_reader(cx);
        self.pending.note(&poll, cx.waker());
        poll
    }

    fn poll_as_reader(&mut self, cx: &mut Context<'_>) -> Poll<Option<T>> {
        match self.poll_wanted(cx, &|| true) {
            Next::Ready(item) => Poll::Ready(item),
            Next::Idle => Poll::Pending,
            Next::Interrupted => give_way(cx),
        }
    }

    /// Polls the flow for a job, which may lose its use for messages.
    #[inline]
    fn poll_wanted(&mut self, cx: &mut Context<'_>, is_wanted: &dyn Fn() -> bool) -> Next<T> {
        self.read(cx, is_wanted, false)
    }

    #[inline]
    fn read(
        &mut self,
        cx: &mut Context<'_>,
        is_wanted: &dyn Fn() -> bool,
        is_try: bool,
    ) -> Next<T> {
        let mut reading = Reading {
            pacer: self.pacer,
            is_wanted,
            is_try,
            is_interrupted: false,
            is_panic_traced: false,
            marks: Marks::default(),
        };
        let next = self.poll_step(cx, &mut reading);
        self.pacer = reading.pacer;
        if let Poll::Ready(item) = next {
            // The reader may never come back, and a job may have to wait for room first.
            self.streak += 1;
            if self.marks.counted.ends_with_a_message(self.streak) {
                self.stop_waiting();
            }
            return Next::Ready(item);
        }
        self.pacer.end_turn(reading.is_interrupted);
        if reading.is_interrupted {
            return Next::Interrupted;
        }
        self.streak = 0;
        Next::Idle
    }

    /// Polls the flow as a step of another.
    #[inline]
    fn poll_step(&mut self, cx: &mut Context<'_>, reading: &mut Reading<'_>) -> Poll<Option<T>> {
        let scope = reading.enter(&mut self.marks);
        let Some(step) = &mut self.step else {
            return Poll::Ready(None);
        };
        let next = step.poll(cx, scope.reading);
        if let Poll::Ready(None) = next {
            self.step = None;
        }
        next
    }
}

impl<T> Abandon for Flow<'_, T> {
    fn abandon(&mut self) {
        self.stop_waiting();
    }
}

/// What a reader finds.
enum Next<T> {
    /// A message, or the end.
    Ready(Option<T>),
    /// The reader will be woken.
    Idle,
    /// It is time to yield, or no message was wanted. Nobody will wake the reader.
    Interrupted,
}

impl<T> Stream for Flow<'_, T> {
    type Item = T;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        self.get_mut().poll_as_task(cx)
    }
}

impl<T> FusedStream for Flow<'_, T> {
    fn is_terminated(&self) -> bool {
        self.step.is_none()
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
