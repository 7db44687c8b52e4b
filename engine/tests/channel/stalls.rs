//! Promises 3 and 4. A permit or a selected operation is a thread stopped in the middle of a call:
//! it has claimed a cell, and has not published or released it.

use std::time::Instant;

use ringway::{Receiver, Select, SelectedOperation, Sender, TryRecvError, bounded};

use crate::support::*;

pub fn stalled_receive<T>(rx: &Receiver<T>) -> Option<SelectedOperation<'_>> {
    let mut select = Select::new();
    select.recv(rx);
    select.try_select().ok()
}

/// Fills and drains the channel for several laps, and checks that exactly `room` messages fit.
fn check_room(tx: &Sender<usize>, rx: &Receiver<usize>, room: usize) {
    for _ in 0..3 * tx.capacity().unwrap().div_ceil(room.max(1)).min(20) {
        assert_eq!((0..).take_while(|&n| tx.try_send(n).is_ok()).count(), room);
        assert_eq!(rx.len(), room);
        assert!(rx.try_iter().eq(0..room));
    }
}

#[test]
fn stalled_operations_hold_only_their_own_room() {
    cases(
        pairs([4, 5, 8, size(1000)], pairs(0..3, 0..3)),
        |(capacity, (senders, receivers))| {
            let (tx, rx) = bounded(capacity);
            let permits: Vec<_> = (0..senders).map(|_| tx.try_reserve().unwrap()).collect();
            (0..receivers).for_each(|n| tx.try_send(n).unwrap());
            let receives: Vec<_> = (0..receivers)
                .map(|_| stalled_receive(&rx).unwrap())
                .collect();
            check_room(&tx, &rx, capacity - senders - receivers);

            for (n, receive) in receives.into_iter().enumerate().rev() {
                assert_eq!(receive.recv(&rx), Ok(n));
            }
            for (n, permit) in permits.into_iter().rev().enumerate() {
                permit.send(n).unwrap();
            }
            assert!(rx.try_iter().eq(0..senders));
            check_room(&tx, &rx, capacity);
        },
    );
}

#[test]
fn a_stalled_sender_hides_no_later_message() {
    cases(
        pairs(Flavor::ROOMY, pairs(SendPath::all(), RecvPath::timed())),
        |(flavor, (send, recv))| {
            let (tx, rx) = flavor.channel();
            let stalled = tx.try_reserve().unwrap();
            assert_eq!(rx.try_recv(), Err(TryRecvError::Empty));
            send.send(&tx, 1).unwrap();
            assert_eq!(recv.recv_by(&rx, Some(Instant::now())), Ok(1));
            stalled.send(2).unwrap();
            assert_eq!(recv.recv_by(&rx, Some(Instant::now())), Ok(2));
        },
    );
}

#[test]
fn the_end_of_a_stall_wakes_a_waiting_sender() {
    cases(AsyncSend::ALL, |path| {
        let (tx, rx) = bounded(1);
        let permit = tx.try_reserve().unwrap();
        let send = Task::pending(path.send(&tx, 1));
        drop(permit);
        assert_eq!(send.finish(), Ok(()));

        let receive = stalled_receive(&rx).unwrap();
        let send = Task::pending(path.send(&tx, 2));
        assert_eq!(receive.recv(&rx), Ok(1));
        assert_eq!(send.finish(), Ok(()));
    });
}

#[test]
fn only_a_preallocated_ring_says_that_it_is_lock_free() {
    // A place for a `u64` takes 16 bytes, and the facades preallocate up to 16 KiB.
    let table = [
        (Flavor::Ring(1), true),
        (Flavor::Ring(100_000), true),
        (Flavor::Rendezvous, false),
        (Flavor::Unbounded, false),
        (Flavor::Growing(3), false),
        (Flavor::Flume(0), false),
        (Flavor::Flume(1024), true),
        (Flavor::Flume(1025), false),
        #[cfg(feature = "tokio")]
        (Flavor::Tokio(1025), false),
    ];
    cases(table, |(flavor, expected)| {
        let (tx, rx) = flavor.channel::<u64>();
        assert_eq!((tx.is_lock_free(), rx.is_lock_free()), (expected, expected));
    });
    assert!(ringway::never::<u8>().is_lock_free());
    assert!(!ringway::at(far_future()).is_lock_free());
}
