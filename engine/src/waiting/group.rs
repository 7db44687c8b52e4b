//! Up to eight seats for wakers, whose states share one atomic word.
//!
//! Each seat has one bit in each of four lanes:
//!
//! | state | owned | loaded | armed | who may touch the waker |
//! |---|---|---|---|---|
//! | free | 0 | 0 | 0 | nobody |
//! | being filled | 1 | 1 | 0 | the waiter |
//! | waiting | 1 | 1 | 1 | nobody |
//! | being emptied | either | 1 | 0 | whoever cleared *armed* |
//! | woken | 1 | 0 | 0 | nobody |
//!
//! The fourth lane marks observers. No state makes anyone wait: a waiter whose seat is still being
//! emptied just leaves it, and takes another if it needs one.

#![allow(unsafe_code)]

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::task::Waker;

use crate::sync::{AtomicU64, UnsafeCell};

const OWNED: u64 = 1;
const LOADED: u64 = 1 << 8;
const OBSERVER: u64 = 1 << 16;
/// The highest lane, so that one comparison tells whether anyone waits.
const ARMED: u64 = 1 << 24;
/// The upper half of the word is a count for the group's holder to use. See [`Group::add_elsewhere`].
const ELSEWHERE: u64 = 1 << 32;

/// What a waiter will do with a wake-up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// It uses what it was woken for, or passes the wake-up on.
    Taker,
    /// It promises nothing, so it is woken as well as a taker, not instead of one.
    Observer,
}

/// Proof of owning one seat of one group. Its holder must keep that group alive and in place.
pub(super) struct Ticket {
    group: std::num::NonZeroUsize,
    seat: u8,
}

pub(super) struct Group<const SEATS: usize> {
    state: AtomicU64,
    wakers: [UnsafeCell<Option<Waker>>; SEATS],
}

// SAFETY: the state gives each waker to one thread at a time, and wakers are `Send`.
unsafe impl<const SEATS: usize> Sync for Group<SEATS> {}

impl<const SEATS: usize> Group<SEATS> {
    const ALL: u64 = {
        assert!(SEATS <= 8);
        (1 << SEATS) - 1
    };

    pub(super) fn new() -> Self {
        Self {
            state: AtomicU64::new(0),
            wakers: std::array::from_fn(|_| UnsafeCell::new(None)),
        }
    }

    #[inline(always)]
    fn state(&self) -> u64 {
        // Ordering: the notifier's half of the handshake in `list`; its partner is `add`.
        self.state.load(SeqCst)
    }

    /// Applies `change` unless it gives `None`, and returns the state that it was applied to.
    #[inline]
    fn update(&self, change: impl Fn(u64) -> Option<u64>) -> Option<u64> {
        loop {
            let state = self.state();
            // Ordering: acquires a seat's waker from the `add` or `update` that last gave it up,
            // and shows a woken waiter the change that it was woken for.
            if self
                .state
                .compare_exchange(state, change(state)?, SeqCst, Relaxed)
                .is_ok()
            {
                return Some(state);
            }
        }
    }

    #[inline]
    fn add(&self, bits: u64) {
        // Ordering: releases a seat's waker to `update`, and is the waiter's half of the handshake
        // in `list`; its partner there is `state`.
        self.state.fetch_add(bits, SeqCst);
    }

    /// Whether anyone waits here or elsewhere.
    #[inline(always)]
    pub(super) fn has_waiters(&self) -> bool {
        self.state() >= ARMED
    }

    /// Whether a seat has been woken, and its owner has not yet left it.
    #[inline]
    pub(super) fn has_risers(&self) -> bool {
        let state = self.state();
        (state / OWNED) & !(state / LOADED) & Self::ALL != 0
    }

    /// Counts waiters in other groups, so that one load tells whether a whole list is empty.
    pub(super) fn add_elsewhere(&self, change: i64) {
        self.add((change as u64).wrapping_mul(ELSEWHERE));
    }

    pub(super) fn has_waiters_elsewhere(&self) -> bool {
        self.state() >= ELSEWHERE
    }

