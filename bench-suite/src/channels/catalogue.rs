//! Every cell that `channels` measures.

use std::fmt;

use clap::ValueEnum;

use super::sample::confined::Confinement;
use super::sample::{Audience, SpscCalls, SpscSize};
use super::sample::{Crossing, Merger, Network, ONE_TO_ONE, Payload, SCALING_SOURCES, Workload};
use crate::contenders::{Contender, Contender::*, Shape};
use crate::harness::Budget;
use crate::results::Load;

/// A table of related cells.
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
    /// Batches of 64, with each contender's batch calls
    Batches,
    /// Every thread on one CPU
    SingleCpu,
    /// Two CPUs, shared with a process that never sleeps
    BusyNeighbour,
    /// Messages on the heap
    Boxed,
    /// Between a thread and a task
    Mixed,
    /// Throughput of unbounded channels
    Unbounded,
    /// Worker pools with more workers than cores
    Pool,
    /// A request, and its reply on a new channel of capacity 1
    RequestReply,
    /// Make a channel, use it once, and drop it
    OneUse,
    /// `select!` over a busy channel, a tick and a stop channel
    SelectLoop,
    /// `Select` and `select!` over channels that are all ready
    SelectReady,
    /// Delay and the receivers' CPU time, at gaps from 100 ns to 1 ms, steady and in bursts
    Delay,
    /// The p99 of one `try_send` beside a rival sender
    TrySend,
    /// Hundreds of tasks on two workers, with tokio's budget off
    Tasks,
    /// The cells of `tokio` and `tasks`, with tokio's budget on
    TasksBudget,
    /// One-to-one channels that may sleep
    Spsc,
    /// One-to-one channels that are polled, one message or a slice at a time
    SpscPolled,
    /// Requests to one server, each answered over a oneshot channel
    Oneshot,
    /// A watch, each of whose values every receiver sees
    Watch,
    /// A broadcast, in bursts and with back-pressure
    Broadcast,
    /// A channel that is bounded in bytes
    Weighted,
    /// Throughput with more and more threads, up to the machine's cores
    Scaling,
}

/// The curves of [`Group::Scaling`]. A cell's name is one of these, and then its number of senders.
pub const SCALING_CURVES: [&str; 2] = ["one receiver", "as many receivers"];

/// The powers of two below `cores`, and `cores` itself. One core still gets two points.
fn thread_counts(cores: usize) -> Vec<usize> {
    let powers = (0..).map(|power| 1 << power);
    let most = cores.max(2);
    powers
        .take_while(|&count| count < most)
        .chain([most])
        .collect()
}

