//! The common case, small enough to inline: the hint is exact, and the entry names its own cell.
//!
//! The entry to expect then follows from the position alone. Any other entry is left to `order`.

use super::cache::give_way;
use super::one_word::Word;
use super::stamp::{Entry, Phase, Position};
use super::{Hint, Ring, Slot};
use crate::error::{SendError, TryRecvError, TrySendError};

/// Why an operation could not be made in place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Miss {
    /// The ring is open, and full for a sender or empty for a receiver.
    Blocked,
    /// Only the general path can tell.
    Unusual,
}

/// A sender's ownership of the cell at the publishing frontier. Dropping it leaks the room.
pub(crate) struct Writing<'a, T>(Place<'a, T>);

/// A message that a receiver has taken. Dropping it leaks the message.
pub(crate) struct Reading<'a, T>(Source<'a, T>);

enum Source<'a, T> {
    /// The ownership of the cell at the releasing frontier.
    Cell(Place<'a, T>),
    Released(Word<T>),
}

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
        self.slot
            .replace(self.position.entry(from), self.position.entry(to))
    }

    /// Comes before a first swap, since a failing one would take the line from the other side.
    #[inline(always)]
    fn look_for(&self, phase: Phase) -> Result<(), Miss> {
        let entry = self.slot.entry();
        if entry == self.position.entry(phase) {
            return Ok(());
        }
        unlikely();
        Err(self.ring.miss(entry, self.position, phase))
    }

    #[inline(always)]
    fn look_and_step(self, from: Phase, to: Phase) -> Result<Self, Miss> {
        self.look_for(from)?;
        if self.step(from, to) {
            Ok(self)
        } else {
            Err(lost_swap())
        }
    }

    #[inline(always)]
    fn released(&self) -> Entry {
        self.ring
            .geometry
            .lap_after(self.position)
            .entry(Phase::Free)
    }

    /// Steps 3 and 4, at the position of the head hint.
    #[inline(always)]
    fn take_word(self) -> Result<Word<T>, Miss> {
        self.look_for(Phase::Full)?;
        let (full, next) = (
            self.position.entry(Phase::Full),
            self.move_on(&self.ring.head),
        );
        // SAFETY: we have just loaded `full`, and every position before a hint has been released.
        let word = unsafe { self.slot.take_and_release(full, self.released()) };
        let word = word.ok_or_else(lost_swap)?;
        self.ring.head.set(next);
        Ok(word)
    }

    /// Fetches ahead, and returns the next position.
    #[inline(always)]
    fn move_on(&self, side: &Hint) -> Position {
        let Ring {
            slots, geometry, ..
        } = self.ring;
        if side.lookahead.fetch_after(self.slot, slots) {
            geometry.advance(self.position, 1)
        } else {
            self.position.later_in_lap(1)
        }
    }
}

impl<T> Ring<T> {
    /// Why `entry` is no use to a first step from `phase`. No earlier position is in flight.
    #[inline(always)]
    pub(super) fn miss(&self, entry: Entry, position: Position, phase: Phase) -> Miss {
        if self.geometry.progress(entry, position, phase) < 0 && !entry.is_closed() {
            Miss::Blocked
        } else {
            Miss::Unusual
        }
    }

    /// Step 1.
    #[inline(always)]
    pub(crate) fn claim_in_place(&self) -> Result<Writing<'_, T>, Miss> {
        Place::new(self, self.tail.get())
            .look_and_step(Phase::Free, Phase::Claimed)
            .map(Writing)
    }

    /// Step 3.
    #[inline(always)]
    pub(crate) fn take_in_place(&self) -> Result<Reading<'_, T>, Miss> {
        let place = Place::new(self, self.head.get());
        Ok(Reading(match Slot::<T>::IS_ONE_WORD {
            true => Source::Released(place.take_word()?),
            false => Source::Cell(place.look_and_step(Phase::Full, Phase::Taken)?),
        }))
    }

    #[inline(always)]
    pub(super) fn push(&self, message: T) -> Result<(), TrySendError<T>> {
        match self.claim_in_place() {
            Ok(writing) => Ok(writing.fill(message)?),
            Err(Miss::Blocked) => Err(TrySendError::Full(message)),
            Err(Miss::Unusual) => match self.claim() {
                Ok(vacant) => Ok(self.fill(vacant, message)?),
                Err(refusal) => Err(refusal.with(message)),
            },
        }
    }

    #[inline(always)]
    pub(super) fn pop(&self) -> Result<T, TryRecvError> {
        match self.take_in_place() {
            Ok(reading) => Ok(reading.read()),
            Err(Miss::Blocked) => Err(TryRecvError::Empty),
            Err(Miss::Unusual) => self.take().map(|taken| self.read(taken)),
        }
    }
}

impl<T> Writing<'_, T> {
    /// Step 2.
    #[inline(always)]
    pub(crate) fn fill(self, message: T) -> Result<(), SendError<T>> {
        let Place {
            ring,
            slot,
            position,
        } = self.0;
        // SAFETY: `self` is the ownership of this cell.
        slot.cell
            .with_mut(|cell| unsafe { cell.cast::<T>().write(message) });
        let next = self.0.move_on(&ring.tail);
        if self.0.step(Phase::Claimed, Phase::Full) {
            ring.tail.set(next);
            return Ok(());
        }
        unlikely();
        // SAFETY: we own the cell still, and have written it.
        unsafe { ring.publish_or_return(ring.geometry.slot(position)) }
    }
}

impl<T> Reading<'_, T> {
    /// Step 4.
    #[inline(always)]
    pub(crate) fn read(self) -> T {
        let place = match self.0 {
            Source::Cell(place) => place,
            Source::Released(word) => return word.into_message(),
        };
        let Place {
            ring,
            slot,
            position,
        } = place;
        // SAFETY: `self` is the ownership of this cell, which a `Full` entry named.
        let message = slot
            .cell
            .with_mut(|cell| unsafe { cell.cast::<T>().read() });
        let next = place.move_on(&ring.head);
        if slot.replace(position.entry(Phase::Taken), place.released()) {
            ring.head.set(next);
        } else {
            unlikely();
            ring.release_cell(ring.geometry.slot(position));
        }
        message
    }
}

#[inline(always)]
fn lost_swap() -> Miss {
    give_way();
    Miss::Unusual
}

/// Tells the compiler that the branch which calls it is rare.
#[cold]
#[inline(always)]
pub(crate) fn unlikely() {}
