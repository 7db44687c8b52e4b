//! Reads files of arrivals, which `ringway-bench` replays. This crate's `README.md` gives the formats.
//!
//! A file passes through these steps, as a stream:
//!
//! | step | modules |
//! |---|---|
//! | bytes to lines | `input` and `text` |
//! | lines to rows of fields | `layout`, with `table` and `header`, or with `keyed`, `json` and `pairs` |
//! | which fields | `columns`, with `names` and `chrome` |
//! | rows to arrivals | `rows`, with `footer` and `time`, which uses `number`, `stamp`, `date` and `unit` |
//! | arrivals to a load | `recording`, with `summaries`, and then `window` and `replay` |
//!
//! If a step fails, `advice` takes the file through them again with the flags that `guess` offers.

mod advice;
mod chrome;
mod columns;
mod date;
mod footer;
mod guess;
mod header;
mod input;
mod json;
mod keyed;
mod layout;
mod names;
mod number;
mod pairs;
mod recording;
mod replay;
mod rows;
mod selection;
mod stamp;
mod summaries;
mod table;
mod text;
mod time;
mod unit;
pub mod units;
mod window;

use std::fmt;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

pub use self::date::DateOrder;
pub use self::recording::{ReadOptions, Reading, Recording};
pub use self::replay::{RateOverTime, Replay};
pub use self::selection::{Filter, LineRegex, Selection};
pub use self::unit::TimeUnit;
pub use self::window::{Window, WindowChoice, WindowKind};
use crate::units::{count, nanoseconds};

/// One planned message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arrival {
    /// Nanoseconds after the start.
    pub at_ns: u64,
    /// The index of its source.
    pub source: u32,
}

/// The most arrivals in a trace.
pub const MAX_ROWS: usize = 5_000_000;

/// The most sources in a trace, or in any merge of the benchmark.
pub const MAX_SOURCES: usize = 65_536;

/// The longest replay. Every sample of every contender takes this long.
pub const MAX_REPLAY: Duration = Duration::from_secs(60);

/// The largest trace file, once it is unpacked.
pub const MAX_FILE_BYTES: u64 = 512 << 20;

/// A trace, ready to replay.
#[derive(Debug, PartialEq)]
pub struct Trace {
    /// In order of time, from zero, with the speed applied.
    pub arrivals: Vec<Arrival>,
    /// What the results say about the whole file.
    pub summary: TraceSummary,
}

/// The outline of a trace.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TraceSummary {
    /// The file's name, without its folder.
    pub file: String,
    /// How many arrivals it has.
    pub rows: usize,
    /// How many sources.
    pub sources: usize,
    /// From the first arrival to the last, as recorded.
    pub span_s: f64,
    /// How many times as fast it was replayed.
    pub speed: f64,
    /// The sources with the most arrivals, the busiest first.
    pub busiest: Vec<BusySource>,
}

/// A source of a trace.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BusySource {
    /// Its name in the file.
    pub name: String,
    /// How many arrivals it has.
    pub rows: usize,
}

impl TraceSummary {
    /// How long one replay of the whole trace takes.
    pub fn replay_length(&self) -> Duration {
        Duration::try_from_secs_f64(self.span_s / self.speed).unwrap_or(Duration::MAX)
    }

    fn outline(&self, is_replayed_whole: bool) -> String {
        let busiest: Vec<String> = self
            .busiest
            .iter()
            .map(|source| format!("{} ({})", excerpt(&source.name), count(source.rows as u64)))
            .collect();
        let length = nanoseconds(self.replay_length().as_nanos() as f64);
        format!(
            "{} arrivals from {} sources over {} s{}. The busiest: {}.",
            count(self.rows as u64),
            count(self.sources as u64),
            self.span_s,
            if is_replayed_whole {
                format!(", replayed in {length}")
            } else {
                String::new()
            },
            busiest.join(", "),
        )
    }
}

impl fmt::Display for TraceSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.outline(true))
    }
}

impl Trace {
    /// Reads the trace in `file`, to be replayed whole, `speed` times as fast as it was recorded.
    pub fn load(file: &Path, speed: f64) -> Result<Self> {
        Recording::open(file, &ReadOptions::default())
            .and_then(|recording| Self::whole(recording, speed))
            .with_context(|| format!("cannot use the trace {}", file.display()))
    }

    /// Parses the contents of the file called `name`, to be replayed whole.
    pub fn parse(name: &str, bytes: Vec<u8>, speed: f64) -> Result<Self> {
        Self::whole(
            Recording::read(Path::new(name), &bytes[..], &ReadOptions::default())?,
            speed,
        )
    }

    fn whole(recording: Recording, speed: f64) -> Result<Self> {
        let (trace, replay) = recording.replay(WindowChoice::All, MAX_REPLAY, speed)?;
        replay.print_notes();
        Ok(trace)
    }

    /// From the first arrival that is replayed to the last.
    pub fn length(&self) -> Duration {
        Duration::from_nanos(self.arrivals.last().map_or(0, |last| last.at_ns))
    }
}

/// Adds a row's `value` to a column, which grows no further than the limit needs.
fn push_row<T>(column: &mut Vec<T>, value: T) -> Result<()> {
    let rows = column.len();
    ensure!(
        rows < MAX_ROWS,
        "a trace may have {} rows",
        count(MAX_ROWS as u64)
    );
    if rows == column.capacity() {
        let more = rows.max(1_024).min(MAX_ROWS - rows);
        column
            .try_reserve_exact(more)
            .ok()
            .context("there is no memory for more rows")?;
    }
    column.push(value);
    Ok(())
}

fn seconds(nanoseconds: u64) -> f64 {
    nanoseconds as f64 / 1e9
}

/// The user's text in quotes: short, on one line, and with nothing that a terminal would obey.
fn excerpt(text: &str) -> String {
    const MAX_LETTERS: usize = 60;
    let printable = |letter: char| if letter.is_control() { ' ' } else { letter };
    let shown: String = text.chars().take(MAX_LETTERS).map(printable).collect();
    let cut = if text.chars().nth(MAX_LETTERS).is_some() {
        "…"
    } else {
        ""
    };
    format!("\"{shown}{cut}\"")
}
