//! Any number of waiters in order of arrival, without a lock.
//!
//! A waiter draws a ticket, and takes the slot at that ticket modulo the number of slots. If that
//! is still in use it draws again. It keeps its ticket until it leaves, so a waiter that is
//! notified in vain and waits again has not lost its place. When the slots are three quarters full,
//! newcomers go to a new segment that is four times as large, and older segments are served first.
//!
//! A notifier walks the tickets from `head`, which is at or before that of every armed slot. A
//! waiter that arms its slot moves `head` back if need be, and always changes its version. So a
//! notifier that has walked past that slot too early fails to move `head` on.

use std::ops::Range;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::slot::{Owner, Slot};
use crate::sync::{AtomicU64, AtomicUsize, MODELLED, OnceBox};

const FIRST_SLOTS: usize = if MODELLED { 2 } else { 16 };
const GROWTH: usize = if MODELLED { 2 } else { 4 };
/// `head` has only the low half of a ticket. So it never lags by more than this, which stands for
/// any greater lag too.
const LONGEST_LAG: u32 = if MODELLED { 4 } else { 1 << 30 };

pub(super) struct Queue {
    /// Waiters that own a slot, armed or not.
    len: AtomicUsize,
    first: OnceBox<Segment>,
}

pub(super) struct Segment {
    slots: Box<[Slot]>,
    /// The next ticket.
    tail: AtomicU64,
    /// A version in the high half, and the low half of a ticket.
    head: AtomicU64,
    next: OnceBox<Segment>,
}

impl Queue {
    pub(super) fn new() -> Self {
        Self {
            len: AtomicUsize::new(0),
            first: OnceBox::new(),
        }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        // Ordering: a notifier has acquired it with the count in `WaitList::sleepers`.
        self.len.load(Relaxed) == 0
    }

    /// Takes a slot at the back.
    #[inline]
    pub(super) fn join(&self) -> (Owner, &Segment, &Slot) {
        // Ordering: released by the waiter's count in `WaitList::arm`.
        let len = self.len.fetch_add(1, Relaxed) + 1;
        let mut segment = self.first.get_or_init(|| Segment::new(FIRST_SLOTS));
        loop {
            let slots = segment.slots.len();
            if segment.next.get().is_none() && len <= slots - slots / 4 {
                if let Some((owner, slot)) = (0..slots).find_map(|_| segment.draw()) {
                    return (owner, segment, slot);
                }
            }
            segment = segment.next.get_or_init(|| Segment::new(slots * GROWTH));
        }
    }

    /// Follows the release of a slot.
    #[inline]
    pub(super) fn leave(&self) {
        // Ordering: a count that is too high costs a search, and nothing else.
        self.len.fetch_sub(1, Relaxed);
    }

    #[inline]
    pub(super) fn find(&self, owner: &Owner) -> Option<(&Segment, &Slot)> {
        self.segments()
            .find_map(|segment| Some((segment, owner.find_in(&segment.slots)?)))
    }

    /// Offers waiting slots, oldest first, to `notify` until that has accepted `wanted` of them.
    /// Returns how many more are wanted.
    pub(super) fn notify_oldest(
        &self,
        mut wanted: usize,
        notify: impl Fn(&Slot, u64) -> bool,
    ) -> usize {
        for segment in self.segments() {
            let (head, all) = segment.tickets();
            let mut rest = all.clone();
            while wanted > 0 {
                let Some(ticket) = segment.take_oldest(&mut rest) else {
                    break;
                };
                wanted -= usize::from(notify(segment.slot(ticket), ticket));
            }
            if rest != all {
                // Ordering: if it fails or is seen late, a later walk is only longer.
                _ = (segment.head).compare_exchange(head, moved(head, rest), SeqCst, Relaxed);
            }
        }
        wanted
    }

    fn segments(&self) -> impl Iterator<Item = &Segment> {
        std::iter::successors(self.first.get(), |segment| segment.next.get())
    }
}

