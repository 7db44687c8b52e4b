//! A lock-free list of waiters, and the wake protocol.
//!
//! # The handshake
//!
//! A waiter registers and *then* tries its operation again. A notifier changes the channel and
//! *then* looks for waiters. All these accesses are `SeqCst`, so at least one of the two sees the
//! other: the waiter finds the change, or the notifier finds the waiter. The change is a swap that
//! the operation makes anyway, so with nobody waiting the handshake costs two plain loads.
//!
//! # Who is woken
//!
//! Each message, and each place freed, notifies the oldest exclusive waiter and then every observer.
//! That waiter must make one attempt: if it leaves without, it notifies the next. If the attempt
//! fails, someone else has used the message or the room, and the waiter registers again in its old
//! place. A notification reserves nothing, so a future that is never polled again holds up nobody
//! beyond its own wake-up.
//!
//! # Memory
//!
//! The slots belong to the list, so a forgotten future leaks a slot and nothing dangles. One is
//! inline, for a waiter that finds no other. It keeps the waker of a wait that has succeeded, since
//! the next wait is usually the same task's. More are allocated when that many wait at once, and are
//! reused.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::task::Waker;

use crossbeam_utils::CachePadded;

use super::contain;
use super::queue::{Next, Queue, Segment};
use super::slot::{Grant, Owner, Sleeper, Slot};
use crate::sync::{AtomicU32, OnceBox};

/// An observer gives up its place if this many more tickets have been drawn since its own than
/// there are waiters. A notifier would otherwise have to pass them all, at each notification.
const LONGEST_GAP_BEHIND_AN_OBSERVER: u64 = 32;

/// What a waiter will do with a notification.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// It uses what it was notified of, or passes the notification on.
    Exclusive,
    /// It promises nothing, so it is notified as well as an exclusive waiter, not instead of one.
    Observer,
}

/// How a wait has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
    Completed,
    Cancelled,
}

/// Where a waiter stands between its registration and its next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// It has a slot, which it has yet to arm.
    Joined,
    /// It has armed its slot. If it has been notified since, it has made no attempt on that.
    Armed,
    /// Its slot is not armed, and it has no notification to pass on.
    Answered,
}

/// A waiter's place in a [`WaitList`]. It must end in [`WaitList::leave`] on that list, which a
/// [`Wait`](super::Wait) sees to.
pub(crate) struct Registration {
    owner: Owner,
    role: Role,
    stage: Stage,
    notifications: u8,
}

impl Registration {
    #[inline]
    pub(crate) fn role(&self) -> Role {
        self.role
    }

    /// How many notifications it has answered, up to 255.
    #[inline]
    pub(crate) fn notifications(&self) -> u8 {
        self.notifications
    }
}

#[repr(C)]
pub(crate) struct WaitList {
    /// Its waiter is older than all in the queues.
    inline: Slot,
    /// No fewer than the slots in the queues that are armed. One that has been notified may not run
    /// for a long time, and must not slow every notifier meanwhile.
    asleep: AtomicU32,
    /// How many have a slot in the queues, notified or not.
    queued: AtomicU32,
    /// One for each role.
    queues: OnceBox<CachePadded<[Queue; 2]>>,
}

/// The waiter's side.
impl WaitList {
    #[inline]
    pub(crate) fn new() -> Self {
        Self {
            inline: Slot::new(),
            asleep: AtomicU32::new(0),
            queued: AtomicU32::new(0),
            queues: OnceBox::new(),
        }
    }

    /// Takes a place at the back. [`WaitList::arm`] comes next. `wanted` is for a notifier that hands
    /// out grants, and is otherwise 0.
    #[inline(always)]
    pub(crate) fn join(&self, role: Role, wanted: usize) -> Registration {
        let inline = (self.queued() == 0).then(|| self.inline.acquire(0, wanted));
        Registration {
            owner: (inline.flatten()).unwrap_or_else(|| self.join_queue(role, wanted)),
            role,
            stage: Stage::Joined,
            notifications: 0,
        }
    }

    #[inline(never)]
    fn join_queue(&self, role: Role, wanted: usize) -> Owner {
        let queues = (self.queues).get_or_init(|| CachePadded::new([Queue::new(), Queue::new()]));
        // Ordering: see `queued`.
        self.queued.fetch_add(1, Relaxed);
        queues[role as usize].join(wanted)
    }

    #[inline(always)]
    fn queued(&self) -> u32 {
        // Ordering: it decides only the order of waiters. Two that race have none.
        self.queued.load(Relaxed)
    }

