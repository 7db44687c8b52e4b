//! The flume facade, where a new send yields once to those that wait, and a sink holds no room.

use futures::SinkExt;
use ringway::compat::flume;

use crate::support::{BOTH, Channel, Task, explore, race, sorted, unexplored};

/// A channel of one place, which is free, and the sender that has been woken for it.
fn with_a_woken_sender() -> (Channel, Task<'static, ()>) {
    unexplored(|| {
        let channel = Channel::flume(1).filled();
        let woken = Task::waiting(channel.send(2));
        channel.receive(1);
        (channel, woken)
    })
}

/// It goes first only if the place is freed during its poll, after it has found the channel full.
#[test]
fn a_new_send_against_the_receive_that_wakes_an_older_one() {
    explore(2, [vec![2, 3], vec![3, 2]], || {
        let channel = Channel::flume(1).filled();
        let first = Task::waiting(channel.send(2));
        let receiver = channel.spawn(|it| it.receive(1));
        let second = Task::started(channel.send(3));
        receiver.join();
        channel.serve_senders(1, [Some(first), second])
    });
}

#[test]
fn a_new_send_lets_a_woken_one_go_first() {
    explore(3, [vec![2, 3]], || {
        let (channel, woken) = with_a_woken_sender();
        let sender = channel.spawn(|_| woken.finish());
        let second = Task::started(channel.send(3));
        sender.join();
        channel.serve_senders(1, [second])
    });
}

#[test]
fn a_new_send_against_the_drop_of_the_one_that_was_woken() {
    explore(3, BOTH, || {
        let (channel, woken) = with_a_woken_sender();
        let dropper = channel.spawn(|_| drop(woken));
        let (waited, ()) = race(channel.send(3), dropper);
        assert_eq!(channel.settle(), [3]);
        waited
    });
}

#[test]
fn a_neglected_send_holds_up_two_new_ones_for_one_poll() {
    explore(2, [vec![3, 4], vec![4, 3]], || {
        let (channel, neglected) = with_a_woken_sender();
        let rival = channel.spawn(|it| Task::waiting(it.send(4)).polled());
        let ours = Task::waiting(channel.send(3)).polled();
        let waiting = ours.xor(rival.join()).expect("one has the place");
        drop(neglected);
        channel.serve_senders(1, [Some(waiting)])
    });
}

/// Such a poll makes no attempt, unless it finds that the send has been notified after all.
#[test]
fn a_waiting_send_is_polled_for_no_reason_against_a_receive() {
    explore(3, BOTH, || {
        let channel = Channel::flume(1).filled();
        let mut sender = Task::waiting(channel.send(2));
        let receiver = channel.spawn(|it| it.receive(1));
        let is_early = sender.poll_with_the_same_waker().is_some();
        receiver.join();
        assert_eq!(
            channel.serve_senders(1, [(!is_early).then_some(sender)]),
            [2]
        );
        is_early
    });
}

#[test]
fn a_new_send_takes_the_place_that_a_waiting_thread_leaves() {
    explore(2, BOTH, || {
        let channel = Channel::flume(2).filled();
        let thread = channel.spawn_until_asleep(|it| it.tx.send(3).unwrap());
        unexplored(|| channel.receive(2));
        let (waited, ()) = race(channel.send(4), thread);
        assert_eq!(sorted(channel.settle()), [3, 4]);
        waited
    });
}

#[test]
fn a_send_that_yields_against_a_close() {
    explore(2, BOTH, || {
        let (channel, _neglected) = with_a_woken_sender();
        let closer = channel.spawn(|it| assert!(it.rx.close()));
        let (waited, sent) = race(channel.tx.send_async(3), closer);
        assert!(sent.is_err());
        waited
    });
}

#[test]
fn a_sink_sends_the_message_that_it_holds_when_room_comes() {
    explore(3, BOTH, || {
        let channel = Channel::flume(1).filled();
        let mut sink = flume::Sender::from(channel.tx.clone()).into_sink();
        let receiver = channel.spawn(|it| it.receive(1));
        let (waited, sent) = race(sink.send(2), receiver);
        assert_eq!((sent, channel.settle()), (Ok(()), vec![2]));
        waited
    });
}

#[test]
fn an_idle_sink_holds_no_room_and_uses_up_no_wake_up() {
    explore(2, BOTH, || {
        let channel = Channel::flume(1).filled();
        let mut sink = flume::Sender::from(channel.tx.clone()).into_sink();
        drop(Task::waiting(sink.send(9)));
        let receiver = channel.spawn(|it| it.receive(1));
        let (waited, ()) = race(channel.send(2), receiver);
        assert_eq!(channel.settle(), [2]);
        waited
    });
}
