//! A receive with one swap, for a message of at most one word: a number, a `Box`, an `Arc`.
//!
//! The receiver copies the cell first, and then swaps the entry from `Full` straight to `Free`. If
//! the swap succeeds, the entry was `Full` all along, so the copy is the message. That is steps 3
//! and 4 with nothing in between. If it fails, the copy may be torn and is thrown away.
//!
//! In Rust that copy could race with a later sender's write, which is undefined even if the value
//! is never used. So both instructions are in one `asm!` block, which to the rest of the program
//! either makes the two steps or does nothing. Other processors, Miri and loom take the two steps.

use std::marker::PhantomData;
use std::mem::{MaybeUninit, offset_of};

use super::Slot;
use super::stamp::Entry;

/// A pointer type, so that a message which is one keeps its provenance.
type Bytes = MaybeUninit<*const ()>;

/// A message that has left the ring. Dropping it leaks the message.
pub(super) struct Word<T>(Bytes, PhantomData<T>);

impl<T> Word<T> {
    #[inline(always)]
    pub(super) fn into_message(self) -> T {
        // SAFETY: only `take_and_release` makes a `Word`, from a message that fits in one.
        unsafe { self.0.as_ptr().cast::<T>().read() }
    }
}

impl<T> Slot<T> {
    /// Whether the slot is an entry and then exactly one word.
    pub(super) const IS_ONE_WORD: bool =
        SUPPORTED && offset_of!(Self, cell) == 8 && size_of::<Self>() == 16;

    /// Takes the message, if the entry is `full` still, and leaves the entry `free`.
    ///
    /// # Safety
    ///
    /// The caller has loaded `full` from this slot, and it names this slot's cell. No earlier entry
    /// is `Full` or `Taken`. `free` is this slot's entry for the next lap.
    #[inline(always)]
    pub(super) unsafe fn take_and_release(&self, full: Entry, free: Entry) -> Option<Word<T>> {
        assert!(Self::IS_ONE_WORD);
        // SAFETY: the slot has two words. Entries only move forward, so one that was `full` before
        // the copy and after it was so throughout, and nobody wrote the cell.
        let (found, bytes) = unsafe { copy_and_swap(std::ptr::from_ref(self).cast(), full, free) };
        (found == full).then_some(Word(bytes, PhantomData))
    }
}

const SUPPORTED: bool = cfg!(all(
    target_arch = "x86_64",
    target_pointer_width = "64",
    not(any(miri, ringway_loom))
));

/// Copies the second word at `slot`, and then does [`Slot::replace`] on the first. Returns what it
/// found in each.
#[cfg(all(target_arch = "x86_64", target_pointer_width = "64"))]
#[inline(always)]
unsafe fn copy_and_swap(slot: *const u64, old: Entry, new: Entry) -> (Entry, Bytes) {
    let (found, bytes);
    // Ordering: a locked instruction is what `replace` compiles to, and has the same partners.
    // SAFETY: the caller's promise. The processor keeps the copy after earlier loads, and before
    // the swap.
    unsafe {
        std::arch::asm!(
            "mov {bytes}, [{slot} + 8]",
            "lock cmpxchg [{slot}], {new}",
            slot = in(reg) slot,
            new = in(reg) new.0,
            bytes = out(reg) bytes,
            inout("rax") old.0 => found,
            options(nostack),
        );
    }
    (Entry(found), bytes)
}

#[cfg(not(all(target_arch = "x86_64", target_pointer_width = "64")))]
unsafe fn copy_and_swap(_slot: *const u64, _old: Entry, _new: Entry) -> (Entry, Bytes) {
    unreachable!("no slot is one word here")
}
