//! The one wait loop: try, spin, register, try again, sleep.
//!
//! A thread runs it whole, in [`block`]. A task runs one round of it in each [`poll`], and its
//! executor does the sleeping. Beside sleeping a virtual call costs nothing, so all of a thread's
//! loop but its first try is compiled once.

use std::task::{Poll, Waker};
use std::time::Instant;

use super::{Parker, Spin, back_off, has_passed};
use crate::storage::Miss;

/// A send, a receive, a select or the like, while it waits. It keeps its own outcome.
pub(crate) trait Operation {
    /// Tries once, and returns whether the operation has ended.
    fn attempt(&mut self) -> bool;

    /// How to spin on [`Operation::attempt`], or `None` if that cannot help.
    fn spin(&self) -> Option<Spin>;

    /// Whether some thread seems to have lost its core in the middle of a call.
    fn suspects_a_stall(&self) -> bool {
        false
    }

    /// Has `waker` woken when an attempt is worth making. Returns false if it is certain that the
    /// last attempt has missed nothing.
    fn register(&mut self, waker: &Waker) -> bool;

    /// Undoes [`Operation::register`], if that was called.
    fn unregister(&mut self);

    /// Puts the thread to sleep, no later than `deadline`. An attempt always follows.
    fn sleep(&mut self, parker: &Parker, deadline: Option<Instant>) {
        parker.park(deadline);
    }
}

/// Blocks until `operation` ends, and returns true, or until the deadline. `miss` is what the
/// caller's fast path has found. `deadline` is called only if there is need to wait.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn block(
    operation: &mut impl Operation,
    miss: Miss,
    deadline: impl FnOnce() -> Option<Instant>,
) -> bool {
    let ended = first_try(operation, miss) || block_after_try(operation, deadline());
    operation.unregister();
    ended || last_try(operation)
}

/// At capacity 0, a message may have been taken just as its time ran out.
#[cold]
fn last_try(operation: &mut dyn Operation) -> bool {
    operation.attempt()
}

fn block_after_try(operation: &mut dyn Operation, deadline: Option<Instant>) -> bool {
    let mut parker = None;
    while !has_passed(deadline) {
        if (operation.spin().filter(Spin::is_possible)).is_some_and(|spin| {
            let needs_a_core = operation.suspects_a_stall();
            spin.as_thread(needs_a_core, deadline, &mut || operation.attempt())
        }) {
            return true;
        }
        let parker = parker.get_or_insert_with(Parker::current);
        if register_and_try(operation, parker.waker()) {
            return true;
        }
        operation.sleep(parker, deadline);
        if operation.attempt() {
            return true;
        }
    }
    false
}

/// One round of the loop. After `Pending`, the caller must poll again or unregister.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn poll(operation: &mut impl Operation, miss: Miss, waker: &Waker) -> Poll<()> {
    let ended = first_try(operation, miss)
        || Spin::is_due_in_a_poll() && spin_in_poll(operation)
        || register_and_try(operation, waker);
    if !ended {
        return Poll::Pending;
    }
    operation.unregister();
    Poll::Ready(())
}

#[inline(always)]
fn first_try(operation: &mut impl Operation, miss: Miss) -> bool {
    match miss {
        // The fast path was the try. Another look at once would only disturb the other side.
        Miss::Blocked => return false,
        Miss::Contended => back_off(operation.spin()),
        Miss::Unusual => {}
    }
    operation.attempt()
}

#[inline(always)]
fn register_and_try(operation: &mut (impl Operation + ?Sized), waker: &Waker) -> bool {
    operation.register(waker) && operation.attempt()
}

#[cold]
fn spin_in_poll(operation: &mut impl Operation) -> bool {
    (operation.spin()).is_some_and(|spin| spin.in_poll(&mut || operation.attempt()))
}
