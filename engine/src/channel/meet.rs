//! A plain send and a receive at capacity 0, for the wait loop.
//!
//! Their attempts cannot succeed while the other side is only trying too. So they register at
//! once, and a thread then spins on its wake-up.

use std::task::{Poll, Waker};
use std::time::Instant;

use super::rendezvous::{Hand, HandoffLimit, Rendezvous, Ticket};
use super::{Caller, RecvWait, SendWait, Side, Storage, Untyped};
use crate::error::{TryRecvError, TrySendError};
use crate::storage::Miss;
use crate::waiting::{Operation, Parker, Spin, wait_loop};

/// What plain sends and receives do at capacity 0. They call it through this table, which only a
/// rendezvous has, so a program that makes none links none of it.
pub(super) struct Calls {
    /// These two return false if the time ran out.
    pub(super) send: fn(Untyped<'_>, &mut dyn Hand, Option<Instant>) -> bool,
    pub(super) recv: fn(Untyped<'_>, &mut dyn Hand, Option<Instant>) -> bool,
    pub(super) try_send: fn(&Rendezvous, &mut dyn Hand) -> Result<(), TrySendError<()>>,
    pub(super) try_recv: fn(&Rendezvous, &mut dyn Hand) -> Result<(), TryRecvError>,
    pub(super) poll_send: fn(Untyped<'_>, &mut SendWait, &mut dyn Hand, &Waker) -> Poll<()>,
    pub(super) poll_recv: fn(Untyped<'_>, &mut RecvWait, Caller, &mut dyn Hand, &Waker) -> Poll<()>,
    pub(super) wake_everyone: fn(&Rendezvous),
}

pub(super) static CALLS: Calls = Calls {
    send,
    recv,
    try_send: Rendezvous::try_send,
    try_recv: |rendezvous, hand| rendezvous.try_recv(hand, &mut HandoffLimit::default()),
    poll_send,
    poll_recv,
    wake_everyone: Rendezvous::wake_everyone,
};

fn send(channel: Untyped<'_>, hand: &mut dyn Hand, deadline: Option<Instant>) -> bool {
    // Registering is an attempt too, so a first one would only take the lock once more.
    wait_loop::block(
        &mut Offer::new(channel, &mut None, hand),
        Miss::Blocked,
        || deadline,
    )
}

fn poll_send(
    channel: Untyped<'_>,
    wait: &mut SendWait,
    hand: &mut dyn Hand,
    waker: &Waker,
) -> Poll<()> {
    wait_loop::poll(
        &mut Offer::new(channel, &mut wait.offer, hand),
        Miss::Unusual,
        waker,
    )
}

fn recv(channel: Untyped<'_>, hand: &mut dyn Hand, deadline: Option<Instant>) -> bool {
    let wait = &mut RecvWait::default();
    wait_loop::block(
        &mut Meet::new(channel, wait, Caller::Thread, hand),
        Miss::Unusual,
        || deadline,
    )
}

fn poll_recv(
    channel: Untyped<'_>,
    wait: &mut RecvWait,
    caller: Caller,
    hand: &mut dyn Hand,
    waker: &Waker,
) -> Poll<()> {
    wait_loop::poll(
        &mut Meet::new(channel, wait, caller, hand),
        Miss::Unusual,
        waker,
    )
}

fn rendezvous_of(channel: Untyped<'_>) -> &Rendezvous {
    match channel.storage {
        Storage::Rendezvous(rendezvous) => rendezvous,
        _ => unreachable!("only a rendezvous gives a hand"),
    }
}

/// A send. It registers by leaving its message.
struct Offer<'a> {
    channel: Untyped<'a>,
    rendezvous: &'a Rendezvous,
    ticket: &'a mut Option<Ticket>,
    hand: &'a mut dyn Hand,
}

impl<'a> Offer<'a> {
    fn new(channel: Untyped<'a>, ticket: &'a mut Option<Ticket>, hand: &'a mut dyn Hand) -> Self {
        Self {
            channel,
            rendezvous: rendezvous_of(channel),
            ticket,
            hand,
        }
    }
}

impl Operation for Offer<'_> {
    fn attempt(&mut self) -> bool {
        self.ticket.is_none() && self.hand.is_empty()
            || self.rendezvous.offer(self.ticket, self.hand, None)
    }

    fn spin(&self) -> Option<Spin> {
        None
    }

    fn register(&mut self, waker: &Waker) -> bool {
        self.rendezvous.offer(self.ticket, self.hand, Some(waker))
    }

    fn unregister(&mut self) {
        if let Some(ticket) = self.ticket.take() {
            self.rendezvous.withdraw_offer(ticket, self.hand);
        }
    }

    fn sleep(&mut self, parker: &Parker, deadline: Option<Instant>) {
        sleep(self.channel, Side::Send, parker, deadline);
    }
}

/// A receive. If it ends with no message, the channel is closed.
struct Meet<'a> {
    channel: Untyped<'a>,
    rendezvous: &'a Rendezvous,
    wait: &'a mut RecvWait,
    caller: Caller,
    hand: &'a mut dyn Hand,
    /// A thread's place in the queue, from just before it sleeps until its next attempt.
    ticket: Option<Ticket>,
    limit: HandoffLimit,
}

impl<'a> Meet<'a> {
    fn new(
        channel: Untyped<'a>,
        wait: &'a mut RecvWait,
        caller: Caller,
        hand: &'a mut dyn Hand,
    ) -> Self {
        Self {
            channel,
            rendezvous: rendezvous_of(channel),
            wait,
            caller,
            hand,
            ticket: None,
            limit: HandoffLimit::default(),
        }
    }
}

impl Operation for Meet<'_> {
    fn attempt(&mut self) -> bool {
        let Self {
            rendezvous,
            wait,
            hand,
            limit,
            ..
        } = self;
        if self.caller != Caller::Thread {
            rendezvous
                .waiters(Side::Recv)
                .answer(&mut wait.registration);
            return rendezvous.take_present(*hand, &mut wait.counted) != Err(TryRecvError::Empty);
        }
        (self.ticket.take()).is_some_and(|ticket| rendezvous.dequeue_recv(ticket, *hand, limit))
            || rendezvous.try_recv(*hand, limit) != Err(TryRecvError::Empty)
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

fn sleep(channel: Untyped<'_>, side: Side, parker: &Parker, deadline: Option<Instant>) {
    let spin = Spin::unmetered(channel.receiving.spin_limit, channel.waiters(side));
    parker.unparker().spin_then_park(spin, deadline);
}
