//! A channel of any capacity but 0: a queue, and the lists of those who wait on it.
//!
//! A send reserves room and commits its message. A receive claims a message and commits by reading
//! it, which frees its room. Whatever adds a message calls [`Buffered::notify_receivers`], and whatever
//! frees room calls [`Buffered::notify_senders`]. Nothing outside this module changes the queue.

mod batch;
mod filling;
mod force;
mod hand_off;
mod recv;
mod send;

use std::sync::PoisonError;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

pub(crate) use batch::MOST_IN_A_POLL;
use filling::Filling;
pub(crate) use hand_off::Fairness;
use hand_off::{Line, SlowPath};

use super::waiter::Awaited;
use super::{Caller, Settings, Side, Waiter};
use crate::Snapshot;
use crate::storage::{Miss, Storage};
use crate::sync::{AtomicBool, AtomicU32, AtomicU64, OnceBox, RwLock};
use crate::waiting::{Backoff, Ending, PollInterval, WaitList, Waitable, wait};

/// Each side's part lies beside its end of the ring. Both sides may read `rare` in every call, so it
/// lies far from the ends.
#[repr(C)]
pub(crate) struct Buffered<T> {
    rare: OnceBox<Rare>,
    sending: SendSide,
    storage: Storage<T>,
    receiving: RecvSide,
}

/// What every send reads, and no receive does until it waits.
#[repr(C)]
struct SendSide {
    settings: Settings,
    /// Cells that permits, sinks and selected sends hold.
    permits: AtomicU32,
    slow_path: SlowPath,
    /// It also counts as sleepers those who wait for a batch to fill.
    receivers: WaitList,
}

/// What every receive reads, and no send does until it waits.
#[repr(C)]
struct RecvSide {
    /// It also counts as sleepers the senders in line, and a channel that is draining.
    senders: WaitList,
    /// Whether a select has ever received here. Counting its cells would cost it two more swaps.
    has_been_selected: AtomicBool,
    settings: Settings,
}

/// What most channels never need.
struct Rare {
    line: Line,
    filling: Filling,
    /// With one, nobody joins a wait list, and so sends and receives find nobody to wake.
    poll_interval: Option<PollInterval>,
    /// Read-locked while `force_send` has removed a message and not yet added its own. A close in
    /// between would lose one of the two.
    displacing: RwLock<()>,
    /// The count of messages received when `force_send` last gave up waiting for a cell.
    stuck_at: AtomicU64,
}

impl Rare {
    fn new(poll_interval: Option<PollInterval>) -> Self {
        Self {
            line: Line::new(),
            filling: Filling::new(),
            poll_interval,
            displacing: RwLock::new(()),
            stuck_at: AtomicU64::new(u64::MAX),
        }
    }
}

impl<T> Buffered<T> {
    #[inline]
    pub(crate) fn new(storage: Storage<T>, settings: Settings) -> Self {
        Self {
            rare: OnceBox::new(),
            sending: SendSide {
                settings,
                permits: AtomicU32::new(0),
                slow_path: SlowPath::new(),
                receivers: WaitList::new(),
            },
            storage,
            receiving: RecvSide {
                senders: WaitList::new(),
                has_been_selected: AtomicBool::new(false),
                settings,
            },
        }
    }

    /// Makes the waiters of a new channel look again on a timer.
    pub(crate) fn poll_every(&self, interval: PollInterval) {
        self.rare.get_or_init(|| Rare::new(Some(interval)));
    }

    fn rare(&self) -> &Rare {
        self.rare.get_or_init(|| Rare::new(None))
    }

    #[inline(always)]
    pub(crate) fn poll_interval(&self) -> Option<PollInterval> {
        self.rare.get()?.poll_interval
    }

    /// See [`Operation::next_look`](crate::waiting::Operation::next_look).
    pub(crate) fn next_look(&self) -> Option<Instant> {
        self.poll_interval()?.next_look()
    }

    /// To look at, not to change.
    #[inline(always)]
    pub(crate) fn storage(&self) -> &Storage<T> {
        &self.storage
    }

    #[inline(always)]
    pub(crate) fn settings(&self, side: Side) -> &Settings {
        match side {
            Side::Send => &self.sending.settings,
            Side::Recv => &self.receiving.settings,
        }
    }

    /// Follows the sending of `messages`.
    #[inline(always)]
    fn notify_receivers(&self, messages: usize) {
        if self.sending.receivers.has_waiters() {
            self.notify_receivers_slowly(messages);
        }
    }

    #[cold]
    #[inline(never)]
    fn notify_receivers_slowly(&self, messages: usize) {
        self.sending.receivers.notify(messages);
        if let Some(rare) = self.rare.get() {
            rare.filling.notify_if_filled(|| self.fill_level());
        }
    }

