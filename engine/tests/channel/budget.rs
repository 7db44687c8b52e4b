//! tokio's cooperative budget: a busy task yields, and nothing hangs where it is never refilled.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use futures::{FutureExt, SinkExt, StreamExt};
use ringway::compat::{async_channel, flume};
use ringway::{Receiver, Sender, bounded};

use crate::support::*;

/// Repeats an operation that is always ready, until another task of the only worker has run.
fn check_yields(mut operation: impl AsyncFnMut()) {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    runtime.block_on(async {
        let other = tokio::spawn(async {});
        for _ in 0..1000 {
            operation().await;
        }
        assert!(other.is_finished(), "the busy task never yielded");
    });
}

#[test]
fn a_busy_receiver_lets_other_tasks_run() {
    let paths = AsyncRecv::ALL
        .into_iter()
        .filter(|&path| path != AsyncRecv::Watcher);
    cases(pairs(Flavor::ALL, paths), |(flavor, path)| {
        let (tx, rx) = flavor.channel();
        check_yields(async || {
            let _send = Task::new(tokio::task::coop::unconstrained(tx.send_async(7))).started();
            assert_eq!(path.recv(&rx).await, Ok(7));
        });
        let ticks = ringway::tick(Duration::ZERO);
        check_yields(async || assert!(path.recv(&ticks).await.is_ok()));
    });
}

#[test]
fn a_busy_sender_lets_other_tasks_run() {
    cases(pairs(Flavor::ROOMY, AsyncSend::ALL), |(flavor, path)| {
        let (tx, rx) = flavor.channel();
        check_yields(async || {
            assert_eq!((path.send(&tx, 7).await, rx.try_recv()), (Ok(()), Ok(7)))
        });
    });
}

#[test]
fn blocking_inside_a_task_needs_no_budget() {
    cases(
        pairs(SendPath::all().into_iter().rev().take(3), RecvPath::all()),
        |(send, recv)| {
            let (tx, rx) = bounded(1);
            let runtime = tokio::runtime::Builder::new_current_thread()
                .build()
                .unwrap();
            runtime.block_on(async {
                for n in 0..size(200) {
                    assert_eq!((send.send(&tx, n), recv.recv(&rx)), (Ok(()), Ok(n)));
                }
            });
        },
    );
}

/// Runs `test` in a task whose budget is spent, and which does not return to tokio meanwhile.
fn with_a_spent_budget(test: impl FnOnce()) {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    runtime.block_on(async {
        while tokio::task::coop::has_budget_remaining() {
            tokio::task::coop::consume_budget().await;
        }
        test();
    });
}

fn holding(count: usize) -> Receiver<usize> {
    let (tx, rx) = bounded(count);
    assert_eq!(tx.send_many(&mut (0..count).collect()), Ok(count));
    rx
}

#[test]
fn another_executor_inside_a_task_finishes_on_every_path() {
    cases(
        pairs(Flavor::ROOMY, pairs(AsyncSend::ALL, AsyncRecv::ALL)),
        |(flavor, (send, recv))| {
            let (tx, rx) = flavor.channel();
            with_a_spent_budget(|| {
                futures::executor::block_on(async {
                    for n in 0..size(200) {
                        assert_eq!(
                            (send.send(&tx, n).await, recv.recv(&rx).await),
                            (Ok(()), Ok(n))
                        );
                    }
                    tx.close();
                    rx.closed().await;
                })
            });
        },
    );
}

#[test]
fn another_executor_inside_a_task_finishes_on_the_facades_that_have_no_budget() {
    let _case = Case::begin("facades");
    with_a_spent_budget(|| {
        futures::executor::block_on(async {
            assert_eq!(
                flume::Receiver::from(holding(300)).stream().count().await,
                300
            );
            assert_eq!(
                async_channel::Receiver::from(holding(300)).count().await,
                300
            );
        })
    });
}

#[test]
fn a_new_future_for_each_poll_gets_through() {
    let _case = Case::begin("now or never");
    let rx = holding(3);
    with_a_spent_budget(|| {
        let mut polls = std::iter::repeat_with(|| rx.recv_async().now_or_never()).flatten();
        assert!(polls.by_ref().take(3).eq([Ok(0), Ok(1), Ok(2)]));
    });
}

#[test]
fn idle_waits_yield_once_and_then_sleep() {
    cases(pairs(Flavor::ALL, AsyncRecv::ALL), |(flavor, path)| {
        let ((_tx, first), (_other_tx, second)) = (flavor.channel::<u8>(), flavor.channel::<u8>());
        with_a_spent_budget(|| {
            let mut both = Task::new(futures::future::join(path.recv(&first), path.recv(&second)));
            assert!(both.poll().is_pending() && both.poll().is_pending() && !both.is_woken());
        });
    });
}

