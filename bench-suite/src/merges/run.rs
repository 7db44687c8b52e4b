//! Runs the comparison, a scenario at a time.

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use fastrand::Rng;
use signal_hook::consts::{SIGINT, SIGTERM};

use super::entrant::{Compiled, Entrant, go_load};
use super::load::Plan;
use super::sample::Job;
use super::stage::{self, Stage};
use super::{
    Arrival, Cell, Contender, Footprint, Load, MergeArgs, MergeResults, Outcome, Scenario,
    Settings, Team,
};
use crate::go::GoProgram;
use crate::output::{OutputDir, print};
use crate::progress::Progress;
use crate::report;
use crate::results::Results;
use crate::stats::rounded;
use crate::trace::Trace;
use crate::units::nanoseconds;

/// What shells report for a program that Ctrl-C ended.
const INTERRUPTED_STATUS: u8 = 130;

/// Measures what `args` ask for, prints the verdict and writes the reports.
pub fn run(args: &MergeArgs) -> Result<ExitCode> {
    let speed = args.speed.unwrap_or(1.0);
    let trace = args
        .trace
        .as_deref()
        .map(|file| Trace::load(file, speed))
        .transpose()?;
    let (arrivals, summary) = trace.map(|trace| (trace.arrivals, trace.summary)).unzip();
    let settings = args.settings(summary.as_ref())?;
    let scenarios = scenarios(&settings);
    let cells: usize = scenarios
        .iter()
        .map(|&s| contenders_in(s, &settings).count())
        .sum();
    if let Some(summary) = &summary {
        print(&format!("The trace has {summary}\n"));
    }
    let sampling = (cells * settings.repeats) as f64 * settings.duration_ns as f64;
    print(&format!(
        "Cells: {cells}. Samples in each: {}. Sampling takes {}, and set-up some more.\n",
        settings.repeats,
        nanoseconds(sampling),
    ));
    if args.dry_run {
        return Ok(ExitCode::SUCCESS);
    }

    let out = OutputDir::create(&args.out)?;
    let mut results = Results::begin();
    if !results.toolchain.optimized {
        eprintln!("warning: this is a debug build, whose timings mean little; use --release");
    }
    let runtime = stage::runtime().context("cannot start a tokio runtime")?;
    let bench = Bench {
        started: Instant::now(),
        go: build_go(&scenarios, &settings),
        settings: &settings,
        trace: arrivals.as_deref().unwrap_or_default(),
        stage: Stage::new(&runtime),
        interrupted: catch_interrupts()?,
        progress: Progress::new((cells * settings.repeats) as u64),
    };
    results.toolchain.go = bench.go.as_ref().ok().map(|go| go.version().to_owned());
    let mut merges = MergeResults {
        settings: settings.clone(),
        trace: summary,
        cells: Vec::new(),
        memory: bench.footprints(),
    };
    for cells in scenarios
        .iter()
        .map_while(|&scenario| bench.measure(scenario))
    {
        merges.cells.extend(cells);
        results.complete = merges.scenarios().count() == scenarios.len();
        results.merges = Some(merges.clone());
        results.save(&out)?;
    }
    drop(bench);
    // A consumer that hung must not keep the program from ending.
    runtime.shutdown_background();
    finish(&results, &out)
}

fn finish(results: &Results, out: &OutputDir) -> Result<ExitCode> {
    let Some(merges) = &results.merges else {
        eprintln!("interrupted before the first cell was finished; nothing was written");
        return Ok(ExitCode::from(INTERRUPTED_STATUS));
    };
    report::write_all(results, out)?;
    print(&report::terminal(results));
    print(&format!(
        "Charts and all figures: {}\n",
        out.path().join("index.html").display()
    ));
    let mut status = ExitCode::SUCCESS;
    for cell in &merges.cells {
        if let Outcome::Failed { reason } = &cell.outcome {
            eprintln!(
                "error: {} failed on {}: {reason}",
                cell.contender, cell.scenario
            );
            status = ExitCode::FAILURE;
        }
    }
    Ok(if results.complete {
        status
    } else {
        ExitCode::from(INTERRUPTED_STATUS)
    })
}

/// The first signal sets the flag, so that the run can write its reports. A second ends it at once.
fn catch_interrupts() -> Result<Arc<AtomicBool>> {
    let flag = Arc::<AtomicBool>::default();
    for signal in [SIGINT, SIGTERM] {
        let status = INTERRUPTED_STATUS.into();
        signal_hook::flag::register_conditional_shutdown(signal, status, flag.clone())?;
        signal_hook::flag::register(signal, flag.clone())?;
    }
    Ok(flag)
}

