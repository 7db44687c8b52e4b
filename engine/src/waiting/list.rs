//! A lock-free list of waiters, and the wake protocol.
//!
//! # The handshake
//!
//! A waiter takes a seat and *then* tries its operation again. A notifier changes the channel and
//! *then* looks for waiters. All four accesses are `SeqCst`, so at least one of the two sees the
//! other: the waiter finds the change, or the notifier finds the waiter. The change is a swap that
//! the operation makes anyway, so with nobody waiting the handshake costs one plain load.
//!
//! # Who is woken
//!
//! Each message, and each place freed, wakes one taker. A woken taker owes the channel one
//! attempt: if it leaves without making it, it wakes another in its stead. If the attempt fails,
//! someone else has used the message or the room, and the debt is paid. A wake-up reserves nothing,
//! so a future that is never polled again holds up nobody beyond its own wake-up. (The exception,
//! for starved senders, is in `channel::room`.)
//!
//! Seats are visited in a circle, so a waiter is woken before any other seat is woken twice.
//!
//! # Memory
//!
//! The seats belong to the list, so a forgotten future leaks a seat and nothing dangles. The first
//! few are inline. More are added in growing segments when that many wait at once, and are reused.

use std::ops::Range;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::task::{Poll, Waker};

use super::contain;
use super::group::{Group, Role, Ticket};
use crate::sync::{AtomicU32, AtomicU64, AtomicUsize, MODELLED, OnceBox};

const INLINE_SEATS: usize = if MODELLED { 2 } else { 3 };
const GROUP_SEATS: usize = if MODELLED { 2 } else { 8 };
/// How many times more groups each segment has than the one before.
const GROWTH: usize = if MODELLED { 1 } else { 4 };

const ONE_OBSERVER: u64 = 1 << 32;

/// A waiter's place in a [`WaitList`]. It must be given back to that list.
pub(crate) struct Seat {
    ticket: Ticket,
    /// The number of the first seat of its group.
    group: u32,
    role: Role,
    waker: WakerId,
}

/// What `Waker::will_wake` compares. The waker itself cannot be read while a notifier may take it.
#[derive(PartialEq, Eq)]
struct WakerId(usize, usize);

impl WakerId {
    fn of(waker: &Waker) -> Self {
        Self(
            waker.data().addr(),
            std::ptr::from_ref(waker.vtable()).addr(),
        )
    }
}

struct Segment {
    /// The number of its first seat.
    first: usize,
    groups: Box<[Group<GROUP_SEATS>]>,
    /// At least the number of waiters here, plus [`ONE_OBSERVER`] for each observer among them. It
    /// lets a notifier skip a segment that has nobody for it.
    waiting: AtomicU64,
    /// The group that last had a free seat.
    last_free: AtomicUsize,
    next: OnceBox<Segment>,
}

impl Segment {
    fn new(first: usize, groups: usize) -> Self {
        Self {
            first,
            groups: (0..groups).map(|_| Group::new()).collect(),
            waiting: AtomicU64::new(0),
            last_free: AtomicUsize::new(0),
            next: OnceBox::new(),
        }
    }

    fn end(&self) -> usize {
        self.first + self.groups.len() * GROUP_SEATS
    }

    fn group_at(&self, seat: usize) -> &Group<GROUP_SEATS> {
        &self.groups[(seat - self.first) / GROUP_SEATS]
    }
}

pub(crate) struct WaitList {
    inline: Group<INLINE_SEATS>,
    overflow: OnceBox<Segment>,
    /// The seat after the taker last woken.
    cursor: AtomicU32,
}

impl WaitList {
    pub(crate) fn new() -> Self {
        Self {
            inline: Group::new(),
            overflow: OnceBox::new(),
            cursor: AtomicU32::new(0),
        }
    }

    #[inline(always)]
    pub(crate) fn has_waiters(&self) -> bool {
        self.inline.has_waiters()
    }

    /// Whether someone has been woken and has not run since. It knows only of the inline seats.
    #[inline]
    pub(crate) fn has_risers(&self) -> bool {
        self.inline.has_risers()
    }

    /// Wakes up to `takers` takers and, unless that is none, every observer. Returns whether it
    /// found that many.
    #[inline(always)]
    pub(crate) fn notify(&self, takers: usize) -> bool {
        self.has_waiters() && takers > 0 && self.wake(takers)
    }

