//! What a thread remembers of its last few waits.

use std::cell::Cell;
use std::time::Instant;

use super::Spin;
use super::record::Record;

thread_local! {
    /// The last few things that this thread has waited on, and which is to be forgotten next.
    static RECENT: ([History; 4], Cell<usize>) = const { ([const { History::new() }; 4], Cell::new(0)) };
    /// How spinning has gone in this thread's polls, on any channel: its tasks share one worker.
    pub(super) static POLLS: Record = const { Record::new() };
    /// See [`Spin::leave_to_the_executor`].
    pub(super) static PENDING: Cell<Option<Spin>> = const { Cell::new(None) };
    /// Whether this thread's last yield ran another thread.
    pub(super) static SHARES_ITS_CORE: Cell<bool> = const { Cell::new(false) };
}

/// What one wait tells the next.
pub(super) struct History {
    key: Cell<usize>,
    messages: Cell<u64>,
    pub(super) paused_at: Cell<Option<Instant>>,
    pub(super) pausing: Record,
    pub(super) spinning: Record,
    pub(super) yielding: Record,
    /// How many waits may yet go into overtime.
    pub(super) overtimes: Cell<u8>,
}

impl History {
    pub(super) const fn new() -> Self {
        Self {
            key: Cell::new(0),
            messages: Cell::new(0),
            paused_at: Cell::new(None),
            pausing: Record::new(),
            spinning: Record::new(),
            yielding: Record::new(),
            overtimes: Cell::new(0),
        }
    }

    /// Counts as a try or a skip, unless another thread `needs_a_core` and a yield can give it one.
    pub(super) fn allows_a_spin(&self, needs_a_core: bool) -> bool {
        !(needs_a_core && self.yielding.is_due()) && self.spinning.allows_a_try()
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
            // A new key keeps the records of the one that it replaces, which suits a series of replies.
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
