//! Sending and reserving: the fast path, one attempt, and the wait for room.

use std::sync::atomic::Ordering::Relaxed;
use std::task::{Poll, Waker};
use std::time::Instant;

use super::{Buffered, Fairness};
use crate::channel::waiter::Awaited;
use crate::channel::{Caller, Side, Wait, Waiter};
use crate::error::{SendError, TrySendError};
use crate::storage::{Miss, Room, Writing};
use crate::sync::{MODELLED, unlikely};
use crate::waiting::{Backoff, Ending, Operation, Parker, Role, contain, wait};

/// After so many wake-ups in vain a thread joins the line, and a future goes to the back of the
/// waiters. A line slows every call, so ordinary bad luck must not reach this.
const LOSSES_BEFORE_HAND_OFF: u8 = if MODELLED { 1 } else { 64 };

/// What one attempt has found. `Full` is a reason to wait, and anything else the end.
pub(super) type Tried = Result<(), TrySendError<()>>;

impl<T> Buffered<T> {
    /// The first half of the fast path.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn reserve_in_place(&self) -> Result<Writing<'_, T>, Miss> {
        let ring = self.storage.ring().ok_or(Miss::Unusual)?;
        if self.sending.slow_path.is_needed() {
            unlikely();
            return Err(Miss::Unusual);
        }
        ring.claim_in_place()
    }

    /// The second half.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn commit_in_place<E>(
        &self,
        writing: Writing<'_, T>,
        message: T,
        closed: impl FnOnce(T) -> E,
    ) -> Result<(), E> {
        // In a debug build, `?` would put more copies of the message on the stack.
        match writing.fill(message, closed) {
            Ok(()) => self.notify_receivers(1),
            refused => return refused,
        }
        Ok(())
    }

    /// The same, with the message in `message`. If the channel is closed it stays there.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn commit_in_place_from(&self, writing: Writing<'_, T>, message: &mut Option<T>) {
        if writing.fill_from(message).is_ok() {
            self.notify_receivers(1);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn try_send(&self, message: &mut Option<T>) -> Tried {
        self.admit()?;
        self.push(None, message)
    }

    /// Sends into room that was handed over, or else into any that is free.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn push(&self, granted: Option<Room>, message: &mut Option<T>) -> Tried {
        match granted {
            Some(room) => return Ok(self.commit(room, message)?),
            None => self.storage.push(message)?,
        }
        self.notify_receivers(1);
        Ok(())
    }

    /// `miss` is what the fast path has found. It fails with `Full` if the time runs out.
    #[inline]
    pub(crate) fn send(
        &self,
        message: &mut Option<T>,
        miss: Miss,
        deadline: &dyn Fn() -> Option<Instant>,
    ) -> Tried {
        match self.is_worth_a_try(miss, Side::Send).then(
            #[cfg_attr(not(debug_assertions), inline(always))]
            || self.try_send(message),
        ) {
            None | Some(Err(TrySendError::Full(()))) => self.wait_to_send(message, deadline),
            Some(tried) => tried,
        }
    }

    #[inline(never)]
    fn wait_to_send(
        &self,
        message: &mut Option<T>,
        deadline: &dyn Fn() -> Option<Instant>,
    ) -> Tried {
        self.wait_for_room(Miss::Blocked, deadline, |granted| {
            self.push(granted, message)
        })
    }

    /// One poll of the same, which ends with the message still in `message` if the channel is closed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_send(
        &self,
        waiter: &mut Waiter,
        message: &mut Option<T>,
        caller: Caller,
        miss: Miss,
        waker: &Waker,
    ) -> Poll<()> {
        (self.poll_for_room(
            waiter,
            1,
            caller,
            miss,
            waker,
            #[cfg_attr(not(debug_assertions), inline(always))]
            |granted| self.push(granted, message),
        ))
        .map(drop)
    }

    pub(crate) fn try_reserve(&self, places: usize) -> Result<Room, TrySendError<()>> {
        self.admit()?;
        self.take_room(None, places)
    }

    pub(in crate::channel) fn reserve(&self) -> Result<Room, SendError<()>> {
        let mut room = None;
        _ = self.wait_for_room(Miss::Unusual, &|| None, |granted| {
            self.take_room(granted, 1).map(|it| room = Some(it))
        });
        room.ok_or(SendError(()))
    }

    pub(in crate::channel) fn poll_reserve(
        &self,
        waiter: &mut Waiter,
        places: usize,
        caller: Caller,
        waker: &Waker,
    ) -> Poll<Result<Room, SendError<()>>> {
        let mut room = None;
        let poll = self.poll_for_room(waiter, places, caller, Miss::Unusual, waker, |granted| {
            self.take_room(granted, places).map(|it| room = Some(it))
        });
        poll.map(|_| room.ok_or(SendError(())))
    }

    /// Takes `places` for a reservation, unless they were handed over.
    pub(crate) fn take_room(
        &self,
        granted: Option<Room>,
        places: usize,
    ) -> Result<Room, TrySendError<()>> {
        let room = match (granted, self.storage.ring()) {
            // `force_send` waits for a thread that has been handed a cell, but not for a permit.
            (Some(Room::SetAside(1)), Some(ring)) if self.fairness() != Fairness::HandOff => {
                Room::Cell(ring.take_set_aside())
            }
            (Some(room), _) => return Ok(room),
            (None, _) if places == 1 => self.storage.reserve()?,
            (None, _) => {
                let mut returned = 0;
                let outcome = self.storage.set_aside(places, &mut returned);
                self.notify_senders(returned);
                outcome.map(|()| Room::SetAside(places))?
            }
        };
        self.count_permit(&room, 1);
        if self.is_draining() {
            // The channel may have been found idle and closed, and this room could not deliver.
            self.release(room);
            return Err(TrySendError::Disconnected(()));
        }
        // This may have been the last room, which a receiver that waits for a batch must learn.
        self.notify_receivers(0);
        Ok(room)
    }

    /// Sends the message in `message` into room for one. If the channel is closed it stays there.
    pub(in crate::channel) fn commit(
        &self,
        room: Room,
        message: &mut Option<T>,
    ) -> Result<(), SendError<()>> {
        self.count_permit(&room, -1);
        self.storage.fill(room, message)?;
        self.notify_receivers(1);
        Ok(())
    }

    pub(in crate::channel) fn release(&self, room: Room) {
        self.count_permit(&room, -1);
        self.notify_senders(self.storage.give_back(room));
    }

    fn count_permit(&self, room: &Room, change: i32) {
        if matches!(room, Room::Cell(_)) {
            // Ordering: `force_send` reads it in a loop, and only to know when to stop trying.
            self.sending.permits.fetch_add(change as u32, Relaxed);
        }
    }
}

