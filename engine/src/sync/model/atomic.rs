//! Atomic integers whose `SeqCst` accesses are sequentially consistent in a model.
//!
//! A `SeqCst` load may not return anything older than the latest `SeqCst` write. loom's may, so a
//! correct handshake would fail there. Here such a load is a failing swap, which reads the newest
//! value and, unlike a fence, orders nothing else. It may still miss a weaker write, so a write
//! that is too weak is found as well as a load.
//!
//! `loom-tests/tests/engine/litmus.rs` checks both halves of this.

// The whole interface is here, so that the engine can change without touching the models.
#![allow(dead_code)]

use std::sync::Mutex;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, SeqCst};

macro_rules! atomic {
    ($name:ident, $int:ty) => {
        /// loom sees only `word`.
        pub(crate) struct $name {
            word: loom::sync::atomic::$name,
            /// The values that weaker swaps have replaced since the latest `SeqCst` one.
            stale: Mutex<Vec<$int>>,
            /// loom does not put plain stores in one order, so a word with any is left to it.
            stored: std::sync::atomic::AtomicBool,
        }

        impl $name {
            pub(crate) fn new(value: $int) -> Self {
                Self {
                    word: loom::sync::atomic::$name::new(value),
                    stale: Mutex::default(),
                    stored: false.into(),
                }
            }

            fn replaced(&self, old: $int, order: Ordering) {
                let mut stale = self.stale.lock().unwrap();
                match order {
                    SeqCst => stale.clear(),
                    _ => stale.push(old),
                }
            }

            #[track_caller]
            pub(crate) fn load(&self, order: Ordering) -> $int {
                if order != SeqCst || self.stored.load(Relaxed) {
                    return self.word.load(order);
                }
                if !self.stale.lock().unwrap().is_empty() {
                    let value = self.word.load(order);
                    if self.stale.lock().unwrap().contains(&value) {
                        return value;
                    }
                }
                let (Ok(newest) | Err(newest)) =
                    self.word
                        .compare_exchange(<$int>::MAX, <$int>::MAX, Acquire, Acquire);
                newest
            }

            #[track_caller]
            pub(crate) fn store(&self, value: $int, order: Ordering) {
                self.word.store(value, order);
                self.stored.store(true, Relaxed);
            }

            #[track_caller]
            pub(crate) fn compare_exchange(
                &self,
                old: $int,
                new: $int,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$int, $int> {
                self.word
                    .compare_exchange(old, new, success, failure)
                    .inspect(|&old| self.replaced(old, success))
            }

            #[track_caller]
            pub(crate) fn compare_exchange_weak(
                &self,
                old: $int,
                new: $int,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$int, $int> {
                self.compare_exchange(old, new, success, failure)
            }

            #[track_caller]
            pub(crate) fn fetch_update(
                &self,
                success: Ordering,
                failure: Ordering,
                mut change: impl FnMut($int) -> Option<$int>,
            ) -> Result<$int, $int> {
                let mut old = self.load(failure);
                loop {
                    match self.compare_exchange(old, change(old).ok_or(old)?, success, failure) {
                        Ok(old) => return Ok(old),
                        Err(newer) => old = newer,
                    }
                }
            }

            atomic!(@swaps $int: swap, fetch_add, fetch_sub, fetch_and, fetch_or, fetch_xor, fetch_max, fetch_min);
        }
    };
    (@swaps $int:ty: $($method:ident),+) => {$(
        #[track_caller]
        pub(crate) fn $method(&self, operand: $int, order: Ordering) -> $int {
            let old = self.word.$method(operand, order);
            self.replaced(old, order);
            old
        }
    )+};
}

atomic!(AtomicU32, u32);
atomic!(AtomicU64, u64);
atomic!(AtomicUsize, usize);

/// A pointer that only `SeqCst` swaps change.
pub(crate) struct AtomicPtr<T>(loom::sync::atomic::AtomicPtr<T>);

impl<T> AtomicPtr<T> {
    pub(crate) fn new(pointer: *mut T) -> Self {
        Self(loom::sync::atomic::AtomicPtr::new(pointer))
    }

    #[track_caller]
    pub(crate) fn load(&self, order: Ordering) -> *mut T {
        if order != SeqCst {
            return self.0.load(order);
        }
        let never = std::ptr::without_provenance_mut(usize::MAX);
        let (Ok(newest) | Err(newest)) = self.0.compare_exchange(never, never, Acquire, Acquire);
        newest
    }

    #[track_caller]
    pub(crate) fn compare_exchange(
        &self,
        old: *mut T,
        new: *mut T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<*mut T, *mut T> {
        self.0.compare_exchange(old, new, success, failure)
    }
}
