//! Takes one time-bounded sample of one contender under one workload.

mod applications;
pub mod confined;
mod ends;
mod kinds;
mod latency;
mod spsc;
mod tally;
mod tasks;
mod throughput;

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use self::applications::Selecting;
use self::applications::{OneUse, Requests, select_with_crossbeam, select_with_ringway};
use self::ends::{Hidden, Hide, OnThreads};
pub use self::kinds::Audience;
use self::kinds::{FanOut, Replies};
pub use self::latency::Pace;
use self::latency::RivalSenders;
pub use self::spsc::{SpscCalls, SpscSize};
use self::tally::Report;
pub use self::tasks::{Crossing, Network};
use self::tasks::{Mixed, Tasks};
use self::throughput::{Unbounded, Uncontended, flood};
use crate::contenders::kinds::{with_broadcast, with_oneshot, with_watch};
use crate::contenders::libraries::with_library;
use crate::contenders::merges::MergeContender;
use crate::contenders::weighted::with_weighted;
use crate::contenders::{Contender, Large, SOURCE_CAPACITY, Shape, with_async, with_blocking};
use crate::contenders::{with_leading_async, with_leading_blocking};
use crate::cpu;
use crate::harness::{Budget, Counts, HANG_LIMIT, Place, Placement, Setback};
use crate::merges::load::Plan;
use crate::merges::sample::{Compiled, Job, MESSAGE_SIZES};
use crate::results::Load;

type Crew = crate::harness::Crew<Report>;

/// What one sample measured.
#[derive(Debug, Serialize, Deserialize)]
pub struct Figures {
    /// One for each cell of a trial. Lower is better. A CPU time is absent if its clock is too coarse.
    pub values: Vec<Option<f64>>,
    /// For one message.
    pub counts: Counts,
}

/// The shape of the workloads that do not name one.
pub const ONE_TO_ONE: Shape = Shape::new(1, 1, 1024);

/// The source counts that [`Workload::Scaling`] compares.
pub const SCALING_SOURCES: [usize; 2] = [2, 65_536];

type Words = [u64; 8];

/// What the messages are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Payload {
    Word,
    Words,
    Boxed,
}

impl fmt::Display for Payload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Word => "u64",
            Self::Words => "64B",
            Self::Boxed => "box",
        })
    }
}

/// Evaluates `$body` with `$M` as the type of `$payload`.
macro_rules! carrying {
    ($payload:expr, $M:ident => $body:expr) => {
        match $payload {
            Payload::Word => {
                type $M = u64;
                $body
            }
            Payload::Words => {
                type $M = Words;
                $body
            }
            Payload::Boxed => {
                type $M = Box<u64>;
                $body
            }
        }
    };
}

/// Who does the merging.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Merger {
    BlockingSelect,
    AsyncSelect,
    Tasks,
}

/// What runs during a sample. Unless stated, it yields one figure: nanoseconds a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Workload {
    Uncontended,
    Threads(Shape, Payload),
    /// Like `Threads`, one to one, with 256 bytes in a message.
    LargeMessages,
    /// Like `Threads`, with batch calls where there are any.
    Batches(Shape),
    /// Like `Threads`, one to one.
    Spsc(SpscCalls, SpscSize),
    Tasks(Network, Payload, Budget),
    Mixed(Crossing),
    RoundTrip,
    /// A message every 2 µs. Yields the median and the 99th percentile of the delay.
    Paced,
    /// A message every millisecond. Yields the median delay and the receiver's CPU time.
    Quiet,
    /// To this many receivers. Yields the median and p99 of the delay, and their CPU time.
    Delay(Pace, usize, Payload),
    /// At this capacity. Yields the 99th percentile of a call's length.
    RivalSenders(usize, Payload),
    Unbounded(Shape, Payload),
    /// The number of workers, and the capacity of both channels.
    Pool(usize, usize, Payload),
    Requests(usize, Payload),
    OneUse(Option<usize>, Payload),
    Select(Selecting, Payload),
    /// The shape's capacity is a weight. The flag says whether it runs on tasks.
    Weighted(Shape, bool),
    Oneshot(Audience),
    /// In this and the next, each receiver's copy counts as a message.
    Watch(Audience),
    /// In bursts of so many, or with `None` under back-pressure.
    Broadcast(Audience, Option<u64>),
    Merge(Merger, usize, Load),
    /// One hot source among few and among many. Yields both costs and their ratio.
    Scaling(Merger),
}

