//! Seeded random programs, compared with simple specifications.
//!
//! `RINGWAY_SEEDS=n` runs `n` seeds of each test, and `RINGWAY_SEED=n` runs that seed alone.

#[allow(dead_code)]
#[path = "../by_hand/mod.rs"]
mod by_hand;

mod bus;
mod chains;
mod mixed_calls;
mod priorities;
mod tokens;

use std::thread;
use std::time::Duration;

use fastrand::Rng;
use ringway::RecvTimeoutError;

/// Reached only when a test has already failed.
const PATIENCE: Duration = Duration::from_secs(60);

/// Calls `check` for each seed, and names the one that fails or hangs.
fn for_each_seed(quick_count: u64, mut check: impl FnMut(&mut Rng) + Send + 'static) {
    let number = |name: &str| -> Option<u64> {
        let text = std::env::var(name).ok()?;
        Some(text.parse().expect("a whole number"))
    };
    let all = 0..number("RINGWAY_SEEDS").unwrap_or(quick_count);
    let seeds = number("RINGWAY_SEED").map_or(all, |seed| seed..seed + 1);

    let ((passed_tx, passed), to_check) = (ringway::unbounded(), seeds.clone());
    thread::spawn(move || {
        for seed in to_check {
            check(&mut Rng::with_seed(seed));
            _ = passed_tx.send(());
        }
    });
    for seed in seeds {
        match passed.recv_timeout(PATIENCE) {
            Ok(()) => {}
            Err(RecvTimeoutError::Timeout) => panic!("RINGWAY_SEED={seed} hangs"),
            Err(RecvTimeoutError::Disconnected) => panic!("RINGWAY_SEED={seed} fails"),
        }
    }
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}
