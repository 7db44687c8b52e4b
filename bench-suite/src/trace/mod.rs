//! Users' own loads: CSV files of arrivals. `docs/benchmark.md` gives the format.

mod header;
mod text;
mod time;

use std::collections::HashMap;
use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use csv::StringRecord;
use serde::{Deserialize, Serialize};

use self::header::{Header, trimmed};
use self::time::{Time, TimeColumn};
use crate::merges::Arrival;
use crate::units::{count, nanoseconds};

/// The most arrivals in a trace.
pub const MAX_ROWS: usize = 5_000_000;

/// The most sources in a trace, or in any merge of the benchmark.
pub const MAX_SOURCES: usize = 65_536;

/// The longest replay. Every sample of every contender takes this long.
pub const MAX_REPLAY: Duration = Duration::from_secs(60);

/// The largest trace file.
pub const MAX_FILE_BYTES: u64 = 512 << 20;

/// How many of the busiest sources a summary names.
const NAMED_SOURCES: usize = 5;

/// A trace, ready to replay.
#[derive(Debug, PartialEq)]
pub struct Trace {
    /// In order of time, from zero, with the speed applied.
    pub arrivals: Vec<Arrival>,
    /// What the results say about it.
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
    /// How long one replay takes.
    pub fn replay_length(&self) -> Duration {
        Duration::try_from_secs_f64(self.span_s / self.speed).unwrap_or(Duration::MAX)
    }
}

impl fmt::Display for TraceSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let busiest: Vec<String> = self
            .busiest
            .iter()
            .map(|source| format!("{} ({})", excerpt(&source.name), count(source.rows as u64)))
            .collect();
        write!(
            f,
            "{} arrivals from {} sources over {} s, replayed in {}. The busiest: {}.",
            count(self.rows as u64),
            count(self.sources as u64),
            self.span_s,
            nanoseconds(self.replay_length().as_nanos() as f64),
            busiest.join(", "),
        )
    }
}

impl Trace {
    /// Reads the trace in `file`, to be replayed `speed` times as fast as it was recorded.
    pub fn load(file: &Path, speed: f64) -> Result<Self> {
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        read_bounded(file)
            .and_then(|bytes| Self::parse(&name, bytes, speed))
            .with_context(|| format!("cannot use the trace {}", file.display()))
    }

    /// Parses the contents of the file called `name`.
    pub fn parse(name: &str, bytes: Vec<u8>, speed: f64) -> Result<Self> {
        let text = text::decode(bytes)?;
        let header = Header::find(&text.contents)?;
        let mut table = Rows::new(&header);
        table.read_all(&text.contents[header.offset..])?;
        if text.legacy {
            eprintln!("note: the trace is not UTF-8, so its source names are shown as Latin-1");
        }
        drop(text);
        table.into_trace(name, speed)
    }
}

fn read_bounded(path: &Path) -> Result<Vec<u8>> {
    let too_big = || {
        format!(
            "it is larger than the limit of {} MiB",
            MAX_FILE_BYTES >> 20
        )
    };
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    ensure!(length <= MAX_FILE_BYTES, too_big());
    // A pipe has no length, so the read has a bound of its own.
    let mut bytes = Vec::with_capacity(length as usize);
    file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_FILE_BYTES, too_big());
    Ok(bytes)
}

/// The rows read so far.
struct Rows<'a> {
    header: &'a Header,
    times: TimeColumn,
    /// Each row's time, source and line.
    rows: Vec<(Time, u32, u32)>,
    source_ids: HashMap<String, u32>,
}

impl<'a> Rows<'a> {
    fn new(header: &'a Header) -> Self {
        let times = TimeColumn::new(header.unit_ns, header.delimiter);
        Self {
            header,
            times,
            rows: Vec::new(),
            source_ids: HashMap::new(),
        }
    }

    /// Reads `text`, which starts with the header.
    fn read_all(&mut self, text: &str) -> Result<()> {
        let mut reader = header::reader(text, self.header.delimiter);
        let mut record = StringRecord::new();
        let mut from = reader.position().clone();
        while reader.read_record(&mut record)? {
            // A record's position is that of the empty lines before it.
            let span = &text[from.byte() as usize..reader.position().byte() as usize];
            let raw = span.trim_start_matches('\n');
            let line = self.header.line - 1 + from.line() + (span.len() - raw.len()) as u64;
            self.read_row(&record, raw, line)
                .with_context(|| format!("line {line}"))?;
            from = reader.position().clone();
        }
        Ok(())
    }

