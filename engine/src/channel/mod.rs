//! What the handles share: one of three kinds of channel, and the counts of its handles.
//!
//! A handle chooses the [`Flavor`] once in each call. Each flavour then runs the wait loop of
//! `waiting::wait` by itself.

mod buffered;
mod claim;
mod close;
mod probe;
mod rendezvous;
mod reservation;
mod timer;
mod waiter;

use std::sync::atomic::Ordering::{AcqRel, Relaxed};

pub(crate) use buffered::{Buffered, Fairness, MOST_IN_A_POLL};
pub(crate) use claim::Claim;
pub(crate) use probe::Probe;
pub(crate) use rendezvous::{Exchange, HandoffLimit, Rendezvous, Ticket};
pub(crate) use reservation::{Reservation, Room};
pub(crate) use timer::Timer;
pub(crate) use waiter::{Awaited, Caller, ToChannel, Wait, Waiter};

pub(crate) use crate::storage::Side;
use crate::storage::Stash;
use crate::sync::{AtomicUsize, OnceBox, unlikely};
use crate::waiting::{SpinLimit, WaitList};

// Nearly every channel is of the largest kind, and a box would cost each of its calls a load.
#[allow(clippy::large_enum_variant)]
pub(crate) enum Flavor<T> {
    /// Any capacity but 0.
    Buffered(Buffered<T>),
    /// Boxed, so that it does not make every channel larger.
    Rendezvous(Box<Rendezvous<T>>),
    Timer(Timer<T>),
}

/// For the arm of a match on a sender's flavour that cannot be taken.
#[cold]
pub(crate) fn timers_have_no_sender() -> ! {
    unreachable!("a timer has no sender")
}

/// What a [`Builder`](crate::Builder) has chosen.
#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub(crate) spin_limit: SpinLimit,
    pub(crate) fairness: Fairness,
    /// Whether native handles spend tokio's budget.
    pub(crate) is_cooperative: bool,
}

/// What the fast paths do not read is outermost, where it may share a cache line with another
/// allocation.
#[repr(C)]
pub(crate) struct Channel<T> {
    senders: AtomicUsize,
    pub(crate) flavor: Flavor<T>,
    receivers: AtomicUsize,
    rare: OnceBox<Rare<T>>,
}

/// What most channels never need.
struct Rare<T> {
    /// Those who wait for the channel to close.
    closing: WaitList,
    /// Messages that a select has chosen, or that no receiver will get.
    stash: Stash<T, 0>,
    probes: AtomicUsize,
}

impl<T> Channel<T> {
    /// A channel with one receiver and, unless it is a timer, one sender.
    #[inline]
    pub(crate) fn new(flavor: Flavor<T>) -> Self {
        Self {
            senders: AtomicUsize::new(usize::from(!matches!(flavor, Flavor::Timer(_)))),
            flavor,
            receivers: AtomicUsize::new(1),
            rare: OnceBox::new(),
        }
    }

    fn rare(&self) -> &Rare<T> {
        self.rare.get_or_init(|| Rare {
            closing: WaitList::new(),
            stash: Stash::new(),
            probes: AtomicUsize::new(0),
        })
    }

    #[inline(always)]
    pub(crate) fn buffered(&self) -> Option<&Buffered<T>> {
        match &self.flavor {
            Flavor::Buffered(buffered) => Some(buffered),
            _ => None,
        }
    }

    #[inline(always)]
    pub(crate) fn rendezvous(&self) -> Option<&Rendezvous<T>> {
        match &self.flavor {
            Flavor::Rendezvous(rendezvous) => Some(rendezvous),
            _ => None,
        }
    }

    /// The copy that lies in a cache line of `side`.
    #[inline(always)]
    pub(crate) fn settings(&self, side: Side) -> &Settings {
        match self.buffered() {
            Some(buffered) => buffered.settings(side),
            None => {
                unlikely();
                (self.rendezvous()).map_or(&timer::SETTINGS, Rendezvous::settings)
            }
        }
    }

    pub(crate) fn len(&self) -> usize {
        match &self.flavor {
            Flavor::Buffered(buffered) => buffered.storage().len(),
            Flavor::Rendezvous(_) => 0,
            Flavor::Timer(timer) => timer.len(),
        }
    }

    /// The same, with the messages that a rendezvous keeps for receivers that were waiting.
    pub(crate) fn undelivered(&self) -> usize {
        (self.rendezvous()).map_or_else(|| self.len(), |it| it.exchange().buffered())
    }

    pub(crate) fn is_empty(&self) -> bool {
        (self.buffered()).map_or_else(|| self.len() == 0, |it| it.storage().is_empty())
    }

    pub(crate) fn is_full(&self) -> bool {
        match &self.flavor {
            Flavor::Buffered(buffered) => buffered.is_full(),
            Flavor::Rendezvous(_) => true,
            Flavor::Timer(timer) => timer.len() == 1,
        }
    }

    #[inline]
    pub(crate) fn capacity(&self) -> Option<usize> {
        match &self.flavor {
            Flavor::Buffered(buffered) => buffered.storage().capacity(),
            Flavor::Rendezvous(_) => Some(0),
            Flavor::Timer(_) => Some(1),
        }
    }

    /// The channel, if it keeps its messages in a ring. Only such a one has fast paths.
    #[inline(always)]
    pub(crate) fn lock_free(&self) -> Option<&Buffered<T>> {
        (self.buffered()).filter(|it| it.storage().ring().is_some())
    }

    /// Whether an operation on `side` would finish without waiting.
    pub(crate) fn is_ready(&self, side: Side) -> bool {
        match &self.flavor {
            Flavor::Buffered(buffered) => buffered.is_ready(side),
            Flavor::Rendezvous(rendezvous) => rendezvous.exchange().is_ready(side),
            Flavor::Timer(timer) => timer.len() == 1 || timer.is_closed(),
        }
    }

    fn handle_count(&self, side: Side) -> &AtomicUsize {
        match side {
            Side::Send => &self.senders,
            Side::Recv => &self.receivers,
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
}
