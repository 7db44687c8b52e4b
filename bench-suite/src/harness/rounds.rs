//! Takes samples in rounds: in each, every contender of a contest runs once, in a shuffled order.
//!
//! The contests of a run take turns too, a round at a time. A slow spell of the machine then costs
//! each of them a few samples, and none of them its verdict.

use std::time::{Duration, Instant};

use anyhow::Result;
use fastrand::Rng;
use serde::{Deserialize, Serialize};

use super::disturbance::{Reading, Watch};
use super::{Placement, Setback};
use crate::progress::Progress;

/// The most times that one sample is retaken.
const MOST_RETAKES: u32 = 3;

/// The most of a run's time that goes on retakes and on waiting for the host.
const MOST_WASTED: f64 = 0.5;

/// The longest wait, before a sample, for the host to put the CPUs back.
const LONGEST_WAIT: Duration = Duration::from_millis(25);

/// A contest that can wait takes one turn in this many.
const TURNS_WHILE_WAITING: usize = 4;

/// How often the results so far are saved.
const SAVE_EVERY: Duration = Duration::from_secs(10);

/// One question, which several contenders answer. They are known by their indices.
pub trait Contest {
    type Sample;

    fn name(&self) -> String;

    /// Takes one sample.
    fn sample(&mut self, contender: usize, round: usize) -> Result<Self::Sample, Setback>;

    /// Whether more samples of `contender` could change the answer.
    fn needs_more(&self, contender: usize, records: &[Record<Self::Sample>]) -> bool;

    /// Whether `contender` is so far behind that a disturbed sample of it changes no answer.
    fn is_also_ran(&self, _contender: usize, _records: &[Record<Self::Sample>]) -> bool {
        false
    }

    /// Whether it has an answer, which more rounds would only sharpen. It then takes fewer.
    fn can_wait(&self, _records: &[Record<Self::Sample>]) -> bool {
        false
    }
}

/// What one contender has given.
#[derive(Debug)]
pub struct Record<S> {
    /// One for each round until it was dropped. Empty after a setback.
    pub samples: Vec<S>,
    pub setback: Option<Setback>,
}

/// A contest and its finished rounds.
pub struct Heat<C: Contest> {
    pub contest: C,
    pub records: Vec<Record<C::Sample>>,
    pub rounds: usize,
}

impl<C: Contest> Heat<C> {
    pub fn new(contest: C, contenders: usize) -> Self {
        let empty = |_| Record {
            samples: Vec::new(),
            setback: None,
        };
        Self {
            contest,
            records: (0..contenders).map(empty).collect(),
            rounds: 0,
        }
    }

    fn still_in(&self) -> Vec<usize> {
        let is_in = |&index: &usize| {
            let record = &self.records[index];
            record.setback.is_none()
                && record.samples.len() == self.rounds
                && self.contest.needs_more(index, &self.records)
        };
        (0..self.records.len()).filter(is_in).collect()
    }
}

/// How much sampling a run does, among the contenders that need more.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The rounds that are taken however long they take.
    pub least_rounds: usize,
    pub most_rounds: usize,
    /// No further round starts after this.
    pub time: Duration,
    pub seed: u64,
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
    /// How many of those kept were disturbed too, when the retakes had run out or the contender was far behind.
    pub kept_disturbed: u64,
    /// The usual time for a cache line to go from a sender's CPU to a receiver's and back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub round_trip_ns: Option<f64>,
}

