//! Runs the comparison, from the flags to the reports.

use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};

use super::bench::Bench;
use super::contest::MergeContest;
use super::load::Plan;
use super::{Cell, Field, Footprint, Load, MergeArgs, MergeResults, Scenario, Team};
use crate::go::GoProgram;
use crate::harness::interrupt;
use crate::harness::rounds::{Effort, Heat, Referee, Sampling};
use crate::output::print;
use crate::session::Session;
use crate::stats::{MIN_SAMPLES_FOR_VERDICT, rounded};
use crate::units::{count, nanoseconds};

/// The most rounds that a close scenario gets, however much of the budget is left.
const MOST_ROUNDS: usize = 400;

/// Measures what `args` ask for, prints the verdict and writes the reports.
pub fn run(args: &MergeArgs, field: &Field<'_>) -> Result<ExitCode> {
    let (trace, replay) = args.load_trace(field)?.unzip();
    let settings = args.settings(field, trace.as_ref())?;
    let (mut scenarios, rising_rates) = args.scenarios(&settings)?;
    let (arrivals, summary) = trace.map(|trace| (trace.arrivals, trace.summary)).unzip();
    let mut bench = Bench::new(&settings, field, !args.unplaced);
    bench.trace = arrivals.as_deref().unwrap_or_default();
    scenarios.retain(|&scenario| !bench.entrants(scenario).is_empty());
    ensure!(
        !scenarios.is_empty(),
        "--contenders names only Go, which runs only the saturated, hot and short-lived loads, or \
         merges whose sources are fixed, which cannot run the churn load"
    );
    if let (Some(summary), Some(replay)) = (&summary, &replay) {
        replay.print(summary);
    }
    if args.dry_run {
        print(&outline(&scenarios, &bench));
        return Ok(ExitCode::SUCCESS);
    }

    let mut session = Session::begin(&args.out, !args.no_hardware_counters)?;
    eprint!("{}", outline(&scenarios, &bench));
    let mut entered = scenarios.iter().flat_map(|&s| bench.entrants(s));
    if entered.any(|contender| contender.team() == Team::Go) {
        bench.go = GoProgram::build();
    }
    session.results.toolchain.go = bench.go.as_ref().ok().map(|go| go.version().to_owned());
    session.results.placement = bench.assignments();
    let mut referee = Referee::new(bench.placement(scenarios[0]));
    let mut finished = MergeResults {
        settings: settings.clone(),
        trace: summary,
        replay,
        verdicts: Vec::new(),
        low_cpu_verdicts: Vec::new(),
        select_or_tasks: Vec::new(),
        cells: Vec::new(),
        memory: footprints(&bench),
    };
    let mut measure =
        |finished: &mut MergeResults, mut heats: Vec<Heat<MergeContest<'_>>>, effort| {
            let complete = referee.run(&mut heats, effort, |heats, sampling| {
                record(&mut session, finished, heats, sampling);
                session.save()
            })?;
            *finished = record(&mut session, finished, &heats, referee.sampling());
            anyhow::Ok(complete)
        };

    let heat = |scenario| MergeContest::heat(&bench, scenario, bench.entrants(scenario));
    let seed = settings.seed.into();
    let effort = match settings.budget_ns {
        None => Effort::exactly(settings.repeats, seed),
        Some(budget_ns) => Effort {
            most_rounds: MOST_ROUNDS,
            time: Duration::from_nanos(budget_ns),
            ..Effort::exactly(settings.repeats, seed)
        },
    };
    let mut complete = measure(
        &mut finished,
        scenarios.into_iter().map(heat).collect(),
        effort,
    )?;

    // Unless its rates were named, the latency curve goes on until everyone has fallen behind.
    let rounds = (settings.budget_ns).map_or(settings.repeats, |_| MIN_SAMPLES_FOR_VERDICT);
    let mut keeping_up = bench.entrants(settings.at_rate(1));
    for rate in rising_rates {
        if !complete || keeping_up.is_empty() {
            break;
        }
        let scenario = settings.at_rate(rate);
        finished.settings.sweep.push(rate);
        let heat = MergeContest::heat(&bench, scenario, keeping_up.clone());
        complete = measure(&mut finished, vec![heat], Effort::exactly(rounds, seed))?;
        // At a low rate a short sample has too few messages to show that anyone is behind.
        if args.sweep.is_none() && rate > settings.rate {
            let cells = finished
                .cells
                .iter()
                .filter(|cell| cell.scenario == scenario);
            let kept_up = cells.filter(|cell| cell.kept_up() == Some(true));
            keeping_up = kept_up.map(|cell| cell.contender).collect();
        }
    }
    drop(referee);
    session.end(complete)
}

/// Gives the session what was `finished` and the cells of `heats` so far, and returns that too.
fn record(
    session: &mut Session,
    finished: &MergeResults,
    heats: &[Heat<MergeContest<'_>>],
    sampling: Sampling,
) -> MergeResults {
    let mut merges = finished.clone();
    let cells = |heat: &Heat<MergeContest<'_>>| -> Vec<Cell> { heat.contest.cells(&heat.records) };
    merges.cells.extend(heats.iter().flat_map(cells));
    merges.rule();
    session.results.merges = Some(merges.clone());
    session.results.sampling = Some(sampling);
    merges
}

/// What will be measured, and for how long.
fn outline(scenarios: &[Scenario], bench: &Bench<'_>) -> String {
    let settings = bench.settings;
    let entered = |scenario: &Scenario| bench.entrants(*scenario).len();
    let cells: usize = scenarios.iter().map(entered).sum();
    let round: Duration = (scenarios.iter())
        .map(|scenario| settings.duration_of(*scenario) * entered(scenario) as u32)
        .sum();
    let sources = Vec::from_iter(settings.sources.iter().map(|&n| count(n as u64)));
    let (sources, repeats) = (sources.join("; "), settings.repeats);
    let sampling = nanoseconds(repeats as f64 * round.as_nanos() as f64);
    let length = match settings.budget_ns {
        None => {
            format!("Samples in each: {repeats}. Sampling takes {sampling}, and set-up some more.")
        }
        Some(budget_ns) => format!(
            "The first {repeats} rounds sample for {sampling}. Close scenarios then go on until the \
             run has taken {}.",
            nanoseconds(budget_ns as f64)
        ),
    };
    format!("Sources: {sources}. Cells: {cells}. {length}\n")
}

fn footprints(bench: &Bench<'_>) -> Vec<Footprint> {
    let mut footprints = Vec::new();
    for &sources in &bench.settings.sources {
        let idle = Scenario::new(Load::Hot, sources, None);
        let contenders = bench.settings.contenders.iter();
        let contenders = contenders.take_while(|_| !interrupt::is_requested());
        footprints.extend(contenders.filter_map(|&contender| {
            let plan = Arc::new(Plan::FlatOut(vec![Vec::new()]));
            let bytes = bench.job(contender, idle, plan).ok()?.footprint()?;
            Some(Footprint {
                contender,
                sources,
                bytes_per_source: rounded(bytes as f64 / sources as f64),
            })
        }));
    }
    footprints
}
