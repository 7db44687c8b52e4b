//! Takes samples in rounds: in each, every contender of a contest runs once, in a shuffled order.
//!
//! Nobody sits a round out, so all the figures of a contest come from the same states of the machine.
//! The contests of a run take turns too, a round at a time. A slow spell of the machine then costs
//! each of them a few samples, and none of them its verdict.

use std::time::{Duration, Instant};

use anyhow::Result;
use fastrand::Rng;
use serde::{Deserialize, Serialize};

use super::disturbance::{Reading, Watch};
use super::other_programs::OtherPrograms;
use super::{Placement, Setback};
use crate::progress::Progress;

/// The most times that one sample is retaken.
const MOST_RETAKES: u32 = 3;

/// The most of a run's time that goes on retakes and on waiting for the host.
const MOST_WASTED: f64 = 0.5;

/// Retakes stop while the first rounds lag behind the budget by more than this share of it.
const LATE_SHARE: f64 = 0.03;

/// The longest wait, before a sample, for the host to put the CPUs back.
const LONGEST_WAIT: Duration = Duration::from_millis(25);

/// How often the results so far are saved.
const SAVE_EVERY: Duration = Duration::from_secs(10);

/// One question, which several contenders answer. They are known by their indices.
pub trait Contest {
    type Sample;

    fn name(&self) -> String;

    /// Takes one sample.
    fn sample(&mut self, contender: usize, round: usize) -> Result<Self::Sample, Setback>;

    /// Whether more rounds would be wasted.
    fn is_settled(&self, _records: &[Record<Self::Sample>]) -> bool {
        false
    }

    /// Whether the state of the two watched CPUs bears on the samples of `contender`.
    fn is_watched(&self, _contender: usize) -> bool {
        true
    }
}

/// What one contender has given.
#[derive(Debug)]
pub struct Record<S> {
    /// One for each round. Empty after a setback.
    pub samples: Vec<S>,
    /// A cache line's round trip as each sample ended, where it is known.
    pub round_trips_ns: Vec<Option<f64>>,
    pub setback: Option<Setback>,
}

impl<S> Record<S> {
    fn empty(setback: Option<Setback>) -> Self {
        Self {
            samples: Vec::new(),
            round_trips_ns: Vec::new(),
            setback,
        }
    }

    /// The round trips as the results keep them: none at all, unless some are known.
    pub fn known_round_trips_ns(&self) -> Vec<Option<f64>> {
        match self.round_trips_ns.iter().any(Option::is_some) {
            true => self.round_trips_ns.clone(),
            false => Vec::new(),
        }
    }
}

/// A contest and its finished rounds.
pub struct Heat<C: Contest> {
    pub contest: C,
    pub records: Vec<Record<C::Sample>>,
    pub rounds: usize,
    spent: Duration,
    is_over: bool,
}

impl<C: Contest> Heat<C> {
    pub fn new(contest: C, contenders: usize) -> Self {
        Self {
            contest,
            records: (0..contenders).map(|_| Record::empty(None)).collect(),
            rounds: 0,
            spent: Duration::ZERO,
            is_over: false,
        }
    }

    fn still_in(&self) -> Vec<usize> {
        let is_in = |&index: &usize| self.records[index].setback.is_none();
        (0..self.records.len()).filter(is_in).collect()
    }
}

/// How much sampling a run does.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The rounds that are taken however long they take.
    pub least_rounds: usize,
    pub most_rounds: usize,
    /// No further round starts after this.
    pub time: Duration,
    pub seed: u64,
}

impl Effort {
    pub fn exactly(rounds: usize, seed: u64) -> Self {
        Self {
            least_rounds: rounds,
            most_rounds: rounds,
            time: Duration::MAX,
            seed,
        }
    }
}

/// How the samples of a run were taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sampling {
    /// Whether threads were pinned to their CPUs.
    pub placed: bool,
    /// How many samples were kept.
    pub samples: u64,
    /// How many more were thrown away, because the host had disturbed them.
    pub retaken: u64,
    /// How many of those kept were disturbed too, when the retakes had run out.
    pub kept_disturbed: u64,
    /// The usual time for a cache line to go from a sender's CPU to a receiver's and back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub round_trip_ns: Option<f64>,
    /// The share of the CPUs' time that other programs used, from 0 to 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub other_programs: Option<f64>,
}

