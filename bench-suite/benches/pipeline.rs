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

#[derive(Clone, Copy)]
enum Contender {
    /// `while let Some(item) = rx.recv().await`, as such a pipeline is usually written.
    TokioRecv,
    /// The same with `recv_many`, tokio's fastest way to receive.
    TokioRecvMany,
    Ringway,
}

const CONTENDERS: [Contender; 3] = [
    Contender::TokioRecv,
    Contender::TokioRecvMany,
    Contender::Ringway,
];

impl Contender {
    async fn run(self, case: Case) -> u64 {
        match self {
            Self::TokioRecv => by_hand::<false>(case).await,
            Self::TokioRecvMany => by_hand::<true>(case).await,
            Self::Ringway => with_pipeline(case).await,
        }
    }
}

fn tokio_stage<const MANY: bool, I: Send + 'static, O: Send + 'static>(
    mut input: mpsc::Receiver<I>,
    capacity: usize,
    step: impl Fn(I) -> Option<O> + Send + Sync + 'static,
) -> mpsc::Receiver<O> {
    let (sender, output) = mpsc::channel(capacity);
    tokio::spawn(async move {
        if MANY {
            let mut items = Vec::with_capacity(capacity);
            while input.recv_many(&mut items, capacity).await > 0 {
                for result in items.drain(..).filter_map(&step) {
                    sender.send(result).await.expect("the next stage is alive");
                }
            }
        } else {
            while let Some(item) = input.recv().await {
                if let Some(result) = step(item) {
                    sender.send(result).await.expect("the next stage is alive");
                }
            }
        }
    });
    output
}

async fn by_hand<const MANY: bool>(case: Case) -> u64 {
    let Case { capacity, work, .. } = case;
    let (sender, source) = mpsc::channel(capacity);
    tokio::spawn(async move {
        for item in 0..case.items {
            sender.send(item).await.expect("the first stage is alive");
        }
    });
    let decoded = tokio_stage::<MANY, _, _>(source, capacity, move |item| Some(decode(item, work)));
    let wanted =
        tokio_stage::<MANY, _, _>(decoded, capacity, |record| Some(record).filter(is_wanted));
    let mut output =
        tokio_stage::<MANY, _, _>(wanted, capacity, move |record| Some(encode(record, work)));

    let mut sum = 0;
    if MANY {
        let mut results = Vec::with_capacity(capacity);
        while output.recv_many(&mut results, capacity).await > 0 {
            sum = results.drain(..).fold(sum, digest);
        }
    } else {
        while let Some(result) = output.recv().await {
            sum = digest(sum, result);
        }
    }
    sum
}

async fn with_pipeline(case: Case) -> u64 {
    let Case { capacity, work, .. } = case;
    let (output, handle) = Pipeline::from_stream(futures::stream::iter(0..case.items))
        .buffer(capacity)
        .map("decode", move |item| Ok(decode(item, work)))
        .filter("select", |record| Ok(is_wanted(record)))
        .map("encode", move |record| Ok(encode(record, work)))
        .run(&Tokio::current())
        .expect("the options are valid");

    let mut sum = 0;
    let mut results = Vec::with_capacity(capacity);
    while output.recv_many_async(&mut results, capacity).await.is_ok() {
        sum = results.drain(..).fold(sum, digest);
    }
    handle.join_async().await.result.expect("no stage fails");
    sum
}

/// Nanoseconds an item, for each of `CONTENDERS`.
fn measure(case: Case, samples: u32) -> anyhow::Result<[Summary; 3]> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    let runtime = builder.worker_threads(case.threads).build()?;
    let records = (0..case.items).map(|item| decode(item, case.work));
    let results = records
        .filter(is_wanted)
        .map(|record| encode(record, case.work));
    let expected = results.fold(0, digest);

    let mut times: [Vec<Duration>; 3] = Default::default();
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
        "| threads | capacity | work | tokio `recv` | tokio `recv_many` | ringway | times `recv` | times the best | target |"
    );
    println!("|---|---|---|---|---|---|---|---|---|");
    for threads in [1, ringway_bench::machine::cores().max(2)] {
        for (capacity, work) in [(64, 1), (1024, 1), (64, 16)] {
            let case = Case {
                threads,
                capacity,
                work,
                items,
            };
            let [recv, recv_many, ours] = measure(case, samples)?.map(|summary| summary.median);
            let (over_recv, over_best) = (recv / ours, recv.min(recv_many) / ours);
            let verdict = if over_best >= TARGET { "met" } else { "missed" };
            println!(
                "| {threads} | {capacity} | {work} | {recv:.1} | {recv_many:.1} | {ours:.1} | {over_recv:.2} | {over_best:.2} | {verdict} |"
            );
        }
    }
    Ok(())
}
