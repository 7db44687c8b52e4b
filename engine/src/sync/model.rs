//! loom's primitives, and stand-ins for what loom cannot see.

mod atomic;

use std::sync::Arc;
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

/// The threads that wait for a spin lock. loom does not see this list, and switches threads only at what
/// it does see. So nothing can come between a failed attempt and joining.
#[derive(Default)]
pub(crate) struct Blocked(std::sync::Mutex<Vec<Arc<loom::sync::Notify>>>);

impl Blocked {
    pub(crate) fn until<R>(&self, mut attempt: impl FnMut() -> Option<R>) -> R {
        let thread = Arc::new(loom::sync::Notify::new());
        loop {
            if let Some(outcome) = attempt() {
                return outcome;
            }
            self.0.lock().unwrap().push(Arc::clone(&thread));
            thread.wait();
        }
    }

    pub(crate) fn release(&self) {
        let threads = std::mem::take(&mut *self.0.lock().unwrap());
        threads.iter().for_each(|thread| thread.notify());
    }
}

/// std's would be shared by a model's threads, and loom's takes no `const`.
macro_rules! model_thread_local {
    ($(#[$doc:meta])* static $name:ident: $type:ty = const { $value:expr };) => {
        loom::thread_local!($(#[$doc])* static $name: $type = $value);
    };
}
pub(crate) use model_thread_local as thread_local;
