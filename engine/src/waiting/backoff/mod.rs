//! What a waiter does before it sleeps.
//!
//! It first **spins**, which gives the lowest delay if the other side is running. A thread then
//! **yields** its core between looks, which helps if the other side is waiting for one. The two share
//! the spin limit. In a flood the spin starts with a **pause**, since following close behind the
//! other side would move a cache line for every message; a call that loses a race pauses for the same
//! reason. Behind a thread that has stopped in a call, it goes straight to the yields. A stage that
//! keeps failing is **skipped** more and more often, so a quiet channel costs almost no CPU. A yield
//! that loses a whole time slice to a busy neighbour is the worst failure, and is skipped longest. A
//! task only spins, and only on a busy channel that its worker keeps coming back to.

mod history;
mod limit;
#[cfg(all(test, not(ringway_loom)))]
mod tests;

use std::hint::spin_loop;
use std::time::{Duration, Instant};

use super::{budget, earlier, has_passed};
use crate::storage::Side;
use crate::sync::{MODELLED, yield_now};
use history::{History, POLLS, Stage, Tolerance};
pub(crate) use limit::SpinLimit;
pub use limit::WaitStrategy;

/// wasm32-unknown-unknown has no clock, and no other thread to wait for.
const CAN_SPIN: bool = !MODELLED && !cfg!(all(target_family = "wasm", target_os = "unknown"));

/// The longest spin, with its pause. The rest of the spin limit is for yields.
const LONGEST_SPIN: Duration = Duration::from_micros(4);
const LOOKS_BETWEEN_CLOCK_READINGS: u32 = 4;
/// A yield that takes longer has run another thread, and so hardly counts against the limit.
const LONGEST_IDLE_YIELD: Duration = Duration::from_micros(2);
/// A yield that takes this long has given the core to a thread that does not wait.
const TIME_SLICE: Duration = Duration::from_micros(500);
const PAUSE_AFTER_A_LOST_RACE: Duration = Duration::from_micros(1);
/// The fewest messages between two waits that make a channel busy.
const BURST: u64 = 4;

/// Among more threads than cores a stage often fails, and still pays on the whole.
const IN_A_THREAD: Tolerance = Tolerance {
    forgiven: 2,
    most_counted: 4,
};
/// Other tasks may be waiting for the worker, and a task's wait costs a small part of a spin.
const IN_A_POLL: Tolerance = Tolerance {
    forgiven: 0,
    most_counted: 6,
};

/// What is known of one wait.
#[derive(Clone, Copy)]
pub(crate) struct Backoff {
    pub(crate) limit: SpinLimit,
    /// The same for each wait on the same thing.
    pub(crate) key: usize,
    /// How many messages this side has ever moved, and how far the other side can get ahead.
    pub(crate) messages: u64,
    pub(crate) capacity: usize,
    /// Messages that come faster than one in so many nanoseconds are a flood.
    pub(crate) flood_gap: u32,
}

impl Backoff {
    /// A sender's pause delays no message, since the channel is full. So it pauses whenever the
    /// receivers are fast enough for cache lines to matter.
    const FLOOD_GAP_OF_SENDERS: u32 = 1_000;

    /// A receiver's does, so it pauses only when messages come faster than their cache lines could
    /// move one by one.
    #[inline]
    pub(crate) fn flood_gap<T>(side: Side) -> u32 {
        match side {
            Side::Send => Self::FLOOD_GAP_OF_SENDERS,
            Side::Recv => 60 + size_of::<T>().min(1024) as u32 / 2,
        }
    }

    /// For a wait on `what`, whose messages are not counted.
    pub(crate) fn without_counts<W>(limit: SpinLimit, what: &W) -> Self {
        Self {
            limit,
            key: std::ptr::from_ref(what).addr(),
            messages: 0,
            capacity: 0,
            flood_gap: 0,
        }
    }

