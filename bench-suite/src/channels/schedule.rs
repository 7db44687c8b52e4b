//! Takes the samples of one trial: every contender in turn, round after round.

use std::cell::OnceCell;
use std::time::Duration;

use anyhow::{Context, Result};

use super::catalogue::Trial;
use super::contenders::{Contender, SOURCE_CAPACITY};
use super::results::{Cell, Entry, Role};
use super::sample::{self, Cores, Load, Workload, confined};
use crate::go::{GoJob, GoLoad, GoProgram, GoStrategy};
use crate::progress::Progress;
use crate::stats::{MIN_SAMPLES_FOR_VERDICT, Summary};

/// A peer stops early once even its best sample is this many times the worst of two other peers'.
const OUTCLASSED_BY: f64 = 2.0;

/// The settings that all trials of a run share.
pub struct Schedule {
    repeats: u32,
    timed: Duration,
    cores: Cores,
    go: OnceCell<Result<GoProgram, String>>,
}

/// One contender's progress through a trial.
struct Lane {
    contender: Contender,
    /// For each of the trial's cells, the samples so far.
    samples: Vec<Vec<f64>>,
    skipped: Option<String>,
    failure: Option<String>,
}

impl Schedule {
    pub fn new(repeats: u32, timed: Duration) -> Self {
        Self {
            repeats,
            timed,
            cores: Cores::first_two(),
            go: OnceCell::new(),
        }
    }

    /// Measures `trial`, taking `repeats` steps of `progress`.
    pub fn measure(&self, trial: &Trial, progress: &Progress) -> Vec<Cell> {
        let cells = trial.cells();
        let lane = |&contender: &Contender| Lane {
            contender,
            samples: vec![Vec::new(); cells.len()],
            skipped: self.reason_to_skip(trial, contender),
            failure: None,
        };
        let mut lanes: Vec<Lane> = trial.contenders.iter().map(lane).collect();
        for round in 0..self.repeats as usize {
            progress.step(&trial.full_name());
            // Each round starts one place further on, so that nobody always goes first.
            for index in (0..lanes.len()).map(|turn| (turn + round) % trial.contenders.len()) {
                let lane = &lanes[index];
                if lane.skipped.is_some() || lane.failure.is_some() || outclassed(lane, &lanes) {
                    continue;
                }
                let figures = self.sample(trial, lane.contender);
                lanes[index].record(figures);
            }
        }
        let cells = cells.into_iter().enumerate().map(|(index, (name, unit))| {
            let entries = lanes.iter().map(|lane| lane.entry(index)).collect();
            Cell::new(trial.group.to_string(), name, unit, entries)
        });
        cells.collect()
    }

    /// The version of Go, if a trial has used it.
    pub fn go_version(&self) -> Option<String> {
        Some(self.go.get()?.as_ref().ok()?.version().into())
    }

    fn go(&self) -> Result<&GoProgram, &String> {
        self.go.get_or_init(GoProgram::build).as_ref()
    }

    fn reason_to_skip(&self, trial: &Trial, contender: Contender) -> Option<String> {
        match contender {
            Contender::Go => self.go().err().cloned(),
            _ => trial
                .confinement()
                .and(confined::unavailable())
                .map(String::from),
        }
    }

    fn sample(&self, trial: &Trial, contender: Contender) -> Result<Vec<f64>> {
        match (trial.confinement(), trial.workload, contender) {
            (Some(confinement), ..) => {
                confined::sample(confinement, &trial.full_name(), contender, self.timed)
            }
            (_, Workload::Merge(_, sources, load), Contender::Go) => {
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
                    message_size: size_of::<u64>(),
                    duration: self.timed,
                };
                Ok(vec![
                    self.go()
                        .ok()
                        .context("no Go program")?
                        .sample(&job)?
                        .ns_per_message(),
                ])
            }
            _ => sample::sample(trial.workload, contender, self.timed, self.cores),
        }
    }
}

impl Lane {
    fn record(&mut self, figures: Result<Vec<f64>>) {
        match figures {
            Ok(figures) => self
                .samples
                .iter_mut()
                .zip(figures)
                .for_each(|(all, new)| all.push(new)),
            Err(error) => {
                self.failure = Some(format!("{error:#}"));
                self.samples.iter_mut().for_each(Vec::clear);
            }
        }
    }

    fn entry(&self, cell: usize) -> Entry {
        Entry {
            contender: self.contender.to_string(),
            role: Role::of(self.contender),
            summary: Summary::of(self.samples[cell].iter().copied()),
            skipped: self.skipped.clone(),
            failure: self.failure.clone(),
        }
    }

    fn is_peer_with_a_spread(&self) -> bool {
        Role::of(self.contender) == Role::Peer && self.samples[0].len() >= MIN_SAMPLES_FOR_VERDICT
    }
}

/// Whether more samples of `lane` would change no ratio. It must trail two peers, because one
/// target leaves a peer out.
fn outclassed(lane: &Lane, lanes: &[Lane]) -> bool {
    let far_ahead = |other: &&Lane| {
        other.is_peer_with_a_spread()
            && lane
                .samples
                .iter()
                .zip(&other.samples)
                .all(|(ours, theirs)| {
                    ours.iter()
                        .all(|our| theirs.iter().all(|their| *our > their * OUTCLASSED_BY))
                })
    };
    lane.is_peer_with_a_spread() && lanes.iter().filter(far_ahead).count() >= 2
}

#[cfg(test)]
mod tests {
    use super::Contender::*;
    use super::*;

    #[test]
    fn only_a_peer_far_behind_two_others_stops_early() {
        let lanes = [
            (Kanal, [10.0, 10.0, 12.0]),
            (Crossfire, [30.0, 30.0, 40.0]),
            (Crossbeam, [500.0, 79.0, 500.0]),
            (Flume, [81.0, 90.0, 90.0]),
            (Ringway, [900.0; 3]),
            (Rtrb, [1.0; 3]),
        ]
        .map(|(contender, samples)| Lane {
            contender,
            samples: vec![samples.into()],
            skipped: None,
            failure: None,
        });
        let stopped = lanes.iter().filter(|lane| outclassed(lane, &lanes));
        assert_eq!(
            stopped.map(|lane| lane.contender).collect::<Vec<_>>(),
            [Flume]
        );
    }
}
