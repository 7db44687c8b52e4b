//! The `memory` section of `results.json`.

use serde::{Deserialize, Serialize};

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
    /// The whole channel at capacity 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bytes_at_capacity_1: Option<f64>,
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
