//! The tokio facade's `close`, which refuses new sends and waits for the permits that are out.

use ringway::compat::tokio::mpsc::{self, error::TryRecvError};

use crate::support::{BOTH, Channel, HAND_OFF, Task, explore, race, sorted, spawn, unexplored};

/// The list is a native channel's: that of `Channel::tokio_list` never gets all its room back.
const STORAGE: [fn(usize) -> Channel; 2] = [Channel::tokio, Channel::list];

async fn collect(rx: &mut mpsc::Receiver<u8>) -> Vec<u8> {
    let mut messages = Vec::new();
    while let Some(message) = rx.recv().await {
        messages.push(message);
    }
    messages
}

#[test]
fn a_permit_delivers_whenever_the_close_comes() {
    for make in STORAGE {
        explore(2, [(false, vec![1]), (true, vec![1])], move || {
            let channel = make(1);
            let (tx, mut rx) = channel.as_tokio();
            let permit = tx.try_reserve_owned().unwrap();
            let holder = spawn(|| drop(permit.send(1)));
            rx.close();
            race(collect(&mut rx), holder)
        });
    }
}

#[test]
fn the_last_permits_drop_ends_the_receivers_wait() {
    explore(3, [(false, None), (true, None)], || {
        let channel = Channel::tokio(1);
        let (tx, mut rx) = channel.as_tokio();
        let permit = tx.try_reserve_owned().unwrap();
        let holder = spawn(|| drop(permit));
        rx.close();
        race(rx.recv(), holder)
    });
}

#[test]
fn two_permits_end_at_once_after_a_close() {
    explore(2, [vec![1]], || {
        let channel = Channel::tokio(2);
        let (tx, mut rx) = channel.as_tokio();
        let [used, dropped] = [(); 2].map(|()| tx.clone().try_reserve_owned().unwrap());
        rx.close();
        let receiver = Task::waiting(collect(&mut rx));
        let holder = spawn(|| drop(used.send(1)));
        drop(dropped);
        holder.join();
        receiver.finish()
    });
}

#[test]
fn a_reservation_against_a_close_delivers_or_is_refused() {
    for make in STORAGE {
        explore(3, BOTH, move || {
            let channel = make(1);
            let (tx, mut rx) = channel.as_tokio();
            let closer = spawn(move || {
                rx.close();
                rx
            });
            let permit = tx.try_reserve().ok();
            let mut rx = closer.join();
            let reserved = permit.map(|permit| permit.send(1)).is_some();
            assert_eq!(channel.drain(), Vec::from_iter(reserved.then_some(1)));
            assert_eq!(rx.try_recv(), Err(TryRecvError::Disconnected));
            reserved
        });
    }
}

#[test]
fn a_close_with_a_permit_out_wakes_a_sender() {
    for make in HAND_OFF
        .into_iter()
        .chain([Channel::new as fn(usize) -> Channel])
    {
        explore(2, BOTH, move || {
            let channel = make(1);
            let (tx, mut rx) = channel.as_tokio();
            let _permit = tx.try_reserve().unwrap();
            let (waited, sent) = race(tx.send(1), spawn(move || rx.close()));
            assert_eq!(sent.unwrap_err().0, 1);
            waited
        });
    }
}

#[test]
fn a_close_with_a_permit_out_wakes_closed() {
    explore(3, [(false, ()), (true, ())], || {
        let channel = Channel::tokio(1);
        let (tx, mut rx) = channel.as_tokio();
        let _permit = tx.try_reserve().unwrap();
        race(tx.closed(), spawn(move || rx.close()))
    });
}

/// Checks that the channel has closed, and returns the messages that are left.
fn ended(channel: &Channel) -> Vec<u8> {
    unexplored(|| {
        let left = channel.drain();
        let end = channel.rx.try_recv().unwrap_err();
        assert!(end.is_disconnected(), "some room never came back");
        left
    })
}

#[test]
fn a_send_against_a_close_is_delivered_or_refused() {
    for make in STORAGE {
        explore(2, BOTH, move || {
            let channel = make(1);
            let (_, mut rx) = channel.as_tokio();
            let sender = channel.spawn(|it| it.tx.try_send(1).is_ok());
            rx.close();
            let mut receiver = Task::new(collect(&mut rx));
            let early = receiver.poll();
            let sent = sender.join();
            let received = early.unwrap_or_else(|| receiver.finish());
            assert_eq!(received, Vec::from_iter(sent.then_some(1)));
            sent
        });
    }
}

#[test]
fn the_last_receive_against_a_close() {
    for make in STORAGE
        .into_iter()
        .chain([Channel::new as fn(usize) -> Channel])
    {
        explore(2, [vec![]], move || {
            let channel = make(1).filled();
            let (_, mut rx) = channel.as_tokio();
            let closer = spawn(move || rx.close());
            channel.receive(1);
            closer.join();
            ended(&channel)
        });
    }
}

#[test]
fn the_last_receive_against_the_last_permits_drop() {
    for make in STORAGE {
        explore(2, [vec![]], move || {
            let channel = make(2);
            let (tx, mut rx) = channel.as_tokio();
            let permit = unexplored(|| {
                tx.try_send(1).unwrap();
                let permit = tx.try_reserve_owned().unwrap();
                rx.close();
                permit
            });
            let holder = spawn(|| drop(permit));
            channel.receive(1);
            holder.join();
            ended(&channel)
        });
    }
}

