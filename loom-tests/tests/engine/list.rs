//! The storage that grows, with and without a limit. In a model a chunk holds two messages.
//!
//! loom runs the first thread first, and misses a race between its load and a later load and store.
//! So where one side only reads a count, that side is the thread that is spawned.

use ringway::TryRecvError;

use crate::support::{BOTH, Channel, Plain, Task, explore, race};

/// An unbounded channel that holds 1, 2, and so on.
fn holding(count: u8) -> Channel {
    let channel = Channel::new(None);
    (1..=count).for_each(|n| channel.tx.send(n).unwrap());
    channel
}

/// The look at the counts is what makes loom stop the other receiver while it has the lock.
fn look_and_receive(channel: &Channel) -> Option<u8> {
    _ = channel.rx.is_empty();
    channel.rx.try_recv().ok()
}

#[test]
fn order_survives_a_change_of_chunk() {
    explore(2, 1..=3, || {
        let channel = holding(1);
        let sender = channel.spawn(|it| (2..=5).for_each(|n| it.tx.send(n).unwrap()));
        let early: Vec<u8> = (0..3).flat_map(|_| channel.rx.try_recv()).collect();
        sender.join();
        assert_eq!([early.clone(), channel.drain()].concat(), [1, 2, 3, 4, 5]);
        early.len()
    });
}

#[test]
fn two_senders_race_for_the_end_of_a_chunk() {
    explore(3, [vec![1, 2, 3], vec![1, 3, 2]], || {
        let channel = holding(1);
        let rival = channel.spawn(|it| it.tx.send(3).unwrap());
        channel.tx.send(2).unwrap();
        rival.join();
        channel.drain()
    });
}

#[test]
fn two_receivers_race_for_the_last_message() {
    // It is in the newest chunk, in the one that the receivers have, or in the one after that.
    for count in 1..=3 {
        explore(3, BOTH, move || {
            let channel = holding(count);
            (1..count).for_each(|n| assert_eq!(channel.rx.try_recv(), Ok(n)));
            let rival = channel.spawn(look_and_receive);
            let received = channel.rx.try_recv().ok();
            assert_eq!(received.xor(rival.join()), Some(count));
            assert_eq!(channel.drain(), []);
            received.is_some()
        });
    }
}

#[test]
fn a_message_that_was_sent_is_seen_at_once() {
    explore(2, [(1, 2), (2, 1)], || {
        let send_then_receive = |it: &Channel, message| {
            it.tx.try_send(message).expect("a false Full");
            it.rx.try_recv().expect("a false Empty")
        };
        let channel = Channel::list(2);
        let rival = channel.spawn(move |it| send_then_receive(it, 2));
        let received = (send_then_receive(&channel, 1), rival.join());
        assert_eq!(channel.settle(), []);
        received
    });
}

#[test]
fn a_receiver_that_finds_the_lock_taken_gets_the_next_message() {
    explore(3, [(1, 2), (2, 1)], || {
        let channel = holding(2);
        let rival = channel.spawn(|it| look_and_receive(it).expect("a false Empty"));
        (channel.rx.try_recv().expect("a false Empty"), rival.join())
    });
}

#[test]
fn a_message_that_is_counted_can_be_received() {
    explore(3, BOTH, || {
        let channel = holding(0);
        let receiver = channel.spawn(|it| {
            let counted = !it.rx.is_empty();
            assert!(!counted || it.rx.try_recv() == Ok(1), "a false Empty");
            counted
        });
        channel.tx.send(1).unwrap();
        receiver.join()
    });
}

#[test]
fn the_last_message_comes_before_the_error() {
    explore(3, [None, Some(1)], || {
        let channel = holding(0);
        let receiver = channel.spawn(|it| {
            let received = it.rx.try_recv();
            assert_ne!(received, Err(TryRecvError::Disconnected));
            received.ok()
        });
        channel.tx.send(1).unwrap();
        channel.tx.close();
        receiver.join()
    });
}

#[test]
fn a_receive_comes_before_the_send_that_uses_its_room() {
    explore(3, BOTH, || {
        let (channel, plain) = (Channel::list(1).filled(), Plain::default());
        let sender = channel.spawn({
            let plain = plain.clone();
            move |it| it.tx.try_send(2).inspect(|()| plain.touch()).is_ok()
        });
        plain.touch();
        channel.rx.try_recv().unwrap();
        sender.join()
    });
}

#[test]
fn two_senders_race_for_the_last_place() {
    explore(3, [vec![1], vec![2]], || {
        let channel = Channel::list(1);
        let rival = channel.spawn(|it| it.tx.try_send(2).is_ok());
        assert_ne!(channel.tx.try_send(1).is_ok(), rival.join());
        channel.settle()
    });
}

#[test]
fn a_receive_wakes_a_sender() {
    explore(3, BOTH, || {
        let channel = Channel::list(1).filled();
        let receiver = channel.spawn(|it| assert_eq!(it.rx.recv(), Ok(1)));
        let (waited, sent) = race(channel.tx.send_async(2), receiver);
        assert_eq!((sent, channel.settle()), (Ok(()), vec![2]));
        waited
    });
}

#[test]
fn len_is_one_that_the_list_had() {
    explore(2, [1, 2], || {
        let channel = Channel::list(2).filled();
        let observer = channel.spawn(|it| it.rx.len());
        for message in [3, 4] {
            channel.rx.try_recv().unwrap();
            channel.tx.try_send(message).unwrap();
        }
        observer.join()
    });
}

