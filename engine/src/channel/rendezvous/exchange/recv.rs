//! The receiving side of an exchange.

use std::sync::Arc;
use std::task::{Wake, Waker};
use std::time::{Duration, Instant};

use super::{Blocked, Exchange, Handoff, Locked, State, Ticket, choose, withdraw};
use crate::channel::Waiter;
use crate::channel::waiter::Awaited;
use crate::error::TryRecvError;
use crate::storage::Key;
use crate::sync::MODELLED;
use crate::waiting::{Backoff, Parker, Role, SpinLimit, Unparker, contain, has_passed};

const HANDOFF_LIMIT: Duration = Duration::from_secs(if MODELLED { 3600 } else { 1 });

/// How long one call stays committed to selects that have not come up with their messages, all
/// told. A selected operation may have been forgotten. A message that comes later goes to the next
/// receiver. The time starts at the call's first such wait.
#[derive(Default)]
pub(crate) struct HandoffLimit(Option<Instant>);

impl HandoffLimit {
    /// How long ago the time started.
    pub(crate) fn spent(&self) -> Duration {
        (self.0).map_or(Duration::ZERO, |end| (end - HANDOFF_LIMIT).elapsed())
    }
}

impl State {
    /// Commits a select's send arm, unless a message has waited longer. Always preferring offers
    /// would let plain sends starve the select.
    fn choose_blocked_arm(&mut self) -> Option<Blocked> {
        let is_next = self.offers.front().is_none_or(|offer| {
            let mut older = (self.blocked_arms.iter()).take_while(|arm| arm.ticket < offer.ticket);
            older.any(Blocked::is_selectable)
        });
        (is_next && self.buffered.is_empty() && !self.closed)
            .then(|| choose(&mut self.blocked_arms))?
    }

    pub(super) fn start_handoff(
        &mut self,
        ticket: Ticket,
        receiver: &Arc<Unparker>,
        message: Option<Key>,
    ) {
        let receiver = Arc::clone(receiver);
        self.handoffs.push(Handoff {
            ticket,
            receiver,
            message,
        });
    }

    pub(super) fn find_handoff(&self, ticket: Ticket) -> Option<usize> {
        (self.handoffs.iter()).position(|handoff| handoff.ticket == ticket)
    }
}

impl Exchange {
    /// Takes a message that is there already, and unlocks. `waiter` then no longer counts as room.
    fn take(&self, mut state: Locked<'_>, waiter: &mut Waiter) -> Result<Key, TryRecvError> {
        let (message, sender) = match state.buffered.pop_front() {
            Some(message) => (message, None),
            None if state.closed => return Err(TryRecvError::Disconnected),
            None => {
                let offer = state.offers.pop_front().ok_or(TryRecvError::Empty)?;
                (offer.message, offer.waker)
            }
        };
        state.received += 1;
        state.pending_receivers -= usize::from(waiter.set_counted(false));
        match sender {
            Some(sender) => {
                drop(state);
                contain(|| sender.wake());
            }
            None => self.announce_room(state),
        }
        Ok(message)
    }

    /// Takes a message without committing to a select, and so without waiting in any sense.
    pub(crate) fn take_present(&self, waiter: &mut Waiter) -> Result<Key, TryRecvError> {
        self.take(self.lock(), waiter)
    }

    /// How many messages [`Exchange::take_present`] would find.
    pub(in crate::channel::rendezvous) fn present(&self) -> usize {
        let state = self.lock();
        state.buffered.len() + state.offers.len()
    }

    /// Registers for a message. If it `will_receive` that, and not only look, it counts as room.
    pub(crate) fn register_recv(
        &self,
        waiter: &mut Waiter,
        role: Role,
        will_receive: bool,
        waker: &Waker,
    ) -> bool {
        let has_changed = waiter.register(&self.receivers, Awaited::Message, role, waker);
        if will_receive && waiter.set_counted(true) {
            let mut state = self.lock();
            state.pending_receivers += 1;
            self.announce_room(state);
        }
        has_changed
    }

    /// Takes a message that is there, or one from a blocked select.
    pub(crate) fn try_recv(&self, limit: &mut HandoffLimit) -> Result<Key, TryRecvError> {
        loop {
            let may_commit = !has_passed(limit.0);
            let mut state = self.lock();
            let Some(arm) = may_commit.then(|| state.choose_blocked_arm()).flatten() else {
                return self.take(state, &mut Waiter::Idle);
            };
            let parker = Parker::current();
            state.start_handoff(arm.ticket, parker.unparker(), None);
            drop(state);
            arm.thread.wake();
            if let Some(message) = self.collect(self.lock(), arm.ticket, limit) {
                return Ok(message);
            }
        }
    }

    /// Undoes [`Exchange::enqueue`]. Returns the message, if a sender has chosen it and given one.
    pub(crate) fn dequeue_recv(&self, ticket: Ticket, limit: &mut HandoffLimit) -> Option<Key> {
        let mut state = self.lock();
        (!withdraw(&mut state.blocked_receivers, ticket))
            .then(|| self.collect(state, ticket, limit))?
    }

    /// Waits for the message of this thread's handoff, which may not come.
    fn collect<'a>(
        &'a self,
        mut state: Locked<'a>,
        ticket: Ticket,
        limit: &mut HandoffLimit,
    ) -> Option<Key> {
        while let Some(index) = state.find_handoff(ticket) {
            let handoff = &state.handoffs[index];
            if handoff.message.is_some() || has_passed(limit.0) {
                state.received += u64::from(handoff.message.is_some());
                return state.handoffs.swap_remove(index).message;
            }
            let this_thread = Arc::clone(&handoff.receiver);
            drop(state);
            (limit.0).get_or_insert_with(|| Instant::now() + HANDOFF_LIMIT);
            let backoff = Backoff::without_counts(SpinLimit::DEFAULT, &self.state);
            this_thread.spin_then_park(backoff, limit.0);
            state = self.lock();
        }
        None
    }
}
