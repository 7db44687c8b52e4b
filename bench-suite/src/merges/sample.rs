//! One timed run of one merge.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::executor::block_on;
use futures::future::BoxFuture;

pub use super::ends::{Compiled, MESSAGE_SIZES};
use super::ends::{Consumer, Producers, Senders, Step};
use super::load::{Plan, SHORT_LIFE};
use super::producer::Producer;
use super::tally::{Arrived, Ending, Header, Replacements, Tally};
use super::throttle::Throttle;
use crate::allocation::AllocationCounter;
use crate::contenders::merges::{Layout, UNBOUNDED};
use crate::harness::{
    Budget, Counts, Crew, HANG_LIMIT, Phase, Place, Placement, Setback, interrupt,
};
use crate::latency::Delays;
use crate::results::Load;
use crate::{cpu, machine};

/// The most workers in a sample's runtime. One consumer cannot keep more busy.
const MOST_WORKERS: usize = 8;

/// What to run.
#[derive(Clone)]
pub struct Job<'a> {
    pub merge: Arc<Compiled>,
    pub placement: &'a Placement,
    /// The plan has the routes. This says who sends, and what the consumer does.
    pub load: Load,
    pub plan: Arc<Plan>,
    pub sources: usize,
    pub capacity: usize,
    pub consumer_pause: Duration,
    /// How long the producers send.
    pub duration: Duration,
    /// How much longer the sample may take.
    pub time_limit: Duration,
    /// The factor on every time: 1, but for the planted slowdown.
    pub clock_rate: f64,
}

/// What one run measured.
#[derive(Debug)]
pub struct Sample {
    /// Delivered and checked.
    pub messages: u64,
    pub ns_per_message: f64,
    /// Absent for Go.
    pub detail: Option<Detail>,
}

#[derive(Debug)]
pub struct Detail {
    pub cpu_ns_per_message: Option<f64>,
    pub delays: Delays,
    pub fairness: Option<f64>,
    pub late_share: f64,
    /// For one message.
    pub counts: Counts,
}

enum Report {
    /// A producer hands back its senders unclosed: closing is the subject of other loads.
    Producer(Producer, Option<Senders>),
    Consumer(Box<Tally>),
    Refusal(String),
}

/// A sample that is being set up or run.
struct Run<'a> {
    job: &'a Job<'a>,
    crew: Crew<Report>,
    on_tokio: bool,
    producers: Producers,
}

impl Job<'_> {
    /// Runs it once.
    pub fn sample(&self) -> Result<Sample, Setback> {
        let (run, tally) = Run::new(self);
        match *self.plan {
            Plan::ShortLived => run.short_lived(tally),
            Plan::FlatOut(_) | Plan::Paced(_) => run.long_lived(tally),
        }
    }

    /// The heap bytes of an idle merge and its sources, if they can be counted.
    pub fn footprint(&self) -> Option<i64> {
        let (mut run, tally) = Run::new(self);
        // The runtime's workers allocate as they start.
        run.crew.settle().ok()?;
        let counter = AllocationCounter::start()?;
        let senders = run.start_merge(tally).ok()?;
        let bytes = counter.live_bytes();
        drop(counter);
        run.crew.window.enter(Phase::Late);
        drop(senders);
        run.crew.finish().ok().map(|_| bytes)
    }
}

impl<'a> Run<'a> {
    fn new(job: &'a Job<'a>) -> (Self, Box<Tally>) {
        let mut crew = Crew::new(job.placement);
        let are_tasks = job.load == Load::Tasks;
        let on_tokio = match job.merge.consumer {
            Consumer::Thread => false,
            Consumer::Either => are_tasks,
            Consumer::Task => true,
        };
        // The runtime has the CPUs of whoever runs on it.
        let place = match (are_tasks, on_tokio) {
            (true, true) => Some(Place::Pinned),
            (true, false) => Some(Place::Sender),
            (false, true) => Some(Place::Receiver),
            (false, false) => None,
        };
        if let Some(place) = place {
            let workers = match job.placement.cpus(place).len() {
                0 => machine::cores(),
                cpus => cpus,
            };
            crew.start_runtime(workers.min(MOST_WORKERS), place, Budget::Off);
        }
        let prefilled = matches!(*job.plan, Plan::ShortLived);
        let layout = Layout {
            // One more stays open and idle, so that the merge cannot end between two sources.
            sources: job.sources + usize::from(job.load == Load::Churn),
            capacity: if prefilled { SHORT_LIFE } else { job.capacity },
            prefilled,
            stage: crew.stage.clone(),
        };
        let mut tally = Box::new(Tally::new(layout, crew.window.clone()));
        tally.planned = job.plan.messages();
        tally.works = job.load == Load::Working;
        tally.pause =
            Some((job.duration / 2, job.consumer_pause)).filter(|(_, length)| !length.is_zero());
        let producers = Producers {
            count: job.plan.producers(),
            are_tasks,
        };
        let run = Self {
            job,
            crew,
            on_tokio,
            producers,
        };
        (run, tally)
    }

