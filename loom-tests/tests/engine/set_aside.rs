//! A ring with places set aside. A claim then tries to start its search behind them, at a position
//! that it works out from the receivers' hint and the capacity.

use ringway::compat::tokio::mpsc;

use crate::support::{BOTH, Channel, Task, explore, sorted, unexplored};

/// The search starts at the hint, just after it, or possibly beyond the first free entry.
const CAPACITIES: [usize; 3] = [2, 3, 4];

/// An empty ring that has set a place aside before, and whose next message goes in its second slot.
fn used(capacity: usize) -> (Channel, mpsc::Sender<u8>) {
    unexplored(|| {
        let channel = Channel::tokio(capacity).filled();
        let in_line = Task::waiting(channel.send(0));
        channel.receive(capacity);
        in_line.finish();
        channel.receive(1);
        let (tx, _) = channel.as_tokio();
        (channel, tx)
    })
}

fn set_aside(tx: &mpsc::Sender<u8>, places: usize) -> mpsc::PermitIterator<'_, u8> {
    unexplored(|| tx.try_reserve_many(places).unwrap())
}

#[test]
fn two_senders_race_for_the_place_behind_them() {
    for capacity in CAPACITIES {
        explore(3, [vec![1], vec![2]], move || {
            let (channel, tx) = used(capacity);
            let places = set_aside(&tx, capacity - 1);
            let rival = channel.spawn(|it| it.tx.try_send(2).is_ok());
            assert_ne!(channel.tx.try_send(1).is_ok(), rival.join());
            drop(places);
            channel.settle()
        });
    }
}

#[test]
fn a_send_finds_its_place_while_one_of_them_is_used_and_freed() {
    for capacity in CAPACITIES {
        explore(3, [1, 2], move || {
            let (channel, tx) = used(capacity);
            let mut places = set_aside(&tx, 1);
            let rival = channel.spawn(|it| it.tx.try_send(2).unwrap());
            places.next().unwrap().send(1);
            let first = channel.rx.try_recv().unwrap();
            rival.join();
            assert_eq!(channel.settle(), [3 - first]);
            first
        });
    }
}

/// The stopped sender's hint is then a lap old.
#[test]
fn a_lap_goes_past_them_and_a_stopped_sender() {
    for capacity in CAPACITIES {
        explore(1, BOTH, move || {
            let (channel, tx) = used(capacity);
            let places = set_aside(&tx, capacity - 1);
            let rival = channel.spawn(|it| it.tx.try_send(9).is_ok());
            let (mut sent, mut received) = (Vec::new(), Vec::new());
            for message in 0..=capacity as u8 {
                sent.extend(channel.tx.try_send(message).is_ok().then_some(message));
                received.extend(channel.rx.try_recv());
            }
            let has_sent = rival.join();
            sent.extend(has_sent.then_some(9));
            drop(places);
            assert_eq!(sorted([received, channel.settle()].concat()), sent);
            has_sent
        });
    }
}

#[test]
fn the_room_behind_a_place_that_was_handed_off_is_exact() {
    for capacity in CAPACITIES {
        explore(3, BOTH, move || {
            let channel = used(capacity).0.filled();
            let handed = unexplored(|| {
                let sender = Task::waiting(channel.send(8));
                channel.receive(1);
                sender
            });
            let receiver = channel.spawn(|it| it.receive(1));
            let is_early = channel.tx.try_send(9).is_ok();
            receiver.join();
            unexplored(|| {
                assert_eq!(channel.tx.try_send(9).is_err(), is_early);
                assert!(channel.tx.is_full());
            });
            assert!(channel.serve_senders(1, [Some(handed)]).ends_with(&[9, 8]));
            is_early
        });
    }
}

/// The entries inside a run still look free, so the search must not start at one.
#[test]
fn a_search_does_not_start_inside_a_run() {
    for capacity in [3, 4] {
        explore(3, BOTH, move || {
            let (channel, _) = used(capacity);
            let batch = channel.spawn(|it| it.tx.try_send_many(&mut vec![1, 2]));
            channel.tx.try_send(3).unwrap();
            assert_eq!(batch.join(), Ok(2));
            let received = channel.settle();
            assert_eq!(sorted(received.clone()), [1, 2, 3]);
            received[0] == 3
        });
    }
}
