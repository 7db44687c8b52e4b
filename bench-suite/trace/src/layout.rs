//! Finds a trace's format and header in its first lines.

use anyhow::{Context, Result, bail};

use super::json::{self, Objects};
use super::stamp::date_in;
use super::table::{Record, Separator, Splitter};
use super::text::Lines;
use super::time::is_time;
use super::{ReadOptions, names};

/// How many lines of titles, comments and blanks may stand above the header.
const MAX_PREAMBLE_LINES: usize = 100;

/// How many rows are looked at to learn what the columns hold.
const SAMPLE_ROWS: usize = 100;

/// Zeek and the W3C's log format put this before their header, and `#` before other lines.
const FIELDS_DIRECTIVE: &str = "#fields";

/// How the rows are cut into fields.
pub enum Format {
    Table(Separator, Box<Splitter>),
    Json(Objects),
}

/// How a file is laid out.
pub struct Layout {
    pub format: Format,
    /// The line of the header, or of the first row if there is none.
    pub line: u64,
    /// The header as it stands in the file. JSON has none, and nor do some tables.
    pub header: Option<String>,
    /// The columns' names, or else their numbers.
    pub names: Vec<String>,
    /// The first rows.
    pub sample: Vec<Record>,
    /// Whether the header has the very names `time` and `source`.
    pub is_plain: bool,
    /// Whether every line that starts with `#` is about the file, and no row.
    pub has_directives: bool,
}

/// The first lines, cut at one separator.
struct Cut {
    separator: Separator,
    records: Vec<Record>,
}

impl Layout {
    /// Finds the layout, and leaves `lines` at the first row.
    pub fn find(lines: &mut Lines<'_>, options: &ReadOptions) -> Result<Self> {
        let head = lines.look_ahead(MAX_PREAMBLE_LINES + SAMPLE_ROWS)?;
        let cuts = Separator::ALL.map(|separator| Cut::new(head, separator));
        let layout = if let Some((cut, at)) =
            first(&cuts, |cut, at| cut.is_plain_header(at)).filter(|(cut, at)| !cut.is_json(*at))
        {
            Self {
                is_plain: true,
                ..cut.layout(at, true)
            }
        } else if let Some(layout) = Self::of_json(head)? {
            layout
        } else if let Some(layout) = Self::by_numbers(&cuts, options)
            .or_else(|| Self::by_names(&cuts, options))
            .or_else(|| Self::by_shape(&cuts))
        {
            layout
        } else {
            while lines.next()?.context("it is empty")?.trim().is_empty() {}
            bail!("line 1: no header here or in the {MAX_PREAMBLE_LINES} lines below");
        };
        for _ in 0..layout.line - u64::from(layout.header.is_none()) {
            lines.next()?;
        }
        Ok(layout)
    }

    fn of_json(head: &str) -> Result<Option<Self>> {
        let offsets = std::iter::once(0).chain(head.match_indices('\n').map(|(at, _)| at + 1));
        let mut rests = (1..).zip(
            offsets
                .take(MAX_PREAMBLE_LINES)
                .map(|offset| &head[offset..]),
        );
        let is_whole = |rest: &str| !rest.starts_with('\n') && json::starts_with_object(rest);
        if !rests.clone().any(|(_, rest)| is_whole(rest)) {
            return Ok(None);
        }
        // A broken first object is a bad row, and no title.
        let start = rests.find(|(_, rest)| rest.starts_with("{\"") || is_whole(rest));
        let (line, rest) = start.unwrap_or((1, head));
        let (objects, mut sample) = Objects::learn(rest, SAMPLE_ROWS)?;
        sample.retain(|record| record.defect.is_none());
        Ok(Some(Self {
            names: objects.names.clone(),
            format: Format::Json(objects),
            line,
            header: None,
            sample,
            is_plain: false,
            has_directives: false,
        }))
    }

    /// The table starts at the first line that has a time in the columns that the user numbered.
    fn by_numbers(cuts: &[Cut], options: &ReadOptions) -> Option<Self> {
        let columns = column_numbers(options.time_column.as_deref()?)?;
        // Commas come last, since one can be part of a time.
        let starts = cuts.iter().rev().filter_map(|cut| {
            let at = (0..cut.records.len()).find(|&at| cut.has_time(at, &columns))?;
            let (width, is_log) = (cut.records[at].len(), cut.separator == Separator::Spaces);
            // A log's message may have a few commas by chance.
            (is_log || cut.usual_width() == Some(width)).then_some(((width == 1, is_log, at), cut))
        });
        let ((.., at), cut) = starts.min_by_key(|(rank, _)| *rank)?;
        let header = cut.header_above(at);
        Some(cut.layout(header.unwrap_or(at), header.is_some()))
    }

