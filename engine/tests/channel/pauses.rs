//! Promise 10: no hidden waits.

use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use ringway::{Receiver, Select, TryRecvError, bounded, select};

use crate::support::*;

#[test]
fn one_poll_of_a_batch_does_not_wait_for_a_running_receiver_again_and_again() {
    let flavors = [
        Flavor::Ring(1),
        Flavor::Ring(8),
        Flavor::Growing(8),
        Flavor::Flume(8),
    ];
    cases(flavors, |flavor| {
        let (tx, rx) = flavor.channel();
        thread::scope(|scope| {
            // Slower than the sender, and quick enough for every spin to succeed.
            scope.spawn(|| {
                for _ in &rx {
                    let until = Instant::now() + Duration::from_micros(2);
                    while Instant::now() < until {}
                }
            });
            let mut batch = vec![0u8; 100_000];
            for _ in 0..20 {
                let before = batch.len();
                drop(Task::pending(tx.send_many_async(&mut batch)));
                assert!(before - batch.len() < 2000);
            }
            tx.close();
        });
    });
}

/// Counts the selects that `call` commits to, of three that never come up with their messages.
fn slow_selects_met_by(call: fn(&Receiver<u8>) -> bool) -> usize {
    let ((tx, rx), (release, released)) = (bounded(0), bounded::<()>(0));
    let (met, started) = (Counter::default(), Barrier::new(4));
    thread::scope(|scope| {
        for _ in 0..3 {
            spawn_blocked(scope, || {
                started.wait();
                let slow = || {
                    met.add();
                    released.recv().map_or(7, |()| 0)
                };
                select! { send(tx, slow()) -> _ => {} }
            });
        }
        started.wait();
        let mut offered = Select::new();
        offered.recv(&rx);
        offered.ready();
        assert!(!call(&rx));
        let count = met.get();
        drop(release);
        tx.close();
        count
    })
}

#[test]
#[cfg_attr(miri, ignore = "it waits for a second")]
fn at_capacity_zero_one_limit_covers_a_whole_call() {
    const SHORT: Duration = Duration::from_millis(20);
    let calls: [fn(&Receiver<u8>) -> bool; 5] = [
        |rx| rx.try_recv().is_ok(),
        |rx| rx.try_recv_many(&mut Vec::new(), 9).is_ok(),
        |rx| rx.recv_timeout(SHORT).is_ok(),
        |rx| select! { recv(rx) -> _ => true, recv(rx) -> _ => true, default => false },
        |rx| select! { recv(rx) -> _ => true, recv(rx) -> _ => true, default(SHORT) => false },
    ];
    thread::scope(|scope| {
        for (index, call) in calls.into_iter().enumerate() {
            scope.spawn(move || {
                let _case = Case::begin(index);
                assert_eq!(slow_selects_met_by(call), 1);
            });
        }
    });
}

#[test]
fn one_poll_of_a_batch_sends_at_most_4096_and_then_wakes_itself() {
    let flavors = [
        Flavor::Unbounded,
        Flavor::Ring(10_000),
        Flavor::Growing(10_000),
    ];
    cases(flavors, |flavor| {
        let ((tx, rx), mut batch) = (flavor.channel(), Vec::from_iter(0..10_000));
        let send = Task::pending(tx.send_many_async(&mut batch));
        assert!((1..=4096).contains(&rx.len()), "{}", rx.len());
        assert_eq!(send.finish(), Ok(10_000));
        assert!(rx.try_iter().eq(0..10_000));
    });
}

#[test]
fn a_batch_ends_though_a_receiver_keeps_up() {
    cases(
        [Flavor::Ring(8), Flavor::Growing(8), Flavor::Flume(8)],
        |flavor| {
            let (tx, rx) = flavor.channel();
            thread::scope(|scope| {
                scope.spawn(|| {
                    while rx.try_recv_many(&mut Vec::new(), 8) != Err(TryRecvError::Disconnected) {}
                });
                let mut batch = vec![0u8; 10_000];
                let sent = (0..size(2000))
                    .map(|_| tx.try_send_many(&mut batch.clone()).unwrap_or(0))
                    .max();
                let before = batch.len();
                drop(Task::new(tx.send_many_async(&mut batch)).started());
                tx.close();
                assert!(sent <= Some(4096), "{sent:?}");
                assert!(before - batch.len() <= 4096);
            });
        },
    );
}

/// The shortest stretch of a long batch that lies between two messages of another sender.
fn shortest_stretch(flavor: Flavor) -> Option<usize> {
    let (tx, rx) = flavor.channel();
    thread::scope(|scope| {
        let batch = scope.spawn(|| tx.send_many(&mut vec![true; 200_000]));
        while !batch.is_finished() {
            tx.try_send(false).unwrap();
        }
    });
    let received = Vec::from_iter(rx.try_iter());
    let stretches = received.split(|&of_batch| !of_batch).map(<[bool]>::len);
    let mut stretches = Vec::from_iter(stretches.filter(|&length| length > 0));
    // The last is only what was left over.
    stretches.pop();
    stretches.into_iter().min()
}

/// The scheduler decides whether the two run side by side, so one round in many is enough.
#[test]
#[cfg_attr(miri, ignore = "the batch is too long")]
fn a_long_batch_on_growing_storage_lets_a_waiting_send_in() {
    // The two threads must run at once, which they do not under valgrind.
    let has_two_cores = thread::available_parallelism().is_ok_and(|cores| cores.get() > 1);
    if has_two_cores && setting("RINGWAY_SMALL").is_none() {
        cases([Flavor::Unbounded, Flavor::Growing(usize::MAX)], |flavor| {
            assert!((0..300).any(|_| shortest_stretch(flavor).is_some_and(|it| it <= 256)));
        });
    }
}
