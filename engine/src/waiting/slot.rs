//! The place for one waiter's waker.
//!
//! | state | owned | loaded | armed | who may touch the waker |
//! |---|---|---|---|---|
//! | free | 0 | 0 | 0 | nobody |
//! | new, or notified | 1 | 0 | 0 | the owner |
//! | waiting | 1 | 1 | 1 | nobody |
//! | being emptied | either | 1 | 0 | whoever cleared *armed* |
//!
//! No state makes anyone wait: an owner whose slot is still being emptied leaves it, and takes
//! another if it needs one.

#![allow(unsafe_code)]

use std::num::NonZeroUsize;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::task::Waker;

use crate::sync::{AtomicU64, UnsafeCell};

const OWNED: u64 = 0b001;
const LOADED: u64 = 0b010;
const ARMED: u64 = 0b100;
/// The rest of the state is a label, which the owner chooses.
const LABEL_SHIFT: u32 = 3;

/// Proof of owning one slot. Its holder must keep that slot alive and in place.
pub(super) struct Owner(NonZeroUsize);

impl Owner {
    #[inline]
    pub(super) fn owns(&self, slot: &Slot) -> bool {
        self.0 == NonNull::from(slot).addr()
    }

    /// The owned slot, if it is one of `slots`.
    #[inline]
    pub(super) fn find_in<'a>(&self, slots: &'a [Slot]) -> Option<&'a Slot> {
        slots.get(self.0.get().wrapping_sub(slots.as_ptr().addr()) / size_of::<Slot>())
    }
}

pub(super) struct Slot {
    state: AtomicU64,
    waker: UnsafeCell<Option<Waker>>,
}

// SAFETY: the state gives the waker to one thread at a time, and wakers are `Send`.
unsafe impl Sync for Slot {}

impl Slot {
    #[inline]
    pub(super) fn new() -> Self {
        Self {
            state: AtomicU64::new(0),
            waker: UnsafeCell::new(None),
        }
    }

    #[inline]
    fn state(&self) -> u64 {
        // Ordering: part of the notifier's half of the handshake in `wait_list`; its partner is the
        // swap in `arm`. For an owner it acquires the empty cell from the last swap in `disarm`.
        self.state.load(SeqCst)
    }

    /// Takes the slot if it is free.
    #[inline]
    pub(super) fn acquire(&self, label: u64) -> Option<Owner> {
        let free = Some(self.state()).filter(|state| state & (OWNED | LOADED) == 0)?;
        let owned = (label << LABEL_SHIFT) | OWNED;
        // Ordering: `arm` acquires the cell, with `state`.
        let taken = self.state.compare_exchange(free, owned, Relaxed, Relaxed);
        taken.ok().map(|_| Owner(NonNull::from(self).addr()))
    }

    /// Stores `waker` for a notifier to find, calling `before` first. Gives the waker back if the
    /// last one is still here.
    #[inline]
    pub(super) fn arm(
        &self,
        owner: &mut Owner,
        waker: Waker,
        before: impl FnOnce(),
    ) -> Result<(), Waker> {
        self.check(owner);
        if self.state() & LOADED != 0 {
            return Err(waker);
        }
        // SAFETY: the slot is owned and not loaded, and we hold its only `Owner`.
        self.waker
            .with_mut(|cell| unsafe { cell.write(Some(waker)) });
        before();
        // Ordering: releases the waker to `disarm`, and is part of the waiter's half of the
        // handshake in `wait_list`; its partner there is `state`.
        self.state.fetch_add(LOADED | ARMED, SeqCst);
        Ok(())
    }

    #[inline]
    pub(super) fn label(&self) -> u64 {
        self.state() >> LABEL_SHIFT
    }

    /// The label of the waiter here, unless it has been notified.
    #[inline]
    pub(super) fn waiting(&self) -> Option<u64> {
        let state = self.state();
        (state & ARMED != 0).then_some(state >> LABEL_SHIFT)
    }

    /// Takes the waker, if a waiter with this label is waiting.
    #[inline]
    pub(super) fn disarm(&self, label: u64) -> Option<Waker> {
        let waiting = (label << LABEL_SHIFT) | OWNED | LOADED | ARMED;
        // Ordering: acquires the waker from the swap in `arm`.
        (self.state)
            .compare_exchange(waiting, waiting - ARMED, SeqCst, Acquire)
            .ok()?;
        // SAFETY: we cleared *armed*, so the slot is being emptied, by us.
        let waker = self.waker.with_mut(|cell| unsafe { cell.replace(None) });
        // Ordering: releases the empty cell to the load of `state` in `arm`.
        self.state.fetch_sub(LOADED, Release);
        waker
    }

    /// Frees a slot that is not armed.
    #[inline]
    pub(super) fn release(&self, owner: Owner) {
        self.check(&owner);
        // Ordering: the cell was last touched in `disarm`, which released it.
        self.state.fetch_sub(OWNED, Relaxed);
    }

    #[inline]
    fn check(&self, owner: &Owner) {
        assert!(owner.owns(self), "another slot's owner");
    }
}