    /// For a wait that may not be served until it has registered, as at capacity 0. Returns the
    /// backoff before that, and the one with which to spin on the wake-up after it.
    pub(crate) fn split(self) -> (Self, Self) {
        let is_long = self.limit > SpinLimit::DEFAULT;
        let before = Self {
            limit: match self.limit {
                SpinLimit::BUSY => SpinLimit::BRIEFLY_BUSY,
                limit => limit.min(SpinLimit::DEFAULT),
            },
            ..self
        };
        let after = Self {
            limit: if is_long { self.limit } else { SpinLimit::NONE },
            key: !self.key,
            messages: 0,
            ..self
        };
        (before, after)
    }

    /// Repeats `attempt` until it succeeds, or it is time for the thread to sleep. If the channel
    /// `is_stalled` by a thread that has lost its core, a spin would succeed and so keep it from one.
    pub(crate) fn spin_and_yield(
        self,
        is_stalled: bool,
        deadline: Option<Instant>,
        attempt: &mut dyn FnMut() -> bool,
    ) -> bool {
        if CAN_SPIN && self.limit >= SpinLimit::BRIEFLY_BUSY {
            let end = (self.limit != SpinLimit::BUSY).then(|| Instant::now() + LONGEST_SPIN);
            return spin_until(earlier(deadline, end), attempt);
        }
        let (is_endless, mut left) = (self.limit == SpinLimit::ENDLESS, self.limit.duration());
        self.with_history(|history, burst| {
            let burst = burst.unwrap_or(0);
            let yields_first = is_stalled && !history.yielding.is_skipped();
            if !yields_first && history.spinning.is_due() || is_endless {
                let spin = (left / 2).min(LONGEST_SPIN);
                if (history.spinning).record(self.spin(spin, history, burst, attempt), IN_A_THREAD)
                {
                    return true;
                }
                left -= spin;
            }
            (history.yielding.is_due() || is_endless) && {
                let left = if is_endless { Duration::MAX } else { left };
                let (has_ended, longest) = yield_and_look(left, deadline, attempt);
                self.judge_yields(history, burst, has_ended, longest);
                has_ended
            }
        })
    }

    /// Whether this poll is to consider spinning. Most polls of a busy worker go no further.
    #[inline(always)]
    pub(super) fn is_due_in_a_poll() -> bool {
        CAN_SPIN && POLLS.with(Stage::is_due)
    }

    /// Repeats `attempt` until it succeeds, or it is time to return `Pending`.
    pub(super) fn spin_in_poll(self, attempt: &mut dyn FnMut() -> bool) -> bool {
        let limit = self.limit.duration().min(LONGEST_SPIN);
        // A task that has used up its budget must be left to wait, or it might never give way.
        budget::has_units_left()
            && self.with_history(|history, burst| {
                POLLS.with(|polls| match burst {
                    None => {
                        polls.skip(15);
                        false
                    }
                    // A channel of a few places is too small for a burst.
                    Some(burst) => {
                        (burst >= BURST || (1..BURST).contains(&(self.capacity as u64)))
                            && polls.record(self.spin(limit, history, burst, attempt), IN_A_POLL)
                    }
                })
            })
    }

    /// For a call that may wait. It waits for nobody: it only leaves the cache line with the winner
    /// for a run of messages.
    #[cold]
    pub(crate) fn pause_after_a_lost_race(backoff: Option<Self>) {
        if let Some(backoff) = backoff.filter(Self::is_possible) {
            pause_until(Instant::now() + PAUSE_AFTER_A_LOST_RACE.min(backoff.limit.duration()));
        }
    }

    #[inline(never)]
    fn spin(
        self,
        limit: Duration,
        history: &History,
        burst: u64,
        attempt: &mut dyn FnMut() -> bool,
    ) -> bool {
        // Unless it pauses, the clock is read as late as can be: the answer may be nanoseconds away.
        let mut started = self.pause_in_a_flood(limit, history, burst);
        loop {
            for _ in 0..LOOKS_BETWEEN_CLOCK_READINGS {
                if attempt() {
                    return true;
                }
                spin_loop();
            }
            if started.get_or_insert_with(Instant::now).elapsed() > limit {
                return false;
            }
        }
    }