/// The close may find the place set aside, and the sender not yet woken.
#[test]
fn a_hand_off_against_a_close() {
    explore(2, [vec![]], || {
        let channel = Channel::tokio(1).filled();
        let (tx, mut rx) = channel.as_tokio();
        let sender = Task::waiting(tx.send(2));
        let closer = spawn(move || rx.close());
        channel.receive(1);
        closer.join();
        assert!(sender.finish().is_err());
        ended(&channel)
    });
}

#[test]
fn a_sender_that_was_handed_room_is_polled_or_dropped_against_a_close() {
    for (is_polled, expected) in [(true, vec![vec![], vec![2]]), (false, vec![vec![]])] {
        explore(2, expected, move || {
            let channel = Channel::tokio(1).filled();
            let (tx, mut rx) = channel.as_tokio();
            let sender = Task::waiting(async { tx.reserve().await.map(|permit| permit.send(2)) });
            channel.receive(1);
            let closer = spawn(move || rx.close());
            let sent = is_polled
                .then_some(sender)
                .is_some_and(|it| it.finish().is_ok());
            closer.join();
            let left = ended(&channel);
            assert_eq!(sent, left == [2]);
            left
        });
    }
}

#[test]
fn many_places_against_a_close_deliver_or_are_refused() {
    for make in STORAGE {
        explore(2, [vec![], vec![1, 2]], move || {
            let channel = make(2);
            let (tx, mut rx) = channel.as_tokio();
            let closer = spawn(move || rx.close());
            let permits = tx.try_reserve_many(2).into_iter().flatten();
            closer.join();
            let sent: Vec<u8> = (permits.zip(1..))
                .map(|(permit, message)| (permit.send(message), message).1)
                .collect();
            assert_eq!(ended(&channel), sent);
            sent
        });
    }
}

/// Only a native channel can have two receivers.
#[test]
fn the_second_of_two_closes_refuses_sends_at_once() {
    explore(2, [true], || {
        let channel = Channel::new(2);
        let [(tx, mut first), (_, mut second)] = [(); 2].map(|()| channel.as_tokio());
        let _permit = tx.try_reserve().unwrap();
        let closer = spawn(move || first.close());
        second.close();
        let is_refused = tx.try_send(1).is_err();
        closer.join();
        is_refused
    });
}

#[test]
fn a_forced_send_against_a_close_loses_neither_message() {
    explore(2, [vec![1], vec![2]], || {
        let channel = Channel::full(1);
        let (_, mut rx) = channel.as_tokio();
        let closer = spawn(move || rx.close());
        let returned = channel.tx.force_send(2).unwrap_or_else(|it| Some(it.0));
        closer.join();
        let left = ended(&channel);
        assert_eq!(sorted(returned.into_iter().chain(left.clone())), [1, 2]);
        left
    });
}

/// The cancelled send may find the channel draining and idle, and then closes it.
#[test]
fn a_permit_that_is_given_out_as_a_cancelled_send_ends_the_drain_delivers() {
    explore(2, BOTH, || {
        let channel = Channel::tokio(1).filled();
        let (tx, mut rx) = channel.as_tokio();
        let cancelled = unexplored(|| {
            let cancelled = Task::waiting(channel.send(2));
            channel.receive(1);
            cancelled
        });
        let canceller = spawn(|| drop(cancelled));
        let reserver = spawn(|| tx.try_reserve_owned().ok());
        rx.close();
        canceller.join();
        let permit = reserver.join();
        let reserved = unexplored(|| permit.map(|permit| permit.send(3)).is_some());
        assert_eq!(ended(&channel), Vec::from_iter(reserved.then_some(3)));
        reserved
    });
}

/// The close hands the free place to the waiting sender, or finds that it has gone.
#[test]
fn a_sender_that_waits_for_many_places_leaves_against_a_close() {
    for make in STORAGE {
        for is_polled in BOTH {
            explore(2, [vec![1]], move || {
                let channel = make(2);
                let (tx, mut rx) = channel.as_tokio();
                tx.try_send(1).unwrap();
                let many = unexplored(|| Task::waiting(async { drop(tx.reserve_many(2).await) }));
                let closer = spawn(move || rx.close());
                drop(is_polled.then_some(many).map(Task::polled));
                closer.join();
                ended(&channel)
            });
        }
    }
}

/// If the permit's place is free by the time of the close, the waiting sender is left holding it.
#[test]
fn a_close_beside_a_sender_that_waits_for_many_places_against_a_permits_drop() {
    explore(2, BOTH, || {
        let channel = Channel::tokio(3);
        let (tx, mut rx) = channel.as_tokio();
        let (permit, many) = unexplored(|| {
            tx.try_send(1).unwrap();
            let permit = tx.clone().try_reserve_owned().unwrap();
            (permit, Task::waiting(tx.reserve_many(3)))
        });
        let holder = spawn(|| drop(permit));
        rx.close();
        holder.join();
        assert_eq!(
            (rx.try_recv(), rx.try_recv()),
            (Ok(1), Err(TryRecvError::Empty))
        );
        let holds_it = tx.capacity() == 1;
        assert!(many.finish().is_err() && ended(&channel).is_empty());
        holds_it
    });
}