    pub(crate) fn notify_all(&self) {
        self.notify(usize::MAX);
    }

    /// The one wait loop of threads and tasks: tries `attempt`, and if it fails, makes sure that
    /// `waker` is woken when it is worth trying again.
    #[inline]
    pub(crate) fn poll<R>(
        &self,
        seat: &mut Option<Seat>,
        role: Role,
        waker: &Waker,
        mut attempt: impl FnMut() -> Option<R>,
    ) -> Poll<R> {
        // The next attempt is the one that a wake-up asks for.
        self.leave_if_woken(seat);
        let mut result = attempt();
        if result.is_none()
            && seat
                .as_ref()
                .is_none_or(|seat| seat.waker != WakerId::of(waker))
        {
            self.cancel(seat);
            *seat = Some(self.sit(waker, role));
            result = attempt();
        }
        result.map_or(Poll::Pending, |result| {
            self.cancel(seat);
            Poll::Ready(result)
        })
    }

    /// Gives up `seat` if it has been woken, and returns whether it had. The caller then owes the
    /// attempt that the wake-up asks for.
    #[inline(always)]
    pub(crate) fn leave_if_woken(&self, seat: &mut Option<Seat>) -> bool {
        let Some(woken) = seat.take_if(|seat| !self.is_waiting(seat)) else {
            return false;
        };
        match self.segment_of(&woken) {
            None => self.inline.leave_woken(woken.ticket),
            Some(segment) => segment
                .group_at(woken.group as usize)
                .leave_woken(woken.ticket),
        }
        true
    }

    /// [`WaitList::poll`] for a caller that has no seat, and whose attempt has just failed.
    #[inline(always)]
    pub(crate) fn sit_and_retry<R>(
        &self,
        seat: &mut Option<Seat>,
        role: Role,
        waker: &Waker,
        attempt: impl FnOnce() -> Option<R>,
    ) -> Poll<R> {
        *seat = Some(self.sit(waker, role));
        attempt().map_or(Poll::Pending, |result| {
            self.cancel(seat);
            Poll::Ready(result)
        })
    }

    /// Stops waiting, and passes on a wake-up that was not acted upon.
    #[inline]
    pub(crate) fn cancel(&self, seat: &mut Option<Seat>) {
        if let Some(seat) = seat.take() {
            let role = seat.role;
            if self.leave(seat) && role == Role::Taker {
                self.notify(1);
            }
        }
    }

    #[inline(always)]
    pub(crate) fn is_waiting(&self, seat: &Seat) -> bool {
        match self.segment_of(seat) {
            None => self.inline.is_waiting(&seat.ticket),
            Some(segment) => segment
                .group_at(seat.group as usize)
                .is_waiting(&seat.ticket),
        }
    }

    #[inline(always)]
    pub(crate) fn sit(&self, waker: &Waker, role: Role) -> Seat {
        let waker = waker.clone();
        let id = WakerId::of(&waker);
        let (ticket, group) = match self.inline.sit(waker, role, || ()) {
            Ok(ticket) => (ticket, 0),
            Err(waker) => self.sit_in_overflow(waker, role),
        };
        Seat {
            ticket,
            group: u32::try_from(group).expect("over 2^32 waiters on one channel"),
            role,
            waker: id,
        }
    }

    /// Gives up a seat, and returns whether it had been woken.
    pub(crate) fn leave(&self, seat: Seat) -> bool {
        let unused = match self.segment_of(&seat) {
            None => self.inline.leave(seat.ticket),
            Some(segment) => segment
                .group_at(seat.group as usize)
                .leave(seat.ticket)
                .inspect(|_| self.count(segment, seat.role, -1)),
        };
        let Some(waker) = unused else { return true };
        contain(|| drop(waker));
        false
    }

    fn segments(&self) -> impl Iterator<Item = &Segment> {
        std::iter::successors(self.overflow.get(), |segment| segment.next.get())
    }

    #[inline(always)]
    fn segment_of(&self, seat: &Seat) -> Option<&Segment> {
        (seat.group != 0).then(|| self.segment_with(seat.group as usize))
    }

    fn segment_with(&self, group: usize) -> &Segment {
        self.segments()
            .find(|segment| group < segment.end())
            .expect("a seat of this list")
    }

