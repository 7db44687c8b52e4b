//! A ring without its cells. All that moves no message works on this, and so is compiled once and
//! not for each type of message.

use std::mem::offset_of;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use crossbeam_utils::CachePadded;

use super::memory::Placement;
use super::runs::RunHistory;
use super::spares::Spares;
use super::stamp::{Entry, Geometry, Phase, Position};
use crate::storage::Side;
use crate::storage::prefetch::Lookahead;
use crate::sync::{AtomicU64, Gap, LINE, OnceBox};

pub(super) struct AtomicEntry(AtomicU64);

impl AtomicEntry {
    #[inline(always)]
    pub(super) fn new(entry: Entry) -> Self {
        Self(AtomicU64::new(entry.0))
    }

    #[inline(always)]
    pub(super) fn get(&self) -> Entry {
        // Ordering: acquires from `replace`. Being `SeqCst`, it is also the waiter's half of the
        // handshake in `waiting::wait_list`, and puts all entries in one order, as "no gaps" assumes.
        Entry(self.0.load(SeqCst))
    }

    #[inline(always)]
    pub(super) fn replace(&self, old: Entry, new: Entry) -> bool {
        // Ordering: passes a cell from its last owner's `replace` to its next one's. Being
        // `SeqCst`, it is also the notifier's half of the handshake in `waiting::wait_list`.
        (self.0.compare_exchange(old.0, new.0, SeqCst, Relaxed)).is_ok()
    }
}

/// Where a search for a frontier starts. It may lag by any amount, but is never ahead.
pub(super) struct Hint(AtomicU64);

impl Hint {
    #[inline]
    fn new(position: Position) -> Self {
        Self(AtomicU64::new(position.0))
    }

    #[inline(always)]
    pub(super) fn get(&self) -> Position {
        // Ordering: acquires, from `set`, the steps made at all earlier positions.
        Position(self.0.load(Acquire))
    }

    #[inline(always)]
    pub(super) fn set(&self, position: Position) {
        // Ordering: partner of `get`.
        self.0.store(position.0, Release);
    }
}

const LOOKAHEAD_WORDS: usize = size_of::<Lookahead>() / size_of::<u64>();

/// Three parts on cache lines of their own: the senders', one that both only read, and the receivers'.
/// Words that never change, or hardly ever, make up part of each gap.
#[repr(C)]
pub(crate) struct Entries {
    /// At or before the frontier of publishing.
    pub(super) tail: Hint,
    pub(super) after_tail: Lookahead,
    _gap_after_tail: Gap<{ 7 - LOOKAHEAD_WORDS }>,
    first: NonNull<AtomicEntry>,
    /// The bytes from one entry to the next.
    stride: usize,
    pub(super) geometry: Geometry,
    pub(super) run_history: RunHistory,
    pub(super) placement: Placement,
    pub(super) spares: Spares,
    /// Cells that are claimed and have no particular owner yet: see `set_aside`.
    pub(super) set_aside: OnceBox<CachePadded<Spares>>,
    _gap_before_head: Gap<{ 5 - LOOKAHEAD_WORDS }>,
    pub(super) after_head: Lookahead,
    /// At or before the frontier of releasing.
    pub(super) head: Hint,
}

const _: () = {
    assert!(offset_of!(Entries, first) - offset_of!(Entries, tail) >= LINE);
    assert!(offset_of!(Entries, head) - offset_of!(Entries, spares) >= LINE);
};

// SAFETY: `first` is used here only to share atomics.
unsafe impl Send for Entries {}
// SAFETY: as for `Send`.
unsafe impl Sync for Entries {}

impl Entries {
    /// # Safety
    ///
    /// `slots` is as long as the capacity, and each starts with an [`AtomicEntry`]. They may be
    /// shared for as long as the result is used.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) unsafe fn new<S>(
        slots: NonNull<[S]>,
        placement: Placement,
        geometry: Geometry,
    ) -> Self {
        // SAFETY: the caller's promise.
        let (start, shared) = (geometry.start(), unsafe { slots.as_ref() });
        Self {
            tail: Hint::new(start),
            after_tail: Lookahead::for_senders(shared),
            _gap_after_tail: Gap::NEW,
            first: slots.cast(),
            stride: size_of::<S>(),
            geometry,
            run_history: RunHistory::default(),
            placement,
            spares: Spares::new(),
            set_aside: OnceBox::new(),
            _gap_before_head: Gap::NEW,
            after_head: Lookahead::for_receivers(shared),
            head: Hint::new(start),
        }
    }

    /// The pointer that [`Entries::new`] was given, if `S` has the same layout.
    #[inline(always)]
    pub(super) fn slots_as<S>(&self) -> NonNull<[S]> {
        NonNull::slice_from_raw_parts(self.first.cast(), self.capacity())
    }

    #[inline(always)]
    pub(crate) fn capacity(&self) -> usize {
        self.geometry.capacity
    }

    /// About how many messages have ever been sent. It wraps.
    #[inline]
    pub(crate) fn sent(&self) -> u64 {
        (self.geometry).distance(self.geometry.start(), self.tail.get())
    }

    /// As [`Entries::sent`].
    #[inline]
    pub(crate) fn received(&self) -> u64 {
        (self.geometry).distance(self.geometry.start(), self.head.get())
    }

    /// Whether the next entry for `side` is held by a call, or names a cell that overtaking has moved.
    pub(crate) fn is_overtaking(&self, side: Side) -> bool {
        let (position, held) = match side {
            Side::Send => (self.tail.get(), Phase::Claimed),
            Side::Recv => (self.head.get(), Phase::Taken),
        };
        let entry = self.at(position).get();
        entry.is_in(held)
            || !entry.is_run() && self.geometry.cell(entry) != self.geometry.slot(position)
    }

    #[inline(always)]
    pub(super) fn of_slot(&self, slot: usize) -> &AtomicEntry {
        assert!(slot < self.capacity());
        let entry = self.first.as_ptr().wrapping_byte_add(slot * self.stride);
        // SAFETY: that slot is one of those that `new` was given, and starts with its entry.
        unsafe { &*entry }
    }

    #[inline(always)]
    pub(super) fn at(&self, position: Position) -> &AtomicEntry {
        self.of_slot(self.geometry.slot(position))
    }
}
