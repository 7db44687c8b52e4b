//! Finds which objects in a JSON file are its rows.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use anyhow::{Result, ensure};

use super::scan::{next_key, peek_past, take_value};
use super::{BETWEEN_ROWS, fields};
use crate::names;
use crate::text::Lines;
use crate::time::is_instant;

/// The survey stops once one place has had this many objects with a time.
const ENOUGH_ROWS: usize = 2_000;

/// It also stops after this many outermost objects.
const ENOUGH_OUTERMOST: usize = 100;

const MAX_DEPTH: usize = 16;
const MAX_PLACES: usize = 1_000;

/// No time is longer than this.
const MAX_TIME_BYTES: usize = 80;

/// The keys that lead to the outermost arrays whose objects have times. There are none if the
/// outermost objects are themselves the rows. `time_column` is that flag.
pub fn find_records(lines: &mut Lines<'_>, time_column: Option<&str>) -> Vec<String> {
    let last_key = time_column.and_then(|name| name.rsplit(['.', ',']).next());
    let mut survey = Survey {
        time_key: last_key.map(names::simplified),
        path: Vec::new(),
        timed: BTreeMap::new(),
    };
    // A fault ends the survey. Reading the rows reports it, with its line.
    _ = survey.file(lines);
    // A lone object with a time is more likely a wrapper that says when the file was made.
    let places = survey.timed.into_iter();
    let best = places.min_by_key(|(path, rows)| {
        (
            *rows < 2,
            *rows < 2 && path.is_empty(),
            path.len(),
            Reverse(*rows),
        )
    });
    best.map(|(path, _)| path).unwrap_or_default()
}

struct Survey {
    time_key: Option<String>,
    path: Vec<String>,
    /// How many objects with a time each path leads to.
    timed: BTreeMap<Vec<String>, usize>,
}

impl Survey {
    fn file(&mut self, lines: &mut Lines<'_>) -> Result<()> {
        for _ in 0..ENOUGH_OUTERMOST {
            match peek_past(lines, BETWEEN_ROWS)? {
                Some(b'{') => self.row(lines)?,
                Some(_) => _ = lines.next()?,
                None => break,
            }
        }
        Ok(())
    }

    fn row(&mut self, lines: &mut Lines<'_>) -> Result<()> {
        if self.object_has_time(lines)? {
            let rows = self.timed.entry(self.path.clone()).or_default();
            *rows += 1;
            ensure!(
                *rows < ENOUGH_ROWS && self.timed.len() < MAX_PLACES,
                "enough is known"
            );
        }
        Ok(())
    }

    fn object_has_time(&mut self, lines: &mut Lines<'_>) -> Result<bool> {
        lines.consume(1);
        let mut has_time = false;
        while let Some((key, first)) = next_key(lines)? {
            if matches!(first, b'{' | b'[') && self.path.len() < MAX_DEPTH {
                self.path.push(key);
                match first {
                    b'{' => has_time |= self.object_has_time(lines)?,
                    _ => self.array(lines)?,
                }
                self.path.pop();
            } else {
                let mut value = String::new();
                take_value(lines, &mut value, MAX_TIME_BYTES)?;
                has_time = has_time || self.is_time(&key, &fields::text_of(value.trim()));
            }
        }
        Ok(has_time)
    }

    fn array(&mut self, lines: &mut Lines<'_>) -> Result<()> {
        lines.consume(1);
        while let Some(first) = peek_past(lines, b",")? {
            match first {
                b']' => {
                    lines.consume(1);
                    break;
                }
                b'{' => self.row(lines)?,
                _ => _ = take_value(lines, &mut String::new(), 0)?,
            }
        }
        Ok(())
    }

    fn is_time(&self, key: &str, value: &str) -> bool {
        let is_named = names::is_time(key) || self.time_key == Some(names::simplified(key));
        (is_named && !matches!(value, "" | "true" | "false")) || is_instant(value)
    }
}
