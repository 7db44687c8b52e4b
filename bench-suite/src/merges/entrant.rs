//! One contender in one scenario: from its samples to its cell.

use ringway_combinators::Merge;

use super::sample::{self, Detail, Job, Sample, Setback};
use super::stage::Stage;
use super::strategy::{Strategy, ours, peers};
use super::tally::{Message, Payload};
use super::{Contender, Load, Measurements, Outcome, Scenario, Settings};
use crate::go::{GoJob, GoLoad, GoProgram, GoStrategy};
use crate::latency::Latency;
use crate::stats::{Summary, rounded};

/// The sizes that a message can have. Each is a separate type, compiled for every contender.
pub const MESSAGE_SIZES: [usize; 4] = [16, 64, 256, 1024];

/// The size of the first warm-up run, small enough for the slowest contender.
const FIRST_MESSAGES: u64 = 128;

/// A load that spreads over all sources should send this many messages for each, or more.
const MIN_LAPS: u64 = 4;

/// The generator is behind if, in the median sample, more than this share of its sends were late.
const LATE_SHARE_LIMIT: f64 = 0.01;

/// A Rust contender, compiled for one message size.
#[derive(Clone, Copy)]
pub struct Compiled {
    sample: fn(&Job, &Stage) -> Result<Sample, Setback>,
    pub footprint: fn(&Job, &Stage) -> Option<i64>,
}

impl Compiled {
    /// Finds `contender`, or says why it cannot merge this many sources in Rust.
    pub fn find(contender: Contender, sources: usize, settings: &Settings) -> Result<Self, String> {
        if contender == Contender::TasksOnThreads && sources > settings.max_threads {
            let limit = settings.max_threads;
            return Err(format!(
                "too many threads: one for each source, and --max-threads is {limit}"
            ));
        }
        let found = match settings.message_size {
            16 => Self::carrying::<Message<0>>(contender),
            64 => Self::carrying::<Message<6>>(contender),
            256 => Self::carrying::<Message<30>>(contender),
            1024 => Self::carrying::<Message<126>>(contender),
            _ => None,
        };
        found.ok_or_else(|| "it has no Rust form for this message size".into())
    }

    fn carrying<M: Payload>(contender: Contender) -> Option<Self> {
        Some(match contender {
            Contender::Select => Self::of::<M, Merge<M>>(),
            Contender::TasksOnTokio => Self::of::<M, ours::Output<M, ours::TasksOnTokio>>(),
            Contender::TasksOnThreads => Self::of::<M, ours::Output<M, ours::TasksOnThreads>>(),
            Contender::Tree => Self::of::<M, ours::Output<M, ours::Tree>>(),
            Contender::SharedChannel => Self::of::<M, ours::Output<M, ours::SharedChannel>>(),
            Contender::CrossbeamSelect => Self::of::<M, peers::CrossbeamSelect<M>>(),
            Contender::CrossfireMultiplex => Self::of::<M, peers::CrossfireMultiplex<M>>(),
            Contender::FuturesSelectAll => Self::of::<M, peers::FuturesSelectAll<M>>(),
            Contender::FuturesBuffered => Self::of::<M, peers::FuturesBuffered<M>>(),
            Contender::TokioStreamMap => Self::of::<M, peers::TokioStreamMap<M>>(),
            Contender::TokioMpscTasks => Self::of::<M, peers::TokioMpscTasks<M>>(),
            Contender::GoGoroutines | Contender::GoReflectSelect | Contender::GoTree => {
                return None;
            }
        })
    }

    fn of<M: Payload, S: Strategy<M>>() -> Self {
        Self {
            sample: sample::sample::<M, S>,
            footprint: sample::footprint::<M, S>,
        }
    }
}

/// How to get a sample from a contender.
#[derive(Clone, Copy)]
enum Runner<'a> {
    Rust(Compiled, &'a Stage),
    Go(&'a GoProgram, GoJob),
}

/// A contender and the samples that it has given so far.
pub struct Entrant<'a> {
    pub contender: Contender,
    /// An error is final: no more samples are taken.
    runner: Result<Runner<'a>, Setback>,
    /// How many messages should fill one sample.
    messages: u64,
    /// The fewest messages in a sample, however long they take.
    min_messages: u64,
    samples: Vec<Sample>,
    first_start_s: Option<f64>,
}

impl<'a> Entrant<'a> {
    pub fn new(
        contender: Contender,
        scenario: Scenario,
        settings: &Settings,
        stage: &'a Stage,
        go: &'a Result<GoProgram, String>,
    ) -> Self {
        let runner = match contender.go_strategy() {
            Some(strategy) => go_runner(strategy, scenario, settings, go),
            None => Compiled::find(contender, scenario.sources, settings)
                .map(|compiled| Runner::Rust(compiled, stage)),
        };
        // A merge that scans its sources is slow while few of them have had a message. Sized by
        // time alone, its samples would never get past that stage.
        let min_messages = match scenario.load {
            Load::Saturated | Load::Zipf => FIRST_MESSAGES.max(MIN_LAPS * scenario.sources as u64),
            _ => FIRST_MESSAGES,
        };
        Self {
            contender,
            runner: runner.map_err(Setback::Skipped),
            messages: min_messages,
            min_messages,
            samples: Vec::new(),
            first_start_s: None,
        }
    }

