//! A channel that the caller's own generators fill.

use std::future::poll_fn;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::task::{Context, Wake, Waker};
use std::thread::{self, ThreadId};

use ringway::{Receiver, Sender};

use super::source::{channel, check_count};
use crate::contract::{Crew, TaskError, without_budget};
use crate::spawn::{SpawnError, Spawner, Task};
use crate::sync::Mutex;
use crate::until;

/// Starts `workers` generators that fill one channel of `capacity`, which ends when all have.
///
/// `generator` is called with each worker's number and a sender. Dropping or closing the channel
/// drops each generator where it next waits. On [`Threads`](crate::Threads) a generator may also
/// block, and then has to return by itself when a send fails.
///
/// A generator may [`close`](Sender::close) its sender to end the channel for them all. That is a
/// success. One that panics leaves the others running, and a [`TaskGroup`](crate::TaskGroup) reports it.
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
    let (sender, receiver) = channel(capacity)?;
    let output = Arc::new(Output::new(sender));
    let mut crew = Crew::new();
    for worker in 0..workers {
        let work = Box::pin(output.watch(|| generator(worker, output.sender.clone())));
        let output = Arc::clone(&output);
        crew.add(false, async move {
            output.run(work).await;
            Arc::into_inner(output).map_or(Ok(()), Output::ending)
        });
    }
    drop(output);
    crew.launch(spawner, || ())?;
    Ok(receiver)
}

/// The generators' channel, and who closed it.
///
/// A generator that returns with the channel closed has either closed it or given up on a failed
/// send. A channel does not say who closed it, but it runs its wakers on the closer's thread.
struct Output<T> {
    sender: Sender<T>,
    closer: Arc<Closer>,
    /// Keeps `closer` registered. The mutex is only there to make it `Sync`.
    _closed: Mutex<Task>,
    was_closed_by_a_generator: AtomicBool,
}

#[derive(Default)]
struct Closer(OnceLock<ThreadId>);

impl Wake for Closer {
    fn wake(self: Arc<Self>) {
        self.0.get_or_init(|| thread::current().id());
    }
}

impl<T: Send + 'static> Output<T> {
    fn new(sender: Sender<T>) -> Self {
        let (closer, watched) = (Arc::<Closer>::default(), sender.clone());
        let mut closed: Task = Box::pin(async move { watched.closed().await });
        let waker = Waker::from(Arc::clone(&closer));
        let first_poll = without_budget(|| closed.as_mut().poll(&mut Context::from_waker(&waker)));
        assert!(first_poll.is_pending(), "the channel is new");
        Self {
            sender,
            closer,
            _closed: Mutex::new(closed),
            was_closed_by_a_generator: AtomicBool::new(false),
        }
    }

    /// Runs a generator until it returns or the channel is closed.
    async fn run(&self, mut work: Task) {
        let watched = poll_fn(|cx| self.watch(|| work.as_mut().poll(cx)));
        let _ = until(self.sender.closed(), watched).await;
    }

    /// Runs a generator's code, and notes whether it closed the channel.
    fn watch<R>(&self, code: impl FnOnce() -> R) -> R {
        let was_open = !self.sender.is_closed();
        let result = code();
        if was_open && (self.closer.0.get()).is_some_and(|&id| id == thread::current().id()) {
            // Ordering: Relaxed. The `Arc` orders it before `ending`.
            self.was_closed_by_a_generator.store(true, Relaxed);
        }
        result
    }

    /// How the generators ended, once all have.
    fn ending(self) -> Result<(), TaskError> {
        match self.sender.is_closed() && !self.was_closed_by_a_generator.into_inner() {
            true => Err(TaskError::OutputDropped),
            false => Ok(()),
        }
    }
}
