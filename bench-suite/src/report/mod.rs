//! Turns results into the files that people read.

mod advice;
mod answer;
mod axis;
mod channel_tables;
mod chart;
mod doubt;
mod excerpts;
mod grid;
mod histograms;
mod html;
mod losses;
mod map;
mod memory_tables;
mod merge_tables;
mod panels;
mod question;
mod rates;
mod replay;
mod samples;
mod stall_tables;
mod table;
mod words;

use anyhow::Result;

pub(crate) use self::doubt::busy_machine;
pub use self::excerpts::excerpts;
use self::grid::Grid;
pub use self::table::Table;
use self::table::{escape_markdown, wrapped};
use crate::cpu;
use crate::output::{OutputDir, print};
use crate::results::{
    Assignment, ChannelResults, MemoryResults, Outcome, Results, StallResults, counted,
};
use crate::stats::MIN_SAMPLES_FOR_VERDICT;
use crate::units::{count, nanoseconds};

/// The method of the merge comparison in brief. `docs/method.md` has it in full.
const METHOD: [&str; 4] = [
    "Producers feed the sources, and one consumer takes one message at a time from the merge. It \
     checks that every message arrives once, in its source's order. When threads are placed, the \
     producers have CPUs of their own, and the consumer shares the rest with the merge's tasks.",
    "In each round every contender gives one sample, in a shuffled order. A sample is retaken if \
     the host stole a CPU or moved one. Contenders are compared round by round, and the leaders \
     are those that a 98% interval does not put more than 2% behind another.",
    "Loads that run flat out are judged on time per message. Paced loads are judged on the median \
     latency, counted from the planned send time, so that a stall counts against every message \
     that it delays. Merges that use under half a core are also judged among themselves.",
    "The figures hold for this machine. With few cores, the producers, the consumer and a merge's \
     own tasks compete for them. No task has tokio's cooperative budget. Go's producers are \
     goroutines, and its threads are not placed.",
];

impl Results {
    /// The tables of the sections that have no charts.
    pub fn tables(&self) -> Vec<Table> {
        let channels = self.channels.iter().flat_map(ChannelResults::tables);
        let stall = self.stall.iter().flat_map(StallResults::tables);
        let memory = self.memory.iter().flat_map(MemoryResults::tables);
        channels.chain(stall).chain(memory).collect()
    }
}

/// Writes the reports, and prints the verdict.
pub(crate) fn publish(results: &Results, out: &OutputDir) -> Result<()> {
    write_all(results, out)?;
    let page = out.path().join("index.html");
    print(&format!(
        "{}Charts and all figures: {}\n",
        terminal(results),
        page.display()
    ));
    Ok(())
}

/// Writes every report that `results` has data for. `results.json` itself is [`Results::save`]'s job.
pub fn write_all(results: &Results, out: &OutputDir) -> Result<()> {
    let results = &results.on_shared_rounds();
    if let Some(merges) = &results.merges {
        histograms::write(merges, &results.started, out)?;
        if let Some(picture) = headline(results)? {
            out.write("headline.svg", picture)?;
        }
        if let Some(picture) = replay::chart(merges)? {
            out.write("trace.svg", picture)?;
        }
    }
    out.write(samples::FILE_NAME, samples::csv(results)?)?;
    out.write("report.md", markdown(results)?)?;
    out.write("index.html", html::page(results)?)
}

fn headline(results: &Results) -> Result<Option<String>> {
    let Some(merges) = &results.merges else {
        return Ok(None);
    };
    match map::leaders(merges) {
        Some(map) => map.svg(WHICH_MERGE, &results.machine.to_string()).map(Some),
        None => panels::headline(merges)
            .map(|panel| panel.svg())
            .transpose(),
    }
}

const WHICH_MERGE: &str = "Which merge is fastest?";

/// A question that a report opens with, and its answer.
struct Opening {
    question: &'static str,
    sentences: Vec<String>,
    grid: Option<Grid>,
}

fn openings(results: &Results) -> Vec<Opening> {
    let opening = |question, sentences, grid| Opening {
        question,
        sentences,
        grid,
    };
    let mut all = Vec::new();
    if let Some(merges) = &results.merges {
        let sentences = question::sentences(results, merges);
        all.push(opening(question::TITLE, sentences, question::grid(merges)));
        let sentences = answer::of_merges(results, merges);
        all.push(opening(WHICH_MERGE, sentences, map::leaders(merges)));
    }
    if let Some(channels) = &results.channels {
        all.push(opening(
            "How fast is ringway?",
            answer::of_channels(channels),
            None,
        ));
    }
    if let Some(last) = all.last_mut() {
        last.sentences
            .extend(results.sampling.map(answer::of_sampling));
    }
    all.retain(|opening| !opening.sentences.is_empty());
    all
}

