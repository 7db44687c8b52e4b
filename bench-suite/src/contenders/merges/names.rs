//! The names of the merges.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Mutex;

use clap::ValueEnum;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::go::GoStrategy;

/// The longest name of an outside contender.
const LONGEST_NAME: usize = 32;

/// One way of merging. Its name is the same in flags, results and reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Contender {
    /// ringway merge(): one dynamic select, run by the consumer
    Select,
    /// ringway merge(), awaited by a tokio task
    SelectOnTokio,
    /// ringway merge_spsc(): the same select, over one-to-one channels
    SelectSpsc,
    /// ringway merge() over channels that park a waiting thread at once
    SelectPark,
    /// ringway merge() over channels that spin, and never sleep
    SelectSpin,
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
    /// crossfire's Multiplex, with threads that spin on its try-calls and never sleep
    CrossfireSpin,
    /// flume's Selector over its bounded channels
    FlumeSelector,
    /// futures' select_all over crossfire channels
    FuturesSelectAll,
    /// futures-buffered's MergeBounded over crossfire channels
    FuturesBuffered,
    /// futures-buffered's MergeBounded, with threads that poll in a loop and never sleep
    FuturesBufferedSpin,
    /// futures-buffered's MergeBounded over tachyonix channels; not entered by default
    FuturesBufferedTachyonix,
    /// futures-buffered's MergeBounded over chenal channels; needs the chenal feature
    FuturesBufferedChenal,
    /// tokio-stream's StreamMap over tachyonix channels
    TokioStreamMap,
    /// A tokio task for each source, forwarding batches into one tokio mpsc channel
    TokioMpscTasks,
    /// A merge that another crate has entered, by its name.
    #[value(skip)]
    Outside(&'static str),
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
    /// The contender called `name`, which is an outside one unless it is built in.
    pub(crate) fn named(name: &str) -> Result<Self, String> {
        static OUTSIDE_NAMES: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
        if let Ok(built_in) = Self::from_str(name, false) {
            return Ok(built_in);
        }
        // Names go into file names, flags and pages, none of which then needs to escape them.
        let is_plain = |letter: char| matches!(letter, 'a'..='z' | '0'..='9' | '-');
        if !name.starts_with(|first: char| first.is_ascii_lowercase())
            || !name.chars().all(is_plain)
            || name.len() > LONGEST_NAME
        {
            return Err(format!(
                "{name:?} cannot name a contender: start with a lower-case letter, and use at most \
                 {LONGEST_NAME} lower-case letters, digits and hyphens"
            ));
        }
        let mut names = OUTSIDE_NAMES.lock().expect("nobody panics with it");
        let name = (names.get(name).copied()).unwrap_or_else(|| String::leak(name.into()));
        names.insert(name);
        Ok(Self::Outside(name))
    }

    /// Its side.
    pub fn team(self) -> Team {
        match self {
            Self::Select | Self::SelectOnTokio | Self::SelectSpsc => Team::Ringway,
            Self::SelectPark | Self::SelectSpin => Team::Ringway,
            Self::TasksOnTokio | Self::TasksOnThreads | Self::Tree => Team::Ringway,
            Self::SharedChannel | Self::SharedCrossbeam | Self::SharedTokio => Team::Baseline,
            _ if self.go_strategy().is_some() => Team::Go,
            _ => Team::Peer,
        }
    }

    /// The name of its design. Contenders that share one are the same merge, used in different ways.
    pub fn design(self) -> String {
        match self {
            Self::Select | Self::SelectOnTokio | Self::SelectSpsc => "ringway select",
            Self::SelectPark | Self::SelectSpin => "ringway select",
            Self::TasksOnTokio | Self::TasksOnThreads => "ringway tasks",
            Self::Tree => "ringway tree",
            Self::CrossbeamSelect => "crossbeam",
            Self::CrossfireMultiplex | Self::CrossfireSpin => "crossfire",
            Self::FlumeSelector => "flume",
            Self::FuturesSelectAll => "select_all",
            Self::FuturesBufferedTachyonix | Self::FuturesBufferedChenal => "futures-buffered",
            Self::FuturesBufferedSpin => "futures-buffered",
            Self::TokioStreamMap => "StreamMap",
            Self::TokioMpscTasks => "tokio tasks",
            _ => return self.to_string(),
        }
        .into()
    }

    /// Whether it is a copy of another contender, entered to check the benchmark.
    pub fn is_control(self) -> bool {
        matches!(self, Self::Twin | Self::Slowed)
    }

    /// Whether its consumer keeps a core busy even when no message comes.
    pub fn never_sleeps(self) -> bool {
        matches!(
            self,
            Self::SelectSpin | Self::CrossfireSpin | Self::FuturesBufferedSpin
        )
    }

    /// Whether this build of the program has it.
    pub(crate) fn is_built(self) -> bool {
        self != Self::FuturesBufferedChenal || cfg!(feature = "chenal")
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
            .unwrap_or("Entered by the program that ran the benchmark".into())
    }
}

impl fmt::Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Outside(name) => f.pad(name),
            _ => crate::units::write_name(self, f),
        }
    }
}

impl Serialize for Contender {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Contender {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::named(&String::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}
