//! The flags of the merge comparison, and their limits.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::{Args, ValueEnum};

use super::ends::MESSAGE_SIZES;
use super::{Contender, Load, Settings, Team};
use crate::machine;
use crate::trace::{MAX_SOURCES, Replay, Trace, TraceArgs};
use crate::units::{Counts, count, counts, parse_duration, whole};

/// The most messages that one paced sample may plan.
const MAX_PLANNED: f64 = 50e6;

/// The most that the sources' buffers may hold together.
const MAX_BUFFER_BYTES: u64 = 2 << 30;

/// The rounds that everyone gets who is not plainly behind.
const LEAST_ROUNDS: usize = 5;

/// The default `--budget` of a replay.
const TRACE_BUDGET: Duration = Duration::from_secs(50);

/// With more `--repeats` than this, the run grows longer and the window no shorter.
const MOST_ROUNDS_TO_FIT: usize = 20;

/// A set of defaults.
#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Preset {
    /// 2, 16, 256 and 4,096 sources; samples of 5ms; under 3 minutes
    Default,
    /// 1 to 65,536 sources; samples of 30ms; allow an hour
    Full,
}

/// What to compare.
#[derive(Debug, Args)]
#[command(allow_negative_numbers = true)]
pub struct MergeArgs {
    /// The folder for the results and reports
    #[arg(long, value_name = "DIR", default_value = "reports/local")]
    pub(super) out: PathBuf,

    /// Defaults for --sources, --duration, --budget and --max-threads
    #[arg(long, value_enum, default_value_t = Preset::Default)]
    preset: Preset,

    /// Who takes part, with commas between [default: all]
    #[arg(long, value_name = "NAMES", value_enum, value_delimiter = ',')]
    contenders: Vec<Contender>,

    /// Source counts, with commas between; with --trace, one count to deal its arrivals over
    #[arg(long, value_name = "COUNTS", value_parser = counts(1..=MAX_SOURCES))]
    sources: Vec<Counts>,

    /// Loads, with commas between [default: all; with --sources, all but working, tasks and churn]
    #[arg(long, value_name = "NAMES", value_enum, value_delimiter = ',')]
    loads: Vec<Load>,

    /// Messages a second in the paced loads, over all sources
    #[arg(long, default_value = "100k", value_parser = whole(1..=100_000_000))]
    rate: usize,

    /// Further rates for the Poisson load, at the source count nearest 16; bare, it means none
    #[arg(long, value_name = "RATES", num_args = 0..,
          default_value = "40k,400k,1M,4M", value_parser = counts(1..=100_000_000))]
    sweep: Vec<Counts>,

    /// The capacity of every channel
    #[arg(long, default_value = "64", value_parser = whole(1..=1 << 20))]
    capacity: usize,

    /// Bytes in a message: 16, 64, 256 or 1024
    #[arg(long, value_name = "BYTES", default_value = "16", value_parser = message_size)]
    message_size: usize,

    /// Producer threads [default: half the cores, from 1 to 4]
    #[arg(long, value_name = "COUNT", value_parser = whole(1..=256))]
    producers: Option<usize>,

    /// The length of one sample, such as 100ms or 2s; with --trace, that of its window
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    duration: Option<Duration>,

    /// Take exactly this many samples in every cell, and drop nobody; a winner needs at least 3
    #[arg(long, value_name = "COUNT", value_parser = whole(1..=1_000))]
    repeats: Option<usize>,

    /// Give close rivals more samples until the run has taken this long
    #[arg(long, value_name = "TIME", value_parser = parse_duration, conflicts_with = "repeats")]
    budget: Option<Duration>,

    /// Leave it to the system where threads run
    #[arg(long)]
    pub(super) unplaced: bool,

    /// Skip a cell that needs more threads than this
    #[arg(long, value_name = "COUNT", value_parser = whole(1..=16_384))]
    max_threads: Option<usize>,

    /// Skip a cell if a sample overruns by this much [default: 2s and ten times the sample]
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    time_limit: Option<Duration>,

    /// Stop the consumer for this long halfway through each sample, to see it in the tail
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    consumer_pause: Option<Duration>,

    /// The seed of the loads and of the contenders' order
    #[arg(long, default_value_t = 1)]
    seed: u32,

    /// Check the flags and the trace, say what would be measured, and stop
    #[arg(long)]
    pub(super) dry_run: bool,

    #[command(flatten)]
    trace: TraceArgs,
}

impl MergeArgs {
    /// Reads the trace, if there is one. Its window is short enough for the first rounds to fit
    /// the budget, with one to spare.
    pub(super) fn load_trace(&self) -> Result<Option<(Trace, Replay)>> {
        if self.trace.trace.is_none() {
            return Ok(None);
        }
        let entered = self
            .contenders()
            .into_iter()
            .filter(|contender| contender.team() != Team::Go);
        let rounds = self.repeats.unwrap_or(LEAST_ROUNDS).min(MOST_ROUNDS_TO_FIT) + 1;
        let samples = entered.count().max(1) * rounds;
        let fits = self.budget.unwrap_or(TRACE_BUDGET) / samples as u32;
        self.trace.load(
            &Counts::all(&self.sources),
            self.duration,
            rounded_down(fits),
        )
    }

