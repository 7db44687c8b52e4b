//! criterion groups for channels and merges, beside the peers. `ringway-bench channels` has the
//! whole table; these few shapes are for following one change with criterion's baselines.

use std::hint::black_box;
use std::thread;
use std::time::{Duration, Instant};

use clap::ValueEnum;
use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, SamplingMode, Throughput};
use ringway_bench::channels::contenders::{
    AsyncJob, BlockingJob, Contender, Ends, Outcome, Put, PutAsync, Shape, Take, TakeAsync,
    with_async, with_async_merge, with_blocking, with_blocking_merge, with_task_merge,
};
use tokio::runtime::Runtime;

type Group<'a> = BenchmarkGroup<'a, WallTime>;

/// Times a producer thread that writes to its senders in turn, against a consumer.
struct OnThreads<'a, 'b>(&'a mut Group<'b>, Contender);

impl BlockingJob<u64> for OnThreads<'_, '_> {
    type Output = ();

    fn run<S: Put<u64>, R: Take<u64>>(self, open: impl Fn() -> Ends<S, R>) {
        register(self.0, self.1, &mut |messages| {
            let (mut senders, mut receivers) = open();
            let start = Instant::now();
            let producer = thread::spawn(move || {
                for (value, source) in (0..messages).zip((0..senders.len()).cycle()) {
                    assert!(senders[source].put(value));
                }
                // Closing them is no part of the measurement.
                senders
            });
            for _ in 0..messages {
                black_box(receivers[0].take().expect("a message"));
            }
            let elapsed = start.elapsed();
            producer.join().expect("the producer ends");
            elapsed
        });
    }
}

/// The same, with two tasks.
struct OnTokio<'a, 'b>(&'a mut Group<'b>, Contender, &'a Runtime);

impl AsyncJob<u64> for OnTokio<'_, '_> {
    type Output = ();

    fn run<S: PutAsync<u64>, R: TakeAsync<u64>>(self, open: impl Fn() -> Ends<S, R>) {
        let Self(group, contender, runtime) = self;
        register(group, contender, &mut |messages| {
            let (mut senders, mut receivers) = open();
            let start = Instant::now();
            let producer = runtime.spawn(async move {
                for (value, source) in (0..messages).zip((0..senders.len()).cycle()) {
                    assert!(senders[source].put_async(value).await.success().is_some());
                }
                senders
            });
            let consumer = runtime.spawn(async move {
                for _ in 0..messages {
                    black_box(
                        receivers[0]
                            .take_async()
                            .await
                            .success()
                            .expect("a message"),
                    );
                }
                start.elapsed()
            });
            let ended = runtime.block_on(futures::future::try_join(producer, consumer));
            ended.expect("both tasks end").1
        });
    }
}

// Not generic, so that criterion's machinery is compiled once and not for each contender.
fn register(group: &mut Group, contender: Contender, time: &mut dyn FnMut(u64) -> Duration) {
    group.bench_function(contender.to_string(), |bencher| {
        bencher.iter_custom(&mut *time)
    });
}

/// Offers every contender to `add`, which registers those that have the shape.
fn group(criterion: &mut Criterion, name: &str, add: &dyn Fn(&mut Group, Contender) -> Option<()>) {
    let mut group = criterion.benchmark_group(name);
    group
        .throughput(Throughput::Elements(1))
        .sampling_mode(SamplingMode::Flat);
    for &contender in Contender::value_variants() {
        if contender != Contender::RingwaySingle {
            add(&mut group, contender);
        }
    }
    group.finish();
}

fn main() {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    let runtime = builder.worker_threads(2).build().expect("a tokio runtime");
    crossfire::detect_backoff_cfg();

    for shape in [Shape::new(1, 1, 1024), Shape::new(1, 1, 1)] {
        group(
            &mut criterion,
            &format!("channel/threads/{shape}"),
            &|group, contender| with_blocking(contender, shape, OnThreads(group, contender)),
        );
        group(
            &mut criterion,
            &format!("channel/tokio/{shape}"),
            &|group, contender| with_async(contender, shape, OnTokio(group, contender, &runtime)),
        );
    }
    for sources in [2, 4096] {
        group(
            &mut criterion,
            &format!("merge/blocking/{sources}"),
            &|group, contender| {
                with_blocking_merge(contender, sources, OnThreads(group, contender))
            },
        );
        group(
            &mut criterion,
            &format!("merge/async/{sources}"),
            &|group, contender| {
                with_async_merge(contender, sources, OnTokio(group, contender, &runtime))
            },
        );
        group(
            &mut criterion,
            &format!("merge/tasks/{sources}"),
            &|group, contender| {
                with_task_merge(
                    contender,
                    sources,
                    runtime.handle(),
                    OnTokio(group, contender, &runtime),
                )
            },
        );
    }
    criterion.final_summary();
}
