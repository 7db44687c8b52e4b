//! The receiving side of a rendezvous.

use std::sync::Arc;
use std::task::Wake;
use std::time::{Duration, Instant};

use super::{Party, Post, Promise, Rendezvous, State, choose, withdraw};
use crate::error::{RecvTimeoutError, TryRecvError};
use crate::sync::{MODELLED, MutexGuard};
use crate::waiting::{Backoff, Parker, Side, WaitStrategy, Waiters, contain, has_passed};

/// How long a receiver stays committed to a select that has not come up with its message. The
/// selected operation may have been forgotten. If the message comes later, the next receiver gets it.
const PATIENCE: Duration = Duration::from_secs(if MODELLED { 3600 } else { 1 });

type Locked<'a, T> = MutexGuard<'a, State<T>>;

impl<T> State<T> {
    fn why_no_message(&self) -> TryRecvError {
        if self.closed {
            TryRecvError::Disconnected
        } else {
            TryRecvError::Empty
        }
    }

    /// Commits a select's send arm, unless a message has waited longer. Always preferring offers
    /// would let plain sends starve the select.
    fn choose_send_arm(&mut self) -> Option<Party> {
        let is_next = self.offers.front().is_none_or(|offer| {
            let mut older = self
                .send_arms
                .iter()
                .take_while(|arm| arm.post < offer.post);
            older.any(Party::is_open)
        });
        (is_next && self.loose.is_empty() && !self.closed).then(|| choose(&mut self.send_arms))?
    }

    pub(super) fn remove_promise(&mut self, post: Post) -> Option<Promise<T>> {
        let index = self
            .promises
            .iter()
            .position(|promise| promise.post == post)?;
        Some(self.promises.swap_remove(index))
    }
}

impl<T> Rendezvous<T> {
    /// Takes a message that is there already, and unlocks. With none, gives the lock back.
    /// `counted` says whether the caller is among the soft receivers, which it then leaves.
    fn take<'a>(
        mut state: Locked<'a, T>,
        counted: &mut bool,
        waiters: &Waiters,
    ) -> Result<T, Locked<'a, T>> {
        if state.loose.is_empty() && (state.closed || state.offers.is_empty()) {
            return Err(state);
        }
        state.soft_receivers -= usize::from(std::mem::take(counted));
        if let Some(message) = state.loose.pop_front() {
            Self::announce_room(state, waiters);
            return Ok(message);
        }
        let offer = state.offers.pop_front().expect("checked above");
        drop(state);
        contain(|| offer.waker.into_iter().for_each(|waker| waker.wake()));
        Ok(offer.message)
    }

    /// Takes a message without committing to a select. If there is none, the caller counts as a
    /// soft receiver until it gets one or calls [`Rendezvous::uncount`].
    pub(crate) fn take_or_count(
        &self,
        counted: &mut bool,
        waiters: &Waiters,
    ) -> Result<T, TryRecvError> {
        Self::take(self.lock(), counted, waiters).map_err(|mut state| {
            if state.closed {
                return TryRecvError::Disconnected;
            }
            if !std::mem::replace(counted, true) {
                state.soft_receivers += 1;
                Self::announce_room(state, waiters);
            }
            TryRecvError::Empty
        })
    }

    /// Takes a message without committing to a select, and without waiting in any sense.
    pub(crate) fn take_present(&self, waiters: &Waiters) -> Result<T, TryRecvError> {
        Self::take(self.lock(), &mut false, waiters).map_err(|state| state.why_no_message())
    }

    /// Appends up to `max` of the messages that are present now.
    pub(crate) fn take_available(&self, messages: &mut Vec<T>, max: usize, waiters: &Waiters) {
        let state = self.lock();
        let present = state.loose.len() + state.offers.len();
        drop(state);
        messages
            .extend(std::iter::from_fn(|| self.take_present(waiters).ok()).take(max.min(present)));
    }

    pub(crate) fn uncount(&self) {
        self.lock().soft_receivers -= 1;
    }

    pub(crate) fn try_recv(&self, waiters: &Waiters) -> Result<T, TryRecvError> {
        self.meet(waiters).map_err(|state| state.why_no_message())
    }

    /// Gets a message from any firm sender. With none, returns holding the lock.
    fn meet(&self, waiters: &Waiters) -> Result<T, Locked<'_, T>> {
        loop {
            let mut state = self.lock();
            let Some(arm) = state.choose_send_arm() else {
                return Self::take(state, &mut false, waiters);
            };
            let promised = Parker::with(|parker| {
                state.promises.push(Promise {
                    post: arm.post,
                    receiver: Arc::clone(&parker.unparker),
                    message: None,
                });
                drop(state);
                arm.thread.wake();
                self.collect(self.lock(), arm.post, parker)
            });
            if let Some(message) = promised {
                return Ok(message);
            }
        }
    }

    pub(crate) fn recv(
        &self,
        strategy: WaitStrategy,
        deadline: Option<Instant>,
        waiters: &Waiters,
    ) -> Result<T, RecvTimeoutError> {
        loop {
            let mut state = match self.meet(waiters) {
                Ok(message) => return Ok(message),
                Err(state) if state.closed => return Err(RecvTimeoutError::Disconnected),
                Err(_) if has_passed(deadline) => return Err(RecvTimeoutError::Timeout),
                Err(state) => state,
            };
            let received = Parker::with(|parker| {
                parker.open();
                let post = state.enlist(Side::Recv, parker);
                drop(state);
                waiters.senders.notify(1);
                parker.spin_then_park(&mut Backoff::new(strategy, Side::Recv, None), deadline);
                self.unpost_recv(post, parker)
            });
            if let Some(message) = received {
                return Ok(message);
            }
        }
    }

    /// Ends a firm receiver's post. Returns the message if a sender has chosen it.
    pub(crate) fn unpost_recv(&self, post: Post, parker: &Parker) -> Option<T> {
        let mut state = self.lock();
        if withdraw(&mut state.firm_receivers, post) {
            None
        } else {
            self.collect(state, post, parker)
        }
    }

    /// Waits for a promised message. Returns `None` if the promise is broken.
    fn collect<'a>(&'a self, mut state: Locked<'a, T>, post: Post, parker: &Parker) -> Option<T> {
        let mut give_up = None;
        loop {
            let promise = state.promises.iter().find(|promise| promise.post == post)?;
            if promise.message.is_some() || has_passed(give_up) {
                return state.remove_promise(post)?.message;
            }
            drop(state);
            give_up = give_up.or_else(|| Some(Instant::now() + PATIENCE));
            parker.spin_then_park(
                &mut Backoff::new(WaitStrategy::Adaptive, Side::Recv, None),
                give_up,
            );
            state = self.lock();
        }
    }
}
