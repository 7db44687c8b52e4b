//! The channel that holds one value.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::task::Poll;
use std::thread;
use std::time::{Duration, Instant};

use futures::StreamExt;
use ringway::watch::{Receiver, channel};
use ringway::{RecvError, RecvTimeoutError, TryRecvError, block_on, select};

use crate::support::*;

type Receive = fn(&mut Receiver<usize>) -> Option<usize>;

const RECEIVES: [Receive; 10] = [
    |rx| rx.recv().ok(),
    |rx| rx.recv_timeout(Duration::MAX).ok(),
    |rx| rx.recv_deadline(far_future()).ok(),
    |rx| block_on(rx.recv_async()).ok(),
    |rx| block_on(rx.next()),
    |rx| {
        block_on(rx.changed())
            .ok()
            .map(|()| *rx.borrow_and_update())
    },
    |rx| select! { recv(&mut *rx) -> it => it.ok(), recv(ringway::never::<u8>()) -> _ => None },
    |rx| rx.wait_for(is_unseen(rx)).ok().map(|it| *it),
    |rx| {
        rx.wait_for_timeout(is_unseen(rx), Duration::MAX)
            .ok()
            .map(|it| *it)
    },
    |rx| {
        block_on(rx.wait_for_async(is_unseen(rx)))
            .ok()
            .map(|it| *it)
    },
];

/// For values that only grow.
fn is_unseen(rx: &Receiver<usize>) -> impl Fn(&usize) -> bool + use<> {
    let present = *rx.borrow();
    let least = present + usize::from(!rx.has_changed());
    move |&value| value >= least
}

fn panics(call: impl FnOnce()) -> bool {
    catch_unwind(AssertUnwindSafe(call)).is_err()
}

#[test]
fn every_receive_is_woken_by_a_change_and_by_a_close() {
    cases(pairs(0..RECEIVES.len(), 0..3), |(path, event)| {
        let (tx, mut rx) = channel(0);
        thread::scope(|scope| {
            let receiver = spawn_blocked(scope, || RECEIVES[path](&mut rx));
            match event {
                0 => tx.send(7).unwrap(),
                1 => tx.modify(|value| *value += 7).unwrap(),
                _ => assert!(tx.close()),
            }
            assert_eq!(receiver.join().unwrap(), (event < 2).then_some(7));
        });
    });
}

#[test]
fn receivers_see_values_in_order_and_always_the_last() {
    let _case = Case::begin("many senders and receivers");
    let (changes, (tx, rx)) = (size(20_000), channel(0));
    thread::scope(|scope| {
        for receive in RECEIVES {
            let mut rx = rx.clone();
            scope.spawn(move || {
                let mut last = 0;
                while let Some(value) = receive(&mut rx) {
                    assert!(value > last);
                    last = value;
                }
                assert_eq!(last, 2 * changes);
            });
        }
        for tx in [tx.clone(), tx] {
            scope.spawn(move || (0..changes).for_each(|_| tx.modify(|it| *it += 1).unwrap()));
        }
    });
}

#[test]
fn it_drains_and_then_refuses_every_change() {
    let (tx, mut rx) = channel(0);
    assert_eq!(
        rx.recv_timeout(Duration::ZERO),
        Err(RecvTimeoutError::Timeout)
    );
    assert_eq!(
        (tx.modify_if(|_| false), rx.has_changed()),
        (Ok(false), false)
    );
    tx.send(1).unwrap();
    assert!(tx.close() && !tx.close() && tx.is_closed());
    assert_eq!(
        (tx.send(2).unwrap_err().0, tx.set(3).unwrap_err().0),
        (2, 3)
    );
    assert!(tx.modify(|it| *it = 4).is_err());
    assert_eq!(rx.recv_deadline(Instant::now()), Ok(1));
    assert_eq!(rx.try_recv(), Err(TryRecvError::Disconnected));
    assert_eq!(rx.wait_for(|&it| it == 1).map(|it| *it), Ok(1));
    assert_eq!(rx.wait_for(|&it| it == 2).map(|it| *it), Err(RecvError));
}

#[test]
fn it_can_be_subscribed_to_after_all_have_left() {
    let (tx, rx) = channel(0);
    let closed = Task::pending(tx.closed());
    drop(rx);
    closed.finish();
    assert!(tx.send(1).is_err() && tx.set(2).is_ok());

    let mut rx = tx.subscribe();
    let (_closed, present) = (Task::pending(tx.closed()), *rx.borrow());
    let receive = Task::pending(rx.recv_async());
    tx.send(3).unwrap();
    assert_eq!((present, receive.finish()), (2, Ok(3)));
}

