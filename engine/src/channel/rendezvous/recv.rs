//! The receiving side of a rendezvous.

use std::sync::Arc;
use std::task::Wake;
use std::time::{Duration, Instant};

use super::{Blocked, Hand, Handoff, Locked, Place, Rendezvous, State, Ticket, choose, withdraw};
use crate::error::TryRecvError;
use crate::sync::MODELLED;
use crate::waiting::{Parker, Spin, SpinLimit, Unparker, contain, has_passed};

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
        message: Option<Place>,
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

impl Rendezvous {
    /// Takes a message that is there already, and unlocks. `counted` says whether the caller is
    /// among the pending receivers, which it then leaves.
    fn take(
        &self,
        mut state: Locked<'_>,
        hand: &mut dyn Hand,
        counted: &mut bool,
    ) -> Result<(), TryRecvError> {
        if state.buffered.is_empty() && state.closed {
            return Err(TryRecvError::Disconnected);
        } else if state.buffered.is_empty() && state.offers.is_empty() {
            return Err(TryRecvError::Empty);
        }
        state.pending_receivers -= usize::from(std::mem::take(counted));
        if let Some(message) = state.buffered.pop_front() {
            state.places.take(message, hand);
            self.announce_room(state);
        } else if let Some(offer) = state.offers.pop_front() {
            state.places.take(offer.message, hand);
            drop(state);
            let waker = offer.waker;
            contain(|| waker.into_iter().for_each(|waker| waker.wake()));
        }
        Ok(())
    }

    /// Takes a message without committing to a select, and so without waiting in any sense.
    pub(crate) fn take_present(
        &self,
        hand: &mut dyn Hand,
        counted: &mut bool,
    ) -> Result<(), TryRecvError> {
        self.take(self.lock(), hand, counted)
    }

    /// How many messages [`Rendezvous::take_present`] would find.
    pub(super) fn present(&self) -> usize {
        let state = self.lock();
        state.buffered.len() + state.offers.len()
    }

    /// Counts a registered task as room, until it gets a message or is uncounted.
    pub(crate) fn count_pending(&self, counted: &mut bool) {
        if !std::mem::replace(counted, true) {
            let mut state = self.lock();
            state.pending_receivers += 1;
            self.announce_room(state);
        }
    }

    pub(crate) fn uncount_pending(&self, counted: &mut bool) {
        if std::mem::take(counted) {
            self.lock().pending_receivers -= 1;
        }
    }

    /// Takes a message that is there, or one from a blocked select.
    pub(crate) fn try_recv(
        &self,
        hand: &mut dyn Hand,
        limit: &mut HandoffLimit,
    ) -> Result<(), TryRecvError> {
        loop {
            let may_commit = !has_passed(limit.0);
            let mut state = self.lock();
            let Some(arm) = may_commit.then(|| state.choose_blocked_arm()).flatten() else {
                return self.take(state, hand, &mut false);
            };
            let parker = Parker::current();
            state.start_handoff(arm.ticket, parker.unparker(), None);
            drop(state);
            arm.thread.wake();
            if self.collect(self.lock(), arm.ticket, hand, limit) {
                return Ok(());
            }
        }
    }

    /// Undoes [`Rendezvous::enqueue`]. Returns whether a sender has chosen it and given a message.
    pub(crate) fn dequeue_recv(
        &self,
        ticket: Ticket,
        hand: &mut dyn Hand,
        limit: &mut HandoffLimit,
    ) -> bool {
        let mut state = self.lock();
        !withdraw(&mut state.blocked_receivers, ticket) && self.collect(state, ticket, hand, limit)
    }

    /// Waits for the message of this thread's handoff. Returns false if none comes.
    fn collect<'a>(
        &'a self,
        mut state: Locked<'a>,
        ticket: Ticket,
        hand: &mut dyn Hand,
        limit: &mut HandoffLimit,
    ) -> bool {
        while let Some(index) = state.find_handoff(ticket) {
            let handoff = &state.handoffs[index];
            if handoff.message.is_some() || has_passed(limit.0) {
                let message = state.handoffs.swap_remove(index).message;
                return message.map(|it| state.places.take(it, hand)).is_some();
            }
            let this_thread = Arc::clone(&handoff.receiver);
            drop(state);
            limit
                .0
                .get_or_insert_with(|| Instant::now() + HANDOFF_LIMIT);
            this_thread.spin_then_park(Spin::unmetered(SpinLimit::DEFAULT, &self.state), limit.0);
            state = self.lock();
        }
        false
    }
}
