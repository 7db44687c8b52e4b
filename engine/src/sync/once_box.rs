//! A box that is set at most once. Unlike `OnceLock`, it never waits for another thread.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ptr;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, SeqCst};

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

    #[inline(always)]
    pub(crate) fn get(&self) -> Option<&T> {
        // Ordering: acquires the contents from the swap in `init`. Being `SeqCst`, as that is, it
        // lets a notifier find a queue that a waiter has just made.
        let pointer = self.pointer.load(SeqCst);
        // SAFETY: the pointer is null, or a leaked box that only our destructor frees.
        unsafe { pointer.as_ref() }
    }

    /// Threads that race may each call `make`. One result is kept.
    #[inline(always)]
    pub(crate) fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        match self.get() {
            Some(value) => value,
            None => self.init(make),
        }
    }

    #[cold]
    fn init(&self, make: impl FnOnce() -> T) -> &T {
        let ours = Box::into_raw(Box::new(make()));
        // Ordering: releases the contents to `get`, and to the loser of this same swap.
        let kept = match self
            .pointer
            .compare_exchange(ptr::null_mut(), ours, SeqCst, SeqCst)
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
        // loom cannot see that of an `Arc`, so it acquires from `init` all the same.
        let pointer = self.pointer.load(Acquire);
        if !pointer.is_null() {
            // SAFETY: the pointer came from `Box::into_raw`, and no borrow of `self` is left.
            drop(unsafe { Box::from_raw(pointer) });
        }
    }
}
