//! The contenders of one trial: from their samples to their cells.

use std::time::Duration;

use super::catalogue::{Group, Trial};
use super::sample::{self, Figures, Workload, confined};
use super::targets::{self, Rival, role_in};
use crate::contenders::{Contender, SOURCE_CAPACITY};
use crate::cpu;
use crate::go::{GoJob, GoLoad, GoProgram, GoStrategy};
use crate::harness::rounds::{Contest, Heat, Record};
use crate::harness::{Placement, Setback, decision};
use crate::merges::sample::MESSAGE_SIZES;
use crate::results::{ChannelCell as Cell, Entry, Load, Role};
use crate::stats::{MIN_SAMPLES_FOR_VERDICT, Summary};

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
        Ok(vec![Some(program.sample(&job)?.ns_per_message())])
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
            targets::cell(group, name, unit, entries.collect())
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
    record.samples.iter().map(|figures| figures[cell]).collect()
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

    fn needs_more(&self, index: usize, records: &[Record<Figures>]) -> bool {
        needs_more(self.trial, index, records)
    }
}

/// A peer goes on while it may yet be the rival that some ratio is taken against.
fn needs_more(trial: &Trial, index: usize, records: &[Record<Figures>]) -> bool {
    let contender = trial.contenders[index];
    let role_of = |who: Contender| role_in(trial.group, who);
    if role_of(contender) != Role::Peer || records[index].samples.len() < MIN_SAMPLES_FOR_VERDICT {
        return true;
    }
    let may_be = |rival: Rival, who: Contender| rival.may_be(&who.to_string(), role_of(who));
    let may_lead = |rival: Rival, cell: usize| {
        let entrants = trial.contenders.iter().zip(records);
        let others = entrants.filter(|&(&who, _)| may_be(rival, who));
        let others = Vec::from_iter(others.filter_map(|(_, record)| column(record, cell)));
        let others = Vec::from_iter(others.iter().map(Vec::as_slice));
        column(&records[index], cell).is_some_and(|own| !decision::is_outclassed(&own, &others))
    };
    Rival::all_in(trial.group).into_iter().any(|rival| {
        may_be(rival, contender) && (0..trial.cells().len()).any(|cell| may_lead(rival, cell))
    })
}

#[cfg(test)]
mod tests {
    use super::Contender::*;
    use super::*;

    #[test]
    fn a_peer_stops_early_only_if_no_ratio_could_be_taken_against_it() {
        let field = [
            (Kanal, 10.0),
            (Tachyonix, 100.0),
            (Crossfire, 105.0),
            (Flume, 900.0),
            (Crossbeam, 900.0),
            (Ringway, 900.0),
        ];
        let records = field.map(|(_, figure)| Record {
            samples: vec![vec![Some(figure)]; 3],
            setback: None,
        });
        let stopped = |group| {
            let trial = Trial::new(
                group,
                String::new(),
                Workload::RoundTrip,
                &field.map(|(who, _)| who),
            );
            let stopped = (0..field.len()).filter(|&index| !needs_more(&trial, index, &records));
            Vec::from_iter(stopped.map(|index| field[index].0))
        };
        assert_eq!(stopped(Group::Tasks), [Flume, Crossbeam]);
        assert_eq!(stopped(Group::Pool), [Tachyonix, Crossfire, Flume]);
    }
}
