//! Room for one message, apart from the message: what a permit, a sink and a send arm hold.
//!
//! # Starvation
//!
//! A wake-up reserves nothing, so a running sender may take the room first. A sender who loses
//! that race [`LOSSES_BEFORE_STARVED`] times also joins the `starved` list. While anyone is there,
//! receivers set the room they make aside, one cell at a time, and wake a starved sender for it.
//! Only a sender woken from that list takes what was set aside.

use std::sync::atomic::Ordering::Relaxed;
use std::task::{Poll, Waker};

use super::{Channel, Flavor};
use crate::error::{SendError, TrySendError};
use crate::storage::{Ring, Vacant};
use crate::sync::MODELLED;
use crate::waiting::{Hold, Parker, Post, Role, Seat, Side};

/// Room that is set aside costs every call its fast path, so ordinary bad luck must not reach this.
const LOSSES_BEFORE_STARVED: u8 = if MODELLED { 1 } else { 64 };

/// Must end in [`Channel::fill`] or [`Channel::release`].
pub(crate) enum Room {
    Cell(Vacant),
    Unlimited,
    Receiver(Hold),
}

/// The state of one sender's wait. Must end in a ready poll or [`Channel::cancel_send`].
#[derive(Default)]
pub(crate) struct SendWait {
    seat: Option<Seat>,
    starved_seat: Option<Seat>,
    losses: u8,
    pub(super) offer: Option<Post>,
}

impl SendWait {
    #[inline(always)]
    pub(crate) fn is_idle(&self) -> bool {
        self.seat.is_none() && self.offer.is_none()
    }
}

/// `None` for `Full`, which is a reason to wait and not yet an outcome.
pub(super) fn outcome<R>(attempt: Result<R, TrySendError<()>>) -> Option<Result<R, SendError<()>>> {
    match attempt {
        Ok(room) => Some(Ok(room)),
        Err(TrySendError::Disconnected(())) => Some(Err(SendError(()))),
        Err(TrySendError::Full(())) => None,
    }
}

impl<T> Channel<T> {
    /// `select` is `Some` for a send arm, with the number of that select's own receive arms that
    /// wait on this channel.
    pub(crate) fn try_reserve(&self, select: Option<usize>) -> Result<Room, TrySendError<()>> {
        match (&self.flavor, select) {
            (Flavor::Ring(ring), _) => ring.claim().map(|vacant| self.lend(vacant)),
            (Flavor::Rendezvous(rendezvous), None) => rendezvous.try_reserve().map(Room::Receiver),
            (Flavor::Rendezvous(rendezvous), Some(own)) => {
                rendezvous.try_select_send(own).map(Room::Receiver)
            }
            _ if self.is_closed() => Err(TrySendError::Disconnected(())),
            _ => Ok(Room::Unlimited),
        }
    }

    pub(crate) fn reserve(&self) -> Result<Room, SendError<()>> {
        let attempt = || outcome(self.try_reserve(None));
        attempt()
            .or_else(|| self.backoff(Side::Send).spin(None, attempt))
            .unwrap_or_else(|| {
                let mut wait = SendWait::default();
                Parker::wait_forever(|waker| self.poll_reserve(&mut wait, waker))
            })
    }

    pub(crate) fn poll_reserve(
        &self,
        wait: &mut SendWait,
        waker: &Waker,
    ) -> Poll<Result<Room, SendError<()>>> {
        self.poll_room(wait, waker, Role::Taker, None)
    }

    /// `own` is `Some` if the select also receives on this rendezvous: see [`Channel::try_reserve`].
    pub(crate) fn poll_send_arm(
        &self,
        wait: &mut SendWait,
        waker: &Waker,
        own: Option<usize>,
    ) -> Poll<Result<Room, SendError<()>>> {
        // Such an arm refuses the room that its own select's receive arms make, so it must not be
        // the only sender who is woken for it.
        let role = own.map_or(Role::Taker, |_| Role::Observer);
        self.poll_room(wait, waker, role, Some(own.unwrap_or(0)))
    }

    fn poll_room(
        &self,
        wait: &mut SendWait,
        waker: &Waker,
        role: Role,
        select: Option<usize>,
    ) -> Poll<Result<Room, SendError<()>>> {
        match &self.flavor {
            Flavor::Ring(ring) => match self.room_set_aside(ring, wait) {
                Some(vacant) => Poll::Ready(Ok(self.lend(vacant))),
                None => self.poll_for_room(wait, waker, || outcome(self.try_reserve(None))),
            },
            _ => self.waiters.senders.poll(&mut wait.seat, role, waker, || {
                outcome(self.try_reserve(select))
            }),
        }
    }

    /// Ends the wait of a starved sender that has been given room. Each poll on a ring starts here.
    #[inline]
    pub(super) fn room_set_aside(&self, ring: &Ring<T>, wait: &mut SendWait) -> Option<Vacant> {
        let vacant = self.leave_starved(ring, wait)?;
        self.waiters.senders.cancel(&mut wait.seat);
        wait.losses = 0;
        Some(vacant)
    }

