//! Reads the values of a trace's time column, exactly.

use anyhow::{Result, bail};
use chrono::{DateTime, NaiveDateTime};

use super::excerpt;

/// The marks that can stand before a fraction. Each can also stand between thousands.
const MARKS: [char; 2] = ['.', ','];

/// Marks that only ever stand between thousands.
const SPACERS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// The forms that a time can take. All times in a file have the same one.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    Number,
    ZonedStamp,
    LocalStamp,
}

impl Form {
    fn name(self) -> &'static str {
        match self {
            Self::Number => "a number",
            Self::ZonedStamp => "a stamp with a time zone",
            Self::LocalStamp => "a stamp without a time zone",
        }
    }
}

/// One value of the column.
#[derive(Clone, Copy, Debug)]
pub struct Time {
    /// Picoseconds, so that `1,234` nanoseconds is exact under both readings.
    picoseconds: i128,
    /// The mark in a value like `1,234`, which was read as a decimal mark but may not be one.
    doubtful_mark: Option<char>,
}

/// Reads a column, and learns from its clear values how to read the doubtful ones.
#[derive(Debug)]
pub struct TimeColumn {
    unit_ns: u64,
    /// The decimal mark that goes with the file's delimiter.
    usual_mark: char,
    // Each of these has the line on which it was first seen.
    form: Option<(Form, u64)>,
    decimal_mark: Option<(char, u64)>,
    unusual_doubt: Option<(String, u64)>,
}

impl TimeColumn {
    pub fn new(unit_ns: u64, delimiter: u8) -> Self {
        let usual_mark = if delimiter == b';' { ',' } else { '.' };
        Self {
            unit_ns,
            usual_mark,
            form: None,
            decimal_mark: None,
            unusual_doubt: None,
        }
    }

    pub fn read(&mut self, text: &str, line: u64) -> Result<Time> {
        let (form, time) = if let Some(number) = Number::parse(text) {
            (Form::Number, self.read_number(&number, text, line)?)
        } else if let Some((form, nanoseconds)) = parse_stamp(text) {
            (
                form,
                Time {
                    picoseconds: nanoseconds * 1_000,
                    doubtful_mark: None,
                },
            )
        } else {
            bail!(
                "the time {} is neither a number nor an ISO 8601 stamp such as \
                 2025-01-31T09:30:00.250Z",
                excerpt(text)
            );
        };
        let (first, first_line) = *self.form.get_or_insert((form, line));
        if form != first {
            let (text, form, first) = (excerpt(text), form.name(), first.name());
            bail!("the time {text} is {form}, but line {first_line} has {first}");
        }
        Ok(time)
    }

    fn read_number(&mut self, number: &Number, text: &str, line: u64) -> Result<Time> {
        let Some(picoseconds) = number.times(i128::from(self.unit_ns) * 1_000) else {
            bail!("the time {} is out of range", excerpt(text));
        };
        match number.mark {
            Mark::Decimal(mark) => {
                let (first, first_line) = *self.decimal_mark.get_or_insert((mark, line));
                if mark != first {
                    bail!(
                        "the time {} needs `{mark}` as the decimal mark, but line {first_line} \
                         needs `{first}`",
                        excerpt(text)
                    );
                }
            }
            Mark::Doubtful(mark) => {
                if mark != self.usual_mark {
                    self.unusual_doubt
                        .get_or_insert_with(|| (text.into(), line));
                }
                return Ok(Time {
                    picoseconds,
                    doubtful_mark: Some(mark),
                });
            }
            Mark::None => {}
        }
        Ok(Time {
            picoseconds,
            doubtful_mark: None,
        })
    }

    /// Once every value has been read, gives the function from a value to nanoseconds.
    pub fn settle(self) -> Result<impl Fn(Time) -> i128> {
        let decimal_mark = match (self.decimal_mark, self.unusual_doubt) {
            (Some((mark, _)), _) => mark,
            (None, None) => self.usual_mark,
            (None, Some((text, line))) => bail!(
                "line {line}: the time {} is ambiguous: its mark could begin a fraction or \
                 separate thousands; write fractions with `{}`, and nothing between thousands",
                excerpt(&text),
                self.usual_mark,
            ),
        };
        Ok(move |time: Time| match time.doubtful_mark {
            // The mark stood between thousands, so the value is a thousand times what was read.
            Some(mark) if mark != decimal_mark => time.picoseconds,
            _ => (time.picoseconds + 500).div_euclid(1_000),
        })
    }
}

/// What a number shows about its file's decimal mark.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Mark {
    None,
    Decimal(char),
    Doubtful(char),
}

/// `digits` times ten to the `exponent`. A float would lose the nanoseconds of a Unix time.
#[derive(Debug)]
struct Number {
    digits: i128,
    exponent: i32,
    mark: Mark,
}