#[test]
fn batches_cross_chunks_in_order() {
    explore(2, 1..=4, || {
        let channel = holding(1);
        let receiver = channel.spawn(|it| {
            let mut received = Vec::new();
            it.rx.try_recv_many(&mut received, 4).unwrap();
            received
        });
        assert_eq!(channel.tx.try_send_many(&mut vec![2, 3, 4, 5]), Ok(4));
        let early = receiver.join();
        assert_eq!([early.clone(), channel.drain()].concat(), [1, 2, 3, 4, 5]);
        early.len()
    });
}

/// A batch gives up the lock after every two messages, and lets in a call that has waited for it.
#[test]
fn a_batch_against_a_single_receiver() {
    explore(3, [None, Some(1), Some(3)], || {
        let channel = holding(3);
        let rival = channel.spawn(look_and_receive);
        let mut batch = Vec::new();
        channel.rx.try_recv_many(&mut batch, 3).unwrap();
        let single = rival.join();
        assert!(batch.into_iter().eq((1..=3).filter(|&n| Some(n) != single)));
        single
    });
}

#[test]
fn a_batch_against_a_single_sender() {
    explore(3, [0, 2, 3], || {
        let channel = holding(0);
        let rival = channel.spawn(|it| it.tx.try_send(9).unwrap());
        assert_eq!(channel.tx.try_send_many(&mut vec![1, 2, 3]), Ok(3));
        rival.join();
        let mut received = channel.drain();
        let place = received.iter().position(|&it| it == 9).unwrap();
        received.remove(place);
        assert_eq!(received, [1, 2, 3]);
        place
    });
}

#[test]
fn a_batch_of_room_wakes_a_batch() {
    explore(2, BOTH, || {
        let channel = Channel::list(3).filled();
        let receiver = channel.spawn(|it| assert_eq!(it.rx.try_recv_many(&mut vec![], 3), Ok(3)));
        let (waited, sent) = race(channel.tx.send_many_async(&mut vec![4, 5, 6]), receiver);
        assert_eq!((sent, channel.settle()), (Ok(3), vec![4, 5, 6]));
        waited
    });
}

#[test]
fn a_batch_that_meets_a_close_keeps_what_it_did_not_send() {
    explore(3, [0, 2, 3], || {
        let channel = Channel::new(None);
        let closer = channel.spawn(|it| it.rx.close());
        let mut unsent = vec![1, 2, 3];
        _ = channel.tx.send_many(&mut unsent);
        closer.join();
        let sent = channel.drain();
        assert_eq!([sent.clone(), unsent].concat(), [1, 2, 3]);
        sent.len()
    });
}

#[test]
fn the_oldest_message_is_displaced_or_received() {
    for limit in [1, 3] {
        explore(3, [None, Some(1)], move || {
            let channel = Channel::list(limit).filled();
            let receiver = channel.spawn(|it| it.rx.try_recv().ok());
            let displaced = channel.tx.force_send(9).unwrap();
            let all = (displaced.into_iter().chain(receiver.join())).chain(channel.settle());
            assert!(all.eq((1..=limit as u8).chain([9])));
            displaced
        });
    }
}

/// The room is freed after `force_send` has found the list full, and before it displaces.
#[test]
fn a_forced_send_wakes_a_receiver() {
    explore(2, [vec![1, 2], vec![2]], || {
        let channel = Channel::list(1).filled();
        let sender = channel.spawn(|it| it.tx.force_send(2).unwrap());
        let first = channel.rx.try_recv().ok();
        let mut second = Task::new(channel.rx.recv_async());
        let early = second.poll();
        sender.join();
        (first
            .into_iter()
            .chain(early.or_else(|| second.run()).map(Result::unwrap)))
        .collect()
    });
}

/// loom reports any two accesses to a side's state that its lock does not order.
#[test]
fn a_send_a_permit_and_a_close_take_the_lock_in_turn() {
    explore(2, [vec![1, 2], vec![2], vec![2, 1]], || {
        let channel = Channel::list(2);
        let rival = channel.spawn(|it| {
            let sent = it.tx.try_send(2).is_ok();
            it.tx.close();
            sent
        });
        let permit = channel.tx.try_reserve();
        let sent = [permit.is_ok_and(|it| it.send(1).is_ok()), rival.join()];
        let received = channel.drain();
        assert_eq!([1, 2].map(|message| received.contains(&message)), sent);
        received
    });
}

/// Only its pass through the senders' lock shows the waiter a send that has not seen it, also when
/// another receiver has its own lock.
#[test]
fn a_receiver_registers_against_a_send_and_a_look_by_the_sender() {
    explore(3, BOTH, || {
        let channel = holding(0);
        let sender = channel.spawn(|it| {
            assert_eq!(it.rx.try_recv(), Err(TryRecvError::Empty));
            it.tx.send(1).unwrap();
        });
        let (waited, received) = race(channel.rx.recv_async(), sender);
        assert_eq!(received, Ok(1));
        waited
    });
}

/// A user's model often has this shape. It ends only if the threads that wait for a lock do not spin.
#[test]
fn three_threads_meet_at_one_lock() {
    explore(2, [3], || {
        let channel = Channel::new(None);
        let senders = [1, 2].map(|n| channel.spawn(move |it| it.tx.send(n).unwrap()));
        channel.tx.send(0).unwrap();
        senders.into_iter().for_each(|sender| sender.join());
        crate::support::unexplored(|| channel.drain())
            .iter()
            .sum::<u8>()
    });
}

#[test]
fn no_timeout_passes_in_a_model() {
    explore(1, [1], || {
        let channel = Channel::new(None);
        let sender = channel.spawn(|it| it.tx.send(1).unwrap());
        let received = channel.rx.recv_timeout(std::time::Duration::from_nanos(1));
        sender.join();
        received.unwrap()
    });
}
