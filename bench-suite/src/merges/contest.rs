//! The contenders of one scenario: from their samples to their cells.

use std::time::Duration;

use super::bench::Bench;
use super::sample::{Detail, Sample};
use super::{Cell, Contender, Load, Measurements, Outcome, Scenario, Team};
use crate::contenders::merges::UNBOUNDED;
use crate::go::{GoJob, GoLoad};
use crate::harness::rounds::{Contest, Heat, Record};
use crate::harness::{Counts, Setback};
use crate::latency::Latency;
use crate::results::is_settled;
use crate::stats::{Summary, rounded};

/// The generator is behind if, in the median sample, more than this share of its sends were late.
const LATE_SHARE_LIMIT: f64 = 0.01;

/// One scenario, as the harness runs it.
pub struct MergeContest<'a> {
    bench: &'a Bench<'a>,
    scenario: Scenario,
    entrants: Vec<Entrant>,
}

struct Entrant {
    contender: Contender,
    first_start_s: Option<f64>,
    /// How many messages filled the Go program's last sample.
    go_messages: u64,
}

impl<'a> MergeContest<'a> {
    pub fn heat(bench: &'a Bench<'a>, scenario: Scenario, entrants: Vec<Contender>) -> Heat<Self> {
        let entrant = |contender| Entrant {
            contender,
            first_start_s: None,
            go_messages: 128,
        };
        let entrants = Vec::from_iter(entrants.into_iter().map(entrant));
        let count = entrants.len();
        let contest = Self {
            bench,
            scenario,
            entrants,
        };
        Heat::new(contest, count)
    }

    fn sample_go(&mut self, index: usize) -> Option<Result<Sample, Setback>> {
        let (settings, entrant) = (self.bench.settings, &mut self.entrants[index]);
        let job = GoJob {
            strategy: entrant.contender.go_strategy()?,
            load: go_load(self.scenario.load)?,
            sources: self.scenario.sources,
            producers: settings.producers_of(self.scenario),
            capacity: settings.capacity_of(self.scenario).0,
            message_size: settings.message_size_of(self.scenario),
            duration: Duration::from_nanos(settings.duration_ns),
        };
        let mut sample = || {
            if job.capacity == UNBOUNDED {
                return Err(Setback::Skipped("Go has no unbounded channel".into()));
            }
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

    pub fn cells(&self, records: &[Record<Sample>]) -> Vec<Cell> {
        let cell = |(entrant, record): (&Entrant, &Record<Sample>)| {
            let outcome = match record.setback.clone() {
                Some(Setback::Skipped(reason)) => Outcome::Skipped { reason },
                Some(Setback::Failed(reason)) => Outcome::Failed { reason },
                _ => Outcome::Measured(summarise(record, entrant.first_start_s?)?.into()),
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
            let (contender, plan) = (
                self.entrants[index].contender,
                self.bench.plan(self.scenario, round),
            );
            self.bench.job(contender, self.scenario, plan)?.sample()
        })
    }

    fn is_settled(&self, records: &[Record<Sample>]) -> bool {
        is_settled(&self.cells(records))
    }

    /// Go's threads are not placed, and its samples are mostly the start of a process.
    fn is_watched(&self, index: usize) -> bool {
        self.entrants[index].contender.team() != Team::Go
    }
}

/// The Go program's name for `load`, if it has one.
pub fn go_load(load: Load) -> Option<GoLoad> {
    match load {
        Load::Saturated => Some(GoLoad::Saturated),
        Load::Hot => Some(GoLoad::Hot),
        Load::ShortLived => Some(GoLoad::ShortLived),
        _ => None,
    }
}

fn summarise(record: &Record<Sample>, start_s: f64) -> Option<Measurements> {
    let samples = &record.samples;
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
        counters: Counts::summarise(details.iter().map(|detail| detail.counts)),
        round_trips_ns: record.known_round_trips_ns(),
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
