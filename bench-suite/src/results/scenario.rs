//! The questions that the merges answer.

use std::fmt;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::contenders::merges::UNBOUNDED;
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

    /// What happens under it, for a reader who does not know its name. A rate follows "at".
    pub fn in_words(self) -> &'static str {
        match self {
            Self::Saturated => "all sources busy",
            Self::Zipf => "a few sources busiest",
            Self::Hot => "one source busy",
            Self::ShortLived => "sources end quickly",
            Self::Working => "consumer does work",
            Self::Tasks => "senders are tasks",
            Self::Churn => "sources come and go",
            Self::Steady => "even gaps at",
            Self::Poisson => "random gaps at",
            Self::Bursts => "bursts at",
            Self::Trace => "your trace",
        }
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

/// One question that all contenders answer. The last three fields are present only if the run
/// tried several values, and the load depends on them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Scenario {
    /// The load.
    pub load: Load,
    /// How many sources are merged.
    pub sources: usize,
    /// Messages a second, if the load takes a rate.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rate: Option<u64>,
    /// The capacity of every channel.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub capacity: Option<Capacity>,
    /// Bytes in a message.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub message_size: Option<usize>,
    /// Producer threads.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub producers: Option<usize>,
}

impl Scenario {
    /// With the run's usual capacity, message size and producers.
    pub fn new(load: Load, sources: usize, rate: Option<u64>) -> Self {
        Self {
            load,
            sources,
            rate,
            capacity: None,
            message_size: None,
            producers: None,
        }
    }

    /// The load, with its rate and whatever else sets it apart, but for the number of sources.
    pub fn load_label(&self) -> String {
        self.labelled(&self.load.to_string())
    }

    /// The same in plain words.
    pub fn load_in_words(&self) -> String {
        self.labelled(self.load.in_words())
    }

    fn labelled(&self, load: &str) -> String {
        let mut label = String::from(load);
        label.extend(self.rate.map(|rate| format!(" {}", per_second(rate))));
        label.extend(
            self.capacity
                .map(|capacity| format!(", capacity {capacity}")),
        );
        label.extend(self.message_size.map(|bytes| format!(", {bytes} bytes")));
        label.extend(
            self.producers
                .map(|threads| format!(", {}", counted(threads, "producer"))),
        );
        label
    }
}

/// A rate. It may identify a scenario, so only a round one is shortened.
pub fn per_second(rate: u64) -> String {
    match rate {
        _ if rate % 1_000_000 == 0 => format!("{}M/s", rate / 1_000_000),
        _ if rate % 1_000 == 0 => format!("{}k/s", rate / 1_000),
        _ => format!("{rate}/s"),
    }
}

/// A number and its noun, such as "1 source" or "4,096 sources".
pub fn counted(number: usize, noun: &str) -> String {
    let plural = if number == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", count(number as u64))
}

impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}, {}",
            self.load_label(),
            counted(self.sources, "source")
        )
    }
}

/// A channel's capacity, which flags and results give as a number or as `unbounded`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Capacity(#[serde(with = "capacity")] pub usize);

impl fmt::Display for Capacity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            UNBOUNDED => f.write_str(capacity::NO_BOUND),
            bound => bound.fmt(f),
        }
    }
}

/// Stores a capacity.
pub(crate) mod capacity {
    use serde::{Deserialize, Deserializer, Serializer, de};
    use serde_json::Value;

    use super::UNBOUNDED;

    pub const NO_BOUND: &str = "unbounded";

    pub fn serialize<S: Serializer>(capacity: &usize, serializer: S) -> Result<S::Ok, S::Error> {
        match *capacity {
            UNBOUNDED => serializer.serialize_str(NO_BOUND),
            bound => serializer.serialize_u64(bound as u64),
        }
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<usize, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::String(text) if text == NO_BOUND => Ok(UNBOUNDED),
            other => usize::deserialize(other).map_err(de::Error::custom),
        }
    }
}
