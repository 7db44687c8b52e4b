//! Collects the values of a trace's time column, exactly.
//!
//! What a value means can depend on the others: its decimal mark, its unit, the order of its day
//! and month. So the values are kept as they were read, and `settle` decides at the end.

mod settle;

use anyhow::{Context, Result, anyhow, bail};

use super::date::{DateOrder, Dates};
use super::number::{Mark, Number};
use super::stamp::{Day, SECOND_NS, Stamp, Zone, date_in};
use super::unit::{self, TimeUnit};
use super::{excerpt, push_row};

/// What is known about a time column before it is read.
#[derive(Clone, Copy, Debug)]
pub struct TimeRules {
    /// The unit, and what named it.
    pub unit: Option<(TimeUnit, &'static str)>,
    /// The decimal mark that goes with the file's separator.
    pub usual_mark: u8,
    pub date_order: Option<DateOrder>,
    /// How many columns `--time-column` named.
    pub named_columns: usize,
}

/// The forms that a time can take. All times in a file have the same one.
#[derive(Clone, Debug, PartialEq)]
enum Form {
    Number,
    /// The zone is empty if its offset is known.
    Stamp {
        has_date: bool,
        has_year: bool,
        zone: Option<String>,
    },
}

impl Form {
    fn name(&self) -> String {
        let Self::Stamp {
            has_date,
            has_year,
            zone,
        } = self
        else {
            return "a number".into();
        };
        let what = match (has_date, has_year) {
            (true, true) => "a stamp",
            (true, false) => "a yearless stamp",
            (false, _) => "a time of day",
        };
        match zone.as_deref() {
            None => format!("{what} without a time zone"),
            Some("") => format!("{what} with a time zone"),
            Some(name) => format!(
                "{what} in the zone {}, whose offset is not known",
                excerpt(name)
            ),
        }
    }
}

/// Where a value came from, and what is still to be applied to it.
#[derive(Clone, Copy, Debug)]
struct Origin {
    line: u32,
    /// The id of its date, if `has_date`. An `Option` would make every row larger.
    date: u16,
    has_date: bool,
    /// The mark in a value like `1,234`, or zero.
    doubtful_mark: u8,
}

/// A time column that is being read.
#[derive(Debug)]
pub struct TimeColumn {
    rules: TimeRules,
    /// Picoseconds, so that `1,234` nanoseconds is exact under both readings. A number with no
    /// unit counts as seconds here.
    values: Vec<i128>,
    origins: Vec<Origin>,
    dates: Dates,
    reads_date_columns: bool,
    /// The fewest and the most digits before the fraction, while all numbers are only digits.
    widths: Option<(usize, usize)>,
    /// The first fault in the dates beside numbers. It counts only if they prove to be needed.
    date_fault: Option<anyhow::Error>,
    // Each of these has the line on which it was first seen.
    form: Option<(Form, u64)>,
    decimal_mark: Option<(u8, u64)>,
    unusual_doubt: Option<(String, u64)>,
    first_text: String,
}

/// Whether `text` has the form of a time.
pub fn is_time(text: &str) -> bool {
    Number::parse(unwrapped(text)).is_some() || Stamp::parse(text).is_some()
}

/// Whether `text` is a stamp or a Unix time, and so could hardly be anything but a time.
pub fn is_instant(text: &str) -> bool {
    match Number::parse(unwrapped(text)) {
        Some(number) => number.times(1).and_then(unit::of_unix_time).is_some(),
        None => Stamp::parse(text).is_some(),
    }
}

/// .NET puts Unix milliseconds into JSON as `/Date(1738315800250)/`.
fn unwrapped(text: &str) -> &str {
    let inner = text
        .strip_prefix("/Date(")
        .and_then(|rest| rest.split(['+', '-', ')']).next());
    inner.unwrap_or(text)
}

impl TimeColumn {
    pub fn new(rules: TimeRules) -> Self {
        Self {
            rules,
            values: Vec::new(),
            origins: Vec::new(),
            dates: Dates::default(),
            reads_date_columns: false,
            widths: Some((usize::MAX, 0)),
            date_fault: None,
            form: None,
            decimal_mark: None,
            unusual_doubt: None,
            first_text: String::new(),
        }
    }

