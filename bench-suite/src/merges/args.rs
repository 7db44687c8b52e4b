//! The flags of the merge comparison, and their limits.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::{Args, ValueEnum};

use super::ends::MESSAGE_SIZES;
use super::scenarios::RISING_RATES;
use super::{Contender, Field, Load, Scenario, Settings, Team};
use crate::contenders::NEEDS_CHENAL;
use crate::contenders::merges::UNBOUNDED;
use crate::machine;
use crate::results::{Capacity, NO_BOUND};
use crate::trace::{MAX_SOURCES, Replay, Trace, TraceArgs};
use crate::units::{Counts, count, counts, one_or_more, parse_duration, whole};

/// The most messages that one paced sample may plan.
const MAX_PLANNED: f64 = 50e6;

/// The most that the sources' buffers may hold together.
const MAX_BUFFER_BYTES: u64 = 2 << 30;

/// The rounds that every scenario gets.
const LEAST_ROUNDS: usize = 5;

/// Gaps of 1 ms, 100 µs and 10 µs. Only the last is within ringway's spin limit.
const DEFAULT_RATES: [u64; 3] = [1_000, 10_000, 100_000];

/// The messages that a paced sample is lengthened to hold, unless `--duration` is given.
const LEAST_MESSAGES: u64 = 100;

/// The default `--budget` of a replay.
const TRACE_BUDGET: Duration = Duration::from_secs(50);

/// With more `--repeats` or contenders than these, the run grows longer and the window no shorter.
const MOST_ROUNDS_TO_FIT: usize = 20;
const MOST_CONTENDERS_TO_FIT: usize = 16;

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

    /// Messages a second in the paced loads, with commas between [default: 1k to 100k; with --sources, 100k]
    #[arg(long, value_name = "RATES", value_parser = one_or_more(1..=100_000_000))]
    rate: Vec<Counts>,

    /// Further rates for the Poisson load, at the source count nearest 16; bare, it means none
    /// [default: rising until each contender falls behind]
    #[arg(long, value_name = "RATES", num_args = 0.., value_parser = counts(1..=100_000_000))]
    pub(super) sweep: Option<Vec<Counts>>,

    /// Capacities of the channels, with commas between; 0 and `unbounded` are among the choices
    #[arg(long, value_name = "COUNTS", default_value = "64", value_parser = capacities)]
    capacity: Vec<Counts>,

    /// Bytes in a message, with commas between: 16, 64, 256 or 1024
    #[arg(long, value_name = "BYTES", default_value = "16", value_parser = message_sizes)]
    message_size: Vec<Counts>,

    /// Counts of producer threads, with commas between; a source has only one [default: half the cores, from 1 to 4]
    #[arg(long, value_name = "COUNTS", value_parser = counts(1..=256))]
    producers: Vec<Counts>,

    /// The length of one sample, such as 100ms or 2s; with --trace, that of its window
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    duration: Option<Duration>,

    /// Take exactly this many samples in every cell; a winner needs at least 3
    #[arg(long, value_name = "COUNT", value_parser = whole(1..=1_000))]
    repeats: Option<usize>,

    /// Give close scenarios more rounds until the run has taken this long
    #[arg(long, value_name = "TIME", value_parser = parse_duration, conflicts_with = "repeats")]
    budget: Option<Duration>,

    /// Leave it to the system where threads run
    #[arg(long)]
    pub(super) unplaced: bool,

    /// Do not count cycles and cache misses, which can slow thread switches in a virtual machine
    #[arg(long)]
    pub(super) no_hardware_counters: bool,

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
    pub(super) fn load_trace(&self, field: &Field<'_>) -> Result<Option<(Trace, Replay)>> {
        if self.trace.trace.is_none() {
            return Ok(None);
        }
        let entered = self
            .contenders(field)
            .into_iter()
            .filter(|contender| contender.team() != Team::Go);
        let rounds = self.repeats.unwrap_or(LEAST_ROUNDS).min(MOST_ROUNDS_TO_FIT) + 1;
        let samples = entered.count().clamp(1, MOST_CONTENDERS_TO_FIT) * rounds;
        let fits = self.budget.unwrap_or(TRACE_BUDGET) / samples as u32;
        self.trace.load(
            &Counts::all(&self.sources),
            self.duration,
            rounded_down(fits),
        )
    }

    fn contenders(&self, field: &Field<'_>) -> Vec<Contender> {
        sorted_or(&self.contenders, &field.usual())
    }

    /// Fills in the defaults, and refuses flags that are absurd together.
    pub(super) fn settings(&self, field: &Field<'_>, trace: Option<&Trace>) -> Result<Settings> {
        let (sources, duration_ms, budget_s, max_threads): (&[usize], _, _, _) = match self.preset {
            Preset::Default => (&[2, 16, 256, 4_096], 5, 160, 1_024),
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
        let usual_rates = match self.sources.is_empty() && trace.is_none() {
            true => &DEFAULT_RATES[..],
            false => &DEFAULT_RATES[2..],
        };
        let rates = sorted_or(&rates_in(&self.rate), usual_rates);
        let sources = match trace {
            Some(trace) => vec![trace.summary.sources],
            None => sorted_or(&Counts::all(&self.sources), sources),
        };
        let capacities = sorted_or(&Counts::all(&self.capacity), &[]);
        let message_sizes = sorted_or(&Counts::all(&self.message_size), &[]);
        let producers = self.producer_counts(sources[sources.len() - 1]);
        let settings = Settings {
            contenders: self.contenders(field),
            sources,
            loads: match trace {
                Some(_) => vec![Load::Trace],
                None => sorted_or(&self.loads, &loads),
            },
            rate: rates[rates.len() - 1],
            rates: if_several(rates),
            sweep: Vec::new(),
            capacity: capacities[0],
            capacities: if_several(capacities.into_iter().map(Capacity).collect()),
            message_size: message_sizes[0],
            message_sizes: if_several(message_sizes),
            producers: producers[0],
            producer_counts: if_several(producers),
            least_messages: self.duration.is_none().then_some(LEAST_MESSAGES),
            duration_ns: duration.as_nanos() as u64,
            repeats: self.repeats.unwrap_or(LEAST_ROUNDS),
            budget_ns: self.repeats.is_none().then_some(budget.as_nanos() as u64),
            max_threads: self.max_threads.unwrap_or(max_threads),
            time_limit_ns: time_limit.as_nanos() as u64,
            consumer_pause_ns: self.consumer_pause.unwrap_or_default().as_nanos() as u64,
            seed: self.seed,
        };
        check_contenders(&settings.contenders)?;
        Ok(settings)
    }

    fn producer_counts(&self, most_sources: usize) -> Vec<usize> {
        let mut counts = Counts::all(&self.producers);
        if counts.iter().any(|&producers| producers > most_sources) {
            eprintln!("note: a source has one producer, so --producers is cut to {most_sources}");
        }
        counts.iter_mut().for_each(|n| *n = most_sources.min(*n));
        sorted_or(
            &counts,
            &[(machine::cores() / 2).clamp(1, 4).min(most_sources)],
        )
    }

    /// The scenarios, and the further rates of the latency curve. Refuses any that is too large.
    pub(super) fn scenarios(&self, settings: &Settings) -> Result<(Vec<Scenario>, Vec<u64>)> {
        let rates = sorted_or(&settings.rates, &[settings.rate]);
        let scenarios = settings.scenarios(|load| {
            // Slow samples are long, so by default only one load has the slowest rate. Bursts have
            // long gaps at any rate.
            let skipped = match load {
                Load::Steady if self.rate.is_empty() => 1,
                Load::Bursts if self.rate.is_empty() => 2,
                _ => 0,
            };
            rates[skipped.min(rates.len() - 1)..].to_vec()
        });
        let mut further = match &self.sweep {
            Some(named) => sorted_or(&rates_in(named), &[]),
            None => RISING_RATES.into(),
        };
        further.retain(|rate| settings.loads.contains(&Load::Poisson) && !rates.contains(rate));
        for &scenario in &scenarios {
            check_size("--rate", scenario, settings)?;
        }
        let check = |rate: u64| check_size("--sweep", settings.at_rate(rate), settings);
        match self.sweep {
            Some(_) => further.iter().try_for_each(|&rate| check(rate))?,
            None => further.retain(|&rate| check(rate).is_ok()),
        }
        Ok((scenarios, further))
    }
}

