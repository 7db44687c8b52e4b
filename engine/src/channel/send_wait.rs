//! A sender's wait for room: a send, a batch, a reservation or a select's arm.

use std::task::{Poll, Waker};
use std::time::Instant;

use super::gate::LOSSES_BEFORE_OWED;
use super::rendezvous::Ticket;
use super::{Caller, Channel, Side, Standing, Storage, Untyped};
use crate::error::TrySendError;
use crate::storage::{Miss, Ring, Writing};
use crate::waiting::{Operation, Registration, Resumes, Role, Spin, contain, wait_loop};

/// The state of one sender's wait. Must end in a ready poll or [`Channel::cancel_send`].
pub(crate) struct SendWait {
    pub(crate) registration: Option<Registration>,
    /// At capacity 0, the message's place in the channel.
    pub(super) offer: Option<Ticket>,
    /// How often it has been notified.
    notifications: u8,
    /// Whether the gate counts it among the waiting.
    queued: bool,
    /// Whether the gate owes it room.
    pub(super) owed: bool,
    /// Whether it has let others go first, and woken itself.
    deferred: bool,
    /// The count of messages sent when it did. It wraps, as the next does.
    deferred_at: u16,
    /// For a sink, which is notified out of turn, the count at which its turn comes.
    turn_at: u16,
}

impl Default for SendWait {
    /// A constant, since a value that is built field by field is then copied into its future, with
    /// loads that span several stores and stall.
    #[inline(always)]
    fn default() -> Self {
        const {
            Self {
                registration: None,
                offer: None,
                notifications: 0,
                queued: false,
                owed: false,
                deferred: false,
                deferred_at: 0,
                turn_at: 0,
            }
        }
    }
}

impl SendWait {
    #[inline(always)]
    pub(crate) fn has_an_offer(&self) -> bool {
        self.offer.is_some()
    }

    #[inline(always)]
    pub(crate) fn is_idle(&self) -> bool {
        self.registration.is_none() && self.offer.is_none() && !(self.queued | self.owed)
    }
}

/// What one try of a sender has found. `Full` is a reason to wait, and anything else the end.
type Tried = Result<(), TrySendError<()>>;

impl<T> Channel<T> {
    /// The usual round of the wait loop for a future that has been woken, and finds its room. A
    /// new one may find more room than those who are waiting need.
    #[inline(always)]
    pub(super) fn claim_in_turn<'a>(
        &self,
        ring: &'a Ring<T>,
        wait: &mut SendWait,
    ) -> Option<Writing<'a, T>> {
        let gate = &self.sending.gate;
        if wait.registration.is_none() {
            let waiting = gate.only_queued().filter(|&count| {
                (1..ring.capacity()).contains(&(count as usize)) && !wait.queued
            })?;
            return ring
                .has_room_beyond(waiting as usize)?
                .then(|| ring.claim_in_place().ok())?;
        }
        let writing = (self.receiving.senders).leave_after(&mut wait.registration, || {
            (gate.lets_pass(Standing::InTurn)).then(|| ring.claim_in_place().ok())?
        })?;
        if std::mem::take(&mut wait.queued) {
            gate.count_queued(-1);
        }
        (wait.notifications, wait.deferred) = (0, false);
        Some(writing)
    }

    /// The usual round for a new future that has found the ring full, or a line: it does not spin,
    /// registers, and finds no reason to go on. Otherwise this returns false, and leaves it to the loop.
    #[inline(always)]
    pub(super) fn sleep_in_line(
        &self,
        ring: &Ring<T>,
        wait: &mut SendWait,
        waker: &Waker,
        miss: Miss,
    ) -> bool {
        let (gate, senders) = (&self.sending.gate, &self.receiving.senders);
        let is_full = miss == Miss::Blocked && !Spin::is_due_in_a_poll();
        if !(is_full || self.sending.ordered && senders.has_waiters()) {
            return false;
        }
        let resumes = Resumes::OnTheWakingCore;
        if self.sending.ordered {
            wait.queued = true;
            let is_first = gate.count_queued(1) == 0;
            if senders.join_line(&mut wait.registration, is_first, waker, resumes) {
                return ring.is_open_with_a_backlog() && gate.lets_pass(Standing::InTurn);
            }
        } else {
            senders.register(&mut wait.registration, Role::Exclusive, waker, resumes);
        }
        let sleeps = ring.is_blocked_for_senders() && gate.lets_pass(Standing::InTurn);
        if let (true, Some(registration)) = (sleeps && wait.queued, &wait.registration) {
            senders.vouch(registration, &|| 0);
        }
        sleeps
    }
}