/// The wait for room.
impl<T> Buffered<T> {
    /// Blocks until `attempt` ends, or fails with `Full` at the deadline.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn wait_for_room(
        &self,
        miss: Miss,
        deadline: &dyn Fn() -> Option<Instant>,
        attempt: impl FnMut(Option<Room>) -> Tried,
    ) -> Tried {
        let Wait { waiter, .. } = &mut Wait::new(self);
        let mut operation = WaitForRoom::new(self, waiter, 1, Caller::Thread, attempt);
        wait::block(&mut operation, miss, deadline);
        operation.outcome
    }

    /// One poll of a task's wait for `attempt` to end.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn poll_for_room(
        &self,
        waiter: &mut Waiter,
        places: usize,
        caller: Caller,
        mut miss: Miss,
        waker: &Waker,
        attempt: impl FnMut(Option<Room>) -> Tried,
    ) -> Poll<Tried> {
        if self.fairness() == Fairness::HandOff
            && waiter.is_idle()
            && self.is_line_in_use()
            && caller.role() == Role::Exclusive
        {
            miss = Miss::Blocked;
        } else if self.fairness() == Fairness::YieldOnce {
            if waiter.is_idle() && self.has_room_only_for_those_waiting() {
                *waiter = Waiter::Yielded;
                contain(|| waker.wake_by_ref());
                return Poll::Pending;
            } else if waiter.awaits(Awaited::Room) && waiter.is_asleep_in(&self.receiving.senders) {
                // Whatever has polled it, any room is for those who have been woken.
                miss = Miss::Blocked;
            }
        }
        let mut operation = WaitForRoom::new(self, waiter, places, caller, attempt);
        wait::poll(&mut operation, miss, waker).map(|()| operation.outcome)
    }

    /// With [`Fairness::YieldOnce`], each exclusive sender that waits is a reason for the slow path.
    fn has_room_only_for_those_waiting(&self) -> bool {
        let waiting = self.sending.slow_path.reasons() as usize;
        waiting > 0 && (1..=waiting).contains(&self.storage.room()) && !self.is_closed()
    }

    /// Comes just before each attempt of a sender that may be waiting. Gives the room that it has been
    /// handed, or `None` if it may take what it finds.
    #[inline(always)]
    pub(crate) fn answer_send(
        &self,
        waiter: &mut Waiter,
    ) -> Result<Option<Room>, TrySendError<()>> {
        if waiter.awaits(Awaited::HandOff) {
            return self.collect_grant(waiter);
        }
        waiter.answer(&self.receiving.senders);
        self.admit().map(|()| None)
    }

    /// Registers for `places`, as [`Operation::register`] does.
    #[inline]
    pub(crate) fn register_send(
        &self,
        waiter: &mut Waiter,
        places: usize,
        caller: Caller,
        role: Role,
        waker: &Waker,
    ) -> bool {
        if let Some(interval) = self.poll_interval() {
            return waiter.look_again(interval, caller, waker);
        }
        let losses = waiter.registration().map_or(0, |it| it.notifications());
        let keeps_losing = role == Role::Exclusive && losses >= LOSSES_BEFORE_HAND_OFF;
        if keeps_losing {
            // In its old place it would take every wake-up, and a thread behind it would starve.
            self.end_wait_for_room(waiter, Ending::Completed);
        }
        let joins_the_line = role == Role::Exclusive
            && (self.fairness() == Fairness::HandOff
                || places > 1
                || caller == Caller::Thread && keeps_losing);
        let has_changed = if joins_the_line || waiter.awaits(Awaited::HandOff) {
            self.register_in_line(waiter, places, waker)
        } else {
            if waiter.registration().is_none() && self.counts_waiter(role) {
                self.sending.slow_path.add();
            }
            waiter.register(&self.receiving.senders, Awaited::Room, role, waker)
        };
        if has_changed {
            self.storage.synchronise_with(Side::Recv);
            // A receiver may be waiting for a batch that permits leave no room for.
            self.notify_receivers(0);
        }
        has_changed
    }

    #[inline]
    pub(super) fn end_wait_for_room(&self, waiter: &mut Waiter, ending: Ending) {
        if waiter.awaits(Awaited::HandOff) {
            return self.give_up_place_in_line(waiter, ending);
        }
        if waiter
            .registration()
            .is_some_and(|it| self.counts_waiter(it.role()))
        {
            self.sending.slow_path.remove();
        }
        waiter.leave(&self.receiving.senders, ending);
    }

    #[inline(always)]
    fn counts_waiter(&self, role: Role) -> bool {
        self.fairness() == Fairness::YieldOnce && role == Role::Exclusive
    }
}