/// The state of a run.
pub struct Referee {
    watch: Watch,
    latest: Reading,
    other_programs: OtherPrograms,
    progress: Progress,
    started: Instant,
    wasted: Duration,
    /// Whether the first rounds are on course to overrun the time allowed.
    is_late: bool,
    sampling: Sampling,
}

impl Referee {
    pub fn new(placement: &Placement) -> Self {
        Self::watching(Watch::new(placement), placement.is_placed())
    }

    fn watching(mut watch: Watch, placed: bool) -> Self {
        Self {
            latest: watch.read(),
            watch,
            other_programs: OtherPrograms::watch(),
            progress: Progress::new(1_000),
            started: Instant::now(),
            wasted: Duration::ZERO,
            is_late: false,
            sampling: Sampling {
                placed,
                ..Sampling::default()
            },
        }
    }

    pub fn sampling(&self) -> Sampling {
        Sampling {
            round_trip_ns: self.watch.usual_round_trip_ns().map(f64::round),
            other_programs: self.other_programs.share(),
            ..self.sampling
        }
    }

    /// Runs `heats`, and calls `save` now and then. False means that the user interrupted it.
    pub fn run<C: Contest>(
        &mut self,
        heats: &mut [Heat<C>],
        effort: Effort,
        mut save: impl FnMut(&[Heat<C>], Sampling) -> Result<()>,
    ) -> Result<bool> {
        let mut rng = Rng::with_seed(effort.seed);
        let mut saved: Option<Instant> = None;
        // After the first rounds the contests share the time evenly, or slow ones would take most of it.
        let turn = |heat: &&mut Heat<C>| match heat.rounds < effort.least_rounds {
            true => (heat.rounds, Duration::ZERO),
            false => (effort.least_rounds, heat.spent),
        };
        let count = heats.len();
        for step in 0.. {
            let by_time = self.started.elapsed().as_secs_f64() / effort.time.as_secs_f64();
            let by_rounds = |rounds: usize| step as f64 / (rounds * count) as f64;
            let next = heats
                .iter_mut()
                .filter(|heat| !heat.is_over)
                .min_by_key(turn);
            let has_time = |heat: &&mut Heat<C>| heat.rounds < effort.least_rounds || by_time < 1.0;
            let Some(heat) = next.filter(has_time) else {
                break;
            };
            let done = by_time.min(by_rounds(effort.least_rounds));
            let done = done.max(by_rounds(effort.most_rounds)).min(1.0);
            self.progress
                .reach((done * 1e3) as u64, &heat.contest.name());
            self.is_late = by_time > by_rounds(effort.least_rounds) + LATE_SHARE;
            let mut contenders = heat.still_in();
            rng.shuffle(&mut contenders);
            if self.round(heat, &contenders).is_err() {
                return Ok(false);
            }
            heat.is_over = heat.rounds == effort.most_rounds
                || heat.still_in().is_empty()
                || heat.rounds >= effort.least_rounds && heat.contest.is_settled(&heat.records);
            if saved.is_none_or(|saved| saved.elapsed() > SAVE_EVERY) {
                save(heats, self.sampling())?;
                saved = Some(Instant::now());
            }
        }
        Ok(true)
    }

    /// Records the whole round, or nothing of it if it is interrupted.
    fn round<C: Contest>(&mut self, heat: &mut Heat<C>, order: &[usize]) -> Result<(), Setback> {
        let (start, mut taken) = (Instant::now(), Vec::new());
        for &contender in order {
            let is_watched = heat.contest.is_watched(contender);
            match self.undisturbed(is_watched, || heat.contest.sample(contender, heat.rounds)) {
                Err(Setback::Interrupted) => return Err(Setback::Interrupted),
                result => taken.push((contender, result)),
            }
        }
        for (contender, result) in taken {
            let record = &mut heat.records[contender];
            match result {
                Ok((sample, round_trip_ns)) => {
                    record.samples.push(sample);
                    record.round_trips_ns.push(round_trip_ns.map(f64::round));
                }
                Err(setback) => *record = Record::empty(Some(setback)),
            }
        }
        heat.rounds += 1;
        heat.spent += start.elapsed();
        Ok(())
    }

