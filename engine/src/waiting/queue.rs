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

use crossbeam_utils::CachePadded;

use super::slot::{Owner, Sleeper, Slot};
use crate::sync::{AtomicU64, MODELLED, OnceBox};

const FIRST_SLOTS: usize = if MODELLED { 2 } else { 16 };
const GROWTH: usize = if MODELLED { 2 } else { 4 };

/// `head` has only the low half of a ticket. So before it lags by much more than this, it gets the
/// [`FAR`] bit, which stands for any lag.
const LONGEST_LAG: u64 = if MODELLED { 4 } else { 1 << 30 };
/// A ticket with all these bits has its waiter see to that. It is 1 in 64, in runs of many laps.
const CHECKS_THE_LAG: u64 = LONGEST_LAG - LONGEST_LAG.div_ceil(64);
const FAR: u64 = 1 << 32;
const VERSION: u64 = 1 << 33;

/// What a notifier does after it has dealt with one sleeper.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Next {
    /// That one is no longer asleep. Go on to the next.
    Continue,
    /// The same, but no more are needed.
    Stop,
    /// That one stays asleep, and so do all behind it.
    StopBefore,
}

pub(super) struct Queue {
    first: OnceBox<Segment>,
}

/// Three parts on cache lines of their own: the notifiers', one that both only read, and the waiters'.
pub(super) struct Segment {
    /// A version, [`FAR`], and the low half of a ticket.
    head: CachePadded<AtomicU64>,
    slots: Box<[CachePadded<Slot>]>,
    next: OnceBox<Segment>,
    back: CachePadded<Back>,
}

struct Back {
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

    /// Takes a slot at the back.
    #[inline]
    pub(super) fn join(&self, wanted: usize) -> Owner {
        let mut segment = self.first.get_or_init(|| Segment::new(FIRST_SLOTS));
        loop {
            let slots = segment.slots.len();
            if segment.next.get().is_none() {
                if let Some(owner) = (0..=slots / 4).find_map(|_| segment.draw(wanted)) {
                    return owner;
                }
            }
            segment = segment.next.get_or_init(|| Segment::new(slots * GROWTH));
        }
    }

    #[inline(always)]
    pub(super) fn find(&self, owner: &Owner) -> Option<(&Segment, &Slot)> {
        (self.segments()).find_map(|segment| Some((segment, owner.find_in(&segment.slots)?)))
    }

    /// Gives `visit` each sleeper, oldest first, until it says to stop. Returns its last word.
    #[inline(always)]
    pub(super) fn for_each_sleeper(&self, visit: &mut impl FnMut(Sleeper<'_>) -> Next) -> Next {
        (self
            .segments()
            .map(|segment| segment.for_each_sleeper(visit)))
        .find(|&next| next != Next::Continue)
        .unwrap_or(Next::Continue)
    }

    pub(super) fn sleepers(&self) -> usize {
        let slots = self.segments().flat_map(|segment| &segment.slots);
        slots.filter(|slot| slot.is_armed()).count()
    }

    #[inline(always)]
    fn segments(&self) -> impl Iterator<Item = &Segment> {
        let mut next = &self.first;
        std::iter::from_fn(move || next.get().inspect(|segment| next = &segment.next))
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
            head: CachePadded::new(AtomicU64::new(0)),
            slots: (0..slots).map(|_| CachePadded::new(Slot::new())).collect(),
            next: OnceBox::new(),
            back: CachePadded::new(Back {
                tail: AtomicU64::new(0),
                searched: AtomicU64::new(0),
            }),
        }
    }

    #[inline(always)]
    fn slot(&self, ticket: u64) -> &Slot {
        &self.slots[ticket as usize & (self.slots.len() - 1)]
    }

