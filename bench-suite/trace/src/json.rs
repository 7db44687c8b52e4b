//! Reads JSON objects as rows: one on each line, indented over several, or in an array.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Result, ensure};
use serde_json::value::RawValue;

use super::excerpt;
use super::table::Record;
use super::text::{Lines, MAX_ROW_BYTES};

/// How many levels of nested objects become columns, with names like `data.time`.
const MAX_DEPTH: usize = 4;

/// The most columns that are learned from the first objects.
const MAX_COLUMNS: usize = 10_000;

/// Whether `text` starts with an object that has fields, perhaps inside an array.
pub fn starts_with_object(text: &str) -> bool {
    let text = text.trim_start();
    let text = text.strip_prefix('[').unwrap_or(text);
    let mut values = serde_json::Deserializer::from_str(text).into_iter::<Object<'_>>();
    values
        .next()
        .is_some_and(|object| object.is_ok_and(|object| !object.is_empty()))
}

/// Values stay as text, because a float would lose the nanoseconds of a Unix time.
type Object<'a> = BTreeMap<String, &'a RawValue>;

/// Reads objects, and lays their values out by column.
#[derive(Debug, Default)]
pub struct Objects {
    /// The columns' names, in the order in which they were first seen.
    pub names: Vec<String>,
    /// By lower-case name, and by exact name.
    columns: HashMap<String, usize>,
    /// The line being read. The part before `start` is used up.
    text: String,
    start: usize,
}

impl Objects {
    /// Learns the columns from the first objects in `head`, and gives those as rows.
    pub fn learn(head: &str, most: usize) -> Result<(Self, Vec<Record>)> {
        let (mut objects, mut records) = (Self::default(), Vec::new());
        let mut lines = Lines::new(head.as_bytes(), u64::MAX)?;
        let mut record = Record::default();
        while records.len() < most && objects.cut(&mut lines, &mut record)? {
            for (name, _) in flattened(&record.raw).unwrap_or_default() {
                objects.add_column(name);
            }
            records.push(std::mem::take(&mut record));
        }
        records
            .iter_mut()
            .for_each(|record| objects.lay_out(record));
        (objects.text, objects.start) = (String::new(), 0);
        Ok((objects, records))
    }

    fn add_column(&mut self, name: String) {
        if self.names.len() < MAX_COLUMNS && !self.names.contains(&name) {
            self.columns
                .entry(name.to_lowercase())
                .or_insert(self.names.len());
            self.columns.insert(name.clone(), self.names.len());
            self.names.push(name);
        }
    }

    /// Reads the next object into `record`. False at the end of the file.
    pub fn read(&mut self, lines: &mut Lines<'_>, record: &mut Record) -> Result<bool> {
        let found = self.cut(lines, record)?;
        if found {
            self.lay_out(record);
        }
        Ok(found)
    }

    /// Moves the text of the next object to `record`, or else the rest of a line.
    fn cut(&mut self, lines: &mut Lines<'_>, record: &mut Record) -> Result<bool> {
        let is_filler = |letter: char| letter.is_whitespace() || matches!(letter, '[' | ',' | ']');
        loop {
            let rest = self.text[self.start..].trim_start_matches(is_filler);
            self.start = self.text.len() - rest.len();
            if !(rest.is_empty() || rest.starts_with('#') || rest.starts_with("//")) {
                break;
            }
            if !self.next_line(lines)? {
                return Ok(false);
            }
        }
        record.start(lines.line(), "");
        let is_object = self.text[self.start..].starts_with('{');
        let mut nesting = Nesting::default();
        loop {
            let rest = &self.text[self.start..];
            let end = if is_object {
                nesting.end_in(rest)
            } else {
                Some(rest.len())
            };
            let length = end.unwrap_or(rest.len());
            record.raw.push_str(&rest[..length]);
            self.start += length;
            if end.is_some() || !self.next_line(lines)? {
                return Ok(true);
            }
            let line = record.line;
            ensure!(
                record.raw.len() <= MAX_ROW_BYTES,
                "line {line}: this object is never closed"
            );
        }
    }

    fn next_line(&mut self, lines: &mut Lines<'_>) -> Result<bool> {
        self.start = 0;
        lines.next()?.unwrap_or_default().clone_into(&mut self.text);
        Ok(!self.text.is_empty())
    }

    fn lay_out(&self, record: &mut Record) {
        let raw = std::mem::take(&mut record.raw);
        match flattened(&raw) {
            Ok(fields) => {
                let mut values = vec![""; self.names.len()];
                for (name, value) in fields {
                    let column = self.columns.get(&name);
                    if let Some(&column) = column.or_else(|| self.columns.get(&name.to_lowercase()))
                    {
                        values[column] = value;
                    }
                }
                values
                    .into_iter()
                    .for_each(|value| push_value(record, value));
            }
            Err(_) => {
                let first_line = excerpt(raw.lines().next().unwrap_or_default().trim());
                record.defect = Some(format!("{first_line} is not a whole JSON object"));
            }
        }
        record.raw = raw;
    }
}

fn push_value(record: &mut Record, value: &str) {
    match value
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
    {
        Some(text) if text.contains('\\') => {
            record.push(&serde_json::from_str(value).unwrap_or_else(|_| text.to_owned()));
        }
        Some(text) => record.push(text),
        None => record.push(if value == "null" { "" } else { value }),
    }
}

/// The names and values in an object and in those inside it, in the order of the text.
fn flattened(object: &str) -> serde_json::Result<Vec<(String, &str)>> {
    let mut fields = Vec::new();
    let mut objects = vec![(String::new(), object, 1)];
    while let Some((prefix, object, depth)) = objects.pop() {
        for (mut name, value) in serde_json::from_str::<Object<'_>>(object)? {
            name.insert_str(0, &prefix);
            if value.get().starts_with('{') && depth < MAX_DEPTH {
                objects.push((name + ".", value.get(), depth + 1));
            } else {
                fields.push((name, value.get()));
            }
        }
    }
    fields.sort_unstable_by_key(|(_, value)| value.as_ptr());
    Ok(fields)
}

/// Finds where an object ends, a line at a time.
#[derive(Default)]
struct Nesting {
    depth: usize,
}

impl Nesting {
    /// How much of `line` belongs to the object, if it ends there.
    fn end_in(&mut self, line: &str) -> Option<usize> {
        let (mut in_string, mut escaped) = (false, false);
        for (at, byte) in line.bytes().enumerate() {
            match byte {
                _ if escaped => escaped = false,
                b'\\' => escaped = in_string,
                b'"' => in_string = !in_string,
                b'{' if !in_string => self.depth += 1,
                b'}' if !in_string && self.depth == 1 => return Some(at + 1),
                b'}' if !in_string => self.depth -= 1,
                _ => {}
            }
        }
        // A string cannot go on over a line end, so this object is broken.
        in_string.then_some(line.len())
    }
}
