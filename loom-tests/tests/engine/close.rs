//! Closing, and the last handle's drop.

use std::rc::Rc;
use std::time::Duration;

use ringway::{RecvError, SendError, TryRecvError, bounded};

use crate::support::{BOTH, Channel, Plain, Task, explore, race, spawn};

const FLAVOURS: [Option<usize>; 3] = [Some(0), Some(1), None];

#[test]
fn a_send_against_a_close_is_delivered_or_refused() {
    for capacity in [Some(1), None] {
        explore(4, BOTH, move || {
            let channel = Channel::new(capacity);
            let sender = channel.spawn(|it| it.tx.send(1));
            assert!(channel.rx.close());
            // The answer is final, though the send may still be under way.
            let received = channel.rx.try_recv();
            match sender.join() {
                Ok(()) => assert_eq!(received, Ok(1)),
                Err(SendError(1)) => assert_eq!(received, Err(TryRecvError::Disconnected)),
                Err(other) => panic!("{other:?}"),
            }
            assert_eq!(channel.rx.try_recv(), Err(TryRecvError::Disconnected));
            received.is_ok()
        });
    }
}

#[test]
fn the_closed_mark_survives_a_receive() {
    explore(4, BOTH, || {
        let channel = Channel::full(1);
        let receiver = channel.spawn(|it| it.rx.try_recv());
        let was_empty = channel.tx.is_empty();
        assert!(channel.tx.close());
        assert!(channel.tx.try_send(2).unwrap_err().is_disconnected());
        assert_eq!(receiver.join(), Ok(1));
        assert_eq!(channel.rx.try_recv(), Err(TryRecvError::Disconnected));
        was_empty
    });
}

#[test]
fn a_close_against_overtaking_senders() {
    let expected = [vec![], vec![1], vec![2], vec![1, 2], vec![2, 1]];
    explore(2, expected, || {
        let channel = Channel::new(2);
        let senders = [1, 2].map(|n| channel.spawn(move |it| (n, it.tx.try_send(n).is_ok())));
        channel.rx.close();
        let sent = senders.map(|sender| sender.join());
        let received = channel.drain();
        assert_eq!(sent, [1, 2].map(|n| (n, received.contains(&n))));
        received
    });
}

#[test]
fn one_of_two_closes_is_the_first() {
    for capacity in FLAVOURS {
        explore(3, [(false, true), (true, false)], move || {
            let channel = Channel::new(capacity);
            let rival = channel.spawn(|it| it.tx.close());
            (channel.rx.close(), rival.join())
        });
    }
}

#[test]
fn a_close_wakes_every_receiver() {
    for capacity in FLAVOURS {
        explore(2, [true], move || {
            let channel = Channel::new(capacity);
            let task = Task::waiting(channel.rx.recv_async());
            let closer = channel.spawn(|it| it.tx.close());
            assert_eq!(channel.rx.recv(), Err(RecvError));
            let first = closer.join();
            assert_eq!(task.finish(), Err(RecvError));
            first
        });
    }
}

#[test]
fn a_close_wakes_every_sender() {
    for capacity in [0, 1] {
        explore(2, BOTH, move || {
            let channel = Channel::full(capacity);
            let task = Task::waiting(channel.tx.send_async(2));
            let closer = channel.spawn(|it| it.rx.close());
            let was_closed = channel.tx.is_closed();
            assert_eq!(channel.tx.send(3), Err(SendError(3)));
            closer.join();
            assert_eq!(task.finish(), Err(SendError(2)));
            was_closed
        });
    }
}

#[test]
fn a_close_wakes_closed() {
    for capacity in FLAVOURS {
        explore(3, [(false, ()), (true, ())], move || {
            let channel = Channel::new(capacity);
            let closer = channel.spawn(|it| assert!(it.rx.close()));
            race(channel.tx.closed(), closer)
        });
    }
}

