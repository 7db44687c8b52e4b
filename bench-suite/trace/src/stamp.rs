//! Reads the stamps that languages, loggers and databases print.
//!
//! They come in too many layouts to list. So the time of day is found first, and then what stands
//! before it must be a date, and what stands after it a zone or a year.

use chrono::{DateTime, NaiveDateTime};

use super::date::Date;

pub const SECOND_NS: i128 = 1_000_000_000;
pub const DAY_NS: i128 = 86_400 * SECOND_NS;

/// Zone names that mean one offset wherever they are used, in hours. `CST`, `BST` and `IST` do not.
const ZONES: [(&str, i128); 21] = [
    ("Z", 0),
    ("UT", 0),
    ("UTC", 0),
    ("GMT", 0),
    ("WET", 0),
    ("WEST", 1),
    ("CET", 1),
    ("CEST", 2),
    ("EET", 2),
    ("EEST", 3),
    ("JST", 9),
    ("AEST", 10),
    ("AEDT", 11),
    ("EDT", -4),
    ("EST", -5),
    ("CDT", -5),
    ("MDT", -6),
    ("MST", -7),
    ("PDT", -7),
    ("PST", -8),
    ("Etc/UTC", 0),
];

/// What a stamp says of its time zone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Zone<'a> {
    None,
    /// The offset is known, and has been taken off.
    Known,
    /// Only a name is known, which is enough if the whole file has the same one.
    Named(&'a str),
}

/// Which day a stamp is on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Day {
    /// It does not say.
    None,
    /// The days since 1970 are part of the nanoseconds.
    Counted,
    Spelled(Date),
}

/// A time of day, with or without a date and a zone.
#[derive(Clone, Copy, Debug)]
pub struct Stamp<'a> {
    pub day: Day,
    pub nanoseconds: i128,
    pub zone: Zone<'a>,
}

impl<'a> Stamp<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        if let Ok(stamp) = DateTime::parse_from_rfc3339(text) {
            return Some(Self::counted(stamp.naive_utc(), Zone::Known));
        }
        let bare = without_wrapping(text);
        let bytes = bare.as_bytes();
        let starts_number = |&at: &usize| {
            bytes[at].is_ascii_digit() && (at == 0 || !bytes[at - 1].is_ascii_digit())
        };
        // No stamp has this many numbers, and a long text should not be searched to its end.
        let starts = || (0..bytes.len()).filter(starts_number).take(8);
        [Marks::Colons, Marks::Points, Marks::None]
            .into_iter()
            .find_map(|marks| starts().find_map(|at| Self::around_clock(bare, at, marks)))
            .or_else(|| Self::loose_iso(text))
    }

    fn counted(stamp: NaiveDateTime, zone: Zone<'a>) -> Self {
        let stamp = stamp.and_utc();
        let seconds = i128::from(stamp.timestamp());
        let nanoseconds = seconds * SECOND_NS + i128::from(stamp.timestamp_subsec_nanos());
        Self {
            day: Day::Counted,
            nanoseconds,
            zone,
        }
    }

    /// Reads `text` on the guess that its time of day starts `at` there.
    fn around_clock(text: &'a str, at: usize, marks: Marks) -> Option<Self> {
        let (before, mut rest) = text.split_at(at);
        let mut nanoseconds = take_clock(&mut rest, marks)?;
        let elapsed_days = elapsed_days(before);
        if before.is_empty() || elapsed_days.is_some() {
            // Alone, `01.02.25` is as likely a date.
            (marks == Marks::Colons).then_some(())?;
            if let Some(date) =
                Date::parse(rest, None).filter(|date| date.has_year && before.is_empty())
            {
                return Some(Self {
                    day: Day::Spelled(date),
                    nanoseconds,
                    zone: Zone::None,
                });
            }
            let tail = Tail::parse(rest).filter(|tail| tail.year.is_none())?;
            nanoseconds += elapsed_days.unwrap_or(0) * DAY_NS - tail.offset_ns;
            return Some(Self {
                day: Day::None,
                nanoseconds,
                zone: tail.zone,
            });
        }
        let tail = Tail::parse(rest).filter(|_| nanoseconds < DAY_NS + SECOND_NS)?;
        let date = Date::parse(before, tail.year)?;
        // In `25:01:31 09:30`, or in `09:30:15:00:00`, the first numbers are no month and day.
        (date.has_year || (marks == Marks::Colons && !before.contains(':'))).then_some(())?;
        Some(Self {
            day: Day::Spelled(date),
            nanoseconds: nanoseconds - tail.offset_ns,
            zone: tail.zone,
        })
    }

    /// ISO 8601 in any year, with the stray spaces that chrono allows.
    fn loose_iso(text: &str) -> Option<Self> {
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
        layouts.into_iter().find_map(|layout| {
            match NaiveDateTime::parse_and_remainder(&text, layout) {
                Ok((stamp, "")) => Some(Self::counted(stamp, Zone::None)),
                Ok(_) => DateTime::parse_from_str(&text, &format!("{layout} %#z"))
                    .ok()
                    .map(|stamp| Self::counted(stamp.naive_utc(), Zone::Known)),
                Err(_) => None,
            }
        })
    }
}

