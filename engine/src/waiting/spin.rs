//! The one spin policy.
//!
//! A waiter first **spins**, which gives the lowest delay if the other side is running. A thread
//! then **yields** its core between looks, which helps if the other side is waiting for one, until
//! the spin limit. A stage that keeps failing is skipped more and more often, so a quiet channel
//! costs almost no CPU, and no count of cores is needed. A task spins only after a streak of
//! messages on a channel that its thread has lately waited on: a worker with many tasks to run has
//! waited on others since.
//!
//! Following close behind a rival or a flood moves a cache line for every message, so there are two
//! **pauses**. One follows a lost swap. The other starts a spin, if the messages since the last wait
//! came faster than a line can move.

use std::cell::Cell;
use std::hint::spin_loop;
use std::time::{Duration, Instant};

use super::has_passed;
use crate::sync::{MODELLED, yield_now};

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

/// The longest that the first stage takes, with its pause.
const SPIN_FOR: Duration = Duration::from_micros(4);
const LOOKS_BETWEEN_CLOCK_READINGS: u32 = 4;
/// A yield that ran another thread takes long without having wasted anything.
const FEWEST_YIELDS: u32 = 4;
/// Among more threads than cores a spin often fails, and still pays on the whole.
const SPINS_FORGIVEN: u8 = 3;
const YIELDS_FORGIVEN: u8 = 1;

const PAUSE_AFTER_A_LOST_SWAP: Duration = Duration::from_micros(1);
/// The fewest messages between two waits that make a streak.
const STREAK: u64 = 4;
/// A streak is a flood if its messages took less than this each. So much is the pause for each.
const FLOOD_NANOS_A_MESSAGE: u64 = 60;
/// The pause ends before the other side, at full speed, can have used up the capacity.
const PAUSE_NANOS_A_PLACE: u64 = 5;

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
                Self(limit.min(Duration::from_secs(4)).as_nanos() as u32)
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
}

impl Spin {
    /// For a wait on `what`, whose messages are not counted.
    pub(crate) fn unmetered<W>(limit: SpinLimit, what: &W) -> Self {
        Self {
            limit,
            key: std::ptr::from_ref(what).addr(),
            messages: 0,
            capacity: 0,
        }
    }

    /// Repeats `attempt` until it succeeds, or it is time to sleep.
    pub(crate) fn as_thread(
        self,
        deadline: Option<Instant>,
        attempt: &mut dyn FnMut() -> bool,
    ) -> bool {
        let endless = self.limit == SpinLimit::ENDLESS;
        self.with_history(|history, streak| {
            (endless || history.spinning.allows_a_try()) && self.spin(history, streak, attempt)
                || (endless || history.yielding.allows_a_try()) && {
                    let ended = self.yield_and_look(deadline, attempt);
                    // After a streak the channel is not quiet, and sleeping would cost a wake-up a message.
                    history
                        .yielding
                        .note(ended || streak >= STREAK, YIELDS_FORGIVEN);
                    ended
                }
        })
    }

    /// Repeats `attempt` until it succeeds, or it is time to return `Pending`.
    pub(crate) fn in_poll(self, attempt: &mut dyn FnMut() -> bool) -> bool {
        self.with_history(|history, streak| {
            streak >= STREAK.min(self.capacity.max(1) as u64)
                && history.spinning.allows_a_try()
                && self.spin(history, streak, attempt)
        })
    }

    fn spin(self, history: &mut History, streak: u64, attempt: &mut dyn FnMut() -> bool) -> bool {
        let limit = self.limit.duration().min(SPIN_FOR);
        // Without a streak the clock is read as late as can be: the answer may be nanoseconds away.
        let mut started = (streak >= STREAK).then(Instant::now);
        if let (Some(now), Some(before)) = (started, std::mem::replace(&mut history.at, started)) {
            let flood = Duration::from_nanos(streak.saturating_mul(FLOOD_NANOS_A_MESSAGE));
            let lap =
                Duration::from_nanos((self.capacity as u64).saturating_mul(PAUSE_NANOS_A_PLACE));
            if now - before < flood {
                pause_until(now + flood.min(lap).min(limit));
            }
        }
        let ended = loop {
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
        };
        history.spinning.note(ended, SPINS_FORGIVEN);
        ended
    }

