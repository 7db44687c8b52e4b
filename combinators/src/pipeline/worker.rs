//! The workers of a per-item stage: attempts, timeouts and counts.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use super::link::{Inlet, Outlet};
use super::options::Kind;
use super::policy::RetriesUsed;
use super::recovery::Recovery;
use super::stage::{Halted, Tally};
use super::step::{Limits, Outcome, Step};
use super::task::{Checkpoint, before};
use super::wiring::{Input, Site};
use super::{Cause, Event, ItemInfo, ordered};
use crate::contract::catch_panic;

pub(super) fn wire<I: Send + 'static, S: Step<I>>(
    mut site: Site<'_, S::Output>,
    input: Input<I>,
    kind: Kind,
    step: S,
) {
    let mut steps: Vec<S> = (1..site.settings.workers)
        .map_while(|_| step.fork())
        .collect();
    steps.push(step);
    let draining = Arc::default();
    let workers: Vec<_> = (steps.into_iter().enumerate())
        .map(|(index, step)| Worker {
            step,
            kind,
            index,
            timeout: site.settings.timeout,
            recovery: Recovery::new(&site.stage, &input.policy, &draining, kind),
            checkpoint: Checkpoint::new(&site.stage),
            absorbed: 0,
            tally: Tally::new(&site.stage),
        })
        .collect();

    if let Some(window) = site.settings.reorder_window {
        return ordered::wire(site, &input, workers, window);
    }
    let count = workers.len();
    let shared_sequence = (count > 1).then(Arc::default);
    for worker in workers {
        let inlet = input.inlet(&site.stage, count);
        site.spawn(worker.serve(inlet, site.outlet(), shared_sequence.clone()));
    }
}

/// Numbers a stage's items. A lone worker shares no counter.
struct Numbers {
    /// The number of the item that this worker took last.
    latest: u64,
    shared: Option<Arc<AtomicU64>>,
}

impl Numbers {
    #[inline(always)]
    fn next(&mut self) -> u64 {
        self.latest = match &self.shared {
            // Ordering: Relaxed, with no partner. The numbers need only be distinct.
            Some(next) => next.fetch_add(1, Ordering::Relaxed),
            None => self.latest.wrapping_add(1),
        };
        self.latest
    }
}

pub(super) struct Worker<I, S> {
    step: S,
    kind: Kind,
    index: usize,
    timeout: Option<Duration>,
    recovery: Recovery<I>,
    checkpoint: Checkpoint,
    /// Items that count as completed only when the result that they are part of is emitted.
    absorbed: u64,
    tally: Tally,
}

