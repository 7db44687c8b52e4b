//! The latency curve, and the rate at which each merge falls behind.

use super::Table;
use super::merge_tables::{NOTHING, first_values};
use super::words::label;
use crate::results::{Cell, MergeResults, Scenario, counted, per_second};
use crate::units::short_count;

/// The cells of the latency curve: Poisson arrivals at every rate, and nothing else varied.
pub fn curve(merges: &MergeResults) -> Vec<&Cell> {
    let point = merges.settings.at_rate(1);
    let is_on_it = |cell: &&Cell| {
        Scenario {
            rate: point.rate,
            ..cell.scenario
        } == point
    };
    let mut cells = Vec::from_iter(merges.cells.iter().filter(is_on_it));
    cells.retain(|cell| cell.kept_up().is_some());
    cells.sort_by_key(|cell| cell.scenario.rate);
    let has_several_rates = cells.first().map(|c| c.scenario) != cells.last().map(|c| c.scenario);
    if has_several_rates { cells } else { Vec::new() }
}

/// The rate at which each contender falls behind.
pub fn highest_rates(merges: &MergeResults) -> Table {
    let note = format!(
        "Messages come at random gaps to {}, at rising rates. A merge falls behind when it delivers \
         less than 90% of the rate. A producer reads the clock for each message, so it may be the limit \
         of the fastest.{}",
        counted(merges.settings.middle_sources(), "source"),
        first_values(&merges.settings)
    );
    let header = [
        "contender",
        "keeps up with",
        "falls behind at",
        "most delivered",
    ];
    let mut table = Table::new("The rate at which each merge falls behind", note, header);
    let (curve, mut rows) = (curve(merges), Vec::new());
    for &contender in &merges.settings.contenders {
        let own = || curve.iter().filter(move |cell| cell.contender == contender);
        let delivered = own().filter_map(|cell| Some(cell.measured()?.messages_per_second));
        let Some(most) = delivered.reduce(f64::max) else {
            continue;
        };
        let kept_up = own().filter(|cell| cell.kept_up() == Some(true));
        let highest = kept_up.filter_map(|cell| cell.scenario.rate).max();
        let behind = own()
            .map(|cell| cell.scenario.rate)
            .find(|&rate| rate > highest);
        let row = vec![
            label(contender),
            highest.map_or(NOTHING.into(), per_second),
            behind.flatten().map_or("no rate tried".into(), per_second),
            short_count(most) + "/s",
        ];
        rows.push((most, row));
    }
    rows.sort_by(|a, b| b.0.total_cmp(&a.0));
    table.rows.extend(rows.into_iter().map(|(_, row)| row));
    table
}
