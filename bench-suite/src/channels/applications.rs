//! The cells that have the shapes of applications.

use std::time::Duration;

use super::catalogue::{Group, TASK_FLOODS, Trial};
use super::sample::{Network, ONE_TO_ONE, Pace, Payload, Selecting, Workload};
use crate::contenders::libraries::LIBRARIES;
use crate::contenders::{Contender, Contender::*, Shape};
use crate::harness::Budget;

const PAYLOADS: [Payload; 3] = [Payload::Word, Payload::Words, Payload::Boxed];

const THREADS: &[Contender] = &[Ringway, Crossbeam, Flume, Kanal, Crossfire];
const TASKS: &[Contender] = &[
    Ringway,
    Flume,
    Kanal,
    Crossfire,
    AsyncChannel,
    Tokio,
    Tachyonix,
    Chenal,
    RingwayTokio,
];
const SELECTS: &[Contender] = &[Ringway, Crossbeam];
/// Nobody else spends tokio's budget.
const BUDGETED: &[Contender] = &[Ringway, Tokio, RingwayTokio];

/// Each shape comes in several sizes, and with each kind of message.
pub(super) fn trials_of(group: Group) -> Vec<Trial> {
    let mut trials = Vec::new();
    let mut add =
        |size: String, contenders: &[Contender], workload: &dyn Fn(Payload) -> Workload| {
            trials.extend(PAYLOADS.map(|payload| {
                Trial::new(
                    group,
                    format!("{size} {payload}"),
                    workload(payload),
                    contenders,
                )
            }));
        };
    match group {
        Group::Unbounded => {
            for (senders, receivers) in [(1, 1), (4, 1), (4, 4)] {
                let shape = Shape::new(senders, receivers, usize::MAX);
                add(format!("{senders}x{receivers}"), LIBRARIES, &|m| {
                    Workload::Unbounded(shape, m)
                });
            }
        }
        Group::Pool => {
            for (workers, capacity) in [(8, 16), (16, 1024), (64, 128)] {
                add(format!("{workers} workers/{capacity}"), THREADS, &|m| {
                    Workload::Pool(workers, capacity, m)
                });
            }
        }
        Group::RequestReply => {
            for clients in [1, 4, 16] {
                add(format!("{clients} to 1"), LIBRARIES, &|m| {
                    Workload::Requests(clients, m)
                });
            }
        }
        Group::OneUse => {
            for capacity in [Some(1), Some(16), Some(256), None] {
                let size = capacity.map_or("unbounded".into(), |slots| format!("bounded({slots})"));
                add(size, LIBRARIES, &|m| Workload::OneUse(capacity, m));
            }
        }
        Group::SelectLoop => {
            for shape in [ONE_TO_ONE, Shape::new(1, 1, 16), Shape::new(4, 1, 1024)] {
                add(shape.to_string(), SELECTS, &|m| {
                    Workload::Select(Selecting::Loop(shape), m)
                });
            }
        }
        Group::SelectReady => {
            add("select! of 4".into(), SELECTS, &|m| {
                Workload::Select(Selecting::ReadyMacro, m)
            });
            for arms in [2, 4, 32] {
                add(format!("Select of {arms}"), SELECTS, &|m| {
                    Workload::Select(Selecting::Ready(arms), m)
                });
            }
        }
        Group::TrySend => {
            for capacity in [64, 1024] {
                add(format!("2 senders/{capacity}"), LIBRARIES, &|m| {
                    Workload::RivalSenders(capacity, m)
                });
            }
        }
        Group::Tasks => {
            for (name, network) in networks() {
                add(name.into(), TASKS, &|m| {
                    Workload::Tasks(network, m, Budget::Off)
                });
            }
            for trial in trials
                .iter_mut()
                .filter(|trial| !trial.name.ends_with("u64"))
            {
                // See `with_leading_async`.
                trial
                    .contenders
                    .retain(|who| ![Flume, AsyncChannel].contains(who));
            }
        }
        Group::TasksBudget => {
            for (name, network) in networks() {
                add(name.into(), BUDGETED, &|m| {
                    Workload::Tasks(network, m, Budget::On)
                });
            }
            // tokio's mpsc has one receiver.
            for shape in TASK_FLOODS.into_iter().filter(|shape| shape.receivers == 1) {
                let workload =
                    Workload::Tasks(Network::Floods(1, shape), Payload::Word, Budget::On);
                let name = format!("{} to 1/{} u64", shape.senders, shape.capacity);
                trials.push(Trial::new(group, name, workload, BUDGETED));
            }
        }
        Group::Delay => trials = delays(),
        _ => unreachable!("{group} is not a group of applications"),
    }
    trials
}

#[rustfmt::skip]
fn networks() -> [(&'static str, Network); 10] {
    let actors = |actors, messages| Network::Actors { rings: 1, actors, messages, mailbox: Shape::new(4, 1, 16) };
    let ping_pong = |rings, capacity| Network::Actors { rings, actors: 2, messages: 1, mailbox: Shape::new(1, 1, capacity) };
    [
        ("200 busy actors/16",   actors(200, 800)),
        ("800 busy actors/16",   actors(800, 1600)),
        ("100 pairs/4",          Network::Floods(100, Shape::new(1, 1, 4))),
        ("400 pairs/64",         Network::Floods(400, Shape::new(1, 1, 64))),
        ("30 of 12 to 1/1",      Network::Floods(30, Shape::new(12, 1, 1))),
        ("12 of 40 to 1/32",     Network::Floods(12, Shape::new(40, 1, 32))),
        ("400 idle actors/16",   actors(400, 20)),
        ("100 ping-pongs/1",     ping_pong(100, 1)),
        ("300 ping-pongs/32",    ping_pong(300, 32)),
        ("200 trickles/32",      Network::Trickles(200, Shape::new(1, 1, 32))),
    ]
}

/// There are too many paces to run each with every kind of message, so the kinds take turns.
fn delays() -> Vec<Trial> {
    let steady = [100, 1_000, 5_000, 25_000, 100_000, 1_000_000].map(|gap_ns| (gap_ns, 1));
    let bursts = [(25_000, 8), (100_000, 64), (1_000_000, 32)];
    let paces = steady.into_iter().chain(bursts);
    let sizes = paces.flat_map(|pace| [1, 4].map(|receivers| (pace, receivers)));
    let trial = |(((gap_ns, burst), receivers), payload): (((u64, usize), usize), Payload)| {
        let gap = Duration::from_nanos(gap_ns);
        let pace = Pace {
            gap,
            burst,
            sleeps: false,
        };
        let name = format!("{burst} every {gap:?} to {receivers} {payload}").replace('µ', "u");
        Trial::new(
            Group::Delay,
            name,
            Workload::Delay(pace, receivers, payload),
            THREADS,
        )
    };
    sizes.zip(PAYLOADS.into_iter().cycle()).map(trial).collect()
}
