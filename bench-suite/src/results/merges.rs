//! The `merges` section of `results.json`.

use std::fmt;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use super::{Criterion, Figure, Ruling, Verdict};
use crate::contenders::merges::MergeContender as Contender;
use crate::latency::Latency;
use crate::stats::Summary;
use crate::trace::{Replay, TraceSummary};
use crate::units::count;

/// When messages are sent, and by which sources.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Load {
    /// As fast as possible, to each source in turn
    Saturated,
    /// As fast as possible, to sources drawn from a Zipf distribution
    Zipf,
    /// As fast as possible, to one source while the rest stay idle
    Hot,
    /// Ten messages from each source, which then closes; set-up is counted
    ShortLived,
    /// Like saturated, with a consumer that works for about 500 cycles on each message
    Working,
    /// As fast as possible, from a tokio task for each source
    Tasks,
    /// Like saturated, but one message in 61 is its source's last, and a new source takes its place
    Churn,
    /// Evenly spaced at --rate, to each source in turn
    Steady,
    /// Random gaps that average --rate, to random sources
    Poisson,
    /// 100 messages at once to a random source, averaging --rate
    Bursts,
    /// The arrivals in a trace file
    #[value(skip)]
    Trace,
}

impl Load {
    /// Whether messages have planned send times. Such loads are judged on latency.
    pub fn is_paced(self) -> bool {
        matches!(
            self,
            Self::Steady | Self::Poisson | Self::Bursts | Self::Trace
        )
    }
}

impl fmt::Display for Load {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.to_possible_value() {
            Some(value) => f.write_str(value.get_name()),
            None => f.write_str("trace"),
        }
    }
}

/// A comparison of merges.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MergeResults {
    /// What was asked for.
    pub settings: Settings,
    /// The trace that was replayed, if any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trace: Option<TraceSummary>,
    /// How that trace was read, and which part of it was replayed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replay: Option<Replay>,
    /// One for each scenario in which a Rust merge was measured.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub verdicts: Vec<Ruling>,
    /// One for each scenario and contender.
    pub cells: Vec<Cell>,
    /// One for each source count and Rust contender that could run.
    pub memory: Vec<Footprint>,
}

/// The flags of a run, with the defaults filled in.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    /// Who takes part.
    pub contenders: Vec<Contender>,
    /// The source counts, rising.
    pub sources: Vec<usize>,
    /// The loads.
    pub loads: Vec<Load>,
    /// Messages a second in the paced loads, over all sources.
    pub rate: u64,
    /// Further rates for the Poisson load.
    pub sweep: Vec<u64>,
    /// The capacity of every channel.
    pub capacity: usize,
    /// Bytes in a message.
    pub message_size: usize,
    /// Producer threads.
    pub producers: usize,
    /// The length of one sample.
    pub duration_ns: u64,
    /// Samples in each cell. With a budget, clear losers have fewer and close rivals more.
    pub repeats: usize,
    /// The time after which close rivals get no more samples. Absent if `--repeats` was given.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub budget_ns: Option<u64>,
    /// The most threads that a contender may start.
    pub max_threads: usize,
    /// How long a sample may overrun before its cell is skipped.
    pub time_limit_ns: u64,
    /// How long the consumer stops, halfway through each sample.
    pub consumer_pause_ns: u64,
    /// The seed of the loads and of the contenders' order.
    pub seed: u32,
}

/// One question that all contenders answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Scenario {
    /// The load.
    pub load: Load,
    /// How many sources are merged.
    pub sources: usize,
    /// Messages a second, if the load takes a rate.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rate: Option<u64>,
}

impl Scenario {
    /// The load, with its rate if it has one.
    pub fn load_label(&self) -> String {
        match self.rate {
            // The label identifies the scenario, so only a round rate is shortened.
            Some(rate) if rate % 1_000_000 == 0 => format!("{} {}M/s", self.load, rate / 1_000_000),
            Some(rate) if rate % 1_000 == 0 => format!("{} {}k/s", self.load, rate / 1_000),
            Some(rate) => format!("{} {rate}/s", self.load),
            None => self.load.to_string(),
        }
    }
}

impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plural = if self.sources == 1 { "" } else { "s" };
        write!(
            f,
            "{}, {} source{plural}",
            self.load_label(),
            count(self.sources as u64)
        )
    }
}

