//! What the handles share: one kind of storage, joined to the lists of those who wait on it.

mod batch;
mod close;
mod force;
mod gate;
mod meet;
mod recv;
pub(crate) mod rendezvous;
mod room;
#[cfg(feature = "tokio")]
mod rooms;
mod selected;
mod send;
mod send_wait;

use std::sync::atomic::Ordering::{AcqRel, Relaxed};

pub(crate) use gate::Standing;
pub(crate) use recv::RecvWait;
pub(crate) use room::Room;
#[cfg(feature = "tokio")]
pub(crate) use rooms::Rooms;
pub(crate) use selected::Claim;
pub(crate) use send::hand_back;
pub(crate) use send_wait::SendWait;

use crate::storage::{List, Ring, Timer};
use crate::sync::{AtomicU16, AtomicU32, AtomicU64, AtomicUsize, OnceBox, RwLock};
use crate::waiting::alarm::Alarms;
use crate::waiting::{Pausing, Role, Spin, SpinLimit, WaitList, back_off};
use gate::Gate;
use rendezvous::Rendezvous;
use selected::Stash;

/// One end of a channel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Send,
    Recv,
}

/// Who is waiting.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Caller {
    /// A blocking call.
    Thread,
    /// It is polled when it is woken, or else dropped.
    Future,
    /// The same, in a poll that has spun already.
    FutureThatHasSpun,
    /// A stream or a sink. It outlives the call that polled it, and may never be polled again.
    Handle,
    /// The same, and it never spins.
    Watcher,
}

impl Caller {
    #[inline]
    pub(crate) fn role(self) -> Role {
        match self {
            Self::Thread | Self::Future | Self::FutureThatHasSpun => Role::Exclusive,
            Self::Handle | Self::Watcher => Role::Observer,
        }
    }
}

/// The larger flavours are boxed, so that they do not grow every ring.
pub(crate) enum Flavor<T> {
    Ring(Ring<T>),
    List(Box<List<T>>),
    Rendezvous(Box<Rendezvous<T>>),
    Timer(Timer<T>, &'static Alarms),
}

/// Each side's part lies beside its end of the ring. What the fast paths do not read is outermost,
/// where it may share a cache line with another allocation.
#[repr(C)]
pub(crate) struct Channel<T> {
    sending: SendSide,
    flavor: Flavor<T>,
    receiving: RecvSide<T>,
}

/// What every send reads, and no receive does until it waits.
#[repr(C)]
struct SendSide {
    handles: AtomicUsize,
    /// Places that permits, sinks and selected sends hold.
    permits: AtomicU32,
    /// Whether anyone has ever waited for the channel to close.
    close_awaited: AtomicU16,
    ordered: bool,
    /// Each side has a copy, since it is read when the other side is busiest.
    spin_limit: SpinLimit,
    receivers: WaitList,
    gate: Gate,
}

/// What every receive reads, and no send does until it waits.
#[repr(C)]
struct RecvSide<T> {
    senders: WaitList,
    handles: AtomicUsize,
    rare: OnceBox<Rare<T>>,
    /// Cells that selected receives hold.
    selected: AtomicU32,
    spin_limit: SpinLimit,
}

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub(crate) spin_limit: SpinLimit,
    /// Whether a new async send lets those go first who are waiting. See `gate`.
    pub(crate) ordered: bool,
}

/// What most channels never need.
struct Rare<T> {
    /// Waiting for the channel to close.
    closing: WaitList,
    /// Read-locked while `force_send` has removed a message and not yet added its own. A close in
    /// between would lose one of the two.
    displacing: RwLock<()>,
    /// The count of messages received when `force_send` last gave up on a selected receive.
    stuck_at: AtomicU64,
    stash: Stash<T>,
}

impl<T> Channel<T> {
    /// A channel with one receiver and, unless it is a timer, one sender.
    #[inline]
    pub(crate) fn new(flavor: Flavor<T>, settings: Settings) -> Self {
        let senders = usize::from(!matches!(flavor, Flavor::Timer(..)));
        Self {
            sending: SendSide {
                receivers: WaitList::new(),
                gate: Gate::new(),
                handles: AtomicUsize::new(senders),
                permits: AtomicU32::new(0),
                close_awaited: AtomicU16::new(0),
                ordered: settings.ordered,
                spin_limit: settings.spin_limit,
            },
            flavor,
            receiving: RecvSide {
                senders: WaitList::new(),
                handles: AtomicUsize::new(1),
                rare: OnceBox::new(),
                selected: AtomicU32::new(0),
                spin_limit: settings.spin_limit,
            },
        }
    }

    fn rare(&self) -> &Rare<T> {
        self.receiving.rare.get_or_init(|| Rare {
            closing: WaitList::new(),
            displacing: RwLock::new(()),
            stuck_at: AtomicU64::new(u64::MAX),
            stash: Stash::new(),
        })
    }

    /// Those who wait on `side`.
    #[inline]
    pub(crate) fn waiters(&self, side: Side) -> &WaitList {
        match (&self.flavor, side) {
            (Flavor::Rendezvous(rendezvous), _) => rendezvous.waiters(side),
            (_, Side::Send) => &self.receiving.senders,
            (_, Side::Recv) => &self.sending.receivers,
        }
    }

