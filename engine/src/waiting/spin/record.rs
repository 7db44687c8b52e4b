//! Whether a stage of waiting is worth trying.

use std::cell::Cell;

/// How many failures in a row a stage is forgiven, and how many more can count against it.
#[derive(Clone, Copy)]
pub(super) struct Patience {
    pub(super) forgiven: u8,
    pub(super) most_counted: u8,
}

/// Whether a stage has been failing. Each failure in a row that counts makes four times as many
/// waits skip it. One success clears the record.
pub(super) struct Record {
    failures: Cell<u8>,
    skips: Cell<u16>,
}

impl Record {
    pub(super) const fn new() -> Self {
        Self {
            failures: Cell::new(0),
            skips: Cell::new(0),
        }
    }

    /// What [`Record::allows_a_try`] will say next.
    pub(super) fn is_due(&self) -> bool {
        self.skips.get() == 0
    }

    #[inline]
    pub(super) fn allows_a_try(&self) -> bool {
        self.skips.replace(self.skips.get().saturating_sub(1)) == 0
    }

    pub(super) fn skip(&self, skips: u16) {
        self.skips.set(skips);
    }

    /// Follows a failure. It has no effect on one that is forgiven, and gives `first` skips to the
    /// first that counts.
    pub(super) fn skip_longer(&self, [first, later]: [u16; 2]) {
        self.skips.set(match self.skips.get() {
            0 => 0,
            1..=3 => first,
            _ => later,
        });
    }

    /// Returns `success`.
    pub(super) fn note(&self, success: bool, patience: Patience) -> bool {
        let failures = match success {
            true => 0,
            false => (self.failures.get() + 1).min(patience.forgiven + patience.most_counted),
        };
        self.failures.set(failures);
        (self.skips).set((1 << (2 * failures.saturating_sub(patience.forgiven))) - 1);
        success
    }
}
