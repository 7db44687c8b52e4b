//! A call that wakes a waiter drops no waker, since the drop could free memory or run user code.

use std::cell::RefCell;
use std::task::Waker;

use crate::support::*;

thread_local! {
    static ON_WAKE: RefCell<Option<Box<dyn FnOnce()>>> = const { RefCell::new(None) };
}

/// A waker that runs `ON_WAKE`, and counts the drop of its last clone.
fn counted_waker(drops: &Counter) -> Waker {
    let owned = drops.message();
    waker_from(move || {
        let _owned = &owned;
        ON_WAKE.take().into_iter().for_each(|action| action());
    })
}

/// Leaves the channel with the only copy of a waker, and runs `notify`. If `ends_meanwhile`, the
/// wait ends inside the wake-up, as it can when the woken thread is quick.
fn check_no_drop(wait: impl Future + 'static, ends_meanwhile: bool, notify: impl FnOnce()) {
    let (drops, woken) = (Counter::default(), Counter::default());
    let mut task = Task::new(async { drop(wait.await) });
    assert!(task.poll_with(&counted_waker(&drops)).is_pending());
    let (mut kept, counter) = (Some(task), woken.clone());
    let ending = kept.take_if(|_| ends_meanwhile);
    ON_WAKE.set(Some(Box::new(move || {
        if ending.is_none_or(|mut task| task.poll().is_ready()) {
            counter.add();
        }
    })));
    notify();
    assert_eq!((woken.get(), drops.get()), (1, 0));
}

const FLAVORS: [Flavor; 3] = [Flavor::Ring(1), Flavor::Growing(1), Flavor::Flume(1)];

/// With earlier waiters that have left, the wait is not in the list's first slot.
const SHAPES: [(usize, bool); 4] = [(0, false), (0, true), (5, false), (5, true)];

#[test]
fn a_send_drops_no_receivers_waker() {
    cases(
        pairs(FLAVORS, pairs(AsyncRecv::ALL, SHAPES)),
        |(flavor, (path, (earlier, ends)))| {
            let (tx, rx) = flavor.channel();
            let crowd = Vec::from_iter((0..earlier).map(|_| Task::pending(rx.recv_async())));
            let own = rx.clone();
            check_no_drop(async move { path.recv(&own).await }, ends, || {
                drop(crowd);
                tx.try_send(7).unwrap();
            });
        },
    );
}

#[test]
fn a_receive_drops_no_senders_waker() {
    cases(
        pairs(FLAVORS, pairs(AsyncSend::ALL, SHAPES)),
        |(flavor, (path, (earlier, ends)))| {
            let (tx, rx) = flavor.full();
            let crowd = Vec::from_iter((0..earlier).map(|_| Task::pending(tx.send_async(1))));
            let own = tx.clone();
            check_no_drop(async move { path.send(&own, 7).await }, ends, || {
                drop(crowd);
                rx.try_recv().unwrap();
            });
        },
    );
}

#[test]
fn the_waker_of_a_completed_wait_goes_with_the_last_handle_of_its_side() {
    cases(pairs(Flavor::ALL, AsyncRecv::ALL), |(flavor, path)| {
        let ((tx, rx), drops) = (flavor.channel(), Counter::default());
        let (mut task, waker) = (Task::new(path.recv(&rx)), counted_waker(&drops));
        assert!(task.poll_with(&waker).is_pending());
        let _send = Task::new(tx.send_async(7)).started();
        assert!(task.poll_with(&waker).is_ready());
        drop((task, waker));
        drop(rx);
        assert_eq!(drops.get(), 1);
    });
    cases(pairs(Flavor::BOUNDED, AsyncSend::ALL), |(flavor, path)| {
        let ((tx, rx), drops) = (flavor.full(), Counter::default());
        let (mut task, waker) = (Task::new(path.send(&tx, 7)), counted_waker(&drops));
        assert!(task.poll_with(&waker).is_pending());
        let _receive = Task::new(rx.recv_async()).started();
        assert!(task.poll_with(&waker).is_ready());
        drop((task, waker));
        drop(tx);
        assert_eq!(drops.get(), 1);
    });
}
