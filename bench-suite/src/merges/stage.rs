//! Where the merges' tasks and threads run.

use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use ringway_combinators::{SpawnError, Spawner, Task, Threads};
use tokio::runtime::{Builder, Handle, Runtime};

/// A tokio runtime with a worker for each core, as `#[tokio::main]` would start.
pub fn runtime() -> io::Result<Runtime> {
    Builder::new_multi_thread().build()
}

/// Starts tasks and threads, and knows when they have gone.
#[derive(Clone, Debug)]
pub struct Stage {
    pub tokio: Handle,
    pub threads: CountedThreads,
}

impl Stage {
    pub fn new(runtime: &Runtime) -> Self {
        Self {
            tokio: runtime.handle().clone(),
            threads: CountedThreads::default(),
        }
    }

    /// Gives a new merge's tasks time to start and fall idle.
    pub fn settle(&self) {
        wait_while(|| self.tokio.metrics().global_queue_depth() > 0);
        thread::sleep(Duration::from_millis(1));
    }

    /// Waits for the last merge's tasks and threads to end, or the next would pay for them.
    pub fn clear(&self) {
        wait_while(|| {
            self.tokio.metrics().num_alive_tasks() > 0 || Arc::weak_count(&self.threads.0) > 0
        });
    }
}

fn wait_while(busy: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(2);
    while busy() && Instant::now() < deadline {
        thread::sleep(Duration::from_micros(100));
    }
}

/// [`Threads`], with a weak reference held for each thread that is at work.
#[derive(Clone, Debug, Default)]
pub struct CountedThreads(Arc<()>);

impl Spawner for CountedThreads {
    fn spawn(&self, task: Task) -> Result<(), SpawnError> {
        let at_work = Arc::downgrade(&self.0);
        Threads.spawn(Box::pin(async move {
            task.await;
            drop(at_work);
        }))
    }
}
