//! Names the case that failed or hung, and sets the sizes and seeds of a run.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::io::Write;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, Once, mpsc};
use std::thread::{self, Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

static RUNNING: Mutex<BTreeMap<u64, (String, Instant)>> = Mutex::new(BTreeMap::new());

/// While it lives, a panic prints its label, and a hang prints it and ends the process.
pub struct Case(u64);

impl Case {
    pub fn begin(label: impl Debug) -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        static WATCHDOG: Once = Once::new();
        // Miri finds deadlocks itself, and objects to threads that outlive the tests.
        if !cfg!(miri) {
            WATCHDOG.call_once(|| drop(thread::spawn(watch_for_hangs)));
        }
        let id = NEXT.fetch_add(1, Relaxed);
        let label = format!("{} {label:?}", thread::current().name().unwrap_or("case"));
        RUNNING.lock().unwrap().insert(id, (label, Instant::now()));
        Self(id)
    }
}

impl Drop for Case {
    fn drop(&mut self) {
        let (label, _) = RUNNING.lock().unwrap().remove(&self.0).unwrap();
        if thread::panicking() {
            eprintln!("failed in: {label}");
        }
    }
}

fn watch_for_hangs() {
    let limit = Duration::from_secs(setting("RINGWAY_HANG_SECONDS").unwrap_or(120));
    loop {
        thread::sleep(Duration::from_secs(1));
        let running = RUNNING.lock().unwrap();
        if let Some((label, _)) = running.values().find(|(_, start)| start.elapsed() > limit) {
            // Not `eprintln!`, whose output the harness would capture and never show.
            _ = writeln!(
                std::io::stderr(),
                "\nhung in: {label}\n(--nocapture shows a panic that came before)"
            );
            std::process::exit(101);
        }
    }
}

/// Runs `test` on each row of a table.
pub fn cases<C: Debug>(table: impl IntoIterator<Item = C>, mut test: impl FnMut(C)) {
    for row in table {
        let _case = Case::begin(&row);
        test(row);
    }
}

/// A number from the environment.
pub fn setting(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    Some(
        text.parse()
            .unwrap_or_else(|_| panic!("{name} must be a whole number, not {text:?}")),
    )
}

/// `usual`, or much less under an interpreter or with `RINGWAY_SMALL=1`.
pub fn size(usual: usize) -> usize {
    if cfg!(miri) {
        usual.min(12)
    } else if setting("RINGWAY_SMALL") == Some(1) {
        usual.min(200)
    } else {
        usual
    }
}

/// Runs `test` on `usual` seeds times `RINGWAY_EFFORT`, or on `RINGWAY_SEED` alone.
pub fn seeds(usual: usize, mut test: impl FnMut(&mut fastrand::Rng)) {
    let seeds: Range<u64> = match setting("RINGWAY_SEED") {
        Some(seed) => seed..seed + 1,
        None => 0..size(usual) as u64 * setting("RINGWAY_EFFORT").unwrap_or(1),
    };
    for seed in seeds {
        let _case = Case::begin(format_args!("RINGWAY_SEED={seed}"));
        test(&mut fastrand::Rng::with_seed(seed));
    }
}

/// A deliberate panic, which the panic hook does not print.
pub fn quiet_panic() {
    std::panic::resume_unwind(Box::new("a deliberate panic"));
}

/// Starts `work` and, where the system tells, returns once its thread is asleep or done.
///
/// This steers a test towards the parked path. No result may depend on it.
pub fn spawn_blocked<'scope, R: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> R + Send + 'scope,
) -> ScopedJoinHandle<'scope, R> {
    let (report, started) = mpsc::channel();
    let thread = scope.spawn(move || {
        let can_look = cfg!(all(target_os = "linux", not(miri)));
        report
            .send(
                can_look
                    .then(|| std::fs::canonicalize("/proc/thread-self/stat").ok())
                    .flatten(),
            )
            .unwrap();
        work()
    });
    if let Some(stat) = started.recv().unwrap() {
        // A thread that spins never sleeps.
        let give_up = Instant::now() + Duration::from_millis(3);
        while std::fs::read_to_string(&stat).is_ok_and(|stat| stat.contains(") R "))
            && Instant::now() < give_up
        {
            thread::yield_now();
        }
    }
    thread
}

/// A message whose clone panics if it holds 1, and whose drop panics if it holds 2.
pub struct Fragile(pub u8);

impl Clone for Fragile {
    fn clone(&self) -> Self {
        (self.0 == 1).then(quiet_panic);
        Self(self.0)
    }
}

impl Drop for Fragile {
    fn drop(&mut self) {
        (self.0 == 2).then(quiet_panic);
    }
}
