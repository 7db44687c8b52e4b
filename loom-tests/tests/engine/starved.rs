//! A sender who keeps losing is handed room. In a model, one loss is enough.

use ringway::{Select, SendError};

use crate::support::{BOTH, Channel, Task, explore, race, sorted};

type Sending<'a> = Task<'a, Result<(), SendError<u8>>>;

/// A send of 9 to a full ring, which has lost the room that it was woken for. The ring's messages
/// each go up by one.
fn starved(channel: &Channel) -> Sending<'_> {
    let mut sender = Task::waiting(channel.tx.send_async(9));
    channel.rx.try_recv().unwrap();
    let next = channel.tx.capacity().unwrap() as u8 + 1;
    channel.tx.try_send(next).unwrap();
    assert!(sender.is_woken() && sender.poll().is_none());
    sender
}

#[test]
fn a_starved_sender_beats_a_running_one() {
    explore(3, [vec![9]], || {
        let channel = Channel::full(1);
        let sender = starved(&channel);
        let receiver = channel.spawn(|it| it.rx.recv());
        assert!(channel.tx.try_send(3).unwrap_err().is_full());
        assert_eq!(receiver.join(), Ok(2));
        sender.finish().unwrap();
        channel.settle()
    });
}

#[test]
fn a_starved_sender_is_polled_during_the_hand_over() {
    explore(3, BOTH, || {
        let channel = Channel::full(1);
        let mut sender = starved(&channel);
        let receiver = channel.spawn(|it| it.rx.recv());
        let early = sender.poll();
        assert_eq!(receiver.join(), Ok(2));
        early.unwrap_or_else(|| sender.finish()).unwrap();
        assert_eq!(channel.settle(), [9]);
        early.is_some()
    });
}

#[test]
fn a_starved_sender_that_is_dropped_passes_the_room_on() {
    explore(3, BOTH, || {
        let channel = Channel::full(1);
        let dropped = starved(&channel);
        let other = Task::waiting(channel.tx.send_async(3));
        let receiver = channel.spawn(|it| it.rx.recv());
        let was_empty = channel.tx.is_empty();
        drop(dropped);
        assert_eq!(receiver.join(), Ok(2));
        other.finish().unwrap();
        assert_eq!(channel.settle(), [3]);
        was_empty
    });
}

#[test]
fn two_receivers_hand_over_at_once() {
    explore(3, [vec![4, 9]], || {
        let channel = Channel::full(2);
        let senders = [starved(&channel), Task::waiting(channel.tx.send_async(4))];
        let rival = channel.spawn(|it| it.rx.recv().unwrap());
        assert_eq!(sorted([channel.rx.recv().unwrap(), rival.join()]), [2, 3]);
        for sender in senders {
            sender.finish().unwrap();
        }
        sorted(channel.settle())
    });
}

#[test]
fn room_beyond_the_hand_over_goes_to_other_senders() {
    explore(3, BOTH, || {
        let channel = Channel::full(2);
        let first = starved(&channel);
        let receiver = channel.spawn(|it| assert_eq!([it.rx.recv(), it.rx.recv()], [Ok(2), Ok(3)]));
        let mut second = Task::new(channel.tx.send_async(4));
        let early = second.poll();
        receiver.join();
        first.finish().unwrap();
        early.unwrap_or_else(|| second.finish()).unwrap();
        assert_eq!(sorted(channel.settle()), [4, 9]);
        early.is_some()
    });
}

#[test]
fn a_sender_who_starves_during_a_receive_is_woken() {
    explore(3, BOTH, || {
        let channel = Channel::full(1);
        let mut sender = Task::waiting(channel.tx.send_async(9));
        channel.rx.try_recv().unwrap();
        channel.tx.try_send(2).unwrap();
        let receiver = channel.spawn(|it| assert_eq!(it.rx.recv(), Ok(2)));
        let early = sender.poll();
        receiver.join();
        early.unwrap_or_else(|| sender.finish()).unwrap();
        assert_eq!(channel.settle(), [9]);
        early.is_some()
    });
}

#[test]
fn a_close_during_the_hand_over_gives_the_message_back() {
    explore(3, [9], || {
        let channel = Channel::full(1);
        let sender = starved(&channel);
        let receiver = channel.spawn(|it| it.rx.recv());
        channel.rx.close();
        assert_eq!(receiver.join(), Ok(2));
        sender.finish().unwrap_err().0
    });
}

#[test]
fn a_sender_turned_away_by_the_hand_over_is_woken() {
    explore(3, BOTH, || {
        let channel = Channel::full(2);
        let [mut served, mut neglected] = [8, 9].map(|n| Task::waiting(channel.tx.send_async(n)));
        assert_eq!(channel.drain(), [1, 2]);
        channel.tx.send_many(&mut vec![3, 4]).unwrap();
        assert!(served.run().is_none() && neglected.run().is_none());
        assert_eq!(channel.drain(), [3, 4]);
        served.finish().unwrap();

        // One place is free while a sender is starved, so a selected receive holds both for a
        // moment. A plain one would not hand over: the starved sender has a wake-up to answer.
        let receiver = channel.spawn(|it| {
            let mut select = Select::new();
            select.recv(&it.rx);
            assert_eq!(select.select().recv(&it.rx), Ok(8));
        });
        let (waited, sent) = race(channel.tx.send_async(5), receiver);
        sent.unwrap();
        neglected.finish().unwrap();
        assert_eq!(channel.settle(), [5, 9]);
        waited
    });
}

#[test]
fn a_batch_receiver_hands_room_to_a_starved_batch() {
    explore(3, BOTH, || {
        let channel = Channel::full(2);
        let mut unsent = vec![8, 9];
        let mut sender = Task::waiting(channel.tx.send_many_async(&mut unsent));
        channel.rx.try_recv().unwrap();
        channel.tx.try_send(3).unwrap();
        assert!(sender.run().is_none());

        let receiver = channel.spawn(|it| assert_eq!(it.rx.try_recv_many(&mut vec![], 2), Ok(2)));
        let early = sender.poll();
        receiver.join();
        assert_eq!(early.unwrap_or_else(|| sender.finish()), Ok(2));
        assert_eq!(channel.settle(), [8, 9]);
        early.is_some()
    });
}
