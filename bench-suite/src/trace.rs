//! The flags that say how to read and replay a trace. The reader itself is `ringway-trace`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::Args;
pub use ringway_trace::{
    Arrival, BusySource, DateOrder, Filter, LineRegex, MAX_FILE_BYTES, MAX_REPLAY, MAX_ROWS,
    MAX_SOURCES, RateOverTime, ReadOptions, Reading, Recording, Replay, Selection, TimeUnit, Trace,
    TraceSummary, Window, WindowChoice, WindowKind,
};

/// Which trace, and how.
#[derive(Debug, Args)]
#[command(next_help_heading = "Your own trace")]
pub struct TraceArgs {
    /// Replay a file of arrivals as the only load: a table, JSON or a log, gzipped or not
    #[arg(long, value_name = "FILE", conflicts_with_all = ["loads", "rate", "sweep"])]
    pub trace: Option<PathBuf>,

    /// The keys that lead to the rows inside JSON, such as data.spans [default: the outermost objects with times]
    #[arg(
        long,
        value_name = "PATH",
        requires = "trace",
        conflicts_with = "regex"
    )]
    records: Option<String>,

    /// Make a row of each line that matches, with a column for each group such as `(?<time>\S+)` and `(?<source>\w+)`
    #[arg(long, value_name = "REGEX", requires = "trace")]
    regex: Option<LineRegex>,

    /// Keep only the rows with COLUMN=TEXT, COLUMN!=TEXT, COLUMN~REGEX or COLUMN!~REGEX; may be repeated
    #[arg(long = "where", value_name = "TEST", requires = "trace")]
    filters: Vec<Filter>,

    /// The column with the time, by name or number from 1; `Date,Time` joins two [default: by its name]
    #[arg(long, value_name = "COLUMN", requires = "trace")]
    time_column: Option<String>,

    /// The column with the source; or deal the arrivals over --sources [default: by its name]
    #[arg(
        long,
        value_name = "COLUMN",
        requires = "trace",
        conflicts_with = "sources"
    )]
    source_column: Option<String>,

    /// s, ms, us, ns, 100ns, min, h, d or hhmmss [default: by the column's name or a Unix time's size, else s]
    #[arg(long, value_name = "UNIT", requires = "trace")]
    time_unit: Option<TimeUnit>,

    /// How to read a date such as 01/02/03 [default: the only order that fits every row]
    #[arg(
        long,
        value_name = "ORDER",
        requires = "trace",
        value_enum,
        ignore_case = true
    )]
    date_order: Option<DateOrder>,

    /// What to replay: busiest, all, a start such as 10min, or 90s..92s; --duration sets its length [default: busiest]
    #[arg(long, value_name = "PART", requires = "trace")]
    window: Option<WindowChoice>,

    /// Replay the trace this many times as fast, and whole if that takes at most 60s [default: 1]
    #[arg(long, value_name = "FACTOR", requires = "trace", value_parser = speed)]
    speed: Option<f64>,
}

impl TraceArgs {
    /// Reads the trace, if one was named. `sources` and `duration` are those flags. Unless the
    /// flags say otherwise, one replay takes at most `fits`.
    pub fn load(
        &self,
        sources: &[usize],
        duration: Option<Duration>,
        fits: Duration,
    ) -> Result<Option<(Trace, Replay)>> {
        let Some(path) = &self.trace else {
            return Ok(None);
        };
        ensure!(
            sources.len() <= 1,
            "with --trace, --sources takes one count"
        );
        ensure!(
            duration.is_none()
                || !matches!(
                    self.window,
                    Some(WindowChoice::All | WindowChoice::Between(..))
                ),
            "--duration and this --window both give the length of the replay; leave one out"
        );
        ensure!(
            duration <= Some(MAX_REPLAY),
            "with --trace, --duration may be at most {} s",
            MAX_REPLAY.as_secs()
        );
        let options = ReadOptions {
            time_column: self.time_column.clone(),
            source_column: self.source_column.clone(),
            time_unit: self.time_unit,
            date_order: self.date_order,
            deal_over: sources.first().copied(),
        };
        let selection = Selection {
            records: self.records.clone(),
            regex: self.regex.clone(),
            filters: self.filters.clone(),
        };
        let loaded = Recording::open_selected(path, &selection, &options).and_then(|recording| {
            // Whoever speeds a trace up means to fit all of it in.
            let fits_whole =
                |speed| recording.span_ns() as f64 / 1e9 / speed <= MAX_REPLAY.as_secs_f64();
            let is_sped_to_fit = duration.is_none() && self.speed.is_some_and(fits_whole);
            let usual = if is_sped_to_fit {
                WindowChoice::All
            } else {
                WindowChoice::Busiest
            };
            recording.replay(
                self.window.unwrap_or(usual),
                duration.unwrap_or(fits),
                self.speed.unwrap_or(1.0),
            )
        });
        let dealt = options
            .deal_over
            .map(|sources| format!(" with --sources {sources}"));
        loaded.map(Some).with_context(|| {
            format!(
                "cannot use the trace {}{}",
                path.display(),
                dealt.unwrap_or_default()
            )
        })
    }
}

fn speed(text: &str) -> Result<f64, String> {
    let factor = text
        .parse()
        .ok()
        .filter(|factor| (1e-6..=1e9).contains(factor));
    factor.ok_or_else(|| "must be a number from 0.000001 to 1,000,000,000".into())
}
