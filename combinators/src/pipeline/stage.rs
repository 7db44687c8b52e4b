//! What the tasks of a running stage share: its token, its hooks, its totals and the error log.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use super::hooks::Hook;
use super::{Cause, Event, ItemInfo, StageError, StageInfo};
use crate::CancelToken;
use crate::sync::{Mutex, lock};

/// A task is ending early, for a reason that a token already holds.
pub(super) struct Halted;

/// What all the stages of one run share.
pub(super) struct Shared {
    pub(super) root: CancelToken,
    /// Cancelled once every task has been spawned, so that a failure to spawn loses no item.
    pub(super) start: CancelToken,
    pub(super) log: Mutex<ErrorLog>,
}

#[derive(Default)]
pub(super) struct ErrorLog {
    pub(super) errors: Vec<StageError>,
    pub(super) limit: usize,
    pub(super) omitted: u64,
}

/// What has been seen to happen. Whatever a stage received beyond these outcomes was cancelled,
/// so an item is accounted for wherever a stop finds it, even inside a dropped future.
#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub(super) pulled: u64,
    pub(super) completed: u64,
    pub(super) filtered: u64,
    pub(super) dead_lettered: u64,
    pub(super) failed: u64,
    pub(super) retries: u64,
    pub(super) emitted: u64,
    /// The emitted items that reached the channel after the stage.
    pub(super) sent: u64,
}

pub(super) struct Stage {
    pub(super) info: Arc<StageInfo>,
    /// Stops this stage and those before it.
    pub(super) stop: CancelToken,
    pub(super) totals: Arc<Mutex<Counts>>,
    pub(super) shared: Arc<Shared>,
    hooks: Vec<Hook>,
    announced: OnceLock<()>,
    #[cfg(feature = "tracing")]
    pub(super) span: tracing::Span,
}

impl Stage {
    pub(super) fn new(
        info: StageInfo,
        hooks: Vec<Hook>,
        shared: Arc<Shared>,
        stop: CancelToken,
    ) -> Self {
        Self {
            #[cfg(feature = "tracing")]
            span: super::hooks::span(&info),
            info: Arc::new(info),
            stop,
            totals: Arc::default(),
            shared,
            hooks,
            announced: OnceLock::new(),
        }
    }

    /// The check between items. Unlike `is_cancelled` it never reads the clock.
    #[inline]
    pub(super) fn keep_going(&self) -> Result<(), Halted> {
        if self.stop.is_flagged() {
            Err(Halted)
        } else {
            Ok(())
        }
    }

    /// Whether anyone listens to the events of items that succeed.
    #[inline]
    pub(super) fn is_observed(&self) -> bool {
        #[cfg(feature = "tracing")]
        if tracing::level_enabled!(tracing::Level::TRACE) {
            return true;
        }
        !self.hooks.is_empty()
    }

    #[inline]
    pub(super) fn emit(&self, event: Event<'_>) {
        #[cfg(feature = "tracing")]
        super::hooks::trace(&self.span, event);
        for hook in &self.hooks {
            hook(&self.info, event);
        }
    }

    /// Emits an event from a place that a hook's panic must not unwind through.
    fn emit_guarded(&self, event: Event<'_>) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| self.emit(event))) {
            self.stop_pipeline(self.error(None, Cause::from_panic(panic)));
        }
    }

    pub(super) fn announce(&self) {
        self.announced.get_or_init(|| ());
        self.emit_guarded(Event::StageStarted);
    }

    pub(super) fn error(&self, item: Option<ItemInfo>, cause: Cause) -> StageError {
        let stage = Arc::clone(&self.info);
        StageError { stage, item, cause }
    }

    pub(super) fn record(&self, error: &StageError) {
        let mut log = lock(&self.shared.log);
        if log.errors.len() < log.limit {
            log.errors.push(error.clone());
        } else {
            log.omitted += 1;
        }
    }

    pub(super) fn abort(&self, error: StageError) -> Halted {
        self.stop_pipeline(error.clone());
        if self.announced.get().is_some() {
            self.emit_guarded(Event::StageFailed(&error));
        }
        Halted
    }

    fn stop_pipeline(&self, error: StageError) {
        self.record(&error);
        self.shared.root.cancel_with(error);
    }
}

impl Drop for Stage {
    fn drop(&mut self) {
        if self.announced.get().is_some() {
            self.emit_guarded(Event::StageFinished);
        }
    }
}

/// One task's counts. They join the stage's totals when it ends, so counting shares no cache line.
pub(super) struct Tally {
    pub(super) stage: Arc<Stage>,
    pub(super) counts: Counts,
}

impl Tally {
    pub(super) fn new(stage: &Arc<Stage>) -> Self {
        Self {
            stage: Arc::clone(stage),
            counts: Counts::default(),
        }
    }
}

impl Drop for Tally {
    fn drop(&mut self) {
        let mut totals = lock(&self.stage.totals);
        totals.pulled += self.counts.pulled;
        totals.completed += self.counts.completed;
        totals.filtered += self.counts.filtered;
        totals.dead_lettered += self.counts.dead_lettered;
        totals.failed += self.counts.failed;
        totals.retries += self.counts.retries;
        totals.emitted += self.counts.emitted;
        totals.sent += self.counts.sent;
    }
}
