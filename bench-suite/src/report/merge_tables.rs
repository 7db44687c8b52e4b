//! The tables of a merge comparison.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::Table;
use crate::merges::{Cell, Contender, Criterion, MergeResults, Outcome, Team, Verdict};
use crate::stats::Summary;
use crate::units::{count, nanoseconds, number, short_count, time_unit_for};

/// Marks the figures of a cell whose generator fell behind.
const BEHIND: &str = "†";

const NOTHING: &str = "–";

fn behind_mark(cell: &Cell) -> &'static str {
    if cell
        .measured()
        .is_some_and(|figures| figures.generator_behind)
    {
        BEHIND
    } else {
        ""
    }
}

/// The winner of each scenario.
pub fn verdicts(merges: &MergeResults) -> Table {
    let mut table = Table::new(
        "Which merge is fastest?",
        "Lower is better. A figure is the median of the samples, with their spread in brackets. \
         A merge wins only if its spread is clear of every other's. A tie names the lowest median \
         first. The shared channel and Go are for reference, and cannot win.",
        [
            "load",
            "sources",
            "verdict",
            "lowest median",
            "judged on",
            "next",
        ],
    );
    for cells in merges.scenarios() {
        let scenario = cells[0].scenario;
        let verdict = Verdict::among(cells, Verdict::RUST_MERGES);
        let mut row = vec![scenario.load_label(), count(scenario.sources as u64)];
        row.extend(match verdict {
            Some(verdict) => {
                let (cell, best) = verdict.ranking[0];
                let next = verdict
                    .ranking
                    .get(1)
                    .map_or(NOTHING.into(), |(cell, figure)| {
                        format!(
                            "{} ×{}",
                            cell.contender,
                            number(figure.median / best.median)
                        )
                    });
                let figure = time_with_spread(best) + behind_mark(cell);
                [
                    verdict.to_string(),
                    figure,
                    verdict.criterion.name().into(),
                    next,
                ]
            }
            None => ["no Rust merge ran", NOTHING, NOTHING, NOTHING].map(String::from),
        });
        table.rows.push(row);
    }
    if table
        .rows
        .iter()
        .flatten()
        .any(|cell| cell.ends_with(BEHIND))
    {
        table.note += " † The generator could not keep to the plan.";
    }
    if let Some(answer) = trace_answer(merges).or_else(|| overall(merges)) {
        table.note = format!("{answer} {}", table.note);
    }
    table
}

fn time_with_spread(figure: &Summary) -> String {
    let (scale, unit) = time_unit_for(figure.median);
    let [median, low, high] = [figure.median, figure.low, figure.high].map(|ns| number(ns / scale));
    format!("{median} {unit} ({low}–{high})")
}

/// Names the best merge for a user's trace, in a sentence.
fn trace_answer(merges: &MergeResults) -> Option<String> {
    merges.trace.as_ref()?;
    let verdict = Verdict::among(&merges.cells, Verdict::RUST_MERGES)?;
    let leaders: Vec<String> = verdict.leaders().iter().map(ToString::to_string).collect();
    Some(match &leaders[..] {
        [best] => format!("The best merge for this trace is {best}."),
        _ => format!(
            "These merges tie for this trace, lowest median first: {}.",
            leaders.join(", ")
        ),
    })
}

/// The whole comparison in a sentence, if it had several scenarios.
fn overall(merges: &MergeResults) -> Option<String> {
    let verdicts: Vec<Verdict<'_>> = merges
        .scenarios()
        .filter_map(|cells| Verdict::among(cells, Verdict::RUST_MERGES))
        .collect();
    let scores = merges.settings.contenders.iter().map(|&contender| {
        let lowest = verdicts
            .iter()
            .filter(|v| v.ranking[0].0.contender == contender)
            .count();
        let wins = verdicts
            .iter()
            .filter(|v| v.winner() == Some(contender))
            .count();
        (lowest, wins, contender)
    });
    let mut scores: Vec<_> = scores.filter(|&(lowest, ..)| lowest > 0).collect();
    scores.sort_by_key(|&(lowest, wins, _)| Reverse((lowest, wins)));
    let scores: Vec<String> = scores
        .iter()
        .map(|(lowest, wins, who)| format!("{who} {lowest} ({wins})"))
        .collect();
    (verdicts.len() > 1).then(|| {
        let (all, scores) = (verdicts.len(), scores.join(", "));
        format!("Lowest medians in {all} scenarios, with clear wins in brackets: {scores}.")
    })
}

