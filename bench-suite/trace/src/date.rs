//! Reads dates, and settles the order of day, month and year from all the dates in a file.

use std::collections::HashMap;
use std::fmt;

use anyhow::{Context, Result, bail};
use chrono::{Datelike, Days, Month, NaiveDate, Weekday};
use clap::ValueEnum;

use super::excerpt;

/// Stands in for a missing year. It is a leap year, so that every day exists.
const ANY_YEAR: i32 = 2000;

/// The numbers that a spreadsheet gives to the days from 2009 to 2064.
pub const SPREADSHEET_DAYS: std::ops::Range<u64> = 40_000..60_000;

/// The order of the numbers in a date such as `01/02/03`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, ValueEnum)]
pub enum DateOrder {
    /// Year, month, day
    Ymd,
    /// Day, month, year
    Dmy,
    /// Month, day, year
    Mdy,
}

impl DateOrder {
    const ALL: [Self; 3] = [Self::Ymd, Self::Dmy, Self::Mdy];
}

impl fmt::Display for DateOrder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["year-month-day", "day-month-year", "month-day-year"][*self as usize])
    }
}

/// A date as it is spelled, which may stand for several days.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Date {
    /// The day under each [`DateOrder`], if there is such a day.
    days: [Option<NaiveDate>; 3],
    /// The order that this spelling has by convention, if it has one.
    usual_order: Option<DateOrder>,
    pub has_year: bool,
}

impl Date {
    /// Reads `text`. Some stamps have their `year` apart, after the time of day.
    pub fn parse(text: &str, year: Option<&str>) -> Option<Self> {
        let (mut numbers, mut count, mut month) = ([""; 3], 0, None);
        for word in words(text).chain(year) {
            if word.starts_with(|letter: char| letter.is_ascii_digit()) {
                *numbers.get_mut(count)? = word;
                count += 1;
            } else if let Ok(name) = word.parse::<Month>() {
                month = Some(name.number_from_month());
            } else if !is_filler(word) {
                return None;
            }
        }
        let date = match month {
            Some(month) => Self::with_named_month(month, &numbers[..count]),
            None => Self::of_numbers(&numbers[..count]),
        };
        date.filter(|date| date.days.iter().any(Option::is_some))
    }

    fn with_named_month(month: u32, numbers: &[&str]) -> Option<Self> {
        let day = |year, day: &str| NaiveDate::from_ymd_opt(year, month, small(day)?);
        let (days, has_year) = match *numbers {
            [only] => ([day(ANY_YEAR, only); 3], false),
            [first, last] => {
                let year_first = year(first).and_then(|year| day(year, last));
                let year_last = year(last).and_then(|year| day(year, first));
                let is_plain = first.len() == 4 || last.len() == 4;
                let days = [year_first, year_last, year_last];
                (
                    if is_plain {
                        [year_first.or(year_last); 3]
                    } else {
                        days
                    },
                    true,
                )
            }
            _ => return None,
        };
        Some(Self {
            days,
            usual_order: Some(DateOrder::Dmy),
            has_year,
        })
    }

    fn of_numbers(numbers: &[&str]) -> Option<Self> {
        let day = |y, m, d| NaiveDate::from_ymd_opt(year(y)?, small(m)?, small(d)?);
        let each_order = |a, b, c| [day(a, b, c), day(c, b, a), day(c, a, b)];
        let (days, usual_order) = match *numbers {
            [a, b, c] if a.len() == 4 => ([day(a, b, c); 3], None),
            [a, b, c] => (each_order(a, b, c), None),
            [a, b] => {
                let day = |m, d| NaiveDate::from_ymd_opt(ANY_YEAR, small(m)?, small(d)?);
                ([day(a, b), day(b, a), day(a, b)], Some(DateOrder::Ymd))
            }
            [all] if all.len() == 5 => {
                let serial = all
                    .parse()
                    .ok()
                    .filter(|serial| SPREADSHEET_DAYS.contains(serial))?;
                (
                    [NaiveDate::from_ymd_opt(1899, 12, 30)?.checked_add_days(Days::new(serial)); 3],
                    None,
                )
            }
            [all] if all.len() == 6 => (
                each_order(&all[..2], &all[2..4], &all[4..]),
                Some(DateOrder::Ymd),
            ),
            [all] if all.len() == 8 => match day(&all[..4], &all[4..6], &all[6..]) {
                Some(day) => ([Some(day); 3], None),
                None => (each_order(&all[..2], &all[2..4], &all[4..]), None),
            },
            _ => return None,
        };
        Some(Self {
            days,
            usual_order,
            has_year: numbers.len() != 2,
        })
    }
}

/// The runs of digits, and the runs of letters.
fn words(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        text = text.trim_start_matches([' ', '-', '/', '.', ',', ':', '_', '@', '\u{a0}']);
        let is_number = text.chars().next()?.is_ascii_digit();
        let goes_on = |letter: char| {
            if is_number {
                letter.is_ascii_digit()
            } else {
                letter.is_alphabetic()
            }
        };
        let end = text
            .char_indices()
            .skip(1)
            .find(|&(_, letter)| !goes_on(letter));
        let word;
        (word, text) = text.split_at(end.map_or(text.len(), |(at, _)| at));
        Some(word)
    })
}

fn is_filler(word: &str) -> bool {
    let fillers = ["T", "D", "at", "st", "nd", "rd", "th", "年", "月", "日"];
    fillers
        .iter()
        .any(|filler| filler.eq_ignore_ascii_case(word))
        || word.parse::<Weekday>().is_ok()
}

fn small(digits: &str) -> Option<u32> {
    digits.parse().ok().filter(|_| digits.len() <= 2)
}

