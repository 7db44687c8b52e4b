//! The place for one waiter's waker.
//!
//! A slot has two words. `owner` says whose it is, and `state` who may touch the waker:
//!
//! | state | who may touch the waker | who changes the state |
//! |---|---|---|
//! | empty | the owner | the owner, who arms it |
//! | armed | nobody | whoever wins the swap: a notifier, or the owner |
//! | being emptied | that winner | that winner |
//!
//! With two words, leaving a slot and emptying it are plain stores. No state makes anyone wait: an
//! owner whose slot is still being emptied leaves it, and takes another if it needs one.

#![allow(unsafe_code)]

use std::num::NonZeroUsize;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::task::Waker;

use crate::sync::{Aligned, AtomicU64, UnsafeCell, store_unrivalled};

const EMPTY: u64 = 0;
const BEING_EMPTIED: u64 = 0b01;
const ARMED: u64 = 0b10;
const FREE: u64 = 0;
/// Above an armed state lies a tag, and above the owner's [`Mark`] a ticket. The owner chooses both.
const SHIFT: u32 = 2;

/// What an owner tells other waiters of itself. `line` has the uses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mark {
    None = 1,
    /// It has armed the slot, and has made no attempt on a notification since.
    Asleep = 2,
    /// The same, and it vouches for the line.
    Vouching = 3,
}

/// Proof of owning one slot. Its holder must keep that slot alive and in place.
pub(super) struct Owner(NonZeroUsize);

impl Owner {
    #[inline(always)]
    pub(super) fn owns(&self, slot: &Slot) -> bool {
        self.0 == NonNull::from(slot).addr()
    }

    /// The owned slot, if it is one of `slots`.
    #[inline(always)]
    pub(super) fn find_in<'a>(&self, slots: &'a [Aligned<Slot>]) -> Option<&'a Slot> {
        let offset = self.0.get().wrapping_sub(slots.as_ptr().addr());
        Some(&slots.get(offset / size_of::<Aligned<Slot>>())?.0)
    }
}

/// The state comes last, since the fast paths read it with what follows the slot.
#[repr(C)]
pub(super) struct Slot {
    waker: UnsafeCell<Option<Waker>>,
    owner: AtomicU64,
    state: AtomicU64,
}

// SAFETY: the state gives the waker to one thread at a time, and wakers are `Send`.
unsafe impl Sync for Slot {}

impl Slot {
    #[inline]
    pub(super) fn new() -> Self {
        Self {
            waker: UnsafeCell::new(None),
            owner: AtomicU64::new(FREE),
            state: AtomicU64::new(EMPTY),
        }
    }

    /// Zero if it is empty.
    #[inline(always)]
    pub(super) fn state(&self) -> u64 {
        // Ordering: part of the notifier's half of the handshake in `wait_list`; its partner is the
        // swap in `arm`. For an owner it acquires the empty cell from the store in `disarm`.
        self.state.load(SeqCst)
    }

    #[inline(always)]
    fn owner(&self) -> u64 {
        // Ordering: partner of `mark`. A notifier has acquired the ticket with `state`.
        self.owner.load(Acquire)
    }

    /// Takes the slot if it is free and empty.
    #[inline(always)]
    pub(super) fn acquire(&self, ticket: u64) -> Option<Owner> {
        let word = owned(ticket, Mark::None);
        // Ordering: partner of `release`, so that the state is seen no older than its owner left it.
        (self.owner.compare_exchange(FREE, word, Acquire, Relaxed)).ok()?;
        let owner = Owner(NonNull::from(self).addr());
        if self.is_empty() {
            return Some(owner);
        }
        self.release(owner);
        None
    }

    /// For the owner, a true answer holds until it arms the slot.
    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.state() == EMPTY
    }

    /// Stores `waker` for a notifier to find. The slot is empty.
    #[inline(always)]
    pub(super) fn arm(&self, owner: &mut Owner, tag: u32, waker: Waker) {
        assert!(owner.owns(self) && self.is_empty());
        // SAFETY: the slot is empty, and we hold its only `Owner`.
        self.waker
            .with_mut(|cell| unsafe { cell.write(Some(waker)) });
        // Ordering: releases the waker to `disarm`, and is part of the waiter's half of the
        // handshake in `wait_list`; its partner there is `state`.
        self.state.swap(armed(tag), SeqCst);
    }

    #[inline(always)]
    pub(super) fn is_armed(&self) -> bool {
        self.state() & ARMED != 0
    }

    /// The tag of the waiter here, unless it has been notified.
    #[inline(always)]
    pub(super) fn tag(&self) -> Option<u32> {
        let state = self.state();
        (state & ARMED != 0).then_some((state >> SHIFT) as u32)
    }

    #[inline(always)]
    pub(super) fn ticket(&self) -> u64 {
        self.owner() >> SHIFT
    }

    /// The ticket of the waiter here, unless it has been notified.
    #[inline(always)]
    pub(super) fn waiting(&self) -> Option<u64> {
        self.is_armed().then(|| self.ticket())
    }

    #[inline(always)]
    pub(super) fn mark(&self, owner: &Owner, mark: Mark) {
        assert!(owner.owns(self));
        // Ordering: releases the arming of the slot to `owner`.
        store_unrivalled!(self.owner, owned(self.ticket(), mark), Release);
    }

    #[inline(always)]
    pub(super) fn is_marked(&self, ticket: u64, mark: Mark) -> bool {
        self.owner() == owned(ticket, mark)
    }

    /// Takes the waker, if a waiter with this tag is waiting.
    #[inline(always)]
    pub(super) fn disarm(&self, tag: u32) -> Option<Waker> {
        // Ordering: acquires the waker from the swap in `arm`. If it fails it stands for `state`.
        // A sender that sees this slot armed is found by the notifier's next look: see `line`.
        (self.state)
            .compare_exchange(armed(tag), BEING_EMPTIED, SeqCst, SeqCst)
            .ok()?;
        // SAFETY: we won the swap, so the slot is being emptied, by us.
        let waker = self.waker.with_mut(|cell| unsafe { cell.replace(None) });
        // Ordering: releases the empty cell to the owner's load of `state`.
        store_unrivalled!(self.state, EMPTY, Release);
        waker
    }

    /// Frees a slot that is not armed.
    #[inline(always)]
    pub(super) fn release(&self, owner: Owner) {
        assert!(owner.owns(self));
        // Ordering: partner of `acquire`.
        store_unrivalled!(self.owner, FREE, Release);
    }
}

#[inline(always)]
fn armed(tag: u32) -> u64 {
    (u64::from(tag) << SHIFT) | ARMED
}

#[inline(always)]
fn owned(ticket: u64, mark: Mark) -> u64 {
    (ticket << SHIFT) | mark as u64
}
