//! The channel for one message. Its wakers and its memory pass between the ends with the flags.

use std::rc::Rc;

use futures::FutureExt;
use ringway::oneshot::channel;

use crate::support::{BOTH, Plain, Task, explore, race, spawn};

/// Counts its copies, and is written by whoever makes or drops it.
struct Message(Plain, #[allow(dead_code)] Rc<()>);

impl Message {
    fn new(alive: &Rc<()>) -> Self {
        let message = Self(Plain::default(), Rc::clone(alive));
        message.0.touch();
        message
    }
}

impl Drop for Message {
    fn drop(&mut self) {
        self.0.touch();
    }
}

#[test]
fn a_send_or_a_drop_wakes_a_task() {
    for (sends, has_polled) in [(false, false), (false, true), (true, false), (true, true)] {
        explore(4, BOTH, move || {
            let ((tx, mut rx), alive) = (channel(), Rc::new(()));
            // The racing poll then has to replace a waker.
            assert!(!has_polled || Task::new(&mut rx).poll().is_none());
            let sender = spawn(move || assert!(!sends || tx.send(Message::new(&alive)).is_ok()));
            let (has_waited, received) = race(rx, sender);
            assert_eq!(received.is_ok(), sends);
            has_waited
        });
    }
}

#[test]
fn a_poll_with_the_same_waker_races_with_the_send() {
    explore(4, BOTH, || {
        let (tx, rx) = channel();
        let mut task = Task::waiting(rx);
        // loom finds the race of a lone load only if the thread that writes comes first.
        let receiver = spawn(move || (task.is_woken(), task.poll_with_the_same_waker(), task));
        tx.send(7).unwrap();
        // loom does not see the wake-up, so the poll that follows it may still find nothing.
        let (was_woken, early, mut task) = receiver.join();
        assert!(early.is_some() || was_woken || task.is_woken());
        assert_eq!(early.or_else(|| task.poll()), Some(Ok(7)));
        early.is_none()
    });
}

#[test]
fn a_send_wakes_a_thread() {
    explore(4, [7], || {
        let (tx, rx) = channel();
        let sender = spawn(move || tx.send(7).unwrap());
        let received = rx.recv().unwrap();
        sender.join();
        received
    });
}

#[test]
fn a_close_or_a_drop_against_the_send_leaves_the_message_with_one_end() {
    for (closes, has_polled) in [(false, false), (false, true), (true, false), (true, true)] {
        explore(4, BOTH, move || {
            let ((mut tx, mut rx), alive) = (channel(), Rc::new(()));
            assert!(!has_polled || Task::new(&mut rx).poll().is_none());
            assert!(
                !has_polled
                    || Task::new(std::future::poll_fn(|cx| tx.poll_closed(cx)))
                        .poll()
                        .is_none()
            );
            let counter = Rc::clone(&alive);
            let sender = spawn(move || tx.send(Message::new(&counter)).is_ok());
            let received = closes.then(|| (!rx.close(), rx.try_recv().is_ok()));
            drop(rx);
            let is_sent = sender.join();
            assert!(received.is_none_or(|it| it == (is_sent, is_sent)));
            assert_eq!(Rc::strong_count(&alive), 1);
            is_sent
        });
    }
}

#[test]
fn a_close_or_a_drop_wakes_the_sender() {
    for closes in BOTH {
        explore(4, BOTH, move || {
            let (mut tx, mut rx) = channel::<u8>();
            let receiver = spawn(move || closes.then(|| (rx.close(), rx)));
            let mut task = Task::new(tx.closed());
            let early = task.poll();
            let _rx = receiver.join();
            early.unwrap_or_else(|| task.finish());
            early.is_none()
        });
    }
}

#[test]
fn both_ends_are_dropped_at_once_while_both_wait() {
    explore(4, [()], || {
        let (mut tx, mut rx) = channel::<u8>();
        assert!(Task::new(&mut rx).poll().is_none());
        assert!(
            Task::new(std::future::poll_fn(|cx| tx.poll_closed(cx)))
                .poll()
                .is_none()
        );
        let sender = spawn(move || drop(tx));
        drop(rx);
        sender.join();
    });
}

#[test]
fn a_close_against_the_send_wakes_the_receivers_own_poll() {
    explore(4, BOTH, || {
        let (tx, rx) = channel();
        let rx = std::cell::RefCell::new(rx);
        let task = Task::waiting(std::future::poll_fn(|cx| rx.borrow_mut().poll_unpin(cx)));
        let sender = spawn(move || tx.send(7).is_ok());
        rx.borrow_mut().close();
        let is_sent = sender.join();
        assert_eq!(task.finish().is_ok(), is_sent);
        is_sent
    });
}

#[test]
fn a_sender_that_sees_the_close_sees_what_came_before_it() {
    explore(4, BOTH, || {
        let ((tx, mut rx), work) = (channel::<u8>(), Plain::default());
        let theirs = work.clone();
        let sender = spawn(move || (tx.is_closed().then(|| theirs.touch()).is_some(), tx));
        work.touch();
        rx.close();
        sender.join().0
    });
}
