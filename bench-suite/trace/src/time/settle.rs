//! Decides what a time column's values mean, once all of them have been read.

use anyhow::{Result, bail, ensure};

use super::{Form, TimeColumn};
use crate::date::SPREADSHEET_DAYS;
use crate::stamp::{DAY_NS, SECOND_NS};
use crate::unit::{self, TimeUnit, packed_clock, packed_stamp};
use crate::{MAX_REPLAY, excerpt};

/// A time column that has been understood.
#[derive(Debug)]
pub struct Times {
    /// Each row's time, from any origin.
    pub nanoseconds: Vec<i128>,
    /// The lines of the earliest row and of the latest.
    pub end_lines: [u32; 2],
    /// What the values were taken for.
    pub unit: String,
    /// Whether the dates came from columns of their own.
    pub used_date_columns: bool,
}

impl TimeColumn {
    /// There must be a row. Anything that the user should check goes into `notes`.
    pub fn settle(mut self, notes: &mut Vec<String>) -> Result<Times> {
        self.settle_marks()?;
        let (mut unit, needs_day) = match self.form {
            Some((Form::Stamp { has_date: true, .. }, _)) => ("dates and times".into(), true),
            Some((Form::Stamp { .. }, _)) => ("times of day".into(), true),
            _ => self.settle_numbers(notes)?,
        };
        let has_dates = needs_day && (self.dates.len() > 0 || self.date_fault.is_some());
        if has_dates {
            self.add_dates(&mut unit, notes)?;
        } else if needs_day && !matches!(self.form, Some((Form::Stamp { has_date: true, .. }, _))) {
            self.unwrap(DAY_NS, "date", "midnight", notes)?;
        }
        let end_lines = self.ends().map(|row| self.origins[row].line);
        Ok(Times {
            nanoseconds: self.values,
            end_lines,
            unit,
            used_date_columns: has_dates && self.reads_date_columns,
        })
    }

    /// The rows with the least value and the greatest.
    fn ends(&self) -> [usize; 2] {
        let rows = || 0..self.values.len();
        let value = |&row: &usize| self.values[row];
        [rows().min_by_key(value), rows().max_by_key(value)].map(|row| row.unwrap_or(0))
    }

    /// Reads the doubtful marks as the clear ones show, and leaves the values as nanoseconds.
    fn settle_marks(&mut self) -> Result<()> {
        let decimal_mark = match (self.decimal_mark, &self.unusual_doubt) {
            (Some((mark, _)), _) => mark,
            (None, None) => self.rules.usual_mark,
            (None, Some((text, line))) => bail!(
                "line {line}: the time {} is ambiguous: its mark could begin a fraction or \
                 separate thousands; write fractions with `{}`, and nothing between thousands",
                excerpt(text),
                char::from(self.rules.usual_mark),
            ),
        };
        for (value, origin) in self.values.iter_mut().zip(&self.origins) {
            // A mark between thousands makes the value a thousand times what was read.
            if origin.doubtful_mark == 0 || origin.doubtful_mark == decimal_mark {
                *value = (*value + 500).div_euclid(1_000);
            }
        }
        Ok(())
    }

    /// Gives the unit's description, and whether the numbers are times of day.
    fn settle_numbers(&mut self, notes: &mut Vec<String>) -> Result<(String, bool)> {
        let is_joined = self.rules.named_columns > 1;
        let (fewest, width) = self.widths.unwrap_or((0, usize::MAX));
        let clock = |value| packed_clock(value, width);
        let named_unit = self.rules.unit;
        let description = match named_unit {
            Some((TimeUnit::Clock, _)) => {
                if let Some(row) = self.values.iter().position(|&value| clock(value).is_none()) {
                    bail!(
                        "line {}: the time is not a time of day as HHMMSS",
                        self.origins[row].line
                    );
                }
                None
            }
            Some((TimeUnit::Nanoseconds(unit_ns), origin)) => {
                Some(format!("{}, from {origin}", unit::name(unit_ns)))
            }
            None if fewest == width && self.convert(|value| packed_stamp(value, width)) => {
                return Ok(("dates and times as YYYYMMDDHHMMSS".into(), false));
            }
            None if self.is_packed_clock(fewest, width)? => None,
            None => Some(self.settle_unix_unit(notes)?),
        };
        let Some(description) = description else {
            self.convert(clock);
            return Ok(("times of day without colons".into(), true));
        };
        let [least, most] = self.ends().map(|row| self.values[row]);
        let is_within_a_day = least >= 0 && most < DAY_NS;
        let is_short = most - least <= MAX_REPLAY.as_nanos() as i128;
        ensure!(
            self.rules.named_columns > 0 || self.dates.len() < 2 || !is_within_a_day || is_short,
            "line {}: the time {} is ambiguous: it could count from each date's midnight or from \
             one start; name both columns in --time-column for the first, or only the time's for \
             the second",
            self.origins[0].line,
            excerpt(&self.first_text),
        );
        Ok((description, is_joined && is_within_a_day))
    }

    /// Converts every value, or none if there is one that `convert` refuses.
    fn convert(&mut self, convert: impl Fn(i128) -> Option<i128>) -> bool {
        let all_fit = self.values.iter().all(|&value| convert(value).is_some());
        if all_fit {
            self.values
                .iter_mut()
                .for_each(|value| *value = convert(*value).unwrap_or(*value));
        }
        all_fit
    }