    fn read_row(&mut self, record: &StringRecord, raw: &str, line: u64) -> Result<()> {
        let Header {
            time_column,
            source_column,
            ref names,
            ..
        } = *self.header;
        // A row may start with a spreadsheet's `#N/A` or a source called `#1`, and is no comment.
        let is_comment = (raw.starts_with('#') && record.len() == 1)
            || (raw.starts_with("# ") && time_column == 0);
        let is_blank = |field: &str| field.trim().is_empty();
        if is_comment || record == names || record.iter().all(is_blank) {
            return Ok(());
        }
        ensure!(
            !record.as_slice().contains('\n') || raw.matches('"').count().is_multiple_of(2),
            "a quote opens here and is never closed"
        );
        ensure!(
            record.iter().skip(names.len()).all(is_blank),
            "{} has {} fields, but the header has {}; quote a field that holds the delimiter",
            excerpt(raw.trim()),
            record.len(),
            names.len(),
        );
        let field = |column: usize, name: &str| match record.get(column).map(trimmed) {
            None | Some("") => bail!("{} has no {name}", excerpt(raw.trim())),
            Some(text) => Ok(text),
        };
        let time = self.times.read(field(time_column, "time")?, line)?;
        let source = self.source_id(field(source_column, "source")?)?;
        ensure!(
            self.rows.len() < MAX_ROWS,
            "a trace may have {} rows",
            count(MAX_ROWS as u64)
        );
        self.rows.push((time, source, line as u32));
        Ok(())
    }

    fn source_id(&mut self, name: &str) -> Result<u32> {
        if let Some(&id) = self.source_ids.get(name) {
            return Ok(id);
        }
        let id = self.source_ids.len();
        ensure!(
            id < MAX_SOURCES,
            "a trace may have {} sources",
            count(MAX_SOURCES as u64)
        );
        self.source_ids.insert(name.into(), id as u32);
        Ok(id as u32)
    }

    fn into_trace(self, file: &str, speed: f64) -> Result<Trace> {
        let nanoseconds_of = self.times.settle()?;
        let times = || {
            self.rows
                .iter()
                .map(|&(time, _, line)| (nanoseconds_of(time), line))
        };
        let (Some((first_ns, first_line)), Some((last_ns, last_line))) =
            (times().min(), times().max())
        else {
            bail!(
                "line {}: there are no rows below the header",
                self.header.line
            );
        };
        let span_s = (last_ns - first_ns) as f64 / 1e9;
        ensure!(
            span_s / speed <= MAX_REPLAY.as_secs_f64(),
            "from line {first_line} to line {last_line} it spans {span_s} s, and a replay may take \
             {} s; check those times and the header's unit, or use --speed {} or more",
            MAX_REPLAY.as_secs(),
            (span_s / MAX_REPLAY.as_secs_f64() * 100.0).ceil() / 100.0,
        );

        // Sources are numbered by name, so that the order of the rows makes no difference.
        let mut by_name: Vec<(String, u32)> = self.source_ids.into_iter().collect();
        by_name.sort_unstable();
        note_lookalikes(by_name.iter().map(|(name, _)| name.as_str()));
        let mut numbers = vec![0; by_name.len()];
        for (number, (_, id)) in (0..).zip(&by_name) {
            numbers[*id as usize] = number;
        }
        let mut arrivals: Vec<Arrival> = self
            .rows
            .iter()
            .map(|&(time, id, _)| Arrival {
                at_ns: ((nanoseconds_of(time) - first_ns) as f64 / speed).round() as u64,
                source: numbers[id as usize],
            })
            .collect();
        arrivals.sort_unstable_by_key(|arrival| (arrival.at_ns, arrival.source));

        let summary = TraceSummary {
            file: file.into(),
            rows: arrivals.len(),
            sources: by_name.len(),
            span_s,
            speed,
            busiest: busiest(by_name.into_iter().map(|(name, _)| name), &arrivals),
        };
        Ok(Trace { arrivals, summary })
    }
}

/// Names are identifiers, and so are never folded together. But a slip is worth a word.
fn note_lookalikes<'a>(mut names: impl Iterator<Item = &'a str>) {
    let mut seen = HashMap::new();
    let pair = names.find_map(|name| Some([seen.insert(name.to_lowercase(), name)?, name]));
    if let Some([first, second]) = pair.map(|pair| pair.map(excerpt)) {
        eprintln!(
            "note: {first} and {second} differ only in letter case, and count as two sources"
        );
    }
}

fn busiest(names: impl Iterator<Item = String>, arrivals: &[Arrival]) -> Vec<BusySource> {
    let mut sources: Vec<BusySource> = names.map(|name| BusySource { name, rows: 0 }).collect();
    for arrival in arrivals {
        sources[arrival.source as usize].rows += 1;
    }
    sources.sort_by_key(|source| std::cmp::Reverse(source.rows));
    sources.into_iter().take(NAMED_SOURCES).collect()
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
