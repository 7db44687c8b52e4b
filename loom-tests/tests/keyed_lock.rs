//! Models of the keyed lock. loom fails a model whose waiters are left asleep, and one in which two
//! holders touch the guarded cell at once.

use std::pin::pin;
use std::rc::Rc;
use std::task::{Context, Waker};

use loom::cell::UnsafeCell;
use loom::thread;
use ringway_combinators::KeyedLock;
use ringway_loom_tests::explore;

#[test]
fn a_key_that_is_being_freed_still_has_one_holder() {
    explore(4, [(false, false), (false, true), (true, false)], || {
        let locks = KeyedLock::new();
        let first = locks.try_lock("key").unwrap();
        let rivals = [locks.clone(), locks.clone()]
            .map(|locks| thread::spawn(move || locks.try_lock("key")));
        // Gives loom a point at which the rivals can run before the release.
        assert_eq!(locks.active_keys(), 1);
        drop(first);
        let [left, right] = rivals.map(|rival| rival.join().unwrap());
        let outcome = (left.is_some(), right.is_some());
        drop((left, right));
        assert_eq!(locks.active_keys(), 0);
        outcome
    });
}

#[test]
fn a_writer_excludes_a_reader_and_another_writer() {
    explore(2, [()], || {
        let (locks, cell) = (KeyedLock::new(), Rc::new(UnsafeCell::new(())));
        let others = [true, false].map(|writes| {
            let (locks, cell) = (locks.clone(), Rc::clone(&cell));
            thread::spawn(move || {
                let _guard = if writes {
                    locks.lock(())
                } else {
                    locks.read(())
                };
                if writes {
                    cell.with_mut(drop)
                } else {
                    cell.with(drop)
                }
            })
        });
        let guard = locks.lock(());
        cell.with_mut(drop);
        drop(guard);
        others.into_iter().for_each(|other| other.join().unwrap());
        assert_eq!(locks.active_keys(), 0);
    });
}

#[test]
fn a_waiter_that_leaves_passes_on_a_key_that_it_was_given() {
    explore(3, [false, true], || {
        let locks = KeyedLock::new();
        let holder = locks.lock(());
        let (for_leaver, for_waiter) = (locks.clone(), locks.clone());
        let leaver = thread::spawn(move || {
            let mut cx = Context::from_waker(Waker::noop());
            pin!(for_leaver.lock_async(())).poll(&mut cx).is_pending()
        });
        let waiter = thread::spawn(move || drop(for_waiter.read(())));
        assert_eq!(locks.active_keys(), 1);
        drop(holder);
        waiter.join().unwrap();
        let waited = leaver.join().unwrap();
        assert_eq!(locks.active_keys(), 0);
        waited
    });
}
