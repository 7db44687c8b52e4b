//! A waiting sender gets through, however busy the others are.

use std::thread;

use ringway::{Receiver, Select, Sender, TrySendError, bounded};

use crate::support::*;

/// The documented number of lost races after which a sender is handed room.
const LOSSES: usize = 64;

/// Lets a hot sender beat `task` to the room until the channel keeps room for `task`.
fn starve<R>(tx: &Sender<usize>, rx: &Receiver<usize>, recv: RecvPath, task: &mut Task<'_, R>) {
    for _ in 0..=LOSSES {
        assert_eq!(recv.recv(rx), Ok(0));
        if tx.try_send(0) == Err(TrySendError::Full(0)) {
            return;
        }
        assert!(task.run().is_pending());
    }
    panic!("the waiting sender lost more than {LOSSES} times");
}

#[test]
fn a_sender_that_keeps_losing_is_handed_room() {
    cases(
        pairs([1, 3], pairs(AsyncSend::TAKERS, RecvPath::all())),
        |(capacity, (send, recv))| {
            let (tx, rx) = Flavor::Ring(capacity).full();
            let mut loser = Task::pending(send.send(&tx, 7));
            starve(&tx, &rx, recv, &mut loser);
            assert_eq!(loser.finish(), Ok(()));
            assert_eq!((rx.len(), rx.try_iter().last()), (capacity, Some(7)));
        },
    );
}

#[test]
fn room_handed_to_a_cancelled_sender_is_passed_on() {
    cases(
        pairs(AsyncSend::TAKERS, AsyncSend::ALL),
        |(first, second)| {
            let (tx, rx) = Flavor::Ring(1).full();
            let mut loser = Task::pending(first.send(&tx, 1));
            starve(&tx, &rx, RecvPath::Try, &mut loser);
            let next = Task::pending(second.send(&tx, 2));
            drop(loser);
            assert_eq!(next.finish(), Ok(()));
            assert_eq!(rx.try_recv(), Ok(2));
        },
    );
}

#[test]
fn a_sender_that_was_handed_room_gets_its_message_back_after_a_close() {
    cases(AsyncSend::TAKERS, |path| {
        let (tx, rx) = Flavor::Ring(2).full();
        let mut loser = Task::pending(path.send(&tx, 7));
        starve(&tx, &rx, RecvPath::Try, &mut loser);
        rx.close();
        assert_eq!(loser.finish(), Err(7));
        assert_eq!(rx.iter().collect::<Vec<_>>(), [0]);
    });
}

#[test]
fn a_crowd_of_losers_all_get_through() {
    cases(AsyncSend::TAKERS, |path| {
        let (tx, rx) = Flavor::Ring(1).full();
        let crowd = size(20);
        let mut losers: Vec<_> = (0..crowd)
            .map(|_| Task::pending(path.send(&tx, 1)))
            .collect();
        let mut arrived = 0;
        for _ in 0..crowd * (LOSSES + 2) {
            arrived += rx.try_recv().unwrap();
            _ = tx.try_send(0);
            losers.retain_mut(|loser| loser.run().is_pending());
        }
        assert_eq!(arrived, crowd);
    });
}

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
