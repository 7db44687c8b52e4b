//! The merges that background tasks run.

use std::sync::Arc;

use ringway::{Receiver, RecvError, Sender};

use super::select::{Merge, merge};
use super::turns::Turns;
use crate::cooperate::yield_now;
use crate::spawn::{SpawnError, Spawner};
use crate::until;

/// The most messages that a task moves at a time.
const MAX_BATCH: usize = 64;
/// Large messages move in smaller batches, so that each task's buffer stays small.
const MAX_BATCH_BYTES: usize = 16 * 1024;
/// A task whose source and output are always ready would otherwise keep its executor's thread
/// from the other sources.
const BATCHES_BETWEEN_YIELDS: usize = 64;

/// Merges `receivers` with a task for each, as Go does with goroutines.
///
/// The output is an ordinary channel of `capacity`. It keeps each source's order, and ends when
/// all have ended. Dropping or closing it ends every task, even an idle one. Each task may hold
/// up to `capacity` messages (at least 1, at most 64) on their way, and drops them if the output
/// goes first.
///
/// ```
/// use ringway_combinators::{Threads, merge_tasks};
///
/// let (a_tx, a) = ringway::bounded(4);
/// let (b_tx, b) = ringway::bounded(4);
/// let merged = merge_tasks([a, b], 16, &Threads);
///
/// a_tx.send(1).unwrap();
/// b_tx.send(2).unwrap();
/// drop((a_tx, b_tx));
/// assert_eq!(merged.iter().sum::<i32>(), 3);
/// ```
///
/// # Panics
///
/// Where [`try_merge_tasks`] fails.
#[track_caller]
pub fn merge_tasks<T: Send + 'static>(
    receivers: impl IntoIterator<Item = Receiver<T>>,
    capacity: usize,
    spawner: &(impl Spawner + ?Sized),
) -> Receiver<T> {
    or_panic(try_merge_tasks(receivers, capacity, spawner))
}

/// Like [`merge_tasks`], but returns a failure to start.
///
/// # Errors
///
/// If `capacity` is too large, or a task cannot be started. No message has then been taken, so
/// clones of the receivers can be merged another way.
pub fn try_merge_tasks<T: Send + 'static>(
    receivers: impl IntoIterator<Item = Receiver<T>>,
    capacity: usize,
    spawner: &(impl Spawner + ?Sized),
) -> Result<Receiver<T>, SpawnError> {
    let crew = Crew::new(capacity, spawner);
    let (output, merged) = crew.channel()?;
    // At capacity 0, senders are served in order as it is.
    let turns = (capacity > 0).then(|| Arc::new(Turns::new()));
    for source in receivers {
        crew.forward(source, output.clone(), turns.clone())?;
    }
    crew.start();
    Ok(merged)
}

/// Merges `receivers` two at a time, recursively, with a task and a channel of `capacity` for
/// each pair.
///
/// It keeps the promises of [`merge_tasks`], but a message crosses about log₂ n channels.
///
/// ```
/// use ringway_combinators::{Threads, merge_tree};
///
/// let sources = (1..=5).map(|number| {
///     let (tx, rx) = ringway::bounded(1);
///     tx.send(number).unwrap();
///     rx
/// });
/// assert_eq!(merge_tree(sources, 16, &Threads).iter().sum::<i32>(), 15);
/// ```
///
/// # Panics
///
/// Where [`try_merge_tree`] fails.
#[track_caller]
pub fn merge_tree<T: Send + 'static>(
    receivers: impl IntoIterator<Item = Receiver<T>>,
    capacity: usize,
    spawner: &(impl Spawner + ?Sized),
) -> Receiver<T> {
    or_panic(try_merge_tree(receivers, capacity, spawner))
}

/// Like [`merge_tree`], but returns a failure to start.
///
/// # Errors
///
/// As for [`try_merge_tasks`].
pub fn try_merge_tree<T: Send + 'static>(
    receivers: impl IntoIterator<Item = Receiver<T>>,
    capacity: usize,
    spawner: &(impl Spawner + ?Sized),
) -> Result<Receiver<T>, SpawnError> {
    let sources: Vec<Receiver<T>> = receivers.into_iter().collect();
    // A lone source still gets a task: closing the output must not close the source.
    if sources.len() < 2 {
        return try_merge_tasks(sources, capacity, spawner);
    }
    let crew = Crew::new(capacity, spawner);
    let merged = crew.tree(sources)?;
    crew.start();
    Ok(merged)
}

