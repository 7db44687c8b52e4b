//! A blocked thread that keeps losing its room joins the line, and is handed a place. In a model, one
//! loss is enough.

use std::time::Instant;

use loom::thread::yield_now;
use ringway::{Select, SendError, select};

use crate::support::{BOTH, Channel, Task, Thread, explore, race, sorted, unexplored};

/// Starts `send` on a full channel, and makes it lose once. It then sleeps in line. The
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

const STORAGE: [fn(usize) -> Channel; 2] = [Channel::new, Channel::list];

const SENDS: [fn(&Channel); 4] = [
    |it| it.tx.send(9).unwrap(),
    |it| it.tx.reserve().unwrap().send(9).unwrap(),
    |it| assert_eq!(it.tx.send_many(&mut vec![9]), Ok(1)),
    |it| select!(send(it.tx, 9) -> sent => sent.unwrap()),
];

#[test]
fn try_send_cannot_take_the_threads_place() {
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
fn a_timed_send_and_a_select_cannot_take_the_threads_place() {
    for make in STORAGE {
        explore(2, [vec![9]], move || {
            let channel = make(1).filled();
            let starved = starve(&channel, SENDS[0]);
            assert_eq!(channel.rx.try_recv(), Ok(2));
            channel.tx.send_deadline(3, Instant::now()).unwrap_err();
            select! {
                send(channel.tx, 4) -> _ => panic!("the place was the thread's"),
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

#[test]
fn a_task_gets_the_room_that_is_left() {
    for make in STORAGE {
        explore(1, BOTH, move || {
            let channel = make(2).filled();
            let starved = starve(&channel, SENDS[0]);
            let receiver = channel.spawn(|it| it.receive(2));
            let (waited, ()) = race(channel.send(4), receiver);
            starved.join();
            assert_eq!(sorted(channel.settle()), [4, 9]);
            waited
        });
    }
}

#[test]
fn ready_is_told_of_the_room_that_is_left() {
    explore(1, BOTH, || {
        let channel = Channel::full(2);
        let starved = starve(&channel, SENDS[0]);
        let receiver = channel.spawn(|it| it.receive(2));
        let mut select = Select::new();
        select.send(&channel.tx);
        let (waited, _) = race(select.ready_async(), receiver);
        starved.join();
        waited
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
fn a_close_against_the_thread_that_was_handed_a_place() {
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
    for make in STORAGE {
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

/// Lets a blocked thread lose once. It has been woken, and has yet to find the channel full.
fn about_to_join_the_line(channel: &Channel) -> Thread<()> {
    let thread = channel.spawn_until_asleep(SENDS[0]);
    unexplored(|| {
        channel.receive(1);
        channel.tx.try_send(channel.tx.len() as u8 + 2).unwrap();
    });
    thread
}

#[test]
fn a_thread_joins_the_line_against_a_receive() {
    for make in STORAGE {
        explore(2, [vec![9]], move || {
            let channel = make(1).filled();
            let thread = about_to_join_the_line(&channel);
            channel.receive(1);
            thread.join();
            channel.settle()
        });
    }
}

/// A notification that finds the thread in its old list, or between the two, is not lost to the task.
#[test]
fn a_thread_joins_the_line_against_room_for_it_and_a_task() {
    for make in STORAGE {
        explore(2, [vec![4, 9]], move || {
            let channel = make(2).filled();
            let thread = about_to_join_the_line(&channel);
            let task = unexplored(|| Task::waiting(channel.send(4)));
            channel.receive(2);
            thread.join();
            sorted(channel.serve_senders(1, [Some(task)]))
        });
    }
}

/// The thread is about to use the only place, so `force_send` waits for its message.
#[test]
fn a_forced_send_against_a_thread_that_was_handed_the_only_place() {
    explore(2, [(Some(9), vec![3])], || {
        let channel = Channel::full(1);
        let starved = starve(&channel, SENDS[0]);
        unexplored(|| channel.receive(1));
        let displaced = channel.tx.force_send(3).unwrap();
        starved.join();
        (displaced, channel.settle())
    });
}

#[test]
fn a_close_wakes_a_thread_that_is_joining_the_line() {
    for make in STORAGE {
        explore(2, [Err(9)], move || {
            let channel = make(1).filled();
            let thread = channel.spawn_until_asleep(|it| it.tx.send(9).map_err(|it| it.0));
            unexplored(|| (channel.receive(1), channel.tx.try_send(2).unwrap()));
            channel.rx.close();
            thread.join()
        });
    }
}

/// A future never joins the line. It goes to the back, so that those behind it are woken too.
#[test]
fn a_future_that_keeps_losing_goes_to_the_back_against_a_receive() {
    for make in STORAGE {
        explore(2, [vec![3, 4], vec![4, 3]], move || {
            let channel = make(1).filled();
            let [loser, next] = unexplored(|| {
                let senders = [3, 4].map(|message| Task::waiting(channel.send(message)));
                channel.receive(1);
                channel.tx.try_send(2).unwrap();
                senders
            });
            let receiver = channel.spawn(|it| it.receive(1));
            let loser = loser.polled();
            receiver.join();
            channel.serve_senders(1, [Some(next), loser])
        });
    }
}

#[test]
fn a_thread_behind_a_future_that_keeps_losing_gets_the_next_place() {
    explore(2, [vec![9, 3]], || {
        let channel = Channel::full(1);
        let loser = unexplored(|| Task::waiting(channel.send(3)));
        let thread = channel.spawn_until_asleep(SENDS[0]);
        let loser = unexplored(|| {
            channel.receive(1);
            channel.tx.try_send(2).unwrap();
            loser.polled()
        });
        channel.receive(1);
        thread.join();
        channel.serve_senders(1, [loser])
    });
}
