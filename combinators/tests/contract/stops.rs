//! What a stop prevents, and what it can lose.

use std::future::{pending, ready};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use ringway::block_on;
use ringway_combinators::pipeline::{Backoff, BoxError, Error, Policy};
use ringway_combinators::*;

use crate::by_hand::{Stepper, filled};
use crate::hosts::{in_a_task, in_time, on_tokio};
use crate::sharing::spend_the_budget;

type Attach = fn(Pipeline<u32>, &CancelToken) -> Pipeline<u32>;

/// The ways in which a token can stop a pipeline.
pub const ATTACHMENTS: [Attach; 4] = [
    |pipeline, token| pipeline.cancel_on(token),
    |pipeline, token| pipeline.cancel_on(&token.child().child()),
    |pipeline, token| pipeline.cancel_on(&CancelToken::new()).cancel_on(token),
    |pipeline, token| pipeline.until(token),
];

/// A count of calls, and a function that cancels `token`, counts and returns `result`.
fn cancelling(
    token: &CancelToken,
    result: Result<(), &'static str>,
) -> (
    Arc<AtomicUsize>,
    impl Fn() -> Result<(), BoxError> + Clone + use<>,
) {
    let (token, calls) = (token.clone(), Arc::new(AtomicUsize::new(0)));
    (Arc::clone(&calls), move || {
        token.cancel();
        calls.fetch_add(1, SeqCst);
        Ok(result?)
    })
}

#[test]
fn a_signal_that_has_fired_lets_no_side_effect_run() {
    let sources: [fn() -> Pipeline<u32>; 2] = [
        || Pipeline::new(filled(0..500)),
        || Pipeline::from_iter(std::iter::from_fn(|| panic!("an item was taken"))),
    ];
    for source in sources {
        let report = in_a_task(async move {
            let pipeline = source().until(ready(())).for_each("effect", |_| Ok(()));
            let spawner = on_tokio(tokio::runtime::Handle::current());
            pipeline.run(&spawner).unwrap().1.join_async().await
        });
        assert!(matches!(report.result, Err(Error::Cancelled(_))));
        assert_eq!((report.taken(), report.errors.len()), (0, 0));
    }
}

#[test]
fn a_signal_that_has_fired_is_seen_with_the_budget_spent() {
    in_a_task(async {
        let (source, stop) = (filled(0..10), filled::<()>([]));
        let (tx, _rx) = ringway::unbounded();
        spend_the_budget().await;
        assert!(collect(&source, stop.closed()).await.is_err());
        spend_the_budget().await;
        assert!(forward(&source, &tx, stop.closed()).await.is_err());
        spend_the_budget().await;
        assert!(
            Flow::from(&source)
                .until(stop.closed())
                .recv_async()
                .await
                .is_err()
        );
        spend_the_budget().await;
        assert!(
            until(stop.closed(), async { source.try_recv() })
                .await
                .is_err()
        );
        assert_eq!(source.len(), 10);
    });
}

#[test]
fn no_call_or_retry_starts_after_a_cancel() {
    for attach in ATTACHMENTS {
        for (result, is_raw) in [(Ok(()), false), (Err("busy"), false), (Err("busy"), true)] {
            let (token, stepper) = (CancelToken::new(), Stepper::default());
            let (calls, call) = cancelling(&token, result);
            let start = attach(Pipeline::new(filled(0..100)), &token).map("before", Ok);
            let stage = match is_raw {
                true => start.raw_async("raw", move |_, _, _| ready(call())),
                false => start.for_each("store", move |_| call()),
            };
            let retry = Policy::retry(100, Backoff::constant(Duration::from_nanos(1)));
            let stage = match result {
                Ok(()) => stage,
                Err(_) => stage.on_error(retry),
            };
            let (_output, handle) = stage.run(&stepper).unwrap();
            assert_eq!(stepper.settle(), 0);
            let report = handle.join();
            assert_eq!((calls.load(SeqCst), report.stages[1].retries), (1, 0));
            assert!(matches!(report.result, Err(Error::Cancelled(_))));
        }
    }
}

#[test]
fn no_other_worker_starts_after_the_first_call_cancels() {
    for attach in ATTACHMENTS {
        let (source, token, stepper) = (filled(0..100), CancelToken::new(), Stepper::default());
        let (calls, call) = cancelling(&token, Ok(()));
        let stage = attach(Pipeline::new(source.clone()), &token).for_each("a", move |_| call());
        let _running = stage.workers(4).run(&stepper);
        assert_eq!(
            (stepper.settle(), calls.load(SeqCst), source.len()),
            (0, 1, 99)
        );
    }
}