    pub(crate) fn len(&self) -> usize {
        match &self.flavor {
            Flavor::Ring(ring) => ring.len(),
            Flavor::List(list) => list.len(),
            Flavor::Rendezvous(_) => 0,
            Flavor::Timer(timer, _) => timer.len(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        match &self.flavor {
            Flavor::Ring(ring) => ring.is_empty(),
            Flavor::List(list) => list.is_empty(),
            _ => self.len() == 0,
        }
    }

    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        match &self.flavor {
            Flavor::Ring(ring) => ring.is_blocked_for_senders() || ring.is_full(),
            _ => self.room() == 0,
        }
    }

    /// The places that neither messages nor permits take up.
    pub(crate) fn room(&self) -> usize {
        match &self.flavor {
            Flavor::Ring(ring) => ring.room(),
            Flavor::List(list) => list.room(),
            Flavor::Rendezvous(_) => 0,
            Flavor::Timer(timer, _) => 1 - timer.len(),
        }
    }

    #[inline]
    pub(crate) fn capacity(&self) -> Option<usize> {
        match &self.flavor {
            Flavor::Ring(ring) => Some(ring.capacity()),
            Flavor::List(list) => list.limit(),
            Flavor::Rendezvous(_) => Some(0),
            Flavor::Timer(..) => Some(1),
        }
    }

    /// About how many messages `side` has ever moved. It wraps.
    #[inline]
    pub(crate) fn moved(&self, side: Side) -> u64 {
        match (&self.flavor, side) {
            (Flavor::Ring(ring), Side::Send) => ring.sent(),
            (Flavor::Ring(ring), Side::Recv) => ring.received(),
            (Flavor::List(list), Side::Send) => list.sent(),
            (Flavor::List(list), Side::Recv) => list.received(),
            _ => 0,
        }
    }

    /// Whether an operation on `side` would finish without waiting.
    pub(crate) fn is_ready(&self, side: Side) -> bool {
        match (&self.flavor, side) {
            (Flavor::Rendezvous(rendezvous), _) => rendezvous.is_ready(side),
            (_, Side::Send) => {
                !self.is_full() && self.admit(Standing::Try, 1).is_ok() || self.is_closed()
            }
            (_, Side::Recv) => !self.is_empty() || self.is_storage_closed(),
        }
    }

    #[inline]
    pub(crate) fn spin_limit(&self) -> SpinLimit {
        self.receiving.spin_limit
    }

    /// How `caller` spins on its attempts, at any capacity but 0.
    #[inline(never)]
    fn spin(&self, side: Side, caller: Caller) -> Option<Spin> {
        let spins = !matches!(caller, Caller::FutureThatHasSpun | Caller::Watcher);
        spins.then(|| Spin {
            limit: match side {
                Side::Send => self.sending.spin_limit,
                Side::Recv => self.receiving.spin_limit,
            },
            is_executor: false,
            pausing: match side {
                Side::Send => Pausing::OF_SENDERS,
                Side::Recv => Pausing::of_receivers::<T>(),
            },
            key: std::ptr::from_ref(self).addr() + side as usize,
            messages: self.moved(side),
            capacity: self.capacity().unwrap_or(usize::MAX),
        })
    }

    #[cold]
    fn back_off(&self, side: Side) {
        back_off(self.spin(side, Caller::Thread));
    }

    /// Comes between a registration and the next attempt. See [`List::synchronise_with_senders`].
    #[inline]
    fn synchronise_with(&self, other_side: Side) {
        match (&self.flavor, other_side) {
            (Flavor::List(list), Side::Send) => list.synchronise_with_senders(),
            (Flavor::List(list), Side::Recv) => list.synchronise_with_receivers(),
            _ => {}
        }
    }

    fn handle_count(&self, side: Side) -> &AtomicUsize {
        match side {
            Side::Send => &self.sending.handles,
            Side::Recv => &self.receiving.handles,
        }
    }

    pub(crate) fn handles(&self, side: Side) -> usize {
        // Ordering: a snapshot that guards nothing.
        self.handle_count(side).load(Relaxed)
    }

    /// Counts a clone of a live handle. The `Arc` around the channel guards against overflow.
    pub(crate) fn add_handle(&self, side: Side) {
        // Ordering: the handle being cloned keeps the count above zero.
        self.handle_count(side).fetch_add(1, Relaxed);
    }

    /// Counts an upgraded weak handle, unless the last live one has gone.
    pub(crate) fn revive_handle(&self, side: Side) -> bool {
        // Ordering: the count alone decides, as in `add_handle`.
        self.handle_count(side)
            .fetch_update(Relaxed, Relaxed, |count| (count > 0).then(|| count + 1))
            .is_ok()
    }

    #[inline]
    pub(crate) fn drop_handle(&self, side: Side) {
        // Ordering: each drop releases its handle's sends to the last drop, which closes.
        if self.handle_count(side).fetch_sub(1, AcqRel) == 1 {
            self.disconnect(side);
        }
    }

    #[inline]
    pub(crate) fn rendezvous(&self) -> Option<&Rendezvous<T>> {
        match &self.flavor {
            Flavor::Rendezvous(rendezvous) => Some(rendezvous),
            _ => None,
        }
    }
}
