//! Learning how background tasks ended.

use std::convert::Infallible;
use std::error::Error;
use std::fmt;
use std::sync::Arc;

use ringway::{Receiver, Sender};

use super::catch_panic;
use crate::spawn::{SpawnError, Spawner, Task};
use crate::sync::{Mutex, lock};

/// A [`Spawner`] that tells how its tasks ended.
///
/// A channel that a task fills ends in the same way whether the task finished or panicked. Pass a
/// group in place of the spawner, read the output, and then [`join`](Self::join) to learn which.
///
/// ```
/// use ringway_combinators::{Flow, TaskError, TaskGroup, Threads};
///
/// let tasks = TaskGroup::new(Threads);
/// let quotients = Flow::of((0..3).rev().map(|n| 6 / n));
/// let output = quotients.spawn(8, &tasks)?;
///
/// assert_eq!(Vec::from_iter(output), [3, 6]);
/// assert_eq!(tasks.join(), Err(TaskError::Panicked("attempt to divide by zero".into())));
/// # Ok::<(), ringway_combinators::SpawnError>(())
/// ```
#[must_use = "only `join` tells how the tasks ended"]
pub struct TaskGroup<S> {
    spawner: S,
    endings: Arc<Endings>,
    /// Each task holds a clone of the sender, so the channel closes when the last one has ended.
    alive: (Sender<Infallible>, Receiver<Infallible>),
}

impl<S: Spawner> TaskGroup<S> {
    /// A group whose tasks run on `spawner`.
    pub fn new(spawner: S) -> Self {
        Self {
            spawner,
            endings: Arc::new(Endings(Mutex::new(None))),
            alive: ringway::bounded(1),
        }
    }

    /// Blocks until every task has ended and has released its sources.
    ///
    /// Read the outputs to their ends, or drop them, first: a full output holds its task up.
    ///
    /// # Errors
    ///
    /// If any task did not finish its input. Of several endings, the gravest is reported.
    pub fn join(self) -> Result<(), TaskError> {
        ringway::block_on(self.join_async())
    }

    /// The async form of [`join`](Self::join).
    ///
    /// # Cancel safety
    ///
    /// Dropping the future leaves the tasks running, and their outcome is lost.
    pub async fn join_async(self) -> Result<(), TaskError> {
        let (own, alive) = self.alive;
        drop(own);
        alive.closed().await;
        lock(&self.endings.0).take().map_or(Ok(()), Err)
    }
}

impl<S: Spawner> Spawner for TaskGroup<S> {
    fn spawn(&self, task: Task) -> Result<(), SpawnError> {
        let member = Member {
            task,
            ending: Err(TaskError::NeverStarted),
            endings: Arc::clone(&self.endings),
            _alive: self.alive.0.clone(),
        };
        self.spawner.spawn(Box::pin(async move {
            let mut member = member;
            member.ending = Err(TaskError::Dropped);
            let outcome = catch_panic(&mut member.task).await;
            member.ending = outcome.map_err(TaskError::Panicked);
        }))
    }

    fn group_endings(&self) -> Option<Arc<Endings>> {
        Some(Arc::clone(&self.endings))
    }
}

impl<S> fmt::Debug for TaskGroup<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TaskGroup")
            .field("running", &(self.alive.0.sender_count() - 1))
            .finish_non_exhaustive()
    }
}

/// A task of a group. `_alive` comes last, so that `join` returns only after the task is dropped.
struct Member {
    task: Task,
    /// How the task ends if it is dropped now.
    ending: Result<(), TaskError>,
    endings: Arc<Endings>,
    _alive: Sender<Infallible>,
}

impl Drop for Member {
    fn drop(&mut self) {
        (self.endings).record(std::mem::replace(&mut self.ending, Ok(())));
    }
}

/// The gravest ending in a group so far. It is `pub` for `Spawner`'s sake, and has no public name.
#[derive(Debug)]
pub struct Endings(Mutex<Option<TaskError>>);

impl Endings {
    pub(crate) fn record(&self, ending: Result<(), TaskError>) {
        let Err(error) = ending else { return };
        let mut gravest = lock(&self.0);
        if (gravest.as_ref()).is_none_or(|so_far| error.gravity() > so_far.gravity()) {
            *gravest = Some(error);
        }
    }
}

/// Why a task of a [`TaskGroup`] did not finish its input, from the mildest reason to the gravest.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TaskError {
    /// Its output was dropped or closed.
    OutputDropped,
    /// A signal ended its source through [`Flow::until`](crate::Flow::until), or stopped its pipeline.
    Cancelled,
    /// It could not be spawned, or its executor dropped it without running it.
    NeverStarted,
    /// Its executor dropped it under way, as a runtime does when it shuts down.
    Dropped,
    /// An error with this message aborted its pipeline, whose handle has the details.
    Failed(String),
    /// It panicked with this message.
    Panicked(String),
}

impl TaskError {
    fn gravity(&self) -> u8 {
        match self {
            Self::OutputDropped => 0,
            Self::Cancelled => 1,
            Self::NeverStarted => 2,
            Self::Dropped => 3,
            Self::Failed(_) => 4,
            Self::Panicked(_) => 5,
        }
    }
}

impl fmt::Display for TaskError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OutputDropped => f.write_str("a task's output was dropped"),
            Self::Cancelled => f.write_str("a task was cancelled"),
            Self::NeverStarted => f.write_str("a task never started"),
            Self::Dropped => f.write_str("the executor dropped a task before it finished"),
            Self::Failed(message) => f.write_str(message),
            Self::Panicked(message) => write!(f, "a task panicked: {message}"),
        }
    }
}

impl Error for TaskError {}
