//! Atomic integers whose `SeqCst` accesses are sequentially consistent in a model.
//!
//! loom lets a `SeqCst` load return a word's initial value after a `SeqCst` write, so a correct
//! handshake would fail there. While every write to a word has been a `SeqCst` swap, such a load
//! must return the newest value, and that is what a failing swap reads. Unlike a fence, it orders
//! nothing else. After any weaker write, the word is left to loom, so that a write which is too
//! weak is found as well as a load.
//!
//! `loom-tests/tests/engine/litmus.rs` checks both halves of this.

// The whole interface is here, so that the engine can change without touching the models.
#![allow(dead_code)]

use std::sync::atomic::Ordering::{self, Acquire, Relaxed, SeqCst};

macro_rules! atomic {
    ($name:ident, $int:ty) => {
        pub(crate) struct $name {
            word: loom::sync::atomic::$name,
            /// Whether any write was not a `SeqCst` swap. loom does not see this flag.
            weak: std::sync::atomic::AtomicBool,
        }

        impl $name {
            pub(crate) fn new(value: $int) -> Self {
                Self {
                    word: loom::sync::atomic::$name::new(value),
                    weak: false.into(),
                }
            }

            fn wrote(&self, order: Ordering) {
                self.weak.fetch_or(order != SeqCst, Relaxed);
            }

            #[track_caller]
            pub(crate) fn load(&self, order: Ordering) -> $int {
                if order != SeqCst || self.weak.load(Relaxed) {
                    return self.word.load(order);
                }
                let (Ok(value) | Err(value)) =
                    self.word
                        .compare_exchange(<$int>::MAX, <$int>::MAX, Acquire, Acquire);
                value
            }

            #[track_caller]
            pub(crate) fn store(&self, value: $int, order: Ordering) {
                self.word.store(value, order);
                self.wrote(Relaxed);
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
                    .inspect(|_| self.wrote(success))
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

            atomic!(@swaps $int: swap, fetch_add, fetch_sub, fetch_and, fetch_or, fetch_xor);
        }
    };
    (@swaps $int:ty: $($method:ident),+) => {$(
        #[track_caller]
        pub(crate) fn $method(&self, operand: $int, order: Ordering) -> $int {
            let old = self.word.$method(operand, order);
            self.wrote(order);
            old
        }
    )+};
}

atomic!(AtomicU32, u32);
atomic!(AtomicU64, u64);
atomic!(AtomicUsize, usize);
