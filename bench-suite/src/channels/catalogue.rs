//! Every cell that `channels` measures, and the targets that ringway is held to.

use std::fmt;

use clap::ValueEnum;

use super::contenders::{Contender, Contender::*, Shape};
use super::sample::confined::Confinement;
use super::sample::{Crossing, Load, Merger, ONE_TO_ONE, Payload, SCALING_SOURCES, Workload};

/// A table of cells that share a target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Group {
    /// Throughput between threads
    Threads,
    /// Throughput between tasks on tokio with two workers
    Tokio,
    /// Round trip, and delay at one message every 2 µs, between pinned threads
    Latency,
    /// Wake-up delay and receiver CPU time at one message a millisecond
    Quiet,
    /// A select over many sources, in a thread
    SelectBlocking,
    /// A select over many sources, in a task
    SelectAsync,
    /// One hot source among 65,536, against among 2
    MergeScaling,
    /// A task for each source
    TaskMerge,
    /// Batches of 64 against the peers' single messages
    Batches,
    /// Every thread on one CPU
    SingleCpu,
    /// Two CPUs, shared with a process that never sleeps
    BusyNeighbour,
    /// Messages on the heap
    Boxed,
    /// Between a thread and a task
    Mixed,
}

impl fmt::Display for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        super::write_name(self, f)
    }
}

const BLOCKING: &[Contender] = &[
    Ringway,
    Crossbeam,
    Std,
    Flume,
    Kanal,
    Crossfire,
    CrossfireMpmc,
    AsyncChannel,
    Tokio,
    Tachyonix,
];
const ASYNC: &[Contender] = &[
    Ringway,
    Flume,
    Kanal,
    Crossfire,
    CrossfireMpmc,
    AsyncChannel,
    Tokio,
    Tachyonix,
];
/// The extra runs are judged against crossbeam or flume, so only the fastest others join them.
const FEW_BLOCKING: &[Contender] = &[Ringway, Crossbeam, Kanal, Crossfire];
const FEW_ASYNC: &[Contender] = &[Ringway, Flume, Kanal, Crossfire];

/// One workload, run by each of its contenders in turn. Most fill one cell, and some several.
#[derive(Clone, Debug)]
pub struct Trial {
    pub group: Group,
    pub name: String,
    pub workload: Workload,
    pub contenders: Vec<Contender>,
}

impl Trial {
    /// The group and the name, which together are unique.
    pub fn full_name(&self) -> String {
        format!("{} {}", self.group, self.name)
    }

    /// The name and the unit of each figure that a sample yields.
    pub fn cells(&self) -> Vec<(String, &'static str)> {
        let part = |part: &str, unit: &'static str| (format!("{} {part}", self.name), unit);
        match self.workload {
            Workload::Paced => vec![part("p50", "ns"), part("p99", "ns")],
            Workload::Quiet => vec![part("wake-up", "ns"), part("receiver CPU", "ns/message")],
            Workload::Scaling(_) => {
                let [few, many] = SCALING_SOURCES.map(|n| part(&format!("{n} hot"), "ns/message"));
                vec![few, many, part("growth", "times")]
            }
            Workload::RoundTrip | Workload::Mixed(Crossing::RoundTrip) => {
                vec![(self.name.clone(), "ns")]
            }
            _ => vec![(self.name.clone(), "ns/message")],
        }
    }

    pub fn confinement(&self) -> Option<Confinement> {
        match self.group {
            Group::SingleCpu => Some(Confinement::SingleCpu),
            Group::BusyNeighbour => Some(Confinement::BusyNeighbour),
            _ => None,
        }
    }
}

/// Every trial, in the order of the report.
pub fn trials() -> Vec<Trial> {
    Group::value_variants()
        .iter()
        .flat_map(|&group| trials_of(group))
        .collect()
}

