//! One operation of a select, with the type of its messages hidden.

#![allow(unsafe_code)]

use std::task::Waker;
use std::time::Instant;

use crate::channel::rendezvous::{HandoffLimit, Reservation, Ticket};
use crate::channel::{Caller, Claim, RecvWait, Room, SendWait, Side};
use crate::source::{SharedSource, Source};
use crate::storage::{Taken, Vacant};
use crate::waiting::{Parker, SpinLimit};
use crate::{Receiver, Sender};

/// What a chosen arm holds until it is completed: a [`Room`], a [`Claim`] or nothing.
///
/// It is flat, so that it travels in two registers. Copying it through memory stalls.
pub(crate) enum Selection {
    Vacant(Vacant),
    Counted,
    Receiver(Reservation),
    Taken(Taken),
    Stashed(usize),
    /// The channel is closed, or the outcome is in a [`SharedSource`].
    Nothing,
}

impl From<Room> for Selection {
    #[inline(always)]
    fn from(room: Room) -> Self {
        match room {
            Room::Cell(vacant) => Self::Vacant(vacant),
            Room::Counted => Self::Counted,
            Room::Receiver(reservation) => Self::Receiver(reservation),
        }
    }
}

impl From<Claim> for Selection {
    #[inline(always)]
    fn from(claim: Claim) -> Self {
        match claim {
            Claim::Cell(taken) => Self::Taken(taken),
            Claim::Stashed(place) => Self::Stashed(place),
        }
    }
}

impl Selection {
    #[inline(always)]
    pub(super) fn into_room(self) -> Result<Room, Self> {
        match self {
            Self::Vacant(vacant) => Ok(Room::Cell(vacant)),
            Self::Counted => Ok(Room::Counted),
            Self::Receiver(reservation) => Ok(Room::Receiver(reservation)),
            other => Err(other),
        }
    }

    #[inline(always)]
    pub(super) fn into_claim(self) -> Option<Claim> {
        match self {
            Self::Taken(taken) => Some(Claim::Cell(taken)),
            Self::Stashed(place) => Some(Claim::Stashed(place)),
            _ => None,
        }
    }
}

pub(crate) enum Wait {
    Send(SendWait),
    Recv(RecvWait),
}

/// What all arms of one select share.
pub(crate) struct Terms {
    pub(crate) caller: Caller,
    /// Whether it only asks which arm is ready.
    pub(crate) only_looks: bool,
    pub(crate) handoff_limit: HandoffLimit,
}

/// A channel or a source, of any message type.
///
/// No method may clone, drop or hand out a channel's message: they run on threads where the message
/// type may not be used. They may move one within the channel.
///
/// `own` is `None` unless this is a send arm at capacity 0 whose select also receives there. It
/// then counts those of its arms that the channel takes for pending receivers.
pub(crate) trait Erased {
    fn attempt(&self, wait: &mut Wait, terms: &mut Terms, own: Option<usize>) -> Option<Selection>;
    fn register(&self, wait: &mut Wait, waker: &Waker, terms: &Terms, own: Option<usize>) -> bool;
    fn spin_limit(&self) -> SpinLimit;

    fn unregister(&self, _wait: &mut Wait) {}

    fn abandon(&self, _selection: Selection) {}

    fn due(&self) -> Option<Instant> {
        None
    }

    fn is_source(&self) -> bool {
        false
    }

    fn is_rendezvous(&self) -> bool {
        false
    }

    fn enqueue(&self, _side: Side, _parker: &Parker) -> Option<Ticket> {
        None
    }

    fn dequeue(&self, _side: Side, _ticket: Ticket, _terms: &mut Terms) -> Option<Selection> {
        None
    }
}

/// A borrowed channel or source that any thread may use, as crossbeam-channel's `Select` allows.
#[derive(Clone, Copy)]
pub(super) struct AnyChannel<'a>(&'a dyn Erased);

// SAFETY: it is made only below. A source is `Sync` there. A channel's own state is synchronised,
// and `Erased` runs no code of its message type and lets no message out. Getting one takes a typed
// handle, which is `Send` only if it should be.
unsafe impl Send for AnyChannel<'_> {}
// SAFETY: as for `Send`.
unsafe impl Sync for AnyChannel<'_> {}

impl<'a> AnyChannel<'a> {
    #[inline]
    pub(super) fn get(self) -> &'a dyn Erased {
        self.0
    }

    #[inline]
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
    /// A thread's place in a rendezvous, from just before it sleeps until its next attempt.
    pub(super) ticket: Option<Ticket>,
    /// One item of the order in which the arms are tried. Arms are too large to shuffle.
    pub(super) order: usize,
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
        let channel = receiver.channel().map(|channel| AnyChannel(channel));
        Self::new(index, channel, Side::Recv)
    }

    #[inline]
    pub(crate) fn recv_from<S>(index: usize, source: &'a SharedSource<S>) -> Self
    where
        S: Source<Message: Send> + Send,
    {
        let shared: &(dyn Erased + Sync) = source;
        Self::new(index, Some(AnyChannel(shared)), Side::Recv)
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
            ticket: None,
            order: index,
        }
    }

    #[inline]
    pub(super) fn side(&self) -> Side {
        match self.wait {
            Wait::Send(_) => Side::Send,
            Wait::Recv(_) => Side::Recv,
        }
    }

    pub(super) fn unregister(&mut self) {
        let idle = match &self.wait {
            Wait::Send(wait) => wait.is_idle(),
            Wait::Recv(wait) => wait.is_idle(),
        };
        if let Some(channel) = self.channel.filter(|it| !idle || it.get().is_source()) {
            channel.get().unregister(&mut self.wait);
        }
    }
}

crate::handle::opaque_debug!(Arm<'_>);
