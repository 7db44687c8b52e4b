//! A future as a stop signal.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

/// A signal that stays fired. A send at capacity 0 can turn out to have succeeded after the signal
/// fired, and then the next step has to see the signal again.
pub(crate) struct Signal<S> {
    future: Option<S>,
    is_new: bool,
}

impl<S: Future + Unpin> Signal<S> {
    pub(crate) fn new(future: S) -> Self {
        Self {
            future: Some(future),
            is_new: true,
        }
    }

    /// If not, `cx` is woken when it does.
    #[inline]
    pub(crate) fn has_fired(&mut self, cx: &mut Context<'_>) -> bool {
        self.future.is_none() || self.poll(cx).is_ready()
    }

    /// A last look, for a job that has met the end of its input or output. That end may have come of
    /// the signal, which can be seen to have fired a moment before it wakes anyone. Nobody is woken
    /// afterwards, and tokio's budget cannot falsify it.
    #[cold]
    pub(crate) fn has_fired_by_now(&mut self) -> bool {
        struct Nobody;

        impl Wake for Nobody {
            fn wake(self: Arc<Self>) {}
        }

        // A new waker, because a signal that knows its waker may trust it and not look.
        let waker = Waker::from(Arc::new(Nobody));
        without_budget(|| self.has_fired(&mut Context::from_waker(&waker)))
    }

    /// Gives the future's output, once.
    #[inline]
    pub(crate) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<S::Output> {
        // Taken out, so that one that panics counts as fired and is never polled again.
        let Some(mut future) = self.future.take() else {
            return Poll::Pending;
        };
        let mut poll = || Pin::new(&mut future).poll(cx);
        // The caller may have spent tokio's budget. With our own `tokio` feature a `Pacer` sees
        // that. The engine may have the feature without us.
        let may_be_blind = std::mem::take(&mut self.is_new) && cfg!(not(feature = "tokio"));
        let output = if may_be_blind {
            without_budget(poll)
        } else {
            poll()
        };
        if output.is_pending() {
            self.future = Some(future);
        }
        output
    }
}

/// Calls `poll` with no limit from tokio's budget, as far as the engine's features allow.
pub(crate) fn without_budget<R>(mut poll: impl FnMut() -> R) -> R {
    match cfg!(ringway_loom) {
        true => poll(),
        false => ringway::block_on(std::future::poll_fn(|_| Poll::Ready(poll()))),
    }
}