#[test]
fn a_receive_from_an_empty_ring_sleeps_and_does_not_yield() {
    cases([AsyncRecv::Future, AsyncRecv::Stream], |path| {
        let (tx, rx) = bounded(1);
        with_a_spent_budget(|| {
            let receive = Task::pending(path.recv(&rx));
            assert!(!receive.is_woken());
            tx.try_send(7).unwrap();
            assert_eq!(receive.finish(), Ok(7));
        });
    });
}

/// Streams that have yielded once must not take turns to keep the task going.
#[test]
fn a_task_that_polls_many_busy_streams_keeps_yielding() {
    let _case = Case::begin("many streams");
    let ticks: Vec<_> = (0..300).map(|_| ringway::tick(Duration::ZERO)).collect();
    let mut streams: Vec<_> = ticks.iter().map(Receiver::stream).collect();
    let (mut rng, mut run, mut yields) = (fastrand::Rng::with_seed(1), 0, 0);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    runtime.block_on(poll_fn(|cx| {
        while yields < 10 {
            let start = rng.usize(..streams.len());
            let mut order = (start..streams.len()).chain(0..start);
            if !order.any(|index| streams[index].poll_next_unpin(cx).is_ready()) {
                (run, yields) = (0, yields + 1);
                return Poll::Pending;
            }
            run += 1;
            assert!(run < 1000, "it has stopped yielding");
        }
        Poll::Ready(())
    }));
}

#[test]
fn a_timer_fires_beside_a_future_that_spends_the_whole_budget() {
    let _case = Case::begin("hog");
    let runtime = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    runtime.block_on(async {
        let hog = pin!(async {
            loop {
                tokio::task::coop::consume_budget().await;
            }
        });
        let timer = ringway::after(Duration::from_millis(1)).into_recv_async();
        let winner = futures::future::select(hog, timer).await;
        assert!(matches!(winner, futures::future::Either::Right((Ok(_), _))));
    });
}

/// Polls each of 200 futures once, as `now_or_never` does, and counts those that are ready.
fn ready_at_once(mut call: impl AsyncFnMut()) -> usize {
    let mut ready = 0;
    with_a_spent_budget(|| ready = (0..200).filter_map(|_| call().now_or_never()).count());
    ready
}

#[test]
fn the_flume_facade_ignores_the_budget() {
    let from_native = |(tx, rx): (Sender<u8>, Receiver<u8>)| (tx.into(), rx.into());
    for (tx, rx) in [
        flume::unbounded(),
        flume::bounded(400),
        from_native(bounded(400)),
    ] {
        assert_eq!(ready_at_once(async || tx.send_async(7).await.unwrap()), 200);
        assert_eq!(
            ready_at_once(async || tx.sink().send(7).await.unwrap()),
            200
        );
        assert_eq!(ready_at_once(async || _ = rx.recv_async().await), 200);
        assert_eq!(ready_at_once(async || _ = rx.stream().next().await), 200);
    }
}

#[test]
fn the_async_channel_facade_ignores_the_budget() {
    let from_native = |(tx, rx): (Sender<u8>, Receiver<u8>)| (tx.into(), rx.into());
    for (tx, mut rx) in [
        async_channel::unbounded(),
        async_channel::bounded(200),
        from_native(bounded(200)),
    ] {
        assert_eq!(ready_at_once(async || tx.send(7).await.unwrap()), 200);
        assert_eq!(ready_at_once(async || _ = rx.recv().await), 200);
        tx.close();
        assert_eq!(ready_at_once(async || _ = rx.next().await), 200);
        assert_eq!(ready_at_once(async || tx.closed().await), 200);
    }
}

#[test]
fn a_channel_that_is_not_cooperative_ignores_the_budget() {
    let builder = ringway::Builder::new().cooperative(false);
    let growing = builder.clone().preallocate_up_to(0);
    cases(pairs(AsyncSend::ALL, AsyncRecv::ALL), |(send, recv)| {
        for (tx, rx) in [
            builder.bounded(200),
            growing.bounded(200),
            builder.unbounded(),
        ] {
            assert_eq!(
                ready_at_once(async || send.send(&tx, 7).await.unwrap()),
                200
            );
            assert_eq!(ready_at_once(async || _ = recv.recv(&rx).await), 200);
            tx.close();
            assert_eq!(ready_at_once(async || rx.closed().await), 200);
        }
    });
    let (tx, rx) = builder.bounded(0);
    let _offers = Vec::from_iter((0..200).map(|n| Task::pending(tx.send_async(n))));
    assert_eq!(ready_at_once(async || _ = rx.recv_async().await), 200);
}

#[test]
fn a_channel_can_be_made_cooperative_again() {
    let (tx, _rx) = ringway::Builder::new()
        .cooperative(false)
        .cooperative(true)
        .unbounded();
    check_yields(async || tx.send_async(7).await.unwrap());
}
