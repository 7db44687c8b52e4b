//! Who is waiting for a select set, and what that means for its sources of capacity 0.
//!
//! Such a channel counts a registered source as a receiver, and lets a send succeed on the strength
//! of it. So when a receive ends, those sources are unregistered and go back to the rotation, with
//! the exceptions that [`Counted`] gives. All other sources stay registered.

use ringway::TryRecvError;
use ringway::source::Source;

use super::Event;
use super::sources::{IfEmpty, Sources};
use crate::receiving::Counted;

/// Whose waker the set has.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Waiter {
    Nobody,
    /// A blocking call or a select, which will say when it stops waiting.
    Call,
    /// A task whose poll was left pending.
    Task,
}

impl<T> Sources<T> {
    /// Notes that a call is about to register its waker. A task whose waker that replaces must poll
    /// again.
    pub(super) fn begin_call(&mut self) {
        if std::mem::replace(&mut self.waiter, Waiter::Call) == Waiter::Task {
            self.ready.rouse();
        }
    }

    /// Ends the wait of a task, or of anyone else.
    #[inline]
    pub(super) fn end_wait(&mut self) {
        self.waiter = Waiter::Nobody;
        if !self.counted.is_empty() {
            self.uncount();
        }
    }

    /// Ends a receive that has found an event. If a task was waiting, that event has woken it.
    #[inline]
    pub(super) fn end_receive(&mut self) {
        self.waiter = Waiter::Nobody;
        if (self.counted()).ends_with_a_message(self.received - self.ran_dry_at) {
            self.uncount();
        }
    }

    #[cold]
    fn uncount(&mut self) {
        for index in self.counted.drain(..) {
            let slot = &mut self.slots[index as usize];
            slot.counted = false;
            if let Some(member) = &mut slot.member {
                member.stop_waiting();
                if !std::mem::replace(&mut slot.scheduled, true) {
                    self.turns.push(index, slot.priority);
                }
            }
        }
    }

    pub(super) fn counted(&self) -> Counted {
        Counted::by(self.counted.len())
    }

    /// The first look of a select or a flow, which may or may not go on to wait. It leaves a wait
    /// that is under way as it is, and also the many registrations that the last message left.
    #[inline]
    pub(super) fn look(&mut self) -> Result<Event<T>, TryRecvError> {
        let stays_counted = self.waiter != Waiter::Nobody || self.counted() == Counted::ByMany;
        let found = self.next_turn(IfEmpty::Return);
        if found.is_err() && !stays_counted {
            self.end_wait();
        }
        found
    }

    /// Like `look`, but also meets a select that is blocked on sending, as a receiver's own
    /// `try_recv` does. That waits for the other side, so a select must not do it.
    #[inline]
    pub(super) fn look_or_meet(&mut self) -> Result<Event<T>, TryRecvError> {
        match self.next_turn(IfEmpty::Return) {
            Err(TryRecvError::Empty)
                if !self.counted.is_empty() && self.waiter == Waiter::Nobody =>
            {
                self.meet()
            }
            found => found,
        }
    }

    #[cold]
    fn meet(&mut self) -> Result<Event<T>, TryRecvError> {
        let found = self.counted.iter().find_map(|&index| {
            let slot = &self.slots[index as usize];
            Some(Event::Message(
                slot.key(index),
                slot.receiver()?.try_recv().ok()?,
            ))
        });
        self.uncount();
        found.ok_or(TryRecvError::Empty)
    }
}
