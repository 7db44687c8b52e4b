//! The `compare` command: what changed between two runs.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use clap::Args;

use crate::harness::TOO_SLOW;
use crate::output::print;
use crate::report::Table;
use crate::results::{Figure, Outcome, Results, Role, Settings};
use crate::stats::{MIN_SAMPLES_FOR_VERDICT, Ratio, geometric_mean};
use crate::units::{nanoseconds, number};

/// What to compare.
#[derive(Debug, Args)]
pub struct CompareArgs {
    /// The earlier results.json, or its folder
    #[arg(value_name = "A")]
    before: PathBuf,

    /// The later results.json, or its folder
    #[arg(value_name = "B")]
    after: PathBuf,

    /// Exit with status 1 if a cell of B is worse, has become too slow, or fails its checks
    #[arg(long)]
    fail_on_regression: bool,

    /// A cell is worse or better only if its whole range is this many percent from 1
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
    let [old, new] = [&before, &after].map(|results| {
        results
            .figures()
            .into_iter()
            .filter(|f| wanted(&f.contender))
            .collect::<Vec<_>>()
    });
    for name in &args.contenders {
        let is_known = old.iter().any(|figure| figure.contender == *name);
        ensure!(
            is_known,
            "--contenders names {name:?}, which has no figures in A"
        );
    }
    let pairs: Vec<(&Figure, &Figure)> = new
        .iter()
        .filter_map(|b| Some((old.iter().find(|a| same_cell(a, b))?, b)))
        .collect();
    let failures = [after.faults(wanted), lost(&old, &after)].concat();
    ensure!(
        pairs.len() + failures.len() > 0,
        "the two runs have no measured cell in common"
    );

    let (table, worse) = ratios(&pairs, 1.0 + args.threshold / 100.0);
    print(&table.text());
    let mut warnings = differences(&before, &after);
    for (run, figures) in [("A", &old), ("B", &new)] {
        if figures.len() > pairs.len() {
            warnings.push(format!(
                "{} cells have figures only in {run}",
                figures.len() - pairs.len()
            ));
        }
    }
    for (run, results) in [("A", &before), ("B", &after)] {
        warnings.extend((!results.complete).then(|| format!("{run} was interrupted")));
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

fn same_cell(a: &Figure, b: &Figure) -> bool {
    (&a.group, &a.cell, &a.contender, &a.unit) == (&b.group, &b.cell, &b.contender, &b.unit)
}

/// The table of ratios, and how many of them are above `tolerance` throughout.
fn ratios(pairs: &[(&Figure, &Figure)], tolerance: f64) -> (Table, usize) {
    let header = [
        "cell",
        "contender",
        "A",
        "B",
        "unit",
        "B/A (range)",
        "change",
    ];
    let mut table = Table::new("B against A", "", header);
    let (mut worse, mut better, mut values) = (0, 0, Vec::new());
    for (a, b) in pairs {
        let ratio: Ratio = b.summary.ratio_to(&a.summary);
        let change =
            if a.summary.samples.len().min(b.summary.samples.len()) < MIN_SAMPLES_FOR_VERDICT {
                "too few samples"
            } else if ratio.low > tolerance {
                worse += 1;
                "WORSE"
            } else if ratio.high < 1.0 / tolerance {
                better += 1;
                "better"
            } else {
                "no clear change"
            };
        values.extend(ratio.value.is_normal().then_some(ratio.value));
        table.rows.push(vec![
            format!("{}: {}", b.group, b.cell),
            b.contender.clone(),
            number(a.summary.median),
            number(b.summary.median),
            b.unit.clone(),
            ratio.to_string(),
            change.into(),
        ]);
    }
    table.note = format!(
        "{worse} worse and {better} better, of {} cells. The geometric mean of B/A is {:.2}; below \
         1, B is faster. A range is what the two spreads allow.",
        pairs.len(),
        geometric_mean(values).unwrap_or(1.0),
    );
    (table, worse)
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
                    "merges",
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

/// What differs between the runs, other than the code, and could explain a change.
fn differences(a: &Results, b: &Results) -> Vec<String> {
    let mut found = Vec::new();
    let mut check = |what: &str, describe: &dyn Fn(&Results) -> Option<String>| {
        if let Some((a, b)) = describe(a).zip(describe(b)).filter(|(a, b)| a != b) {
            found.push(format!("the {what} differ: A has {a}, and B has {b}"));
        }
    };
    check("machines", &|run| Some(run.machine.to_string()));
    check("kernels", &|run| run.machine.kernel.clone());
    check("compilers", &|run| Some(run.toolchain.rustc.clone()));
    check("builds", &|run| {
        Some(
            if run.toolchain.optimized {
                "release"
            } else {
                "debug"
            }
            .into(),
        )
    });
    check("peers", &|run| Some(format!("{:?}", run.toolchain.peers)));
    check("settings", &|run| {
        let Settings {
            capacity,
            message_size,
            producers,
            consumer_pause_ns,
            ..
        } = run.merges.as_ref()?.settings;
        Some(format!(
            "capacity {capacity}, {message_size}-byte messages, {producers} producers and a pause \
             of {consumer_pause_ns} ns"
        ))
    });
    check("lengths of a sample (--duration)", &|run| {
        let of_merges = run
            .merges
            .as_ref()
            .map(|merges| merges.settings.duration_ns);
        let of_channels = run
            .channels
            .as_ref()
            .map(|channels| channels.sample_ms * 1_000_000);
        Some(nanoseconds(of_merges.or(of_channels)? as f64))
    });
    check("time limits (--time-limit)", &|run| {
        Some(nanoseconds(
            run.merges.as_ref()?.settings.time_limit_ns as f64,
        ))
    });
    check("methods", &|run| {
        let method = run.sampling.map(|sampling| match sampling.placed {
            true => "placed threads",
            false => "unplaced threads",
        });
        Some(method.unwrap_or("that of the first release").into())
    });
    check("traces", &|run| {
        let merges = run.merges.as_ref()?;
        let trace = merges.trace.as_ref()?;
        Some(
            merges
                .replay
                .as_ref()
                .map_or_else(|| trace.to_string(), |replay| replay.identity(trace)),
        )
    });
    found
}