fn year(digits: &str) -> Option<i32> {
    match (digits.len(), digits.parse().ok()?) {
        (2, year @ ..69) => Some(2000 + year),
        (2, year) => Some(1900 + year),
        (4, year @ 1900..2200) => Some(year),
        _ => None,
    }
}

/// The different dates in a file.
#[derive(Debug, Default)]
pub struct Dates {
    /// Each with its first spelling and line.
    seen: Vec<(Date, String, u64)>,
    ids: HashMap<Date, u16>,
}

/// What the dates of a file turned out to be.
#[derive(Debug)]
pub struct Calendar {
    /// Days since 1970 by a date's id, or since New Year if they have no year.
    pub days: Vec<i64>,
    /// The days in a year, if the dates have no year.
    pub year_length: Option<i64>,
    /// The order that was taken, if another would have given other days.
    pub order: Option<DateOrder>,
}

impl Dates {
    pub fn len(&self) -> usize {
        self.seen.len()
    }

    /// Gives the id of `date`, which `line` spells as `text`.
    pub fn add(&mut self, date: Date, text: &str, line: u64) -> Result<u16> {
        match self.seen.last() {
            Some((last, ..)) if *last == date => return Ok((self.len() - 1) as u16),
            Some((last, other, other_line)) if last.has_year != date.has_year => bail!(
                "of {} here and {} on line {other_line}, only one has a year",
                excerpt(text),
                excerpt(other),
            ),
            _ => {}
        }
        if let Some(&id) = self.ids.get(&date) {
            return Ok(id);
        }
        let id = u16::try_from(self.len())
            .ok()
            .context("there are too many different dates")?;
        self.ids.insert(date, id);
        self.seen.push((date, text.into(), line));
        Ok(id)
    }

    fn days_in(&self, order: DateOrder) -> Option<Vec<NaiveDate>> {
        self.seen
            .iter()
            .map(|(date, ..)| date.days[order as usize])
            .collect()
    }

    /// Takes the `given` order, or the only one that fits every date. With `one_day_will_do`, a
    /// single date need not be understood, since no order changes a gap.
    pub fn settle(&self, given: Option<DateOrder>, one_day_will_do: bool) -> Result<Calendar> {
        let orders = DateOrder::ALL
            .into_iter()
            .filter(|&order| given.is_none_or(|given| given == order));
        let readings: Vec<(DateOrder, Vec<NaiveDate>)> = orders
            .filter_map(|order| Some((order, self.days_in(order)?)))
            .collect();
        let Some(first) = readings.first() else {
            return Err(self.misfit(given));
        };
        let span = |days: &[NaiveDate]| Some(*days.iter().max()? - *days.iter().min()?);
        let shortest = readings.iter().map(|(_, days)| span(days)).min();
        let usual = self
            .seen
            .iter()
            .find(|(date, ..)| date.days != [date.days[0]; 3])
            .and_then(|(date, ..)| date.usual_order);
        let conventional = readings
            .iter()
            .find(|(order, days)| Some(*order) == usual && Some(span(days)) == shortest);
        let other = readings.iter().find(|(_, days)| *days != first.1);
        let (order, days) = match (conventional, other) {
            (Some(reading), _) => reading,
            (None, None) => first,
            (None, Some(_)) if one_day_will_do && self.len() == 1 => {
                return Ok(self.calendar(&first.1, None));
            }
            (None, Some(second)) => return Err(self.ambiguity([first, second])),
        };
        let matters = DateOrder::ALL
            .iter()
            .any(|&order| self.days_in(order).as_ref() != Some(days));
        Ok(self.calendar(days, Some(*order).filter(|_| matters)))
    }

    fn calendar(&self, days: &[NaiveDate], order: Option<DateOrder>) -> Calendar {
        const LEAP_DAY: u32 = 59;
        let has_year = self.seen.first().is_none_or(|(date, ..)| date.has_year);
        let is_leap = days.iter().any(|day| day.ordinal0() == LEAP_DAY);
        let number = |day: &NaiveDate| match day.ordinal0() {
            _ if has_year => (*day - NaiveDate::default()).num_days(),
            ordinal => i64::from(ordinal) - i64::from(!is_leap && ordinal > LEAP_DAY),
        };
        Calendar {
            days: days.iter().map(number).collect(),
            year_length: (!has_year).then_some(365 + i64::from(is_leap)),
            order,
        }
    }

    fn misfit(&self, given: Option<DateOrder>) -> anyhow::Error {
        let breaks = |order: DateOrder| {
            self.seen
                .iter()
                .position(|(date, ..)| date.days[order as usize].is_none())
        };
        let last_hope = || DateOrder::ALL.into_iter().filter_map(breaks).max();
        let (_, text, line) = &self.seen[given.map_or_else(last_hope, breaks).unwrap_or(0)];
        let wanted = given.map_or("in the order of the dates above it".into(), |order| {
            order.to_string()
        });
        anyhow::anyhow!("line {line}: the date in {} is not {wanted}", excerpt(text))
    }

    fn ambiguity(&self, readings: [&(DateOrder, Vec<NaiveDate>); 2]) -> anyhow::Error {
        let differs = |&id: &usize| readings[0].1[id] != readings[1].1[id];
        let id = (0..self.len()).find(differs).unwrap_or(0);
        let (date, text, line) = &self.seen[id];
        let [first, second] = readings.map(|(order, days)| {
            let day = days[id];
            let year = if date.has_year {
                format!(" {}", day.year())
            } else {
                String::new()
            };
            let month = Month::try_from(day.month() as u8).map_or("", |month| month.name());
            let flag = format!("{order:?}").to_lowercase();
            format!("{} {month}{year} (--date-order {flag})", day.day())
        });
        anyhow::anyhow!(
            "line {line}: the time {} is ambiguous: its date could be {first} or {second}",
            excerpt(text)
        )
    }
}
