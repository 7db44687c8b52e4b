//! Waiting without being woken: the waiter looks again on a timer.

use std::task::Waker;
use std::time::{Duration, Instant};

use super::alarm::{self, Alarm};

/// The time between two looks of a waiter on a channel with [`WaitStrategy::Poll`](super::WaitStrategy).
#[derive(Clone, Copy)]
pub(crate) struct PollInterval(pub(super) Duration);

impl PollInterval {
    /// `None` if the clock cannot reach it.
    pub(crate) fn next_look(self) -> Option<Instant> {
        Instant::now().checked_add(self.0)
    }

    pub(crate) fn set_alarm(self, waker: &Waker) -> Option<Alarm> {
        self.next_look().map(|due| alarm::set(due, waker))
    }
}
