//! The threads and tasks of one sample, and the window in which they are timed.

use std::sync::atomic::{AtomicU8, AtomicU64, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use ringway_combinators::Spawner;
use tokio::runtime::{Builder, Runtime};

use super::{Budget, Counts, Place, Placement, Setback, Stage, Tasks, interrupt};

/// How long the workers get to drain and end before the contender is taken to hang.
pub const HANG_LIMIT: Duration = Duration::from_secs(20);

/// How long a contender's own tasks and threads get to start, or to go.
const SETTLE_LIMIT: Duration = Duration::from_secs(2);

/// How long tasks get to start before a warm-up. Those that never give way can keep others out for good.
const START_LIMIT: Duration = Duration::from_millis(100);

/// The stages of a sample, in order.
#[derive(Clone, Copy, Debug)]
pub enum Phase {
    WarmUp,
    Timed,
    /// Senders stop, and receivers drain.
    Over,
    /// Receivers that would take too long over their backlog may use a short cut.
    Late,
    /// Everyone gives up.
    Abandoned,
}

/// The phase and the clock of a sample. It has cache lines to itself and seldom changes, so a look
/// costs one load that hits the cache.
#[derive(Debug)]
#[repr(align(128))]
pub struct Window {
    phase: AtomicU8,
    epoch: Instant,
    opened_ns: AtomicU64,
}

// Ordering: Relaxed throughout. The phase publishes no data, and workers that need the opening
// time exactly are started after it is set.
impl Window {
    #[inline(always)]
    pub fn is_timed(&self) -> bool {
        self.phase.load(Ordering::Relaxed) == Phase::Timed as u8
    }

    #[inline(always)]
    pub fn has_reached(&self, phase: Phase) -> bool {
        self.phase.load(Ordering::Relaxed) >= phase as u8
    }

    #[inline(always)]
    pub fn is_over(&self) -> bool {
        self.has_reached(Phase::Over)
    }

    /// Moves on to `phase`, unless it is past that.
    pub fn enter(&self, phase: Phase) {
        if let Phase::Timed = phase {
            self.opened_ns.store(self.now_ns(), Ordering::Relaxed);
        }
        self.phase.fetch_max(phase as u8, Ordering::Relaxed);
    }

    /// Nanoseconds since the sample was set up.
    #[inline]
    pub fn now_ns(&self) -> u64 {
        self.epoch.elapsed().as_nanos() as u64
    }

    /// When the timed phase began.
    pub fn opened_ns(&self) -> u64 {
        self.opened_ns.load(Ordering::Relaxed)
    }
}

/// The workers of one sample, each of which hands back an `R`. They are detached, so that a
/// contender that hangs fails its cell and not the whole run.
pub struct Crew<R> {
    pub window: Arc<Window>,
    pub stage: Stage,
    /// What has been handed back so far.
    pub reports: Vec<R>,
    workers: usize,
    /// `None` stands for a worker that panicked.
    inbox: (mpsc::Sender<Option<R>>, mpsc::Receiver<Option<R>>),
    waiting: Vec<(Place, Work<R>)>,
    panicked: bool,
    runtime: Option<Runtime>,
    at_opening: Counts,
}

type Work<R> = Box<dyn FnOnce(&Window) -> R + Send>;

/// Reports for a worker when it ends, however it ends.
struct Outbox<R>(mpsc::Sender<Option<R>>, Option<R>);

impl<R> Outbox<R> {
    fn send(mut self, report: R) {
        self.1 = Some(report);
    }
}

impl<R> Drop for Outbox<R> {
    fn drop(&mut self) {
        // Nobody listens once a sample has been written off.
        self.0.send(self.1.take()).ok();
    }
}

impl<R: Send + 'static> Crew<R> {
    pub fn new(placement: &Placement) -> Self {
        let mut stage = Stage::default();
        stage.threads.placement = Arc::new(placement.fresh());
        Self {
            window: Arc::new(Window {
                phase: AtomicU8::new(Phase::WarmUp as u8),
                epoch: Instant::now(),
                opened_ns: AtomicU64::new(0),
            }),
            stage,
            reports: Vec::new(),
            workers: 0,
            inbox: mpsc::channel(),
            waiting: Vec::new(),
            panicked: false,
            runtime: None,
            at_opening: Counts::default(),
        }
    }

    /// Gives the sample a tokio runtime of its own, which [`Crew::task`] needs.
    pub fn start_runtime(&mut self, workers: usize, place: Place, budget: Budget) {
        let placement = self.stage.threads.placement.clone();
        let runtime = Builder::new_multi_thread()
            .worker_threads(workers)
            .thread_name("tokio-worker")
            .on_thread_start(move || placement.put_this_thread(place))
            .build()
            .expect("cannot start a tokio runtime");
        self.stage.tasks = Tasks(Some((runtime.handle().clone(), budget)));
        self.runtime = Some(runtime);
    }

    /// Adds a thread, which runs from the next [`Crew::start`].
    pub fn thread(&mut self, place: Place, work: impl FnOnce(&Window) -> R + Send + 'static) {
        self.waiting.push((place, Box::new(work)));
    }

    /// Starts a task. `work` itself shares no cache line with another task, as if tokio had been given it
    /// unboxed. Otherwise tasks on different workers would slow each other, by the luck of their sizes.
    pub fn task(&mut self, work: impl Future<Output = R> + Send + 'static) {
        #[repr(align(128))]
        struct Aligned<T>(T);

        let outbox = Aligned(self.outbox());
        let task = Box::pin(async move {
            let report = work.await;
            // Moved whole, or only its field would be captured.
            { outbox }.0.send(report);
        });
        self.stage.tasks.spawn(task).expect("a runtime was started");
    }

    fn outbox(&mut self) -> Outbox<R> {
        self.workers += 1;
        Outbox(self.inbox.0.clone(), None)
    }

    /// Places the new threads, enters `phase`, and only then lets them go: one that had begun to
    /// spin could keep the next from reaching its CPU.
    pub fn start(&mut self, phase: Phase) -> Result<(), Setback> {
        let (placed, all_placed) = mpsc::channel::<()>();
        let mut gates = Vec::new();
        for (index, (place, work)) in std::mem::take(&mut self.waiting).into_iter().enumerate() {
            let name = match place {
                Place::Sender => format!("producer-{index}"),
                Place::Receiver => format!("consumer-{index}"),
                Place::Pinned | Place::Free => format!("worker-{index}"),
            };
            let (gate, opened) = mpsc::channel::<()>();
            gates.push(gate);
            let (window, placement) = (self.window.clone(), self.stage.threads.placement.clone());
            let (placed, outbox) = (placed.clone(), self.outbox());
            let spawned = thread::Builder::new().name(name).spawn(move || {
                placement.put_this_thread(place);
                drop(placed);
                opened.recv().ok();
                outbox.send(work(&window));
            });
            spawned.map_err(|error| Setback::Skipped(format!("cannot start a thread: {error}")))?;
        }
        drop(placed);
        all_placed.recv().ok();
        self.enter(phase);
        Ok(())
    }

    fn enter(&mut self, phase: Phase) {
        if let Phase::Timed = phase {
            self.at_opening = Counts::now();
        }
        self.window.enter(phase);
    }

    /// What has happened since the timed phase began.
    pub fn counts(&self) -> Counts {
        Counts::now().since(self.at_opening)
    }

    /// Starts the threads, lets them warm up, and times them. Gives the true length of the window.
    pub fn time(&mut self, warm_up: Duration, timed: Duration) -> Result<Duration, Setback> {
        self.start(Phase::WarmUp)?;
        // Busy workers take new tasks slowly, and until then only a part of the network runs.
        interrupt::poll(START_LIMIT, || !self.has_new_tasks())?;
        interrupt::sleep(warm_up)?;
        self.enter(Phase::Timed);
        interrupt::sleep(timed)?;
        self.window.enter(Phase::Over);
        let elapsed_ns = self.window.now_ns() - self.window.opened_ns();
        Ok(Duration::from_nanos(elapsed_ns))
    }

    fn has_new_tasks(&self) -> bool {
        (self.runtime.as_ref()).is_some_and(|runtime| runtime.metrics().global_queue_depth() > 0)
    }

    /// Gives the contender's own tasks and threads time to start and fall idle.
    pub fn settle(&self) -> Result<(), Setback> {
        interrupt::poll(SETTLE_LIMIT, || {
            self.stage.threads.have_started() && !self.has_new_tasks()
        })?;
        interrupt::sleep(Duration::from_micros(200))
    }

    /// Waits for at most `limit` until only `left` workers are still running, and says if they are.
    pub fn wait_for_all_but(&mut self, left: usize, limit: Duration) -> Result<bool, Setback> {
        interrupt::wait(limit, |allowed| {
            let is_waiting = self.workers > left && !self.panicked;
            if let Some(Ok(report)) = is_waiting.then(|| self.inbox.1.recv_timeout(allowed)) {
                self.workers -= 1;
                self.panicked |= report.is_none();
                self.reports.extend(report);
            }
            self.workers <= left || self.panicked
        })
    }

    /// Waits for everyone, and for the contender's own tasks and threads, or the next sample would
    /// pay for them.
    pub fn finish(mut self) -> Result<Vec<R>, Setback> {
        if !self.wait_for_all_but(0, HANG_LIMIT)? {
            let hung = format!("hung: {} of its workers did not end", self.workers);
            return Err(Setback::Failed(hung));
        } else if self.panicked {
            return Err(Setback::Failed("a worker panicked".into()));
        }
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_timeout(SETTLE_LIMIT);
        }
        interrupt::poll(SETTLE_LIMIT, || self.stage.threads.have_ended())?;
        Ok(std::mem::take(&mut self.reports))
    }
}