/// A grid of verdicts, with a row for each load and a column for each source count.
pub struct WinnerMap {
    pub table: Table,
    /// The clear winners, by row and column.
    pub winners: BTreeMap<(usize, usize), Contender>,
}

/// The map of all Rust merges, and that of ringway's alone. A map that adds nothing is left out.
pub fn winner_maps(merges: &MergeResults) -> Vec<WinnerMap> {
    let entered = |team| {
        merges
            .settings
            .contenders
            .iter()
            .filter(|c| c.team() == team)
            .count()
    };
    let mut maps = Vec::new();
    if entered(Team::Peer) > 0 && merges.scenarios().count() > 1 {
        maps.push(winner_map(
            merges,
            "The winner by load and source count",
            Verdict::RUST_MERGES,
        ));
    }
    if entered(Team::Ringway) > 1 {
        maps.push(winner_map(
            merges,
            "The best of ringway's own merges",
            &[Team::Ringway],
        ));
    }
    maps
}

fn winner_map(merges: &MergeResults, title: &str, teams: &[Team]) -> WinnerMap {
    let counts = &merges.settings.sources;
    let header = counts.iter().map(|&sources| count(sources as u64));
    let mut table = Table::new(
        title,
        "",
        ["load / sources".into()].into_iter().chain(header),
    );
    let mut winners = BTreeMap::new();
    for cells in merges
        .scenarios()
        .filter(|cells| !merges.is_sweep(cells[0].scenario))
    {
        let scenario = cells[0].scenario;
        let label = scenario.load_label();
        if table.rows.last().is_none_or(|row| row[0] != label) {
            table
                .rows
                .push([vec![label], vec![NOTHING.into(); counts.len()]].concat());
        }
        let column = counts
            .iter()
            .position(|&sources| sources == scenario.sources);
        if let (Some(column), Some(verdict)) = (column, Verdict::among(cells, teams)) {
            let (row, column) = (table.rows.len() - 1, column + 1);
            table.rows[row][column] = verdict.to_string();
            winners.extend(verdict.winner().map(|winner| ((row, column), winner)));
        }
    }
    WinnerMap { table, winners }
}

/// Every figure of one scenario, the best first.
pub fn details(cells: &[Cell]) -> Table {
    let header = [
        "contender",
        "messages/s",
        "ns/message",
        "CPU ns",
        "fairness",
        "p50",
        "p99",
        "p99.9",
        "max",
    ];
    let criterion = Criterion::of(cells);
    let note = Verdict::among(cells, Verdict::RUST_MERGES).map(|verdict| {
        let leaders: Vec<String> = verdict.leaders().iter().map(ToString::to_string).collect();
        format!("Best on {}: {}.", criterion.name(), leaders.join(", "))
    });
    let mut table = Table::new(
        cells[0].scenario.to_string(),
        note.unwrap_or_default(),
        header,
    );
    let mut ranked: Vec<&Cell> = cells.iter().collect();
    let median = |cell: &Cell| {
        criterion
            .figure(cell)
            .map_or(f64::INFINITY, |figure| figure.median)
    };
    ranked.sort_by(|a, b| median(a).total_cmp(&median(b)));
    for cell in ranked {
        let mut row = vec![format!("{}{}", cell.contender, behind_mark(cell))];
        row.extend(figures(cell));
        row.resize(header.len(), NOTHING.into());
        table.rows.push(row);
    }
    table
}

/// How to read the tables that [`details`] makes.
pub const DETAILS_KEY: &str = "The percentiles are of all samples together. Under loads that run \
    flat out they mostly show time spent in full queues. Fairness is 1 when all sources wait \
    equally long. † The generator could not keep to the plan. ? Fewer than ten values lie beyond \
    this percentile.";

