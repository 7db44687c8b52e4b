//! Guesses the columns of the time and the source from what the first rows hold.

use std::collections::HashSet;

use crate::columns::Chooser;
use crate::number::Number;
use crate::stamp::{Stamp, date_in};
use crate::time::{is_instant, is_time};
use crate::{names, summaries};

/// In a plain log, later words than this after the time belong to the message.
pub const WORDS_AFTER_TIME: usize = 5;

const LEVELS: &str =
    "trace debug info notice warn warning error err fatal critical severe v d i w e";

impl Chooser<'_> {
    /// The columns that could hold the time, the likeliest first. Each guess may join several.
    pub fn likely_times(&self) -> Vec<Vec<usize>> {
        let names = &self.layout.names;
        let columns = || 0..names.len();
        let is_named = |&column: &usize| {
            let last_key = names[column].rsplit('.').next().unwrap_or_default();
            names::is_time(last_key) || names::is_time(&names[column])
        };
        let has_instants = |&column: &usize| self.holds_instants(column);
        let mut guesses: Vec<Vec<usize>> = Vec::new();
        if self.layout.is_nameless() {
            guesses.extend(
                columns()
                    .filter_map(|column| self.stamp_ending_at(column))
                    .take(1),
            );
        }
        let named = self
            .time_candidates()
            .into_iter()
            .chain(columns().filter(is_named));
        let singles = named
            .clone()
            .filter(has_instants)
            .chain(columns().filter(has_instants))
            .chain(named)
            .chain(columns().filter(|&column| self.counts_up(column)));
        for column in singles {
            if !guesses.iter().any(|guess| guess.contains(&column)) {
                guesses.push(vec![column]);
            }
        }
        guesses
    }

    /// In a plain log, the words before the time of day are its date, and the next may be its zone.
    fn stamp_ending_at(&self, column: usize) -> Option<Vec<usize>> {
        let is_stamp =
            |columns: &Vec<usize>| self.first_holds(columns, |text| Stamp::parse(text).is_some());
        let stamp = (column.saturating_sub(3)..=column)
            .map(|start| Vec::from_iter(start..=column))
            .find(is_stamp)?;
        let goes_on = self.first_holds(&[column + 1], |word| {
            word.starts_with(['+', '-']) && word.len() > 2
                || matches!(word, "AM" | "PM")
                || word.ends_with(']') && word.starts_with("20")
        });
        let longer = Some(Vec::from_iter(stamp[0]..=column + 1))
            .filter(|longer| goes_on && is_stamp(longer));
        Some(longer.unwrap_or(stamp))
    }

    /// Whether a column's numbers rise as times would, and not as the numbers of the rows do.
    fn counts_up(&self, column: usize) -> bool {
        let numbers = self
            .values(column)
            .map(|text| Number::parse(text)?.times(1_000_000_000));
        let numbers: Vec<i128> = numbers.collect::<Option<_>>().unwrap_or_default();
        let steps = || numbers.windows(2).map(|pair| pair[1] - pair[0]);
        let is_named = names::simplified(&self.layout.names[column]).contains("time");
        let rises = steps().filter(|&step| step > 0).count();
        let is_index = numbers.len() > 2 && steps().all(|step| step == 1_000_000_000);
        let is_log = self.layout.is_log() && self.layout.names.len() > 3;
        let falls = steps().filter(|&step| step < 0).count();
        // A few numbers may rise by chance, unless the user has said that some are times.
        let is_telling =
            numbers.len() >= 5 || self.layout.is_nameless() || self.options.time_unit.is_some();
        let is_shown = is_telling && !is_index && !is_log && rises * 4 >= numbers.len();
        let is_statistic =
            || summaries::statistics(self.layout).contains(&&*self.layout.names[column]);
        rises > 0 && falls * 10 <= rises && (is_named || is_shown) && !is_statistic()
    }

    /// The columns that could hold the source, the likeliest first: by name, and then any with text.
    pub fn likely_sources(&self, time: &[usize]) -> Vec<usize> {
        let names = &self.layout.names;
        let end = match time.last() {
            Some(&last) if self.layout.is_log() => self.message_start(last),
            _ => names.len(),
        };
        let has_text =
            |column: &usize| !time.contains(column) && is_name(self.layout.first_value(*column));
        // Of `exchange,symbol` and the like, the later is the finer.
        let mut named = self.source_candidates();
        named.reverse();
        let mut others: Vec<usize> = (0..end)
            .filter(|column| !named.contains(column))
            .filter(has_text)
            .collect();
        named.sort_by_cached_key(|&column| self.flaws_of(column, time));
        others.sort_by_cached_key(|&column| {
            (
                self.flaws_of(column, time),
                !self.is_named_as_source(column),
            )
        });
        [named, others].concat()
    }

    /// Whether `column` has a source's name, and nothing in its values speaks against it.
    pub fn is_sound_source(&self, column: usize, time: &[usize]) -> bool {
        self.is_named_as_source(column) && !self.flaws_of(column, time).contains(&true)
    }

    fn is_named_as_source(&self, column: usize) -> bool {
        let last_key = self.layout.names[column]
            .rsplit('.')
            .next()
            .unwrap_or_default();
        last_key == "name" || !names::source_columns(&[last_key.into()]).is_empty()
    }

    /// Rows with no time, such as totals, say nothing about the sources.
    fn flaws_of(&self, column: usize, time: &[usize]) -> [bool; 6] {
        let rows = self
            .layout
            .sample
            .iter()
            .filter(|row| time.iter().all(|&part| !row.get(part).is_empty()));
        flaws(&Vec::from_iter(rows.map(|row| row.get(column))))
    }

    /// The column at which a log's message starts: after a tag such as `sshd[7]:`, if it has one.
    fn message_start(&self, time: usize) -> usize {
        let end = self.layout.names.len().min(time + 1 + WORDS_AFTER_TIME);
        let is_tag = |&column: &usize| {
            let word = self.layout.first_value(column);
            word.ends_with(':') && !is_level(word)
        };
        (time + 1..end).find(is_tag).map_or(end, |tag| tag + 1)
    }

    fn values(&self, column: usize) -> impl Iterator<Item = &str> {
        self.layout
            .sample
            .iter()
            .map(move |record| record.get(column))
    }

    /// Whether a column starts with a stamp or a Unix time.
    pub fn holds_instants(&self, column: usize) -> bool {
        self.first_holds(&[column], is_instant)
    }
}

/// Whether `value` could be the name of a source.
pub fn is_name(value: &str) -> bool {
    let is_structure = value.starts_with('{')
        || (value.starts_with('[') && !value[1..].starts_with(char::is_alphabetic));
    value.contains(char::is_alphanumeric)
        && !is_time(value)
        && date_in(value).is_none()
        && !is_structure
}

/// What speaks against `values` as sources, the worst first, so that the best sorts lowest.
pub fn flaws(values: &[&str]) -> [bool; 6] {
    let present = || values.iter().filter(|value| !value.is_empty());
    let different = present().collect::<HashSet<_>>().len();
    let is_patchy = present().count() * 2 < values.len();
    let is_constant = different <= 1;
    let never_repeats = different * 2 > values.len().max(8);
    let is_prose = present()
        .filter(|value| value.matches(' ').count() > 1)
        .count()
        * 2
        > values.len();
    [
        is_patchy,
        is_constant,
        never_repeats,
        is_prose,
        present().count() < values.len(),
        present().all(|value| is_level(value)),
    ]
}

fn is_level(word: &str) -> bool {
    let word = names::simplified(word);
    LEVELS.split(' ').any(|level| level == word)
}