impl Number {
    fn parse(text: &str) -> Option<Self> {
        let (sign, text) = match text.strip_prefix(['-', '−']) {
            Some(rest) => (-1, rest),
            None => (1, text.strip_prefix('+').unwrap_or(text)),
        };
        let (body, power) = match text.split_once(['e', 'E']) {
            Some((body, power)) => (body, Some(power.parse::<i16>().ok()?)),
            None => (text, None),
        };
        let (whole, fraction, mark) = split_at_mark(body, power.is_some());
        let grouped = whole.contains(MARKS) || whole.contains(SPACERS);
        if (grouped && !is_grouped(whole)) || whole.len() + fraction.len() == 0 {
            return None;
        }
        // Digits beyond these are far below a picosecond, in any unit.
        let (fraction, dust) = fraction.split_at_checked(fraction.len().min(15))?;
        if !dust.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let whole = whole
            .chars()
            .filter(|letter| !grouped || letter.is_ascii_digit());
        let digits = whole
            .chain(fraction.chars())
            .try_fold(0_i128, |digits, letter| {
                Some(
                    digits
                        .saturating_mul(10)
                        .saturating_add(letter.to_digit(10)?.into()),
                )
            })?;
        let exponent = i32::from(power.unwrap_or(0)) - fraction.len() as i32;
        Some(Self {
            digits: sign * digits,
            exponent,
            mark,
        })
    }

    /// This number of `scale`s, unless that is absurdly large.
    fn times(&self, scale: i128) -> Option<i128> {
        let mut exponent = self.exponent;
        let mut scale = scale;
        while exponent < 0 && scale % 10 == 0 {
            (scale, exponent) = (scale / 10, exponent + 1);
        }
        let scaled = self.digits.checked_mul(scale)?;
        let power = 10_i128.checked_pow(exponent.unsigned_abs());
        let value = match exponent {
            0.. => scaled.checked_mul(power?)?,
            _ => power.map_or(0, |power| scaled / power),
        };
        (value.unsigned_abs() < 1 << 120).then_some(value)
    }
}

/// Splits a number into its whole part, its fraction, and what its marks show.
fn split_at_mark(body: &str, has_exponent: bool) -> (&str, &str, Mark) {
    let Some(at) = body.rfind(MARKS) else {
        return (body, "", Mark::None);
    };
    let (whole, fraction) = (&body[..at], &body[at + 1..]);
    let (mark, other) = if body[at..].starts_with('.') {
        ('.', ',')
    } else {
        (',', '.')
    };
    if whole.contains(mark) {
        (body, "", Mark::Decimal(other))
    } else if !has_exponent && is_grouped(body) {
        (whole, fraction, Mark::Doubtful(mark))
    } else {
        (whole, fraction, Mark::Decimal(mark))
    }
}

/// Whether `text` is digits in thousands, with the same mark between each: `12,345,678`.
fn is_grouped(text: &str) -> bool {
    let Some(mark) = text.chars().find(|letter| !letter.is_ascii_digit()) else {
        return false;
    };
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = text.split(mark);
    (MARKS.contains(&mark) || SPACERS.contains(&mark))
        && groups
            .next()
            .is_some_and(|first| matches!(first.len(), 1..=3) && !first.starts_with('0'))
        && groups.all(|group| group.len() == 3 && is_digits(group))
}

/// An ISO 8601 stamp, as nanoseconds since 1970.
fn parse_stamp(text: &str) -> Option<(Form, i128)> {
    let (form, stamp) = match DateTime::parse_from_rfc3339(text) {
        Ok(stamp) => (Form::ZonedStamp, stamp.naive_utc()),
        Err(_) => parse_loose_stamp(text)?,
    };
    let stamp = stamp.and_utc();
    let seconds = i128::from(stamp.timestamp());
    Some((
        form,
        seconds * 1_000_000_000 + i128::from(stamp.timestamp_subsec_nanos()),
    ))
}

fn parse_loose_stamp(text: &str) -> Option<(Form, NaiveDateTime)> {
    // chrono would take the `01` of `01-02-03` for a year.
    text.get(..4)?.parse::<u16>().ok()?;
    let text = text.to_uppercase().replace(',', ".").replace(" UTC", "Z");
    let layouts = [
        "%Y-%m-%dT%H:%M:%S%.f",
        "%Y-%m-%d %H:%M:%S%.f",
        "%Y%m%dT%H%M%S%.f",
        "%Y-%m-%dT%H:%M",
        "%Y-%m-%d %H:%M",
    ];
    layouts.into_iter().find_map(
        |layout| match NaiveDateTime::parse_and_remainder(&text, layout) {
            Ok((stamp, "")) => Some((Form::LocalStamp, stamp)),
            Ok(_) => DateTime::parse_from_str(&text, &format!("{layout} %#z"))
                .ok()
                .map(|stamp| (Form::ZonedStamp, stamp.naive_utc())),
            Err(_) => None,
        },
    )
}
