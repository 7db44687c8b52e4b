//! Looks for flags that read a file which was refused.
//!
//! Every guess is tried on the whole file, and only one that gives a plausible reading is shown.

mod command;
mod regexes;

use std::fmt;

use anyhow::{Error, anyhow};

use self::command::{command, spelled};
use crate::columns::Chooser;
use crate::input::Input;
use crate::layout::Layout;
use crate::recording::Attempt;
use crate::table::Separator;
use crate::units::count;
use crate::{Filter, ReadOptions, Selection, excerpt, names, seconds, summaries};

/// How many columns an error lists.
const LISTED_COLUMNS: usize = 40;

/// How many guesses at the time, and at the source, are tried.
const GUESSES: usize = 2;

/// How many lines a regular expression is fitted to.
const SAMPLE_LINES: usize = 1_000;

/// A longer line is more likely a whole JSON file than an entry in a log.
const LONGEST_LINE: usize = 16 << 10;

/// A longer span comes of a wrong column or unit.
const LONGEST_SPAN_S: f64 = 20.0 * 365.0 * 86_400.0;

/// A fault that other flags may mend.
#[derive(Debug)]
pub enum Misfit {
    /// The columns could not be chosen.
    Columns(String),
    /// A row lacks a value.
    Row(String),
}

impl fmt::Display for Misfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::Columns(cause) | Self::Row(cause)) = self;
        f.write_str(cause)
    }
}

impl std::error::Error for Misfit {}

type Flags = (Selection, ReadOptions);

/// Adds to `fault` a command that reads the file, or else what is known of why none does.
pub fn advise(
    fault: Error,
    input: &mut Input<'_>,
    selection: &Selection,
    options: &ReadOptions,
) -> Error {
    let Ok((layout, _)) = Layout::find(input, selection, options) else {
        return fault;
    };
    let misfit = fault.downcast_ref::<Misfit>();
    let lacks_columns = matches!(misfit, Some(Misfit::Columns(_)));
    let is_log = layout.is_log();
    if misfit.is_none() && !is_log {
        return fault;
    }
    if let Some(rate) = summaries::heading_of_rates(&layout) {
        return anyhow!(
            "it holds summaries, not arrivals: it has the column {}; {}",
            excerpt(rate),
            summaries::REMEDY
        );
    }
    let chooser = Chooser {
        layout: &layout,
        options,
    };
    let by_columns = column_guesses(&chooser, selection, lacks_columns);
    if let Some(column) = summaries::statistics(&layout)
        .first()
        .filter(|_| by_columns.is_empty())
    {
        return anyhow!(
            "it holds summaries, not arrivals: it has the column {} and no times; {}",
            excerpt(column),
            summaries::REMEDY
        );
    }
    let [by_uptime, mut by_stamp] = regex_guesses(input, selection, options);
    // A plain log can pass for a table, or for JSON if one of its lines is an object. In a true
    // table, though, a regular expression would only hide the bad rows.
    let may_be_text = match layout.separator() {
        Some(Separator::Spaces) => true,
        Some(_) => lacks_columns && (layout.is_nameless() || by_columns.is_empty()),
        None => layout.line > 1 || !layout.is_json(),
    };
    if !may_be_text {
        by_stamp.clear();
    }

    let mut text = format!("{fault:#}");
    if lacks_columns {
        text += &list_columns(&layout);
    }
    let guesses = [by_uptime, by_columns, by_stamp].concat();
    let outcome = if guesses.is_empty() {
        "Nothing in its first rows looks like a time."
    } else {
        "No command that was tried gave a plausible reading."
    };
    let mut first_fault = None;
    for (selection, options) in guesses {
        match Attempt::new(input, &selection, &options) {
            Ok(Attempt {
                summaries: Some(evidence),
                ..
            }) => return anyhow!("{evidence}; {}", summaries::REMEDY),
            Ok(attempt) if is_plausible(&attempt) => {
                if let Some(command) = command(&input.path.to_string_lossy(), &selection, &options)
                {
                    return anyhow!(text + &suggestion(&command, &attempt, &options));
                }
            }
            Ok(_) => {}
            Err(fault) => first_fault = first_fault.or(Some(fault)),
        }
    }
    if lacks_columns {
        text += &format!("\n\n{outcome}");
        if let Some(fault) = first_fault {
            text += &format!(" The likeliest one stopped at this: {fault:#}.");
        }
        text += "\nName the columns with --time-column and --source-column. --records names an \
                 array inside JSON, --regex cuts up any other text, and --where leaves rows out.";
    }
    anyhow!(text)
}

