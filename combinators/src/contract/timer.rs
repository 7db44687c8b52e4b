//! Deadlines that owe nothing to tokio's budget.

use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use ringway::Watcher;

use crate::clock::Clock;

/// A point in time. It sets an alarm only if it is polled before it has passed.
pub(crate) enum Timer {
    Never,
    At(Instant, Clock, Option<Alarm>),
}

pub(crate) enum Alarm {
    Real(Watcher<Instant>),
    #[cfg(feature = "tokio")]
    Tokio(std::pin::Pin<Box<tokio::task::Unconstrained<tokio::time::Sleep>>>),
}

impl Timer {
    /// A wait too long for the clock never ends.
    pub(crate) fn after(wait: Duration, clock: Clock) -> Self {
        (clock.after(wait)).map_or(Self::Never, |due| Self::At(due, clock, None))
    }

    pub(crate) fn has_passed(&self) -> bool {
        matches!(self, Self::At(due, clock, _) if clock.now() >= *due)
    }

    pub(crate) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if self.has_passed() {
            return Poll::Ready(());
        }
        let Self::At(due, clock, alarm) = self else {
            return Poll::Pending;
        };
        match alarm.get_or_insert_with(|| Alarm::new(*due, clock)) {
            Alarm::Real(watcher) => watcher.poll_recv(cx).map(drop),
            #[cfg(feature = "tokio")]
            Alarm::Tokio(sleep) => sleep.as_mut().poll(cx),
        }
    }
}

impl Alarm {
    fn new(due: Instant, clock: &Clock) -> Self {
        match clock {
            Clock::Real => Self::Real(Watcher::new(ringway::at(due))),
            #[cfg(feature = "tokio")]
            Clock::Tokio(runtime) => {
                let _context = runtime.enter();
                let sleep = tokio::time::sleep_until(due.into());
                Self::Tokio(Box::pin(tokio::task::unconstrained(sleep)))
            }
        }
    }
}
