//! The channel that holds one value, and the set of wakers under it.

use ringway::compat::tokio::watch as facade;
use ringway::watch::{Sender, channel};

use crate::support::{BOTH, Task, explore, race, spawn};

const CHANGES: [fn(&Sender<u8>); 3] = [
    |tx| tx.send(1).unwrap(),
    |tx| tx.modify(|it| *it += 1).unwrap(),
    |tx| assert!(tx.close()),
];

#[test]
fn a_change_or_a_close_wakes_a_task() {
    for (index, change) in CHANGES.into_iter().enumerate() {
        for is_alone in BOTH {
            explore(3, BOTH, move || {
                let (tx, mut rx) = channel(0);
                let (mut other, sender) = (rx.clone(), tx.clone());
                let older = (!is_alone).then(|| Task::waiting(other.recv_async()));
                let (has_waited, received) = race(rx.recv_async(), spawn(move || change(&sender)));
                assert_eq!(received.ok(), (index < 2).then_some(1));
                assert!(older.is_none_or(|older| older.finish() == received));
                has_waited
            });
        }
    }
}

#[test]
fn a_thread_sees_the_last_value_before_the_close() {
    explore(2, [vec![2], vec![1, 2]], || {
        let (tx, mut rx) = channel(0);
        let sender = spawn(move || (1..=2).for_each(|value| tx.send(value).unwrap()));
        let seen = Vec::from_iter(std::iter::from_fn(|| rx.recv().ok()));
        sender.join();
        seen
    });
}

#[test]
fn one_waiter_leaves_and_another_changes_its_waker_against_a_send() {
    explore(3, BOTH, || {
        let (tx, mut rx) = channel(0);
        let (mut other, sender) = (rx.clone(), tx.clone());
        let (leaving, mut staying) = (Task::waiting(other.changed()), Task::waiting(rx.changed()));
        let sender = spawn(move || sender.send(1).unwrap());
        drop(leaving);
        let early = staying.poll();
        sender.join();
        assert_eq!(early.unwrap_or_else(|| staying.finish()), Ok(()));
        early.is_none()
    });
}

/// The first leaves, which ends its round, and the second begins another.
#[test]
fn a_wait_ends_and_another_begins_against_a_send() {
    explore(3, BOTH, || {
        let (tx, mut rx) = channel(0);
        let (leaving, sender) = (Task::waiting(rx.changed()), tx.clone());
        let sender = spawn(move || sender.send(1).unwrap());
        drop(leaving);
        race(rx.changed(), sender).0
    });
}

#[test]
fn a_send_against_a_close_is_seen_or_refused() {
    explore(3, BOTH, || {
        let (tx, mut rx) = channel(0);
        let sender = tx.clone();
        let sender = spawn(move || sender.send(1).is_ok());
        tx.close();
        let is_seen = rx.recv().is_ok();
        assert_eq!((sender.join(), rx.has_changed()), (is_seen, false));
        is_seen
    });
}

#[test]
fn the_last_receivers_drop_or_a_close_wakes_a_sender() {
    for closes in BOTH {
        explore(3, BOTH, move || {
            let (tx, rx) = channel(0);
            let (closer, _kept) = (tx.clone(), closes.then(|| rx.clone()));
            let other = spawn(move || drop((rx, closes && closer.close())));
            race(tx.closed(), other).0
        });
    }
}

#[test]
fn a_change_in_place_waits_for_a_reader_that_reads_twice() {
    explore(2, [0, 1], || {
        let (tx, rx) = facade::channel(0);
        let sender = spawn(move || assert_eq!(tx.send_replace(1), 0));
        let first = rx.borrow();
        let value = *first;
        assert_eq!(*rx.borrow(), value);
        drop(first);
        sender.join();
        value
    });
}
