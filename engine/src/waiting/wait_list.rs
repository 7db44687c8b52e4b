//! A lock-free list of waiters, and the wake protocol.
//!
//! # The handshake
//!
//! A waiter registers and *then* tries its operation again. A notifier changes the channel and
//! *then* looks for waiters. All these accesses are `SeqCst`, so at least one of the two sees the
//! other: the waiter finds the change, or the notifier finds the waiter. The change is a swap that
//! the operation makes anyway, so with nobody waiting the handshake costs one plain load.
//!
//! # Who is woken
//!
//! Each message, and each place freed, notifies every observer and the oldest exclusive waiter.
//! That waiter owes the channel one attempt: if it leaves without making it, it notifies the next.
//! If the attempt fails, someone else has used the message or the room, and the waiter registers
//! again in its old place. A notification reserves nothing, so a future that is never polled again
//! holds up nobody beyond its own wake-up.
//!
//! # Memory
//!
//! The slots belong to the list, so a forgotten future leaks a slot and nothing dangles. One is
//! inline. More are allocated when that many wait at once, and are reused.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::task::Waker;

use super::contain;
use super::queue::{Queue, Segment};
use super::slot::{Owner, Slot};
use crate::sync::{AtomicUsize, OnceBox};

/// What a waiter will do with a notification.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// It uses what it was notified of, or passes the notification on.
    Exclusive,
    /// The same, and it comes before those who are not urgent.
    Urgent,
    /// It promises nothing, so it is notified as well as an exclusive waiter, not instead of one.
    Observer,
}

/// A waiter's place in a [`WaitList`]. It must end in [`WaitList::unregister`] on that list.
pub(crate) struct Registration {
    owner: Owner,
    waker: WakerId,
    role: Role,
    /// Whether it has been notified, and has made the attempt that it owes.
    answered: bool,
}

impl Registration {
    #[inline]
    pub(crate) fn is_answered(registration: &Option<Self>) -> bool {
        registration.as_ref().is_some_and(|it| it.answered)
    }
}

/// What `Waker::will_wake` compares. It is taken of the stored clone, which cannot be read while a
/// notifier may take it.
#[derive(PartialEq, Eq)]
struct WakerId(usize, usize);

impl WakerId {
    #[inline]
    fn of(waker: &Waker) -> Self {
        Self(
            waker.data().addr(),
            std::ptr::from_ref(waker.vtable()).addr(),
        )
    }
}

#[repr(C)]
pub(crate) struct WaitList {
    /// For a waiter that finds no other of its role, which is the slot's label.
    inline: Slot,
    /// At least the number of armed slots.
    armed: AtomicUsize,
    /// The rest, by role.
    queues: OnceBox<[Queue; 3]>,
}

impl WaitList {
    #[inline]
    pub(crate) fn new() -> Self {
        Self {
            armed: AtomicUsize::new(0),
            inline: Slot::new(),
            queues: OnceBox::new(),
        }
    }

    #[inline(always)]
    pub(crate) fn has_waiters(&self) -> bool {
        self.sleepers() != 0
    }

    /// At least the number of waiters that have not been notified.
    #[inline(always)]
    pub(crate) fn sleepers(&self) -> usize {
        // Ordering: the notifier's half of the handshake; its partner is the count in `arm`.
        self.armed.load(SeqCst)
    }

    /// Wakes up to `count` exclusive waiters and, unless that is none, every observer.
    #[inline(always)]
    pub(crate) fn notify(&self, count: usize) {
        if self.has_waiters() && count > 0 {
            self.notify_slowly(count);
        }
    }

    #[inline]
    pub(crate) fn notify_all(&self) {
        self.notify(usize::MAX);
    }

    #[cold]
    #[inline(never)]
    fn notify_slowly(&self, count: usize) {
        match (self.queues.get(), self.inline.waiting()) {
            (None, Some(label)) => _ = self.wake(&self.inline, label),
            (None, None) => {}
            (Some(queues), inline) => self.notify_in_order(queues, inline, count),
        }
    }

    /// `inline` is the label of the inline slot's waiter, who is the oldest of its role.
    #[inline(never)]
    fn notify_in_order(&self, queues: &[Queue; 3], inline: Option<u64>, count: usize) {
        let notify = |role: Role, mut wanted: usize| {
            if wanted > 0 && inline == Some(role as u64) {
                wanted -= usize::from(self.wake(&self.inline, role as u64));
            }
            match &queues[role as usize] {
                queue if wanted == 0 || queue.is_empty() => wanted,
                queue => queue.notify_oldest(wanted, |slot, ticket| self.wake(slot, ticket)),
            }
        };
        notify(Role::Observer, usize::MAX);
        notify(Role::Exclusive, notify(Role::Urgent, count));
    }

    /// A waiter whose waker panics does not count as woken.
    #[inline(always)]
    fn wake(&self, slot: &Slot, label: u64) -> bool {
        let waker = self.disarm(slot, label);
        waker.is_some_and(|waker| contain(|| waker.wake()))
    }

    /// Makes sure that a notification wakes `waker`. Returns false if that was so already.
    #[inline]
    pub(crate) fn register(
        &self,
        registration: &mut Option<Registration>,
        role: Role,
        waker: &Waker,
    ) -> bool {
        match registration {
            None => self.register_anew(registration, role, waker),
            Some(_) => return self.register_again(registration, role, waker),
        }
        true
    }

