//! Hints to the processor about cache lines. None of them changes what the ring does.

use crate::sync::MODELLED;

const LINE: usize = 64;

/// The smallest rings in which each side fetches ahead. In smaller ones it would too often take a
/// line that the other side is about to use.
pub(super) const SENDERS_PREFETCH_FROM: usize = 256;
pub(super) const RECEIVERS_PREFETCH_FROM: usize = 48;
/// About what one side gets through while a line crosses between cores.
const PREFETCH_DISTANCE: usize = 6 * LINE;
const PREFETCH_MOST: usize = 8 * LINE;

/// Starts to fetch, for writing, a slot some way after `slots[index]`.
///
/// A swap stalls until its line arrives, and the processor's own prefetcher asks only to read.
#[inline(always)]
pub(super) fn prefetch_after<S>(slots: &[S], index: usize) {
    let ahead = index + const { PREFETCH_DISTANCE.div_ceil(size_of::<S>()) };
    if let Some(slot) = slots.get(ahead.checked_sub(slots.len()).unwrap_or(ahead)) {
        for offset in (0..size_of::<S>().min(PREFETCH_MOST)).step_by(LINE) {
            prefetch_for_write(std::ptr::from_ref(slot).cast::<u8>().wrapping_add(offset));
        }
    }
}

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

/// A pause of a microsecond or so after a lost swap. It waits for nobody: it only leaves the line
/// with the winner for a run of messages, where taking turns would move it for each one.
#[cold]
#[inline(never)]
pub(super) fn give_way() {
    (0..if MODELLED { 0 } else { 64 }).for_each(|_| std::hint::spin_loop());
}