/// A send, a batch or a reservation, for the wait loop.
struct WaitForRoom<'a, T, F> {
    channel: &'a Buffered<T>,
    waiter: &'a mut Waiter,
    places: usize,
    caller: Caller,
    attempt: F,
    outcome: Tried,
}

impl<'a, T, F> WaitForRoom<'a, T, F> {
    #[inline(always)]
    fn new(
        channel: &'a Buffered<T>,
        waiter: &'a mut Waiter,
        places: usize,
        caller: Caller,
        attempt: F,
    ) -> Self {
        Self {
            channel,
            waiter,
            places,
            caller,
            attempt,
            outcome: Err(TrySendError::Full(())),
        }
    }
}

impl<T, F: FnMut(Option<Room>) -> Tried> Operation for WaitForRoom<'_, T, F> {
    #[inline(always)]
    fn attempt(&mut self) -> bool {
        self.outcome = (self.channel.answer_send(self.waiter)).and_then(&mut self.attempt);
        self.outcome != Err(TrySendError::Full(()))
    }

    fn backoff(&self) -> Option<Backoff> {
        let Self {
            channel, waiter, ..
        } = self;
        // A spinner has no place in line, so where order matters it must not spin ahead of others.
        let spins = !channel.sending.slow_path.is_needed()
            && !waiter.is_asleep_in(&channel.receiving.senders);
        spins.then(|| channel.backoff(Side::Send, self.caller))?
    }

    fn is_stalled(&self) -> bool {
        self.channel.is_stalled(Side::Send)
    }

    #[inline(always)]
    fn register(&mut self, waker: &Waker) -> bool {
        let (places, caller) = (self.places, self.caller);
        (self.channel).register_send(self.waiter, places, caller, caller.role(), waker)
    }

    #[inline(always)]
    fn unregister(&mut self) {
        if !self.waiter.is_idle() {
            self.channel
                .end_wait_for_room(self.waiter, Ending::Completed);
        }
    }

    fn next_look(&self) -> Option<Instant> {
        self.channel.next_look()
    }

    fn sleep(&mut self, parker: &Parker, deadline: Option<Instant>) {
        if self.waiter.awaits(Awaited::HandOff) {
            // Only a wake-up can end this wait, so that is what it spins on.
            let limit = self.channel.sending.settings.spin_limit;
            let backoff = Backoff::without_counts(limit, &self.channel.sending);
            parker.unparker().spin_then_park(backoff, deadline);
        } else {
            parker.park(deadline);
        }
    }
}
