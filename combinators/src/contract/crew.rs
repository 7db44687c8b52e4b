//! Starting the tasks of one combinator, and reporting how they ended.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use ringway::{Receiver, Sender};

use super::membership::{Membership, enclosing_groups, outside};
use super::{Endings, TaskError};
use crate::spawn::{SpawnError, Spawner, Task, Threads};
use crate::sync::{Mutex, lock};

/// Tasks that begin together once all have been spawned, so that a failure to start takes nothing.
///
/// A group that runs one of them waits for them all, those on threads of their own included.
pub(crate) struct Crew {
    /// Each task, and whether it needs a thread of its own.
    tasks: Vec<(Task, bool)>,
    /// Closes when spawning is over, and then holds a message if it went well.
    gate: (Sender<()>, Receiver<()>),
    shared: Arc<Shared>,
}

/// It is dropped with the last task, and then reports to the groups.
struct Shared {
    has_lost_a_task: AtomicBool,
    endings: Arc<Endings>,
    groups: Mutex<Vec<Membership>>,
}

impl Shared {
    fn join_enclosing_groups(&self) {
        for group in enclosing_groups() {
            let mut groups = lock(&self.groups);
            if !(groups.iter()).any(|known| Arc::ptr_eq(&known.endings, &group.endings)) {
                groups.push(Membership::clone(&group));
            }
        }
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        let ending = self.endings.gravest();
        for group in lock(&self.groups).iter() {
            group.endings.record(ending.clone());
        }
    }
}

/// A task's place in its crew. It notices a task that is dropped before it has begun.
struct Place {
    shared: Arc<Shared>,
    /// `None` once the task is past it.
    gate: Option<Receiver<()>>,
}

impl Place {
    /// Waits until spawning is over, and returns whether the task may begin.
    async fn pass_gate(&mut self) -> bool {
        self.shared.join_enclosing_groups();
        if let Some(gate) = &self.gate {
            gate.closed().await;
        }
        self.gate.take().is_some_and(|gate| !gate.is_empty())
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        if self.gate.is_some() {
            // Ordering: Relaxed. `launch` relies only on a drop inside its own call of `spawn`.
            self.shared.has_lost_a_task.store(true, Relaxed);
            self.shared.join_enclosing_groups();
        }
    }
}

impl Crew {
    pub(crate) fn new() -> Self {
        Self {
            tasks: Vec::new(),
            gate: ringway::bounded(1),
            shared: Arc::new(Shared {
                has_lost_a_task: AtomicBool::new(false),
                endings: Arc::default(),
                groups: Mutex::default(),
            }),
        }
    }

    /// Where to report a failure that is not the result of a task.
    pub(crate) fn endings(&self) -> Arc<Endings> {
        Arc::clone(&self.shared.endings)
    }

    /// Starts a crew of one.
    pub(crate) fn launch_one(
        spawner: &(impl Spawner + ?Sized),
        body: impl Future<Output = Result<(), TaskError>> + Send + 'static,
    ) -> Result<(), SpawnError> {
        let mut crew = Self::new();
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
        // A tuple, so that the body is dropped before its place however the task ends.
        let parts = (Box::pin(body), place);
        let task = async move {
            let mut parts = parts;
            let (body, place) = &mut parts;
            let ending = match place.pass_gate().await {
                true => body.await,
                false => Err(TaskError::NeverStarted),
            };
            place.shared.endings.record(ending);
        };
        self.tasks.push((Box::pin(task), own_thread));
    }

    /// Spawns every task, calls `before_start`, and lets them begin.
    pub(crate) fn launch(
        self,
        spawner: &(impl Spawner + ?Sized),
        before_start: impl FnOnce(),
    ) -> Result<(), SpawnError> {
        outside(|| self.spawn_all(spawner, before_start))
    }

    fn spawn_all(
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
