use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use ringway_combinators::pipeline::{Backoff, Cause, Error, Pipeline, Policy, StageError, fatal};

use crate::support::{Stepper, explode, filled, run_on_threads, totals};

/// Passes on 0 to 4, but for an error on 2.
fn failing_on_two() -> Pipeline<u32, u32> {
    Pipeline::new(filled(0..5)).map("check", |n| match n {
        2 => Err(std::fmt::Error.into()),
        _ => Ok(n),
    })
}

#[test]
fn the_default_is_to_abort() {
    let (output, report) = run_on_threads(failing_on_two());
    assert_eq!(output, [0, 1]);
    assert_eq!(totals(&report), [3, 2, 0, 0, 1, 0]);
    assert_eq!(report.errors.len(), 1);
    let Err(Error::Aborted(error)) = report.result else {
        panic!("{report:?}");
    };
    assert!(error.downcast_ref::<std::fmt::Error>().is_some());
    assert_eq!(error.item.unwrap().sequence, 2);
}

#[test]
fn retries_chain_with_a_schedule_each_and_start_afresh_for_each_item() {
    let (asked_tx, asked) = ringway::unbounded();
    let schedule = |name: &'static str| {
        let asked_tx = asked_tx.clone();
        Backoff::from_fn(move |retry| {
            asked_tx.send((name, retry)).unwrap();
            Duration::from_micros(retry.into())
        })
    };
    let calls = AtomicU32::new(0);
    let pipeline = Pipeline::from_iter(["a", "b"])
        .map("every fourth call works", move |item| {
            match calls.fetch_add(1, Ordering::SeqCst) % 4 {
                3 => Ok(item),
                _ => Err("busy".into()),
            }
        })
        .on_error(Policy::retry(2, schedule("fast")).or(Policy::retry(9, schedule("slow"))));
    let (output, report) = run_on_threads(pipeline);
    assert_eq!(output, ["a", "b"]);
    assert_eq!((report.stages[1].retries, report.errors.len()), (6, 0));
    let each_item = [("fast", 0), ("fast", 1), ("slow", 0)];
    assert_eq!(asked.try_iter().collect::<Vec<_>>(), each_item.repeat(2));
}

#[test]
fn spent_retries_abort() {
    for retries in [0, 2] {
        let policy = Policy::retry(retries, Backoff::none());
        let (_, report) = run_on_threads(failing_on_two().on_error(policy));
        assert!(matches!(report.result, Err(Error::Aborted(_))));
        assert_eq!(report.errors[0].item.unwrap().attempt, retries + 1);
    }
}

#[test]
fn exponential_back_off_saturates() {
    let backoff = Backoff::exponential(Duration::from_nanos(1));
    assert_eq!(backoff.delay(40), Duration::from_nanos(1 << 40));
    assert_eq!(backoff.delay(u32::MAX), Duration::MAX);
}

#[test]
fn a_full_dead_letter_channel_holds_the_worker_up() {
    let (letters_tx, letters) = ringway::bounded(0);
    let stepper = Stepper::default();
    let (output, handle) =
        stepper.start(failing_on_two().on_error(Policy::dead_letter(letters_tx)));
    assert_eq!(output.len(), 2);
    assert_eq!(letters.try_recv().unwrap().item, 2);
    // The worker has not yet run again to learn that its letter was taken.
    handle.cancel();
    assert_eq!(totals(&stepper.finish(handle)), [3, 2, 0, 1, 0, 0]);
    assert!(letters.is_closed());
}

#[test]
fn a_closed_dead_letter_channel_leaves_the_item_to_the_next_policy() {
    let closed = || Policy::dead_letter(ringway::bounded(1).0);
    let (_, report) = run_on_threads(failing_on_two().on_error(closed()));
    assert!(matches!(report.result, Err(Error::Aborted(_))));

    let (saved_tx, saved) = ringway::unbounded();
    let save = Policy::dead_letter_with(move |letter| saved_tx.send(letter.item).unwrap());
    let (output, report) = run_on_threads(failing_on_two().on_error(closed().or(save)));
    assert_eq!((output, saved.recv()), (vec![0, 1, 3, 4], Ok(2)));
    assert_eq!(totals(&report), [5, 4, 0, 1, 0, 0]);
}

#[test]
fn drain_hands_over_the_rest_and_later_stages_finish() {
    let (letters_tx, letters) = ringway::unbounded();
    let pipeline = failing_on_two().on_error(Policy::drain(letters_tx));
    let (output, report) = run_on_threads(pipeline.batch("all", 9, None));
    assert_eq!(output, [[0, 1]]);
    let is_drained = |error: StageError| matches!(error.cause, Cause::Drained);
    let letters: Vec<_> = letters
        .iter()
        .map(|letter| (letter.item, is_drained(letter.error)))
        .collect();
    assert_eq!(letters, [(2, false), (3, true), (4, true)]);
    assert_eq!((report.dead_lettered(), report.errors.len()), (3, 1));
    assert!(report.result.is_ok());
}

#[test]
fn panics_become_errors_and_the_worker_lives_on() {
    let pipeline = Pipeline::from_iter(0..5)
        .on_error(Policy::skip().when(StageError::is_panic))
        .map("sync", |n| if n == 0 { explode("sync") } else { Ok(n) })
        .map_async("async", |n| async move {
            if n == 1 { explode("async") } else { Ok(n) }
        })
        .flat_map("iterator", |n| {
            Ok([n].into_iter().filter(|&n| n != 2 || explode("iterator")))
        });
    let (output, report) = run_on_threads(pipeline);
    assert_eq!(output, [3, 4]);
    assert_eq!(report.errors.len(), 3);
    for error in &report.errors {
        assert_eq!(
            error.cause.to_string(),
            format!("panicked: {}", error.stage.name)
        );
    }
}

#[test]
fn a_condition_or_a_fatal_error_passes_a_policy_by() {
    let only_panics = Policy::skip().when(StageError::is_panic);
    assert!(
        run_on_threads(failing_on_two().on_error(only_panics))
            .1
            .result
            .is_err()
    );

    let pipeline = Pipeline::from_iter(0..5).for_each("store", |_| Err(fatal(std::fmt::Error)));
    let (_, report) = run_on_threads(pipeline.on_error(Policy::skip()));
    assert!(report.result.is_err());
    assert!(report.errors[0].downcast_ref::<std::fmt::Error>().is_some());
}

#[test]
fn the_error_log_can_be_bounded() {
    let pipeline = Pipeline::from_iter(0..100).for_each("store", |_| Err("no".into()));
    let (_, report) = run_on_threads(pipeline.on_error(Policy::skip()).keep_errors(3));
    assert_eq!(
        (report.errors.len(), report.errors_omitted, report.failed()),
        (3, 97, 100)
    );
}
