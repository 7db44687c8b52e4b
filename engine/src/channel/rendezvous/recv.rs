//! The receiving side of a rendezvous.

use std::sync::Arc;
use std::task::Wake;
use std::time::{Duration, Instant};

use super::{Blocked, Handoff, Locked, Rendezvous, State, Ticket, choose, withdraw};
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

impl<T> State<T> {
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
    ) -> &mut Handoff<T> {
        let (index, receiver) = (self.handoffs.len(), Arc::clone(receiver));
        self.handoffs.push(Handoff {
            ticket,
            receiver,
            message: None,
        });
        &mut self.handoffs[index]
    }

    pub(super) fn find_handoff(&self, ticket: Ticket) -> Option<usize> {
        (self.handoffs.iter()).position(|handoff| handoff.ticket == ticket)
    }
}

impl<T> Rendezvous<T> {
    /// Takes a message that is there already, and unlocks. `counted` says whether the caller is
    /// among the pending receivers, which it then leaves.
    fn take(
        &self,
        mut state: Locked<'_, T>,
        message: &mut Option<T>,
        counted: &mut bool,
    ) -> Result<(), TryRecvError> {
        if state.buffered.is_empty() && state.closed {
            return Err(TryRecvError::Disconnected);
        } else if state.buffered.is_empty() && state.offers.is_empty() {
            return Err(TryRecvError::Empty);
        }
        state.pending_receivers -= usize::from(std::mem::take(counted));
        if !state.buffered.is_empty() {
            *message = state.buffered.pop_front();
            self.announce_room(state);
        } else if let Some(offer) = state.offers.pop_front() {
            drop(state);
            *message = Some(offer.message);
            let waker = offer.waker;
            contain(|| waker.into_iter().for_each(|waker| waker.wake()));
        }
        Ok(())
    }

    /// Takes a message without committing to a select, and so without waiting in any sense.
    pub(crate) fn take_present(
        &self,
        message: &mut Option<T>,
        counted: &mut bool,
    ) -> Result<(), TryRecvError> {
        self.take(self.lock(), message, counted)
    }

    pub(crate) fn try_take_present(&self, counted: &mut bool) -> Result<T, TryRecvError> {
        let mut message = None;
        self.take_present(&mut message, counted)?;
        message.ok_or(TryRecvError::Empty)
    }

    /// Appends up to `max` of the messages that are present now.
    pub(crate) fn take_available(&self, messages: &mut Vec<T>, max: usize) {
        let state = self.lock();
        let present = state.buffered.len() + state.offers.len();
        drop(state);
        for _ in 0..max.min(present) {
            let mut message = None;
            _ = self.take_present(&mut message, &mut false);
            messages.extend(message);
        }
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
        message: &mut Option<T>,
        limit: &mut HandoffLimit,
    ) -> Result<(), TryRecvError> {
        loop {
            let may_commit = !has_passed(limit.0);
            let mut state = self.lock();
            let Some(arm) = may_commit.then(|| state.choose_blocked_arm()).flatten() else {
                return self.take(state, message, &mut false);
            };
            let parker = Parker::current();
            state.start_handoff(arm.ticket, parker.unparker());
            drop(state);
            arm.thread.wake();
            if self.collect(self.lock(), arm.ticket, message, limit) {
                return Ok(());
            }
        }
    }

    /// Undoes [`Rendezvous::enqueue`]. Returns whether a sender has chosen it and given a message.
    pub(crate) fn dequeue_recv(
        &self,
        ticket: Ticket,
        message: &mut Option<T>,
        limit: &mut HandoffLimit,
    ) -> bool {
        let mut state = self.lock();
        !withdraw(&mut state.blocked_receivers, ticket)
            && self.collect(state, ticket, message, limit)
    }

    /// Waits for the message of this thread's handoff. Returns false if none comes.
    fn collect<'a>(
        &'a self,
        mut state: Locked<'a, T>,
        ticket: Ticket,
        message: &mut Option<T>,
        limit: &mut HandoffLimit,
    ) -> bool {
        while let Some(index) = state.find_handoff(ticket) {
            let handoff = &mut state.handoffs[index];
            if handoff.message.is_some() || has_passed(limit.0) {
                std::mem::swap(message, &mut handoff.message);
                state.handoffs.swap_remove(index);
                return message.is_some();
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
