//! Turns results into the files that people read.

mod axis;
mod chart;
mod histograms;
mod html;
mod merge_tables;
mod panels;
mod table;

use anyhow::Result;

pub use self::table::Table;
use self::table::escape_markdown;
use crate::merges::Outcome;
use crate::output::OutputDir;
use crate::results::Results;
use crate::stats::MIN_SAMPLES_FOR_VERDICT;

/// The method of the merge comparison in brief. `docs/method.md` has it in full.
const METHOD: [&str; 4] = [
    "Producer threads feed the sources, and one consumer takes one message at a time from the \
     merge. It checks that every message arrives once, in its source's order.",
    "In each round every contender gives one sample, in a shuffled order. A spread is the 90% \
     confidence interval of the median by the sign test: up to seven samples, their whole range.",
    "Loads that run flat out are judged on time per message. Paced loads are judged on the 99th \
     percentile of latency, counted from the planned send time, so that a stall counts against \
     every message that it delays.",
    "The figures hold for this machine. With few cores, the producers, the consumer and a merge's \
     own tasks compete for them. The consumer does no work on a message. Go's producers are \
     goroutines, and Rust's are threads.",
];

/// Writes every report that `results` has data for. `results.json` itself is [`Results::save`]'s job.
pub fn write_all(results: &Results, out: &OutputDir) -> Result<()> {
    if let Some(merges) = &results.merges {
        histograms::write(merges, &results.started, out)?;
        let panels = panels::headline(merges);
        if !panels.is_empty() {
            let caption = format!("Lower is better. {}", results.machine);
            out.write("headline.svg", chart::poster(&panels, &caption)?)?;
        }
    }
    out.write("report.md", markdown(results))?;
    out.write("index.html", html::page(results)?)
}

/// The verdict, for a terminal.
pub fn terminal(results: &Results) -> String {
    let mut tables = Vec::new();
    if let Some(merges) = &results.merges {
        if merges.scenarios().count() == 1 {
            let mut details = merge_tables::details(&merges.cells);
            details.note = merge_tables::DETAILS_KEY.into();
            tables.push(details);
        }
        tables.extend([
            merge_tables::not_measured(merges),
            merge_tables::verdicts(merges),
        ]);
    }
    tables.extend(results.tables());
    let mut text: String = tables
        .iter()
        .filter(|t| !t.rows.is_empty())
        .map(Table::text)
        .collect();
    text.push('\n');
    text.extend(warnings(results).into_iter().map(|warning| warning + "\n"));
    text
}

fn markdown(results: &Results) -> String {
    let mut text = format!(
        "# ringway-bench\n\n{}\n",
        escape_markdown(&results.machine.to_string())
    );
    text.extend(
        warnings(results)
            .iter()
            .map(|warning| format!("\n**{warning}**\n")),
    );
    let mut tables = Vec::new();
    if let Some(merges) = &results.merges {
        tables.push(merge_tables::verdicts(merges));
        tables.extend(
            merge_tables::winner_maps(merges)
                .into_iter()
                .map(|map| map.table),
        );
        tables.extend([
            merge_tables::memory(merges),
            merge_tables::not_measured(merges),
        ]);
        tables.push(merge_tables::contenders(merges));
    }
    tables.extend(results.tables());
    tables.push(conditions(results));
    text.extend(
        tables
            .iter()
            .filter(|table| !table.rows.is_empty())
            .map(Table::markdown),
    );
    if let Some(merges) = &results.merges {
        text += &format!("\n## Method\n\n{}\n", METHOD.join("\n\n"));
        text += &format!("\n# Every cell\n\n{}\n", merge_tables::DETAILS_KEY);
        text.extend(
            merges
                .scenarios()
                .map(|cells| merge_tables::details(cells).markdown()),
        );
    }
    text
}

/// What a reader must know before trusting the figures.
fn warnings(results: &Results) -> Vec<String> {
    let merges = results.merges.as_ref();
    let mut cells = merges.iter().flat_map(|merges| &merges.cells);
    [
        (
            !results.complete,
            "The run was interrupted: these are its finished cells.",
        ),
        (
            !results.toolchain.optimized,
            "This was a debug build, whose timings mean little.",
        ),
        (
            cells.any(|cell| matches!(cell.outcome, Outcome::Failed { .. })),
            "A merge failed its delivery check: see the cells that were not measured.",
        ),
        (
            merges.is_some_and(|merges| merges.settings.repeats < MIN_SAMPLES_FOR_VERDICT),
            "There were too few samples to name any winner.",
        ),
    ]
    .into_iter()
    .filter(|(applies, _)| *applies)
    .map(|(_, warning)| warning.to_owned())
    .collect()
}

/// The machine, the toolchain and the settings.
fn conditions(results: &Results) -> Table {
    let toolchain = &results.toolchain;
    let peers: Vec<String> = toolchain
        .peers
        .iter()
        .map(|(name, version)| format!("{name} {version}"))
        .collect();
    let mut facts = vec![
        ("machine", results.machine.to_string()),
        ("started", results.started.clone()),
        ("ringway", toolchain.ringway.clone()),
        (
            "compiler",
            format!("{}, for {}", toolchain.rustc, toolchain.target),
        ),
        ("peers", peers.join(", ")),
    ];
    facts.extend(toolchain.go.clone().map(|version| ("Go", version)));
    facts.extend(results.merges.iter().flat_map(merge_tables::settings));
    let mut table = Table::new("Machine and settings", "", ["what", "value"]);
    table.rows.extend(
        facts
            .into_iter()
            .map(|(name, value)| vec![name.into(), value]),
    );
    table
}
