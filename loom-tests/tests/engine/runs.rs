//! Runs: a batch that moves neighbouring messages with one swap a step.
//!
//! A run takes at most half the ring, so these rings are larger than those of the other models.

use crate::support::{BOTH, Channel, explore, sorted};

fn send(channel: &Channel, messages: impl IntoIterator<Item = u8>) {
    let mut messages = Vec::from_iter(messages);
    channel.tx.try_send_many(&mut messages).unwrap();
    assert_eq!(messages, []);
}

fn receive(channel: &Channel, max: usize) -> Vec<u8> {
    let mut messages = Vec::new();
    _ = channel.rx.try_recv_many(&mut messages, max);
    messages
}

/// An empty ring of two runs, in which every entry but their first is a lap behind.
fn lagging(capacity: usize) -> Channel {
    let channel = Channel::new(capacity);
    send(&channel, (100..).take(capacity));
    assert_eq!(receive(&channel, capacity).len(), capacity);
    channel
}

fn place_of(message: u8, messages: &[u8]) -> usize {
    messages.iter().position(|&it| it == message).unwrap()
}

#[test]
fn a_single_sender_passes_a_run() {
    explore(3, 0..=3, || {
        let channel = lagging(6);
        let batch = channel.spawn(|it| send(it, 1..=3));
        channel.tx.try_send(9).unwrap();
        assert!(
            !channel.rx.is_empty(),
            "a stopped batch hid a later message"
        );
        batch.join();
        let mut sent = channel.settle();
        let place = place_of(9, &sent);
        sent.remove(place);
        assert_eq!(sent, [1, 2, 3]);
        place
    });
}

#[test]
fn two_batches_split_one_run_of_room() {
    explore(2, 0..=2, || {
        let channel = lagging(8);
        let rival = channel.spawn(|it| send(it, 1..=2));
        send(&channel, 7..=9);
        rival.join();
        let sent = channel.settle();
        let (low, high): (Vec<u8>, Vec<u8>) = sent.iter().partition(|&&message| message < 7);
        assert_eq!((low, high), (vec![1, 2], vec![7, 8, 9]));
        place_of(7, &sent)
    });
}

#[test]
fn two_batches_split_one_run_of_messages() {
    explore(3, [vec![1, 2], vec![4]], || {
        let channel = lagging(8);
        send(&channel, 1..=4);
        let rival = channel.spawn(|it| receive(it, 2));
        let own = receive(&channel, 3);
        let theirs = rival.join();
        assert!(own.is_sorted() && theirs.is_sorted());
        assert_eq!(sorted([own, theirs.clone()].concat()), [1, 2, 3, 4]);
        assert_eq!(channel.settle(), []);
        theirs
    });
}

#[test]
fn two_single_receivers_settle_one_run() {
    explore(3, [1, 2], || {
        let channel = lagging(6);
        send(&channel, 1..=3);
        let rival = channel.spawn(|it| it.rx.try_recv().unwrap());
        let own = channel.rx.try_recv().unwrap();
        assert_eq!(sorted([own, rival.join()]), [1, 2]);
        assert_eq!(channel.settle(), [3]);
        own
    });
}

#[test]
fn a_batch_joins_runs_while_a_single_receiver_settles_them() {
    explore(3, [None, Some(1)], || {
        let channel = lagging(8);
        send(&channel, 1..=2);
        send(&channel, 3..=4);
        let rival = channel.spawn(|it| it.rx.try_recv().ok());
        let batch = receive(&channel, 4);
        let single = rival.join();
        assert!(batch.into_iter().eq((1..=4).filter(|&n| Some(n) != single)));
        assert_eq!(channel.settle(), []);
        single
    });
}

#[test]
fn runs_carry_messages_and_room_between_threads() {
    explore(3, [0, 2], || {
        let channel = lagging(4);
        send(&channel, 1..=4);
        let receiver = channel.spawn(|it| [receive(it, 4), receive(it, 4)].concat());
        let mut unsent = vec![5, 6];
        let count = channel.tx.try_send_many(&mut unsent).unwrap_or(0);
        let all = [receiver.join(), channel.settle(), unsent].concat();
        assert_eq!(all, [1, 2, 3, 4, 5, 6]);
        count
    });
}

