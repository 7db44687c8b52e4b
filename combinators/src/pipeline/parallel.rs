//! The one-stage pipelines that most programs want.
//!
//! They run on scoped threads, so that they can borrow, which no spawner's tasks can. The threads
//! share the iterator, and report through the same `Stage` as a pipeline's workers.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread;

use super::options::check_workers;
use super::stage::{Halted, Shared, Stage};
use super::worker::cause_of;
use super::{BoxError, Cause, Error, Event, ItemInfo, StageInfo};
use crate::CancelToken;
use crate::contract::panic_message;
use crate::spawn::{SpawnError, task_thread};
use crate::sync::{Mutex, lock};

/// Maps `items` on `workers` threads, and returns the results in the order of the items.
///
/// The items, the function and the results may borrow local data.
/// For async functions, cancellation, another policy or a streamed output, write out the
/// [`Pipeline`](super::Pipeline) that this stands for: `from_iter(items).map(..).workers(workers).ordered()`.
///
/// ```
/// use ringway_combinators::pipeline::parallel_map;
///
/// let (words, prefix) = (vec!["unseen".to_owned(), "undone".to_owned()], "un".to_owned());
/// let stems = parallel_map(&words, 2, |word| Ok(word.trim_start_matches(&prefix)))?;
/// assert_eq!(stems, ["seen", "done"]);
/// # Ok::<(), ringway_combinators::pipeline::Error>(())
/// ```
///
/// # Errors
///
/// The first error or panic stops the rest and is returned. 0 workers are refused.
#[doc(alias = "worker_pool")]
pub fn parallel_map<I, U, F>(items: I, workers: usize, function: F) -> Result<Vec<U>, Error>
where
    I: IntoIterator<Item: Send, IntoIter: Send>,
    U: Send,
    F: Fn(I::Item) -> Result<U, BoxError> + Send + Sync,
{
    let shares = run(
        "map",
        items,
        workers,
        |item, sequence, share: &mut Vec<_>| {
            share.push((sequence, function(item)?));
            Ok(())
        },
    )?;
    let mut owners = vec![0; shares.iter().map(Vec::len).sum()];
    for (worker, share) in shares.iter().enumerate() {
        (share.iter()).for_each(|(sequence, _)| owners[*sequence as usize] = worker);
    }
    let mut shares = Vec::from_iter(shares.into_iter().map(Vec::into_iter));
    let mut results = Vec::with_capacity(owners.len());
    for worker in owners {
        if let Some((_, result)) = shares[worker].next() {
            results.push(result);
        }
    }
    Ok(results)
}

/// Calls `function` with each of `items` on `workers` threads, and waits for them all. Both
/// may borrow local data.
///
/// ```
/// use ringway_combinators::pipeline::parallel_for_each;
///
/// let (tx, rx) = ringway::unbounded();
/// parallel_for_each(1..=4, 2, move |n| Ok(tx.send(n)?))?;
/// assert_eq!(rx.iter().sum::<u32>(), 10);
/// # Ok::<(), ringway_combinators::pipeline::Error>(())
/// ```
///
/// # Errors
///
/// The first error or panic stops the rest and is returned. 0 workers are refused.
pub fn parallel_for_each<I, F>(items: I, workers: usize, function: F) -> Result<(), Error>
where
    I: IntoIterator<Item: Send, IntoIter: Send>,
    F: Fn(I::Item) -> Result<(), BoxError> + Send + Sync,
{
    run("for_each", items, workers, |item, _, (): &mut ()| {
        function(item)
    })
    .map(drop)
}

/// Calls `function` with each item, its number and the state of its worker. Returns those states.
fn run<I: IntoIterator<IntoIter: Send>, S: Default + Send>(
    name: &str,
    items: I,
    workers: usize,
    function: impl Fn(I::Item, u64, &mut S) -> Result<(), BoxError> + Sync,
) -> Result<Vec<S>, Error> {
    check_workers(workers).map_err(|problem| Error::Invalid {
        stage: name.to_owned(),
        problem,
    })?;
    let (shared, _) = Shared::new(CancelToken::new(), false, 0, Arc::default());
    let [source, stage] = [(0, "source"), (1, name)].map(|(index, name)| {
        let info = StageInfo {
            index,
            name: name.to_owned(),
            tags: Vec::new(),
            attributes: BTreeMap::new(),
        };
        Stage::new(info, Vec::new(), Arc::clone(&shared), shared.root.clone())
    });
    let items = items.into_iter().fuse();
    let workers = workers.min(items.size_hint().1.unwrap_or(usize::MAX).max(1));
    let job = Job {
        items: Mutex::new((items, 0)),
        function,
        source,
        stage,
    };
    let states = thread::scope(|scope| {
        // Held until every thread exists, so that a failure to start takes no item.
        let gate = lock(&job.items);
        let stop = shared.root.drop_guard();
        let job = &job;
        let spawn = |worker| task_thread().spawn_scoped(scope, move || job.work(worker));
        let threads: Result<Vec<_>, _> = (0..workers).map(spawn).collect();
        let threads = threads.map_err(|cause| Error::Spawn(SpawnError::no_thread(&cause)))?;
        job.source.announce();
        job.stage.announce();
        stop.disarm();
        drop(gate);
        let joined = threads.into_iter().map(|thread| thread.join());
        Ok(Vec::from_iter(joined.map(|state| {
            state.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })))
    })?;
    shared.outcome().map(|()| states)
}

struct Job<I, F> {
    /// The iterator, and how many items it has given.
    items: Mutex<(I, u64)>,
    function: F,
    source: Stage,
    stage: Stage,
}

impl<I: Iterator, F> Job<I, F> {
    fn work<S: Default>(&self, worker: usize) -> S
    where
        F: Fn(I::Item, u64, &mut S) -> Result<(), BoxError>,
    {
        #[cfg(feature = "tracing")]
        let _in_span = self.stage.span.enter();
        let (mut state, mut item) = (S::default(), None);
        while let Ok(Some(sequence)) = self.take(&mut item) {
            let info = ItemInfo {
                sequence,
                worker,
                attempt: 1,
            };
            self.stage.emit(Event::ItemStarted(info));
            let call = || {
                item.take()
                    .map_or(Ok(()), |it| (self.function)(it, sequence, &mut state))
            };
            let returned = catch_unwind(AssertUnwindSafe(call));
            match cause_of(returned.map_err(|panic| panic_message(&*panic))) {
                Ok(()) => self.stage.emit(Event::ItemFinished(info)),
                Err(cause) => {
                    let error = self.stage.error(Some(info), cause);
                    self.stage.emit(Event::ItemFailed(&error));
                    self.stage.abort(error);
                }
            }
        }
        state
    }

    /// Fills `item` and returns its number, or `None` after the last.
    fn take(&self, item: &mut Option<I::Item>) -> Result<Option<u64>, Halted> {
        let mut guard = lock(&self.items);
        let (items, taken) = &mut *guard;
        self.stage.keep_going()?;
        catch_unwind(AssertUnwindSafe(|| *item = items.next())).map_err(|panic| {
            let cause = Cause::Panic(panic_message(&*panic));
            self.source.abort(self.source.error(None, cause))
        })?;
        // The iterator may have taken a while.
        self.stage.keep_going()?;
        *taken += 1;
        Ok(item.is_some().then_some(*taken - 1))
    }
}
