//! Sending and reserving at capacity 0.

use std::collections::VecDeque;
use std::task::{Poll, Waker, ready};
use std::time::Instant;

use super::exchange::{Exchange, Offered};
use super::{Promise, Rendezvous};
use crate::channel::{Caller, MOST_IN_A_POLL, Side, Wait, Waiter};
use crate::error::{SendError, TrySendError};
use crate::storage::{Key, Miss, send_first};
use crate::waiting::{Backoff, Ending, Operation, Parker, Role, contain, wait};

type Tried = Result<(), TrySendError<()>>;

impl<T> Rendezvous<T> {
    /// Puts a message that the exchange has refused back in `message`.
    fn take_back(&self, refusal: TrySendError<Key>, message: &mut Option<T>) -> TrySendError<()> {
        let is_full = refusal.is_full();
        self.messages.take(refusal.into_inner(), message);
        if is_full {
            TrySendError::Full(())
        } else {
            TrySendError::Disconnected(())
        }
    }

    pub(crate) fn try_send(&self, message: &mut Option<T>) -> Tried {
        let sent = self.exchange.try_send(self.messages.put(message));
        sent.map_err(|refusal| self.take_back(refusal, message))
    }

    /// It fails with `Full` if the time runs out.
    #[inline(never)]
    pub(crate) fn send(&self, message: &mut Option<T>, deadline: Option<Instant>) -> Tried {
        let Wait { waiter, .. } = &mut Wait::new(self);
        let mut offer = Offer::new(self, waiter, message);
        // Registering is an attempt too, so a first one would only take the lock once more.
        wait::block(&mut offer, Miss::Blocked, || deadline);
        offer.outcome
    }

    /// Ends with the message back in `message` if the channel is closed. While this is pending, the
    /// message is in the channel.
    #[inline(never)]
    pub(crate) fn poll_send(
        &self,
        waiter: &mut Waiter,
        message: &mut Option<T>,
        waker: &Waker,
    ) -> Poll<()> {
        let miss = if waiter.is_idle() {
            Miss::Blocked
        } else {
            Miss::Unusual
        };
        wait::poll(&mut Offer::new(self, waiter, message), miss, waker)
    }

    pub(crate) fn try_send_many(&self, messages: &mut VecDeque<T>) -> Tried {
        (0..messages.len().min(MOST_IN_A_POLL))
            .try_for_each(|_| send_first(messages, |first| self.try_send(first)))
    }

    pub(crate) fn send_many(&self, messages: &mut VecDeque<T>) -> Tried {
        (0..messages.len()).try_for_each(|_| send_first(messages, |first| self.send(first, None)))
    }

    /// `first` is where a message comes back to, if it is on offer when its future is dropped.
    pub(crate) fn poll_send_many(
        &self,
        waiter: &mut Waiter,
        first: &mut Option<T>,
        messages: &mut VecDeque<T>,
        waker: &Waker,
    ) -> Poll<Tried> {
        for _ in 0..MOST_IN_A_POLL {
            if waiter.is_idle() && first.is_none() {
                *first = messages.pop_front();
                if first.is_none() {
                    return Poll::Ready(Ok(()));
                }
            }
            ready!(self.poll_send(waiter, first, waker));
            if let Some(unsent) = first.take() {
                messages.push_front(unsent);
                return Poll::Ready(Err(TrySendError::Disconnected(())));
            }
        }
        contain(|| waker.wake_by_ref());
        Poll::Pending
    }

    /// Ends an offer, if `waiter` has one. Its message goes back into `message`, unless a receiver has it.
    pub(crate) fn withdraw(&self, waiter: &mut Waiter, message: &mut Option<T>) {
        if let Waiter::Offering(ticket) = *waiter {
            *waiter = Waiter::Idle;
            if let Some(key) = self.exchange.withdraw_offer(ticket) {
                self.messages.take(key, message);
            }
        }
    }

    pub(in crate::channel) fn reserve(&self) -> Result<Promise, SendError<()>> {
        let Wait { waiter, .. } = &mut Wait::new(self);
        let mut reserve = Reserve::new(&self.exchange, waiter, Role::Exclusive);
        wait::block(&mut reserve, Miss::Unusual, || None);
        reserve.outcome.or(Err(SendError(())))
    }