fn trials_of(group: Group) -> Vec<Trial> {
    let trial = |name: &str, workload: Workload, lists: &[&[Contender]]| {
        let mut contenders = lists.concat();
        if let Workload::Threads(shape, _) | Workload::Tasks(shape) | Workload::Batches(shape) =
            workload
        {
            contenders.retain(|contender| contender.supports(shape));
        }
        Trial {
            group,
            name: name.into(),
            workload,
            contenders,
        }
    };
    let threads = |shape: Shape, payload: Payload, lists: &[&[Contender]]| {
        trial(&shape.to_string(), Workload::Threads(shape, payload), lists)
    };
    let merges = |merger: Merger, contenders: &[Contender]| -> Vec<Trial> {
        let loads = [("turns", Load::Turns), ("hot", Load::Hot)];
        let cells = loads
            .into_iter()
            .flat_map(|load| [2, 64, 4096].map(|sources| (sources, load)));
        cells
            .map(|(sources, (name, load))| {
                let workload = Workload::Merge(merger, sources, load);
                trial(&format!("{sources} {name}"), workload, &[contenders])
            })
            .collect()
    };
    let shape = Shape::new;
    let (fan_in, crowd) = (shape(4, 1, 1024), shape(4, 4, 1024));
    let with_ring: &[&[Contender]] = &[BLOCKING, &[Rtrb]];

    match group {
        Group::Threads => {
            let words = |shape: Shape| threads(shape, Payload::Word, with_ring);
            vec![
                trial("uncontended", Workload::Uncontended, with_ring),
                words(ONE_TO_ONE),
                words(fan_in),
                words(crowd),
                trial(
                    "1x1/1024 256B",
                    Workload::Threads(ONE_TO_ONE, Payload::Large),
                    with_ring,
                ),
                words(shape(1, 1, 50)),
                words(shape(16, 16, 50)),
                words(shape(1, 1, 1)),
                words(shape(1, 1, 0)),
            ]
        }
        Group::Tokio => [
            ONE_TO_ONE,
            fan_in,
            crowd,
            shape(100, 1, 50),
            shape(100, 100, 50),
            shape(1, 1, 1),
        ]
        .map(|shape| trial(&shape.to_string(), Workload::Tasks(shape), &[ASYNC]))
        .into(),
        Group::Latency => vec![
            trial(
                "round trip",
                Workload::RoundTrip,
                &[BLOCKING, &[Rtrb, CacheLine]],
            ),
            trial("every 2us", Workload::Paced, with_ring),
        ],
        Group::Quiet => vec![trial("every 1ms", Workload::Quiet, with_ring)],
        Group::SelectBlocking => merges(Merger::BlockingSelect, &[Ringway, Crossbeam, Crossfire]),
        Group::SelectAsync => merges(
            Merger::AsyncSelect,
            &[
                Ringway,
                FuturesBuffered,
                FuturesBufferedTachyonix,
                SelectAll,
                StreamMap,
            ],
        ),
        Group::MergeScaling => vec![
            trial(
                "blocking",
                Workload::Scaling(Merger::BlockingSelect),
                &[&[Ringway, Crossbeam, Crossfire]],
            ),
            trial(
                "async",
                Workload::Scaling(Merger::AsyncSelect),
                &[&[Ringway, FuturesBuffered]],
            ),
        ],
        Group::TaskMerge => merges(Merger::Tasks, &[Ringway, RingwayTree, Tokio, Go]),
        Group::Batches => [ONE_TO_ONE, crowd]
            .map(|shape| {
                trial(
                    &shape.to_string(),
                    Workload::Batches(shape),
                    &[BLOCKING, &[RingwaySingle]],
                )
            })
            .into(),
        Group::SingleCpu | Group::BusyNeighbour => vec![
            threads(ONE_TO_ONE, Payload::Word, &[FEW_BLOCKING]),
            threads(crowd, Payload::Word, &[FEW_BLOCKING]),
            trial("round trip", Workload::RoundTrip, &[FEW_BLOCKING]),
        ],
        Group::Boxed => [ONE_TO_ONE, crowd]
            .map(|shape| threads(shape, Payload::Boxed, &[FEW_BLOCKING]))
            .into(),
        Group::Mixed => vec![
            trial(
                "thread to task",
                Workload::Mixed(Crossing::ThreadToTask),
                &[FEW_ASYNC],
            ),
            trial(
                "task to thread",
                Workload::Mixed(Crossing::TaskToThread),
                &[FEW_ASYNC],
            ),
            trial(
                "round trip",
                Workload::Mixed(Crossing::RoundTrip),
                &[FEW_ASYNC],
            ),
        ],
    }
}

