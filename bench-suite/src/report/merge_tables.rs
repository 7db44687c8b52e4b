//! The tables of a merge comparison.

use std::collections::BTreeMap;

use super::Table;
use super::words::{factor, label, listed, percent};
use crate::contenders::merges::MergeContender as Contender;
use crate::harness::{counters, decision};
use crate::results::{Capacity, Scenario};
use crate::results::{Cell, Criterion, Load, MergeResults, Outcome, Settings, Verdict};
use crate::stats::{Ratio, geometric_mean};
use crate::units::{count, nanoseconds, number, short_count};

/// Marks the figures of a cell whose generator fell behind.
const BEHIND: &str = "†";

pub const NOTHING: &str = "–";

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

/// The leaders of each scenario that runs flat out.
pub fn flat_out_verdicts(merges: &MergeResults) -> Table {
    let note = "The next design is the best that differs from the first leader's. It stands with its \
        time over that leader's, and the 98% interval of that ratio.";
    let header = [
        "load",
        "sources",
        "leaders",
        "time per message",
        "next design",
    ];
    let mut table = Table::new("Loads that run flat out", note, header);
    for verdict in merges
        .judge()
        .iter()
        .filter(|verdict| verdict.criterion == Criterion::Cost)
    {
        let next = verdict.lead().and_then(|lead| verdict.of(lead.over));
        let next = next.map(|(cell, ratio)| format!("{} ×{ratio}", cell.contender));
        table
            .rows
            .push([verdict_row(verdict), vec![next.unwrap_or(NOTHING.into())]].concat());
    }
    table
}

/// The leaders of each paced scenario, and what their low delay cost.
pub fn paced_verdicts(merges: &MergeResults) -> Table {
    let note = "Judged on median delay. The three figures are the first leader's, and CPU is its share of \
        a core. Where that leader uses over half a core, a second row has the leaders among the merges \
        that use less. † The generator could not keep to the plan.";
    let header = ["load", "sources", "leaders", "median", "p99", "CPU"];
    let mut table = Table::new("Paced loads", note, header);
    for cells in merges
        .main_scenarios()
        .filter(|cells| cells[0].scenario.load.is_paced())
    {
        let verdicts = [
            Verdict::among(cells, Verdict::RUST_MERGES),
            Verdict::on_low_cpu(cells),
        ];
        let mut verdicts = Vec::from_iter(verdicts.into_iter().flatten());
        verdicts.dedup_by_key(|verdict| verdict.ranking[0].0.contender);
        for verdict in verdicts {
            let (best, mut row) = (verdict.ranking[0].0, verdict_row(&verdict));
            row.push(best.p99_ns().map_or(NOTHING.into(), nanoseconds));
            row.push(best.cores_used().map_or(NOTHING.into(), percent));
            table.rows.push(row);
        }
    }
    table
}

/// Says which values of its lists a run used where it tried only one of each.
pub fn first_values(settings: &Settings) -> String {
    let point = Scenario {
        rate: None,
        ..settings.at_rate(1)
    };
    let values = point
        .load_label()
        .split_once(", ")
        .map(|(_, all)| format!(" This is for {all}."));
    values.unwrap_or_default()
}

fn verdict_row(verdict: &Verdict<'_>) -> Vec<String> {
    let (scenario, (best, figure)) = (verdict.scenario(), verdict.ranking[0]);
    vec![
        scenario.load_label(),
        count(scenario.sources as u64),
        verdict.to_string(),
        nanoseconds(figure.median) + behind_mark(best),
    ]
}

/// A cell's figure over that of its scenario's first leader.
fn over_best(cell: &Cell, verdict: &Verdict<'_>) -> Option<Ratio> {
    let (figure, (best, bests)) = (verdict.criterion.figure(cell)?, verdict.ranking[0]);
    Some(match cell.contender == best.contender {
        true => Ratio::ONE,
        false => decision::ratio(&figure.samples, &bests.samples),
    })
}

/// A row for each contender and a column for each load, with the values behind the text.
pub fn slowdowns(merges: &MergeResults) -> (Table, Vec<Vec<Option<f64>>>) {
    let mut ratios: BTreeMap<Contender, Vec<(Load, f64)>> = BTreeMap::new();
    for cells in merges
        .main_scenarios()
        .filter(|_| merges.main_scenarios().nth(1).is_some())
    {
        for cell in cells {
            let Some(verdict) = Verdict::like_for_like(cells, cell.contender) else {
                continue;
            };
            let ratio = over_best(cell, &verdict).map(|ratio| (cell.scenario.load, ratio.value));
            ratios.entry(cell.contender).or_default().extend(ratio);
        }
    }
    let loads = || {
        [None]
            .into_iter()
            .chain(merges.settings.loads.iter().copied().map(Some))
    };
    let mut rows: Vec<(Contender, Vec<Option<f64>>)> = Vec::new();
    for (contender, ratios) in ratios.into_iter().filter(|(_, ratios)| !ratios.is_empty()) {
        let mean = |load: Option<Load>| {
            let under = ratios
                .iter()
                .filter(|ratio| load.is_none_or(|load| load == ratio.0));
            geometric_mean(under.map(|ratio| ratio.1))
        };
        rows.push((contender, loads().map(mean).collect()));
    }
    let can_win = |contender: Contender| Verdict::RUST_MERGES.contains(&contender.team());
    let order = |row: &(Contender, Vec<Option<f64>>)| (!can_win(row.0), row.1[0].map(f64::to_bits));
    rows.sort_by_key(order);
    let header = loads().map(|load| load.map_or("all".into(), |load| load.to_string()));
    let mut table = Table::new(
        "Slowdown by load",
        "Each contender's figure over that of the scenario's first leader, as a geometric mean over \
         the source counts at which it ran. Under a paced load, a merge that uses under half a core \
         is set against the best that does too. The shared channels and Go are for reference, and cannot \
         lead.",
        ["contender".into()].into_iter().chain(header),
    );
    for (contender, means) in &rows {
        let means = means.iter().map(|mean| mean.map_or(NOTHING.into(), factor));
        table
            .rows
            .push([label(*contender)].into_iter().chain(means).collect());
    }
    (table, rows.into_iter().map(|(_, means)| means).collect())
}

