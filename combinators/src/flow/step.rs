//! One step of a flow: the inputs that it owns, and the function that reads them.

use std::task::{Context, Poll};

use super::{Flow, Reading};
use crate::receiving::Counted;

/// What a step reads from.
pub(super) trait Input: Send {
    /// Makes the channels of capacity 0 behind it stop counting the reader as a receiver. It is
    /// called only after a poll has set [`Marks::counted`](super::reading::Marks::counted).
    fn stop_waiting(&mut self) {}
}

impl<T> Input for Flow<'_, T> {
    #[inline]
    fn stop_waiting(&mut self) {
        if std::mem::take(&mut self.marks.counted) != Counted::No {
            self.step.iter_mut().for_each(|step| step.stop_waiting());
        }
    }
}

impl<A: Input, B: Input> Input for (A, B) {
    fn stop_waiting(&mut self) {
        self.0.stop_waiting();
        self.1.stop_waiting();
    }
}

/// An input that outlives the flow that reads it, and so has to be told when that is dropped.
pub(super) struct Lent<'a, I: Input>(pub(super) &'a mut I);

impl<I: Input> Input for Lent<'_, I> {
    fn stop_waiting(&mut self) {
        self.0.stop_waiting();
    }
}

impl<I: Input> Drop for Lent<'_, I> {
    fn drop(&mut self) {
        self.0.stop_waiting();
    }
}

pub(super) trait Step<T>: Input {
    fn poll(&mut self, cx: &mut Context<'_>, reading: &mut Reading<'_>) -> Poll<Option<T>>;
}

struct StepFn<I, F>(I, F);

impl<I: Input, F: Send> Input for StepFn<I, F> {
    fn stop_waiting(&mut self) {
        self.0.stop_waiting();
    }
}

impl<T, I: Input, F> Step<T> for StepFn<I, F>
where
    F: FnMut(&mut I, &mut Context<'_>, &mut Reading<'_>) -> Poll<Option<T>> + Send,
{
    fn poll(&mut self, cx: &mut Context<'_>, reading: &mut Reading<'_>) -> Poll<Option<T>> {
        (self.1)(&mut self.0, cx, reading)
    }
}

impl<'a, T> Flow<'a, T> {
    pub(super) fn from_step<I: Input + 'a>(
        input: I,
        poll: impl FnMut(&mut I, &mut Context<'_>, &mut Reading<'_>) -> Poll<Option<T>> + Send + 'a,
    ) -> Self {
        Self {
            step: Some(Box::new(StepFn(input, poll))),
            ..Self::ended()
        }
    }
}
