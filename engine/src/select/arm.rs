//! One operation of a select, with the type of its messages hidden.

#![allow(unsafe_code)]

use std::task::Waker;
use std::time::Instant;

use crate::channel::{Caller, Claim, Exchange, HandoffLimit, Room, Side, Ticket, Waiter};
use crate::source::{SharedSource, Source};
use crate::waiting::{Ending, SpinLimit};
use crate::{Receiver, Sender};

/// What a chosen arm holds until it is completed.
pub(crate) enum Selection {
    Room(Room),
    Claim(Claim),
    /// The channel is closed, or the outcome is in a [`SharedSource`].
    Nothing,
}

/// What one arm waits for, and what it has registered.
pub(crate) struct ArmWait {
    pub(crate) side: Side,
    pub(crate) waiter: Waiter,
    /// For a send arm at capacity 0: how many of the receivers that the channel counts as pending
    /// are arms of the same select, which it cannot send to.
    pub(crate) own_receivers: u32,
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
pub(crate) trait Erased {
    fn attempt(&self, wait: &mut ArmWait, terms: &mut Terms) -> Option<Selection>;
    fn register(&self, wait: &mut ArmWait, waker: &Waker, terms: &Terms) -> bool;
    fn unregister(&self, wait: &mut ArmWait, ending: Ending);
    fn spin_limit(&self) -> SpinLimit;

    /// Gives back what a chosen arm holds, if it is never completed.
    fn abandon(&self, _selection: Selection) {}

    /// When a thread that waits here must wake up by itself, if it must.
    fn timeout(&self, _wait: &ArmWait) -> Option<Instant> {
        None
    }

    fn is_cooperative(&self) -> bool {
        true
    }

    fn is_source(&self) -> bool {
        false
    }

    /// Only a channel of capacity 0 has one.
    fn exchange(&self) -> Option<&Exchange> {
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
/// longer than it is used. The race that makes an arm wait ends that wait.
pub struct Arm<'a> {
    pub(super) index: usize,
    /// `None` for an arm that is never ready.
    pub(super) channel: Option<AnyChannel<'a>>,
    pub(super) wait: ArmWait,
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
        let wait = ArmWait {
            side,
            waiter: Waiter::Idle,
            own_receivers: 0,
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
    pub(super) fn exchange(&self) -> Option<&'a Exchange> {
        self.channel?.get().exchange()
    }

    pub(super) fn unregister(&mut self, ending: Ending) {
        self.wait.own_receivers = 0;
        if let Some(channel) = self.channel {
            channel.get().unregister(&mut self.wait, ending);
        }
    }
}

crate::handle::opaque_debug!(Arm<'_>);
