//! Where background tasks run: threads, tokio, or any other executor.

use std::error::Error;
use std::fmt;
use std::pin::Pin;
use std::thread;

/// A background task, as a [`Spawner`] is given it.
pub type Task = Pin<Box<dyn Future<Output = ()> + Send + 'static>>;

/// Starts background tasks: [`Threads`], `Tokio` (with the `tokio` feature), or a closure that
/// hands a [`Task`] to any executor. Wrap one in a [`TaskGroup`](crate::TaskGroup) to learn how
/// the tasks ended.
///
/// ```
/// use ringway_combinators::merge_tasks;
///
/// let (tx, rx) = ringway::bounded(4);
/// let merged = merge_tasks([rx], 4, &|task| smol::spawn(task).detach());
/// tx.send(1).unwrap();
/// assert_eq!(merged.recv(), Ok(1));
/// ```
pub trait Spawner {
    /// Starts `task` in the background and returns without waiting for it. Nobody joins the task,
    /// so it must keep running without a handle.
    ///
    /// # Errors
    ///
    /// If the task could not be started. It has then been dropped.
    fn spawn(&self, task: Task) -> Result<(), SpawnError>;
}

impl<F: Fn(Task)> Spawner for F {
    fn spawn(&self, task: Task) -> Result<(), SpawnError> {
        self(task);
        Ok(())
    }
}

/// Runs each task on an operating-system thread of its own, named `ringway-task`.
///
/// In a 64-bit debug build its stack is 16 MiB, unless `RUST_MIN_STACK` is set.
#[derive(Clone, Copy, Debug, Default)]
pub struct Threads;

impl Spawner for Threads {
    fn spawn(&self, task: Task) -> Result<(), SpawnError> {
        #[cfg(not(ringway_loom))]
        let builder = task_thread();
        #[cfg(ringway_loom)]
        let builder = loom::thread::Builder::new();
        builder
            .spawn(move || ringway::block_on(task))
            .map(drop)
            .map_err(|cause| SpawnError::no_thread(&cause))
    }
}

pub(crate) fn task_thread() -> thread::Builder {
    let builder = thread::Builder::new().name("ringway-task".to_owned());
    // Unoptimised code keeps a copy of a message for each move. Unused stack costs only addresses.
    let needs_room = cfg!(all(debug_assertions, target_pointer_width = "64"));
    match needs_room && std::env::var_os("RUST_MIN_STACK").is_none() {
        true => builder.stack_size(16 << 20),
        false => builder,
    }
}

/// Runs tasks on a tokio runtime.
///
/// A runtime that shuts down drops its tasks, which ends the channels that they feed. After
/// that, spawning fails.
#[cfg(feature = "tokio")]
#[derive(Clone, Debug)]
pub struct Tokio(tokio::runtime::Handle);

#[cfg(feature = "tokio")]
impl Tokio {
    /// Spawns on the runtime behind `handle`, from any thread.
    pub fn new(handle: tokio::runtime::Handle) -> Self {
        Self(handle)
    }

    /// Spawns on the runtime that is running the caller.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    #[track_caller]
    pub fn current() -> Self {
        Self(tokio::runtime::Handle::current())
    }

    /// Puts this crate's timers on the runtime's clock, which a test can pause.
    ///
    /// It applies to the tokens and the [`batches_within`](crate::Flow::batches_within) steps that
    /// are made, and the pipelines that are run, on this thread while the guard lives. They keep
    /// that clock wherever they go afterwards. A call that blocks a thread, such as `recv_timeout`
    /// or a stage's sync function, is still timed by the real clock.
    ///
    /// ```
    /// use ringway_combinators::{CancelToken, Cancelled, Tokio};
    /// use std::time::Duration;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() {
    /// tokio::time::pause();
    /// let _clock = Tokio::current().enter_clock();
    ///
    /// let token = CancelToken::with_timeout(Duration::from_secs(3600));
    /// assert_eq!(token.cancelled().await, Cancelled::DeadlineExceeded); // at once
    /// # }
    /// ```
    ///
    /// # Panics
    ///
    /// If the runtime was built without timers.
    #[track_caller]
    pub fn enter_clock(&self) -> crate::ClockGuard {
        crate::ClockGuard::enter(&self.0)
    }
}

#[cfg(feature = "tokio")]
impl Spawner for Tokio {
    fn spawn(&self, task: Task) -> Result<(), SpawnError> {
        let handle = self.0.spawn(task);
        // A runtime that has shut down drops the task within that call.
        match handle.is_finished() && ringway::block_on(handle).is_err_and(|e| e.is_cancelled()) {
            true => Err(SpawnError::dropped()),
            false => Ok(()),
        }
    }
}

/// A background task could not be started. The message gives the cause.
#[derive(Debug)]
pub struct SpawnError(Box<dyn Error + Send + Sync>);

impl SpawnError {
    /// Wraps the reason why a [`Spawner`] failed.
    pub fn new(cause: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        Self(cause.into())
    }

    pub(crate) fn no_thread(cause: &std::io::Error) -> Self {
        Self::new(format!("the system refused a new thread: {cause}"))
    }

    pub(crate) fn dropped() -> Self {
        Self::new("the executor dropped it, as a runtime does once it has shut down")
    }
}

impl fmt::Display for SpawnError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cannot start a task: {}", self.0)
    }
}

impl Error for SpawnError {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.0.source()
    }
}
