//! Finds a table's separator and header in its first lines.

use super::layout::{Format, Layout, MAX_PREAMBLE_LINES, SAMPLE_ROWS};
use super::stamp::{Stamp, date_in};
use super::table::{Record, Separator, Splitter};
use super::time::is_time;
use super::{ReadOptions, json, names};

/// Zeek and the W3C's log format put this before their header, and `#` before other lines.
const FIELDS_DIRECTIVE: &str = "#fields";

/// The first lines, cut at one separator.
struct Cut {
    separator: Separator,
    records: Vec<Record>,
}

/// A file's first lines, cut at each separator.
pub struct Cuts([Cut; 5]);

impl Cuts {
    pub fn new(head: &str) -> Self {
        Self(Separator::ALL.map(|separator| Cut::new(head, separator)))
    }

    /// The table whose header has the very names `time` and `source`.
    pub fn plain_table(&self) -> Option<Layout> {
        let (cut, at) =
            first(&self.0, Cut::is_plain_header).filter(|(cut, at)| !cut.is_json(*at))?;
        Some(Layout {
            is_plain: true,
            ..cut.layout(at, true)
        })
    }

    /// The likeliest table.
    pub fn any_table(&self, options: &ReadOptions) -> Option<Layout> {
        by_numbers(&self.0, options)
            .or_else(|| by_names(&self.0, options))
            .or_else(|| by_shape(&self.0))
    }
}

/// The table starts at the first line that has a time in the columns that the user numbered.
fn by_numbers(cuts: &[Cut], options: &ReadOptions) -> Option<Layout> {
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
fn by_names(cuts: &[Cut; 5], options: &ReadOptions) -> Option<Layout> {
    let (marked, tabbed, spaced) = (&cuts[..4], &cuts[2..3], &cuts[4..]);
    let names_time = |cut: &Cut, at| !cut.time_columns(at, options).is_empty();
    let names_both = |cut: &Cut, at| names_time(cut, at) && cut.names_source(at, options);
    let heads_times = |cut: &Cut, at| cut.heads_times(at, options);
    let heads_table = |cut: &Cut, at: usize| cut.records[at].len() > 1 && heads_times(cut, at);
    let is_certain = |cut: &Cut, at| names_both(cut, at) && heads_times(cut, at);
    let heads_words = |cut: &Cut, at| heads_table(cut, at) && cut.header_above(at + 1) == Some(at);
    let (cut, at) = first(marked, is_certain)
        .or_else(|| first(marked, names_both))
        .or_else(|| first(marked, heads_table))
        .or_else(|| first(spaced, heads_words))
        // With one column, a comma is part of the time.
        .or_else(|| first(tabbed, heads_times))?;
    Some(cut.layout(at, true))
}

/// With no known name to go by, the table is what most lines have the shape of.
fn by_shape(cuts: &[Cut]) -> Option<Layout> {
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
        let row = &cut.records[cut.rows_below(at).next().unwrap_or(at)];
        let keeps_stamps = cut.separator != Separator::Byte(b',') || !is_cut_in_stamp(row);
        Some((
            (keeps_stamps, width > 1, has_time(row), is_marked, width),
            cut,
            at,
        ))
    });
    let (_, cut, at) = shapes.max_by_key(|(rank, ..)| *rank)?;
    Some(cut.layout(at, !cut.records[at].fields().any(is_time)))
}

/// Whether a comma of `record` stands before a stamp's fraction, as in `09:30:00,250 INFO`.
fn is_cut_in_stamp(record: &Record) -> bool {
    let starts_with_fraction = |field: &str| {
        let rest = field.trim_start_matches(|letter: char| letter.is_ascii_digit());
        matches!(field.len() - rest.len(), 3 | 6) && rest.starts_with([' ', ']', ':', '\t', '|'])
    };
    let mut pairs = record.fields().zip(record.fields().skip(1));
    pairs.any(|(field, next)| starts_with_fraction(next) && Stamp::parse(field).is_some())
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
            has_directives: without_directive(&record.raw).is_some(),
            ..Layout::new(
                Format::Table(self.separator, Box::new(Splitter::new(self.separator))),
                record.line,
            )
        }
    }
}