    /// Seats `waker`, or gives it back if no seat is free. Calls `before_arming` once it has a seat.
    #[inline]
    pub(super) fn sit(
        &self,
        waker: Waker,
        role: Role,
        before_arming: impl FnOnce(),
    ) -> Result<Ticket, Waker> {
        let first_free = |state: u64| {
            let free = !((state / OWNED) | (state / LOADED)) & Self::ALL;
            (free != 0).then(|| free.trailing_zeros())
        };
        let marks = OWNED | LOADED | if role == Role::Observer { OBSERVER } else { 0 };
        let before = self.update(|state| {
            first_free(state).map(|seat| state & !(OBSERVER << seat) | marks << seat)
        });
        let Some(seat) = before.and_then(first_free) else {
            return Err(waker);
        };
        // SAFETY: we moved this seat from "free" to "being filled".
        self.wakers[seat as usize].with_mut(|cell| unsafe { cell.write(Some(waker)) });
        before_arming();
        self.add(ARMED << seat);
        Ok(Ticket {
            group: self.address(),
            seat: seat as u8,
        })
    }

    #[inline]
    pub(super) fn is_waiting(&self, ticket: &Ticket) -> bool {
        self.state() & ARMED << ticket.seat != 0
    }

    /// Gives up a seat that is known not to be waiting.
    #[inline]
    pub(super) fn leave_woken(&self, ticket: Ticket) {
        assert!(ticket.group == self.address(), "a seat of another group");
        self.add((OWNED << ticket.seat).wrapping_neg());
    }

    /// Gives up a seat. Returns its waker, unless a notifier got there first.
    #[inline]
    pub(super) fn leave(&self, ticket: Ticket) -> Option<Waker> {
        assert!(ticket.group == self.address(), "a seat of another group");
        let seat = u32::from(ticket.seat);
        let before = self.update(|state| Some(state & !((OWNED | ARMED) << seat)))?;
        // SAFETY: we cleared *armed*.
        (before & ARMED << seat != 0).then(|| unsafe { self.empty(seat) })
    }

    /// Takes the waker of the first waiter among the seats in `mask`, passing over takers unless
    /// `takers_too`.
    #[inline]
    pub(super) fn pick(&self, mask: u64, takers_too: bool) -> Option<(usize, Role, Waker)> {
        let first_armed = |state: u64| {
            let wanted = if takers_too {
                mask
            } else {
                mask & (state / OBSERVER)
            };
            Some((state / ARMED) & wanted & Self::ALL)
                .filter(|&armed| armed != 0)
                .map(u64::trailing_zeros)
        };
        self.pick_by(first_armed)
    }

    /// As [`Group::pick`], if there is just one waiter, here and elsewhere.
    #[inline]
    pub(super) fn pick_if_alone(&self) -> Option<(usize, Role, Waker)> {
        self.pick_by(|state| {
            let armed = state / ARMED;
            (armed.is_power_of_two() && armed <= Self::ALL).then(|| armed.trailing_zeros())
        })
    }

    /// `choose` gives an armed seat of a state, or none.
    #[inline]
    fn pick_by(&self, choose: impl Fn(u64) -> Option<u32>) -> Option<(usize, Role, Waker)> {
        let before = self.update(|state| choose(state).map(|seat| state & !(ARMED << seat)))?;
        let seat = choose(before)?;
        let role = if before & OBSERVER << seat != 0 {
            Role::Observer
        } else {
            Role::Taker
        };
        // SAFETY: we cleared *armed*.
        Some((seat as usize, role, unsafe { self.empty(seat) }))
    }

    /// # Safety
    ///
    /// The caller cleared the *armed* bit of `seat`, and calls this once for having done so.
    #[inline]
    unsafe fn empty(&self, seat: u32) -> Waker {
        // SAFETY: the seat is "being emptied", by the caller.
        let waker = self.wakers[seat as usize].with_mut(|cell| unsafe { cell.replace(None) });
        self.add((LOADED << seat).wrapping_neg());
        waker.expect("an armed seat has a waker")
    }

    fn address(&self) -> std::num::NonZeroUsize {
        std::ptr::NonNull::from(self).addr()
    }
}
