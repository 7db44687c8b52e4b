//! What can go wrong with an item, a stage or a whole pipeline.

use std::error::Error as StdError;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::{ItemInfo, StageInfo};
use crate::{Cancelled, SpawnError};

/// The error of every stage function. `?` converts any error to it, and `.into()` any string.
pub type BoxError = Box<dyn StdError + Send + Sync>;

/// Marks `error` as one that aborts the pipeline, whatever the stage's policy says.
///
/// ```
/// use ringway_combinators::Threads;
/// use ringway_combinators::pipeline::{Pipeline, Policy, fatal};
///
/// let outcome = Pipeline::from_iter(0..10)
///     .for_each("store", |_| Err(fatal("disk full")))
///     .on_error(Policy::skip())
///     .collect(&Threads);
/// assert_eq!(outcome.unwrap_err().to_string(), "stage `store` failed on item 0: disk full");
/// ```
pub fn fatal(error: impl Into<BoxError>) -> BoxError {
    Box::new(Fatal(error.into()))
}

#[derive(Debug)]
struct Fatal(BoxError);

impl fmt::Display for Fatal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl StdError for Fatal {}

/// How a stage or one of its items failed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Cause {
    /// The stage function returned this error.
    Error(Arc<dyn StdError + Send + Sync>),
    /// The stage function returned this error through [`fatal`].
    Fatal(Arc<dyn StdError + Send + Sync>),
    /// The stage function, a hook, a source or a signal panicked with this message.
    Panic(String),
    /// The attempt outlasted this [timeout](super::Pipeline::timeout).
    TimedOut(Duration),
    /// The item was not tried, because an earlier one set off [`Policy::drain`](super::Policy::drain).
    Drained,
    /// The executor dropped one of the stage's tasks, as a runtime does when it shuts down.
    TaskDropped,
}

impl Cause {
    pub(super) fn from_error(error: BoxError) -> Self {
        match error.downcast::<Fatal>() {
            Ok(fatal) => Self::Fatal(fatal.0.into()),
            Err(error) => Self::Error(error.into()),
        }
    }

    /// Whether a call that ends so, after its stage has been stopped, counts as cancelled. A stop
    /// reaches a function through tokens and channels, whose errors it may wrap in any way.
    pub(super) fn may_come_of_a_stop(&self) -> bool {
        matches!(self, Self::Error(_) | Self::TimedOut(_))
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Error(error) | Self::Fatal(error) => error.fmt(f),
            Self::Panic(message) => write!(f, "panicked: {message}"),
            Self::TimedOut(limit) => write!(f, "timed out after {limit:?}"),
            Self::Drained => f.write_str("drained after an earlier failure"),
            Self::TaskDropped => f.write_str("the executor dropped a task before it finished"),
        }
    }
}

/// A failure, with the stage and the item that it belongs to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StageError {
    /// The stage that failed.
    pub stage: Arc<StageInfo>,
    /// The item, or `None` for a failure of the stage as a whole.
    pub item: Option<ItemInfo>,
    /// What happened.
    pub cause: Cause,
}

impl StageError {
    /// Whether the cause is a panic.
    pub fn is_panic(&self) -> bool {
        matches!(self.cause, Cause::Panic(_))
    }

    /// Whether the cause is the stage's timeout.
    pub fn is_timeout(&self) -> bool {
        matches!(self.cause, Cause::TimedOut(_))
    }

    /// The error that the stage function returned, if it is an `E`.
    pub fn downcast_ref<E: StdError + 'static>(&self) -> Option<&E> {
        match &self.cause {
            Cause::Error(error) | Cause::Fatal(error) => error.downcast_ref(),
            _ => None,
        }
    }
}

impl fmt::Display for StageError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "stage `{}` failed", self.stage.name)?;
        if let Some(item) = self.item {
            write!(f, " on item {}", item.sequence)?;
            if item.attempt > 1 {
                write!(f, ", attempt {}", item.attempt)?;
            }
        }
        write!(f, ": {}", self.cause)
    }
}

impl StdError for StageError {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        // The function's own error is already part of the message.
        match &self.cause {
            Cause::Error(error) | Cause::Fatal(error) => error.source(),
            _ => None,
        }
    }
}

/// Why a pipeline did not start, or did not run to the end of its input.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// A stage's options make no sense. Nothing was started and no item was taken.
    #[non_exhaustive]
    Invalid {
        /// The stage's name.
        stage: String,
        /// What is wrong.
        problem: String,
    },
    /// A worker could not be started. No item was taken.
    Spawn(SpawnError),
    /// This failure aborted the pipeline.
    Aborted(StageError),
    /// The pipeline's token or signal fired, or [`Handle::cancel`](super::Handle::cancel) was called.
    Cancelled(Cancelled),
    /// The output was dropped or closed before the pipeline had finished.
    OutputDropped,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid { stage, problem } => write!(f, "stage `{stage}`: {problem}"),
            Self::Spawn(error) => error.fmt(f),
            Self::Aborted(error) => error.fmt(f),
            Self::Cancelled(reason) => reason.fmt(f),
            Self::OutputDropped => f.write_str("the pipeline's output was dropped"),
        }
    }
}

impl StdError for Error {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        match self {
            Self::Spawn(error) => error.source(),
            Self::Aborted(error) => error.source(),
            _ => None,
        }
    }
}