    /// The first undisturbed sample, or else the least disturbed, and the round trip at its end.
    fn undisturbed<S>(
        &mut self,
        is_watched: bool,
        mut take: impl FnMut() -> Result<S, Setback>,
    ) -> Result<(S, Option<f64>), Setback> {
        let (most_retakes, longest_wait) = match is_watched {
            true => (MOST_RETAKES, LONGEST_WAIT),
            false => (0, Duration::ZERO),
        };
        let mut best: Option<(f64, (S, Option<f64>))> = None;
        for retaken in 0.. {
            let waiting = Instant::now();
            let before = self
                .watch
                .await_usual(self.latest, longest_wait.min(self.spare_time()))?;
            self.wasted += waiting.elapsed();
            let taking = Instant::now();
            let sample = take()?;
            self.latest = self.watch.read();
            let disturbance = self.watch.disturbance(before, self.latest);
            let least = best.filter(|(least, _)| *least < disturbance);
            let least = least.unwrap_or((disturbance, (sample, self.latest.round_trip_ns)));
            if least.0 <= 1.0 || retaken == most_retakes || self.spare_time() < taking.elapsed() {
                self.sampling.samples += 1;
                self.sampling.retaken += u64::from(retaken);
                self.sampling.kept_disturbed += u64::from(least.0 > 1.0);
                return Ok(least.1);
            }
            self.wasted += taking.elapsed();
            best = Some(least);
        }
        unreachable!("the retakes are limited")
    }

    fn spare_time(&self) -> Duration {
        let share = if self.is_late { 0.0 } else { MOST_WASTED };
        let allowed = self.started.elapsed().mul_f64(share);
        allowed.saturating_sub(self.wasted)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::harness::decision::{self, tests::noisy};

    /// Contenders with known true figures, whose samples take no time.
    struct Synthetic {
        centres: Vec<f64>,
        rng: Rng,
        samples_until_interrupt: usize,
    }

    impl Contest for Synthetic {
        type Sample = f64;

        fn name(&self) -> String {
            "synthetic".into()
        }

        fn sample(&mut self, contender: usize, _: usize) -> Result<f64, Setback> {
            let left = self.samples_until_interrupt.checked_sub(1);
            self.samples_until_interrupt = left.ok_or(Setback::Interrupted)?;
            Ok(noisy(self.centres[contender], 0.15, &mut self.rng))
        }

        fn is_settled(&self, records: &[Record<f64>]) -> bool {
            decision::is_settled(&columns(records))
        }
    }

    fn columns(records: &[Record<f64>]) -> Vec<&[f64]> {
        records.iter().map(|record| &record.samples[..]).collect()
    }

    fn run(heats: u64, samples_until_interrupt: usize) -> (bool, Vec<Heat<Synthetic>>) {
        let heat = |seed| {
            let contest = Synthetic {
                centres: vec![
                    1.0,
                    if seed % 2 == 0 { 1.0 } else { 3.0 },
                    1.25 + (seed % 2) as f64,
                    30.0,
                ],
                rng: Rng::with_seed(seed),
                samples_until_interrupt,
            };
            Heat::new(contest, 4)
        };
        let mut heats: Vec<_> = (0..heats).map(heat).collect();
        let effort = Effort {
            least_rounds: 5,
            most_rounds: 40,
            time: Duration::MAX,
            seed: 1,
        };
        let mut referee = Referee::watching(Watch::default(), false);
        (
            referee.run(&mut heats, effort, |_, _| Ok(())).unwrap(),
            heats,
        )
    }

    #[test]
    fn everyone_is_in_every_round_and_the_rounds_go_to_close_contests() {
        let (complete, heats) = run(200, usize::MAX);
        let (mut together, mut found, mut rounds) = (0, 0, [0, 0]);
        for (seed, heat) in heats.iter().enumerate() {
            let samples = columns(&heat.records);
            assert!(samples.iter().all(|all| all.len() == heat.rounds));
            let leaders = decision::decide(&samples).unwrap().leaders;
            together += usize::from(leaders.contains(&0) && leaders.contains(&1));
            found += usize::from(!leaders.contains(&2));
            rounds[seed % 2] += heat.rounds;
        }
        assert!(
            complete && together >= 93 && found >= 190,
            "{together} {found}"
        );
        assert!(rounds[0] > 3 * rounds[1], "{rounds:?}");
    }

    #[test]
    fn an_interrupt_keeps_whole_rounds_only() {
        let (complete, heats) = run(1, 11);
        let samples = columns(&heats[0].records);
        assert!(!complete && samples.iter().all(|samples| samples.len() == 2));
    }
}
