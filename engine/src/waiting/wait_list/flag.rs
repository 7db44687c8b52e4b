//! The flag that tells notifiers that the queues may have a sleeper.
//!
//! A waiter sets it if it is not set, so a line that never ends never writes it. To clear it, one
//! announces that, finds the queues drained, and swaps it, which fails if a waiter has seen the
//! announcement since.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::WaitList;
use crate::waiting::queue::Queue;

/// The states of [`WaitList::queued`] other than zero. Its high half is a version.
const OCCUPIED: u64 = 0b01;
const BEING_CHECKED: u64 = 0b10;
const VERSION: u64 = 1 << 32;

impl WaitList {
    #[inline(always)]
    fn queued(&self) -> u64 {
        // Ordering: for a notifier, part of its half of the handshake, whose partner is `set_flag`.
        // For a waiter, the partner is the announcement in `clear_flag`.
        self.queued.load(SeqCst)
    }

    #[inline(always)]
    pub(super) fn is_flag_set(&self) -> bool {
        self.queued() % VERSION != 0
    }

    /// Follows the arming of a slot in a queue.
    #[inline(always)]
    pub(super) fn set_flag(&self) {
        if self.queued() & OCCUPIED == 0 {
            // Ordering: part of the waiter's half of the handshake; its partner is `queued`.
            self.queued.fetch_or(OCCUPIED, SeqCst);
        }
    }

    /// Does nothing unless the queues are drained.
    #[inline(never)]
    pub(super) fn clear_flag(&self) {
        let are_drained = || self.queues().into_iter().flatten().all(Queue::is_drained);
        let old = self.queued();
        if old % VERSION == 0 || !are_drained() {
            return;
        }
        let cleared = (old - old % VERSION).wrapping_add(VERSION);
        let announced = cleared | BEING_CHECKED;
        // Ordering: it comes before the look at the queues, and a waiter's `queued` after it has joined.
        if self
            .queued
            .compare_exchange(old, announced, SeqCst, Relaxed)
            .is_ok()
            && are_drained()
        {
            // Ordering: a flag that is still seen as set costs a search, and nothing else.
            _ = self
                .queued
                .compare_exchange(announced, cleared, Relaxed, Relaxed);
        }
    }

    /// False only if all waiters have been notified.
    #[inline(always)]
    pub(crate) fn has_waiters(&self) -> bool {
        // Each word says so in its low half. The flag comes last, as newcomers do.
        (self.inline.state() | self.queued()) as u32 != 0
    }
}
