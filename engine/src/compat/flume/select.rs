//! flume's `Selector`, on top of [`Select`].

use std::fmt;
use std::time::{Duration, Instant};

use super::{Receiver, RecvError, SendError, Sender};
use crate::error::texts;
use crate::{Select, SelectTimeoutError, SelectedOperation};

/// Why a timed wait of a [`Selector`] failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SelectError {
    /// No operation became ready in time.
    Timeout,
}

texts!(Display for SelectError { _ => "timeout occurred" });
impl std::error::Error for SelectError {}

/// Completes an operation and maps its result.
type Completion<'a, T> = Box<dyn FnOnce(SelectedOperation<'a>) -> T + 'a>;

/// Waits for the first of several sends and receives, and maps its result to a `T`. Among ready
/// operations the choice is random.
///
/// ```
/// use ringway::compat::flume::{Selector, unbounded};
///
/// let (_idle_tx, idle) = unbounded::<usize>();
/// let (tx, words) = unbounded();
/// tx.send("four").unwrap();
///
/// let length = Selector::new()
///     .recv(&idle, |number| number)
///     .recv(&words, |word| word.map(str::len))
///     .wait();
/// assert_eq!(length, Ok(4));
/// ```
pub struct Selector<'a, T: 'a> {
    select: Select<'a>,
    /// One for each operation of `select`, by index.
    completions: Vec<Completion<'a, T>>,
}

impl<'a, T> Selector<'a, T> {
    /// Makes a selector with no operations.
    pub fn new() -> Self {
        Self {
            select: Select::new(),
            completions: Vec::new(),
        }
    }

    /// Adds a send. If another operation is chosen, `message` is dropped.
    pub fn send<U, F: FnMut(Result<(), SendError<U>>) -> T + 'a>(
        mut self,
        sender: &'a Sender<U>,
        message: U,
        mut mapper: F,
    ) -> Self {
        self.select.send(&sender.0);
        self.completions.push(Box::new(move |operation| {
            mapper(operation.send(&sender.0, message).map_err(SendError::of))
        }));
        self
    }

    /// Adds a receive.
    pub fn recv<U, F: FnMut(Result<U, RecvError>) -> T + 'a>(
        mut self,
        receiver: &'a Receiver<U>,
        mut mapper: F,
    ) -> Self {
        self.select.recv(&receiver.0);
        self.completions.push(Box::new(move |operation| {
            mapper(operation.recv(&receiver.0).map_err(RecvError::of))
        }));
        self
    }

    /// Blocks the thread until one operation completes.
    ///
    /// # Panics
    ///
    /// If there are no operations.
    #[track_caller]
    pub fn wait(mut self) -> T {
        let operation = self.select.select();
        self.complete(operation)
    }

    /// As [`wait`](Self::wait), but waits at most `timeout`.
    pub fn wait_timeout(mut self, timeout: Duration) -> Result<T, SelectError> {
        let chosen = self.select.select_timeout(timeout);
        self.complete_timed(chosen)
    }

    /// As [`wait`](Self::wait), but waits no later than `deadline`.
    pub fn wait_deadline(mut self, deadline: Instant) -> Result<T, SelectError> {
        let chosen = self.select.select_deadline(deadline);
        self.complete_timed(chosen)
    }

    fn complete(mut self, operation: SelectedOperation<'a>) -> T {
        self.completions.swap_remove(operation.index())(operation)
    }

    fn complete_timed(
        self,
        chosen: Result<SelectedOperation<'a>, SelectTimeoutError>,
    ) -> Result<T, SelectError> {
        Ok(self.complete(chosen.or(Err(SelectError::Timeout))?))
    }
}

impl<T> Default for Selector<'_, T> {
    fn default() -> Self {
        Self::new()
    }
}

bare_debug!(Selector<'_, T>);