    /// The waiter with this ticket, of which the low half will do, unless it has been notified.
    #[inline(always)]
    fn sleeper(&self, ticket: u64) -> Option<Sleeper<'_>> {
        (self.slot(ticket).sleeper()).filter(|sleeper| sleeper.tag() == ticket as u32)
    }

    #[inline(always)]
    fn draw(&self, wanted: usize) -> Option<Owner> {
        // Ordering: part of the waiter's half of the handshake in `wait_list`; its partner is `tail`.
        let ticket = self.back.tail.fetch_add(1, SeqCst);
        self.slot(ticket).acquire(ticket, wanted)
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
        self.back.tail.load(SeqCst)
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

    /// Follows the first arming of a slot.
    #[inline(always)]
    pub(super) fn include_newcomer(&self, ticket: u64) {
        // Ordering: part of the waiter's half of the handshake in `wait_list`; its partner is in `search`.
        let searched = self.back.searched.load(SeqCst);
        if ticket < searched || ticket & CHECKS_THE_LAG == CHECKS_THE_LAG {
            self.include(ticket);
        }
    }

    /// Makes sure that notifiers look at `ticket`, whose slot has just been armed.
    #[inline(never)]
    pub(super) fn include(&self, ticket: u64) {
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
    fn for_each_sleeper(&self, visit: &mut impl FnMut(Sleeper<'_>) -> Next) -> Next {
        let head = self.head();
        let Some(oldest) = (head & FAR == 0).then(|| self.sleeper(head)).flatten() else {
            return self.search(visit);
        };
        let next = visit(oldest);
        if next != Next::StopBefore {
            let after = u64::from((head as u32).wrapping_add(1));
            self.move_head(head, head - head % FAR + after);
        }
        match next {
            Next::Continue => self.search(visit),
            stop => stop,
        }
    }

    #[inline(never)]
    fn search(&self, visit: &mut dyn FnMut(Sleeper<'_>) -> Next) -> Next {
        let (head, mut tickets) = self.tickets();
        if tickets.is_empty() {
            return Next::Continue;
        }
        // Ordering: it comes before any look at a slot, and its partner in `include_newcomer` after
        // the arming.
        self.back.searched.fetch_max(tickets.end, SeqCst);
        let mut next = Next::Continue;
        while let Some(sleeper) = (next == Next::Continue)
            .then(|| self.oldest(&mut tickets))
            .flatten()
        {
            next = visit(sleeper);
            tickets.start += u64::from(next != Next::StopBefore);
        }
        self.move_head(head, moved(head, tickets));
        next
    }

    /// Removes from `tickets` all before the first that is asleep, and returns that one.
    fn oldest(&self, tickets: &mut Range<u64>) -> Option<Sleeper<'_>> {
        let mut lap = self.slots.len();
        while !tickets.is_empty() {
            if let Some(sleeper) = self.sleeper(tickets.start) {
                return Some(sleeper);
            }
            (tickets.start, lap) = (tickets.start + 1, lap - 1);
            if lap == 0 {
                // So many have come and gone that a look at each slot is the shorter way.
                let armed = self.slots.iter().filter(|slot| slot.is_armed());
                let waiting = armed
                    .map(|slot| slot.ticket())
                    .filter(|it| tickets.contains(it));
                (tickets.start, lap) = (waiting.min().unwrap_or(tickets.end), self.slots.len());
            }
        }
        None
    }
}

#[cfg(all(test, not(ringway_loom)))]
mod tests {
    use super::*;
    use crate::waiting::Role;

    #[test]
    fn waiters_stay_first_however_many_come_and_go_behind_them() {
        let queue = Queue::new();
        let wait = || {
            let mut owner = queue.join(0);
            let (segment, slot) = queue.find(&owner).unwrap();
            slot.arm(&mut owner, Role::Exclusive, slot.ticket() as u32);
            segment.include_newcomer(slot.ticket());
            (owner, slot)
        };
        let wake_one = || {
            queue.for_each_sleeper(&mut |sleeper| {
                assert!(sleeper.wake());
                Next::Stop
            })
        };
        let [first, second] = [(); 2].map(|()| wait().1);
        for quarter in 0..20 {
            // This stands for a quarter of 2^32 waits that time out.
            let tail = quarter * LONGEST_LAG + CHECKS_THE_LAG;
            queue.first.get().unwrap().back.tail.store(tail, Relaxed);
            let (mut owner, slot) = wait();
            assert!(slot.disarm(&mut owner));
            slot.release(owner);
        }
        let slots = [first, second, wait().1];
        for notified in 1..=3 {
            assert!(wake_one() == Next::Stop);
            assert_eq!(
                slots.map(Slot::is_armed),
                [0, 1, 2].map(|place| place >= notified)
            );
        }
        assert!(wake_one() == Next::Continue);
    }
}