#[test]
fn no_reader_holds_up_a_sender() {
    let _case = Case::begin("one thread");
    let (tx, rx) = channel(vec![1]);
    let first = rx.borrow();
    tx.modify(|it| it.push(2)).unwrap();
    let second = rx.borrow();
    tx.send(vec![3]).unwrap();
    assert_eq!(
        [&*first, &*second, &*rx.borrow()],
        [&vec![1], &vec![1, 2], &vec![3]]
    );
}

#[cfg(feature = "tokio")]
#[test]
fn reading_again_round_a_waiting_send_is_no_deadlock() {
    let _case = Case::begin("the facade");
    let (tx, rx) = ringway::compat::tokio::watch::channel(1);
    thread::scope(|scope| {
        let first = rx.borrow();
        let sender = spawn_blocked(scope, || tx.send(2).is_ok());
        for _ in 0..20 {
            thread::sleep(Duration::from_millis(1));
            assert_eq!(
                (*rx.borrow(), scope.spawn(|| *rx.borrow()).join().unwrap()),
                (1, 1)
            );
        }
        drop(first);
        assert_eq!((sender.join().unwrap(), *rx.borrow()), (true, 2));
    });
}

#[cfg(feature = "tokio")]
#[test]
fn readers_that_overlap_do_not_starve_a_change_in_place() {
    let _case = Case::begin("the facade");
    let (tx, rx) = ringway::compat::tokio::watch::channel(false);
    let read_until_changed = || {
        while let Some(_held) = Some(rx.borrow()).filter(|it| !**it) {
            thread::sleep(Duration::from_millis(3));
        }
    };
    thread::scope(|scope| {
        (0..4).for_each(|_| drop(spawn_blocked(scope, read_until_changed)));
        assert!(!tx.send_replace(true));
    });
}

#[test]
fn user_code_that_panics_leaves_the_channel_usable_and_others_woken() {
    let (tx, mut rx) = channel(Fragile(0));
    let (mut other, mut broken) = (rx.clone(), rx.clone());
    let mut is_told_of = |change: &dyn Fn()| {
        broken.mark_unchanged();
        let mut first = Task::new(broken.changed());
        assert!(first.poll_with(&waker_from(quiet_panic)).is_pending());
        let mut task = Task::pending(other.changed());
        change();
        task.run() == Poll::Ready(Ok(()))
    };
    let sets_and_panics = |it: &mut Fragile| (it.0 = 1, quiet_panic()).0;
    assert!(is_told_of(&|| assert!(panics(
        || _ = tx.modify(sets_and_panics)
    ))));
    assert!(panics(|| _ = rx.try_recv()));
    assert!(panics(|| _ = rx.wait_for(|_| (quiet_panic(), true).1)));

    let held = rx.borrow();
    assert!(!is_told_of(&|| assert!(panics(|| _ = tx.modify(|_| ())))));
    drop(held);
    assert!(is_told_of(&|| tx.send(Fragile(2)).unwrap()));
    assert!(is_told_of(&|| assert!(panics(|| _ = tx.send(Fragile(3))))));
    assert_eq!(rx.recv().unwrap().0, 3);
}

#[test]
fn a_waker_or_a_destructor_may_use_the_channel() {
    let _case = Case::begin("re-entry");
    let (reads, (tx, mut rx)) = (Counter::default(), channel(None));
    let read = || {
        let (rx, reads) = (tx.subscribe(), reads.clone());
        move || (drop(rx.borrow()), reads.add()).1
    };
    let mut task = Task::new(rx.changed());
    assert!(task.poll_with(&waker_from(read())).is_pending());
    assert!(tx.send(Some(OnDrop::new(read()))).is_ok() && tx.send(None).is_ok());
    assert_eq!(reads.get(), 2);
}

#[test]
fn an_ended_wait_keeps_no_waker() {
    let task = Arc::new(());
    let waker = || {
        let task = Arc::clone(&task);
        waker_from(move || _ = &task)
    };
    let (tx, mut rx) = channel(0);
    let mut stream = rx.clone();
    assert!(Task::new(rx.changed()).poll_with(&waker()).is_pending());
    assert!(Task::new(tx.closed()).poll_with(&waker()).is_pending());
    for _ in 0..2 {
        assert!(Task::new(stream.next()).poll_with(&waker()).is_pending());
    }
    assert_eq!(Arc::strong_count(&task), 2);
    drop(stream);
    let mut changed = Task::new(rx.changed());
    assert!(changed.poll_with(&waker()).is_pending());
    tx.send(1).unwrap();
    assert_eq!(Arc::strong_count(&task), 1);
}
