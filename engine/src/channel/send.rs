//! Sending, for each flavour and each way to wait.
//!
//! Beyond the fast path the message is in an `Option`, and stays there unless it is sent. In a
//! debug build, each call that passed it by value would put more copies on the stack, and so would inlining.

use std::task::{Poll, Waker};
use std::time::Instant;

use super::gate::LOSSES_BEFORE_OWED;
use super::rendezvous::{Rendezvous, Ticket};
use super::{Caller, Channel, Flavor, Side, Standing};
use crate::error::{SendError, TrySendError};
use crate::storage::{Miss, Writing};
use crate::waiting::{Operation, Parker, Registration, Role, Spin, contain, wait_loop};

/// The state of one sender's wait. Must end in a ready poll or [`Channel::cancel_send`].
#[derive(Default)]
pub(crate) struct SendWait {
    pub(crate) registration: Option<Registration>,
    /// At capacity 0, the message's place in the channel.
    offer: Option<Ticket>,
    /// How often it has been notified in vain.
    losses: u8,
    /// Whether the gate counts it among the waiting.
    queued: bool,
    /// Whether the gate owes it room.
    pub(super) owed: bool,
    /// The count of messages sent when it last let others go first. It wraps, as the next does.
    deferred_at: Option<u16>,
    /// For a sink, which is notified out of turn, the count at which its turn comes.
    turn_at: u16,
}

impl SendWait {
    #[inline(always)]
    pub(crate) fn is_idle(&self) -> bool {
        self.registration.is_none() && self.offer.is_none()
    }
}

/// One try by a sender with this standing. `Full` is a reason to wait, and anything else the end.
pub(super) type Attempt<'a> =
    &'a mut dyn FnMut(&mut SendWait, Standing) -> Result<(), TrySendError<()>>;

/// The outcome of a send that has ended: a message that is still here goes back in an error.
#[inline]
pub(crate) fn hand_back<T, E>(
    message: &mut Option<T>,
    error: impl FnOnce(T) -> E,
) -> Result<(), E> {
    match message.is_none() {
        true => Ok(()),
        false => refuse(message, error),
    }
}

/// Apart, so that a send that succeeds does not have these copies on its stack.
#[inline]
fn refuse<T, E>(message: &mut Option<T>, error: impl FnOnce(T) -> E) -> Result<(), E> {
    match message.take() {
        Some(unsent) => Err(error(unsent)),
        None => Ok(()),
    }
}

