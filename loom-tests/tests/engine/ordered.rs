//! The channels of the flume and tokio facades, where a task lets waiting senders go first.

use futures::SinkExt;
use ringway::compat::flume;
use ringway::compat::tokio::mpsc;

use crate::support::{BOTH, Channel, Task, explore, race, unexplored};

const FACADES: [fn(usize) -> Channel; 2] = [Channel::flume, Channel::tokio];

/// Checks that `first` and then `second` send through one place.
fn in_turn<A, B>(channel: &Channel, first: Task<'_, A>, mut second: Task<'_, B>) -> Vec<u8> {
    first.finish();
    assert!(second.run().is_none());
    let received = channel.drain();
    second.finish();
    [received, channel.settle()].concat()
}

#[test]
fn a_new_flume_send_lets_a_waiting_one_go_first() {
    explore(3, [vec![2, 3]], || {
        let channel = Channel::flume(1).filled();
        let tx = flume::Sender::from(channel.tx.clone());
        let first = Task::waiting(tx.send_async(2));
        let receiver = channel.spawn(|it| it.rx.recv());
        let second = Task::waiting(tx.send_async(3));
        assert_eq!(receiver.join(), Ok(1));
        in_turn(&channel, first, second)
    });
}

#[test]
fn a_tokio_send_that_is_polled_out_of_turn_lets_an_older_one_go_first() {
    explore(2, [vec![2, 3]], || {
        let channel = Channel::tokio(1).filled();
        let tx = mpsc::Sender::from(channel.tx.clone());
        let [first, mut second] = [2, 3].map(|n| Task::waiting(tx.send(n)));
        let receiver = channel.spawn(|it| it.rx.recv());
        assert!(second.poll().is_none());
        assert_eq!(receiver.join(), Ok(1));
        in_turn(&channel, first, second)
    });
}

#[test]
fn a_sink_lets_a_waiting_send_go_first() {
    explore(2, [vec![2, 3]], || {
        let channel = Channel::flume(1).filled();
        let mut sink = channel.tx.sink();
        let first = Task::waiting(channel.tx.send_async(2));
        let receiver = channel.spawn(|it| it.rx.recv());
        let second = Task::waiting(sink.send(3));
        assert_eq!(receiver.join(), Ok(1));
        in_turn(&channel, first, second)
    });
}

#[test]
fn a_neglected_send_holds_up_a_new_one_for_one_poll() {
    for make in FACADES {
        explore(0, [vec![3]], move || {
            let channel = make(1).filled();
            let neglected = Task::waiting(channel.tx.send_async(2));
            assert_eq!(channel.rx.try_recv(), Ok(1));
            Task::waiting(channel.tx.send_async(3)).finish().unwrap();
            drop(neglected);
            channel.settle()
        });
    }
}

#[test]
fn a_new_send_against_the_drop_of_the_one_that_was_woken() {
    explore(3, BOTH, || {
        let channel = Channel::tokio(1).filled();
        let woken = Task::waiting(channel.tx.clone().into_send_async(2));
        assert_eq!(channel.rx.try_recv(), Ok(1));
        let dropper = channel.spawn(|_| drop(woken));
        let (waited, sent) = race(channel.tx.send_async(3), dropper);
        assert_eq!((sent, channel.settle()), (Ok(()), vec![3]));
        waited
    });
}

/// A timeout polls its future once more, and then drops it.
#[test]
fn a_send_that_times_out_as_its_turn_comes_passes_it_on() {
    explore(2, [vec![2], vec![3]], || {
        let channel = Channel::tokio(1).filled();
        let [mut late, mut next] = [2, 3].map(|n| Task::waiting(channel.tx.send_async(n)));
        let receiver = channel.spawn(|it| it.rx.recv());
        let in_time = late.poll().is_some();
        drop(late);
        assert_eq!(receiver.join(), Ok(1));
        assert_eq!(next.run().is_some(), !in_time, "a wake-up was lost");
        drop(next);
        channel.settle()
    });
}

#[test]
fn a_new_send_takes_the_place_that_a_waiting_thread_leaves() {
    explore(2, BOTH, || {
        let channel = Channel::flume(2).filled();
        let thread = channel.spawn_until_asleep(|it| it.tx.send(3).unwrap());
        assert_eq!(unexplored(|| channel.drain()), [1, 2]);
        let (waited, sent) = race(channel.tx.send_async(4), thread);
        assert_eq!((sent, channel.settle().len()), (Ok(()), 2));
        waited
    });
}