    pub(in crate::channel) fn poll_reserve(
        &self,
        waiter: &mut Waiter,
        caller: Caller,
        waker: &Waker,
    ) -> Poll<Result<Promise, SendError<()>>> {
        let mut reserve = Reserve::new(&self.exchange, waiter, caller.role());
        wait::poll(&mut reserve, Miss::Unusual, waker)
            .map(|()| reserve.outcome.or(Err(SendError(()))))
    }

    /// Sends the message in `message`. If the channel is closed it stays there.
    pub(in crate::channel) fn commit(&self, promise: Promise, message: &mut Option<T>) {
        if let Err(refusal) = self.exchange.commit(promise, self.messages.put(message)) {
            self.take_back(refusal, message);
        }
    }
}

/// A plain send, for the wait loop. It registers by leaving its message.
struct Offer<'a, T> {
    channel: &'a Rendezvous<T>,
    waiter: &'a mut Waiter,
    message: &'a mut Option<T>,
    outcome: Tried,
}

impl<'a, T> Offer<'a, T> {
    fn new(channel: &'a Rendezvous<T>, waiter: &'a mut Waiter, message: &'a mut Option<T>) -> Self {
        Self {
            channel,
            waiter,
            message,
            outcome: Err(TrySendError::Full(())),
        }
    }

    /// Returns whether the send has ended. Otherwise, given a `waker`, its message is on offer.
    fn step(&mut self, waker: Option<&Waker>) -> bool {
        if self.outcome != Err(TrySendError::Full(())) {
            return true;
        }
        // Cloned before the lock and dropped after it, since both are user code.
        let (
            mut waker,
            Rendezvous {
                exchange, messages, ..
            },
        ) = (waker.cloned(), self.channel);
        let offered = match std::mem::take(self.waiter) {
            Waiter::Offering(ticket) => exchange.renew_offer(ticket, &mut waker),
            _ => exchange.offer(messages.put(self.message), &mut waker),
        };
        match offered {
            Offered::Taken => self.outcome = Ok(()),
            Offered::Waiting(ticket) => *self.waiter = Waiter::Offering(ticket),
            Offered::Refused(refusal) => {
                self.outcome = Err(self.channel.take_back(refusal, self.message))
            }
        }
        contain(|| drop(waker));
        self.outcome != Err(TrySendError::Full(()))
    }
}

impl<T> Operation for Offer<'_, T> {
    fn attempt(&mut self) -> bool {
        self.step(None)
    }

    fn backoff(&self) -> Option<Backoff> {
        None
    }

    fn register(&mut self, waker: &Waker) -> bool {
        self.step(Some(waker))
    }

    fn unregister(&mut self) {
        self.channel.withdraw(self.waiter, self.message);
        if self.message.is_none() {
            self.outcome = Ok(());
        }
    }

    fn sleep(&mut self, parker: &Parker, deadline: Option<Instant>) {
        self.channel.sleep(Side::Send, parker, deadline);
    }
}

/// A wait for a receiver that a permit can count on.
struct Reserve<'a> {
    exchange: &'a Exchange,
    waiter: &'a mut Waiter,
    role: Role,
    outcome: Result<Promise, TrySendError<()>>,
}

impl<'a> Reserve<'a> {
    fn new(exchange: &'a Exchange, waiter: &'a mut Waiter, role: Role) -> Self {
        Self {
            exchange,
            waiter,
            role,
            outcome: Err(TrySendError::Full(())),
        }
    }
}

impl Operation for Reserve<'_> {
    fn attempt(&mut self) -> bool {
        self.exchange.answer(self.waiter);
        self.outcome = self.exchange.try_reserve();
        !matches!(self.outcome, Err(TrySendError::Full(())))
    }

    fn backoff(&self) -> Option<Backoff> {
        None
    }

    fn register(&mut self, waker: &Waker) -> bool {
        self.exchange
            .register_reserve(self.waiter, self.role, waker)
    }

    fn unregister(&mut self) {
        self.exchange.end_wait(self.waiter, Ending::Completed);
    }
}
