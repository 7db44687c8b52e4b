//! A waiter gets through, however busy the others are.

use std::thread;

use futures::FutureExt;
use futures::executor::LocalPool;
use futures::task::LocalSpawnExt;
use ringway::{Select, bounded};

use crate::support::*;

#[test]
fn a_parked_thread_gets_past_a_hot_loop() {
    let paths = [
        SendPath::Blocking,
        SendPath::Timeout,
        SendPath::Batch,
        SendPath::Permit,
        SendPath::Select,
    ];
    cases(paths, |path| {
        let (tx, rx) = Flavor::Ring(1).full();
        thread::scope(|scope| {
            spawn_blocked(scope, || path.send(&tx, 7).unwrap());
            while rx.recv() != Ok(7) {
                _ = tx.try_send(0);
            }
        });
    });
}

/// The future is older, and waits again before each place is freed.
#[test]
fn a_parked_thread_gets_past_a_future_that_keeps_losing() {
    let flavors = [Flavor::Ring(1), Flavor::Growing(1), Flavor::Flume(1)];
    cases(pairs(flavors, AsyncSend::TAKERS), |(flavor, path)| {
        let (tx, rx) = flavor.full();
        let mut loser = Task::pending(path.send(&tx, 1));
        thread::scope(|scope| {
            spawn_blocked(scope, || tx.send(7).unwrap());
            while rx.recv() != Ok(7) {
                _ = tx.try_send(0);
                assert!(loser.run().is_pending());
            }
        });
    });
}

#[test]
fn plain_sends_at_capacity_zero_are_served_in_order() {
    cases(RecvPath::all(), |path| {
        let (tx, rx) = bounded(0);
        let _sends: Vec<_> = (0..5).map(|n| Task::pending(tx.send_async(n))).collect();
        (0..5).for_each(|n| assert_eq!(path.recv(&rx), Ok(n)));
    });
}

#[test]
fn a_blocked_select_at_capacity_zero_gets_past_plain_sends() {
    cases(
        [RecvPath::Try, RecvPath::Blocking, RecvPath::Select],
        |path| {
            let (tx, rx) = bounded(0);
            thread::scope(|scope| {
                scope.spawn(|| SendPath::Select.send(&tx, 7).unwrap());
                let mut waiting = Select::new();
                waiting.recv(&rx);
                waiting.ready();
                // A plain send is on offer at every receive, but each is younger than the select.
                loop {
                    let _rival = Task::pending(tx.send_async(0));
                    if path.recv(&rx) == Ok(7) {
                        break;
                    }
                }
            });
        },
    );
}

#[test]
fn an_unbiased_select_starves_no_arm() {
    cases([false, true], |asynchronous| {
        let channels = [Flavor::Ring(1), Flavor::Ring(3), Flavor::Unbounded].map(Flavor::channel);
        let mut select = Select::new();
        for (tx, rx) in &channels {
            tx.send(()).unwrap();
            select.recv(rx);
        }
        let mut wins = [0; 3];
        for _ in 0..300 {
            let operation = if asynchronous {
                Task::new(select.select_async()).finish()
            } else {
                select.select()
            };
            wins[operation.index()] += 1;
            let (tx, rx) = &channels[operation.index()];
            operation.recv(rx).unwrap();
            tx.send(()).unwrap();
        }
        // Nine standard deviations below the mean.
        assert!(wins.iter().all(|&wins| wins > 25), "{wins:?}");
    });
}

/// The pool runs tasks in the order in which they were woken, as most executors do.
#[test]
fn a_waiting_receive_is_served_before_a_later_stream() {
    let observers = [AsyncRecv::Stream, AsyncRecv::Watcher, AsyncRecv::Ready];
    cases(
        pairs(Flavor::ALL, pairs(AsyncRecv::TAKERS, observers)),
        |(flavor, (older, later))| {
            let ((tx, rx), mut pool) = (flavor.channel(), LocalPool::new());
            let [first, _second] = [older, later].map(|path| {
                let rx = rx.clone();
                let task = pool
                    .spawner()
                    .spawn_local_with_handle(async move { path.recv(&rx).await });
                pool.run_until_stalled();
                task.unwrap()
            });
            tx.try_send(7).unwrap();
            pool.run_until_stalled();
            assert_eq!(first.now_or_never(), Some(Ok(7)));
        },
    );
}

#[test]
fn a_waiting_send_is_served_before_a_later_sink() {
    let flavors = [Flavor::Ring(1), Flavor::Growing(1), Flavor::Flume(1)];
    let observers = [AsyncSend::Sink, AsyncSend::Ready];
    cases(
        pairs(flavors, pairs(AsyncSend::TAKERS, observers)),
        |(flavor, (older, later))| {
            let ((tx, rx), mut pool) = (flavor.full(), LocalPool::new());
            for (path, message) in [(older, 1), (later, 2)] {
                let tx = tx.clone();
                let send = async move { path.send(&tx, message).await.unwrap() };
                pool.spawner().spawn_local(send).unwrap();
                pool.run_until_stalled();
            }
            for expected in 0..3 {
                assert_eq!(rx.try_recv(), Ok(expected));
                pool.run_until_stalled();
            }
        },
    );
}
