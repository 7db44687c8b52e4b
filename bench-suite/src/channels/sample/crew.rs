//! The threads and tasks of one sample, the window in which they are timed, and the checksum.

use std::ops::Range;
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use core_affinity::CoreId;
use hdrhistogram::Histogram;
use tokio::runtime::{Handle, Runtime};

use super::affinity::Dealer;

/// How long the workers get to drain and end before the contender is taken to hang.
const HANG_LIMIT: Duration = Duration::from_secs(20);

// The phases after the warm-up, which is 0.
const TIMED: u8 = 1;
const OVER: u8 = 2;

/// The phase of a sample. It has cache lines to itself and changes twice, so a look costs one load
/// that hits the cache.
#[derive(Default)]
#[repr(align(128))]
pub struct Window(AtomicU8);

// Ordering: the phase publishes no data, so it is relaxed throughout.
impl Window {
    #[inline(always)]
    pub fn is_timed(&self) -> bool {
        self.0.load(Ordering::Relaxed) == TIMED
    }

    #[inline(always)]
    pub fn is_over(&self) -> bool {
        self.0.load(Ordering::Relaxed) == OVER
    }

    fn enter(&self, phase: u8) -> Instant {
        self.0.store(phase, Ordering::Relaxed);
        Instant::now()
    }
}

/// The number and the wrapping sum of some messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Checksum {
    count: u64,
    sum: u64,
}

impl Checksum {
    /// The checksum of the consecutive `values`.
    pub fn of(values: Range<u64>) -> Self {
        let count = values.end - values.start;
        let below = |end: u64| u128::from(end) * u128::from(end.saturating_sub(1)) / 2;
        Self {
            count,
            sum: (below(values.end) - below(values.start)) as u64,
        }
    }

    #[inline(always)]
    pub fn add(&mut self, value: u64) {
        self.merge(Self {
            count: 1,
            sum: value,
        });
    }

    #[inline(always)]
    fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.sum = self.sum.wrapping_add(other.sum);
    }
}

/// What one worker did, or all of them together.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub sent: Checksum,
    pub received: Checksum,
    /// Messages received while the clock ran.
    pub timed: u64,
}

impl Tally {
    pub fn of_sender(values: Range<u64>) -> Self {
        Self {
            sent: Checksum::of(values),
            ..Self::default()
        }
    }

    #[inline(always)]
    pub fn receive(&mut self, value: u64, window: &Window) {
        self.received.add(value);
        self.timed += u64::from(window.is_timed());
    }
}

/// What the receiver of a paced sample saw.
pub struct Delays {
    pub nanoseconds: Histogram<u64>,
    pub cpu_ns_per_message: f64,
}

/// What a worker hands back.
#[derive(Default)]
pub struct Report {
    pub tally: Tally,
    pub delays: Option<Delays>,
}

impl From<Tally> for Report {
    fn from(tally: Tally) -> Self {
        Self {
            tally,
            delays: None,
        }
    }
}

/// The outcome of a sample whose checksum was right.
pub struct Totals {
    pub ns_per_message: f64,
    pub delays: Option<Delays>,
}

/// The workers of one sample. They are detached, so that a hang is an error and not a hang.
pub struct Crew {
    window: Arc<Window>,
    reports: (mpsc::Sender<Report>, mpsc::Receiver<Report>),
    thread_starts: Vec<mpsc::Receiver<bool>>,
    workers: usize,
    dealer: Arc<Dealer>,
    runtime: Option<Runtime>,
    timed: Duration,
    warm_up: Duration,
}

impl Crew {
    /// A crew that will be timed for `timed`, after warming up for a tenth of that.
    pub fn new(timed: Duration) -> Self {
        Self {
            window: Arc::default(),
            reports: mpsc::channel(),
            thread_starts: Vec::new(),
            workers: 0,
            dealer: Arc::default(),
            runtime: None,
            timed,
            warm_up: timed / 10,
        }
    }

    pub fn extend_warm_up(&mut self, more: Duration) {
        self.warm_up += more;
    }

    /// The sample's own tokio runtime, with two workers.
    pub fn runtime(&mut self) -> &Handle {
        let dealer = self.dealer.clone();
        let start = || {
            let mut builder = tokio::runtime::Builder::new_multi_thread();
            builder.on_thread_start(move || dealer.place_this_thread());
            builder
                .worker_threads(2)
                .build()
                .expect("cannot start a tokio runtime")
        };
        self.runtime.get_or_insert_with(start).handle()
    }

