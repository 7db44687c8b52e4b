//! Finds a trace's header, its delimiter and its two columns.

use anyhow::{Result, bail};
use csv::{Reader, ReaderBuilder, StringRecord};

use super::excerpt;
use crate::units::nanoseconds_in;

/// How many lines of titles, comments and blanks may stand above the header.
const MAX_PREAMBLE_LINES: usize = 100;

const DELIMITERS: [u8; 4] = *b",;\t|";

/// How the rows are laid out.
#[derive(Debug)]
pub struct Header {
    /// The header's line, counted from 1.
    pub line: u64,
    /// The byte at which that line starts.
    pub offset: usize,
    pub delimiter: u8,
    pub names: StringRecord,
    pub time_column: usize,
    pub source_column: usize,
    /// The nanoseconds in one unit of the time column.
    pub unit_ns: u64,
}

/// Reads rows of any length, with no header.
pub fn reader(text: &str, delimiter: u8) -> Reader<&[u8]> {
    let mut builder = ReaderBuilder::new();
    builder
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true);
    builder.from_reader(text.as_bytes())
}

/// A field without the spaces round it. A space before a quote hides the quote from the parser.
pub fn trimmed(field: &str) -> &str {
    let bare = field.trim();
    let unquoted = bare
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    unquoted
        .filter(|_| field.starts_with(' '))
        .map_or(bare, str::trim)
}

impl Header {
    pub fn find(text: &str) -> Result<Self> {
        let mut offset = 0;
        let mut near_miss = None;
        for (line, contents) in (1..).zip(text.split_inclusive('\n').take(MAX_PREAMBLE_LINES)) {
            for delimiter in DELIMITERS {
                let Some(Ok(names)) = reader(contents, delimiter).into_records().next() else {
                    continue;
                };
                let columns = || names.iter().map(simplified).enumerate();
                let times: Vec<_> = columns()
                    .filter_map(|(index, name)| Some((index, time_unit(&name)?)))
                    .collect();
                let sources: Vec<_> = columns().filter(|(_, name)| name == "source").collect();
                match (&times[..], &sources[..]) {
                    (&[(time_column, unit_ns)], &[(source_column, _)]) => {
                        return Ok(Self {
                            line,
                            offset,
                            delimiter,
                            names,
                            time_column,
                            source_column,
                            unit_ns,
                        });
                    }
                    ([], []) => {}
                    ([], _) => near_miss = near_miss.or(Some((line, contents, "time"))),
                    (_, []) => near_miss = near_miss.or(Some((line, contents, "source"))),
                    ([_], _) => bail!("line {line}: two columns are called `source`; rename one"),
                    (&[(first, _), (second, _), ..], _) => bail!(
                        "line {line}: both {} and {} could be the time; rename one",
                        excerpt(&names[first]),
                        excerpt(&names[second]),
                    ),
                }
            }
            offset += contents.len();
        }
        const WANTED: &str = "the header needs the columns `source` and `time` (in seconds), or \
                              time_ms, time_us or time_ns, between commas, semicolons or tabs";
        match near_miss {
            Some((line, contents, missing)) => {
                bail!(
                    "line {line}: {} has no `{missing}` column; {WANTED}",
                    excerpt(contents.trim())
                )
            }
            None if text.trim().is_empty() => bail!("it is empty"),
            None => bail!("line 1: no header here or in the lines below; {WANTED}"),
        }
    }
}

/// Lower-case letters and digits only, so that `Time (ms)` and `time_ms` are the same.
fn simplified(name: &str) -> String {
    name.to_lowercase()
        .chars()
        .filter(|letter| letter.is_alphanumeric())
        .collect()
}

/// The nanoseconds in one unit of the column called `name`, if it is a time column.
fn time_unit(name: &str) -> Option<u64> {
    match name.strip_prefix("time")? {
        "" => nanoseconds_in("s"),
        unit => nanoseconds_in(unit),
    }
}
