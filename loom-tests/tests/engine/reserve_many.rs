//! The tokio facade's `reserve_many`, which is handed all its places at once. While it is first in
//! line there may be room that nobody can use, and whoever ends that must see that it is used.

use futures::SinkExt;
use ringway::Select;

use crate::support::{BOTH, Channel, HAND_OFF, Task, explore, race, sorted, spawn, unexplored};

/// The facade's own channels, and a native one, where single sends wait outside the line.
const CHANNELS: [fn(usize) -> Channel; 3] = [Channel::tokio, Channel::tokio_list, Channel::new];

#[test]
fn it_joins_the_line_against_the_receives_that_free_its_places() {
    for make in CHANNELS {
        explore(1, BOTH, move || {
            let channel = make(2).filled();
            let receiver = channel.spawn(|it| it.receive(2));
            let (waited, ()) = race(channel.send_all(&[3, 4]), receiver);
            assert_eq!(channel.settle(), [3, 4]);
            waited
        });
    }
}

/// On a ring each may set one place aside, and then find the other gone.
#[test]
fn two_receivers_each_free_one_of_its_places() {
    for make in HAND_OFF {
        explore(1, [vec![3, 4]], move || {
            let channel = make(2).filled();
            let many = unexplored(|| Task::waiting(channel.send_all(&[3, 4])));
            let rival = channel.spawn(|it| it.receive(1));
            channel.receive(1);
            rival.join();
            channel.serve_senders(2, [Some(many)])
        });
    }
}

#[test]
fn two_of_them_never_each_hold_a_part() {
    for make in HAND_OFF {
        explore(2, [vec![1, 2, 3, 4], vec![3, 4, 1, 2]], move || {
            let channel = make(2);
            let start = |it: &Channel, messages| Task::started(it.send_all(messages));
            let rival = channel.spawn(move |it| start(it, &[3, 4]));
            channel.serve_senders(2, [start(&channel, &[1, 2]), rival.join()])
        });
    }
}

/// It sets one place aside, and loses the other to a send. A second send finds the ring full.
#[test]
fn a_try_that_loses_half_way_gives_its_place_to_a_sender() {
    for make in [Channel::tokio, Channel::new] {
        explore(2, BOTH, move || {
            let channel = make(2);
            let (tx, _) = channel.as_tokio();
            let rival = spawn(move || tx.try_reserve_many(2).is_ok());
            let senders = [1, 2].map(|message| Task::started(channel.send(message)));
            let has_reserved = rival.join();
            assert_eq!(sorted(channel.serve_senders(1, senders)), [1, 2]);
            has_reserved
        });
    }
}

/// The receiver sets one place aside for it, and `force_send` takes the other.
#[test]
fn a_hand_off_that_loses_half_way_leaks_no_place() {
    explore(2, [None, Some(9)], || {
        let channel = Channel::tokio(2).filled();
        let many = unexplored(|| {
            channel.receive(1);
            Task::waiting(channel.send_all(&[3, 4]))
        });
        let forcer = channel.spawn(|it| it.tx.force_send(9).unwrap());
        let received = channel.rx.try_recv().ok();
        let displaced = forcer.join();
        let gone = received.into_iter().chain(displaced);
        assert_eq!(
            sorted(gone.chain(channel.serve_senders(2, [Some(many)]))),
            [2, 3, 4, 9]
        );
        displaced
    });
}

#[test]
fn a_send_stays_behind_it_while_its_places_come() {
    for make in HAND_OFF {
        explore(2, [vec![3, 4, 5]], move || {
            let channel = make(2).filled();
            let many = unexplored(|| Task::waiting(channel.send_all(&[3, 4])));
            let receiver = channel.spawn(|it| it.receive(2));
            let send = Task::waiting(channel.send(5));
            receiver.join();
            channel.serve_senders(1, [Some(send), Some(many)])
        });
    }
}

#[test]
fn a_new_send_against_its_cancellation_beside_a_free_place() {
    for make in CHANNELS {
        explore(2, BOTH, move || {
            let channel = make(2);
            let cancelled = unexplored(|| {
                channel.tx.try_send(1).unwrap();
                Task::waiting(channel.send_all(&[8, 9]))
            });
            let (waited, ()) = race(channel.send(2), spawn(|| drop(cancelled)));
            assert_eq!(channel.settle(), [1, 2]);
            waited
        });
    }
}

