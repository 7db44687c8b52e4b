//! Waiters that are all woken by the same event, as the receivers of a watch or a broadcast are.
//!
//! Nobody has a turn here, and nothing is passed on. So the wakers are simply kept behind a lock, and
//! a notifier takes them all, which ends a *round*. A waiter whose round has ended has nothing left to
//! undo. That makes a wait much cheaper than in a [`WaitList`](super::WaitList), which never locks.
//!
//! The handshake is the same: a waiter registers and *then* tries again, and a notifier changes the
//! channel and *then* looks for waiters. The change and the try are `SeqCst`, or under one lock.

use std::mem::replace;
use std::pin::Pin;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use futures_core::FusedFuture;

use super::{Backoff, Budget, Operation, Wait, Waitable, contain, wait};
use crate::storage::Miss;
use crate::sync::{AtomicU64, SpinLock, store_unrivalled};

pub(crate) struct WakerSet {
    /// The number of the round, which is odd while it has waiters. It is written only under the lock.
    round: AtomicU64,
    table: SpinLock<Table>,
}

#[derive(Default)]
struct Table {
    wakers: Vec<Option<Waker>>,
    /// The indices of those that have left in this round.
    vacant: Vec<usize>,
    /// The emptied `wakers` of earlier rounds, so that a round allocates nothing.
    spares: Vec<Vec<Option<Waker>>>,
}

/// A waiter's place in a [`WakerSet`]. By default it has none, since no even round has waiters.
#[derive(Default)]
pub(crate) struct Entry {
    round: u64,
    index: usize,
}

impl WakerSet {
    pub(crate) fn new() -> Self {
        Self {
            round: AtomicU64::new(0),
            table: SpinLock::new(Table::default()),
        }
    }

    #[inline(always)]
    fn round(&self) -> u64 {
        // Ordering: the notifier's half of the handshake; its partner is in `register`.
        self.round.load(SeqCst)
    }

    /// For a holder of the lock.
    #[inline(always)]
    fn end_round(&self, round: u64) {
        // Ordering: it guards no data. A reader that misses it takes the lock, and reads again.
        store_unrivalled!(self.round, round + 1, Relaxed);
    }

    /// Whether `entry` is registered, and nothing has woken it.
    #[inline(always)]
    fn holds(&self, entry: &Entry) -> bool {
        entry.round != 0 && entry.round == self.round()
    }

    /// Has the next notification wake `waker`, in place of any that `entry` had.
    fn register(&self, entry: &mut Entry, waker: &Waker) {
        let (waker, mut table) = (Some(waker.clone()), self.table.lock());
        if self.holds(entry) {
            let old = replace(&mut table.wakers[entry.index], waker);
            drop(table);
            contain(|| drop(old));
            return;
        }
        let round = self.round() | 1;
        if table.wakers.is_empty() {
            // Ordering: the waiter's half of the handshake; its partner is `round`.
            self.round.swap(round, SeqCst);
        }
        let index = table.vacant.pop().unwrap_or(table.wakers.len());
        match table.wakers.get_mut(index) {
            Some(place) => *place = waker,
            None => table.wakers.push(waker),
        }
        *entry = Entry { round, index };
    }

    /// Ends a wait, and drops its waker.
    #[inline(always)]
    pub(crate) fn leave(&self, entry: &mut Entry) {
        if self.holds(entry) {
            self.remove(entry);
        }
        entry.round = 0;
    }

    #[inline(never)]
    fn remove(&self, entry: &mut Entry) {
        let mut table = self.table.lock();
        if !self.holds(entry) {
            return;
        }
        let waker = table.wakers[entry.index].take();
        if table.vacant.len() + 1 < table.wakers.len() {
            table.vacant.push(entry.index);
        } else {
            table.wakers.clear();
            table.vacant.clear();
            self.end_round(entry.round);
        }
        drop(table);
        contain(|| drop(waker));
    }

    pub(crate) fn sleepers(&self) -> usize {
        let table = self.table.lock();
        table.wakers.len() - table.vacant.len()
    }

    #[inline(always)]
    pub(crate) fn notify_all(&self) {
        if self.round() % 2 == 1 {
            self.end_round_and_wake();
        }
    }

    #[inline(never)]
    fn end_round_and_wake(&self) {
        let mut table = self.table.lock();
        if table.wakers.is_empty() {
            return;
        }
        let spare = table.spares.pop().unwrap_or_default();
        let mut wakers = replace(&mut table.wakers, spare);
        table.vacant.clear();
        self.end_round(self.round());
        drop(table);
        for waker in wakers.drain(..).flatten() {
            contain(|| waker.wake());
        }
        self.table.lock().spares.push(wakers);
    }