    /// Follows the freeing of `places`.
    #[inline(always)]
    fn notify_senders(&self, places: usize) {
        if self.receiving.senders.has_waiters() {
            self.notify_senders_slowly(places);
        }
    }

    #[cold]
    #[inline(never)]
    fn notify_senders_slowly(&self, places: usize) {
        match self.is_line_in_use() && places > 0 {
            true => _ = self.hand_off(places),
            false => self.receiving.senders.notify(places),
        }
    }

    pub(super) fn snapshot(&self) -> Snapshot {
        let rare = self.rare.get();
        let waiting = [
            self.receiving.senders.sleepers() + rare.map_or(0, |it| it.line.senders.sleepers()),
            self.sending.receivers.sleepers()
                + rare.map_or(0, |it| it.filling.receivers.sleepers()),
        ];
        let (received, sent) = self.storage.totals();
        Snapshot::new(self.storage.capacity(), received, sent, waiting)
    }

    pub(super) fn is_full(&self) -> bool {
        self.storage.is_full() || self.has_a_sender_in_line()
    }

    /// The places that a new sender could take.
    #[cfg(feature = "tokio")]
    pub(crate) fn room(&self) -> usize {
        if self.has_a_sender_in_line() {
            0
        } else {
            self.storage.room()
        }
    }

    pub(super) fn is_ready(&self, side: Side) -> bool {
        match side {
            Side::Send => !self.is_full() || self.is_closed(),
            Side::Recv => !self.storage.is_empty() || self.storage.is_closed(),
        }
    }

    /// Whether new sends fail.
    pub(super) fn is_closed(&self) -> bool {
        self.storage.is_closed() || self.is_draining()
    }

    /// Returns whether this call closed it.
    pub(super) fn close(&self) -> bool {
        let displacing = self.keep_out_displacements();
        let is_first = self.storage.close();
        drop(displacing);
        self.notify_everyone();
        is_first
    }

    /// Waits for any `force_send` that has removed a message, and holds up the next until it is dropped.
    fn keep_out_displacements(&self) -> impl Sized {
        (self.rare().displacing.write()).unwrap_or_else(PoisonError::into_inner)
    }

    /// Follows the drop of the last handle of `side`. Returns whether this call closed it.
    #[inline]
    pub(super) fn disconnect(&self, side: Side) -> bool {
        // `displacing` is not needed: either no sender is left, or every message is dropped anyway.
        let is_first = self.storage.close();
        if is_first {
            self.notify_everyone();
        }
        match side {
            Side::Recv => self.sending.receivers.drop_kept_waker(),
            Side::Send => {
                self.receiving.senders.drop_kept_waker();
                self.line().inspect(|line| line.senders.drop_kept_waker());
            }
        }
        is_first
    }

    #[inline]
    fn notify_everyone(&self) {
        self.sending.receivers.notify_all();
        if let Some(rare) = self.rare.get() {
            rare.filling.receivers.notify_all();
        }
        self.notify_every_sender();
    }

    #[inline]
    fn notify_every_sender(&self) {
        self.receiving.senders.notify_all();
        if let Some(line) = self.line() {
            line.senders.notify_all();
        }
    }

    pub(super) fn end_wait(&self, waiter: &mut Waiter, ending: Ending) {
        match waiter.awaits(Awaited::Message) {
            true => waiter.leave(&self.sending.receivers, ending),
            false => self.end_wait_for_room(waiter, ending),
        }
    }

    /// Whether a thread whose fast path has found `miss` should try again before it waits.
    #[inline(always)]
    fn is_worth_a_try(&self, miss: Miss, side: Side) -> bool {
        wait::is_worth_a_try(self.storage.explain(miss, side), || {
            self.backoff(side, Caller::Thread)
        })
    }

    /// Other calls on `side` pass one that has stopped, but slowly. Permits hold their cells for as
    /// long as they like, so they are no sign of that.
    fn is_stalled(&self, side: Side) -> bool {
        // Ordering: only advice.
        (self.storage.ring()).is_some_and(|ring| ring.is_overtaking(side))
            && self.sending.permits.load(Relaxed) == 0
    }

    #[inline(never)]
    fn backoff(&self, side: Side, caller: Caller) -> Option<Backoff> {
        caller.may_spin().then(|| Backoff {
            limit: self.settings(side).spin_limit,
            key: std::ptr::from_ref(self).addr() + side as usize,
            messages: self.storage.moved(side),
            capacity: self.storage.capacity().unwrap_or(usize::MAX),
            flood_gap: Backoff::flood_gap::<T>(side),
        })
    }
}

impl<T> Waitable<Waiter> for &Buffered<T> {
    #[inline]
    fn cancel(&self, waiter: &mut Waiter) {
        if !waiter.is_idle() {
            self.end_wait(waiter, Ending::Cancelled);
        }
    }
}