/// `head`, pointing at the first of `tickets`, which end at the tail.
#[inline]
fn moved(head: u64, tickets: Range<u64>) -> u64 {
    let ticket = tickets
        .start
        .max(tickets.end.saturating_sub(LONGEST_LAG.into()));
    (head & !u64::from(u32::MAX)) | u64::from(ticket as u32)
}

impl Segment {
    fn new(slots: usize) -> Self {
        Self {
            slots: (0..slots).map(|_| Slot::new()).collect(),
            tail: AtomicU64::new(0),
            head: AtomicU64::new(0),
            next: OnceBox::new(),
        }
    }

    #[inline]
    fn slot(&self, ticket: u64) -> &Slot {
        &self.slots[ticket as usize & (self.slots.len() - 1)]
    }

    #[inline]
    fn draw(&self) -> Option<(Owner, &Slot)> {
        // Ordering: released by the swap in `include`.
        let ticket = self.tail.fetch_add(1, Relaxed);
        let slot = self.slot(ticket);
        Some((slot.acquire(ticket)?, slot))
    }

    /// `head`, and the tickets among which all armed ones are.
    #[inline]
    fn tickets(&self) -> (u64, Range<u64>) {
        // Ordering: part of the notifier's half of the handshake in `wait_list`. Its partner is the
        // swap in `include`, from which it also acquires `tail`.
        let head = self.head.load(SeqCst);
        // Ordering: see above.
        let tail = self.tail.load(Relaxed);
        match (tail as u32).wrapping_sub(head as u32) {
            lag @ ..LONGEST_LAG => (head, tail - u64::from(lag)..tail),
            _ => (head, 0..tail),
        }
    }

    /// Makes sure that notifiers look at `ticket`, whose slot has just been armed.
    pub(super) fn include(&self, ticket: u64) {
        loop {
            let (head, tickets) = self.tickets();
            let new = moved(head, tickets.start.min(ticket)..tickets.end).wrapping_add(1 << 32);
            // Ordering: part of the waiter's half of the handshake; its partner is `tickets`.
            if (self.head.compare_exchange(head, new, SeqCst, Relaxed)).is_ok() {
                return;
            }
        }
    }

    /// Removes from `tickets` the first that is waiting, and all before it.
    #[inline]
    fn take_oldest(&self, tickets: &mut Range<u64>) -> Option<u64> {
        let mut one_lap = tickets.by_ref().take(self.slots.len());
        let near = one_lap.find(|&ticket| self.slot(ticket).waiting() == Some(ticket));
        if near.is_some() || tickets.is_empty() {
            return near;
        }
        // So many have come and gone that a look at each slot is the shorter way.
        let waiting = self.slots.iter().filter_map(Slot::waiting);
        let far = waiting.filter(|ticket| tickets.contains(ticket)).min();
        tickets.start = far.map_or(tickets.end, |ticket| ticket + 1);
        far
    }
}

#[cfg(all(test, not(ringway_loom)))]
mod tests {
    use std::cell::RefCell;
    use std::task::Waker;

    use super::*;

    #[test]
    fn waiters_stay_first_however_many_come_and_go_behind_them() {
        let queue = Queue::new();
        let wait = || {
            let (mut owner, segment, slot) = queue.join();
            slot.arm(&mut owner, Waker::noop().clone(), || ()).unwrap();
            segment.include(slot.label());
            (slot, owner)
        };
        let [first, second] = [(); 2].map(|()| wait().0.label());
        for _ in 0..20 {
            // This stands for a quarter of 2^32 waits that time out.
            queue.first.get().unwrap().tail.fetch_add(1 << 30, Relaxed);
            let (slot, owner) = wait();
            slot.disarm(slot.label()).unwrap();
            slot.release(owner);
            queue.leave();
        }
        let (youngest, notified) = (wait().0.label(), RefCell::new(Vec::new()));
        for _ in 0..4 {
            queue.notify_oldest(1, |slot, ticket| {
                notified.borrow_mut().push(ticket);
                slot.disarm(ticket).is_some()
            });
        }
        assert_eq!(notified.into_inner(), [first, second, youngest]);
    }
}
