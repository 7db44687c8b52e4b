//! The common case, small enough to inline: the hint is exact, and the entry names its own cell.
//!
//! The entry to expect then follows from the position alone. Any other entry is left to `order`.

use super::entries::Hint;
use super::stamp::{Entry, Phase, Position};
use super::{Entries, Ring, Slot, Taken, Vacant};
use crate::error::SendError;
use crate::storage::prefetch::Lookahead;
use crate::sync::unlikely;

/// Why an operation could not be made in place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Miss {
    /// The ring is open, and full for a sender or empty for a receiver.
    Blocked,
    /// Another call on the same side got there first, and may have more to do.
    Contended,
    /// Only the general path can tell.
    Unusual,
}

/// A sender's ownership of the cell at the publishing frontier. Dropping it leaks the room.
pub(crate) struct Writing<'a, T>(Place<'a, T>);

/// A receiver's ownership of the cell at the releasing frontier. Dropping it leaks the message.
pub(crate) struct Reading<'a, T>(Place<'a, T>);

struct Place<'a, T> {
    ring: &'a Ring<T>,
    slot: &'a Slot<T>,
    position: Position,
}

impl<'a, T> Place<'a, T> {
    #[inline(always)]
    fn new(ring: &'a Ring<T>, position: Position) -> Self {
        Self {
            ring,
            slot: ring.slot(position),
            position,
        }
    }

    #[inline(always)]
    fn step(&self, from: Phase, to: Phase) -> bool {
        (self.slot.entry).replace(self.position.entry(from), self.position.entry(to))
    }

    /// Looks first, since a swap that fails would take the line from the other side.
    #[inline(always)]
    fn look_and_step(self, hint: &Hint, from: Phase, to: Phase) -> Result<Self, Miss> {
        let entry = self.slot.entry.get();
        if entry != self.position.entry(from) {
            unlikely();
            // A hint that has moved meanwhile shows a rival that is running, and not one that has stopped.
            Err(match self.ring.miss(entry, self.position, from) {
                Miss::Unusual if hint.get() != self.position => Miss::Contended,
                miss => miss,
            })
        } else if self.step(from, to) {
            Ok(self)
        } else {
            unlikely();
            Err(Miss::Contended)
        }
    }

    #[inline(always)]
    fn cell(&self) -> usize {
        self.ring.geometry.slot(self.position)
    }

    /// Step 2, for the owner of this slot's cell.
    #[inline(always)]
    fn publish(&self) -> bool {
        let next = self.move_on(&self.ring.after_tail);
        let published = self.step(Phase::Claimed, Phase::Full);
        if published {
            self.ring.tail.set(next);
        }
        published
    }

    /// Step 4, for the owner of this slot's cell.
    #[inline(always)]
    fn release(&self) -> bool {
        let Self { ring, position, .. } = *self;
        let next = self.move_on(&ring.after_head);
        let free = ring.geometry.lap_after(position).entry(Phase::Free);
        let released = self.slot.entry.replace(position.entry(Phase::Taken), free);
        if released {
            ring.head.set(next);
        }
        released
    }

    /// Fetches ahead, and returns the next position.
    #[inline(always)]
    fn move_on(&self, lookahead: &Lookahead) -> Position {
        if lookahead.fetch_after(self.slot, self.ring.slots()) {
            self.ring.geometry.next(self.position)
        } else {
            self.position.later_in_lap(1)
        }
    }
}

impl Entries {
    /// Why `entry` is no use to a first step from `phase`. No earlier position is in flight.
    #[inline(always)]
    pub(super) fn miss(&self, entry: Entry, position: Position, phase: Phase) -> Miss {
        if self.geometry.progress(entry, position, phase) < 0 && !entry.is_closed() {
            Miss::Blocked
        } else {
            Miss::Unusual
        }
    }
}

impl<T> Ring<T> {
    /// Step 1.
    #[inline(always)]
    pub(crate) fn claim_in_place(&self) -> Result<Writing<'_, T>, Miss> {
        Place::new(self, self.tail.get())
            .look_and_step(&self.tail, Phase::Free, Phase::Claimed)
            .map(Writing)
    }

    /// Step 3.
    #[inline(always)]
    pub(crate) fn take_in_place(&self) -> Result<Reading<'_, T>, Miss> {
        Place::new(self, self.head.get())
            .look_and_step(&self.head, Phase::Full, Phase::Taken)
            .map(Reading)
    }

    /// Step 2 for a sender that owns `cell`, if the hint is exact and is at that cell's slot.
    #[inline]
    pub(super) fn publish_in_place(&self, cell: usize) -> bool {
        let place = Place::new(self, self.tail.get());
        place.cell() == cell && place.publish()
    }

    /// Step 4, as [`Ring::publish_in_place`].
    #[inline]
    pub(super) fn release_in_place(&self, cell: usize) -> bool {
        let place = Place::new(self, self.head.get());
        place.cell() == cell && place.release()
    }
}

impl<T> Writing<'_, T> {
    /// Step 2.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn fill<E>(self, message: T, closed: impl FnOnce(T) -> E) -> Result<(), E> {
        let place = self.0;
        // SAFETY: `self` is the ownership of this cell.
        (place.slot.cell).with_mut(|cell| unsafe { cell.cast::<T>().write(message) });
        if place.publish() {
            return Ok(());
        }
        unlikely();
        if place.ring.publish_cell(place.cell()) {
            return Ok(());
        }
        // SAFETY: the cell was written and not published, so it is ours as before.
        Err(closed(unsafe { place.ring.move_out(place.cell()) }))
    }

    /// The same, with the message in `message`. If the ring is closed it stays there.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn fill_from(self, message: &mut Option<T>) -> Result<(), SendError<()>> {
        let Some(taken) = message.take() else {
            unreachable!("a send has its message until it ends");
        };
        self.fill(taken, |unsent| {
            *message = Some(unsent);
            SendError(())
        })
    }

    #[inline(always)]
    pub(super) fn into_vacant(self) -> Vacant {
        Vacant(self.0.ring.own(self.0.cell()))
    }
}

impl<T> Reading<'_, T> {
    /// Step 4.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn read(self) -> T {
        let place = self.0;
        // SAFETY: `self` is the ownership of this cell, which a `Full` entry named.
        let message = (place.slot.cell).with_mut(|cell| unsafe { cell.cast::<T>().read() });
        if !place.release() {
            unlikely();
            place.ring.release_cell(place.cell());
        }
        message
    }

    #[inline(always)]
    pub(crate) fn into_taken(self) -> Taken {
        Taken(self.0.ring.own(self.0.cell()))
    }
}
