//! The `channels` section of `results.json`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Finding;
use crate::stats::Summary;

/// What a run of `channels` measured.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ChannelResults {
    /// The number of samples asked of each contender in each cell.
    pub repeats: u32,
    /// The timed part of one sample, in milliseconds.
    pub sample_ms: u64,
    /// The cells, group by group.
    pub cells: Vec<Cell>,
    /// Always empty, but in the results of the releases that judged ringway against targets.
    #[serde(default)]
    pub targets: Vec<Verdict>,
}

/// One figure, for every contender.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    /// Such as "threads".
    pub group: String,
    /// Such as "4x1/1024".
    pub name: String,
    /// Such as "ns/message". Lower is better in every unit.
    pub unit: String,
    /// One entry for each contender.
    pub entries: Vec<Entry>,
    /// The peer with the lowest median.
    pub best_peer: Option<String>,
    /// The best peer's median over ringway's: above 1, ringway is ahead.
    pub ratio: Option<f64>,
    /// The same for the best peer, and for each other rival that its group is set against.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub margins: Vec<Margin>,
}

/// ringway against one rival in one cell.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Margin {
    /// Such as "best peer" or "crossbeam".
    pub against: String,
    /// Who that was.
    pub contender: String,
    /// Its median over ringway's.
    pub ratio: f64,
    /// Whether the samples tell the two apart.
    pub finding: Finding,
}

/// One contender's part of a cell.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// Its name on the command line.
    pub contender: String,
    /// How it counts in the ratios.
    pub role: Role,
    /// Its samples, unless it was skipped or failed.
    pub summary: Option<Summary>,
    /// Context switches, allocations and hardware events for one message, where they can be counted.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub counters: BTreeMap<String, Summary>,
    /// A cache line's round trip between the CPUs as each sample ended, where it is known.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub round_trips_ns: Vec<Option<f64>>,
    /// Why it could not be run here.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub skipped: Option<String>,
    /// What went wrong: a wrong checksum, a hang or a panic.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<String>,
}

/// How a contender counts in the ratios.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Role {
    /// ringway itself.
    Subject,
    /// Another use of ringway, shown for interest.
    Variant,
    /// A rival.
    Peer,
    /// What the hardware allows when waiting is pure spinning. Not a rival.
    Limit,
}

/// One target of an earlier release. It is kept so that stored results open whole.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
    /// The group of cells, or a name for several groups.
    pub group: String,
    /// The cells that were counted.
    pub cells: Vec<String>,
    /// What ringway is set against, such as "best peer".
    pub against: String,
    /// The geometric mean of the ratios.
    pub geometric_mean: f64,
    /// The least geometric mean that meets the target.
    pub required_geometric_mean: Option<f64>,
    /// The lowest ratio.
    pub minimum: f64,
    /// The least ratio that meets the target.
    pub required_minimum: Option<f64>,
    /// The cell with the lowest ratio.
    pub weakest_cell: String,
    /// Whether the cells counted meet the target.
    pub met: bool,
    /// False if the run left out a cell or a rival that the target covers.
    pub complete: bool,
}

impl Cell {
    pub(crate) fn full_name(&self) -> String {
        format!("{} {}", self.group, self.name)
    }

    pub(crate) fn entry(&self, contender: &str) -> Option<&Entry> {
        self.entries
            .iter()
            .find(|entry| entry.contender == contender)
    }
}

impl ChannelResults {
    /// The cells of each group.
    pub(crate) fn groups(&self) -> impl Iterator<Item = &[Cell]> {
        self.cells.chunk_by(|a, b| a.group == b.group)
    }

    /// Every entry, with its cell.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (&Cell, &Entry)> {
        self.cells
            .iter()
            .flat_map(|cell| cell.entries.iter().map(move |entry| (cell, entry)))
    }
}