    /// Starts a thread, pinned if `core` is given.
    pub fn thread<R: Into<Report>>(
        &mut self,
        core: Option<CoreId>,
        work: impl FnOnce(&Window) -> R + Send + 'static,
    ) {
        self.start_thread(core, Box::new(|window| work(window).into()));
    }

    // Not generic, so that the spawning code is compiled once and not for each contender.
    fn start_thread(
        &mut self,
        core: Option<CoreId>,
        work: Box<dyn FnOnce(&Window) -> Report + Send>,
    ) {
        let (window, reports) = (self.window.clone(), self.reports.0.clone());
        let (started, start) = mpsc::channel();
        let dealer = self.dealer.clone();
        thread::spawn(move || {
            if core.is_none() {
                dealer.place_this_thread();
            }
            let _ = started.send(core.is_none_or(core_affinity::set_for_current));
            let _ = reports.send(work(&window));
        });
        self.thread_starts.push(start);
        self.workers += 1;
    }

    /// Starts a task.
    pub fn task<F>(&mut self, work: impl FnOnce(Arc<Window>) -> F)
    where
        F: Future<Output = Tally> + Send + 'static,
    {
        self.start_task(Box::pin(work(self.window.clone())));
    }

    fn start_task(&mut self, work: futures::future::BoxFuture<'static, Tally>) {
        let reports = self.reports.0.clone();
        self.runtime().spawn(async move {
            let _ = reports.send(work.await.into());
        });
        self.workers += 1;
    }

    /// Times the window, waits for the workers, and checks that every message arrived.
    pub fn finish(self) -> Result<Totals> {
        let pinned = self
            .thread_starts
            .iter()
            .all(|start| start.recv() == Ok(true));
        thread::sleep(self.warm_up);
        let start = self.window.enter(TIMED);
        thread::sleep(self.timed);
        let elapsed = self.window.enter(OVER) - start;

        drop(self.reports.0);
        let collected = collect(&self.reports.1, self.workers);
        if let Some(runtime) = self.runtime {
            runtime.shutdown_timeout(Duration::from_secs(1));
        }
        let Report { tally, delays } = collected?;
        // macOS has no pinning, and its threads run where they are put.
        ensure!(
            pinned || cfg!(target_os = "macos"),
            "cannot pin a thread to its CPU"
        );
        ensure!(
            tally.sent == tally.received,
            "wrong checksum: sent {:?}, received {:?}",
            tally.sent,
            tally.received
        );
        let ns_per_message = elapsed.as_nanos() as f64 / tally.timed.max(1) as f64;
        Ok(Totals {
            ns_per_message,
            delays,
        })
    }
}

fn collect(reports: &mpsc::Receiver<Report>, workers: usize) -> Result<Report> {
    let mut all = Report::default();
    for ended in 0..workers {
        let report = match reports.recv_timeout(HANG_LIMIT) {
            Err(mpsc::RecvTimeoutError::Timeout) => {
                bail!("hung: {} of {workers} workers did not end", workers - ended)
            }
            report => report.ok().context("a worker panicked")?,
        };
        all.tally.sent.merge(report.tally.sent);
        all.tally.received.merge(report.tally.received);
        all.tally.timed += report.tally.timed;
        all.delays = all.delays.or(report.delays);
    }
    Ok(all)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(sent: Range<u64>, received: &'static [u64]) -> Result<Totals> {
        let mut crew = Crew::new(Duration::from_millis(1));
        crew.thread(None, move |_| Tally::of_sender(sent));
        crew.task(|window| async move {
            let mut tally = Tally::default();
            received
                .iter()
                .for_each(|&value| tally.receive(value, &window));
            tally
        });
        crew.finish()
    }

    #[test]
    fn a_sample_passes_only_if_every_message_arrives_once() {
        assert!(run(5..8, &[7, 5, 6]).is_ok());
        for wrong in [&[5, 6][..], &[5, 6, 6], &[5, 6, 7, 7]] {
            let error = run(5..8, wrong).err().expect("a wrong checksum");
            assert!(error.to_string().contains("checksum"), "{error}");
        }
    }

    #[test]
    fn a_worker_that_panics_fails_the_sample() {
        let mut crew = Crew::new(Duration::from_millis(1));
        crew.thread(None, |_| -> Tally { panic!("on purpose") });
        assert!(
            crew.finish()
                .is_err_and(|error| error.to_string().contains("panicked"))
        );
    }
}
