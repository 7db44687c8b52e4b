//! A channel without its type of message. What moves no message is written against this, and so is
//! compiled once, in this crate, and not for each type in each program.

use std::sync::atomic::Ordering::Relaxed;

use super::rendezvous::Rendezvous;
use super::{Caller, Channel, Flavor, RecvSide, SendSide, Side, Standing};
use crate::storage::{AnyList, Entries, Timer};
use crate::waiting::alarm::Alarms;
use crate::waiting::{Pausing, Spin, WaitList, back_off};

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

    /// For a call on `side` that has to wait. Others pass a stopped call, but slowly and not in runs.
    /// If their spins went on succeeding, its thread would stay off the core for whole time slices.
    pub(super) fn suspects_a_stall(&self, side: Side) -> bool {
        let is_disordered = match (self.storage, side) {
            (Storage::Ring(ring), Side::Send) => ring.is_disordered_for_senders(),
            (Storage::Ring(ring), Side::Recv) => ring.is_disordered_for_receivers(),
            _ => false,
        };
        // Ordering: only advice. Permits and selected operations are passed for as long as they like.
        is_disordered
            && self.sending.permits.load(Relaxed) == 0
            && self.receiving.selected.load(Relaxed) == 0
    }

    #[cold]
    pub(super) fn back_off(&self, side: Side) {
        back_off(self.spin(side, Caller::Thread));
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

#[cfg(all(test, not(ringway_loom)))]
mod tests {
    use super::*;
    use crate::{Select, bounded};

    fn suspicions(channel: &Channel<u8>) -> [bool; 2] {
        [Side::Send, Side::Recv].map(|side| channel.untyped().suspects_a_stall(side))
    }

    #[test]
    fn a_stopped_send_is_suspected_by_senders_and_by_receivers_once_it_has_been_passed() {
        let (tx, _rx) = bounded(4);
        let stopped = tx.channel.claim_in_place().unwrap();
        assert_eq!(suspicions(&tx.channel), [true, false]);
        tx.send(1).unwrap();
        assert_eq!(suspicions(&tx.channel), [true, true]);
        stopped.fill(2).unwrap();
    }

    #[test]
    fn a_stopped_receive_is_suspected_until_it_ends() {
        let (tx, _rx) = bounded(4);
        tx.send(1).unwrap();
        let stopped = tx.channel.take_in_place().unwrap();
        assert_eq!(suspicions(&tx.channel), [false, true]);
        assert_eq!(stopped.read(), 1);
        assert_eq!(suspicions(&tx.channel), [false, false]);
    }

    #[test]
    fn a_run_a_permit_or_a_selected_receive_is_no_stall() {
        let (tx, rx) = bounded(8);
        tx.send_many(&mut vec![1, 2, 3]).unwrap();
        assert_eq!(suspicions(&tx.channel), [false, false]);
        let mut select = Select::new();
        select.recv(&rx);
        let selected = select.select();
        assert_eq!(suspicions(&tx.channel), [false, false]);
        assert_eq!(selected.recv(&rx), Ok(1));
        let _permit = tx.reserve().unwrap();
        assert_eq!(suspicions(&tx.channel), [false, false]);
    }
}