/// The receiver may find it still in line, and the place too little. Its drop must then find the place.
#[test]
fn a_receive_against_its_cancellation_serves_the_send_behind_it() {
    for make in CHANNELS {
        for receiver_is_first in BOTH {
            explore(2, [vec![2, 3]], move || {
                let channel = make(2).filled();
                let (cancelled, send) = unexplored(|| {
                    let cancelled = Task::waiting(channel.send_all(&[8, 9]));
                    (cancelled, Task::waiting(channel.send(3)))
                });
                if receiver_is_first {
                    let canceller = spawn(|| drop(cancelled));
                    channel.receive(1);
                    canceller.join();
                } else {
                    cancelled.cancel_during(channel.spawn(|it| it.receive(1)));
                }
                channel.serve_senders(1, [Some(send)])
            });
        }
    }
}

/// One thread has set its places aside and has yet to wake it. The other finds it still in line, and
/// the one place that it has freed too little.
#[test]
fn a_place_that_is_freed_during_its_hand_off_goes_to_the_next_sender() {
    for make in CHANNELS {
        explore(1, [vec![4, 5, 6]], move || {
            let channel = make(3).filled();
            let senders = unexplored(|| {
                channel.receive(1);
                [
                    Task::waiting(channel.send_all(&[4, 5])),
                    Task::waiting(channel.send(6)),
                ]
            });
            let rival = channel.spawn(|it| it.receive(1));
            channel.receive(1);
            rival.join();
            channel.serve_senders(1, senders.map(Some))
        });
    }
}

/// The same, but its own poll sets the places aside. That has freed none, and must still tell a
/// sender outside the line of the room that is left.
#[test]
fn it_serves_itself_and_leaves_a_place_for_a_sink() {
    for make in HAND_OFF {
        explore(1, [vec![4, 5, 6]], move || {
            let channel = make(3).filled();
            let mut sink = channel.tx.sink();
            let (many, sinking) = unexplored(|| {
                let sinking = Task::waiting(async { sink.send(6).await.unwrap() });
                let many = Task::waiting(channel.send_all(&[4, 5]));
                channel.receive(1);
                (many, sinking)
            });
            let poller = spawn(|| {
                let mut many = many;
                many.poll_with_the_same_waker().is_none().then_some(many)
            });
            channel.receive(2);
            sorted(channel.serve_senders(1, [poller.join(), Some(sinking)]))
        });
    }
}

#[test]
fn ready_is_told_of_the_place_that_it_leaves() {
    explore(1, BOTH, || {
        let channel = Channel::tokio(3).filled();
        let _many = unexplored(|| Task::waiting(channel.send_all(&[4, 5])));
        let receiver = channel.spawn(|it| _ = it.rx.try_recv_many(&mut Vec::new(), 3));
        let mut select = Select::new();
        select.send(&channel.tx);
        race(select.ready_async(), receiver).0
    });
}

#[test]
fn unused_permits_go_to_a_sender_each() {
    for make in CHANNELS {
        explore(2, BOTH, move || {
            let channel = make(2);
            let (tx, _) = channel.as_tokio();
            let (permits, first) = unexplored(|| {
                (
                    tx.try_reserve_many(2).unwrap(),
                    Task::waiting(channel.send(1)),
                )
            });
            let rival = channel.spawn(|it| Task::started(it.send(2)));
            drop(permits);
            let second = rival.join();
            let waited = second.is_some();
            assert_eq!(
                sorted(channel.serve_senders(1, [Some(first), second])),
                [1, 2]
            );
            waited
        });
    }
}

#[test]
fn a_close_ends_one_that_waits_beside_a_free_place() {
    for make in [Channel::tokio, Channel::list] {
        explore(2, BOTH, move || {
            let channel = make(2);
            channel.tx.try_send(1).unwrap();
            let (tx, mut rx) = channel.as_tokio();
            let reserve = async { tx.reserve_many(2).await.is_ok() };
            let (waited, reserved) = race(reserve, spawn(move || rx.close()));
            assert_eq!((reserved, channel.drain()), (false, vec![1]));
            assert!(channel.rx.try_recv().unwrap_err().is_disconnected());
            waited
        });
    }
}
