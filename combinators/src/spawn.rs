//! Where background tasks run: threads, tokio, or any other executor.

use std::error::Error;
use std::fmt;
use std::pin::Pin;

use crate::sync::thread;

/// A background task, as a [`Spawner`] is given it.
pub type Task = Pin<Box<dyn Future<Output = ()> + Send + 'static>>;

/// Starts background tasks: [`Threads`], `Tokio` (with the `tokio` feature), or a closure that
/// hands a [`Task`] to any executor.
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
#[derive(Clone, Copy, Debug, Default)]
pub struct Threads;

impl Spawner for Threads {
    fn spawn(&self, task: Task) -> Result<(), SpawnError> {
        thread::Builder::new()
            .name("ringway-task".to_owned())
            .spawn(move || ringway::block_on(task))
            .map(drop)
            .map_err(|cause| SpawnError::new(format!("the system refused a new thread: {cause}")))
    }
}

/// Runs tasks on a tokio runtime.
///
/// A runtime that shuts down drops its tasks, which ends the channels that they feed.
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
}

#[cfg(feature = "tokio")]
impl Spawner for Tokio {
    fn spawn(&self, task: Task) -> Result<(), SpawnError> {
        self.0.spawn(task);
        Ok(())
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