impl Untyped<'_> {
    /// Blocks until `attempt` ends, and returns true, or until the deadline.
    pub(super) fn wait_for_room(
        &self,
        miss: Miss,
        deadline: &dyn Fn() -> Option<Instant>,
        attempt: &mut dyn FnMut(Standing) -> Tried,
    ) -> bool {
        let mut operation = WaitForRoom {
            channel: self,
            wait: &mut SendWait::default(),
            caller: Caller::Thread,
            defers: false,
            attempt: |_: &mut SendWait, standing| attempt(standing),
        };
        wait_loop::block(&mut operation, miss, deadline)
    }

    /// One poll of a task's wait for `attempt` to end.
    pub(super) fn poll_for_room(
        &self,
        wait: &mut SendWait,
        caller: Caller,
        waker: &Waker,
        miss: Miss,
        attempt: &mut dyn FnMut(&mut SendWait, Standing) -> Tried,
    ) -> Poll<()> {
        let defers = self.sending.ordered && !self.is_turn_of(wait, caller);
        let mut operation = WaitForRoom {
            channel: self,
            wait,
            caller,
            defers,
            attempt,
        };
        let poll = wait_loop::poll(&mut operation, miss, waker);
        if poll.is_pending() {
            self.thread_spin(Side::Send).leave_to_the_executor();
            if self.sending.ordered {
                self.wake_unless_a_receive_will(wait, defers, waker);
            }
        }
        poll
    }

    /// Whether a task on an ordered channel has no need to let others go first.
    #[inline]
    fn is_turn_of(&self, wait: &SendWait, caller: Caller) -> bool {
        let Some(registration) = &wait.registration else {
            return false;
        };
        let sent = || self.moved(Side::Send) as u16;
        self.waiters(Side::Send).is_notified(registration)
            && (caller.role() == Role::Exclusive || sent().wrapping_sub(wait.turn_at) as i16 >= 0)
            || wait.deferred && wait.deferred_at == sent()
    }

    /// A task on an ordered channel has left room to others, who may never be polled again. It can
    /// sleep if each free place has had a sender woken for it, and there is a message to receive.
    #[inline(never)]
    fn wake_unless_a_receive_will(&self, wait: &mut SendWait, defers: bool, waker: &Waker) {
        let Some(registration) = &wait.registration else {
            return;
        };
        let is_in_line = (self.receiving.senders).vouch(registration, &|| self.room());
        let sleeps = !defers || is_in_line && !self.is_empty() || self.is_full();
        if !sleeps && self.admit(Standing::InTurn, 1).is_ok() {
            (wait.deferred, wait.deferred_at) = (true, self.moved(Side::Send) as u16);
            contain(|| waker.wake_by_ref());
        }
    }

    /// Comes just before each attempt of a sender that may be waiting, and gives its standing.
    #[inline(always)]
    pub(crate) fn answer_send(&self, wait: &mut SendWait) -> Standing {
        if wait.registration.is_some() && self.waiters(Side::Send).answer(&mut wait.registration) {
            wait.notifications = wait.notifications.saturating_add(1);
        }
        if wait.owed {
            Standing::First
        } else {
            Standing::InTurn
        }
    }

    /// Registers for room, as [`Operation::register`] does.
    #[inline(always)]
    pub(crate) fn register_send(
        &self,
        wait: &mut SendWait,
        waker: &Waker,
        caller: Caller,
        role: Role,
    ) -> bool {
        let gate = &self.sending.gate;
        let is_starved = caller == Caller::Thread && wait.notifications >= LOSSES_BEFORE_OWED;
        if is_starved
            && role == Role::Exclusive
            && !wait.owed
            && !matches!(self.storage, Storage::Rendezvous(_))
        {
            wait.owed = gate.start_owing(1, true);
        }
        let mut is_first = None;
        if self.sending.ordered && wait.registration.is_none() && !wait.queued {
            if role == Role::Exclusive {
                wait.queued = true;
                is_first = Some(gate.count_queued(1) == 0);
            } else {
                wait.turn_at = (self.moved(Side::Send) as u16).wrapping_add(gate.queued() as u16);
            }
        }
        let (senders, registration) = (self.waiters(Side::Send), &mut wait.registration);
        let resumes = caller.resumes();
        let changed = match (is_first, wait.owed) {
            (_, true) => senders.register(registration, Role::Urgent, waker, resumes),
            (None, _) => senders.register(registration, role, waker, resumes),
            (Some(is_first), _) => {
                senders.join_line(registration, is_first, waker, resumes);
                true
            }
        };
        if changed {
            self.synchronise_with(Side::Recv);
        }
        changed
    }

    #[inline(never)]
    pub(crate) fn unregister_send(&self, wait: &mut SendWait) {
        if std::mem::take(&mut wait.queued) {
            // The gate's swap shows this to a newcomer that comes too late to be passed a wake-up.
            self.waiters(Side::Send).unmark(&wait.registration);
            self.sending.gate.count_queued(-1);
        }
        (wait.notifications, wait.deferred) = (0, false);
        self.waiters(Side::Send).unregister(&mut wait.registration);
        if std::mem::take(&mut wait.owed) {
            self.stop_owing();
        }
    }

    #[cold]
    fn stop_owing(&self) {
        self.sending.gate.owe(0);
        // Others may have been refused the room that is left.
        self.waiters(Side::Send).notify(self.room());
    }
}

