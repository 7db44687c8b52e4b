//! The sending side of a rendezvous.

use std::sync::Arc;
use std::task::{Poll, Wake, Waker};

use super::{Hold, Offer, Post, Promise, Rendezvous, State, Unparker, choose, withdraw};
use crate::error::{SendError, TrySendError};
use crate::sync::MutexGuard;
use crate::waiting::{Waiters, contain};

impl<T> State<T> {
    /// Commits a firm receiver, taking `message` if there is one. The caller must wake it.
    fn promise(&mut self, message: &mut Option<T>) -> Option<(Post, Arc<Unparker>)> {
        let party = choose(&mut self.firm_receivers)?;
        self.promises.push(Promise {
            post: party.post,
            receiver: Arc::clone(&party.thread),
            message: message.take(),
        });
        Some((party.post, party.thread))
    }

    fn offer_index(&self, post: Post) -> Option<usize> {
        self.offers
            .binary_search_by_key(&post, |offer| offer.post)
            .ok()
    }
}

impl<T> Rendezvous<T> {
    pub(crate) fn try_send(&self, message: T, waiters: &Waiters) -> Result<(), TrySendError<T>> {
        Self::hand_over(self.lock(), message, false, waiters)
    }

    /// Gives `message` to a firm receiver, or else leaves it loose if there is room or it was `held`.
    fn hand_over(
        mut state: MutexGuard<'_, State<T>>,
        message: T,
        held: bool,
        waiters: &Waiters,
    ) -> Result<(), TrySendError<T>> {
        if state.closed {
            return Err(TrySendError::Disconnected(message));
        }
        let mut message = Some(message);
        let receiver = state.promise(&mut message);
        match message {
            None => {
                drop(state);
                receiver.into_iter().for_each(|(_, thread)| thread.wake());
            }
            Some(message) if held || state.has_soft_room(0) => {
                state.loose.push_back(message);
                drop(state);
                waiters.receivers.notify(1);
            }
            Some(message) => return Err(TrySendError::Full(message)),
        }
        Ok(())
    }

    /// A plain send. While it is pending, the message is in the offer that `post` names.
    pub(crate) fn poll_send(
        &self,
        post: &mut Option<Post>,
        message: &mut Option<T>,
        waker: &Waker,
        waiters: &Waiters,
    ) -> Poll<Result<(), SendError<T>>> {
        // Cloned before the lock and dropped after it, since both are user code.
        let mut waker = Some(waker.clone());
        let mut state = self.lock();
        if let Some(posted) = *post {
            let index = state.offer_index(posted);
            if let Some(index) = index.filter(|_| !state.closed) {
                std::mem::swap(&mut state.offers[index].waker, &mut waker);
                drop(state);
                contain(|| drop(waker));
                return Poll::Pending;
            }
            drop(state);
            *post = None;
            let unsent = index.and_then(|_| self.withdraw_offer(posted));
            return Poll::Ready(unsent.map_or(Ok(()), |message| Err(SendError(message))));
        }
        if let Some((_, receiver)) = (!state.closed).then(|| state.promise(message)).flatten() {
            drop(state);
            receiver.wake();
            return Poll::Ready(Ok(()));
        }
        let message = message
            .take()
            .expect("a send has a message until it is offered");
        if state.closed {
            return Poll::Ready(Err(SendError(message)));
        }
        let posted = *post.insert(state.new_post());
        state.offers.push_back(Offer {
            post: posted,
            message,
            waker,
        });
        drop(state);
        waiters.receivers.notify(1);
        Poll::Pending
    }

    /// Takes a message back, unless a receiver has it.
    pub(crate) fn withdraw_offer(&self, post: Post) -> Option<T> {
        let mut state = self.lock();
        let Offer { message, waker, .. } = state
            .offer_index(post)
            .and_then(|index| state.offers.remove(index))?;
        drop(state);
        contain(|| drop(waker));
        Some(message)
    }

    /// Room for a permit: a waiting receiver, which stays free to take other messages or to leave.
    pub(crate) fn try_reserve(&self) -> Result<Hold, TrySendError<()>> {
        let mut state = self.lock();
        let firm = state
            .firm_receivers
            .iter()
            .filter(|party| party.is_open())
            .count();
        if state.closed {
            Err(TrySendError::Disconnected(()))
        } else if firm + state.soft_receivers > state.permits + state.loose.len() {
            state.permits += 1;
            Ok(Hold::Permit)
        } else {
            Err(TrySendError::Full(()))
        }
    }

    /// Room for a select's send arm. `own` of the soft receivers are arms of the same select.
    pub(crate) fn try_select_send(&self, own: usize) -> Result<Hold, TrySendError<()>> {
        let mut state = self.lock();
        if state.closed {
            Err(TrySendError::Disconnected(()))
        } else if let Some((post, receiver)) = state.promise(&mut None) {
            drop(state);
            receiver.wake();
            Ok(Hold::Promise(post))
        } else if state.has_soft_room(own) {
            state.permits += 1;
            Ok(Hold::Permit)
        } else {
            Err(TrySendError::Full(()))
        }
    }

    /// Ends a send arm's post. Returns a hold if a receiver has chosen it.
    pub(crate) fn unpost_send(&self, post: Post, waiters: &Waiters) -> Option<Hold> {
        let mut state = self.lock();
        let chosen = !withdraw(&mut state.send_arms, post);
        if state.has_soft_room(0) {
            // We may have been woken for that room, and may now pick another arm.
            Self::announce_room(state, waiters);
        }
        chosen.then_some(Hold::Promise(post))
    }

    pub(crate) fn fulfil(
        &self,
        hold: Hold,
        message: T,
        waiters: &Waiters,
    ) -> Result<(), SendError<T>> {
        let mut state = self.lock();
        match hold {
            Hold::Permit => state.permits -= 1,
            Hold::Promise(post) => {
                if let Some(promise) = state
                    .promises
                    .iter_mut()
                    .find(|promise| promise.post == post)
                {
                    promise.message = Some(message);
                    let receiver = Arc::clone(&promise.receiver);
                    drop(state);
                    receiver.wake();
                    return Ok(());
                }
            }
        }
        Self::hand_over(state, message, true, waiters)
            .map_err(|refusal| SendError(refusal.into_inner()))?;
        // The permit may have counted on another receiver than the one that got the message.
        Self::announce_room(self.lock(), waiters);
        Ok(())
    }

    pub(crate) fn release(&self, hold: Hold, waiters: &Waiters) {
        let mut state = self.lock();
        match hold {
            Hold::Permit => {
                state.permits -= 1;
                Self::announce_room(state, waiters);
            }
            Hold::Promise(post) => {
                let broken = state.remove_promise(post);
                drop(state);
                broken
                    .into_iter()
                    .for_each(|promise| promise.receiver.wake());
            }
        }
    }
}
