//! A whole trace as it was recorded, and how its file was read.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::Arrival;
use super::columns::Chooser;
use super::layout::Layout;
use super::rows::Rows;
use super::text::{Lines, too_large};
use super::{DateOrder, MAX_FILE_BYTES, TimeUnit, excerpt};

/// How many sources the arrivals are dealt over if the file has none and the user gives no number.
const DEFAULT_SOURCES: usize = 16;

/// What the user says about a file. Whatever is left out is told from the file itself.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// A name or a number from 1, or several with commas between, which are joined.
    pub time_column: Option<String>,
    /// A name or a number from 1.
    pub source_column: Option<String>,
    /// What the numbers in the time column count.
    pub time_unit: Option<TimeUnit>,
    /// The order of the numbers in a date.
    pub date_order: Option<DateOrder>,
    /// Deal the arrivals in turn over this many sources, and read no source column.
    pub deal_over: Option<usize>,
}

/// How a file was read.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    /// The kind of file, in words.
    pub format: String,
    /// The columns that gave the time.
    pub time_columns: Vec<String>,
    /// What their values were taken for, in words.
    pub time_unit: String,
    /// The column that gave the source, unless the arrivals were dealt.
    pub source_column: Option<String>,
    /// What was skipped or assumed.
    pub notes: Vec<String>,
}

/// Every arrival in a file.
#[derive(Debug)]
pub struct Recording {
    /// The file's name, without its folder.
    pub file: String,
    /// In order of time, from zero, at true speed. Never empty.
    pub arrivals: Vec<Arrival>,
    /// The sources' names, by number.
    pub names: Vec<String>,
    /// How the file was read.
    pub reading: Reading,
    /// The lines of the first arrival and of the last.
    pub(super) end_lines: [u32; 2],
}

impl Recording {
    /// Reads the file at `path`.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let file = File::open(path)?;
        ensure!(
            file.metadata()?.len() <= MAX_FILE_BYTES,
            too_large(MAX_FILE_BYTES)
        );
        Self::read(path, file, options)
    }

    /// Reads `input`, which comes from `path`.
    pub fn read(path: &Path, input: impl Read, options: &ReadOptions) -> Result<Self> {
        let mut lines = Lines::new(input, MAX_FILE_BYTES)?;
        let mut layout = Layout::find(&mut lines, options)?;
        let columns = Chooser {
            layout: &layout,
            options,
            path: &path.to_string_lossy(),
        }
        .choose()?;
        let mut notes = Vec::new();
        let mut rows = Rows::new(&layout, &columns, options);
        rows.read_all(&mut layout, &mut lines, &mut notes)?;
        if lines.has_latin_1 {
            notes.push("the trace is not UTF-8, so its source names are shown as Latin-1".into());
        }

        let times = rows.times.settle(&mut notes)?;
        let mut arrivals = from_zero(times.nanoseconds).with_context(|| {
            let [first, last] = times.end_lines;
            format!("from line {first} to line {last} it spans centuries; check those times, or name their unit with --time-unit")
        })?;
        let names = if columns.source.is_some() {
            number_by_name(&mut arrivals, &rows.sources, rows.source_ids, &mut notes)
        } else {
            deal(&mut arrivals, options.deal_over, &mut notes)
        };

        let name = |&column: &usize| layout.names[column].clone();
        let dates = columns.date.iter().filter(|_| times.used_date_columns);
        let kind = layout
            .separator()
            .map_or("JSON objects".into(), |separator| {
                let start = if layout.header.is_some() {
                    "its header"
                } else {
                    "no header, starting"
                };
                format!(
                    "a table with {} between fields and {start} on line {}",
                    separator.name(),
                    layout.line
                )
            });
        let reading = Reading {
            format: kind + if lines.gzipped { ", gzipped" } else { "" },
            time_columns: dates.chain(&columns.time).map(name).collect(),
            time_unit: times.unit,
            source_column: columns.source.as_ref().map(name),
            notes,
        };
        let file = path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into();
        Ok(Self {
            file,
            arrivals,
            names,
            reading,
            end_lines: times.end_lines,
        })
    }

    /// From the first arrival to the last.
    pub fn span_ns(&self) -> u64 {
        self.arrivals.last().map_or(0, |last| last.at_ns)
    }
}

/// Arrivals in the file's order, as yet with no source. `None` if they span too long to count.
fn from_zero(times: Vec<i128>) -> Option<Vec<Arrival>> {
    let first = *times.iter().min()?;
    u64::try_from(times.iter().max()? - first).ok()?;
    Some(
        times
            .iter()
            .map(|time| Arrival {
                at_ns: (time - first) as u64,
                source: 0,
            })
            .collect(),
    )
}

/// Sources are numbered by name, so that the order of the rows makes no difference.
fn number_by_name(
    arrivals: &mut [Arrival],
    ids: &[u16],
    ids_by_name: HashMap<String, u16>,
    notes: &mut Vec<String>,
) -> Vec<String> {
    let mut by_name: Vec<(String, u16)> = ids_by_name.into_iter().collect();
    by_name.sort_unstable();
    let mut numbers = vec![0; by_name.len()];
    for (number, (_, id)) in (0..).zip(&by_name) {
        numbers[usize::from(*id)] = number;
    }
    for (arrival, &id) in arrivals.iter_mut().zip(ids) {
        arrival.source = numbers[usize::from(id)];
    }
    arrivals.sort_unstable_by_key(|arrival| (arrival.at_ns, arrival.source));
    let names: Vec<String> = by_name.into_iter().map(|(name, _)| name).collect();

    // Names are identifiers, and so are never folded together. But a slip is worth a word.
    let mut seen = HashMap::new();
    let pair = names
        .iter()
        .find_map(|name| Some([seen.insert(name.to_lowercase(), name)?, name]));
    if let Some([first, second]) = pair.map(|pair| pair.map(|name| excerpt(name))) {
        notes.push(format!(
            "{first} and {second} differ only in letter case, and count as two sources"
        ));
    }
    if names.len() == 1 {
        notes.push("there is only one source, so nothing is merged; --source-column names another column, and --sources deals the arrivals over several".into());
    }
    names
}

/// Gives each arrival to the next source in turn.
fn deal(arrivals: &mut [Arrival], sources: Option<usize>, notes: &mut Vec<String>) -> Vec<String> {
    if sources.is_none() {
        notes.push(format!(
            "no column looks like a source, so the arrivals are dealt over {DEFAULT_SOURCES}; \
             --sources gives another number, and --source-column names a column"
        ));
    }
    let sources = sources.unwrap_or(DEFAULT_SOURCES).max(1);
    arrivals.sort_unstable_by_key(|arrival| arrival.at_ns);
    for (arrival, source) in arrivals.iter_mut().zip((0..sources as u32).cycle()) {
        arrival.source = source;
    }
    (1..=sources).map(|number| number.to_string()).collect()
}
