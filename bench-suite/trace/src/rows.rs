//! Reads a trace's rows as a stream, and keeps only the time and source of each.

use std::collections::HashMap;

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::advice::Misfit;
use super::columns::{Columns, join};
use super::layout::Layout;
use super::table::{Record, Separator};
use super::text::Lines;
use super::time::{TimeColumn, TimeRules};
use super::unit::TimeUnit;
use super::{MAX_REPLAY, MAX_SOURCES, ReadOptions, chrome, excerpt, footer, names, push_row};
use crate::units::count;

/// The most lines of totals and remarks under the data.
const MAX_FOOTER_ROWS: usize = 20;

/// The rows read so far.
pub struct Rows<'a> {
    columns: &'a Columns,
    pub times: TimeColumn,
    /// Each row's source, as an index into `names`. Empty if there is no source column.
    pub sources: Vec<u16>,
    /// Each source's index, by its name.
    pub source_ids: HashMap<String, u16>,
    pub count: usize,
    /// The last row, unless its source had been seen before.
    newcomer: Option<Record>,
    /// Room to join the columns of the time and of the date.
    joined: [String; 2],
}

/// Rows that are no arrivals. They are a footer only if no arrival follows them.
struct Footer {
    first_line: u64,
    first_text: String,
    rows: usize,
    /// What is wrong with the first, as an arrival.
    fault: anyhow::Error,
}

impl<'a> Rows<'a> {
    pub fn new(layout: &Layout, columns: &'a Columns, options: &ReadOptions) -> Self {
        let in_name = names::unit_in(&layout.names[columns.time[0]]).map(TimeUnit::Nanoseconds);
        let given = options.time_unit.map(|unit| (unit, "--time-unit"));
        let is_chrome =
            chrome::time_and_thread(layout).is_some_and(|[time, _]| columns.time == [time]);
        let by_format = is_chrome.then_some((
            TimeUnit::Nanoseconds(chrome::UNIT_NS),
            "Chrome's trace format",
        ));
        let named = options
            .time_column
            .as_ref()
            .and_then(|wanted| names::find_all(&layout.names, wanted));
        let rules = TimeRules {
            unit: given
                .or(in_name.map(|unit| (unit, "the column's name")))
                .or(by_format),
            usual_mark: if layout.separator() == Some(Separator::Byte(b';')) {
                b','
            } else {
                b'.'
            },
            date_order: options.date_order,
            named_columns: named.map_or(0, |columns| columns.len()),
        };
        Self {
            columns,
            times: TimeColumn::new(rules),
            sources: Vec::new(),
            source_ids: HashMap::new(),
            count: 0,
            newcomer: None,
            joined: Default::default(),
        }
    }

    /// Reads to the end of the file. There is at least one row afterwards.
    pub fn read_all(
        &mut self,
        layout: &mut Layout,
        lines: &mut Lines<'_>,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        let mut record = Record::default();
        let mut footer: Option<Footer> = None;
        while layout.read(lines, &mut record)? {
            if self.is_no_row(layout, &record) {
                continue;
            }
            if !layout.passes(&record) {
                layout.filtered_out += 1;
                continue;
            }
            let read = self
                .read_row(layout, &record)
                .with_context(|| format!("line {}", record.line));
            footer = match (read, footer) {
                (Ok(()), None) => None,
                (Err(fault), None) if self.count > 0 && self.is_footer(&record) => Some(Footer {
                    first_line: record.line,
                    first_text: excerpt(record.raw.trim()),
                    rows: 1,
                    fault,
                }),
                (Err(_), Some(footer))
                    if footer.rows < MAX_FOOTER_ROWS && self.is_footer(&record) =>
                {
                    Some(Footer {
                        rows: footer.rows + 1,
                        ..footer
                    })
                }
                (Err(fault), None) | (_, Some(Footer { fault, .. })) => return Err(fault),
            };
        }
        ensure!(self.count > 0, layout.why_no_rows());
        self.check_last_row(layout, notes);
        if let Some(Footer {
            first_line,
            first_text,
            rows,
            ..
        }) = footer
        {
            let more = if rows > 1 {
                format!(", and {} more below it", rows - 1)
            } else {
                String::new()
            };
            notes.push(format!("skipped line {first_line}, {first_text}, as totals or a remark under the data{more}"));
        }
        Ok(())
    }