    /// The last pause has paid if the messages since have come as fast as in a flood. Returns when
    /// this one began, if it has read the clock.
    fn pause_in_a_flood(self, limit: Duration, history: &History, burst: u64) -> Option<Instant> {
        let shortest_burst = if self.flood_gap == Self::FLOOD_GAP_OF_SENDERS {
            1
        } else {
            BURST
        };
        let now = (burst >= shortest_burst && self.capacity as u64 >= BURST).then(Instant::now);
        let flood = burst.saturating_mul(self.flood_gap.into());
        // It ends well before the other side can have used up the capacity: after a third of the time
        // that this took of late or, if that is not known, after 5 ns a place.
        let mut longest = (self.capacity as u64).saturating_mul(5);
        if let Some(before) = history.paused_at.take() {
            let took = now.map(|now| (now - before).as_nanos() as u64);
            (history.pausing).record(took.is_some_and(|took| took < flood), IN_A_THREAD);
            if let Some(took) = took {
                longest = took.saturating_mul(self.capacity as u64) / burst / 3;
            }
        }
        if let Some(now) = now.filter(|_| history.pausing.is_due()) {
            history.paused_at.set(Some(now));
            pause_until(now + Duration::from_nanos(flood.min(longest)).min(limit));
        }
        now
    }

    fn judge_yields(self, history: &History, burst: u64, has_ended: bool, longest: Duration) {
        let has_filled = self.capacity > 1 && burst >= self.capacity as u64;
        // A sleeper would have got the core back at once, at a cost of about 2 us for each message.
        let has_lost_a_slice =
            longest >= TIME_SLICE && !has_filled && u128::from(burst) * 2 < longest.as_micros();
        let is_busy = burst >= 128.min(self.capacity as u64).max(BURST);
        (history.yielding).record(!has_lost_a_slice && (has_ended || is_busy), IN_A_THREAD);
        // Once may be a hiccup of the machine.
        if history.has_lost_a_slice.replace(has_lost_a_slice) && has_lost_a_slice {
            history.yielding.skip(u16::MAX / 4);
        }
    }

    #[inline(always)]
    pub(super) fn is_possible(&self) -> bool {
        CAN_SPIN && self.limit != SpinLimit::NONE
    }

    #[inline(always)]
    fn with_history(self, wait: impl FnOnce(&History, Option<u64>) -> bool) -> bool {
        self.is_possible() && History::with(self.key, self.messages, wait)
    }
}

/// Returns whether the wait has ended, and how long the longest yield took.
fn yield_and_look(
    mut left: Duration,
    deadline: Option<Instant>,
    attempt: &mut dyn FnMut() -> bool,
) -> (bool, Duration) {
    let (mut now, mut longest) = (Instant::now(), Duration::ZERO);
    while deadline.is_none_or(|deadline| now < deadline) && !left.is_zero() {
        yield_now();
        let (has_ended, took) = (attempt(), now.elapsed());
        (now, longest) = (now + took, longest.max(took));
        if has_ended {
            return (true, longest);
        }
        // A clock that ticks may say that no time has passed.
        let is_idle = !took.is_zero() && took <= LONGEST_IDLE_YIELD;
        left = left.saturating_sub(if is_idle {
            took
        } else {
            LONGEST_IDLE_YIELD / 4
        });
    }
    (false, longest)
}

/// The whole wait of a thread that owns its core.
fn spin_until(end: Option<Instant>, attempt: &mut dyn FnMut() -> bool) -> bool {
    while !has_passed(end) {
        if attempt() {
            return true;
        }
        spin_loop();
    }
    false
}

fn pause_until(end: Instant) {
    while Instant::now() < end {
        spin_loop();
    }
}
