//! Receiving at capacity 0.

use std::task::{Poll, Waker};
use std::time::Instant;

use super::{HandoffLimit, Rendezvous, Ticket};
use crate::channel::{Caller, Side, Waiter};
use crate::error::TryRecvError;
use crate::storage::{Key, Miss};
use crate::waiting::{Backoff, Ending, Operation, Parker, wait};

impl<T> Rendezvous<T> {
    /// Moves the message that the exchange has given the key of into `message`, which has none.
    pub(in crate::channel) fn collect(&self, key: Key, message: &mut Option<T>) {
        self.messages.take(key, message);
    }

    pub(in crate::channel) fn try_recv(&self, message: &mut Option<T>) -> Result<(), TryRecvError> {
        let key = self.exchange.try_recv(&mut HandoffLimit::default())?;
        self.collect(key, message);
        Ok(())
    }

    /// The same, but it never waits for a select on the other side.
    fn take_present(
        &self,
        waiter: &mut Waiter,
        message: &mut Option<T>,
    ) -> Result<(), TryRecvError> {
        self.collect(self.exchange.take_present(waiter)?, message);
        Ok(())
    }

    /// The same, by value.
    #[inline(never)]
    pub(crate) fn try_recv_present(&self, waiter: &mut Waiter) -> Result<T, TryRecvError> {
        let mut message = None;
        self.take_present(waiter, &mut message)?;
        message.ok_or(TryRecvError::Empty)
    }

    /// Appends up to `max` of the messages that are present now.
    pub(crate) fn take_all_present(&self, messages: &mut Vec<T>, max: usize) {
        for _ in 0..max.min(self.exchange.present()) {
            let mut message = None;
            _ = self.take_present(&mut Waiter::Idle, &mut message);
            messages.extend(message);
        }
    }

    /// Returns false if the time ran out. Otherwise there is no message only if the channel is closed.
    #[inline(never)]
    pub(crate) fn recv(&self, message: &mut Option<T>, deadline: Option<Instant>) -> bool {
        let mut operation = BlockingRecv {
            channel: self,
            message,
            ticket: None,
            limit: HandoffLimit::default(),
        };
        wait::block(&mut operation, Miss::Unusual, || deadline)
    }

    /// One poll of the same.
    #[inline(never)]
    pub(crate) fn poll_recv(
        &self,
        waiter: &mut Waiter,
        message: &mut Option<T>,
        caller: Caller,
        waker: &Waker,
    ) -> Poll<()> {
        let mut operation = PendingRecv {
            channel: self,
            message,
            waiter,
            caller,
        };
        wait::poll(&mut operation, Miss::Unusual, waker)
    }
}

/// A thread's receive, for the wait loop. A sender can complete it while it sleeps.
struct BlockingRecv<'a, T> {
    channel: &'a Rendezvous<T>,
    message: &'a mut Option<T>,
    /// Its place in the queue, from just before it sleeps until its next attempt.
    ticket: Option<Ticket>,
    limit: HandoffLimit,
}

impl<T> Operation for BlockingRecv<'_, T> {
    fn attempt(&mut self) -> bool {
        let (exchange, limit) = (&self.channel.exchange, &mut self.limit);
        let handed = (self.ticket.take()).and_then(|ticket| exchange.dequeue_recv(ticket, limit));
        let received = handed.map_or_else(|| exchange.try_recv(limit), Ok);
        received.map(|key| self.channel.collect(key, self.message)) != Err(TryRecvError::Empty)
    }

    fn backoff(&self) -> Option<Backoff> {
        None
    }

    fn register(&mut self, _: &Waker) -> bool {
        false
    }

    fn unregister(&mut self) {}

    fn sleep(&mut self, parker: &Parker, deadline: Option<Instant>) {
        self.limit = HandoffLimit::default();
        parker.make_selectable();
        if let Ok(ticket) = self.channel.exchange.enqueue(Side::Recv, parker) {
            self.ticket = ticket;
            self.channel.sleep(Side::Recv, parker, deadline);
        }
    }
}

/// A task's receive, for the wait loop. It may be dropped, so no sender can complete it.
struct PendingRecv<'a, T> {
    channel: &'a Rendezvous<T>,
    message: &'a mut Option<T>,
    waiter: &'a mut Waiter,
    caller: Caller,
}

impl<T> Operation for PendingRecv<'_, T> {
    fn attempt(&mut self) -> bool {
        self.channel.exchange.answer(self.waiter);
        self.channel.take_present(self.waiter, self.message) != Err(TryRecvError::Empty)
    }

    fn backoff(&self) -> Option<Backoff> {
        None
    }

    fn register(&mut self, waker: &Waker) -> bool {
        (self.channel.exchange).register_recv(self.waiter, self.caller.role(), true, waker)
    }

    fn unregister(&mut self) {
        self.channel
            .exchange
            .end_wait(self.waiter, Ending::Completed);
    }
}
