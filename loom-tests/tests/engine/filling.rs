//! A thread that waits for a batch to fill. Its deadline never comes, so a lost wake-up is a deadlock.

use std::time::Duration;

use crate::support::{Channel, explore, sorted};

const STORAGE: [fn(usize) -> Channel; 2] = [Channel::new, Channel::list];

fn batch(channel: &Channel, size: usize) -> Vec<u8> {
    let mut batch = Vec::new();
    _ = (channel.rx).recv_batch_timeout(&mut batch, size, Duration::MAX);
    batch
}

#[test]
fn the_send_that_completes_a_batch_wakes_it() {
    for make in STORAGE {
        explore(2, [vec![1, 2]], move || {
            let channel = make(2);
            let sender = channel.spawn(|it| _ = [1, 2].map(|n| it.tx.try_send(n).unwrap()));
            let received = batch(&channel, 2);
            sender.join();
            received
        });
    }
}

#[test]
fn two_sends_at_once_complete_a_batch() {
    explore(1, [vec![1, 2]], || {
        let channel = Channel::new(3);
        let receiver = channel.spawn_until_asleep(|it| batch(it, 2));
        let rival = channel.spawn(|it| it.tx.try_send(1).unwrap());
        channel.tx.try_send(2).unwrap();
        rival.join();
        sorted(receiver.join())
    });
}

/// The send that fills the first removes the threshold, while the second sets its own.
#[test]
fn a_second_batch_registers_while_the_first_is_filled() {
    explore(1, [vec![1, 2, 3]], || {
        let channel = Channel::new(4);
        let first = channel.spawn_until_asleep(|it| batch(it, 1));
        let second = channel.spawn(|it| batch(it, 2));
        (1..=3).for_each(|message| channel.tx.try_send(message).unwrap());
        sorted([first.join(), second.join()].concat())
    });
}

#[test]
fn a_close_ends_a_batch_early() {
    for make in STORAGE {
        explore(2, [vec![1]], move || {
            let channel = make(2);
            channel.tx.try_send(1).unwrap();
            let closer = channel.spawn(|it| it.tx.close());
            let received = batch(&channel, 2);
            closer.join();
            received
        });
    }
}

/// No send brings the channel to the threshold, and a try-call that fails tells nobody.
#[test]
fn a_permit_that_takes_the_last_place_does_not_stop_a_batch() {
    explore(2, [vec![1, 2]], || {
        let channel = Channel::new(2);
        channel.tx.try_send(1).unwrap();
        let receiver = channel.spawn(|it| batch(it, 2));
        let _permit = channel.tx.try_reserve().unwrap();
        while channel.tx.try_send(2).is_err() {
            loom::thread::yield_now();
        }
        receiver.join()
    });
}

#[test]
fn a_sender_that_needs_more_than_the_free_room_does_not_stop_a_batch() {
    explore(1, [vec![1, 2]], || {
        let channel = Channel::tokio(2);
        channel.tx.try_send(1).unwrap();
        let receiver = channel.spawn(|it| batch(it, 2));
        ringway::block_on(channel.send_all(&[2, 3]));
        receiver.join()
    });
}