#[test]
fn no_retry_starts_after_a_cancel_during_the_back_off() {
    for attach in ATTACHMENTS {
        let (token, stepper) = (CancelToken::new(), Stepper::default());
        let (_, cancel) = cancelling(&token, Ok(()));
        let backoff =
            Backoff::from_fn(move |_| cancel().map(|()| Duration::from_nanos(1)).unwrap());
        let (calls, call) = cancelling(&CancelToken::new(), Err("busy"));
        let stage = attach(Pipeline::new(filled([0])), &token).for_each("store", move |_| call());
        let _running = stage.on_error(Policy::retry(100, backoff)).run(&stepper);
        assert_eq!((stepper.settle(), calls.load(SeqCst)), (0, 1));
    }
}

#[test]
fn a_call_that_a_cancel_interrupts_has_not_failed() {
    type Wait = fn(&CancelToken) -> Result<(), BoxError>;
    let waits: [Wait; 4] = [
        |token| Ok(token.recv(&ringway::never())?),
        |token| {
            let (tx, _rx) = ringway::bounded(0);
            Ok(token.send(&tx, "of another type")?)
        },
        |token| Err(std::io::Error::other(token.wait()).into()),
        |token| loop {
            token.check().map_err(|_| "gave up")?;
            std::thread::yield_now();
        },
    ];
    for attach in ATTACHMENTS {
        for (wait, uses_callers_token) in waits.into_iter().flat_map(|w| [(w, false), (w, true)]) {
            let token = CancelToken::new();
            let ((dead_tx, dead), (entered_tx, entered)) =
                (ringway::unbounded(), ringway::bounded(1));
            let callers = token.clone();
            let (_output, handle) = attach(Pipeline::new(filled([0])), &token)
                .map_with_token("waits", move |_, own| {
                    entered_tx.send(())?;
                    wait(if uses_callers_token { &callers } else { own })
                })
                .on_error(Policy::dead_letter(dead_tx))
                .run(&Threads)
                .unwrap();
            entered.recv().unwrap();
            token.cancel_with("enough");
            let report = in_time("the pipeline", || handle.join());
            assert_eq!(
                (dead.len(), report.errors.len(), report.cancelled()),
                (0, 0, 1)
            );
            assert_eq!(report.result.unwrap_err().to_string(), "cancelled: enough");
        }
    }
}

#[test]
fn stuck_workers_have_taken_one_item_each() {
    type Stuck = fn(Pipeline<u32>) -> Pipeline<(), u32>;
    let stuck = |pipeline: Pipeline<u32>| pipeline.map_async("stuck", |_| pending());
    let cases: [(Stuck, usize); 2] = [
        (stuck, 2),
        (
            |pipeline| pipeline.raw_async("stuck", |_, _, _| pending()),
            1,
        ),
    ];
    for (stage, lost) in cases {
        for order in [Pipeline::ordered, Pipeline::unordered] {
            let (source, stepper) = (filled(0..100), Stepper::default());
            let pipeline = stage(order(Pipeline::new(source.clone()).workers(2)));
            let (_output, handle) = pipeline.run(&stepper).unwrap();
            stepper.settle();
            handle.cancel();
            assert_eq!((stepper.settle(), source.len()), (0, 100 - lost));
            assert_eq!(handle.join().cancelled(), lost as u64);
        }
    }
}

#[test]
fn a_job_whose_output_is_gone_takes_nothing_from_a_channel() {
    let source = filled(0..3);
    let mut merged = merge_streams([&source]);
    let tx = ringway::bounded(1).0;
    let flows = [
        Flow::from(&source),
        Flow::from(merge([source.clone()])),
        Flow::new(source.stream()),
        Flow::from(&mut merged),
    ];
    for flow in flows {
        let error = block_on(forward(flow, &tx, pending::<()>())).unwrap_err();
        assert_eq!((error.unsent, error.cause), (None, Cause::Disconnected));
    }
    assert_eq!(Vec::from_iter(merged), [0, 1, 2]);
    assert_eq!(block_on(forward(&source, &tx, pending::<()>())), Ok(0));
}

#[test]
fn a_batch_stops_growing_when_its_output_goes() {
    let (source, stepper) = (filled(0..100), Stepper::default());
    let (handles, handle) = ringway::bounded::<ringway::Receiver<Vec<u32>>>(1);
    let drops_the_output = Flow::from(&source).dedup_by(move |_, _| {
        drop(handle.try_recv());
        false
    });
    handles
        .send(drops_the_output.batches(50).spawn(1, &stepper).unwrap())
        .unwrap();
    assert_eq!((stepper.settle(), source.len()), (0, 98));
}

#[test]
fn a_generator_does_not_run_if_a_later_one_cannot_start() {
    let (stepper, spawned) = (Stepper::default(), AtomicUsize::new(0));
    let only_two = |task| {
        if spawned.fetch_add(1, SeqCst) < 2 {
            stepper.spawn(task).unwrap();
            stepper.settle();
        }
    };
    let started = generate::<(), _>(3, 1, &only_two, |_, _| async { panic!("it ran") });
    assert_eq!((started.is_err(), stepper.settle()), (true, 0));
}
