//! Promise 7: wakers and destructors may panic, and may use the channel.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::task::{Poll, Waker};
use std::time::Instant;

use ringway::{Receiver, Select, Sender, WeakSender, bounded};

use crate::support::*;

/// Leaves `future` pending, with the channel holding the only clone of `waker`.
fn pending_with<'a, R>(future: impl Future<Output = R> + 'a, waker: Waker) -> Task<'a, R> {
    let mut task = Task::new(future);
    assert!(task.poll_with(&waker).is_pending());
    task
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Moment {
    Wake,
    Drop,
}

impl Moment {
    const ALL: [Self; 2] = [Self::Wake, Self::Drop];

    /// A waker that runs `action` once, at this moment.
    fn waker(self, action: impl FnOnce() + Send + Sync + 'static) -> Waker {
        match self {
            Self::Wake => {
                let action = Mutex::new(Some(action));
                waker_from(move || {
                    let action = action.lock().unwrap().take();
                    action.into_iter().for_each(|action| action());
                })
            }
            Self::Drop => {
                let action = OnDrop::new(action);
                waker_from(move || _ = &action)
            }
        }
    }
}

#[test]
fn a_panicking_receivers_waker_leaves_the_message_to_the_next() {
    cases(pairs(Flavor::ALL, AsyncRecv::ALL), |(flavor, path)| {
        let (tx, rx) = flavor.channel();
        let _broken = pending_with(path.recv(&rx), Moment::Wake.waker(quiet_panic));
        let healthy = Task::pending(rx.recv_async());
        tx.try_send(7).unwrap();
        assert_eq!(healthy.finish(), Ok(7));
    });
}

#[test]
fn a_panicking_senders_waker_costs_the_receiver_nothing() {
    cases(
        pairs(pairs(AsyncSend::ALL, RecvPath::all()), Moment::ALL),
        |((send, recv), moment)| {
            let (tx, rx) = Flavor::Ring(1).full();
            let _broken = pending_with(send.send(&tx, 1), Moment::Wake.waker(quiet_panic));
            let healthy = Task::pending(tx.send_async(2));
            assert_eq!(recv.recv(&rx), Ok(0));
            assert_eq!((healthy.finish(), rx.try_recv()), (Ok(()), Ok(2)));

            let (tx, rx) = bounded(0);
            let broken = pending_with(tx.send_async(1), moment.waker(quiet_panic));
            assert_eq!(recv.recv(&rx), Ok(1));
            drop(broken);
        },
    );
}

#[test]
fn a_panicking_waker_does_not_keep_room_that_was_set_aside() {
    cases(AsyncSend::TAKERS, |path| {
        let (tx, rx) = Flavor::Ring(1).full();
        let mut broken = Task::new(path.send(&tx, 1));
        for _ in 0..20 {
            assert!(broken.poll_with(&waker_from(quiet_panic)).is_pending());
            assert_eq!((rx.try_recv(), tx.try_send(0)), (Ok(0), Ok(())));
        }
    });
}

#[test]
fn a_close_wakes_everyone_despite_panicking_wakers() {
    cases(pairs(Flavor::BOUNDED, Moment::ALL), |(flavor, moment)| {
        let ((idle, empty), (full, stuck)) = (flavor.channel::<u8>(), flavor.full());
        let waits = || {
            let (empty, full) = (&empty, &full);
            let recvs = AsyncRecv::ALL
                .map(|path| Task::new(async move { path.recv(empty).await.is_err() }));
            let sends = AsyncSend::ALL
                .map(|path| Task::new(async move { path.send(full, 7).await.is_err() }));
            let closed = Task::new(async move {
                full.closed().await;
                true
            });
            recvs
                .into_iter()
                .chain(sends)
                .chain([closed])
                .collect::<Vec<_>>()
        };
        let (mut broken, mut healthy) = (waits(), waits());
        for (broken, healthy) in broken.iter_mut().zip(&mut healthy) {
            assert!(
                broken.poll_with(&moment.waker(quiet_panic)).is_pending()
                    && healthy.poll().is_pending()
            );
        }
        drop((idle, stuck));
        assert!(healthy.into_iter().all(Task::finish));
        assert!(
            broken
                .iter_mut()
                .all(|task| task.poll() == Poll::Ready(true))
        );
    });
}

