//! The harness that every loom model runs in.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// Explores `model` with at most `preemptions` forced thread switches in each schedule, and checks
/// that the outcomes it returned are exactly `expected`.
///
/// A missing outcome means that the model never reached the race it was written for.
/// `RINGWAY_LOOM_DEEPER=n` adds `n` to every bound, and `--show-output` lists what was explored.
pub fn explore<O>(
    preemptions: usize,
    expected: impl IntoIterator<Item = O>,
    model: impl Fn() -> O + Send + Sync + 'static,
) where
    O: Ord + Debug + Send + 'static,
{
    let deeper: usize = std::env::var("RINGWAY_LOOM_DEEPER").map_or(0, |extra| {
        extra
            .parse()
            .expect("RINGWAY_LOOM_DEEPER must be a whole number")
    });
    let bound = preemptions + deeper;

    let schedules: BTreeMap<O, u64> = expected.into_iter().map(|outcome| (outcome, 0)).collect();
    let schedules = Arc::new(Mutex::new(schedules));
    let recorder = Arc::clone(&schedules);
    let started = Instant::now();
    check(
        bound,
        Box::new(move || {
            let outcome = model();
            match recorder.lock().unwrap().get_mut(&outcome) {
                Some(count) => *count += 1,
                None => panic!("unexpected outcome: {outcome:?}"),
            }
        }),
    );

    let schedules = schedules.lock().unwrap();
    println!(
        "{} schedules with up to {bound} preemptions in {:.2?}: {schedules:?}",
        schedules.values().sum::<u64>(),
        started.elapsed()
    );
    // A mutant must be caught doing something wrong, not merely missing a schedule.
    let mutated = std::env::var_os("RINGWAY_MUTANT").is_some();
    assert!(
        mutated || schedules.values().all(|&count| count > 0),
        "an expected outcome was never reached: {schedules:?}"
    );
}

/// Not generic, so that loom's driver is compiled once.
fn check(preemptions: usize, model: Box<dyn Fn() + Send + Sync>) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions);
    builder.max_branches = 10_000;
    builder.check(model);
}
