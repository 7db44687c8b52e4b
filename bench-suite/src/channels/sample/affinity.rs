//! Which CPUs a thread runs on.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};

use core_affinity::CoreId;

/// Where the two threads of a one-to-one workload are pinned, if anywhere.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cores {
    pub(super) sender: Option<CoreId>,
    pub(super) receiver: Option<CoreId>,
}

impl Cores {
    /// The first two CPUs that this process may use, or none if it has only one.
    pub fn first_two() -> Self {
        match allowed()[..] {
            [sender, receiver, ..] => Self {
                sender: Some(sender),
                receiver: Some(receiver),
            },
            _ => Self::default(),
        }
    }
}

/// The CPUs that the calling thread may use.
pub fn allowed() -> Vec<CoreId> {
    core_affinity::get_core_ids().unwrap_or_default()
}

/// Deals unpinned threads out over the CPUs. A new thread can share its parent's CPU for most of
/// a sample, and the sample would then measure a channel whose ends never run at once.
#[derive(Default)]
pub struct Dealer(AtomicUsize);

impl Dealer {
    /// Moves the calling thread to the next CPU, and leaves the scheduler free to move it again.
    pub fn place_this_thread(&self) {
        let cpus = allowed();
        // Ordering: a ticket that guards no data.
        let ticket = self.0.fetch_add(1, Ordering::Relaxed);
        if !cpus.is_empty() && confine_this_thread(&[cpus[ticket % cpus.len()]]).is_ok() {
            confine_this_thread(&cpus).expect("a thread may have its own CPUs back");
        }
    }
}

#[cfg(target_os = "linux")]
pub fn confine_this_thread(cpus: &[CoreId]) -> io::Result<()> {
    // SAFETY: all zeroes is the empty CPU set.
    let mut set: libc::cpu_set_t = unsafe { std::mem::zeroed() };
    for cpu in cpus {
        // SAFETY: the number was read from a set of this same type, so it is in range.
        unsafe { libc::CPU_SET(cpu.id, &mut set) };
    }
    // SAFETY: the pointer and the size describe `set`.
    match unsafe { libc::sched_setaffinity(0, size_of_val(&set), &set) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

#[cfg(not(target_os = "linux"))]
pub fn confine_this_thread(_cpus: &[CoreId]) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
