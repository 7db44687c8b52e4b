//! `ringway-bench memory`: the heap bytes of a channel, and of each source in a select.

use std::path::PathBuf;
use std::pin::pin;
use std::process::ExitCode;
use std::task::{Context, Waker};
use std::time::Duration;

use anyhow::{Context as _, Result};
use clap::{Args, ValueEnum};

use crate::allocation::AllocationCounter;
use crate::contenders::{
    AsyncJob, BlockingJob, Contender, Ends, Put, PutAsync, SOURCE_CAPACITY, Shape, Take, TakeAsync,
    with_async_merge, with_blocking, with_blocking_merge,
};
use crate::results::{ChannelMemory, MemoryResults, SelectMemory};
use crate::session::Session;

/// Both are powers of two, so that no contender rounds them up.
const CAPACITIES: [usize; 2] = [1024, 2048];
/// A capacity that shows who rounds up.
const ODD_CAPACITY: usize = 1100;
const SOURCES: usize = 4096;
const MESSAGE_BYTES: f64 = size_of::<u64>() as f64;

/// The flags of `memory`.
#[derive(Debug, Args)]
pub struct MemoryArgs {
    /// The folder for results.json and the reports
    #[arg(long, default_value = "reports/local/memory", value_name = "DIR")]
    out: PathBuf,
}

impl MemoryArgs {
    /// Measures and reports.
    pub fn run(self) -> Result<ExitCode> {
        let mut session = Session::begin(&self.out, false)?;
        let counter = AllocationCounter::start().context("this build cannot count allocations")?;
        let everyone = Contender::value_variants().iter().copied();
        let section = MemoryResults {
            channels: everyone
                .clone()
                .filter_map(|c| measure_channel(c, &counter))
                .collect(),
            selects: everyone
                .flat_map(|c| measure_selects(c, &counter))
                .collect(),
        };
        drop(counter);
        session.results.memory = Some(section);
        session.end(true)
    }
}

fn measure_channel(contender: Contender, counter: &AllocationCounter) -> Option<ChannelMemory> {
    if contender == Contender::RingwaySingle {
        return None;
    }
    // Some channels allocate only as they fill.
    let full = |capacity: usize| {
        with_blocking(
            contender,
            Shape::new(1, 1, capacity),
            Filled(counter, capacity),
        )
    };
    // The first use may set up things that belong to the thread, and not to the channel.
    full(1)?;
    let [small, large] = CAPACITIES;
    let per_slot = (full(large)? - full(small)?) / (large - small) as f64;
    Some(ChannelMemory {
        contender: contender.to_string(),
        bytes_per_slot: per_slot - MESSAGE_BYTES,
        fixed_bytes: full(small)? - per_slot * small as f64,
        bytes_at_capacity_1: full(1),
        bytes_at_capacity_1100: full(ODD_CAPACITY)?,
    })
}

fn measure_selects(contender: Contender, counter: &AllocationCounter) -> Vec<SelectMemory> {
    let source = match contender {
        Contender::SelectAll | Contender::FuturesBuffered => Contender::Crossfire,
        Contender::FuturesBufferedTachyonix | Contender::StreamMap => Contender::Tachyonix,
        same => same,
    };
    let totals = [
        (
            "blocking",
            with_blocking_merge(contender, SOURCES, Waited(counter)),
        ),
        (
            "async",
            with_async_merge(contender, SOURCES, Waited(counter)),
        ),
    ];
    let measured = totals.into_iter().filter_map(|(mode, total)| {
        let total = total? / SOURCES as f64;
        let channel = with_blocking(
            source,
            Shape::new(1, 1, SOURCE_CAPACITY),
            Filled(counter, 0),
        )?;
        Some(SelectMemory {
            contender: contender.to_string(),
            mode: mode.into(),
            extra_bytes_per_source: total - channel,
            total_bytes_per_source: total,
        })
    });
    measured.collect()
}

/// The bytes allocated since `before`, less the lists in which the harness keeps `ends`.
fn bytes_since<S, R>(counter: &AllocationCounter, before: i64, ends: &Ends<S, R>) -> f64 {
    let lists = ends.0.capacity() * size_of::<S>() + ends.1.capacity() * size_of::<R>();
    (counter.live_bytes() - before) as f64 - lists as f64
}

/// The bytes of a channel that holds the given number of messages.
struct Filled<'a>(&'a AllocationCounter, usize);

impl BlockingJob<u64> for Filled<'_> {
    type Output = f64;

    fn run<S: Put<u64>, R: Take<u64>>(self, open: impl Fn() -> Ends<S, R>) -> f64 {
        let before = self.0.live_bytes();
        let mut ends = open();
        for value in 0..self.1 {
            ends.0[0].put(value as u64);
        }
        bytes_since(self.0, before, &ends)
    }
}

/// The bytes of a merge and its sources, once it has waited on all of them.
struct Waited<'a>(&'a AllocationCounter);

impl BlockingJob<u64> for Waited<'_> {
    type Output = f64;

    fn run<S: Put<u64>, R: Take<u64>>(self, open: impl Fn() -> Ends<S, R>) -> f64 {
        /// Far longer than any select spins before it registers and parks.
        const WAIT: Duration = Duration::from_millis(250);
        let before = self.0.live_bytes();
        let mut ends = open();
        std::thread::scope(|scope| {
            let (tx, output) = (&mut ends.0[0], &mut ends.1[0]);
            let sender = scope.spawn(|| {
                std::thread::sleep(WAIT);
                tx.put(0)
            });
            output.take();
            let _ = sender.join();
        });
        bytes_since(self.0, before, &ends)
    }
}

impl AsyncJob<u64> for Waited<'_> {
    type Output = f64;

    fn run<S: PutAsync<u64>, R: TakeAsync<u64>>(self, open: impl Fn() -> Ends<S, R>) -> f64 {
        let before = self.0.live_bytes();
        let mut ends = open();
        let lists_and_merge = bytes_since(self.0, before, &ends);
        let opened = self.0.live_bytes();
        let mut next = pin!(ends.1[0].take_async());
        // Some merges visit only a few dozen sources in one poll.
        for _ in 0..SOURCES / 16 {
            let _ = next.as_mut().poll(&mut Context::from_waker(Waker::noop()));
        }
        lists_and_merge + (self.0.live_bytes() - opened) as f64
    }
}
