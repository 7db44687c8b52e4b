//! How the senders of an ordered channel know that they may sleep although there is room.
//!
//! One who lets others go first must be sure that each free place has had a sender woken for it.
//! A sleeper that is sure **vouches** for that. While it sleeps, every place that is freed notifies
//! someone, so it stays true, and whoever finds such a sleeper ahead can vouch in turn. Only the
//! front of a line has to count.
//!
//! A notifier that is under way may have looked for waiters before a newcomer came. But the newcomer
//! arms before it sees the sleeper armed, and the notifier looks again after it has seen that
//! sleeper notified, so it finds the newcomer then.

use std::task::Waker;

use super::{Registration, Resumes, Role, WaitList};
use crate::waiting::queue::Segment;
use crate::waiting::slot::{Mark, Slot};

/// The nearest waiters may have left, or be registering on other cores.
const LOOK_AHEAD: u64 = 8;
/// The first of a line often stays alone, so it leaves a longer count to the second.
const SHORT_COUNT: usize = 4;

impl WaitList {
    /// Registers a new exclusive waiter, who may have the inline slot only if it `is_first`.
    /// Returns whether it vouches, because one ahead of it does.
    #[inline(never)]
    pub(crate) fn join_line(
        &self,
        registration: &mut Option<Registration>,
        is_first: bool,
        waker: &Waker,
        resumes: Resumes,
    ) -> bool {
        let record = || self.footprint.record(waker, registration, resumes);
        let (new, place) = self.join(Role::Exclusive as u8, is_first, waker, record);
        let vouches = place.is_some_and(|(segment, slot)| {
            let vouches = self.is_behind_one_who_vouches(segment, slot);
            slot.mark(&new.owner, mark(vouches));
            vouches
        });
        *registration = Some(new);
        vouches
    }

    /// For a waiter that has made its attempt after registering. It vouches if one ahead of it does,
    /// and returns whether that is so. Failing that, it vouches if the `room` is no more than those
    /// who are woken will take.
    pub(crate) fn vouch(&self, registration: &Registration, room: &dyn Fn() -> usize) -> bool {
        if registration.role != Role::Exclusive as u8 || registration.answered != 0 {
            return false;
        }
        let (segment, slot) = self.slot(registration);
        let is_behind = segment.is_some_and(|it| self.is_behind_one_who_vouches(it, slot));
        let counts = |segment: &Segment| {
            let is_first = !segment.slot(slot.ticket().wrapping_sub(1)).is_armed();
            are_woken_for(
                segment,
                room,
                if is_first { SHORT_COUNT } else { usize::MAX },
            )
        };
        let vouches = is_behind || segment.map_or_else(|| room() == 0, counts);
        slot.mark(&registration.owner, mark(vouches));
        is_behind
    }

    /// For a waiter that is about to leave, so that nobody counts on it to take a place.
    #[inline(always)]
    pub(crate) fn unmark(&self, registration: &Option<Registration>) {
        if let Some(registration) = registration.as_ref().filter(|it| it.answered == 0) {
            (self.slot(registration).1).mark(&registration.owner, Mark::None);
        }
    }

    #[inline(always)]
    fn is_behind_one_who_vouches(&self, segment: &Segment, own: &Slot) -> bool {
        // In this order, since a mark is cleared before the slot is armed again.
        let vouches =
            |slot: &Slot, ticket| slot.is_armed() && slot.is_marked(ticket, Mark::Vouching);
        let own = own.ticket();
        let is_ahead_by = |places: u64| {
            let ticket = own.wrapping_sub(places);
            vouches(segment.slot(ticket), ticket)
        };
        is_ahead_by(1) || (2..=LOOK_AHEAD).any(is_ahead_by) || vouches(&self.inline, 0)
    }
}

#[inline(always)]
fn mark(vouches: bool) -> Mark {
    if vouches {
        Mark::Vouching
    } else {
        Mark::Asleep
    }
}

/// It counts only those who were notified before `room` was asked, and have yet to act after it.
fn are_woken_for(segment: &Segment, room: &dyn Fn() -> usize, most: usize) -> bool {
    let is_woken = |&ticket: &u64| {
        let slot = segment.slot(ticket);
        slot.is_marked(ticket, Mark::Asleep) || slot.is_marked(ticket, Mark::Vouching)
    };
    let enough = segment.look_behind_head(|head| {
        let room = room();
        room <= most && segment.lap_before(head).filter(is_woken).take(room).count() == room
    });
    enough == Some(true)
}
