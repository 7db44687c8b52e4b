use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::thread;

use futures::FutureExt;
use ringway_combinators::{CancelToken, KeyedLock};

use crate::support::{Probe, explode};

#[test]
fn readers_share_a_key_and_a_writer_waits_for_them_all() {
    let (locks, probe) = (KeyedLock::new(), Probe::default());
    let (first, second) = (locks.read("a"), locks.try_read("a").unwrap());
    assert!(locks.try_lock("a").is_none());
    assert_eq!(locks.try_lock("b").unwrap().key(), &"b");

    let mut writer = pin!(locks.lock_async("a"));
    assert!(probe.poll(&mut writer).is_pending());
    assert!(locks.try_read("a").is_none(), "readers would starve it");
    drop(first);
    assert!(probe.poll(&mut writer).is_pending());
    probe.wakes();
    drop(second);
    assert!(probe.wakes() > 0);
    assert!(probe.poll(&mut writer).is_ready());
    assert_eq!(locks.active_keys(), 0);
}

#[test]
fn a_cancelled_waiter_passes_its_turn_on_and_frees_the_key() {
    let (locks, token) = (KeyedLock::new(), CancelToken::new());
    let (probe, next_probe) = (Probe::default(), Probe::default());
    let holder = locks.lock(1);
    let mut cancelled = pin!(token.run(locks.lock_async(1)));
    let mut next = pin!(locks.lock_async(1));
    assert!(probe.poll(&mut cancelled).is_pending());
    assert!(next_probe.poll(&mut next).is_pending());

    drop(holder);
    token.cancel();
    assert!(matches!(probe.poll(&mut cancelled), Poll::Ready(Err(_))));
    assert!(next_probe.wakes() > 0);
    assert!(next_probe.poll(&mut next).is_ready());
    assert_eq!(locks.active_keys(), 0);
}

#[test]
fn a_panic_releases_the_key() {
    let locks = KeyedLock::new();
    let theirs = locks.clone();
    let holder = thread::spawn(move || {
        let _guard = theirs.lock("a");
        explode("holder")
    });
    assert!(holder.join().is_err());
    assert!(locks.try_lock("a").is_some());
}

#[test]
fn threads_exclude_each_other_while_keys_come_and_go() {
    let locks = KeyedLock::new();
    let counters = [AtomicU32::new(0), AtomicU32::new(0)];
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                for key in (0..2).cycle().take(200) {
                    let _guard = locks.lock(key);
                    let seen = counters[key].load(Ordering::SeqCst);
                    thread::yield_now();
                    counters[key].store(seen + 1, Ordering::SeqCst);
                }
            });
        }
    });
    assert_eq!(counters.map(AtomicU32::into_inner), [400, 400]);
    assert_eq!(locks.active_keys(), 0);
}

#[test]
fn waiters_are_served_in_order_and_woken_only_in_their_turn() {
    let locks = KeyedLock::new();
    let holder = locks.lock(());
    let mut waiters = ["read", "read", "lock", "read", "lock"].map(|access| {
        let mut future = match access {
            "read" => locks.read_async(()).boxed(),
            _ => locks.lock_async(()).boxed(),
        };
        let probe = Probe::default();
        assert!(probe.poll(&mut future).is_pending());
        (probe, future)
    });

    drop(holder);
    for turn in [0..2, 2..3, 3..4, 4..5] {
        assert!(locks.try_lock(()).is_none(), "a writer passed the queue");
        assert!(locks.try_read(()).is_none(), "a reader passed the queue");
        let mut guards = Vec::new();
        for (place, (probe, future)) in waiters.iter_mut().enumerate().skip(turn.start) {
            let has_turn = turn.contains(&place);
            assert_eq!(probe.wakes(), usize::from(has_turn));
            guards.push(probe.poll(future));
            assert_eq!(guards.last().unwrap().is_ready(), has_turn);
        }
    }
    assert_eq!(locks.active_keys(), 0);
}

#[test]
fn a_writer_that_gives_up_lets_the_readers_behind_it_in() {
    let (locks, stale, probe) = (KeyedLock::new(), Probe::default(), Probe::default());
    let _reading = locks.read(());
    let (mut writer, mut reader) = (locks.lock_async(()).boxed(), locks.read_async(()).boxed());
    assert!(stale.poll(&mut writer).is_pending() && stale.poll(&mut reader).is_pending());
    assert!(probe.poll(&mut reader).is_pending());
    drop(writer);
    assert_eq!((stale.wakes(), probe.wakes()), (0, 1));
    assert!(probe.poll(&mut reader).is_ready() && locks.try_read(()).is_some());
}

#[test]
fn a_waker_that_panics_does_not_leave_the_next_reader_asleep() {
    struct Bomb;
    impl Wake for Bomb {
        fn wake(self: Arc<Self>) {
            explode("waker")
        }
    }
    let (locks, probe) = (KeyedLock::new(), Probe::default());
    let holder = locks.lock(());
    let (mut first, mut second) = (pin!(locks.read_async(())), pin!(locks.read_async(())));
    let bomb = Waker::from(Arc::new(Bomb));
    assert!(
        first
            .as_mut()
            .poll(&mut Context::from_waker(&bomb))
            .is_pending()
    );
    assert!(probe.poll(&mut second).is_pending());
    assert!(std::panic::catch_unwind(move || drop(holder)).is_err());
    assert_eq!(probe.wakes(), 1);
}
