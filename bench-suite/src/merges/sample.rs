//! One timed run of one contender.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use super::load::{Plan, SHORT_LIFE};
use super::producer::{Producer, Shift, occasional_stamp};
use super::stage::Stage;
use super::strategy::{Shape, Strategy};
use super::tally::{Event, Header, Payload, Reading, StopFlag, Tally};
use crate::allocation::AllocationCounter;
use crate::latency::Histogram;
use crate::units::nanoseconds;

/// The time that producer threads get to start before the first message is due.
const HEAD_START_NS: u64 = 1_000_000;

/// How long a merge is watched for surplus messages once its sources have closed.
const AFTERMATH: Duration = Duration::from_millis(5);

/// What to run.
#[derive(Clone, Debug)]
pub struct Job {
    pub sources: usize,
    pub capacity: usize,
    pub plan: Arc<Plan>,
    /// About how many messages to send, unless the plan is paced.
    pub messages: u64,
    pub consumer_pause: Duration,
    /// How long the sample should take.
    pub duration: Duration,
    /// How much longer it may take.
    pub time_limit: Duration,
}

/// What one run measured.
#[derive(Debug)]
pub struct Sample {
    pub messages: u64,
    pub elapsed_ns: u64,
    /// Absent for Go.
    pub detail: Option<Detail>,
}

#[derive(Debug)]
pub struct Detail {
    pub cpu: Duration,
    pub latencies: Histogram,
    pub fairness: Option<f64>,
    pub late_messages: u64,
}

/// Why a run gave no sample.
#[derive(Debug, PartialEq)]
pub enum Setback {
    Skipped(String),
    Failed(String),
}

impl Setback {
    pub fn too_slow(time_limit: Duration) -> Self {
        let limit = nanoseconds(time_limit.as_nanos() as f64);
        Self::Skipped(format!(
            "too slow: a sample overran by more than --time-limit ({limit})"
        ))
    }
}

/// Runs `job` once.
pub fn sample<M: Payload, S: Strategy<M>>(job: &Job, stage: &Stage) -> Result<Sample, Setback> {
    let result = match *job.plan {
        Plan::ShortLived => sample_short_lived::<M, S>(job, stage),
        Plan::FlatOut(_) | Plan::Paced(_) => sample_long_lived::<M, S>(job, stage),
    };
    stage.clear();
    result
}

/// The heap bytes of an idle merge and its sources, if they can be counted.
pub fn footprint<M: Payload, S: Strategy<M>>(job: &Job, stage: &Stage) -> Option<i64> {
    let (consumer, tally) = Consumer::new(job, 0);
    let counter = AllocationCounter::start()?;
    let senders = start_merge::<M, S>(job, stage, &consumer, tally).ok()?;
    let bytes = counter.live_bytes();
    drop(counter);
    consumer.stop.raise();
    drop(senders);
    consumer.ended_within(consumer.patience);
    stage.clear();
    Some(bytes)
}

fn sample_long_lived<M: Payload, S: Strategy<M>>(
    job: &Job,
    stage: &Stage,
) -> Result<Sample, Setback> {
    let producers = job.plan.producers();
    let expected = (0..producers)
        .map(|index| job.plan.quota(index, job.messages))
        .sum();
    let (consumer, tally) = Consumer::new(job, expected);
    let clock = tally.clock;
    let senders = start_merge::<M, S>(job, stage, &consumer, tally)?;
    let crew = Producer::<M, S>::crew(senders, producers);

    // Producers hand their senders back unclosed: closing is the short-lived load's subject.
    let (clock_out, clocked_out) = mpsc::channel();
    let mut start = Reading::take(clock);
    let origin_ns = start.wall_ns + HEAD_START_NS;
    for mut producer in crew {
        let (plan, messages, clock_out) = (job.plan.clone(), job.messages, clock_out.clone());
        spawn(move || {
            let shift = producer.work(&plan, messages, clock, origin_ns);
            clock_out.send((shift, producer)).ok();
        })?;
    }
    drop(clock_out);

    match consumer.events.recv_timeout(consumer.patience) {
        Ok(Event::AllArrived) => {}
        Ok(Event::Ended(tally)) => return Err(shortfall(&tally)),
        _ => return Err(consumer.call_off(job, clocked_out)),
    }
    let (shifts, crew): (Vec<Shift>, Vec<_>) = clocked_out.iter().unzip();
    drop(crew);
    let tally = consumer.ended_within(AFTERMATH).or_else(|| {
        consumer.stop.raise();
        consumer.ended_within(consumer.patience)
    });
    let tally = tally.ok_or(Setback::Failed(
        "the merge did not end with its sources".into(),
    ))?;
    start.wall_ns = shifts
        .iter()
        .map(|shift| shift.started_ns)
        .min()
        .unwrap_or(origin_ns);
    conclude(*tally, start, &shifts)
}

