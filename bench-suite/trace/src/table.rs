//! Splits the lines of a table into rows and fields.

use anyhow::{Result, ensure};
use csv_core::{ReadRecordResult, ReaderBuilder};

use super::text::{Lines, MAX_ROW_BYTES};

/// One row of a table, or one JSON object.
#[derive(Clone, Debug, Default)]
pub struct Record {
    /// The line on which it starts.
    pub line: u64,
    /// As it stands in the file.
    pub raw: String,
    /// Why it cannot be an arrival, if its very shape is wrong.
    pub defect: Option<String>,
    text: String,
    ends: Vec<usize>,
}

impl Record {
    pub fn start(&mut self, line: u64, raw: &str) {
        self.line = line;
        raw.clone_into(&mut self.raw);
        self.defect = None;
        self.text.clear();
        self.ends.clear();
    }

    pub fn push(&mut self, field: &str) {
        self.text.push_str(field);
        self.ends.push(self.text.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// A field without the spaces round it. It is empty if the row is too short.
    pub fn get(&self, column: usize) -> &str {
        let Some(&end) = self.ends.get(column) else {
            return "";
        };
        let start = if column == 0 {
            0
        } else {
            self.ends[column - 1]
        };
        let field = &self.text[start..end];
        let bare = field.trim();
        // A space before a quote hides the quote from the parser.
        let unquoted = bare
            .strip_prefix('"')
            .and_then(|rest| rest.strip_suffix('"'));
        unquoted
            .filter(|_| field.starts_with(' '))
            .map_or(bare, str::trim)
    }

    pub fn fields(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|column| self.get(column))
    }

    /// Whether it is empty, or only rules a table as `-----+-----` does.
    pub fn is_blank(&self) -> bool {
        let rules = |letter| matches!(letter, '-' | '+' | '|' | ':' | '=' | ' ' | '\n');
        self.fields().all(str::is_empty)
            || (self.raw.chars().all(rules) && self.raw.contains("---"))
    }
}

/// What stands between fields.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Separator {
    /// One byte, with quotes round a field that holds it.
    Byte(u8),
    /// Any run of white space, as in a plain log. Quotes mean nothing.
    Spaces,
}

impl Separator {
    pub const ALL: [Self; 5] = [
        Self::Byte(b','),
        Self::Byte(b';'),
        Self::Byte(b'\t'),
        Self::Byte(b'|'),
        Self::Spaces,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Byte(b',') => "commas",
            Self::Byte(b';') => "semicolons",
            Self::Byte(b'\t') => "tabs",
            Self::Byte(_) => "bars",
            Self::Spaces => "spaces",
        }
    }
}

/// Reads the rows of a table.
pub struct Splitter {
    separator: Separator,
    parser: csv_core::Reader,
    output: Vec<u8>,
    ends: Vec<usize>,
}

impl Splitter {
    pub fn new(separator: Separator) -> Self {
        let mut builder = ReaderBuilder::new();
        if let Separator::Byte(delimiter) = separator {
            builder.delimiter(delimiter);
        }
        Self {
            separator,
            parser: builder.build(),
            output: Vec::new(),
            ends: Vec::new(),
        }
    }

    /// One line taken alone, even if it leaves a quote open.
    pub fn split(&mut self, line: u64, text: &str) -> Record {
        let mut record = Record::default();
        record.start(line, text);
        self.fill(&mut record, |_| Ok(false))
            .expect("only reading on can fail");
        record
    }

    /// Reads the next row into `record`. False at the end of the file.
    pub fn read(&mut self, lines: &mut Lines<'_>, record: &mut Record) -> Result<bool> {
        let line = lines.line() + 1;
        let Some(text) = lines.next()? else {
            return Ok(false);
        };
        record.start(line, text);
        self.fill(record, |raw| {
            ensure!(raw.len() <= MAX_ROW_BYTES, "line {line}: {OPEN_QUOTE}");
            Ok(lines.next()?.map(|text| raw.push_str(text)).is_some())
        })?;
        if record.text.contains('\n') && record.raw.matches('"').count() % 2 == 1 {
            record.defect = Some(OPEN_QUOTE.into());
        }
        Ok(true)
    }

    /// Splits `record.raw`. While a quote is open, `read_on` adds a line to it if there is one.
    fn fill(
        &mut self,
        record: &mut Record,
        mut read_on: impl FnMut(&mut String) -> Result<bool>,
    ) -> Result<()> {
        if self.separator == Separator::Spaces {
            for word in record.raw.split_whitespace() {
                record.text.push_str(word);
                record.ends.push(record.text.len());
            }
            return Ok(());
        }
        self.parser.reset();
        let (mut read, mut written, mut fields) = (0, 0, 0);
        loop {
            let input = &record.raw.as_bytes()[read..];
            let (output, ends) = (&mut self.output[written..], &mut self.ends[fields..]);
            let (result, used, bytes, ended) = self.parser.read_record(input, output, ends);
            (read, written, fields) = (read + used, written + bytes, fields + ended);
            match result {
                ReadRecordResult::Record | ReadRecordResult::End => break,
                ReadRecordResult::OutputFull => self.output.resize(2 * written + 64, 0),
                ReadRecordResult::OutputEndsFull => self.ends.resize(2 * fields + 8, 0),
                ReadRecordResult::InputEmpty if record.raw == "\n" => break,
                // With nothing added, the input is empty, which ends the row.
                ReadRecordResult::InputEmpty => _ = read_on(&mut record.raw)?,
            }
        }
        record
            .text
            .push_str(std::str::from_utf8(&self.output[..written])?);
        record.ends.extend(&self.ends[..fields]);
        Ok(())
    }
}

const OPEN_QUOTE: &str = "a quote opens here and is never closed";
