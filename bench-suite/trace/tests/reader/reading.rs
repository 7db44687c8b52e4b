//! Helpers for the tests that call the reader directly.

use std::path::Path;

use ringway_trace::{ReadOptions, Recording};

pub const MS: u64 = 1_000_000;
pub const DAY_MS: u64 = 86_400_000;

/// The options for flags such as `time=ts source=pair unit=ms order=dmy deal=4`.
pub fn options(flags: &str) -> ReadOptions {
    let value = |name| {
        let mut flags = flags.split_whitespace();
        flags.find_map(|flag| flag.strip_prefix(name)?.strip_prefix('='))
    };
    ReadOptions {
        time_column: value("time").map(String::from),
        source_column: value("source").map(String::from),
        time_unit: value("unit").map(|unit| unit.parse().unwrap()),
        date_order: value("order").map(|order| clap::ValueEnum::from_str(order, false).unwrap()),
        deal_over: value("deal").map(|count| count.parse().unwrap()),
    }
}

#[track_caller]
pub fn read(bytes: impl AsRef<[u8]>, flags: &str) -> Recording {
    let bytes = bytes.as_ref();
    match Recording::read(Path::new("t.csv"), bytes, &options(flags)) {
        Ok(recording) => recording,
        Err(error) => panic!("{:?} gave {error:#}", String::from_utf8_lossy(bytes)),
    }
}

/// Each arrival as `milliseconds source`, with commas between.
#[track_caller]
pub fn arrivals(bytes: impl AsRef<[u8]>, flags: &str) -> String {
    let Recording {
        arrivals, names, ..
    } = read(bytes, flags);
    let each = arrivals.iter().map(|arrival| {
        format!(
            "{} {}",
            arrival.at_ns as f64 / MS as f64,
            names[arrival.source as usize]
        )
    });
    each.collect::<Vec<_>>().join(", ")
}

#[track_caller]
pub fn refused(bytes: impl AsRef<[u8]>, flags: &str, causes: &[&str]) {
    let (bytes, path) = (bytes.as_ref(), Path::new("t.csv"));
    let shown = String::from_utf8_lossy(bytes);
    let error = Recording::read(path, bytes, &options(flags)).expect_err(&shown);
    let error = format!("{error:#}");
    for cause in causes {
        assert!(
            error.contains(cause),
            "{shown:?} gave no {cause:?} in {error}"
        );
    }
}