/// The date in a date column, which a spreadsheet may have given a fraction or a time of midnight.
pub fn date_in(text: &str) -> Option<Date> {
    Date::parse(text.strip_suffix(".0").unwrap_or(text), None).or_else(|| {
        let at = text.find("00:00").or_else(|| text.find("0:00"))?;
        Date::parse(&text[..at], None)
    })
}

/// Without brackets round it, Go's monotonic reading, or a zone's long name after its offset.
fn without_wrapping(text: &str) -> &str {
    let text = text.trim_start_matches(['[', '\'']);
    let end = text
        .find(['[', '('])
        .or_else(|| text.find(" m="))
        .unwrap_or(text.len());
    text[..end].trim_end_matches([']', '\'', ' '])
}

/// The days in the `2 days ` or `1 day, ` with which Python starts a length of time.
fn elapsed_days(text: &str) -> Option<i128> {
    let (count, unit) = text.trim_end_matches([' ', ',']).split_once(' ')?;
    count
        .parse::<u16>()
        .ok()
        .filter(|_| matches!(unit, "day" | "days"))
        .map(i128::from)
}

/// What stands between hours, minutes and seconds.
#[derive(Clone, Copy, PartialEq)]
enum Marks {
    Colons,
    Points,
    None,
}

fn take_digits<'a>(text: &mut &'a str) -> &'a str {
    let digits;
    (digits, *text) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    digits
}

/// Takes a mark and the digits after it, if `text` starts so.
fn take_part<'a>(text: &mut &'a str, marks: &[char]) -> Option<&'a str> {
    let mut rest = text.strip_prefix(marks)?;
    let digits = Some(take_digits(&mut rest)).filter(|digits| !digits.is_empty())?;
    *text = rest;
    Some(digits)
}

/// Takes a time of day from the front of `text`, as nanoseconds since midnight.
fn take_clock(text: &mut &str, marks: Marks) -> Option<i128> {
    let first = take_digits(text);
    let (parts, mut fraction) = match marks {
        Marks::Colons => {
            let minutes = take_part(text, &[':'])?;
            match take_part(text, &[':']) {
                Some(seconds) => ([first, minutes, seconds], None),
                // With a fraction it would be minutes and seconds, whose hour was lost.
                None if minutes.len() == 2 => ([first, minutes, "0"], Some(0)),
                None => return None,
            }
        }
        Marks::Points => (
            [first, take_part(text, &['.'])?, take_part(text, &['.'])?],
            None,
        ),
        Marks::None if matches!(first.len(), 6 | 9 | 12 | 15) => {
            let fraction = (first.len() > 6).then(|| fraction_ns(&first[6..]));
            ([&first[..2], &first[2..4], &first[4..6]], fraction)
        }
        Marks::None => return None,
    };
    if parts.iter().any(|part| part.len() > 2) {
        return None;
    }
    fraction = fraction.or_else(|| take_part(text, &['.', ',']).map(fraction_ns));
    // After a colon come whole milliseconds, which some loggers do not pad.
    fraction = fraction.or_else(|| match take_part(text, &[':'])? {
        digits if digits.len() <= 3 => Some(digits.parse::<i128>().ok()? * 1_000_000),
        digits => Some(fraction_ns(digits)),
    });
    let [hours, minutes, seconds] = parts.map(|part| part.parse::<i128>().ok());
    let mut hours = hours?;
    let rest = text.trim_start();
    for (half, start) in [("AM", 0), ("PM", 12), ("a.m.", 0), ("p.m.", 12)] {
        if rest
            .get(..half.len())
            .is_some_and(|word| word.eq_ignore_ascii_case(half))
        {
            hours = Some(hours).filter(|hours| (1..=12).contains(hours))? % 12 + start;
            *text = &rest[half.len()..];
        }
    }
    let (minutes, seconds) = (minutes.filter(|&m| m < 60)?, seconds.filter(|&s| s <= 60)?);
    Some(((hours * 60 + minutes) * 60 + seconds) * SECOND_NS + fraction.unwrap_or(0))
}

