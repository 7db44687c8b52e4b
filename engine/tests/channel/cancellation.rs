//! Promise 5, and timeouts: an operation that gives up has done nothing.

use std::thread;
use std::time::{Duration, Instant};

use ringway::{TryRecvError, bounded};

use crate::support::*;

#[test]
fn a_cancelled_receive_takes_no_message() {
    cases(
        pairs(Flavor::ALL, pairs(AsyncRecv::ANNOUNCED, SendPath::all())),
        |(flavor, (recv, send))| {
            let (tx, rx) = flavor.channel();
            let cancelled = Task::pending(recv.recv(&rx));
            thread::scope(|scope| {
                if flavor == Flavor::Rendezvous && send.announces_itself() {
                    scope.spawn(|| send.send(&tx, 7).unwrap());
                    while !cancelled.is_woken() {
                        thread::yield_now();
                    }
                } else {
                    send.send(&tx, 7).unwrap();
                }
                drop(cancelled);
                assert_eq!(rx.try_recv(), Ok(7));
            });
        },
    );
}

#[test]
fn a_cancelled_receive_leaves_no_room_at_capacity_zero() {
    cases(AsyncRecv::ALL, |path| {
        let (tx, rx) = bounded(0);
        drop(Task::pending(path.recv(&rx)));
        assert!(tx.try_send(7).unwrap_err().is_full());
    });
}

#[test]
fn a_cancelled_send_has_sent_nothing_and_gives_the_message_back() {
    cases(
        pairs(Flavor::BOUNDED, pairs(AsyncSend::ALL, [false, true])),
        |(flavor, (path, woken))| {
            let (tx, rx) = flavor.full();
            let mut unsent = Some(7);
            let send = Task::pending(path.send_from(&tx, &mut unsent));
            if woken && flavor != Flavor::Rendezvous {
                rx.try_recv().unwrap();
            }
            drop(send);
            assert_eq!(unsent, Some(7));
            assert_eq!(rx.try_iter().sum::<usize>(), 0);
            assert_eq!(
                tx.try_send_many(&mut vec![0; 9]).unwrap_or(0),
                tx.capacity().unwrap()
            );
        },
    );
}

#[test]
fn a_cancelled_send_at_capacity_zero_says_that_it_was_taken() {
    cases([AsyncSend::Future, AsyncSend::Batch], |path| {
        let (tx, rx) = bounded(0);
        let mut unsent = Some(7);
        let send = Task::pending(path.send_from(&tx, &mut unsent));
        assert_eq!(rx.try_recv(), Ok(7));
        drop(send);
        assert_eq!((unsent, rx.try_recv()), (None, Err(TryRecvError::Empty)));
    });
}

#[test]
fn a_dropped_send_future_drops_its_message_once() {
    cases([0, 1], |capacity| {
        let (drops, (tx, _rx)) = (Counter::default(), bounded(capacity));
        let _room = tx.try_reserve();
        drop(tx.send_async(drops.message()));
        drop(Task::pending(tx.send_async(drops.message())));
        drop(Task::pending(tx.clone().into_send_async(drops.message())));
        assert_eq!(drops.get(), 3);
    });
}

#[test]
fn a_cancelled_batch_keeps_exactly_what_was_not_sent() {
    cases(pairs(Flavor::BOUNDED, 0..4), |(flavor, taken)| {
        let (tx, rx) = flavor.channel();
        let mut batch: Vec<usize> = (0..10).collect();
        let mut send = Task::pending(tx.send_many_async(&mut batch));
        let mut received = Vec::new();
        for _ in 0..taken {
            assert!(send.run().is_pending());
            received.push(rx.try_recv().unwrap());
        }
        drop(send);
        assert!(
            received
                .into_iter()
                .chain(rx.try_iter())
                .chain(batch)
                .eq(0..10)
        );
    });
}

#[test]
fn a_send_at_one_receivers_deadline_reaches_exactly_one() {
    cases(pairs(Flavor::ALL, RecvPath::timed()), |(flavor, path)| {
        let (tx, rx) = flavor.channel();
        let (deadlines, next_deadline) = bounded(1);
        let (outcomes, next_outcome) = bounded(1);
        let (caught, next_catch) = bounded(1);
        thread::scope(|scope| {
            scope.spawn(|| {
                next_deadline
                    .iter()
                    .try_for_each(|end| outcomes.send(path.recv_by(&rx, Some(end))))
            });
            spawn_blocked(scope, || {
                rx.iter().try_for_each(|message| caught.send(message))
            });
            for round in 0..size(8) {
                let deadline = Instant::now() + Duration::from_micros(100);
                deadlines.send(deadline).unwrap();
                // A sleeper overshoots its deadline, so the sends sweep across that span.
                while Instant::now() < deadline + Duration::from_micros(10 * round as u64) {}
                tx.send(round).unwrap();
                let outcome = next_outcome.recv().unwrap();
                assert_eq!(
                    outcome.unwrap_or_else(|_| next_catch.recv().unwrap()),
                    round
                );
            }
            deadlines.close();
            tx.close();
        });
        assert!(next_catch.is_empty() && rx.is_empty());
    });
}

#[test]
fn a_send_that_times_out_as_room_comes_is_sent_or_returned() {
    cases(
        pairs([Flavor::Ring(1), Flavor::Rendezvous], SendPath::timed()),
        |(flavor, path)| {
            let (tx, rx) = flavor.channel();
            thread::scope(|scope| {
                let receiver = scope.spawn(|| rx.iter().collect::<Vec<_>>());
                let sent: Vec<u64> = (0..size(30) as u64)
                    .filter(|&n| {
                        path.send_by(
                            &tx,
                            &mut Some(n),
                            Some(Instant::now() + Duration::from_micros(n * 3)),
                        )
                        .is_ok()
                    })
                    .collect();
                tx.close();
                assert_eq!(receiver.join().unwrap(), sent);
            });
        },
    );
}

/// Their messages lie in a table, whose places are used again as the sends end.
#[test]
fn hundreds_of_offers_keep_their_own_messages_as_others_come_and_go() {
    let (tx, rx) = ringway::bounded(0);
    let mut offers = std::collections::VecDeque::new();
    for round in 0..3 {
        for message in round * 200..(round + 1) * 200 {
            let mut send = tx.send_async(message.to_string());
            assert!(Task::new(&mut send).poll().is_pending());
            offers.push_back((message.to_string(), send));
        }
        for index in (0..offers.len()).rev().step_by(3) {
            let (message, send) = offers.remove(index).unwrap();
            assert_eq!(send.cancel(), Some(message));
        }
        for (message, send) in offers.drain(..100) {
            assert_eq!((rx.try_recv(), send.cancel()), (Ok(message), None));
        }
    }
    drop(rx);
    for (message, send) in offers {
        assert_eq!(Task::new(send).finish(), Err(ringway::SendError(message)));
    }
}
