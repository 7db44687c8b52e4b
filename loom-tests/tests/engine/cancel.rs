//! A wait that ends early, at any point, loses no message and strands no other waiter.
//!
//! loom has no clock. A timeout is a future that is dropped, which unregisters as a thread does, or
//! a deadline that has passed, with which a blocking call still makes its last attempt.

use std::time::Instant;

use ringway::{SendTimeoutError, block_on_deadline};

use crate::support::{BOTH, Channel, Task, explore};

#[test]
fn a_dropped_receive_passes_its_wake_up_on() {
    for capacity in [Some(1), None] {
        explore(4, BOTH, move || {
            let channel = Channel::new(capacity);
            let [dropped, other] = [(); 2].map(|()| Task::waiting(channel.rx.recv_async()));
            let sender = channel.spawn(|it| it.tx.send(1).unwrap());
            let notified = dropped.cancel_during(sender);
            assert_eq!(other.finish(), Ok(1));
            notified
        });
    }
}

#[test]
fn a_dropped_send_passes_its_wake_up_on() {
    explore(4, BOTH, || {
        let channel = Channel::full(1);
        let [dropped, other] = [2, 3].map(|n| Task::waiting(channel.tx.send_async(n)));
        let receiver = channel.spawn(|it| assert_eq!(it.rx.recv(), Ok(1)));
        let notified = dropped.cancel_during(receiver);
        other.finish().unwrap();
        assert_eq!(channel.settle(), [3]);
        notified
    });
}

#[test]
fn a_receive_that_finds_one_message_passes_on_the_wake_up_for_another() {
    explore(3, BOTH, || {
        let channel = Channel::new(2);
        let [other, mut polled] = [(); 2].map(|()| Task::waiting(channel.rx.recv_async()));
        let sender = channel.spawn(|it| [1, 2].map(|n| it.tx.send(n).unwrap()));
        let early = polled.poll();
        sender.join();
        assert_eq!(early.unwrap_or_else(|| polled.finish()), Ok(1));
        assert_eq!(other.finish(), Ok(2));
        early.is_some()
    });
}

#[test]
fn a_send_at_one_receivers_deadline_reaches_exactly_one() {
    explore(3, BOTH, || {
        let channel = Channel::new(1);
        let mut other = Task::waiting(channel.rx.recv_async());
        let sender = channel.spawn(|it| it.tx.send(1).unwrap());
        let in_time = channel.rx.recv_deadline(Instant::now()).is_ok();
        sender.join();
        assert_eq!(other.run(), (!in_time).then_some(Ok(1)));
        in_time
    });
}

#[test]
fn room_at_one_senders_deadline_reaches_exactly_one() {
    explore(3, [vec![2], vec![3]], || {
        let channel = Channel::full(1);
        let mut other = Task::waiting(channel.tx.send_async(3));
        let receiver = channel.spawn(|it| it.rx.recv());
        let sent = channel.tx.send_deadline(2, Instant::now());
        assert_eq!(receiver.join(), Ok(1));
        match other.run() {
            Some(_) => assert_eq!(sent, Err(SendTimeoutError::Timeout(2))),
            None => assert_eq!(sent, Ok(())),
        }
        drop(other);
        channel.settle()
    });
}

#[test]
fn a_cancelled_send_has_sent_or_gives_the_message_back() {
    explore(3, [None, Some(2)], || {
        let channel = Channel::full(1);
        let receiver = channel.spawn(|it| it.rx.recv());
        let mut send = channel.tx.send_async(2);
        block_on_deadline(&mut send, Instant::now());
        let unsent = send.cancel();
        assert_eq!(receiver.join(), Ok(1));
        assert_eq!(
            Vec::from_iter(unsent.into_iter().chain(channel.settle())),
            [2]
        );
        unsent
    });
}

#[test]
fn a_neglected_send_holds_up_nobody() {
    explore(2, [vec![4]], || {
        let channel = Channel::full(2);
        let [neglected, other] = [3, 4].map(|n| Task::waiting(channel.tx.send_async(n)));
        let rival = channel.spawn(|it| it.rx.recv().unwrap());
        assert_eq!(channel.rx.recv().unwrap() + rival.join(), 1 + 2);
        other.finish().unwrap();
        drop(neglected);
        channel.settle()
    });
}
