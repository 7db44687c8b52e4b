//! The one-to-one channel. With `Poll`, counts are published by plain stores, and a model has a full
//! fence in place of each half of the asymmetric pair.

use std::time::Duration;

use ringway::spsc::{Receiver, Sender};
use ringway::{Builder, TryRecvError, WaitStrategy};

use crate::support::{BOTH, Plain, Task, explore, race, spawn};

const STRATEGIES: [WaitStrategy; 2] = [WaitStrategy::Park, WaitStrategy::Poll(Duration::MAX)];

fn channel<T>(strategy: WaitStrategy, capacity: usize) -> (Sender<T>, Receiver<T>) {
    Builder::new().wait(strategy).spsc(capacity)
}

const SENDS: [fn(&mut Sender<u8>, u8) -> bool; 3] = [
    |tx, message| tx.try_send(message).is_ok(),
    |tx, message| tx.try_send_slice(&[message]).is_ok(),
    |tx, message| {
        tx.try_send_in_place(|| 0, |it| std::mem::replace(it, message) == 0)
            .is_ok()
    },
];

type Receive = fn(&mut Receiver<u8>) -> Option<u8>;

const RECEIVES: [Receive; 3] = [
    |rx| rx.try_recv().ok(),
    |rx| {
        let mut buffer = [0];
        rx.try_recv_slice(&mut buffer).ok().map(|_| buffer[0])
    },
    |rx| rx.try_recv_in_place(|it| *it).ok(),
];

/// The second message needs the first one's slot.
#[test]
fn a_slot_passes_from_side_to_side() {
    for strategy in STRATEGIES {
        for (send, receive) in SENDS.into_iter().zip(RECEIVES) {
            explore(3, [vec![1], vec![1, 2]], move || {
                let (mut tx, mut rx) = channel(strategy, 1);
                let sender = spawn(move || ([1, 2].map(|it| send(&mut tx, it)), tx));
                let mut received = Vec::from_iter((0..2).filter_map(|_| receive(&mut rx)));
                let (sent, _tx) = sender.join();
                received.extend(rx.try_iter());
                assert_eq!(sent, [true, received.len() == 2]);
                received
            });
        }
    }
}

#[test]
fn a_slice_that_wraps_arrives_whole() {
    for strategy in STRATEGIES {
        explore(3, [vec![], vec![1, 2]], move || {
            let (mut tx, mut rx) = channel(strategy, 2);
            assert!(tx.try_send(0).is_ok() && rx.try_recv().is_ok());
            let sender = spawn(move || (tx.try_send_slice(&[1, 2, 3]), tx));
            let mut buffer = [0; 3];
            let count = rx.try_recv_slice(&mut buffer).unwrap_or(0);
            assert_eq!(sender.join().0, Ok(2));
            buffer[..count].to_vec()
        });
    }
}

/// The receiver drains at once, so a send that is accepted after that would be lost.
#[test]
fn sends_against_the_receivers_close_are_delivered_or_refused() {
    for strategy in STRATEGIES {
        for send in SENDS {
            explore(4, [0, 1, 2], move || {
                let (mut tx, mut rx) = channel(strategy, 2);
                let sender = spawn(move || ([1, 2].map(|it| send(&mut tx, it)), tx));
                assert!(rx.close());
                let received = Vec::from_iter(rx.try_iter());
                assert_eq!(rx.try_recv(), Err(TryRecvError::Disconnected));
                let (sent, tx) = sender.join();
                assert_eq!(sent, [1, 2].map(|it| received.contains(&it)));
                assert_eq!((tx.len(), rx.len()), (0, 0));
                received.len()
            });
        }
    }
}

#[test]
fn a_send_against_the_receivers_drop_leaves_its_message_with_one_of_them() {
    struct Message(Plain, std::rc::Rc<()>);
    impl Drop for Message {
        fn drop(&mut self) {
            self.0.touch();
        }
    }
    for strategy in STRATEGIES {
        explore(4, BOTH, move || {
            let ((mut tx, rx), alive) = (channel(strategy, 1), std::rc::Rc::new(()));
            let message = Message(Plain::default(), alive.clone());
            let sender = spawn(move || {
                message.0.touch();
                (tx.try_send(message).err(), tx)
            });
            drop(rx);
            let (refused, _tx) = sender.join();
            let is_sent = refused.is_none();
            assert_eq!(std::rc::Rc::strong_count(&alive), 2 - usize::from(is_sent));
            drop(refused.map(|it| it.into_inner().1.clone()));
            is_sent
        });
    }
}

