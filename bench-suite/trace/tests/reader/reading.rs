//! Helpers for the tests that call the reader directly.

use std::path::Path;

use ringway_trace::{ReadOptions, Recording, Selection};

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

/// The selection for flags such as `records=data.spans where=kind!=a regex=^(?<time>\d+)`.
pub fn selection(flags: &str) -> Selection {
    let values = |name: &'static str| {
        flags
            .split_whitespace()
            .filter_map(move |flag| flag.strip_prefix(name))
    };
    Selection {
        records: values("records=").next().map(String::from),
        regex: values("regex=").next().map(|regex| regex.parse().unwrap()),
        filters: values("where=")
            .map(|filter| filter.parse().unwrap())
            .collect(),
    }
}

pub fn attempt(bytes: &[u8], flags: &str) -> Result<Recording, String> {
    Recording::read_selected(
        Path::new("t.csv"),
        bytes,
        &selection(flags),
        &options(flags),
    )
    .map_err(|error| format!("{error:#}"))
}

#[track_caller]
pub fn read(bytes: impl AsRef<[u8]>, flags: &str) -> Recording {
    let bytes = bytes.as_ref();
    match attempt(bytes, flags) {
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
    let bytes = bytes.as_ref();
    let shown = String::from_utf8_lossy(bytes);
    let error = attempt(bytes, flags).expect_err(&shown);
    for cause in causes {
        assert!(
            error.contains(cause),
            "{shown:?} gave no {cause:?} in {error}"
        );
    }
}
