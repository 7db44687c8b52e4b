//! A stream, a sink or a watcher that is kept and not polled uses up no wake-up.

use std::future::poll_fn;

use futures::{SinkExt, StreamExt};
use ringway::Watcher;

use crate::support::{BOTH, Channel, Task, explore, race};

#[test]
fn an_idle_stream_starves_no_receiver() {
    for capacity in [Some(0), Some(1), None] {
        explore(2, [1], move || {
            let channel = Channel::new(capacity);
            let mut stream = channel.rx.stream();
            drop(Task::waiting(stream.next()));
            let sender = channel.spawn(|it| it.tx.send(1).unwrap());
            let received = channel.rx.recv().unwrap();
            sender.join();
            received
        });
    }
}

#[test]
fn an_idle_stream_starves_no_other_stream() {
    explore(2, [(false, Some(1)), (true, Some(1))], || {
        let channel = Channel::new(1);
        let mut idle = channel.rx.stream();
        drop(Task::waiting(idle.next()));
        let sender = channel.spawn(|it| it.tx.send(1).unwrap());
        race(channel.rx.stream().next(), sender)
    });
}

#[test]
fn a_stream_goes_idle_while_a_message_comes() {
    explore(2, BOTH, || {
        let channel = Channel::new(1);
        let mut stream = channel.rx.stream();
        drop(Task::waiting(stream.next()));
        let mut receiver = Task::waiting(channel.rx.recv_async());
        let sender = channel.spawn(|it| it.tx.send(1).unwrap());
        let in_time = Task::new(stream.next()).poll().is_some();
        sender.join();
        assert_eq!(receiver.run(), (!in_time).then_some(Ok(1)));
        in_time
    });
}

#[test]
fn an_idle_sink_starves_no_sender() {
    for make in [Channel::new, Channel::flume] {
        explore(2, BOTH, move || {
            let channel = make(1).filled();
            let mut sink = channel.tx.sink();
            drop(Task::waiting(sink.send(9)));
            let receiver = channel.spawn(|it| assert_eq!(it.rx.recv(), Ok(1)));
            let (waited, sent) = race(channel.tx.send_async(2), receiver);
            assert_eq!((sent, channel.settle()), (Ok(()), vec![2]));
            waited
        });
    }
}

#[test]
fn an_idle_sink_starves_no_reservation_at_capacity_0() {
    explore(2, [1], || {
        let channel = Channel::new(0);
        let mut sink = channel.tx.sink();
        drop(Task::waiting(sink.send(9)));
        let receiver = channel.spawn(|it| it.rx.recv().unwrap());
        channel.tx.reserve().unwrap().send(1).unwrap();
        receiver.join()
    });
}

#[test]
fn a_watcher_is_woken_as_well_as_a_neglected_future() {
    for futures in 0..=1 {
        explore(2, [(false, 1), (true, 1)], move || {
            let channel = Channel::new(1);
            let _neglected = (futures > 0).then(|| Task::waiting(channel.rx.recv_async()));
            let mut watcher = Watcher::new(channel.rx.clone());
            let sender = channel.spawn(|it| it.tx.send(1).unwrap());
            let next = poll_fn(|cx| watcher.poll_recv(cx).map(Result::unwrap));
            race(next, sender)
        });
    }
}
