//! One message at a time: round trips, and the delay of messages sent at a steady pace.

use std::hint::spin_loop;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use hdrhistogram::Histogram;

use super::crew::{Checksum, Crew, Delays, Report, Tally, Window};
use super::{Cores, only_pair};
use crate::channels::contenders::{BlockingJob, Ends, Put, Take};
use crate::cpu::thread_time;

/// Sends a message and waits for it to come back, over and over.
pub fn ping(mut tx: impl Put<u64>, mut rx: impl Take<u64>, window: &Window) -> Tally {
    let (mut tally, mut next) = (Tally::default(), 0);
    while !window.is_over() && tx.put(next) {
        next += 1;
        let Some(value) = rx.take() else { break };
        tally.receive(value, window);
    }
    Tally {
        sent: Checksum::of(0..next),
        ..tally
    }
}

/// Two threads and two channels, with one message going round.
pub struct RoundTrip<'a>(pub &'a mut Crew, pub Cores);

impl BlockingJob<u64> for RoundTrip<'_> {
    type Output = ();

    fn run<S: Put<u64>, R: Take<u64>>(self, open: impl Fn() -> Ends<S, R>) {
        let (tx, mut rx) = only_pair(open());
        let (mut reply_tx, reply_rx) = only_pair(open());
        self.0.thread(self.1.receiver, move |_| {
            while rx.take().is_some_and(|value| reply_tx.put(value)) {}
            Tally::default()
        });
        self.0
            .thread(self.1.sender, move |window| ping(tx, reply_rx, window));
    }
}

/// The floor under any round trip: two threads take turns to write one word.
pub fn start_cache_line(crew: &mut Crew, cores: Cores) {
    #[derive(Default)]
    #[repr(align(128))]
    struct Line(AtomicU64);
    const STOP: u64 = u64::MAX;

    // Ordering: the word is the whole message, so it is relaxed throughout.
    let line = Arc::new(Line::default());
    let echoed = line.clone();
    crew.thread(cores.receiver, move |_| {
        loop {
            match echoed.0.load(Ordering::Relaxed) {
                STOP => return Tally::default(),
                turn if turn % 2 == 1 => echoed.0.store(turn + 1, Ordering::Relaxed),
                _ => spin_loop(),
            }
        }
    });
    crew.thread(cores.sender, move |window| {
        let (mut tally, mut turn) = (Tally::default(), 1);
        while !window.is_over() {
            line.0.store(turn, Ordering::Relaxed);
            while line.0.load(Ordering::Relaxed) == turn {
                spin_loop();
            }
            tally.timed += u64::from(window.is_timed());
            turn += 2;
        }
        line.0.store(STOP, Ordering::Relaxed);
        tally
    });
}

/// How a paced sender passes the time between messages.
#[derive(Clone, Copy, Debug)]
pub enum Pace {
    Spin(Duration),
    Sleep(Duration),
}

/// A sender that stamps each message with the time, and a receiver that records its age.
pub struct Paced<'a>(pub &'a mut Crew, pub Cores, pub Pace);

impl BlockingJob<u64> for Paced<'_> {
    type Output = ();

    fn run<S: Put<u64>, R: Take<u64>>(self, open: impl Fn() -> Ends<S, R>) {
        let Self(crew, cores, pace) = self;
        let (tx, rx) = only_pair(open());
        let epoch = Instant::now();
        crew.thread(cores.receiver, move |window| {
            record_delays(rx, epoch, window)
        });
        crew.thread(cores.sender, move |window| {
            send_stamps(tx, epoch, pace, window)
        });
    }
}

fn send_stamps(mut tx: impl Put<u64>, epoch: Instant, pace: Pace, window: &Window) -> Tally {
    let mut tally = Tally::default();
    let mut now = epoch.elapsed();
    loop {
        match pace {
            Pace::Spin(interval) => {
                let due = now + interval;
                while now < due {
                    now = epoch.elapsed();
                }
            }
            Pace::Sleep(interval) => {
                thread::sleep(interval);
                now = epoch.elapsed();
            }
        }
        let stamp = now.as_nanos() as u64;
        tally.sent.add(stamp);
        // The check comes last so that even the shortest sample has a message.
        if !tx.put(stamp) || window.is_over() {
            return tally;
        }
    }
}

fn record_delays(mut rx: impl Take<u64>, epoch: Instant, window: &Window) -> Report {
    const LONGEST_DELAY_NS: u64 = 60_000_000_000;
    let mut nanoseconds = Histogram::new_with_max(LONGEST_DELAY_NS, 3).expect("valid bounds");
    let mut tally = Tally::default();
    let mut cpu_at_start = thread_time();
    while let Some(stamp) = rx.take() {
        let delay = (epoch.elapsed().as_nanos() as u64).saturating_sub(stamp);
        tally.receive(stamp, window);
        if tally.timed > 0 || window.is_over() {
            nanoseconds.saturating_record(delay);
        } else {
            // Reading this clock is a system call, so it is kept out of the timed window.
            cpu_at_start = thread_time();
        }
    }
    let cpu = thread_time().saturating_sub(cpu_at_start);
    let cpu_ns_per_message = cpu.as_nanos() as f64 / nanoseconds.len().max(1) as f64;
    Report {
        tally,
        delays: Some(Delays {
            nanoseconds,
            cpu_ns_per_message,
        }),
    }
}
