//! What the numbers in a time column count.

use std::str::FromStr;

use chrono::NaiveDate;

use super::stamp::{DAY_NS, SECOND_NS};
use crate::units::nanoseconds_in;

/// Each unit's symbol, name and nanoseconds.
const UNITS: [(&str, &str, u64); 7] = [
    ("s", "seconds", 1_000_000_000),
    ("ms", "milliseconds", 1_000_000),
    ("us", "microseconds", 1_000),
    ("ns", "nanoseconds", 1),
    ("min", "minutes", 60_000_000_000),
    ("h", "hours", 3_600_000_000_000),
    ("d", "days", 86_400_000_000_000),
];

/// The Unix seconds from 1995 to 2200. The ticks of .NET and of Windows would fall below.
const UNIX_SECONDS: std::ops::Range<i128> = 788_918_400..7_258_118_400;

/// What the numbers in a time column are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TimeUnit {
    /// Each counts this many nanoseconds.
    Nanoseconds(u64),
    /// A time of day without its colons: `HHMMSS`, `HHMM` or `HHMMSSmmm`.
    Clock,
}

impl FromStr for TimeUnit {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim().to_lowercase();
        let listed = UNITS
            .iter()
            .find(|(symbol, name, _)| text == *symbol || text == *name);
        match listed.map(|unit| unit.2).or_else(|| nanoseconds_in(&text)) {
            Some(nanoseconds) => Ok(Self::Nanoseconds(nanoseconds)),
            None if text == "100ns" => Ok(Self::Nanoseconds(100)),
            None if text == "hhmmss" => Ok(Self::Clock),
            None => Err("must be s, ms, us, ns, 100ns, min, h, d or hhmmss".into()),
        }
    }
}

impl TimeUnit {
    /// As `--time-unit` spells it.
    pub(crate) fn symbol(self) -> String {
        let Self::Nanoseconds(unit_ns) = self else {
            return "hhmmss".into();
        };
        let listed = UNITS.iter().find(|unit| unit.2 == unit_ns);
        listed.map_or_else(|| format!("{unit_ns}ns"), |unit| unit.0.into())
    }
}

/// The name of the unit that has this many nanoseconds.
pub fn name(unit_ns: u64) -> String {
    let listed = UNITS.iter().find(|unit| unit.2 == unit_ns);
    listed.map_or_else(|| format!("ticks of {unit_ns} ns"), |unit| unit.1.into())
}

/// The unit in which the number `whole` is a Unix time of these decades, in nanoseconds.
pub fn of_unix_time(whole: i128) -> Option<u64> {
    let fits = |&unit_ns: &u64| UNIX_SECONDS.contains(&(whole / (SECOND_NS / i128::from(unit_ns))));
    UNITS[..4].iter().map(|unit| unit.2).find(fits)
}

// The two functions below take a number as billionths, which is how one with no unit is kept.

/// Reads a time of day that has up to `width` digits, as nanoseconds since midnight.
pub fn packed_clock(billionths: i128, width: usize) -> Option<i128> {
    let as_hhmmss = match width {
        ..=4 => billionths * 100,
        5 | 6 => billionths,
        7..=15 => billionths / 1_000_i128.pow((width as u32 - 4) / 3),
        _ => return None,
    };
    let (whole, fraction) = (as_hhmmss / SECOND_NS, as_hhmmss % SECOND_NS);
    let (hours, minutes, seconds) = (whole / 10_000, whole / 100 % 100, whole % 100);
    let is_clock = billionths >= 0 && hours < 24 && minutes < 60 && seconds < 60;
    is_clock.then(|| ((hours * 60 + minutes) * 60 + seconds) * SECOND_NS + fraction)
}

/// Reads `YYYYMMDDHHMMSS`, or the same with milliseconds, as nanoseconds since 1970.
pub fn packed_stamp(billionths: i128, width: usize) -> Option<i128> {
    let clock_width = matches!(width, 14 | 17).then(|| width - 8)?;
    let scale = SECOND_NS * 10_i128.pow(clock_width as u32);
    let date = u32::try_from(billionths / scale)
        .ok()
        .filter(|date| (1970..2200).contains(&(date / 10_000)))?;
    let day = NaiveDate::from_ymd_opt((date / 10_000) as i32, date / 100 % 100, date % 100)?;
    let days = (day - NaiveDate::default()).num_days();
    Some(i128::from(days) * DAY_NS + packed_clock(billionths % scale, clock_width)?)
}