    /// Makes sure that a notification wakes `waker`. Returns false if that was so already.
    #[inline(always)]
    pub(crate) fn arm(&self, registration: &mut Registration, waker: &Waker) -> bool {
        let (mut segment, mut slot) = self.find(registration);
        if registration.stage == Stage::Armed {
            if slot.will_wake(&registration.owner, waker) && slot.is_armed() {
                return false;
            } else if !self.disarm(segment, slot, &mut registration.owner) {
                // It was notified just now. Arming again would hide that from its next attempt.
                contain(|| waker.wake_by_ref());
                return true;
            }
            registration.stage = Stage::Answered;
        }
        while segment.is_some_and(|segment| self.has_fallen_behind(registration, segment, slot))
            || !(slot.will_wake(&registration.owner, waker)
                || slot.replace_waker(&mut registration.owner, || Some(waker.clone())))
        {
            self.move_to_the_back(registration);
            (segment, slot) = self.find(registration);
        }
        let is_new = std::mem::replace(&mut registration.stage, Stage::Armed) == Stage::Joined;
        let Registration { owner, role, .. } = registration;
        let Some(segment) = segment else {
            slot.arm(owner, *role, slot.tag().wrapping_add(1));
            return true;
        };
        self.count_sleeper();
        slot.arm(owner, *role, slot.ticket() as u32);
        match is_new {
            true => segment.include_newcomer(slot.ticket()),
            false => segment.include(slot.ticket()),
        }
        true
    }

    /// The same, out of line, for a waiter that has not just joined.
    #[inline(never)]
    pub(crate) fn rearm(&self, registration: &mut Registration, waker: &Waker) -> bool {
        self.arm(registration, waker)
    }

    /// Returns false if a notifier has got there first.
    #[inline(always)]
    fn disarm(&self, segment: Option<&Segment>, slot: &Slot, owner: &mut Owner) -> bool {
        let was_armed = slot.disarm(owner);
        if was_armed && segment.is_some() {
            self.uncount_sleeper();
        }
        was_armed
    }

    fn has_fallen_behind(&self, waiter: &Registration, segment: &Segment, slot: &Slot) -> bool {
        (waiter.role, waiter.stage) == (Role::Observer, Stage::Answered)
            && segment.tail() - slot.ticket()
                > u64::from(self.queued()) + LONGEST_GAP_BEHIND_AN_OBSERVER
    }

    /// Also for a waiter that cannot store its waker, since a notifier is still calling the last one.
    #[cold]
    fn move_to_the_back(&self, registration: &mut Registration) {
        let (segment, slot) = self.find(registration);
        let new = self.join_queue(registration.role, slot.wanted());
        registration.stage = Stage::Joined;
        let old = std::mem::replace(&mut registration.owner, new);
        self.vacate(segment, slot, old, Ending::Cancelled);
    }

    /// Comes just before each attempt of a waiter. If it has been notified, that attempt is its answer.
    #[inline(always)]
    pub(crate) fn answer(&self, registration: &mut Registration) {
        if registration.stage == Stage::Armed && !self.find(registration).1.is_armed() {
            registration.stage = Stage::Answered;
            registration.notifications = registration.notifications.saturating_add(1);
        }
    }

    /// Whether it is armed, and nothing has woken it.
    #[inline]
    pub(crate) fn is_asleep(&self, registration: &Registration) -> bool {
        registration.stage == Stage::Armed && self.find(registration).1.is_armed()
    }

    /// Ends a wait, and passes on a notification that it has not answered.
    #[inline]
    pub(crate) fn leave(&self, mut registration: Registration, ending: Ending) {
        let (segment, slot) = self.find(&registration);
        let unanswered = registration.stage == Stage::Armed
            && !self.disarm(segment, slot, &mut registration.owner);
        self.vacate(segment, slot, registration.owner, ending);
        if unanswered && registration.role == Role::Exclusive {
            self.notify(1);
        }
    }

    /// Ends the wait of one who wanted a grant, and never answers. Returns its grant, if it has one,
    /// and how many places it wanted.
    #[inline]
    pub(crate) fn leave_with_grant(
        &self,
        mut registration: Registration,
        ending: Ending,
    ) -> (Option<Grant>, usize) {
        let (segment, slot) = self.find(&registration);
        let is_notified = registration.stage == Stage::Armed
            && !self.disarm(segment, slot, &mut registration.owner);
        let outcome = (slot.grant().filter(|_| is_notified), slot.wanted());
        self.vacate(segment, slot, registration.owner, ending);
        outcome
    }

