//! Starting a pipeline, watching over it, and joining it.

use std::convert::Infallible;
use std::fmt;
use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;

use ringway::{Receiver, Sender};

use super::builder::Signal;
use super::stage::{Counts, ErrorLog, Shared};
use super::task::catch_panic;
use super::wiring::{PlannedTask, Wiring};
use super::{Error, Pipeline, Report, StageInfo};
use crate::sync::{Mutex, lock};
use crate::{CancelToken, Cancelled, Spawner, Threads, until};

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
        let shared = Arc::new(Shared {
            root: root.clone(),
            start: CancelToken::new(),
            log: Mutex::new(ErrorLog {
                limit: whole.error_limit,
                ..ErrorLog::default()
            }),
        });
        let (alive, workers) = ringway::bounded(1);
        let mut wiring = Wiring {
            shared: Arc::clone(&shared),
            stages: Vec::new(),
            tasks: Vec::new(),
            alive,
        };
        let output = upstream(&mut wiring, root.clone())?;

        let (verdict_tx, verdict) = ringway::bounded(1);
        let overseer = Overseer {
            root: root.clone(),
            output: output.sender.expect("a pipeline that runs has a stage"),
            verdict: verdict_tx,
            has_finished: false,
        };
        wiring.tasks.push(PlannedTask {
            task: Box::pin(overseer.watch(workers.clone(), whole.signals)),
            own_thread: false,
        });
        let totals = (wiring.stages.iter())
            .map(|stage| (Arc::clone(&stage.info), Arc::clone(&stage.totals)))
            .collect();
        launch(wiring, spawner)?;

        let keep = |output: &Receiver<T>| Box::new(output.clone()) as Box<dyn Send + Sync>;
        let handle = Handle {
            shared,
            workers,
            verdict,
            totals,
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
            while output.recv_many_async(&mut items, 1024).await.is_ok() {}
            handle.join_async().await.result.map(|()| items)
        }
    }
}

/// Spawns every task, and only then lets them begin.
fn launch(wiring: Wiring, spawner: &(impl Spawner + ?Sized)) -> Result<(), Error> {
    // The guards drop in reverse. If the spawner fails or panics, the tasks that it did start are
    // therefore stopped before they are let go.
    let start = wiring.shared.start.drop_guard();
    let stop = wiring.shared.root.drop_guard();
    for PlannedTask { task, own_thread } in wiring.tasks {
        let spawned = if own_thread {
            Threads.spawn(task)
        } else {
            spawner.spawn(task)
        };
        spawned.map_err(Error::Spawn)?;
    }
    for stage in wiring.stages {
        stage.announce();
    }
    stop.disarm();
    drop(start);
    Ok(())
}

/// The task that turns a dropped output or a signal into a stop, and a stop into a closed output.
struct Overseer<T> {
    root: CancelToken,
    output: Sender<T>,
    verdict: Sender<Cancelled>,
    has_finished: bool,
}

impl<T> Overseer<T> {
    async fn watch(mut self, workers: Receiver<Infallible>, mut signals: Vec<Signal>) {
        let any_signal = poll_fn(|cx| {
            let mut polls = signals.iter_mut().map(|signal| signal.as_mut().poll(cx));
            polls.find(Poll::is_ready).unwrap_or(Poll::Pending)
        });
        let interrupt = async {
            match until(catch_panic(any_signal), self.output.closed()).await {
                Ok(_) => self.root.cancel_with(Error::OutputDropped),
                Err(Ok(reason)) => self.root.cancel_for(reason),
                Err(Err(panic)) => self.root.cancel_with(format!("a signal {panic}")),
            }
        };
        // Whichever of the three ends the wait, the root token has the verdict.
        let _ = until(workers.closed(), self.root.run(interrupt)).await;
        self.has_finished = true;
    }
}

impl<T> Drop for Overseer<T> {
    fn drop(&mut self) {
        if !self.has_finished {
            self.root.cancel_with(super::Cause::TaskDropped.to_string());
        }
        // Decided before the output ends, so that whoever has read it all cannot change the verdict
        // by cancelling. The send fails only if the handle is gone.
        if let Some(reason) = self.root.reason() {
            let _ = self.verdict.try_send(reason);
        }
        self.output.close();
    }
}

/// Joins or cancels a running pipeline. Dropping it leaves the pipeline running for as long as its
/// output is kept.
#[must_use = "only the handle tells whether the pipeline ran to its end"]
pub struct Handle {
    shared: Arc<Shared>,
    workers: Receiver<Infallible>,
    verdict: Receiver<Cancelled>,
    totals: Vec<(Arc<StageInfo>, Arc<Mutex<Counts>>)>,
    /// The output of a final `for_each`, which its caller has no reason to keep.
    unread_output: Option<Box<dyn Send + Sync>>,
}

impl Handle {
    /// Stops every stage. Items that are already in the output can still be read.
    pub fn cancel(&self) {
        self.shared.root.cancel();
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
        let stopped = self.verdict.recv_async().await.ok();
        self.workers.closed().await;
        let result = stopped.map_or(Ok(()), |reason| Err(Error::from_reason(reason)));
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
