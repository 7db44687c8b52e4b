//! The contenders of one scenario: from their samples to their cells.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::load::Plan;
use super::sample::{Compiled, Detail, Job, Sample};
use super::{
    Arrival, Cell, Contender, Load, Measurements, Outcome, Scenario, Settings, Team, Verdict,
};
use crate::go::{GoJob, GoLoad, GoProgram};
use crate::harness::rounds::{Contest, Heat, Record};
use crate::harness::{Placement, Setback, decision};
use crate::latency::Latency;
use crate::stats::{MIN_SAMPLES_FOR_VERDICT, Summary, rounded};

/// The generator is behind if, in the median sample, more than this share of its sends were late.
const LATE_SHARE_LIMIT: f64 = 0.01;

/// How much slower than its original the `slowed` contender is made to look.
const PLANTED_SLOWDOWN: f64 = 1.25;

/// A contender whose best sample is this many times another's worst gets no retakes.
const FAR_BEHIND: f64 = 4.0;

/// From this round on, a scenario with one or two leaders leaves most of its turns to the others.
const ROUNDS_BEFORE_WAITING: usize = 8;

/// What every scenario of a run shares.
pub struct Bench<'a> {
    pub settings: &'a Settings,
    pub trace: &'a [Arrival],
    pub placement: Placement,
    pub go: Result<GoProgram, String>,
    pub started: Instant,
}

impl Settings {
    /// Those who have a form for `load`.
    pub(super) fn contenders_under(&self, load: Load) -> impl Iterator<Item = Contender> {
        let runs = move |&contender: &Contender| match contender.team() {
            Team::Go => go_load(load).is_some(),
            _ => self.compiled(contender, load).is_some(),
        };
        self.contenders.iter().copied().filter(runs)
    }

    /// The contender that runs under the name `contender`.
    fn original(&self, contender: Contender) -> Contender {
        if contender.is_control() {
            self.contenders[0]
        } else {
            contender
        }
    }

    fn compiled(&self, contender: Contender, load: Load) -> Option<Compiled> {
        Compiled::find(
            self.original(contender),
            self.message_size,
            load == Load::Churn,
        )
    }
}

impl Bench<'_> {
    /// A sample of a Rust contender, or the reason why it cannot be taken.
    pub fn job(
        &self,
        contender: Contender,
        scenario: Scenario,
        plan: Arc<Plan>,
    ) -> Result<Job<'_>, Setback> {
        let settings = self.settings;
        let limit = settings.max_threads;
        if settings.original(contender) == Contender::TasksOnThreads && scenario.sources > limit {
            return Err(Setback::Skipped(format!(
                "too many threads: one for each source, and --max-threads is {limit}"
            )));
        }
        let merge = settings.compiled(contender, scenario.load);
        Ok(Job {
            merge: Arc::new(merge.ok_or(Setback::Skipped("it has no Rust form".into()))?),
            placement: &self.placement,
            load: scenario.load,
            sources: scenario.sources,
            capacity: settings.capacity,
            consumer_pause: Duration::from_nanos(settings.consumer_pause_ns),
            // A Poisson plan can run well past its nominal length when it has few messages.
            duration: Duration::from_nanos(plan.last_due_ns().unwrap_or(settings.duration_ns)),
            time_limit: Duration::from_nanos(settings.time_limit_ns),
            clock_rate: if contender == Contender::Slowed {
                PLANTED_SLOWDOWN
            } else {
                1.0
            },
            plan,
        })
    }
}

/// One scenario, as the harness runs it.
pub struct MergeContest<'a> {
    bench: &'a Bench<'a>,
    scenario: Scenario,
    entrants: Vec<Entrant>,
    /// The plan of a load that runs flat out, which serves every round.
    lasting_plan: Option<Arc<Plan>>,
}

struct Entrant {
    contender: Contender,
    first_start_s: Option<f64>,
    /// How many messages filled the Go program's last sample.
    go_messages: u64,
}

