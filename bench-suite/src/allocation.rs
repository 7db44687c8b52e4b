//! A global allocator that counts on request.
//!
//! While it is off, an allocation pays for one load of a flag that nobody writes.

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

// Ordering: all Relaxed, with no partner. These are tallies that guard no data, and whoever
// counts another thread's allocations synchronises with that thread by other means.
static COUNTING: AtomicBool = AtomicBool::new(false);
static ALLOCATIONS: AtomicU64 = AtomicU64::new(0);
static LIVE_BYTES: AtomicI64 = AtomicI64::new(0);
static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

/// The system allocator, with tallies for [`AllocationCounter`]. Install it with `#[global_allocator]`.
#[derive(Debug)]
pub struct CountingAllocator;

#[inline]
fn tally(allocations: u64, bytes: i64) {
    if COUNTING.load(Relaxed) {
        ALLOCATIONS.fetch_add(allocations, Relaxed);
        LIVE_BYTES.fetch_add(bytes, Relaxed);
    }
}

// SAFETY: every call goes to the system allocator unchanged.
unsafe impl GlobalAlloc for CountingAllocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        tally(1, layout.size() as i64);
        // SAFETY: our caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        tally(1, layout.size() as i64);
        // SAFETY: our caller keeps the same contract.
        unsafe { System.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        tally(0, -(layout.size() as i64));
        // SAFETY: the block came from `System`, with this layout.
        unsafe { System.dealloc(block, layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        tally(1, new_size as i64 - layout.size() as i64);
        // SAFETY: the block came from `System`, with this layout.
        unsafe { System.realloc(block, layout, new_size) }
    }
}

/// Counts the allocations of all threads for as long as it lives. Counters take turns.
#[derive(Debug)]
pub struct AllocationCounter {
    _turn: MutexGuard<'static, ()>,
}

impl AllocationCounter {
    /// Starts from zero. Gives `None` if [`CountingAllocator`] is not the global allocator.
    pub fn start() -> Option<Self> {
        let counter = Self {
            _turn: ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner),
        };
        ALLOCATIONS.store(0, Relaxed);
        COUNTING.store(true, Relaxed);
        drop(black_box(Box::new(0_u8)));
        let installed = ALLOCATIONS.swap(0, Relaxed) > 0;
        LIVE_BYTES.store(0, Relaxed);
        installed.then_some(counter)
    }

    /// How many blocks were allocated or resized since the start.
    pub fn allocations(&self) -> u64 {
        ALLOCATIONS.load(Relaxed)
    }

    /// Bytes allocated less bytes freed since the start.
    pub fn live_bytes(&self) -> i64 {
        LIVE_BYTES.load(Relaxed)
    }
}

impl Drop for AllocationCounter {
    fn drop(&mut self) {
        COUNTING.store(false, Relaxed);
    }
}
