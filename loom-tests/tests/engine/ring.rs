//! The ring alone: calls that never wait.
//!
//! loom fails a loop that spins on another thread, so each model also shows that no call waits for
//! a thread that was preempted.

use crate::support::{BOTH, Channel, explore, sorted};

#[test]
fn send_against_receive_on_an_empty_ring() {
    explore(4, [None, Some(1)], || {
        let channel = Channel::new(1);
        let sender = channel.spawn(|it| it.tx.try_send(1).unwrap());
        let early = channel.rx.try_recv().ok();
        sender.join();
        assert_eq!(sorted(early.into_iter().chain(channel.settle())), [1]);
        early
    });
}

#[test]
fn send_against_receive_on_a_full_ring() {
    explore(4, [vec![], vec![2]], || {
        let channel = Channel::full(1);
        let receiver = channel.spawn(|it| it.rx.try_recv());
        let sent = channel.tx.try_send(2).is_ok();
        assert_eq!(receiver.join(), Ok(1));
        let left = channel.settle();
        assert_eq!(sent, !left.is_empty());
        left
    });
}

#[test]
fn order_survives_the_wrap_of_the_counters() {
    for capacity in [2, 3] {
        explore(3, 0..=2, move || {
            let channel = Channel::new(capacity);
            // A new ring is two laps short of overflow.
            for _ in 1..2 * capacity {
                channel.tx.try_send(0).unwrap();
                channel.rx.try_recv().unwrap();
            }
            let sender = channel.spawn(|it| [1, 2].map(|n| it.tx.try_send(n).unwrap()));
            let mut received: Vec<u8> = (0..2).flat_map(|_| channel.rx.try_recv()).collect();
            let early = received.len();
            sender.join();
            received.extend(channel.settle());
            assert_eq!(received, [1, 2]);
            early
        });
    }
}

#[test]
fn two_senders_race_for_the_last_place() {
    explore(4, [vec![1], vec![2]], || {
        let channel = Channel::new(1);
        let rival = channel.spawn(|it| it.tx.try_send(2).is_ok());
        assert_ne!(channel.tx.try_send(1).is_ok(), rival.join());
        channel.settle()
    });
}

#[test]
fn two_receivers_race_for_the_last_message() {
    explore(4, [(Some(1), None), (None, Some(1))], || {
        let channel = Channel::full(1);
        let rival = channel.spawn(|it| it.rx.try_recv().ok());
        let received = (channel.rx.try_recv().ok(), rival.join());
        assert_eq!(channel.settle(), []);
        received
    });
}

/// One thread's send and then receive, which must both succeed on a ring with a place for each thread.
fn send_then_receive(channel: &Channel, message: u8) -> u8 {
    channel.tx.try_send(message).expect("a false Full");
    channel.rx.try_recv().expect("a false Empty")
}

/// The same for a ring that starts full.
fn receive_then_send(channel: &Channel, message: u8) -> u8 {
    let received = channel.rx.try_recv().expect("a false Empty");
    channel.tx.try_send(message).expect("a false Full");
    received
}

#[test]
fn a_sender_that_overtakes_another_is_seen_at_once() {
    explore(3, [(1, 2), (2, 1)], || {
        let channel = Channel::new(2);
        let rival = channel.spawn(|it| send_then_receive(it, 2));
        let received = (send_then_receive(&channel, 1), rival.join());
        assert_eq!(channel.settle(), []);
        received
    });
}

#[test]
fn a_receiver_that_overtakes_another_frees_room_at_once() {
    explore(3, [(1, 2), (2, 1)], || {
        let channel = Channel::full(2);
        let rival = channel.spawn(|it| receive_then_send(it, 4));
        let received = (receive_then_send(&channel, 3), rival.join());
        assert_eq!(sorted(channel.settle()), [3, 4]);
        received
    });
}

#[test]
fn laps_go_on_past_a_stopped_sender() {
    explore(2, 0..=5, || {
        let channel = Channel::new(2);
        let stopped = channel.spawn(|it| it.tx.try_send(9).unwrap());
        let mut received: Vec<u8> = (1..=5).map(|n| send_then_receive(&channel, n)).collect();
        stopped.join();
        received.extend(channel.settle());
        let place = received.iter().position(|&n| n == 9).unwrap();
        received.remove(place);
        assert_eq!(received, [1, 2, 3, 4, 5]);
        place
    });
}

#[test]
fn laps_go_on_past_a_stopped_receiver() {
    explore(2, 1..=6, || {
        let channel = Channel::full(2);
        let stopped = channel.spawn(|it| it.rx.try_recv().unwrap());
        let mut received: Vec<u8> = (3..=7).map(|n| receive_then_send(&channel, n)).collect();
        let taken = stopped.join();
        received.extend(channel.settle());
        assert!(received.iter().copied().eq((1..=7).filter(|&n| n != taken)));
        taken
    });
}

#[test]
fn two_senders_and_a_receiver() {
    let orders = [vec![1, 2], vec![2, 1]];
    let expected = orders
        .into_iter()
        .flat_map(|order| BOTH.map(|early| (early, order.clone())));
    explore(3, expected, || {
        let channel = Channel::new(2);
        let senders = [1, 2].map(|n| channel.spawn(move |it| it.tx.try_send(n).unwrap()));
        let early = channel.rx.try_recv().ok();
        senders.into_iter().for_each(|sender| sender.join());
        (
            early.is_some(),
            early.into_iter().chain(channel.settle()).collect(),
        )
    });
}

#[test]
fn two_receivers_and_a_sender() {
    explore(3, BOTH, || {
        let channel = Channel::full(2);
        let receivers = [(); 2].map(|()| channel.spawn(|it| it.rx.try_recv().unwrap()));
        let sent = channel.tx.try_send(3).is_ok();
        assert_eq!(sorted(receivers.map(|receiver| receiver.join())), [1, 2]);
        assert_eq!(channel.settle(), Vec::from_iter(sent.then_some(3)));
        sent
    });
}

/// An empty ring whose entries each name the cell of the next slot, as overtaking leaves them.
fn shuffled(capacity: usize) -> Channel {
    let channel = Channel::new(capacity);
    let overtaken = channel.tx.try_reserve().unwrap();
    (1..capacity).for_each(|_| channel.tx.try_send(0).unwrap());
    overtaken.send(0).unwrap();
    assert_eq!(channel.drain().len(), capacity);
    channel
}

#[test]
fn repairing_cells_against_another_sender() {
    for capacity in [2, 3] {
        explore(3, [vec![1, 2], vec![2, 1]], move || {
            let channel = shuffled(capacity);
            let rival = channel.spawn(|it| it.tx.try_send(2).unwrap());
            channel.tx.try_send(1).unwrap();
            rival.join();
            channel.settle()
        });
    }
}

#[test]
fn repairing_cells_against_a_whole_lap() {
    explore(2, 0..=3, || {
        let channel = shuffled(3);
        let stopped = channel.spawn(|it| it.tx.try_send(9).unwrap());
        let mut received: Vec<u8> = (1..=3).map(|n| send_then_receive(&channel, n)).collect();
        stopped.join();
        received.extend(channel.settle());
        assert_eq!(sorted(received.clone()), [1, 2, 3, 9]);
        received.iter().position(|&n| n == 9).unwrap()
    });
}

#[test]
fn len_is_one_that_the_ring_had() {
    explore(3, [1, 2], || {
        let channel = Channel::full(2);
        let mover = channel.spawn(|it| [3, 4].map(|n| receive_then_send(it, n)));
        let len = channel.rx.len();
        assert!(!channel.rx.is_empty());
        mover.join();
        len
    });
}
