//! No wake-up is lost. A thread that sleeps for ever is a deadlock, which loom reports.

use std::future::poll_fn;
use std::task::Poll;

use futures::StreamExt;
use ringway::block_on;

use crate::support::{BOTH, Channel, Plain, Task, explore, race, sorted, spawn};

/// A ring and the unbounded flavour.
const QUEUES: [Option<usize>; 2] = [Some(1), None];

#[test]
fn a_send_wakes_a_thread() {
    for capacity in QUEUES {
        explore(3, BOTH, move || {
            let channel = Channel::new(capacity);
            let sender = channel.spawn(|it| it.tx.send(1).unwrap());
            let was_empty = channel.rx.is_empty();
            assert_eq!(channel.rx.recv(), Ok(1));
            sender.join();
            was_empty
        });
    }
}

#[test]
fn a_receive_wakes_a_thread() {
    explore(3, BOTH, || {
        let channel = Channel::full(1);
        let receiver = channel.spawn(|it| it.rx.recv());
        let was_full = channel.tx.is_full();
        channel.tx.send(2).unwrap();
        assert_eq!(receiver.join(), Ok(1));
        assert_eq!(channel.settle(), [2]);
        was_full
    });
}

#[test]
fn a_send_wakes_a_task() {
    for capacity in QUEUES {
        explore(4, [(false, 1), (true, 1)], move || {
            let channel = Channel::new(capacity);
            let sender = channel.spawn(|it| it.tx.send(1).unwrap());
            race(async { channel.rx.recv_async().await.unwrap() }, sender)
        });
    }
}

#[test]
fn a_receive_wakes_a_task() {
    explore(4, BOTH, || {
        let channel = Channel::full(1);
        let receiver = channel.spawn(|it| assert_eq!(it.rx.recv(), Ok(1)));
        let (waited, sent) = race(channel.tx.send_async(2), receiver);
        assert_eq!((sent, channel.settle()), (Ok(()), vec![2]));
        waited
    });
}

#[test]
fn a_thread_feeds_a_stream_through_one_place() {
    explore(2, [vec![1, 2]], || {
        let channel = Channel::new(1);
        let sender = channel.spawn(|it| [1, 2].map(|n| it.tx.send(n).unwrap()));
        let received: Vec<u8> = block_on(channel.rx.stream().take(2).collect());
        sender.join();
        received
    });
}

#[test]
fn a_task_feeds_a_thread_through_one_place() {
    explore(2, [[1, 2]], || {
        let channel = Channel::new(1);
        let sender = channel.spawn(|it| [1, 2].map(|n| block_on(it.tx.send_async(n)).unwrap()));
        let received = [(); 2].map(|()| channel.rx.recv().unwrap());
        sender.join();
        received
    });
}

#[test]
fn two_senders_wake_two_receivers() {
    explore(2, [[1, 2], [2, 1]], || {
        let channel = Channel::new(2);
        let receivers = [(); 2].map(|()| Task::waiting(channel.rx.recv_async()));
        let rival = channel.spawn(|it| it.tx.send(2).unwrap());
        channel.tx.send(1).unwrap();
        rival.join();
        receivers.map(|receiver| receiver.finish().unwrap())
    });
}

#[test]
fn two_threads_register_at_once() {
    explore(2, [[1, 2], [2, 1]], || {
        let channel = Channel::new(2);
        let receivers = [(); 2].map(|()| channel.spawn(|it| it.rx.recv().unwrap()));
        for n in [1, 2] {
            channel.tx.send(n).unwrap();
        }
        receivers.map(|receiver| receiver.join())
    });
}

#[test]
fn a_receiver_whose_message_is_stolen_waits_again() {
    explore(3, [1, 2], || {
        let channel = Channel::new(2);
        let receiver = channel.spawn(|it| it.rx.recv().unwrap());
        channel.tx.send(1).unwrap();
        if channel.rx.try_recv().is_ok() {
            channel.tx.send(2).unwrap();
        }
        receiver.join()
    });
}

#[test]
fn a_woken_task_that_finds_nothing_registers_again() {
    explore(3, BOTH, || {
        let channel = Channel::new(1);
        let mut receiver = Task::waiting(channel.rx.recv_async());
        channel.tx.try_send(1).unwrap();
        assert_eq!(channel.rx.try_recv(), Ok(1));
        let sender = channel.spawn(|it| it.tx.try_send(2).unwrap());
        let early = receiver.poll();
        sender.join();
        assert_eq!(early.unwrap_or_else(|| receiver.finish()), Ok(2));
        early.is_some()
    });
}

#[test]
fn a_second_receiver_registers_while_the_first_is_woken() {
    explore(3, BOTH, || {
        let channel = Channel::new(2);
        let first = Task::waiting(channel.rx.recv_async());
        let sender = channel.spawn(|it| (1..=2).for_each(|n| it.tx.try_send(n).unwrap()));
        let (waited, second) = race(channel.rx.recv_async(), sender);
        assert_eq!(sorted([first.finish().unwrap(), second.unwrap()]), [1, 2]);
        waited
    });
}

#[test]
fn the_latest_waker_is_woken() {
    explore(3, BOTH, || {
        let channel = Channel::new(1);
        let mut receiver = Task::waiting(channel.rx.recv_async());
        let sender = channel.spawn(|it| it.tx.send(1).unwrap());
        let early = receiver.poll();
        sender.join();
        assert_eq!(early.unwrap_or_else(|| receiver.finish()), Ok(1));
        early.is_some()
    });
}

#[test]
fn a_receive_is_dropped_and_another_starts_against_a_send() {
    explore(3, BOTH, || {
        let channel = Channel::new(1);
        let first = Task::waiting(channel.rx.recv_async());
        let sender = channel.spawn(|it| it.tx.send(1).unwrap());
        drop(first);
        let (waited, received) = race(channel.rx.recv_async(), sender);
        assert_eq!(received, Ok(1));
        waited
    });
}

#[test]
fn block_on_sees_what_was_written_before_the_wake_up() {
    explore(3, [()], || {
        let plain = Plain::default();
        let mut waking = None;
        block_on(poll_fn(|cx| {
            if waking.is_some() {
                plain.touch();
                return Poll::Ready(());
            }
            let (plain, waker) = (plain.clone(), cx.waker().clone());
            waking = Some(spawn(move || {
                plain.touch();
                waker.wake();
            }));
            Poll::Pending
        }));
        waking.unwrap().join();
    });
}