    fn start_consumer(
        &mut self,
        work: BoxFuture<'static, Report>,
        phase: Phase,
    ) -> Result<(), Setback> {
        if self.on_tokio {
            self.crew.task(work);
        } else {
            self.crew.thread(Place::Receiver, |_| block_on(work));
        }
        self.crew.start(phase)
    }

    /// Opens the merge, starts its consumer, and waits until a first message has come through.
    fn start_merge(&mut self, mut tally: Box<Tally>) -> Result<Vec<Senders>, Setback> {
        let opened = (self.job.merge.open)(&tally.layout, self.producers);
        let (mut senders, output) = opened.map_err(Setback::Skipped)?;
        let (last, arrived) = (tally.layout.sources - 1, tally.arrived.clone());
        let is_thread = !self.on_tokio;
        let consume = async move {
            if let Some(clock) = cpu::ThreadClock::of_this_thread().filter(|_| is_thread) {
                tally.clock.get_or_init(|| clock);
            }
            let _ending = Ending(tally.arrived.clone());
            tally.move_here();
            output.consume(&mut tally).await;
            Report::Consumer(tally)
        };
        self.start_consumer(Box::pin(consume), Phase::WarmUp)?;
        let outlet = last / self.producers.count;
        match &mut senders[last % self.producers.count] {
            Senders::Thread(outlets) => _ = outlets.send(outlet, Header::PRIMER),
            Senders::Task(outlets) => {
                let mut next = Step::Send(outlet, Header::PRIMER);
                block_on(outlets.send_all(&mut || std::mem::replace(&mut next, Step::Stop)));
            }
        }
        if !interrupt::poll(self.job.time_limit, || arrived.is_at_least(1))? {
            return Err(
                match interrupt::poll(HANG_LIMIT, || arrived.is_at_least(1))? {
                    true => Setback::too_slow(self.job.time_limit),
                    false => Setback::Failed("its first message never arrived".into()),
                },
            );
        }
        self.crew.settle()?;
        Ok(senders)
    }

    fn start_producers(
        &mut self,
        senders: Vec<Senders>,
        new: Option<Arc<Replacements>>,
        arrived: &Arc<Arrived>,
    ) -> Result<(), Setback> {
        let (job, count) = (self.job, self.producers.count);
        let mut throttle = Throttle::default();
        if job.capacity == UNBOUNDED {
            throttle.limit_backlog(arrived.clone());
        }
        if let (Load::Zipf, Plan::FlatOut(routes), 2..) = (job.load, &*job.plan, count) {
            throttle.keep_in_step(routes);
        }
        let throttle = Arc::new(throttle);
        let alone = count <= job.placement.cpus(Place::Sender).len();
        for (index, senders) in senders.into_iter().enumerate() {
            let mut producer = Producer::new(index, count, job.sources, throttle.clone());
            let (plan, window, new) = (job.plan.clone(), self.crew.window.clone(), new.clone());
            match senders {
                Senders::Thread(mut outlets) => self.crew.thread(Place::Sender, move |window| {
                    producer.move_here();
                    match new {
                        Some(new) => producer.churn(&mut *outlets, new, window),
                        None => producer.work(&plan, &mut *outlets, window, alone),
                    }
                    Report::Producer(producer, Some(Senders::Thread(outlets)))
                }),
                Senders::Task(mut outlets) => self.crew.task(async move {
                    producer.move_here();
                    producer.work_async(&plan, &mut *outlets, &window).await;
                    Report::Producer(producer, Some(Senders::Task(outlets)))
                }),
            }
        }
        self.crew.start(Phase::Timed)
    }

