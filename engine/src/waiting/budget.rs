//! tokio's cooperative budget, with the `tokio` feature. Without it nothing here does anything.
//!
//! tokio's own operations stay pending until the budget is refilled, which happens only when the
//! task returns to tokio. Under another executor nested in a task, that is never. So ours yield
//! once, by waking themselves, and then go on.

use std::task::{Context, Poll, Waker};

/// The state of one future or stream that takes part in tokio's cooperative budget.
///
/// With the `tokio` feature, an operation that completes costs one unit. One that finds the budget
/// spent wakes its task and returns `Pending`, and goes on when it is polled again. So it lets
/// other tasks run, and cannot hang where the budget is never refilled. Without the feature, and
/// outside tokio, it just polls.
///
/// ```
/// use std::future::poll_fn;
/// use std::task::Poll;
///
/// let mut budget = ringway::source::Budget::default();
/// let busy = poll_fn(|cx| budget.poll(cx, |_| Poll::Ready(7)));
/// assert_eq!(ringway::block_on(busy), 7);
/// ```
#[derive(Debug, Default)]
pub struct Budget {
    /// The round in which the operation under way has yielded.
    #[cfg(feature = "tokio")]
    yielded_in: Option<overdraft::Round>,
}

impl Budget {
    /// Polls `operation`, unless it is this one's turn to yield.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn poll<R>(
        &mut self,
        cx: &mut Context<'_>,
        operation: impl FnOnce(&mut Context<'_>) -> Poll<R>,
    ) -> Poll<R> {
        self.poll_or_sleep(
            cx,
            &mut (),
            |(), _| false,
            #[cfg_attr(not(debug_assertions), inline(always))]
            |(), cx| operation(cx),
        )
    }

    /// As [`Budget::poll`], but in place of a yield it asks `sleeps`. That may register the waker,
    /// and return true, if the operation would have to wait anyway.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_or_sleep<W, R>(
        &mut self,
        cx: &mut Context<'_>,
        wait: &mut W,
        #[cfg_attr(not(feature = "tokio"), allow(unused))] sleeps: impl FnOnce(&mut W, &Waker) -> bool,
        operation: impl FnOnce(&mut W, &mut Context<'_>) -> Poll<R>,
    ) -> Poll<R> {
        #[cfg(feature = "tokio")]
        let within_budget = tokio::task::coop::has_budget_remaining();
        #[cfg(feature = "tokio")]
        if within_budget {
            self.yielded_in = None;
        } else if sleeps(wait, cx.waker()) {
            return Poll::Pending;
        } else if let Some(round) = overdraft::must_yield(self.yielded_in, cx.waker()) {
            self.yielded_in = Some(round);
            return Poll::Pending;
        }
        let poll = operation(wait, cx);
        #[cfg(feature = "tokio")]
        if poll.is_ready() {
            if within_budget {
                spend_a_unit()
            } else {
                self.yielded_in = None;
                overdraft::count()
            }
        }
        poll
    }
}

#[cfg(feature = "tokio")]
#[inline]
fn spend_a_unit() {
    let unit = tokio::task::coop::poll_proceed(&mut Context::from_waker(Waker::noop()));
    if let Poll::Ready(unit) = unit {
        unit.made_progress();
        // Its destructor would now do nothing, and is not inlined.
        std::mem::forget(unit);
    }
}

/// Operations that complete although the budget is spent.
#[cfg(feature = "tokio")]
mod overdraft {
    use std::cell::Cell;
    use std::task::Waker;

    /// After so many, every operation must yield afresh. Among many streams that are polled in
    /// turn, some would otherwise always have yielded already, and the task would never stop.
    const PER_ROUND: u16 = 128;
    /// After so many yields in one round, all go on. A loop that makes a new future for each poll
    /// would otherwise only ever see the yield.
    const MOST_YIELDS: u16 = u16::MAX;

    pub(super) type Round = u16;

    thread_local! {
        static OVERDRAFTS: Cell<u16> = const { Cell::new(0) };
        static YIELDS: Cell<u16> = const { Cell::new(0) };
    }

    /// Wakes `waker` and returns the round, unless the operation may go on.
    #[cold]
    pub(super) fn must_yield(yielded_in: Option<Round>, waker: &Waker) -> Option<Round> {
        let round = OVERDRAFTS.get() / PER_ROUND;
        if yielded_in == Some(round) || YIELDS.get() == MOST_YIELDS {
            return None;
        }
        YIELDS.set(YIELDS.get() + 1);
        crate::waiting::contain(|| waker.wake_by_ref());
        Some(round)
    }

    #[cold]
    pub(super) fn count() {
        OVERDRAFTS.set(OVERDRAFTS.get().wrapping_add(1));
        if OVERDRAFTS.get() % PER_ROUND == 0 {
            YIELDS.set(0);
        }
    }
}

/// Exempts a future that a thread blocks on, since tokio's own operations in it would hang.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn exempt<F: Future>(future: F) -> impl Future<Output = F::Output> {
    #[cfg(feature = "tokio")]
    let future = tokio::task::coop::unconstrained(future);
    future
}
