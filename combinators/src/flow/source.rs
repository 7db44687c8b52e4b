//! Channels that background tasks fill.

use std::pin::pin;

use ringway::{Receiver, Sender};

use super::Flow;
use super::pump::Pump;
use crate::contract::{Crew, Outbox, TaskError};
use crate::spawn::{SpawnError, Spawner};
use crate::until;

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

/// Starts `workers` generators that fill one channel of `capacity`, which ends when all have.
///
/// `generator` is called with each worker's number and a sender. Dropping or closing the channel
/// drops each generator where it next waits. On [`Threads`](crate::Threads) a generator may also
/// block, and then has to return by itself when a send fails.
///
/// A generator that panics leaves the others running. A [`TaskGroup`](crate::TaskGroup) reports it.
///
/// ```
/// use ringway_combinators::{Threads, generate};
///
/// let fibonacci = generate(1, 4, &Threads, |_worker, tx| async move {
///     let (mut a, mut b) = (0u64, 1);
///     while tx.send_async(a).await.is_ok() {
///         (a, b) = (b, a + b);
///     }
/// })?;
/// assert_eq!(Vec::from_iter(fibonacci.iter().take(7)), [0, 1, 1, 2, 3, 5, 8]);
/// # Ok::<(), ringway_combinators::SpawnError>(())
/// ```
///
/// # Errors
///
/// If `workers` is not from 1 to 65,536, `capacity` is too large, or a task cannot be started. No
/// generator has run then.
pub fn generate<T: Send + 'static, F: Future<Output = ()> + Send + 'static>(
    workers: usize,
    capacity: usize,
    spawner: &(impl Spawner + ?Sized),
    mut generator: impl FnMut(usize, Sender<T>) -> F,
) -> Result<Receiver<T>, SpawnError> {
    check_count("workers", workers)?;
    let (output, receiver) = channel(capacity)?;
    let mut crew = Crew::new(spawner);
    for worker in 0..workers {
        let work = Box::pin(generator(worker, output.clone()));
        let output = output.clone();
        crew.add(false, async move {
            let _ = until(output.closed(), work).await;
            // A generator also returns when one of its sends fails.
            match output.is_closed() {
                true => Err(TaskError::OutputDropped),
                false => Ok(()),
            }
        });
    }
    crew.launch(spawner, || ())?;
    Ok(receiver)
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
