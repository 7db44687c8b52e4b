//! A channel that a background task fills from a flow.

use std::pin::pin;

use ringway::{Receiver, Sender};

use super::Flow;
use super::pump::Pump;
use crate::contract::{Crew, Outbox};
use crate::spawn::{SpawnError, Spawner};

/// The most workers or branches that one call makes. More than this is a mistake.
const MAX_COUNT: usize = 65_536;

impl<T: Send + 'static> Flow<'static, T> {
    /// Runs the flow in a task that fills a channel of `capacity`.
    ///
    /// Dropping or closing the channel ends the task, even if the flow is idle. The one message that
    /// it may hold is then dropped. A [`TaskGroup`](crate::TaskGroup) tells how the task ended.
    ///
    /// ```
    /// use ringway_combinators::{Flow, Threads};
    ///
    /// let squares = Flow::of((1..).map(|n| n * n)).spawn(4, &Threads)?;
    /// assert_eq!(Vec::from_iter(squares.iter().take(3)), [1, 4, 9]);
    /// # Ok::<(), ringway_combinators::SpawnError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If `capacity` is too large, or the task cannot be started.
    pub fn spawn(
        self,
        capacity: usize,
        spawner: &(impl Spawner + ?Sized),
    ) -> Result<Receiver<T>, SpawnError> {
        let (output, receiver) = channel(capacity)?;
        Crew::launch_one(spawner, async move {
            let gone = pin!(output.closed());
            let mut pump = Pump::in_background(self, std::slice::from_ref(&output), gone);
            let outcome = pump.forward(&mut Outbox::new(), &output).await;
            pump.ending(outcome)
        })?;
        Ok(receiver)
    }
}

pub(super) fn channel<T>(capacity: usize) -> Result<(Sender<T>, Receiver<T>), SpawnError> {
    ringway::try_bounded(capacity).map_err(SpawnError::new)
}

pub(super) fn check_count(what: &str, count: usize) -> Result<(), SpawnError> {
    match count {
        1..=MAX_COUNT => Ok(()),
        _ => Err(SpawnError::new(format!(
            "the number of {what} must be from 1 to {MAX_COUNT}, not {count}"
        ))),
    }
}
