//! When a run has too little evidence for an answer, and why.

use super::words::percent;
use crate::contenders::merges::MergeContender as Contender;
use crate::harness::decision;
use crate::results::{MergeResults, Results, Verdict};
use crate::stats::MIN_SAMPLES_FOR_VERDICT;

/// This many scenarios can show a lead on average, though most are undecided.
const MANY_SCENARIOS: usize = 20;

/// A machine is busy if other programs use more than this share of its CPUs.
const BUSY: f64 = 0.15;

/// A host is unsteady if it disturbs more than this share of the samples that are kept.
const UNSTEADY: f64 = 0.2;

/// That other programs took the CPUs, if they did.
pub fn busy_machine(results: &Results) -> Option<String> {
    let share = results
        .sampling?
        .other_programs
        .filter(|&share| share > BUSY)?;
    Some(format!(
        "Other programs used {} of the CPUs' time. Stop them, and run it again.",
        percent(share)
    ))
}

/// What takes the place of an answer when most scenarios are `undecided`.
pub fn cannot_tell(undecided: usize, all: usize, results: &Results) -> Option<String> {
    if 2 * undecided <= all {
        return None;
    }
    let cells = results.merges.iter().flat_map(|merges| &merges.cells);
    let rounds = cells.filter_map(|cell| Some(cell.measured()?.ns_per_message.samples.len()));
    let sampling = results.sampling.unwrap_or_default();
    let disturbed = sampling.kept_disturbed as f64 / sampling.samples.max(1) as f64;
    let why = match rounds.max().unwrap_or(0) {
        ..MIN_SAMPLES_FOR_VERDICT => format!("A verdict needs {MIN_SAMPLES_FOR_VERDICT} rounds."),
        _ => busy_machine(results).unwrap_or_else(|| match disturbed > UNSTEADY {
            true => format!(
                "The machine disturbed {} of the samples.",
                percent(disturbed)
            ),
            false => "The samples vary too much. Raise --budget, --repeats or --duration.".into(),
        }),
    };
    let extent = (all > 1).then(|| format!(": {undecided} of {all} scenarios are undecided"));
    Some(format!(
        "This run cannot tell{}. {why}",
        extent.unwrap_or_default()
    ))
}

/// Whether many scenarios together show what few of them do alone.
pub fn is_ahead_on_average(who: Contender, rival: Contender, merges: &MergeResults) -> bool {
    let gain = |cells| {
        let slowdown = |contender| {
            let verdict = Verdict::like_for_like(cells, contender)?;
            let (cell, ratio) = verdict.of(contender)?;
            let rounds = verdict.criterion.figure(cell)?.samples.len();
            (rounds >= MIN_SAMPLES_FOR_VERDICT).then_some(ratio.value)
        };
        Some(slowdown(rival)? / slowdown(who)?)
    };
    let gains = Vec::from_iter(merges.main_scenarios().filter_map(gain));
    gains.len() >= MANY_SCENARIOS && decision::has_mean_above_one(&gains)
}
