//! One operation of a select, with the type of its messages hidden.

#![allow(unsafe_code)]

use std::task::{Poll, Waker};
use std::time::Instant;

use crate::channel::{Channel, Claim, RecvWait, Room, SendWait, Waiter};
use crate::error::TrySendError;
use crate::waiting::{Parker, Post, Side, WaitStrategy};
use crate::{Receiver, Sender};

/// What a chosen arm has won.
pub(super) enum Prize {
    Room(Room),
    Message(Claim),
    Closed,
}

/// A channel of any message type.
///
/// No method may clone, drop or hand out a message: they run on threads where the message type may
/// not be used. They may move one within the channel.
pub(super) trait Erased {
    fn is_ready(&self, side: Side) -> bool;
    fn is_rendezvous(&self) -> bool;
    fn due(&self) -> Option<Instant>;
    fn strategy(&self) -> WaitStrategy;
    /// `own` counts the select's receive arms that wait on this channel.
    fn attempt(&self, side: Side, waiter: Waiter, own: usize) -> Option<Prize>;
    /// `own` is `None` if the select has no receive arm on this channel at all.
    fn poll(
        &self,
        wait: &mut Wait,
        waker: &Waker,
        waiter: Waiter,
        own: Option<usize>,
    ) -> Poll<Prize>;
    fn poll_ready(&self, wait: &mut Wait, waker: &Waker, waiter: Waiter) -> Poll<()>;
    fn cancel(&self, wait: &mut Wait);
    fn post(&self, side: Side, parker: &Parker) -> Option<Post>;
    fn unpost(&self, side: Side, post: Post, parker: &Parker) -> Option<Prize>;
    fn abandon(&self, prize: Prize);
}

pub(super) enum Wait {
    Send(SendWait),
    Recv(RecvWait),
}

impl<T> Erased for Channel<T> {
    fn is_ready(&self, side: Side) -> bool {
        self.is_ready(side)
    }

    fn is_rendezvous(&self) -> bool {
        self.rendezvous().is_some()
    }

    fn due(&self) -> Option<Instant> {
        self.due()
    }

    fn strategy(&self) -> WaitStrategy {
        self.strategy()
    }

    fn attempt(&self, side: Side, waiter: Waiter, own: usize) -> Option<Prize> {
        if side == Side::Recv {
            let claim = if waiter == Waiter::Thread {
                self.try_claim()
            } else {
                self.try_claim_softly()
            };
            return claim.map(|claim| claim.map_or(Prize::Closed, Prize::Message));
        }
        match self.try_reserve(Some(own)) {
            Ok(room) => Some(Prize::Room(room)),
            Err(TrySendError::Disconnected(())) => Some(Prize::Closed),
            Err(TrySendError::Full(())) => None,
        }
    }

    fn poll(
        &self,
        wait: &mut Wait,
        waker: &Waker,
        waiter: Waiter,
        own: Option<usize>,
    ) -> Poll<Prize> {
        match wait {
            Wait::Send(wait) => self
                .poll_send_arm(wait, waker, own)
                .map(|room| room.map_or(Prize::Closed, Prize::Room)),
            Wait::Recv(wait) => self
                .poll_claim(wait, waker, waiter)
                .map(|claim| claim.map_or(Prize::Closed, Prize::Message)),
        }
    }

    fn poll_ready(&self, wait: &mut Wait, waker: &Waker, waiter: Waiter) -> Poll<()> {
        match wait {
            Wait::Send(wait) => self.poll_send_ready(wait, waker),
            Wait::Recv(wait) => self.poll_recv_ready(wait, waker, waiter),
        }
    }

    fn cancel(&self, wait: &mut Wait) {
        match wait {
            // An arm makes no offer, so no message comes back.
            Wait::Send(wait) => assert!(self.cancel_send(wait).is_none()),
            Wait::Recv(wait) => self.cancel_recv(wait),
        }
    }

    fn post(&self, side: Side, parker: &Parker) -> Option<Post> {
        let (rendezvous, waiters) = self.rendezvous()?;
        rendezvous.post(side, parker, waiters)
    }

    fn unpost(&self, side: Side, post: Post, parker: &Parker) -> Option<Prize> {
        let (rendezvous, waiters) = self.rendezvous()?;
        match side {
            Side::Send => rendezvous
                .unpost_send(post, waiters)
                .map(|hold| Prize::Room(Room::Receiver(hold))),
            Side::Recv => rendezvous
                .unpost_recv(post, parker)
                .map(|message| Prize::Message(self.stash(message))),
        }
    }

    fn abandon(&self, prize: Prize) {
        match prize {
            Prize::Room(room) => self.release(room),
            Prize::Message(claim) => self.abandon(claim),
            Prize::Closed => {}
        }
    }
}

/// A borrowed channel that any thread may use, as crossbeam-channel's `Select` allows.
#[derive(Clone, Copy)]
pub(super) struct AnyChannel<'a>(&'a dyn Erased);

// SAFETY: the channel's own state is synchronised, and `Erased` runs no code of the message type
// and lets no message out. Getting one takes a typed handle, which is `Send` only if it should be.
unsafe impl Send for AnyChannel<'_> {}
// SAFETY: as for `Send`.
unsafe impl Sync for AnyChannel<'_> {}

impl<'a> AnyChannel<'a> {
    pub(super) fn get(self) -> &'a dyn Erased {
        self.0
    }

    pub(super) fn address(self) -> usize {
        std::ptr::from_ref(self.0).addr()
    }
}

/// One operation of a select. It has no destructor, so that a `Select` borrows its channels no
/// longer than it is used; whoever makes an arm wait must end that wait.
pub struct Arm<'a> {
    pub(super) index: usize,
    /// `None` for an arm that is never ready.
    pub(super) channel: Option<AnyChannel<'a>>,
    pub(super) wait: Wait,
    pub(super) post: Option<Post>,
}

impl<'a> Arm<'a> {
    /// An arm that sends.
    #[inline]
    pub fn send<T>(index: usize, sender: &'a Sender<T>) -> Self {
        Self::new(index, Some(AnyChannel(&*sender.channel)), Side::Send)
    }

    /// An arm that receives.
    #[inline]
    pub fn recv<T>(index: usize, receiver: &'a Receiver<T>) -> Self {
        Self::new(
            index,
            receiver.channel().map(|channel| AnyChannel(channel)),
            Side::Recv,
        )
    }

    #[inline]
    pub(super) fn new(index: usize, channel: Option<AnyChannel<'a>>, side: Side) -> Self {
        let wait = match side {
            Side::Send => Wait::Send(SendWait::default()),
            Side::Recv => Wait::Recv(RecvWait::default()),
        };
        Self {
            index,
            channel,
            wait,
            post: None,
        }
    }

    pub(super) fn side(&self) -> Side {
        match self.wait {
            Wait::Send(_) => Side::Send,
            Wait::Recv(_) => Side::Recv,
        }
    }

    pub(super) fn cancel(&mut self) {
        let idle = match &self.wait {
            Wait::Send(wait) => wait.is_idle(),
            Wait::Recv(wait) => wait.is_idle(),
        };
        if let (false, Some(channel)) = (idle, self.channel) {
            channel.get().cancel(&mut self.wait);
        }
    }
}

crate::handle::opaque_debug!(Arm<'_>);
