//! The one way in which every command places threads, takes samples and decides.
//!
//! A [`Crew`] runs the threads and tasks of one sample, on the CPUs that a [`Placement`] gives
//! them. [`rounds`] takes samples of all contenders in turn, and retakes those that the host
//! disturbed. [`decision`] says who is ahead. Nothing here knows a channel, a load or a report.

pub mod child;
pub mod counters;
mod crew;
pub mod decision;
mod disturbance;
pub mod interrupt;
mod other_programs;
mod placement;
pub mod rounds;
mod stage;
mod topology;

use std::time::Duration;

pub use counters::Counts;
pub use crew::{Crew, HANG_LIMIT, Phase, Window};
pub use placement::{Place, Placement, allowed_cpus, confine_this_thread};
pub use stage::{Budget, Stage, Tasks};
pub use topology::Assignment;

use crate::units::nanoseconds;

/// How the reason begins when a contender is skipped for being too slow.
pub const TOO_SLOW: &str = "too slow";

/// Why there is no sample.
#[derive(Clone, Debug, PartialEq)]
pub enum Setback {
    /// The contender cannot run here.
    Skipped(String),
    /// It lost a message, hung or panicked.
    Failed(String),
    /// The user ended the run.
    Interrupted,
}

impl Setback {
    pub fn too_slow(time_limit: Duration) -> Self {
        let limit = nanoseconds(time_limit.as_nanos() as f64);
        Self::Skipped(format!(
            "{TOO_SLOW}: a sample overran by more than --time-limit ({limit})"
        ))
    }
}

impl From<anyhow::Error> for Setback {
    fn from(error: anyhow::Error) -> Self {
        // Ctrl-C reaches child processes too, and their death is then no failure.
        match interrupt::is_requested() {
            true => Self::Interrupted,
            false => Self::Failed(format!("{error:#}")),
        }
    }
}

/// Stops glibc from handing freed memory back. A sample would otherwise pay page faults or not,
/// according to which sample came before it.
pub fn keep_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    for (parameter, bytes) in [
        (libc::M_TRIM_THRESHOLD, 1 << 30),
        (libc::M_MMAP_THRESHOLD, 32 << 20),
    ] {
        // SAFETY: it takes two integers, and locks the allocator itself.
        unsafe { libc::mallopt(parameter, bytes) };
    }
}