fn build_go(scenarios: &[Scenario], settings: &Settings) -> Result<GoProgram, String> {
    let mut entered = scenarios
        .iter()
        .flat_map(|&scenario| contenders_in(scenario, settings));
    if entered.any(|contender| contender.team() == Team::Go) {
        GoProgram::build()
    } else {
        Err("Go was not asked for".into())
    }
}

fn scenarios(settings: &Settings) -> Vec<Scenario> {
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
    scenarios.retain(|&scenario| contenders_in(scenario, settings).next().is_some());
    scenarios
}

fn contenders_in(scenario: Scenario, settings: &Settings) -> impl Iterator<Item = Contender> {
    let go_runs_it = go_load(scenario.load).is_some();
    let all = settings.contenders.iter().copied();
    all.filter(move |contender| go_runs_it || contender.team() != Team::Go)
}

/// What every measurement of a run shares.
struct Bench<'a> {
    settings: &'a Settings,
    trace: &'a [Arrival],
    stage: Stage,
    go: Result<GoProgram, String>,
    progress: Progress,
    started: Instant,
    interrupted: Arc<AtomicBool>,
}

impl Bench<'_> {
    /// The cells of one scenario, or `None` if the run was interrupted.
    fn measure(&self, scenario: Scenario) -> Option<Vec<Cell>> {
        let settings = self.settings;
        // Seeded afresh, so that a scenario's load does not depend on which others were chosen.
        let mut rng = Rng::with_seed(settings.seed.into());
        let mut entrants: Vec<Entrant<'_>> = contenders_in(scenario, settings)
            .map(|contender| Entrant::new(contender, scenario, settings, &self.stage, &self.go))
            .collect();
        let mut order_rng = rng.fork();
        for round in 0..settings.repeats {
            let duration = Duration::from_nanos(settings.duration_ns);
            let plan = Plan::new(scenario, settings.producers, duration, self.trace, &mut rng);
            let job = self.job(scenario.sources, plan);
            order_rng.shuffle(&mut entrants);
            for entrant in &mut entrants {
                self.progress
                    .step(&format!("{scenario}: {}", entrant.contender));
                if round == 0 && !scenario.load.is_paced() {
                    entrant.warm_up(&job);
                }
                entrant.take_sample(&job, self.started.elapsed().as_secs_f64());
                // Checked afterwards, since Ctrl-C also kills a Go sample, which is no failure.
                if self.is_interrupted() {
                    return None;
                }
            }
        }
        entrants.sort_by_key(|entrant| entrant.contender);
        let cell = |entrant: Entrant<'_>| Cell {
            scenario,
            contender: entrant.contender,
            outcome: entrant.outcome(),
        };
        Some(entrants.into_iter().map(cell).collect())
    }

    fn footprints(&self) -> Vec<Footprint> {
        let mut footprints = Vec::new();
        for &sources in &self.settings.sources {
            let job = self.job(sources, Plan::FlatOut(Vec::new()));
            let contenders = self
                .settings
                .contenders
                .iter()
                .take_while(|_| !self.is_interrupted());
            footprints.extend(contenders.filter_map(|&contender| {
                let compiled = Compiled::find(contender, sources, self.settings).ok()?;
                let bytes = (compiled.footprint)(&job, &self.stage)?;
                let bytes_per_source = rounded(bytes as f64 / sources as f64);
                Some(Footprint {
                    contender,
                    sources,
                    bytes_per_source,
                })
            }));
        }
        footprints
    }

    fn job(&self, sources: usize, plan: Plan) -> Job {
        // A Poisson plan can run well past its nominal length when it has few messages.
        let last_due_ns = match &plan {
            Plan::Paced(schedules) => schedules
                .iter()
                .flat_map(|s| s.last())
                .map(|a| a.at_ns)
                .max(),
            Plan::FlatOut(_) | Plan::ShortLived => None,
        };
        Job {
            sources,
            capacity: self.settings.capacity,
            plan: Arc::new(plan),
            messages: 0,
            consumer_pause: Duration::from_nanos(self.settings.consumer_pause_ns),
            duration: Duration::from_nanos(last_due_ns.unwrap_or(self.settings.duration_ns)),
            time_limit: Duration::from_nanos(self.settings.time_limit_ns),
        }
    }

    fn is_interrupted(&self) -> bool {
        // Ordering: Relaxed; its partner is the signal handler's store, and it guards no data.
        self.interrupted.load(Ordering::Relaxed)
    }
}