    /// Tries the surest signs of a header first. Spaces come late, since every title has some.
    fn by_names(cuts: &[Cut; 5], options: &ReadOptions) -> Option<Self> {
        let (marked, tabbed, spaced) = (&cuts[..4], &cuts[2..3], &cuts[4..]);
        let names_time = |cut: &Cut, at| !cut.time_columns(at, options).is_empty();
        let names_both = |cut: &Cut, at| names_time(cut, at) && cut.names_source(at, options);
        let heads_times = |cut: &Cut, at| cut.heads_times(at, options);
        let heads_table = |cut: &Cut, at: usize| cut.records[at].len() > 1 && heads_times(cut, at);
        let is_certain = |cut: &Cut, at| names_both(cut, at) && heads_times(cut, at);
        let heads_words =
            |cut: &Cut, at| heads_table(cut, at) && cut.header_above(at + 1) == Some(at);
        let (cut, at) = first(marked, is_certain)
            .or_else(|| first(marked, names_both))
            .or_else(|| first(marked, heads_table))
            .or_else(|| first(spaced, heads_words))
            // With one column, a comma is part of the time.
            .or_else(|| first(tabbed, heads_times))?;
        Some(cut.layout(at, true))
    }

    /// With no known name to go by, the table is what most lines have the shape of.
    fn by_shape(cuts: &[Cut]) -> Option<Self> {
        let shapes = cuts.iter().filter_map(|cut| {
            let width = cut.usual_width()?;
            let is_marked = cut.separator != Separator::Spaces;
            let has_time = |record: &Record| record.fields().any(is_time);
            // The lines of a plain log differ in width.
            let starts_table =
                |record: &Record| record.len() == width || (!is_marked && has_time(record));
            let at = cut
                .records
                .iter()
                .position(|record| starts_table(record) && !cut.is_comment(record))?;
            let holds_times = has_time(&cut.records[cut.rows_below(at).next().unwrap_or(at)]);
            Some(((width > 1, holds_times, is_marked, width), cut, at))
        });
        let (_, cut, at) = shapes.max_by_key(|(rank, ..)| *rank)?;
        Some(cut.layout(at, !cut.records[at].fields().any(is_time)))
    }

    /// Reads the next row into `record`. False at the end of the file.
    pub fn read(&mut self, lines: &mut Lines<'_>, record: &mut Record) -> Result<bool> {
        match &mut self.format {
            Format::Table(_, splitter) => splitter.read(lines, record),
            Format::Json(objects) => objects.read(lines, record),
        }
    }

    pub fn separator(&self) -> Option<Separator> {
        match self.format {
            Format::Table(separator, _) => Some(separator),
            Format::Json(_) => None,
        }
    }

    /// Whether the columns have only numbers for names.
    pub fn is_nameless(&self) -> bool {
        self.header.is_none() && self.separator().is_some()
    }
}

/// The first line that `fits`, under any separator.
fn first(cuts: &[Cut], fits: impl Fn(&Cut, usize) -> bool) -> Option<(&Cut, usize)> {
    let lines = cuts.first()?.records.len().min(MAX_PREAMBLE_LINES);
    (0..lines).find_map(|at| Some((cuts.iter().find(|cut| fits(cut, at))?, at)))
}

/// `2` or `1,2`, counted from 0.
fn column_numbers(list: &str) -> Option<Vec<usize>> {
    list.split(',')
        .map(|number| number.trim().parse::<usize>().ok()?.checked_sub(1))
        .collect()
}

fn without_directive(text: &str) -> Option<&str> {
    let (directive, rest) = text.split_at_checked(FIELDS_DIRECTIVE.len())?;
    let names = rest.trim_start_matches(':').strip_prefix([' ', '\t']);
    names.filter(|_| directive.eq_ignore_ascii_case(FIELDS_DIRECTIVE))
}

