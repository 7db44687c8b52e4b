//! The harness that every loom model runs in.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::sync::{Arc, Mutex};

/// Explores `model` with at most `preemptions` forced thread switches in each schedule, and checks
/// that the outcomes it returned are exactly `expected`.
///
/// A missing outcome means that the model never reached the race it was written for.
/// `RINGWAY_LOOM_DEEPER=n` adds `n` to every bound.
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
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions + deeper);
    builder.max_branches = 10_000;

    let reached = Arc::new(Mutex::new(BTreeSet::new()));
    let recorder = Arc::clone(&reached);
    builder.check(move || {
        let outcome = model();
        recorder.lock().unwrap().insert(outcome);
    });
    let expected: BTreeSet<O> = expected.into_iter().collect();
    assert_eq!(
        *reached.lock().unwrap(),
        expected,
        "outcomes reached (left) and expected (right)"
    );
}