/// The likeliest columns, each with all the rows and then with only those that have values there.
fn column_guesses(chooser: &Chooser<'_>, selection: &Selection, lacks_columns: bool) -> Vec<Flags> {
    let (names, options) = (&chooser.layout.names, chooser.options);
    let given = |wanted: &Option<String>| names::find_all(names, wanted.as_deref()?);
    let chosen = chooser.choose().ok().filter(|_| !lacks_columns);
    let times = given(&options.time_column).or(chosen.as_ref().map(|columns| columns.time.clone()));
    let mut guesses = Vec::new();
    for time in times
        .map_or_else(|| chooser.likely_times(), |time| vec![time])
        .iter()
        .take(GUESSES)
    {
        let mut sources = given(&options.source_column).unwrap_or_else(|| {
            let first = chosen.as_ref().and_then(|columns| columns.source);
            let others = chooser
                .likely_sources(time)
                .into_iter()
                .filter(|&other| Some(other) != first);
            let mut sources = Vec::from_iter(first.into_iter().chain(others));
            // A source that every row has is better than one that needs rows to be left out.
            sources.sort_by_key(|&column| !chooser.is_sound_source(column, time));
            sources
        });
        sources.truncate(if options.deal_over.is_some() {
            0
        } else {
            GUESSES
        });
        let no_source = sources.is_empty().then_some(None);
        for source in sources.into_iter().map(Some).chain(no_source) {
            let time_names: Vec<String> =
                time.iter().map(|&column| spelled(names, column)).collect();
            let options = ReadOptions {
                time_column: Some(time_names.join(",")),
                source_column: source.map(|column| spelled(names, column)),
                ..options.clone()
            };
            let needed = [Some(time[0]), source];
            // The short lines of a plain log go on from the line above, and are left to a regex.
            let subsets: &[&[usize]] = if chooser.layout.is_nameless() {
                &[&[]]
            } else {
                &[&[], &[0], &[1], &[0, 1]]
            };
            for subset in subsets {
                let filters = subset
                    .iter()
                    .map(|&at| Some(Filter::has_value(spelled(names, needed[at]?))));
                if let Some(filters) = filters.collect::<Option<Vec<Filter>>>() {
                    let mut selection = selection.clone();
                    selection.filters.extend(filters);
                    guesses.push((selection, options.clone()));
                }
            }
        }
    }
    guesses
}

/// Regular expressions for times since boot, and for stamps.
fn regex_guesses(
    input: &mut Input<'_>,
    selection: &Selection,
    options: &ReadOptions,
) -> [Vec<Flags>; 2] {
    if selection.regex.is_some() || selection.records.is_some() {
        return Default::default();
    }
    let head = input
        .lines()
        .and_then(|mut lines| Ok(lines.look_ahead(SAMPLE_LINES)?.to_owned()))
        .unwrap_or_default();
    let lines: Vec<&str> = head
        .lines()
        .take(SAMPLE_LINES)
        .filter(|line| !line.starts_with('#') && line.len() <= LONGEST_LINE)
        .collect();
    let flags = |regex: String| {
        let selection = Selection {
            regex: Some(regex.parse().ok()?),
            ..selection.clone()
        };
        Some((
            selection,
            ReadOptions {
                time_column: None,
                source_column: None,
                ..options.clone()
            },
        ))
    };
    [regexes::for_uptimes(&lines), regexes::for_stamps(&lines)]
        .map(|regexes| regexes.into_iter().filter_map(flags).collect())
}

/// Whether time passes in a reading, and it has a fair part of the file.
fn is_plausible(attempt: &Attempt) -> bool {
    let rows = attempt.recording.arrivals.len() as u64;
    let span_s = seconds(attempt.recording.span_ns());
    let is_the_only_row = rows == 1 && attempt.left_out == 0;
    is_the_only_row || (span_s > 0.0 && span_s < LONGEST_SPAN_S && attempt.left_out <= 3 * rows)
}

fn suggestion(command: &str, attempt: &Attempt, options: &ReadOptions) -> String {
    let recording = &attempt.recording;
    let mut text = format!(
        "\n\nThis command was tried, and reads {} arrivals from {} sources over {} s",
        count(recording.arrivals.len() as u64),
        count(recording.names.len() as u64),
        seconds(recording.span_ns()),
    );
    if attempt.left_out > 0 {
        text += &format!(", leaving out {} other rows", count(attempt.left_out));
    }
    text += &format!(":\n  {command}");
    if recording.reading.source_column.is_some() {
        let first = &recording.names[recording.arrivals[0].source as usize];
        text += &format!("\nIts first source is {}.", excerpt(first));
    }
    if options.source_column.is_some() {
        text += " To deal the arrivals over some sources, put --sources 16 in place of --source-column.";
    }
    text
}

fn list_columns(layout: &Layout) -> String {
    let mut text = String::from("\n\nIts columns, with their first values:");
    for (column, name) in layout.names.iter().enumerate().take(LISTED_COLUMNS) {
        let name = if layout.is_nameless() {
            String::new()
        } else {
            excerpt(name)
        };
        let value = layout.first_value(column);
        text += &format!("\n  {:>2} {name:<20} {}", column + 1, excerpt(value));
    }
    if layout.names.len() > LISTED_COLUMNS {
        text += &format!("\n  and {} more", layout.names.len() - LISTED_COLUMNS);
    }
    text
}
