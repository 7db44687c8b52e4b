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
//! Each message, and each place freed, notifies every observer and the oldest exclusive waiter.
//! That waiter owes the channel one attempt: if it leaves without making it, it notifies the next.
//! If the attempt fails, someone else has used the message or the room, and the waiter registers
//! again in its old place. A notification reserves nothing, so a future that is never polled again
//! holds up nobody beyond its own wake-up.
//!
//! A sender of an ordered channel may sleep on the word of a waiter ahead, and make no attempt: see
//! `line`. So a notifier that has found too few looks once more for newcomers, *after* it has seen
//! the others notified.
//!
//! # Memory
//!
//! The slots belong to the list, so a forgotten future leaks a slot and nothing dangles. One is
//! inline, and a wait in it takes three swaps in all. More are allocated when that many wait at
//! once, and are reused.

mod flag;
mod footprint;
mod line;
mod notify;

use std::task::Waker;

use super::contain;
use super::queue::{Queue, Segment};
use super::slot::{Mark, Owner, Slot};
use crate::sync::{Aligned, AtomicU64, OnceBox};
use footprint::Footprint;
pub(crate) use footprint::Resumes;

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
///
/// Only `owner` has spare values, so that `None` is zero, and a new future is filled with zeros.
pub(crate) struct Registration {
    owner: Owner,
    waker: WakerId,
    /// A [`Role`], which is also the tag of the inline slot.
    role: u8,
    /// Not zero if it has been notified, and has made the attempt that it owes.
    answered: u8,
}

impl Registration {
    #[inline(always)]
    pub(crate) fn is_answered(registration: &Option<Self>) -> bool {
        registration.as_ref().is_some_and(|it| it.answered != 0)
    }
}

/// What `Waker::will_wake` compares. It is taken of the stored clone, which cannot be read while a
/// notifier may take it.
#[derive(PartialEq, Eq)]
struct WakerId(usize, usize);

impl WakerId {
    #[inline(always)]
    fn of(waker: &Waker) -> Self {
        Self(
            waker.data().addr(),
            std::ptr::from_ref(waker.vtable()).addr(),
        )
    }
}

#[repr(C)]
pub(crate) struct WaitList {
    /// Of the waiter in the inline slot.
    footprint: Footprint,
    /// For a waiter that finds no other.
    inline: Slot,
    /// See `flag`. Its low half is zero only if no slot in the queues is armed.
    queued: AtomicU64,
    /// The rest, by role.
    queues: OnceBox<Aligned<[Queue; 3]>>,
}

impl WaitList {
    #[inline]
    pub(crate) fn new() -> Self {
        Self {
            footprint: Footprint::new(),
            inline: Slot::new(),
            queued: AtomicU64::new(0),
            queues: OnceBox::new(),
        }
    }

    #[inline(always)]
    fn queues(&self) -> Option<&[Queue; 3]> {
        self.queues.get().map(|queues| &queues.0)
    }

    /// Makes sure that a notification wakes `waker`. Returns false if that was so already.
    #[inline(always)]
    pub(crate) fn register(
        &self,
        registration: &mut Option<Registration>,
        role: Role,
        waker: &Waker,
        resumes: Resumes,
    ) -> bool {
        match registration {
            None => self.register_anew(registration, role as u8, waker, resumes),
            Some(_) => return self.register_again(registration, role as u8, waker, resumes),
        }
        true
    }

    #[inline(never)]
    fn register_anew(
        &self,
        registration: &mut Option<Registration>,
        role: u8,
        waker: &Waker,
        resumes: Resumes,
    ) {
        let record = || self.footprint.record(waker, registration, resumes);
        *registration = Some(self.join(role, true, waker, record).0);
    }

    /// Also returns its place in a queue, unless it has got the inline slot.
    #[inline(always)]
    fn join(
        &self,
        role: u8,
        may_be_inline: bool,
        waker: &Waker,
        if_inline: impl FnOnce(),
    ) -> (Registration, Option<(&Segment, &Slot)>) {
        let waker = waker.clone();
        let id = WakerId::of(&waker);
        let inline = (may_be_inline && !self.is_flag_set()).then(|| self.inline.acquire(0));
        let (owner, place) = if let Some(mut owner) = inline.flatten() {
            if_inline();
            self.inline.arm(&mut owner, role.into(), waker);
            (owner, None)
        } else {
            let queues = &(self.queues)
                .get_or_init(|| Aligned(std::array::from_fn(|_| Queue::new())))
                .0;
            let (owner, segment, slot) = queues[usize::from(role)].join(waker);
            self.set_flag();
            (owner, Some((segment, slot)))
        };
        let registration = Registration {
            owner,
            waker: id,
            role,
            answered: 0,
        };
        (registration, place)
    }

