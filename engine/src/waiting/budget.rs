//! tokio's cooperative budget, with the `tokio` feature. Without it these do nothing.

use std::task::{Context, Poll};

/// Polls `operation` unless the task has had its share, and charges the task if it completes.
#[inline(always)]
pub(crate) fn spend<R>(
    cx: &mut Context<'_>,
    operation: impl FnOnce(&std::task::Waker) -> Poll<R>,
) -> Poll<R> {
    #[cfg(feature = "tokio")]
    let charge = std::task::ready!(tokio::task::coop::poll_proceed(cx));
    let poll = operation(cx.waker());
    #[cfg(feature = "tokio")]
    if poll.is_ready() {
        charge.made_progress();
    }
    poll
}

/// Exempts a future that a thread blocks on. A spent budget is refilled only when the enclosing
/// task yields, which it then never would.
pub(super) fn exempt<F: Future>(future: F) -> impl Future<Output = F::Output> {
    #[cfg(feature = "tokio")]
    let future = tokio::task::coop::unconstrained(future);
    future
}
