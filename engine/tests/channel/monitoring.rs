//! Monitors beside threads. The specification's scripts check their figures step by step.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use ringway::{Monitor, Snapshot, WaitStrategy, broadcast, spsc};

use crate::support::*;

fn waiting(monitor: &Monitor) -> (usize, usize) {
    let snapshot = monitor.snapshot().unwrap();
    (snapshot.waiting_senders, snapshot.waiting_receivers)
}

fn wait_until(monitor: &Monitor, expected: (usize, usize)) {
    while waiting(monitor) != expected {
        thread::sleep(Duration::from_micros(100));
    }
}

fn totals(monitor: &Monitor) -> Option<(usize, u64, u64)> {
    (monitor.snapshot()).map(|it| (it.len, it.sent, it.received))
}

#[test]
fn blocked_threads_are_counted_on_each_side() {
    cases(Flavor::BOUNDED, |flavor| {
        let (tx, rx) = flavor.full();
        let (monitor, queued) = (tx.monitor(), rx.len());
        thread::scope(|scope| {
            (0..3).for_each(|_| drop(scope.spawn(|| tx.send(7).unwrap())));
            wait_until(&monitor, (3, 0));
            (0..queued + 3).for_each(|_| _ = rx.recv().unwrap());
            scope.spawn(|| rx.recv().unwrap_err());
            scope.spawn(|| {
                rx.recv_batch_timeout(&mut Vec::new(), 2, Duration::MAX)
                    .unwrap_err()
            });
            wait_until(&monitor, (0, 2));
            tx.close();
        });
        let moved = queued as u64 + 3;
        assert_eq!(
            (totals(&monitor), waiting(&monitor)),
            (Some((0, moved, moved)), (0, 0))
        );
    });
}

#[test]
fn a_monitor_keeps_nothing_open_or_alive() {
    cases(Flavor::ROOMY, |flavor| {
        let (drops, (tx, rx)) = (Counter::default(), flavor.channel());
        let (monitor, weak) = (rx.monitor(), tx.downgrade());
        assert!(tx.send(drops.message()).is_ok());
        assert_eq!((tx.sender_count(), tx.receiver_count()), (1, 1));
        drop(rx);
        assert_eq!(
            (drops.get(), tx.is_closed(), totals(&monitor)),
            (1, true, Some((0, 1, 1)))
        );
        drop(tx);
        assert!(monitor.snapshot().is_none() && weak.upgrade().is_none());
    });
}

#[cfg(feature = "tokio")]
#[test]
fn on_the_tokio_facade_a_monitor_is_no_weak_sender() {
    let (tx, rx) = ringway::compat::tokio::mpsc::channel::<u8>(1);
    let (monitor, weak) = (tx.monitor(), tx.downgrade());
    drop(rx.monitor());
    assert_eq!(
        [tx.weak_count(), weak.weak_count(), rx.sender_weak_count()],
        [1; 3]
    );
    drop((tx, rx));
    assert!(monitor.snapshot().is_none());
}

/// Takes snapshots while `work` runs.
fn check_under_load(monitor: &Monitor, work: impl FnOnce()) {
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        let mut last: Snapshot = monitor.snapshot().unwrap();
        let is_over = &is_over;
        scope.spawn(move || {
            while let Some(next) = monitor.snapshot().filter(|_| !is_over.load(Relaxed)) {
                assert!(
                    next.sent >= last.sent && next.received >= last.received,
                    "{last:?} {next:?}"
                );
                assert_eq!(next.len as u64, next.sent - next.received);
                assert!(next.len <= next.capacity.unwrap_or(usize::MAX));
                last = next;
                thread::yield_now();
            }
        });
        work();
        is_over.store(true, Relaxed);
    });
}

#[test]
fn under_load_the_figures_agree_and_totals_only_grow() {
    cases(Flavor::ALL, |flavor| {
        let (messages, (tx, rx)) = (size(5000), flavor.channel());
        let monitor = tx.monitor();
        check_under_load(&monitor, || {
            thread::scope(|scope| {
                scope.spawn(|| (0..messages).for_each(|it| tx.send(it).unwrap()));
                scope.spawn(|| tx.send_many(&mut vec![0; messages]).unwrap());
                (0..2).for_each(|_| drop(scope.spawn(|| rx.iter().take(messages).count())));
            });
        });
        assert_eq!(
            totals(&monitor),
            Some((0, 2 * messages as u64, 2 * messages as u64))
        );
    });
}

