//! Finds a trace's format, and reads its rows.

use std::collections::VecDeque;

use anyhow::{Context, Result, bail, ensure};

use super::header::Cuts;
use super::input::Input;
use super::json::{self, Objects};
use super::keyed::{Keyed, Skipped, Syntax};
use super::table::{Record, Separator, Splitter};
use super::text::{Lines, MAX_ROW_BYTES};
use super::{Filter, ReadOptions, Selection, excerpt, names, pairs};

/// How many lines of titles, comments and blanks may stand above the header.
pub const MAX_PREAMBLE_LINES: usize = 100;

/// How many rows are looked at to learn what the columns hold.
pub const SAMPLE_ROWS: usize = 100;

/// How the rows are cut into fields.
pub enum Format {
    Table(Separator, Box<Splitter>),
    Keyed(Box<Keyed>),
}

/// How a file is laid out.
pub struct Layout {
    pub format: Format,
    /// The line of the header, or of the first row if there is none.
    pub line: u64,
    /// The header as it stands in the file. Only a table can have one.
    pub header: Option<String>,
    /// The columns' names, or else their numbers.
    pub names: Vec<String>,
    /// The first rows.
    pub sample: Vec<Record>,
    /// Whether the header has the very names `time` and `source`.
    pub is_plain: bool,
    /// Whether every line that starts with `#` is about the file, and no row.
    pub has_directives: bool,
    /// Whether the rows stand in a JSON array.
    pub is_json_array: bool,
    /// Each filter, with its column.
    pub filters: Vec<(usize, Filter)>,
    /// How many rows have failed a filter.
    pub filtered_out: u64,
    /// Rows that were read to learn the columns, and are yet to be handed out.
    pub read_ahead: VecDeque<Record>,
}

impl Layout {
    /// A layout whose columns are not yet known.
    pub fn new(format: Format, line: u64) -> Self {
        Self {
            format,
            line,
            header: None,
            names: Vec::new(),
            sample: Vec::new(),
            is_plain: false,
            has_directives: false,
            is_json_array: false,
            filters: Vec::new(),
            filtered_out: 0,
            read_ahead: VecDeque::new(),
        }
    }