impl<'a> MergeContest<'a> {
    pub fn heat(bench: &'a Bench<'a>, scenario: Scenario) -> Heat<Self> {
        let entrant = |contender| Entrant {
            contender,
            first_start_s: None,
            go_messages: 128,
        };
        let entrants = Vec::from_iter(bench.settings.contenders_under(scenario.load).map(entrant));
        let count = entrants.len();
        let contest = Self {
            bench,
            scenario,
            entrants,
            lasting_plan: None,
        };
        Heat::new(contest, count)
    }

    /// The same for everyone in a round, and whichever other scenarios were chosen.
    fn plan(&mut self, round: usize) -> Arc<Plan> {
        let Bench {
            settings, trace, ..
        } = *self.bench;
        let new = || {
            let rng = &mut Rng::with_seed(u64::from(settings.seed) << 32 | round as u64);
            let duration = Duration::from_nanos(settings.duration_ns);
            let producers = match self.scenario.load {
                Load::Tasks => self.scenario.sources,
                _ => settings.producers,
            };
            Arc::new(Plan::new(self.scenario, producers, duration, trace, rng))
        };
        match self.scenario.rate {
            Some(_) => new(),
            None => self.lasting_plan.get_or_insert_with(new).clone(),
        }
    }

    fn sample_go(&mut self, index: usize) -> Option<Result<Sample, Setback>> {
        let (settings, entrant) = (self.bench.settings, &mut self.entrants[index]);
        let job = GoJob {
            strategy: entrant.contender.go_strategy()?,
            load: go_load(self.scenario.load)?,
            sources: self.scenario.sources,
            producers: settings.producers,
            capacity: settings.capacity,
            message_size: settings.message_size,
            duration: Duration::from_nanos(settings.duration_ns),
        };
        let mut sample = || {
            let program = self
                .bench
                .go
                .as_ref()
                .map_err(|why| Setback::Skipped(why.clone()))?;
            let limit = Duration::from_nanos(settings.time_limit_ns);
            let sample = program.sample_within(&job, entrant.go_messages, limit)?;
            let sample = sample.ok_or(Setback::too_slow(limit))?;
            entrant.go_messages =
                1 + (settings.duration_ns as f64 / sample.ns_per_message()) as u64;
            Ok(Sample {
                messages: sample.messages,
                ns_per_message: sample.ns_per_message(),
                detail: None,
            })
        };
        Some(sample())
    }

    fn can_win(&self, index: usize) -> bool {
        Verdict::RUST_MERGES.contains(&self.entrants[index].contender.team())
    }

    /// The figure that the scenario is judged on, in each sample.
    fn figures(&self, record: &Record<Sample>) -> Vec<f64> {
        let figure = |sample: &Sample| match &sample.detail {
            Some(detail) if self.scenario.load.is_paced() => detail.delays.p50_ns,
            _ => sample.ns_per_message,
        };
        record.samples.iter().map(figure).collect()
    }

    fn figures_of_rivals(&self, records: &[Record<Sample>]) -> Vec<Vec<f64>> {
        let rivals = (0..records.len()).filter(|&rival| self.can_win(rival));
        rivals.map(|rival| self.figures(&records[rival])).collect()
    }

    pub fn cells(&self, records: &[Record<Sample>]) -> Vec<Cell> {
        let cell = |(entrant, record): (&Entrant, &Record<Sample>)| {
            let outcome = match record.setback.clone() {
                Some(Setback::Skipped(reason)) => Outcome::Skipped { reason },
                Some(Setback::Failed(reason)) => Outcome::Failed { reason },
                _ => Outcome::Measured(summarise(&record.samples, entrant.first_start_s?)?.into()),
            };
            Some(Cell {
                scenario: self.scenario,
                contender: entrant.contender,
                outcome,
            })
        };
        self.entrants.iter().zip(records).filter_map(cell).collect()
    }
}

