//! `recv_many_timeout` and `recv_batch_timeout`, and their forms with a deadline.

use std::thread;
use std::time::{Duration, Instant};

use ringway::{Receiver, RecvTimeoutError, WaitStrategy};

use crate::support::*;

const LONG: Duration = Duration::from_secs(3600);

type Batch = fn(&Receiver<usize>, &mut Vec<usize>, usize, Duration) -> Received;
type Received = Result<usize, RecvTimeoutError>;

const CALLS: [Batch; 4] = [
    Receiver::recv_many_timeout,
    |rx, batch, max, timeout| rx.recv_many_deadline(batch, max, Instant::now() + timeout),
    Receiver::recv_batch_timeout,
    |rx, batch, size, timeout| rx.recv_batch_deadline(batch, size, Instant::now() + timeout),
];

#[test]
fn what_is_there_wins_over_a_timeout_and_a_close() {
    let timeouts = [Duration::ZERO, Duration::from_millis(1)];
    cases(
        pairs(pairs(Flavor::ROOMY, timeouts), CALLS),
        |((flavor, timeout), call)| {
            let ((tx, rx), mut batch) = (flavor.channel(), vec![9]);
            assert_eq!(call(&rx, &mut batch, 0, LONG), Ok(0));
            assert_eq!(
                call(&rx, &mut batch, 2, timeout),
                Err(RecvTimeoutError::Timeout)
            );
            (0..3).for_each(|message| tx.send(message).unwrap());
            assert_eq!(call(&rx, &mut batch, 2, LONG), Ok(2));
            assert_eq!(call(&rx, &mut batch, 2, timeout), Ok(1));
            tx.send(3).unwrap();
            drop(tx);
            assert_eq!(call(&rx, &mut batch, usize::MAX, LONG), Ok(1));
            assert_eq!(
                call(&rx, &mut batch, 2, timeout),
                Err(RecvTimeoutError::Disconnected)
            );
            assert_eq!(batch, [9, 0, 1, 2, 3]);
        },
    );
}

#[test]
fn recv_many_returns_at_the_first_message() {
    cases(pairs(Flavor::ALL, &CALLS[..2]), |(flavor, call)| {
        let (tx, rx) = flavor.channel();
        thread::scope(|scope| {
            let receiver = spawn_blocked(scope, || call(&rx, &mut Vec::new(), 9, LONG));
            tx.send(7).unwrap();
            assert_eq!(receiver.join().unwrap(), Ok(1));
        });
    });
}

/// Every batch must be whole without the help of a close or a timeout, whatever its size beside the
/// capacity, the permits that are out, and the other batches.
#[test]
fn batches_of_any_size_fill() {
    seeds(300, |rng| {
        let flavors = [&Flavor::ALL[..], &[Flavor::Ring(16), Flavor::Growing(16)]].concat();
        let flavor = rng.choice(flavors).unwrap();
        let strategies = [
            &STRATEGIES[..],
            &[WaitStrategy::Poll(Duration::from_micros(20))],
        ];
        let (tx, rx) = flavor.channel_with(rng.choice(strategies.concat()).unwrap());
        let places = flavor.capacity().unwrap_or(4).max(1);
        let permits = Vec::from_iter((0..rng.usize(..places)).map(|_| tx.reserve().unwrap()));
        let sizes = Vec::from_iter((0..rng.usize(1..4)).map(|_| rng.usize(1..24)));
        let (total, paths) = (sizes.iter().sum(), SendPath::all());
        let mut received: Vec<usize> = thread::scope(|scope| {
            let receivers = Vec::from_iter(sizes.iter().map(|size| {
                spawn_blocked(scope, || {
                    let mut batch = Vec::new();
                    assert_eq!(rx.recv_batch_timeout(&mut batch, *size, LONG), Ok(*size));
                    assert!(batch.is_sorted());
                    batch
                })
            }));
            for message in 0..total {
                let path = *rng.choice(&paths).unwrap();
                path.send_by(&tx, &mut Some(message), None).unwrap();
            }
            let batches = receivers.into_iter().map(|it| it.join().unwrap());
            batches.flatten().collect()
        });
        received.sort_unstable();
        assert!(received.into_iter().eq(0..total));
        drop(permits);
    });
}

#[test]
fn a_batch_that_is_filling_holds_up_no_other_receiver() {
    cases(pairs(Flavor::ROOMY, RecvPath::all()), |(flavor, path)| {
        let (tx, rx) = flavor.channel();
        thread::scope(|scope| {
            let batch = spawn_blocked(scope, || rx.recv_batch_timeout(&mut Vec::new(), 3, LONG));
            let single = spawn_blocked(scope, || path.recv(&rx));
            tx.send(7).unwrap();
            assert_eq!(single.join().unwrap(), Ok(7));
            drop(tx);
            assert_eq!(batch.join().unwrap(), Err(RecvTimeoutError::Disconnected));
        });
    });
}

#[test]
fn a_batch_makes_room_when_a_permit_takes_the_last() {
    cases([Flavor::Ring(4), Flavor::Growing(4)], |flavor| {
        let (tx, rx) = flavor.channel();
        (0..3).for_each(|message| tx.send(message).unwrap());
        thread::scope(|scope| {
            let receiver = spawn_blocked(scope, || rx.recv_batch_timeout(&mut Vec::new(), 4, LONG));
            let _permit = tx.reserve().unwrap();
            // A try-call tells the receiver nothing, so the permit must have.
            while tx.try_send(3).is_err() {
                thread::yield_now();
            }
            assert_eq!(receiver.join().unwrap(), Ok(4));
        });
    });
}

#[cfg(feature = "tokio")]
#[test]
fn a_batch_makes_room_for_a_sender_that_needs_many_places() {
    let _case = Case::begin("reserve_many");
    let (tx, rx) = ringway::compat::tokio::mpsc::channel(10);
    (0..8).for_each(|message| tx.try_send(message).unwrap());
    thread::scope(|scope| {
        let receive = || rx.as_ref().recv_batch_timeout(&mut Vec::new(), 10, LONG);
        let receiver = spawn_blocked(scope, receive);
        let permits = ringway::block_on(tx.reserve_many(4)).unwrap();
        permits.for_each(|permit| permit.send(8));
        assert_eq!(receiver.join().unwrap(), Ok(10));
    });
}
