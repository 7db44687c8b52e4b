//! Room without a message: what a permit, a sink and a select's send arm hold.

use std::task::{Poll, Waker};

use super::rendezvous::Promise;
use super::{Caller, Channel, Flavor, ToChannel, Wait, timers_have_no_sender};
use crate::error::{SendError, TrySendError};
use crate::storage;

/// Room in any flavour. Only a [`Reservation`] or a selected operation keeps one.
pub(crate) enum Room {
    Buffered(storage::Room),
    Rendezvous(Promise),
}

/// A sender, and the room that it holds, if any. Committing a message notifies the receivers.
/// Dropping it gives the room back, and notifies the senders.
pub(crate) struct Reservation<H: ToChannel> {
    pub(crate) sender: H,
    room: Option<Room>,
}

impl<H: ToChannel> Reservation<H> {
    /// One that holds nothing yet.
    #[inline]
    pub(crate) fn new(sender: H) -> Self {
        Self { sender, room: None }
    }

    /// `room` is in the channel of `sender`.
    #[inline]
    pub(crate) fn of(sender: H, room: Option<Room>) -> Self {
        Self { sender, room }
    }

    #[inline]
    pub(crate) fn channel(&self) -> &Channel<H::Message> {
        self.sender.to_channel().expect("a sender has a channel")
    }

    /// Reserves `places`, which is at least 1, if there are so many now. At capacity 0 it is 1.
    #[inline]
    pub(crate) fn try_reserve(&mut self, places: usize) -> Result<(), TrySendError<()>> {
        debug_assert!(self.room.is_none());
        self.room = Some(match &self.channel().flavor {
            Flavor::Buffered(buffered) => Room::Buffered(buffered.try_reserve(places)?),
            Flavor::Rendezvous(rendezvous) => {
                Room::Rendezvous(rendezvous.exchange().try_reserve()?)
            }
            Flavor::Timer(_) => timers_have_no_sender(),
        });
        Ok(())
    }

    /// Reserves one place, blocking the thread until there is one.
    pub(crate) fn reserve(&mut self) -> Result<(), SendError<()>> {
        debug_assert!(self.room.is_none());
        self.room = Some(match &self.channel().flavor {
            Flavor::Buffered(buffered) => Room::Buffered(buffered.reserve()?),
            Flavor::Rendezvous(rendezvous) => Room::Rendezvous(rendezvous.reserve()?),
            Flavor::Timer(_) => timers_have_no_sender(),
        });
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn holds_room(&self) -> bool {
        self.room.is_some()
    }

    #[cfg(feature = "tokio")]
    #[inline]
    pub(crate) fn places(&self) -> usize {
        match &self.room {
            Some(Room::Buffered(room)) => room.places(),
            Some(Room::Rendezvous(_)) => 1,
            None => 0,
        }
    }

    /// Moves all its room to `sender`, which is of the same channel.
    #[inline]
    pub(crate) fn move_to<G: ToChannel>(&mut self, sender: G) -> Reservation<G> {
        Reservation::of(sender, self.room.take())
    }

    /// The same for one of its places.
    #[cfg(feature = "tokio")]
    pub(crate) fn move_one_to<G: ToChannel>(&mut self, sender: G) -> Reservation<G> {
        let Some(Room::Buffered(storage::Room::SetAside(places @ 2..))) = &mut self.room else {
            return self.move_to(sender);
        };
        *places -= 1;
        Reservation::of(sender, Some(Room::Buffered(storage::Room::SetAside(1))))
    }

    /// Sends the message in `message` into its one place. The message stays there if the channel is
    /// closed, or if this holds no room.
    #[inline]
    pub(crate) fn commit(&mut self, message: &mut Option<H::Message>) {
        match (self.room.take(), &self.channel().flavor) {
            (Some(Room::Buffered(room)), Flavor::Buffered(buffered)) => {
                _ = buffered.commit(room, message);
            }
            (Some(Room::Rendezvous(promise)), Flavor::Rendezvous(rendezvous)) => {
                rendezvous.commit(promise, message);
            }
            (room, _) => assert!(room.is_none(), "room in another channel"),
        }
    }

    #[inline(always)]
    pub(crate) fn release(&mut self) {
        if self.holds_room() {
            self.release_room();
        }
    }

    /// Out of line, so that the drop of one that is used up is small enough to inline.
    #[inline(never)]
    fn release_room(&mut self) {
        if let Some(room) = self.room.take() {
            self.channel().release(room);
        }
    }
}

impl<H: ToChannel> Drop for Reservation<H> {
    #[inline]
    fn drop(&mut self) {
        self.release();
    }
}

impl<H: ToChannel> ToChannel for Reservation<H> {
    type Message = H::Message;

    #[inline(always)]
    fn to_channel(&self) -> Option<&Channel<H::Message>> {
        self.sender.to_channel()
    }
}

impl<H: ToChannel> Wait<Reservation<H>> {
    /// Waits until the reservation holds `places`, as [`Reservation::try_reserve`] takes them.
    pub(crate) fn poll_reserve(
        &mut self,
        places: usize,
        caller: Caller,
        waker: &Waker,
    ) -> Poll<Result<(), SendError<()>>> {
        let Self { handle, waiter } = self;
        debug_assert!(handle.room.is_none());
        let room = match &handle.channel().flavor {
            Flavor::Buffered(buffered) => {
                (buffered.poll_reserve(waiter, places, caller, waker)).map_ok(Room::Buffered)
            }
            Flavor::Rendezvous(rendezvous) => {
                (rendezvous.poll_reserve(waiter, caller, waker)).map_ok(Room::Rendezvous)
            }
            Flavor::Timer(_) => timers_have_no_sender(),
        };
        room.map_ok(|room| handle.room = Some(room))
    }
}

impl<T> Channel<T> {
    pub(crate) fn release(&self, room: Room) {
        match (room, &self.flavor) {
            (Room::Buffered(room), Flavor::Buffered(buffered)) => buffered.release(room),
            (Room::Rendezvous(promise), Flavor::Rendezvous(rendezvous)) => {
                rendezvous.exchange().release(promise);
            }
            _ => unreachable!("room in another channel"),
        }
    }
}
