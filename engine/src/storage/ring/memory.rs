//! The allocation that holds a ring's slots.
//!
//! The allocator puts small rings side by side. If they are busy on different cores, each message
//! then takes a cache line from a neighbour, unless the slots are padded.

use std::alloc::{Layout, alloc, dealloc};
use std::ptr::NonNull;

/// Processors fetch cache lines in pairs, or have lines of this size.
const BLOCK: usize = 128;

/// Whether the slots may share a cache line with other allocations.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u16)]
pub(crate) enum Padding {
    None,
    ToCacheLines,
}

/// Where the slots lie in their allocation.
#[derive(Clone, Copy)]
pub(super) struct Placement {
    /// No field of a channel has more spare values. So the enums around a ring keep their tags here,
    /// among the read-only words of `Entries`, and one comparison tells a ring from all else.
    padding: Padding,
    /// The bytes before the first slot.
    offset: u8,
}

/// Room to align the slots by hand. Asking the allocator for that makes it several times slower.
#[inline]
fn padded(slots: Layout, padding: Padding) -> Option<Layout> {
    // The most that lies between a block's edge and the first slot, or the last.
    let margin = match padding {
        Padding::None => 0,
        Padding::ToCacheLines => BLOCK.saturating_sub(slots.align()),
    };
    let size = slots.size() + 2 * margin;
    Layout::from_size_align(size, slots.align()).ok()
}

/// Returns uninitialised memory for `slots`, unless there is none to be had.
#[inline]
pub(super) fn allocate(slots: Layout, padding: Padding) -> Option<(NonNull<u8>, Placement)> {
    assert!(slots.size() > 0);
    let layout = padded(slots, padding)?;
    // SAFETY: the size is not zero.
    let start = NonNull::new(unsafe { alloc(layout) })?;
    let offset = match padding {
        Padding::None => 0,
        Padding::ToCacheLines => (start.addr().get().wrapping_neg() % BLOCK) as u8,
    };
    // SAFETY: `start` is aligned, so the offset is a multiple of the alignment and less than a block.
    // `padded` has added room for the largest such.
    let first = unsafe { start.add(offset.into()) };
    Some((first, Placement { padding, offset }))
}

/// # Safety
///
/// [`allocate`] has returned `first` and `placement` for `slots`, and the memory is not used again.
#[inline]
pub(super) unsafe fn free(first: NonNull<u8>, slots: Layout, placement: Placement) {
    let layout = padded(slots, placement.padding).expect("it was allocated");
    let start = first.as_ptr().wrapping_sub(placement.offset.into());
    // SAFETY: these are the pointer and the layout of the call to `alloc`.
    unsafe { dealloc(start, layout) }
}

#[cfg(all(test, not(ringway_loom)))]
mod tests {
    use super::*;

    #[test]
    fn padded_slots_lie_in_whole_blocks_of_their_own_allocation() {
        let mut live = Vec::new();
        for align in [8, 16, 64, 128, 512] {
            for size in (1..40).map(|count| count * align) {
                let slots = Layout::from_size_align(size, align).unwrap();
                let (first, placement) = allocate(slots, Padding::ToCacheLines).unwrap();
                assert_eq!(first.addr().get() % BLOCK.max(align), 0);
                let end = usize::from(placement.offset) + size.next_multiple_of(BLOCK);
                assert!(end <= padded(slots, Padding::ToCacheLines).unwrap().size());
                live.push((first, slots, placement));
            }
        }
        for (first, slots, placement) in live {
            // SAFETY: each was allocated above, and is freed once.
            unsafe { free(first, slots, placement) }
        }
    }

    #[test]
    fn a_size_that_only_its_padding_makes_too_large_is_refused() {
        let slots = Layout::from_size_align(isize::MAX as usize - 7, 8).unwrap();
        assert!(allocate(slots, Padding::ToCacheLines).is_none());
    }
}
