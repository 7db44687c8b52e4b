//! Any number of waiters in order of arrival, without a lock.
//!
//! A waiter draws a ticket, and takes the slot at that ticket modulo the number of slots. If that
//! is still in use it draws again. It keeps its ticket until it leaves, so a waiter that is
//! notified in vain and waits again has not lost its place. When a quarter of the slots in a row are
//! in use, newcomers go to a new segment that is four times as large. Older ones are served first.
//!
//! `head` is at or before the ticket of every armed slot. Usually that very slot is armed, and a
//! notifier moves on by one. Waiters and notifiers then share no cache line but the slot's.
//!
//! Otherwise the notifier *searches*, and may pass a slot that is about to be armed. So it first
//! announces the search. A newcomer that sees this after arming, and any waiter that arms again,
//! moves `head` back if need be, and always changes its version. A notifier that has passed that
//! slot too early then fails to move `head` on.

use std::ops::Range;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::task::Waker;

use super::slot::{Owner, Slot};
use super::wake;
use crate::sync::{Aligned, AtomicU64, Gap, MODELLED, OnceBox};

const FIRST_SLOTS: usize = if MODELLED { 2 } else { 16 };
const GROWTH: usize = if MODELLED { 2 } else { 4 };

/// `head` has only the low half of a ticket. So before it lags by much more than this, it gets the
/// [`FAR`] bit, which stands for any lag.
const LONGEST_LAG: u64 = if MODELLED { 4 } else { 1 << 30 };
/// A ticket with all these bits has its waiter see to that. It is 1 in 64, in runs of many laps.
const CHECKS_THE_LAG: u64 = LONGEST_LAG - LONGEST_LAG.div_ceil(64);
const FAR: u64 = 1 << 32;
const VERSION: u64 = 1 << 33;

pub(super) struct Queue {
    first: OnceBox<Segment>,
}

/// Three parts on cache lines of their own: the notifiers', one that both only read, and the waiters'.
#[repr(C, align(64))]
pub(super) struct Segment {
    /// A version, [`FAR`], and the low half of a ticket.
    head: AtomicU64,
    _after_head: Gap<7>,
    slots: Box<[Aligned<Slot>]>,
    next: OnceBox<Segment>,
    _before_tail: Gap<7>,
    /// The next ticket.
    tail: AtomicU64,
    /// No search has been for this ticket or a later one.
    searched: AtomicU64,
}

impl Queue {
    pub(super) fn new() -> Self {
        Self {
            first: OnceBox::new(),
        }
    }

    #[inline(always)]
    pub(super) fn is_unused(&self) -> bool {
        self.first.get().is_none()
    }

    /// False if any waiter has yet to be notified, and at times when all have left.
    #[inline]
    pub(super) fn is_drained(&self) -> bool {
        self.segments().all(|it| it.tickets().1.is_empty())
    }

    /// Takes a slot at the back, and arms it.
    #[inline(always)]
    pub(super) fn join(&self, waker: Waker) -> (Owner, &Segment, &Slot) {
        let mut segment = self.first.get_or_init(|| Segment::new(FIRST_SLOTS));
        loop {
            let slots = segment.slots.len();
            if segment.next.get().is_none() {
                if let Some((mut owner, slot, ticket)) =
                    (0..=slots / 4).find_map(|_| segment.draw())
                {
                    slot.arm(&mut owner, ticket as u32, waker);
                    // Ordering: part of the waiter's half of the handshake in `wait_list`; its
                    // partner is in `search`.
                    let searched = segment.searched.load(SeqCst);
                    if ticket < searched || ticket & CHECKS_THE_LAG == CHECKS_THE_LAG {
                        segment.include(ticket);
                    }
                    return (owner, segment, slot);
                }
            }
            segment = segment.next.get_or_init(|| Segment::new(slots * GROWTH));
        }
    }

