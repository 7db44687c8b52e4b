//! Starting the tasks of one combinator.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use ringway::{Receiver, Sender};

use super::{Endings, TaskError};
use crate::spawn::{SpawnError, Spawner, Task, Threads};

/// Tasks that begin together once all have been spawned, so that a failure to start takes nothing.
pub(crate) struct Crew {
    /// Each task, and whether it needs a thread of its own.
    tasks: Vec<(Task, bool)>,
    /// Closes when spawning is over, and then holds a message if it went well.
    gate: (Sender<()>, Receiver<()>),
    shared: Arc<Shared>,
}

struct Shared {
    has_lost_a_task: AtomicBool,
    endings: Option<Arc<Endings>>,
}

/// Notices a task that is dropped before it has begun.
struct Place {
    shared: Arc<Shared>,
    /// `None` once the task is past it.
    gate: Option<Receiver<()>>,
}

impl Drop for Place {
    fn drop(&mut self) {
        if self.gate.is_some() {
            // Ordering: Relaxed. `launch` relies only on a drop inside its own call of `spawn`.
            self.shared.has_lost_a_task.store(true, Relaxed);
        }
    }
}

impl Crew {
    pub(crate) fn new(spawner: &(impl Spawner + ?Sized)) -> Self {
        Self {
            tasks: Vec::new(),
            gate: ringway::bounded(1),
            shared: Arc::new(Shared {
                has_lost_a_task: AtomicBool::new(false),
                endings: spawner.group_endings(),
            }),
        }
    }

    /// Starts a crew of one.
    pub(crate) fn launch_one(
        spawner: &(impl Spawner + ?Sized),
        body: impl Future<Output = Result<(), TaskError>> + Send + 'static,
    ) -> Result<(), SpawnError> {
        let mut crew = Self::new(spawner);
        crew.add(false, body);
        crew.launch(spawner, || ())
    }

    pub(crate) fn add(
        &mut self,
        own_thread: bool,
        body: impl Future<Output = Result<(), TaskError>> + Send + 'static,
    ) {
        let place = Place {
            shared: Arc::clone(&self.shared),
            gate: Some(self.gate.1.clone()),
        };
        let body = Box::pin(body);
        let task = async move {
            let mut place = place;
            if let Some(gate) = &place.gate {
                gate.closed().await;
            }
            let ending = match place.gate.take().is_some_and(|gate| !gate.is_empty()) {
                true => body.await,
                false => Err(TaskError::NeverStarted),
            };
            if let Some(endings) = &place.shared.endings {
                endings.record(ending);
            }
        };
        self.tasks.push((Box::pin(task), own_thread));
    }

    /// Spawns every task, calls `before_start`, and lets them begin.
    pub(crate) fn launch(
        self,
        spawner: &(impl Spawner + ?Sized),
        before_start: impl FnOnce(),
    ) -> Result<(), SpawnError> {
        let (opener, _keeps_the_message) = self.gate;
        let mut start = Some(move || {
            before_start();
            opener.try_send(()).expect("the gate is open and empty");
        });
        // A lone task has nobody to wait for.
        if let Some(start) = start.take_if(|_| self.tasks.len() == 1) {
            start();
        }
        for (task, own_thread) in self.tasks {
            match own_thread {
                true => Threads.spawn(task)?,
                false => spawner.spawn(task)?,
            }
            // Ordering: see `Place::drop`.
            if self.shared.has_lost_a_task.load(Relaxed) {
                return Err(SpawnError::dropped());
            }
        }
        if let Some(start) = start {
            start();
        }
        Ok(())
    }
}