/// A wait for room, for the wait loop.
struct WaitForRoom<'a, F> {
    channel: &'a Untyped<'a>,
    wait: &'a mut SendWait,
    caller: Caller,
    /// Whether it lets those go first who are waiting.
    defers: bool,
    attempt: F,
}

impl<F: FnMut(&mut SendWait, Standing) -> Tried> Operation for WaitForRoom<'_, F> {
    #[inline(always)]
    fn attempt(&mut self) -> bool {
        let queued = self.wait.queued;
        let standing = self.channel.answer_send(self.wait);
        // A notification that it answers is its turn, also if it has come during this poll.
        self.defers &= !(queued && Registration::is_answered(&self.wait.registration));
        let standing = match standing {
            Standing::InTurn if self.defers => Standing::Behind { queued },
            standing => standing,
        };
        (self.attempt)(self.wait, standing) != Err(TrySendError::Full(()))
    }

    #[inline(always)]
    fn spin(&self) -> Option<Spin> {
        let Self { channel, wait, .. } = self;
        // A spinner has no place in line, so it must not spin ahead of those who have.
        let spins = channel.sending.gate.queued() == 0
            && !channel.waiters(Side::Send).is_asleep(&wait.registration);
        spins.then(|| channel.spin(Side::Send, self.caller))?
    }

    fn suspects_a_stall(&self) -> bool {
        self.channel.suspects_a_stall(Side::Send)
    }

    #[inline(always)]
    fn register(&mut self, waker: &Waker) -> bool {
        (self.channel).register_send(self.wait, waker, self.caller, self.caller.role())
    }

    #[inline(always)]
    fn unregister(&mut self) {
        if !self.wait.is_idle() {
            self.channel.unregister_send(self.wait);
        }
    }
}
