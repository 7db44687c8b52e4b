//! How threads and tasks wait, and how they are woken.

pub(crate) mod alarm;
mod backoff;
pub(crate) mod budget;
mod group;
mod history;
mod list;
mod parker;
mod rendezvous;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

pub(crate) use backoff::Backoff;
pub use backoff::WaitStrategy;
pub(crate) use group::Role;
pub(crate) use list::{Seat, WaitList};
pub(crate) use parker::Parker;
pub use parker::{block_on, block_on_deadline};
pub(crate) use rendezvous::{Hold, Post, Rendezvous};

use crate::sync::MODELLED;

/// One end of a channel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Send,
    Recv,
}

/// Everyone who waits on one channel.
pub(crate) struct Waiters {
    /// Waiting for a message.
    pub(crate) receivers: WaitList,
    /// Waiting for room.
    pub(crate) senders: WaitList,
    /// Those of `senders` who keep losing the room they were woken for.
    pub(crate) starved: WaitList,
    /// Waiting for the channel to close.
    pub(crate) closing: WaitList,
}

impl Waiters {
    pub(crate) fn new() -> Self {
        Self {
            receivers: WaitList::new(),
            senders: WaitList::new(),
            starved: WaitList::new(),
            closing: WaitList::new(),
        }
    }
}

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
fn contain(waker_code: impl FnOnce()) -> bool {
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
