//! A lock for a few instructions, which is released with a plain store.
//!
//! A mutex is released with a swap, to learn of sleepers. That swap waits until the message has
//! reached the cache, which costs more than all the rest of a send. So nobody is woken here, and a
//! thread that finds the lock taken waits with a [`LockBackoff`].

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use super::{AtomicBool, AtomicU32, MODELLED, UnsafeCell, yield_now};

const NAP: Duration = Duration::from_micros(50);

/// Waits for another thread to finish a short step, when nothing will signal that. It spins, then
/// yields, and at last naps: a yield gives no core to a thread of lower real-time priority.
#[derive(Default)]
pub(crate) struct LockBackoff(crossbeam_utils::Backoff);

impl LockBackoff {
    pub(crate) fn wait(&self) {
        if MODELLED {
            yield_now();
        } else if self.0.is_completed() {
            std::thread::sleep(NAP);
        } else {
            self.0.snooze();
        }
    }

    /// Whether it has gone on to naps.
    #[cfg(not(ringway_loom))]
    fn is_long(&self) -> bool {
        self.0.is_completed()
    }
}

pub(crate) struct SpinLock<T> {
    taken: AtomicBool,
    /// How many threads have waited long for it.
    starving: AtomicU32,
    #[cfg(ringway_loom)]
    blocked: super::Blocked,
    value: UnsafeCell<T>,
}

// SAFETY: `taken` gives the value to one thread at a time, as a mutex does.
unsafe impl<T: Send> Sync for SpinLock<T> {}

/// It is `Send` and `Sync` only as far as an exclusive borrow of the value is.
pub(crate) struct SpinGuard<'a, T>(&'a SpinLock<T>, PhantomData<&'a mut T>);

impl<T> SpinLock<T> {
    pub(crate) fn new(value: T) -> Self {
        Self {
            taken: AtomicBool::new(false),
            starving: AtomicU32::new(0),
            #[cfg(ringway_loom)]
            blocked: super::Blocked::default(),
            value: UnsafeCell::new(value),
        }
    }

    #[inline(always)]
    pub(crate) fn try_lock(&self) -> Option<SpinGuard<'_, T>> {
        // Ordering: partner of the guard's drop.
        let taken = self.taken.compare_exchange(false, true, Acquire, Relaxed);
        taken.ok().map(|_| SpinGuard(self, PhantomData))
    }

    #[inline(always)]
    pub(crate) fn lock(&self) -> SpinGuard<'_, T> {
        self.try_lock().unwrap_or_else(|| self.lock_contended())
    }

    /// loom would let two threads that spin take turns for ever, and never run the holder.
    #[cfg(ringway_loom)]
    fn lock_contended(&self) -> SpinGuard<'_, T> {
        self.blocked.until(|| self.try_lock())
    }

    #[cfg(not(ringway_loom))]
    #[cold]
    fn lock_contended(&self) -> SpinGuard<'_, T> {
        let (backoff, mut is_starving) = (LockBackoff::default(), false);
        loop {
            if backoff.is_long() && !std::mem::replace(&mut is_starving, true) {
                // Ordering: only advice, for `let_a_waiter_in`. So is the subtraction below.
                self.starving.fetch_add(1, Relaxed);
            }
            backoff.wait();
            if let Some(guard) = self.looks_free().then(|| self.try_lock()).flatten() {
                if is_starving {
                    self.starving.fetch_sub(1, Relaxed);
                }
                return guard;
            }
        }
    }

    #[inline(always)]
    pub(crate) fn looks_free(&self) -> bool {
        // Ordering: only advice; `try_lock` decides.
        !self.taken.load(Relaxed)
    }

    /// For a caller that takes the lock again and again. It would otherwise always be first.
    #[inline]
    pub(crate) fn let_a_waiter_in(&self) {
        let backoff = LockBackoff::default();
        // Ordering: see `lock_contended`.
        while self.starving.load(Relaxed) > 0 && self.looks_free() {
            backoff.wait();
        }
    }
}

impl<T> Deref for SpinGuard<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: this guard has the lock, and the borrow ends no later than it does.
        self.0.value.with_mut(|value| unsafe { &*value })
    }
}

impl<T> DerefMut for SpinGuard<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as in `deref`, and the guard is borrowed exclusively.
        self.0.value.with_mut(|value| unsafe { &mut *value })
    }
}

impl<T> Drop for SpinGuard<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        // Ordering: partner of `try_lock`.
        self.0.taken.store(false, Release);
        #[cfg(ringway_loom)]
        self.0.blocked.release();
    }
}