/// Every figure of one scenario, the best first.
pub fn details(cells: &[Cell], settings: &Settings) -> Table {
    let header = [
        "contender",
        "over the best",
        "samples",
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
    let verdict = Verdict::among(cells, Verdict::RUST_MERGES);
    let best = verdict
        .as_ref()
        .map(|verdict| format!("Best on {}: {verdict}. ", criterion.name()));
    let producers = settings.producers_of(cells[0].scenario);
    let note = format!("{}Producers: {producers}.", best.unwrap_or_default());
    let mut table = Table::new(cells[0].scenario.to_string(), note, header);
    let counts = |cell: &Cell, name: &str| Some(cell.measured()?.counters.get(name)?.median);
    let mut counted = counters::NAMES.to_vec();
    counted.retain(|name| cells.iter().any(|cell| counts(cell, name).is_some()));
    table
        .header
        .extend(counted.iter().map(|name| name.replace('_', " ")));
    let mut ranked: Vec<&Cell> = cells.iter().collect();
    let median = |cell: &Cell| {
        criterion
            .figure(cell)
            .map_or(f64::INFINITY, |figure| figure.median)
    };
    ranked.sort_by(|a, b| median(a).total_cmp(&median(b)));
    for cell in ranked {
        let mut row = vec![format!("{}{}", cell.contender, behind_mark(cell))];
        if let Some(figure) = criterion.figure(cell) {
            let ratio = verdict
                .as_ref()
                .and_then(|verdict| over_best(cell, verdict));
            row.push(match ratio {
                Some(ratio) if ratio == Ratio::ONE => "1".into(),
                ratio => ratio.map_or(NOTHING.into(), |ratio| ratio.to_string()),
            });
            row.push(figure.samples.len().to_string());
        }
        row.extend(figures(cell));
        row.resize(header.len(), NOTHING.into());
        row.extend(counted.iter().map(|name| match counts(cell, name) {
            Some(count @ ..1.0) => format!("{count:.3}"),
            count => count.map_or(NOTHING.into(), number),
        }));
        table.rows.push(row);
    }
    table
}

/// How to read the tables that [`details`] makes.
pub const DETAILS_KEY: &str = "A ratio has its 98% interval, and a time the 90% interval of its \
    median. The percentiles are of all samples together. Under loads that run \
    flat out they mostly show time spent in full queues. Fairness is 1 when all sources wait \
    equally long. CPU time and the counts of events are for one message. † The generator could not keep to the plan. ? Fewer than ten values lie beyond \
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
        format!(
            "Heap bytes of an idle merge and its channels, over the source count. Thread stacks are \
             not counted. tokio's channels allocate further blocks as they fill.{}",
            first_values(&merges.settings)
        ),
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
    let mut length = nanoseconds(settings.duration_ns as f64);
    length.extend(
        (settings.least_messages).map(|n| format!(" (longer at a rate too low for {n} messages)")),
    );
    let or_one = |several: &[usize], one: usize| match several {
        [] => one.to_string(),
        _ => listed(several),
    };
    let capacities = match &settings.capacities[..] {
        [] => Capacity(settings.capacity).to_string(),
        several => listed(several),
    };
    let mut facts = vec![
        (
            "samples",
            match settings.budget_ns {
                None => format!("{} of {length} in each cell, interleaved", settings.repeats),
                Some(budget_ns) => format!(
                    "of {length}, interleaved; close scenarios went on for up to {}",
                    nanoseconds(budget_ns as f64)
                ),
            },
        ),
        (
            "producer threads",
            or_one(&settings.producer_counts, settings.producers)
                + ", and at most one for each busy source",
        ),
        ("channel capacity", capacities),
        (
            "message size",
            or_one(&settings.message_sizes, settings.message_size) + " bytes",
        ),
        ("seed", settings.seed.to_string()),
    ];
    if settings.consumer_pause_ns > 0 {
        facts.push((
            "injected consumer pause",
            nanoseconds(settings.consumer_pause_ns as f64),
        ));
    }
    // A trace whose reading was recorded has a section of its own.
    if let (Some(trace), None) = (&merges.trace, &merges.replay) {
        facts.push(("trace", format!("{}: {trace}", trace.file)));
    }
    facts
}