/// The verdict, for a terminal.
pub fn terminal(results: &Results) -> String {
    let results = &results.on_shared_rounds();
    let mut text = String::new();
    for opening in openings(results) {
        text += &format!("\n{}\n\n", opening.question);
        text.extend(
            opening
                .sentences
                .iter()
                .map(|sentence| wrapped(sentence) + "\n"),
        );
        text.extend(opening.grid.map(|grid| grid.table(false).text()));
    }
    let mut tables = Vec::new();
    if let Some(merges) = &results.merges {
        if let [only] = Vec::from_iter(merges.main_scenarios())[..] {
            let mut details = merge_tables::details(only, &merges.settings);
            details.note = merge_tables::DETAILS_KEY.into();
            tables.push(details);
        } else {
            // The files have the other source counts.
            let mut paced = merge_tables::paced_verdicts(merges);
            let sources = count(merges.settings.middle_sources() as u64);
            paced.rows.retain(|row| row[1] == sources);
            tables.push(paced);
        }
        tables.push(rates::highest_rates(merges));
        tables.push(merge_tables::not_measured(merges));
    }
    tables.extend(results.tables());
    text.extend(
        tables
            .iter()
            .filter(|table| !table.rows.is_empty())
            .map(Table::text),
    );
    text.push('\n');
    text.extend(warnings(results).into_iter().map(|warning| warning + "\n"));
    text
}

fn markdown(results: &Results) -> Result<String> {
    let mut text = format!(
        "# ringway-bench\n\n{}\n",
        escape_markdown(&results.machine.to_string())
    );
    text.extend(
        warnings(results)
            .iter()
            .map(|warning| format!("\n**{warning}**\n")),
    );
    for opening in openings(results) {
        text += &format!("\n## {}\n\n", opening.question);
        let bullet = |sentence: &String| format!("- {}\n", escape_markdown(sentence));
        text.extend(opening.sentences.iter().map(bullet));
        // The map of the leaders is in the picture.
        let grid = opening.grid.filter(|_| opening.question != WHICH_MERGE);
        text.extend(grid.map(|grid| grid.table(true).markdown()));
    }
    let mut tables = Vec::new();
    if let Some(merges) = &results.merges {
        if panels::headline(merges).is_some() {
            text += "\n![The leaders, as the tables below give them](headline.svg)\n";
        }
        text.extend(replay::table(merges).map(|table| table.markdown()));
        if replay::chart(merges)?.is_some() {
            text += &format!("\n![{}](trace.svg)\n", replay::CHART_TITLE);
        }
        tables.extend([
            merge_tables::slowdowns(merges).0,
            merge_tables::flat_out_verdicts(merges),
            merge_tables::paced_verdicts(merges),
            rates::highest_rates(merges),
            merge_tables::memory(merges),
            merge_tables::not_measured(merges),
            merge_tables::contenders(merges),
        ]);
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
                .map(|cells| merge_tables::details(cells, &merges.settings).markdown()),
        );
    }
    Ok(text)
}

/// What a reader must know before trusting the figures.
fn warnings(results: &Results) -> Vec<String> {
    let merges = results.merges.as_ref();
    let cells = merges.iter().flat_map(|merges| &merges.cells);
    [
        (
            !results.complete,
            "The run was interrupted: these are its finished rounds.",
        ),
        (
            results.placement.iter().any(|chosen| chosen.share_a_core),
            "There is only one core, so the producers and the consumer ran on its two siblings.",
        ),
        (
            !results.toolchain.optimized,
            "This was a debug build, whose timings mean little.",
        ),
        (
            cells
                .clone()
                .any(|cell| matches!(cell.outcome, Outcome::Failed { .. })),
            "A merge failed its delivery check: see the cells that were not measured.",
        ),
        (
            merges.is_some_and(|merges| merges.settings.repeats < MIN_SAMPLES_FOR_VERDICT),
            "There were too few samples to name any winner.",
        ),
        (
            cells
                .clone()
                .any(|cell| cell.latency().is_some() && cell.cpu_ns().is_none()),
            &format!("Some CPU times are left out: {}.", cpu::TOO_COARSE),
        ),
    ]
    .into_iter()
    .filter(|(applies, _)| *applies)
    .map(|(_, warning)| warning.to_owned())
    .chain(doubt::busy_machine(results))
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
    facts.extend(toolchain.commit.clone().map(|commit| ("commit", commit)));
    facts.extend(
        results
            .machine
            .kernel
            .clone()
            .map(|release| ("kernel", release)),
    );
    let round_trip = results.sampling.and_then(|sampling| sampling.round_trip_ns);
    facts.extend(round_trip.map(|ns| ("a cache line's round trip", nanoseconds(ns))));
    let others = results
        .sampling
        .and_then(|sampling| sampling.other_programs);
    facts.extend(others.map(|share| ("CPU time of other programs", words::percent(share))));
    facts.extend(
        results
            .placement
            .iter()
            .map(|chosen| ("placement", placement(chosen))),
    );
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

fn placement(chosen: &Assignment) -> String {
    format!(
        "producers on CPU {}, and the consumer's side on CPU {}, of {} with {}; the producers {} the \
         consumer's last-level cache",
        words::listed(&chosen.producers),
        words::listed(&chosen.consumer),
        counted(chosen.cores, "core"),
        counted(chosen.caches, "last-level cache"),
        if chosen.share_a_cache {
            "share"
        } else {
            "do not all share"
        },
    )
}