    fn contenders(&self) -> Vec<Contender> {
        let mut usual = Contender::value_variants().to_vec();
        usual.retain(|&c| !c.is_control() && c != Contender::FuturesBufferedTachyonix);
        sorted_or(&self.contenders, &usual)
    }

    /// Fills in the defaults, and refuses flags that are absurd together.
    pub(super) fn settings(&self, trace: Option<&Trace>) -> Result<Settings> {
        let (sources, duration_ms, budget_s, max_threads): (&[usize], _, _, _) = match self.preset {
            Preset::Default => (&[2, 16, 256, 4_096], 5, 165, 1_024),
            Preset::Full => (
                &[1, 2, 4, 16, 64, 256, 1_024, 4_096, 16_384, 65_536],
                30,
                2_400,
                4_096,
            ),
        };
        let duration = match trace {
            Some(trace) => trace.length(),
            None => self.duration.unwrap_or(Duration::from_millis(duration_ms)),
        };
        let time_limit = self
            .time_limit
            .unwrap_or(Duration::from_secs(2) + 10 * duration);
        let budget = match trace {
            Some(_) => TRACE_BUDGET,
            None => Duration::from_secs(budget_s),
        };
        let budget = self.budget.unwrap_or(budget);
        let mut loads = Load::value_variants().to_vec();
        // A command that names its source counts is after a quick look, or an earlier run's cells.
        loads.retain(|load| {
            self.sources.is_empty() || !matches!(load, Load::Working | Load::Tasks | Load::Churn)
        });
        let mut settings = Settings {
            contenders: self.contenders(),
            sources: sorted_or(&Counts::all(&self.sources), sources),
            loads: sorted_or(&self.loads, &loads),
            rate: self.rate as u64,
            sweep: sorted_or(&Counts::all(&self.sweep), &[])
                .into_iter()
                .map(|rate| rate as u64)
                .collect(),
            capacity: self.capacity,
            message_size: self.message_size,
            producers: self.producers.unwrap_or((machine::cores() / 2).clamp(1, 4)),
            duration_ns: duration.as_nanos() as u64,
            repeats: self.repeats.unwrap_or(LEAST_ROUNDS),
            budget_ns: self.repeats.is_none().then_some(budget.as_nanos() as u64),
            max_threads: self.max_threads.unwrap_or(max_threads),
            time_limit_ns: time_limit.as_nanos() as u64,
            consumer_pause_ns: self.consumer_pause.unwrap_or_default().as_nanos() as u64,
            seed: self.seed,
        };
        if let Some(trace) = trace {
            settings.sources = vec![trace.summary.sources];
            settings.loads = vec![Load::Trace];
        }
        let has_poisson = settings.loads.contains(&Load::Poisson);
        settings
            .sweep
            .retain(|&rate| has_poisson && rate != self.rate as u64);
        check_together(&settings)?;
        Ok(settings)
    }
}

fn check_together(settings: &Settings) -> Result<()> {
    let Settings {
        capacity,
        message_size,
        ..
    } = *settings;
    let sources = settings.sources.last().copied().unwrap_or(1);
    let buffer_bytes = sources as u64 * capacity as u64 * message_size as u64;
    ensure!(
        buffer_bytes <= MAX_BUFFER_BYTES,
        "{sources} sources with --capacity {capacity} and --message-size {message_size} need {} \
         MiB of buffers, and the limit is {} MiB",
        count(buffer_bytes >> 20),
        count(MAX_BUFFER_BYTES >> 20),
    );
    let takes_rate = |load: &Load| load.is_paced() && *load != Load::Trace;
    let main_rate = settings
        .loads
        .iter()
        .any(takes_rate)
        .then_some(("--rate", settings.rate));
    for (flag, rate) in main_rate
        .into_iter()
        .chain(settings.sweep.iter().map(|&r| ("--sweep", r)))
    {
        let planned = rate as f64 * settings.duration_ns as f64 / 1e9;
        ensure!(
            planned <= MAX_PLANNED,
            "{flag} {rate} plans {} messages in one --duration, and the limit is {}",
            count(planned as u64),
            count(MAX_PLANNED as u64),
        );
    }
    let first = settings.contenders[0];
    ensure!(
        !settings
            .contenders
            .iter()
            .any(|contender| contender.is_control())
            || !(first.is_control() || first.team() == Team::Go),
        "--contenders names twin or slowed, and no Rust contender for them to copy"
    );
    Ok(())
}

/// With one significant digit, and at least a millisecond.
fn rounded_down(time: Duration) -> Duration {
    let millis = (time.as_millis() as u64).max(1);
    Duration::from_millis(millis - millis % 10_u64.pow(millis.ilog10()))
}

/// The values given, sorted and without repeats, or else the defaults.
fn sorted_or<T: Copy + Ord>(given: &[T], defaults: &[T]) -> Vec<T> {
    let mut values = if given.is_empty() { defaults } else { given }.to_vec();
    values.sort();
    values.dedup();
    values
}

fn message_size(text: &str) -> Result<usize, String> {
    let size = text
        .parse()
        .ok()
        .filter(|size| MESSAGE_SIZES.contains(size));
    size.ok_or_else(|| format!("must be one of {MESSAGE_SIZES:?}"))
}
