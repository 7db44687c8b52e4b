//! Reads rows that name their own fields, and lays those out in columns.

use std::borrow::Cow;
use std::collections::HashMap;

use anyhow::Result;
use regex::Regex;

use crate::json::Objects;
use crate::table::Record;
use crate::text::Lines;
use crate::{chrome, excerpt, pairs};

/// The most columns that are learned from the first rows.
const MAX_COLUMNS: usize = 10_000;

/// A row's names and values. Of two with one name, the first counts.
pub type Fields<'a> = Vec<(String, Cow<'a, str>)>;

/// How a row names its fields.
#[derive(Debug)]
pub enum Syntax {
    Json(Objects),
    Pairs,
    Regex(Regex),
}

/// Reads such rows.
#[derive(Debug)]
pub struct Keyed {
    pub syntax: Syntax,
    /// The columns' names, in the order in which they were first seen.
    pub names: Vec<String>,
    /// By exact name, and by lower-case name.
    columns: HashMap<String, usize>,
    /// Whether a new name makes a new column.
    pub is_learning: bool,
    pub skipped: Skipped,
}

/// What was passed over as no row.
#[derive(Debug, Default)]
pub struct Skipped {
    /// The lines that the regular expression did not match, apart from blanks and comments.
    pub lines: u64,
    /// How many of those were indented, as the lines of a stack are.
    pub indented: u64,
    /// The number and the text of the first.
    pub first: Option<(u64, String)>,
    /// The metadata events of a Chrome trace.
    pub metadata: u64,
}

impl Keyed {
    pub fn new(syntax: Syntax) -> Self {
        Self {
            syntax,
            names: Vec::new(),
            columns: HashMap::new(),
            is_learning: true,
            skipped: Skipped::default(),
        }
    }

    /// Reads the next row into `record`. False at the end of the file.
    pub fn read(&mut self, lines: &mut Lines<'_>, record: &mut Record) -> Result<bool> {
        while self.cut(lines, record)? {
            let raw = std::mem::take(&mut record.raw);
            let is_row = self.fill(&raw, record);
            record.raw = raw;
            if is_row {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn cut(&mut self, lines: &mut Lines<'_>, record: &mut Record) -> Result<bool> {
        if let Syntax::Json(objects) = &mut self.syntax {
            return objects.cut(lines, record);
        }
        let line = lines.line() + 1;
        Ok(lines
            .next()?
            .map(|text| record.start(line, text.trim_end_matches('\n')))
            .is_some())
    }

    /// Gives `record` the fields in `raw`. False if that is no row.
    fn fill(&mut self, raw: &str, record: &mut Record) -> bool {
        let is_remark = raw.starts_with('#') || raw.trim().is_empty();
        let fields = match &self.syntax {
            Syntax::Json(objects) => match objects.fields(raw) {
                // Some programs end an array with `{}`, to be rid of the last comma.
                Some(fields) if fields.is_empty() => return false,
                Some(fields) if chrome::is_metadata(&fields) => {
                    self.skipped.metadata += 1;
                    return false;
                }
                Some(fields) => fields,
                None => {
                    let start = excerpt(raw.lines().next().unwrap_or_default().trim());
                    record.defect = Some(format!("{start} is not a whole JSON object"));
                    return true;
                }
            },
            _ if is_remark => return false,
            Syntax::Pairs => pairs::split(raw),
            Syntax::Regex(regex) => {
                let Some(groups) = regex.captures(raw) else {
                    self.skipped.lines += 1;
                    self.skipped.indented += u64::from(raw.starts_with([' ', '\t']));
                    self.skipped
                        .first
                        .get_or_insert_with(|| (record.line, excerpt(raw.trim())));
                    return false;
                };
                let value = |name: &str| groups.name(name).map_or("", |group| group.as_str());
                regex
                    .capture_names()
                    .flatten()
                    .map(|name| (name.into(), value(name).into()))
                    .collect()
            }
        };
        for (name, _) in fields.iter().filter(|_| self.is_learning) {
            let is_known = self
                .columns
                .get(name)
                .is_some_and(|&column| self.names[column] == *name);
            if !is_known && self.names.len() < MAX_COLUMNS {
                self.columns
                    .entry(name.to_lowercase())
                    .or_insert(self.names.len());
                self.columns.insert(name.clone(), self.names.len());
                self.names.push(name.clone());
            }
        }
        let mut values = vec![""; self.names.len()];
        for (name, value) in fields.iter().rev() {
            let column = self.columns.get(name);
            if let Some(&column) = column.or_else(|| self.columns.get(&name.to_lowercase())) {
                values[column] = value;
            }
        }
        values.into_iter().for_each(|value| record.push(value));
        true
    }

    /// The format, in words.
    pub fn describe(&self) -> String {
        match &self.syntax {
            Syntax::Json(objects) if objects.path.is_empty() => "JSON objects".into(),
            Syntax::Json(objects) => {
                format!("JSON objects in {}", excerpt(&objects.path.join(".")))
            }
            Syntax::Pairs => "lines of key=value pairs".into(),
            Syntax::Regex(regex) => format!("lines that match {regex}"),
        }
    }
}
