//! The `stall` section of `results.json`.

use serde::{Deserialize, Serialize};

/// The `stall` section of `results.json`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct StallResults {
    /// Why nothing could be run on this system.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub skipped: Option<String>,
    /// One entry for each contender under each set of conditions.
    pub cells: Vec<StallCell>,
}

/// What one contender did under one set of conditions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StallCell {
    /// Its name on the command line.
    pub contender: String,
    /// What the frozen threads were doing.
    pub scenario: String,
    /// The channel's capacity.
    pub capacity: usize,
    /// How many threads were frozen at once.
    pub frozen_threads: usize,
    /// The number of freezes that were completed.
    pub freezes: u32,
    /// How many of them showed each kind of fault.
    pub faults: Faults,
    /// Why the cell ended early: a thread hung or panicked after the thaw.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<String>,
}

/// The number of freezes that showed each kind of fault.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Faults {
    /// A try-operation did not return until the thaw.
    pub waits: u32,
    /// Full, with more room than the calls in flight could hold.
    pub false_full: u32,
    /// Empty, while a message whose send had returned was still there.
    pub false_empty: u32,
    /// With every call ended, the channel held more or fewer than its capacity.
    pub wrong_capacity: u32,
    /// A message was lost, duplicated, or overtook an earlier one of its sender.
    pub wrong_delivery: u32,
}

impl Faults {
    pub(crate) fn counts(self) -> [u32; 5] {
        [
            self.waits,
            self.false_full,
            self.false_empty,
            self.wrong_capacity,
            self.wrong_delivery,
        ]
    }
}

impl StallResults {
    /// The cells in which ringway showed a fault.
    pub(crate) fn faulty(&self) -> impl Iterator<Item = &StallCell> {
        self.cells.iter().filter(|cell| {
            cell.contender.starts_with("ringway")
                && (cell.failure.is_some() || cell.faults != Faults::default())
        })
    }
}
