//! The merges. Each opens as one sender for every source, and a single receiving end.

use crossfire::select::{Multiplex, Mux};
use futures::{Stream, StreamExt};
use futures_buffered::MergeBounded;
use ringway_combinators::{Merge, Tokio, merge, merge_tasks, merge_tree};
use tokio::runtime::Handle;
use tokio_stream::StreamMap;
use tokio_stream::wrappers::ReceiverStream;

use super::{AsyncJob, BlockingJob, Contender, Ends, Outcome, Take, TakeAsync};

/// The capacity of every source, and of a task merge's output.
pub const SOURCE_CAPACITY: usize = 64;

type SpscArray = crossfire::spsc::Array<u64>;

/// Runs `job` on a select that blocks its thread, or gives `None` if the contender has none.
pub fn with_blocking_merge<J: BlockingJob<u64>>(
    contender: Contender,
    sources: usize,
    job: J,
) -> Option<J::Output> {
    Some(match contender {
        Contender::Ringway => job.run(|| merged(sources, ringway::bounded, merge)),
        Contender::Crossbeam => {
            job.run(|| merged(sources, crossbeam_channel::bounded, OwningSelect::new))
        }
        Contender::Crossfire => job.run(|| {
            let mut multiplex = Multiplex::<SpscArray>::new();
            let senders: Vec<crossfire::Tx<Mux<SpscArray>>> = (0..sources)
                .map(|_| multiplex.bounded_tx(SOURCE_CAPACITY))
                .collect();
            (senders, vec![multiplex])
        }),
        _ => return None,
    })
}

/// Runs `job` on a select that a task polls, or gives `None` if the contender has none.
pub fn with_async_merge<J: AsyncJob<u64>>(
    contender: Contender,
    sources: usize,
    job: J,
) -> Option<J::Output> {
    let crossfire_stream = |capacity: usize| {
        let (tx, rx) = crossfire::spsc::bounded_async::<u64>(capacity);
        (tx, rx.into_stream())
    };
    Some(match contender {
        Contender::Ringway => job.run(|| merged(sources, ringway::bounded, merge)),
        Contender::SelectAll => job.run(|| {
            merged(sources, crossfire_stream, |all| {
                Streamed(futures::stream::select_all(all))
            })
        }),
        Contender::FuturesBuffered => job.run(|| {
            merged(sources, crossfire_stream, |all| {
                Streamed(MergeBounded::from_iter(all))
            })
        }),
        Contender::FuturesBufferedTachyonix => job.run(|| {
            merged(sources, tachyonix::channel, |all| {
                Streamed(MergeBounded::from_iter(all))
            })
        }),
        Contender::StreamMap => job.run(|| {
            merged(sources, tokio::sync::mpsc::channel, |all| {
                // Collecting appends; `insert` would search the map once for each source.
                let map: StreamMap<usize, _> = all
                    .into_iter()
                    .map(ReceiverStream::new)
                    .enumerate()
                    .collect();
                Streamed(map.map(|(_, message)| message))
            })
        }),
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
    let spawner = Tokio::new(runtime.clone());
    Some(match contender {
        Contender::Ringway | Contender::RingwayTree => job.run(|| {
            merged(sources, ringway::bounded, |all| match contender {
                Contender::RingwayTree => merge_tree(all, SOURCE_CAPACITY, &spawner),
                _ => merge_tasks(all, SOURCE_CAPACITY, &spawner),
            })
        }),
        Contender::Tokio => job.run(|| {
            merged(sources, tokio::sync::mpsc::channel, |all| {
                forward_with_tokio(all, runtime)
            })
        }),
        _ => return None,
    })
}

fn merged<S, R, Merged>(
    sources: usize,
    open_source: impl Fn(usize) -> (S, R),
    combine: impl FnOnce(Vec<R>) -> Merged,
) -> Ends<S, Merged> {
    let (senders, receivers) = (0..sources).map(|_| open_source(SOURCE_CAPACITY)).unzip();
    (senders, vec![combine(receivers)])
}

fn forward_with_tokio(
    sources: Vec<tokio::sync::mpsc::Receiver<u64>>,
    runtime: &Handle,
) -> tokio::sync::mpsc::Receiver<u64> {
    let (tx, rx) = tokio::sync::mpsc::channel(SOURCE_CAPACITY);
    for mut source in sources {
        let tx = tx.clone();
        runtime.spawn(async move {
            while let Some(message) = source.recv().await {
                if tx.send(message).await.is_err() {
                    break;
                }
            }
        });
    }
    rx
}

impl Take<u64> for Merge<u64> {
    #[inline(always)]
    fn take(&mut self) -> Option<u64> {
        self.recv().ok()
    }
}

impl TakeAsync<u64> for Merge<u64> {
    #[inline(always)]
    fn take_async(&mut self) -> impl Future<Output = impl Outcome<u64>> + Send {
        self.recv_async()
    }

    fn for_thread(self) -> impl Take<u64> {
        self
    }
}

impl Take<u64> for Multiplex<SpscArray> {
    #[inline(always)]
    fn take(&mut self) -> Option<u64> {
        self.recv().ok()
    }
}

/// A merged stream as a receiving end.
struct Streamed<S>(S);

impl<S: Stream<Item = u64> + Send + Unpin + 'static> TakeAsync<u64> for Streamed<S> {
    #[inline(always)]
    fn take_async(&mut self) -> impl Future<Output = impl Outcome<u64>> + Send {
        self.0.next()
    }

    fn for_thread(self) -> impl Take<u64> {
        self
    }
}

impl<S: Stream<Item = u64> + Send + Unpin + 'static> Take<u64> for Streamed<S> {
    fn take(&mut self) -> Option<u64> {
        futures::executor::block_on(self.0.next())
    }
}

/// One crossbeam `Select`, built once and reused, together with the receivers that it borrows.
struct OwningSelect {
    // Declared first, so that it is dropped before the receivers.
    select: crossbeam_channel::Select<'static>,
    receivers: Vec<crossbeam_channel::Receiver<u64>>,
}

impl OwningSelect {
    fn new(receivers: Vec<crossbeam_channel::Receiver<u64>>) -> Self {
        let mut select = crossbeam_channel::Select::new();
        for receiver in &receivers {
            // SAFETY: the receiver lives in the vector's heap block, which is never changed or
            // moved and outlives `select`; no reference leaves this struct.
            select.recv(unsafe { &*std::ptr::from_ref(receiver) });
        }
        Self { select, receivers }
    }
}

// Every select costs time in proportion to the sources, so both the backlog and the closing of the
// sources are left to `drain`. The sources of a benchmark all close together.
impl Take<u64> for OwningSelect {
    const DRAINS_SLOWLY: bool = true;

    #[inline(always)]
    fn take(&mut self) -> Option<u64> {
        let operation = self.select.select();
        let source = &self.receivers[operation.index()];
        operation.recv(source).ok()
    }

    fn drain(&mut self, mut each: impl FnMut(u64)) {
        let mut open: Vec<_> = self.receivers.iter().collect();
        while !open.is_empty() {
            open.retain(|source| {
                loop {
                    match source.try_recv() {
                        Ok(message) => each(message),
                        Err(error) => break error.is_empty(),
                    }
                }
            });
            std::thread::yield_now();
        }
    }
}
