//! Numbers and durations, as people read and type them.

use std::time::Duration;

/// A whole number with commas between the thousands.
pub fn count(value: u64) -> String {
    let digits = value.to_string();
    let mut text = String::new();
    for (index, digit) in digits.chars().enumerate() {
        if index > 0 && (digits.len() - index).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// About three significant digits, or a whole number from 100 up.
pub fn number(value: f64) -> String {
    if value >= 99.95 {
        count(value.round() as u64)
    } else if value >= 9.995 {
        format!("{value:.1}")
    } else {
        format!("{value:.2}")
    }
}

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

/// Nanoseconds, in the unit that suits their size.
pub fn nanoseconds(value: f64) -> String {
    let (scale, unit) = time_unit_for(value);
    format!("{} {unit}", number(value / scale))
}

/// The unit that suits `value` nanoseconds: its size in nanoseconds, and its symbol.
pub(crate) fn time_unit_for(value: f64) -> (f64, &'static str) {
    [(1e9, "s"), (1e6, "ms"), (1e3, "µs")]
        .into_iter()
        .find(|(scale, _)| value >= scale * 0.9995)
        .unwrap_or((1.0, "ns"))
}

/// The nanoseconds in one of the time unit called `name`.
pub(crate) fn nanoseconds_in(name: &str) -> Option<u64> {
    Some(match name {
        "ns" | "nsec" | "nanos" | "nanoseconds" => 1,
        "us" | "µs" | "μs" | "usec" | "micros" | "microseconds" => 1_000,
        "ms" | "msec" | "millis" | "milliseconds" => 1_000_000,
        "s" | "sec" | "secs" | "seconds" => 1_000_000_000,
        "min" | "minutes" => 60_000_000_000,
        _ => return None,
    })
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
    fn durations_need_a_unit_and_a_sane_size() {
        assert_eq!(parse_duration("1.5s"), Ok(Duration::from_millis(1500)));
        for bad in ["100", "0ms", "-1s", "11min", "soon", ""] {
            assert!(parse_duration(bad).is_err(), "{bad}");
        }
    }
}
