//! Room that is owed to a thread which keeps losing it. In a model, one loss is enough.

use std::time::Instant;

use loom::thread::yield_now;
use ringway::{Select, SendError, select};

use crate::support::{BOTH, Channel, Task, Thread, explore, race, sorted, unexplored};

/// Starts `send` on a full channel, and makes it lose once. It then sleeps, and is owed room. The
/// channel holds 2, 3, and so on.
fn starve<R: 'static>(channel: &Channel, send: impl FnOnce(&Channel) -> R + 'static) -> Thread<R> {
    let starved = channel.spawn_until_asleep(send);
    unexplored(|| {
        assert_eq!(channel.rx.try_recv(), Ok(1));
        channel.tx.try_send(channel.tx.len() as u8 + 2).unwrap();
        yield_now();
    });
    starved
}

const SENDS: [fn(&Channel); 4] = [
    |it| it.tx.send(9).unwrap(),
    |it| it.tx.reserve().unwrap().send(9).unwrap(),
    |it| assert_eq!(it.tx.send_many(&mut vec![9]), Ok(1)),
    |it| select!(send(it.tx, 9) -> sent => sent.unwrap()),
];

#[test]
fn try_send_leaves_the_room_that_is_owed() {
    for send in SENDS {
        explore(2, [vec![9]], move || {
            let channel = Channel::full(1);
            let starved = starve(&channel, send);
            assert_eq!(channel.rx.try_recv(), Ok(2));
            assert!(channel.tx.try_send(3).unwrap_err().is_full());
            starved.join();
            channel.settle()
        });
    }
}

#[test]
fn a_timed_send_and_a_select_leave_the_room_that_is_owed() {
    for make in [Channel::new, Channel::list] {
        explore(2, [vec![9]], move || {
            let channel = make(1).filled();
            let starved = starve(&channel, SENDS[0]);
            assert_eq!(channel.rx.try_recv(), Ok(2));
            channel.tx.send_deadline(3, Instant::now()).unwrap_err();
            select! {
                send(channel.tx, 4) -> _ => panic!("the room was owed"),
                default => {}
            }
            starved.join();
            channel.settle()
        });
    }
}

#[test]
fn the_starved_thread_is_woken_before_an_older_waiter() {
    explore(2, [vec![3]], || {
        let channel = Channel::full(1);
        let mut older = Task::waiting(channel.tx.send_async(3));
        // It uses up one notification, so that the thread gets the next, and arms again below.
        assert_eq!(channel.rx.try_recv(), Ok(1));
        channel.tx.try_send(1).unwrap();
        let starved = starve(&channel, SENDS[0]);
        assert_eq!(older.run(), None);
        assert_eq!(channel.rx.try_recv(), Ok(2));
        starved.join();
        assert_eq!(channel.rx.try_recv(), Ok(9));
        older.finish().unwrap();
        channel.settle()
    });
}

/// The task may be refused the second place when the thread has used the first, and is still owed it.
#[test]
fn a_task_that_was_refused_gets_the_room_that_is_left() {
    explore(2, BOTH, || {
        let channel = Channel::full(2);
        let starved = starve(&channel, SENDS[0]);
        assert_eq!(unexplored(|| channel.drain()), [2, 3]);
        let (waited, sent) = race(channel.tx.send_async(4), starved);
        assert_eq!((sent, sorted(channel.settle())), (Ok(()), vec![4, 9]));
        waited
    });
}

#[test]
fn ready_is_told_of_the_room_that_is_left() {
    explore(2, BOTH, || {
        let channel = Channel::full(2);
        let starved = starve(&channel, SENDS[0]);
        assert_eq!(unexplored(|| channel.drain()), [2, 3]);
        let mut select = Select::new();
        select.send(&channel.tx);
        race(select.ready_async(), starved).0
    });
}

/// A send whose time runs out leaves in the same way.
#[test]
fn a_starved_select_that_leaves_by_another_arm_gives_up_its_room() {
    explore(2, BOTH, || {
        let (channel, stop) = (Channel::full(1), Channel::new(1));
        let starved = starve(&channel, {
            let stop = stop.clone();
            move |it| {
                ringway::select_biased! {
                    recv(stop.rx) -> _ => {}
                    send(it.tx, 9) -> _ => unreachable!("the stop came first"),
                }
            }
        });
        unexplored(|| (stop.tx.close(), channel.drain()));
        let (waited, sent) = race(channel.tx.send_async(3), starved);
        assert_eq!((sent, channel.settle()), (Ok(()), vec![3]));
        waited
    });
}

#[test]
fn a_close_against_the_room_that_is_owed() {
    explore(2, BOTH, || {
        let channel = Channel::full(1);
        let starved = starve(&channel, |it| it.tx.send(9));
        assert_eq!(channel.rx.try_recv(), Ok(2));
        channel.rx.close();
        assert!(channel.tx.try_send(3).unwrap_err().is_disconnected());
        let refused = starved.join().err().map(|SendError(message)| message);
        assert_eq!(sorted(refused.into_iter().chain(channel.drain())), [9]);
        refused.is_some()
    });
}

#[test]
fn a_close_wakes_a_task_that_is_refused_the_room() {
    for make in [Channel::new, Channel::list] {
        explore(1, BOTH, move || {
            let channel = make(1).filled();
            let starved = starve(&channel, |it| it.tx.send(9));
            let closer = channel.spawn(|it| assert!(it.rx.close()));
            let mut task = Task::new(channel.tx.send_async(3));
            let early = task.poll();
            closer.join();
            assert_eq!(starved.join(), Err(SendError(9)));
            assert_eq!(early.unwrap_or_else(|| task.finish()), Err(SendError(3)));
            early.is_none()
        });
    }
}
