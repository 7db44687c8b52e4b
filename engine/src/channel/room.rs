//! Room for one message, apart from the message: what a permit, a sink and a send arm hold.

use std::sync::atomic::Ordering::SeqCst;
use std::task::{Poll, Waker};

use super::rendezvous::Reservation;
use super::{Caller, Channel, Flavor, SendWait, Standing, hand_back};
use crate::error::{SendError, TrySendError};
use crate::storage::{Miss, Vacant};

/// Must end in [`Channel::fill_from`] or [`Channel::release`].
pub(crate) enum Room {
    Cell(Vacant),
    /// The list has counted it.
    Counted,
    Receiver(Reservation),
}

impl<T> Channel<T> {
    pub(crate) fn try_reserve(&self, standing: Standing) -> Result<Room, TrySendError<()>> {
        self.admit(standing, 1)?;
        let room = match &self.flavor {
            Flavor::Ring(ring) => Room::Cell(ring.claim()?),
            Flavor::List(list) => list.reserve(1).map(|_| Room::Counted)?,
            Flavor::Rendezvous(rendezvous) => return rendezvous.try_reserve().map(Room::Receiver),
            Flavor::Timer(..) => unreachable!("a timer has no sender"),
        };
        self.count_permit(1);
        if self.sending.gate.is_draining() {
            // The closer may have seen no permit, and this one could not deliver.
            self.release(room);
            return Err(TrySendError::Disconnected(()));
        }
        Ok(room)
    }

    pub(crate) fn reserve(&self) -> Result<Room, SendError<()>> {
        let mut room = None;
        self.untyped()
            .wait_for_room(Miss::Unusual, &|| None, &mut |standing| {
                self.try_reserve(standing).map(|it| room = Some(it))
            });
        room.ok_or(SendError(()))
    }

    pub(crate) fn poll_reserve(
        &self,
        wait: &mut SendWait,
        caller: Caller,
        waker: &Waker,
    ) -> Poll<Result<Room, SendError<()>>> {
        let mut room = None;
        self.untyped()
            .poll_for_room(wait, caller, waker, Miss::Unusual, &mut |_, standing| {
                self.try_reserve(standing).map(|it| room = Some(it))
            })
            .map(|()| room.ok_or(SendError(())))
    }

    /// Sends the message in `message`. If the channel is closed it stays there.
    pub(crate) fn fill_from(&self, room: Room, message: &mut Option<T>) {
        let sent = match (room, &self.flavor) {
            (Room::Cell(vacant), Flavor::Ring(ring)) => ring.fill(vacant, message),
            (Room::Counted, Flavor::List(list)) => list.fill(message),
            (Room::Receiver(reservation), Flavor::Rendezvous(rendezvous)) => {
                return rendezvous.fill(reservation, &mut rendezvous.hand(message));
            }
            _ => unreachable!("room in another channel"),
        };
        self.count_permit(-1);
        self.sending.receivers.notify(sent.is_ok().into());
    }

    #[inline]
    pub(crate) fn fill(&self, room: Room, message: T) -> Result<(), SendError<T>> {
        let mut message = Some(message);
        self.fill_from(room, &mut message);
        hand_back(&mut message, SendError)
    }

    pub(crate) fn release(&self, room: Room) {
        match (room, &self.flavor) {
            (Room::Cell(vacant), Flavor::Ring(ring)) => ring.give_back(vacant),
            (Room::Counted, Flavor::List(list)) => list.give_back(1),
            (Room::Receiver(reservation), Flavor::Rendezvous(rendezvous)) => {
                return rendezvous.release(reservation);
            }
            _ => unreachable!("room in another channel"),
        }
        self.count_permit(-1);
        self.receiving.senders.notify(1);
    }

    pub(super) fn permits(&self) -> u32 {
        // Ordering: partner of `count_permit`.
        self.sending.permits.load(SeqCst)
    }

    /// Closes a draining channel when its last permit has gone.
    pub(super) fn count_permit(&self, change: i32) {
        // Ordering: this comes before a look at the gate, and `close_after_permits` changes the gate
        // before it calls `permits`. So one of the two sees the other.
        let before = self.sending.permits.fetch_add(change as u32, SeqCst);
        if before.wrapping_add_signed(change) == 0 && self.sending.gate.is_draining() {
            self.close();
        }
    }
}
