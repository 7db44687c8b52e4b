//! When a loop that never has to wait yields to its executor.

use std::task::{Context, Poll};

use crate::cooperate::give_way;

/// The most steps between two yields. A step is one message, or one call of a stage function.
pub(crate) const STEPS_PER_TURN: usize = 256;

/// Counts the steps since its task last returned `Pending`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Pacer {
    steps: usize,
    has_just_yielded: bool,
}

impl Pacer {
    #[inline]
    pub(crate) fn steps(&self) -> usize {
        self.steps
    }

    #[inline]
    pub(crate) fn note(&mut self, steps: usize) {
        self.steps += steps;
        self.has_just_yielded = false;
    }

    /// The cheaper half of `is_due`.
    #[inline]
    pub(crate) fn has_had_its_steps(&self) -> bool {
        self.steps >= STEPS_PER_TURN
    }

    /// Once tokio's budget is spent, its signals and streams say `Pending` although they are ready,
    /// so that ends a turn too. One step then follows in any case, for the budget of a task that
    /// blocks is never renewed.
    #[inline]
    pub(crate) fn is_due(&self) -> bool {
        self.has_had_its_steps() || (!self.has_just_yielded && is_budget_spent())
    }

    /// The task is about to return `Pending`, to yield or else to wait.
    #[inline]
    pub(crate) fn end_turn(&mut self, yields: bool) {
        self.steps = 0;
        self.has_just_yielded = yields;
    }

    /// Yields if that is due.
    #[inline]
    pub(crate) fn poll_proceed(&mut self, cx: &Context<'_>) -> Poll<()> {
        if self.is_due() {
            self.end_turn(true);
            return give_way(cx);
        }
        Poll::Ready(())
    }
}

#[inline]
fn is_budget_spent() -> bool {
    #[cfg(feature = "tokio")]
    return !tokio::task::coop::has_budget_remaining();
    #[cfg(not(feature = "tokio"))]
    false
}
