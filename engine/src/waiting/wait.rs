//! The one wait loop: try, spin, register, try again, sleep.
//!
//! A thread runs it whole, in [`block`]. A task runs one round of it in each [`poll`], and its
//! executor does the sleeping. What a waiter has registered lives in a [`Wait`], whose destructor
//! ends it. So a future that is dropped, or a thread that unwinds, leaves nothing behind.

use std::task::{Poll, Waker};
use std::time::Instant;

use super::{Backoff, Parker, earlier, has_passed};
use crate::storage::Miss;

/// A handle to something on which `W` may be registered.
pub(crate) trait Waitable<W> {
    /// Ends a wait that has not completed, if there is one, and passes on what it was given.
    fn cancel(&self, waiter: &mut W);
}

/// A handle, and one waiter's registration with what it leads to.
pub(crate) struct Wait<H: Waitable<W>, W> {
    pub(crate) handle: H,
    pub(crate) waiter: W,
}

impl<H: Waitable<W>, W: Default> Wait<H, W> {
    #[inline(always)]
    pub(crate) fn new(handle: H) -> Self {
        let waiter = W::default();
        Self { handle, waiter }
    }

    #[inline(always)]
    pub(crate) fn cancel(&mut self) {
        self.handle.cancel(&mut self.waiter);
    }
}

impl<H: Waitable<W>, W> Drop for Wait<H, W> {
    #[inline(always)]
    fn drop(&mut self) {
        self.handle.cancel(&mut self.waiter);
    }
}

/// A send, a receive, a select or the like, while it waits. It keeps its own outcome.
pub(crate) trait Operation {
    /// Tries once, and returns whether the operation has ended.
    fn attempt(&mut self) -> bool;

    /// How to spin on [`Operation::attempt`], or `None` if that cannot help.
    fn backoff(&self) -> Option<Backoff>;

    /// Whether another thread seems to have lost its core in the middle of the same call.
    fn is_stalled(&self) -> bool {
        false
    }

    /// Has `waker` woken when an attempt is worth making. Returns false if it is certain that the
    /// last attempt has missed nothing.
    fn register(&mut self, waker: &Waker) -> bool;

    /// Undoes [`Operation::register`], if that was called.
    fn unregister(&mut self);

    /// When a thread must make an attempt although nothing has woken it, if it must.
    fn next_look(&self) -> Option<Instant> {
        None
    }

    /// Puts the thread to sleep, no later than `deadline`. An attempt always follows.
    fn sleep(&mut self, parker: &Parker, deadline: Option<Instant>) {
        parker.park(deadline);
    }
}

/// Blocks until `operation` ends, and returns true, or until the deadline. `miss` is what the
/// caller's first look has found. `deadline` is called only if there is need to wait.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn block(
    operation: &mut impl Operation,
    miss: Miss,
    deadline: impl FnOnce() -> Option<Instant>,
) -> bool {
    first_try(operation, miss) || block_after_try(operation, deadline())
}

/// Beside sleeping a virtual call costs nothing, so this is compiled once.
fn block_after_try(operation: &mut dyn Operation, deadline: Option<Instant>) -> bool {
    let (mut parker, mut has_ended) = (None, false);
    while !has_ended && !has_passed(deadline) {
        let backoff = operation.backoff();
        let is_stalled = backoff.is_some_and(|it| it.is_possible()) && operation.is_stalled();
        has_ended = backoff
            .is_some_and(|it| it.spin_and_yield(is_stalled, deadline, &mut || operation.attempt()));
        // A thread that never sleeps must not allocate the means to, since it may be a real-time one.
        let has_spun_out = backoff.is_some_and(|it| it.limit.is_endless()) && has_passed(deadline);
        if !has_ended && !has_spun_out {
            let parker = parker.get_or_insert_with(Parker::current);
            has_ended = register_and_try(operation, parker.waker()) || {
                operation.sleep(parker, earlier(deadline, operation.next_look()));
                operation.attempt()
            };
        }
    }
    operation.unregister();
    // At capacity 0, a message may have been taken just as its time ran out.
    has_ended || operation.attempt()
}

/// One round of the loop.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn poll(operation: &mut impl Operation, miss: Miss, waker: &Waker) -> Poll<()> {
    let has_ended = first_try(operation, miss)
        || Backoff::is_due_in_a_poll() && spin_in_poll(operation)
        || register_and_try(operation, waker);
    if !has_ended {
        return Poll::Pending;
    }
    operation.unregister();
    Poll::Ready(())
}

#[inline(always)]
fn first_try(operation: &mut impl Operation, miss: Miss) -> bool {
    is_worth_a_try(miss, || operation.backoff()) && operation.attempt()
}

/// Whether a call whose first look has found `miss` should try again at once. If it has lost a race,
/// this pauses first.
#[inline(always)]
pub(crate) fn is_worth_a_try(miss: Miss, backoff: impl FnOnce() -> Option<Backoff>) -> bool {
    if miss == Miss::Contended {
        Backoff::pause_after_a_lost_race(backoff());
    }
    // Another look at a channel that is full or empty would only disturb the other side.
    miss != Miss::Blocked
}

#[inline(always)]
fn register_and_try(operation: &mut (impl Operation + ?Sized), waker: &Waker) -> bool {
    operation.register(waker) && operation.attempt()
}

#[cold]
fn spin_in_poll(operation: &mut impl Operation) -> bool {
    (operation.backoff()).is_some_and(|it| it.spin_in_poll(&mut || operation.attempt()))
}
