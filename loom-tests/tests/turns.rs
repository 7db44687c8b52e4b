//! Models of the task merge's queue. It is private, and a whole merge that reaches it has too many
//! schedules, so its shipped source is compiled here on its own.

#[path = "../../combinators/src/merge/turns.rs"]
mod turns;
#[allow(dead_code)]
#[path = "../../combinators/src/wait_queue.rs"]
mod wait_queue;

mod sync {
    pub use loom::sync::{Mutex, MutexGuard};

    pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
        mutex.lock().unwrap()
    }
}

use std::pin::{Pin, pin};
use std::rc::Rc;
use std::task::{Context, Waker};

use loom::thread::{JoinHandle, spawn};
use ringway::block_on;
use ringway_loom_tests::explore;
use turns::Turns;

fn is_pending(future: Pin<&mut impl Future>) -> bool {
    let mut cx = Context::from_waker(Waker::noop());
    future.poll(&mut cx).is_pending()
}

fn take_one(turns: &Rc<Turns>) -> JoinHandle<()> {
    let turns = Rc::clone(turns);
    spawn(move || drop(block_on(turns.take())))
}

fn assert_two_are_free(turns: &Turns) {
    assert!(!turns.is_crowded());
    let _both = [block_on(turns.take()), block_on(turns.take())];
    assert!(is_pending(pin!(turns.take())));
}

#[test]
fn one_turn_passes_through_two_waiters() {
    explore(3, [()], || {
        let turns = Rc::new(Turns::new());
        let [kept, passed] = [block_on(turns.take()), block_on(turns.take())];
        let waiters = [take_one(&turns), take_one(&turns)];
        drop(passed);
        for waiter in waiters {
            waiter.join().unwrap();
        }
        drop(kept);
        assert_two_are_free(&turns);
    });
}

#[test]
fn a_waiter_that_leaves_passes_on_a_turn_that_it_was_given() {
    explore(3, [false, true], || {
        let turns = Rc::new(Turns::new());
        let [kept, passed] = [block_on(turns.take()), block_on(turns.take())];
        let shared = Rc::clone(&turns);
        let leaver = spawn(move || is_pending(pin!(shared.take())));
        let waiter = take_one(&turns);
        drop(passed);
        waiter.join().unwrap();
        let waited = leaver.join().unwrap();
        drop(kept);
        assert_two_are_free(&turns);
        waited
    });
}