impl<R> Drop for Crew<R> {
    fn drop(&mut self) {
        self.window.enter(Phase::Abandoned);
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thread_or_task_that_panics_fails_the_sample() {
        for as_task in [false, true] {
            let mut crew = Crew::<()>::new(&Placement::default());
            crew.start_runtime(1, Place::Free, Budget::Off);
            match as_task {
                true => crew.task(async { panic!("on purpose") }),
                false => crew.thread(Place::Free, |_| panic!("on purpose")),
            }
            crew.start(Phase::Timed).unwrap();
            let failed = Setback::Failed("a worker panicked".into());
            assert_eq!(crew.finish(), Err(failed));
        }
    }

    #[test]
    fn threads_are_named_for_their_part() {
        let name = || thread::current().name().unwrap().to_owned();
        let mut crew = Crew::new(&Placement::default());
        crew.start_runtime(1, Place::Free, Budget::Off);
        crew.task(async move { name() });
        crew.thread(Place::Receiver, move |_| name());
        crew.thread(Place::Sender, move |_| name());
        crew.start(Phase::Timed).unwrap();
        let mut names = crew.finish().unwrap();
        names.sort();
        assert_eq!(names, ["consumer-0", "producer-1", "tokio-worker"]);
    }

    #[test]
    fn the_budget_is_on_or_off_as_asked() {
        for budget in [Budget::Off, Budget::On] {
            let mut crew = Crew::new(&Placement::default());
            crew.start_runtime(1, Place::Free, budget);
            crew.task(std::future::poll_fn(|cx| {
                let spend =
                    |_| tokio::task::coop::poll_proceed(cx).map(|unit| unit.made_progress());
                (0..1_000).map(spend).any(|poll| poll.is_pending()).into()
            }));
            assert_eq!(crew.finish(), Ok(vec![budget == Budget::On]));
        }
    }
}