#[test]
fn an_spsc_channel_has_a_monitor() {
    let _case = Case::begin("one to one");
    let (mut tx, mut rx) = ringway::Builder::new().wait(WaitStrategy::Park).spsc(2);
    let monitor = tx.monitor();
    let receive = Task::pending(rx.recv_async());
    assert_eq!(waiting(&monitor), (0, 1));
    assert_eq!(
        (tx.try_send_slice(&[1, 2]), receive.finish(), tx.send(3)),
        (Ok(2), Ok(1), Ok(()))
    );
    let send = Task::pending(tx.send_async(4));
    assert_eq!(
        (totals(&rx.monitor()), waiting(&monitor)),
        (Some((2, 3, 1)), (1, 0))
    );
    drop(send);
    drop((tx, rx));
    assert!(monitor.snapshot().is_none());

    for _ in 0..size(300) {
        let (mut tx, mut rx) = spsc::bounded(64);
        let monitor = rx.monitor();
        check_under_load(&monitor, || {
            let sender = thread::spawn(move || (0..).take_while(|&it| tx.send(it).is_ok()).count());
            assert_eq!((rx.iter().take(100).count(), rx.close()), (100, true));
            assert_eq!(
                sender.join().unwrap() as u64,
                monitor.snapshot().unwrap().sent
            );
        });
    }
}

#[test]
fn a_broadcast_and_a_timer_have_monitors() {
    let (tx, mut slow) = broadcast::with_back_pressure(2);
    let (monitor, mut fast) = (tx.monitor(), tx.subscribe());
    (1..=2).for_each(|it| assert_eq!((tx.send(it), fast.recv()), (Ok(()), Ok(it))));
    let tasks = (
        Task::pending(tx.send_async(3)),
        Task::pending(fast.recv_async()),
    );
    assert_eq!(
        (totals(&monitor), waiting(&monitor)),
        (Some((2, 2, 0)), (1, 1))
    );
    drop(tasks);
    assert_eq!(
        (slow.recv(), totals(&slow.monitor())),
        (Ok(1), Some((1, 2, 1)))
    );
    drop((tx, slow, fast));
    assert!(monitor.snapshot().is_none());

    let timer = ringway::at(Instant::now());
    assert_eq!(totals(&timer.monitor()), Some((1, 1, 0)));
    assert_eq!(
        (timer.recv().is_ok(), totals(&timer.monitor())),
        (true, Some((0, 1, 1)))
    );
    assert_eq!(totals(&ringway::never::<u8>().monitor()), Some((0, 0, 0)));
}

#[test]
fn two_snapshots_give_rates_and_a_wait_by_littles_law() {
    let (tx, rx) = ringway::bounded(100);
    let later = || {
        (
            thread::sleep(Duration::from_millis(1)),
            tx.monitor().snapshot().unwrap(),
        )
            .1
    };
    tx.send_many(&mut vec![(); 10]).unwrap();
    let (first, stuck) = (later(), later());
    assert_eq!(stuck.since(&first).unwrap().estimated_wait, None);

    tx.send_many(&mut vec![(); 60]).unwrap();
    assert_eq!(rx.recv_many(&mut Vec::new(), 40), Ok(40));
    let second = later();
    let rates = second.since(&first).unwrap();
    assert!((rates.sent_per_second / rates.received_per_second - 1.5).abs() < 1e-9);
    let mean_len = rates.estimated_wait.unwrap().as_secs_f64() * rates.received_per_second;
    assert!((mean_len - 20.0).abs() < 0.01, "{rates:?}");
    assert!(first.since(&second).is_none() && first.since(&first).is_none());
}

#[test]
fn a_broadcasts_totals_only_grow_while_a_receiver_is_leaving() {
    /// Only the original runs its action.
    struct Message(#[allow(dead_code)] Option<OnDrop>);
    impl Clone for Message {
        fn clone(&self) -> Self {
            Self(None)
        }
    }
    let (tx, stays) = broadcast::channel(16);
    let (leaves, stays) = (
        tx.subscribe(),
        std::sync::Arc::new(std::sync::Mutex::new(stays)),
    );
    let (sender, reader, checks) = (tx.clone(), stays.clone(), Counter::default());
    let checked = checks.clone();
    let during_the_departure = OnDrop::new(move || {
        assert!(sender.send(Message(None)).is_ok() && reader.lock().unwrap().recv().is_ok());
        let received = (0..10).map(|_| (sender.send(Message(None)), totals(&sender.monitor())).1);
        assert!(received.map(|it| it.unwrap().2).is_sorted());
        checked.add();
    });
    for action in [Some(during_the_departure), None, None, None] {
        assert!(tx.send(Message(action)).is_ok() && stays.lock().unwrap().recv().is_ok());
    }
    drop(leaves);
    assert_eq!(checks.get(), 1);
}
