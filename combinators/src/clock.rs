//! The clock that a timer follows: the real one, or that of a tokio runtime, which a test can pause.

use std::time::{Duration, Instant};

#[cfg(feature = "tokio")]
pub use self::tokio_clock::ClockGuard;

#[derive(Clone)]
pub(crate) enum Clock {
    Real,
    #[cfg(feature = "tokio")]
    Tokio(std::sync::Arc<tokio::runtime::Handle>),
}

impl Clock {
    /// The clock that this thread has entered, or else the real one.
    pub(crate) fn current() -> Self {
        #[cfg(feature = "tokio")]
        if let Some(runtime) = tokio_clock::entered() {
            return Self::Tokio(runtime);
        }
        Self::Real
    }

    /// In place of the real clock, that of the runtime that runs the caller, if a test has paused or
    /// moved it. Any other runtime may have been built without timers.
    pub(crate) fn or_paused(&self) -> Self {
        #[cfg(feature = "tokio")]
        if let Self::Real = self {
            let (before, theirs) = (Instant::now(), tokio::time::Instant::now());
            if !(before..=Instant::now()).contains(&theirs.into_std()) {
                return Self::Tokio(tokio::runtime::Handle::current().into());
            }
        }
        self.clone()
    }

    pub(crate) fn now(&self) -> Instant {
        match self {
            Self::Real => Instant::now(),
            #[cfg(feature = "tokio")]
            Self::Tokio(runtime) => {
                let _context = runtime.enter();
                tokio::time::Instant::now().into_std()
            }
        }
    }

    /// The time after `wait`, or `None` if that is too far off for the clock.
    pub(crate) fn after(&self, wait: Duration) -> Option<Instant> {
        // Not every platform has a clock, so a wait without a limit must not read it.
        if wait == Duration::MAX {
            return None;
        }
        (self.now().checked_add(wait)).filter(|&due| self.can_reach(due))
    }

    /// Whether an alarm can be set for `due`.
    pub(crate) fn can_reach(&self, due: Instant) -> bool {
        // tokio rounds a deadline up, which must not overflow.
        matches!(self, Self::Real) || due.checked_add(Duration::from_secs(1)).is_some()
    }

    /// Whether the times of the two clocks can be compared.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Real, Self::Real) => true,
            #[cfg(feature = "tokio")]
            (Self::Tokio(ours), Self::Tokio(theirs)) => std::sync::Arc::ptr_eq(ours, theirs),
            #[cfg(feature = "tokio")]
            _ => false,
        }
    }
}

#[cfg(feature = "tokio")]
mod tokio_clock {
    use std::cell::RefCell;
    use std::marker::PhantomData;
    use std::sync::Arc;
    use std::time::Duration;

    use tokio::runtime::Handle;

    thread_local! {
        /// The runtime of each live guard, the newest last.
        static ENTERED: RefCell<Vec<Arc<Handle>>> = const { RefCell::new(Vec::new()) };
    }

    pub(super) fn entered() -> Option<Arc<Handle>> {
        (ENTERED.try_with(|entered| entered.borrow().last().cloned())).unwrap_or(None)
    }

    /// Keeps this thread's new timers on a runtime's clock until it is dropped. Made by
    /// [`Tokio::enter_clock`](crate::Tokio::enter_clock).
    #[derive(Debug)]
    #[must_use = "the clock is left as soon as the guard is dropped"]
    pub struct ClockGuard {
        runtime: Arc<Handle>,
        _stays_on_its_thread: PhantomData<*const ()>,
    }

    impl ClockGuard {
        #[track_caller]
        pub(crate) fn enter(runtime: &Handle) -> Self {
            // A runtime without timers panics here, and not later in a background task.
            let _context = runtime.enter();
            drop(tokio::time::sleep(Duration::ZERO));
            let runtime = Arc::new(runtime.clone());
            ENTERED.with_borrow_mut(|entered| entered.push(Arc::clone(&runtime)));
            Self {
                runtime,
                _stays_on_its_thread: PhantomData,
            }
        }
    }

    impl Drop for ClockGuard {
        fn drop(&mut self) {
            let is_another = |runtime: &Arc<Handle>| !Arc::ptr_eq(runtime, &self.runtime);
            _ = ENTERED.try_with(|entered| entered.borrow_mut().retain(is_another));
        }
    }
}

/// The deadline of a blocking call. A timeout too long for the clock never ends. In a model no time passes,
/// so only one of zero does.
pub(crate) fn deadline_after(timeout: Duration) -> Option<Instant> {
    (Instant::now().checked_add(timeout)).filter(|_| !cfg!(ringway_loom) || timeout.is_zero())
}
