//! What a side remembers of its earlier waits, for `backoff` to decide by.

/// Whether a stage has been failing. Each failure in a row, beyond those forgiven, multiplies the
/// number of waits that skip the stage by four. One success clears the record.
#[derive(Clone, Copy)]
pub(super) struct Doubt {
    failures: u8,
    skips: u8,
}

impl Doubt {
    pub(super) const MOST_STEPS: u8 = 4;

    #[inline]
    pub(super) fn allows_a_try(&mut self) -> bool {
        let allowed = self.skips == 0;
        self.skips = self.skips.saturating_sub(1);
        allowed
    }

    #[inline]
    pub(super) fn record(&mut self, success: bool, forgiven: u8) {
        self.failures = if success {
            0
        } else {
            (self.failures + 1).min(forgiven + Self::MOST_STEPS)
        };
        self.skips = ((1u16 << (2 * self.failures.saturating_sub(forgiven))) - 1) as u8;
    }
}

/// What one wait tells the next, packed into a word. Waiters may overwrite each other's: it is advice.
#[derive(Clone, Copy)]
pub(super) struct History {
    /// The count of messages at the last wait. It wraps.
    pub(super) messages: u32,
    pub(super) watching: Doubt,
    pub(super) yielding: Doubt,
    /// Time for yielding that watches have earned, as a count of them.
    pub(super) credit: u16,
}

impl History {
    pub(super) fn unpack(word: u64) -> Self {
        let doubt = |shift: u32| Doubt {
            skips: (word >> shift) as u8,
            failures: (word >> (shift + 8)) as u8 & 0b111,
        };
        Self {
            messages: word as u32,
            watching: doubt(32),
            yielding: doubt(43),
            credit: (word >> 54) as u16,
        }
    }

    pub(super) fn pack(self) -> u64 {
        let doubt = |doubt: Doubt| u64::from(doubt.skips) | (u64::from(doubt.failures) << 8);
        u64::from(self.messages)
            | (doubt(self.watching) << 32)
            | (doubt(self.yielding) << 43)
            | (u64::from(self.credit) << 54)
    }
}
