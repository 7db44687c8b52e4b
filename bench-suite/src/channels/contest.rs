//! The contenders of one trial: from their samples to their cells.

use std::time::Duration;

use super::catalogue::{Group, Trial};
use super::rivals::{self, role_in};
use super::sample::{self, Figures, Workload, confined};
use crate::contenders::{Contender, SOURCE_CAPACITY};
use crate::cpu;
use crate::go::{GoJob, GoLoad, GoProgram, GoStrategy};
use crate::harness::rounds::{Contest, Heat, Record};
use crate::harness::{Counts, Placement, Setback};
use crate::merges::sample::MESSAGE_SIZES;
use crate::results::{ChannelCell as Cell, Entry, Load};
use crate::stats::Summary;

/// What all trials of a run share.
pub struct Bench {
    timed: Duration,
    placement: Placement,
    go: Result<GoProgram, String>,
}

impl Bench {
    pub fn new(trials: &[Trial], timed: Duration, placement: Placement) -> Self {
        let go = match trials
            .iter()
            .any(|trial| trial.contenders.contains(&Contender::Go))
        {
            true => GoProgram::build(),
            false => Err("Go was not asked for".into()),
        };
        Self {
            timed,
            placement,
            go,
        }
    }

    /// The version of Go, if a trial uses it.
    pub fn go_version(&self) -> Option<String> {
        Some(self.go.as_ref().ok()?.version().into())
    }

    fn sample_go(&self, sources: usize, load: Load) -> Result<Figures, Setback> {
        let job = GoJob {
            strategy: GoStrategy::Goroutines,
            load: if load == Load::Hot {
                GoLoad::Hot
            } else {
                GoLoad::Saturated
            },
            sources,
            producers: 1,
            capacity: SOURCE_CAPACITY,
            message_size: MESSAGE_SIZES[0],
            duration: self.timed,
        };
        let program = self
            .go
            .as_ref()
            .map_err(|why| Setback::Skipped(why.clone()))?;
        Ok(Figures {
            values: vec![Some(program.sample(&job)?.ns_per_message())],
            counts: Counts::default(),
        })
    }
}

/// One trial, as the harness runs it.
pub struct TrialContest<'a> {
    bench: &'a Bench,
    trial: &'a Trial,
}

impl<'a> TrialContest<'a> {
    pub fn heat(bench: &'a Bench, trial: &'a Trial) -> Heat<Self> {
        Heat::new(Self { bench, trial }, trial.contenders.len())
    }

    pub fn cells(&self, records: &[Record<Figures>]) -> Vec<Cell> {
        let cell = |(index, (name, unit))| {
            let entrants = self.trial.contenders.iter().zip(records);
            let group = self.trial.group;
            let entries = entrants.map(|(&who, record)| entry(group, who, record, index));
            rivals::cell(group, name, unit, entries.collect())
        };
        self.trial
            .cells()
            .into_iter()
            .enumerate()
            .map(cell)
            .collect()
    }
}

/// The samples of one cell, unless the CPU clock was too coarse for any of them.
fn column(record: &Record<Figures>, cell: usize) -> Option<Vec<f64>> {
    record
        .samples
        .iter()
        .map(|figures| figures.values[cell])
        .collect()
}

fn entry(group: Group, contender: Contender, record: &Record<Figures>, cell: usize) -> Entry {
    let samples = column(record, cell);
    let (skipped, failure) = match record.setback.clone() {
        Some(Setback::Skipped(why)) => (Some(why), None),
        Some(Setback::Failed(why)) => (None, Some(why)),
        _ => (samples.is_none().then(|| cpu::TOO_COARSE.into()), None),
    };
    Entry {
        contender: contender.to_string(),
        role: role_in(group, contender),
        summary: samples.and_then(Summary::of),
        counters: Counts::summarise(record.samples.iter().map(|figures| figures.counts)),
        round_trips_ns: record.known_round_trips_ns(),
        skipped,
        failure,
    }
}

impl Contest for TrialContest<'_> {
    type Sample = Figures;

    fn name(&self) -> String {
        self.trial.full_name()
    }

    fn sample(&mut self, index: usize, _: usize) -> Result<Figures, Setback> {
        let Self { bench, trial } = *self;
        match (trial.confinement(), trial.workload, trial.contenders[index]) {
            (Some(confinement), _, contender) => match confined::unavailable() {
                Some(why) => Err(Setback::Skipped(why.into())),
                None => Ok(confined::sample(
                    confinement,
                    &trial.full_name(),
                    contender,
                    bench.timed,
                )?),
            },
            (_, Workload::Merge(_, sources, load), Contender::Go) => bench.sample_go(sources, load),
            (_, workload, contender) => {
                sample::sample(workload, contender, bench.timed, &bench.placement)
            }
        }
    }
}
