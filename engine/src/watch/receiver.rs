//! The receiving side.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use futures_core::{FusedFuture, FusedStream, Stream};

use super::Ref;
use super::shared::{Shared, Version};
use crate::error::{RecvError, RecvTimeoutError, TryRecvError};
use crate::handle::{deadline_after, opaque_debug};
use crate::source::Source;
use crate::waiting::{Backoff, Budget, Condition, Entry, SpinLimit, Until, WakerSet};

/// Reads the value of a [`watch`](super) channel, and remembers whether it has seen it.
///
/// `recv` and its forms wait for a value that this receiver has not seen, and clone it. They fail once
/// the channel is closed and the last value has been seen. The receiver is also a `Stream` of those
/// values, and an arm of [`select!`](crate::select!), written `recv(&mut rx)`.
///
/// ```
/// let (tx, mut rx) = ringway::watch::channel("starting");
/// assert!(rx.try_recv().is_err());
///
/// tx.send("loading").unwrap();
/// tx.send("ready").unwrap();
/// drop(tx);
/// assert_eq!(rx.recv(), Ok("ready"));
/// assert!(rx.recv().is_err());
/// ```
pub struct Receiver<T> {
    shared: Arc<Shared<T>>,
    seen: Version,
    /// These are for the stream, and for selects.
    entry: Entry,
    budget: Budget,
    has_ended: bool,
}

/// Holds when there is an unseen value of which `take` makes something, or when none can come.
struct Change<'a, T, F> {
    shared: &'a Shared<T>,
    seen: &'a mut Version,
    /// Whether the next attempt counts the present value as unseen.
    rereads: bool,
    take: F,
}

impl<'a, T, F> Change<'a, T, F> {
    #[inline(always)]
    fn new(shared: &'a Shared<T>, seen: &'a mut Version, take: F) -> Self {
        Self {
            shared,
            seen,
            rereads: false,
            take,
        }
    }
}

impl<T, R, F: FnMut(&Shared<T>, &mut Version) -> Option<R>> Condition for Change<'_, T, F> {
    type Outcome = Result<R, RecvError>;

    #[inline(always)]
    fn attempt(&mut self) -> Option<Self::Outcome> {
        let (version, is_closed) = self.shared.state();
        if std::mem::take(&mut self.rereads) | (std::mem::replace(self.seen, version) != version) {
            if let Some(taken) = (self.take)(self.shared, self.seen) {
                return Some(Ok(taken));
            }
        }
        is_closed.then_some(Err(RecvError))
    }

    fn backoff(&self) -> Option<Backoff> {
        Some(Backoff::without_counts(SpinLimit::DEFAULT, self.shared))
    }
}

/// Reads the value, which may be newer than `seen` says, and marks it as seen.
#[inline]
fn read<T>(shared: &Shared<T>, seen: &mut Version) -> Ref<T> {
    let value;
    (value, *seen) = shared.read();
    value
}

#[inline]
fn cloned<T: Clone>(shared: &Shared<T>, seen: &mut Version) -> Option<T> {
    Some(T::clone(&read(shared, seen)))
}

fn timed<R>(outcome: Option<Result<R, RecvError>>) -> Result<R, RecvTimeoutError> {
    Ok(outcome.ok_or(RecvTimeoutError::Timeout)??)
}

fn untimed<R>(outcome: Option<R>) -> R {
    outcome.expect("a wait without a deadline cannot time out")
}

impl<T> Receiver<T> {
    pub(super) fn new(shared: &Arc<Shared<T>>, seen: Version) -> Self {
        shared.receivers.add();
        Self {
            shared: Arc::clone(shared),
            seen,
            entry: Entry::default(),
            budget: Budget::default(),
            has_ended: false,
        }
    }

    #[inline(always)]
    fn change<R, F>(&mut self, take: F) -> (&WakerSet, Change<'_, T, F>)
    where
        F: FnMut(&Shared<T>, &mut Version) -> Option<R>,
    {
        let change = Change::new(&self.shared, &mut self.seen, take);
        (&self.shared.waiting_for_change, change)
    }

    /// The present value. This does not mark it as seen.
    #[inline]
    pub fn borrow(&self) -> Ref<T> {
        self.shared.read().0
    }

    /// The present value, which is marked as seen.
    #[inline]
    pub fn borrow_and_update(&mut self) -> Ref<T> {
        read(&self.shared, &mut self.seen)
    }

    /// As [`borrow`](Self::borrow), and says whether that value is unseen.
    #[cfg(feature = "tokio")]
    #[inline]
    pub(crate) fn borrow_and_compare(&self) -> (Ref<T>, bool) {
        let (value, version) = self.shared.read();
        (value, version != self.seen)
    }

    /// As [`borrow_and_update`](Self::borrow_and_update), and says whether that value was unseen.
    #[cfg(feature = "tokio")]
    #[inline]
    pub(crate) fn borrow_and_update_and_compare(&mut self) -> (Ref<T>, bool) {
        let before = self.seen;
        (self.borrow_and_update(), self.seen != before)
    }

    /// Whether the present value is one that this receiver has not seen.
    #[inline]
    pub fn has_changed(&self) -> bool {
        self.shared.state().0 != self.seen
    }

    /// Marks the present value as unseen, so that the next receive gives it at once.
    pub fn mark_changed(&mut self) {
        self.seen = Version::NONE;
    }

    /// Marks the present value as seen.
    pub fn mark_unchanged(&mut self) {
        self.seen = self.shared.state().0;
    }

    /// Waits for an unseen value, and marks it as seen. Unlike [`recv_async`](Self::recv_async), it
    /// does not clone the value. A thread waits for it with [`block_on`](crate::block_on).
    ///
    /// # Cancel safety
    ///
    /// A dropped future has marked nothing as seen.
    #[inline]
    pub fn changed(&mut self) -> impl FusedFuture<Output = Result<(), RecvError>> + Unpin {
        self.until_changed()
    }

    #[inline(always)]
    pub(crate) fn until_changed(
        &mut self,
    ) -> Until<'_, impl Condition<Outcome = Result<(), RecvError>>> {
        let (waiters, change) = self.change(|_, _| Some(()));
        waiters.until(change)
    }

