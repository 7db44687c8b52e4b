//! Puts the thread that made it to sleep, and lets others wake it.
//!
//! A wake-up that comes first makes the next sleep end at once. Sleep may also end for no reason.

use std::sync::atomic::Ordering::AcqRel;
use std::time::Instant;

use super::futex::Futex;

const RUNNING: u32 = 0;
const ASLEEP: u32 = 1;
const ROUSED: u32 = 2;

pub(crate) struct Sleeper(Futex);

impl Sleeper {
    pub(crate) fn new() -> Self {
        Self(Futex::new(RUNNING))
    }

    pub(crate) fn sleep(&self, deadline: Option<Instant>) {
        if self.swap(ASLEEP) != ROUSED {
            self.0.wait(ASLEEP, deadline);
        }
        self.swap(RUNNING);
    }

    pub(crate) fn rouse(&self) {
        if self.swap(ROUSED) == ASLEEP {
            self.0.wake();
        }
    }

    fn swap(&self, state: u32) -> u32 {
        // Ordering: the swap in `rouse` releases its reason to the two in `sleep`.
        self.0.word.swap(state, AcqRel)
    }
}