/// Opens a merge, starts its consumer, and waits until a first message has come through.
fn start_merge<M: Payload, S: Strategy<M>>(
    job: &Job,
    stage: &Stage,
    consumer: &Consumer,
    mut tally: Tally,
) -> Result<Vec<S::Sender>, Setback> {
    let shape = Shape {
        sources: job.sources,
        capacity: job.capacity,
        prefilled: false,
    };
    let (senders, merge) = S::open(shape, stage).map_err(Setback::Skipped)?;
    launch(S::ON_TOKIO, stage, async move {
        merge.drain(&mut tally).await;
        tally.hand_in();
    })?;
    S::send(&senders[job.sources - 1], M::new(Header::PRIMER));
    if !matches!(
        consumer.events.recv_timeout(consumer.patience),
        Ok(Event::Primed)
    ) {
        return Err(consumer.call_off(job, senders));
    }
    stage.settle();
    Ok(senders)
}

fn sample_short_lived<M: Payload, S: Strategy<M>>(
    job: &Job,
    stage: &Stage,
) -> Result<Sample, Setback> {
    let per_merge = (job.sources * SHORT_LIFE) as u64;
    let (consumer, mut tally) = Consumer::new(job, job.messages.next_multiple_of(per_merge));
    let shape = Shape {
        sources: job.sources,
        capacity: SHORT_LIFE,
        prefilled: true,
    };
    let (refuse, refusal) = mpsc::channel();
    let own_stage = stage.clone();
    launch(S::ON_TOKIO, stage, async move {
        if let Err(reason) = merge_short_lives::<M, S>(shape, &own_stage, &mut tally).await {
            refuse.send(reason).ok();
        }
        tally.hand_in();
    })?;
    let Some(tally) = consumer.ended_within(consumer.patience) else {
        return Err(consumer.call_off(job, ()));
    };
    match (refusal.try_recv(), tally.started) {
        (Ok(reason), _) => Err(Setback::Skipped(reason)),
        (_, Some(start)) => conclude(*tally, start, &[]),
        (_, None) => Err(shortfall(&tally)),
    }
}

/// Builds, fills, closes and drains one merge after another.
async fn merge_short_lives<M: Payload, S: Strategy<M>>(
    shape: Shape,
    stage: &Stage,
    tally: &mut Tally,
) -> Result<(), String> {
    tally.started = Some(Reading::take(tally.clock));
    let mut sent = 0;
    while sent < tally.expected && sent == tally.received && tally.fault.is_none() {
        let (senders, merge) = S::open(shape, stage)?;
        for (source, sender) in (0..).zip(senders) {
            for sequence in 0..SHORT_LIFE as u32 {
                let sent_ns = occasional_stamp(sent, tally.clock);
                S::send(
                    &sender,
                    M::new(Header {
                        source,
                        sequence,
                        sent_ns,
                    }),
                );
                sent += 1;
            }
        }
        tally.renew_sources();
        merge.drain(tally).await;
    }
    // The last merge's end counts too.
    tally.finished = Some(Reading::take(tally.clock));
    Ok(())
}

fn conclude(tally: Tally, start: Reading, shifts: &[Shift]) -> Result<Sample, Setback> {
    let end = match tally.finished {
        Some(end) if tally.fault.is_none() && tally.received == tally.expected => end,
        _ => return Err(shortfall(&tally)),
    };
    let overhead: Duration = shifts.iter().map(|shift| shift.overhead).sum();
    Ok(Sample {
        messages: tally.received,
        elapsed_ns: end.wall_ns.saturating_sub(start.wall_ns).max(1),
        detail: Some(Detail {
            cpu: end.cpu.saturating_sub(start.cpu + overhead),
            fairness: tally.fairness(),
            late_messages: shifts.iter().map(|shift| shift.late_messages).sum(),
            latencies: tally.latencies,
        }),
    })
}

fn shortfall(tally: &Tally) -> Setback {
    let count = || format!("{} of {} messages arrived", tally.received, tally.expected);
    Setback::Failed(tally.fault.clone().unwrap_or_else(count))
}

fn launch(
    on_tokio: bool,
    stage: &Stage,
    consumer: impl Future<Output = ()> + Send + 'static,
) -> Result<(), Setback> {
    if on_tokio {
        stage.tokio.spawn(consumer);
        Ok(())
    } else {
        spawn(|| futures::executor::block_on(consumer))
    }
}

/// Threads are never joined, so that a merge that hangs fails its cell and not the whole run.
fn spawn(work: impl FnOnce() + Send + 'static) -> Result<(), Setback> {
    match thread::Builder::new().spawn(work) {
        Ok(_) => Ok(()),
        Err(error) => Err(Setback::Skipped(format!("cannot start a thread: {error}"))),
    }
}

/// The line to a consumer that runs elsewhere.
struct Consumer {
    events: mpsc::Receiver<Event>,
    stop: Arc<StopFlag>,
    patience: Duration,
}

