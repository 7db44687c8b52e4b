//! What a waiter does before it sleeps.
//!
//! It first **spins**, which gives the lowest delay if the other side is running. A thread then
//! **yields** its core between looks, which helps if the other side is waiting for one. The two share
//! the spin limit. In a flood the spin starts with a **pause**, since following close behind the
//! other side would move a cache line for every message; a call that loses a race pauses for the same
//! reason. A spin keeps the core from other threads, so it is short if the last yield ran one, and
//! is left out behind a thread that has stopped in a call. A stage that keeps failing is **skipped**
//! more and more often, so a quiet channel costs almost no CPU. A yield that loses a whole time slice
//! for a few messages is the worst failure, and is skipped longest. A task only spins, and only on a
//! busy channel that its worker keeps coming back to.

mod history;
mod limit;
#[cfg(all(test, not(ringway_loom)))]
mod tests;

use std::hint::spin_loop;
use std::time::{Duration, Instant};

use super::{budget, earlier, has_passed};
use crate::storage::Side;
use crate::sync::{MODELLED, yield_now};
use history::{History, POLLS, Stage, Tolerance, Yields};
pub(crate) use limit::SpinLimit;
pub use limit::WaitStrategy;

/// wasm32-unknown-unknown has no clock, and no other thread to wait for.
const CAN_SPIN: bool = !MODELLED && !cfg!(all(target_family = "wasm", target_os = "unknown"));

/// The longest spin, with its pause. The rest of the spin limit is for yields.
const LONGEST_SPIN: Duration = Duration::from_micros(4);
/// The same if other threads, or a worker's other tasks, may be waiting for the core. It is about what
/// a switch of threads costs. A pause may still be longer.
const LONGEST_SPIN_ON_A_SHARED_CORE: Duration = Duration::from_micros(1);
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
            if let Some(yields) = history.last_yields.take() {
                self.judge_yields(history, yields, burst);
            }
            let may_yield = !history.yielding.is_skipped();
            if !(may_yield && is_stalled) && history.spinning.is_due() || is_endless {
                let mut spin = (left / 2).min(LONGEST_SPIN);
                let started = self.pause_in_a_flood(spin, history, burst);
                left -= spin;
                if may_yield && history.shares_its_core.get() {
                    spin = spin.min(LONGEST_SPIN_ON_A_SHARED_CORE);
                }
                if (history.spinning).record(spin_for(spin, started, attempt), IN_A_THREAD) {
                    return true;
                }
            }
            (history.yielding.is_due() || is_endless) && {
                let left = if is_endless { Duration::MAX } else { left };
                let yields = yield_and_look(left, deadline, attempt);
                history.last_yields.set(Some(yields));
                yields.have_ended_the_wait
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
                    Some(..BURST) if !(1..BURST).contains(&(self.capacity as u64)) => false,
                    Some(burst) => {
                        let started = self.pause_in_a_flood(limit, history, burst);
                        let limit = limit.min(LONGEST_SPIN_ON_A_SHARED_CORE);
                        polls.record(spin_for(limit, started, attempt), IN_A_POLL)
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

    /// Judges the last wait's yields by the `burst` of messages that has followed them.
    fn judge_yields(self, history: &History, yields: Yields, burst: u64) {
        (history.shares_its_core).set(yields.longest > LONGEST_IDLE_YIELD);
        let has_filled = self.capacity > 1 && burst >= self.capacity as u64;
        // A sleeper would have got the core back at once, at the cost of a sleep for each message.
        let sleeps = SpinLimit::DEFAULT.duration().as_nanos() * u128::from(burst);
        let has_lost_a_slice =
            yields.longest >= TIME_SLICE && !has_filled && sleeps < yields.longest.as_nanos();
        let is_busy = burst >= 128.min(self.capacity as u64).max(BURST);
        let has_paid = !has_lost_a_slice && (yields.have_ended_the_wait || is_busy);
        history.yielding.record(has_paid, IN_A_THREAD);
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

/// Unless the spin has `started` with a pause, the clock is read as late as can be: the answer may be
/// nanoseconds away.
#[inline(never)]
fn spin_for(
    limit: Duration,
    mut started: Option<Instant>,
    attempt: &mut dyn FnMut() -> bool,
) -> bool {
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

fn yield_and_look(
    mut left: Duration,
    deadline: Option<Instant>,
    attempt: &mut dyn FnMut() -> bool,
) -> Yields {
    let (mut now, mut yields) = (Instant::now(), Yields::default());
    while !yields.have_ended_the_wait && deadline.is_none_or(|it| now < it) && !left.is_zero() {
        yield_now();
        yields.have_ended_the_wait = attempt();
        let took = now.elapsed();
        (now, yields.longest) = (now + took, yields.longest.max(took));
        // A clock that ticks may say that no time has passed.
        let is_idle = !took.is_zero() && took <= LONGEST_IDLE_YIELD;
        left = left.saturating_sub(if is_idle {
            took
        } else {
            LONGEST_IDLE_YIELD / 4
        });
    }
    yields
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
