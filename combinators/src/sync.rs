//! The synchronisation types of this crate: std's, or loom's when the models compile it.

#[cfg(not(ringway_loom))]
pub(crate) use {
    atomic_waker::AtomicWaker,
    std::sync::{Mutex, MutexGuard, atomic},
    std::thread_local,
};

#[cfg(ringway_loom)]
pub(crate) use {
    loom::sync::{Mutex, MutexGuard, atomic},
    loom::thread_local,
    stand_in::AtomicWaker,
};

/// Locks `mutex`. No panic leaves what this crate's locks guard half changed, so poison means nothing.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex
        .lock()
        .unwrap_or_else(std::sync::PoisonError::into_inner)
}

#[cfg(ringway_loom)]
mod stand_in {
    use std::task::Waker;

    /// loom cannot see inside atomic-waker. This has its contract: `register` and `wake` are
    /// ordered one way or the other, and the later one sees all that came before the earlier.
    pub(crate) struct AtomicWaker(super::Mutex<Option<Waker>>);

    impl AtomicWaker {
        pub(crate) fn new() -> Self {
            Self(super::Mutex::new(None))
        }

        pub(crate) fn register(&self, waker: &Waker) {
            let previous = self.0.lock().unwrap().replace(waker.clone());
            drop(previous);
        }

        pub(crate) fn take(&self) -> Option<Waker> {
            self.0.lock().unwrap().take()
        }

        pub(crate) fn wake(&self) {
            if let Some(waker) = self.take() {
                waker.wake();
            }
        }
    }
}
