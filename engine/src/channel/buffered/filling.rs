//! Waiting until a number of messages are there, with one wake-up for them all.
//!
//! Such a waiter arms its slot, *then* lowers the threshold to its number, and *then* looks at the
//! length. A send that brings the length to the threshold removes that, and *then* wakes every waiter
//! here. So one whose number has been removed is woken, and if need be sets it again.

use std::sync::atomic::Ordering::{Acquire, SeqCst};
use std::task::Waker;
use std::time::Instant;

use super::Buffered;
use crate::channel::{Awaited, Caller, Side, Waiter};
use crate::storage::Miss;
use crate::sync::AtomicUsize;
use crate::waiting::{Backoff, Ending, Operation, Role, WaitList, wait};

pub(super) struct Filling {
    pub(super) receivers: WaitList,
    /// No more than the least number that a sleeper here wants.
    threshold: AtomicUsize,
}

impl Filling {
    pub(super) fn new() -> Self {
        Self {
            receivers: WaitList::new(),
            threshold: AtomicUsize::new(usize::MAX),
        }
    }

    /// Follows a send, a reservation, and the registration of a sender. `len` is [`Buffered::fill_level`].
    #[inline]
    pub(super) fn notify_if_filled(&self, len: impl FnOnce() -> usize) {
        // Ordering: the notifier's half of the handshake above; its partner is in `register`.
        if self.receivers.has_waiters() && len() >= self.threshold.load(SeqCst) {
            // Ordering: acquires from there the arming of each waiter whose number it removes.
            self.threshold.swap(usize::MAX, Acquire);
            self.receivers.notify_all();
        }
    }
}

impl<T> Buffered<T> {
    /// The number of messages. If permits hold all the other room, or a sender in line needs
    /// more than that, no more can come until these are
    /// taken, so they count as any number.
    pub(super) fn fill_level(&self) -> usize {
        match self.storage.len() {
            1.. if self.is_full() => usize::MAX,
            len => len,
        }
    }

    /// Blocks until `wanted` messages are there or the channel is closed, or until the deadline.
    pub(crate) fn wait_until_filled(&self, wanted: usize, deadline: Option<Instant>) {
        let mut operation = WaitUntilFilled {
            channel: self,
            wanted,
            waiter: Waiter::Idle,
        };
        wait::block(&mut operation, Miss::Unusual, || deadline);
    }
}

/// Dropping it ends the wait.
struct WaitUntilFilled<'a, T> {
    channel: &'a Buffered<T>,
    wanted: usize,
    waiter: Waiter,
}

impl<T> Operation for WaitUntilFilled<'_, T> {
    fn attempt(&mut self) -> bool {
        let Self {
            channel, waiter, ..
        } = self;
        if !waiter.is_idle() {
            waiter.answer(&channel.rare().filling.receivers);
        }
        channel.fill_level() >= self.wanted || channel.storage.is_closed()
    }

    fn backoff(&self) -> Option<Backoff> {
        // Each look would take a cache line from the senders, and the caller has chosen to trade delay
        // for CPU time. So only a strategy that never sleeps spins here.
        (self.channel.backoff(Side::Recv, Caller::Thread)).filter(|it| it.limit.is_endless())
    }

    fn register(&mut self, waker: &Waker) -> bool {
        let Self {
            channel, waiter, ..
        } = self;
        if channel.poll_interval().is_some() {
            return false;
        }
        let filling = &channel.rare().filling;
        if waiter.is_idle() {
            // This brings every send here.
            channel.sending.receivers.count_sleeper();
        }
        waiter.register(&filling.receivers, Awaited::Message, Role::Observer, waker);
        // Ordering: the waiter's half of the handshake above; its partner is `notify_if_filled`.
        filling.threshold.fetch_min(self.wanted, SeqCst);
        channel.storage.synchronise_with(Side::Send);
        true
    }

    fn unregister(&mut self) {
        if !self.waiter.is_idle() {
            (self.waiter).leave(&self.channel.rare().filling.receivers, Ending::Cancelled);
            self.channel.sending.receivers.uncount_sleeper();
        }
    }

    fn next_look(&self) -> Option<Instant> {
        self.channel.next_look()
    }
}

impl<T> Drop for WaitUntilFilled<'_, T> {
    fn drop(&mut self) {
        self.unregister();
    }
}