    /// Waits for at most `limit` until the producers are done and their timed messages are in.
    fn catch_up(&mut self, arrived: &Arrived, limit: Duration) -> Result<bool, Setback> {
        let start = std::time::Instant::now();
        if !self.crew.wait_for_all_but(1, limit)? {
            return Ok(false);
        }
        let timed: u64 = producers_of(&self.crew.reports).map(|p| p.timed).sum();
        let left = limit.saturating_sub(start.elapsed());
        interrupt::poll(left, || arrived.is_at_least(1 + timed))
    }

    fn long_lived(mut self, mut tally: Box<Tally>) -> Result<Sample, Setback> {
        let (job, arrived) = (self.job, tally.arrived.clone());
        let empty_places = || (0..job.sources).map(|_| Mutex::new(None)).collect();
        let new: Option<Arc<Replacements>> = (job.load == Load::Churn).then(empty_places);
        tally.replacements = new.as_ref().map(Arc::downgrade);
        let clock = tally.clock.clone();
        let consumers_cpu = || clock.get()?.read();
        let senders = self.start_merge(tally)?;

        let consumer_before = consumers_cpu();
        let cpu_before = cpu_of_other_threads();
        let own_before = cpu::thread_time();
        self.start_producers(senders, new, &arrived)?;
        let (mut length, mut was_late) = (job.duration + job.consumer_pause, false);
        if let Plan::FlatOut(_) = *job.plan {
            interrupt::sleep(std::mem::take(&mut length))?;
            self.crew.window.enter(Phase::Over);
            was_late = !self.catch_up(&arrived, job.duration / 2)?;
            self.crew.window.enter(Phase::Late);
        }
        let in_time = self.catch_up(&arrived, length + job.time_limit)?;
        // The system adds up a running thread's time only now and then, so all must have parked.
        interrupt::sleep(Duration::from_micros(100))?;
        let consumer_after = consumers_cpu();
        let cpu_used = cpu_of_other_threads().saturating_sub(cpu_before);
        let counts = self.crew.counts();

        self.crew.window.enter(if in_time {
            Phase::Late
        } else {
            Phase::Abandoned
        });
        self.crew.wait_for_all_but(1, job.time_limit)?;
        for report in &mut self.crew.reports {
            if let Report::Producer(_, senders) = report {
                *senders = None;
            }
        }
        let mut reports = self.crew.finish()?;
        let tally = tally_of(&mut reports)?;
        let mut overhead = producers_of(&reports)
            .map(|producer| producer.overhead)
            .sum();
        // A consumer that spins does so before the first message too, and after the last.
        if let [Some(before), Some(first), Some(last), Some(after)] = [
            consumer_before,
            tally.busy[0],
            tally.busy[1],
            consumer_after,
        ] {
            overhead += first.saturating_sub(before) + after.saturating_sub(last);
        }
        let span = match tally.cut.filter(|_| was_late) {
            Some((mark, cpu)) => Span {
                mark,
                cpu: (cpu.saturating_sub(cpu_before + own_before), mark.received),
                counts,
            },
            None => Span {
                mark: tally.latest,
                cpu: (cpu_used.saturating_sub(overhead), tally.received),
                counts,
            },
        };
        conclude(job, &tally, &reports, span, in_time)
    }

