//! The sending side of a rendezvous.

use std::sync::Arc;
use std::task::{Wake, Waker};

use super::{Hand, Locked, Offer, Rendezvous, Reservation, State, Ticket, choose, withdraw};
use crate::error::TrySendError;
use crate::waiting::contain;

impl State {
    fn push_offer(&mut self, hand: &mut dyn Hand, waker: Option<Waker>) -> Ticket {
        let (ticket, message) = (self.new_ticket(), self.places.put(hand));
        self.offers.push_back(Offer {
            ticket,
            message,
            waker,
        });
        ticket
    }

    fn find_offer(&self, ticket: Ticket) -> Option<usize> {
        (self
            .offers
            .binary_search_by_key(&ticket, |offer| offer.ticket))
        .ok()
    }
}

impl Rendezvous {
    /// Commits a blocked receiver, which takes the message if there is one, and unlocks. With no such
    /// receiver, gives the lock back.
    fn commit_receiver<'a>(
        mut state: Locked<'a>,
        hand: Option<&mut dyn Hand>,
    ) -> Result<Ticket, Locked<'a>> {
        let Some(blocked) = choose(&mut state.blocked_receivers) else {
            return Err(state);
        };
        let message = hand.map(|hand| state.places.put(hand));
        state.start_handoff(blocked.ticket, &blocked.thread, message);
        drop(state);
        blocked.thread.wake();
        Ok(blocked.ticket)
    }

    pub(crate) fn try_send(&self, hand: &mut dyn Hand) -> Result<(), TrySendError<()>> {
        self.hand_over(self.lock(), hand, false)
    }

    /// Gives the message to a blocked receiver, or else buffers it if there is room or it was `reserved`.
    fn hand_over(
        &self,
        state: Locked<'_>,
        hand: &mut dyn Hand,
        reserved: bool,
    ) -> Result<(), TrySendError<()>> {
        if state.closed {
            return Err(TrySendError::Disconnected(()));
        }
        let Err(mut state) = Self::commit_receiver(state, Some(&mut *hand)) else {
            return Ok(());
        };
        if !reserved && !state.has_pending_room(0) {
            return Err(TrySendError::Full(()));
        }
        let message = state.places.put(hand);
        state.buffered.push_back(message);
        drop(state);
        self.receivers.notify(1);
        Ok(())
    }

    /// One step of a plain send. Returns whether it has ended, with the message back in `hand`
    /// if the channel is closed. Otherwise, given a `waker`, the message waits under `ticket`.
    pub(crate) fn offer(
        &self,
        ticket: &mut Option<Ticket>,
        hand: &mut dyn Hand,
        waker: Option<&Waker>,
    ) -> bool {
        // Cloned before the lock and dropped after it, since both are user code.
        let mut waker = waker.cloned();
        let mut state = self.lock();
        let ended = if let Some(offered) = *ticket {
            let index = state.find_offer(offered);
            let waiting = index.filter(|_| !state.closed);
            if let Some(index) = waiting.filter(|_| waker.is_some()) {
                std::mem::swap(&mut state.offers[index].waker, &mut waker);
            }
            drop(state);
            if waiting.is_none() && ticket.take().and(index).is_some() {
                self.withdraw_offer(offered, hand);
            }
            waiting.is_none()
        } else if state.closed {
            drop(state);
            true
        } else {
            let unmet = Self::commit_receiver(state, Some(&mut *hand)).err();
            let met = unmet.is_none();
            if let Some(mut state) = unmet.filter(|_| waker.is_some()) {
                *ticket = Some(state.push_offer(hand, waker.take()));
                drop(state);
                self.receivers.notify(1);
            }
            met
        };
        contain(|| drop(waker));
        ended
    }

    /// Puts an offer's message back in `hand`, unless a receiver has it.
    pub(crate) fn withdraw_offer(&self, ticket: Ticket, hand: &mut dyn Hand) {
        let mut state = self.lock();
        let index = state.find_offer(ticket);
        if let Some(offer) = index.and_then(|index| state.offers.remove(index)) {
            state.places.take(offer.message, hand);
            drop(state);
            let waker = offer.waker;
            contain(|| drop(waker));
        }
    }

    /// Room for a permit: a waiting receiver, which stays free to take other messages or to leave.
    pub(crate) fn try_reserve(&self) -> Result<Reservation, TrySendError<()>> {
        let mut state = self.lock();
        let blocked = (state.blocked_receivers.iter()).filter(|blocked| blocked.is_selectable());
        if state.closed {
            Err(TrySendError::Disconnected(()))
        } else if blocked.count() + state.pending_receivers > state.permits + state.buffered.len() {
            state.permits += 1;
            Ok(Reservation::Permit)
        } else {
            Err(TrySendError::Full(()))
        }
    }

    /// Room for a select's send arm. `own` of the pending receivers are arms of the same select.
    pub(crate) fn try_select_send(&self, own: usize) -> Result<Reservation, TrySendError<()>> {
        let state = self.lock();
        if state.closed {
            return Err(TrySendError::Disconnected(()));
        }
        match Self::commit_receiver(state, None) {
            Ok(ticket) => Ok(Reservation::Handoff(ticket)),
            Err(mut state) if state.has_pending_room(own) => {
                state.permits += 1;
                Ok(Reservation::Permit)
            }
            Err(_) => Err(TrySendError::Full(())),
        }
    }

    /// Undoes [`Rendezvous::enqueue`] for a send arm. Returns a reservation if a receiver has chosen it.
    pub(crate) fn dequeue_send(&self, ticket: Ticket) -> Option<Reservation> {
        let mut state = self.lock();
        let chosen = !withdraw(&mut state.blocked_arms, ticket);
        if state.has_pending_room(0) {
            // We may have been woken for that room, and may now pick another arm.
            self.announce_room(state);
        }
        chosen.then_some(Reservation::Handoff(ticket))
    }

    /// Sends the message in `hand`. If the channel is closed it stays there.
    pub(crate) fn fill(&self, reservation: Reservation, hand: &mut dyn Hand) {
        let mut state = self.lock();
        match reservation {
            Reservation::Permit => state.permits -= 1,
            Reservation::Handoff(ticket) => {
                if let Some(index) = state.find_handoff(ticket) {
                    state.handoffs[index].message = Some(state.places.put(hand));
                    let receiver = Arc::clone(&state.handoffs[index].receiver);
                    drop(state);
                    return receiver.wake();
                }
            }
        }
        if self.hand_over(state, hand, true).is_ok() {
            // The permit may have counted on another receiver than the one that got the message.
            self.announce_room(self.lock());
        }
    }

    pub(crate) fn release(&self, reservation: Reservation) {
        let mut state = self.lock();
        match reservation {
            Reservation::Permit => {
                state.permits -= 1;
                self.announce_room(state);
            }
            Reservation::Handoff(ticket) => {
                if let Some(index) = state.find_handoff(ticket) {
                    let receiver = state.handoffs.swap_remove(index).receiver;
                    drop(state);
                    receiver.wake();
                }
            }
        }
    }
}
