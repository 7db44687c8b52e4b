//! `samples.csv`: a row for each sample, and a column for each setting and figure.

use std::collections::BTreeMap;

use anyhow::Result;
use serde::Serialize;
use serde_json::{Value, json};

use crate::harness::counters;
use crate::results::{ChannelResults, MergeResults, Results};
use crate::stats::Summary;

pub const FILE_NAME: &str = "samples.csv";

type Row = Vec<(String, Value)>;

pub fn csv(results: &Results) -> Result<Vec<u8>> {
    let mut rows: Vec<Row> = Vec::new();
    rows.extend(results.merges.iter().flat_map(of_merges));
    rows.extend(results.channels.iter().flat_map(of_channels));
    // These two count, and do not sample, so they have a row for each cell.
    rows.extend(
        results
            .stall
            .iter()
            .flat_map(|stall| &stall.cells)
            .map(fields),
    );
    if let Some(memory) = &results.memory {
        rows.extend(
            memory
                .channels
                .iter()
                .map(fields)
                .chain(memory.selects.iter().map(fields)),
        );
    }
    let mut header = vec!["contender"];
    for (name, _) in rows.iter().flatten() {
        if !header.contains(&&**name) {
            header.push(name);
        }
    }
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(&header)?;
    for row in &rows {
        let value = |wanted: &&str| row.iter().find(|(name, _)| name == wanted);
        writer.write_record(
            header
                .iter()
                .map(|name| text(value(name).map(|field| &field.1))),
        )?;
    }
    Ok(writer.into_inner()?)
}

fn text(value: Option<&Value>) -> String {
    match value {
        None | Some(Value::Null) => String::new(),
        Some(Value::String(text)) => inert(text),
        Some(other) => other.to_string(),
    }
}

/// Text that a spreadsheet shows and does not run, even one that splits the line at another
/// separator: a quote goes before every part that starts as a formula does.
fn inert(text: &str) -> String {
    let (mut safe, mut starts_a_part) = (String::new(), true);
    for letter in text.chars() {
        if starts_a_part && "=+-@＝＋－＠".contains(letter) {
            safe.push('\'');
        }
        safe.push(if letter.is_control() { ' ' } else { letter });
        let is_padding = letter.is_whitespace() || letter.is_control() || letter == '"';
        starts_a_part = matches!(letter, ',' | ';') || starts_a_part && is_padding;
    }
    safe
}

fn row<const N: usize>(fields: [(&str, Value); N]) -> Row {
    fields.map(|(name, value)| (name.into(), value)).into()
}

fn sample(summary: Option<&Summary>, round: usize) -> Value {
    json!(summary.and_then(|summary| summary.samples.get(round)))
}

/// The columns that merges and channels share.
fn causes(counts: &BTreeMap<String, Summary>, round_trips_ns: &[Option<f64>], round: usize) -> Row {
    let count = |name: &str| {
        (
            format!("{name}_per_message"),
            sample(counts.get(name), round),
        )
    };
    let round_trip = row([("round_trip_ns", json!(round_trips_ns.get(round)))]);
    counters::NAMES
        .map(count)
        .into_iter()
        .chain(round_trip)
        .collect()
}

fn of_merges(merges: &MergeResults) -> Vec<Row> {
    let (settings, mut rows) = (&merges.settings, Vec::new());
    for cell in &merges.cells {
        let Some(figures) = cell.measured() else {
            continue;
        };
        let (scenario, latency) = (cell.scenario, cell.latency());
        for round in 0..figures.ns_per_message.samples.len() {
            let own = row([
                ("contender", json!(cell.contender)),
                ("load", json!(scenario.load)),
                (
                    "trace",
                    json!(merges.trace.as_ref().map(|trace| &trace.file)),
                ),
                ("sources", json!(scenario.sources)),
                ("rate", json!(scenario.rate)),
                ("capacity", json!(settings.capacity_of(scenario))),
                ("message_size", json!(settings.message_size_of(scenario))),
                ("producers", json!(settings.producers_of(scenario))),
                ("round", json!(round + 1)),
                (
                    "ns_per_message",
                    sample(Some(&figures.ns_per_message), round),
                ),
                ("p50_ns", sample(latency.map(|it| &it.sample_p50_ns), round)),
                ("p99_ns", sample(latency.map(|it| &it.sample_p99_ns), round)),
                (
                    "cpu_ns_per_message",
                    sample(figures.cpu_ns_per_message.as_ref(), round),
                ),
            ]);
            rows.push(
                [
                    own,
                    causes(&figures.counters, &figures.round_trips_ns, round),
                ]
                .concat(),
            );
        }
    }
    rows
}

fn of_channels(channels: &ChannelResults) -> Vec<Row> {
    let mut rows = Vec::new();
    for (cell, entry) in channels.entries() {
        for (round, value) in entry
            .summary
            .iter()
            .flat_map(|all| &all.samples)
            .enumerate()
        {
            let own = row([
                ("contender", json!(entry.contender)),
                ("group", json!(cell.group)),
                ("cell", json!(cell.name)),
                ("round", json!(round + 1)),
                ("value", json!(value)),
                ("unit", json!(cell.unit)),
            ]);
            rows.push([own, causes(&entry.counters, &entry.round_trips_ns, round)].concat());
        }
    }
    rows
}

/// The fields of a struct, and of the structs in it.
fn fields(value: &impl Serialize) -> Row {
    let Value::Object(object) = json!(value) else {
        return Vec::new();
    };
    let flat = |(name, value): (String, Value)| match value {
        Value::Object(_) => fields(&value),
        _ => vec![(name, value)],
    };
    object.into_iter().flat_map(flat).collect()
}

#[test]
fn no_part_of_a_text_starts_a_formula() {
    for (text, safe) in [
        ("=1+1", "'=1+1"),
        ("\t @SUM(A1)", "  '@SUM(A1)"),
        ("a;-2,\"+3\r=4", "a;'-2,\"'+3 =4"),
        ("tasks-on-tokio", "tasks-on-tokio"),
    ] {
        assert_eq!(inert(text), safe);
    }
}
