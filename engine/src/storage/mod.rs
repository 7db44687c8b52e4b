//! Where messages are kept. Nothing here knows of threads or wakers.
//!
//! [`Storage`] has the one choice between the ring and the list. Below the fast paths a message is
//! not passed by value but in an `Option`, where it stays unless it is sent. In a debug build, each
//! call that passed it by value would put more copies on the stack.

mod list;
mod prefetch;
mod ring;
pub(crate) mod spsc;
mod stash;

use std::any::Any;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

pub(crate) use list::List;
pub use ring::MAX_CAPACITY;
pub(crate) use ring::{Displaced, Miss, Padding, Reading, Ring, Taken, Vacant, Writing};
pub(crate) use stash::{Key, Stash};

use crate::error::{SendError, TryRecvError, TrySendError};

/// One end of a channel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Send,
    Recv,
}

impl Side {
    #[inline(always)]
    pub(crate) fn other(self) -> Self {
        match self {
            Self::Send => Self::Recv,
            Self::Recv => Self::Send,
        }
    }
}

/// A queue of messages. The list is boxed, so that it does not make every ring larger.
pub(crate) enum Storage<T> {
    Ring(Ring<T>),
    List(Box<List<T>>),
}

/// Room that has been taken from a [`Storage`]. It must end in [`Storage::fill`] or
/// [`Storage::give_back`].
pub(crate) enum Room {
    /// One cell of a ring.
    Cell(Vacant),
    /// So many places, which the storage knows only by their number.
    SetAside(usize),
}

impl<T> Storage<T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn push(&self, message: &mut Option<T>) -> Result<(), TrySendError<()>> {
        match self {
            Self::Ring(ring) => ring.push(message),
            Self::List(list) => list.push(message),
        }
    }

    /// Moves the oldest message into `message`, which has none.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn pop(&self, message: &mut Option<T>) -> Result<(), TryRecvError> {
        match self {
            Self::Ring(ring) => ring.pop(message),
            Self::List(list) => list.pop(message),
        }
    }

    /// Sends up to `max` messages from the front, and returns why it stopped early if it did. It
    /// calls `on_rival`, which may pause, when another batch is in its way.
    pub(crate) fn push_many(
        &self,
        messages: &mut VecDeque<T>,
        max: usize,
        on_rival: impl FnMut(),
    ) -> Result<(), TrySendError<()>> {
        match self {
            Self::Ring(ring) => ring.push_many(messages, max, on_rival),
            Self::List(list) => list.push_many(messages, max),
        }
    }

    /// Appends up to `max` messages, as [`Storage::push_many`] sends them.
    pub(crate) fn pop_many(
        &self,
        messages: &mut Vec<T>,
        max: usize,
        on_rival: impl FnMut(),
    ) -> Result<(), TryRecvError> {
        match self {
            // One lap at most, or a fast sender could keep this going, and its peers asleep.
            Self::Ring(ring) => ring.pop_many(messages, max.min(ring.capacity()), on_rival),
            Self::List(list) => list.pop_many(messages, max),
        }
    }

    /// Completes `miss`, which is what a fast path has found. A list has none, and a call there has
    /// lost a race if it finds the lock of its side taken.
    #[inline(always)]
    pub(crate) fn explain(&self, miss: Miss, side: Side) -> Miss {
        match self {
            Self::List(list) if list.looks_locked(side) => Miss::Contended,
            _ => miss,
        }
    }

    /// Takes room for one message.
    #[inline]
    pub(crate) fn reserve(&self) -> Result<Room, TrySendError<()>> {
        match self {
            Self::Ring(ring) => ring.claim().map(Room::Cell),
            Self::List(list) => list.reserve(1).map(|()| Room::SetAside(1)),
        }
    }

    /// Takes `count` places or none, for a [`Room::SetAside`]. If it loses a race half-way it gives
    /// its places back, and adds them to `returned`: others may have found the storage full.
    pub(crate) fn set_aside(
        &self,
        count: usize,
        returned: &mut usize,
    ) -> Result<(), TrySendError<()>> {
        let ring = match self {
            Self::Ring(ring) => ring,
            Self::List(list) => return list.reserve(count),
        };
        if count > 1 && ring.room() < count && !ring.is_closed() {
            return Err(TrySendError::Full(()));
        }
        (0..count).try_for_each(|claimed| {
            let vacant = ring.claim();
            vacant
                .map(|vacant| ring.set_aside(vacant))
                .inspect_err(|_| {
                    *returned += self.give_back(Room::SetAside(claimed));
                })
        })
    }

    /// Allocates now what [`Storage::set_aside`] would, so that a try-call can make that call.
    pub(crate) fn prepare_to_set_aside(&self) {
        if let Some(ring) = self.ring() {
            ring.prepare_to_set_aside();
        }
    }

    /// Sends a message into room for one. It fails only if the storage is closed.
    #[inline]
    pub(crate) fn fill(&self, room: Room, message: &mut Option<T>) -> Result<(), SendError<()>> {
        match (self, room) {
            (Self::Ring(ring), Room::Cell(vacant)) => ring.fill(vacant, message),
            (Self::Ring(ring), Room::SetAside(_)) => ring.fill(ring.take_set_aside(), message),
            (Self::List(list), _) => list.fill(message),
        }
    }

    /// Returns the number of places.
    pub(crate) fn give_back(&self, room: Room) -> usize {
        let places = room.places();
        match (self, room) {
            (Self::Ring(ring), Room::Cell(vacant)) => ring.give_back(vacant),
            (Self::Ring(ring), Room::SetAside(_)) => {
                (0..places).for_each(|_| ring.give_back(ring.take_set_aside()));
            }
            (Self::List(list), _) => list.give_back(places),
        }
        places
    }

    /// For what only a ring does: the fast paths, leaving a selected message in its cell, and lock-free eviction.
    #[inline(always)]
    pub(crate) fn ring(&self) -> Option<&Ring<T>> {
        match self {
            Self::Ring(ring) => Some(ring),
            Self::List(_) => None,
        }
    }

    /// A waiter calls it after it has registered and before it tries again. See `list`.
    #[inline]
    pub(crate) fn synchronise_with(&self, other_side: Side) {
        match (self, other_side) {
            (Self::Ring(_), _) => {}
            (Self::List(list), Side::Send) => list.synchronise_with_senders(),
            (Self::List(list), Side::Recv) => list.synchronise_with_receivers(),
        }
    }

    /// About how many messages `side` has ever moved. It wraps.
    #[inline]
    pub(crate) fn moved(&self, side: Side) -> u64 {
        match (self, side) {
            (Self::Ring(ring), Side::Send) => ring.sent(),
            (Self::Ring(ring), Side::Recv) => ring.received(),
            (Self::List(list), Side::Send) => list.sent(),
            (Self::List(list), Side::Recv) => list.received(),
        }
    }

    #[inline]
    pub(crate) fn capacity(&self) -> Option<usize> {
        match self {
            Self::Ring(ring) => Some(ring.capacity()),
            Self::List(list) => list.limit(),
        }
    }
}

