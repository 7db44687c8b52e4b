//! Evidence that the host disturbed a sample. None of it looks at the sample's result.
//!
//! There are two kinds. The host can take a CPU away, which Linux counts as stolen time. It can
//! also move a virtual CPU, so that the two ends of a channel start or cease to share a cache. That
//! changes the time of a cache line's round trip fivefold, several times a second.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use super::{Place, Placement, Setback, interrupt};
use crate::{cpu, machine};

/// A sample is disturbed if a CPU was stolen for more than this share of it.
const STOLEN_SHARE: f64 = 0.08;

/// A round trip is unusual if it is this many times longer or shorter than the usual one.
const UNUSUAL_FACTOR: f64 = 2.0;

/// The usual round trip is this quantile of the latest ones. It is not the median, which would
/// flip from run to run on a host that keeps the CPUs near and far for about as long.
const USUAL_QUANTILE: f64 = 0.75;
const REMEMBERED: usize = 1_024;

/// A longer sample averages over the host's moves, and where it ends says little.
const LONGEST_IN_ONE_SPOT: Duration = Duration::from_millis(100);

/// How long a probe may take. Beyond that, something else has the CPUs.
const PROBE_LIMIT: Duration = Duration::from_millis(3);

/// The state of the host at one moment.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    at: Instant,
    /// For each of the two CPUs, a running total of stolen seconds.
    stolen: [Option<f64>; 2],
    pub round_trip_ns: Option<f64>,
}

/// Two idle threads, on the first CPU of the senders and of the receivers, that take readings.
/// The default has no threads, and sees nothing.
#[derive(Debug, Default)]
pub struct Watch {
    probes: Vec<Probe>,
    round_trips: VecDeque<f64>,
}

#[derive(Debug)]
struct Probe {
    orders: mpsc::Sender<Arc<Line>>,
    answers: mpsc::Receiver<[Option<f64>; 2]>,
}

/// A count that two threads raise in turn.
#[derive(Debug, Default)]
#[repr(align(128))]
struct Line(AtomicU32);

impl Watch {
    /// Without a `placement` it looks for stolen time alone.
    pub fn new(placement: &Placement) -> Self {
        let is_placed = placement.is_placed();
        let placement = Arc::new(match is_placed {
            true => placement.fresh(),
            false => Placement::new(1),
        });
        let start = |(side, place): (u32, Place)| {
            let ((orders, inbox), (outbox, answers)) = (mpsc::channel(), mpsc::channel());
            let placement = placement.clone();
            let probe = thread::Builder::new().name(format!("probe-{side}"));
            let spawned = probe.spawn(move || {
                placement.put_this_thread(place);
                for line in inbox {
                    let line: Arc<Line> = line;
                    let round_trip_ns = is_placed.then(|| line.round_trip_ns(side)).flatten();
                    outbox.send([round_trip_ns, stolen_seconds()]).ok();
                }
            });
            spawned.expect("cannot start a thread");
            Probe { orders, answers }
        };
        let sides = (0..).zip([Place::Sender, Place::Receiver]);
        // An unpinned thread would read the totals of different CPUs.
        let sides = sides.filter(|_| placement.is_placed());
        Self {
            probes: sides.map(start).collect(),
            round_trips: VecDeque::new(),
        }
    }

    fn probe(&self) -> Reading {
        let line = Arc::<Line>::default();
        for probe in &self.probes {
            probe.orders.send(line.clone()).ok();
        }
        let answer = |side: usize| self.probes.get(side)?.answers.recv().ok();
        let [first, second] = [0, 1].map(|side| answer(side).unwrap_or_default());
        Reading {
            at: Instant::now(),
            stolen: [first[1], second[1]],
            round_trip_ns: first[0].or(second[0]),
        }
    }

    /// The state now.
    pub fn read(&mut self) -> Reading {
        let reading = self.probe();
        self.round_trips.extend(reading.round_trip_ns);
        if self.round_trips.len() > REMEMBERED {
            self.round_trips.pop_front();
        }
        reading
    }

    /// Waits for at most `limit` until the CPUs are at their usual distance. The `latest` reading
    /// serves if it is fresh.
    pub fn await_usual(&self, mut latest: Reading, limit: Duration) -> Result<Reading, Setback> {
        let start = Instant::now();
        if latest.at.elapsed() > PROBE_LIMIT {
            latest = self.probe();
        }
        while !self.is_usual(latest) && start.elapsed() < limit {
            // A host moves a CPU when it wakes from idle.
            interrupt::sleep(Duration::from_micros(500))?;
            latest = self.probe();
        }
        Ok(latest)
    }

