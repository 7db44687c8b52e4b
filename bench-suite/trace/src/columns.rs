//! Chooses the columns that hold the time and the source, or says how the user can.

use std::collections::HashSet;

use anyhow::{Result, anyhow};

use super::layout::Layout;
use super::number::Number;
use super::stamp::{SECOND_NS, Stamp, date_in};
use super::table::Record;
use super::time::is_time;
use super::{ReadOptions, excerpt, names, unit};

/// How many columns an error lists.
const LISTED_COLUMNS: usize = 40;

/// The columns that are read.
#[derive(Debug)]
pub struct Columns {
    /// Those that hold the time between them: one, unless spaces have cut a stamp up.
    pub time: Vec<usize>,
    /// Those that hold the date, if it stands apart.
    pub date: Vec<usize>,
    /// Without one, the arrivals are dealt over the sources.
    pub source: Option<usize>,
}

/// What `columns` hold in `record`, with spaces between. `joined` is room for that.
pub fn join<'a>(record: &'a Record, columns: &[usize], joined: &'a mut String) -> &'a str {
    if let [column] = *columns {
        return record.get(column);
    }
    joined.clear();
    joined.extend(columns.iter().flat_map(|&column| [record.get(column), " "]));
    joined.trim()
}

/// Chooses columns from a layout.
pub struct Chooser<'a> {
    pub layout: &'a Layout,
    pub options: &'a ReadOptions,
    /// As the user typed it.
    pub path: &'a str,
}

