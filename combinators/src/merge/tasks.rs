//! The merges that background tasks run.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;

use ringway::{Receiver, RecvError, Sender};

use super::select::{Merge, merge};
use super::turns::Turns;
use crate::contract::{Crew, Pacer, Signal, TaskError};
use crate::cooperate::yield_now;
use crate::spawn::{SpawnError, Spawner};

/// The most messages that a task moves at a time.
const MAX_BATCH: usize = 64;
/// Large messages move in smaller batches, so that each task's buffer stays small.
const MAX_BATCH_BYTES: usize = 16 * 1024;
/// Moving a batch is cheap, so that a task yields only after 64 of them.
const STEPS_PER_BATCH: usize = 4;

/// Merges `receivers` with a task for each, as Go does with goroutines.
///
/// The output is an ordinary channel of `capacity`. It keeps each source's order, and ends when
/// all have ended. Dropping or closing it ends every task, even an idle one. Each task may hold
/// up to `capacity` messages (at least 1, at most 64) on their way, and drops them if the output
/// goes first. A [`TaskGroup`](crate::TaskGroup) tells whether every task ran to its end. If an
/// executor drops a task, its source counts as ended.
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
/// If `capacity` is too large, or a task cannot be started, as on a runtime that has shut down. No
/// message has then been taken, so clones of the receivers can be merged another way.
pub fn try_merge_tasks<T: Send + 'static>(
    receivers: impl IntoIterator<Item = Receiver<T>>,
    capacity: usize,
    spawner: &(impl Spawner + ?Sized),
) -> Result<Receiver<T>, SpawnError> {
    let (mut plan, merged) = Plan::new(capacity)?;
    // At capacity 0, senders are served in order as it is.
    let turns = (capacity > 0).then(|| Arc::new(Turns::new()));
    for source in receivers {
        plan.forward(source, None, turns.clone());
    }
    plan.launch(spawner)?;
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
    let (mut plan, merged) = Plan::new(capacity)?;
    plan.join_halves(sources, None)?;
    plan.launch(spawner)?;
    Ok(merged)
}

#[track_caller]
fn or_panic<T>(merged: Result<Receiver<T>, SpawnError>) -> Receiver<T> {
    match merged {
        Ok(merged) => merged,
        Err(error) => panic!("{error}"),
    }
}

/// The tasks of one merge, before they start.
struct Plan<T> {
    crew: Crew,
    capacity: usize,
    output: Sender<T>,
}

fn channel<T>(capacity: usize) -> Result<(Sender<T>, Receiver<T>), SpawnError> {
    ringway::try_bounded(capacity).map_err(SpawnError::new)
}

impl<T: Send + 'static> Plan<T> {
    fn new(capacity: usize) -> Result<(Self, Receiver<T>), SpawnError> {
        let (output, merged) = channel(capacity)?;
        let plan = Self {
            crew: Crew::new(),
            capacity,
            output,
        };
        Ok((plan, merged))
    }

    /// Plans the tree that merges two or more `sources` into `parent`, or into the output.
    fn join_halves(
        &mut self,
        mut sources: Vec<Receiver<T>>,
        parent: Option<Sender<T>>,
    ) -> Result<(), SpawnError> {
        let second_half = sources.split_off(sources.len() / 2);
        let pair = merge([self.subtree(sources)?, self.subtree(second_half)?]);
        self.forward(pair, parent, None);
        Ok(())
    }

    fn subtree(&mut self, mut sources: Vec<Receiver<T>>) -> Result<Receiver<T>, SpawnError> {
        if sources.len() == 1 {
            return Ok(sources.remove(0));
        }
        let (sender, merged) = channel(self.capacity)?;
        self.join_halves(sources, Some(sender))?;
        Ok(merged)
    }

    /// Plans a task that moves `source` to `parent`, or to the output.
    fn forward(
        &mut self,
        source: impl Batches<T> + Send + 'static,
        parent: Option<Sender<T>>,
        turns: Option<Arc<Turns>>,
    ) {
        let fitting = MAX_BATCH_BYTES / size_of::<T>().max(1);
        let max = self.capacity.min(fitting).clamp(1, MAX_BATCH);
        let output = self.output.clone();
        self.crew.add(false, async move {
            let next = parent.as_ref().unwrap_or(&output);
            let gone = pin!(next.closed());
            let mut gone = Signal::new(gone);
            let mut moving = pin!(move_batches(source, next, &output, max, turns));
            // A task deep in a tree looks at the output itself, or it would go on taking messages
            // until the news had passed through every task in between.
            poll_fn(|cx| {
                if output.is_closed() {
                    return Poll::Ready(Err(TaskError::OutputDropped));
                }
                match moving.as_mut().poll(cx) {
                    Poll::Pending if gone.has_fired(cx) => {
                        Poll::Ready(Err(TaskError::OutputDropped))
                    }
                    poll => poll,
                }
            })
            .await
        });
    }

    fn launch(self, spawner: &(impl Spawner + ?Sized)) -> Result<(), SpawnError> {
        self.crew.launch(spawner, || ())
    }
}

/// Moves messages to `next` until `source` ends, or `next` or `output` is closed.
async fn move_batches<T>(
    mut source: impl Batches<T>,
    next: &Sender<T>,
    output: &Sender<T>,
    max: usize,
    turns: Option<Arc<Turns>>,
) -> Result<(), TaskError> {
    let mut batch = Vec::with_capacity(max);
    let mut pacer = Pacer::default();
    while !output.is_closed() {
        if source.next_batch(&mut batch, max).await.is_err() {
            return Ok(());
        }
        let mut turn = None;
        if let Some(turns) = &turns {
            let has_room = !turns.is_crowded() && next.try_send_many(&mut batch).is_ok();
            if !(has_room && batch.is_empty()) {
                turn = Some(turns.take().await);
                if !output.is_closed() {
                    source.top_up(&mut batch, max);
                }
            }
        }
        if !batch.is_empty() && next.send_many_async(&mut batch).await.is_err() {
            break;
        }
        drop(turn);
        pacer.note(STEPS_PER_BATCH);
        if pacer.is_due() {
            pacer.end_turn(true);
            yield_now().await;
        }
    }
    Err(TaskError::OutputDropped)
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