    /// Blocks the thread until the value meets `condition`, and returns that value. It fails if the
    /// channel is closed, and the last value does not.
    ///
    /// `condition` is asked about the present value first, seen or not, and then after each change. It
    /// may miss a value that is soon replaced. Each value that it is asked about is marked as seen.
    pub fn wait_for(&mut self, condition: impl FnMut(&T) -> bool) -> Result<Ref<T>, RecvError> {
        let (waiters, change) = self.meeting(condition);
        untimed(waiters.block(change, || None))
    }

    /// As [`wait_for`](Self::wait_for), for at most `timeout`.
    pub fn wait_for_timeout(
        &mut self,
        condition: impl FnMut(&T) -> bool,
        timeout: Duration,
    ) -> Result<Ref<T>, RecvTimeoutError> {
        let (waiters, change) = self.meeting(condition);
        timed(waiters.block(change, || deadline_after(timeout)))
    }

    /// As [`wait_for`](Self::wait_for), without blocking the thread.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has marked as seen only values that did not meet `condition`.
    pub fn wait_for_async(
        &mut self,
        condition: impl FnMut(&T) -> bool,
    ) -> impl FusedFuture<Output = Result<Ref<T>, RecvError>> + Unpin {
        let (waiters, change) = self.meeting(condition);
        waiters.until(change)
    }

    fn meeting(
        &mut self,
        mut condition: impl FnMut(&T) -> bool,
    ) -> (
        &WakerSet,
        impl Condition<Outcome = Result<Ref<T>, RecvError>>,
    ) {
        let (waiters, mut change) =
            self.change(move |shared, seen| Some(read(shared, seen)).filter(|it| condition(it)));
        change.rereads = true;
        (waiters, change)
    }

    /// Whether no change will be announced any more: every sender has gone, or one has closed the channel.
    pub fn is_closed(&self) -> bool {
        self.shared.state().1
    }

    /// Whether both belong to the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }
}

impl<T: Clone> Receiver<T> {
    /// Clones the value, if this receiver has not seen it.
    #[inline]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        Ok((self.change(cloned).1.attempt()).ok_or(TryRecvError::Empty)??)
    }

    /// Blocks the thread until there is an unseen value, and clones it.
    #[inline]
    pub fn recv(&mut self) -> Result<T, RecvError> {
        let (waiters, change) = self.change(cloned);
        untimed(waiters.block(change, || None))
    }

    /// As [`recv`](Self::recv), for at most `timeout`.
    pub fn recv_timeout(&mut self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        let (waiters, change) = self.change(cloned);
        timed(waiters.block(change, || deadline_after(timeout)))
    }

    /// As [`recv`](Self::recv), until `deadline`. An unseen value wins over a past deadline.
    pub fn recv_deadline(&mut self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        let (waiters, change) = self.change(cloned);
        timed(waiters.block(change, || Some(deadline)))
    }

    /// As [`recv`](Self::recv), without blocking the thread.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has marked nothing as seen.
    #[inline]
    pub fn recv_async(&mut self) -> impl FusedFuture<Output = Result<T, RecvError>> + Unpin {
        let (waiters, change) = self.change(cloned);
        waiters.until(change)
    }
}

impl<T: Clone> Source for Receiver<T> {
    type Message = T;

    #[inline]
    fn try_recv(&mut self) -> Result<T, TryRecvError> {
        self.try_recv()
    }

    #[inline]
    fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<T, RecvError>> {
        poll_recv(&self.shared, &mut self.seen, &mut self.entry, waker)
    }

    fn stop_waiting(&mut self) {
        self.shared.waiting_for_change.leave(&mut self.entry);
    }
}

/// It does not spin.
#[inline]
fn poll_recv<T: Clone>(
    shared: &Shared<T>,
    seen: &mut Version,
    entry: &mut Entry,
    waker: &Waker,
) -> Poll<Result<T, RecvError>> {
    let mut change = Change::new(shared, seen, cloned);
    (shared.waiting_for_change).poll(entry, &mut || change.attempt(), waker)
}

/// It starts with the next change. Call [`mark_changed`](Receiver::mark_changed) to start with the
/// present value.
impl<T: Clone> Stream for Receiver<T> {
    type Item = T;

    #[inline]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let this = self.get_mut();
        let poll = this.budget.poll(cx, |cx| {
            poll_recv(&this.shared, &mut this.seen, &mut this.entry, cx.waker())
        });
        this.has_ended |= matches!(poll, Poll::Ready(Err(RecvError)));
        poll.map(Result::ok)
    }
}

impl<T: Clone> FusedStream for Receiver<T> {
    fn is_terminated(&self) -> bool {
        self.has_ended
    }
}

/// The clone has seen what this one has.
impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        Self::new(&self.shared, self.seen)
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        self.shared.waiting_for_change.leave(&mut self.entry);
        if self.shared.receivers.remove() {
            self.shared.waiting_for_close.notify_all();
        }
    }
}

// A panic never leaves a channel half changed.
impl<T> UnwindSafe for Receiver<T> {}
impl<T> RefUnwindSafe for Receiver<T> {}

opaque_debug!(Receiver<T>);