#[test]
fn the_last_message_comes_before_the_senders_close() {
    for strategy in STRATEGIES {
        explore(4, [None, Some(1)], move || {
            let (mut tx, mut rx) = channel(strategy, 1);
            let sender = spawn(move || tx.try_send(1).unwrap());
            let first = rx.try_recv();
            assert_ne!(first, Err(TryRecvError::Disconnected));
            sender.join();
            assert_eq!(rx.try_iter().count(), usize::from(first.is_err()));
            first.ok()
        });
    }
}

#[test]
fn one_of_two_closes_is_the_first() {
    for strategy in STRATEGIES {
        explore(4, BOTH, move || {
            let (mut tx, mut rx) = channel(strategy, 1);
            let sender = spawn(move || (tx.try_send(1).is_ok(), tx.close()));
            let is_first = rx.close();
            let received = rx.try_recv().is_ok();
            assert_eq!(rx.try_recv(), Err(TryRecvError::Disconnected));
            assert_eq!(sender.join(), (received, !is_first));
            is_first
        });
    }
}

#[test]
fn threads_wake_each_other_through_one_place() {
    explore(3, [[1, 2]], || {
        let (mut tx, mut rx) = channel(WaitStrategy::Park, 1);
        let sender = spawn(move || ([1, 2].map(|it| tx.send(it).unwrap()), tx));
        let received = [(); 2].map(|()| rx.recv().unwrap());
        sender.join();
        received
    });
}

#[test]
fn a_send_or_a_close_wakes_a_task() {
    for is_a_send in BOTH {
        explore(4, BOTH, move || {
            let (mut tx, mut rx) = channel(WaitStrategy::Park, 1);
            let sender = spawn(move || {
                assert!(if is_a_send {
                    tx.try_send(1).is_ok()
                } else {
                    tx.close()
                });
                tx
            });
            let mut task = Task::new(rx.recv_async());
            let early = task.poll();
            let _tx = sender.join();
            assert_eq!(early.unwrap_or_else(|| task.finish()).is_ok(), is_a_send);
            early.is_none()
        });
    }
}

#[test]
fn a_receive_or_a_close_wakes_a_task() {
    for is_a_receive in BOTH {
        explore(4, BOTH, move || {
            let (mut tx, mut rx) = channel(WaitStrategy::Park, 1);
            tx.try_send(1).unwrap();
            let receiver = spawn(move || {
                assert!(if is_a_receive {
                    rx.try_recv().is_ok()
                } else {
                    rx.close()
                });
                rx
            });
            let mut task = Task::new(tx.send_async(2));
            let early = task.poll();
            let _rx = receiver.join();
            assert_eq!(early.unwrap_or_else(|| task.finish()).is_ok(), is_a_receive);
            early.is_none()
        });
    }
}

#[test]
fn a_receive_is_dropped_and_another_starts_against_a_send() {
    explore(4, BOTH, || {
        let (mut tx, mut rx) = channel(WaitStrategy::Park, 1);
        let dropped = Task::waiting(rx.recv_async());
        let sender = spawn(move || tx.try_send(1).unwrap());
        drop(dropped);
        let (has_waited, received) = race(rx.recv_async(), sender);
        assert_eq!(received, Ok(1));
        has_waited
    });
}

#[test]
fn the_receivers_own_close_wakes_a_poll_that_it_has_left_pending() {
    explore(2, [false], || {
        let (tx, rx) = channel::<u8>(WaitStrategy::Park, 1);
        let (rx, looker) = (
            std::cell::RefCell::new(rx),
            spawn(move || (tx.is_closed(), tx)),
        );
        let task = Task::waiting(std::future::poll_fn(|cx| rx.borrow_mut().poll_recv(cx)));
        rx.borrow_mut().close();
        let _tx = looker.join();
        task.finish().is_ok()
    });
}
