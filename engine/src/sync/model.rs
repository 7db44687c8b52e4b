//! loom's primitives, and stand-ins for what loom cannot see.

mod atomic;
mod queue;

use std::time::Instant;

pub(crate) use atomic::{AtomicU32, AtomicU64, AtomicUsize};
pub(crate) use loom::cell::UnsafeCell;
pub(crate) use loom::sync::atomic::{AtomicBool, AtomicPtr, fence};
pub(crate) use loom::sync::{Mutex, MutexGuard, RwLock};
pub(crate) use loom::thread::yield_now;
pub(crate) use queue::ConcurrentQueue;

/// Sleep in a model never times out.
pub(crate) struct Sleeper(loom::sync::Notify);

impl Sleeper {
    pub(crate) fn new() -> Self {
        Self(loom::sync::Notify::new())
    }

    pub(crate) fn sleep(&self, _deadline: Option<Instant>) {
        self.0.wait();
    }

    pub(crate) fn rouse(&self) {
        self.0.notify();
    }
}
