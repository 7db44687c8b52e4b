//! The `compare` command: what changed between two runs.

mod changes;
mod conditions;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use clap::Args;

use self::changes::{Change, Judgement, Trend};
use crate::harness::TOO_SLOW;
use crate::output::print;
use crate::report::{Table, busy_machine};
use crate::results::{Figure, Measure, MergeResults, Outcome, Part, Results, Role};
use crate::units::number;

/// What to compare.
#[derive(Debug, Args)]
pub struct CompareArgs {
    /// The earlier results.json, or its folder
    #[arg(value_name = "A")]
    before: PathBuf,

    /// The later results.json, or its folder
    #[arg(value_name = "B")]
    after: PathBuf,

    /// Exit with status 1 if B is worse in time, p99 or CPU, has become too slow, or fails its checks
    #[arg(long)]
    fail_on_regression: bool,

    /// A change counts only if its whole range is this many percent from 1, and beyond the noise
    #[arg(long, value_name = "PERCENT", default_value = "5", value_parser = percent)]
    threshold: f64,

    /// Look only at these contenders, with commas between
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    contenders: Vec<String>,
}

fn percent(text: &str) -> Result<f64, String> {
    let value = text.trim_end_matches('%').parse().ok();
    value
        .filter(|value| (0.0..=1e4).contains(value))
        .ok_or("must be from 0 to 10,000".into())
}

/// Prints the ratios, and says through the exit status whether B regressed.
pub fn run(args: &CompareArgs) -> Result<ExitCode> {
    let (before, after) = (Results::load(&args.before)?, Results::load(&args.after)?);
    let wanted =
        |name: &str| args.contenders.is_empty() || args.contenders.iter().any(|c| c == name);
    let [old, new] = [&before, &after].map(|results| results.on_shared_rounds().figures());
    for name in &args.contenders {
        let is_known = old.iter().any(|figure| figure.contender == *name);
        ensure!(
            is_known,
            "--contenders names {name:?}, which has no figures in A"
        );
    }
    let earlier = BTreeMap::from_iter(old.iter().map(|figure| (key(figure), figure)));
    let pairs = Vec::from_iter(new.iter().filter_map(|b| Some((*earlier.get(&key(b))?, b))));
    let mut gated = old.clone();
    gated.retain(|figure| figure.part != Part::Bystander && wanted(&figure.contender));
    let failures = [after.faults(wanted), lost(&gated, &after)].concat();
    ensure!(
        pairs.len() + failures.len() > 0,
        "the two runs have no measured cell in common"
    );

    // The peers show the drift even if they are not wanted.
    let (mut changes, mut trends) = changes::judge(&pairs, 1.0 + args.threshold / 100.0);
    changes.retain(|change| wanted(&change.after.contender));
    trends.retain(|trend| wanted(trend.contender));
    print(&of_cells(&changes).text());
    if !trends.is_empty() {
        print(&of_contenders(&trends).text());
    }
    let with = |judgement| {
        changes
            .iter()
            .filter(|it| it.judgement == judgement)
            .count()
    };
    let worse = with(Judgement::Worse)
        + trends
            .iter()
            .filter(|it| it.judgement == Judgement::Worse)
            .count();

    let mut warnings = conditions::differences(&before, &after);
    if let moved @ 1.. = with(Judgement::HostDiffered) {
        warnings.push(format!(
            "{moved} figures could show only a severalfold change, because the host kept the CPUs at \
             another distance in B"
        ));
    }
    for (run, figures) in [("A", &old), ("B", &new)] {
        let is_main = |it: &Figure| {
            it.measure == Measure::Time && it.part != Part::Bystander && wanted(&it.contender)
        };
        let shared = changes
            .iter()
            .filter(|change| is_main(change.after))
            .count();
        if let alone @ 1.. = figures
            .iter()
            .filter(|it| is_main(it))
            .count()
            .saturating_sub(shared)
        {
            warnings.push(format!("{alone} cells have figures only in {run}"));
        }
    }
    for (run, results) in [("A", &before), ("B", &after)] {
        warnings.extend((!results.complete).then(|| format!("{run} was interrupted")));
        warnings.extend(busy_machine(results).map(|text| format!("in {run}: {text}")));
    }
    warnings.extend(failures.iter().map(|failure| format!("in B, {failure}")));
    for warning in warnings {
        eprintln!("warning: {warning}");
    }
    let regressed = args.fail_on_regression && worse + failures.len() > 0;
    Ok(if regressed {
        ExitCode::FAILURE
    } else {
        ExitCode::SUCCESS
    })
}

