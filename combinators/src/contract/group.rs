//! Learning how background tasks ended.

use std::convert::Infallible;
use std::error::Error;
use std::fmt;
use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll};

use ringway::Receiver;

use super::catch_panic;
use super::membership::{Membership, enclosing_groups, inside};
use crate::spawn::{SpawnError, Spawner, Task};
use crate::sync::{Mutex, lock};

/// A [`Spawner`] that tells how its tasks ended.
///
/// A channel that a task fills ends in the same way whether the task finished or panicked. Pass a
/// group in place of the spawner, read the output, and then [`join`](Self::join) to learn which.
///
/// The group may stand behind other spawners, such as a closure that calls its `spawn`. It also
/// waits for the threads that a pipeline starts for itself.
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
#[doc(alias("WaitGroup", "errgroup", "JoinSet", "TaskTracker"))]
#[must_use = "only `join` tells how the tasks ended"]
pub struct TaskGroup<S> {
    spawner: S,
    membership: Membership,
    alive: Receiver<Infallible>,
}

impl<S: Spawner> TaskGroup<S> {
    /// A group whose tasks run on `spawner`.
    pub fn new(spawner: S) -> Self {
        let (sender, alive) = ringway::bounded(1);
        let membership = Membership {
            endings: Arc::default(),
            alive: sender,
        };
        Self {
            spawner,
            membership,
            alive,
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
        let Membership { endings, alive } = self.membership;
        drop(alive);
        self.alive.closed().await;
        endings.gravest()
    }
}

impl<S: Spawner> Spawner for TaskGroup<S> {
    fn spawn(&self, task: Task) -> Result<(), SpawnError> {
        let member = Member {
            task: Some(task),
            ending: Err(TaskError::NeverStarted),
            group: Arc::new(self.membership.clone()),
        };
        self.spawner.spawn(Box::pin(member.run()))
    }
}

impl<S> fmt::Debug for TaskGroup<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TaskGroup")
            .field("is_running", &(self.alive.sender_count() > 1))
            .finish_non_exhaustive()
    }
}

/// A task of a group.
struct Member {
    /// `None` only in the destructor.
    task: Option<Task>,
    /// How the task ends if it is dropped now.
    ending: Result<(), TaskError>,
    group: Arc<Membership>,
}

impl Member {
    async fn run(mut self) {
        self.ending = Err(TaskError::Dropped);
        let outcome = catch_panic(poll_fn(|cx| self.poll_task(cx))).await;
        self.ending = outcome.map_err(TaskError::Panicked);
        // A group that runs this one's tasks cannot see a panic that has been caught here.
        for outer in enclosing_groups() {
            outer.endings.record(self.ending.clone());
        }
    }

    fn poll_task(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let task = self.task.as_mut().expect("it has not been dropped");
        inside(&self.group, || task.as_mut().poll(cx))
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        self.group.endings.record(self.ending.clone());
        inside(&self.group, || self.task = None);
    }
}

/// The gravest of some tasks' endings so far.
#[derive(Default)]
pub(crate) struct Endings(Mutex<Option<TaskError>>);

impl Endings {
    pub(super) fn gravest(&self) -> Result<(), TaskError> {
        lock(&self.0).clone().map_or(Ok(()), Err)
    }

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