impl Chooser<'_> {
    pub fn choose(&self) -> Result<Columns> {
        let mut time = self.time().map_err(|cause| self.advise(cause))?;
        let last = time.len() - 1;
        let date = match last {
            0 => self.date_beside(time[0]),
            _ if self.holds_date(&time[..last]) && self.first_holds(&time[last..], is_time) => {
                time.drain(..last).collect()
            }
            _ => Vec::new(),
        };
        let taken = [&time[..], &date[..]].concat();
        let source = self.source(&taken).map_err(|cause| self.advise(cause))?;
        Ok(Columns { time, date, source })
    }

    fn time_candidates(&self) -> Vec<usize> {
        let names = &self.layout.names;
        if self.layout.is_plain {
            (0..names.len())
                .filter(|&column| names::is_plain_time(&names[column]))
                .collect()
        } else {
            names::time_columns(names)
        }
    }

    fn time(&self) -> Result<Vec<usize>, String> {
        if let Some(wanted) = &self.options.time_column {
            return names::find_all(&self.layout.names, wanted).ok_or_else(|| {
                self.lacks(&format!("column {} for --time-column", excerpt(wanted)))
            });
        }
        match self.time_candidates()[..] {
            [] => Err(self.lacks("`time` column")),
            [column] => match self.rival_of(column) {
                Some(rival) => Err(self.both(rival, column, "time")),
                None => Ok(vec![column]),
            },
            [first, second, ..] => Err(self.both(first, second, "time")),
        }
    }

    /// Beside a column of stamps, small numbers called `time` may be how long something took.
    fn rival_of(&self, time: usize) -> Option<usize> {
        let is_doubtful = !self.layout.is_plain && !self.holds_instants(time);
        let is_rival = |&column: &usize| {
            names::is_time(&self.layout.names[column])
                && self.holds_instants(column)
                && !self.holds_date(&[column])
        };
        (0..self.layout.names.len())
            .filter(|_| is_doubtful)
            .find(is_rival)
    }

    /// Whether a column starts with a stamp or a Unix time.
    fn holds_instants(&self, column: usize) -> bool {
        self.first_holds(&[column], |text| {
            let billionths = Number::parse(text).and_then(|number| number.times(SECOND_NS));
            billionths.map_or_else(
                || is_stamp(text),
                |value| unit::of_unix_time(value / SECOND_NS).is_some(),
            )
        })
    }

    fn source(&self, taken: &[usize]) -> Result<Option<usize>, String> {
        if let Some(wanted) = &self.options.source_column {
            return names::find(&self.layout.names, wanted)
                .map(Some)
                .ok_or_else(|| {
                    self.lacks(&format!("column {} for --source-column", excerpt(wanted)))
                });
        }
        if self.options.deal_over.is_some() {
            return Ok(None);
        }
        match names::source_columns(&self.layout.names)[..] {
            [] if self.likely_source(taken).is_none() => Ok(None),
            [] => Err(self.lacks("`source` column")),
            [column] => Ok(Some(column)),
            [first, second, ..] => Err(self.both(first, second, "source")),
        }
    }

    /// The columns that give the date of the times in the column `time`.
    fn date_beside(&self, time: usize) -> Vec<usize> {
        let names = &self.layout.names;
        let called = |wanted: &&str| {
            (0..names.len())
                .find(|&column| column != time && names::simplified(&names[column]) == *wanted)
        };
        let parts: Vec<usize> = names::DATE_NAMES.iter().filter_map(called).collect();
        let mut choices = parts.chunks(1).collect::<Vec<_>>();
        choices.insert(0, &parts);
        match choices.into_iter().find(|columns| self.holds_date(columns)) {
            Some(columns) => columns.to_vec(),
            // An unreadable date is an error later, if it proves to be needed.
            None if self.options.time_column.is_none() => called(&"date").into_iter().collect(),
            None => Vec::new(),
        }
    }

    fn holds_date(&self, columns: &[usize]) -> bool {
        self.first_holds(columns, |text| date_in(text).is_some())
    }

    fn first_holds(&self, columns: &[usize], is_wanted: fn(&str) -> bool) -> bool {
        let first = self.layout.sample.first();
        first.is_some_and(|record| is_wanted(join(record, columns, &mut String::new())))
    }

    /// The column that looks most like times, whatever its name.
    fn likely_time(&self) -> Option<Vec<usize>> {
        let names = &self.layout.names;
        let columns = || 0..names.len();
        let candidates = self.time_candidates();
        let shows_date = |&column: &usize| self.holds_instants(column);
        let column = candidates
            .iter()
            .copied()
            .find(shows_date)
            .or_else(|| columns().find(shows_date))
            .or_else(|| candidates.first().copied())
            .or_else(|| {
                columns().find(|&column| names::simplified(&names[column]).contains("time"))
            })
            .or_else(|| columns().find(|&column| self.first_holds(&[column], is_time)))?;
        // In a plain log, the words before the time of day are its date.
        let with_date =
            (column.saturating_sub(3)..column).map(|start| (start..=column).collect::<Vec<_>>());
        let mut with_date = with_date
            .filter(|columns| self.layout.is_nameless() && self.first_holds(columns, is_stamp));
        Some(with_date.next().unwrap_or(vec![column]))
    }

    /// The column that looks most like sources: by its name, or as text that varies and repeats.
    fn likely_source(&self, taken: &[usize]) -> Option<usize> {
        let values = |column: usize| {
            self.layout
                .sample
                .iter()
                .map(move |record| record.get(column))
        };
        let is_text = |&column: &usize| {
            let is_name = |value: &str| {
                !(value.is_empty()
                    || is_time(value)
                    || date_in(value).is_some()
                    || !value.contains(char::is_alphanumeric)
                    || value.starts_with(['[', '{']))
            };
            !taken.contains(&column) && values(column).take(1).any(is_name)
        };
        // Of `exchange,symbol` and the like, the later is the finer.
        let mut candidates = names::source_columns(&self.layout.names);
        candidates.reverse();
        if candidates.is_empty() {
            candidates = (0..self.layout.names.len()).filter(is_text).collect();
        }
        candidates.into_iter().min_by_key(|&column| {
            let different = values(column).collect::<HashSet<_>>().len();
            (
                different == 1,
                different * 2 > self.layout.sample.len().max(8),
            )
        })
    }

    fn lacks(&self, what: &str) -> String {
        match &self.layout.header {
            Some(header) => format!("{} has no {what}", excerpt(header)),
            None if self.layout.is_nameless() => {
                format!("no header names the columns, so there is no {what}")
            }
            None => format!("the objects have no {what}"),
        }
    }

    fn both(&self, first: usize, second: usize, what: &str) -> String {
        let [first, second] = [first, second].map(|column| excerpt(&self.layout.names[column]));
        format!("both {first} and {second} could be the {what}")
    }

    /// Adds the file's columns to `cause`, and a command that is likely to read it.
    fn advise(&self, cause: String) -> anyhow::Error {
        let Layout {
            line,
            names,
            sample,
            ..
        } = self.layout;
        let mut text = format!("line {line}: {cause}\n\nIts columns, with their first values:\n");
        for (column, name) in names.iter().enumerate().take(LISTED_COLUMNS) {
            let name = if self.layout.is_nameless() {
                String::new()
            } else {
                excerpt(name)
            };
            let value = sample.first().map_or("", |record| record.get(column));
            text += &format!("  {:>2} {name:<20} {}\n", column + 1, excerpt(value));
        }
        if names.len() > LISTED_COLUMNS {
            text += &format!("  and {} more\n", names.len() - LISTED_COLUMNS);
        }
        let given = |wanted: &Option<String>| names::find_all(names, wanted.as_deref()?);
        let time = given(&self.options.time_column).or_else(|| self.likely_time());
        let source = given(&self.options.source_column).map(|columns| columns[0]);
        let source = source.or_else(|| self.likely_source(time.as_deref().unwrap_or_default()));
        let time = time.map_or("NAME".into(), |columns| {
            columns
                .iter()
                .map(|&column| self.spelled(column))
                .collect::<Vec<_>>()
                .join(",")
        });
        let path = for_shell(self.path).unwrap_or_else(|| "FILE".into());
        text += &format!(
            "\nName the right ones, for example:\n  ringway-bench --trace {path} --time-column {time}"
        );
        if let Some(column) = source {
            text += &format!(
                " --source-column {}\nOr deal the arrivals over some sources, with --sources 16 in place of --source-column.",
                self.spelled(column)
            );
        }
        anyhow!(text)
    }

    /// How to name `column` on the command line.
    fn spelled(&self, column: usize) -> String {
        let names = &self.layout.names;
        let name = &names[column];
        let is_clear = names::find(names, name) == Some(column) && !name.contains(',');
        for_shell(name)
            .filter(|_| is_clear)
            .unwrap_or_else(|| (column + 1).to_string())
    }
}

fn is_stamp(text: &str) -> bool {
    Stamp::parse(text).is_some()
}

/// `text` as one word for any shell, if quotes are enough for that.
fn for_shell(text: &str) -> Option<String> {
    let is_plain = |letter: char| letter.is_alphanumeric() || "_-./:".contains(letter);
    let is_safe = |letter: char| is_plain(letter) || " ()[]@#+,=".contains(letter);
    if text.is_empty() || text.starts_with('-') || !text.chars().all(is_safe) {
        None
    } else if text.chars().all(is_plain) {
        Some(text.into())
    } else {
        Some(format!("\"{text}\""))
    }
}