    #[inline(never)]
    fn register_again(
        &self,
        registration: &mut Option<Registration>,
        role: u8,
        waker: &Waker,
        resumes: Resumes,
    ) -> bool {
        let address = std::ptr::from_ref(registration);
        if let Some(old) = registration.as_mut().filter(|old| old.role == role) {
            let (segment, slot) = self.slot(old);
            if old.answered == 0 {
                if old.waker == WakerId::of(waker) && slot.is_armed() {
                    return false;
                }
                if !withdraw(slot, old) {
                    // Notified just now. Arming it again would hide that it owes an attempt.
                    contain(|| waker.wake_by_ref());
                    return true;
                }
            }
            // Otherwise a notifier is still taking the last waker.
            if slot.is_empty() {
                let waker = waker.clone();
                (old.waker, old.answered) = (WakerId::of(&waker), 0);
                if let Some(segment) = segment {
                    segment.arm_again(slot, &mut old.owner, waker);
                    self.set_flag();
                } else {
                    self.footprint.record(&waker, address, resumes);
                    slot.arm(&mut old.owner, role.into(), waker);
                }
                return true;
            }
        }
        self.unregister(registration);
        self.register_anew(registration, role, waker, resumes);
        true
    }

    /// Comes just before each attempt. Returns whether that answers a new notification.
    #[inline(always)]
    pub(crate) fn answer(&self, registration: &mut Option<Registration>) -> bool {
        let Some(registration) = registration else {
            return false;
        };
        if registration.answered != 0 {
            return false;
        }
        let slot = self.slot(registration).1;
        let is_due = !slot.is_armed();
        if is_due {
            slot.mark(&registration.owner, Mark::None);
            registration.answered = 1;
        }
        is_due
    }

    #[inline(always)]
    pub(crate) fn is_notified(&self, registration: &Registration) -> bool {
        registration.answered != 0 || !self.slot(registration).1.is_armed()
    }

    /// Whether it is registered, and nothing has woken it.
    #[inline]
    pub(crate) fn is_asleep(&self, registration: &Option<Registration>) -> bool {
        registration
            .as_ref()
            .is_some_and(|it| !self.is_notified(it))
    }

    /// If it has been notified, makes the attempt that it owes, and stops waiting if that succeeds.
    #[inline(always)]
    pub(crate) fn leave_after<R>(
        &self,
        registration: &mut Option<Registration>,
        attempt: impl FnOnce() -> Option<R>,
    ) -> Option<R> {
        let waiting = registration.as_ref()?;
        let (segment, slot) = self.slot(waiting);
        if slot.is_armed() {
            return None;
        }
        slot.mark(&waiting.owner, Mark::None);
        let outcome = attempt()?;
        self.vacate(segment, slot, registration.take()?.owner);
        Some(outcome)
    }

    /// Stops waiting if it has been notified and nobody else is waiting, so that it has no place to
    /// lose. The caller must then make an attempt.
    #[inline(always)]
    pub(crate) fn leave_if_alone(&self, registration: &mut Option<Registration>) -> bool {
        let Some(Registration { owner, .. }) = registration else {
            return false;
        };
        let is_alone = owner.owns(&self.inline) & !self.has_waiters();
        if let Some(it) = registration.take_if(|_| is_alone) {
            self.inline.release(it.owner);
        }
        is_alone
    }

    /// Stops waiting, and passes on a notification that was not answered.
    #[inline(always)]
    pub(crate) fn unregister(&self, registration: &mut Option<Registration>) {
        if registration.is_some() {
            self.leave(registration);
        }
    }

    #[inline(never)]
    fn leave(&self, registration: &mut Option<Registration>) {
        let Some(mut registration) = registration.take() else {
            return;
        };
        let (segment, slot) = self.slot(&registration);
        let unanswered = registration.answered == 0 && !withdraw(slot, &mut registration);
        self.vacate(segment, slot, registration.owner);
        if unanswered && registration.role != Role::Observer as u8 {
            self.notify(1);
        }
    }

    #[inline(always)]
    fn vacate(&self, segment: Option<&Segment>, slot: &Slot, owner: Owner) {
        let was_last = segment.is_some_and(|segment| segment.tail() == slot.ticket() + 1);
        slot.release(owner);
        // A waiter that is alone from now on can then have the inline slot.
        if was_last {
            self.clear_flag();
        }
    }

    #[inline(always)]
    fn slot(&self, Registration { owner, role, .. }: &Registration) -> (Option<&Segment>, &Slot) {
        if owner.owns(&self.inline) {
            return (None, &self.inline);
        }
        let found = self
            .queues()
            .and_then(|queues| queues[usize::from(*role)].find(owner));
        let (segment, slot) = found.expect("a registration with this list");
        (Some(segment), slot)
    }
}

/// Takes a waiter's own waker back. Fails if a notifier has got there first.
fn withdraw(slot: &Slot, registration: &mut Registration) -> bool {
    slot.mark(&registration.owner, Mark::None);
    let Some(waker) = slot.tag().and_then(|tag| slot.disarm(tag)) else {
        return false;
    };
    // It owes nothing now, even if the clone of its next waker panics.
    registration.answered = 1;
    contain(|| drop(waker));
    true
}
