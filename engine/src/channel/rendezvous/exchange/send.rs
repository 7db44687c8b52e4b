//! The sending side of an exchange.

use std::sync::Arc;
use std::task::{Wake, Waker};

use super::{Exchange, Locked, Offer, Promise, State, Ticket, choose, withdraw};
use crate::channel::Waiter;
use crate::channel::waiter::Awaited;
use crate::error::TrySendError;
use crate::storage::Key;
use crate::waiting::{Role, contain};

/// What has become of a plain send.
pub(in crate::channel::rendezvous) enum Offered {
    Taken,
    Waiting(Ticket),
    /// The channel is closed or, for a send that may not wait, no receiver is blocked.
    Refused(TrySendError<Key>),
}

impl State {
    fn find_offer(&self, ticket: Ticket) -> Option<usize> {
        (self
            .offers
            .binary_search_by_key(&ticket, |offer| offer.ticket))
        .ok()
    }
}

impl Exchange {
    /// Commits a blocked receiver, which gets `message` if there is one, and unlocks. With no such
    /// receiver, gives the lock back.
    fn commit_receiver<'a>(
        mut state: Locked<'a>,
        message: &mut Option<Key>,
    ) -> Result<Ticket, Locked<'a>> {
        let Some(blocked) = choose(&mut state.blocked_receivers) else {
            return Err(state);
        };
        state.start_handoff(blocked.ticket, &blocked.thread, message.take());
        drop(state);
        blocked.thread.wake();
        Ok(blocked.ticket)
    }

    /// Gives `message` to a blocked receiver, and unlocks. With no such receiver, gives both back.
    fn meet_receiver(state: Locked<'_>, message: Key) -> Option<(Locked<'_>, Key)> {
        let mut message = Some(message);
        Self::commit_receiver(state, &mut message)
            .err()
            .zip(message)
    }

    pub(in crate::channel::rendezvous) fn try_send(
        &self,
        message: Key,
    ) -> Result<(), TrySendError<Key>> {
        self.hand_over(self.lock(), message, false)
    }

    /// Gives the message to a blocked receiver, or else buffers it if there is room or that `is_reserved`.
    fn hand_over(
        &self,
        state: Locked<'_>,
        message: Key,
        is_reserved: bool,
    ) -> Result<(), TrySendError<Key>> {
        if state.closed {
            return Err(TrySendError::Disconnected(message));
        }
        let Some((mut state, message)) = Self::meet_receiver(state, message) else {
            return Ok(());
        };
        if !is_reserved && !state.has_pending_room(0) {
            return Err(TrySendError::Full(message));
        }
        state.buffered.push_back(message);
        drop(state);
        self.receivers.notify(1);
        Ok(())
    }

    /// Starts a plain send. If it has to wait, it does so only if there is a waker to take from `waker`.
    pub(in crate::channel::rendezvous) fn offer(
        &self,
        message: Key,
        waker: &mut Option<Waker>,
    ) -> Offered {
        let state = self.lock();
        if state.closed {
            return Offered::Refused(TrySendError::Disconnected(message));
        }
        let Some((mut state, message)) = Self::meet_receiver(state, message) else {
            return Offered::Taken;
        };
        if waker.is_none() {
            return Offered::Refused(TrySendError::Full(message));
        }
        let (ticket, waker) = (state.new_ticket(), waker.take());
        state.offers.push_back(Offer {
            ticket,
            message,
            waker,
        });
        drop(state);
        self.receivers.notify(1);
        Offered::Waiting(ticket)
    }

    /// Looks at an offer. If that goes on waiting, and there is a `waker`, it swaps the two wakers.
    pub(in crate::channel::rendezvous) fn renew_offer(
        &self,
        ticket: Ticket,
        waker: &mut Option<Waker>,
    ) -> Offered {
        let mut state = self.lock();
        let Some(index) = state.find_offer(ticket) else {
            return Offered::Taken;
        };
        if state.closed {
            drop(state);
            let refused = |message| Offered::Refused(TrySendError::Disconnected(message));
            return self.withdraw_offer(ticket).map_or(Offered::Taken, refused);
        } else if waker.is_some() {
            std::mem::swap(&mut state.offers[index].waker, waker);
        }
        Offered::Waiting(ticket)
    }

    /// Returns an offer's message, unless a receiver has it.
    pub(in crate::channel::rendezvous) fn withdraw_offer(&self, ticket: Ticket) -> Option<Key> {
        let mut state = self.lock();
        let index = state.find_offer(ticket)?;
        let Offer { message, waker, .. } = state.offers.remove(index)?;
        drop(state);
        contain(|| drop(waker));
        Some(message)
    }

    /// Room for a permit: a waiting receiver, which stays free to take other messages or to leave.
    pub(in crate::channel) fn try_reserve(&self) -> Result<Promise, TrySendError<()>> {
        let mut state = self.lock();
        let promised = state.permits + state.buffered.len();
        let mut blocked =
            (state.blocked_receivers.iter()).filter(|blocked| blocked.is_selectable());
        let has_room = (promised.checked_sub(state.pending_receivers))
            .is_none_or(|beyond_the_pending| blocked.nth(beyond_the_pending).is_some());
        if state.closed {
            Err(TrySendError::Disconnected(()))
        } else if has_room {
            state.permits += 1;
            Ok(Promise::Permit)
        } else {
            Err(TrySendError::Full(()))
        }
    }

    pub(in crate::channel::rendezvous) fn register_reserve(
        &self,
        waiter: &mut Waiter,
        role: Role,
        waker: &Waker,
    ) -> bool {
        waiter.register(&self.reservers, Awaited::Room, role, waker)
    }

    /// Room for a select's send arm. `own` of the pending receivers are arms of the same select.
    pub(crate) fn try_select_send(&self, own: usize) -> Result<Promise, TrySendError<()>> {
        let state = self.lock();
        if state.closed {
            return Err(TrySendError::Disconnected(()));
        }
        match Self::commit_receiver(state, &mut None) {
            Ok(ticket) => Ok(Promise::Handoff(ticket)),
            Err(mut state) if state.has_pending_room(own) => {
                state.permits += 1;
                Ok(Promise::Permit)
            }
            Err(_) => Err(TrySendError::Full(())),
        }
    }

    pub(crate) fn register_send_arm(&self, waiter: &mut Waiter, role: Role, waker: &Waker) -> bool {
        waiter.register(&self.send_arms, Awaited::RoomForAnArm, role, waker)
    }

    /// Undoes [`Exchange::enqueue`] for a send arm. Returns a promise if a receiver has chosen it.
    pub(crate) fn dequeue_send(&self, ticket: Ticket) -> Option<Promise> {
        let mut state = self.lock();
        let is_chosen = !withdraw(&mut state.blocked_arms, ticket);
        if state.has_pending_room(0) {
            // We may have been woken for that room, and may now pick another arm.
            self.announce_room(state);
        }
        is_chosen.then_some(Promise::Handoff(ticket))
    }

    /// It fails only if the channel is closed.
    pub(in crate::channel::rendezvous) fn commit(
        &self,
        promise: Promise,
        message: Key,
    ) -> Result<(), TrySendError<Key>> {
        let mut state = self.lock();
        match promise {
            Promise::Permit => state.permits -= 1,
            Promise::Handoff(ticket) => {
                if let Some(index) = state.find_handoff(ticket) {
                    state.handoffs[index].message = Some(message);
                    let receiver = Arc::clone(&state.handoffs[index].receiver);
                    drop(state);
                    receiver.wake();
                    return Ok(());
                }
            }
        }
        self.hand_over(state, message, true)?;
        // The permit may have counted on another receiver than the one that got the message.
        self.announce_room(self.lock());
        Ok(())
    }

    pub(in crate::channel) fn release(&self, promise: Promise) {
        let mut state = self.lock();
        match promise {
            Promise::Permit => {
                state.permits -= 1;
                self.announce_room(state);
            }
            Promise::Handoff(ticket) => {
                if let Some(index) = state.find_handoff(ticket) {
                    let receiver = state.handoffs.swap_remove(index).receiver;
                    drop(state);
                    receiver.wake();
                }
            }
        }
    }
}
