//! The `merges` section of `results.json`.

use std::collections::BTreeMap;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use super::{Capacity, Load, Ruling, Scenario, Verdict};
use crate::contenders::merges::MergeContender as Contender;
use crate::latency::Latency;
use crate::stats::Summary;
use crate::trace::{Replay, TraceSummary};

/// A merge keeps up with a paced load if it delivers at least this share of the rate.
const KEEPING_UP: f64 = 0.9;

/// A merge that uses more cores than this under a paced load is buying its delay with CPU time.
const LOW_CPU: f64 = 0.5;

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
    /// One for each paced scenario, among the merges that used under half a core.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub low_cpu_verdicts: Vec<Ruling>,
    /// One for each scenario in which ringway's select and its task merge were both measured.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub select_or_tasks: Vec<Ruling>,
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
    /// Messages a second in the paced loads, over all sources: the highest, if there are several.
    pub rate: u64,
    /// The rates, if there are several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rates: Vec<u64>,
    /// Further rates for the Poisson load.
    pub sweep: Vec<u64>,
    /// The capacity of every channel: the least, if there are several.
    #[serde(with = "super::scenario::capacity")]
    pub capacity: usize,
    /// The capacities, if there are several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub capacities: Vec<Capacity>,
    /// Bytes in a message: the fewest, if there are several sizes.
    pub message_size: usize,
    /// The sizes, if there are several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub message_sizes: Vec<usize>,
    /// Producer threads: the fewest, if there are several counts. A source has only one.
    pub producers: usize,
    /// The counts, if there are several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub producer_counts: Vec<usize>,
    /// The messages that a paced sample is lengthened to hold. Absent if `--duration` was given.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub least_messages: Option<u64>,
    /// The length of one sample.
    pub duration_ns: u64,
    /// Samples in each cell. With a budget, close scenarios have more.
    pub repeats: usize,
    /// The time after which close scenarios get no more rounds. Absent if `--repeats` was given.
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

    /// How many cores the merge kept busy under a paced load, on average.
    pub fn cores_used(&self) -> Option<f64> {
        let cores = self.cpu_ns()? / self.measured()?.ns_per_message.median;
        self.scenario.load.is_paced().then_some(cores)
    }

    /// Whether it used under half a core under a paced load.
    pub fn uses_little_cpu(&self) -> bool {
        self.cores_used().is_some_and(|cores| cores < LOW_CPU)
    }

    /// Whether messages came out about as fast as they were offered, if the load has a rate.
    pub fn kept_up(&self) -> Option<bool> {
        Some(self.measured()?.messages_per_second >= KEEPING_UP * self.scenario.rate? as f64)
    }

    pub(super) fn summaries_mut(&mut self) -> Vec<&mut Summary> {
        let Outcome::Measured(figures) = &mut self.outcome else {
            return Vec::new();
        };
        let delays = (figures.latency.iter_mut())
            .flat_map(|latency| [&mut latency.sample_p50_ns, &mut latency.sample_p99_ns]);
        let costs = [&mut figures.ns_per_message].into_iter();
        Vec::from_iter(costs.chain(&mut figures.cpu_ns_per_message).chain(delays))
    }

    /// A name for files and log tags. No text from a trace is in it.
    pub fn id(&self) -> String {
        let scenario = self.scenario;
        let mut id = scenario.load.to_string();
        id.extend(scenario.rate.map(|rate| format!("-{rate}")));
        id.extend(scenario.capacity.map(|capacity| format!("-c{capacity}")));
        id.extend(scenario.message_size.map(|bytes| format!("-b{bytes}")));
        id.extend(scenario.producers.map(|threads| format!("-p{threads}")));
        format!("{id}_{}_{}", scenario.sources, self.contender)
    }

    /// Whether `text` has the form that [`Cell::id`] gives.
    pub fn is_id(text: &str) -> bool {
        let mut loads = Load::value_variants().iter().chain([&Load::Trace]);
        matches!(text.split('_').collect::<Vec<_>>()[..], [_, sources, contender]
            if sources.parse::<usize>().is_ok() && Contender::named(contender).is_ok())
            && loads.any(|load| text.starts_with(&load.to_string()))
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
    /// Context switches, allocations and hardware events for one message, where they can be counted.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub counters: BTreeMap<String, Summary>,
    /// A cache line's round trip between the CPUs as each sample ended, where it is known.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub round_trips_ns: Vec<Option<f64>>,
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
        (scenario.rate).is_some_and(|rate| self.settings.sweep.contains(&rate))
    }

    /// The cells of each of the other scenarios.
    pub fn main_scenarios(&self) -> impl Iterator<Item = &[Cell]> {
        self.scenarios()
            .filter(|cells| !self.is_sweep(cells[0].scenario))
    }

    /// Fills in the verdicts from the cells.
    pub(crate) fn rule(&mut self) {
        let rulings = |judge: fn(&[Cell]) -> Option<Verdict<'_>>| {
            Vec::from_iter(
                self.scenarios()
                    .filter_map(judge)
                    .map(|verdict| verdict.ruling()),
            )
        };
        [self.verdicts, self.low_cpu_verdicts, self.select_or_tasks] = [
            rulings(|cells| Verdict::among(cells, Verdict::RUST_MERGES)),
            rulings(|cells| Verdict::on_low_cpu(cells)),
            rulings(|cells| Verdict::select_or_tasks(cells)),
        ];
    }
}
