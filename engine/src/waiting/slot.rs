//! The place for one waiter's waker.
//!
//! A waiter *owns* a slot from the start of its wait to the end. It *arms* the slot to ask for a
//! wake-up. A notifier disarms it, and calls the waker where it lies. Only an owner ever stores or
//! drops a waker, so a notifier frees no memory and runs no destructor.
//!
//! | who | may | when |
//! |---|---|---|
//! | the owner | read the waker | always |
//! | a notifier | read the waker | while the state counts it, from the swap that disarms the slot |
//! | the owner | replace the waker | while the slot is not armed, and the state counts no notifier |
//!
//! No state makes anyone wait. An owner that cannot replace its waker takes another slot.

#![allow(unsafe_code)]

use std::num::NonZeroUsize;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::task::Waker;

use crossbeam_utils::CachePadded;

use super::{Role, WaitList, contain};
use crate::sync::{AtomicU64, AtomicUsize, UnsafeCell, store_unrivalled};

const ARMED: u64 = 0b0001;
const OBSERVER: u64 = 0b0010;
/// One notifier in the count of those that are calling the waker.
const NOTIFIER: u64 = 0b1_0000;
const NOTIFIERS: u64 = (1 << TAG_SHIFT) - NOTIFIER;
/// The high half of the state is a tag, which tells one wait in this slot from the next.
const TAG_SHIFT: u32 = 32;

const FREE: u64 = u64::MAX;

/// What a notifier has handed to the waiter that it woke. Each value is a bit of the state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Grant {
    /// As many places as it wanted.
    Whole = 0b0100,
    /// Some other number, which the notifier has written down elsewhere.
    Partial = 0b1000,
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
    pub(super) fn find_in<'a>(&self, slots: &'a [CachePadded<Slot>]) -> Option<&'a Slot> {
        let offset = self.0.get().wrapping_sub(slots.as_ptr().addr());
        Some(slots.get(offset / size_of::<CachePadded<Slot>>())?)
    }
}

/// The state comes last, since the fast paths read it with what follows the slot.
#[repr(C)]
pub(super) struct Slot {
    waker: UnsafeCell<Option<Waker>>,
    /// How many places its waiter wants handed to it.
    wanted: AtomicUsize,
    /// The owner's ticket, or [`FREE`].
    ticket: AtomicU64,
    state: AtomicU64,
}

// SAFETY: the waker is shared and replaced only as the table above says, and is `Send` and `Sync`.
unsafe impl Sync for Slot {}

impl Slot {
    #[inline]
    pub(super) fn new() -> Self {
        Self {
            waker: UnsafeCell::new(None),
            wanted: AtomicUsize::new(0),
            ticket: AtomicU64::new(FREE),
            state: AtomicU64::new(0),
        }
    }

    #[inline(always)]
    fn state(&self) -> u64 {
        // Ordering: part of the notifier's half of the handshake in `wait_list`; its partner is the
        // swap in `arm`. For an owner it acquires from the two swaps in `Sleeper::disarm_and_wake`.
        self.state.load(SeqCst)
    }

    #[inline(always)]
    pub(super) fn is_armed(&self) -> bool {
        self.state() & ARMED != 0
    }

    pub(super) fn has_been_armed(&self) -> bool {
        self.state() != 0
    }

    /// The grant that came with the last notification.
    #[inline(always)]
    pub(super) fn grant(&self) -> Option<Grant> {
        let state = self.state();
        ([Grant::Whole, Grant::Partial].into_iter()).find(|&grant| state & grant as u64 != 0)
    }

    #[inline(always)]
    pub(super) fn tag(&self) -> u32 {
        (self.state() >> TAG_SHIFT) as u32
    }

    #[inline(always)]
    pub(super) fn ticket(&self) -> u64 {
        // Ordering: the owner reads its own write. A notifier has acquired that with `state`.
        self.ticket.load(Relaxed)
    }

    #[inline(always)]
    pub(super) fn wanted(&self) -> usize {
        // Ordering: as in `ticket`.
        self.wanted.load(Relaxed)
    }

    /// Takes the slot if it is free.
    #[inline(always)]
    pub(super) fn acquire(&self, ticket: u64, wanted: usize) -> Option<Owner> {
        // Ordering: partner of `release`.
        (self.ticket.compare_exchange(FREE, ticket, Acquire, Relaxed)).ok()?;
        // Ordering: `arm` publishes it.
        store_unrivalled!(self.wanted, wanted, Relaxed);
        Some(Owner(NonNull::from(self).addr()))
    }

    /// Frees a slot that is not armed. The waker stays, for an owner that may have the same one.
    #[inline(always)]
    pub(super) fn release(&self, owner: Owner) {
        assert!(owner.owns(self));
        // Ordering: hands the waker's cell to `acquire`.
        store_unrivalled!(self.ticket, FREE, Release);
    }

    #[inline(always)]
    pub(super) fn will_wake(&self, owner: &Owner, waker: &Waker) -> bool {
        assert!(owner.owns(self));
        // SAFETY: only the owner writes the cell, and that takes `&mut Owner`.
        let stored = self.waker.with(|cell| unsafe { &*cell });
        stored.as_ref().is_some_and(|it| it.will_wake(waker))
    }