    /// The consumer builds, fills, closes and drains one merge after another.
    fn short_lived(mut self, mut tally: Box<Tally>) -> Result<Sample, Setback> {
        let job = self.job;
        let (merge, plan, producers) = (job.merge.clone(), job.plan.clone(), self.producers);
        let producer = Arc::new(Mutex::new(Producer::new(0, 1, job.sources, Arc::default())));
        let (filler, length) = (producer.clone(), job.duration + job.consumer_pause);
        let cpu_before = cpu::process_time();
        let merge_again_and_again = async move {
            let window = tally.window.clone();
            tally.first_sent_ns = window.now_ns();
            loop {
                let (mut senders, output) = match (merge.open)(&tally.layout, producers) {
                    Ok(opened) => opened,
                    Err(reason) => return Report::Refusal(reason),
                };
                let sent = {
                    let mut filler = filler.lock().expect("nobody else has it");
                    if let Some(Senders::Thread(mut outlets)) = senders.pop() {
                        filler.work(&plan, &mut *outlets, &window, true);
                    }
                    filler.sent
                };
                tally.renew_sources();
                output.consume(&mut tally).await;
                // The merge's end counts too.
                tally.latest = tally.mark();
                let elapsed = Duration::from_nanos(tally.latest.at_ns - tally.first_sent_ns);
                if elapsed >= length || sent != tally.received || tally.fault.is_some() {
                    return Report::Consumer(tally);
                }
            }
        };
        self.start_consumer(Box::pin(merge_again_and_again), Phase::Timed)?;
        // Enough for one merge by anyone whose cost for a message does not grow with the sources.
        let ample = 2 * length + Duration::from_micros(10) * job.sources as u32;
        self.crew.wait_for_all_but(0, ample)?;
        self.crew.window.enter(Phase::Late);
        let in_time = self.crew.wait_for_all_but(0, job.time_limit)?;
        let counts = self.crew.counts();
        self.crew.window.enter(Phase::Abandoned);
        let mut reports = self.crew.finish()?;
        let tally = tally_of(&mut reports)?;
        let (mark, cpu) = tally.cut.unwrap_or((tally.latest, cpu::process_time()));
        let span = Span {
            mark,
            cpu: (cpu.saturating_sub(cpu_before), mark.received),
            counts,
        };
        let producer = Arc::into_inner(producer).and_then(|producer| producer.into_inner().ok());
        reports.extend(producer.map(|producer| Report::Producer(producer, None)));
        conclude(job, &tally, &reports, span, in_time)
    }
}

/// The part of a sample that its figures come from.
struct Span {
    mark: super::tally::Mark,
    /// A CPU time, and the messages that it was spent on.
    cpu: (Duration, u64),
    /// Of the whole sample.
    counts: Counts,
}

/// The CPU time of the process, less that of this thread, which only directs.
fn cpu_of_other_threads() -> Duration {
    let own = cpu::thread_time();
    cpu::process_time().saturating_sub(own)
}

fn producers_of(reports: &[Report]) -> impl Iterator<Item = &Producer> {
    reports.iter().filter_map(|report| match report {
        Report::Producer(producer, _) => Some(producer),
        _ => None,
    })
}

fn tally_of(reports: &mut Vec<Report>) -> Result<Box<Tally>, Setback> {
    let place = reports
        .iter()
        .position(|report| !matches!(report, Report::Producer(..)));
    match place.map(|place| reports.swap_remove(place)) {
        Some(Report::Consumer(tally)) => Ok(tally),
        Some(Report::Refusal(reason)) => Err(Setback::Skipped(reason)),
        _ => unreachable!("a crew that finishes has heard from everyone"),
    }
}

/// Checks the delivery, and tells a slow merge, which still delivers, from a broken one.
fn conclude(
    job: &Job<'_>,
    tally: &Tally,
    reports: &[Report],
    span: Span,
    in_time: bool,
) -> Result<Sample, Setback> {
    let sent: u64 = producers_of(reports).map(|producer| producer.sent).sum();
    let late: u64 = producers_of(reports).map(|producer| producer.late).sum();
    if let Some(fault) = &tally.fault {
        return Err(Setback::Failed(fault.clone()));
    } else if tally.received != sent && !tally.gave_up {
        let received = tally.received;
        return Err(Setback::Failed(format!(
            "{received} of {sent} messages arrived"
        )));
    } else if !in_time {
        return Err(Setback::too_slow(job.time_limit));
    }
    let elapsed_ns = span.mark.at_ns.saturating_sub(tally.first_sent_ns).max(1);
    let (cpu, worked_on) = span.cpu;
    Ok(Sample {
        messages: sent,
        ns_per_message: job.clock_rate * elapsed_ns as f64 / span.mark.received.max(1) as f64,
        detail: Some(Detail {
            cpu_ns_per_message: cpu::trusted_ns(cpu).map(|ns| ns / worked_on.max(1) as f64),
            delays: Delays::of(&tally.latencies).times(job.clock_rate),
            fairness: tally.fairness(),
            counts: span.counts.per(sent),
            late_share: late as f64 / sent.max(1) as f64,
        }),
    })
}

#[cfg(test)]
mod tests;
