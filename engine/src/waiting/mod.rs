//! How threads and tasks wait, and how they are woken.
//!
//! `wait` has the one loop that every waiting call runs, `backoff` what it does before it sleeps,
//! and `wait_list` the protocol by which a sleeper is woken. `waker_set` takes its place where all
//! the waiters are woken at once.

pub(crate) mod alarm;
mod backoff;
pub(crate) mod budget;
mod parker;
mod poll;
mod queue;
mod slot;
pub(crate) mod wait;
mod wait_list;
mod waker_set;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

pub use backoff::WaitStrategy;
pub(crate) use backoff::{Backoff, SpinLimit};
pub use budget::Budget;
pub(crate) use parker::{Parker, Unparker};
pub use parker::{block_on, block_on_deadline};
pub(crate) use poll::PollInterval;
pub(crate) use queue::Next;
pub(crate) use slot::Grant;
pub(crate) use wait::{Operation, Wait, Waitable};
pub(crate) use wait_list::{Ending, Registration, Role, WaitList};
pub(crate) use waker_set::{Condition, Entry, Until, WakerSet};

use crate::sync::MODELLED;

pub(crate) fn has_passed(deadline: Option<Instant>) -> bool {
    deadline.is_some_and(|deadline| Instant::now() >= deadline)
}

/// The earlier of two deadlines, where `None` is never.
pub(crate) fn earlier(first: Option<Instant>, second: Option<Instant>) -> Option<Instant> {
    first.into_iter().chain(second).min()
}

/// Wakes or drops a waker, and returns whether that ended without a panic.
///
/// The panic stops here, after the panic hook has reported it. Unwinding further would punish a
/// bystander: it would drop the message that the caller has just received, and leave others asleep.
#[inline]
pub(crate) fn contain(waker_code: impl FnOnce()) -> bool {
    if MODELLED {
        // loom reports what it finds by panicking.
        waker_code();
        return true;
    }
    let Err(payload) = catch_unwind(AssertUnwindSafe(waker_code)) else {
        return true;
    };
    if let Err(second) = catch_unwind(AssertUnwindSafe(|| drop(payload))) {
        std::mem::forget(second);
    }
    false
}
