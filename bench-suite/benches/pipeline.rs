//! A three-stage pipeline against the same stages wired by hand with tokio tasks and mpsc.
//!
//! `cargo bench -p ringway-bench --bench pipeline`
//!
//! Every contender has a producer task, three stages of one worker and a consumer task, joined by
//! four channels of the same capacity on the same runtime, and passes each result on as soon as it
//! is ready. Samples are interleaved, and every run's output is verified.

use std::hint::black_box;
use std::time::{Duration, Instant};

use clap::Parser;
use ringway_bench::stats::Summary;
use ringway_combinators::{Pipeline, Tokio};
use tokio::sync::mpsc;

const TARGET: f64 = 1.5;

#[derive(Parser)]
struct Arguments {
    /// Samples of each contender in each case.
    #[arg(long, default_value_t = 11, value_parser = clap::value_parser!(u32).range(1..))]
    samples: u32,
    /// Items in each sample.
    #[arg(long, default_value_t = 1_000_000, value_parser = clap::value_parser!(u64).range(1..))]
    items: u64,
    /// Passed by `cargo bench`. Without it, as under `cargo test`, only the outputs are checked.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy)]
struct Case {
    threads: usize,
    capacity: usize,
    /// Rounds of mixing that the first and the last stage each spend on an item.
    work: u32,
    items: u64,
}

fn mix(value: u64, rounds: u32) -> u64 {
    (0..rounds).fold(value, |x, _| {
        (x ^ (x >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9)
    })
}

fn decode(item: u64, work: u32) -> (u64, u64) {
    (item, mix(item, work))
}

fn is_wanted(record: &(u64, u64)) -> bool {
    record.0 % 8 != 0
}

fn encode(record: (u64, u64), work: u32) -> u64 {
    mix(record.0 ^ record.1, work)
}

/// Depends on every result and on their order.
fn digest(so_far: u64, result: u64) -> u64 {
    so_far.wrapping_mul(31).wrapping_add(result)
}

/// How the hand-wired stages use their channels.
#[derive(Clone, Copy, PartialEq)]
enum Wiring {
    /// `recv` and `send`, as such a pipeline is usually written.
    Plain,
    /// `recv_many` and `send`.
    RecvMany,
    /// `recv_many`, and one `reserve_many` for all of that batch's results.
    ReserveMany,
}

#[derive(Clone, Copy)]
enum Contender {
    Tokio(Wiring),
    /// The same sync functions as the hand-wired stages call.
    Ringway,
    /// Those functions wrapped in futures, to show what async stages cost.
    RingwayAsync,
}

const CONTENDERS: [Contender; 5] = [
    Contender::Tokio(Wiring::Plain),
    Contender::Tokio(Wiring::RecvMany),
    Contender::Tokio(Wiring::ReserveMany),
    Contender::Ringway,
    Contender::RingwayAsync,
];

impl Contender {
    async fn run(self, case: Case) -> u64 {
        let work = case.work;
        let source =
            || Pipeline::from_stream(futures::stream::iter(0..case.items)).buffer(case.capacity);
        match self {
            Self::Tokio(wiring) => by_hand(case, wiring).await,
            Self::Ringway => {
                let pipeline = source()
                    .map("decode", move |item| Ok(decode(item, work)))
                    .filter("select", |record| Ok(is_wanted(record)))
                    .map("encode", move |record| Ok(encode(record, work)));
                consume(pipeline, case).await
            }
            Self::RingwayAsync => {
                let pipeline = source()
                    .map_async("decode", move |item| async move { Ok(decode(item, work)) })
                    .filter_async("select", |&record| async move { Ok(is_wanted(&record)) })
                    .map_async(
                        "encode",
                        move |record| async move { Ok(encode(record, work)) },
                    );
                consume(pipeline, case).await
            }
        }
    }
}

/// Sends at most `most` results, each as soon as it is computed.
async fn send_all<O>(
    sender: &mpsc::Sender<O>,
    results: impl Iterator<Item = O>,
    most: usize,
    wiring: Wiring,
) {
    if wiring == Wiring::ReserveMany {
        let permits = sender
            .reserve_many(most)
            .await
            .expect("the next stage is alive");
        results
            .zip(permits)
            .for_each(|(result, permit)| permit.send(result));
    } else {
        for result in results {
            sender.send(result).await.expect("the next stage is alive");
        }
    }
}

fn tokio_stage<I: Send + 'static, O: Send + 'static>(
    mut input: mpsc::Receiver<I>,
    wiring: Wiring,
    step: impl Fn(I) -> Option<O> + Send + Sync + 'static,
) -> mpsc::Receiver<O> {
    let capacity = input.max_capacity();
    let (sender, output) = mpsc::channel(capacity);
    tokio::spawn(async move {
        if wiring == Wiring::Plain {
            while let Some(item) = input.recv().await {
                if let Some(result) = step(item) {
                    sender.send(result).await.expect("the next stage is alive");
                }
            }
        } else {
            let mut items = Vec::with_capacity(capacity);
            while let count @ 1.. = input.recv_many(&mut items, capacity).await {
                send_all(&sender, items.drain(..).filter_map(&step), count, wiring).await;
            }
        }
    });
    output
}

async fn by_hand(case: Case, wiring: Wiring) -> u64 {
    let Case { capacity, work, .. } = case;
    let (sender, source) = mpsc::channel(capacity);
    tokio::spawn(async move {
        for first in (0..case.items).step_by(capacity) {
            let items = first..case.items.min(first + capacity as u64);
            send_all(&sender, items, capacity, wiring).await;
        }
    });
    let decoded = tokio_stage(source, wiring, move |item| Some(decode(item, work)));
    let wanted = tokio_stage(decoded, wiring, |record| Some(record).filter(is_wanted));
    let mut output = tokio_stage(wanted, wiring, move |record| Some(encode(record, work)));

    let mut sum = 0;
    if wiring == Wiring::Plain {
        while let Some(result) = output.recv().await {
            sum = digest(sum, result);
        }
    } else {
        let mut results = Vec::with_capacity(capacity);
        while output.recv_many(&mut results, capacity).await > 0 {
            sum = results.drain(..).fold(sum, digest);
        }
    }
    sum
}

async fn consume<In>(pipeline: Pipeline<u64, In>, case: Case) -> u64 {
    let (output, handle) = pipeline
        .run(&Tokio::current())
        .expect("the options are valid");
    let mut sum = 0;
    let mut results = Vec::with_capacity(case.capacity);
    while output
        .recv_many_async(&mut results, case.capacity)
        .await
        .is_ok()
    {
        sum = results.drain(..).fold(sum, digest);
    }
    handle.join_async().await.result.expect("no stage fails");
    sum
}

/// Nanoseconds an item, for each of `CONTENDERS`.
fn measure(case: Case, samples: u32) -> anyhow::Result<[Summary; 5]> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    let runtime = builder.worker_threads(case.threads).build()?;
    let records = (0..case.items).map(|item| decode(item, case.work));
    let results = records
        .filter(is_wanted)
        .map(|record| encode(record, case.work));
    let expected = results.fold(0, digest);

    let mut times: [Vec<Duration>; 5] = Default::default();
    // Round 0 warms up. Each round starts with a different contender.
    for round in 0..=samples as usize {
        for turn in 0..CONTENDERS.len() {
            let index = (round + turn) % CONTENDERS.len();
            let start = Instant::now();
            let sum = runtime.block_on(runtime.spawn(CONTENDERS[index].run(black_box(case))))?;
            let elapsed = start.elapsed();
            anyhow::ensure!(sum == expected, "contender {index} gave the wrong output");
            times[index].extend((round > 0).then_some(elapsed));
        }
    }
    let per_item = |time: Duration| time.as_secs_f64() * 1e9 / case.items as f64;
    Ok(times.map(|times| Summary::of(times.into_iter().map(per_item)).expect("there are samples")))
}

fn judged(ratio: f64) -> String {
    let verdict = if ratio >= TARGET { "met" } else { "missed" };
    format!("{ratio:.2}, {verdict}")
}

fn main() -> anyhow::Result<()> {
    let arguments = Arguments::parse();
    let (samples, items) = if arguments.bench {
        (arguments.samples, arguments.items)
    } else {
        (1, 1000)
    };
    println!(
        "Median ns an item over {samples} samples of {items} items. The target is {TARGET} times tokio.\n"
    );
    println!(
        "| threads | capacity | work | tokio | with `recv_many` | and `reserve_many` | ringway | async stages | times tokio | times its best |"
    );
    println!("|{}", "---|".repeat(10));
    for threads in [1, ringway_bench::machine::cores().max(2)] {
        for (capacity, work) in [(64, 1), (1024, 1), (64, 16)] {
            let case = Case {
                threads,
                capacity,
                work,
                items,
            };
            let medians = measure(case, samples)?.map(|summary| summary.median);
            let [plain, recv_many, reserve_many, ours, _] = medians;
            let times = medians.map(|median| format!("{median:.1}")).join(" | ");
            let best = plain.min(recv_many).min(reserve_many);
            let [over_plain, over_best] = [plain, best].map(|theirs| judged(theirs / ours));
            println!("| {threads} | {capacity} | {work} | {times} | {over_plain} | {over_best} |");
        }
    }
    Ok(())
}
