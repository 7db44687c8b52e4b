//! Starting a pipeline, watching over it, and joining it.

use std::convert::Infallible;
use std::fmt;
use std::future::poll_fn;
use std::sync::Arc;

use ringway::Receiver;

use super::link::MAX_GULP;
use super::overseer::Overseer;
use super::stage::{Counts, Shared};
use super::wiring::Wiring;
use super::{Error, Pipeline, Report, StageInfo, StageMonitor};
use crate::contract::{Crew, Pacer};
use crate::sync::{Mutex, lock};
use crate::{CancelToken, Spawner};

impl<T: Send + 'static, In> Pipeline<T, In> {
    /// Starts every worker on `spawner`, and returns the output and the pipeline's handle.
    ///
    /// The output ends when the pipeline has finished or was stopped; the handle tells which.
    /// Dropping the output stops the pipeline, even if its source is idle.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] or [`Error::Spawn`]. No item has been taken then.
    pub fn run(self, spawner: &(impl Spawner + ?Sized)) -> Result<(Receiver<T>, Handle), Error> {
        let (upstream, whole) = if self.whole.has_stage {
            self.seal()
        } else {
            self.map("forward", Ok).seal()
        };
        let root = (whole.parent.as_ref()).map_or_else(CancelToken::new, CancelToken::child);
        let has_signals = !whole.signals.is_empty();
        let crew = Crew::new();
        let (shared, requests) =
            Shared::new(root.clone(), has_signals, whole.error_limit, crew.endings());
        let (alive, workers) = ringway::bounded(1);
        let mut wiring = Wiring {
            shared: Arc::clone(&shared),
            stages: Vec::new(),
            monitors: Vec::new(),
            crew,
            alive,
        };
        let output = upstream(&mut wiring, root)?;
        let Wiring {
            stages,
            monitors,
            mut crew,
            ..
        } = wiring;
        let totals: Vec<_> = (stages.iter())
            .map(|stage| (Arc::clone(&stage.info), Arc::clone(&stage.totals)))
            .collect();

        let (sender, (last_stage, _)) =
            (output.sender.zip(totals.last())).expect("a pipeline that runs has a stage");
        let (overseer_alive, overseer_ended) = ringway::bounded(1);
        let overseer = Overseer::new(
            Arc::clone(&shared),
            Arc::clone(last_stage),
            sender,
            whole.signals,
            requests,
            overseer_alive,
        );
        crew.add(false, overseer.watch(workers.clone()));
        let announce = || stages.into_iter().for_each(|stage| stage.announce());
        crew.launch(spawner, announce).map_err(Error::Spawn)?;

        let keep = |output: &Receiver<T>| Box::new(output.clone()) as Box<dyn Send + Sync>;
        let handle = Handle {
            shared,
            workers,
            overseer: overseer_ended,
            totals,
            monitors,
            unread_output: whole.ends_in_for_each.then(|| keep(&output.receiver)),
        };
        Ok((output.receiver, handle))
    }

    /// Runs the pipeline, and blocks until it can return all of the output.
    ///
    /// # Errors
    ///
    /// Whatever kept the pipeline from starting or from running to its end. Use [`run`](Self::run)
    /// for partial results, counts, and the errors that a policy skipped.
    pub fn collect(self, spawner: &(impl Spawner + ?Sized)) -> Result<Vec<T>, Error> {
        ringway::block_on(self.collect_async(spawner))
    }

    /// The async form of [`collect`](Self::collect). The pipeline starts at once.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future stops the pipeline and drops what it had collected.
    pub fn collect_async<S: Spawner + ?Sized>(
        self,
        spawner: &S,
    ) -> impl Future<Output = Result<Vec<T>, Error>> + Send + use<T, In, S> {
        let started = self.run(spawner);
        async move {
            let (output, handle) = started?;
            let mut items = Vec::new();
            let mut pacer = Pacer::default();
            while let Ok(count) = output.recv_many_async(&mut items, MAX_GULP).await {
                pacer.note(count);
                poll_fn(|cx| pacer.poll_proceed(cx)).await;
            }
            handle.join_async().await.result.map(|()| items)
        }
    }
}

/// Joins or cancels a running pipeline. Dropping it leaves the pipeline running for as long as its
/// output is kept.
#[must_use = "only the handle tells whether the pipeline ran to its end"]
pub struct Handle {
    shared: Arc<Shared>,
    workers: Receiver<Infallible>,
    overseer: Receiver<Infallible>,
    totals: Vec<(Arc<StageInfo>, Arc<Mutex<Counts>>)>,
    monitors: Vec<StageMonitor>,
    /// The output of a final `for_each`, which its caller has no reason to keep.
    unread_output: Option<Box<dyn Send + Sync>>,
}

impl Handle {
    /// Stops every stage. Items that are already in the output can still be read.
    pub fn cancel(&self) {
        self.shared.root.cancel();
    }

    /// A monitor for each stage, in order. They can be cloned, and kept apart from this handle.
    pub fn monitors(&self) -> &[StageMonitor] {
        &self.monitors
    }

    /// Whether every worker has ended.
    pub fn is_finished(&self) -> bool {
        self.workers.is_closed()
    }

    /// Blocks until every worker has ended and has dropped its function and its items.
    ///
    /// Read the output to its end, or drop it, first: a full output holds the workers up.
    pub fn join(self) -> Report {
        ringway::block_on(self.join_async())
    }

    /// The async form of [`join`](Self::join).
    ///
    /// # Cancel safety
    ///
    /// Dropping the future drops the handle, and the report is lost. To set a time limit, give the
    /// pipeline a token with a deadline.
    pub async fn join_async(self) -> Report {
        self.overseer.closed().await;
        self.workers.closed().await;
        let result = self.shared.outcome();
        let log = std::mem::take(&mut *lock(&self.shared.log));
        let totals = self.totals.into_iter();
        let totals = totals.map(|(info, counts)| (info, *lock(&counts)));
        Report::new(result, log, totals, self.unread_output.is_some())
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handle")
            .field("is_finished", &self.is_finished())
            .finish_non_exhaustive()
    }
}
