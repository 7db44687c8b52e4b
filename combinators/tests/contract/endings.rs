//! A failure never looks like success, and each ending has the report that the manual gives it.

use std::future::pending;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use ringway_combinators::pipeline::{self, Backoff, Error, Policy};
use ringway_combinators::*;

use crate::by_hand::{Stepper, filled};
use crate::hosts::{explode, in_time};

const LIMIT: Duration = Duration::from_millis(20);

fn retry<T: Clone>() -> Policy<T> {
    Policy::retry(1, Backoff::none())
}

/// Outlasts `LIMIT` the first time that it is called.
fn late_once() -> impl Fn() + Send + Sync {
    let is_first = AtomicBool::new(true);
    move || {
        if is_first.swap(false, SeqCst) {
            std::thread::sleep(2 * LIMIT);
        }
    }
}

fn is_timeout<T>(outcome: &Result<T, Error>) -> bool {
    matches!(outcome, Err(Error::Aborted(error)) if error.is_timeout())
}

#[test]
fn a_late_call_is_never_added_to_a_total_twice_or_unreported() {
    let sum = |policy| {
        let late = late_once();
        let sum = Pipeline::from_iter([1, 10, 100]).reduce("sum", 0, move |sum, n| {
            (n == 10).then(&late);
            *sum += n;
            Ok(())
        });
        sum.timeout(LIMIT).on_error(policy).collect(&Threads)
    };
    assert_eq!(sum(retry()).unwrap(), [111]);
    assert!(is_timeout(&sum(Policy::skip())));

    let interrupted = Pipeline::from_iter([1]).reduce_async("sum", 0, |sum, n| {
        *sum += n;
        Box::pin(pending())
    });
    let policy = retry().or(Policy::skip());
    assert!(is_timeout(
        &interrupted
            .timeout(LIMIT)
            .on_error(policy)
            .collect(&Threads)
    ));
}

#[test]
fn a_side_effect_that_succeeded_late_is_not_repeated() {
    let ((tx, stored), late) = (ringway::unbounded(), late_once());
    let store = Pipeline::from_iter([1, 2]).for_each("store", move |n| {
        late();
        Ok(tx.send(n)?)
    });
    store
        .timeout(LIMIT)
        .on_error(retry())
        .collect(&Threads)
        .unwrap();
    assert_eq!(Vec::from_iter(stored), [1, 2]);
}

#[test]
fn a_default_skip_does_not_hide_the_failure_of_a_raw_stage() {
    let pipeline = Pipeline::from_iter(0..10).on_error(Policy::skip());
    let failing = pipeline.raw::<(), _>("raw", |_, _, _| Err("lost".into()));
    let error = failing.collect(&Threads).unwrap_err();
    assert_eq!(error.to_string(), "stage `raw` failed: lost");
}

#[test]
fn a_signal_that_panics_aborts() {
    let pipeline = Pipeline::new(filled([1])).until(async { explode() });
    assert!(matches!(pipeline.collect(&Threads), Err(Error::Aborted(error)) if error.is_panic()));
}

#[test]
fn whichever_task_the_executor_drops_the_pipeline_is_aborted() {
    for victim in 0..5 {
        let (_source, items) = ringway::unbounded::<u32>();
        let (spawned, kept, lost) = (
            std::cell::Cell::new(0),
            Stepper::default(),
            Stepper::default(),
        );
        let spawner = |task| {
            let is_lost = spawned.replace(spawned.get() + 1) == victim;
            (if is_lost { &lost } else { &kept }).spawn(task).unwrap();
        };
        let pipeline = Pipeline::new(items)
            .map("a", Ok)
            .workers(2)
            .ordered()
            .map("b", Ok);
        let (_output, handle) = pipeline.run(&spawner).unwrap();
        assert_eq!((kept.settle(), lost.settle()), (4, 1));
        drop(lost);
        assert_eq!(kept.settle(), 0);
        let Err(Error::Aborted(error)) = handle.join().result else {
            panic!("task {victim}");
        };
        assert!(matches!(error.cause, pipeline::Cause::TaskDropped));
    }
}

#[test]
fn the_failure_of_another_pipeline_is_a_cancel_for_this_one() {
    let failing = Pipeline::from_iter([()]).for_each("other", |()| Err("broken".into()));
    let Err(Error::Aborted(other)) = failing.collect(&Threads) else {
        panic!("it did not fail");
    };
    for cause in [pipeline::BoxError::from(other), Error::OutputDropped.into()] {
        let token = CancelToken::new();
        token.cancel_with(cause);
        let outcome = Pipeline::new(filled([1]))
            .cancel_on(&token)
            .collect(&Threads);
        assert!(matches!(outcome, Err(Error::Cancelled(_))), "{outcome:?}");
    }
}

#[test]
fn a_panic_after_a_cancel_is_still_reported() {
    let token = CancelToken::new();
    let pipeline = Pipeline::new(filled([()])).cancel_on(&token);
    let pipeline = pipeline.for_each("both", move |()| {
        token.cancel();
        explode()
    });
    let (_, handle) = pipeline.on_error(retry()).run(&Threads).unwrap();
    let report = handle.join();
    assert!(matches!(report.result, Err(Error::Cancelled(_))));
    assert!(report.errors[0].is_panic() && report.failed() == 1);
}

#[test]
fn a_group_reports_its_gravest_ending() {
    let tasks = TaskGroup::new(Threads);
    drop(Flow::of(0..).spawn(1, &tasks));
    let numbers = generate(2, 4, &tasks, |worker, tx| async move {
        if worker == 0 {
            explode()
        } else {
            tx.send(worker).unwrap()
        }
    });
    assert_eq!(Vec::from_iter(numbers.unwrap()), [1]);
    assert_eq!(tasks.join(), Err(TaskError::Panicked("exploded".into())));

    let tasks = TaskGroup::new(Threads);
    let failing = Pipeline::from_iter([()]).for_each("store", |()| Err("full".into()));
    let message = failing.collect(&tasks).unwrap_err().to_string();
    assert_eq!(tasks.join(), Err(TaskError::Failed(message)));
    assert_eq!(TaskGroup::new(Threads).join(), Ok(()));
}

#[test]
fn a_flow_tells_whether_it_was_cut_short() {
    for (timeout, is_cut) in [(LIMIT, true), (Duration::MAX, false)] {
        let (tx, rx) = ringway::bounded(8);
        (0..3).for_each(|n| tx.send(n).unwrap());
        let _idle_sender = is_cut.then_some(tx);
        let token = CancelToken::with_timeout(timeout);
        let mut chunks = Flow::from(&rx).until(&token).batches(2);
        let is_cancelled = in_time("the flow", move || {
            while chunks.recv().is_ok() {}
            chunks.is_cancelled()
        });
        assert_eq!(is_cancelled, is_cut);
    }

    let (mut cut, mut whole) = (Flow::of(0..).until(async {}), Flow::of(0..3));
    let mut merged = merge_streams([&mut cut, &mut whole]);
    while merged.recv().is_ok() {}
    assert!(merged.is_cancelled());
    drop(merged);
    assert_eq!((cut.is_cancelled(), whole.is_cancelled()), (true, false));
}
