//! Sizes of 0, 1 and `usize::MAX`: a clear refusal or the right result.

use ringway_combinators::Threads;
use ringway_combinators::pipeline::{
    MAX_WORKERS, Pipeline, Policy, parallel_for_each, parallel_map,
};

use crate::support::{PATIENCE, Stepper, filled};

/// The message with which the pipeline is refused, having taken nothing.
fn refusal<T: Send + 'static, In>(build: impl FnOnce(Pipeline<u32>) -> Pipeline<T, In>) -> String {
    let source = filled(0..3);
    let outcome = build(Pipeline::new(source.clone())).run(&|_| panic!("a task was spawned"));
    let message = outcome.map(drop).unwrap_err().to_string();
    assert_eq!((source.len(), source.receiver_count()), (3, 1));
    message
}

fn three() -> Pipeline<u32> {
    Pipeline::from_iter(0..3)
}

#[test]
fn workers() {
    for count in [0, MAX_WORKERS + 1, usize::MAX] {
        let expected = format!("stage `b`: workers must be from 1 to 10000, not {count}");
        assert_eq!(
            refusal(|p| p.map("a", Ok).map("b", Ok).workers(count)),
            expected
        );
        assert_eq!(refusal(|p| p.workers(count).map("b", Ok)), expected);
        assert!(parallel_map(0..3, count, Ok).is_err());
        assert!(parallel_for_each(0..3, count, |_| Ok(())).is_err());
    }
    assert_eq!(parallel_map(0..3, 1, Ok).unwrap(), [0, 1, 2]);

    let widest = Pipeline::new(filled(0..3))
        .map("a", Ok)
        .workers(MAX_WORKERS);
    let stepper = Stepper::default();
    let (_output, handle) = stepper.start(widest);
    assert_eq!(stepper.finish(handle).delivered(), 3);
}

#[test]
fn batch_size() {
    assert_eq!(
        refusal(|p| p.batch("b", 0, None)),
        "stage `b`: the batch size must be at least 1"
    );
    assert_eq!(
        three().batch("b", 1, None).collect(&Threads).unwrap(),
        [[0], [1], [2]]
    );
    assert_eq!(
        three()
            .batch("b", usize::MAX, None)
            .collect(&Threads)
            .unwrap(),
        [[0, 1, 2]]
    );
}

#[test]
fn buffer() {
    let message = refusal(|p| p.map("a", Ok).buffer(usize::MAX));
    assert!(message.starts_with("stage `a`: the buffer is too large"));
    for capacity in [0, 1] {
        let pipeline = three()
            .buffer(capacity)
            .map("a", Ok)
            .workers(2)
            .ordered()
            .map("b", Ok);
        assert_eq!(pipeline.collect(&Threads).unwrap(), [0, 1, 2]);
    }
}

#[test]
fn reorder_window() {
    assert_eq!(
        refusal(|p| p.map("a", Ok).ordered_within(0)),
        "stage `a`: the reorder window must be at least 1"
    );
    for window in [1, usize::MAX] {
        let pipeline = three().map("a", Ok).workers(2).ordered_within(window);
        assert_eq!(pipeline.collect(&Threads).unwrap(), [0, 1, 2]);
    }
}

#[test]
fn an_option_that_a_stage_cannot_honour_is_refused() {
    let raw = |p: Pipeline<u32>| p.raw::<(), _>("r", |_, _, _| Ok(()));
    assert!(refusal(|p| p.reduce("r", (), |_, _| Ok(())).workers(2)).contains("one worker"));
    assert!(refusal(|p| p.batch("b", 2, None).on_error(Policy::skip())).contains("cannot fail"));
    assert!(refusal(|p| raw(p).timeout(PATIENCE)).contains("no per-item timeout"));
    assert!(refusal(|p| raw(p).on_error(Policy::drain_with(drop))).contains("no failing item"));
}
