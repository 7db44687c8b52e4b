//! Runs the comparison, from the flags to the reports.

use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::contest::{Bench, MergeContest};
use super::load::Plan;
use super::{Footprint, Load, MergeArgs, MergeResults, Scenario, Settings, Team, Verdict};
use crate::go::GoProgram;
use crate::harness::rounds::{Effort, Heat, Referee, Sampling};
use crate::harness::{Placement, interrupt};
use crate::output::print;
use crate::session::Session;
use crate::stats::rounded;
use crate::units::{count, nanoseconds};

/// The most rounds that close rivals get, however much of the budget is left.
const MOST_ROUNDS: usize = 400;

/// Measures what `args` ask for, prints the verdict and writes the reports.
pub fn run(args: &MergeArgs) -> Result<ExitCode> {
    let (trace, replay) = args.load_trace()?.unzip();
    let settings = args.settings(trace.as_ref())?;
    let scenarios = scenarios(&settings)?;
    let (arrivals, summary) = trace.map(|trace| (trace.arrivals, trace.summary)).unzip();
    if let (Some(summary), Some(replay)) = (&summary, &replay) {
        replay.print(summary);
    }
    if args.dry_run {
        print(&outline(&scenarios, &settings));
        return Ok(ExitCode::SUCCESS);
    }

    let mut session = Session::begin(&args.out)?;
    eprint!("{}", outline(&scenarios, &settings));
    let bench = Bench {
        started: Instant::now(),
        go: build_go(&scenarios, &settings),
        settings: &settings,
        trace: arrivals.as_deref().unwrap_or_default(),
        placement: match args.unplaced {
            true => Placement::default(),
            false => Placement::new(settings.producers),
        },
    };
    session.results.toolchain.go = bench.go.as_ref().ok().map(|go| go.version().to_owned());
    let mut referee = Referee::new(&bench.placement);
    let memory = footprints(&bench);
    let record = |session: &mut Session, heats: &[Heat<MergeContest<'_>>], sampling: Sampling| {
        let cells = heats
            .iter()
            .flat_map(|heat| heat.contest.cells(&heat.records));
        let mut merges = MergeResults {
            settings: settings.clone(),
            trace: summary.clone(),
            replay: replay.clone(),
            verdicts: Vec::new(),
            cells: cells.collect(),
            memory: memory.clone(),
        };
        merges.verdicts = merges.judge().iter().map(Verdict::ruling).collect();
        session.results.merges = Some(merges);
        session.results.sampling = Some(sampling);
    };
    let mut heats = Vec::from_iter(scenarios.iter().map(|&s| MergeContest::heat(&bench, s)));
    let complete = referee.run(&mut heats, effort(&settings), |heats, sampling| {
        record(&mut session, heats, sampling);
        session.save()
    })?;
    record(&mut session, &heats, referee.sampling());
    session.end(complete)
}

fn effort(settings: &Settings) -> Effort {
    Effort {
        least_rounds: settings.repeats,
        most_rounds: settings.budget_ns.map_or(settings.repeats, |_| MOST_ROUNDS),
        time: settings
            .budget_ns
            .map_or(Duration::MAX, Duration::from_nanos),
        seed: settings.seed.into(),
    }
}

/// What will be measured, and for how long.
fn outline(scenarios: &[Scenario], settings: &Settings) -> String {
    let entered = |scenario: &Scenario| settings.contenders_under(scenario.load).count();
    let cells: usize = scenarios.iter().map(entered).sum();
    let sources = Vec::from_iter(
        settings
            .sources
            .iter()
            .map(|&sources| count(sources as u64)),
    );
    let (sources, repeats) = (sources.join("; "), settings.repeats);
    let sampling = nanoseconds((cells * repeats) as f64 * settings.duration_ns as f64);
    let length = match settings.budget_ns {
        None => {
            format!("Samples in each: {repeats}. Sampling takes {sampling}, and set-up some more.")
        }
        Some(budget_ns) => format!(
            "The first {repeats} rounds sample for up to {sampling}. Close rivals then go on until \
             the run has taken {}.",
            nanoseconds(budget_ns as f64)
        ),
    };
    format!("Sources: {sources}. Cells: {cells}. {length}\n")
}

fn build_go(scenarios: &[Scenario], settings: &Settings) -> Result<GoProgram, String> {
    let mut entered = scenarios
        .iter()
        .flat_map(|scenario| settings.contenders_under(scenario.load));
    if entered.any(|contender| contender.team() == Team::Go) {
        GoProgram::build()
    } else {
        Err("Go was not asked for".into())
    }
}

fn scenarios(settings: &Settings) -> Result<Vec<Scenario>> {
    let mut scenarios = Vec::new();
    for &load in &settings.loads {
        let rate = (load.is_paced() && load != Load::Trace).then_some(settings.rate);
        scenarios.extend(settings.sources.iter().map(|&sources| Scenario {
            load,
            sources,
            rate,
        }));
    }
    if let Some(&sources) = settings
        .sources
        .iter()
        .min_by_key(|sources| sources.abs_diff(16))
    {
        let at = |&rate| Scenario {
            load: Load::Poisson,
            sources,
            rate: Some(rate),
        };
        scenarios.extend(settings.sweep.iter().map(at));
    }
    scenarios.retain(|scenario| settings.contenders_under(scenario.load).next().is_some());
    ensure!(
        !scenarios.is_empty(),
        "--contenders names only Go, which runs only the saturated, hot and short-lived loads, or \
         merges whose sources are fixed, which cannot run the churn load"
    );
    Ok(scenarios)
}

fn footprints(bench: &Bench<'_>) -> Vec<Footprint> {
    let mut footprints = Vec::new();
    for &sources in &bench.settings.sources {
        let idle = Scenario {
            load: Load::Hot,
            sources,
            rate: None,
        };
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
