//! The workers of a per-item stage: attempts, timeouts and the error policy.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use super::link::{Inlet, Outlet, send_counted};
use super::policy::{Decision, Letterbox, RetriesUsed};
use super::stage::{Halted, Tally};
use super::step::{Limits, Step, Yield};
use super::task::{back_off, before, catch_panic};
use super::wiring::{Input, Site};
use super::{BoxError, Cause, DeadLetter, Event, ItemInfo, Policy, StageError, ordered};
use crate::Cancelled;

pub(super) fn wire<I: Send + 'static, S: Step<I>>(
    mut site: Site<'_, S::Output>,
    input: Input<I>,
    step: S,
) {
    let mut steps: Vec<S> = (1..site.settings.workers)
        .map_while(|_| step.fork())
        .collect();
    steps.push(step);
    let draining = Arc::new(OnceLock::new());
    let workers: Vec<_> = (steps.into_iter().enumerate())
        .map(|(index, step)| Worker {
            step,
            index,
            timeout: site.settings.timeout,
            policy: Arc::clone(&input.policy),
            draining: Arc::clone(&draining),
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
    index: usize,
    timeout: Option<Duration>,
    policy: Arc<Policy<I>>,
    /// The number of the rule that set the stage draining, once one has.
    draining: Arc<OnceLock<usize>>,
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
        let has_extras = self.timeout.is_some() || self.policy.copy.is_some();
        while let Some(item) = inlet.next().await? {
            if has_extras || self.tally.stage.is_observed() {
                let results = self.process(item, numbers.next()).await?;
                outlet.send_all(results).await?;
                continue;
            }
            let sprint = self.sprint(item, &mut inlet, &mut outlet, &mut numbers);
            match catch_panic(sprint)
                .await
                .and_then(|outcome| outcome.map_err(Cause::from_error))
            {
                Ok(None) => {}
                Ok(Some(unsent)) => outlet.send_all(unsent).await?,
                Err(cause) => {
                    let info = ItemInfo {
                        sequence: numbers.latest,
                        worker: self.index,
                        attempt: 1,
                    };
                    let error = self.tally.stage.error(Some(info), cause);
                    Box::pin(self.recover(error, None, &mut RetriesUsed::default())).await?;
                }
            }
        }
        if let Some(result) = self.step.finish() {
            self.tally.counts.completed += self.absorbed;
            self.tally.counts.emitted += 1;
            outlet.send(result).await?;
        }
        Ok(())
    }

    /// The fast path, for a stage whose options need no clock, copy or event: a tight loop over
    /// `item` and those already taken. It ends early with an error, or with results that must wait.
    async fn sprint(
        &mut self,
        mut item: I,
        inlet: &mut Inlet<I>,
        outlet: &mut Outlet<S::Output>,
        numbers: &mut Numbers,
    ) -> Result<Option<Yield<S::Output>>, BoxError> {
        loop {
            numbers.next();
            let limits = Limits {
                stop: &self.tally.stage.stop,
                deadline: None,
            };
            let results = self.step.call(item, limits).await?;
            self.count(&results);
            match results {
                Yield::One(result) => {
                    if let Err(result) = outlet.send_now(result) {
                        return Ok(Some(Yield::One(result)));
                    }
                }
                Yield::Many(_) => return Ok(Some(results)),
                Yield::Filtered | Yield::Nothing | Yield::Absorbed => {}
            }
            // The caller's next receive meets a stop again.
            let Ok(Some(next)) = inlet.next_now() else {
                return Ok(None);
            };
            item = next;
        }
    }

    /// Takes one item to its outcome, and counts it.
    #[inline]
    pub(super) async fn process(
        &mut self,
        mut item: I,
        sequence: u64,
    ) -> Result<Yield<S::Output>, Halted> {
        let mut info = ItemInfo {
            sequence,
            worker: self.index,
            attempt: 0,
        };
        if let Some(&rule) = self.draining.get() {
            // Boxed, like `recover`, to keep the state of the usual path small.
            Box::pin(self.drain(item, info, rule)).await?;
            return Ok(Yield::Nothing);
        }
        let mut used = RetriesUsed::default();
        loop {
            info.attempt = info.attempt.saturating_add(1);
            let spare = self.policy.copy.map(|copy| copy(&item));
            self.tally.stage.emit(Event::ItemStarted(info));
            let cause = match self.attempt(item).await {
                Ok(results) => {
                    self.count(&results);
                    self.tally.stage.emit(Event::ItemFinished(info));
                    return Ok(results);
                }
                Err(cause) => cause,
            };
            let error = self.tally.stage.error(Some(info), cause);
            match Box::pin(self.recover(error, spare, &mut used)).await? {
                Some(again) => item = again,
                None => return Ok(Yield::Nothing),
            }
        }
    }

    #[inline]
    async fn attempt(&mut self, item: I) -> Result<Yield<S::Output>, Cause> {
        let limit = self.timeout.unwrap_or_default();
        let deadline = self.timeout.and_then(|_| Instant::now().checked_add(limit));
        let limits = Limits {
            stop: &self.tally.stage.stop,
            deadline,
        };
        let call = catch_panic(self.step.call(item, limits));
        let returned = if S::IS_SYNC || deadline.is_none() {
            Some(call.await)
        } else {
            Box::pin(before(deadline, call)).await
        };
        let outcome = (returned.ok_or(Cause::TimedOut(limit))??).map_err(Cause::from_error);
        let is_late = S::IS_SYNC && deadline.is_some_and(|at| Instant::now() >= at);
        if is_late && !matches!(outcome, Err(Cause::Fatal(_))) {
            return Err(Cause::TimedOut(limit));
        }
        outcome
    }

    #[inline(always)]
    fn count(&mut self, results: &Yield<S::Output>) {
        let counts = &mut self.tally.counts;
        let emitted = match results {
            Yield::One(_) => 1,
            Yield::Many(results) => results.len() as u64,
            Yield::Nothing => 0,
            Yield::Filtered => return counts.filtered += 1,
            Yield::Absorbed => return self.absorbed += 1,
        };
        counts.completed += 1;
        counts.emitted += emitted;
    }

    /// Applies the policy to a failed attempt. Returns the item if it is to be tried again.
    async fn recover(
        &mut self,
        error: StageError,
        mut spare: Option<I>,
        used: &mut RetriesUsed,
    ) -> Result<Option<I>, Halted> {
        let Tally { stage, counts } = &mut self.tally;
        if error.downcast_ref::<Cancelled>().is_some() && stage.stop.is_cancelled() {
            // The function gave up because it was told to, which is no failure of the item.
            return Err(Halted);
        }
        stage.emit(Event::ItemFailed(&error));
        let mut first_rule = 0;
        loop {
            let (rule, decision) = self.policy.decide(&error, first_rule, used);
            first_rule = rule + 1;
            let (letterbox, drains) = match decision {
                Decision::Abort => {
                    counts.failed += 1;
                    return Err(stage.abort(error));
                }
                Decision::Skip => {
                    counts.failed += 1;
                    stage.record(&error);
                    return Ok(None);
                }
                Decision::RetryAfter(delay) => {
                    back_off(delay).await;
                    counts.retries += 1;
                    return Ok(spare);
                }
                Decision::DeadLetter(letterbox) => (letterbox, false),
                Decision::Drain(letterbox) => (letterbox, true),
            };
            let item = spare.expect("a policy with a letterbox copies the item");
            spare = post(letterbox, item, &error, &mut counts.dead_lettered).await;
            if spare.is_none() {
                if drains && self.draining.set(rule).is_ok() {
                    stage.record(&error);
                    stage.emit(Event::StageFailed(&error));
                }
                return Ok(None);
            }
        }
    }

    async fn drain(&mut self, item: I, info: ItemInfo, rule: usize) -> Result<(), Halted> {
        let Tally { stage, counts } = &mut self.tally;
        let error = stage.error(Some(info), Cause::Drained);
        let letterbox = self.policy.drain_of(rule).expect("this rule drains");
        let refused = post(letterbox, item, &error, &mut counts.dead_lettered).await;
        if refused.is_some() {
            counts.failed += 1;
            return Err(stage.abort(error));
        }
        Ok(())
    }
}

/// Dead-letters `item` and counts it, or hands it back if the channel is closed.
async fn post<I>(
    letterbox: &Letterbox<I>,
    item: I,
    error: &StageError,
    count: &mut u64,
) -> Option<I> {
    let error = error.clone();
    let letter = DeadLetter { item, error };
    match letterbox {
        Letterbox::Channel(sender) => {
            let sent = send_counted(sender, letter, count).await;
            sent.err().map(|letter| letter.item)
        }
        Letterbox::Function(handle) => {
            handle(letter);
            *count += 1;
            None
        }
    }
}
