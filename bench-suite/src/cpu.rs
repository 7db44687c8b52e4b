//! CPU-time clocks: user and system time together. Subtract two readings.

use std::hint::black_box;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

/// The CPU time that all threads of this process have used, those that ended included.
pub fn process_time() -> Duration {
    cpu_time::ProcessTime::now().as_duration()
}

/// The CPU time that the calling thread has used.
pub fn thread_time() -> Duration {
    cpu_time::ThreadTime::now().as_duration()
}

/// One thread's CPU clock, which other threads can read. Only Linux has these.
///
/// The process's clock lags by up to a timer tick for a thread that is running. Reading that
/// thread's own clock brings it up to date.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ThreadClock(#[cfg(target_os = "linux")] libc::clockid_t);

#[cfg(target_os = "linux")]
impl ThreadClock {
    pub fn of_this_thread() -> Option<Self> {
        let mut id = 0;
        // SAFETY: it has no preconditions.
        let this_thread = unsafe { libc::pthread_self() };
        // SAFETY: the thread is alive, and the pointer is to a whole `clockid_t`.
        (unsafe { libc::pthread_getcpuclockid(this_thread, &mut id) } == 0).then_some(Self(id))
    }

    /// Gives `None` once the thread has ended.
    pub fn read(self) -> Option<Duration> {
        // SAFETY: `timespec` is made of integers, for which zero is valid.
        let mut time: libc::timespec = unsafe { std::mem::zeroed() };
        // SAFETY: the pointer is to a whole `timespec`, and a stale clock is only an error.
        let status = unsafe { libc::clock_gettime(self.0, &mut time) };
        (status == 0).then(|| Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
    }
}

#[cfg(not(target_os = "linux"))]
impl ThreadClock {
    pub fn of_this_thread() -> Option<Self> {
        None
    }

    pub fn read(self) -> Option<Duration> {
        None
    }
}

/// The nanoseconds in `used`, the difference of two readings, unless the clock is too coarse for it.
///
/// Some systems, Windows among them, charge CPU time in whole ticks of up to 15.6 ms.
pub(crate) fn trusted_ns(used: Duration) -> Option<f64> {
    static TICK: LazyLock<Duration> = LazyLock::new(|| tick_of(thread_time));
    resolves(*TICK, used).then_some(used.as_nanos() as f64)
}

/// Why a CPU figure is missing.
pub(crate) const TOO_COARSE: &str =
    "this system's CPU clock ticks too slowly for samples so short; raise --duration";

fn resolves(tick: Duration, used: Duration) -> bool {
    // A step this short is the time between two readings of a clock that has no ticks.
    const CONTINUOUS: Duration = Duration::from_micros(100);
    tick < CONTINUOUS || used >= 10 * tick
}

/// The least of a few steps that `clock` takes while this thread is busy.
fn tick_of(mut clock: impl FnMut() -> Duration) -> Duration {
    const GIVE_UP: Duration = Duration::from_secs(1);
    let step = |_| {
        let (start, before) = (Instant::now(), clock());
        let mut readings =
            std::iter::repeat_with(&mut clock).take_while(|_| start.elapsed() < GIVE_UP);
        readings
            .find(|&now| now > before)
            .map_or(GIVE_UP, |now| now - before)
    };
    (0..3).map(step).min().unwrap_or(GIVE_UP)
}

/// Stands for what an application does with a message: about 500 cycles that touch no memory.
#[inline(never)]
pub(crate) fn work_on(value: u64) {
    let mix = |value: u64, _| (value ^ (value >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    black_box((0..100).fold(black_box(value), mix));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clock_that_ticks_is_trusted_only_over_ten_ticks() {
        let windows_tick = Duration::from_micros(15_625);
        let mut readings = 0;
        let tick = tick_of(|| {
            readings += 1;
            windows_tick * (readings / 100)
        });
        assert_eq!(tick, windows_tick);
        let trusted = [0, 31, 157].map(|ms| resolves(tick, Duration::from_millis(ms)));
        assert_eq!(trusted, [false, false, true]);
        assert!(resolves(
            Duration::from_nanos(300),
            Duration::from_micros(1)
        ));
    }
}
