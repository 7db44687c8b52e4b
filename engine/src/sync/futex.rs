//! A word on which the thread that made it can sleep.
//!
//! `std::thread::park` panics in a thread that has begun to exit, such as in the destructor of a
//! pthread key. So it is used only where Linux's futex is not available.

#![allow(unsafe_code)]

pub(super) use platform::Futex;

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
    use std::time::Instant;

    const SYS_FUTEX: c_long = match (cfg!(target_arch = "x86_64"), usize::BITS) {
        (true, _) => 202,
        (false, 64) => 98,
        (false, _) => 240,
    };
    const FUTEX_WAIT_PRIVATE: c_int = 128;
    const FUTEX_WAKE_PRIVATE: c_int = 129;

    /// Seconds and nanoseconds, as this system call takes them on these targets.
    type Timeout = [c_long; 2];

    unsafe extern "C" {
        fn syscall(number: c_long, ...) -> c_long;
    }

    pub(crate) struct Futex {
        pub(crate) word: AtomicU32,
    }

    impl Futex {
        pub(crate) fn new(value: u32) -> Self {
            let word = AtomicU32::new(value);
            Self { word }
        }

        /// Sleeps unless the word has changed from `expected`.
        pub(crate) fn wait(&self, expected: u32, deadline: Option<Instant>) {
            let timeout = deadline.map(|deadline| {
                let left = deadline.saturating_duration_since(Instant::now());
                let seconds = left.as_secs().min(i32::MAX as u64);
                [seconds as c_long, left.subsec_nanos() as c_long]
            });
            self.call(FUTEX_WAIT_PRIVATE, expected, timeout.as_ref());
        }

        /// Follows a change of the word.
        pub(crate) fn wake(&self) {
            self.call(FUTEX_WAKE_PRIVATE, 1, None);
        }

        fn call(&self, operation: c_int, value: u32, timeout: Option<&Timeout>) {
            let timeout = timeout.map_or(std::ptr::null(), std::ptr::from_ref);
            // SAFETY: both operations only read the word and the timeout, which outlive the call.
            unsafe { syscall(SYS_FUTEX, self.word.as_ptr(), operation, value, timeout) };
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
    use std::sync::atomic::AtomicU32;
    use std::thread::{self, Thread};
    use std::time::Instant;

    pub(crate) struct Futex {
        pub(crate) word: AtomicU32,
        thread: Thread,
    }

    impl Futex {
        pub(crate) fn new(value: u32) -> Self {
            let (word, thread) = (AtomicU32::new(value), thread::current());
            Self { word, thread }
        }

        /// There is no need to look at the word, since an `unpark` that comes first is remembered.
        pub(crate) fn wait(&self, _expected: u32, deadline: Option<Instant>) {
            match deadline {
                Some(deadline) => {
                    thread::park_timeout(deadline.saturating_duration_since(Instant::now()))
                }
                None => thread::park(),
            }
        }

        pub(crate) fn wake(&self) {
            self.thread.unpark();
        }
    }
}
