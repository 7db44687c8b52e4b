//! Steps that regroup, thin out or cut short a flow.

use std::collections::VecDeque;
use std::mem::take;
use std::task::{Poll, ready};
use std::time::Duration;

use super::Flow;
use crate::clock::Clock;
use crate::contract::{STEPS_PER_TURN, Signal, Timer};

/// The most steps that a batch's source may take after the time is up. Without a limit, one that is
/// always ready would keep a batch of unlimited size for ever.
pub(super) const MAX_OVERDUE_STEPS: usize = 1 << 20;

/// How much a source that never waits has done for the batch under way.
#[derive(Default)]
struct Effort {
    steps_since_a_message: usize,
    overdue_steps: usize,
}

impl Effort {
    /// Whether a batch whose time is up should leave, although its source has more to read. One that
    /// has discarded a whole turn's worth has no message ready, and may never have.
    fn is_spent(&self) -> bool {
        self.steps_since_a_message >= STEPS_PER_TURN || self.overdue_steps >= MAX_OVERDUE_STEPS
    }
}

impl<'a, T: Send + 'a> Flow<'a, T> {
    /// Ends the flow when `signal` fires, even if its source is idle: Go's or-done.
    ///
    /// The signal is checked before each message. Put this step before
    /// [`batches`](Self::batches), so that the batch under way is still delivered.
    /// [`is_cancelled`](Self::is_cancelled) tells afterwards whether the signal fired. A source that
    /// ends after the signal has fired counts as cancelled. A signal that panics counts as fired,
    /// for a reader that catches the panic.
    ///
    /// ```
    /// use ringway_combinators::{CancelToken, Flow};
    ///
    /// let token = CancelToken::new();
    /// let mut numbers = Flow::of(1..).until(token.cancelled());
    /// assert_eq!(numbers.recv(), Ok(1));
    /// token.cancel();
    /// assert!(numbers.recv().is_err());
    /// assert!(numbers.is_cancelled());
    /// ```
    #[doc(alias("take_until", "OrDone", "or_done"))]
    pub fn until(self, signal: impl IntoFuture<IntoFuture: Send + 'a>) -> Self {
        let mut signal = Signal::new(Box::pin(signal.into_future()));
        Self::from_step(self, move |source, cx, reading| {
            if !signal.has_fired(cx) {
                let next = source.poll_step(cx, reading);
                if !matches!(next, Poll::Ready(None)) || !signal.has_fired_by_now() {
                    return next;
                }
            }
            reading.marks.is_cancelled = true;
            Poll::Ready(None)
        })
    }

    /// Groups messages into batches of `size`. The last may be shorter; none is empty.
    ///
    /// # Panics
    ///
    /// If `size` is 0.
    #[doc(alias = "chunks")]
    #[track_caller]
    pub fn batches(self, size: usize) -> Flow<'a, Vec<T>> {
        self.batches_within(size, Duration::MAX)
    }

    /// Like [`batches`](Self::batches), but stops waiting for more messages `max_wait` after it
    /// read the first of a batch. Messages that are ready still join the batch, up to about a
    /// million of them. A source that keeps discarding what it reads has none ready.
    ///
    /// ```
    /// use ringway_combinators::Flow;
    /// use std::time::Duration;
    ///
    /// let (tx, rx) = ringway::bounded(8);
    /// let mut batches = Flow::from(rx).batches_within(100, Duration::from_millis(5));
    /// tx.send('a').unwrap();
    /// tx.send('b').unwrap();
    /// assert_eq!(batches.recv(), Ok(vec!['a', 'b']));
    /// ```
    ///
    /// # Panics
    ///
    /// If `size` is 0.
    #[doc(alias = "chunks_timeout")]
    #[track_caller]
    pub fn batches_within(self, size: usize, max_wait: Duration) -> Flow<'a, Vec<T>> {
        assert!(size > 0, "the batch size must be at least 1");
        let mut batch = Vec::new();
        let (clock, mut timer) = (Clock::current(), Timer::Never);
        let mut effort = Effort::default();
        Flow::from_step(self, move |source, cx, reading| {
            // A stream that says `Pending` once may only be yielding.
            let mut has_looked_again = false;
            let steps_at_entry = reading.pacer.steps();
            while batch.len() < size {
                let steps_before = reading.pacer.steps();
                let next = source.poll_step(cx, reading);
                let steps = reading.pacer.steps() - steps_before;
                effort.steps_since_a_message = effort.steps_since_a_message.saturating_add(steps);
                match next {
                    Poll::Ready(Some(item)) => {
                        if batch.is_empty() {
                            timer = Timer::after(max_wait, clock.clone());
                        }
                        batch.push(item);
                        has_looked_again = false;
                        effort.steps_since_a_message = 0;
                    }
                    Poll::Ready(None) => break,
                    Poll::Pending if reading.is_interrupted => {
                        if timer.has_passed() {
                            effort.overdue_steps += reading.pacer.steps() - steps_at_entry;
                            if effort.is_spent() {
                                break;
                            }
                        }
                        return Poll::Pending;
                    }
                    Poll::Pending => {
                        ready!(timer.poll(cx));
                        if std::mem::replace(&mut has_looked_again, true) {
                            break;
                        }
                    }
                }
            }
            (timer, effort) = (Timer::Never, Effort::default());
            // That flag goes only with `Pending`. The next origin to be polled sets it again.
            reading.is_interrupted = false;
            Poll::Ready(Some(take(&mut batch)).filter(|batch| !batch.is_empty()))
        })
    }

    /// Yields windows of `size` messages, each starting `step` messages after the one before.
    /// Messages that fill no whole window are left out.
    ///
    /// ```
    /// let windows = ringway_combinators::Flow::of(1..=6).windows(3, 2);
    /// assert_eq!(Vec::from_iter(windows), [[1, 2, 3], [3, 4, 5]]);
    /// ```
    ///
    /// # Panics
    ///
    /// If `size` or `step` is 0.
    #[track_caller]
    pub fn windows(self, size: usize, step: usize) -> Flow<'a, Vec<T>>
    where
        T: Clone,
    {
        assert!(size > 0, "the window size must be at least 1");
        assert!(step > 0, "the window step must be at least 1");
        let mut window = VecDeque::new();
        let mut to_skip = 0;
        Flow::from_step(self, move |source, cx, reading| {
            while window.len() < size {
                match ready!(source.poll_step(cx, reading)) {
                    Some(_) if to_skip > 0 => to_skip -= 1,
                    Some(item) => window.push_back(item),
                    None => return Poll::Ready(None),
                }
            }
            let mut full: Vec<T> = window.drain(..step.min(size)).collect();
            full.extend(window.iter().cloned());
            to_skip = step.saturating_sub(size);
            Poll::Ready(Some(full))
        })
    }

    /// Leaves out each message that equals the one delivered before it.
    pub fn dedup(self) -> Self
    where
        T: Clone + PartialEq,
    {
        self.dedup_by(T::eq)
    }

    /// Leaves out each message for which `same(delivered_before, message)` holds.
    pub fn dedup_by(self, mut same: impl FnMut(&T, &T) -> bool + Send + 'a) -> Self
    where
        T: Clone,
    {
        let mut last = None;
        Self::from_step(self, move |source, cx, reading| {
            while let Some(item) = ready!(source.poll_step(cx, reading)) {
                if !last.as_ref().is_some_and(|last| same(last, &item)) {
                    last = Some(item.clone());
                    return Poll::Ready(Some(item));
                }
            }
            Poll::Ready(None)
        })
    }
}