fn fraction_ns(digits: &str) -> i128 {
    let padded = digits.bytes().chain(std::iter::repeat(b'0')).take(9);
    padded.fold(0, |value, digit| value * 10 + i128::from(digit - b'0'))
}

/// What follows the time of day.
struct Tail<'a> {
    zone: Zone<'a>,
    offset_ns: i128,
    year: Option<&'a str>,
}

impl<'a> Tail<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        // Windows spells zones out, as in `Central European Standard Time`.
        if text.ends_with(" Time") && !text.contains(|letter: char| letter.is_ascii_digit()) {
            return Some(Self {
                zone: Zone::Named(text.trim()),
                offset_ns: 0,
                year: None,
            });
        }
        let (mut offset, mut name, mut year) = (None, None, None);
        for word in text.split_whitespace() {
            let (letters, signed) = word.split_at(word.find(['+', '-', '−']).unwrap_or(word.len()));
            if word.len() == 4 && word.bytes().all(|byte| byte.is_ascii_digit()) {
                year = Some(word);
            } else if !signed.is_empty() && (letters.is_empty() || named_offset(letters) == Some(0))
            {
                offset = offset.or(Some(numeric_offset(signed)?));
            } else if named_offset(word).is_some() || is_zone_name(word) {
                name = Some(word);
            } else {
                return None;
            }
        }
        let offset = offset.or_else(|| named_offset(name?));
        let zone = offset.map_or(name.map_or(Zone::None, Zone::Named), |_| Zone::Known);
        Some(Self {
            zone,
            offset_ns: offset.unwrap_or(0) * SECOND_NS,
            year,
        })
    }
}

fn is_zone_name(word: &str) -> bool {
    let is_short =
        (3..=5).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_uppercase());
    is_short || (word.contains('/') && word.starts_with(|letter: char| letter.is_ascii_uppercase()))
}

/// In seconds.
fn named_offset(name: &str) -> Option<i128> {
    let known = ZONES
        .iter()
        .find(|(known, _)| known.eq_ignore_ascii_case(name));
    known.map(|(_, hours)| hours * 3_600)
}

/// `+01`, `-0530`, `+01:00` or `+01:00:00`, in seconds.
fn numeric_offset(text: &str) -> Option<i128> {
    let mut rest = text.strip_prefix(['+', '-', '−'])?;
    let first = take_digits(&mut rest);
    let (hours, minutes) = match first.len() {
        1 | 2 => (first, take_part(&mut rest, &[':']).unwrap_or("0")),
        4 => first.split_at(2),
        _ => return None,
    };
    let seconds = take_part(&mut rest, &[':']).unwrap_or("0");
    let below = |digits: &str, limit: u8| {
        digits
            .parse()
            .ok()
            .filter(|&value: &u8| value < limit)
            .map(i128::from)
    };
    let seconds = (below(hours, 24)? * 60 + below(minutes, 60)?) * 60 + below(seconds, 60)?;
    rest.is_empty().then_some(if text.starts_with('+') {
        seconds
    } else {
        -seconds
    })
}