/// Cancels a wait, or first replaces its waker, and either way drops a waker that panics.
fn check_dropping_the_waker_is_harmless<R>(future: impl Future<Output = R>, replace: bool) {
    let mut task = pending_with(future, Moment::Drop.waker(quiet_panic));
    if replace {
        assert!(task.poll().is_pending());
    }
}

#[test]
fn a_waker_may_panic_when_it_is_replaced_or_its_wait_is_cancelled() {
    cases(
        pairs(Flavor::ALL, pairs(AsyncRecv::ALL, [false, true])),
        |(flavor, (path, replace))| {
            let (_tx, rx) = flavor.channel::<u8>();
            check_dropping_the_waker_is_harmless(path.recv(&rx), replace);
        },
    );
    cases(
        pairs(Flavor::BOUNDED, pairs(AsyncSend::ALL, [false, true])),
        |(flavor, (path, replace))| {
            let (tx, rx) = flavor.full();
            check_dropping_the_waker_is_harmless(path.send(&tx, 7), replace);
            assert_eq!(rx.try_iter().sum::<usize>(), 0);
        },
    );
}

#[test]
fn a_panicking_destructor_does_not_spare_the_rest_of_the_queue() {
    cases(
        pairs(
            [Flavor::Ring(3), Flavor::Rendezvous, Flavor::Unbounded],
            0..3,
        ),
        |(flavor, bomb)| {
            let (drops, (tx, rx)) = (Counter::default(), flavor.channel());
            let room: Vec<_> = (0..3).map(|_| Task::pending(rx.recv_async())).collect();
            for n in 0..3 {
                let fuse = (n == bomb).then(|| OnDrop::new(quiet_panic));
                assert!(tx.try_send((drops.message(), fuse)).is_ok());
            }
            drop(room);
            let mut send = Task::new(tx.reserve_async());
            let (waits, closed) = (send.poll().is_pending(), Task::pending(tx.closed()));
            assert!(catch_unwind(move || drop(rx)).is_err());
            assert_eq!(drops.get(), 3);
            closed.finish();
            assert!(!waits || send.finish().is_err());
        },
    );
}

#[test]
fn a_panicking_destructor_in_a_cancelled_send_leaves_the_channel_sound() {
    cases(pairs([0, 1], AsyncSend::ALL), |(capacity, path)| {
        let (tx, rx) = bounded(capacity);
        _ = tx.try_send(None);
        let broken = Task::pending(path.send(&tx, Some(OnDrop::new(quiet_panic))));
        let healthy = Task::pending(tx.send_async(None));
        if capacity > 0 {
            assert!(rx.try_recv().is_ok());
        }
        assert!(catch_unwind(AssertUnwindSafe(move || drop(broken))).is_err());
        assert!(capacity > 0 || rx.try_recv().is_ok_and(|message| message.is_none()));
        assert!(healthy.finish().is_ok());
    });
}

#[test]
fn a_panic_between_selecting_and_completing_frees_the_room() {
    cases(pairs(Flavor::ALL, [false, true]), |(flavor, receiving)| {
        let (drops, (tx, rx)) = (Counter::default(), flavor.channel());
        let room = Task::pending(rx.recv_async());
        let mut select = Select::new();
        if receiving {
            assert!(tx.try_send(drops.message()).is_ok());
            select.recv(&rx);
        } else {
            select.send(&tx);
        }
        let unwound = catch_unwind(AssertUnwindSafe(|| {
            let _operation = select.select();
            quiet_panic();
        }));
        assert!(unwound.is_err() && tx.try_send(drops.message()).is_ok());
        assert!(room.finish().is_ok());
        drop(rx);
        assert_eq!(drops.get(), 1 + usize::from(receiving));
    });
}