    /// If a task was woken for room on a ring, and is not starved, lets it try for a little while.
    /// The room has usually gone, and more is then about to come.
    #[inline]
    pub(super) fn linger_if_woken<R>(
        &self,
        wait: &mut SendWait,
        mut attempt: impl FnMut() -> Option<R>,
    ) -> Option<R> {
        let senders = &self.waiters.senders;
        if self.ring().is_none()
            || wait.starved_seat.is_some()
            || senders.is_waiting(wait.seat.as_ref()?)
        {
            return None;
        }
        let result = attempt().or_else(|| self.linger(Side::Send, attempt))?;
        senders.leave_if_woken(&mut wait.seat);
        wait.losses = 0;
        Some(result)
    }

    /// The rest of a poll on a ring, where `attempt` competes for room.
    #[inline]
    pub(super) fn poll_for_room<R>(
        &self,
        wait: &mut SendWait,
        waker: &Waker,
        attempt: impl FnMut() -> Option<R>,
    ) -> Poll<R> {
        let senders = &self.waiters.senders;
        let woken = wait
            .seat
            .as_ref()
            .is_some_and(|seat| !senders.is_waiting(seat));
        let poll = senders.poll(&mut wait.seat, Role::Taker, waker, attempt);
        wait.losses = if poll.is_ready() {
            0
        } else {
            wait.losses.saturating_add(woken.into())
        };
        if wait.losses >= LOSSES_BEFORE_STARVED {
            wait.starved_seat = Some(self.waiters.starved.sit(waker, Role::Taker));
        }
        poll
    }

    pub(crate) fn poll_send_ready(&self, wait: &mut SendWait, waker: &Waker) -> Poll<()> {
        self.waiters
            .senders
            .poll(&mut wait.seat, Role::Observer, waker, || {
                self.is_ready(Side::Send).then_some(())
            })
    }

    /// Ends a wait. Returns the message of a rendezvous offer that nobody took.
    #[inline(never)]
    pub(crate) fn cancel_send(&self, wait: &mut SendWait) -> Option<T> {
        self.waiters.senders.cancel(&mut wait.seat);
        wait.losses = 0;
        match &self.flavor {
            Flavor::Ring(ring) => {
                self.leave_starved(ring, wait)
                    .into_iter()
                    .for_each(|vacant| self.pass_on(ring, vacant));
                None
            }
            Flavor::Rendezvous(rendezvous) => rendezvous.withdraw_offer(wait.offer.take()?),
            _ => None,
        }
    }

    pub(crate) fn fill(&self, room: Room, message: T) -> Result<(), SendError<T>> {
        match (room, &self.flavor) {
            (Room::Cell(vacant), Flavor::Ring(ring)) => {
                self.count_lent(-1);
                self.fill_vacant(ring, vacant, message)
            }
            (Room::Receiver(hold), Flavor::Rendezvous(rendezvous)) => {
                rendezvous.fulfil(hold, message, &self.waiters)
            }
            _ => self
                .try_send(message)
                .map_err(|refusal| SendError(refusal.into_inner())),
        }
    }

    pub(super) fn fill_vacant(
        &self,
        ring: &Ring<T>,
        vacant: Vacant,
        message: T,
    ) -> Result<(), SendError<T>> {
        ring.fill(vacant, message)?;
        self.waiters.receivers.notify(1);
        Ok(())
    }

    pub(crate) fn release(&self, room: Room) {
        match (room, &self.flavor) {
            (Room::Cell(vacant), Flavor::Ring(ring)) => {
                self.count_lent(-1);
                self.pass_on(ring, vacant);
            }
            (Room::Receiver(hold), Flavor::Rendezvous(rendezvous)) => {
                rendezvous.release(hold, &self.waiters)
            }
            _ => {}
        }
    }

    /// Gives room to a starved sender if there is one, and otherwise back to the ring.
    pub(super) fn pass_on(&self, ring: &Ring<T>, vacant: Vacant) {
        let mut unwanted = Some(vacant);
        if self.waiters.starved.has_waiters() {
            unwanted = unwanted.and_then(|vacant| ring.set_aside(vacant).err());
            if unwanted.is_none() && !self.waiters.starved.notify(1) {
                unwanted = ring.take_aside();
            }
        }
        if let Some(vacant) = unwanted {
            ring.give_back(vacant);
            self.waiters.senders.notify(1);
        }
    }

    /// Returns the room that was set aside for this sender, if any was.
    fn leave_starved(&self, ring: &Ring<T>, wait: &mut SendWait) -> Option<Vacant> {
        self.waiters
            .starved
            .leave(wait.starved_seat.take()?)
            .then(|| ring.take_aside())?
    }

    fn lend(&self, vacant: Vacant) -> Room {
        self.count_lent(1);
        Room::Cell(vacant)
    }

    pub(super) fn count_lent(&self, change: isize) {
        // Ordering: `force_send` reads it in a loop, and only to know when to stop trying.
        self.lent.fetch_add(change as usize, Relaxed);
    }

    /// Whether every cell is kept by user code, or for a future that may never be polled.
    pub(super) fn is_all_lent(&self, ring: &Ring<T>) -> bool {
        // Ordering: see `count_lent`.
        self.lent.load(Relaxed) + usize::from(ring.has_aside()) >= ring.capacity()
    }
}
