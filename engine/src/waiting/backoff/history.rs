//! What a thread remembers of its last few waits.

use std::cell::Cell;
use std::time::{Duration, Instant};

thread_local! {
    /// The last few things that this thread has waited on, and which is to be forgotten next.
    static RECENT: ([History; 4], Cell<usize>) = const { ([const { History::new() }; 4], Cell::new(0)) };
    /// How spinning has gone in this thread's polls, on any channel: its tasks share one worker.
    pub(super) static POLLS: Stage = const { Stage::new() };
}

/// Whether one stage of waiting has been failing. After the failures that are forgiven, each
/// further one in a row makes four times as many waits skip it. One success clears the count.
pub(super) struct Stage {
    failures: Cell<u8>,
    skips: Cell<u16>,
}

/// How many failures in a row a stage is forgiven, and how many more can count against it.
#[derive(Clone, Copy)]
pub(super) struct Tolerance {
    pub(super) forgiven: u8,
    pub(super) most_counted: u8,
}

impl Stage {
    const fn new() -> Self {
        Self {
            failures: Cell::new(0),
            skips: Cell::new(0),
        }
    }

    /// Whether this wait is to try the stage. If not, it counts as a skip.
    #[inline]
    pub(super) fn is_due(&self) -> bool {
        self.skips.replace(self.skips.get().saturating_sub(1)) == 0
    }

    pub(super) fn is_skipped(&self) -> bool {
        self.skips.get() > 0
    }

    pub(super) fn skip(&self, waits: u16) {
        self.skips.set(waits);
    }

    /// Returns `success`.
    pub(super) fn record(&self, success: bool, tolerance: Tolerance) -> bool {
        let failures = match success {
            true => 0,
            false => (self.failures.get() + 1).min(tolerance.forgiven + tolerance.most_counted),
        };
        self.failures.set(failures);
        self.skip((1 << (2 * failures.saturating_sub(tolerance.forgiven))) - 1);
        success
    }
}

/// How the yields of one wait have gone.
#[derive(Clone, Copy, Default)]
pub(super) struct Yields {
    pub(super) have_ended_the_wait: bool,
    pub(super) longest: Duration,
}

/// What one wait tells the next on the same thing.
pub(super) struct History {
    key: Cell<usize>,
    messages: Cell<u64>,
    pub(super) paused_at: Cell<Option<Instant>>,
    pub(super) pausing: Stage,
    pub(super) spinning: Stage,
    pub(super) yielding: Stage,
    /// Only the next wait can judge them, since it knows how many messages they have brought.
    pub(super) last_yields: Cell<Option<Yields>>,
    /// Whether the latest yields have run another thread.
    pub(super) shares_its_core: Cell<bool>,
    /// Whether a yield has lost a time slice since the last that did not.
    pub(super) has_lost_a_slice: Cell<bool>,
}

impl History {
    pub(super) const fn new() -> Self {
        Self {
            key: Cell::new(0),
            messages: Cell::new(0),
            paused_at: Cell::new(None),
            pausing: Stage::new(),
            spinning: Stage::new(),
            yielding: Stage::new(),
            last_yields: Cell::new(None),
            shares_its_core: Cell::new(false),
            has_lost_a_slice: Cell::new(false),
        }
    }

    /// Gives `wait` the history of `key`, and the number of messages since its last wait if that
    /// was recent. `messages` is their count so far.
    #[inline(always)]
    pub(super) fn with(
        key: usize,
        messages: u64,
        wait: impl FnOnce(&Self, Option<u64>) -> bool,
    ) -> bool {
        RECENT.with(|(recent, oldest)| {
            let known = recent.iter().find(|history| history.key.get() == key);
            // A new key keeps the stages of the one that it replaces, which suits a series of replies.
            let history = known.unwrap_or_else(|| {
                let history = &recent[oldest.replace(oldest.get().wrapping_add(1)) % recent.len()];
                history.key.set(key);
                history.paused_at.set(None);
                history
            });
            let before = history.messages.replace(messages);
            wait(history, known.map(|_| messages.saturating_sub(before)))
        })
    }
}
