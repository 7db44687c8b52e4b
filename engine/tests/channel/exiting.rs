//! A thread can still wait while it exits, when its thread-local values have been dropped.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;
use std::time::{Duration, Instant};

use ringway::WaitStrategy;

use crate::support::*;

/// Waits in vain on every timed path, and counts the rounds in which each of them timed out.
fn wait_on_every_path(flavor: Flavor, rounds: &Counter) {
    // A panic that left a destructor of a thread would abort the process.
    _ = catch_unwind(AssertUnwindSafe(|| {
        let soon = || Some(Instant::now() + Duration::from_micros(200));
        let (tx, rx) = flavor.channel_with(WaitStrategy::Park);
        for path in RecvPath::timed() {
            assert_eq!(path.recv_by(&rx, soon()), Err(Refusal::TimedOut));
        }
        while tx.try_send(0).is_ok() {}
        for path in SendPath::timed() {
            assert_eq!(
                path.send_by(&tx, &mut Some(7), soon()),
                Err(Refusal::TimedOut)
            );
        }
        rounds.add();
    }));
}

#[test]
fn in_the_destructor_of_a_thread_local() {
    thread_local! {
        static EARLY: RefCell<Option<OnDrop>> = const { RefCell::new(None) };
        static LATE: RefCell<Option<OnDrop>> = const { RefCell::new(None) };
    }
    cases(Flavor::BOUNDED, |flavor| {
        let rounds = Counter::default();
        let counter = rounds.clone();
        let wait = move || wait_on_every_path(flavor, &counter);
        // One of the two is dropped after the engine's own, in whichever order the system goes.
        let thread = thread::spawn(move || {
            EARLY.set(Some(OnDrop::new(wait.clone())));
            wait();
            LATE.set(Some(OnDrop::new(wait)));
        });
        thread.join().unwrap();
        assert_eq!(rounds.get(), 3);
    });
}

#[cfg(all(target_os = "linux", not(miri)))]
#[test]
fn in_the_destructor_of_a_pthread_key() {
    /// The standard library gives up the thread's handle in one of the first two.
    const ROUNDS: usize = 3;

    struct Exit {
        key: libc::pthread_key_t,
        flavor: Flavor,
        rounds_left: usize,
        rounds: Counter,
    }

    fn arm(exit: Box<Exit>) {
        // SAFETY: the key is live, and `destructor` takes the box back.
        unsafe { libc::pthread_setspecific(exit.key, Box::into_raw(exit).cast()) };
    }

    unsafe extern "C" fn destructor(value: *mut libc::c_void) {
        // SAFETY: `arm` made it from a box, and the system passes it here once.
        let mut exit = unsafe { Box::from_raw(value.cast::<Exit>()) };
        wait_on_every_path(exit.flavor, &exit.rounds);
        exit.rounds_left -= 1;
        if exit.rounds_left > 0 {
            arm(exit);
        }
    }

    let mut key = 0;
    // SAFETY: `key` is valid to write.
    let status = unsafe { libc::pthread_key_create(&mut key, Some(destructor)) };
    assert_eq!(status, 0);
    cases(
        pairs(Flavor::BOUNDED, [false, true]),
        |(flavor, has_waited)| {
            let rounds = Counter::default();
            let exit = Box::new(Exit {
                key,
                flavor,
                rounds_left: ROUNDS,
                rounds: rounds.clone(),
            });
            let thread = thread::spawn(move || {
                if has_waited {
                    wait_on_every_path(flavor, &Counter::default());
                }
                arm(exit);
            });
            thread.join().unwrap();
            assert_eq!(rounds.get(), ROUNDS);
        },
    );
}
