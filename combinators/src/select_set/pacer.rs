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
/// The most waits in a row that go without spinning, once it has kept failing.
const MAX_PENALTY: u32 = 255;

#[derive(Default)]
pub(super) struct Pacer {
    received_when_last_dry: u64,
    penalty: u32,
    waits_to_skip: u32,
}

impl Pacer {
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
        if streak == 0 || cfg!(ringway_loom) {
            return None;
        }
        if self.waits_to_skip > 0 {
            self.waits_to_skip -= 1;
            return None;
        }
        let started = Instant::now();
        if streak >= STREAK {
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
