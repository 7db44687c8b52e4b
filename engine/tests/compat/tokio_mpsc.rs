//! What tokio's own tests of its channel leave out. `scripts/peer-tests` runs those.

use std::task::Poll;
use std::time::Duration;

use ringway::compat::tokio::mpsc::error::{SendTimeoutError, TryRecvError, TrySendError};
use ringway::compat::tokio::mpsc::{Receiver, Sender, channel};

use crate::support::*;

/// Large enough that a channel of a few places follows use.
type Big = [u8; 100_000];

fn full(capacity: usize) -> (Sender<u8>, Receiver<u8>) {
    let (tx, rx) = channel(capacity);
    (0..capacity).for_each(|_| tx.try_send(0).unwrap());
    (tx, rx)
}

#[test]
fn permits_taken_before_a_close_deliver() {
    cases([4, 1 << 30], |capacity| {
        let (tx, mut rx) = channel(capacity);
        let (single, mut many) = (tx.try_reserve().unwrap(), tx.try_reserve_many(2).unwrap());
        let (owned, closed) = (
            tx.clone().try_reserve_owned().unwrap(),
            Task::pending(tx.closed()),
        );
        rx.close();
        closed.finish();
        assert_eq!(
            (tx.try_send(0), rx.try_recv()),
            (Err(TrySendError::Closed(0)), Err(TryRecvError::Empty))
        );
        single.send(1);
        many.next().unwrap().send(2);
        drop(owned.send(3));
        assert_eq!([(); 3].map(|()| rx.try_recv()), [Ok(1), Ok(2), Ok(3)]);
        let end = Task::pending(rx.recv());
        drop(many);
        assert_eq!(end.finish(), None);
    });
}

#[test]
fn later_senders_wait_until_a_reservation_of_many_has_them_all() {
    let (tx, mut rx) = full(3);
    let (mut many, mut later) = (Task::pending(tx.reserve_many(2)), Task::pending(tx.send(7)));
    rx.try_recv().unwrap();
    assert!(many.run().is_pending() && later.poll().is_pending() && later.run().is_pending());
    rx.try_recv().unwrap();
    assert!(later.poll().is_pending() && later.run().is_pending());
    let permits = many.finish().unwrap();
    assert_eq!((permits.len(), later.run()), (2, Poll::Pending));
    drop(permits);
    assert_eq!(later.finish(), Ok(()));
}

#[test]
fn a_reservation_of_many_leaves_room_to_an_earlier_sender() {
    let (tx, mut rx) = full(2);
    let earlier = Task::pending(tx.send(7));
    assert_eq!([rx.try_recv(), rx.try_recv()], [Ok(0), Ok(0)]);
    let mut many = Task::pending(tx.reserve_many(2));
    assert!(earlier.finish().is_ok() && many.run().is_pending());
    assert_eq!((rx.try_recv(), many.finish().unwrap().len()), (Ok(7), 2));
}

#[test]
fn reservations_of_many_do_not_hold_each_other_up() {
    seeds(200, |rng| {
        let (tx, mut rx) = full(4);
        let reserve = async |count| {
            tx.reserve_many(count)
                .await
                .unwrap()
                .for_each(|it| it.send(1))
        };
        let counts = [(); 6].map(|()| rng.usize(1..=4));
        let (mut tasks, mut received) = (Vec::from(counts.map(|n| Task::new(reserve(n)))), 0);
        while !tasks.is_empty() {
            assert!(
                !rx.is_empty() || tasks.iter().any(Task::is_woken),
                "all are asleep"
            );
            let index = rng.usize(..tasks.len());
            if rng.bool() {
                received += rx.try_recv().map_or(0, usize::from);
            } else if tasks[index].is_woken() && tasks[index].poll().is_ready() {
                tasks.swap_remove(index);
            }
        }
        received += std::iter::from_fn(|| rx.try_recv().ok())
            .map(usize::from)
            .sum::<usize>();
        assert_eq!(received, counts.iter().sum());
    });
}

#[test]
fn a_huge_reservation_is_only_counted() {
    let (tx, mut rx) = channel::<u8>(usize::MAX >> 3);
    let mut permits = tx.try_reserve_many(usize::MAX >> 4).unwrap();
    assert_eq!(tx.capacity(), tx.max_capacity() - permits.len());
    permits.next().unwrap().send(7);
    drop(permits);
    assert_eq!((rx.try_recv(), tx.capacity()), (Ok(7), tx.max_capacity()));
}

#[test]
fn a_channel_that_follows_use_keeps_its_exact_capacity() {
    let (tx, _rx) = channel::<Big>(3);
    let permits = [(); 3].map(|()| tx.try_reserve().unwrap());
    assert!(tx.capacity() == 0 && tx.try_reserve().is_err());
    drop(permits);
    assert_eq!(tx.capacity(), 3);
}