    /// Blanks, comments, and the header again.
    fn is_no_row(&self, layout: &Layout, record: &Record) -> bool {
        if layout.separator().is_none() {
            return false;
        }
        let raw = &record.raw;
        // A row may start with a spreadsheet's `#N/A` or a source called `#1`, and is no comment.
        let is_comment = raw.starts_with('#')
            && (layout.has_directives
                || (record.len() == 1 && (layout.names.len() > 1 || raw.contains(' ')))
                || (raw.starts_with("# ") && self.columns.time[0] == 0));
        is_comment
            || record.is_blank()
            || (layout.header.is_some() && record.fields().eq(&layout.names))
    }

    fn is_footer(&mut self, record: &Record) -> bool {
        let time = join(record, &self.columns.time, &mut self.joined[0]);
        footer::is_footer(
            record,
            time,
            self.columns.source.map(|column| record.get(column)),
        )
    }

    fn read_row(&mut self, layout: &Layout, record: &Record) -> Result<()> {
        if let Some(defect) = &record.defect {
            bail!(Misfit::Row(defect.clone()));
        }
        let shown = || excerpt(record.raw.trim());
        let width = layout.names.len();
        // The message in a plain log has any number of words.
        ensure!(
            layout.is_log() || (width..record.len()).all(|column| record.get(column).is_empty()),
            "{} has {} fields, but the {} has {width}; quote a field that holds the delimiter",
            shown(),
            record.len(),
            if layout.header.is_some() {
                "header"
            } else {
                "first row"
            },
        );
        let [time, date] = &mut self.joined;
        let time = join(record, &self.columns.time, time);
        let date = (!self.columns.date.is_empty()).then(|| join(record, &self.columns.date, date));
        ensure!(
            !time.is_empty(),
            Misfit::Row(format!("{} has no time", shown()))
        );
        self.times.read(time, date, record.line)?;
        if let Some(column) = self.columns.source {
            let name = record.get(column);
            if name.is_empty() {
                self.times.remove_last();
                bail!(Misfit::Row(format!("{} has no source", shown())));
            }
            let id = self.source_id(name, record)?;
            push_row(&mut self.sources, id)?;
        }
        self.count += 1;
        Ok(())
    }

    fn source_id(&mut self, name: &str, record: &Record) -> Result<u16> {
        if let Some(&id) = self.source_ids.get(name) {
            self.newcomer = None;
            return Ok(id);
        }
        let id = u16::try_from(self.source_ids.len());
        let id =
            id.map_err(|_| anyhow!("a trace may have {} sources", count(MAX_SOURCES as u64)))?;
        self.source_ids.insert(name.into(), id);
        self.newcomer = Some(record.clone());
        Ok(id)
    }

    /// A totals row with `Total` for its source and a sum for its time looks like an arrival.
    fn check_last_row(&mut self, layout: &Layout, notes: &mut Vec<String>) {
        let (Some(record), Some(column)) = (self.newcomer.take(), self.columns.source) else {
            return;
        };
        let name = record.get(column);
        if !(footer::is_label(name) && self.times.last_is_sum()) {
            return;
        }
        let (line, text) = (record.line, excerpt(record.raw.trim()));
        // Under the plain header every row that fits a replay is an arrival, whatever its source.
        if layout.is_plain && self.times.seconds_to_last().abs() <= MAX_REPLAY.as_secs_f64() {
            notes.push(format!(
                "line {line}, {text}, counts as an arrival; remove it if it is a totals row"
            ));
            return;
        }
        notes.push(format!(
            "skipped line {line}, {text}, as totals under the data"
        ));
        self.times.remove_last();
        self.sources.pop();
        self.source_ids.remove(name);
        self.count -= 1;
    }
}