    /// Makes ever longer runs, which are thrown away, to learn how many messages fill a sample.
    pub fn warm_up(&mut self, job: &Job) {
        let job = Job {
            consumer_pause: std::time::Duration::ZERO,
            ..job.clone()
        };
        let long_enough = job.duration.as_nanos() as u64 / 4;
        let Ok(runner) = self.runner else { return };
        while self
            .run(&job)
            .is_some_and(|sample| sample.elapsed_ns < long_enough)
        {}
        let too_slow = self.runner.as_ref().err() == Some(&Setback::too_slow(job.time_limit));
        if too_slow && self.min_messages > FIRST_MESSAGES {
            // It is slow even with every source busy, so a short sample does it no injustice.
            self.runner = Ok(runner);
            (self.messages, self.min_messages) = (FIRST_MESSAGES, FIRST_MESSAGES);
            self.warm_up(&job);
        }
    }

    /// Takes one sample, `now_s` seconds into the run.
    pub fn take_sample(&mut self, job: &Job, now_s: f64) {
        self.first_start_s.get_or_insert(now_s);
        if let Some(sample) = self.run(job) {
            self.samples.push(sample);
        }
    }

    fn run(&mut self, job: &Job) -> Option<Sample> {
        let job = Job {
            messages: self.messages,
            ..job.clone()
        };
        let result = match self.runner.as_ref().ok()? {
            Runner::Rust(compiled, stage) => (compiled.sample)(&job, stage),
            Runner::Go(program, go_job) => sample_go(program, go_job, &job),
        };
        let sample = result.map_err(|setback| self.runner = Err(setback)).ok()?;
        // Growth is capped, since a short run can be far cheaper a message than a long one.
        let growth = job.duration.as_nanos() as f64 / sample.elapsed_ns as f64;
        self.messages = ((sample.messages as f64 * growth.min(16.0)) as u64).max(self.min_messages);
        Some(sample)
    }

    pub fn outcome(self) -> Outcome {
        match self.runner {
            Err(Setback::Skipped(reason)) => Outcome::Skipped { reason },
            Err(Setback::Failed(reason)) => Outcome::Failed { reason },
            Ok(_) => match summarise(&self.samples, self.first_start_s.unwrap_or(0.0)) {
                Some(measurements) => Outcome::Measured(Box::new(measurements)),
                None => Outcome::Skipped {
                    reason: "no sample was taken".into(),
                },
            },
        }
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

fn go_runner<'a>(
    strategy: GoStrategy,
    scenario: Scenario,
    settings: &Settings,
    go: &'a Result<GoProgram, String>,
) -> Result<Runner<'a>, String> {
    let job = GoJob {
        strategy,
        load: go_load(scenario.load)
            .ok_or("Go runs only the saturated, hot and short-lived loads")?,
        sources: scenario.sources,
        producers: settings.producers,
        capacity: settings.capacity,
        message_size: settings.message_size,
        duration: std::time::Duration::from_nanos(settings.duration_ns),
    };
    Ok(Runner::Go(go.as_ref()?, job))
}

fn sample_go(program: &GoProgram, go_job: &GoJob, job: &Job) -> Result<Sample, Setback> {
    match program.sample_within(go_job, job.messages, job.time_limit) {
        Ok(Some(go)) => Ok(Sample {
            messages: go.messages,
            elapsed_ns: go.elapsed_ns,
            detail: None,
        }),
        Ok(None) => Err(Setback::too_slow(job.time_limit)),
        Err(error) => Err(Setback::Failed(format!("{error:#}"))),
    }
}

fn summarise(samples: &[Sample], start_s: f64) -> Option<Measurements> {
    let details: Vec<(&Detail, f64)> = samples
        .iter()
        .filter_map(|sample| Some((sample.detail.as_ref()?, sample.messages as f64)))
        .collect();
    let per_message = |total: fn(&Detail) -> f64| {
        Summary::of(
            details
                .iter()
                .map(|(detail, messages)| total(detail) / messages),
        )
    };
    let ns_per_message = Summary::of(
        samples
            .iter()
            .map(|sample| sample.elapsed_ns as f64 / sample.messages as f64),
    )?;
    let histograms: Vec<_> = details
        .iter()
        .map(|(detail, _)| &detail.latencies)
        .collect();
    let length_s = samples
        .iter()
        .map(|sample| sample.elapsed_ns as f64 / 1e9)
        .sum();
    Some(Measurements {
        messages: samples.iter().map(|sample| sample.messages).sum(),
        messages_per_second: rounded(1e9 / ns_per_message.median),
        ns_per_message,
        cpu_ns_per_message: per_message(|detail| detail.cpu.as_nanos() as f64),
        fairness: Summary::of(details.iter().filter_map(|(detail, _)| detail.fairness))
            .map(|fairness| fairness.median),
        latency: Latency::pool(
            &histograms,
            (start_s * 1e3).round() / 1e3,
            rounded(length_s),
        ),
        generator_behind: per_message(|detail| detail.late_messages as f64)
            .is_some_and(|late_share| late_share.median > LATE_SHARE_LIMIT),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_have_the_sizes_that_the_flag_names() {
        let sizes = [
            size_of::<Message<0>>(),
            size_of::<Message<6>>(),
            size_of::<Message<30>>(),
            size_of::<Message<126>>(),
        ];
        assert_eq!(sizes, MESSAGE_SIZES);
    }
}
