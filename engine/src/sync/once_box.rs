//! A box that is set at most once. Unlike `OnceLock`, it never waits for another thread.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ptr;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::AtomicPtr;

pub(crate) struct OnceBox<T> {
    pointer: AtomicPtr<T>,
    /// Gives this type the `Send` and `Sync` bounds of a `OnceLock`.
    owns: PhantomData<OnceLock<Box<T>>>,
}

impl<T> OnceBox<T> {
    pub(crate) fn new() -> Self {
        Self {
            pointer: AtomicPtr::new(ptr::null_mut()),
            owns: PhantomData,
        }
    }

    pub(crate) fn get(&self) -> Option<&T> {
        // Ordering: acquires the contents from the swap in `get_or_init`.
        let pointer = self.pointer.load(Acquire);
        // SAFETY: the pointer is null, or a leaked box that only our destructor frees.
        unsafe { pointer.as_ref() }
    }

    /// Threads that race may each call `make`. One result is kept.
    pub(crate) fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        if let Some(value) = self.get() {
            return value;
        }
        let ours = Box::into_raw(Box::new(make()));
        // Ordering: releases the contents to `get`, and to the loser of this same swap.
        let kept = match self
            .pointer
            .compare_exchange(ptr::null_mut(), ours, Release, Acquire)
        {
            Ok(_) => ours,
            Err(theirs) => {
                // SAFETY: `ours` came from `Box::into_raw` above and was never shared.
                drop(unsafe { Box::from_raw(ours) });
                theirs
            }
        };
        // SAFETY: `kept` is the stored pointer: a leaked box that only our destructor frees.
        unsafe { &*kept }
    }
}

impl<T> Drop for OnceBox<T> {
    fn drop(&mut self) {
        // Ordering: whatever gave us `&mut self` has ordered every other access before this one.
        // loom cannot see that of an `Arc`, so it acquires from `get_or_init` all the same.
        let pointer = self.pointer.load(Acquire);
        if !pointer.is_null() {
            // SAFETY: the pointer came from `Box::into_raw`, and no borrow of `self` is left.
            drop(unsafe { Box::from_raw(pointer) });
        }
    }
}
