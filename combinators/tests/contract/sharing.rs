//! No source is starved, no executor is, and a yield is not taken for an idle source.

use std::future::{pending, poll_fn};
use std::pin::pin;
use std::task::Poll::{self, Pending, Ready};
use std::time::Duration;

use futures::StreamExt;
use ringway::block_on;
use ringway_combinators::*;

use crate::by_hand::{Probe, Stepper, filled};
use crate::hosts::{in_a_task, in_time};

type Numbers = Flow<'static, usize>;

fn tokio_stream(count: usize) -> Numbers {
    let (tx, mut rx) = tokio::sync::mpsc::unbounded_channel();
    (0..count).for_each(|n| tx.send(n).unwrap());
    Flow::new(futures::stream::poll_fn(move |cx| {
        let _keeps_it_open = &tx;
        rx.poll_recv(cx)
    }))
}

/// Ways to make a flow that has this many messages ready, and then stays open.
const READY: [fn(usize) -> Numbers; 4] = [
    |count| concat([filled(0..count), ringway::never()]),
    |count| Flow::from(merge([filled(0..count), ringway::never()])),
    |count| {
        Flow::new(
            filled(0..count)
                .into_stream()
                .chain(futures::stream::pending()),
        )
    },
    |count| Flow::new(concat([Flow::of(0..count), ringway::never().into()])),
];

/// Leaves the task with none of tokio's budget.
pub async fn spend_the_budget() {
    poll_fn(|cx| {
        while pin!(tokio::task::consume_budget()).poll(cx).is_ready() {}
        Ready(())
    })
    .await;
}

#[test]
fn every_one_of_many_ready_sources_is_served_in_a_tokio_task() {
    for source in READY.into_iter().chain([tokio_stream as _]) {
        // Beside a source that needs no budget, tokio's own streams wait for its scheduler's tick.
        for (endless, total, least) in [(None, 10_000, 45), (Some(Flow::of(0..)), 50_000, 1)] {
            let served = in_a_task(async move {
                let sources = (0..200).map(|_| source(100)).chain(endless);
                let mut merged = merge_tagged(sources.enumerate());
                let mut served = [0; 201];
                for _ in 0..total {
                    served[merged.recv_async().await.unwrap().0] += 1;
                }
                served
            });
            assert!(served[..200].iter().all(|&n| n >= least), "{served:?}");
        }
    }
}

#[test]
fn a_source_that_discards_for_ever_lets_the_others_through() {
    let same = Flow::of(std::iter::repeat(0)).dedup();
    let mut merged = merge_streams([same, Flow::of(1..=3)]);
    let first = in_time("the merge", move || {
        [(); 4].map(|()| merged.recv().unwrap())
    });
    assert_eq!(first, [0, 1, 2, 3]);
}

#[test]
fn sources_that_are_out_of_step_do_not_hide_each_others_yields() {
    let ahead = || {
        let mut flow = Flow::of(0..);
        (0..10).for_each(|_| _ = flow.recv());
        flow
    };
    let flows: [Numbers; 3] = [
        merge_streams([ahead(), Flow::of(0..)]),
        merge_streams([Flow::new(ahead()), Flow::new(Flow::of(0..))]),
        concat((0..).map(|n| Flow::of([n]))),
    ];
    for mut flow in flows {
        let probe = Probe::default();
        for _turn in 0..3 {
            let in_a_row = (0..300).take_while(|_| probe.poll(flow.recv_async()).is_ready());
            assert!((1..=256).contains(&in_a_row.count()));
            assert_eq!(probe.wakes(), 1);
        }
    }
}

#[test]
fn of_sources_that_have_given_nothing_the_first_to_wake_wins_a_race() {
    let (senders, receivers) = crate::by_hand::channels(3, 1);
    let mut winner = race((0..).zip(receivers));
    assert_eq!(Probe::default().poll(winner.recv_async()), Pending);
    [2, 0, 1].iter().for_each(|&n| senders[n].send(()).unwrap());
    assert_eq!(winner.recv(), Ok((2, ())));
}

#[test]
fn a_blocking_read_inside_a_runtime_ignores_the_budget() {
    in_a_task(async {
        spend_the_budget().await;
        for source in READY {
            assert_eq!(source(1_000).into_iter().take(1_000).count(), 1_000);
            let mut flow = source(1_000);
            assert_eq!(std::iter::from_fn(|| flow.try_recv().ok()).count(), 1_000);
        }
        assert_eq!(
            block_on(drain(filled(0..1_000), pending::<()>())),
            Ok(1_000)
        );
        let output = Pipeline::new(filled(0..1_000)).collect(&Threads);
        assert_eq!(output.unwrap().len(), 1_000);
        let (locks, token) = (KeyedLock::new(), CancelToken::new());
        let source = filled(0..1_000);
        (0..1_000).for_each(|n| assert_eq!(locks.lock(token.recv(&source).ok()).key(), &Some(n)));
    });
}

#[test]
fn a_foreign_block_on_inside_a_runtime_finishes() {
    in_a_task(async {
        spend_the_budget().await;
        let job = drain(filled(0..1_000), pending::<()>());
        assert_eq!(futures::executor::block_on(job), Ok(1_000));
    });
}

#[test]
fn queued_messages_all_join_a_batch_whose_time_is_up() {
    let with_tokio = cfg!(feature = "tokio").then_some(tokio_stream as _);
    for source in READY.into_iter().chain(with_tokio) {
        let batches = move |count| source(count).batches_within(1_000, Duration::ZERO);
        assert_eq!(batches(999).recv().unwrap().len(), 999);
        let batch = in_a_task(async move { batches(1_500).recv_async().await });
        assert_eq!(batch.unwrap().len(), 1_000);
    }

    let stepper = Stepper::default();
    let batched = Pipeline::new(filled(0..7_000)).batch("batch", 5_000, Duration::ZERO);
    let (output, _handle) = batched.run(&stepper).unwrap();
    stepper.settle();
    assert!(output.iter().map(|batch| batch.len()).eq([5_000, 2_000]));
}

#[test]
fn an_endless_ready_source_cannot_keep_an_overdue_batch() {
    let mut batches = Flow::of(std::iter::repeat(())).batches_within(usize::MAX, Duration::ZERO);
    assert!(in_time("the batch", move || batches.recv()).is_ok());
}

#[test]
fn endless_retries_share_the_thread() {
    use ringway_combinators::pipeline::{Backoff, Policy};
    let stepper = Stepper::default();
    let policy = Policy::retry(u32::MAX, Backoff::constant(Duration::from_nanos(1)));
    let (calls_tx, calls) = ringway::bounded(10_000);
    let failing = Pipeline::new(filled([()])).for_each("fails", move |()| {
        calls_tx.try_send(()).map_err(pipeline::fatal)?;
        Err("again".into())
    });
    let _running = failing.on_error(policy).run(&stepper).unwrap();
    stepper.step();
    assert!((1..=256).contains(&calls.len()));
}

#[test]
fn a_signal_that_keeps_waking_itself_does_not_stall_a_pipeline() {
    let restless = poll_fn(|cx| -> Poll<()> {
        cx.waker().wake_by_ref();
        Pending
    });
    let pipeline = Pipeline::new(filled(0..100))
        .until(restless)
        .map("same", Ok);
    let output = in_time("the pipeline", || pipeline.collect(&Threads));
    assert_eq!(output.unwrap().len(), 100);
}
