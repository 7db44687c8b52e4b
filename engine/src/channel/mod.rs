//! What the handles share: one kind of storage, joined to the lists of those who wait on it.

mod batch;
mod recv;
mod room;
mod send;
mod stash;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::PoisonError;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::task::{Poll, Waker};

pub(crate) use batch::put_back;
pub(crate) use recv::{Claim, RecvWait, Waiter};
pub(crate) use room::{Room, SendWait};

use crate::storage::{List, Ring, Timer};
use crate::sync::{AtomicUsize, RwLock};
use crate::waiting::{Backoff, Rendezvous, Role, Seat, Side, WaitStrategy, Waiters};
use stash::Stash;

pub(crate) enum Flavor<T> {
    Ring(Ring<T>),
    List(List<T>),
    Rendezvous(Rendezvous<T>),
    Timer(Timer<T>),
}

pub(crate) struct Channel<T> {
    flavor: Flavor<T>,
    waiters: Waiters,
    strategy: WaitStrategy,
    /// Live handles, by [`Side`].
    handles: [AtomicUsize; 2],
    /// Cells of the ring that user code may keep for any length of time. See `force_send`.
    lent: AtomicUsize,
    /// Read-locked while `force_send` has removed a message and not yet added its own. A close in
    /// between would lose one of the two.
    displacing: RwLock<()>,
    stash: Stash<T>,
}