fn check_size(rate_flag: &str, scenario: Scenario, settings: &Settings) -> Result<()> {
    let rate = scenario.rate.unwrap_or(0);
    let planned = rate as f64 * settings.duration_of(scenario).as_secs_f64();
    ensure!(
        planned <= MAX_PLANNED,
        "{rate_flag} {rate} plans {} messages in one --duration, and the limit is {}",
        count(planned as u64),
        count(MAX_PLANNED as u64),
    );
    let (sources, capacity) = (scenario.sources, settings.capacity_of(scenario));
    let message_size = settings.message_size_of(scenario);
    // Memory is measured with the first capacity, whatever the loads.
    let held = match capacity.0.max(settings.capacity) {
        UNBOUNDED => planned as u64,
        capacity => sources as u64 * capacity as u64,
    };
    let buffer_bytes = held * message_size as u64;
    ensure!(
        buffer_bytes <= MAX_BUFFER_BYTES,
        "{sources} sources with --capacity {} and --message-size {message_size} need {} MiB of \
         buffers, and the limit is {} MiB",
        capacity.max(Capacity(settings.capacity)),
        count(buffer_bytes >> 20),
        count(MAX_BUFFER_BYTES >> 20),
    );
    Ok(())
}

fn check_contenders(contenders: &[Contender]) -> Result<()> {
    ensure!(contenders.iter().all(|who| who.is_built()), NEEDS_CHENAL);
    let first = contenders[0];
    ensure!(
        !contenders.iter().any(|contender| contender.is_control())
            || !(first.is_control() || first.team() == Team::Go),
        "--contenders names twin or slowed, and no Rust contender for them to copy"
    );
    Ok(())
}

fn rates_in(values: &[Counts]) -> Vec<u64> {
    Vec::from_iter(Counts::all(values).into_iter().map(|rate| rate as u64))
}

fn if_several<T>(values: Vec<T>) -> Vec<T> {
    if values.len() > 1 { values } else { Vec::new() }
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

fn capacities(text: &str) -> Result<Counts, String> {
    let is_unbounded = |part: &&str| part.trim().eq_ignore_ascii_case(NO_BOUND);
    let (unbounded, bounded): (Vec<&str>, Vec<&str>) = text.split(',').partition(is_unbounded);
    let parsed = match (&bounded[..], &unbounded[..]) {
        ([], _) => Ok(Counts(Vec::new())),
        (_, []) => one_or_more(0..=1 << 20)(text),
        _ => counts(0..=1 << 20)(&bounded.join(",")),
    };
    let mut values = parsed.map_err(|why| format!("{why}, or {NO_BOUND}"))?;
    values.0.extend(unbounded.first().map(|_| UNBOUNDED));
    Ok(values)
}

fn message_sizes(text: &str) -> Result<Counts, String> {
    let sizes = counts(0..=usize::MAX)(text).ok();
    let sizes = sizes.filter(|sizes| sizes.0.iter().all(|size| MESSAGE_SIZES.contains(size)));
    sizes.ok_or_else(|| format!("must be one of {MESSAGE_SIZES:?}"))
}
