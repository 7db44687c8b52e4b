//! The API of tokio's four channels, and of tokio-util's wrapper of a sender, with the `tokio` feature.

pub mod broadcast;
pub mod mpsc;
pub mod oneshot;
mod poll_sender;
pub mod watch;

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};

pub use poll_sender::{PollSendError, PollSender};

use crate::waiting::budget;

/// Panics where tokio's own blocking calls do: on a thread that is running tasks.
#[track_caller]
fn check_that_blocking_is_allowed() {
    if ::tokio::runtime::Handle::try_current().is_ok() {
        // tokio makes this check only inside its blocking calls, and this is the cheapest.
        drop(::tokio::sync::Mutex::new(()).blocking_lock());
    }
}

/// tokio's rule for its budget: an operation waits for a unit, and spends it if it completes.
#[cfg_attr(not(debug_assertions), inline(always))]
fn with_budget<R>(
    cx: &mut Context<'_>,
    operation: impl FnOnce(&mut Context<'_>) -> Poll<R>,
) -> Poll<R> {
    if !budget::has_units_left() {
        return budget::wait_for_units(cx);
    }
    let poll = operation(cx);
    if poll.is_ready() {
        budget::spend_a_unit(cx);
    }
    poll
}

/// `future` under that rule, with its output converted.
#[inline(always)]
fn cooperative<F: Future + Unpin, R>(
    mut future: F,
    convert: impl Fn(F::Output) -> R,
) -> impl Future<Output = R> {
    poll_fn(move |cx| with_budget(cx, |cx| Pin::new(&mut future).poll(cx)).map(&convert))
}