impl<T> Channel<T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn claim_in_place(&self) -> Result<Writing<'_, T>, Miss> {
        match &self.flavor {
            Flavor::Ring(ring) if self.sending.gate.is_open() => ring.claim_in_place(),
            _ => Err(Miss::Unusual),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn fill_in_place(
        &self,
        writing: Writing<'_, T>,
        message: T,
    ) -> Result<(), SendError<T>> {
        let sent = writing.fill(message);
        if sent.is_ok() {
            self.sending.receivers.notify(1);
        }
        sent
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        match self.claim_in_place() {
            Ok(writing) => self.fill_in_place(writing, message).map_err(Into::into),
            Err(Miss::Blocked) => Err(TrySendError::Full(message)),
            Err(_) => self.try_send_slowly(message),
        }
    }

    #[inline(never)]
    fn try_send_slowly(&self, message: T) -> Result<(), TrySendError<T>> {
        let mut message = Some(message);
        match self.try_send_from(&mut message, Standing::Try) {
            Ok(()) => Ok(()),
            Err(TrySendError::Full(())) => hand_back(&mut message, TrySendError::Full),
            Err(TrySendError::Disconnected(())) => {
                hand_back(&mut message, TrySendError::Disconnected)
            }
        }
    }

    pub(crate) fn try_send_from(
        &self,
        message: &mut Option<T>,
        standing: Standing,
    ) -> Result<(), TrySendError<()>> {
        self.admit(standing, 1)?;
        match &self.flavor {
            Flavor::Ring(ring) => ring.fill(ring.claim()?, message)?,
            Flavor::List(list) => list.push(message)?,
            Flavor::Rendezvous(rendezvous) => return rendezvous.try_send(message),
            Flavor::Timer(_) => unreachable!("a timer has no sender"),
        }
        self.sending.receivers.notify(1);
        Ok(())
    }

    /// `deadline` is called only if the send has to wait, to keep the clock off the fast path.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn send<E: From<SendError<T>>>(
        &self,
        message: T,
        deadline: impl FnOnce() -> Option<Instant>,
        timed_out: impl FnOnce(T) -> E,
    ) -> Result<(), E> {
        match self.claim_in_place() {
            Ok(writing) => self.fill_in_place(writing, message).map_err(Into::into),
            Err(miss) => self.send_slowly(message, miss, deadline, timed_out),
        }
    }

    #[cold]
    #[inline(never)]
    fn send_slowly<E: From<SendError<T>>>(
        &self,
        message: T,
        miss: Miss,
        deadline: impl FnOnce() -> Option<Instant>,
        timed_out: impl FnOnce(T) -> E,
    ) -> Result<(), E> {
        let mut message = Some(message);
        match self.send_from(&mut message, miss, deadline) {
            true => hand_back(&mut message, |unsent| SendError(unsent).into()),
            false => hand_back(&mut message, timed_out),
        }
    }

    /// Returns false if the time ran out. Otherwise the message stays only if the channel is closed.
    #[inline]
    pub(super) fn send_from(
        &self,
        message: &mut Option<T>,
        miss: Miss,
        deadline: impl FnOnce() -> Option<Instant>,
    ) -> bool {
        let wait = &mut SendWait::default();
        match self.rendezvous() {
            Some(rendezvous) => {
                let mut offer = Offer::new(self, rendezvous, wait, message);
                wait_loop::block(&mut offer, miss, deadline)
            }
            None => {
                let attempt =
                    &mut |_: &mut SendWait, standing| self.try_send_from(message, standing);
                let mut send = WaitForRoom::new(self, wait, Caller::Thread, attempt);
                wait_loop::block(&mut send, miss, deadline)
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn fill_in_place_from(&self, writing: Writing<'_, T>, message: &mut Option<T>) {
        let Some(taken) = message.take() else {
            unreachable!("a send has its message until it ends");
        };
        match writing.fill(taken) {
            Ok(()) => self.sending.receivers.notify(1),
            Err(SendError(unsent)) => *message = Some(unsent),
        }
    }

    /// Ends with the message still in `message` if the channel is closed. While this is pending at
    /// capacity 0, the message is in the channel.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_send(
        &self,
        wait: &mut SendWait,
        message: &mut Option<T>,
        waker: &Waker,
    ) -> Poll<()> {
        let mut miss = Miss::Unusual;
        if message.is_some() && wait.is_idle() {
            match self.claim_in_place() {
                Ok(writing) => {
                    self.fill_in_place_from(writing, message);
                    return Poll::Ready(());
                }
                Err(why) => miss = why,
            }
        }
        self.poll_send_slowly(wait, message, waker, miss)
    }

    #[cold]
    #[inline(never)]
    pub(super) fn poll_send_slowly(
        &self,
        wait: &mut SendWait,
        message: &mut Option<T>,
        waker: &Waker,
        miss: Miss,
    ) -> Poll<()> {
        assert!(
            message.is_some() || wait.offer.is_some(),
            "a send was polled after it had completed"
        );
        if let Some(rendezvous) = self.rendezvous() {
            return wait_loop::poll(
                &mut Offer::new(self, rendezvous, wait, message),
                miss,
                waker,
            );
        }
        let attempt = &mut |_: &mut SendWait, standing| self.try_send_from(message, standing);
        self.poll_for_room(wait, Caller::Future, waker, miss, attempt)
    }

    /// Blocks until `attempt` ends.
    pub(super) fn wait_for_room(&self, miss: Miss, attempt: Attempt<'_>) {
        let wait = &mut SendWait::default();
        let mut send = WaitForRoom::new(self, wait, Caller::Thread, attempt);
        wait_loop::block(&mut send, miss, || None);
    }

    /// One poll of a task's wait for `attempt` to end.
    pub(super) fn poll_for_room(
        &self,
        wait: &mut SendWait,
        caller: Caller,
        waker: &Waker,
        miss: Miss,
        attempt: Attempt<'_>,
    ) -> Poll<()> {
        let defers = self.sending.ordered && !self.is_turn_of(wait, caller);
        let mut send = WaitForRoom::new(self, wait, caller, attempt);
        send.defers = defers;
        let poll = wait_loop::poll(&mut send, miss, waker);
        // Those ahead may never be polled again, and then nobody else would wake this one.
        if defers && poll.is_pending() && !self.is_full() && self.admit(Standing::InTurn, 1).is_ok()
        {
            wait.deferred_at = Some(self.moved(Side::Send) as u16);
            contain(|| waker.wake_by_ref());
        }
        poll
    }

    /// Whether a task on an ordered channel has no need to let others go first.
    fn is_turn_of(&self, wait: &SendWait, caller: Caller) -> bool {
        let Some(registration) = &wait.registration else {
            return false;
        };
        let sent = self.moved(Side::Send) as u16;
        wait.deferred_at == Some(sent)
            || self.waiters(Side::Send).is_notified(registration)
                && (caller.role() == Role::Exclusive || sent.wrapping_sub(wait.turn_at) as i16 >= 0)
    }

    /// Comes just before each attempt of a sender that may be waiting, and gives its standing.
    pub(crate) fn answer_send(&self, wait: &mut SendWait) -> Standing {
        let notified = self.waiters(Side::Send).answer(&mut wait.registration);
        wait.losses = wait.losses.saturating_add(notified.into());
        if wait.owed {
            Standing::First
        } else {
            Standing::InTurn
        }
    }

    /// Registers for room, as [`Operation::register`] does.
    pub(crate) fn register_send(
        &self,
        wait: &mut SendWait,
        waker: &Waker,
        caller: Caller,
        role: Role,
    ) -> bool {
        let gate = &self.sending.gate;
        if self.rendezvous().is_none() {
            let starved = caller == Caller::Thread && wait.losses >= LOSSES_BEFORE_OWED;
            if starved && role == Role::Exclusive && !wait.owed {
                wait.owed = gate.start_owing(1, true);
            }
            if self.sending.ordered && wait.registration.is_none() {
                if role == Role::Exclusive {
                    wait.queued = true;
                    gate.count_queued(1);
                } else {
                    wait.turn_at =
                        (self.moved(Side::Send) as u16).wrapping_add(gate.queued() as u16);
                }
            }
        }
        let role = if wait.owed { Role::Urgent } else { role };
        (self.waiters(Side::Send)).register(&mut wait.registration, role, waker)
    }

    #[inline(never)]
    pub(crate) fn unregister_send(&self, wait: &mut SendWait) {
        let SendWait {
            mut registration,
            queued,
            owed,
            ..
        } = std::mem::take(wait);
        if queued {
            self.sending.gate.count_queued(-1);
        }
        self.waiters(Side::Send).unregister(&mut registration);
        if owed {
            self.sending.gate.owe(0);
            // Others may have been refused the room that is left.
            self.waiters(Side::Send).notify(self.room());
        }
    }

    /// Ends a task's wait. An offer that nobody has taken goes back into `message`.
    #[inline(never)]
    pub(crate) fn cancel_send(&self, wait: &mut SendWait, message: &mut Option<T>) {
        match (self.rendezvous(), wait.offer.take()) {
            (Some(rendezvous), Some(ticket)) => rendezvous.withdraw_offer(ticket, message),
            _ => self.unregister_send(wait),
        }
    }
}

/// A send, a batch or a reservation that competes for room, for the wait loop.
struct WaitForRoom<'a, 'f, T> {
    channel: &'a Channel<T>,
    wait: &'a mut SendWait,
    caller: Caller,
    attempt: Attempt<'f>,
    /// Whether it lets those go first who are waiting.
    defers: bool,
}

impl<'a, 'f, T> WaitForRoom<'a, 'f, T> {
    #[inline]
    fn new(
        channel: &'a Channel<T>,
        wait: &'a mut SendWait,
        caller: Caller,
        attempt: Attempt<'f>,
    ) -> Self {
        Self {
            channel,
            wait,
            caller,
            attempt,
            defers: false,
        }
    }
}

impl<T> Operation for WaitForRoom<'_, '_, T> {
    #[inline]
    fn attempt(&mut self) -> bool {
        let queued = self.wait.queued;
        let standing = match self.channel.answer_send(self.wait) {
            Standing::InTurn if self.defers => Standing::Behind { queued },
            standing => standing,
        };
        (self.attempt)(self.wait, standing) != Err(TrySendError::Full(()))
    }

    fn spin(&self) -> Option<Spin> {
        let Self { channel, wait, .. } = self;
        let is_waiting = |it| !channel.waiters(Side::Send).is_notified(it);
        // A spinner has no place in line, so it must not spin ahead of those who have.
        (!wait.registration.as_ref().is_some_and(is_waiting) && channel.sending.gate.queued() == 0)
            .then(|| channel.spin(Side::Send, self.caller))?
    }

    fn register(&mut self, waker: &Waker) -> bool {
        (self.channel).register_send(self.wait, waker, self.caller, self.caller.role())
    }

    #[inline]
    fn unregister(&mut self) {
        if !self.wait.is_idle() || self.wait.owed {
            self.channel.unregister_send(self.wait);
        }
    }
}

/// A plain send at capacity 0, for the wait loop. It registers by leaving its message.
struct Offer<'a, T> {
    rendezvous: &'a Rendezvous<T>,
    ticket: &'a mut Option<Ticket>,
    message: &'a mut Option<T>,
    spin: Spin,
}

impl<'a, T> Offer<'a, T> {
    fn new(
        channel: &Channel<T>,
        rendezvous: &'a Rendezvous<T>,
        wait: &'a mut SendWait,
        message: &'a mut Option<T>,
    ) -> Self {
        Self {
            rendezvous,
            ticket: &mut wait.offer,
            message,
            spin: Spin::unmetered(channel.spin_limit(), rendezvous.waiters(Side::Send)),
        }
    }
}

impl<T> Operation for Offer<'_, T> {
    fn attempt(&mut self) -> bool {
        self.ticket.is_none() && self.message.is_none()
            || self.rendezvous.offer(self.ticket, self.message, None)
    }

    fn spin(&self) -> Option<Spin> {
        None
    }

    fn register(&mut self, waker: &Waker) -> bool {
        self.rendezvous
            .offer(self.ticket, self.message, Some(waker))
    }

    fn unregister(&mut self) {
        if let Some(ticket) = self.ticket.take() {
            self.rendezvous.withdraw_offer(ticket, self.message);
        }
    }

    fn sleep(&mut self, parker: &Parker, deadline: Option<Instant>) {
        parker.unparker().spin_then_park(self.spin, deadline);
    }
}
