//! loom's primitives, and stand-ins for what loom cannot see.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::{self, Acquire, SeqCst};
use std::time::Instant;

use concurrent_queue::{PopError, PushError};
pub(crate) use loom::cell::UnsafeCell;
pub(crate) use loom::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicUsize, fence};
pub(crate) use loom::sync::{Mutex, MutexGuard, RwLock};
pub(crate) use loom::thread::yield_now;

/// An atomic whose `SeqCst` loads are sequentially consistent; loom's own are only `Acquire`.
///
/// A failing swap reads the newest value, as such a load must when every write to the word is a
/// `SeqCst` swap. Unlike a fence it orders nothing else, so it hides no missing edge.
pub(crate) struct AtomicU64(loom::sync::atomic::AtomicU64);

impl AtomicU64 {
    pub(crate) fn new(value: u64) -> Self {
        Self(loom::sync::atomic::AtomicU64::new(value))
    }

    #[track_caller]
    pub(crate) fn load(&self, order: Ordering) -> u64 {
        if order != SeqCst {
            return self.0.load(order);
        }
        let (Ok(value) | Err(value)) =
            self.0
                .compare_exchange(u64::MAX, u64::MAX, Acquire, Acquire);
        value
    }
}

impl std::ops::Deref for AtomicU64 {
    type Target = loom::sync::atomic::AtomicU64;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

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

/// Stands in for the unbounded queue: its messages, and whether it is closed.
pub(crate) struct ConcurrentQueue<T>(Mutex<(VecDeque<T>, bool)>);

impl<T> ConcurrentQueue<T> {
    pub(crate) fn unbounded() -> Self {
        Self(Mutex::new((VecDeque::new(), false)))
    }

    pub(crate) fn push(&self, message: T) -> Result<(), PushError<T>> {
        match &mut *super::lock(&self.0) {
            (_, true) => Err(PushError::Closed(message)),
            (queue, false) => {
                queue.push_back(message);
                Ok(())
            }
        }
    }

    pub(crate) fn pop(&self) -> Result<T, PopError> {
        let (queue, closed) = &mut *super::lock(&self.0);
        queue.pop_front().ok_or(if *closed {
            PopError::Closed
        } else {
            PopError::Empty
        })
    }

    pub(crate) fn len(&self) -> usize {
        super::lock(&self.0).0.len()
    }

    pub(crate) fn close(&self) -> bool {
        !std::mem::replace(&mut super::lock(&self.0).1, true)
    }

    pub(crate) fn is_closed(&self) -> bool {
        super::lock(&self.0).1
    }
}