    /// Swaps the stored waker with what `new` returns, unless a notifier may read it. Returns
    /// whether it has.
    #[inline]
    pub(super) fn replace_waker(
        &self,
        owner: &mut Owner,
        new: impl FnOnce() -> Option<Waker>,
    ) -> bool {
        assert!(owner.owns(self));
        if self.state() & (ARMED | NOTIFIERS) != 0 {
            return false;
        }
        let new = new();
        // SAFETY: no notifier is counted, and none can be until we, the one owner, arm the slot.
        let old = self.waker.with_mut(|cell| unsafe { cell.replace(new) });
        if old.is_some() {
            contain(|| drop(old));
        }
        true
    }

    /// Asks for a wake-up of the stored waker. The slot is not armed.
    #[inline(always)]
    pub(super) fn arm(&self, owner: &mut Owner, role: Role, tag: u32) {
        assert!(owner.owns(self));
        let role = if role == Role::Observer { OBSERVER } else { 0 };
        let armed = (u64::from(tag) << TAG_SHIFT) | role | ARMED;
        // Ordering: releases the waker to `Sleeper::disarm_and_wake`, and is part of the waiter's half
        // of the handshake in `wait_list`; its partner there is `state`.
        _ = (self.state).fetch_update(SeqCst, Relaxed, |old| Some(armed | old & NOTIFIERS));
    }

    /// Takes back the request for a wake-up. Returns false if a notifier has got there first.
    #[inline]
    pub(super) fn disarm(&self, owner: &mut Owner) -> bool {
        assert!(owner.owns(self));
        // Ordering: if a notifier has got there first, this acquires its change to the channel from
        // the swap in `Sleeper::disarm_and_wake`. A sender that leaves the line then looks for room and
        // for waiters, and whoever adds either then looks at `state`. So this is half of a handshake too.
        self.is_armed() && self.state.fetch_and(!ARMED, SeqCst) & ARMED != 0
    }

    /// The waiter here, unless it has been notified.
    #[inline(always)]
    pub(super) fn sleeper(&self) -> Option<Sleeper<'_>> {
        let state = self.state();
        (state & ARMED != 0).then_some(Sleeper {
            slot: self,
            state,
            list: None,
        })
    }
}

/// A waiter that a notifier has found asleep. It may leave, or be notified by another, at any time.
pub(crate) struct Sleeper<'a> {
    slot: &'a Slot,
    state: u64,
    /// The list that counts it as asleep, if one does.
    list: Option<&'a WaitList>,
}

impl<'a> Sleeper<'a> {
    #[inline(always)]
    pub(super) fn counted_in(self, list: &'a WaitList) -> Self {
        let list = Some(list);
        Self { list, ..self }
    }

    #[inline(always)]
    pub(super) fn tag(&self) -> u32 {
        (self.state >> TAG_SHIFT) as u32
    }

    #[inline(always)]
    pub(super) fn role(&self) -> Role {
        match self.state & OBSERVER {
            0 => Role::Exclusive,
            _ => Role::Observer,
        }
    }

    /// How many places it wants. If it has left, this may be another's, but a grant then fails.
    #[inline(always)]
    pub(crate) fn wanted(&self) -> usize {
        self.slot.wanted()
    }

    /// Whether it has neither left nor been notified since it was found.
    #[inline]
    pub(crate) fn is_still_asleep(&self) -> bool {
        (self.slot.state() ^ self.state) & !NOTIFIERS == 0
    }

    /// Returns whether this has woken it. A waker that panics has woken nobody.
    #[inline(always)]
    pub(super) fn wake(self) -> bool {
        self.disarm_and_wake(0) == Some(true)
    }

    /// Wakes it with a grant. Returns whether it now owns that.
    #[inline]
    pub(crate) fn wake_with(self, grant: Grant) -> bool {
        self.disarm_and_wake(grant as u64).is_some()
    }

    /// Returns `None` if the waiter has gone, and otherwise whether its waker ended without a panic.
    #[inline(always)]
    fn disarm_and_wake(self, grant: u64) -> Option<bool> {
        let (slot, mut state) = (self.slot, self.state);
        // Ordering: acquires the waker from `Slot::arm`, and releases the change to the channel to the
        // owner's `state`. If it fails it stands for `state`.
        while let Err(newer) = (slot.state).compare_exchange(
            state,
            (state & !ARMED | grant) + NOTIFIER,
            SeqCst,
            SeqCst,
        ) {
            if (newer ^ state) & !NOTIFIERS != 0 {
                return None;
            }
            state = newer;
        }
        self.list.inspect(|list| list.uncount_sleeper());
        let is_woken = slot.waker.with(|cell| {
            // SAFETY: the state counts us, so the owner does not write the cell.
            let waker = unsafe { &*cell };
            contain(|| waker.iter().for_each(Waker::wake_by_ref))
        });
        // Ordering: releases the cell to the owner's `state`.
        slot.state.fetch_sub(NOTIFIER, Release);
        Some(is_woken)
    }
}