#[track_caller]
fn or_panic<T>(merged: Result<Receiver<T>, SpawnError>) -> Receiver<T> {
    match merged {
        Ok(merged) => merged,
        Err(error) => panic!("{error}"),
    }
}

/// The tasks of one merge. They take no message until all of them have been spawned.
struct Crew<'a, S: ?Sized> {
    capacity: usize,
    spawner: &'a S,
    /// Closes when spawning is over, and then holds a message if it went well.
    gate: (Sender<()>, Receiver<()>),
}

impl<'a, S: Spawner + ?Sized> Crew<'a, S> {
    fn new(capacity: usize, spawner: &'a S) -> Self {
        Self {
            capacity,
            spawner,
            gate: ringway::bounded(1),
        }
    }

    fn channel<T>(&self) -> Result<(Sender<T>, Receiver<T>), SpawnError> {
        ringway::try_bounded(self.capacity).map_err(SpawnError::new)
    }

    fn tree<T: Send + 'static>(
        &self,
        mut sources: Vec<Receiver<T>>,
    ) -> Result<Receiver<T>, SpawnError> {
        if sources.len() == 1 {
            return Ok(sources.remove(0));
        }
        let second_half = sources.split_off(sources.len() / 2);
        let pair = merge([self.tree(sources)?, self.tree(second_half)?]);
        let (output, merged) = self.channel()?;
        self.forward(pair, output, None)?;
        Ok(merged)
    }

    fn forward<T: Send + 'static>(
        &self,
        source: impl Batches<T> + Send + 'static,
        output: Sender<T>,
        turns: Option<Arc<Turns>>,
    ) -> Result<(), SpawnError> {
        let gate = self.gate.1.clone();
        let fitting = MAX_BATCH_BYTES / size_of::<T>().max(1);
        let batch = self.capacity.min(fitting).clamp(1, MAX_BATCH);
        self.spawner.spawn(Box::pin(async move {
            gate.closed().await;
            if !gate.is_empty() {
                let _ = until(output.closed(), move_batches(source, &output, batch, turns)).await;
            }
        }))
    }

    fn start(self) {
        self.gate
            .0
            .try_send(())
            .expect("the gate is open and empty");
    }
}

/// Moves messages until either side ends.
async fn move_batches<T>(
    mut source: impl Batches<T>,
    output: &Sender<T>,
    max: usize,
    turns: Option<Arc<Turns>>,
) -> Option<()> {
    let mut batch = Vec::with_capacity(max);
    loop {
        for _ in 0..BATCHES_BETWEEN_YIELDS {
            source.next_batch(&mut batch, max).await.ok()?;
            let mut _turn = None;
            if let Some(turns) = &turns {
                if !turns.is_crowded()
                    && output.try_send_many(&mut batch).is_ok()
                    && batch.is_empty()
                {
                    continue;
                }
                _turn = Some(turns.take().await);
                source.top_up(&mut batch, max);
            }
            output.send_many_async(&mut batch).await.ok()?;
        }
        yield_now().await;
    }
}

/// What a task reads: one source, or a pair of them.
trait Batches<T> {
    /// Adds what is there now, until `batch` has `max`.
    fn top_up(&mut self, batch: &mut Vec<T>, max: usize);

    fn next_batch(
        &mut self,
        batch: &mut Vec<T>,
        max: usize,
    ) -> impl Future<Output = Result<usize, RecvError>> + Send;
}

impl<T: Send> Batches<T> for Receiver<T> {
    fn top_up(&mut self, batch: &mut Vec<T>, max: usize) {
        _ = self.try_recv_many(batch, max - batch.len());
    }

    async fn next_batch(&mut self, batch: &mut Vec<T>, max: usize) -> Result<usize, RecvError> {
        self.recv_many_async(batch, max).await
    }
}

impl<T: Send> Batches<T> for Merge<T> {
    fn top_up(&mut self, batch: &mut Vec<T>, max: usize) {
        _ = self.try_recv_many(batch, max - batch.len());
    }

    async fn next_batch(&mut self, batch: &mut Vec<T>, max: usize) -> Result<usize, RecvError> {
        self.recv_many_async(batch, max).await
    }
}
