//! The consumer's side of a sample: it checks and times what arrives.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::thread;
use std::time::Duration;

use super::ends::NewSender;
use crate::contenders::merges::Layout;
use crate::cpu::{self, ThreadClock};
use crate::harness::{Phase, Window};
use crate::latency::{Histogram, new_histogram};

/// Fairness compares this many groups of neighbouring sources, so that each has enough timings.
const FAIRNESS_GROUPS: usize = 16;

/// Identifies and times a message.
#[derive(Clone, Copy, Debug)]
pub struct Header {
    pub source: u32,
    /// Its place in its source's order.
    pub sequence: u32,
    /// When it was sent or due, on the sample's clock, or one of the two marks below.
    pub sent_ns: u64,
}

impl Header {
    pub const UNTIMED: u64 = u64::MAX;
    /// Untimed, and its source closes after it.
    pub const LAST: u64 = u64::MAX - 1;
    /// Goes through a merge before the timing starts, to show that the merge is up.
    pub const PRIMER: Self = Self {
        source: u32::MAX,
        sequence: 0,
        sent_ns: Self::UNTIMED,
    };
}

/// What the consumer does after a message.
pub enum Next {
    GoOn,
    /// Adds a source in the place of this one.
    Replace(u32),
    Stop,
}

/// For each source, the sender that is to take its place.
pub type Replacements = [Mutex<Option<NewSender>>];

/// How many timed messages have arrived, the primer included. All, once the consumer has ended.
#[derive(Debug, Default)]
#[repr(align(128))]
pub struct Arrived(AtomicU64);

// Ordering: Relaxed throughout. It guards no data: the tally itself is handed over at the end.
impl Arrived {
    pub fn is_at_least(&self, count: u64) -> bool {
        self.0.load(Ordering::Relaxed) >= count
    }

    fn raise(&self) {
        self.0
            .store(self.0.load(Ordering::Relaxed) + 1, Ordering::Relaxed);
    }
}

/// Says that the consumer has ended, even by a panic.
pub struct Ending(pub Arc<Arrived>);

impl Drop for Ending {
    fn drop(&mut self) {
        self.0.0.store(u64::MAX, Ordering::Relaxed);
    }
}

/// How far the consumer had got at one moment.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mark {
    pub at_ns: u64,
    pub received: u64,
}

/// What has arrived so far.
#[repr(align(128))]
pub struct Tally {
    pub received: u64,
    pub latencies: Histogram,
    pub arrived: Arc<Arrived>,
    /// When the earliest timed message was sent.
    pub first_sent_ns: u64,
    /// The arrival of the latest timed message.
    pub latest: Mark,
    /// Where the consumer left the merge for a short cut, and the process's CPU time then.
    pub cut: Option<(Mark, Duration)>,
    /// The consumer's CPU clock, if it is a thread.
    pub clock: Arc<OnceLock<ThreadClock>>,
    /// How many messages a paced plan has.
    pub planned: Option<u64>,
    /// What that clock read as the first and the last of those arrived.
    pub busy: [Option<Duration>; 2],
    /// The first thing that went wrong.
    pub fault: Option<String>,
    /// Whether messages were still coming when the sample was abandoned.
    pub gave_up: bool,
    /// Whether each message is worked on.
    pub works: bool,
    /// How long after the start the consumer stops, and for how long.
    pub pause: Option<(Duration, Duration)>,
    pub replacements: Option<Weak<Replacements>>,
    pub layout: Layout,
    pub window: Arc<Window>,
    next_sequence: Vec<u32>,
    /// The sum and the count of the latencies in each fairness group.
    groups: [(f64, u64); FAIRNESS_GROUPS],
}

impl Tally {
    pub fn new(layout: Layout, window: Arc<Window>) -> Self {
        Self {
            received: 0,
            latencies: new_histogram(),
            arrived: Arc::default(),
            first_sent_ns: u64::MAX,
            latest: Mark::default(),
            cut: None,
            clock: Arc::default(),
            planned: None,
            busy: [None; 2],
            fault: None,
            gave_up: false,
            works: false,
            pause: None,
            replacements: None,
            next_sequence: vec![0; layout.sources],
            groups: [(0.0, 0); FAIRNESS_GROUPS],
            layout,
            window,
        }
    }

    /// Moves its counts to the calling thread's part of the heap, away from the producers' counts.
    pub fn move_here(&mut self) {
        self.next_sequence = self.next_sequence.clone();
    }