/// Calls into every part of the channel that could be locked, and ends by closing it.
fn reenter<T>(tx: &Sender<T>, rx: &Receiver<T>, message: impl Fn() -> T) {
    _ = (tx.len(), tx.is_full(), rx.clone(), tx.try_reserve());
    _ = (
        tx.try_send(message()),
        tx.force_send(message()),
        rx.recv_deadline(Instant::now()),
    );
    _ = Task::new(rx.recv_async()).poll();
    _ = Task::new(tx.send_async(message())).poll();
    _ = RecvPath::Select.recv_by(rx, Some(Instant::now()));
    tx.close();
}

/// Its handles are weak because the channel may keep a waker, and the two would own each other.
fn reentering_waker(moment: Moment, tx: &Sender<usize>, rx: &Receiver<usize>) -> Waker {
    let (tx, rx) = (tx.downgrade(), rx.downgrade());
    moment.waker(move || {
        if let (Some(tx), Some(rx)) = (tx.upgrade(), rx.upgrade()) {
            reenter(&tx, &rx, || 0);
        }
    })
}

#[test]
fn a_receivers_waker_may_use_the_channel() {
    let events = ["send", "force", "permit", "batch", "close"];
    cases(
        pairs(
            pairs(Flavor::ALL, Moment::ALL),
            pairs(AsyncRecv::ALL, events),
        ),
        |((flavor, moment), (path, event))| {
            let (tx, rx) = flavor.channel();
            let _room = (flavor == Flavor::Rendezvous)
                .then(|| pending_with(AsyncRecv::Watcher.recv(&rx), Waker::noop().clone()));
            let mut task = pending_with(path.recv(&rx), reentering_waker(moment, &tx, &rx));
            match event {
                "send" => _ = Task::new(tx.send_async(7)).poll(),
                "force" => _ = tx.force_send(7).unwrap(),
                "permit" => tx.reserve().unwrap().send(7).unwrap(),
                "batch" => _ = tx.try_send_many(&mut vec![7, 8]).unwrap(),
                _ => assert!(tx.close()),
            }
            assert_eq!(tx.is_closed(), moment == Moment::Wake || event == "close");
            assert!(task.poll().is_ready());
            // A wait that has succeeded may leave its waker for the next one to drop.
            drop((task, Task::new(rx.recv_async()).poll()));
            _ = Task::new(rx.recv_async()).poll();
            assert!(tx.is_closed(), "the waker did not run");
        },
    );
}

#[test]
fn a_senders_waker_may_use_the_channel() {
    let events = ["receive", "close", "cancel", "replace"];
    cases(
        pairs(
            pairs(Flavor::BOUNDED, Moment::ALL),
            pairs(AsyncSend::ALL, events),
        ),
        |((flavor, moment), (path, event))| {
            let (tx, rx) = flavor.full();
            let mut task = pending_with(path.send(&tx, 7), reentering_waker(moment, &tx, &rx));
            match (event, moment) {
                ("cancel", Moment::Drop) => drop(task),
                ("replace", Moment::Drop) => _ = task.poll(),
                ("close", _) => assert!(tx.close()),
                (_, Moment::Wake) => _ = Task::new(rx.recv_async()).poll(),
                (_, Moment::Drop) => drop((Task::new(rx.recv_async()).poll(), task)),
            }
            assert!(tx.is_closed(), "the waker did not run");
        },
    );
}

#[test]
fn a_destructor_may_use_the_channel() {
    /// Uses the channel that it is in when it is dropped.
    fn boomerang(weak: WeakSender<Option<OnDrop>>, drops: Counter) -> Option<OnDrop> {
        Some(OnDrop::new(move || {
            let tx = weak.upgrade().unwrap();
            assert!(tx.force_send(None).is_err() && tx.try_reserve().is_err() && !tx.close());
            drops.add();
        }))
    }
    cases(Flavor::ALL, |flavor| {
        let (drops, (tx, rx)) = (Counter::default(), flavor.channel());
        let room = Task::pending(rx.recv_async());
        assert!(
            tx.try_send(boomerang(tx.downgrade(), drops.clone()))
                .is_ok()
        );
        drop(room);
        let mut late = Task::new(tx.send_async(boomerang(tx.downgrade(), drops.clone())));
        _ = late.poll();
        drop(rx);
        drop(late);
        assert_eq!(drops.get(), 2);
    });
}
