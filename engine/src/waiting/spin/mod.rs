//! The one spin policy.
//!
//! A waiter first **spins**, which gives the lowest delay if the other side is running. A thread
//! then **yields** its core between looks, which helps if the other side is waiting for one. The
//! two share the spin limit. A stage that keeps failing is skipped more and more often, so a quiet
//! channel costs almost no CPU, and no count of cores is needed. A task spins only on a channel that
//! its thread has lately waited on, since a worker with many tasks to run has waited on others, and
//! only after a streak of messages, unless the channel is too small for one.
//!
//! Where gaps are random and near the limit, each sleep also delays the messages that come during the
//! wake-up. So with the default limit, a wait that its yields have ended earns a later one **overtime**.
//!
//! Following close behind a rival or the other side moves a cache line for every message, so there
//! are two **pauses**. One follows a lost swap. The other starts a spin, and is a stage like the
//! rest: it has failed unless the messages then come as fast as [`Pausing`] asks.

mod history;
mod record;
#[cfg(all(test, not(ringway_loom)))]
mod tests;

use std::hint::spin_loop;
use std::time::{Duration, Instant};

use crate::sync::{MODELLED, yield_now};
use history::{History, PENDING, POLLS, SHARES_ITS_CORE};
use record::{Patience, Record};

/// How a blocked thread waits.
///
/// A task never blocks. But if it runs dry in heavy traffic, one poll may spin for up to 4
/// microseconds, and pause for 1 more if it has lost a race. With `Park` it does neither.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WaitStrategy {
    /// Spin for up to the [spin limit](crate::Builder::spin_limit) while that has been paying, then
    /// sleep.
    #[default]
    Adaptive,
    /// Never sleep. This has the lowest latency, and keeps a core busy for each waiting thread.
    /// Spinning senders are not served in turn.
    Spin,
    /// Sleep at once. This uses the least CPU.
    Park,
}

/// wasm32-unknown-unknown has no clock, and no other thread to wait for.
const CAN_SPIN: bool = !MODELLED && !cfg!(all(target_family = "wasm", target_os = "unknown"));

/// The longest that a thread spins before it yields, however high the limit.
const LONGEST_SPIN: Duration = Duration::from_micros(8);
/// After a streak the other side is either quick, or waiting for a core.
const LONGEST_SPIN_IN_A_STREAK: Duration = Duration::from_micros(4);
/// For a sender. The thread that is waiting for its core may be the one that holds up all the rest.
const LONGEST_SPIN_ON_A_SHARED_CORE: Duration = Duration::from_micros(1);
const OVERTIME: Duration = Duration::from_micros(16);
const MOST_OVERTIMES_SAVED: u8 = 4;
/// The longest that a poll spins, with its pause, and that anyone pauses.
const LONGEST_IN_A_POLL: Duration = Duration::from_micros(4);
const LOOKS_BETWEEN_CLOCK_READINGS: u32 = 4;
/// A yield that takes longer has run another thread, and has not wasted that time.
const LONGEST_IDLE_YIELD: Duration = Duration::from_micros(2);
const COST_OF_A_USEFUL_YIELD: Duration = Duration::from_nanos(500);
/// A yield that takes this long has given the core to a thread that does not wait. A sleeper would
/// have got it back at once, so unless messages come faster than wake-ups, that is a costly failure.
const TIME_SLICE: Duration = Duration::from_micros(500);
/// The first time, it may have been a hiccup of the machine.
const SKIPS_AFTER_A_LOST_SLICE: [u16; 2] = [1023, u16::MAX];
const NANOS_A_WAKE_UP: u64 = 2_000;
/// Among more threads than cores a spin often fails, and still pays on the whole.
const SPINS: Patience = Patience {
    forgiven: 3,
    most_counted: 4,
};
const YIELDS: Patience = Patience {
    forgiven: 1,
    most_counted: 4,
};
/// Other tasks may be waiting for the worker, and a task's wait costs a small part of a spin.
const SPINS_IN_POLLS: Patience = Patience {
    forgiven: 0,
    most_counted: 6,
};
/// So many polls do not look up their history after one that had none.
const POLLS_SKIPPED_AFTER_A_STRANGER: u16 = 15;

