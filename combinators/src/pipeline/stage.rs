//! What the tasks of a running stage share: its token, its hooks, its totals and the error log.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::hooks::Hook;
use super::{Cause, Error, Event, ItemInfo, StageError, StageInfo};
use crate::clock::Clock;
use crate::contract::{Endings, Requests, SharedSignal, Timer, panic_message};
use crate::sync::{Mutex, lock};
use crate::{CancelToken, Cancelled, TaskError};

/// A task is ending early, for a reason that a token already holds.
pub(super) struct Halted;

/// What all the stages of one run share.
pub(super) struct Shared {
    pub(super) root: CancelToken,
    /// The output's closing and the caller's signals, which the overseer polls.
    pub(super) signal: Arc<SharedSignal>,
    /// Whether the caller gave any.
    pub(super) has_signals: bool,
    pub(super) log: Mutex<ErrorLog>,
    clock: Clock,
    /// What a `TaskGroup` will be told.
    endings: Arc<Endings>,
    /// The first reason that the pipeline gave itself to stop. Any other came from outside, even
    /// if it looks the same, as when one pipeline runs inside another.
    own_reason: OnceLock<Cancelled>,
    /// Set by a failure, and by a task that a stop kept from finishing its work.
    cut_short: OnceLock<()>,
}

impl Shared {
    pub(super) fn new(
        root: CancelToken,
        has_signals: bool,
        limit: usize,
        endings: Arc<Endings>,
    ) -> (Arc<Self>, Requests) {
        let (signal, requests) = SharedSignal::new();
        let log = ErrorLog {
            limit,
            ..ErrorLog::default()
        };
        let shared = Self {
            root,
            signal,
            has_signals,
            log: Mutex::new(log),
            clock: Clock::current(),
            endings,
            own_reason: OnceLock::new(),
            cut_short: OnceLock::new(),
        };
        (Arc::new(shared), requests)
    }

    fn record(&self, error: &StageError) {
        let mut log = lock(&self.log);
        if log.errors.len() < log.limit {
            log.errors.push(error.clone());
        } else {
            log.omitted += 1;
        }
    }

    pub(super) fn abort(&self, error: StageError) {
        self.record(&error);
        let ending = ending_of(&error);
        self.stop_with(error);
        self.note_unfinished_work();
        // Of two failures that are equally grave, a group reports the one that the handle does.
        let first = self.own_reason.get().and_then(Cancelled::downcast_ref);
        self.endings.record(first.map_or(Ok(()), ending_of));
        self.endings.record(ending);
    }

    pub(super) fn stop_with(&self, cause: impl std::error::Error + Send + Sync + 'static) {
        let reason = Cancelled::Cause(Arc::new(cause));
        (self.root).cancel_for(self.own_reason.get_or_init(|| reason.clone()).clone());
    }

    /// It counts only after a stop: a raw stage that returns also ends the stages before it.
    pub(super) fn note_unfinished_work(&self) {
        if self.root.is_flagged() {
            self.cut_short.get_or_init(|| ());
        }
    }

    /// How the run ended, once its workers have. A stop that came too late to cost it anything does
    /// not count, so whoever has read the whole output cannot change this by cancelling.
    pub(super) fn outcome(&self) -> Result<(), Error> {
        let Some(reason) = self.cut_short.get().and_then(|()| self.root.reason()) else {
            return Ok(());
        };
        Err(match reason.downcast_ref::<StageError>() {
            _ if self.own_reason.get() != Some(&reason) => Error::Cancelled(reason),
            Some(error) => Error::Aborted(error.clone()),
            None => Error::OutputDropped,
        })
    }
}

fn ending_of(error: &StageError) -> Result<(), TaskError> {
    match &error.cause {
        Cause::Panic(message) => Err(TaskError::Panicked(message.clone())),
        // Whether the task had started is known to its group, and to the overseer if that has.
        Cause::TaskDropped => Ok(()),
        _ => Err(TaskError::Failed(error.to_string())),
    }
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
    /// A copy of `shared.signal`, one pointer nearer, for the check before each item.
    signal: Arc<SharedSignal>,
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
            signal: Arc::clone(&shared.signal),
            shared,
            hooks,
            announced: OnceLock::new(),
        }
    }

    /// Whether nothing can have stopped the stage. If something may have, a checkpoint finds out.
    #[inline]
    pub(super) fn is_clear(&self) -> bool {
        !self.signal.may_have_fired() && !self.stop.is_flagged()
    }

    /// Fails if the stage has been stopped. Unlike `is_cancelled` it never reads the clock.
    #[inline]
    pub(super) fn keep_going(&self) -> Result<(), Halted> {
        if self.stop.is_flagged() {
            Err(Halted)
        } else {
            Ok(())
        }
    }

    /// A timer on the pipeline's clock, if there is a `wait`.
    #[inline]
    pub(super) fn timer(&self, wait: Option<Duration>) -> Timer {
        wait.map_or(Timer::Never, |wait| {
            Timer::after(wait, self.shared.clock.or_paused())
        })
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
    pub(super) fn emit_guarded(&self, event: Event<'_>) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| self.emit(event))) {
            (self.shared).abort(self.error(None, Cause::Panic(panic_message(&*panic))));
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
        self.shared.record(error);
    }

    pub(super) fn abort(&self, error: StageError) -> Halted {
        self.shared.abort(error.clone());
        if self.announced.get().is_some() {
            self.emit_guarded(Event::StageFailed(&error));
        }
        Halted
    }

    /// Between stages a refused send only follows a stop. After the last, it is the reason for one.
    pub(super) fn lose_output(&self) -> Halted {
        match self.stop.done().same_channel(self.shared.root.done()) {
            true => self.shared.stop_with(Error::OutputDropped),
            false => _ = self.stop.cancel_with(Error::OutputDropped),
        }
        Halted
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
