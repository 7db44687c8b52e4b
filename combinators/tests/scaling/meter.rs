//! Counts polls, wake-ups, clones and bytes, all on the test's own thread.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Wake, Waker};

use ringway::{Receiver, Sender};
use ringway_combinators::{SpawnError, Spawner, Task};

thread_local! {
    static POLLS: Cell<u64> = const { Cell::new(0) };
    static WAKES: Cell<u64> = const { Cell::new(0) };
    static CLONES: Cell<u64> = const { Cell::new(0) };
}

/// A message that counts its clones.
#[derive(Debug)]
pub struct Message;

impl Clone for Message {
    fn clone(&self) -> Self {
        CLONES.set(CLONES.get() + 1);
        Self
    }
}

/// Counts the polls of a source or a signal.
pub async fn counting<F: Future>(future: F) -> F::Output {
    let mut future = pin!(future);
    poll_fn(|cx| {
        POLLS.set(POLLS.get() + 1);
        future.as_mut().poll(cx)
    })
    .await
}

/// An executor that gives each poll a new waker. So a task that polls all that it waits for has to
/// clone the waker for each, and that shows what it did.
pub struct Executor {
    tasks: RefCell<Vec<Option<Task>>>,
    woken: (Sender<usize>, Receiver<usize>),
}

struct TaskWaker(usize, Sender<usize>);

impl Wake for TaskWaker {
    fn wake(self: Arc<Self>) {
        WAKES.set(WAKES.get() + 1);
        _ = self.1.send(self.0);
    }
}

impl Executor {
    pub fn start(&self, task: impl Future + Send + 'static) {
        self.spawn(Box::pin(async { _ = task.await })).unwrap();
    }

    /// Runs until every task waits.
    pub fn settle(&self) {
        for index in self.woken.1.try_iter() {
            let Some(mut task) = self.tasks.borrow_mut()[index].take() else {
                continue;
            };
            let own = Arc::new(TaskWaker(index, self.woken.0.clone()));
            let waker = Waker::from(Arc::clone(&own));
            POLLS.set(POLLS.get() + 1);
            if (task.as_mut().poll(&mut Context::from_waker(&waker))).is_pending() {
                self.tasks.borrow_mut()[index] = Some(task);
            }
            CLONES.set(CLONES.get() + Arc::strong_count(&own) as u64 - 2);
        }
    }
}

impl Spawner for Executor {
    fn spawn(&self, task: Task) -> Result<(), SpawnError> {
        let mut tasks = self.tasks.borrow_mut();
        self.woken.0.send(tasks.len()).unwrap();
        tasks.push(Some(task));
        Ok(())
    }
}

const MEASURES: [&str; 4] = ["polls", "wake-ups", "clones", "bytes"];

fn cost(job: &impl Fn(usize, &Executor), count: usize) -> [u64; 4] {
    let executor = Executor {
        tasks: RefCell::default(),
        woken: ringway::unbounded(),
    };
    let allocated = allocation_counter::measure(|| {
        job(count, &executor);
        executor.settle();
    });
    let all_have_ended = executor.tasks.borrow().iter().all(Option::is_none);
    assert!(all_have_ended, "a task is left waiting");
    [
        POLLS.take(),
        WAKES.take(),
        CLONES.take(),
        allocated.bytes_total,
    ]
}

/// Runs `job` at two counts, and checks that the larger costs at most `most` times as much.
#[track_caller]
pub fn assert_grows_by(most: u64, job: impl Fn(usize, &Executor)) {
    let (small, large) = (cost(&job, 128), cost(&job, 16 * 128));
    let test = std::thread::current();
    println!(
        "{}: {MEASURES:?} {small:?} -> {large:?}",
        test.name().unwrap_or_default()
    );
    for ((name, small), large) in MEASURES.into_iter().zip(small).zip(large) {
        assert!(
            large <= most * small.max(1),
            "{small} {name} became {large}"
        );
    }
}

#[track_caller]
pub fn assert_linear(job: impl Fn(usize, &Executor)) {
    assert_grows_by(20, job);
}
