//! Puts the thread that made it to sleep, and lets others wake it.
//!
//! A wake-up that comes first makes the next sleep end at once. Sleep may also end for no reason.
//!
//! `std::thread::park` does this too, but it panics in a thread that has begun to exit, such as in
//! the destructor of a pthread key. On Linux a futex takes its place.

#![allow(unsafe_code)]

pub(crate) use platform::Sleeper;

#[cfg(all(
    target_os = "linux",
    any(
        all(target_arch = "x86_64", target_pointer_width = "64"),
        all(target_arch = "aarch64", target_pointer_width = "64"),
        target_arch = "riscv64",
        target_arch = "x86",
        target_arch = "arm",
    )
))]
mod platform {
    use std::ffi::{c_int, c_long};
    use std::sync::atomic::AtomicU32;
    use std::sync::atomic::Ordering::AcqRel;
    use std::time::Instant;

    const SYS_FUTEX: c_long = match (cfg!(target_arch = "x86_64"), usize::BITS) {
        (true, _) => 202,
        (false, 64) => 98,
        (false, _) => 240,
    };
    const FUTEX_WAIT_PRIVATE: c_int = 128;
    const FUTEX_WAKE_PRIVATE: c_int = 129;

    const RUNNING: u32 = 0;
    const ASLEEP: u32 = 1;
    const ROUSED: u32 = 2;

    /// Seconds and nanoseconds, as this system call takes them on these targets.
    type Timeout = [c_long; 2];

    unsafe extern "C" {
        fn syscall(number: c_long, ...) -> c_long;
    }

    pub(crate) struct Sleeper(AtomicU32);

    impl Sleeper {
        pub(crate) fn new() -> Self {
            Self(AtomicU32::new(RUNNING))
        }

        pub(crate) fn sleep(&self, deadline: Option<Instant>) {
            let timeout = deadline.map(|deadline| {
                let left = deadline.saturating_duration_since(Instant::now());
                let seconds = left.as_secs().min(i32::MAX as u64);
                [seconds as c_long, left.subsec_nanos() as c_long]
            });
            if self.swap(ASLEEP) != ROUSED {
                self.futex(FUTEX_WAIT_PRIVATE, ASLEEP, timeout.as_ref());
            }
            self.swap(RUNNING);
        }

        pub(crate) fn rouse(&self) {
            if self.swap(ROUSED) == ASLEEP {
                self.futex(FUTEX_WAKE_PRIVATE, 1, None);
            }
        }

        fn swap(&self, state: u32) -> u32 {
            // Ordering: the swap in `rouse` releases its reason to the two in `sleep`.
            self.0.swap(state, AcqRel)
        }

        fn futex(&self, operation: c_int, value: u32, timeout: Option<&Timeout>) {
            let timeout = timeout.map_or(std::ptr::null(), std::ptr::from_ref);
            // SAFETY: both operations only read the word and the timeout, which outlive the call.
            unsafe { syscall(SYS_FUTEX, self.0.as_ptr(), operation, value, timeout) };
        }
    }
}

#[cfg(not(all(
    target_os = "linux",
    any(
        all(target_arch = "x86_64", target_pointer_width = "64"),
        all(target_arch = "aarch64", target_pointer_width = "64"),
        target_arch = "riscv64",
        target_arch = "x86",
        target_arch = "arm",
    )
)))]
mod platform {
    use std::thread::{self, Thread};
    use std::time::Instant;

    pub(crate) struct Sleeper(Thread);

    impl Sleeper {
        pub(crate) fn new() -> Self {
            Self(thread::current())
        }

        pub(crate) fn sleep(&self, deadline: Option<Instant>) {
            match deadline {
                Some(deadline) => {
                    thread::park_timeout(deadline.saturating_duration_since(Instant::now()))
                }
                None => thread::park(),
            }
        }

        pub(crate) fn rouse(&self) {
            self.0.unpark();
        }
    }
}
