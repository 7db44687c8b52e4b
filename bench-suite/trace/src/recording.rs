//! A whole trace as it was recorded, and how its file was read.

use std::collections::HashMap;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};

use super::advice::advise;
use super::columns::Chooser;
use super::input::Input;
use super::layout::Layout;
use super::rows::Rows;
use super::units::count;
use super::{Arrival, DateOrder, Selection, TimeUnit, excerpt, seconds, summaries};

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
        Self::open_selected(path, &Selection::default(), options)
    }

    /// Reads `input`, which comes from `path`.
    pub fn read(path: &Path, input: impl Read, options: &ReadOptions) -> Result<Self> {
        Self::read_selected(path, input, &Selection::default(), options)
    }

    /// Reads the rows that `selection` picks from the file at `path`.
    pub fn open_selected(
        path: &Path,
        selection: &Selection,
        options: &ReadOptions,
    ) -> Result<Self> {
        Self::of(Input::open(path)?, selection, options)
    }

    /// Reads the rows that `selection` picks from `input`, which comes from `path`.
    pub fn read_selected(
        path: &Path,
        input: impl Read,
        selection: &Selection,
        options: &ReadOptions,
    ) -> Result<Self> {
        Self::of(Input::copy_of(path, input)?, selection, options)
    }

    fn of(mut input: Input<'_>, selection: &Selection, options: &ReadOptions) -> Result<Self> {
        let Attempt {
            mut recording,
            summaries,
            ..
        } = Attempt::new(&mut input, selection, options)
            .map_err(|fault| advise(fault, &mut input, selection, options))?;
        match (summaries, &options.time_column) {
            (Some(evidence), None) => bail!(
                "{evidence}; {}. \
                 If each row is one arrival after all, name its --time-column",
                summaries::REMEDY
            ),
            (Some(evidence), Some(_)) => recording.reading.notes.push(format!(
                "each row counts as one arrival, though it seems that {evidence}"
            )),
            (None, _) => {}
        }
        Ok(recording)
    }

    /// From the first arrival to the last.
    pub fn span_ns(&self) -> u64 {
        self.arrivals.last().map_or(0, |last| last.at_ns)
    }
}

/// One reading of a file, with what is needed to judge it.
pub(crate) struct Attempt {
    pub recording: Recording,
    /// The rows that failed a filter, and the lines that start a row but fit no regular expression.
    pub left_out: u64,

    /// Why the rows seem to be summaries, if they do.
    pub summaries: Option<String>,
}

impl Attempt {
    pub fn new(
        input: &mut Input<'_>,
        selection: &Selection,
        options: &ReadOptions,
    ) -> Result<Self> {
        let file = input
            .path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into();
        let (mut layout, mut lines) = Layout::find(input, selection, options)?;
        let columns = Chooser {
            layout: &layout,
            options,
        }
        .choose()?;
        let mut notes = Vec::new();
        let mut rows = Rows::new(&layout, &columns, options);
        rows.read_all(&mut layout, &mut lines, &mut notes)?;
        let holds_objects = |value: &str| {
            value
                .strip_prefix('[')
                .is_some_and(|rest| rest.trim_start().starts_with('{'))
        };
        let array =
            (0..layout.names.len()).find(|&column| holds_objects(layout.first_value(column)));
        if let Some(column) = array.filter(|_| {
            rows.count == 1
                && layout.is_json()
                && !layout.is_json_array
                && selection.records.is_none()
        }) {
            bail!(
                "it is one JSON object, and no array in it has objects with a time; \
                 if {} holds the rows, name it with --records",
                excerpt(&layout.names[column])
            );
        }
        let left_out = note_skipped(&layout, &mut notes);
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

        notes.extend(stray_start(&arrivals, times.end_lines[0]));

        let name = |&column: &usize| layout.names[column].clone();
        let dates = columns.date.iter().filter(|_| times.used_date_columns);
        let reading = Reading {
            format: layout.describe() + if lines.gzipped { ", gzipped" } else { "" },
            time_columns: dates.chain(&columns.time).map(name).collect(),
            time_unit: times.unit,
            source_column: columns.source.as_ref().map(name),
            notes,
        };
        Ok(Self {
            left_out,

            summaries: summaries::evidence(&layout, &arrivals, columns.source.is_some()),
            recording: Recording {
                file,
                arrivals,
                names,
                reading,
                end_lines: times.end_lines,
            },
        })
    }
}

/// Notes what was passed over, and gives how much of that could have been rows.
fn note_skipped(layout: &Layout, notes: &mut Vec<String>) -> u64 {
    if !layout.filters.is_empty() {
        let tests = Vec::from_iter(
            layout
                .filters
                .iter()
                .map(|(_, filter)| excerpt(&filter.to_string())),
        );
        notes.push(format!(
            "--where {} left out {} of the rows",
            tests.join(" and "),
            count(layout.filtered_out)
        ));
    }
    let Some(skipped) = layout.skipped() else {
        return layout.filtered_out;
    };
    if let Some((line, text)) = &skipped.first {
        notes.push(format!(
            "--regex did not match {} of the lines; the first is line {line}, {text}",
            count(skipped.lines)
        ));
    }
    if skipped.metadata > 0 {
        notes.push(format!(
            "skipped {} of the events as metadata, since their \"ph\" is \"M\"",
            count(skipped.metadata)
        ));
    }
    layout.filtered_out + skipped.lines - skipped.indented
}

/// A note if the trace starts long before nearly all of its rows, as when 0 stands for no time.
fn stray_start(arrivals: &[Arrival], line: u32) -> Option<String> {
    let strays = arrivals.partition_point(|arrival| arrival.at_ns == 0);
    let (gap, end) = (arrivals.get(strays)?.at_ns, arrivals.last()?.at_ns);
    (arrivals.len() > 10 * strays && end > gap && gap / 100 > end - gap).then(|| {
        format!(
            "the time on line {line} lies {} s before the rest; \
             if it stands for no time, leave it out with --where",
            seconds(gap)
        )
    })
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
