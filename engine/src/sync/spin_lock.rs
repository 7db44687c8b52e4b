//! A lock for a few instructions, which is released with a plain store.
//!
//! A mutex is released with a swap, to learn of sleepers. That swap waits until the message has
//! reached the cache, which costs more than all the rest of a send. So nobody is woken here. One who
//! finds the lock taken spins, then yields, and at last naps: the holder has been preempted then,
//! and may have a lower priority.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use super::{AtomicBool, MODELLED, UnsafeCell, yield_now};

/// How many tries come before each of the stages.
const TRIES_BEFORE_SPINNING: u32 = if MODELLED { 0 } else { 8 };
const TRIES_BEFORE_YIELDING: u32 = if MODELLED { 0 } else { 100 };
const TRIES_BEFORE_NAPPING: u32 = 132;
const NAP: Duration = Duration::from_micros(50);

pub(crate) struct SpinLock<T> {
    taken: AtomicBool,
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
            value: UnsafeCell::new(value),
        }
    }

    #[inline(always)]
    pub(crate) fn try_lock(&self) -> Option<SpinGuard<'_, T>> {
        // Ordering: partner of the guard's drop.
        let taken = self.taken.compare_exchange(false, true, Acquire, Relaxed);
        taken.ok().map(|_| SpinGuard(self, PhantomData))
    }

    #[inline]
    pub(crate) fn lock(&self) -> SpinGuard<'_, T> {
        self.lock_or(|| ())
    }

    /// Calls `on_rival`, which may pause, after each of the first few tries that fail.
    #[inline(always)]
    pub(crate) fn lock_or(&self, on_rival: impl Fn()) -> SpinGuard<'_, T> {
        let mut tries = 0;
        loop {
            match self.try_lock() {
                Some(guard) => return guard,
                None => wait(&self.taken, &mut tries, &on_rival),
            }
        }
    }
}

/// Waits until the lock looks free.
#[cold]
fn wait(taken: &AtomicBool, tries: &mut u32, on_rival: &dyn Fn()) {
    loop {
        *tries = tries.saturating_add(1);
        if !MODELLED && *tries > TRIES_BEFORE_NAPPING {
            std::thread::sleep(NAP);
        } else if *tries > TRIES_BEFORE_YIELDING {
            yield_now();
        } else if *tries > TRIES_BEFORE_SPINNING {
            std::hint::spin_loop();
        } else {
            on_rival();
        }
        // Ordering: only advice; `try_lock` decides.
        if MODELLED || !taken.load(Relaxed) {
            return;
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
    }
}
