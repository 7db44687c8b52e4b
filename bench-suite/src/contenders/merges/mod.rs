//! The merges. Each opens as one sender for every source, and a single receiving end.
//!
//! To enter one, name it in [`MergeContender`], write the function that opens it, and add its line
//! to [`with_merge`].

mod multiplex;
mod names;
mod ours;
mod peers;
mod spinning;
mod streams;

use futures::stream::SelectAll;
use futures_buffered::MergeBounded;
use tokio::runtime::Handle;

pub use self::names::{Contender as MergeContender, Team};
use self::streams::{Crossfire, Growing, Keyed, Streamed};
use super::{AsyncJob, BlockingJob, Contender, Ends, Payload, PutAsync, Take, TakeAsync};
use crate::harness::{Budget, Stage, Tasks};

/// The capacity of every source, and of a task merge's output, in `channels` and `memory`.
pub const SOURCE_CAPACITY: usize = 64;

/// Stands for the capacity of an unbounded channel.
pub const UNBOUNDED: usize = usize::MAX;

/// The size of a merge, and where it may start tasks and threads.
#[derive(Clone, Debug)]
pub struct Layout {
    pub sources: usize,
    pub capacity: usize,
    /// Whether all sources are filled before anything is received, so that no send may block.
    pub prefilled: bool,
    pub stage: Stage,
}

impl Layout {
    /// A channel of `capacity`, from a library's two constructors.
    fn either<E>(capacity: usize, bounded: impl Fn(usize) -> E, unbounded: impl Fn() -> E) -> E {
        match capacity {
            UNBOUNDED => unbounded(),
            _ => bounded(capacity),
        }
    }

    /// The capacity, for a contender whose channels can be neither unbounded nor of capacity 0.
    fn buffer(&self) -> Result<usize, String> {
        match self.capacity {
            0 => Err("its channels cannot have capacity 0".into()),
            UNBOUNDED => Err("it is entered with bounded channels only".into()),
            capacity => Ok(capacity),
        }
    }

    /// One channel for each source.
    fn channels<S, R>(&self, open: impl Fn(usize) -> (S, R)) -> (Vec<S>, Vec<R>) {
        (0..self.sources).map(|_| open(self.capacity)).unzip()
    }

    pub fn shared_capacity(&self) -> usize {
        self.capacity * if self.prefilled { self.sources } else { 1 }
    }

    /// One channel, with a sender for each source.
    fn shared<S: Clone, R>(&self, open: impl Fn(usize) -> (S, R)) -> (Vec<S>, R) {
        let (sender, receiver) = open(self.shared_capacity());
        (vec![sender; self.sources], receiver)
    }
}

/// The receiving end of a merge.
pub trait Merged<M>: Sized + Send + 'static {
    type Sender: PutAsync<M>;

    /// Adds a source, if it can take more once it is made.
    fn add(&mut self, _layout: &Layout) -> Option<Self::Sender> {
        None
    }

    /// Whether a receive that gave nothing was the end of the merge, and not just of one source.
    fn has_ended(&self) -> bool {
        true
    }
}

/// A merge's senders and its receiving end, or the reason why it cannot start.
pub type Opened<M, R> = Result<(Vec<<R as Merged<M>>::Sender>, R), String>;

/// Makes the sources and merges them.
pub type Open<M, R> = fn(&Layout) -> Opened<M, R>;

/// A measurement of merges.
pub trait MergeJob<M> {
    type Output;

    /// Measures a merge that blocks its consumer's thread.
    fn blocking<R: Merged<M> + Take<M>>(self, open: Open<M, R>) -> Self::Output;

    /// Measures a merge that is awaited. Unless it is `on_tokio`, any executor will do.
    fn awaited<R: Merged<M> + TakeAsync<M>>(self, open: Open<M, R>, on_tokio: bool)
    -> Self::Output;
}

type Buffered<M> = Streamed<MergeBounded<Crossfire<M>>>;
type BufferedTachyonix<M> = Streamed<MergeBounded<tachyonix::Receiver<M>>>;
type All<M> = Streamed<SelectAll<Crossfire<M>>>;
type Map<M> = Streamed<Keyed<tachyonix::Receiver<M>>>;

