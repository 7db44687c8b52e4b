//! `results.json`: everything that a run measured, from which every report can be redrawn.
//!
//! Within a format version, fields are only ever added, and readers ignore those they do not know.

mod channels;
mod figure;
mod memory;
mod merges;
mod scenario;
mod stall;
mod verdict;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use chrono::{SecondsFormat, Utc};
use serde::{Deserialize, Serialize};

pub use self::channels::{
    Cell as ChannelCell, ChannelResults, Entry, Margin, Role, Verdict as TargetVerdict,
};
pub use self::figure::{Figure, Measure, Part};
pub use self::memory::{ChannelMemory, MemoryResults, SelectMemory};
pub use self::merges::{Cell, Footprint, Measurements, MergeResults, Outcome, Settings};
pub(crate) use self::scenario::capacity::NO_BOUND;
pub use self::scenario::{Capacity, Load, Scenario};
pub(crate) use self::scenario::{counted, per_second};
pub use self::stall::{Faults, StallCell, StallResults};
pub(crate) use self::verdict::is_settled;
pub use self::verdict::{Criterion, Lead, Ruling, Standing, Verdict};
pub use crate::harness::Assignment;
pub use crate::harness::decision::Finding;
pub use crate::harness::rounds::Sampling;
use crate::machine::{Machine, Toolchain};
use crate::output::OutputDir;
use crate::stats::Summary;

/// The version of the format that this program writes, and the newest that it reads.
pub const FORMAT_VERSION: u64 = 1;

/// The name of the results file in an output folder.
pub const FILE_NAME: &str = "results.json";

/// One run of the program. Each command fills in its own section.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Results {
    /// See [`FORMAT_VERSION`].
    pub format_version: u64,
    /// When the run started, in RFC 3339 form.
    pub started: String,
    /// False until the run has measured everything it set out to.
    pub complete: bool,
    /// What it ran on.
    pub machine: Machine,
    /// What it was built with.
    pub toolchain: Toolchain,
    /// How its samples were taken.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sampling: Option<Sampling>,
    /// The CPUs that its threads were pinned to, for each number of producers.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub placement: Vec<Assignment>,
    /// The results of the `channels` command.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub channels: Option<ChannelResults>,
    /// The results of the `stall` command.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stall: Option<StallResults>,
    /// The results of the `memory` command.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub memory: Option<MemoryResults>,
    /// The comparison of merges.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub merges: Option<MergeResults>,
}

impl Results {
    /// An incomplete run that starts now, on this machine, with no sections.
    pub fn begin() -> Self {
        Self {
            format_version: FORMAT_VERSION,
            started: Utc::now().to_rfc3339_opts(SecondsFormat::Secs, true),
            complete: false,
            machine: Machine::detect(),
            toolchain: Toolchain::detect(),
            sampling: None,
            placement: Vec::new(),
            channels: None,
            stall: None,
            memory: None,
            merges: None,
        }
    }

    /// The figures of every section.
    pub fn figures(&self) -> Vec<Figure> {
        let round_trip_ns = self.sampling.and_then(|sampling| sampling.round_trip_ns);
        let merges = self
            .merges
            .iter()
            .flat_map(|all| all.figures(round_trip_ns));
        let channels = self
            .channels
            .iter()
            .flat_map(|all| all.figures(round_trip_ns));
        merges.chain(channels).collect()
    }

    /// A copy for the reports, in which the merges' medians that stand side by side are of the same rounds.
    /// Only results from the release that stopped sampling its losers differ.
    pub(crate) fn on_shared_rounds(&self) -> Self {
        let mut copy = self.clone();
        let scenarios = (copy.merges.iter_mut())
            .flat_map(|merges| merges.cells.chunk_by_mut(|a, b| a.scenario == b.scenario));
        for cells in scenarios {
            Summary::share_rounds(cells.iter_mut().flat_map(Cell::summaries_mut).collect());
        }
        copy
    }

    /// Whether it has no finished cell.
    pub(crate) fn is_empty(&self) -> bool {
        self.merges
            .as_ref()
            .is_none_or(|merges| merges.cells.is_empty())
            && self
                .channels
                .as_ref()
                .is_none_or(|channels| channels.cells.is_empty())
            && self.stall.is_none()
            && self.memory.is_none()
    }

    /// A line for each failed check of any merge, or of ringway's channel, among those `wanted`.
    pub(crate) fn faults(&self, wanted: impl Fn(&str) -> bool) -> Vec<String> {
        let mut faults: Vec<(String, String, &str)> = Vec::new();
        for cell in self.merges.iter().flat_map(|merges| &merges.cells) {
            if let Outcome::Failed { reason } = &cell.outcome {
                faults.push((
                    cell.contender.to_string(),
                    cell.scenario.to_string(),
                    reason,
                ));
            }
        }
        for (cell, entry) in self.channels.iter().flat_map(ChannelResults::entries) {
            if let (Some(reason), Role::Subject | Role::Variant) = (&entry.failure, entry.role) {
                faults.push((entry.contender.clone(), cell.full_name(), reason));
            }
        }
        for cell in self.stall.iter().flat_map(StallResults::faulty) {
            let place = format!("stall {} at capacity {}", cell.scenario, cell.capacity);
            let reason = cell
                .failure
                .as_deref()
                .unwrap_or("see the table of its faults");
            faults.push((cell.contender.clone(), place, reason));
        }
        let faults = faults.into_iter().filter(|(who, ..)| wanted(who));
        Vec::from_iter(faults.map(|(who, place, why)| format!("{who} failed on {place}: {why}")))
    }

    /// Writes `results.json`. Call it now and then, so that a run that is killed keeps its work.
    pub fn save(&self, out: &OutputDir) -> Result<()> {
        out.write(FILE_NAME, serde_json::to_string(self)? + "\n")
    }

    /// Reads a results file, or the one in a folder.
    pub fn load(path: &Path) -> Result<Self> {
        let file = if path.is_dir() {
            path.join(FILE_NAME)
        } else {
            path.into()
        };
        let read = || Self::from_json(&fs::read_to_string(&file)?);
        read().with_context(|| format!("cannot read the results in {}", file.display()))
    }

    /// Parses the text of a results file.
    pub fn from_json(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}');
        // The version comes first, as a newer format may not parse at all.
        let outline: serde_json::Value = serde_json::from_str(text).context("it is not JSON")?;
        let Some(version @ 1..) = outline["format_version"].as_u64() else {
            bail!("it has no valid format_version, so ringway-bench did not write it");
        };
        ensure!(
            version <= FORMAT_VERSION,
            "it has format version {version}, and this ringway-bench reads up to version \
             {FORMAT_VERSION}; install a newer ringway-bench"
        );
        Ok(serde_json::from_str(text)?)
    }
}
