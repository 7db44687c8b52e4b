//! How long a channel's waiters may spin.

use std::time::Duration;

use crate::waiting::PollInterval;

/// How a blocked thread waits.
///
/// A task never blocks. But if it runs dry in heavy traffic, one poll may spin for up to 4
/// microseconds, and pause for 1 more if it has lost a race. With `Park` or `Poll` it does neither.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WaitStrategy {
    /// Spin for up to the [spin limit](crate::Builder::spin_limit) while that has been paying, then
    /// sleep.
    #[default]
    Adaptive,
    /// Never sleep, but yield the core between looks. This keeps a core busy for each waiting thread.
    /// Spinning senders are not served in turn.
    Spin,
    /// Sleep at once. This uses the least CPU.
    Park,
    /// Never sleep, and never yield. This has the lowest delay, but only for a thread that has a core
    /// to itself: on a shared one it holds up the other side for whole time slices.
    BusySpin,
    /// Look again after each such interval, and sleep in between. This goes for tasks too.
    ///
    /// Nobody is ever woken by the other side. So on a preallocated channel, `try_send` and `try_recv`
    /// make no system call, take no lock and never reach the allocator, whoever is waiting. In return
    /// a waiter learns of a message, of room or of a close up to an interval late, and waiters are
    /// not served in order.
    ///
    /// A task, a merge or a [`Source`](crate::source::Source) that waits uses the background thread
    /// of [the timers](crate::after). At capacity 0 the two sides must meet, so there this acts as `Park`.
    ///
    /// ```
    /// use std::time::Duration;
    /// use ringway::{Builder, WaitStrategy};
    ///
    /// let builder = Builder::new().wait(WaitStrategy::Poll(Duration::from_millis(1)));
    /// let (tx, rx) = builder.bounded(64);
    /// std::thread::spawn(move || tx.try_send("no system call"));
    /// assert_eq!(rx.recv(), Ok("no system call"));
    /// ```
    Poll(Duration),
}

impl WaitStrategy {
    #[inline]
    pub(crate) fn poll_interval(self) -> Option<PollInterval> {
        match self {
            Self::Poll(interval) => Some(PollInterval(interval)),
            _ => None,
        }
    }
}

/// The longest that a wait spins and yields, in nanoseconds. The three largest values are special.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SpinLimit(u32);

impl SpinLimit {
    pub(crate) const NONE: Self = Self(0);
    /// About what sleeping and being woken costs.
    pub(crate) const DEFAULT: Self = Self(16_000);
    pub(super) const ENDLESS: Self = Self(u32::MAX - 2);
    /// One spin, and no yield.
    pub(super) const BRIEFLY_BUSY: Self = Self(u32::MAX - 1);
    /// An endless spin, and no yield.
    pub(super) const BUSY: Self = Self(u32::MAX);

    #[inline]
    pub(crate) fn new(strategy: WaitStrategy, limit: Option<Duration>) -> Self {
        match (strategy, limit) {
            (WaitStrategy::Park | WaitStrategy::Poll(_), _) => Self::NONE,
            (WaitStrategy::BusySpin, _) => Self::BUSY,
            (WaitStrategy::Spin, _) => Self::ENDLESS,
            (WaitStrategy::Adaptive, None) => Self::DEFAULT,
            (WaitStrategy::Adaptive, Some(limit)) => {
                Self(limit.min(Duration::from_secs(4)).as_nanos() as u32)
            }
        }
    }

    pub(crate) fn is_endless(self) -> bool {
        self == Self::ENDLESS || self == Self::BUSY
    }

    pub(super) fn duration(self) -> Duration {
        Duration::from_nanos(self.0.into())
    }
}
