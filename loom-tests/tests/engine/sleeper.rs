//! The shipped `Sleeper`, on a model of a futex. The other models park their threads on loom's
//! `Notify`, which takes fewer steps.

#[path = "../../../engine/src/sync/sleeper.rs"]
mod shipped;

use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use loom::sync::atomic::AtomicBool;
use shipped::Sleeper;

use crate::support::{BOTH, Thread, explore, spawn};

mod futex {
    use std::cell::Cell;
    use std::sync::atomic::Ordering::Relaxed;
    use std::time::Instant;

    use loom::sync::atomic::AtomicU32;
    use loom::thread::{self, Thread};

    /// As in Linux, a wake-up that finds nobody asleep is lost.
    pub struct Futex {
        pub word: AtomicU32,
        asleep: Cell<Option<Thread>>,
    }

    impl Futex {
        pub fn new(value: u32) -> Self {
            Self {
                word: AtomicU32::new(value),
                asleep: Cell::new(None),
            }
        }

        /// Reads the newest value. loom may switch threads just before this, and not just after.
        fn enter_the_kernel(&self) -> u32 {
            self.word.fetch_add(0, Relaxed)
        }

        /// Any deadline has passed already.
        pub fn wait(&self, expected: u32, deadline: Option<Instant>) {
            if self.enter_the_kernel() == expected && deadline.is_none() {
                self.asleep.set(Some(thread::current()));
                thread::park();
            }
        }

        pub fn wake(&self) {
            self.enter_the_kernel();
            self.asleep.take().inspect(Thread::unpark);
        }
    }
}

/// A reason to wake, which only the sleeper's own orderings make visible.
struct Reason {
    is_set: Rc<AtomicBool>,
    rouser: Thread<()>,
}

impl Reason {
    fn on_its_way_to(sleeper: &Rc<Sleeper>) -> Self {
        let is_set = Rc::new(AtomicBool::new(false));
        let (sleeper, flag) = (Rc::clone(sleeper), Rc::clone(&is_set));
        let rouser = spawn(move || {
            flag.store(true, Relaxed);
            sleeper.rouse();
        });
        Self { is_set, rouser }
    }

    /// Returns whether it had to sleep.
    fn wait(&self, sleeper: &Sleeper) -> bool {
        let mut has_slept = false;
        while !self.is_set.load(Relaxed) {
            sleeper.sleep(None);
            has_slept = true;
        }
        has_slept
    }
}

#[test]
fn a_sleep_ends_with_the_reason_for_its_wake_up() {
    explore(4, [true], || {
        let sleeper = Rc::new(Sleeper::new());
        let reason = Reason::on_its_way_to(&sleeper);
        sleeper.sleep(None);
        let is_seen = reason.is_set.load(Relaxed);
        reason.rouser.join();
        is_seen
    });
}

/// One sleep may use up both wake-ups, and a late system call may end the next sleep early.
#[test]
fn neither_of_two_wake_ups_is_lost() {
    explore(3, BOTH, || {
        let sleeper = Rc::new(Sleeper::new());
        let [first, second] = [(); 2].map(|()| Reason::on_its_way_to(&sleeper));
        first.wait(&sleeper);
        let slept_again = second.wait(&sleeper);
        first.rouser.join();
        second.rouser.join();
        slept_again
    });
}

#[test]
fn a_wake_up_against_a_sleep_that_times_out() {
    explore(4, BOTH, || {
        let sleeper = Rc::new(Sleeper::new());
        let reason = Reason::on_its_way_to(&sleeper);
        sleeper.sleep(Some(Instant::now()));
        let slept_again = reason.wait(&sleeper);
        reason.rouser.join();
        slept_again
    });
}