/// Runs `job` on a merge, in its best form for sources of `capacity` that stay or, if it `grows`,
/// that come and go. Gives `None` if it has no such form in Rust.
pub fn with_merge<M: Payload, J: MergeJob<M>>(
    contender: MergeContender,
    capacity: usize,
    grows: bool,
    job: J,
) -> Option<J::Output> {
    use MergeContender::*;
    Some(match (contender, grows) {
        (Select, false) => job.blocking(ours::select),
        (Select, true) => job.blocking(ours::select_set),
        (SelectOnTokio, false) => job.awaited(ours::select, true),
        (SelectOnTokio, true) => job.awaited(ours::select_set, true),
        (SelectSpsc, false) => job.blocking(ours::select_spsc),
        (SelectSpsc, true) => job.blocking(ours::select_set_spsc),
        (SelectPark, false) => job.blocking(ours::select_park),
        (SelectSpin, false) => job.blocking(ours::select_spin),
        (TasksOnTokio, false) => job.awaited(ours::tasks, true),
        (TasksOnThreads, false) => job.blocking(ours::threads),
        (Tree, false) => job.awaited(ours::tree, true),
        (SharedChannel, false) => job.blocking(ours::shared),
        (SharedCrossbeam, false) => job.blocking(peers::shared_crossbeam),
        (SharedTokio, false) => job.awaited(peers::shared_tokio, true),
        (CrossbeamSelect, _) => job.blocking(peers::crossbeam_select),
        (CrossfireMultiplex, _) if capacity == UNBOUNDED => job.blocking(multiplex::unbounded),
        (CrossfireMultiplex, _) => job.blocking(multiplex::bounded),
        (CrossfireSpin, _) => job.blocking(spinning::multiplex),
        (FlumeSelector, _) => job.blocking(peers::flume_selector),
        (TokioMpscTasks, _) => job.awaited(peers::tokio_tasks, true),
        (FuturesSelectAll, _) => job.awaited(All::open, false),
        (FuturesBuffered, false) => job.awaited(Buffered::open, false),
        (FuturesBuffered, true) => job.awaited(Streamed::<Growing<Crossfire<M>>>::open, false),
        (FuturesBufferedSpin, false) => job.blocking(spinning::buffered),
        (FuturesBufferedTachyonix, false) => job.awaited(BufferedTachyonix::open, false),
        #[cfg(feature = "chenal")]
        (FuturesBufferedChenal, false) => {
            job.awaited(Streamed::<MergeBounded<chenal::mpsc::Rx<M>>>::open, false)
        }
        (TokioStreamMap, _) => job.awaited(Map::open, false),
        _ => return None,
    })
}

fn ends<R: Merged<u64>>(open: Open<u64, R>, sources: usize, stage: &Stage) -> Ends<R::Sender, R> {
    let layout = Layout {
        sources,
        capacity: SOURCE_CAPACITY,
        prefilled: false,
        stage: stage.clone(),
    };
    let (senders, output) = open(&layout).expect("only a merge of threads can fail to start");
    (senders, vec![output])
}

/// Runs `job` on a select that blocks its thread, or gives `None` if the contender has none.
pub fn with_blocking_merge<J: BlockingJob<u64>>(
    contender: Contender,
    sources: usize,
    job: J,
) -> Option<J::Output> {
    fn run<R, J>(open: Open<u64, R>, sources: usize, job: J) -> Option<J::Output>
    where
        R: Merged<u64> + Take<u64>,
        J: BlockingJob<u64>,
    {
        let stage = Stage::default();
        Some(job.run(|| {
            let (senders, output) = ends(open, sources, &stage);
            let senders = senders.into_iter().map(PutAsync::for_thread);
            (senders.collect(), output)
        }))
    }
    match contender {
        Contender::Ringway => run(ours::select, sources, job),
        Contender::Crossbeam => run(peers::crossbeam_select, sources, job),
        Contender::Crossfire => run(multiplex::bounded, sources, job),
        _ => None,
    }
}

/// Runs `job` on a select that a task polls, or gives `None` if the contender has none.
pub fn with_async_merge<J: AsyncJob<u64>>(
    contender: Contender,
    sources: usize,
    job: J,
) -> Option<J::Output> {
    let stage = &Stage::default();
    Some(match contender {
        Contender::Ringway => job.run(|| ends(ours::select, sources, stage)),
        Contender::SelectAll => job.run(|| ends(All::open, sources, stage)),
        Contender::FuturesBuffered => job.run(|| ends(Buffered::open, sources, stage)),
        Contender::FuturesBufferedTachyonix => {
            job.run(|| ends(BufferedTachyonix::open, sources, stage))
        }
        Contender::StreamMap => job.run(|| ends(Map::open, sources, stage)),
        _ => return None,
    })
}

/// Runs `job` on a merge made of tasks on `runtime`, or gives `None` if the contender has none.
pub fn with_task_merge<J: AsyncJob<u64>>(
    contender: Contender,
    sources: usize,
    runtime: &Handle,
    job: J,
) -> Option<J::Output> {
    let stage = &Stage {
        tasks: Tasks(Some((runtime.clone(), Budget::On))),
        ..Stage::default()
    };
    Some(match contender {
        Contender::Ringway => job.run(|| ends(ours::tasks, sources, stage)),
        Contender::RingwayTree => job.run(|| ends(ours::tree, sources, stage)),
        Contender::Tokio => job.run(|| ends(peers::tokio_tasks, sources, stage)),
        _ => return None,
    })
}