fn figures(cell: &Cell) -> Vec<String> {
    let figures = match &cell.outcome {
        Outcome::Measured(figures) => figures,
        Outcome::Skipped { .. } => return vec!["skipped".into()],
        Outcome::Failed { .. } => return vec!["FAILED".into()],
    };
    let mut row = vec![
        short_count(figures.messages_per_second),
        figures.ns_per_message.to_string(),
        figures
            .cpu_ns_per_message
            .as_ref()
            .map_or(NOTHING.into(), |cpu| number(cpu.median)),
        figures
            .fairness
            .map_or(NOTHING.into(), |index| format!("{index:.2}")),
    ];
    if let Some(latency) = &figures.latency {
        let values = [
            latency.p50_ns,
            latency.p99_ns,
            latency.p999_ns,
            latency.max_ns,
        ];
        row.extend(
            ["p50", "p99", "p99.9", "max"]
                .into_iter()
                .zip(values)
                .map(|(name, value)| {
                    let doubtful = latency
                        .too_few_samples
                        .iter()
                        .any(|flagged| flagged == name);
                    nanoseconds(value as f64) + if doubtful { "?" } else { "" }
                }),
        );
    }
    row
}

/// The cells that have no figures, and why.
pub fn not_measured(merges: &MergeResults) -> Table {
    let mut groups: BTreeMap<(Contender, String), Vec<String>> = BTreeMap::new();
    for cell in &merges.cells {
        let reason = match &cell.outcome {
            Outcome::Measured(_) => continue,
            Outcome::Skipped { reason } => format!("skipped: {reason}"),
            Outcome::Failed { reason } => format!("FAILED: {reason}"),
        };
        groups
            .entry((cell.contender, reason))
            .or_default()
            .push(cell.scenario.to_string());
    }
    let mut table = Table::new("Not measured", "", ["contender", "cells", "reason"]);
    for ((contender, reason), scenarios) in groups {
        let cells = match scenarios.len() {
            1 => scenarios[0].clone(),
            all => format!("{}, and {} more", scenarios[0], all - 1),
        };
        table.rows.push(vec![contender.to_string(), cells, reason]);
    }
    table
}

/// Heap bytes for each source.
pub fn memory(merges: &MergeResults) -> Table {
    let counts = &merges.settings.sources;
    let header = counts.iter().map(|&sources| count(sources as u64));
    let mut table = Table::new(
        "Memory per source",
        "Heap bytes of an idle merge and its channels, over the source count. Thread stacks are \
         not counted. tokio's channels allocate further blocks as they fill.",
        ["contender / sources".into()].into_iter().chain(header),
    );
    for &contender in &merges.settings.contenders {
        let bytes = |&sources: &usize| {
            let found = merges
                .memory
                .iter()
                .find(|m| (m.contender, m.sources) == (contender, sources));
            found.map_or(NOTHING.into(), |footprint| {
                number(footprint.bytes_per_source)
            })
        };
        if merges
            .memory
            .iter()
            .any(|footprint| footprint.contender == contender)
        {
            table.rows.push(
                [contender.to_string()]
                    .into_iter()
                    .chain(counts.iter().map(bytes))
                    .collect(),
            );
        }
    }
    table
}

/// What each name stands for.
pub fn contenders(merges: &MergeResults) -> Table {
    let mut table = Table::new("Contenders", "", ["name", "what it is"]);
    let row = |contender: &Contender| vec![contender.to_string(), contender.description()];
    table
        .rows
        .extend(merges.settings.contenders.iter().map(row));
    table
}

/// The settings, as names and values.
pub fn settings(merges: &MergeResults) -> Vec<(&'static str, String)> {
    let settings = &merges.settings;
    let length = nanoseconds(settings.duration_ns as f64);
    let mut facts = vec![
        (
            "samples",
            format!("{} of {length} in each cell, interleaved", settings.repeats),
        ),
        ("producer threads", settings.producers.to_string()),
        ("channel capacity", count(settings.capacity as u64)),
        ("message size", format!("{} bytes", settings.message_size)),
        ("seed", settings.seed.to_string()),
    ];
    if settings.consumer_pause_ns > 0 {
        facts.push((
            "injected consumer pause",
            nanoseconds(settings.consumer_pause_ns as f64),
        ));
    }
    if let Some(trace) = &merges.trace {
        facts.push(("trace", format!("{}: {trace}", trace.file)));
    }
    facts
}
