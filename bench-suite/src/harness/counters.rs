//! Counts of events that explain a figure: context switches, allocations and hardware events.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::allocation;
use crate::stats::Summary;

/// The events, as results and reports name them.
pub const NAMES: [&str; 6] = [
    "context_switches",
    "allocations",
    "cycles",
    "instructions",
    "cache_misses",
    "branch_misses",
];

/// A count for each of [`NAMES`] that this system gives.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Counts([Option<f64>; NAMES.len()]);

impl Counts {
    /// The totals so far. The calling thread only directs a sample, so its own context switches
    /// and allocations are left out.
    pub fn now() -> Self {
        let [cycles, instructions, cache_misses, branch_misses] = hardware::read();
        let totals = [
            switches_of_other_threads(),
            allocation::by_other_threads(),
            cycles,
            instructions,
            cache_misses,
            branch_misses,
        ];
        Self(totals.map(|total| total.map(|total| total as f64)))
    }

    pub fn since(self, earlier: Self) -> Self {
        Self(std::array::from_fn(|event| {
            Some((self.0[event]? - earlier.0[event]?).max(0.0))
        }))
    }

    pub fn per(self, messages: u64) -> Self {
        Self(
            self.0
                .map(|count| Some(count.filter(|_| messages > 0)? / messages as f64)),
        )
    }

    /// The events that were counted in all `samples`, by name.
    pub fn summarise(samples: impl Iterator<Item = Self> + Clone) -> BTreeMap<String, Summary> {
        let of = |(event, name): (usize, &&str)| {
            let counts: Option<Vec<f64>> = samples.clone().map(|counts| counts.0[event]).collect();
            Some((name.to_string(), Summary::of(counts?)?))
        };
        NAMES.iter().enumerate().filter_map(of).collect()
    }
}

#[cfg(unix)]
fn switches_of_other_threads() -> Option<u64> {
    let switches = |who: libc::c_int| {
        // SAFETY: `rusage` is made of integers, for which zero is valid.
        let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
        // SAFETY: the pointer is to a whole `rusage`.
        let status = unsafe { libc::getrusage(who, &mut usage) };
        (status == 0).then_some((usage.ru_nvcsw + usage.ru_nivcsw) as u64)
    };
    #[cfg(target_os = "linux")]
    let own = switches(libc::RUSAGE_THREAD)?;
    #[cfg(not(target_os = "linux"))]
    let own = 0;
    Some(switches(libc::RUSAGE_SELF)?.saturating_sub(own))
}

#[cfg(not(unix))]
fn switches_of_other_threads() -> Option<u64> {
    None
}

pub use hardware::open as open_hardware_counters;

#[cfg(target_os = "linux")]
mod hardware {
    use std::sync::Mutex;

    use perf_event::events::{Event, Hardware};
    use perf_event::{Builder, Counter};

    static COUNTERS: Mutex<[Option<Counter>; 4]> = Mutex::new([const { None }; 4]);

    /// Counts in this thread and all that it starts from now on, where the machine allows.
    pub fn open() {
        let events = [
            Hardware::CPU_CYCLES,
            Hardware::INSTRUCTIONS,
            Hardware::CACHE_MISSES,
            Hardware::BRANCH_MISSES,
        ];
        *COUNTERS.lock().expect("nobody panics with it") = events.map(|event| start(event.into()));
    }

    fn start(event: Event) -> Option<Counter> {
        let mut builder = Builder::new().kind(event);
        builder.inherit(true).enabled(true);
        builder.build().ok()
    }

    /// A counter that had to take turns with others has only an estimate, which is left out.
    fn total(counter: &mut Counter) -> Option<u64> {
        let read = counter.read_count_and_time().ok()?;
        (read.time_running >= read.time_enabled / 100 * 99).then_some(read.count)
    }

    pub fn read() -> [Option<u64>; 4] {
        let mut counters = COUNTERS.lock().expect("nobody panics with it");
        counters.each_mut().map(|counter| total(counter.as_mut()?))
    }

    /// Few virtual machines have hardware events, so this takes the same path with a software one.
    #[test]
    fn a_counter_includes_the_threads_that_start_after_it() {
        let Some(mut counter) = start(perf_event::events::Software::PAGE_FAULTS.into()) else {
            return eprintln!("not checked: this system refuses perf_event_open");
        };
        let touch_pages = || drop(std::hint::black_box(vec![1_u8; 128 << 20]));
        std::thread::spawn(touch_pages).join().unwrap();
        assert!(total(&mut counter).unwrap() >= 64);
    }
}

#[cfg(not(target_os = "linux"))]
mod hardware {
    pub fn open() {}

    pub fn read() -> [Option<u64>; 4] {
        [None; 4]
    }
}
