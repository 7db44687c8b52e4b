//! `ringway-bench memory`: the heap bytes of a channel, and of each source in a select.

use std::path::PathBuf;
use std::pin::pin;
use std::process::ExitCode;
use std::task::{Context, Waker};
use std::time::Duration;

use anyhow::{Context as _, Result};
use clap::{Args, ValueEnum};
use serde::{Deserialize, Serialize};

use super::contenders::{
    AsyncJob, BlockingJob, Contender, Ends, Put, PutAsync, SOURCE_CAPACITY, Shape, Take, TakeAsync,
    with_async_merge, with_blocking, with_blocking_merge,
};
use super::tables::table;
use crate::allocation::AllocationCounter;
use crate::output::OutputDir;
use crate::report::Table;
use crate::results::Results;

/// Both are powers of two, so that no contender rounds them up.
const CAPACITIES: [usize; 2] = [1024, 2048];
/// A capacity that shows who rounds up.
const ODD_CAPACITY: usize = 1100;
const SOURCES: usize = 4096;
const MESSAGE_BYTES: f64 = size_of::<u64>() as f64;

const TARGET_PER_SLOT: f64 = size_of::<usize>() as f64;
const TARGET_FIXED: f64 = 1024.0;
const TARGET_PER_SOURCE: f64 = 256.0;

/// The flags of `memory`.
#[derive(Debug, Args)]
pub struct MemoryArgs {
    /// The folder for results.json and the reports
    #[arg(long, default_value = "reports/local/memory", value_name = "DIR")]
    out: PathBuf,
}

/// The `memory` section of `results.json`. All figures are bytes asked of the allocator.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MemoryResults {
    /// One entry for each channel.
    pub channels: Vec<ChannelMemory>,
    /// One entry for each select.
    pub selects: Vec<SelectMemory>,
}

/// A full channel of `u64` with one sender and one receiver.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ChannelMemory {
    /// Its name on the command line.
    pub contender: String,
    /// What each slot costs beyond its message.
    pub bytes_per_slot: f64,
    /// What does not grow with the capacity.
    pub fixed_bytes: f64,
    /// The whole channel at capacity 1,100, which is not a power of two.
    pub bytes_at_capacity_1100: f64,
}

/// A select over 4,096 idle sources, after it has waited on them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SelectMemory {
    /// Its name on the command line.
    pub contender: String,
    /// "blocking" or "async".
    pub mode: String,
    /// What a source costs beyond its channel.
    pub extra_bytes_per_source: f64,
    /// What a source costs with its channel of capacity 64.
    pub total_bytes_per_source: f64,
}

impl MemoryArgs {
    /// Measures and reports.
    pub fn run(self) -> Result<ExitCode> {
        let out = OutputDir::create(&self.out)?;
        let mut results = Results::begin();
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
        results.memory = Some(section);
        super::conclude(results, &out, false)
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
        bytes_at_capacity_1100: full(ODD_CAPACITY)?,
    })
}

fn measure_selects(contender: Contender, counter: &AllocationCounter) -> Vec<SelectMemory> {
    let source = match contender {
        Contender::SelectAll | Contender::FuturesBuffered => Contender::Crossfire,
        Contender::FuturesBufferedTachyonix => Contender::Tachyonix,
        Contender::StreamMap => Contender::Tokio,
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

impl MemoryResults {
    /// The channels, the selects, and ringway's targets.
    pub fn tables(&self) -> Vec<Table> {
        let row = |labels: &[&str], bytes: &[f64]| -> Vec<String> {
            let bytes = bytes
                .iter()
                .map(|bytes| ((bytes * 10.0).round() / 10.0 + 0.0).to_string());
            labels
                .iter()
                .map(|&label| label.into())
                .chain(bytes)
                .collect()
        };
        let channels = self.channels.iter().map(|c| {
            row(
                &[&c.contender],
                &[c.bytes_per_slot, c.fixed_bytes, c.bytes_at_capacity_1100],
            )
        });
        let selects = self.selects.iter().map(|s| {
            row(
                &[&s.contender, &s.mode],
                &[s.extra_bytes_per_source, s.total_bytes_per_source],
            )
        });

        let ringway = Contender::Ringway.to_string();
        let mut goals: Vec<(String, f64, f64)> = Vec::new();
        for channel in self
            .channels
            .iter()
            .filter(|channel| channel.contender == ringway)
        {
            goals.push((
                "a slot, beyond its message".into(),
                channel.bytes_per_slot,
                TARGET_PER_SLOT,
            ));
            goals.push(("a channel, fixed".into(), channel.fixed_bytes, TARGET_FIXED));
        }
        for select in self
            .selects
            .iter()
            .filter(|select| select.contender == ringway)
        {
            let what = format!("a source in a select, {}", select.mode);
            goals.push((what, select.extra_bytes_per_source, TARGET_PER_SOURCE));
        }
        let goals = goals.iter().map(|(what, bytes, limit)| {
            let outcome = if bytes <= limit { "met" } else { "MISSED" };
            [row(&[what], &[*bytes, *limit]), vec![outcome.into()]].concat()
        });

        vec![
            table(
                "Memory: channels",
                "Heap bytes of a full channel of u64, with one sender and one receiver.",
                &[
                    "contender",
                    "a slot, beyond its message",
                    "fixed",
                    "total at capacity 1,100",
                ],
                channels.collect(),
            ),
            table(
                "Memory: selects",
                "Heap bytes for each of 4,096 idle sources of capacity 64, after the select has waited.",
                &[
                    "contender",
                    "mode",
                    "beyond the channel",
                    "with the channel",
                ],
                selects.collect(),
            ),
            table(
                "Memory: targets",
                "",
                &["ringway's bytes for", "measured", "at most", "target"],
                goals.collect(),
            ),
        ]
    }
}
