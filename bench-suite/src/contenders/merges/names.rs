//! The names of the merges.

use std::fmt;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::go::GoStrategy;

/// One way of merging. Its name is the same in flags, results and reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Contender {
    /// ringway merge(): one dynamic select, run by the consumer
    Select,
    /// ringway merge(), awaited by a tokio task
    SelectOnTokio,
    /// ringway merge_spsc(): the same select, over one-to-one channels
    SelectSpsc,
    /// ringway merge_tasks(): a tokio task for each source
    TasksOnTokio,
    /// ringway merge_tasks(): a thread for each source
    TasksOnThreads,
    /// ringway merge_tree(): two-way merges, recursively, on tokio
    Tree,
    /// No merge: all producers share one ringway channel
    SharedChannel,
    /// No merge: all producers share one crossbeam channel
    SharedCrossbeam,
    /// No merge: all producers share one tokio mpsc channel
    SharedTokio,
    /// crossbeam-channel's Select over its bounded channels
    CrossbeamSelect,
    /// crossfire's Multiplex over its single-producer channels
    CrossfireMultiplex,
    /// flume's Selector over its bounded channels
    FlumeSelector,
    /// futures' select_all over crossfire channels
    FuturesSelectAll,
    /// futures-buffered's MergeBounded over crossfire channels
    FuturesBuffered,
    /// The same over tachyonix channels; not entered by default
    FuturesBufferedTachyonix,
    /// tokio-stream's StreamMap over tachyonix channels
    TokioStreamMap,
    /// A tokio task for each source, forwarding batches into one tokio mpsc channel
    TokioMpscTasks,
    /// Go: a goroutine for each source
    GoGoroutines,
    /// Go: reflect.Select
    GoReflectSelect,
    /// Go: two-way merges, recursively
    GoTree,
    /// A check of the benchmark: the first contender once more; not entered by default
    Twin,
    /// A check of the benchmark: the first contender, with a clock that runs 25% fast
    Slowed,
}

/// Which side a contender is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Team {
    /// One of ringway's merges.
    Ringway,
    /// Another Rust crate's merge.
    Peer,
    /// Not a merge, but the cost of doing without one.
    Baseline,
    /// A merge in Go.
    Go,
}

impl Contender {
    /// Its side.
    pub fn team(self) -> Team {
        match self {
            Self::Select | Self::SelectOnTokio | Self::SelectSpsc => Team::Ringway,
            Self::TasksOnTokio | Self::TasksOnThreads | Self::Tree => Team::Ringway,
            Self::SharedChannel | Self::SharedCrossbeam | Self::SharedTokio => Team::Baseline,
            _ if self.go_strategy().is_some() => Team::Go,
            _ => Team::Peer,
        }
    }

    /// Whether it is a copy of another contender, entered to check the benchmark.
    pub fn is_control(self) -> bool {
        matches!(self, Self::Twin | Self::Slowed)
    }

    /// What the Go program calls it, if it is a Go contender.
    pub fn go_strategy(self) -> Option<GoStrategy> {
        match self {
            Self::GoGoroutines => Some(GoStrategy::Goroutines),
            Self::GoReflectSelect => Some(GoStrategy::ReflectSelect),
            Self::GoTree => Some(GoStrategy::Tree),
            _ => None,
        }
    }

    /// One line on what it is.
    pub fn description(self) -> String {
        self.to_possible_value()
            .and_then(|value| value.get_help().map(ToString::to_string))
            .unwrap_or_default()
    }
}

impl fmt::Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        crate::units::write_name(self, f)
    }
}