    /// Finds the layout, and gives the lines from which to read its rows.
    pub fn find<'a>(
        input: &'a mut Input<'_>,
        selection: &Selection,
        options: &ReadOptions,
    ) -> Result<(Self, Lines<'a>)> {
        let mut layout = Self::from_head(&mut input.lines()?, selection, options)?;
        let mut lines = input.lines()?;
        for _ in 0..layout.line - u64::from(layout.header.is_none()) {
            lines.next()?;
        }
        layout.learn_columns(&mut lines, &selection.filters)?;
        ensure!(!layout.names.is_empty(), layout.why_no_rows());
        for filter in &selection.filters {
            let column = names::find(&layout.names, &filter.column).with_context(|| {
                let names = Vec::from_iter(layout.names.iter().take(40).map(|name| excerpt(name)));
                format!(
                    "there is no column {} for --where; the columns are {}",
                    excerpt(&filter.column),
                    names.join(", ")
                )
            })?;
            layout.filters.push((column, filter.clone()));
        }
        let passing = Vec::from_iter(
            layout
                .sample
                .iter()
                .filter(|record| layout.passes(record))
                .cloned(),
        );
        ensure!(
            !passing.is_empty() || layout.filtered_out == 0,
            layout.why_no_rows()
        );
        if !passing.is_empty() {
            layout.sample = passing;
        }
        Ok((layout, lines))
    }

    fn keyed(syntax: Syntax, line: u64) -> Self {
        Self::new(Format::Keyed(Box::new(Keyed::new(syntax))), line)
    }

    fn from_head(
        lines: &mut Lines<'_>,
        selection: &Selection,
        options: &ReadOptions,
    ) -> Result<Self> {
        if let Some(regex) = &selection.regex {
            return Ok(Self::keyed(Syntax::Regex(regex.0.clone()), 1));
        }
        // One line may be the whole of a JSON file, so that is told from its opening alone.
        let opening = lines.buffered()?;
        if json::opens_object(opening) && Cuts::new(opening).plain_table().is_none() {
            return Self::of_json(lines, 1, selection, options);
        }
        let head = lines.look_ahead(MAX_PREAMBLE_LINES + SAMPLE_ROWS)?;
        let cuts = Cuts::new(head);
        let plain = cuts.plain_table();
        if let Some(line) = first_json_line(head).filter(|_| plain.is_none()) {
            return Self::of_json(lines, line, selection, options);
        }
        ensure!(
            selection.records.is_none(),
            "--records names an array inside JSON, but this is not JSON"
        );
        let of_pairs = || {
            Some(Self::keyed(
                Syntax::Pairs,
                pairs::first_line(head, SAMPLE_ROWS)?,
            ))
        };
        if let Some(layout) = plain.or_else(of_pairs).or_else(|| cuts.any_table(options)) {
            return Ok(layout);
        }
        while lines.next()?.context("it is empty")?.trim().is_empty() {}
        bail!("line 1: no header here or in the {MAX_PREAMBLE_LINES} lines below");
    }

    fn of_json(
        lines: &mut Lines<'_>,
        line: u64,
        selection: &Selection,
        options: &ReadOptions,
    ) -> Result<Self> {
        for _ in 1..line {
            lines.next()?;
        }
        let is_array = lines.buffered()?.trim_start().starts_with('[');
        let path: Vec<String> = match &selection.records {
            // Users of jq would write `.data[].spans[]`.
            Some(path) => path
                .replace("[]", "")
                .split('.')
                .filter(|key| !key.is_empty())
                .map(String::from)
                .collect(),
            None => json::find_records(lines, options.time_column.as_deref()),
        };
        Ok(Self {
            is_json_array: is_array || !path.is_empty(),
            ..Self::keyed(Syntax::Json(Objects::new(path)), line)
        })
    }

    /// Rows that name their own fields show the columns only as they are read.
    fn learn_columns(&mut self, lines: &mut Lines<'_>, filters: &[Filter]) -> Result<()> {
        let Format::Keyed(keyed) = &mut self.format else {
            return Ok(());
        };
        let (mut record, mut bytes) = (Record::default(), 0);
        while self.read_ahead.len() < SAMPLE_ROWS
            && bytes < MAX_ROW_BYTES / 4
            && keyed.read(lines, &mut record)?
        {
            let value = |filter: &Filter| {
                names::find(&keyed.names, &filter.column).map_or("", |column| record.get(column))
            };
            if filters.iter().all(|filter| filter.passes(value(filter))) {
                bytes += record.raw.len();
                self.read_ahead.push_back(record.clone());
            } else {
                self.filtered_out += 1;
            }
        }
        keyed.is_learning = false;
        self.names.clone_from(&keyed.names);
        let whole = self
            .read_ahead
            .iter()
            .filter(|record| record.defect.is_none());
        self.sample = whole.cloned().collect();
        Ok(())
    }

    /// Reads the next row into `record`, whatever the filters say. False at the end of the file.
    pub fn read(&mut self, lines: &mut Lines<'_>, record: &mut Record) -> Result<bool> {
        if let Some(next) = self.read_ahead.pop_front() {
            *record = next;
            return Ok(true);
        }
        match &mut self.format {
            Format::Table(_, splitter) => splitter.read(lines, record),
            Format::Keyed(keyed) => keyed.read(lines, record),
        }
    }

    pub fn passes(&self, record: &Record) -> bool {
        self.filters
            .iter()
            .all(|(column, filter)| filter.passes(record.get(*column)))
    }

    /// The error for a file in which no row was found.
    pub fn why_no_rows(&self) -> String {
        let defect = self
            .read_ahead
            .front()
            .and_then(|row| Some((row.line, row.defect.as_ref()?)));
        match (&self.format, defect) {
            (_, Some((line, defect))) => format!("line {line}: {defect}"),
            _ if self.filtered_out > 0 => "no row passes --where".into(),
            (Format::Table(..), _) => {
                format!("line {}: there are no rows below the header", self.line)
            }
            (Format::Keyed(keyed), _) if keyed.skipped.metadata > 0 => {
                "it has only metadata events".into()
            }
            (Format::Keyed(keyed), _) => format!("it has no {}", keyed.describe()),
        }
    }

    /// The first value in `column`, where rows may leave a column out.
    pub fn first_value(&self, column: usize) -> &str {
        let mut values = self.sample.iter().map(|record| record.get(column));
        values.find(|value| !value.is_empty()).unwrap_or_default()
    }

    /// The format, in words.
    pub fn describe(&self) -> String {
        match &self.format {
            Format::Keyed(keyed) => keyed.describe(),
            Format::Table(separator, _) => format!(
                "a table with {} between fields and {} on line {}",
                separator.name(),
                if self.header.is_some() {
                    "its header"
                } else {
                    "no header, starting"
                },
                self.line
            ),
        }
    }

    pub fn separator(&self) -> Option<Separator> {
        match self.format {
            Format::Table(separator, _) => Some(separator),
            Format::Keyed(_) => None,
        }
    }

    pub fn skipped(&self) -> Option<&Skipped> {
        match &self.format {
            Format::Table(..) => None,
            Format::Keyed(keyed) => Some(&keyed.skipped),
        }
    }

    pub fn is_json(&self) -> bool {
        matches!(&self.format, Format::Keyed(keyed) if matches!(keyed.syntax, Syntax::Json(_)))
    }

    /// Whether the columns have only numbers for names.
    pub fn is_nameless(&self) -> bool {
        self.header.is_none() && self.separator().is_some()
    }

    /// Whether it is a plain log, whose columns are words.
    pub fn is_log(&self) -> bool {
        self.is_nameless() && self.separator() == Some(Separator::Spaces)
    }
}

/// The line on which JSON starts, below some titles.
fn first_json_line(head: &str) -> Option<u64> {
    let offsets = std::iter::once(0).chain(head.match_indices('\n').map(|(at, _)| at + 1));
    let mut rests = (1..).zip(
        offsets
            .take(MAX_PREAMBLE_LINES)
            .map(|offset| &head[offset..]),
    );
    let is_whole = |rest: &str| !rest.starts_with('\n') && json::starts_with_object(rest);
    rests.clone().find(|(_, rest)| is_whole(rest))?;
    // A broken first object is a bad row, and no title.
    let (line, _) = rests.find(|(_, rest)| json::opens_object(rest))?;
    Some(line)
}