const PAUSE_AFTER_A_LOST_SWAP: Duration = Duration::from_micros(1);
/// The fewest messages between two waits that make a streak.
const STREAK: u64 = 4;
/// After so many, or after a whole lap, a channel is not quiet, even if this wait is long.
const LONG_STREAK: u64 = 128;
/// A pause ends well before the other side can have used up the capacity: after a third of the time
/// that this took of late or, if that is not known, after so much a place.
const PAUSE_NANOS_A_PLACE: u64 = 5;

/// When one side pauses.
#[derive(Clone, Copy)]
pub(crate) struct Pausing {
    shortest_streak: u32,
    /// The pause for each message of the streak. It pays if they then take less than this each.
    nanos_a_message: u32,
    of_senders: bool,
}

impl Pausing {
    /// A sender's pause delays no message, since the channel is full. So it takes one whenever the
    /// receivers are fast enough for cache lines to matter.
    pub(crate) const OF_SENDERS: Self = Self {
        shortest_streak: 1,
        nanos_a_message: 1_000,
        of_senders: true,
    };

    /// A receiver's does, so it takes one only in a flood: when messages come faster than their
    /// cache lines could move one by one.
    #[inline]
    pub(crate) fn of_receivers(message_bytes: usize) -> Self {
        Self {
            shortest_streak: STREAK as u32,
            nanos_a_message: 60 + message_bytes.min(1024) as u32 / 2,
            of_senders: false,
        }
    }
}

/// The longest that a wait spins and yields, in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SpinLimit(u32);

impl SpinLimit {
    pub(crate) const NONE: Self = Self(0);
    /// About what sleeping and being woken costs.
    pub(crate) const DEFAULT: Self = Self(16_000);
    const ENDLESS: Self = Self(u32::MAX);

    #[inline]
    pub(crate) fn new(strategy: WaitStrategy, limit: Option<Duration>) -> Self {
        match (strategy, limit) {
            (WaitStrategy::Park, _) => Self::NONE,
            (WaitStrategy::Spin, _) => Self::ENDLESS,
            (WaitStrategy::Adaptive, None) => Self::DEFAULT,
            (WaitStrategy::Adaptive, Some(limit)) => {
                let nanos = limit.min(Duration::from_secs(4)).as_nanos() as u32;
                // Only the default itself has overtime.
                Self(nanos - u32::from(nanos == Self::DEFAULT.0))
            }
        }
    }

    fn duration(self) -> Duration {
        Duration::from_nanos(self.0.into())
    }
}

/// What the policy knows of one wait.
#[derive(Clone, Copy)]
pub(crate) struct Spin {
    pub(crate) limit: SpinLimit,
    /// The same for each wait on the same thing.
    pub(crate) key: usize,
    /// How many messages this side has ever moved, and how far the other side can get ahead.
    pub(crate) messages: u64,
    pub(crate) capacity: usize,
    pub(crate) pausing: Pausing,
    /// Whether a thread waits for a task. Many such threads, each with a channel of its own, would
    /// only yield to each other, so all of a yield counts against the limit.
    pub(crate) is_executor: bool,
}

impl Spin {
    /// For a wait on `what`, whose messages are not counted.
    pub(crate) fn unmetered<W>(limit: SpinLimit, what: &W) -> Self {
        Self {
            limit,
            key: std::ptr::from_ref(what).addr(),
            messages: 0,
            capacity: 0,
            pausing: Pausing::of_receivers(0),
            is_executor: false,
        }
    }

    /// For a wait that may not be served until it has registered, as at capacity 0. Returns how to
    /// spin before that, and how to spin on the wake-up after it.
    pub(crate) fn split(self) -> (Self, Self) {
        let before = self.limit.min(SpinLimit::DEFAULT);
        let after = if self.limit > before {
            self.limit
        } else {
            SpinLimit::NONE
        };
        (
            Self {
                limit: before,
                ..self
            },
            Self {
                limit: after,
                key: !self.key,
                messages: 0,
                ..self
            },
        )
    }