fn key(figure: &Figure) -> [&str; 4] {
    [&figure.group, &figure.cell, &figure.contender, &figure.unit]
}

/// The time of every cell, and any p99 or CPU time that has changed.
fn of_cells(changes: &[Change<'_>]) -> Table {
    let with = |judgement| {
        changes
            .iter()
            .filter(|it| it.judgement == judgement)
            .count()
    };
    let mut note = format!(
        "{} worse and {} better, of {} figures. Below 1, B is faster. Each ratio is divided by the \
         peers' median ratio in that cell, so that the machine's drift cancels. A range is what the two \
         spreads allow.",
        with(Judgement::Worse),
        with(Judgement::Better),
        changes.len(),
    );
    if changes.iter().all(|change| !change.has_reference) {
        note += " These runs share no peer, so the drift is still in their ratios.";
    }
    let header = [
        "cell",
        "contender",
        "A",
        "B",
        "unit",
        "B/A (range)",
        "change",
    ];
    let mut table = Table::new("B against A", note, header);
    for Change {
        before,
        after,
        ratio,
        judgement,
        ..
    } in changes
    {
        if after.measure == Measure::Time
            || matches!(judgement, Judgement::Worse | Judgement::Better)
        {
            table.rows.push(vec![
                format!("{}: {}", after.group, after.cell),
                after.contender.clone(),
                number(before.summary.median),
                number(after.summary.median),
                after.unit.clone(),
                ratio.to_string(),
                judgement.in_words().into(),
            ]);
        }
    }
    table
}

/// Each contender over all its cells, and over any family of them in which it has changed.
fn of_contenders(trends: &[Trend<'_>]) -> Table {
    let note = "A mean over many cells shows a far smaller change than one cell can. A range is its \
        98% interval.";
    let header = ["contender", "figure", "cells", "B/A (range)", "change"];
    let mut table = Table::new("Each contender over its cells", note, header);
    let is_shown =
        |trend: &&Trend<'_>| trend.family.is_none() || trend.judgement != Judgement::Unclear;
    table
        .rows
        .extend(trends.iter().filter(is_shown).map(|trend| {
            let measure = match trend.measure {
                Measure::Time => "time",
                Measure::P99 => "p99",
                Measure::Cpu => "CPU",
            };
            vec![
                trend.contender.into(),
                measure.into(),
                format!("{} ({})", trend.family.unwrap_or("all"), trend.cells),
                trend.ratio.to_string(),
                trend.judgement.in_words().into(),
            ]
        }));
    table
}

/// A line for each of the `old` figures whose cell has no figure `after` because it got worse.
fn lost(old: &[Figure], after: &Results) -> Vec<String> {
    let mut lost = Vec::new();
    let mut check = |group: &str, cell: &str, contender: &str, reason: &str| {
        let is_it = |a: &Figure| (&*a.group, &*a.cell, &*a.contender) == (group, cell, contender);
        if old.iter().any(is_it) {
            lost.push(format!(
                "{contender} has no figure on {group}: {cell}: {reason}"
            ));
        }
    };
    for cell in after.merges.iter().flat_map(|merges| &merges.cells) {
        match &cell.outcome {
            Outcome::Skipped { reason } if reason.starts_with(TOO_SLOW) => {
                check(
                    MergeResults::group_of(cell),
                    &cell.scenario.to_string(),
                    &cell.contender.to_string(),
                    reason,
                );
            }
            _ => {}
        }
    }
    for (cell, entry) in after
        .channels
        .iter()
        .flat_map(|channels| channels.entries())
    {
        let too_slow = entry
            .skipped
            .as_ref()
            .filter(|why| why.starts_with(TOO_SLOW));
        // ringway's own failures count whether or not it had a figure before.
        let failure = entry.failure.as_ref().filter(|_| entry.role == Role::Peer);
        if let Some(reason) = too_slow.or(failure) {
            check(&cell.group, &cell.name, &entry.contender, reason);
        }
    }
    lost
}
