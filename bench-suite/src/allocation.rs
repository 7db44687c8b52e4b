//! A global allocator that counts.
//!
//! An allocation pays for adding to a count of its own thread. Bytes are counted only on request.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The allocations of the threads that have used this place.
#[repr(align(128))]
struct ThreadCount(AtomicU64);

// Ordering: all Relaxed, with no partner. These are tallies that guard no data, and whoever
// counts another thread's allocations synchronises with that thread by other means.
static COUNTING: AtomicBool = AtomicBool::new(false);
static ALLOCATIONS: [ThreadCount; 256] = [const { ThreadCount(AtomicU64::new(0)) }; 256];
static THREADS: AtomicUsize = AtomicUsize::new(0);
static LIVE_BYTES: AtomicI64 = AtomicI64::new(0);
static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

thread_local! {
    /// This thread's place in `ALLOCATIONS`, and its own count.
    static OWN: Cell<(usize, u64)> = const { Cell::new((0, 0)) };
}

/// The system allocator, with counts. Without it, a run reports no allocations and no memory.
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: ringway_bench::CountingAllocator = ringway_bench::CountingAllocator;
/// ```
#[derive(Debug)]
pub struct CountingAllocator;

#[inline]
fn tally(allocations: u64, bytes: i64) {
    if allocations > 0 {
        let (mut place, own) = OWN.get();
        if own == 0 {
            place = THREADS.fetch_add(1, Relaxed) % ALLOCATIONS.len();
        }
        OWN.set((place, own + allocations));
        // An atomic addition would slow the contenders that allocate. Without it a count can be
        // lost only among hundreds of threads, when two that share a place allocate at once.
        let count = &ALLOCATIONS[place].0;
        count.store(count.load(Relaxed) + allocations, Relaxed);
    }
    if COUNTING.load(Relaxed) {
        LIVE_BYTES.fetch_add(bytes, Relaxed);
    }
}

/// The allocations of all threads so far, if [`CountingAllocator`] is the global allocator.
fn by_all_threads() -> Option<u64> {
    drop(black_box(Box::new(0_u8)));
    let counts = ALLOCATIONS.iter().map(|count| count.0.load(Relaxed));
    Some(counts.sum()).filter(|&total| total > 0)
}

/// The same, less those of the calling thread.
pub(crate) fn by_other_threads() -> Option<u64> {
    Some(by_all_threads()?.saturating_sub(OWN.get().1))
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

/// Counts the heap bytes of all threads for as long as it lives. Counters take turns.
#[derive(Debug)]
pub struct AllocationCounter {
    _turn: MutexGuard<'static, ()>,
}

impl AllocationCounter {
    /// Starts from zero. Gives `None` if [`CountingAllocator`] is not the global allocator.
    pub fn start() -> Option<Self> {
        by_all_threads()?;
        let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
        LIVE_BYTES.store(0, Relaxed);
        COUNTING.store(true, Relaxed);
        Some(Self { _turn })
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