impl<I: Send + 'static, S: Step<I>> Worker<I, S> {
    async fn serve(
        mut self,
        mut inlet: Inlet<I>,
        mut outlet: Outlet<S::Output>,
        shared_sequence: Option<Arc<AtomicU64>>,
    ) -> Result<(), Halted> {
        let mut numbers = Numbers {
            latest: u64::MAX,
            shared: shared_sequence,
        };
        let has_extras = self.timeout.is_some() || self.recovery.needs_copies();
        while inlet.has_next().await? {
            if has_extras || self.tally.stage.is_observed() {
                (self.process(&mut inlet.ahead, outlet.results(), numbers.next())).await?;
            } else {
                let sprint = self.sprint(&mut inlet, &mut outlet, &mut numbers);
                let returned = catch_panic(pin!(sprint)).await;
                if let Err(cause) = cause_of(returned) {
                    outlet.results().clear();
                    let info = self.info(numbers.latest, 1);
                    self.recover(info, cause, &mut RetriesUsed::default())
                        .await?;
                }
            }
            outlet.flush().await?;
        }
        if self.kind == Kind::Reduce {
            self.step.finish(outlet.results());
            self.tally.counts.completed += self.absorbed;
            self.tally.counts.emitted += 1;
            outlet.flush().await?;
        }
        Ok(())
    }

    /// The fast path, for a stage whose options need no clock, copy or event: a tight loop over the
    /// items already taken. It ends early with an error, or with results that must wait.
    async fn sprint(
        &mut self,
        inlet: &mut Inlet<I>,
        outlet: &mut Outlet<S::Output>,
        numbers: &mut Numbers,
    ) -> Outcome {
        loop {
            numbers.next();
            let limits = Limits {
                stop: &self.tally.stage.stop,
                deadline: None,
            };
            (self.step.call(&mut inlet.ahead, outlet.results(), limits)).await?;
            self.count(outlet.results().len());
            if !(outlet.flush_now() && inlet.has_next_now()) {
                return Ok(());
            }
        }
    }

    /// Takes the last of `items` to its outcome, and counts it. `results` must be empty.
    #[inline]
    pub(super) async fn process(
        &mut self,
        items: &mut Vec<I>,
        results: &mut Vec<S::Output>,
        sequence: u64,
    ) -> Result<(), Halted> {
        let mut info = self.info(sequence, 0);
        let mut used = RetriesUsed::default();
        self.checkpoint.pass().await?;
        if self.recovery.is_draining() {
            // Boxed, like `recover`, to keep the state of the usual path small.
            return Box::pin(self.recovery.drain(items, info)).await;
        }
        loop {
            info.attempt = info.attempt.saturating_add(1);
            self.recovery.copy(items);
            self.tally.stage.emit(Event::ItemStarted(info));
            // A hook or the item's `clone` may have taken a while.
            self.tally.stage.keep_going()?;
            let Err(cause) = self.attempt(items, results).await else {
                self.recovery.forget_copy();
                self.count(results.len());
                self.tally.stage.emit(Event::ItemFinished(info));
                return Ok(());
            };
            results.clear();
            if !self.recover(info, cause, &mut used).await? {
                return Ok(());
            }
            self.checkpoint.pass().await?;
            self.tally.counts.retries += 1;
            self.recovery.restore(items);
        }
    }

    #[inline]
    async fn attempt(
        &mut self,
        items: &mut Vec<I>,
        results: &mut Vec<S::Output>,
    ) -> Result<(), Cause> {
        let limit = self.timeout.unwrap_or_default();
        // A sync call is timed by the real clock: a paused one cannot move while it runs.
        let deadline = (self.timeout.filter(|_| S::IS_SYNC))
            .and_then(|limit| Instant::now().checked_add(limit));
        let mut timer = (self.tally.stage).timer(self.timeout.filter(|_| !S::IS_SYNC));
        let limits = Limits {
            stop: &self.tally.stage.stop,
            deadline,
        };
        let call = pin!(self.step.call(items, results, limits));
        let returned = before(&mut timer, catch_panic(call)).await;
        let outcome = cause_of(returned.ok_or(Cause::TimedOut(limit))?);
        match outcome {
            _ if deadline.is_none_or(|at| Instant::now() < at) => outcome,
            Err(Cause::Fatal(_) | Cause::Panic(_)) => outcome,
            // The call has had its effect, and a retry would have it again.
            Ok(()) if self.kind != Kind::Transform && self.recovery.may_retry() => outcome,
            _ => Err(Cause::TimedOut(limit)),
        }
    }

    /// Applies the policy to a failed attempt. Returns whether the item is to be tried again.
    async fn recover(
        &mut self,
        info: ItemInfo,
        cause: Cause,
        used: &mut RetriesUsed,
    ) -> Result<bool, Halted> {
        Box::pin((self.recovery).recover(info, cause, used, &mut self.checkpoint)).await
    }

    fn info(&self, sequence: u64, attempt: u32) -> ItemInfo {
        ItemInfo {
            sequence,
            worker: self.index,
            attempt,
        }
    }

    #[inline(always)]
    fn count(&mut self, results: usize) {
        let counts = &mut self.tally.counts;
        counts.emitted += results as u64;
        match self.kind {
            _ if results > 0 => counts.completed += 1,
            Kind::Reduce => self.absorbed += 1,
            Kind::Effect => counts.completed += 1,
            _ => counts.filtered += 1,
        }
    }
}

#[inline]
pub(super) fn cause_of(returned: Result<Outcome, String>) -> Result<(), Cause> {
    returned.map_err(Cause::Panic)?.map_err(Cause::from_error)
}
