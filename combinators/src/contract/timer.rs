//! Deadlines that owe nothing to tokio's budget, and can follow its paused clock.

use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use ringway::Watcher;

/// A point in time. It sets an alarm only if it is polled before it has passed.
pub(crate) enum Timer {
    Never,
    Real(Instant, Option<Watcher<Instant>>),
    #[cfg(feature = "tokio")]
    Tokio(tokio::time::Instant, Option<TokioAlarm>),
}

#[cfg(feature = "tokio")]
type TokioAlarm = std::pin::Pin<Box<tokio::task::Unconstrained<tokio::time::Sleep>>>;

impl Timer {
    /// On the real clock. A wait too long for the clock never ends.
    pub(crate) fn real(wait: Duration) -> Self {
        // Not every platform has a clock.
        if wait == Duration::MAX {
            return Self::Never;
        }
        Self::real_from(Instant::now(), wait)
    }

    fn real_from(now: Instant, wait: Duration) -> Self {
        (now.checked_add(wait)).map_or(Self::Never, |due| Self::Real(due, None))
    }

    /// On the clock of the tokio runtime that runs the caller, if a test has paused or moved that.
    /// Otherwise on the real clock, which works in a runtime that was built without timers.
    #[cfg(not(ringway_loom))]
    pub(crate) fn after(wait: Duration) -> Self {
        let now = Instant::now();
        #[cfg(feature = "tokio")]
        {
            let theirs = tokio::time::Instant::now();
            if !(now..=Instant::now()).contains(&theirs.into_std()) {
                // tokio rounds a deadline up, which must not overflow either.
                let fits = theirs.checked_add(wait.saturating_add(Duration::from_secs(1)));
                return fits.map_or(Self::Never, |_| Self::Tokio(theirs + wait, None));
            }
        }
        Self::real_from(now, wait)
    }

    pub(crate) fn has_passed(&self) -> bool {
        match self {
            Self::Never => false,
            Self::Real(due, _) => Instant::now() >= *due,
            #[cfg(feature = "tokio")]
            Self::Tokio(due, _) => tokio::time::Instant::now() >= *due,
        }
    }

    pub(crate) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if self.has_passed() {
            return Poll::Ready(());
        }
        match self {
            Self::Never => Poll::Pending,
            Self::Real(due, alarm) => {
                let alarm = alarm.get_or_insert_with(|| Watcher::new(ringway::at(*due)));
                alarm.poll_recv(cx).map(drop)
            }
            #[cfg(feature = "tokio")]
            Self::Tokio(due, alarm) => {
                let sleep = || tokio::task::unconstrained(tokio::time::sleep_until(*due));
                let alarm = alarm.get_or_insert_with(|| Box::pin(sleep()));
                alarm.as_mut().poll(cx)
            }
        }
    }
}