    /// The round trip of a cache line at which samples are taken.
    pub fn usual_round_trip_ns(&self) -> Option<f64> {
        let mut known: Vec<f64> = self.round_trips.iter().copied().collect();
        let rank = (known.len() as f64 * USUAL_QUANTILE) as usize;
        (!known.is_empty()).then(|| *known.select_nth_unstable_by(rank, f64::total_cmp).1)
    }

    fn is_usual(&self, reading: Reading) -> bool {
        // Where probes work at all, one that gives up has lost its CPU to another program.
        self.usual_round_trip_ns().is_none_or(|usual| {
            (reading.round_trip_ns)
                .is_some_and(|now| (now / usual).max(usual / now) < UNUSUAL_FACTOR)
        })
    }

    /// How badly a sample between the two readings was disturbed. Above 1, it should be retaken.
    pub fn disturbance(&self, before: Reading, after: Reading) -> f64 {
        let length = after.at - before.at;
        let stolen = (0..2).filter_map(|cpu| Some(after.stolen[cpu]? - before.stolen[cpu]?));
        let stolen_share = stolen.fold(0.0, f64::max) / length.as_secs_f64().max(1e-9);
        let moved = [before, after]
            .into_iter()
            .filter(|&reading| length < LONGEST_IN_ONE_SPOT && !self.is_usual(reading));
        stolen_share / STOLEN_SHARE + 2.0 * moved.count() as f64
    }
}

impl Line {
    /// Passes the line back and forth with the other `side`, and gives the median of a few laps.
    // Ordering: the count is the whole message, so it is relaxed throughout.
    fn round_trip_ns(&self, side: u32) -> Option<f64> {
        const TRIPS_IN_A_LAP: u32 = 16;
        let (start, mut turn) = (Instant::now(), side);
        let mut laps = [Duration::ZERO; 9];
        for lap in &mut laps {
            let lap_start = Instant::now();
            for _ in 0..TRIPS_IN_A_LAP {
                while !(0..4_096).any(|_| self.0.load(Ordering::Relaxed) == turn) {
                    if start.elapsed() > PROBE_LIMIT {
                        return None;
                    }
                    // The thread that is to wake the other side may be waiting for this CPU.
                    thread::yield_now();
                }
                self.0.store(turn + 1, Ordering::Relaxed);
                turn += 2;
            }
            *lap = lap_start.elapsed();
        }
        laps.sort();
        Some(laps[laps.len() / 2].as_nanos().max(1) as f64 / f64::from(TRIPS_IN_A_LAP))
    }
}

/// The time stolen from this thread's CPU, from some origin. `/proc/stat` counts it in steps of
/// 10 ms, which is a whole sample. The scheduler's task clock stands still while a CPU is stolen,
/// and so falls behind the wall clock by the same amount, to the nanosecond.
fn stolen_seconds() -> Option<f64> {
    static ORIGIN: std::sync::LazyLock<Instant> = std::sync::LazyLock::new(Instant::now);
    // This brings `exec_start` up to the task clock.
    cpu::thread_time();
    let wall = ORIGIN.elapsed();
    let task_clock_ms = machine::proc_field("/proc/thread-self/sched", "se.exec_start")?;
    Some(wall.as_secs_f64() - task_clock_ms.parse::<f64>().ok()? / 1e3)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stolen_time_a_move_and_a_probe_that_gives_up_disturb_a_sample() {
        let watch = Watch {
            probes: Vec::new(),
            round_trips: [100.0, 100.0, 450.0, 460.0].into(),
        };
        let before = Reading {
            at: Instant::now(),
            stolen: [Some(5.0), Some(7.0)],
            round_trip_ns: Some(430.0),
        };
        let disturbed = |length_ms, stolen_ms: Option<f64>, round_trip_ns| {
            let after = Reading {
                at: before.at + Duration::from_millis(length_ms),
                stolen: [Some(5.0), stolen_ms.map(|ms| 7.0 + ms / 1e3)],
                round_trip_ns,
            };
            watch.disturbance(before, after) > 1.0
        };
        assert!(!disturbed(10, Some(0.5), Some(500.0)));
        assert!(!disturbed(10, None, Some(500.0)));
        assert!(disturbed(10, Some(0.0), None));
        assert!(disturbed(10, Some(4.0), Some(500.0)));
        assert!(disturbed(10, Some(0.0), Some(100.0)));
        assert!(!disturbed(1_000, Some(4.0), Some(100.0)));
    }
}