    /// Repeats `attempt` until it succeeds, or it is time to sleep. If another thread `needs_a_core`,
    /// this goes straight to its yields.
    pub(crate) fn as_thread(
        self,
        needs_a_core: bool,
        deadline: Option<Instant>,
        attempt: &mut dyn FnMut() -> bool,
    ) -> bool {
        let endless = self.limit == SpinLimit::ENDLESS;
        self.with_history(|history, streak| {
            let streak = streak.unwrap_or(0);
            let longest = if streak < STREAK {
                LONGEST_SPIN
            } else {
                LONGEST_SPIN_IN_A_STREAK
            };
            let spin_for = (self.limit.duration() / 2).min(longest);
            let spin_limit = match self.pausing.of_senders && SHARES_ITS_CORE.get() {
                true => spin_for.min(LONGEST_SPIN_ON_A_SHARED_CORE),
                false => spin_for,
            };
            let spins = endless || history.allows_a_spin(needs_a_core);
            spins
                && (history.spinning).note(
                    self.spin(spin_for, spin_limit, history, streak, attempt),
                    SPINS,
                )
                || (endless || history.yielding.allows_a_try()) && {
                    let limit = (!endless).then(|| self.left_for_yields(history, spin_for, spins));
                    let (mut ended, mut longest) = self.yield_and_look(limit, deadline, attempt);
                    if self.gets_overtime(history, ended) {
                        let overtime = self.yield_and_look(Some(OVERTIME), deadline, attempt);
                        (ended, longest) = (overtime.0, longest.max(overtime.1));
                    }
                    self.judge_yields(history, streak, ended, longest);
                    ended
                }
        })
    }

    /// The yields get the share of a spin that was skipped, or they would miss every gap in the upper
    /// half of the limit. With the default limit they must have earned it: a wait that follows a slow
    /// wake-up is short, and would pass for one in a channel that is worth staying awake for.
    fn left_for_yields(self, history: &History, spin_for: Duration, has_spun: bool) -> Duration {
        let is_on_trial = self.limit == SpinLimit::DEFAULT && history.overtimes.get() == 0;
        match has_spun || is_on_trial {
            true => self.limit.duration() - spin_for,
            false => self.limit.duration(),
        }
    }

    /// Follows the yields of a wait, which may have `ended` it.
    fn gets_overtime(self, history: &History, ended: bool) -> bool {
        let saved = history.overtimes.get();
        // Waiters that share a core would keep each other awake.
        let applies = self.limit == SpinLimit::DEFAULT && !SHARES_ITS_CORE.get();
        history.overtimes.set(match (applies, ended) {
            (false, _) => 0,
            (true, true) => MOST_OVERTIMES_SAVED.min(saved + 1),
            (true, false) => saved.saturating_sub(1),
        });
        applies && !ended && saved > 0
    }

    /// Returns whether the wait has ended, and how long the longest yield took.
    fn yield_and_look(
        self,
        mut left: Option<Duration>,
        deadline: Option<Instant>,
        attempt: &mut dyn FnMut() -> bool,
    ) -> (bool, Duration) {
        let (mut now, mut longest) = (Instant::now(), Duration::ZERO);
        while deadline.is_none_or(|deadline| now < deadline) && left != Some(Duration::ZERO) {
            yield_now();
            let (ended, took) = (attempt(), now.elapsed());
            (now, longest) = (now + took, longest.max(took));
            // An attempt that succeeds may itself take as long as an idle yield.
            SHARES_ITS_CORE.set(took > LONGEST_IDLE_YIELD * (1 + u32::from(ended)));
            if ended {
                return (true, longest);
            }
            let cost = if !self.is_executor && took > LONGEST_IDLE_YIELD {
                COST_OF_A_USEFUL_YIELD
            } else {
                took
            };
            // A clock that ticks may say that no time has passed.
            left = left.map(|left| left.saturating_sub(cost.max(Duration::from_nanos(100))));
        }
        (false, longest)
    }