impl Workload {
    /// That of its channels, if some of its contenders might not take it.
    pub fn shape(self) -> Option<Shape> {
        match self {
            Self::Threads(shape, _) | Self::Batches(shape) => Some(shape),
            Self::Tasks(network, ..) => Some(network.shape()),
            _ => None,
        }
    }
}

/// Runs `workload` for about `timed`, after its start and a tenth of that to warm up.
pub fn sample(
    workload: Workload,
    contender: Contender,
    timed: Duration,
    placement: &Placement,
) -> Result<Figures, Setback> {
    let unable = || Setback::Failed(format!("{contender} cannot run this workload"));
    let merge = |merger, sources, load| {
        let job = merge_job(merger, contender, sources, load, timed, placement);
        let sample = job.ok_or_else(unable)?.sample()?;
        let counts = sample
            .detail
            .map(|detail| detail.counts)
            .unwrap_or_default();
        Ok::<_, Setback>((sample.ns_per_message, counts))
    };
    match workload {
        Workload::Merge(merger, sources, load) => {
            let (cost, counts) = merge(merger, sources, load)?;
            let values = vec![Some(cost)];
            return Ok(Figures { values, counts });
        }
        Workload::Scaling(merger) => {
            let (few, _) = merge(merger, SCALING_SOURCES[0], Load::Hot)?;
            let (many, counts) = merge(merger, SCALING_SOURCES[1], Load::Hot)?;
            let values = [few, many, many / few].map(Some).into();
            return Ok(Figures { values, counts });
        }
        _ => {}
    }
    let mut crew = Crew::new(placement);
    start(&mut crew, workload, contender).ok_or_else(unable)?;
    let elapsed = crew.time(timed / 10, timed)?;
    let counts = crew.counts();
    let Report { tally, delays, cpu } = Report::total(crew.finish()?)?;
    // A figure of zero would make the ratios infinite.
    let percentile = |quantile| Some(delays.as_ref()?.value_at_quantile(quantile).max(1) as f64);
    let cpu = cpu::trusted_ns(cpu).map(|ns| (ns / tally.received.count.max(1) as f64).max(1.0));
    let values = match workload {
        Workload::Paced => vec![percentile(0.5), percentile(0.99)],
        Workload::Quiet => vec![percentile(0.5), cpu],
        Workload::Delay(..) => vec![percentile(0.5), percentile(0.99), cpu],
        Workload::RivalSenders(..) => vec![percentile(0.99)],
        _ => vec![Some(elapsed.as_nanos() as f64 / tally.timed.max(1) as f64)],
    };
    let counts = counts.per(tally.timed);
    Ok(Figures { values, counts })
}

/// The merge cells are samples of the merge benchmark, with one producer.
fn merge_job(
    merger: Merger,
    contender: Contender,
    sources: usize,
    load: Load,
    duration: Duration,
    placement: &Placement,
) -> Option<Job<'_>> {
    let merge = match (merger, contender) {
        (Merger::BlockingSelect, Contender::Ringway) => MergeContender::Select,
        (Merger::AsyncSelect, Contender::Ringway) => MergeContender::SelectOnTokio,
        (Merger::Tasks, Contender::Ringway) => MergeContender::TasksOnTokio,
        (_, Contender::RingwayTree) => MergeContender::Tree,
        (_, Contender::Crossbeam) => MergeContender::CrossbeamSelect,
        (_, Contender::Crossfire) => MergeContender::CrossfireMultiplex,
        (_, Contender::Tokio) => MergeContender::TokioMpscTasks,
        (_, Contender::SelectAll) => MergeContender::FuturesSelectAll,
        (_, Contender::FuturesBuffered) => MergeContender::FuturesBuffered,
        (_, Contender::FuturesBufferedTachyonix) => MergeContender::FuturesBufferedTachyonix,
        (_, Contender::StreamMap) => MergeContender::TokioStreamMap,
        _ => return None,
    };
    let route = if load == Load::Hot {
        sources / 2..sources / 2 + 1
    } else {
        0..sources
    };
    Some(Job {
        merge: Arc::new(Compiled::find(
            merge,
            MESSAGE_SIZES[0],
            SOURCE_CAPACITY,
            false,
        )?),
        placement,
        load: if merger == Merger::BlockingSelect {
            load
        } else {
            Load::Tasks
        },
        plan: Arc::new(Plan::FlatOut(vec![
            route.map(|source| source as u32).collect(),
        ])),
        sources,
        capacity: SOURCE_CAPACITY,
        consumer_pause: Duration::ZERO,
        duration,
        time_limit: HANG_LIMIT + 10 * duration,
        clock_rate: 1.0,
    })
}

