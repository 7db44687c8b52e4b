//! What a blocked thread does before it goes to sleep.

use std::cell::Cell;
use std::hint::spin_loop;
use std::time::{Duration, Instant};

use super::Side;
use crate::sync::{MODELLED, yield_now};

/// How a blocked thread waits. Async calls never spin, whatever the strategy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WaitStrategy {
    /// Spin for some microseconds while that has been paying, then sleep.
    #[default]
    Adaptive,
    /// Never sleep. This has the lowest latency, and keeps a core busy for each waiting thread.
    Spin,
    /// Sleep at once. This uses the least CPU.
    Park,
}

const SPIN_FOR: Duration = Duration::from_micros(4);
const YIELD_UNTIL: Duration = Duration::from_micros(30);
const STREAK: u64 = 4;

/// How far one side of a ring has got.
#[derive(Clone, Copy)]
pub(crate) struct Pace {
    pub(crate) messages: u64,
    pub(crate) capacity: usize,
}

#[derive(Clone, Copy)]
struct History {
    messages: u64,
    quiet: bool,
}

thread_local! {
    static HISTORY: [Cell<History>; 2] = const { [const { Cell::new(History { messages: 0, quiet: false }) }; 2] };
}

pub(crate) struct Backoff {
    strategy: WaitStrategy,
    side: Side,
    stay_away: u32,
    history: History,
    started: Option<Instant>,
}

impl Backoff {
    pub(crate) fn new(strategy: WaitStrategy, side: Side, pace: Option<Pace>) -> Self {
        let mut history = HISTORY.with(|history| history[side as usize].get());
        let mut stay_away = 0;
        if let Some(pace) = pace {
            if pace.messages.wrapping_sub(history.messages) >= STREAK {
                stay_away = (pace.capacity / 4).min(64) as u32;
            }
            history.messages = pace.messages;
        }
        let strategy = if MODELLED {
            WaitStrategy::Park
        } else {
            strategy
        };
        Self {
            strategy,
            side,
            stay_away,
            history,
            started: None,
        }
    }

    pub(crate) fn spin<R>(
        &mut self,
        deadline: Option<Instant>,
        mut attempt: impl FnMut() -> Option<R>,
    ) -> Option<R> {
        if self.strategy == WaitStrategy::Park {
            return None;
        }
        let adaptive = self.strategy == WaitStrategy::Adaptive;
        if adaptive && self.history.quiet {
            self.started.get_or_insert_with(Instant::now);
            return None;
        }
        (0..self.stay_away).for_each(|_| spin_loop());
        loop {
            for _ in 0..16 {
                if let Some(result) = attempt() {
                    return Some(result);
                }
                spin_loop();
            }
            let now = Instant::now();
            let waited = now - *self.started.get_or_insert(now);
            if deadline.is_some_and(|deadline| now >= deadline) || adaptive && waited > YIELD_UNTIL
            {
                return None;
            }
            if waited > if adaptive { SPIN_FOR } else { YIELD_UNTIL } {
                yield_now();
            }
        }
    }
}

impl Drop for Backoff {
    fn drop(&mut self) {
        self.history.quiet = self
            .started
            .is_some_and(|started| started.elapsed() > 8 * YIELD_UNTIL);
        HISTORY.with(|history| history[self.side as usize].set(self.history));
    }
}
