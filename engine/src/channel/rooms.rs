//! Room for several messages at once.

use std::task::{Poll, Waker};

use super::{Caller, Channel, Flavor, Room, SendWait, Standing};
use crate::error::{SendError, TrySendError};
use crate::storage::Miss;

/// Must be emptied by [`Channel::take_room`] or [`Channel::release_many`].
#[derive(Default)]
pub(crate) struct Rooms {
    single: Vec<Room>,
    /// Places in a list, which may be too many to keep one by one. They count as one permit.
    counted: usize,
}

impl Rooms {
    pub(crate) fn len(&self) -> usize {
        self.single.len() + self.counted
    }
}

impl<T> Channel<T> {
    /// Reserves `count` places, which is not 0, in `rooms`, which is empty.
    pub(crate) fn reserve_all_or_none(
        &self,
        rooms: &mut Rooms,
        count: usize,
        standing: Standing,
    ) -> Result<(), TrySendError<()>> {
        if self.admit(standing, count)?.min(self.untyped().room()) < count
            && !self.untyped().is_closed()
        {
            return Err(TrySendError::Full(()));
        }
        self.gather(rooms, count)
            .inspect_err(|_| self.release_many(rooms))
    }

    /// As [`Channel::reserve_all_or_none`], but when its turn has come it keeps each place as it gets
    /// it. Only one call at a time does, or two could each hold part of what the other needs.
    pub(crate) fn poll_reserve_many(
        &self,
        wait: &mut SendWait,
        rooms: &mut Rooms,
        count: usize,
        waker: &Waker,
    ) -> Poll<Result<(), SendError<()>>> {
        let mut poll = |wait: &mut SendWait, caller| {
            self.untyped().poll_for_room(
                wait,
                caller,
                waker,
                Miss::Unusual,
                &mut |wait, standing| self.attempt_many(wait, rooms, count, standing),
            )
        };
        let was_owed = wait.owed;
        let mut polled = poll(wait, Caller::Future);
        if polled.is_pending() && wait.owed && !was_owed {
            // It may have registered before it was owed, and must be notified before the others.
            polled = poll(wait, Caller::FutureThatHasSpun);
        }
        polled.map(|()| (rooms.len() == count).then_some(()).ok_or(SendError(())))
    }

    fn attempt_many(
        &self,
        wait: &mut SendWait,
        rooms: &mut Rooms,
        count: usize,
        standing: Standing,
    ) -> Result<(), TrySendError<()>> {
        let gate = &self.sending.gate;
        if !wait.owed {
            match self.reserve_all_or_none(rooms, count, standing) {
                Err(TrySendError::Full(())) => {}
                ended => return ended,
            }
            let others_first =
                matches!(standing, Standing::Behind { queued } if gate.queued() > queued.into());
            wait.owed = !others_first && gate.start_owing(count, false);
        }
        if !wait.owed {
            return Err(TrySendError::Full(()));
        }
        self.gather(rooms, count)
            .inspect_err(|_| gate.owe(count - rooms.len()))
    }

    fn gather(&self, rooms: &mut Rooms, count: usize) -> Result<(), TrySendError<()>> {
        while rooms.len() < count {
            if let (Flavor::List(list), 1..) = (&self.flavor, rooms.counted) {
                self.admit(Standing::First, 1)?;
                rooms.counted += list.reserve(count - rooms.counted)?;
                continue;
            }
            // Growing may panic, so it must not happen with room in hand.
            rooms.single.reserve(1);
            match self.try_reserve(Standing::First)? {
                Room::Counted => rooms.counted = 1,
                room => rooms.single.push(room),
            }
        }
        // Cells go back to the ring's order if they are used as they were claimed.
        rooms.single.reverse();
        Ok(())
    }

    pub(crate) fn take_room(&self, rooms: &mut Rooms) -> Option<Room> {
        if rooms.counted == 0 {
            return rooms.single.pop();
        }
        rooms.counted -= 1;
        if rooms.counted > 0 {
            self.count_permit(1);
        }
        Some(Room::Counted)
    }

    pub(crate) fn release_many(&self, rooms: &mut Rooms) {
        rooms.single.drain(..).for_each(|room| self.release(room));
        if let (Flavor::List(list), counted @ 1..) =
            (&self.flavor, std::mem::take(&mut rooms.counted))
        {
            list.give_back(counted);
            self.count_permit(-1);
            self.receiving.senders.notify(counted);
        }
    }
}
