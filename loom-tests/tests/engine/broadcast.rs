//! The channel in which every receiver gets every message.

use ringway::broadcast::{self, Receiver, RecvError, TryRecvError};

use crate::support::{BOTH, Plain, Task, explore, race, spawn, unexplored};

/// Everything up to the end. A message that was missed is 0.
fn drain(mut rx: Receiver<u8>) -> Vec<u8> {
    let mut log = Vec::new();
    loop {
        match rx.recv() {
            Ok(message) => log.push(message),
            Err(RecvError::Lagged(missed)) => log.extend((0..missed).map(|_| 0)),
            Err(RecvError::Disconnected) => return log,
        }
    }
}

#[test]
fn a_send_or_a_close_wakes_a_task() {
    for sends in BOTH {
        explore(3, BOTH, move || {
            let (tx, mut rx) = broadcast::channel(1);
            let sender = tx.clone();
            let sender = spawn(move || {
                assert!(if sends {
                    sender.send(7).is_ok()
                } else {
                    sender.close()
                })
            });
            let (has_waited, received) = race(rx.recv_async(), sender);
            assert_eq!(received.ok(), sends.then_some(7));
            has_waited
        });
    }
}

#[test]
fn the_count_of_missed_messages_is_exact_while_sends_go_on() {
    explore(
        2,
        [vec![0, 0, 3], vec![0, 2, 3], vec![1, 0, 3], vec![1, 2, 3]],
        || {
            let (tx, rx) = broadcast::channel(1);
            let sender = spawn(move || (1..=3).for_each(|message| tx.send(message).unwrap()));
            let log = drain(rx);
            sender.join();
            log
        },
    );
}

#[test]
fn two_receivers_clone_one_after_the_other() {
    struct Message(Plain);
    impl Clone for Message {
        fn clone(&self) -> Self {
            self.0.touch();
            Self(Plain::default())
        }
    }
    explore(3, [0], || {
        let (tx, mut rx) = broadcast::channel(1);
        let (mut other, last) = (tx.subscribe(), tx.subscribe());
        assert!(tx.send(Message(Plain::default())).is_ok());
        let other = spawn(move || other.try_recv().is_ok());
        assert!(rx.try_recv().is_ok() && other.join());
        drop(last);
        tx.len()
    });
}

#[test]
fn a_receiver_that_leaves_during_sends_gives_up_exactly_its_messages() {
    explore(2, [vec![0, 0, 3]], || {
        let (tx, rx) = broadcast::channel(1);
        let (leaving, sender) = (tx.subscribe(), tx.clone());
        tx.send(1).unwrap();
        let sender = spawn(move || (2..=3).for_each(|message| sender.send(message).unwrap()));
        drop(leaving);
        sender.join();
        assert!(tx.len() == 1 && tx.close());
        let log = drain(rx);
        assert!(tx.is_empty());
        log
    });
}

#[test]
fn a_subscriber_gets_a_send_that_races_with_it_or_does_not_hold_it() {
    explore(3, BOTH, || {
        let (tx, mut rx) = broadcast::with_back_pressure(1);
        let sender = tx.clone();
        let sender = spawn(move || sender.send(7).unwrap());
        let mut late = tx.subscribe();
        sender.join();
        let received = late.try_recv();
        assert!(matches!(received, Ok(7) | Err(TryRecvError::Empty)));
        assert_eq!((rx.try_recv(), tx.len()), (Ok(7), 0));
        received.is_ok()
    });
}

#[test]
fn a_receive_a_drop_or_a_close_wakes_a_sender() {
    for event in 0..4 {
        explore(3, BOTH, move || {
            let (tx, mut rx) = broadcast::with_back_pressure(1);
            tx.send(1).unwrap();
            // With it, the drop frees the slot but leaves the channel open.
            let (closer, _late) = (tx.clone(), (event == 1).then(|| tx.subscribe()));
            let other = spawn(move || match event {
                0 => Some((rx.try_recv().is_ok(), rx)),
                1 | 2 => None,
                _ => Some((closer.close(), rx)),
            });
            let mut task = Task::new(tx.send_async(2));
            let early = task.poll();
            let _rx = other.join();
            assert_eq!(early.unwrap_or_else(|| task.finish()).is_ok(), event < 2);
            early.is_none()
        });
    }
}

#[test]
fn the_last_receivers_drop_or_a_close_wakes_every_kind_of_sender() {
    for closes in BOTH {
        explore(1, BOTH, move || {
            let (tx, rx) = broadcast::with_back_pressure(1);
            tx.send(1).unwrap();
            let sends = unexplored(|| [2, 3].map(|it| Task::waiting(tx.send_async(it))));
            let (closer, _kept) = (tx.clone(), closes.then(|| tx.subscribe()));
            let other = spawn(move || drop((closes && closer.close(), rx)));
            let has_waited = race(tx.closed(), other).0;
            // Polling one could pass a notification on to the other.
            assert!(sends.iter().all(Task::is_woken));
            has_waited
        });
    }
}

#[test]
fn threads_wake_each_other_through_one_slot() {
    explore(2, [vec![1, 2]], || {
        let (tx, rx) = broadcast::with_back_pressure(1);
        let sender = spawn(move || (1..=2).for_each(|message| tx.send(message).unwrap()));
        let log = drain(rx);
        sender.join();
        log
    });
}

/// The thread loses to a try-call, and then has the next slot kept for it. A future that comes later must
/// be woken when that is over.
#[test]
fn room_is_kept_for_a_thread_that_has_lost_and_then_for_nobody() {
    explore(1, [()], || {
        let (tx, mut rx) = broadcast::with_back_pressure(1);
        tx.send(1).unwrap();
        let loser = tx.clone();
        let loser = unexplored(|| {
            let loser = spawn(move || loser.send(3).unwrap());
            loom::thread::yield_now();
            assert_eq!((rx.try_recv(), tx.try_send(2)), (Ok(1), Ok(())));
            loom::thread::yield_now();
            loser
        });
        assert_eq!(rx.try_recv(), Ok(2));
        let later = Task::waiting(tx.send_async(4));
        assert_eq!(rx.recv(), Ok(3));
        loser.join();
        assert_eq!(later.finish(), Ok(()));
    });
}