    fn yield_and_look(self, deadline: Option<Instant>, attempt: &mut dyn FnMut() -> bool) -> bool {
        let end =
            (self.limit != SpinLimit::ENDLESS).then(|| Instant::now() + self.limit.duration());
        let mut yields = 0;
        while !has_passed(deadline) && (yields < FEWEST_YIELDS || !has_passed(end)) {
            yield_now();
            yields = yields.saturating_add(1);
            if attempt() {
                return true;
            }
        }
        false
    }

    /// Gives `wait` the history of this key, and the number of messages since its last wait.
    fn with_history(self, wait: impl FnOnce(&mut History, u64) -> bool) -> bool {
        if !CAN_SPIN || self.limit == SpinLimit::NONE {
            return false;
        }
        RECENT.with(|recent| {
            let known = recent.iter().find(|history| history.get().key == self.key);
            let place = known.unwrap_or_else(|| {
                // The likeliest guess for a new key is the last new one, as with replies.
                let like = recent[NEWEST.replace((NEWEST.get() + 1) % recent.len())].get();
                recent[NEWEST.get()].set(History {
                    key: self.key,
                    messages: self.messages,
                    at: None,
                    ..like
                });
                &recent[NEWEST.get()]
            });
            let mut history = place.get();
            let before = std::mem::replace(&mut history.messages, self.messages);
            let ended = wait(&mut history, self.messages.saturating_sub(before));
            place.set(history);
            ended
        })
    }
}

/// Follows a lost swap, in a call that may wait. It waits for nobody: it only leaves the cache line
/// with the winner for a run of messages.
#[cold]
pub(crate) fn back_off(spin: Option<Spin>) {
    if let Some(spin) = spin.filter(|spin| CAN_SPIN && spin.limit != SpinLimit::NONE) {
        pause_until(Instant::now() + PAUSE_AFTER_A_LOST_SWAP.min(spin.limit.duration()));
    }
}

fn pause_until(end: Instant) {
    while Instant::now() < end {
        spin_loop();
    }
}

thread_local! {
    /// The last few things that this thread has waited on.
    static RECENT: [Cell<History>; 4] = const { [const { Cell::new(History::NONE) }; 4] };
    static NEWEST: Cell<usize> = const { Cell::new(0) };
}

/// What one wait tells the next.
#[derive(Clone, Copy)]
struct History {
    key: usize,
    messages: u64,
    /// When it began, if it followed a streak.
    at: Option<Instant>,
    spinning: Record,
    yielding: Record,
}

impl History {
    const NONE: Self = Self {
        key: 0,
        messages: 0,
        at: None,
        spinning: Record {
            failures: 0,
            skips: 0,
        },
        yielding: Record {
            failures: 0,
            skips: 0,
        },
    };
}

/// Whether a stage has been failing. Each failure in a row, beyond those forgiven, makes four times
/// as many waits skip it, up to 255. One success clears the record.
#[derive(Clone, Copy)]
struct Record {
    failures: u8,
    skips: u8,
}

impl Record {
    fn allows_a_try(&mut self) -> bool {
        let allowed = self.skips == 0;
        self.skips = self.skips.saturating_sub(1);
        allowed
    }

    fn note(&mut self, success: bool, forgiven: u8) {
        self.failures = if success {
            0
        } else {
            (self.failures + 1).min(forgiven + 4)
        };
        self.skips = ((1u16 << (2 * self.failures.saturating_sub(forgiven))) - 1) as u8;
    }
}
