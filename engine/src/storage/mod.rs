//! Where messages are kept. Nothing here knows of threads or wakers.

mod list;
mod prefetch;
mod ring;
mod timer;

use std::collections::VecDeque;

pub(crate) use list::{AnyList, List};
pub(crate) use prefetch::prefetch_for_write;
pub use ring::MAX_CAPACITY;
pub(crate) use ring::{Displaced, Entries, Miss, Padding, Reading, Ring, Taken, Vacant, Writing};
pub(crate) use timer::Timer;

/// Lends the first of `messages` to `send`, and puts it back unless that takes it.
#[inline]
pub(crate) fn send_first<T, R>(
    messages: &mut VecDeque<T>,
    send: impl FnOnce(&mut Option<T>) -> R,
) -> R {
    let mut first = messages.pop_front();
    let outcome = send(&mut first);
    if let Some(unsent) = first {
        messages.push_front(unsent);
    }
    outcome
}