    /// Whether numbers beside a date are times of day such as `203615`, and not seconds.
    fn is_packed_clock(&self, fewest: usize, width: usize) -> Result<bool> {
        let has_dates = self.dates.len() > 0 || self.date_fault.is_some();
        let could_be = has_dates && (matches!(width, 5 | 6 | 8 | 9) || (fewest, width) == (4, 4));
        if !could_be {
            return Ok(false);
        }
        let mut clocks = self.values.iter().map(|&value| packed_clock(value, width));
        let bad_rows = clocks.clone().filter(Option::is_none).count();
        // Seconds that are counted on are no time of day in two cases of three.
        if bad_rows > 0 && (fewest != 6 || bad_rows * 10 > self.values.len()) {
            return Ok(false);
        }
        if let Some(row) = clocks.position(|clock| clock.is_none()) {
            bail!(
                "line {}: the time is not a time of day as HHMMSS, as most others are; if they are \
                 seconds, use --time-unit s",
                self.origins[row].line
            );
        }
        let [least, most] = self.ends().map(|row| self.values[row]);
        let clock_span = packed_clock(most, width)
            .zip(packed_clock(least, width))
            .map(|(most, least)| most - least);
        let (rival, rival_day) = if width == 8 {
            ("ms", DAY_NS * 1_000)
        } else {
            ("s", DAY_NS)
        };
        if matches!(width, 6 | 9) || most >= rival_day {
            return Ok(true);
        }
        ensure!(
            clock_span == Some(most - least) && self.dates.len() < 2,
            "line {}: the time {} is ambiguous: it could be a time of day without colons \
             (--time-unit hhmmss) or a count (--time-unit {rival})",
            self.origins[0].line,
            excerpt(&self.first_text),
        );
        Ok(false)
    }

    /// Tells the unit of Unix times by their size. Other numbers are seconds.
    fn settle_unix_unit(&mut self, notes: &mut Vec<String>) -> Result<String> {
        let ends = self.ends();
        let [least, most] = ends.map(|row| self.values[row] / SECOND_NS);
        let units = [least, most].map(unit::of_unix_time);
        match units {
            [Some(unit_ns), Some(other)] if unit_ns == other => {
                let per_second = SECOND_NS / i128::from(unit_ns);
                self.convert(|value| Some((value + per_second / 2) / per_second));
                Ok(format!("Unix {}, told by their size", unit::name(unit_ns)))
            }
            _ if units
                .iter()
                .flatten()
                .any(|&unit_ns| i128::from(unit_ns) < SECOND_NS)
                && most > 2 * least =>
            {
                let [first, second] = ends.map(|row| self.origins[row].line);
                bail!(
                    "line {first} has the time {least} and line {second} has {most}, which cannot \
                     be Unix times in one unit; correct one, or name the unit with --time-unit"
                );
            }
            _ => {
                let is_whole = self.values.iter().all(|value| value % SECOND_NS == 0);
                let is_serial = |whole| {
                    u64::try_from(whole).is_ok_and(|whole| SPREADSHEET_DAYS.contains(&whole))
                };
                if !is_whole && is_serial(least) && is_serial(most) {
                    notes.push("the times are read as seconds, but could be a spreadsheet's days; if so, use --time-unit d".into());
                } else if (is_whole && most - least >= 3_600) || most >= 10 * SECOND_NS {
                    notes.push("nothing gives the unit of the times, so they are read as seconds; --time-unit names another".into());
                }
                Ok("seconds, since nothing names another unit".into())
            }
        }
    }

    fn add_dates(&mut self, unit: &mut String, notes: &mut Vec<String>) -> Result<()> {
        if let Some(fault) = self.date_fault.take() {
            return Err(fault);
        }
        let calendar = self
            .dates
            .settle(self.rules.date_order, self.rules.named_columns > 0)?;
        for (value, origin) in self.values.iter_mut().zip(&self.origins) {
            if origin.has_date {
                *value += i128::from(calendar.days[usize::from(origin.date)]) * DAY_NS;
            }
        }
        match (calendar.order, calendar.year_length) {
            (Some(order), None) => *unit += &format!(", with dates as {order}"),
            (Some(order), Some(_)) => {
                let order = order.to_string().replace("year-", "").replace("-year", "");
                *unit += &format!(", with dates as {order}");
            }
            (None, _) => {}
        }
        match calendar.year_length {
            Some(days) => self.unwrap(i128::from(days) * DAY_NS, "year", "New Year", notes),
            None => Ok(()),
        }
    }

    /// Lets values that start again after each `period` go on, where the rows' order shows it.
    fn unwrap(
        &mut self,
        period: i128,
        missing: &str,
        turn: &str,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        if self.values.is_sorted() {
            return Ok(());
        }
        // Rows that were logged a little late are still in order.
        let slack = period / 24;
        let (mut previous, mut turns) = (self.values[0], 0);
        let (mut first_turn, mut disorder) = (None, None);
        for (value, origin) in self.values.iter_mut().zip(&self.origins) {
            let step = *value - std::mem::replace(&mut previous, *value);
            if step < -period / 2 || step > period - slack {
                turns -= step.signum();
                first_turn = first_turn.or(Some(origin.line));
            } else if step < -slack {
                disorder = disorder.or(Some(origin.line));
            }
            *value += turns * period;
        }
        match (first_turn, disorder) {
            (Some(line), Some(other)) => bail!(
                "line {line}: the time is ambiguous: with no {missing}, it could have passed {turn} \
                 or be out of order, as line {other} is; sort the rows, or add the {missing}"
            ),
            (Some(line), None) => notes.push(format!(
                "the times have no {missing}, and are taken to pass {turn} at line {line}"
            )),
            (None, _) => {}
        }
        Ok(())
    }
}
