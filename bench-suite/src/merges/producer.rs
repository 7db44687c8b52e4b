//! The producers' side of a sample.

use std::time::Duration;
use std::{hint, thread};

use super::load::{Arrival, Plan};
use super::strategy::Strategy;
use super::tally::{Clock, Header, Payload};
use crate::cpu;

/// Unpaced loads time one message in this many, so that the clock is not what they measure.
/// It is prime, so as not to fall in step with a capacity or a source count.
const TIMED_ONE_IN: u64 = 61;

/// A message is late if its send begins this long after it was due.
const LATE_NS: u64 = 1_000_000;

/// The send time to put in the `index`th message of an unpaced load.
#[inline]
pub fn occasional_stamp(index: u64, clock: Clock) -> u64 {
    if index.is_multiple_of(TIMED_ONE_IN) {
        clock.now_ns()
    } else {
        Header::UNTIMED
    }
}

/// What one producer did.
#[derive(Debug)]
pub struct Shift {
    pub started_ns: u64,
    pub late_messages: u64,
    /// The CPU time that went on keeping time, and is not the merge's cost.
    pub overhead: Duration,
}

/// One producer thread's sources.
pub struct Producer<M: Payload, S: Strategy<M>> {
    index: usize,
    producers: u32,
    /// A sender and its next sequence number, for every `producers`th source.
    outlets: Vec<(S::Sender, u32)>,
}

impl<M: Payload, S: Strategy<M>> Producer<M, S> {
    /// Shares out the senders among `producers`.
    pub fn crew(senders: Vec<S::Sender>, producers: usize) -> Vec<Self> {
        let mut crew: Vec<Self> = (0..producers)
            .map(|index| Self {
                index,
                producers: producers as u32,
                outlets: Vec::new(),
            })
            .collect();
        for (source, sender) in senders.into_iter().enumerate() {
            crew[source % producers].outlets.push((sender, 0));
        }
        crew
    }

    /// Does this producer's part of `plan`, from `origin_ns` on. It stops if the merge has gone.
    pub fn work(&mut self, plan: &Plan, wanted: u64, clock: Clock, origin_ns: u64) -> Shift {
        let started_ns = wait_until(clock, origin_ns);
        let mut shift = Shift {
            started_ns,
            late_messages: 0,
            overhead: cpu::thread_time(),
        };
        match plan {
            Plan::FlatOut(routes) => {
                self.run_flat_out(&routes[self.index], plan.quota(self.index, wanted), clock);
            }
            Plan::Paced(schedules) => {
                shift.late_messages = self.keep_pace(&schedules[self.index], clock, origin_ns);
                shift.overhead = cpu::thread_time();
            }
            Plan::ShortLived => {}
        }
        shift
    }

    fn run_flat_out(&mut self, route: &[u32], quota: u64, clock: Clock) {
        for (index, &source) in (0..quota).zip(route.iter().cycle()) {
            if !self.send(source, occasional_stamp(index, clock)) {
                break;
            }
        }
    }

    /// Returns how many messages were late.
    fn keep_pace(&mut self, schedule: &[Arrival], clock: Clock, origin_ns: u64) -> u64 {
        let mut late = 0;
        for arrival in schedule {
            let due_ns = origin_ns + arrival.at_ns;
            late += u64::from(wait_until(clock, due_ns) - due_ns > LATE_NS);
            // The stamp is the planned time: a stall then counts against every message it delays.
            if !self.send(arrival.source, due_ns) {
                break;
            }
        }
        late
    }

    #[inline]
    fn send(&mut self, source: u32, sent_ns: u64) -> bool {
        let (sender, next) = &mut self.outlets[(source / self.producers) as usize];
        let header = Header {
            source,
            sequence: *next,
            sent_ns,
        };
        *next = next.wrapping_add(1);
        S::send(sender, M::new(header))
    }
}

/// Waits until `due_ns`, and returns the time.
fn wait_until(clock: Clock, due_ns: u64) -> u64 {
    // A sleep overshoots, so it ends early. Yielding lets in a consumer woken on this core.
    const SLEEP_MARGIN_NS: u64 = if cfg!(windows) { 20_000_000 } else { 300_000 };
    const SPIN_NS: u64 = 2_000;
    loop {
        let now_ns = clock.now_ns();
        match due_ns.saturating_sub(now_ns) {
            0 => return now_ns,
            1..SPIN_NS => hint::spin_loop(),
            SPIN_NS..=SLEEP_MARGIN_NS => thread::yield_now(),
            left => thread::sleep(Duration::from_nanos(left - SLEEP_MARGIN_NS)),
        }
    }
}