impl Contest for MergeContest<'_> {
    type Sample = Sample;

    fn name(&self) -> String {
        self.scenario.to_string()
    }

    fn sample(&mut self, index: usize, round: usize) -> Result<Sample, Setback> {
        let now_s = self.bench.started.elapsed().as_secs_f64();
        self.entrants[index].first_start_s.get_or_insert(now_s);
        self.sample_go(index).unwrap_or_else(|| {
            let (contender, plan) = (self.entrants[index].contender, self.plan(round));
            self.bench.job(contender, self.scenario, plan)?.sample()
        })
    }

    fn is_also_ran(&self, index: usize, records: &[Record<Sample>]) -> bool {
        let own_best = self.figures(&records[index]).into_iter().reduce(f64::min);
        let is_far_ahead = |rival: &Vec<f64>| {
            let worst = rival.iter().copied().reduce(f64::max);
            own_best
                .zip(worst)
                .is_some_and(|(own, worst)| own > FAR_BEHIND * worst)
        };
        // Go's threads are not placed, and its samples are mostly the start of a process.
        self.entrants[index].contender.team() == Team::Go
            || self.bench.settings.budget_ns.is_some()
                && self.figures_of_rivals(records).iter().any(is_far_ahead)
    }

    fn can_wait(&self, records: &[Record<Sample>]) -> bool {
        let figures = self.figures_of_rivals(records);
        let all = Vec::from_iter(
            figures
                .iter()
                .map(Vec::as_slice)
                .filter(|all| !all.is_empty()),
        );
        self.bench.settings.budget_ns.is_some()
            && all
                .iter()
                .any(|samples| samples.len() >= ROUNDS_BEFORE_WAITING)
            && decision::decide(&all).is_some_and(|decision| decision.leaders.len() <= 2)
    }

    fn needs_more(&self, index: usize, records: &[Record<Sample>]) -> bool {
        let settings = self.bench.settings;
        let rounds = records[index].samples.len();
        if settings.budget_ns.is_none() || rounds < MIN_SAMPLES_FOR_VERDICT {
            return true;
        } else if !self.can_win(index) {
            return rounds < settings.repeats && self.entrants[index].contender.team() != Team::Go;
        }
        let figures = self.figures_of_rivals(records);
        let all: Vec<&[f64]> = figures.iter().map(Vec::as_slice).collect();
        let mut close = all.clone();
        close.retain(|rival| rival.len() == rounds && !decision::is_outclassed(rival, &all));
        !decision::is_outclassed(&self.figures(&records[index]), &all)
            && (rounds < settings.repeats || !decision::is_settled(&close))
    }
}

/// The Go program's name for `load`, if it has one.
fn go_load(load: Load) -> Option<GoLoad> {
    match load {
        Load::Saturated => Some(GoLoad::Saturated),
        Load::Hot => Some(GoLoad::Hot),
        Load::ShortLived => Some(GoLoad::ShortLived),
        _ => None,
    }
}

fn summarise(samples: &[Sample], start_s: f64) -> Option<Measurements> {
    let details: Vec<&Detail> = samples.iter().flat_map(|sample| &sample.detail).collect();
    let median = |figure: fn(&Detail) -> Option<f64>| {
        Summary::of(details.iter().copied().filter_map(figure)).map(|all| all.median)
    };
    let ns_per_message = Summary::of(samples.iter().map(|sample| sample.ns_per_message))?;
    let delays = Vec::from_iter(details.iter().map(|detail| &detail.delays));
    let length_s = |sample: &Sample| sample.ns_per_message * sample.messages as f64 / 1e9;
    // Were only the samples above the clock's limit kept, the figure would be too high.
    let cpu: Option<Vec<f64>> = details
        .iter()
        .map(|detail| detail.cpu_ns_per_message)
        .collect();
    Some(Measurements {
        messages: samples.iter().map(|sample| sample.messages).sum(),
        messages_per_second: rounded(1e9 / ns_per_message.median),
        ns_per_message,
        cpu_ns_per_message: cpu.and_then(Summary::of),
        fairness: median(|detail| detail.fairness),
        latency: Latency::of(
            &delays,
            (start_s * 1e3).round() / 1e3,
            rounded(samples.iter().map(length_s).sum()),
        ),
        generator_behind: median(|detail| Some(detail.late_share))
            .is_some_and(|late_share| late_share > LATE_SHARE_LIMIT),
    })
}
