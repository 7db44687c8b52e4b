//! The consumer's side of a sample: it checks and times what arrives.

use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use crate::cpu;
use crate::latency::{Histogram, new_histogram};

/// Fairness compares this many groups of neighbouring sources, so that each has enough timings.
const FAIRNESS_GROUPS: usize = 16;

/// Identifies and times a message.
#[derive(Clone, Copy, Debug)]
pub struct Header {
    pub source: u32,
    /// Its place in its source's order.
    pub sequence: u32,
    /// When it was sent or due, on the sample's [`Clock`], or [`Header::UNTIMED`].
    pub sent_ns: u64,
}

impl Header {
    pub const UNTIMED: u64 = u64::MAX;
    /// Goes through a merge before the timing starts, to show that the merge is up.
    pub const PRIMER: Self = Self {
        source: u32::MAX,
        sequence: 0,
        sent_ns: Self::UNTIMED,
    };
}

/// A header, and `PADDING` words that only add weight.
#[derive(Clone, Copy, Debug)]
pub struct Message<const PADDING: usize> {
    header: Header,
    padding: [u64; PADDING],
}

/// A message of any size.
pub trait Payload: Copy + Send + Sync + Unpin + 'static {
    fn new(header: Header) -> Self;
    fn open(self) -> Header;
}

impl<const PADDING: usize> Payload for Message<PADDING> {
    #[inline]
    fn new(header: Header) -> Self {
        Self {
            header,
            padding: [u64::from(header.sequence); PADDING],
        }
    }

    #[inline]
    fn open(self) -> Header {
        if PADDING > 0 {
            // Otherwise a receive that is inlined need not copy the padding at all.
            black_box(&self.padding);
        }
        self.header
    }
}

/// Nanoseconds since a sample was set up.
#[derive(Clone, Copy, Debug)]
pub struct Clock(Instant);

impl Clock {
    pub fn start() -> Self {
        Self(Instant::now())
    }

    #[inline]
    pub fn now_ns(self) -> u64 {
        self.0.elapsed().as_nanos() as u64
    }
}

/// The time of day and the process's CPU time, at one moment.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub wall_ns: u64,
    pub cpu: Duration,
}

impl Reading {
    pub fn take(clock: Clock) -> Self {
        Self {
            wall_ns: clock.now_ns(),
            cpu: cpu::process_time(),
        }
    }
}

/// What the consumer tells the thread that runs the sample.
#[derive(Debug)]
pub enum Event {
    Primed,
    AllArrived,
    Ended(Box<Tally>),
}

/// Tells a consumer to give up at its next message. It has its cache line to itself.
#[derive(Debug, Default)]
#[repr(align(128))]
pub struct StopFlag(AtomicBool);

impl StopFlag {
    pub fn raise(&self) {
        // Ordering: Relaxed, as is the load in `Tally::may_go_on`. The flag guards no data.
        self.0.store(true, Ordering::Relaxed);
    }
}

/// What has arrived so far.
#[derive(Debug)]
pub struct Tally {
    pub clock: Clock,
    pub received: u64,
    pub expected: u64,
    pub latencies: Histogram,
    /// When the consumer began, if it is its own producer.
    pub started: Option<Reading>,
    /// When the last expected message came.
    pub finished: Option<Reading>,
    /// The first thing that went wrong.
    pub fault: Option<String>,
    next_sequence: Vec<u32>,
    /// The sum and the count of the latencies in each fairness group.
    groups: [(f64, u64); FAIRNESS_GROUPS],
    pause: Duration,
    stop: Arc<StopFlag>,
    events: mpsc::Sender<Event>,
}

impl Tally {
    pub fn new(
        sources: usize,
        expected: u64,
        pause: Duration,
        stop: Arc<StopFlag>,
        events: mpsc::Sender<Event>,
    ) -> Self {
        Self {
            clock: Clock::start(),
            received: 0,
            expected,
            latencies: new_histogram(),
            started: None,
            finished: None,
            fault: None,
            next_sequence: vec![0; sources],
            groups: [(0.0, 0); FAIRNESS_GROUPS],
            pause,
            stop,
            events,
        }
    }

    /// Takes one message, and says whether to go on.
    #[inline]
    pub fn accept(&mut self, message: impl Payload) -> bool {
        let header = message.open();
        match self.next_sequence.get_mut(header.source as usize) {
            Some(next) if *next == header.sequence => *next = next.wrapping_add(1),
            _ => return self.accept_unexpected(header),
        }
        if header.sent_ns != Header::UNTIMED {
            self.time(header);
        }
        self.received += 1;
        if self.received == self.expected || self.received == self.expected / 2 {
            self.pass_milestone();
        }
        self.may_go_on()
    }

    /// False once the sample has been called off.
    #[inline]
    pub fn may_go_on(&self) -> bool {
        // Ordering: see `StopFlag::raise`.
        !self.stop.0.load(Ordering::Relaxed)
    }

    fn time(&mut self, header: Header) {
        let latency_ns = self.clock.now_ns().saturating_sub(header.sent_ns);
        self.latencies.saturating_record(latency_ns);
        let group = header.source as usize * FAIRNESS_GROUPS / self.next_sequence.len();
        self.groups[group].0 += latency_ns as f64;
        self.groups[group].1 += 1;
    }

    #[cold]
    fn pass_milestone(&mut self) {
        if self.received < self.expected {
            thread::sleep(self.pause);
        } else {
            self.finished = Some(Reading::take(self.clock));
            self.tell(Event::AllArrived);
        }
    }

    #[cold]
    fn accept_unexpected(&mut self, header: Header) -> bool {
        let Header {
            source, sequence, ..
        } = header;
        match self.next_sequence.get(source as usize) {
            None if source == Header::PRIMER.source => self.tell(Event::Primed),
            None => self.fault = Some(format!("a message came from unknown source {source}")),
            Some(due) => {
                self.fault = Some(format!(
                    "source {source} delivered message {sequence} when {due} was due"
                ));
            }
        }
        self.fault.is_none()
    }

    fn tell(&self, event: Event) {
        // Nobody listens once a sample has been written off.
        self.events.send(event).ok();
    }

    /// Expects every source to count from zero again.
    pub fn renew_sources(&mut self) {
        self.next_sequence.fill(0);
    }

    /// Hands the tally back to the thread that runs the sample.
    pub fn hand_in(self) {
        self.events.clone().send(Event::Ended(Box::new(self))).ok();
    }

    /// Jain's index of the groups' mean latencies, if more than one group was active.
    pub fn fairness(&self) -> Option<f64> {
        let active = self.groups.iter().filter(|(sum, _)| *sum > 0.0);
        let means: Vec<f64> = active.map(|(sum, count)| sum / *count as f64).collect();
        let squares: f64 = means.iter().map(|mean| mean * mean).sum();
        (means.len() > 1)
            .then(|| means.iter().sum::<f64>().powi(2) / (means.len() as f64 * squares))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fairness_falls_when_one_group_waits_longer() {
        let mut tally = Tally::new(2, 0, Duration::ZERO, Arc::default(), mpsc::channel().0);
        tally.groups[0] = (200.0, 2);
        assert_eq!(tally.fairness(), None);
        tally.groups[8] = (100.0, 1);
        assert_eq!(tally.fairness(), Some(1.0));
        tally.groups[8] = (300.0, 1);
        assert_eq!(tally.fairness(), Some(0.8));
    }
}
