//! `WaitStrategy::Poll` and `BusySpin` on the general channel. `tests/real_time.rs` shows that they
//! make no system call.

use std::thread;
use std::time::{Duration, Instant};

use ringway::{Builder, WaitStrategy};

use crate::support::*;

const POLL: WaitStrategy = WaitStrategy::Poll(Duration::from_micros(200));

/// `BusySpin` needs a core of its own, and valgrind runs one thread at a time.
fn strategies() -> Vec<WaitStrategy> {
    let busy = setting("RINGWAY_SMALL")
        .is_none()
        .then_some(WaitStrategy::BusySpin);
    [POLL].into_iter().chain(busy).collect()
}

#[test]
fn every_waiting_receiver_learns_of_a_message_and_of_a_close() {
    let rows = pairs(pairs(Flavor::ALL, strategies()), RecvPath::all());
    cases(rows, |((flavor, strategy), path)| {
        let (tx, rx) = flavor.channel_with(strategy);
        thread::scope(|scope| {
            let receiver = spawn_blocked(scope, || path.recv(&rx));
            tx.send(7).unwrap();
            assert_eq!(receiver.join().unwrap(), Ok(7));
            let receiver = spawn_blocked(scope, || path.recv(&rx));
            drop(tx);
            assert_eq!(receiver.join().unwrap(), Err(Refusal::Closed));
        });
    });
}

#[test]
fn every_waiting_sender_learns_of_room_and_of_a_close() {
    let rows = pairs(pairs(Flavor::BOUNDED, strategies()), SendPath::all());
    cases(rows, |((flavor, strategy), path)| {
        let (tx, rx) = flavor.channel_with(strategy);
        while tx.try_send(0).is_ok() {}
        let send = || path.send_by(&tx, &mut Some(7), None);
        thread::scope(|scope| {
            let sender = spawn_blocked(scope, send);
            assert!(rx.iter().any(|message| message == 7));
            assert_eq!(sender.join().unwrap(), Ok(()));
            while tx.try_send(0).is_ok() {}
            let sender = spawn_blocked(scope, send);
            drop(rx);
            assert_eq!(sender.join().unwrap(), Err(Refusal::Closed));
        });
    });
}

#[test]
fn a_deadline_holds_however_long_the_interval_is() {
    let intervals = [Duration::ZERO, Duration::from_secs(3600), Duration::MAX];
    let strategies = intervals.map(WaitStrategy::Poll).into_iter();
    let rows = pairs(
        strategies.chain([WaitStrategy::BusySpin]),
        RecvPath::timed(),
    );
    cases(rows, |(strategy, path)| {
        let (_tx, rx) = Builder::new().wait(strategy).bounded::<usize>(1);
        let deadline = Instant::now() + Duration::from_millis(1);
        assert_eq!(path.recv_by(&rx, Some(deadline)), Err(Refusal::TimedOut));
    });
}

#[test]
fn a_task_is_not_woken_by_the_other_side_and_its_timer_ends_with_it() {
    let polled = Builder::new().wait(WaitStrategy::Poll(Duration::from_secs(3600)));
    let (drops, wakes) = (Counter::default(), Counter::default());
    let waker = || {
        let (kept, wakes) = (drops.message(), wakes.clone());
        waker_from(move || (&kept, wakes.add()).1)
    };
    let ((tx, rx), (mut spsc_tx, mut spsc_rx)) = (polled.bounded(1), polled.spsc(1));
    let (mut general, mut spsc) = (Task::new(rx.recv_async()), Task::new(spsc_rx.recv_async()));
    for _ in 0..3 {
        assert!(general.poll_with(&waker()).is_pending() && spsc.poll_with(&waker()).is_pending());
    }
    assert_eq!((tx.try_send(7), spsc_tx.try_send(7)), (Ok(()), Ok(())));
    assert_eq!((wakes.get(), drops.get()), (0, 4));
    drop((general, spsc));
    assert_eq!(drops.get(), 6);
}
