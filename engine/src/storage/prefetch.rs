//! Fetches the cache lines of slots before they are needed. It changes nothing that a channel does.

#![allow(unsafe_code)]

use std::ops::Range;

use crate::sync::{LINE, unlikely};

/// The smallest rings in which each side fetches ahead. In smaller ones it would too often take a
/// line that the other side is about to use.
const SENDERS_PREFETCH_FROM: usize = 256;
const RECEIVERS_PREFETCH_FROM: usize = 48;
/// About what one side gets through while a line crosses between cores.
const PREFETCH_DISTANCE: usize = 6 * LINE;
const PREFETCH_MOST: usize = 8 * LINE;

/// How one side of a ring fetches slots, for writing, before it gets to them.
///
/// A swap stalls until its line arrives, and the processor's own prefetcher asks only to read.
///
/// It must have no field with spare values, such as a `bool`. An enclosing enum would keep its tag
/// there, in one side's cache line, and the other side would read it for every message.
pub(super) struct Lookahead {
    /// In bytes. Zero in a small ring, where a side so fetches the line that it already has.
    distance: usize,
    /// The address of the first slot that is the last, or is within `distance` of the end.
    wraps_from: usize,
}

impl Lookahead {
    pub(super) fn for_senders<S>(slots: &[S]) -> Self {
        Self::new(slots, SENDERS_PREFETCH_FROM)
    }

    pub(super) fn for_receivers<S>(slots: &[S]) -> Self {
        Self::new(slots, RECEIVERS_PREFETCH_FROM)
    }

    fn new<S>(slots: &[S], smallest_ring: usize) -> Self {
        let ahead = match slots.len() >= smallest_ring {
            true => PREFETCH_DISTANCE.div_ceil(size_of::<S>()),
            false => 0,
        };
        Self {
            distance: ahead * size_of::<S>(),
            wraps_from: std::ptr::from_ref(&slots[slots.len().saturating_sub(ahead.max(1))]).addr(),
        }
    }

    /// Fetches ahead of `slot`, which is one of `slots`. Returns whether it may be the last.
    #[inline(always)]
    pub(super) fn fetch_after<S>(&self, slot: &S, slots: &[S]) -> bool {
        let slot = std::ptr::from_ref(slot);
        if slot.addr() < self.wraps_from {
            prefetch_slot(slot.wrapping_byte_add(self.distance));
            return false;
        }
        unlikely();
        if self.distance > 0 {
            prefetch_slot(
                slot.wrapping_byte_add(self.distance)
                    .wrapping_sub(slots.len()),
            );
        }
        true
    }
}

/// Fetches as many slots as `run` has, `ahead` slots further on, for the batch that comes next.
#[inline(always)]
pub(super) fn fetch_after_run<S>(slots: &[S], run: Range<usize>, ahead: usize) {
    if slots.len() < SENDERS_PREFETCH_FROM {
        return;
    }
    for index in run.step_by((LINE / size_of::<S>()).max(1)) {
        let index = (index + ahead)
            .checked_sub(slots.len())
            .unwrap_or(index + ahead);
        prefetch_for_write(slots.as_ptr().wrapping_add(index).cast());
    }
}

/// Fetches ahead of `slots[index]`, where slots are used once.
#[inline(always)]
pub(super) fn fetch_after_slot<S>(slots: &[S], index: usize) {
    if let Some(slot) = slots.get(index + PREFETCH_DISTANCE.div_ceil(size_of::<S>())) {
        prefetch_slot(slot);
    }
}

/// The same in a ring, but only among the `owned` slots from `index` on, which nobody else is using.
#[inline(always)]
pub(super) fn fetch_among_owned<S>(slots: &[S], index: usize, owned: usize) {
    let ahead = PREFETCH_DISTANCE.div_ceil(size_of::<S>().max(1));
    if ahead < owned {
        let index = (index + ahead)
            .checked_sub(slots.len())
            .unwrap_or(index + ahead);
        prefetch_slot(slots.as_ptr().wrapping_add(index));
    }
}

#[inline(always)]
fn prefetch_slot<S>(slot: *const S) {
    for offset in (0..size_of::<S>().min(PREFETCH_MOST)).step_by(LINE) {
        prefetch_for_write(slot.cast::<u8>().wrapping_add(offset));
    }
}

/// Any address will do, valid or not.
#[cfg(all(target_arch = "x86_64", not(miri)))]
#[inline(always)]
fn prefetch_for_write(line: *const u8) {
    // SAFETY: a prefetch changes no state that a program can see, and cannot fault. It is spelled
    // out because the intrinsic falls back to a read unless the build targets a newer processor.
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) line, options(nostack, preserves_flags, readonly))
    }
}

#[cfg(not(all(target_arch = "x86_64", not(miri))))]
#[inline(always)]
fn prefetch_for_write(_line: *const u8) {}