    #[inline(always)]
    pub(super) fn find(&self, owner: &Owner) -> Option<(&Segment, &Slot)> {
        let mut segment = self.first.get()?;
        loop {
            match owner.find_in(&segment.slots) {
                Some(slot) => return Some((segment, slot)),
                None => segment = segment.next.get()?,
            }
        }
    }

    /// Wakes up to `wanted` waiters, oldest first. Returns how many more are wanted.
    #[inline(always)]
    pub(super) fn notify(&self, mut wanted: usize) -> usize {
        let mut segment = self.first.get();
        while let (Some(this), 1..) = (segment, wanted) {
            segment = this.next.get();
            // An older segment is usually drained, and a swap on its slot would take that line.
            if segment.is_none() || !this.tickets().1.is_empty() {
                wanted = this.notify(wanted);
            }
        }
        wanted
    }

    /// Wakes up to `wanted` waiters, also among those who have come during a [`Queue::notify`].
    /// Returns false if the queue was drained first.
    #[inline(never)]
    pub(super) fn notify_latecomers(&self, mut wanted: usize) -> bool {
        while wanted > 0 && !self.is_drained() {
            wanted = self.notify(wanted);
        }
        wanted == 0
    }

    fn segments(&self) -> impl Iterator<Item = &Segment> {
        std::iter::successors(self.first.get(), |segment| segment.next.get())
    }
}

/// `head`, pointing at the first of `tickets`, which end at the tail.
#[inline]
fn moved(head: u64, tickets: Range<u64>) -> u64 {
    let far = if tickets.end - tickets.start < LONGEST_LAG {
        0
    } else {
        FAR
    };
    (head - head % VERSION) | far | u64::from(tickets.start as u32)
}

impl Segment {
    #[cold]
    fn new(slots: usize) -> Self {
        Self {
            head: AtomicU64::new(0),
            _after_head: Gap::NEW,
            slots: (0..slots).map(|_| Aligned(Slot::new())).collect(),
            next: OnceBox::new(),
            _before_tail: Gap::NEW,
            tail: AtomicU64::new(0),
            searched: AtomicU64::new(0),
        }
    }

    #[inline(always)]
    pub(super) fn slot(&self, ticket: u64) -> &Slot {
        &self.slots[ticket as usize & (self.slots.len() - 1)].0
    }

    /// The tickets of the lap before `ticket`, from the nearest.
    pub(super) fn lap_before(&self, ticket: u64) -> impl Iterator<Item = u64> {
        (0..ticket).rev().take(self.slots.len())
    }

    #[inline(always)]
    fn draw(&self) -> Option<(Owner, &Slot, u64)> {
        // Ordering: part of the waiter's half of the handshake in `wait_list`; its partner is `tail`.
        let ticket = self.tail.fetch_add(1, SeqCst);
        let slot = self.slot(ticket);
        Some((slot.acquire(ticket)?, slot, ticket))
    }

    #[inline(always)]
    fn head(&self) -> u64 {
        // Ordering: part of the notifier's half of the handshake in `wait_list`; its partner is the
        // swap in `include`.
        self.head.load(SeqCst)
    }

    #[inline(always)]
    pub(super) fn tail(&self) -> u64 {
        // Ordering: partner of `draw`.
        self.tail.load(SeqCst)
    }

    /// `head`, and the tickets among which all armed ones are.
    #[inline(always)]
    fn tickets(&self) -> (u64, Range<u64>) {
        let (head, tail) = (self.head(), self.tail());
        match head & FAR {
            0 => (
                head,
                tail - u64::from((tail as u32).wrapping_sub(head as u32))..tail,
            ),
            _ => (head, 0..tail),
        }
    }

    /// Gives `look` a ticket before which no slot is armed. Returns its answer, unless one of those
    /// may have been armed and notified since.
    pub(super) fn look_behind_head<R>(&self, look: impl FnOnce(u64) -> R) -> Option<R> {
        let (head, tickets) = self.tickets();
        let answer = look(tickets.start);
        (self.head() / VERSION == head / VERSION).then_some(answer)
    }

