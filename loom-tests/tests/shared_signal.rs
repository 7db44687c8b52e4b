//! Models of the signal that a pipeline's tasks share. It is private, and a whole pipeline has too
//! many schedules, so its shipped source is compiled here on its own.

#[path = "../../combinators/src/contract/shared_signal.rs"]
mod shared_signal;

mod sync {
    pub use loom::sync::atomic;
}

use std::future::poll_fn;
use std::sync::Arc;

use loom::sync::atomic::{AtomicBool, Ordering::Relaxed};
use loom::thread;
use ringway::block_on;
use ringway_loom_tests::explore;
use shared_signal::{Scope, SharedSignal};

/// The owner is dealing with a false alarm while a worker fires the signal and then checks it.
#[test]
fn a_worker_that_has_fired_the_signal_never_goes_on() {
    explore(2, [()], || {
        let (signal, mut requests) = SharedSignal::new();
        let has_fired = Arc::new(AtomicBool::new(false));
        let (waker, fired_for_owner) = (requests.waker(0), Arc::clone(&has_fired));
        waker.wake_by_ref();
        let owner = thread::spawn(move || {
            block_on(requests.next());
            while requests.suspects(1).is_empty() || !fired_for_owner.load(Relaxed) {
                requests.answer();
                block_on(requests.next());
            }
        });

        has_fired.store(true, Relaxed);
        waker.wake();
        assert!(signal.may_have_fired());
        let mut answer = signal.ask(Scope::Woken);
        assert!(!block_on(poll_fn(|cx| answer.poll(cx))));
        owner.join().unwrap();
    });
}

#[test]
fn a_false_alarm_is_answered_and_forgotten() {
    explore(2, [()], || {
        let (signal, mut requests) = SharedSignal::new();
        let (waker, workers_signal) = (requests.waker(0), Arc::clone(&signal));
        let (alive, worker) = ringway::bounded::<()>(1);
        thread::spawn(move || {
            waker.wake();
            let mut answer = workers_signal.ask(Scope::Woken);
            assert!(block_on(poll_fn(|cx| answer.poll(cx))));
            assert!(!workers_signal.may_have_fired());
            drop(alive);
        });
        while block_on(ringway_combinators::until(worker.closed(), requests.next())).is_ok() {
            requests.answer();
        }
    });
}

/// The worker's input has ended because of a signal that has yet to use its waker.
#[test]
fn a_worker_that_asks_about_every_signal_learns_of_a_silent_one() {
    explore(2, [false, true], || {
        let (signal, mut requests) = SharedSignal::new();
        let has_fired = Arc::new(AtomicBool::new(false));
        let fired_for_owner = Arc::clone(&has_fired);
        requests.waker(1).wake();
        let owner = thread::spawn(move || {
            let mut has_answered = false;
            block_on(requests.next());
            while !(requests.suspects(2).contains(&0) && fired_for_owner.load(Relaxed)) {
                requests.answer();
                has_answered = true;
                block_on(requests.next());
            }
            has_answered
        });

        has_fired.store(true, Relaxed);
        let mut answer = signal.ask(Scope::All);
        assert!(!block_on(poll_fn(|cx| answer.poll(cx))));
        owner.join().unwrap()
    });
}