/// The stopped thread may be anywhere in settling a run, and resumes when it has long gone.
#[test]
fn batches_lap_a_stopped_single_receiver() {
    explore(2, BOTH, || {
        let channel = lagging(6);
        send(&channel, 1..=3);
        let rival = channel.spawn(|it| it.rx.try_recv().ok());
        let mut received = receive(&channel, 3);
        for first in [4, 7, 10] {
            send(&channel, first..first + 3);
            received.extend(receive(&channel, 3));
        }
        let single = rival.join();
        assert!(
            received
                .into_iter()
                .eq((1..=12).filter(|&n| Some(n) != single))
        );
        assert_eq!(channel.settle(), []);
        single == Some(1)
    });
}

/// The stopped batch may be about to split a run, hold one, or leave a hint inside a later one.
#[test]
fn batches_lap_a_stopped_batch() {
    explore(2, BOTH, || {
        let channel = lagging(6);
        let rival = channel.spawn(|it| send(it, 91..=92));
        let mut received = Vec::new();
        for first in [1, 4, 7] {
            send(&channel, first..first + 3);
            received.extend(receive(&channel, 6));
            assert!(received.contains(&(first + 2)), "a false Empty");
        }
        rival.join();
        received.extend(channel.settle());
        let (own, theirs): (Vec<u8>, Vec<u8>) = received.iter().partition(|&&n| n < 90);
        assert_eq!((own, theirs), (Vec::from_iter(1..=9), vec![91, 92]));
        received[0] == 1
    });
}

/// The stopped sender's hint comes to lie inside a run, and it resumes while that is half settled.
#[test]
fn a_stale_hint_meets_a_run_that_is_being_settled() {
    explore(2, 0..=8, || {
        let channel = Channel::new(6);
        channel.tx.try_send(0).unwrap();
        channel.rx.try_recv().unwrap();
        let batches = channel.spawn(|it| {
            send(it, 1..=2);
            send(it, 3..=5);
            let mut received = receive(it, 6);
            send(it, 6..=8);
            received.push(it.rx.try_recv().unwrap());
            received
        });
        channel.tx.try_send(9).unwrap();
        let mut received = batches.join();
        received.extend(channel.settle());
        let place = place_of(9, &received);
        received.remove(place);
        assert!(received.into_iter().eq(1..=8));
        place
    });
}

#[test]
fn a_close_meets_a_run() {
    explore(3, 0..=3, || {
        let channel = lagging(6);
        let closer = channel.spawn(|it| it.rx.close());
        let mut unsent = vec![1, 2, 3];
        _ = channel.tx.try_send_many(&mut unsent);
        closer.join();
        let sent = receive(&channel, 6);
        assert!(channel.rx.try_recv().unwrap_err().is_disconnected());
        assert_eq!([sent.clone(), unsent].concat(), [1, 2, 3]);
        sent.len()
    });
}

#[test]
fn a_close_meets_a_run_that_was_passed() {
    explore(3, 0..=3, || {
        let channel = lagging(6);
        let closer = channel.spawn(|it| {
            let permit = it.tx.try_reserve().unwrap();
            permit.send(9).unwrap();
            it.rx.close();
        });
        let mut unsent = vec![1, 2, 3];
        _ = channel.tx.try_send_many(&mut unsent);
        closer.join();
        let mut sent = channel.drain();
        sent.remove(place_of(9, &sent));
        assert_eq!([sent.clone(), unsent].concat(), [1, 2, 3]);
        sent.len()
    });
}

#[test]
fn force_send_evicts_from_a_run_that_is_being_taken() {
    explore(3, [None, Some(1), Some(3)], || {
        let channel = lagging(4);
        send(&channel, 1..=4);
        let receiver = channel.spawn(|it| receive(it, 2));
        let evicted = channel.tx.force_send(5).unwrap();
        let rest = [receiver.join(), channel.settle()].concat();
        assert!(rest.into_iter().eq((1..=5).filter(|&n| Some(n) != evicted)));
        evicted
    });
}

#[test]
fn len_counts_whole_runs() {
    explore(3, [0, 2, 4], || {
        let channel = lagging(4);
        send(&channel, 1..=2);
        let mover = channel.spawn(|it| {
            send(it, 3..=4);
            receive(it, 4)
        });
        let len = channel.rx.len();
        assert_eq!(mover.join(), [1, 2, 3, 4]);
        len
    });
}
