//! What a waiter does before it sleeps.
//!
//! A blocked thread goes through three stages. A task in heavy traffic goes through the first two,
//! and otherwise only glances.
//!
//! 1. **Stay away.** Having run dry after a streak of messages, it leaves the ring's cache lines to
//!    the other side for a moment. Following close behind would move a line for every message.
//! 2. **Watch.** It polls tightly, which gives the lowest latency if the other side is running.
//! 3. **Yield.** It polls between offers of its core, which helps if the other side is waiting for one.
//!
//! A stage that keeps failing is skipped more and more often. So a quiet channel costs almost no
//! spinning, nor does one whose two sides share a core, and no count of cores is needed. Watches
//! that succeed earn credit, with which a later wait yields for longer.

use std::cell::Cell;
use std::hint::spin_loop;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::history::{Doubt, History};
use super::{Side, has_passed};
use crate::storage::Pace;
use crate::sync::{MODELLED, yield_now};

/// How a blocked thread waits.
///
/// A task never blocks. But if it runs dry in the middle of heavy traffic, it watches the channel
/// for a few microseconds before it returns `Pending`. In light traffic it takes a few dozen looks,
/// as long as that has been paying. With `Park` it does neither.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WaitStrategy {
    /// Spin for up to about 30 microseconds while that has been paying, then sleep. Each wait that
    /// ends within a few microseconds earns 2 more for a later one, up to 2 milliseconds in all.
    #[default]
    Adaptive,
    /// Never sleep. This has the lowest latency, and keeps a core busy for each waiting thread.
    /// Spinning senders are not served in turn.
    Spin,
    /// Sleep at once. This uses the least CPU.
    Park,
}

/// The shortest streak after which to stay away. A task holds on to its worker only after one that
/// is as long, or has filled the ring.
const STREAK: u64 = 4;
/// Staying away grows with the streak, so that a short burst delays the next message very little.
const AWAY_NANOS_A_MESSAGE: u64 = 60;
/// It ends before the other side, at full speed, can have gone round the ring.
const AWAY_NANOS_A_SLOT: u64 = 5;
/// The same, if the other side moves its messages in batches.
const AWAY_NANOS_A_SLOT_OF_BATCHES: u64 = 1;
/// The longest that staying away takes, and the two first stages together.
const WATCH_FOR: Duration = Duration::from_micros(4);
/// Among more threads than cores a watch often fails, and still pays on the whole.
const WATCHES_FORGIVEN: u8 = 3;
const LOOKS_BETWEEN_CLOCK_READINGS: u32 = 32;
/// A task does not glance in a channel's first round of so many messages, which a short-lived channel
/// would not repay. Nor does it at the end of a round, so that other tasks usually get its worker.
const GLANCE_ROUND: u32 = 128;
/// About what sleeping and being woken costs.
const YIELD_FOR: Duration = Duration::from_micros(25);
/// A yield that ran another thread takes long without having wasted anything.
const FEWEST_YIELDS: u32 = 4;
const YIELDS_FORGIVEN: u8 = 1;
/// A successful watch has saved a sleep, and earns this small part of it for a later wait to yield.
/// A busy channel so stays awake through a hiccup of the other side, and a quiet one earns nothing.
const CREDIT_A_WATCH: Duration = Duration::from_micros(2);
const MOST_CREDIT: u16 = 1000;

// They must fit their fields in a packed `History`.
const _: () = assert!(WATCHES_FORGIVEN + Doubt::MOST_STEPS <= 0b111 && MOST_CREDIT < 1 << 10);

thread_local! {
    /// The history, by [`Side`], of waits on anything but one ring.
    static HISTORY: [Cell<u64>; 2] = const { [const { Cell::new(0) }; 2] };
}

pub(crate) struct Backoff<'a> {
    strategy: WaitStrategy,
    side: Side,
    /// Messages since this side last waited, and the capacity. Both are zero without a ring.
    streak: u64,
    capacity: u64,
    /// The least time in which the other side can go round the ring.
    lap_nanos: u64,
    stayed_away: bool,
    history: History,
    ring_history: Option<&'a AtomicU64>,
}

impl<'a> Backoff<'a> {
    #[inline]
    pub(crate) fn new(strategy: WaitStrategy, side: Side, pace: Option<Pace<'a>>) -> Self {
        let mut history = History::unpack(match &pace {
            // Ordering: only advice, as is the store in `save`.
            Some(pace) => pace.notes.load(Relaxed),
            None => HISTORY.with(|history| history[side as usize].get()),
        });
        let (streak, capacity) = pace.as_ref().map_or((0, 0), |pace| {
            let before = std::mem::replace(&mut history.messages, pace.messages as u32);
            (
                history.messages.wrapping_sub(before).into(),
                pace.capacity as u64,
            )
        });
        let strategy = if MODELLED {
            WaitStrategy::Park
        } else {
            strategy
        };
        Self {
            strategy,
            side,
            streak,
            capacity,
            lap_nanos: capacity * AWAY_NANOS_A_SLOT,
            stayed_away: false,
            history,
            ring_history: pace.map(|pace| pace.notes),
        }
    }

    /// Stays away for less long if the other side moves its messages in batches, and so faster.
    #[inline]
    pub(crate) fn against_batches(mut self, batches: bool) -> Self {
        if batches {
            self.lap_nanos = self.capacity * AWAY_NANOS_A_SLOT_OF_BATCHES;
        }
        self
    }

