//! Giving way to the other tasks of an executor.

use std::future::poll_fn;
use std::task::{Context, Poll};

/// Runs `operation` for one unit of tokio's cooperative budget, or yields if that is spent.
#[cfg(feature = "tokio")]
pub(crate) fn with_budget<R>(
    cx: &mut Context<'_>,
    operation: impl FnOnce(&mut Context<'_>) -> Poll<R>,
) -> Poll<R> {
    let unit = std::task::ready!(tokio::task::coop::poll_proceed(cx));
    let outcome = operation(cx);
    if outcome.is_ready() {
        unit.made_progress();
    }
    outcome
}

#[cfg(not(feature = "tokio"))]
pub(crate) fn with_budget<R>(
    cx: &mut Context<'_>,
    operation: impl FnOnce(&mut Context<'_>) -> Poll<R>,
) -> Poll<R> {
    operation(cx)
}

/// Returns `Pending`, and asks to be polled again once the other tasks have had a turn.
pub(crate) fn give_way<R>(cx: &Context<'_>) -> Poll<R> {
    cx.waker().wake_by_ref();
    Poll::Pending
}

/// Gives way once.
pub(crate) async fn yield_now() {
    let mut yielded = false;
    poll_fn(|cx| match std::mem::replace(&mut yielded, true) {
        true => Poll::Ready(()),
        false => give_way(cx),
    })
    .await;
}
