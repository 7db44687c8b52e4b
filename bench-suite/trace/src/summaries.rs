//! Tells a file of rates, counts or averages from a file of arrivals.

use std::collections::HashSet;

use crate::layout::Layout;
use crate::units::nanoseconds;
use crate::{Arrival, excerpt, names};

/// Words that name a figure worked out from many events.
const STATISTICS: &str = "avg average mean median stddev percentile rps qps tps iops throughput";

/// Words that may name such a figure, but may as well describe one event.
const COUNTS: &str = "count requests hits calls invocations events messages";

/// A table with this many statistics holds summaries, whatever its times.
const MANY_STATISTICS: usize = 4;

/// A column of counts shows nothing unless the rows keep time for this many steps.
const STEPS_WITH_COUNTS: usize = 4;

/// Reports come no faster than this.
const SHORTEST_STEP_NS: u64 = 100_000_000;

/// What to do about such a file.
pub const REMEDY: &str = "a trace needs a row for each arrival, so export the raw events";

/// The columns of numbers that are named as statistics, such as `Requests/s` or `p99`.
pub fn statistics(layout: &Layout) -> Vec<&str> {
    let is_candle = ["open", "high", "low", "close"]
        .iter()
        .all(|part| names::find(&layout.names, part).is_some());
    numeric_columns(layout, |name| {
        let is_rank = |text: &str| matches!(text, "50" | "75" | "90" | "95" | "99" | "999");
        let simple = names::simplified(name);
        let is_percentile = simple.strip_prefix('p').is_some_and(is_rank)
            || (name.ends_with('%') && is_rank(&simple));
        let is_rate = name.ends_with("/s")
            || name.ends_with("/sec")
            || simple.ends_with("persec")
            || simple.ends_with("persecond");
        is_percentile || is_rate || has_word(name, STATISTICS) || (is_candle && simple == "close")
    })
}

/// A rate in a heading that starts with a time, and so passes for a row, as those of `sar` do.
pub fn heading_of_rates(layout: &Layout) -> Option<&str> {
    let is_rate = |word: &&str| word.ends_with("/s") && word.starts_with(char::is_alphabetic);
    let mut rows = layout.sample.iter().filter(|_| layout.is_log());
    rows.find(|row| row.fields().filter(is_rate).count() >= MANY_STATISTICS)?
        .fields()
        .find(is_rate)
}

/// Why the rows are summaries, if they are. `arrivals` are in order of time and source.
pub fn evidence(layout: &Layout, arrivals: &[Arrival], has_sources: bool) -> Option<String> {
    const CAUSE: &str = "its rows are summaries, not arrivals";
    let statistics = statistics(layout);
    if layout.header.is_some() && !layout.is_plain && statistics.len() >= MANY_STATISTICS {
        let [first, second] = [0, 1].map(|at| excerpt(statistics[at]));
        return Some(format!(
            "{CAUSE}: they have columns such as {first} and {second}"
        ));
    }
    let (column, least_steps) = match statistics.first() {
        _ if layout.is_plain => return None,
        Some(&column) => (column, 1),
        None => (
            *numeric_columns(layout, |name| has_word(name, COUNTS)).first()?,
            STEPS_WITH_COUNTS,
        ),
    };
    let step = period(
        &arrivals[..arrivals.len().min(10_000)],
        has_sources,
        least_steps,
    )?;
    Some(format!(
        "{CAUSE}: they come every {}, and have the column {}",
        nanoseconds(step as f64),
        excerpt(column)
    ))
}

/// The nanoseconds between reports, if most sources have one row at each of some even steps.
fn period(arrivals: &[Arrival], has_sources: bool, least_steps: usize) -> Option<u64> {
    let gaps = arrivals
        .windows(2)
        .map(|pair| pair[1].at_ns - pair[0].at_ns);
    let mut steps: Vec<u64> = gaps.filter(|&gap| gap > 0).collect();
    steps.sort_unstable();
    let step = *steps.get(steps.len() / 2)?;
    let even = steps
        .iter()
        .filter(|other| other.abs_diff(step) <= step / 5)
        .count();
    let is_steady =
        step >= SHORTEST_STEP_NS && steps.len() >= least_steps && even * 4 >= steps.len() * 3;

    // A busy log with coarse times has even steps too, but its sources come and go as they please.
    let source = |arrival: &Arrival| has_sources.then_some(arrival.source);
    let sources: HashSet<Option<u32>> = arrivals.iter().map(source).collect();
    let cells: HashSet<(u64, Option<u32>)> = arrivals
        .iter()
        .map(|arrival| (arrival.at_ns, source(arrival)))
        .collect();
    let is_grid = cells.len() * 10 >= arrivals.len() * 9
        && cells.len() * 2 > sources.len() * (steps.len() + 1);
    (is_steady && is_grid).then_some(step)
}

fn numeric_columns(layout: &Layout, is_wanted: impl Fn(&str) -> bool) -> Vec<&str> {
    let has_number = |column: usize| {
        layout
            .sample
            .iter()
            .any(|row| row.get(column).parse::<f64>().is_ok())
    };
    let columns = layout.names.iter().enumerate();
    let found = columns.filter(|(column, name)| {
        !name.starts_with("parent.") && is_wanted(&name.to_lowercase()) && has_number(*column)
    });
    found.map(|(_, name)| name.as_str()).collect()
}

fn has_word(name: &str, list: &str) -> bool {
    let mut words = name.split(|letter: char| !letter.is_alphanumeric());
    words.any(|word| list.split(' ').any(|listed| listed == word))
}