    #[inline(always)]
    fn vacate(&self, segment: Option<&Segment>, slot: &Slot, mut owner: Owner, ending: Ending) {
        if segment.is_some() || ending == Ending::Cancelled {
            slot.replace_waker(&mut owner, || None);
        }
        slot.release(owner);
        if segment.is_some() {
            // Ordering: see `queued`.
            self.queued.fetch_sub(1, Relaxed);
        }
    }

    /// Makes [`WaitList::has_waiters`] true. Also for one that waits for the same event in another list.
    #[inline]
    pub(crate) fn count_sleeper(&self) {
        // Ordering: part of the waiter's half of the handshake; its partner is `asleep`.
        self.asleep.fetch_add(1, SeqCst);
    }

    #[inline]
    pub(crate) fn uncount_sleeper(&self) {
        // Ordering: a count that is seen too high costs a search, and nothing else.
        self.asleep.fetch_sub(1, Relaxed);
    }

    /// Drops the waker that the inline slot has kept, so that its task can be freed.
    #[inline]
    pub(crate) fn drop_kept_waker(&self) {
        if let Some(owner) = (self
            .inline
            .has_been_armed()
            .then(|| self.inline.acquire(0, 0)))
        .flatten()
        {
            self.vacate(None, &self.inline, owner, Ending::Cancelled);
        }
    }

    /// Whether it found no other waiter when it came.
    pub(crate) fn came_first(&self, registration: &Registration) -> bool {
        registration.owner.owns(&self.inline)
    }

    #[inline(always)]
    fn find(&self, Registration { owner, role, .. }: &Registration) -> (Option<&Segment>, &Slot) {
        if owner.owns(&self.inline) {
            return (None, &self.inline);
        }
        let found = (self.queues.get()).and_then(|queues| queues[*role as usize].find(owner));
        let (segment, slot) = found.expect("a registration with this list");
        (Some(segment), slot)
    }
}

/// The notifier's side.
impl WaitList {
    #[inline(always)]
    fn asleep(&self) -> u32 {
        // Ordering: part of the notifier's half of the handshake; its partner is `count_sleeper`.
        self.asleep.load(SeqCst)
    }

    /// False only if nobody is asleep.
    #[inline(always)]
    pub(crate) fn has_waiters(&self) -> bool {
        (u32::from(self.inline.is_armed()) | self.asleep()) != 0
    }

    /// How many are asleep. It looks at every slot, since `asleep` also counts those of other lists.
    pub(crate) fn sleepers(&self) -> usize {
        let queues = self.queues.get().into_iter().flat_map(|queues| &**queues);
        usize::from(self.inline.is_armed()) + queues.map(Queue::sleepers).sum::<usize>()
    }

    /// Wakes up to `count` exclusive waiters and then, unless that is none, every observer.
    #[inline(always)]
    pub(crate) fn notify(&self, count: usize) {
        if self.has_waiters() && count > 0 {
            self.wake_sleepers(count);
        }
    }

    #[inline]
    pub(crate) fn notify_all(&self) {
        self.notify(usize::MAX);
    }

    #[cold]
    #[inline(never)]
    fn wake_sleepers(&self, mut wanted: usize) {
        self.for_each_sleeper(
            Role::Exclusive,
            #[inline(always)]
            |sleeper| {
                wanted -= usize::from(sleeper.wake());
                if wanted > 0 {
                    Next::Continue
                } else {
                    Next::Stop
                }
            },
        );
        self.for_each_sleeper(Role::Observer, |sleeper| {
            sleeper.wake();
            Next::Continue
        });
    }

    /// Gives `visit` each sleeper of `role`, oldest first, until it says to stop. Returns its last word.
    #[inline(always)]
    pub(crate) fn for_each_sleeper(
        &self,
        role: Role,
        mut visit: impl FnMut(Sleeper<'_>) -> Next,
    ) -> Next {
        let first = self
            .inline
            .sleeper()
            .filter(|sleeper| sleeper.role() == role);
        match first.map_or(Next::Continue, &mut visit) {
            Next::Continue if self.asleep() != 0 => {
                self.queues.get().map_or(Next::Continue, |queues| {
                    queues[role as usize]
                        .for_each_sleeper(&mut |sleeper| visit(sleeper.counted_in(self)))
                })
            }
            last => last,
        }
    }
}
