//! Runs a bus's deliveries one at a time, which gives all subscribers one order.
//!
//! A send runs the subscriber's waker, and that may use this bus or another. If it waited for its
//! turn it could wait for itself. So a thread that is inside a delivery leaves its job to the thread
//! that is busy with this bus, if there is one.

use std::cell::Cell;
use std::collections::VecDeque;

use crate::sync::{Mutex, lock, thread_local};

thread_local! {
    #[allow(clippy::missing_const_for_thread_local, reason = "loom's macro has no such form")]
    static IS_DELIVERING: Cell<bool> = Cell::new(false);
}

pub(super) struct Sequencer<J> {
    turn: Mutex<()>,
    /// The jobs left to the thread that has the turn. `None` while it takes no more.
    deferred: Mutex<Option<VecDeque<J>>>,
}

impl<J> Sequencer<J> {
    pub(super) fn new() -> Self {
        Self {
            turn: Mutex::new(()),
            deferred: Mutex::new(None),
        }
    }

    /// Calls `run` with `job` in its turn, and returns the job. Returns `None` if it was deferred.
    /// No job is dropped during a turn.
    pub(super) fn run(&self, mut job: J, run: impl Fn(&mut J)) -> Option<J> {
        let is_nested = IS_DELIVERING.try_with(Cell::get).unwrap_or(false);
        if is_nested {
            if let Some(deferred) = &mut *lock(&self.deferred) {
                deferred.push_back(job);
                return None;
            }
        }
        let mut finished = Vec::new();
        let _turn = lock(&self.turn);
        let _delivering = Delivering::begin(is_nested);
        lock(&self.deferred).get_or_insert_default();
        run(&mut job);
        while let Some(mut next) = self.next_deferred() {
            run(&mut next);
            finished.push(next);
        }
        Some(job)
    }

    fn next_deferred(&self) -> Option<J> {
        let mut deferred = lock(&self.deferred);
        let next = deferred.as_mut()?.pop_front();
        if next.is_none() {
            *deferred = None;
        }
        next
    }
}

/// Marks this thread as inside a delivery.
struct Delivering {
    was_delivering: bool,
}

impl Delivering {
    fn begin(was_delivering: bool) -> Self {
        _ = IS_DELIVERING.try_with(|flag| flag.set(true));
        Self { was_delivering }
    }
}

impl Drop for Delivering {
    fn drop(&mut self) {
        _ = IS_DELIVERING.try_with(|flag| flag.set(self.was_delivering));
    }
}
