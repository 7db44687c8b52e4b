//! The results of `channels`, as tables for people.

use super::table::{Table, table};
use crate::results::{ChannelCell as Cell, ChannelResults, Entry, Finding, Role};
use crate::stats::geometric_mean;
use crate::units::number;

const BEST_PEER: &str = "best peer";

impl ChannelResults {
    /// The summary, the losses, one table for each group, and whatever was skipped or failed.
    pub fn tables(&self) -> Vec<Table> {
        let mut tables = vec![self.summary_table(), self.losses_table()];
        tables.extend(self.groups().map(group_table));
        tables.push(self.gaps_table());
        tables.retain(|table| !table.rows.is_empty());
        tables
    }

    fn gaps_table(&self) -> Table {
        let mut rows: Vec<Vec<String>> = Vec::new();
        for (cell, entry) in self.entries() {
            let (place, reason) = match (&entry.failure, &entry.skipped) {
                (Some(why), _) => (
                    format!("{} {}", cell.group, cell.name),
                    format!("failed: {why}"),
                ),
                (_, Some(why)) => (cell.group.clone(), format!("skipped: {why}")),
                _ => continue,
            };
            let row = vec![place, entry.contender.clone(), reason];
            if !rows.contains(&row) {
                rows.push(row);
            }
        }
        table(
            "Channels: not measured",
            "",
            &["where", "contender", "why"],
            rows,
        )
    }

    /// Each group's ratios to the best peer, and to the other rivals that it is set against.
    pub(super) fn summary_table(&self) -> Table {
        let note = format!(
            "A ratio is the rival's median over ringway's, so above 1 ringway is ahead. The best peer \
             is chosen anew for each cell. Each figure rests on {} interleaved samples of {} ms.",
            self.repeats, self.sample_ms
        );
        let mut rows = Vec::new();
        for cells in self.groups() {
            for rival in [BEST_PEER].into_iter().chain(named_rivals(cells)) {
                let ratios = cells
                    .iter()
                    .filter_map(|cell| Some((cell, ratio(cell, rival)?)));
                let mean = geometric_mean(ratios.clone().map(|(_, ratio)| ratio));
                let weakest = ratios.clone().min_by(|a, b| a.1.total_cmp(&b.1));
                rows.extend(mean.zip(weakest).map(|(mean, (cell, least))| {
                    vec![
                        cell.group.clone(),
                        rival.into(),
                        ratios.count().to_string(),
                        format!("{mean:.2}"),
                        format!("{least:.2}"),
                        cell.name.clone(),
                    ]
                }));
            }
        }
        let header = [
            "group",
            "against",
            "cells",
            "geometric mean",
            "least",
            "weakest cell",
        ];
        table("Channels: summary", &note, &header, rows)
    }
}

fn named_rivals(cells: &[Cell]) -> Vec<&str> {
    let mut rivals: Vec<&str> = Vec::new();
    for margin in cells.iter().flat_map(|cell| &cell.margins) {
        if margin.against != BEST_PEER && !rivals.contains(&&*margin.against) {
            rivals.push(&margin.against);
        }
    }
    rivals
}

fn ratio(cell: &Cell, rival: &str) -> Option<f64> {
    let margin = cell.margins.iter().find(|margin| margin.against == rival);
    // The first release kept no margins.
    (margin.map(|margin| margin.ratio)).or(cell.ratio.filter(|_| rival == BEST_PEER))
}

fn group_table(cells: &[Cell]) -> Table {
    let mut columns: Vec<&Entry> = Vec::new();
    for entry in cells.iter().flat_map(|cell| &cell.entries) {
        if columns
            .iter()
            .all(|column| column.contender != entry.contender)
        {
            columns.push(entry);
        }
    }
    let rivals = named_rivals(cells);
    let rows = cells.iter().map(|cell| {
        let mut row = vec![
            cell.name.clone(),
            cell.unit.clone(),
            ratio_text(cell, BEST_PEER),
            cell.best_peer.clone().unwrap_or("-".into()),
        ];
        row.extend(rivals.iter().map(|rival| ratio_text(cell, rival)));
        row.extend(
            columns
                .iter()
                .map(|column| figure_text(cell.entry(&column.contender))),
        );
        row
    });
    let mut table = table(
        &format!("Channels: {}", cells[0].group),
        "Medians, ± half the spread; lower is better. A ratio is the best peer's median, or \
         the named rival's, over ringway's. ≈ within 10%. ? not enough data to say who is ahead.",
        &["cell", "unit", "ratio", "best peer"],
        rows.collect(),
    );
    table
        .header
        .extend(rivals.iter().map(|rival| format!("vs {rival}")));
    table
        .header
        .extend(columns.iter().map(|column| match column.role {
            Role::Limit => format!("{} (limit)", column.contender),
            _ => column.contender.clone(),
        }));
    table
}

fn ratio_text(cell: &Cell, rival: &str) -> String {
    let margin = cell.margins.iter().find(|margin| margin.against == rival);
    let mark = match margin.map(|margin| margin.finding) {
        Some(Finding::Close) => "≈",
        Some(Finding::NotEnoughData) => "?",
        _ => "",
    };
    ratio(cell, rival).map_or("-".into(), |ratio| format!("{mark}{ratio:.2}"))
}

fn figure_text(entry: Option<&Entry>) -> String {
    match entry {
        None => "-".into(),
        Some(Entry {
            summary: Some(summary),
            ..
        }) if summary.samples.len() == 1 => number(summary.median),
        Some(Entry {
            summary: Some(summary),
            ..
        }) => {
            let percent = 50.0 * (summary.high - summary.low) / summary.median;
            format!("{} ±{percent:.0}%", number(summary.median))
        }
        Some(Entry {
            failure: Some(_), ..
        }) => "FAILED".into(),
        Some(_) => "skipped".into(),
    }
}
