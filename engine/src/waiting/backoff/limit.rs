//! How long a channel's waiters may spin.

use std::time::Duration;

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

/// The longest that a wait spins and yields, in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SpinLimit(u32);

impl SpinLimit {
    pub(crate) const NONE: Self = Self(0);
    /// About what sleeping and being woken costs.
    pub(crate) const DEFAULT: Self = Self(16_000);
    pub(super) const ENDLESS: Self = Self(u32::MAX);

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

    pub(super) fn duration(self) -> Duration {
        Duration::from_nanos(self.0.into())
    }
}
