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
    yielded_in: Option<over_budget::Round>,
}

impl Budget {
    /// Polls `operation`, unless it is this one's turn to yield.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn poll<R>(
        &mut self,
        cx: &mut Context<'_>,
        operation: impl FnOnce(&mut Context<'_>) -> Poll<R>,
    ) -> Poll<R> {
        self.poll_if(true, cx, operation)
    }

    /// The same for an operation on a channel, which may have opted out.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_if<R>(
        &mut self,
        is_cooperative: bool,
        cx: &mut Context<'_>,
        operation: impl FnOnce(&mut Context<'_>) -> Poll<R>,
    ) -> Poll<R> {
        let unit = std::task::ready!(self.poll_unit(is_cooperative, cx.waker(), || true));
        let poll = operation(cx);
        if poll.is_ready() {
            self.spend(unit, cx);
        }
        poll
    }

    /// Comes before a poll of an operation, and says what that will cost if it completes. It is
    /// `Pending` if the operation is to yield, which it need not unless it `is_ready`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[cfg_attr(not(feature = "tokio"), allow(unused_variables))]
    pub(crate) fn poll_unit(
        &mut self,
        is_cooperative: bool,
        waker: &Waker,
        is_ready: impl FnOnce() -> bool,
    ) -> Poll<Unit> {
        #[cfg(feature = "tokio")]
        if is_cooperative {
            if has_units_left() {
                return Poll::Ready(Unit::WithinBudget);
            }
            crate::sync::unlikely();
            return match is_ready() && over_budget::must_yield(&mut self.yielded_in, waker) {
                true => Poll::Pending,
                false => Poll::Ready(Unit::OverBudget),
            };
        }
        Poll::Ready(Unit::Free)
    }

    /// Follows a poll that has completed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[cfg_attr(not(feature = "tokio"), allow(unused_variables))]
    pub(crate) fn spend(&mut self, unit: Unit, cx: &mut Context<'_>) {
        #[cfg(feature = "tokio")]
        {
            match unit {
                Unit::Free => return,
                Unit::WithinBudget => spend_a_unit(cx),
                Unit::OverBudget => over_budget::count(),
            }
            self.yielded_in = None;
        }
    }
}

/// What an operation costs if it completes.
#[derive(Clone, Copy)]
pub(crate) enum Unit {
    Free,
    #[cfg(feature = "tokio")]
    WithinBudget,
    #[cfg(feature = "tokio")]
    OverBudget,
}

impl Unit {
    /// What an operation costs if it may go ahead at once. If not, [`Budget::poll_unit`] decides.
    #[inline(always)]
    #[cfg_attr(not(feature = "tokio"), allow(unused_variables))]
    pub(crate) fn available(is_cooperative: bool) -> Option<Self> {
        #[cfg(feature = "tokio")]
        if is_cooperative {
            return has_units_left().then_some(Self::WithinBudget);
        }
        Some(Self::Free)
    }
}

/// Whether the running task has any of its budget left. Outside tokio it always has.
#[inline(always)]
pub(crate) fn has_units_left() -> bool {
    #[cfg(feature = "tokio")]
    return tokio::task::coop::has_budget_remaining();
    #[cfg(not(feature = "tokio"))]
    true
}

/// For a task that [has units left](has_units_left).
#[cfg(feature = "tokio")]
#[inline(always)]
pub(crate) fn spend_a_unit(cx: &mut Context<'_>) {
    // Its destructor would give the unit back. `made_progress` prevents that too, but is slower.
    std::mem::forget(tokio::task::coop::poll_proceed(cx));
}

/// tokio's own rule, for a task that has none left: it is woken after the others have run.
#[cfg(feature = "tokio")]
#[cold]
pub(crate) fn wait_for_units<R>(cx: &mut Context<'_>) -> Poll<R> {
    tokio::task::coop::poll_proceed(cx).map(|_| unreachable!("the budget is spent"))
}

/// Operations that complete although the budget is spent.
#[cfg(feature = "tokio")]
mod over_budget {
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
        static COMPLETED: Cell<u16> = const { Cell::new(0) };
        static YIELDS: Cell<u16> = const { Cell::new(0) };
    }

    /// Wakes `waker` and returns true, unless the operation has `yielded_in` this round already.
    #[cold]
    pub(super) fn must_yield(yielded_in: &mut Option<Round>, waker: &Waker) -> bool {
        let round = Some(COMPLETED.get() / PER_ROUND);
        if std::mem::replace(yielded_in, round) == round || YIELDS.get() == MOST_YIELDS {
            return false;
        }
        YIELDS.set(YIELDS.get() + 1);
        crate::waiting::contain(|| waker.wake_by_ref());
        true
    }

    #[cold]
    pub(super) fn count() {
        COMPLETED.set(COMPLETED.get().wrapping_add(1));
        if COMPLETED.get() % PER_ROUND == 0 {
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