/// The state of a run.
pub struct Referee {
    watch: Watch,
    latest: Reading,
    started: Instant,
    wasted: Duration,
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
            started: Instant::now(),
            wasted: Duration::ZERO,
            sampling: Sampling {
                placed,
                ..Sampling::default()
            },
        }
    }

    pub fn sampling(&self) -> Sampling {
        Sampling {
            round_trip_ns: self.watch.usual_round_trip_ns().map(f64::round),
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
        let (progress, count) = (Progress::new(1_000), heats.len());
        for step in 0..effort.most_rounds * count {
            let heat = &mut heats[step % count];
            let by_time = self.started.elapsed().as_secs_f64() / effort.time.as_secs_f64();
            let by_rounds = |rounds: usize| step as f64 / (rounds * count) as f64;
            let done = by_time.min(by_rounds(effort.least_rounds));
            if done >= 1.0 {
                break;
            }
            if step / count % TURNS_WHILE_WAITING != 0 && heat.contest.can_wait(&heat.records) {
                continue;
            }
            let mut contenders = heat.still_in();
            if contenders.is_empty() {
                continue;
            }
            let done = done.max(by_rounds(effort.most_rounds));
            progress.reach((done * 1e3) as u64, &heat.contest.name());
            rng.shuffle(&mut contenders);
            if self.round(heat, &contenders).is_err() {
                return Ok(false);
            }
            if saved.is_none_or(|saved| saved.elapsed() > SAVE_EVERY) {
                save(heats, self.sampling())?;
                saved = Some(Instant::now());
            }
        }
        Ok(true)
    }

    /// Records the whole round, or nothing of it if it is interrupted.
    fn round<C: Contest>(&mut self, heat: &mut Heat<C>, order: &[usize]) -> Result<(), Setback> {
        let mut taken = Vec::new();
        for &contender in order {
            let is_also_ran = heat.contest.is_also_ran(contender, &heat.records);
            match self.undisturbed(is_also_ran, || heat.contest.sample(contender, heat.rounds)) {
                Err(Setback::Interrupted) => return Err(Setback::Interrupted),
                result => taken.push((contender, result)),
            }
        }
        for (contender, result) in taken {
            let record = &mut heat.records[contender];
            match result {
                Ok(sample) => record.samples.push(sample),
                Err(setback) => (record.samples, record.setback) = (Vec::new(), Some(setback)),
            }
        }
        heat.rounds += 1;
        Ok(())
    }

    /// The first undisturbed sample, or else the least disturbed.
    fn undisturbed<S>(
        &mut self,
        any_will_do: bool,
        mut take: impl FnMut() -> Result<S, Setback>,
    ) -> Result<S, Setback> {
        let (most_retakes, longest_wait) = match any_will_do {
            true => (0, Duration::ZERO),
            false => (MOST_RETAKES, LONGEST_WAIT),
        };
        let mut best: Option<(f64, S)> = None;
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
            let least = least.unwrap_or((disturbance, sample));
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
        let allowed = self.started.elapsed().mul_f64(MOST_WASTED);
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

        fn needs_more(&self, contender: usize, records: &[Record<f64>]) -> bool {
            !decision::is_outclassed(&records[contender].samples, &columns(records))
        }
    }

    fn columns(records: &[Record<f64>]) -> Vec<&[f64]> {
        records.iter().map(|record| &record.samples[..]).collect()
    }

    fn run(heats: u64, samples_until_interrupt: usize) -> (bool, Vec<Heat<Synthetic>>) {
        let heat = |seed| {
            let contest = Synthetic {
                centres: vec![1.0, 1.0, 1.25, 30.0],
                rng: Rng::with_seed(seed),
                samples_until_interrupt,
            };
            Heat::new(contest, 4)
        };
        let mut heats: Vec<_> = (0..heats).map(heat).collect();
        let effort = Effort {
            least_rounds: 3,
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
    fn looking_after_every_round_drops_losers_early_and_keeps_equals_together() {
        let (complete, heats) = run(100, usize::MAX);
        let (mut together, mut found, mut loser_samples) = (0, 0, 0);
        for heat in &heats {
            let leaders = decision::decide(&columns(&heat.records)).unwrap().leaders;
            together += usize::from(leaders.contains(&0) && leaders.contains(&1));
            found += usize::from(!leaders.contains(&2));
            loser_samples += heat.records[3].samples.len();
        }
        assert!(
            complete && together >= 95 && found >= 90,
            "{together} {found}"
        );
        assert!(loser_samples < 400, "{loser_samples}");
    }

    #[test]
    fn an_interrupt_keeps_whole_rounds_only() {
        let (complete, heats) = run(1, 11);
        let samples = columns(&heats[0].records);
        assert!(!complete && samples.iter().all(|samples| samples.len() == 2));
    }
}
