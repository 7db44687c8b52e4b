//! The executors that the table runs on, under a watch that can hold all their tasks still.

use std::future::poll_fn;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, RwLock};
use std::task::{Context, Wake, Waker};
use std::thread;
use std::time::Duration;

use ringway::{RecvTimeoutError, Sender};
use ringway_combinators::{SpawnError, Spawner, Task, Threads};
use tokio::runtime::{Builder, Handle};

/// Reached only when a test has already failed.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Runs `test` on a thread, so that a hang or a task that never yields is a failure.
pub fn in_time<R: Send + 'static>(name: &str, test: impl FnOnce() -> R + Send + 'static) -> R {
    let (done, result) = ringway::bounded(1);
    thread::spawn(move || _ = done.send(test()));
    match result.recv_timeout(PATIENCE) {
        Ok(result) => result,
        Err(RecvTimeoutError::Timeout) => panic!("{name} hangs"),
        Err(RecvTimeoutError::Disconnected) => panic!("{name} failed"),
    }
}

/// Runs the future of `test` as a task of a current-thread runtime.
pub fn in_a_task<F>(test: F) -> F::Output
where
    F: Future<Output: Send> + Send + 'static,
{
    in_time("the task", || {
        let runtime = Builder::new_current_thread().enable_time().build().unwrap();
        runtime.block_on(runtime.spawn(test)).unwrap()
    })
}

/// The `Tokio` spawner where there is one, and otherwise what a user would write.
pub fn on_tokio(handle: Handle) -> impl Spawner + Send + Sync + 'static {
    #[cfg(feature = "tokio")]
    return ringway_combinators::Tokio::new(handle);
    #[cfg(not(feature = "tokio"))]
    move |task: Task| drop(handle.spawn(task))
}

/// Panics without printing.
pub fn explode() -> ! {
    std::panic::resume_unwind(Box::new("exploded"))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Threads,
    CurrentThread,
    MultiThread,
}

type PollHook = Box<dyn Fn() + Send + Sync>;

#[derive(Default)]
struct Watch {
    /// Each poll holds this as a reader.
    polls: RwLock<()>,
    /// For each task, whether it has a wake-up that it has not yet acted on.
    woken: Mutex<Vec<Arc<AtomicBool>>>,
    after_each_poll: Mutex<Option<PollHook>>,
}

struct Relay(Arc<AtomicBool>, Waker);

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        self.0.store(true, SeqCst);
        self.1.wake_by_ref();
    }
}

#[derive(Clone)]
pub struct Host {
    spawner: Arc<dyn Spawner + Send + Sync>,
    watch: Arc<Watch>,
    /// The runtime shuts down when this closes, and then the second closes.
    runtime: Option<(Sender<()>, ringway::Receiver<()>)>,
}

impl Host {
    pub fn new(kind: Kind) -> Self {
        let watch = Arc::default();
        let runtime = match kind {
            Kind::Threads => {
                return Self {
                    spawner: Arc::new(Threads),
                    watch,
                    runtime: None,
                };
            }
            Kind::CurrentThread => Builder::new_current_thread().build(),
            Kind::MultiThread => Builder::new_multi_thread().worker_threads(2).build(),
        };
        let runtime = runtime.unwrap();
        let spawner = Arc::new(on_tokio(runtime.handle().clone()));
        let ((stop, stopped), (ending, ended)) = (ringway::bounded(1), ringway::bounded(1));
        thread::spawn(move || {
            runtime.block_on(stopped.closed());
            drop(runtime);
            drop(ending);
        });
        Self {
            spawner,
            watch,
            runtime: Some((stop, ended)),
        }
    }

    pub fn shut_down(&self) {
        let (stop, ended) = self.runtime.as_ref().expect("threads cannot be shut down");
        stop.close();
        ringway::block_on(ended.closed());
    }

    /// Does `action` while no task is being polled.
    pub fn holding_still<R>(&self, action: impl FnOnce() -> R) -> R {
        let _still = self
            .watch
            .polls
            .write()
            .unwrap_or_else(|it| it.into_inner());
        action()
    }

    /// Waits until `holds` at a moment when every task sleeps.
    pub fn settle(&self, holds: impl Fn() -> bool) {
        let all_sleep = || {
            let tasks = self.watch.woken.lock().unwrap();
            tasks.iter().all(|woken| !woken.load(SeqCst))
        };
        while !self.holding_still(|| all_sleep() && holds()) {
            thread::sleep(Duration::from_micros(200));
        }
    }

    pub fn after_each_poll(&self, hook: impl Fn() + Send + Sync + 'static) {
        *self.watch.after_each_poll.lock().unwrap() = Some(Box::new(hook));
    }
}

/// Takes a task's flag off the watch when the task is dropped.
struct Listed(Arc<Watch>, Arc<AtomicBool>);

impl Drop for Listed {
    fn drop(&mut self) {
        let mut tasks = self.0.woken.lock().unwrap();
        tasks.retain(|other| !Arc::ptr_eq(other, &self.1));
    }
}

impl Spawner for Host {
    fn spawn(&self, mut task: Task) -> Result<(), SpawnError> {
        let woken = Arc::new(AtomicBool::new(true));
        self.watch.woken.lock().unwrap().push(Arc::clone(&woken));
        let listed = Listed(Arc::clone(&self.watch), woken);
        self.spawner.spawn(Box::pin(poll_fn(move |cx| {
            let Listed(watch, woken) = &listed;
            let _polling = watch.polls.read().unwrap_or_else(|it| it.into_inner());
            woken.store(false, SeqCst);
            let relay = Waker::from(Arc::new(Relay(Arc::clone(woken), cx.waker().clone())));
            let poll = task.as_mut().poll(&mut Context::from_waker(&relay));
            (watch.after_each_poll.lock().unwrap().iter()).for_each(|hook| hook());
            poll
        })))
    }
}
