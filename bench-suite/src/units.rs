//! Numbers and durations, as people read and type them.

use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

use clap::ValueEnum;
use ringway_trace::units::nanoseconds_in;
pub(crate) use ringway_trace::units::time_unit_for;
pub use ringway_trace::units::{count, nanoseconds, number};

/// Up to three significant digits, with `k` or `M` for thousands or millions.
pub fn short_count(value: f64) -> String {
    let (scale, suffix) = [(1e6, "M"), (1e3, "k")]
        .into_iter()
        .find(|(scale, _)| value >= scale * 0.9995)
        .unwrap_or((1.0, ""));
    let scaled = value / scale;
    let digits = if scaled.fract() == 0.0 {
        count(scaled as u64)
    } else {
        number(scaled)
    };
    digits + suffix
}

/// Parses the length of one sample, such as `100ms` or `1.5s`: from 1 ms to 10 minutes.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let (amount, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let (Ok(amount), Some(scale)) = (amount.trim().parse::<f64>(), nanoseconds_in(unit)) else {
        return Err("expected a number and a unit, such as 100ms or 2s".into());
    };
    let nanos = amount * scale as f64;
    if !(1e6..=600e9).contains(&nanos) {
        return Err("must be from 1ms to 10min".into());
    }
    Ok(Duration::from_nanos(nanos.round() as u64))
}

/// Writes `value` as the command line spells it.
pub(crate) fn write_name(value: &impl ValueEnum, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    f.pad(value.to_possible_value().ok_or(fmt::Error)?.get_name())
}

/// Parses a whole number within `range`, such as `4096`, `4,096`, `250k` or `1.5M`.
pub(crate) fn whole(
    range: RangeInclusive<usize>,
) -> impl Fn(&str) -> Result<usize, String> + Clone {
    move |text| {
        let text = text.trim();
        let has_thousands = text.split(',').skip(1).all(is_three_digits);
        let spelled_out = text
            .replace(['_', ','], "")
            .replace(['k', 'K'], "e3")
            .replace('M', "e6");
        let value = spelled_out.parse::<f64>().ok();
        value
            .filter(|value| has_thousands && value.fract() == 0.0 && value.is_sign_positive())
            .map(|value| value as usize)
            .filter(|value| range.contains(value))
            .ok_or_else(|| {
                let (least, most) = (range.start(), count(*range.end() as u64));
                format!("must be a whole number from {least} to {most}")
            })
    }
}

fn is_three_digits(text: &str) -> bool {
    text.len() == 3 && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The numbers in one value of a flag.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Counts(pub Vec<usize>);

impl Counts {
    /// Those of every use of the flag.
    pub fn all(values: &[Self]) -> Vec<usize> {
        values.iter().flat_map(|counts| counts.0.clone()).collect()
    }
}

/// Parses a list of [`whole`] numbers, with commas between them.
///
/// Reports print commas between thousands too. One counts as such if the digits after it start with
/// 0, as in `4,096`, or make a power of two with those before it, as in `65,536`. A note says how
/// the list was read whenever another reading is possible.
pub(crate) fn counts(
    range: RangeInclusive<usize>,
) -> impl Fn(&str) -> Result<Counts, String> + Clone {
    move |text| {
        let is_head =
            |text: &str| text.len() <= 3 && text.parse::<u16>().is_ok_and(|head| head > 0);
        let parts: Vec<&str> = text.split(',').map(str::trim).collect();
        let is_one_number =
            is_head(parts[0]) && parts[1..].iter().all(|part| is_three_digits(part));
        let mut items: Vec<String> = Vec::new();
        for &part in &parts {
            let continues = |last: &String| {
                let joined = format!("{last}{part}").parse::<usize>();
                is_three_digits(part)
                    && (part.starts_with('0')
                        || (is_one_number && text.ends_with(",000"))
                        || (is_head(last) && joined.is_ok_and(usize::is_power_of_two)))
            };
            match items.last_mut().filter(|last| continues(last)) {
                Some(last) => *last += part,
                None => items.push(part.into()),
            }
        }
        let parse = whole(range.clone());
        let values = items
            .iter()
            .map(|item| parse(item))
            .collect::<Result<_, _>>()?;
        if parts.len() > 1 && (is_one_number || items.len() < parts.len()) {
            eprintln!("note: {text} is read as {}", items.join(" and "));
        }
        Ok(Counts(values))
    }
}

/// Like [`counts`], for a flag that more often has one value. What could be one number with commas
/// between its thousands is that, unless it starts with 0 or each part is a power of two.
pub(crate) fn one_or_more(
    range: RangeInclusive<usize>,
) -> impl Fn(&str) -> Result<Counts, String> + Clone {
    move |text| {
        let is_power = |part: &str| part.trim().parse().is_ok_and(usize::is_power_of_two);
        let is_list = text.starts_with('0') || text.split(',').all(is_power);
        match whole(range.clone())(text) {
            Ok(value) if !is_list => {
                if text.contains(',') && !text.contains(",0") {
                    eprintln!("note: {text} is read as {value}; for a list, repeat the flag");
                }
                Ok(Counts(vec![value]))
            }
            _ => counts(range.clone())(text),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_about_three_digits() {
        let texts = [1.234, 12.34, 99.99, 1_234_567.0].map(number);
        assert_eq!(texts, ["1.23", "12.3", "100", "1,234,567"]);
        assert_eq!(
            [999.0, 999.9, 2.5e6].map(nanoseconds),
            ["999 ns", "1.00 µs", "2.50 ms"]
        );
    }

    #[test]
    fn a_comma_between_thousands_does_not_split_a_number() {
        let parse = |text| counts(1..=100_000_000)(text).map(|counts| counts.0);
        for (text, expected) in [
            ("4,096", &[4_096][..]),
            ("2,16,256,4,096", &[2, 16, 256, 4_096]),
            ("1,024, 16,384,65,536", &[1_024, 16_384, 65_536]),
            ("2,500,000", &[2_500_000]),
            ("40k,1,000,000", &[40_000, 1_000_000]),
            ("16,256", &[16, 256]),
            ("4,8,100", &[4, 8, 100]),
        ] {
            assert_eq!(parse(text).as_deref(), Ok(expected), "{text}");
        }
        assert!(parse("4,").is_err() && parse("4,000,000,000").is_err());
        assert_eq!(whole(1..=1 << 20)("1,024"), Ok(1_024));
        assert!(whole(1..=1 << 20)("1,5").is_err());
    }

    #[test]
    fn a_flag_that_took_one_number_still_reads_it_as_one() {
        for (text, expected) in [
            ("1,500", &[1_500][..]),
            ("1,024", &[1_024]),
            ("100,000", &[100_000]),
            ("16,256", &[16, 256]),
            ("0,100", &[0, 100]),
            ("0,256", &[0, 256]),
            ("0,128,512", &[0, 128, 512]),
            ("1,10,100", &[1, 10, 100]),
            ("1k,10k", &[1_000, 10_000]),
        ] {
            let counts = one_or_more(0..=1 << 20)(text).unwrap();
            assert_eq!(counts.0, expected, "{text}");
        }
    }

    #[test]
    fn durations_need_a_unit_and_a_sane_size() {
        assert_eq!(parse_duration("1.5s"), Ok(Duration::from_millis(1500)));
        for bad in ["100", "0ms", "-1s", "11min", "soon", ""] {
            assert!(parse_duration(bad).is_err(), "{bad}");
        }
    }
}