    /// Arms a slot whose waiter has been notified, or has taken its waker back.
    pub(super) fn arm_again(&self, slot: &Slot, owner: &mut Owner, waker: Waker) {
        let ticket = slot.ticket();
        slot.arm(owner, ticket as u32, waker);
        self.include(ticket);
    }

    /// Makes sure that notifiers look at `ticket`, whose slot has just been armed.
    #[inline(never)]
    fn include(&self, ticket: u64) {
        loop {
            let (head, tickets) = self.tickets();
            let new = moved(head, tickets.start.min(ticket)..tickets.end).wrapping_add(VERSION);
            // Ordering: part of the waiter's half of the handshake; its partner is `head`.
            if (self.head.compare_exchange(head, new, SeqCst, Relaxed)).is_ok() {
                return;
            }
        }
    }

    #[inline(always)]
    fn move_head(&self, old: u64, new: u64) {
        // Ordering: releases the tail to `tickets`. If it fails, a later search is only longer.
        _ = self.head.compare_exchange(old, new, SeqCst, Relaxed);
    }

    #[inline(always)]
    fn notify(&self, mut wanted: usize) -> usize {
        if wanted == 1 {
            let head = self.head();
            let oldest = (head & FAR == 0).then(|| self.slot(head).disarm(head as u32));
            if let Some(waker) = oldest.flatten() {
                self.move_head(
                    head,
                    head - head % FAR + u64::from((head as u32).wrapping_add(1)),
                );
                wanted -= usize::from(wake(Some(waker)));
            }
        }
        if wanted == 0 { 0 } else { self.search(wanted) }
    }

    #[inline(never)]
    fn search(&self, mut wanted: usize) -> usize {
        let (head, mut tickets) = self.tickets();
        if tickets.is_empty() {
            return wanted;
        }
        // Ordering: it comes before any look at a slot, and its partner in `join` after the arming.
        self.searched.fetch_max(tickets.end, SeqCst);
        while wanted > 0 {
            let Some(ticket) = self.take_oldest(&mut tickets) else {
                break;
            };
            wanted -= usize::from(wake(self.slot(ticket).disarm(ticket as u32)));
        }
        self.move_head(head, moved(head, tickets));
        wanted
    }

    /// Removes from `tickets` the first that is waiting, and all before it.
    fn take_oldest(&self, tickets: &mut Range<u64>) -> Option<u64> {
        let mut one_lap = tickets.by_ref().take(self.slots.len());
        let near = one_lap.find(|&ticket| self.slot(ticket).waiting() == Some(ticket));
        if near.is_some() || tickets.is_empty() {
            return near;
        }
        // So many have come and gone that a look at each slot is the shorter way.
        let waiting = self.slots.iter().filter_map(|slot| slot.0.waiting());
        let far = waiting.filter(|ticket| tickets.contains(ticket)).min();
        tickets.start = far.map_or(tickets.end, |ticket| ticket + 1);
        far
    }
}

#[cfg(all(test, not(ringway_loom)))]
mod tests {
    use super::*;

    #[test]
    fn waiters_stay_first_however_many_come_and_go_behind_them() {
        let queue = Queue::new();
        let wait = || queue.join(Waker::noop().clone());
        let [first, second] = [(); 2].map(|()| wait().2);
        for quarter in 0..20 {
            // This stands for a quarter of 2^32 waits that time out.
            let tail = quarter * LONGEST_LAG + CHECKS_THE_LAG;
            queue.first.get().unwrap().tail.store(tail, Relaxed);
            let (owner, _, slot) = wait();
            slot.disarm(slot.tag().unwrap()).unwrap();
            slot.release(owner);
        }
        let slots = [first, second, wait().2];
        for notified in 1..=3 {
            assert_eq!(queue.notify(1), 0);
            assert_eq!(
                slots.map(Slot::is_armed),
                [0, 1, 2].map(|place| place >= notified)
            );
        }
        assert_eq!((queue.notify(1), queue.is_drained()), (1, true));
    }
}