    fn judge_yields(self, history: &History, streak: u64, ended: bool, longest: Duration) {
        let nanos = longest.as_nanos() as u64;
        let has_filled = self.capacity > 1 && streak >= self.capacity as u64;
        if longest < TIME_SLICE || has_filled || streak.saturating_mul(NANOS_A_WAKE_UP) >= nanos {
            // In a busy channel, sleeping would cost a wake-up a message.
            let is_busy = streak >= LONG_STREAK.min(self.capacity as u64).max(STREAK);
            history.yielding.note(ended || is_busy, YIELDS);
        } else {
            history.yielding.note(false, YIELDS);
            history.yielding.skip_longer(SKIPS_AFTER_A_LOST_SLICE);
        }
    }

    /// For a poll that is left waiting for room. If `block_on` has made it, that then spins as a
    /// blocked sender does, with the default limit. Room comes soon, and the task's other waits may
    /// be long: with one history for both it would sleep, and be woken for each single place.
    pub(crate) fn leave_to_the_executor(self) {
        PENDING.set(Some(Self {
            limit: SpinLimit::DEFAULT,
            // The poll's own spin has used up the streak under the other key.
            key: !self.key,
            ..self
        }));
    }

    /// What the last pending poll on this thread has left, once.
    pub(super) fn left_by_a_poll() -> Option<Self> {
        PENDING.take()
    }

    /// Whether this poll is to consider spinning. Most polls of a busy worker go no further.
    #[inline(always)]
    pub(crate) fn is_due_in_a_poll() -> bool {
        CAN_SPIN && POLLS.with(Record::allows_a_try)
    }

    /// Repeats `attempt` until it succeeds, or it is time to return `Pending`.
    pub(crate) fn in_poll(self, attempt: &mut dyn FnMut() -> bool) -> bool {
        let limit = self.limit.duration().min(LONGEST_IN_A_POLL);
        self.with_history(|history, streak| {
            POLLS.with(|polls| match streak {
                None => {
                    polls.skip(POLLS_SKIPPED_AFTER_A_STRANGER);
                    false
                }
                Some(streak) => {
                    (streak >= STREAK || (1..STREAK).contains(&(self.capacity as u64)))
                        && polls.note(
                            self.spin(limit, limit, history, streak, attempt),
                            SPINS_IN_POLLS,
                        )
                }
            })
        })
    }

    #[inline(never)]
    fn spin(
        self,
        longest_pause: Duration,
        limit: Duration,
        history: &History,
        streak: u64,
        attempt: &mut dyn FnMut() -> bool,
    ) -> bool {
        // Unless it pauses, the clock is read as late as can be: the answer may be nanoseconds away.
        let mut started = None;
        let is_streak = streak >= self.pausing.shortest_streak.into();
        let flood = streak.saturating_mul(self.pausing.nanos_a_message.into());
        let mut longest = (self.capacity as u64).saturating_mul(PAUSE_NANOS_A_PLACE);
        if let Some(before) = history.paused_at.take() {
            let took =
                is_streak.then(|| (*started.insert(Instant::now()) - before).as_nanos() as u64);
            (history.pausing).note(took.is_some_and(|took| took < flood), SPINS);
            if let Some(took) = took {
                longest = took.saturating_mul(self.capacity as u64) / streak / 3;
            }
        }
        if is_streak && self.capacity as u64 >= STREAK && history.pausing.allows_a_try() {
            let now = *started.get_or_insert_with(Instant::now);
            history.paused_at.set(Some(now));
            let pause = Duration::from_nanos(flood.min(longest));
            pause_until(now + pause.min(longest_pause).min(LONGEST_IN_A_POLL));
        }
        loop {
            let look = |_| {
                attempt() || {
                    spin_loop();
                    false
                }
            };
            if (0..LOOKS_BETWEEN_CLOCK_READINGS).any(look) {
                break true;
            }
            if started.get_or_insert_with(Instant::now).elapsed() > limit {
                break false;
            }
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

/// Follows a lost swap, in a call that may wait. It waits for nobody: it only leaves the cache line
/// with the winner for a run of messages.
#[cold]
pub(crate) fn back_off(spin: Option<Spin>) {
    if let Some(spin) = spin.filter(Spin::is_possible) {
        pause_until(Instant::now() + PAUSE_AFTER_A_LOST_SWAP.min(spin.limit.duration()));
    }
}

fn pause_until(end: Instant) {
    while Instant::now() < end {
        spin_loop();
    }
}
