//! Whether a consumer that has run dry should spin before it sleeps, and how.

use std::hint::spin_loop;
use std::time::{Duration, Instant};

/// The longest that a consumer spins.
const SPIN_FOR: Duration = Duration::from_micros(4);
const LOOKS_BETWEEN_CLOCK_READINGS: u32 = 16;
/// After a streak this long the consumer first stays off the sources' cache lines. Following close
/// behind a producer would move a line for every message.
const STREAK: u64 = 4;
/// Staying away grows with the streak, so that a short burst delays the next message very little.
const AWAY_NANOS_A_MESSAGE: u64 = 60;
/// It ends before a producer at full speed can have filled the busy sources.
const AWAY_NANOS_A_SLOT: u64 = 5;
/// How often a blocked consumer offers its core to a busy producer before it sleeps.
const YIELDS: u32 = if cfg!(ringway_loom) { 0 } else { 4 };
/// The most waits in a row that go without spinning, once it has kept failing.
const MAX_PENALTY: u32 = 255;

#[derive(Default)]
pub(super) struct Pacer {
    received_when_last_dry: u64,
    penalty: u32,
    waits_to_skip: u32,
    /// Whether the last wait followed a streak.
    busy: bool,
}

impl Pacer {
    /// For a thread, after [`Pacer::spin`]: a producer that stopped in mid-streak may be waiting
    /// for this very core.
    pub(super) fn yield_and_look<R>(
        &self,
        deadline: Option<Instant>,
        mut look: impl FnMut() -> Option<R>,
    ) -> Option<R> {
        (0..if self.busy { YIELDS } else { 0 })
            .take_while(|_| deadline.is_none_or(|at| Instant::now() < at))
            .find_map(|_| {
                std::thread::yield_now();
                look()
            })
    }

    /// Repeats `look` for a moment, unless that has not been paying. `received` counts the set's
    /// messages so far, and `room` is how many its busy sources can hold.
    #[inline]
    pub(super) fn spin<R>(
        &mut self,
        received: u64,
        room: usize,
        mut look: impl FnMut() -> Option<R>,
    ) -> Option<R> {
        let streak = received - std::mem::replace(&mut self.received_when_last_dry, received);
        self.busy = streak >= STREAK;
        if streak == 0 || cfg!(ringway_loom) {
            return None;
        }
        if self.waits_to_skip > 0 {
            self.waits_to_skip -= 1;
            return None;
        }
        let started = Instant::now();
        if self.busy {
            let away = (streak.saturating_mul(AWAY_NANOS_A_MESSAGE))
                .min((room as u64).saturating_mul(AWAY_NANOS_A_SLOT));
            while started.elapsed() < Duration::from_nanos(away).min(SPIN_FOR) {
                spin_loop();
            }
        }
        loop {
            for _ in 0..LOOKS_BETWEEN_CLOCK_READINGS {
                if let Some(found) = look() {
                    self.penalty = 0;
                    return Some(found);
                }
                spin_loop();
            }
            if started.elapsed() > SPIN_FOR {
                self.penalty = (self.penalty * 2 + 1).min(MAX_PENALTY);
                self.waits_to_skip = self.penalty;
                return None;
            }
        }
    }
}
