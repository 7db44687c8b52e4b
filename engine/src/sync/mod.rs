//! The synchronisation primitives of this crate: the real ones, or loom's in the models.

mod asymmetric_fence;
mod cache;
#[cfg(not(ringway_loom))]
mod futex;
mod handle_count;
#[cfg(ringway_loom)]
mod model;
mod once_box;
#[cfg(not(ringway_loom))]
mod real;
#[cfg(not(ringway_loom))]
mod sleeper;
mod spin_lock;

pub(crate) use asymmetric_fence::AsymmetricFence;
pub(crate) use cache::{Gap, LINE, unlikely};
pub(crate) use handle_count::HandleCount;
#[cfg(ringway_loom)]
pub(crate) use model::*;
pub(crate) use once_box::OnceBox;
#[cfg(not(ringway_loom))]
pub(crate) use real::*;
#[cfg(not(ringway_loom))]
pub(crate) use sleeper::Sleeper;
pub(crate) use spin_lock::{LockBackoff, SpinGuard, SpinLock};

use std::sync::PoisonError;

/// Whether loom runs this code. Constants shrink, and nothing spins or draws random numbers.
pub(crate) const MODELLED: bool = cfg!(ringway_loom);

/// Locks `mutex`. No user code runs under our locks, so poison never means a broken invariant.
#[inline]
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A plain store, to a word that nobody else can be writing. loom keeps only swaps in one order, so
/// there it is one, with the same memory ordering.
macro_rules! store_unrivalled {
    ($word:expr, $value:expr, $ordering:expr) => {
        match $crate::sync::MODELLED {
            true => _ = $word.swap($value, $ordering),
            false => $word.store($value, $ordering),
        }
    };
}
pub(crate) use store_unrivalled;
