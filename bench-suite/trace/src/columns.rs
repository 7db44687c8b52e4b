//! Chooses the columns that hold the time and the source.

use anyhow::Result;

use super::advice::Misfit;
use super::guess::is_name;
use super::layout::Layout;
use super::stamp::date_in;
use super::table::Record;
use super::time::is_time;
use super::{ReadOptions, chrome, excerpt, names};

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
}

impl Chooser<'_> {
    pub fn choose(&self) -> Result<Columns> {
        let mut time = self.time().map_err(|cause| self.misfit(cause))?;
        let last = time.len() - 1;
        let date = match last {
            0 => self.date_beside(time[0]),
            _ if self.holds_date(&time[..last]) && self.first_holds(&time[last..], is_time) => {
                time.drain(..last).collect()
            }
            _ => Vec::new(),
        };
        let taken = [&time[..], &date[..]].concat();
        let source = self.source(&taken).map_err(|cause| self.misfit(cause))?;
        Ok(Columns { time, date, source })
    }

    pub fn time_candidates(&self) -> Vec<usize> {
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
            let name = &self.layout.names[column];
            let ends_in_time =
                self.layout.is_json_array && names::simplified(name).ends_with("datetime");
            (names::is_time(name) || ends_in_time)
                && self.holds_instants(column)
                && !self.holds_date(&[column])
        };
        (0..self.layout.names.len())
            .filter(|_| is_doubtful)
            .find(is_rival)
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
        if let Some([_, thread]) = chrome::time_and_thread(self.layout) {
            return Ok(Some(thread));
        }
        match self.source_candidates()[..] {
            [] if !self.starts_with_text(taken) => Ok(None),
            [] => Err(self.lacks("`source` column")),
            [column] => Ok(Some(column)),
            [first, second, ..] => Err(self.both(first, second, "source")),
        }
    }

    pub fn source_candidates(&self) -> Vec<usize> {
        let names = &self.layout.names;
        let mut columns = names::source_columns(names);
        columns.retain(|&column| {
            !names::is_vague_source(&names[column]) || is_name(self.layout.first_value(column))
        });
        columns
    }

    /// Whether the first row has text that could be a source, outside the columns `taken`.
    fn starts_with_text(&self, taken: &[usize]) -> bool {
        let mut fields = self
            .layout
            .sample
            .iter()
            .take(1)
            .flat_map(|row| row.fields().enumerate());
        fields.any(|(column, text)| {
            !taken.contains(&column) && is_name(text) && !text.starts_with('[')
        })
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

    pub fn first_holds(&self, columns: &[usize], is_wanted: fn(&str) -> bool) -> bool {
        let has_value = |record: &&Record| {
            self.layout.separator().is_some()
                || !record.get(columns.first().copied().unwrap_or(0)).is_empty()
        };
        let first = self.layout.sample.iter().find(has_value);
        first.is_some_and(|record| is_wanted(join(record, columns, &mut String::new())))
    }

    fn lacks(&self, what: &str) -> String {
        match &self.layout.header {
            Some(header) => format!("{} has no {what}", excerpt(header)),
            None if self.layout.is_nameless() => {
                format!("no header names the columns, so there is no {what}")
            }
            None => format!("the rows have no {what}"),
        }
    }

    fn both(&self, first: usize, second: usize, what: &str) -> String {
        let [first, second] = [first, second].map(|column| excerpt(&self.layout.names[column]));
        format!("both {first} and {second} could be the {what}")
    }

    fn misfit(&self, cause: String) -> Misfit {
        Misfit::Columns(format!("line {}: {cause}", self.layout.line))
    }
}