impl<T> Channel<T> {
    /// A channel with one receiver and, unless it is a timer, one sender.
    pub(crate) fn new(flavor: Flavor<T>, strategy: WaitStrategy) -> Self {
        let senders = usize::from(!matches!(flavor, Flavor::Timer(_)));
        Self {
            flavor,
            waiters: Waiters::new(),
            strategy,
            handles: [AtomicUsize::new(senders), AtomicUsize::new(1)],
            lent: AtomicUsize::new(0),
            displacing: RwLock::new(()),
            stash: Stash::new(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        match &self.flavor {
            Flavor::Ring(ring) => ring.len(),
            Flavor::List(list) => list.len(),
            Flavor::Rendezvous(_) => 0,
            Flavor::Timer(timer) => timer.len(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        match &self.flavor {
            Flavor::Ring(ring) => ring.is_empty(),
            _ => self.len() == 0,
        }
    }

    pub(crate) fn is_full(&self) -> bool {
        match &self.flavor {
            Flavor::Ring(ring) => ring.is_full(),
            Flavor::List(_) => false,
            Flavor::Rendezvous(_) | Flavor::Timer(_) => self.capacity() == Some(self.len()),
        }
    }

    pub(crate) fn capacity(&self) -> Option<usize> {
        match &self.flavor {
            Flavor::Ring(ring) => Some(ring.capacity()),
            Flavor::List(_) => None,
            Flavor::Rendezvous(_) => Some(0),
            Flavor::Timer(_) => Some(1),
        }
    }

    pub(crate) fn is_closed(&self) -> bool {
        match &self.flavor {
            Flavor::Ring(ring) => ring.is_closed(),
            Flavor::List(list) => list.is_closed(),
            Flavor::Rendezvous(rendezvous) => rendezvous.is_closed(),
            Flavor::Timer(timer) => timer.is_closed(),
        }
    }

    /// Whether an operation on `side` would finish without waiting.
    pub(crate) fn is_ready(&self, side: Side) -> bool {
        match (&self.flavor, side) {
            (Flavor::Rendezvous(rendezvous), _) => rendezvous.is_ready(side),
            (_, Side::Send) => !self.is_full() || self.is_closed(),
            (_, Side::Recv) => !self.is_empty() || self.is_closed(),
        }
    }

    pub(crate) fn close(&self) -> bool {
        let displacing = self
            .displacing
            .write()
            .unwrap_or_else(PoisonError::into_inner);
        let first = self.close_storage();
        drop(displacing);
        self.wake_everyone();
        first
    }

    fn close_storage(&self) -> bool {
        match &self.flavor {
            Flavor::Ring(ring) => ring.close(),
            Flavor::List(list) => list.close(),
            Flavor::Rendezvous(rendezvous) => rendezvous.close(),
            Flavor::Timer(timer) => timer.close(),
        }
    }

    fn wake_everyone(&self) {
        if let Flavor::Rendezvous(rendezvous) = &self.flavor {
            rendezvous.wake_firm_parties();
        }
        self.waiters.receivers.notify_all();
        self.waiters.senders.notify_all();
        self.waiters.closing.notify_all();
    }

    pub(crate) fn poll_closed(&self, seat: &mut Option<Seat>, waker: &Waker) -> Poll<()> {
        self.waiters.closing.poll(seat, Role::Observer, waker, || {
            self.is_closed().then_some(())
        })
    }

    pub(crate) fn cancel_closed(&self, seat: &mut Option<Seat>) {
        self.waiters.closing.cancel(seat);
    }

    pub(crate) fn handles(&self, side: Side) -> usize {
        // Ordering: a snapshot that guards nothing.
        self.handles[side as usize].load(Relaxed)
    }

    /// Counts a clone of a live handle. The `Arc` around the channel guards against overflow.
    pub(crate) fn add_handle(&self, side: Side) {
        // Ordering: the handle being cloned keeps the count above zero.
        self.handles[side as usize].fetch_add(1, Relaxed);
    }

    /// Counts an upgraded weak handle, unless the last live one has gone.
    pub(crate) fn revive_handle(&self, side: Side) -> bool {
        // Ordering: the count alone decides, as in `add_handle`.
        self.handles[side as usize]
            .fetch_update(Relaxed, Relaxed, |count| (count > 0).then(|| count + 1))
            .is_ok()
    }

    pub(crate) fn drop_handle(&self, side: Side) {
        // Ordering: each drop releases its handle's sends to the last drop, which closes.
        if self.handles[side as usize].fetch_sub(1, AcqRel) != 1 {
            return;
        }
        // `displacing` is not needed: either no sender is left, or every message is dropped anyway.
        self.close_storage();
        self.wake_everyone();
        if side == Side::Recv {
            self.drop_messages();
        }
    }

    /// Drops every message even if destructors panic, and then passes the first panic on.
    fn drop_messages(&self) {
        let queued = std::iter::from_fn(|| self.try_recv().ok());
        let mut first_panic = None;
        for message in queued.chain(self.stash.take_all().into_iter().flatten()) {
            if let Err(panic) = catch_unwind(AssertUnwindSafe(|| drop(message))) {
                first_panic.get_or_insert(panic);
            }
        }
        if let Some(panic) = first_panic {
            resume_unwind(panic);
        }
    }

    pub(crate) fn strategy(&self) -> WaitStrategy {
        self.strategy
    }

    fn backoff(&self, side: Side) -> Backoff<'_> {
        let pace = match (&self.flavor, side) {
            (Flavor::Ring(ring), Side::Send) => Some(ring.sending_pace()),
            (Flavor::Ring(ring), Side::Recv) => Some(ring.receiving_pace()),
            _ => None,
        };
        Backoff::new(self.strategy, side, pace)
    }

    /// A task's watch before it returns `Pending`.
    #[inline]
    fn linger<R>(&self, side: Side, attempt: impl FnMut() -> Option<R>) -> Option<R> {
        let Waiters {
            senders, receivers, ..
        } = &self.waiters;
        let (others, other_side, crowded) = match side {
            Side::Send => (receivers, Side::Recv, senders.has_waiters()),
            Side::Recv => (senders, Side::Send, false),
        };
        // The only task that can answer has been woken, and may be queued behind this one.
        if others.has_risers() && self.handles(other_side) == 1 {
            return None;
        }
        self.backoff(side).linger(crowded, attempt)
    }

    pub(crate) fn ring(&self) -> Option<&Ring<T>> {
        match &self.flavor {
            Flavor::Ring(ring) => Some(ring),
            _ => None,
        }
    }

    pub(crate) fn rendezvous(&self) -> Option<(&Rendezvous<T>, &Waiters)> {
        match &self.flavor {
            Flavor::Rendezvous(rendezvous) => Some((rendezvous, &self.waiters)),
            _ => None,
        }
    }
}
