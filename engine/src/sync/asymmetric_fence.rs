//! A pair of fences, of which one costs nothing and the other a system call.
//!
//! Two threads that each write one word and then read the other's need a fence in between, or both
//! may read the old value. If one does so for every message and the other once, Linux's `membarrier`
//! lets the second pay for both: it makes every running thread of the process execute a fence.

#![allow(unsafe_code)]

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::compiler_fence;

use super::{MODELLED, fence};

/// Proof that the heavy fence works in this process.
#[derive(Clone, Copy)]
pub(crate) struct AsymmetricFence(());

const FENCE_RUNNING_THREADS: i32 = 1 << 3;
const REGISTER: i32 = 1 << 4;

impl AsymmetricFence {
    /// Returns `None` where the system does not offer it.
    pub(crate) fn new() -> Option<Self> {
        (MODELLED || membarrier(REGISTER)).then_some(Self(()))
    }

    #[inline(always)]
    pub(crate) fn light(self) {
        // Ordering: partner of `heavy`. In a model, each is the full fence that the pair stands for.
        let fence = if MODELLED { fence } else { compiler_fence };
        fence(SeqCst);
    }

    pub(crate) fn heavy(self) {
        // Ordering: partner of `light`.
        fence(SeqCst);
        if !MODELLED && !membarrier(FENCE_RUNNING_THREADS) {
            // The kernel is out of memory, or a filter has come since the registration. A processor
            // publishes its stores within microseconds by itself, though no manual gives a bound.
            std::thread::sleep(std::time::Duration::from_millis(10));
            fence(SeqCst);
        }
    }
}

/// Returns whether it has succeeded.
fn membarrier(command: i32) -> bool {
    #[cfg(all(
        target_os = "linux",
        any(target_arch = "x86_64", target_arch = "aarch64"),
        target_pointer_width = "64",
        not(miri)
    ))]
    {
        use std::ffi::c_long;
        const SYS_MEMBARRIER: c_long = if cfg!(target_arch = "x86_64") {
            324
        } else {
            283
        };
        unsafe extern "C" {
            fn syscall(number: c_long, ...) -> c_long;
        }
        // SAFETY: this system call takes three integers, and touches no memory.
        return unsafe { syscall(SYS_MEMBARRIER, command, 0, 0) } == 0;
    }
    #[allow(unreachable_code)]
    {
        _ = command;
        false
    }
}
