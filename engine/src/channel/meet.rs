//! A plain send and a receive at capacity 0, for the wait loop.
//!
//! Their attempts cannot succeed while the other side is only trying too. So they register at
//! once, and a thread then spins on its wake-up.

use std::task::{Poll, Waker};
use std::time::Instant;

use super::rendezvous::{HandoffLimit, Rendezvous, Ticket};
use super::{Caller, Channel, RecvWait, SendWait, Side};
use crate::error::TryRecvError;
use crate::storage::Miss;
use crate::waiting::{Operation, Parker, Spin, wait_loop};

/// A send. It registers by leaving its message.
pub(super) struct Offer<'a, T> {
    channel: &'a Channel<T>,
    rendezvous: &'a Rendezvous<T>,
    ticket: &'a mut Option<Ticket>,
    message: &'a mut Option<T>,
}

impl<'a, T> Offer<'a, T> {
    #[inline]
    pub(super) fn new(
        channel: &'a Channel<T>,
        rendezvous: &'a Rendezvous<T>,
        wait: &'a mut SendWait,
        message: &'a mut Option<T>,
    ) -> Self {
        let ticket = &mut wait.offer;
        Self {
            channel,
            rendezvous,
            ticket,
            message,
        }
    }

    #[inline(never)]
    pub(super) fn block(&mut self, deadline: Option<Instant>) -> bool {
        wait_loop::block(self, Miss::Unusual, || deadline)
    }

    #[inline(never)]
    pub(super) fn poll(&mut self, waker: &Waker) -> Poll<()> {
        wait_loop::poll(self, Miss::Unusual, waker)
    }
}

impl<T> Operation for Offer<'_, T> {
    fn attempt(&mut self) -> bool {
        self.ticket.is_none() && self.message.is_none()
            || self.rendezvous.offer(self.ticket, self.message, None)
    }

    fn spin(&self) -> Option<Spin> {
        None
    }

    fn register(&mut self, waker: &Waker) -> bool {
        self.rendezvous
            .offer(self.ticket, self.message, Some(waker))
    }

    fn unregister(&mut self) {
        if let Some(ticket) = self.ticket.take() {
            self.rendezvous.withdraw_offer(ticket, self.message);
        }
    }

    fn sleep(&mut self, parker: &Parker, deadline: Option<Instant>) {
        sleep(self.channel, Side::Send, parker, deadline);
    }
}

/// A receive. If it ends with no message, the channel is closed.
pub(super) struct Meet<'a, T> {
    channel: &'a Channel<T>,
    rendezvous: &'a Rendezvous<T>,
    wait: &'a mut RecvWait,
    caller: Caller,
    message: &'a mut Option<T>,
    /// A thread's place in the queue, from just before it sleeps until its next attempt.
    ticket: Option<Ticket>,
    limit: HandoffLimit,
}

impl<'a, T> Meet<'a, T> {
    #[inline]
    pub(super) fn new(
        channel: &'a Channel<T>,
        rendezvous: &'a Rendezvous<T>,
        wait: &'a mut RecvWait,
        caller: Caller,
        message: &'a mut Option<T>,
    ) -> Self {
        let (ticket, limit) = (None, HandoffLimit::default());
        Self {
            channel,
            rendezvous,
            wait,
            caller,
            message,
            ticket,
            limit,
        }
    }

    #[inline(never)]
    pub(super) fn block(&mut self, deadline: Option<Instant>) -> bool {
        wait_loop::block(self, Miss::Unusual, || deadline)
    }

    #[inline(never)]
    pub(super) fn poll(&mut self, waker: &Waker) -> Poll<()> {
        wait_loop::poll(self, Miss::Unusual, waker)
    }
}

impl<T> Operation for Meet<'_, T> {
    fn attempt(&mut self) -> bool {
        let Self {
            rendezvous,
            wait,
            message,
            limit,
            ..
        } = self;
        if self.caller != Caller::Thread {
            rendezvous
                .waiters(Side::Recv)
                .answer(&mut wait.registration);
            return rendezvous.take_present(message, &mut wait.counted) != Err(TryRecvError::Empty);
        }
        (self.ticket.take()).is_some_and(|ticket| rendezvous.dequeue_recv(ticket, message, limit))
            || rendezvous.try_recv(message, limit) != Err(TryRecvError::Empty)
    }

    fn spin(&self) -> Option<Spin> {
        None
    }

    fn register(&mut self, waker: &Waker) -> bool {
        if self.caller == Caller::Thread {
            return false;
        }
        let changed =
            (self.channel).register_recv(self.wait, waker, self.caller, self.caller.role());
        self.rendezvous.count_pending(&mut self.wait.counted);
        changed
    }

    fn unregister(&mut self) {
        if !self.wait.is_idle() {
            self.channel.unregister_recv(self.wait);
        }
    }

    fn sleep(&mut self, parker: &Parker, deadline: Option<Instant>) {
        self.limit = HandoffLimit::default();
        parker.make_selectable();
        self.ticket = self.rendezvous.enqueue(Side::Recv, parker);
        if self.ticket.is_some() {
            sleep(self.channel, Side::Recv, parker, deadline);
        }
    }
}

fn sleep<T>(channel: &Channel<T>, side: Side, parker: &Parker, deadline: Option<Instant>) {
    let spin = Spin::unmetered(channel.spin_limit(), channel.waiters(side));
    parker.unparker().spin_then_park(spin, deadline);
}