impl Consumer {
    fn new(job: &Job, expected: u64) -> (Self, Tally) {
        let (tell, events) = mpsc::channel();
        let stop = Arc::<StopFlag>::default();
        let tally = Tally::new(
            job.sources,
            expected,
            job.consumer_pause,
            stop.clone(),
            tell,
        );
        let patience = job.duration + job.consumer_pause + job.time_limit;
        (
            Self {
                events,
                stop,
                patience,
            },
            tally,
        )
    }

    fn ended_within(&self, wait: Duration) -> Option<Box<Tally>> {
        let deadline = Instant::now() + wait;
        loop {
            match self
                .events
                .recv_timeout(deadline.saturating_duration_since(Instant::now()))
            {
                Ok(Event::Ended(tally)) => return Some(tally),
                Ok(Event::Primed | Event::AllArrived) => {}
                Err(RecvTimeoutError::Timeout | RecvTimeoutError::Disconnected) => return None,
            }
        }
    }

    /// Ends a sample that has overrun, and tells a slow merge from a broken one.
    fn call_off(&self, job: &Job, senders: impl Sized) -> Setback {
        // A slow merge still delivers, and so its consumer sees the flag.
        self.stop.raise();
        let grace = job.time_limit.max(Duration::from_secs(2));
        if let Some(tally) = self.ended_within(grace) {
            return tally
                .fault
                .map_or(Setback::too_slow(job.time_limit), Setback::Failed);
        }
        drop(senders);
        match self.ended_within(grace) {
            Some(tally) => shortfall(&tally),
            None => Setback::Failed("the merge hung, or its consumer panicked".into()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::merges::stage::runtime;
    use crate::merges::strategy::Opened;
    use crate::merges::tally::Message;

    const SOUND: u8 = 0;
    const LOSES_ONE: u8 = 1;
    const LOSES_THE_LAST: u8 = 2;
    const REPEATS_THE_LAST: u8 = 3;
    const CRAWLS: u8 = 4;

    /// A merge of one source's ten messages, with a `FAULT`.
    struct Faulty<const FAULT: u8>(mpsc::Receiver<Message<0>>);

    impl<const FAULT: u8> Strategy<Message<0>> for Faulty<FAULT> {
        type Sender = mpsc::Sender<Message<0>>;

        fn open(_: Shape, _: &Stage) -> Opened<Self::Sender, Self> {
            let (sender, receiver) = mpsc::channel();
            Ok((vec![sender], Self(receiver)))
        }

        fn send(sender: &Self::Sender, message: Message<0>) -> bool {
            let copies = match (FAULT, message.open().sequence) {
                (LOSES_ONE, 4) | (LOSES_THE_LAST, 9) => 0,
                (REPEATS_THE_LAST, 9) => 2,
                _ => 1,
            };
            (0..copies).all(|_| sender.send(message).is_ok())
        }

        async fn drain(self, tally: &mut Tally) {
            // The stop flag is ignored where a busy machine could raise it before the repeat.
            while self
                .0
                .recv()
                .is_ok_and(|m| tally.accept(m) || FAULT == REPEATS_THE_LAST)
            {
                if FAULT == CRAWLS {
                    thread::sleep(Duration::from_millis(400));
                }
            }
        }
    }

    fn run<const FAULT: u8>(plan: Plan) -> Result<u64, Setback> {
        let waits_it_out = matches!(FAULT, LOSES_THE_LAST | CRAWLS);
        let job = Job {
            sources: 1,
            capacity: 1,
            plan: Arc::new(plan),
            messages: 10,
            consumer_pause: Duration::ZERO,
            duration: Duration::ZERO,
            time_limit: Duration::from_secs(if waits_it_out { 2 } else { 60 }),
        };
        let runtime = runtime().unwrap();
        sample::<_, Faulty<FAULT>>(&job, &Stage::new(&runtime)).map(|sample| sample.messages)
    }

    fn plans() -> [Plan; 2] {
        [Plan::FlatOut(vec![vec![0]]), Plan::ShortLived]
    }

    fn assert_fails<const FAULT: u8>(reason: &str) {
        for plan in plans() {
            assert_eq!(run::<FAULT>(plan), Err(Setback::Failed(reason.into())));
        }
    }

    #[test]
    fn a_sound_merge_passes() {
        assert_eq!(plans().map(run::<SOUND>), [Ok(10), Ok(10)]);
    }

    #[test]
    fn a_gap_fails() {
        assert_fails::<LOSES_ONE>("source 0 delivered message 5 when 4 was due");
    }

    #[test]
    fn a_lost_last_message_fails() {
        assert_fails::<LOSES_THE_LAST>("9 of 10 messages arrived");
    }

    #[test]
    fn a_repeated_last_message_fails() {
        assert_fails::<REPEATS_THE_LAST>("source 0 delivered message 9 when 10 was due");
    }

    #[test]
    fn a_slow_merge_is_skipped_and_not_failed() {
        let result = run::<CRAWLS>(Plan::FlatOut(vec![vec![0]]));
        assert_eq!(result, Err(Setback::too_slow(Duration::from_secs(2))));
    }
}
