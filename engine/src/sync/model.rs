//! loom's primitives, and stand-ins for what loom cannot see.

mod atomic;

use std::time::Instant;

pub(crate) use atomic::{AtomicPtr, AtomicU32, AtomicU64, AtomicUsize};
pub(crate) use loom::cell::UnsafeCell;
pub(crate) use loom::sync::atomic::{AtomicBool, fence};
pub(crate) use loom::sync::{Mutex, MutexGuard, RwLock};
pub(crate) use loom::thread::yield_now;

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

/// std's would be shared by a model's threads, and loom's takes no `const`.
macro_rules! model_thread_local {
    ($(#[$doc:meta])* static $name:ident: $type:ty = const { $value:expr };) => {
        loom::thread_local!($(#[$doc])* static $name: $type = $value);
    };
}
pub(crate) use model_thread_local as thread_local;