    fn register_anew(&self, registration: &mut Option<Registration>, role: Role, waker: &Waker) {
        let waker = waker.clone();
        let id = WakerId::of(&waker);
        let queue = self.queues.get().map(|queues| &queues[role as usize]);
        let inline = queue
            .is_none_or(Queue::is_empty)
            .then(|| self.inline.acquire(role as u64));
        let (mut owner, segment, slot) = match inline.flatten() {
            Some(owner) => (owner, None, &self.inline),
            None => self.join_queue(role),
        };
        let armed = self.arm(segment, slot, &mut owner, waker);
        assert!(armed, "a slot that was free holds no waker");
        *registration = Some(Registration {
            owner,
            waker: id,
            role,
            answered: false,
        });
    }

    fn register_again(
        &self,
        registration: &mut Option<Registration>,
        role: Role,
        waker: &Waker,
    ) -> bool {
        if let Some(old) = registration.as_mut().filter(|old| old.role == role) {
            let (segment, slot) = self.slot(old);
            if !old.answered {
                if old.waker == WakerId::of(waker) && slot.waiting().is_some() {
                    return false;
                }
                if !self.withdraw(slot, old) {
                    // Notified just now. Arming it again would hide that it owes an attempt.
                    contain(|| waker.wake_by_ref());
                    return true;
                }
            }
            let clone = waker.clone();
            let id = WakerId::of(&clone);
            if self.arm(segment, slot, &mut old.owner, clone) {
                (old.waker, old.answered) = (id, false);
                return true;
            }
        }
        self.unregister(registration);
        self.register_anew(registration, role, waker);
        true
    }

    /// Comes just before each attempt. Returns whether that answers a new notification.
    #[inline]
    pub(crate) fn answer(&self, registration: &mut Option<Registration>) -> bool {
        registration.as_mut().is_some_and(|registration| {
            let due = !registration.answered && self.is_notified(registration);
            registration.answered |= due;
            due
        })
    }

    #[inline]
    pub(crate) fn is_notified(&self, registration: &Registration) -> bool {
        registration.answered || self.slot(registration).1.waiting().is_none()
    }

    /// Whether it is registered, and nothing has woken it.
    #[inline]
    pub(crate) fn is_asleep(&self, registration: &Option<Registration>) -> bool {
        registration
            .as_ref()
            .is_some_and(|it| !self.is_notified(it))
    }

    /// Stops waiting, and passes on a notification that was not answered.
    #[inline]
    pub(crate) fn unregister(&self, registration: &mut Option<Registration>) {
        if let Some(registration) = registration.take() {
            self.leave(registration);
        }
    }

    #[inline]
    fn leave(&self, mut registration: Registration) {
        let (segment, slot) = self.slot(&registration);
        let unanswered = !registration.answered && !self.withdraw(slot, &mut registration);
        slot.release(registration.owner);
        if let Some(queues) = segment.and_then(|_| self.queues.get()) {
            queues[registration.role as usize].leave();
        }
        if unanswered && registration.role != Role::Observer {
            self.notify(1);
        }
    }

    /// Fails if a notifier is still taking the last waker.
    #[inline(always)]
    fn arm(&self, segment: Option<&Segment>, slot: &Slot, owner: &mut Owner, waker: Waker) -> bool {
        // Ordering: the waiter's half of the handshake; its partner is `sleepers`.
        let count = || _ = self.armed.fetch_add(1, SeqCst);
        if let Err(unused) = slot.arm(owner, waker, count) {
            contain(|| drop(unused));
            return false;
        }
        if let Some(segment) = segment {
            segment.include(slot.label());
        }
        true
    }

    #[inline(always)]
    fn disarm(&self, slot: &Slot, label: u64) -> Option<Waker> {
        let waker = slot.disarm(label)?;
        // Ordering: a count that is too high costs a search, and nothing else.
        self.armed.fetch_sub(1, Relaxed);
        Some(waker)
    }

    /// Takes a waiter's own waker back. Fails if a notifier has got there first.
    fn withdraw(&self, slot: &Slot, registration: &mut Registration) -> bool {
        let Some(waker) = self.disarm(slot, slot.label()) else {
            return false;
        };
        // It owes nothing now, even if the clone of its next waker panics.
        registration.answered = true;
        contain(|| drop(waker));
        true
    }

    #[inline(never)]
    fn join_queue(&self, role: Role) -> (Owner, Option<&Segment>, &Slot) {
        let make = || std::array::from_fn(|_| Queue::new());
        let (owner, segment, slot) = self.queues.get_or_init(make)[role as usize].join();
        (owner, Some(segment), slot)
    }

    #[inline(always)]
    fn slot(&self, registration: &Registration) -> (Option<&Segment>, &Slot) {
        if registration.owner.owns(&self.inline) {
            return (None, &self.inline);
        }
        let (segment, slot) = self.queued_slot(registration);
        (Some(segment), slot)
    }

    fn queued_slot(&self, Registration { owner, role, .. }: &Registration) -> (&Segment, &Slot) {
        let found = self
            .queues
            .get()
            .and_then(|queues| queues[*role as usize].find(owner));
        found.expect("a registration with this list")
    }
}
