//! The figures that the README and the manual quote from a run.

use super::table::escape_markdown;
use super::{Table, answer, question};
use crate::results::Results;

/// The groups of `channels` that the README shows, with the rival and the words for each.
const HEADLINES: [(&str, &str, &str); 8] = [
    (
        "threads",
        "best peer",
        "threads that send as fast as they can",
    ),
    ("pool", "crossbeam", "worker pools"),
    ("request-reply", "crossbeam", "a request and its reply"),
    ("select-loop", "crossbeam", "a select! loop"),
    ("delay", "crossbeam", "delay and CPU time in paced traffic"),
    ("tasks", "best cancel-safe peer", "hundreds of tasks"),
    ("tasks-budget", "tokio", "tasks under tokio's budget"),
    (
        "tasks-budget",
        "tokio, for ringway-tokio",
        "the same on the tokio facade",
    ),
];

/// Pieces of Markdown, by the names that mark their places in those pages.
pub fn excerpts(results: &Results) -> Vec<(&'static str, String)> {
    let paragraph = |sentences: &[String]| {
        let lines = sentences.iter().map(|line| escape_markdown(line) + "\n");
        String::from_iter(lines)
    };
    let mut excerpts = Vec::new();
    if let Some(merges) = &results.merges {
        let mut sentences = question::sentences(results, merges);
        sentences.truncate(3);
        let machine = escape_markdown(&results.machine.to_string());
        excerpts.extend([
            (
                "answer",
                format!(
                    "**The answer on our machine** ({machine}):\n{}",
                    paragraph(&sentences)
                ),
            ),
            (
                "merges",
                paragraph(&answer::of_merges(results, merges)[..1]),
            ),
        ]);
        let factors = question::grid(merges).map(|grid| grid.table(true).bare_markdown());
        excerpts.extend(factors.map(|table| ("factors", table)));
    }
    if let Some(channels) = &results.channels {
        let summary = channels.summary_table();
        let header = ["shape", "against", "mean ratio", "weakest cell"];
        let mut headlines = Table::new("", "", header);
        headlines
            .rows
            .extend(HEADLINES.iter().filter_map(|&(group, rival, words)| {
                let row = summary.rows.iter().find(|row| row[..2] == [group, rival])?;
                let rival = rival.split(',').next()?;
                Some(vec![
                    words.into(),
                    rival.into(),
                    row[3].clone(),
                    row[4].clone(),
                ])
            }));
        let overall = paragraph(&answer::of_channels(channels));
        excerpts.extend([
            (
                "channels",
                format!("{overall}\n{}", headlines.bare_markdown()),
            ),
            ("losses", channels.worst_losses_table().bare_markdown()),
        ]);
    }
    excerpts
}