impl fmt::Display for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        crate::units::write_name(self, f)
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
    Chenal,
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
    Chenal,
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
    pub fn new(group: Group, name: String, workload: Workload, contenders: &[Contender]) -> Self {
        let mut contenders = contenders.to_vec();
        if let Some(shape) = workload.shape() {
            contenders.retain(|contender| contender.supports(shape));
        }
        Self {
            group,
            name,
            workload,
            contenders,
        }
    }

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
            Workload::Delay(..) => vec![
                part("p50", "ns"),
                part("p99", "ns"),
                part("CPU", "ns/message"),
            ],
            Workload::RivalSenders(..) => vec![part("p99", "ns")],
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
        Trial::new(group, name.into(), workload, &lists.concat())
    };
    let threads = |shape: Shape, payload: Payload, lists: &[&[Contender]]| {
        trial(&shape.to_string(), Workload::Threads(shape, payload), lists)
    };
    let merges = |merger: Merger, contenders: &[Contender]| -> Vec<Trial> {
        let loads = [("turns", Load::Saturated), ("hot", Load::Hot)];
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
    let one_to_one = |calls: SpscCalls, suffix: &str, contenders: &[Contender]| {
        SpscSize::ALL.map(|size| {
            let name = format!("{ONE_TO_ONE} {} bytes{suffix}", size as usize);
            trial(&name, Workload::Spsc(calls, size), &[contenders])
        })
    };
    let to_many = |suffix: &str, workload: fn(Audience) -> Workload, contenders: &[Contender]| {
        let hosts = [("threads", false), ("tasks", true)];
        let cells = hosts.map(|(host, on_tasks)| {
            [1, 16, 1000].map(|receivers| {
                let workload = workload(Audience {
                    receivers,
                    on_tasks,
                });
                trial(
                    &format!("{receivers} on {host}{suffix}"),
                    workload,
                    &[contenders],
                )
            })
        });
        cells.concat()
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
                trial("1x1/1024 256B", Workload::LargeMessages, with_ring),
                words(shape(1, 1, 50)),
                words(shape(16, 16, 50)),
                words(shape(1, 1, 1)),
                words(shape(1, 1, 0)),
            ]
        }
        Group::Tokio => TASK_FLOODS
            .map(|shape| {
                let workload =
                    Workload::Tasks(Network::Floods(1, shape), Payload::Word, Budget::Off);
                trial(&shape.to_string(), workload, &[ASYNC, &[RingwayTokio]])
            })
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
        Group::Spsc => {
            let contenders = [RingwaySpsc, Ringway, Crossfire, Kanal, Crossbeam];
            one_to_one(SpscCalls::Blocking, "", &contenders).into()
        }
        Group::SpscPolled => [
            one_to_one(SpscCalls::Polled, "", &[RingwaySpsc, Rtrb]),
            one_to_one(SpscCalls::Slices, " in slices", &[RingwaySpsc, Rtrb]),
        ]
        .concat(),
        Group::Oneshot => to_many(
            "",
            Workload::Oneshot,
            &[Ringway, RingwayTokio, Tokio, Oneshot],
        ),
        Group::Watch => to_many("", Workload::Watch, &[Ringway, RingwayTokio, Tokio]),
        Group::Broadcast => {
            let all = [Ringway, RingwayTokio, Tokio, AsyncBroadcast];
            [
                to_many(" singly", |it| Workload::Broadcast(it, Some(1)), &all),
                to_many(" in bursts", |it| Workload::Broadcast(it, Some(64)), &all),
                to_many(
                    " held back",
                    |it| Workload::Broadcast(it, None),
                    &[Ringway, AsyncBroadcast],
                ),
            ]
            .concat()
        }
        Group::Weighted => {
            let shapes = [shape(1, 1, 65_536), shape(4, 1, 65_536), shape(16, 1, 4096)];
            let cells = [("threads", false), ("tasks", true)].map(|(host, on_tasks)| {
                shapes.map(|shape| {
                    let workload = Workload::Weighted(shape, on_tasks);
                    trial(
                        &format!("{shape} bytes on {host}"),
                        workload,
                        &[&[Ringway, Tokio]],
                    )
                })
            });
            cells.concat()
        }
        Group::Scaling => {
            let curve = |(name, receivers): (&str, fn(usize) -> usize)| {
                let point = |senders| {
                    let shape = shape(senders, receivers(senders), 1024);
                    let workload = Workload::Threads(shape, Payload::Word);
                    trial(&format!("{name} {senders}"), workload, &[BLOCKING])
                };
                Vec::from_iter(
                    thread_counts(crate::machine::cores())
                        .into_iter()
                        .map(point),
                )
            };
            let receivers: [fn(usize) -> usize; 2] = [|_| 1, |senders| senders];
            SCALING_CURVES
                .into_iter()
                .zip(receivers)
                .flat_map(curve)
                .collect()
        }
        _ => super::applications::trials_of(group),
    }
}

pub const TASK_FLOODS: [Shape; 6] = [
    ONE_TO_ONE,
    Shape::new(4, 1, 1024),
    Shape::new(4, 4, 1024),
    Shape::new(100, 1, 50),
    Shape::new(100, 100, 50),
    Shape::new(1, 1, 1),
];

#[test]
fn the_scaling_curve_ends_at_the_machines_cores() {
    assert_eq!(thread_counts(1), [1, 2]);
    assert_eq!(thread_counts(6), [1, 2, 4, 6]);
    assert_eq!(thread_counts(128), [1, 2, 4, 8, 16, 32, 64, 128]);
}