#[tokio::test(start_paused = true)]
async fn a_timeout_follows_tokios_clock() {
    let (tx, _rx) = full(1);
    let sent = tx.send_timeout(7, Duration::from_secs(3600)).await;
    assert_eq!(sent, Err(SendTimeoutError::Timeout(7)));
}

#[tokio::test]
async fn every_send_and_receive_takes_part_in_the_budget() {
    for call in [
        "send",
        "timeout",
        "reserve",
        "owned",
        "many",
        "recv",
        "recv_many",
    ] {
        let (tx, mut rx) = channel(1000);
        (0..300).for_each(|_| tx.try_send(0).unwrap());
        let other = tokio::spawn(async {});
        for _ in 0..300 {
            match call {
                "send" => tx.send(0).await.unwrap(),
                "timeout" => tx.send_timeout(0, Duration::MAX).await.unwrap(),
                "reserve" => drop(tx.reserve().await.unwrap()),
                "owned" => drop(tx.clone().reserve_owned().await.unwrap()),
                "many" => drop(tx.reserve_many(2).await.unwrap()),
                "recv" => assert_eq!(rx.recv().await, Some(0)),
                _ => assert_eq!(rx.recv_many(&mut Vec::new(), 1).await, 1),
            }
        }
        assert!(other.is_finished(), "{call} never yielded");
    }
}

#[tokio::test]
async fn blocking_calls_work_on_tokios_blocking_threads() {
    let (tx, mut rx) = channel(1);
    let both = move || (tx.blocking_send(7), rx.blocking_recv());
    assert_eq!(
        tokio::task::spawn_blocking(both).await.unwrap(),
        (Ok(()), Some(7))
    );
}

#[test]
fn handles_convert_both_ways() {
    let (tx, rx) = full(1);
    let weak = tx.downgrade();
    assert_eq!(tx.as_ref().force_send(7), Ok(Some(0)));
    let (tx, rx) = (ringway::Sender::from(tx), ringway::Receiver::from(rx));
    let mut rx = Receiver::from(rx);
    assert_eq!(
        (rx.try_recv(), weak.strong_count(), rx.sender_weak_count()),
        (Ok(7), 1, 1)
    );
    drop((tx, rx));
    assert_eq!((weak.strong_count(), weak.weak_count()), (0, 1));
}

#[test]
fn a_send_between_two_reservations_of_many_goes_in_its_turn() {
    let (tx, mut rx) = full(3);
    let first = Task::pending(tx.reserve_many(3));
    let (send, mut last) = (Task::pending(tx.send(7)), Task::pending(tx.reserve_many(3)));
    assert_eq!([(); 3].map(|()| rx.try_recv()), [Ok(0); 3]);
    let mut permits = first.finish().unwrap();
    for message in [1, 2] {
        permits.next().unwrap().send(message);
        assert_eq!(rx.try_recv(), Ok(message));
        assert!(last.poll().is_pending());
    }
    assert_eq!((send.finish(), rx.try_recv()), (Ok(()), Ok(7)));
    drop(permits);
    assert_eq!(last.finish().unwrap().len(), 3);
}

#[test]
fn a_permit_keeps_its_message_for_the_last_sender_to_drop() {
    cases(
        pairs([1, 1 << 20], ["permit", "owned", "many"]),
        |(capacity, kind)| {
            let ((tx, rx), drops) = (channel(capacity), Counter::default());
            let message = drops.message();
            match kind {
                "permit" => {
                    let permit = tx.try_reserve().unwrap();
                    drop(rx);
                    permit.send(message);
                }
                "owned" => {
                    let permit = tx.clone().try_reserve_owned().unwrap();
                    drop(rx);
                    drop(permit.send(message));
                }
                _ => {
                    let mut permits = tx.try_reserve_many(1).unwrap();
                    drop(rx);
                    permits.next().unwrap().send(message);
                }
            }
            assert_eq!(drops.get(), 0);
            drop(tx);
            assert_eq!(drops.get(), 1);
        },
    );
}

#[test]
fn a_blocking_send_waits_in_the_same_line() {
    let _case = Case::begin("blocking");
    let (tx, mut rx) = full(1);
    let first = Task::pending(tx.send(1));
    assert_eq!(rx.try_recv(), Ok(0));
    std::thread::scope(|scope| {
        spawn_blocked(scope, || tx.blocking_send(2).unwrap());
        assert_eq!(first.finish(), Ok(()));
        assert_eq!([(); 2].map(|()| rx.blocking_recv()), [Some(1), Some(2)]);
    });
}
