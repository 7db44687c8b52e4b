//! Promise 10: no hidden waits.

use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use ringway::{Receiver, Select, bounded, select};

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