/// What ringway's figure in a cell is set against.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rival {
    BestPeer,
    BestPeerExcept(Contender),
    Only(Contender),
    /// A fixed figure that ringway's must not exceed.
    Bound(f64),
}

impl fmt::Display for Rival {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BestPeer => write!(f, "best peer"),
            Self::BestPeerExcept(left_out) => write!(f, "best peer but {left_out}"),
            Self::Only(peer) => write!(f, "{peer}"),
            Self::Bound(bound) => write!(f, "a bound of {bound}"),
        }
    }
}

/// Floors under the ratios rival / ringway of some cells.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub group: Group,
    /// The endings of the names of the cells that count. Without any, they all do.
    pub cells: &'static [&'static str],
    pub rival: Rival,
    pub geometric_mean: Option<f64>,
    pub minimum: Option<f64>,
}

impl Target {
    const fn new(group: Group, rival: Rival, mean: Option<f64>, minimum: Option<f64>) -> Self {
        Self {
            group,
            cells: &[],
            rival,
            geometric_mean: mean,
            minimum,
        }
    }

    const fn only(self, cells: &'static [&'static str]) -> Self {
        Self { cells, ..self }
    }

    pub fn covers(&self, cell: &str) -> bool {
        self.cells.is_empty() || self.cells.iter().any(|ending| cell.ends_with(ending))
    }
}

#[rustfmt::skip]
pub const TARGETS: &[Target] = &[
    Target::new(Group::Threads,        Rival::BestPeer,              Some(1.25), Some(0.8)),
    Target::new(Group::Tokio,          Rival::BestPeer,              Some(1.0),  Some(0.6)),
    // kanal loses a message when a receive is cancelled, which saves it work.
    Target::new(Group::Tokio,          Rival::BestPeerExcept(Kanal), Some(1.25), None),
    Target::new(Group::Latency,        Rival::BestPeer,              Some(1.5),  Some(1.0)).only(&["round trip", "p50"]),
    Target::new(Group::Latency,        Rival::BestPeer,              None,       Some(1.0)).only(&["p99"]),
    Target::new(Group::Quiet,          Rival::BestPeer,              Some(0.7),  Some(0.5)),
    Target::new(Group::SelectBlocking, Rival::BestPeer,              Some(1.5),  Some(0.8)),
    Target::new(Group::SelectAsync,    Rival::BestPeer,              Some(1.5),  Some(0.8)),
    Target::new(Group::MergeScaling,   Rival::Bound(1.5),            None,       Some(1.0)).only(&["growth"]),
    Target::new(Group::TaskMerge,      Rival::Only(Tokio),           None,       Some(2.0)),
    Target::new(Group::TaskMerge,      Rival::Only(Go),              None,       Some(1.0)),
    Target::new(Group::Batches,        Rival::BestPeer,              None,       Some(3.0)),
    Target::new(Group::SingleCpu,      Rival::Only(Crossbeam),       None,       Some(0.7)),
    Target::new(Group::BusyNeighbour,  Rival::Only(Crossbeam),       None,       Some(0.7)),
    Target::new(Group::Boxed,          Rival::Only(Crossbeam),       None,       Some(0.7)),
    Target::new(Group::Mixed,          Rival::Only(Flume),           None,       Some(0.7)),
];