    /// A thread's wait. `None` means that it is time to sleep, or that `deadline` has passed.
    #[inline]
    pub(crate) fn spin<R>(
        &mut self,
        deadline: Option<Instant>,
        mut attempt: impl FnMut() -> Option<R>,
    ) -> Option<R> {
        while self.strategy != WaitStrategy::Park && !has_passed(deadline) {
            let watch = self.strategy == WaitStrategy::Spin || self.history.watching.allows_a_try();
            if let Some(result) = watch.then(|| self.watch(&mut attempt)).flatten() {
                return Some(result);
            }
            if self.strategy == WaitStrategy::Adaptive {
                return self.yield_and_look(deadline, attempt);
            }
            // Even a spinner must let the other side run, if they share a core.
            yield_now();
        }
        None
    }

    /// A task's wait. `None` means that it is time to return `Pending`.
    ///
    /// `crowded` shows heavy traffic where a streak cannot: among many waiters, each cuts short
    /// the streak of the next.
    #[inline]
    pub(crate) fn linger<R>(
        &mut self,
        crowded: bool,
        mut attempt: impl FnMut() -> Option<R>,
    ) -> Option<R> {
        if self.strategy == WaitStrategy::Park {
            None
        } else if crowded || self.streak >= STREAK.min(self.capacity) {
            (self.history.watching.allows_a_try()).then(|| self.watch(&mut attempt))?
        } else {
            self.glance(&mut attempt)
        }
    }

    /// A very short watch, for a task in conversation with a thread that answers at once.
    #[inline]
    fn glance<R>(&mut self, attempt: &mut impl FnMut() -> Option<R>) -> Option<R> {
        let messages = self.history.messages;
        // A task has no yielding stage, and uses that record. Threads on its side share it.
        let doubt = &mut self.history.yielding;
        let round_ends = u64::from(messages % GLANCE_ROUND) < self.streak;
        if self.streak == 0 || messages < GLANCE_ROUND || round_ends || !doubt.allows_a_try() {
            return None;
        }
        let result = look(attempt);
        doubt.record(result.is_some(), 0);
        result
    }

    #[inline]
    fn watch<R>(&mut self, attempt: &mut impl FnMut() -> Option<R>) -> Option<R> {
        // The clock is read as late as can be: the answer may be a few nanoseconds away.
        let mut started = None;
        if self.streak >= STREAK && !std::mem::replace(&mut self.stayed_away, true) {
            let away = (self.streak * AWAY_NANOS_A_MESSAGE).min(self.lap_nanos);
            let until = *started.insert(Instant::now()) + Duration::from_nanos(away).min(WATCH_FOR);
            while Instant::now() < until {
                spin_loop();
            }
        }
        let result = loop {
            if let Some(result) = look(attempt) {
                break Some(result);
            }
            if started.get_or_insert_with(Instant::now).elapsed() > WATCH_FOR {
                break None;
            }
        };
        self.history
            .watching
            .record(result.is_some(), WATCHES_FORGIVEN);
        self.history.credit = (self.history.credit + u16::from(result.is_some())).min(MOST_CREDIT);
        result
    }

    #[inline]
    fn yield_and_look<R>(
        &mut self,
        deadline: Option<Instant>,
        mut attempt: impl FnMut() -> Option<R>,
    ) -> Option<R> {
        let earned = CREDIT_A_WATCH * self.history.credit.into();
        let granted = YIELD_FOR * self.history.yielding.allows_a_try().into();
        if granted + earned < YIELD_FOR {
            return None;
        }
        // Other waiters on this side must not spend the same credit.
        let credit = std::mem::take(&mut self.history.credit);
        self.save();
        let (mut started, mut spent, mut yields) = (None, Duration::ZERO, 0);
        let result = loop {
            yield_now();
            yields += 1;
            if let Some(result) = attempt() {
                break Some(result);
            }
            spent = started.get_or_insert_with(Instant::now).elapsed();
            if spent > granted + earned && yields >= FEWEST_YIELDS {
                break None;
            }
            if has_passed(deadline) {
                return None;
            }
        };
        let used = spent
            .saturating_sub(granted)
            .div_duration_f32(CREDIT_A_WATCH)
            .ceil();
        self.history.credit = credit.saturating_sub(used as u16);
        // After a streak the channel is not quiet, and sleepers would cost a wake-up a message.
        self.history
            .yielding
            .record(result.is_some() || self.streak >= STREAK, YIELDS_FORGIVEN);
        result
    }

    #[inline]
    fn save(&self) {
        match self.ring_history {
            // Ordering: only advice, as is the load in `new`.
            Some(history) => history.store(self.history.pack(), Relaxed),
            None => HISTORY.with(|history| history[self.side as usize].set(self.history.pack())),
        }
    }
}

#[inline(always)]
fn look<R>(attempt: &mut impl FnMut() -> Option<R>) -> Option<R> {
    for _ in 0..LOOKS_BETWEEN_CLOCK_READINGS {
        if let Some(result) = attempt() {
            return Some(result);
        }
        spin_loop();
    }
    None
}

impl Drop for Backoff<'_> {
    #[inline]
    fn drop(&mut self) {
        self.save();
    }
}

#[cfg(all(test, not(ringway_loom)))]
mod tests {
    use super::*;

    fn wait(answer: Option<()>) -> u16 {
        let backoff = || Backoff::new(WaitStrategy::Adaptive, Side::Recv, None);
        assert_eq!(backoff().spin(None, || answer), answer);
        backoff().history.credit
    }

    #[test]
    fn quick_answers_earn_credit_and_one_silence_spends_it() {
        for answers in 1..=MOST_CREDIT + 5 {
            assert_eq!(wait(Some(())), answers.min(MOST_CREDIT));
        }
        assert_eq!(wait(None), 0);
    }
}