    /// Takes one message.
    #[inline(always)]
    pub fn accept(&mut self, header: Header) -> Next {
        match self.next_sequence.get_mut(header.source as usize) {
            Some(next) if *next == header.sequence => *next = next.wrapping_add(1),
            _ => return self.accept_unexpected(header),
        }
        self.received += 1;
        if self.works {
            cpu::work_on(header.sequence.into());
        }
        if self.window.has_reached(Phase::Abandoned) {
            self.gave_up = true;
            return Next::Stop;
        }
        match header.sent_ns {
            Header::UNTIMED => {}
            Header::LAST => return Next::Replace(header.source),
            _ => self.time(header),
        }
        Next::GoOn
    }

    #[inline(never)]
    fn time(&mut self, header: Header) {
        self.latest = self.mark();
        self.first_sent_ns = self.first_sent_ns.min(header.sent_ns);
        let latency_ns = self.latest.at_ns.saturating_sub(header.sent_ns);
        self.latencies.saturating_record(latency_ns);
        let group = header.source as usize * FAIRNESS_GROUPS / self.next_sequence.len();
        self.groups[group].0 += latency_ns as f64;
        self.groups[group].1 += 1;
        if self
            .planned
            .is_some_and(|last| self.received == 1 || self.received == last)
        {
            self.busy[usize::from(self.received > 1)] = self.clock.get().and_then(|it| it.read());
        }
        self.arrived.raise();
        let since_start = Duration::from_nanos(header.sent_ns - self.first_sent_ns);
        if let Some((_, length)) = self.pause.take_if(|(after, _)| since_start >= *after) {
            thread::sleep(length);
        }
    }

    #[cold]
    fn accept_unexpected(&mut self, header: Header) -> Next {
        let Header {
            source, sequence, ..
        } = header;
        let fault = match self.next_sequence.get(source as usize) {
            None if source == Header::PRIMER.source => {
                self.arrived.raise();
                return Next::GoOn;
            }
            None => format!("a message came from unknown source {source}"),
            Some(due) => format!("source {source} delivered message {sequence} when {due} was due"),
        };
        self.fault.get_or_insert(fault);
        Next::Stop
    }

    /// Leaves a new sender, from `add`, for the producer of `source`. Says whether to go on.
    #[inline(never)]
    pub fn replace(
        &mut self,
        source: u32,
        add: &mut dyn FnMut(&Layout) -> Option<NewSender>,
    ) -> bool {
        // They are gone once the producers are, and a source that nobody closed would never end.
        let Some(replacements) = self.replacements.as_ref().and_then(Weak::upgrade) else {
            return true;
        };
        let sender = add(&self.layout);
        if sender.is_none() {
            self.fault = Some("the merge refused a new source".into());
        }
        *replacements[source as usize]
            .lock()
            .expect("nobody panics with it") = sender;
        self.fault.is_none()
    }

    /// Whether it is time for the short cut. If so, notes how far the merge itself got.
    #[inline(always)]
    pub fn cut_if_late(&mut self) -> bool {
        let is_late = self.window.has_reached(Phase::Late);
        if is_late {
            self.cut = Some((self.mark(), cpu::process_time()));
        }
        is_late
    }

    pub fn mark(&self) -> Mark {
        Mark {
            at_ns: self.window.now_ns(),
            received: self.received,
        }
    }

    /// Expects every source to count from zero again.
    pub fn renew_sources(&mut self) {
        self.next_sequence.fill(0);
    }

    /// See [`jains_index`].
    pub fn fairness(&self) -> Option<f64> {
        jains_index(&self.groups)
    }
}

/// Jain's index of the groups' mean latencies, if more than one group was active.
fn jains_index(groups: &[(f64, u64)]) -> Option<f64> {
    let active = groups.iter().filter(|(sum, _)| *sum > 0.0);
    let means: Vec<f64> = active.map(|(sum, count)| sum / *count as f64).collect();
    let squares: f64 = means.iter().map(|mean| mean * mean).sum();
    (means.len() > 1).then(|| means.iter().sum::<f64>().powi(2) / (means.len() as f64 * squares))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fairness_falls_when_one_group_waits_longer() {
        assert_eq!(jains_index(&[(200.0, 2), (0.0, 0)]), None);
        assert_eq!(jains_index(&[(200.0, 2), (100.0, 1)]), Some(1.0));
        assert_eq!(jains_index(&[(200.0, 2), (300.0, 1)]), Some(0.8));
    }
}
