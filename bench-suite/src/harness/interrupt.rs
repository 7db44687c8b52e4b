//! Ctrl-C. The first asks the run to write what it has, and a second ends the process at once.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};

use super::Setback;

/// What shells report for a program that Ctrl-C ended.
pub const EXIT_STATUS: u8 = 130;

/// The longest that any wait goes without looking for an interrupt.
const LONGEST_WAIT: Duration = Duration::from_millis(100);

static REQUESTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Starts to listen.
pub fn catch() -> io::Result<()> {
    for signal in [SIGINT, SIGTERM] {
        let status = EXIT_STATUS.into();
        signal_hook::flag::register_conditional_shutdown(signal, status, REQUESTED.clone())?;
        signal_hook::flag::register(signal, REQUESTED.clone())?;
    }
    Ok(())
}

pub fn is_requested() -> bool {
    // Ordering: Relaxed; its partner is the signal handler's store, and it guards no data.
    REQUESTED.load(Ordering::Relaxed)
}

/// Calls `attempt` until it succeeds or `limit` has passed, and says which. Each call is told how
/// long it may block.
pub fn wait(limit: Duration, mut attempt: impl FnMut(Duration) -> bool) -> Result<bool, Setback> {
    let start = Instant::now();
    loop {
        let left = limit.saturating_sub(start.elapsed());
        if is_requested() {
            return Err(Setback::Interrupted);
        } else if attempt(left.min(LONGEST_WAIT)) {
            return Ok(true);
        } else if left.is_zero() {
            return Ok(false);
        }
    }
}

pub fn sleep(length: Duration) -> Result<(), Setback> {
    let nap = |allowed: Duration| {
        std::thread::sleep(allowed);
        false
    };
    wait(length, nap).map(drop)
}

/// Looks at `condition` until it holds or `limit` has passed, and says which. The pauses grow, so
/// that a long wait leaves the CPUs alone.
pub fn poll(limit: Duration, mut condition: impl FnMut() -> bool) -> Result<bool, Setback> {
    const SHORTEST_PAUSE: Duration = Duration::from_micros(50);
    let start = Instant::now();
    wait(limit, |allowed| {
        let holds = condition();
        if !holds {
            std::thread::sleep((start.elapsed() / 8).max(SHORTEST_PAUSE).min(allowed));
        }
        holds
    })
}