    /// Adds the time `text`. If the file has columns for the date, `date` is what they hold.
    pub fn read(&mut self, text: &str, date: Option<&str>, line: u64) -> Result<()> {
        let mut origin = Origin {
            line: line as u32,
            date: 0,
            has_date: false,
            doubtful_mark: 0,
        };
        let (value, date) = if let Some(number) = Number::parse(unwrapped(text)) {
            self.check_form(Form::Number, text, line)?;
            let value = self.read_number(&number, text, &mut origin)?;
            let date = date.filter(|_| self.date_fault.is_none()).and_then(|date| {
                let id = self
                    .read_date(date, date, line)
                    .with_context(|| format!("line {line}"));
                id.map_err(|fault| self.date_fault = Some(fault)).ok()
            });
            (value, date)
        } else {
            let stamp = Stamp::parse(text).ok_or_else(|| unreadable(text))?;
            let zone = match stamp.zone {
                Zone::None => None,
                Zone::Known => Some(String::new()),
                Zone::Named(name) => Some(name.to_owned()),
            };
            let has_date = stamp.day != Day::None || date.is_some();
            let has_year = !matches!(stamp.day, Day::Spelled(date) if !date.has_year);
            self.check_form(
                Form::Stamp {
                    has_date,
                    has_year,
                    zone,
                },
                text,
                line,
            )?;
            let date = match (stamp.day, date) {
                (Day::Spelled(date), _) => Some(self.dates.add(date, text, line)?),
                (Day::None, Some(date)) => {
                    Some(self.read_date(date, &format!("{date} {text}"), line)?)
                }
                _ => None,
            };
            (stamp.nanoseconds * 1_000, date)
        };
        (origin.date, origin.has_date) = (date.unwrap_or(0), date.is_some());
        if self.values.is_empty() {
            self.first_text = text.into();
        }
        push_row(&mut self.values, value)?;
        push_row(&mut self.origins, origin)
    }

    /// Whether the last value is the sum of those above it, as in a spreadsheet's totals row.
    pub fn last_is_sum(&self) -> bool {
        let Some((&last, above)) = self.values.split_last() else {
            return false;
        };
        let sum: f64 = above.iter().map(|&value| value as f64).sum();
        above.len() > 1 && (sum - last as f64).abs() <= sum.abs() * 1e-5
    }

    /// The seconds from the first value to the last one read, if the unit is seconds or is named.
    pub fn seconds_to_last(&self) -> f64 {
        let ends = self.values.first().zip(self.values.last());
        ends.map_or(0.0, |(first, last)| (last - first) as f64 / 1e12)
    }

    pub fn remove_last(&mut self) {
        self.values.pop();
        self.origins.pop();
    }

    fn check_form(&mut self, form: Form, text: &str, line: u64) -> Result<()> {
        match &self.form {
            None => self.form = Some((form, line)),
            Some((first, _)) if *first == form => {}
            Some((first, first_line)) => {
                let (text, form, first) = (excerpt(text), form.name(), first.name());
                bail!("the time {text} is {form}, but line {first_line} has {first}");
            }
        }
        Ok(())
    }

    fn read_date(&mut self, text: &str, shown: &str, line: u64) -> Result<u16> {
        let Some(date) = date_in(text) else {
            bail!("the date {} is not one such as 2025-01-31", excerpt(text));
        };
        self.reads_date_columns = true;
        self.dates.add(date, shown, line)
    }

    fn read_number(&mut self, number: &Number, text: &str, origin: &mut Origin) -> Result<i128> {
        let line = origin.line.into();
        let unit_ns = match self.rules.unit {
            Some((TimeUnit::Nanoseconds(unit_ns), _)) => unit_ns.into(),
            _ => SECOND_NS,
        };
        let Some(picoseconds) = number.times(unit_ns * 1_000) else {
            bail!("the time {} is out of range", excerpt(text));
        };
        match number.mark {
            Mark::Decimal(mark) => {
                let (first, first_line) = *self.decimal_mark.get_or_insert((mark, line));
                if mark != first {
                    bail!(
                        "the time {} needs `{}` as the decimal mark, but line {first_line} needs `{}`",
                        excerpt(text),
                        char::from(mark),
                        char::from(first),
                    );
                }
            }
            Mark::Doubtful(mark) => {
                if mark != self.rules.usual_mark {
                    self.unusual_doubt
                        .get_or_insert_with(|| (text.into(), line));
                }
                origin.doubtful_mark = mark;
            }
            Mark::None => {}
        }
        self.widths = self
            .widths
            .zip(number.width)
            .map(|((fewest, most), width)| (fewest.min(width), most.max(width)));
        Ok(picoseconds)
    }
}

fn unreadable(text: &str) -> anyhow::Error {
    let shown = excerpt(text);
    if date_in(text).is_some_and(|date| date.has_year) {
        anyhow!("the time {shown} is a date with no time of day")
    } else if Stamp::parse(&format!("0:{text}")).is_some() {
        anyhow!(
            "the time {shown} is ambiguous: it looks like minutes and seconds whose hour was lost"
        )
    } else {
        anyhow!(
            "the time {shown} is neither a number nor a stamp such as 2025-01-31T09:30:00.250Z or \
             09:30:00.250"
        )
    }
}