impl Cut {
    fn new(head: &str, separator: Separator) -> Self {
        /// No header is this long, and a JSON array may be all on one line.
        const LONGEST: usize = 1 << 20;
        let mut splitter = Splitter::new(separator);
        let lines = head
            .split_inclusive('\n')
            .take(MAX_PREAMBLE_LINES + SAMPLE_ROWS);
        let split = |(line, text): (u64, &str)| {
            let fields = without_directive(text).unwrap_or(text);
            let mut record = splitter.split(line, if text.len() < LONGEST { fields } else { "" });
            text.clone_into(&mut record.raw);
            record
        };
        Self {
            separator,
            records: (1..).zip(lines).map(split).collect(),
        }
    }

    fn names(&self, at: usize) -> Vec<String> {
        self.records[at].fields().map(String::from).collect()
    }

    fn is_plain_header(&self, at: usize) -> bool {
        let has = |is_wanted: fn(&str) -> bool| self.records[at].fields().any(is_wanted);
        self.separator != Separator::Spaces
            && has(names::is_plain_time)
            && has(names::is_plain_source)
    }

    fn is_json(&self, at: usize) -> bool {
        json::starts_with_object(&self.records[at].raw)
    }

    fn is_comment(&self, record: &Record) -> bool {
        record.is_blank()
            || (record.raw.starts_with('#') && without_directive(&record.raw).is_none())
    }

    fn rows_below(&self, at: usize) -> impl Iterator<Item = usize> {
        (at + 1..self.records.len()).filter(|&row| !self.is_comment(&self.records[row]))
    }

    fn time_columns(&self, at: usize, options: &ReadOptions) -> Vec<usize> {
        match &options.time_column {
            Some(wanted) => names::find_all(&self.names(at), wanted).unwrap_or_default(),
            None => names::time_columns(&self.names(at)),
        }
    }

    fn names_source(&self, at: usize, options: &ReadOptions) -> bool {
        match &options.source_column {
            Some(wanted) => names::find(&self.names(at), wanted).is_some(),
            None => !names::source_columns(&self.names(at)).is_empty(),
        }
    }

    /// Whether this line names a time column, and the next row has a time there.
    fn heads_times(&self, at: usize, options: &ReadOptions) -> bool {
        let columns = self.time_columns(at, options);
        self.rows_below(at)
            .next()
            .is_some_and(|row| columns.iter().any(|&column| self.has_time(row, &[column])))
    }

    fn has_time(&self, at: usize, columns: &[usize]) -> bool {
        let record = &self.records[at];
        let fields: Vec<&str> = columns.iter().map(|&column| record.get(column)).collect();
        let ends_in_time = fields.len() > 1
            && fields.last().is_some_and(|last| is_time(last))
            && date_in(&fields[..fields.len() - 1].join(" ")).is_some();
        !self.is_comment(record) && (is_time(fields.join(" ").trim()) || ends_in_time)
    }

    /// The line above the row `at`, if it is as wide and holds no time.
    fn header_above(&self, at: usize) -> Option<usize> {
        let row = self.rows_below(at.checked_sub(1)?).next()?;
        let above = (0..at).rfind(|&above| !self.is_comment(&self.records[above]))?;
        let record = &self.records[above];
        (record.len() == self.records[row].len() && !record.fields().any(is_time)).then_some(above)
    }

    /// The commonest number of fields.
    fn usual_width(&self) -> Option<usize> {
        let rows = self
            .records
            .iter()
            .filter(|record| !self.is_comment(record));
        let widths: Vec<usize> = rows.map(Record::len).collect();
        let votes = |&width: &usize| {
            (
                widths.iter().filter(|&&other| other == width).count(),
                width,
            )
        };
        widths.iter().copied().max_by_key(votes)
    }

    fn layout(&self, at: usize, has_header: bool) -> Layout {
        let record = &self.records[at];
        let rows = std::iter::once(at)
            .filter(|_| !has_header)
            .chain(self.rows_below(at));
        let numbers = || {
            (1..=record.len())
                .map(|number| number.to_string())
                .collect()
        };
        Layout {
            format: Format::Table(self.separator, Box::new(Splitter::new(self.separator))),
            line: record.line,
            header: has_header.then(|| record.raw.trim().to_owned()),
            names: if has_header {
                self.names(at)
            } else {
                numbers()
            },
            sample: rows
                .take(SAMPLE_ROWS)
                .map(|row| self.records[row].clone())
                .collect(),
            is_plain: false,
            has_directives: without_directive(&record.raw).is_some(),
        }
    }
}
