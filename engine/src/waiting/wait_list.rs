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

pub(crate) struct WaitList {
    /// At least the number of armed slots.
    armed: AtomicUsize,
    /// For a waiter that finds no other of its role, which is the slot's label.
    inline: Slot,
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
        // Ordering: the notifier's half of the handshake; its partner is the count in `arm`.
        self.armed.load(SeqCst) != 0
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
        self.notify_role(Role::Observer, usize::MAX);
        let rest = self.notify_role(Role::Urgent, count);
        self.notify_role(Role::Exclusive, rest);
    }

    /// Returns how many more are wanted. A waiter whose waker panics does not count.
    #[inline(always)]
    fn notify_role(&self, role: Role, mut wanted: usize) -> usize {
        let wake = |slot: &Slot, label: u64| {
            let waker = self.disarm(slot, label);
            waker.is_some_and(|waker| contain(|| waker.wake()))
        };
        if wanted > 0 && self.inline.waiting() == Some(role as u64) {
            wanted -= usize::from(wake(&self.inline, role as u64));
        }
        self.queue(role)
            .map_or(wanted, |queue| queue.notify_oldest(wanted, wake))
    }

    /// Makes sure that a notification wakes `waker`. Returns false if that was so already.
    pub(crate) fn register(
        &self,
        registration: &mut Option<Registration>,
        role: Role,
        waker: &Waker,
    ) -> bool {
        let id = WakerId::of(waker);
        if let Some(old) = registration.as_mut().filter(|old| old.role == role) {
            if !old.answered {
                if old.waker == id && !self.is_notified(old) {
                    return false;
                }
                if !self.withdraw(old) {
                    // Notified just now. Arming it again would hide that it owes an attempt.
                    contain(|| waker.wake_by_ref());
                    return true;
                }
            }
            if self.arm(old, waker) {
                return true;
            }
        }
        self.unregister(registration);
        let alone = self.queue(role).is_none_or(Queue::is_empty);
        let inline = alone.then(|| self.inline.acquire(role as u64)).flatten();
        let new = registration.insert(Registration {
            owner: inline.unwrap_or_else(|| self.join_queue(role)),
            waker: id,
            role,
            answered: false,
        });
        let armed = self.arm(new, waker);
        assert!(armed, "a slot that was free holds no waker");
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

    pub(crate) fn is_notified(&self, registration: &Registration) -> bool {
        self.slot(registration).1.waiting().is_none()
    }

    /// Stops waiting, and passes on a notification that was not answered.
    #[inline]
    pub(crate) fn unregister(&self, registration: &mut Option<Registration>) {
        if let Some(registration) = registration.take() {
            self.leave(registration);
        }
    }

    fn leave(&self, mut registration: Registration) {
        let unanswered = !registration.answered && !self.withdraw(&mut registration);
        let (segment, slot) = self.slot(&registration);
        slot.release(registration.owner);
        if let Some(queue) = segment.and_then(|_| self.queue(registration.role)) {
            queue.leave();
        }
        if unanswered && registration.role != Role::Observer {
            self.notify(1);
        }
    }

    /// Fails if a notifier is still taking the last waker.
    fn arm(&self, registration: &mut Registration, waker: &Waker) -> bool {
        let (segment, slot) = self.slot(registration);
        // Ordering: the waiter's half of the handshake; its partner is `has_waiters`.
        let count = || _ = self.armed.fetch_add(1, SeqCst);
        if let Err(unused) = slot.arm(&mut registration.owner, waker.clone(), count) {
            contain(|| drop(unused));
            return false;
        }
        if let Some(segment) = segment {
            segment.include(slot.label());
        }
        (registration.waker, registration.answered) = (WakerId::of(waker), false);
        true
    }

    fn disarm(&self, slot: &Slot, label: u64) -> Option<Waker> {
        let waker = slot.disarm(label)?;
        // Ordering: a count that is too high costs a search, and nothing else.
        self.armed.fetch_sub(1, Relaxed);
        Some(waker)
    }

    /// Takes a waiter's own waker back. Fails if a notifier has got there first.
    fn withdraw(&self, registration: &mut Registration) -> bool {
        let slot = self.slot(registration).1;
        let Some(waker) = self.disarm(slot, slot.label()) else {
            return false;
        };
        // It owes nothing now, even if the clone of its next waker panics.
        registration.answered = true;
        contain(|| drop(waker));
        true
    }

    #[inline]
    fn queue(&self, role: Role) -> Option<&Queue> {
        self.queues.get().map(|queues| &queues[role as usize])
    }

    #[inline(never)]
    fn join_queue(&self, role: Role) -> Owner {
        let make = || std::array::from_fn(|_| Queue::new());
        self.queues.get_or_init(make)[role as usize].join()
    }

    #[inline]
    fn slot(&self, registration: &Registration) -> (Option<&Segment>, &Slot) {
        let Registration { owner, role, .. } = registration;
        if let Some(inline) = owner.find_in(std::slice::from_ref(&self.inline)) {
            return (None, inline);
        }
        let found = self.queue(*role).and_then(|queue| queue.find(owner));
        let (segment, slot) = found.expect("a registration with this list");
        (Some(segment), slot)
    }
}