    /// Blocks until `condition` holds, and returns its outcome, or until the deadline.
    #[inline(always)]
    pub(crate) fn block<C: Condition>(
        &self,
        mut condition: C,
        deadline: impl FnOnce() -> Option<Instant>,
    ) -> Option<C::Outcome> {
        condition.attempt().or_else(|| {
            let mut wait = Wait::new(self);
            let mut waiting = Waiting::new(self, &mut wait.waiter, &mut condition);
            wait::block(&mut waiting, Miss::Blocked, deadline);
            waiting.outcome
        })
    }

    /// Gives the outcome of `condition` if it holds, or has `waker` woken when it may.
    #[inline(always)]
    pub(crate) fn poll<C: Condition>(
        &self,
        entry: &mut Entry,
        condition: &mut C,
        waker: &Waker,
    ) -> Poll<C::Outcome> {
        let mut waiting = Waiting::new(self, entry, condition);
        _ = wait::poll(&mut waiting, Miss::Unusual, waker);
        waiting.outcome.map_or(Poll::Pending, Poll::Ready)
    }

    /// A future of the outcome of `condition`. Dropping it ends the wait.
    #[inline(always)]
    pub(crate) fn until<C: Condition>(&self, condition: C) -> Until<'_, C> {
        Until {
            wait: Wait::new(self),
            condition,
            budget: Budget::default(),
            is_cooperative: true,
            is_done: false,
        }
    }
}

impl Waitable<Entry> for &WakerSet {
    #[inline(always)]
    fn cancel(&self, entry: &mut Entry) {
        self.leave(entry);
    }
}

/// What a waiter in a [`WakerSet`] waits for.
pub(crate) trait Condition {
    type Outcome;

    /// Tries once. `None` means that it has to wait.
    fn attempt(&mut self) -> Option<Self::Outcome>;

    /// How to spin on [`Condition::attempt`], if at all.
    fn backoff(&self) -> Option<Backoff> {
        None
    }
}

/// A closure is a condition on which nobody spins.
impl<R, F: FnMut() -> Option<R>> Condition for F {
    type Outcome = R;

    #[inline(always)]
    fn attempt(&mut self) -> Option<R> {
        self()
    }
}

struct Waiting<'a, C: Condition> {
    set: &'a WakerSet,
    entry: &'a mut Entry,
    condition: &'a mut C,
    outcome: Option<C::Outcome>,
}

impl<'a, C: Condition> Waiting<'a, C> {
    #[inline(always)]
    fn new(set: &'a WakerSet, entry: &'a mut Entry, condition: &'a mut C) -> Self {
        Self {
            set,
            entry,
            condition,
            outcome: None,
        }
    }
}

impl<C: Condition> Operation for Waiting<'_, C> {
    #[inline(always)]
    fn attempt(&mut self) -> bool {
        self.outcome = self.condition.attempt();
        self.outcome.is_some()
    }

    fn backoff(&self) -> Option<Backoff> {
        (self.condition.backoff()).filter(|_| !self.set.holds(self.entry))
    }

    #[inline(always)]
    fn register(&mut self, waker: &Waker) -> bool {
        self.set.register(self.entry, waker);
        true
    }

    #[inline(always)]
    fn unregister(&mut self) {
        self.set.leave(self.entry);
    }
}

/// The future of [`WakerSet::until`].
pub(crate) struct Until<'a, C> {
    wait: Wait<&'a WakerSet, Entry>,
    condition: C,
    budget: Budget,
    is_cooperative: bool,
    is_done: bool,
}

impl<C> Until<'_, C> {
    /// For a facade, which has its original's rule for tokio's budget.
    #[cfg(feature = "tokio")]
    #[inline(always)]
    pub(crate) fn without_budget(mut self) -> Self {
        self.is_cooperative = false;
        self
    }
}

impl<C: Condition> Future for Until<'_, C> {
    type Output = C::Outcome;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<C::Outcome> {
        let this = self.get_mut();
        let poll = this.budget.poll_if(this.is_cooperative, cx, |cx| {
            let Wait { handle, waiter } = &mut this.wait;
            handle.poll(waiter, &mut this.condition, cx.waker())
        });
        this.is_done |= poll.is_ready();
        poll
    }
}

impl<C: Condition> FusedFuture for Until<'_, C> {
    fn is_terminated(&self) -> bool {
        self.is_done
    }
}

// The condition is never pinned.
impl<C> Unpin for Until<'_, C> {}