/// How one contender did in one scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    /// The question.
    #[serde(flatten)]
    pub scenario: Scenario,
    /// Who answered.
    pub contender: Contender,
    /// The answer.
    #[serde(flatten)]
    pub outcome: Outcome,
}

impl Cell {
    /// The measurements, unless it was skipped or failed.
    pub fn measured(&self) -> Option<&Measurements> {
        match &self.outcome {
            Outcome::Measured(measurements) => Some(measurements),
            Outcome::Skipped { .. } | Outcome::Failed { .. } => None,
        }
    }

    /// The latencies, if it was measured in Rust.
    pub fn latency(&self) -> Option<&Latency> {
        self.measured()?.latency.as_ref()
    }

    /// The median of its samples' own p99 latencies.
    pub fn p99_ns(&self) -> Option<f64> {
        Some(self.latency()?.sample_p99_ns.median)
    }

    /// The median CPU time for a message.
    pub fn cpu_ns(&self) -> Option<f64> {
        Some(self.measured()?.cpu_ns_per_message.as_ref()?.median)
    }

    /// A name for files and log tags. No text of the user's is in it.
    pub fn id(&self) -> String {
        let Scenario {
            load,
            sources,
            rate,
        } = self.scenario;
        let rate = rate.map(|rate| format!("-{rate}")).unwrap_or_default();
        format!("{load}{rate}_{sources}_{}", self.contender)
    }

    /// Whether `text` has the form that [`Cell::id`] gives.
    pub fn is_id(text: &str) -> bool {
        matches!(text.split('_').collect::<Vec<_>>()[..], [_, sources, contender]
            if sources.parse::<usize>().is_ok() && Contender::from_str(contender, false).is_ok())
    }
}

/// Whether a cell has figures.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "status", rename_all = "snake_case")]
pub enum Outcome {
    /// Every message arrived once, in its source's order, in every sample.
    Measured(Box<Measurements>),
    /// It could not run.
    Skipped {
        /// Why not.
        reason: String,
    },
    /// It lost, repeated or reordered a message.
    Failed {
        /// What went wrong.
        reason: String,
    },
}

/// The figures of one cell. Go's cells have only the first three.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measurements {
    /// Messages delivered, over all samples.
    pub messages: u64,
    /// Wall-clock time over messages.
    pub ns_per_message: Summary,
    /// The inverse of the median of `ns_per_message`.
    pub messages_per_second: f64,
    /// CPU time of all threads, but for the producers of a paced load, who spin to keep time.
    /// Absent if the system's CPU clock is too coarse for the samples.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cpu_ns_per_message: Option<Summary>,
    /// Jain's index of the sources' mean latencies: 1 is even. Absent with one active source.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fairness: Option<f64>,
    /// The time from a message's send, or planned send, to its receipt.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub latency: Option<Latency>,
    /// Whether the producers could not keep to the plan, so that the load was not as stated.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub generator_behind: bool,
}

/// The heap that an idle merge holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Footprint {
    /// Whose merge.
    pub contender: Contender,
    /// Of how many sources.
    pub sources: usize,
    /// The bytes of the merge and its channels, over the sources. Thread stacks are not heap.
    pub bytes_per_source: f64,
}

impl MergeResults {
    /// The cells, a scenario at a time.
    pub fn scenarios(&self) -> impl Iterator<Item = &[Cell]> {
        self.cells.chunk_by(|a, b| a.scenario == b.scenario)
    }

    /// The verdict of each scenario among the Rust merges, from its samples.
    pub fn judge(&self) -> Vec<Verdict<'_>> {
        let judge = |cells| Verdict::among(cells, Verdict::RUST_MERGES);
        self.scenarios().filter_map(judge).collect()
    }

    /// Whether `scenario` is there only for the chart of latency against offered load.
    pub fn is_sweep(&self, scenario: Scenario) -> bool {
        scenario.rate.is_some_and(|rate| rate != self.settings.rate)
    }

    /// The figure that each cell is judged on.
    pub fn figures(&self) -> Vec<Figure> {
        let mut figures = Vec::new();
        for cells in self.scenarios() {
            let criterion = Criterion::of(cells);
            figures.extend(cells.iter().filter_map(|cell| {
                Some(Figure {
                    group: "merges".into(),
                    cell: cell.scenario.to_string(),
                    contender: cell.contender.to_string(),
                    unit: criterion.unit().into(),
                    summary: criterion.figure(cell)?.clone(),
                })
            }));
        }
        figures
    }
}
