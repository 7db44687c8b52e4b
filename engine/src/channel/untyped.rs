//! A channel without its type of message. What moves no message is written against this, and so is
//! compiled once, in this crate, and not for each type in each program.

use super::rendezvous::Rendezvous;
use super::{Caller, Channel, Flavor, RecvSide, SendSide, Side, Standing};
use crate::storage::{AnyList, Entries, Timer};
use crate::waiting::alarm::Alarms;
use crate::waiting::{Pausing, Spin, WaitList};

#[derive(Clone, Copy)]
pub(super) enum Storage<'a> {
    Ring(&'a Entries),
    List(&'a dyn AnyList),
    Rendezvous(&'a Rendezvous),
    Timer(&'a Timer, &'static Alarms),
}

#[derive(Clone, Copy)]
pub(crate) struct Untyped<'a> {
    pub(super) sending: &'a SendSide,
    pub(super) receiving: &'a RecvSide,
    pub(super) storage: Storage<'a>,
    message_bytes: usize,
}

impl<T> Channel<T> {
    #[inline]
    pub(crate) fn untyped(&self) -> Untyped<'_> {
        Untyped {
            sending: &self.sending,
            receiving: &self.receiving,
            storage: match &self.flavor {
                Flavor::Ring(ring) => Storage::Ring(ring),
                Flavor::List(list) => Storage::List(&**list),
                Flavor::Rendezvous(rendezvous) => Storage::Rendezvous(rendezvous),
                Flavor::Timer(timer, alarms, _) => Storage::Timer(timer, alarms),
            },
            message_bytes: size_of::<T>(),
        }
    }
}

impl<'a> Untyped<'a> {
    /// Those who wait on `side`.
    #[inline]
    pub(crate) fn waiters(&self, side: Side) -> &'a WaitList {
        match (self.storage, side) {
            (Storage::Rendezvous(rendezvous), _) => rendezvous.waiters(side),
            (_, Side::Send) => &self.receiving.senders,
            (_, Side::Recv) => &self.sending.receivers,
        }
    }

    pub(crate) fn len(&self) -> usize {
        match self.storage {
            Storage::Ring(ring) => ring.len(),
            Storage::List(list) => list.len(),
            Storage::Rendezvous(_) => 0,
            Storage::Timer(timer, _) => timer.len(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        match self.storage {
            Storage::Ring(ring) => ring.is_empty(),
            Storage::List(list) => list.is_empty(),
            _ => self.len() == 0,
        }
    }

    pub(crate) fn is_full(&self) -> bool {
        match self.storage {
            Storage::Ring(ring) => ring.is_full(),
            _ => self.room() == 0,
        }
    }

    /// The places that neither messages nor permits take up.
    pub(crate) fn room(&self) -> usize {
        match self.storage {
            Storage::Ring(ring) => ring.room(),
            Storage::List(list) => list.room(),
            Storage::Rendezvous(_) => 0,
            Storage::Timer(timer, _) => 1 - timer.len(),
        }
    }

    #[inline]
    pub(crate) fn capacity(&self) -> Option<usize> {
        match self.storage {
            Storage::Ring(ring) => Some(ring.capacity()),
            Storage::List(list) => list.limit(),
            Storage::Rendezvous(_) => Some(0),
            Storage::Timer(..) => Some(1),
        }
    }

    /// About how many messages `side` has ever moved. It wraps.
    #[inline]
    pub(crate) fn moved(&self, side: Side) -> u64 {
        match (self.storage, side) {
            (Storage::Ring(ring), Side::Send) => ring.sent(),
            (Storage::Ring(ring), Side::Recv) => ring.received(),
            (Storage::List(list), Side::Send) => list.sent(),
            (Storage::List(list), Side::Recv) => list.received(),
            _ => 0,
        }
    }

    /// Whether an operation on `side` would finish without waiting.
    pub(crate) fn is_ready(&self, side: Side) -> bool {
        match (self.storage, side) {
            (Storage::Rendezvous(rendezvous), _) => rendezvous.is_ready(side),
            (_, Side::Send) => {
                !self.is_full() && self.admit(Standing::Try, 1).is_ok() || self.is_closed()
            }
            (_, Side::Recv) => !self.is_empty() || self.is_storage_closed(),
        }
    }

    /// How `caller` spins on its attempts, at any capacity but 0.
    pub(super) fn spin(&self, side: Side, caller: Caller) -> Option<Spin> {
        let spins = !matches!(caller, Caller::FutureThatHasSpun | Caller::Watcher);
        spins.then(|| self.thread_spin(side))
    }

    pub(super) fn thread_spin(&self, side: Side) -> Spin {
        Spin {
            limit: match side {
                Side::Send => self.sending.spin_limit,
                Side::Recv => self.receiving.spin_limit,
            },
            is_executor: false,
            pausing: match side {
                Side::Send => Pausing::OF_SENDERS,
                Side::Recv => Pausing::of_receivers(self.message_bytes),
            },
            key: std::ptr::from_ref(self.sending).addr() + side as usize,
            messages: self.moved(side),
            capacity: self.capacity().unwrap_or(usize::MAX),
        }
    }

    /// Comes between a registration and the next attempt. See `storage::list`.
    #[inline]
    pub(super) fn synchronise_with(&self, other_side: Side) {
        match (self.storage, other_side) {
            (Storage::List(list), Side::Send) => list.synchronise_with_senders(),
            (Storage::List(list), Side::Recv) => list.synchronise_with_receivers(),
            _ => {}
        }
    }
}
