//! Takes one time-bounded sample of one contender under one workload.

mod affinity;
pub mod confined;
mod crew;
mod latency;
mod merge;
mod throughput;

use std::time::Duration;

use anyhow::{Context, Result};

use super::contenders::{
    Contender, Ends, Large, Shape, with_async, with_async_merge, with_blocking,
    with_blocking_merge, with_task_merge,
};
pub use affinity::Cores;
use crew::{Crew, Totals};
use latency::{Pace, Paced, RoundTrip};
pub use merge::Load;
use merge::{MergeTasks, MergeThreads};
pub use throughput::Crossing;
use throughput::{Mixed, Tasks, Threads, Uncontended};

/// The shape of the workloads that do not name one.
pub const ONE_TO_ONE: Shape = Shape::new(1, 1, 1024);

/// The source counts that [`Workload::Scaling`] compares.
pub const SCALING_SOURCES: [usize; 2] = [2, 65_536];

/// Warm-up for each source of a merge: time to touch its memory and to register with it.
const WARM_UP_PER_SOURCE: Duration = Duration::from_micros(1);

/// What the messages are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Payload {
    Word,
    Large,
    Boxed,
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
    /// Like `Threads`, but ringway moves batches.
    Batches(Shape),
    Tasks(Shape),
    Mixed(Crossing),
    RoundTrip,
    /// A message every 2 µs. Yields the median and the 99th percentile of the delay.
    Paced,
    /// A message every millisecond. Yields the median delay and the receiver's CPU time.
    Quiet,
    Merge(Merger, usize, Load),
    /// One hot source among few and among many. Yields both costs and their ratio.
    Scaling(Merger),
}

/// `cores` for a one-to-one shape. Other shapes are not pinned.
fn cores_for(shape: Shape, cores: Cores) -> Cores {
    if (shape.senders, shape.receivers) == (1, 1) {
        cores
    } else {
        Cores::default()
    }
}

/// Lets the libraries count the CPUs before any thread is pinned. Some count once, in the first
/// thread that has to wait, and a pinned thread would tell them that there is only one.
pub fn prepare_libraries() -> Result<()> {
    crossfire::detect_backoff_cfg();
    for contender in [Contender::Ringway, Contender::Kanal] {
        let timed = Duration::from_millis(2);
        sample(Workload::RoundTrip, contender, timed, Cores::default())
            .with_context(|| format!("{contender} failed its warm-up"))?;
    }
    Ok(())
}

/// Runs `workload` for about `timed`, and gives its figures. Lower is better in all of them.
pub fn sample(
    workload: Workload,
    contender: Contender,
    timed: Duration,
    cores: Cores,
) -> Result<Vec<f64>> {
    if let Workload::Scaling(merger) = workload {
        let cost = |sources: usize| -> Result<f64> {
            Ok(sample(
                Workload::Merge(merger, sources, Load::Hot),
                contender,
                timed,
                cores,
            )?[0])
        };
        let (few, many) = (cost(SCALING_SOURCES[0])?, cost(SCALING_SOURCES[1])?);
        return Ok(vec![few, many, many / few]);
    }
    let mut crew = Crew::new(timed);
    start(&mut crew, workload, contender, cores)
        .with_context(|| format!("{contender} cannot run this workload"))?;
    let Totals {
        ns_per_message,
        delays,
    } = crew.finish()?;
    let Some(delays) = delays else {
        return Ok(vec![ns_per_message]);
    };
    // A figure of zero would make the ratios infinite.
    let percentile = |quantile: f64| delays.nanoseconds.value_at_quantile(quantile).max(1) as f64;
    Ok(match workload {
        Workload::Quiet => vec![percentile(0.5), delays.cpu_ns_per_message.max(1.0)],
        _ => vec![percentile(0.5), percentile(0.99)],
    })
}

fn start(crew: &mut Crew, workload: Workload, contender: Contender, cores: Cores) -> Option<()> {
    match workload {
        Workload::Uncontended => with_blocking(contender, ONE_TO_ONE, Uncontended(crew, cores)),
        Workload::Threads(shape, payload) => {
            let job = Threads(crew, cores_for(shape, cores));
            match payload {
                Payload::Word => with_blocking::<u64, _>(contender, shape, job),
                Payload::Large => with_blocking::<Large, _>(contender, shape, job),
                Payload::Boxed => with_blocking::<Box<u64>, _>(contender, shape, job),
            }
        }
        Workload::Batches(shape) if contender == Contender::Ringway => {
            throughput::start_batches(crew, shape, cores_for(shape, cores));
            Some(())
        }
        Workload::Batches(shape) => start(
            crew,
            Workload::Threads(shape, Payload::Word),
            contender,
            cores,
        ),
        Workload::Tasks(shape) => with_async(contender, shape, Tasks(crew)),
        Workload::Mixed(crossing) => with_async(contender, ONE_TO_ONE, Mixed(crew, crossing)),
        Workload::RoundTrip if contender == Contender::CacheLine => {
            latency::start_cache_line(crew, cores);
            Some(())
        }
        Workload::RoundTrip => with_blocking(contender, ONE_TO_ONE, RoundTrip(crew, cores)),
        Workload::Paced | Workload::Quiet => {
            let pace = match workload {
                Workload::Quiet => Pace::Sleep(Duration::from_millis(1)),
                _ => Pace::Spin(Duration::from_micros(2)),
            };
            with_blocking(contender, ONE_TO_ONE, Paced(crew, cores, pace))
        }
        Workload::Merge(merger, sources, load) => {
            crew.extend_warm_up(WARM_UP_PER_SOURCE * sources as u32);
            match merger {
                Merger::BlockingSelect => {
                    with_blocking_merge(contender, sources, MergeThreads(crew, cores, load))
                }
                Merger::AsyncSelect => with_async_merge(contender, sources, MergeTasks(crew, load)),
                Merger::Tasks => {
                    let runtime = crew.runtime().clone();
                    with_task_merge(contender, sources, &runtime, MergeTasks(crew, load))
                }
            }
        }
        Workload::Scaling(_) => None,
    }
}

fn only_pair<S, R>((mut senders, mut receivers): Ends<S, R>) -> (S, R) {
    (senders.remove(0), receivers.remove(0))
}
