//! Tells a file of rates, counts or averages from a file of arrivals.

use crate::layout::Layout;
use crate::units::nanoseconds;
use crate::{Arrival, excerpt, names};

/// Words that name a figure worked out from many events.
const STATISTICS: &str = "avg average mean median stddev percentile rps qps tps iops throughput";

/// Words that may name such a figure, but may as well describe one event.
const COUNTS: &str = "count requests hits calls invocations events messages";

/// A column of counts shows nothing unless the rows keep time for this many steps.
const STEPS_WITH_COUNTS: usize = 4;

/// Reports come no faster than this.
const SHORTEST_STEP_NS: u64 = 100_000_000;

/// What to do about such a file.
pub const REMEDY: &str = "a trace needs a row for each arrival, so export the raw events";

/// The first column of numbers that is named as a statistic, such as `Requests/s` or `p99`.
pub fn statistic(layout: &Layout) -> Option<&str> {
    let is_candle = ["open", "high", "low", "close"]
        .iter()
        .all(|part| names::find(&layout.names, part).is_some());
    numeric_column(layout, |name| {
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

/// Why the rows are summaries, if they are: they come at even steps, and hold a statistic.
/// `arrivals` are in order of time and source.
pub fn evidence(layout: &Layout, arrivals: &[Arrival]) -> Option<String> {
    let (column, least_steps) = match statistic(layout) {
        Some(column) => (column, 1),
        None if layout.is_plain => return None,
        None => (
            numeric_column(layout, |name| has_word(name, COUNTS))?,
            STEPS_WITH_COUNTS,
        ),
    };
    let first = &arrivals[..arrivals.len().min(10_000)];
    let gaps = first.windows(2).map(|pair| pair[1].at_ns - pair[0].at_ns);
    let mut steps: Vec<u64> = gaps.filter(|&gap| gap > 0).collect();
    steps.sort_unstable();
    let step = *steps.get(steps.len() / 2)?;
    let even = steps
        .iter()
        .filter(|other| other.abs_diff(step) <= step / 5)
        .count();
    // A busy log with coarse times has even steps too, but a source comes many times in each.
    let repeats = first.windows(2).filter(|pair| pair[0] == pair[1]).count();
    let is_periodic = step >= SHORTEST_STEP_NS
        && steps.len() >= least_steps
        && even * 4 >= steps.len() * 3
        && repeats * 10 <= first.len();
    is_periodic.then(|| {
        format!(
            "its rows are summaries, not arrivals: they come every {}, and have the column {}",
            nanoseconds(step as f64),
            excerpt(column)
        )
    })
}

fn numeric_column(layout: &Layout, is_wanted: impl Fn(&str) -> bool) -> Option<&str> {
    let has_number = |column: usize| {
        layout
            .sample
            .iter()
            .any(|row| row.get(column).parse::<f64>().is_ok())
    };
    let mut columns = layout.names.iter().enumerate();
    let found = columns.find(|(column, name)| {
        !name.starts_with("parent.") && is_wanted(&name.to_lowercase()) && has_number(*column)
    });
    found.map(|(_, name)| name.as_str())
}

fn has_word(name: &str, list: &str) -> bool {
    let mut words = name.split(|letter: char| !letter.is_alphanumeric());
    words.any(|word| list.split(' ').any(|listed| listed == word))
}
