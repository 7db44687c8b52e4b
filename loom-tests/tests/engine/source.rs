//! A `Source` by itself and as an arm of a select, with a watcher as the source.

use std::cell::RefCell;
use std::future::poll_fn;

use ringway::source::{self, SharedSource, Source};
use ringway::{RecvError, Select, Watcher, select_biased};

use crate::support::{BOTH, Channel, Task, explore, race};

#[test]
fn a_send_wakes_a_thread_that_waits_on_a_source() {
    for capacity in [0, 1] {
        explore(2, [1], move || {
            let channel = Channel::new(capacity);
            let mut watcher = Watcher::new(channel.rx.clone());
            let sender = channel.spawn(|it| it.tx.reserve().unwrap().send(1).unwrap());
            let received = source::recv(&mut watcher, None).unwrap();
            sender.join();
            received
        });
    }
}

#[test]
fn a_send_wakes_a_task_that_polls_a_source() {
    explore(3, [(false, 1), (true, 1)], || {
        let channel = Channel::new(1);
        let mut watcher = Watcher::new(channel.rx.clone());
        let sender = channel.spawn(|it| it.tx.send(1).unwrap());
        let next = poll_fn(|cx| source::poll_recv(&mut watcher, cx.waker()).map(Result::unwrap));
        race(next, sender)
    });
}

#[test]
fn a_send_or_a_close_wakes_a_source_arm() {
    for closes in BOTH {
        explore(3, BOTH, move || {
            let (idle, busy) = (Channel::new(1), Channel::new(1));
            let shared = SharedSource::new(Watcher::new(busy.rx.clone()));
            let mut select = Select::new();
            select.recv(&idle.rx);
            select.recv_from(&shared);
            let other = busy.spawn(move |it| match closes {
                true => assert!(it.tx.close()),
                false => it.tx.send(1).unwrap(),
            });
            let (waited, chosen) = race(select.select_async(), other);
            let expected = if closes { Err(RecvError) } else { Ok(1) };
            assert_eq!(chosen.recv_from(&shared), expected);
            waited
        });
    }
}

/// At capacity 0 the other arm may be chosen for the thread, while it sleeps.
#[test]
fn a_source_arm_that_loses_has_taken_nothing() {
    for capacity in [0, 1] {
        explore(2, [1, 2], move || {
            let (rival, watched) = (Channel::new(capacity), Channel::new(1));
            let mut watcher = Watcher::new(watched.rx.clone());
            let sender = watched.spawn({
                let rival = rival.clone();
                move |it| (it.tx.send(2).unwrap(), rival.tx.try_send(1).is_ok()).1
            });
            let received = select_biased! {
                recv(rival.rx) -> message => message.unwrap(),
                recv(&mut watcher) -> message => message.unwrap(),
            };
            let sent = 1 + usize::from(sender.join());
            assert_eq!(1 + rival.drain().len() + watched.drain().len(), sent);
            received
        });
    }
}

/// `try_recv` may take the message before its sender has notified anyone.
#[test]
fn a_task_that_waits_on_a_source_is_woken_although_try_recv_takes_the_message() {
    explore(3, BOTH, || {
        let channel = Channel::new(1);
        let watcher = RefCell::new(Watcher::new(channel.rx.clone()));
        let task = Task::waiting(poll_fn(|cx| watcher.borrow_mut().poll_recv(cx)));
        let sender = channel.spawn(|it| it.tx.try_send(1).unwrap());
        let is_taken = watcher.borrow_mut().try_recv().is_ok();
        sender.join();
        if is_taken {
            channel.tx.try_send(2).unwrap();
        }
        assert_eq!(task.finish(), Ok(1 + u8::from(is_taken)));
        is_taken
    });
}