/// Defines methods that the ring and the list both have.
macro_rules! forward {
    ($($(#[$attribute:meta])* fn $name:ident() -> $output:ty;)+) => {
        impl<T> Storage<T> {$(
            $(#[$attribute])*
            pub(crate) fn $name(&self) -> $output {
                match self {
                    Self::Ring(ring) => ring.$name(),
                    Self::List(list) => list.$name(),
                }
            }
        )+}
    };
}

forward! {
    fn len() -> usize;
    /// How many messages have ever left, and *then* how many have ever come.
    fn totals() -> (u64, u64);
    fn is_empty() -> bool;
    fn is_full() -> bool;
    /// The places that neither messages nor reservations take up.
    fn room() -> usize;
    /// Whether that is all of them.
    fn is_idle() -> bool;
    /// Returns false if it was closed already.
    #[inline]
    fn close() -> bool;
    fn is_closed() -> bool;
}

impl Room {
    #[inline]
    pub(crate) fn places(&self) -> usize {
        match self {
            Self::Cell(_) => 1,
            Self::SetAside(places) => *places,
        }
    }
}

/// Lends the first of `messages` to `send`, and puts it back unless that takes it.
#[inline]
pub(crate) fn send_first<T, R>(
    messages: &mut VecDeque<T>,
    send: impl FnOnce(&mut Option<T>) -> R,
) -> R {
    let mut first = messages.pop_front();
    let outcome = send(&mut first);
    if let Some(unsent) = first {
        messages.push_front(unsent);
    }
    outcome
}

/// Calls `drop_one` until it returns false, even if it panics, and then passes the first panic on.
pub(crate) fn drop_each(drop_one: &mut dyn FnMut() -> bool) {
    let mut first_panic: Option<Box<dyn Any + Send>> = None;
    while let Err(panic) = catch_unwind(AssertUnwindSafe(|| while drop_one() {})) {
        first_panic.get_or_insert(panic);
    }
    if let Some(panic) = first_panic {
        resume_unwind(panic);
    }
}
