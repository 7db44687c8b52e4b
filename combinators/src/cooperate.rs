//! Giving way to the other tasks of an executor.

use std::future::poll_fn;
use std::task::{Context, Poll};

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