    fn count(&self, segment: &Segment, role: Role, change: i64) {
        let weight = if role == Role::Observer {
            ONE_OBSERVER + 1
        } else {
            1
        };
        // Ordering: part of the waiter's half of the handshake; its partner is in `wake_seats`.
        segment
            .waiting
            .fetch_add((change as u64).wrapping_mul(weight), SeqCst);
        self.inline.add_elsewhere(change);
    }

    /// Takes a seat in the smallest segment where one is quickly found. The list grows only when a
    /// search of every group has failed.
    #[inline(never)]
    fn sit_in_overflow(&self, mut waker: Waker, role: Role) -> (Ticket, usize) {
        loop {
            let mut last = None;
            for probes in [2, usize::MAX] {
                for segment in self.segments() {
                    last = Some(segment);
                    // Ordering: only advice, as are the stores below.
                    let start = segment.last_free.load(Relaxed);
                    let order = (start..segment.groups.len()).chain(0..start);
                    for index in order.take(probes) {
                        segment.last_free.store(index, Relaxed);
                        match segment.groups[index]
                            .sit(waker, role, || self.count(segment, role, 1))
                        {
                            Ok(ticket) => return (ticket, segment.first + index * GROUP_SEATS),
                            Err(refused) => waker = refused,
                        }
                    }
                }
            }
            match last {
                None => self.overflow.get_or_init(|| Segment::new(INLINE_SEATS, 1)),
                Some(last) => last
                    .next
                    .get_or_init(|| Segment::new(last.end(), last.groups.len() * GROWTH)),
            };
        }
    }

    #[cold]
    #[inline(never)]
    fn wake(&self, takers: usize) -> bool {
        match self.inline.pick_if_alone() {
            Some((_, role, waker)) => {
                contain(|| waker.wake()) && role == Role::Taker && takers == 1
            }
            None => self.sweep(takers),
        }
    }

    /// Goes once around the seats, from the cursor.
    #[inline(never)]
    fn sweep(&self, mut takers: usize) -> bool {
        // Ordering: only advice; a sweep from any seat visits them all.
        let cursor = self.cursor.load(Relaxed) as usize;
        self.wake_seats(cursor..usize::MAX, &mut takers);
        self.wake_seats(0..cursor, &mut takers);
        takers == 0
    }

    fn wake_seats(&self, seats: Range<usize>, takers: &mut usize) {
        self.wake_group(&self.inline, 0, &seats, takers, |_| ());
        if seats.end <= INLINE_SEATS || !self.inline.has_waiters_elsewhere() {
            return;
        }
        for segment in self.segments() {
            let (start, end) = (seats.start.max(segment.first), seats.end.min(segment.end()));
            let mut first = start - (start - segment.first) % GROUP_SEATS;
            let worth_a_look = |takers: usize| {
                // Ordering: part of the notifier's half of the handshake; its partner is `count`.
                segment.waiting.load(SeqCst) >= if takers > 0 { 1 } else { ONE_OBSERVER }
            };
            while first < end && worth_a_look(*takers) {
                self.wake_group(segment.group_at(first), first, &seats, takers, |role| {
                    self.count(segment, role, -1)
                });
                first += GROUP_SEATS;
            }
        }
    }

    /// Wakes those of `seats` that are in `group`, whose own seats are numbered from `first`.
    #[inline]
    fn wake_group<const SEATS: usize>(
        &self,
        group: &Group<SEATS>,
        first: usize,
        seats: &Range<usize>,
        takers: &mut usize,
        on_pick: impl Fn(Role),
    ) {
        let below = |seat: usize| (1u64 << seat.saturating_sub(first).min(SEATS)) - 1;
        let mut mask = below(seats.end) & !below(seats.start);
        while mask != 0 {
            let Some((seat, role, waker)) = group.pick(mask, *takers > 0) else {
                return;
            };
            on_pick(role);
            let next = first + seat + 1;
            mask &= !below(next);
            if role == Role::Taker {
                // Ordering: only advice, as in `sweep`.
                self.cursor.store(next as u32, Relaxed);
            }
            if contain(|| waker.wake()) && role == Role::Taker {
                *takers -= 1;
            }
        }
    }
}
