//! What the handles share: one kind of storage, joined to the lists of those who wait on it.

mod batch;
mod close;
mod force;
mod gate;
mod meet;
mod recv;
mod recv_wait;
pub(crate) mod rendezvous;
mod room;
#[cfg(feature = "tokio")]
mod rooms;
mod selected;
mod send;
mod send_wait;
mod untyped;

use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::time::Instant;

pub(crate) use gate::Standing;
pub(crate) use recv_wait::RecvWait;
pub(crate) use room::Room;
#[cfg(feature = "tokio")]
pub(crate) use rooms::Rooms;
pub(crate) use selected::Claim;
pub(crate) use send::hand_back;
pub(crate) use send_wait::SendWait;
use untyped::Storage;
pub(crate) use untyped::Untyped;

use crate::storage::{List, Ring, Timer};
use crate::sync::{AtomicU16, AtomicU32, AtomicU64, AtomicUsize, OnceBox, RwLock};
use crate::waiting::alarm::Alarms;
use crate::waiting::{Resumes, Role, SpinLimit, WaitList};
use gate::Gate;
use rendezvous::TypedRendezvous;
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

    #[inline]
    pub(crate) fn resumes(self) -> Resumes {
        match self {
            Self::Future | Self::FutureThatHasSpun | Self::Handle => Resumes::OnTheWakingCore,
            Self::Thread | Self::Watcher => Resumes::Elsewhere,
        }
    }
}

/// The larger flavours are boxed, so that they do not grow every ring.
pub(crate) enum Flavor<T> {
    Ring(Ring<T>),
    List(Box<List<T>>),
    Rendezvous(Box<TypedRendezvous<T>>),
    /// The function is the identity: `T` is `Instant`, which code generic in `T` cannot know.
    Timer(Timer, &'static Alarms, fn(Instant) -> T),
}

/// Each side's part lies beside its end of the ring. What the fast paths do not read is outermost,
/// where it may share a cache line with another allocation.
#[repr(C)]
pub(crate) struct Channel<T> {
    sending: SendSide,
    flavor: Flavor<T>,
    receiving: RecvSide,
    rare: OnceBox<Rare<T>>,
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
struct RecvSide {
    senders: WaitList,
    handles: AtomicUsize,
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
                selected: AtomicU32::new(0),
                spin_limit: settings.spin_limit,
            },
            rare: OnceBox::new(),
        }
    }

    fn rare(&self) -> &Rare<T> {
        self.rare.get_or_init(|| Rare {
            closing: WaitList::new(),
            displacing: RwLock::new(()),
            stuck_at: AtomicU64::new(u64::MAX),
            stash: Stash::new(),
        })
    }

    #[inline]
    pub(crate) fn spin_limit(&self) -> SpinLimit {
        self.receiving.spin_limit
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
    pub(crate) fn rendezvous(&self) -> Option<&TypedRendezvous<T>> {
        match &self.flavor {
            Flavor::Rendezvous(rendezvous) => Some(rendezvous),
            _ => None,
        }
    }
}
