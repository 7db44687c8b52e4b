//! The producers' side of a sample.

use std::sync::Arc;
use std::time::Duration;
use std::{hint, thread};

use super::Arrival;
use super::ends::{AsyncOutlets, Outlets, Step};
use super::load::{Plan, SHORT_LIFE};
use super::tally::{Header, Replacements};
use super::throttle::Throttle;
use crate::cpu;
use crate::harness::Window;

/// Unpaced loads time one message in this many, so that the clock is not what they measure. It is
/// prime, so as not to fall in step with a capacity or a source count.
pub const TIMED_ONE_IN: u64 = 61;

/// The time that producer threads get to wake before the first paced message is due.
const HEAD_START_NS: u64 = 500_000;

/// A message is late if its send begins this long after it was due.
const LATE_NS: u64 = 1_000_000;

/// One producer, and what it has sent.
#[derive(Debug)]
pub struct Producer {
    pub sent: u64,
    pub timed: u64,
    pub late: u64,
    /// The CPU time that went on keeping time, and is not the merge's cost.
    pub overhead: Duration,
    index: u32,
    producers: u32,
    /// For each of its outlets.
    next_sequence: Vec<u32>,
    until_timed: u64,
    throttle: Arc<Throttle>,
    /// How many it may have sent before it asks the throttle again.
    allowed: u64,
}

impl Producer {
    pub fn new(index: usize, producers: usize, sources: usize, throttle: Arc<Throttle>) -> Self {
        Self {
            sent: 0,
            timed: 0,
            late: 0,
            overhead: Duration::ZERO,
            index: index as u32,
            producers: producers as u32,
            next_sequence: vec![0; sources.div_ceil(producers)],
            until_timed: index as u64 % TIMED_ONE_IN,
            throttle,
            allowed: 0,
        }
    }

    /// Moves its counts to the calling thread's part of the heap, away from anyone else's.
    pub fn move_here(&mut self) {
        self.next_sequence = self.next_sequence.clone();
    }

    /// Does a thread's part of `plan`. It stops early if the merge has gone.
    pub fn work(&mut self, plan: &Plan, outlets: &mut dyn Outlets, window: &Window, alone: bool) {
        match plan {
            Plan::FlatOut(routes) => {
                let mut next = self.flat_out(&routes[self.index as usize], window, false);
                loop {
                    match next() {
                        Step::Send(outlet, header) if outlets.send(outlet, header) => {}
                        Step::Yield => thread::yield_now(),
                        _ => break,
                    }
                }
            }
            Plan::Paced(schedules) => {
                self.keep_pace(&schedules[self.index as usize], outlets, window, alone);
            }
            Plan::ShortLived => self.fill(outlets, window),
        }
    }

    /// Does a task's part of a plan that runs flat out.
    pub async fn work_async(
        &mut self,
        plan: &Plan,
        outlets: &mut dyn AsyncOutlets,
        window: &Window,
    ) {
        if let Plan::FlatOut(routes) = plan {
            let mut next = self.flat_out(&routes[self.index as usize], window, true);
            outlets.send_all(&mut next).await;
        }
    }

    /// Goes round its sources, and closes one now and then. It passes over those whose
    /// replacements have not come.
    pub fn churn(&mut self, outlets: &mut dyn Outlets, new: Arc<Replacements>, window: &Window) {
        let sources = (self.index as usize..new.len()).step_by(self.producers as usize);
        let mut is_open = vec![true; sources.len()];
        let mut open = is_open.len();
        for (outlet, source) in sources.enumerate().cycle() {
            if self.is_done(window) {
                break;
            } else if self.sent == self.allowed && !self.ask_for_more() {
                thread::yield_now();
                continue;
            } else if !is_open[outlet] {
                let Some(sender) = new[source].try_lock().ok().and_then(|mut new| new.take())
                else {
                    if open == 0 {
                        thread::yield_now();
                    }
                    continue;
                };
                outlets.replace(outlet, Some(sender));
                (is_open[outlet], open) = (true, open + 1);
            }
            let is_last = self.until_timed == 1 && self.sent > 1;
            let mut header = self.occasionally_timed(outlet, window);
            if is_last {
                header.sent_ns = Header::LAST;
            }
            if !outlets.send(outlet, header) {
                break;
            } else if is_last {
                outlets.replace(outlet, None);
                (is_open[outlet], open) = (false, open - 1);
            }
        }
    }