fn start(crew: &mut Crew, workload: Workload, contender: Contender) -> Option<()> {
    let open = |shape: Shape, payload: Payload| -> Option<Hidden> {
        let leading =
            carrying!(payload, M => with_leading_blocking::<M, _>(contender, shape, Hide));
        leading.or_else(|| {
            with_blocking::<u64, _>(contender, shape, Hide).filter(|_| payload == Payload::Word)
        })
    };
    let pair = || open(ONE_TO_ONE, Payload::Word);
    let every = |gap: Duration, sleeps: bool| Pace {
        gap,
        burst: 1,
        sleeps,
    };
    match workload {
        Workload::Uncontended => with_blocking(contender, ONE_TO_ONE, Uncontended(crew))?,
        Workload::Threads(shape, payload) => flood(crew, open(shape, payload)?),
        Workload::LargeMessages => flood(
            crew,
            with_blocking::<Large, _>(contender, ONE_TO_ONE, Hide)?,
        ),
        Workload::Batches(shape) => {
            let ends = throughput::batched(contender, shape);
            flood(crew, ends.or_else(|| open(shape, Payload::Word))?);
        }
        Workload::Spsc(calls, size) => flood(crew, spsc::open(contender, calls, size)?),
        Workload::Tasks(network, payload, budget) => {
            crew.start_runtime(2, Place::Pinned, budget);
            let shape = network.shape();
            match payload {
                Payload::Word => {
                    with_async(contender, shape, Tasks::<u64>(crew, network, PhantomData))
                }
                _ => {
                    carrying!(payload, M => with_leading_async(contender, shape, Tasks::<M>(crew, network, PhantomData)))
                }
            }?;
        }
        Workload::Mixed(crossing) => {
            crew.start_runtime(1, Place::Receiver, Budget::Off);
            with_async(contender, ONE_TO_ONE, Mixed(crew, crossing))?;
        }
        Workload::RoundTrip if contender == Contender::CacheLine => latency::cache_line(crew),
        Workload::RoundTrip => latency::round_trip(crew, pair()?, pair()?),
        Workload::Paced => latency::paced(crew, pair()?, every(Duration::from_micros(2), false)),
        Workload::Quiet => latency::paced(crew, pair()?, every(Duration::from_millis(1), true)),
        Workload::Delay(pace, receivers, payload) => {
            latency::paced(crew, open(Shape::new(1, receivers, 1024), payload)?, pace);
        }
        Workload::RivalSenders(capacity, payload) => {
            carrying!(payload, M => with_library(contender, RivalSenders::<M>(crew, capacity, PhantomData)))?;
        }
        Workload::Unbounded(shape, payload) => {
            let ends = carrying!(payload, M => with_library(contender, Unbounded::<M>(shape, PhantomData)));
            throughput::flood_unbounded(crew, ends?);
        }
        Workload::Pool(workers, capacity, payload) => {
            let jobs = open(Shape::new(1, workers, capacity), payload)?;
            applications::pool(crew, jobs, open(Shape::new(workers, 1, capacity), payload)?);
        }
        Workload::Requests(clients, payload) => {
            with_library(contender, Requests(crew, clients, payload))?
        }
        Workload::OneUse(capacity, payload) => {
            carrying!(payload, M => with_library(contender, OneUse::<M>(crew, capacity, PhantomData)))?;
        }
        Workload::Select(selecting, payload) => match contender {
            Contender::Ringway => {
                carrying!(payload, M => select_with_ringway::<M>(crew, selecting))
            }
            Contender::Crossbeam => {
                carrying!(payload, M => select_with_crossbeam::<M>(crew, selecting))
            }
            _ => return None,
        },
        Workload::Weighted(shape, false) => {
            flood(crew, with_weighted(contender, shape, OnThreads)?)
        }
        Workload::Weighted(shape, true) => {
            crew.start_runtime(2, Place::Pinned, Budget::Off);
            with_weighted(
                contender,
                shape,
                Tasks(crew, Network::Floods(1, shape), PhantomData),
            )?;
        }
        Workload::Oneshot(audience) => with_oneshot(contender, Replies(crew, audience))?,
        Workload::Watch(audience) => with_watch(contender, FanOut(crew, audience, Some(1)))?,
        Workload::Broadcast(audience, burst) => {
            let job = FanOut(crew, audience, burst);
            with_broadcast(contender, kinds::CAPACITY, burst.is_none(), job)?;
        }
        Workload::Merge(..) | Workload::Scaling(_) => return None,
    }
    Some(())
}
