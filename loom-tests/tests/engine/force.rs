//! `force_send`, which displaces the oldest message.

use ringway::{Select, SendError};

use crate::support::{BOTH, Channel, Task, explore, race, sorted};

#[test]
fn the_oldest_message_is_displaced_or_received() {
    for capacity in [1, 2] {
        let mut expected = vec![None, Some(1)];
        // Behind a receiver that is still reading the first, the oldest is the second.
        expected.extend((capacity == 2).then_some(Some(2)));
        explore(3, expected, move || {
            let channel = Channel::full(capacity);
            let receiver = channel.spawn(|it| it.rx.try_recv().ok());
            let displaced = channel.tx.force_send(9).unwrap();
            let gone = displaced.into_iter().chain(receiver.join());
            assert_eq!(
                sorted(gone.chain(channel.settle())),
                sorted((1..=capacity as u8).chain([9]))
            );
            displaced
        });
    }
}

#[test]
fn two_forced_sends_each_displace_one() {
    explore(
        3,
        [
            (1, 2, vec![3, 4]),
            (1, 2, vec![4, 3]),
            (2, 1, vec![3, 4]),
            (2, 1, vec![4, 3]),
        ],
        || {
            let channel = Channel::full(2);
            let rival = channel.spawn(|it| it.tx.force_send(4).unwrap().unwrap());
            let displaced = channel.tx.force_send(3).unwrap().unwrap();
            (displaced, rival.join(), channel.settle())
        },
    );
}

#[test]
fn a_forced_send_against_a_close_loses_neither_message() {
    explore(3, [vec![1], vec![2]], || {
        let channel = Channel::full(1);
        let closer = channel.spawn(|it| it.rx.close());
        let forced = channel.tx.force_send(2);
        closer.join();
        let left = channel.drain();
        assert_eq!(
            forced,
            if left == [1] {
                Err(SendError(2))
            } else {
                Ok(Some(1))
            }
        );
        left
    });
}

#[test]
fn a_receiver_that_looks_during_the_displacement_is_woken() {
    explore(3, [(false, 1), (false, 2), (true, 2)], || {
        let channel = Channel::full(1);
        let sender = channel.spawn(|it| _ = it.tx.force_send(2).unwrap());
        race(async { channel.rx.recv_async().await.unwrap() }, sender)
    });
}

#[test]
fn a_forced_send_does_not_wait_for_a_permit() {
    explore(3, [None, Some(1), Some(2)], || {
        let channel = Channel::new(1);
        let holder = channel.spawn(|it| {
            it.tx
                .try_reserve()
                .is_ok_and(|permit| permit.send(1).is_ok())
        });
        let displaced = channel.tx.force_send(2).unwrap();
        let sent = holder.join().then_some(1).into_iter().chain([2]);
        assert_eq!(
            sorted(displaced.into_iter().chain(channel.settle())),
            sorted(sent)
        );
        displaced
    });
}

#[test]
fn a_sender_turned_away_by_a_displacement_is_woken() {
    explore(4, BOTH, || {
        let channel = Channel::full(2);
        // A select's claim is a receiver that stays in the middle of its receive.
        let mut select = Select::new();
        select.recv(&channel.rx);
        let claim = select.select();
        let forcer = channel.spawn(|it| it.tx.force_send(3).unwrap());
        assert_eq!(claim.recv(&channel.rx), Ok(1));
        let mut sender = Task::new(channel.tx.send_async(4));
        let early = sender.poll();
        let displaced = forcer.join();
        if early.is_none() && sender.run().is_none() {
            assert!(channel.tx.is_full(), "a wake-up was lost");
        }
        displaced.is_some()
    });
}

#[test]
fn the_newest_message_goes_in_against_a_selected_receive() {
    explore(
        3,
        [(None, Some(1)), (Some(1), None), (Some(1), Some(2))],
        || {
            let channel = Channel::full(1);
            let receiver = channel.spawn(|it| {
                ringway::select! {
                    recv(it.rx) -> message => message.ok(),
                    default => None,
                }
            });
            let displaced = channel.tx.force_send(2).unwrap();
            let received = receiver.join();
            let gone = displaced.into_iter().chain(received);
            assert_eq!(sorted(gone.chain(channel.settle())), [1, 2]);
            (displaced, received)
        },
    );
}

#[test]
fn it_waits_for_a_plain_receive_where_a_select_has_received_before() {
    explore(
        3,
        [(None, Some(2)), (Some(2), None), (Some(2), Some(3))],
        || {
            let channel = Channel::full(1);
            let mut select = Select::new();
            select.recv(&channel.rx);
            assert_eq!(select.select().recv(&channel.rx), Ok(1));
            channel.tx.try_send(2).unwrap();
            let receiver = channel.spawn(|it| it.rx.try_recv().ok());
            let displaced = channel.tx.force_send(3).unwrap();
            let received = receiver.join();
            let gone = displaced.into_iter().chain(received);
            assert_eq!(sorted(gone.chain(channel.settle())), [2, 3]);
            (displaced, received)
        },
    );
}