    /// Even the shortest sample has a timed and an untimed message.
    #[inline(always)]
    fn is_done(&self, window: &Window) -> bool {
        window.is_over() && self.sent >= 2
    }

    #[inline(never)]
    fn ask_for_more(&mut self) -> bool {
        // The two messages of the shortest sample need nobody's leave.
        let least = 2_u64.saturating_sub(self.sent);
        let more = self
            .throttle
            .allow(self.index as usize, self.sent)
            .max(least);
        self.allowed = self.sent.saturating_add(more);
        more > 0
    }

    fn flat_out(&mut self, route: &[u32], window: &Window, is_task: bool) -> impl FnMut() -> Step {
        let mut outlets = route.iter().cycle();
        move || {
            if self.is_done(window) || route.is_empty() {
                return Step::Stop;
            }
            // A task whose sends never wait would otherwise keep its worker from all the others.
            if self.sent == self.allowed && (!self.ask_for_more() || is_task && self.sent > 0) {
                return Step::Yield;
            }
            let outlet = *outlets.next().expect("the route is not empty") as usize;
            Step::Send(outlet, self.occasionally_timed(outlet, window))
        }
    }

    fn fill(&mut self, outlets: &mut dyn Outlets, window: &Window) {
        self.next_sequence.fill(0);
        for outlet in 0..self.next_sequence.len() {
            for _ in 0..SHORT_LIFE {
                outlets.send(outlet, self.occasionally_timed(outlet, window));
            }
            outlets.replace(outlet, None);
        }
    }

    fn keep_pace(
        &mut self,
        schedule: &[Arrival],
        outlets: &mut dyn Outlets,
        window: &Window,
        alone: bool,
    ) {
        let origin_ns = window.opened_ns() + HEAD_START_NS;
        for arrival in schedule.iter().take_while(|_| !window.is_over()) {
            let (outlet, due_ns) = (arrival.source as usize, origin_ns + arrival.at_ns);
            self.late += u64::from(wait_until(window, due_ns, alone) - due_ns > LATE_NS);
            self.timed += 1;
            // The stamp is the planned time: a stall then counts against every message it delays.
            if !outlets.send(outlet, self.header(outlet, due_ns)) {
                break;
            }
        }
        self.overhead = cpu::thread_time();
    }

    #[inline(always)]
    fn occasionally_timed(&mut self, outlet: usize, window: &Window) -> Header {
        let mut sent_ns = Header::UNTIMED;
        if self.until_timed == 0 {
            (sent_ns, self.until_timed) = (window.now_ns(), TIMED_ONE_IN);
            self.timed += 1;
        }
        self.until_timed -= 1;
        self.header(outlet, sent_ns)
    }

    #[inline(always)]
    fn header(&mut self, outlet: usize, sent_ns: u64) -> Header {
        let sequence = self.next_sequence[outlet];
        self.next_sequence[outlet] = sequence.wrapping_add(1);
        self.sent += 1;
        Header {
            source: outlet as u32 * self.producers + self.index,
            sequence,
            sent_ns,
        }
    }
}

/// Waits until `due_ns`, and returns the time. Unless it is `alone` on its CPU it yields, to let in
/// a consumer that was woken there.
fn wait_until(window: &Window, due_ns: u64, alone: bool) -> u64 {
    // A sleep overshoots, so it ends early.
    const SLEEP_MARGIN_NS: u64 = if cfg!(windows) { 20_000_000 } else { 2_000_000 };
    const SPIN_NS: u64 = 2_000;
    loop {
        let now_ns = window.now_ns();
        match due_ns.saturating_sub(now_ns) {
            0 => return now_ns,
            SPIN_NS..=SLEEP_MARGIN_NS if !alone => thread::yield_now(),
            1..=SLEEP_MARGIN_NS => hint::spin_loop(),
            left => thread::sleep(Duration::from_nanos(left - SLEEP_MARGIN_NS)),
        }
    }
}
