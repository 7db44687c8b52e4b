//! Reads JSON objects as rows: one on each line, indented over several, or in arrays at any depth.

mod fields;
mod scan;
mod survey;

use std::collections::VecDeque;
use std::rc::Rc;

use anyhow::{Context, Result, ensure};
use serde_json::value::RawValue;

use self::fields::Object;
use self::scan::{next_key, peek_past, take_value};
pub use self::survey::find_records;
use crate::keyed::Fields;
use crate::table::Record;
use crate::text::{Lines, MAX_ROW_BYTES};

/// What may stand between the outermost objects. The last is the mark of a JSON text sequence.
const BETWEEN_ROWS: &[u8] = b"[,]\x1e";

/// A larger member of an enclosing object is data of its own, and no fact about the rows.
const MAX_INHERITED_BYTES: usize = 64 << 10;

/// The most fields that a row takes from the objects round it.
const MAX_INHERITED_FIELDS: usize = 2_000;

/// The fields of the objects round a row, the outermost first.
type Parents = Rc<Vec<(String, String)>>;

/// Whether `text` starts as an object with fields does, perhaps inside arrays.
pub fn opens_object(text: &str) -> bool {
    let is_filler = |letter: char| letter.is_whitespace() || matches!(letter, '[' | '\x1e');
    let inside = text.trim_start_matches(is_filler).strip_prefix('{');
    inside.is_some_and(|inside| inside.trim_start().starts_with('"'))
}

/// Whether `text` starts with a whole object that has fields, perhaps inside an array.
pub fn starts_with_object(text: &str) -> bool {
    let text = text.trim_start();
    let text = text.strip_prefix('[').unwrap_or(text);
    let mut values = serde_json::Deserializer::from_str(text).into_iter::<Object<'_>>();
    values
        .next()
        .is_some_and(|object| object.is_ok_and(|object| !object.is_empty()))
}

/// Reads the objects to which a path of keys leads.
///
/// The first array on the path is read as a stream. Each of its elements is then held whole, so
/// that the rows inside it can inherit members that stand after them.
#[derive(Debug, Default)]
pub struct Objects {
    pub path: Vec<String>,
    /// For each enclosing object that is open, the fields known so far.
    open: Vec<Parents>,
    in_array: bool,
    /// Rows that were found in the last element, with their lines.
    found: VecDeque<(u64, String, Parents)>,
    /// Those of the row that was last read.
    parents: Parents,
}

impl Objects {
    pub fn new(path: Vec<String>) -> Self {
        Self {
            path,
            ..Self::default()
        }
    }

    /// Moves the next row's text to `record`. False at the end of the file.
    pub fn cut(&mut self, lines: &mut Lines<'_>, record: &mut Record) -> Result<bool> {
        loop {
            if let Some((line, text, parents)) = self.found.pop_front() {
                record.start(line, &text);
                self.parents = parents;
                return Ok(true);
            }
            if !self.in_array && !self.open.is_empty() {
                self.read_member(lines)?;
                continue;
            }
            let filler = if self.in_array { b"," } else { BETWEEN_ROWS };
            let Some(first) = peek_past(lines, filler)? else {
                return Ok(false);
            };
            let line = lines.line() + 1;
            if self.in_array && first == b']' {
                lines.consume(1);
                self.in_array = false;
            } else if !self.in_array && first != b'{' {
                let text = lines.next()?.unwrap_or_default();
                if !(text.starts_with('#') || text.starts_with("//")) {
                    self.found
                        .push_back((line, text.into(), Parents::default()));
                }
            } else if !self.in_array && !self.path.is_empty() {
                lines.consume(1);
                self.open.push(Parents::default());
            } else {
                let mut text = String::new();
                let fits = take_value(lines, &mut text, MAX_ROW_BYTES)?;
                ensure!(
                    fits,
                    "line {line}: this object is never closed, or is larger than {} MiB",
                    MAX_ROW_BYTES >> 20
                );
                let parents = self.open.last().cloned().unwrap_or_default();
                self.find_rows(&text, self.open.len(), line, &parents)
                    .with_context(|| {
                        format!("line {line}: the JSON that starts here is broken or cut short")
                    })?;
            }
        }
    }

    /// The fields of `row`, which was the last to be cut. `None` if it is no object.
    pub fn fields<'a>(&'a self, row: &'a str) -> Option<Fields<'a>> {
        let mut fields = fields::flattened(row).ok()?;
        if !fields.is_empty() && !self.parents.is_empty() {
            fields::inherit(&mut fields, &self.parents);
        }
        Some(fields)
    }

    /// Enters the next member of an enclosing object if it is on the path, or else passes it.
    fn read_member(&mut self, lines: &mut Lines<'_>) -> Result<()> {
        let depth = self.open.len();
        let Some((key, first)) = next_key(lines)? else {
            self.open.pop();
            return Ok(());
        };
        let is_on_path = key == self.path[depth - 1];
        if is_on_path && first == b'[' {
            lines.consume(1);
            self.in_array = true;
        } else if is_on_path && first == b'{' && depth < self.path.len() {
            lines.consume(1);
            self.open.push(self.open[depth - 1].clone());
        } else {
            let mut value = String::new();
            if take_value(lines, &mut value, MAX_INHERITED_BYTES)? {
                add_parent_member(&mut self.open[depth - 1], key, value.trim());
            }
        }
        Ok(())
    }

    /// Queues the rows in `value`, which starts on `line`, and to which `depth` keys have led.
    fn find_rows(
        &mut self,
        value: &str,
        depth: usize,
        mut line: u64,
        parents: &Parents,
    ) -> serde_json::Result<()> {
        let mut parents = parents.clone();
        let (inner, depth): (Vec<&RawValue>, usize) = if value.starts_with('[') {
            (serde_json::from_str(value)?, depth)
        } else if depth == self.path.len() && value != "null" {
            self.found.push_back((line, value.into(), parents));
            return Ok(());
        } else if value.starts_with('{') {
            let mut object: Object<'_> = serde_json::from_str(value)?;
            let inner = object.remove(&self.path[depth]);
            for (key, member) in object {
                if member.get().len() <= MAX_INHERITED_BYTES {
                    add_parent_member(&mut parents, key, member.get());
                }
            }
            (Vec::from_iter(inner), depth + 1)
        } else {
            return Ok(());
        };
        let mut counted = 0;
        for text in inner.into_iter().map(RawValue::get) {
            let offset = text.as_ptr().addr() - value.as_ptr().addr();
            line += value[counted..offset].matches('\n').count() as u64;
            counted = offset;
            // Only one array may stand between two keys, which bounds the recursion.
            if !(value.starts_with('[') && text.starts_with('[')) {
                self.find_rows(text, depth, line, &parents)?;
            } else {
                self.found.push_back((line, text.into(), parents.clone()));
            }
        }
        Ok(())
    }
}

fn add_parent_member(parents: &mut Parents, key: String, value: &str) {
    let mut fields = Vec::new();
    fields::add(&mut fields, key, value, 1);
    fields.retain(|(_, value)| !value.starts_with(['[', '{']));
    fields.truncate(MAX_INHERITED_FIELDS.saturating_sub(parents.len()));
    Rc::make_mut(parents).extend(fields.into_iter().map(|(name, value)| (name, value.into())));
}
