//! The primitives that ship, behind the interface that loom gives its own.

use std::thread::{self, Thread};
use std::time::Instant;

pub(crate) use std::sync::atomic::{
    AtomicBool, AtomicPtr, AtomicU16, AtomicU32, AtomicU64, AtomicUsize,
};
pub(crate) use std::sync::{Mutex, MutexGuard, RwLock};
pub(crate) use std::thread::yield_now;
pub(crate) use std::thread_local;

#[repr(transparent)]
pub(crate) struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

impl<T> UnsafeCell<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(std::cell::UnsafeCell::new(value))
    }

    #[inline(always)]
    pub(crate) fn with_mut<R>(&self, access: impl FnOnce(*mut T) -> R) -> R {
        access(self.0.get())
    }
}

/// Puts the thread that made it to sleep, and lets others wake it. Sleep may end for no reason.
pub(crate) struct Sleeper(Thread);

impl Sleeper {
    pub(crate) fn new() -> Self {
        Self(thread::current())
    }

    pub(crate) fn sleep(&self, deadline: Option<Instant>) {
        match deadline {
            Some(deadline) => {
                thread::park_timeout(deadline.saturating_duration_since(Instant::now()))
            }
            None => thread::park(),
        }
    }

    pub(crate) fn rouse(&self) {
        self.0.unpark();
    }
}