#[test]
fn the_last_drop_wakes_closed() {
    explore(3, [(false, ()), (true, ())], || {
        let (tx, rx) = bounded::<u8>(1);
        race(tx.closed(), spawn(move || drop(rx)))
    });
}

#[test]
fn a_close_wakes_every_closed_while_one_is_dropped() {
    explore(2, BOTH, || {
        let channel = Channel::new(1);
        let [dropped, kept] = [(); 2].map(|()| Task::waiting(channel.rx.closed()));
        let closer = channel.spawn(|it| assert!(it.rx.close()));
        drop(dropped);
        let (waited, ()) = race(channel.tx.closed(), closer);
        kept.finish();
        waited
    });
}

#[test]
fn the_last_message_comes_before_the_error() {
    for capacity in [0, 1] {
        explore(3, [vec![1]], move || {
            let (tx, rx) = bounded::<u8>(capacity);
            let sender = spawn(move || tx.send(1).unwrap());
            let received: Vec<u8> = rx.iter().collect();
            sender.join();
            received
        });
    }
}

#[test]
fn a_disconnect_comes_after_all_that_each_sender_did() {
    explore(3, BOTH, || {
        let (tx, rx) = bounded::<u8>(1);
        let (plain, other_tx) = (Plain::default(), tx.clone());
        let other = spawn({
            let plain = plain.clone();
            move || {
                plain.touch();
                drop(other_tx);
            }
        });
        drop(tx);
        let disconnected = rx.try_recv() == Err(TryRecvError::Disconnected);
        if disconnected {
            plain.touch();
        }
        other.join();
        assert!(rx.is_closed());
        disconnected
    });
}

#[test]
fn both_ends_drop_at_once() {
    explore(4, [1], || {
        let (tx, rx) = bounded(2);
        let message = Rc::new(());
        tx.send(Rc::clone(&message)).unwrap();
        let sender = spawn(move || drop(tx));
        drop(rx);
        // The queue is dropped here and now, whoever frees the channel.
        let copies = Rc::strong_count(&message);
        sender.join();
        copies
    });
}

#[test]
fn a_send_against_the_last_receivers_drop_leaves_nothing_queued() {
    explore(4, BOTH, || {
        let (tx, rx) = bounded(1);
        let message = Rc::new(());
        let receiver = spawn(move || drop(rx));
        let sent = tx.send(Rc::clone(&message)).is_ok();
        receiver.join();
        assert_eq!(Rc::strong_count(&message), 1);
        sent
    });
}

#[test]
fn a_weak_sender_against_the_last_drop() {
    explore(4, BOTH, || {
        let (tx, rx) = bounded::<u8>(1);
        let weak = tx.downgrade();
        let dropper = spawn(move || drop(tx));
        let revived = weak.upgrade();
        dropper.join();
        let was_revived = revived.is_some();
        assert_eq!(rx.is_closed(), !was_revived);
        drop(revived);
        assert!(rx.is_closed() && weak.upgrade().is_none());
        was_revived
    });
}

#[test]
fn a_weak_receiver_against_the_last_drop() {
    explore(4, [None, Some(1)], || {
        let (tx, rx) = bounded::<u8>(1);
        tx.send(1).unwrap();
        let weak = rx.downgrade();
        let dropper = spawn(move || drop(rx));
        let received = weak.upgrade().map(|rx| rx.try_recv().unwrap());
        dropper.join();
        assert!(tx.is_closed());
        received
    });
}

/// Only a thread that waits alone needs no alarm. In a model its sleep never times out.
#[test]
fn a_close_wakes_a_thread_that_waits_on_a_timer() {
    explore(3, [true], || {
        let timer = ringway::at(std::time::Instant::now() + Duration::from_secs(3600));
        let other = timer.clone();
        let closer = spawn(move || assert!(other.close()));
        let is_closed = timer.recv().is_err();
        closer.join();
        is_closed
    });
}
