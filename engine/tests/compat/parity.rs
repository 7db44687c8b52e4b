//! Behaviour that programs written for crossbeam-channel rely on, beyond its documentation.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Duration;

use ringway::{bounded, tick, unbounded};

#[test]
fn a_large_message_does_not_overflow_the_stack_of_an_unbounded_sender() {
    const SIZE: usize = 16 * 1024;
    let exchange = || {
        let (tx, rx) = unbounded();
        (0..40).for_each(|n| tx.send([n; SIZE]).unwrap());
        assert_eq!(rx.len(), 40);
        assert!(rx.close());
        assert!(tx.send([99; SIZE]).is_err_and(|error| error.0[0] == 99));
        assert!(rx.iter().map(|message| message[SIZE - 1]).eq(0..40_u8));
    };
    let small_stack = thread::Builder::new().stack_size(1024 * 1024);
    small_stack.spawn(exchange).unwrap().join().unwrap();
}

#[test]
fn several_panicking_destructors_give_one_panic_and_no_leak() {
    struct Bomb<'a>(&'a AtomicUsize);
    impl Drop for Bomb<'_> {
        fn drop(&mut self) {
            std::panic::panic_any(self.0.fetch_add(1, Relaxed));
        }
    }
    let drops = AtomicUsize::new(0);
    for (tx, rx) in [bounded(3), unbounded()] {
        drops.store(0, Relaxed);
        (0..3).for_each(|_| tx.send(Bomb(&drops)).unwrap());
        let panic = catch_unwind(AssertUnwindSafe(|| drop(rx))).unwrap_err();
        assert_eq!(panic.downcast_ref(), Some(&0_usize));
        assert_eq!(drops.load(Relaxed), 3);
    }
}

/// A receive that was already waiting counts from the tick, and not from its own wake-up. On a
/// busy machine some receives start late, so one exact interval is enough.
#[test]
fn a_blocking_loop_over_ticks_does_not_drift() {
    let period = Duration::from_millis(5);
    let ticks = tick(period);
    let mut last = ticks.recv().unwrap();
    let mut intervals = ticks
        .iter()
        .map(|due| due - std::mem::replace(&mut last, due));
    assert!((0..200).any(|_| intervals.next() == Some(period)));
}
