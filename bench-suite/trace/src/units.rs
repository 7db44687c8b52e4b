//! Numbers and times as people write them. The benchmark prints its own in the same way.

/// A whole number with commas between the thousands.
pub fn count(value: u64) -> String {
    match value {
        ..1_000 => value.to_string(),
        _ => format!("{},{:03}", count(value / 1_000), value % 1_000),
    }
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

/// Nanoseconds, in the unit that suits their size.
pub fn nanoseconds(value: f64) -> String {
    let (scale, unit) = time_unit_for(value);
    format!("{} {unit}", number(value / scale))
}

/// The unit that suits `value` nanoseconds: its size in nanoseconds, and its symbol.
pub fn time_unit_for(value: f64) -> (f64, &'static str) {
    [(1e9, "s"), (1e6, "ms"), (1e3, "µs")]
        .into_iter()
        .find(|(scale, _)| value >= scale * 0.9995)
        .unwrap_or((1.0, "ns"))
}

/// The nanoseconds in one of the time unit called `name`.
pub fn nanoseconds_in(name: &str) -> Option<u64> {
    Some(match name {
        "ns" | "nsec" | "nanos" | "nanoseconds" => 1,
        "us" | "µs" | "μs" | "usec" | "micros" | "microseconds" => 1_000,
        "ms" | "msec" | "millis" | "milliseconds" => 1_000_000,
        "s" | "sec" | "secs" | "seconds" => 1_000_000_000,
        "min" | "minutes" => 60_000_000_000,
        _ => return None,
    })
}
