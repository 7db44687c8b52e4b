//! Where a contender starts tasks and threads of its own.

use std::sync::Arc;

use ringway_combinators::{SpawnError, Spawner, Task};
use tokio::runtime::Handle;

use super::{Place, Placement};

/// Whether tasks have tokio's cooperative budget. All contenders in a cell have the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Budget {
    Off,
    On,
}

/// The spawners of one sample.
#[derive(Clone, Debug, Default)]
pub struct Stage {
    pub tasks: Tasks,
    pub threads: Threads,
}

/// Starts tasks on the sample's runtime, if it has one.
#[derive(Clone, Debug, Default)]
pub struct Tasks(pub Option<(Handle, Budget)>);

impl Spawner for Tasks {
    fn spawn(&self, task: Task) -> Result<(), SpawnError> {
        match &self.0 {
            Some((runtime, Budget::On)) => runtime.spawn(task),
            Some((runtime, Budget::Off)) => runtime.spawn(tokio::task::coop::unconstrained(task)),
            None => return Err(SpawnError::new("this sample has no runtime")),
        };
        Ok(())
    }
}

/// Starts threads on the receivers' CPUs, and counts them.
#[derive(Clone, Debug, Default)]
pub struct Threads {
    pub(super) placement: Arc<Placement>,
    /// Each thread holds a weak reference to the first until it has started, and to the second
    /// until it has ended.
    counts: [Arc<()>; 2],
}

impl Threads {
    pub(super) fn have_started(&self) -> bool {
        Arc::weak_count(&self.counts[0]) == 0
    }

    pub(super) fn have_ended(&self) -> bool {
        Arc::weak_count(&self.counts[1]) == 0
    }
}

impl Spawner for Threads {
    fn spawn(&self, task: Task) -> Result<(), SpawnError> {
        let [starting, running] = self.counts.each_ref().map(Arc::downgrade);
        let placement = self.placement.clone();
        ringway_combinators::Threads.spawn(Box::pin(async move {
            placement.put_this_thread(Place::Receiver);
            drop(starting);
            task.await;
            drop(running);
        }))
    }
}
