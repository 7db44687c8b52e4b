//! Many messages in one call.

use crate::support::{BOTH, Channel, Task, explore, race, sorted};

#[test]
fn a_batch_wakes_a_receiver_for_each_message() {
    for capacity in [Some(2), None] {
        explore(2, BOTH, move || {
            let channel = Channel::new(capacity);
            let first = Task::waiting(channel.rx.recv_async());
            let sender =
                channel.spawn(|it| assert_eq!(it.tx.try_send_many(&mut vec![1, 2]), Ok(2)));
            let (waited, second) = race(channel.rx.recv_async(), sender);
            assert_eq!(sorted([first.finish().unwrap(), second.unwrap()]), [1, 2]);
            waited
        });
    }
}

#[test]
fn a_batch_wakes_a_sender_for_each_place() {
    explore(2, BOTH, || {
        let channel = Channel::full(3);
        let earlier = [4, 5].map(|n| Task::waiting(channel.tx.send_async(n)));
        let receiver = channel.spawn(|it| {
            let mut batch = Vec::new();
            it.rx.try_recv_many(&mut batch, 3).unwrap();
            assert_eq!(batch, [1, 2, 3]);
        });
        let (waited, sent) = race(channel.tx.send_async(6), receiver);
        sent.unwrap();
        for sender in earlier {
            sender.finish().unwrap();
        }
        assert_eq!(sorted(channel.settle()), [4, 5, 6]);
        waited
    });
}

#[test]
fn a_batch_larger_than_the_ring_arrives_in_order() {
    explore(2, 1..=2, || {
        let channel = Channel::new(2);
        let sender = channel.spawn(|it| it.tx.send_many(&mut vec![1, 2, 3]));
        let mut received = Vec::new();
        let first_batch = channel.rx.recv_many(&mut received, 3).unwrap();
        while received.len() < 3 {
            channel.rx.recv_many(&mut received, 3).unwrap();
        }
        assert_eq!((sender.join(), received), (Ok(3), vec![1, 2, 3]));
        first_batch
    });
}

#[test]
fn a_batch_against_a_single_sender() {
    explore(3, [vec![1, 2], vec![1, 9], vec![9, 1]], || {
        let channel = Channel::new(2);
        let rival = channel.spawn(|it| it.tx.try_send(9).err());
        let mut unsent = vec![1, 2];
        channel.tx.try_send_many(&mut unsent).unwrap();
        unsent.extend(rival.join().map(|refusal| refusal.into_inner()));
        let sent = channel.settle();
        assert_eq!(sorted([sent.clone(), unsent].concat()), [1, 2, 9]);
        sent
    });
}

#[test]
fn a_batch_against_a_single_receiver() {
    explore(3, [None, Some(1), Some(3)], || {
        let channel = Channel::full(3);
        let rival = channel.spawn(|it| it.rx.try_recv().ok());
        let mut batch = Vec::new();
        channel.rx.try_recv_many(&mut batch, 3).unwrap();
        let single = rival.join();
        assert!(batch.into_iter().eq((1..=3).filter(|&n| Some(n) != single)));
        assert_eq!(channel.settle(), []);
        single
    });
}

#[test]
fn a_batch_that_meets_a_close_keeps_what_it_did_not_send() {
    explore(3, 0..=2, || {
        let channel = Channel::new(2);
        let closer = channel.spawn(|it| it.rx.close());
        let mut unsent = vec![1, 2, 3];
        channel.tx.send_many(&mut unsent).unwrap_err();
        closer.join();
        let sent = channel.drain();
        assert_eq!([sent.clone(), unsent].concat(), [1, 2, 3]);
        sent.len()
    });
}

#[test]
fn a_cancelled_batch_keeps_what_it_did_not_send() {
    explore(3, [vec![2, 3], vec![3]], || {
        let channel = Channel::full(1);
        let receiver = channel.spawn(|it| it.rx.recv());
        let mut unsent = vec![2, 3];
        drop(Task::waiting(channel.tx.send_many_async(&mut unsent)));
        assert_eq!(receiver.join(), Ok(1));
        assert_eq!([channel.settle(), unsent.clone()].concat(), [2, 3]);
        unsent
    });
}

#[test]
fn a_cancelled_batch_receiver_passes_its_wake_up_on() {
    explore(3, [vec![1, 2]], || {
        let channel = Channel::new(4);
        let (mut nothing, mut batch) = (Vec::new(), Vec::new());
        let cancelled = Task::waiting(channel.rx.recv_many_async(&mut nothing, 2));
        let other = Task::waiting(channel.rx.recv_many_async(&mut batch, 2));
        let sender = channel.spawn(|it| it.tx.try_send_many(&mut vec![1]));
        drop(cancelled);
        sender.join().unwrap();
        assert!(other.is_woken());
        channel.tx.try_send(2).unwrap();
        other.finish().unwrap();
        assert_eq!(nothing, []);
        batch
    });
}

#[test]
fn a_waiting_batch_is_woken_by_a_run_of_room() {
    explore(3, BOTH, || {
        let channel = Channel::full(4);
        let receiver = channel.spawn(|it| assert_eq!(it.rx.try_recv_many(&mut vec![], 2), Ok(2)));
        let (waited, sent) = race(channel.tx.send_many_async(&mut vec![5, 6]), receiver);
        assert_eq!((sent, channel.settle()), (Ok(2), vec![3, 4, 5, 6]));
        waited
    });
}

/// In a model one poll sends at most 8 messages. The task must then wake itself.
#[test]
fn a_batch_longer_than_one_poll_goes_on_in_the_next() {
    explore(2, BOTH, || {
        let channel = Channel::new(None);
        let mut messages = Vec::from_iter(1..=9);
        let receiver = channel.spawn(|it| it.rx.try_recv().ok());
        let sender = Task::waiting(channel.tx.send_many_async(&mut messages));
        let first = receiver.join();
        assert_eq!(sender.finish(), Ok(9));
        assert!(first.into_iter().chain(channel.drain()).eq(1..=9));
        first.is_some()
    });
}
