//! Counts allocations for each thread, so that tests may run side by side.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Usage {
    pub allocations: usize,
    /// Allocated less freed.
    pub bytes: isize,
}

thread_local! {
    static USAGE: Cell<Usage> = const { Cell::new(Usage { allocations: 0, bytes: 0 }) };
    static ACCOUNT: Cell<Option<&'static Account>> = const { Cell::new(None) };
}

/// The bytes that a group of threads has allocated and not freed.
pub struct Account(AtomicIsize);

impl Account {
    pub const fn new() -> Self {
        Self(AtomicIsize::new(0))
    }

    /// Books all that the current thread does from now on.
    pub fn join(&'static self) {
        ACCOUNT.set(Some(self));
    }

    pub fn live_bytes(&self) -> isize {
        self.0.load(Relaxed)
    }
}

fn book(allocations: usize, bytes: isize) {
    let before = USAGE.get();
    USAGE.set(Usage {
        allocations: before.allocations + allocations,
        bytes: before.bytes + bytes,
    });
    if let Some(account) = ACCOUNT.get() {
        account.0.fetch_add(bytes, Relaxed);
    }
}

/// What the current thread allocates during `work`.
pub fn measure(work: impl FnOnce()) -> Usage {
    let before = USAGE.get();
    work();
    let after = USAGE.get();
    Usage {
        allocations: after.allocations - before.allocations,
        bytes: after.bytes - before.bytes,
    }
}

struct Counting;

// SAFETY: every call goes to `System` unchanged, and `book` neither allocates nor unwinds.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        book(1, layout.size() as isize);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        book(0, -(layout.size() as isize));
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn the_counter_sees_allocations_and_frees() {
    let mut kept = Vec::<u8>::new();
    assert_eq!(
        measure(|| kept.reserve_exact(100)),
        Usage {
            allocations: 1,
            bytes: 100
        }
    );
    assert_eq!(
        measure(|| drop(std::hint::black_box(kept))),
        Usage {
            allocations: 0,
            bytes: -100
        }
    );
}
