//! Which CPUs the threads of a sample run on.
//!
//! Left alone, a new thread can share its parent's CPU for a whole sample. That sample measures a
//! channel whose ends never run at once, and can differ threefold from the next.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{io, thread};

use core_affinity::CoreId;

use super::topology::{self, Assignment, Cpu};

/// Where one thread goes. Threads with the same place take its CPUs in turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// Pinned to one of the senders' CPUs.
    Sender,
    /// Pinned to one of the other CPUs.
    Receiver,
    /// Pinned to any CPU.
    Pinned,
    /// Started on any CPU, and then free to move.
    Free,
}

/// The CPUs of a sample, divided between those who send and the rest. The default places nothing.
#[derive(Debug, Default)]
pub struct Placement {
    /// In the order of use. There are at least two, or none.
    cpus: Vec<usize>,
    assignment: Assignment,
    /// Whether every place is [`Place::Free`].
    is_loose: bool,
    /// How many threads each kind of place has been given.
    taken: [AtomicUsize; 4],
}

impl Placement {
    /// Sets aside up to `senders` CPUs. It places nothing with one CPU, or where pinning fails.
    pub fn new(senders: usize) -> Self {
        let read = |id| Cpu::read(Path::new(topology::SYSFS), id);
        let cpus = Vec::from_iter(allowed_cpus().into_iter().map(read));
        let can_pin = |assignment: &Assignment| {
            let id = assignment.consumer[0];
            thread::spawn(move || core_affinity::set_for_current(CoreId { id }))
                .join()
                .is_ok_and(|pinned| pinned)
        };
        match topology::assign(&cpus, senders).filter(can_pin) {
            Some(assignment) => Self {
                cpus: topology::ids(&topology::in_order_of_use(&cpus)),
                assignment,
                ..Self::default()
            },
            None => Self::default(),
        }
    }

    /// Starts threads on each CPU in turn, and pins none.
    pub fn loose() -> Self {
        Self {
            is_loose: true,
            ..Self::new(1)
        }
    }

    pub fn is_placed(&self) -> bool {
        !self.cpus.is_empty()
    }

    /// What was chosen, if anything is placed.
    pub fn assignment(&self) -> Option<Assignment> {
        self.is_placed().then(|| self.assignment.clone())
    }

    /// The same CPUs, with none taken yet.
    pub fn fresh(&self) -> Self {
        Self {
            cpus: self.cpus.clone(),
            assignment: self.assignment.clone(),
            is_loose: self.is_loose,
            ..Self::default()
        }
    }

    /// The CPUs that `place` stands for, or none if nothing is placed.
    pub fn cpus(&self, place: Place) -> &[usize] {
        match place {
            Place::Sender => &self.assignment.producers,
            Place::Receiver => &self.assignment.consumer,
            Place::Pinned | Place::Free => &self.cpus,
        }
    }

    /// Moves the calling thread to the next CPU of `place`.
    pub fn put_this_thread(&self, place: Place) {
        let place = if self.is_loose { Place::Free } else { place };
        let cpus = self.cpus(place);
        if cpus.is_empty() {
            return;
        }
        // Ordering: a ticket that guards no data.
        let cpu = cpus[self.taken[place as usize].fetch_add(1, Ordering::Relaxed) % cpus.len()];
        if place != Place::Free {
            core_affinity::set_for_current(CoreId { id: cpu });
        } else if confine_this_thread(&[cpu]).is_ok() {
            confine_this_thread(cpus).expect("a thread may have its own CPUs back");
        }
    }
}

/// The CPUs that the calling thread may use.
pub fn allowed_cpus() -> Vec<usize> {
    let cpus = core_affinity::get_core_ids().unwrap_or_default();
    cpus.into_iter().map(|cpu| cpu.id).collect()
}

#[cfg(target_os = "linux")]
pub fn confine_this_thread(cpus: &[usize]) -> io::Result<()> {
    // SAFETY: all zeroes is the empty CPU set.
    let mut set: libc::cpu_set_t = unsafe { std::mem::zeroed() };
    for &cpu in cpus {
        // SAFETY: the number was read from a set of this same type, so it is in range.
        unsafe { libc::CPU_SET(cpu, &mut set) };
    }
    // SAFETY: the pointer and the size describe `set`.
    match unsafe { libc::sched_setaffinity(0, size_of_val(&set), &set) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

#[cfg(not(target_os = "linux"))]
pub fn confine_this_thread(_cpus: &[usize]) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn threads_go_to_the_cpus_chosen_for_them_and_free_threads_keep_them_all() {
        let all = allowed_cpus();
        let placement = Placement::new(usize::MAX);
        let cpus_of = |place| {
            let placed = || {
                placement.put_this_thread(place);
                allowed_cpus()
            };
            thread::scope(|scope| scope.spawn(placed).join().unwrap())
        };
        assert_eq!(cpus_of(Place::Free), all);
        if let Some(chosen) = placement.assignment() {
            assert_eq!(cpus_of(Place::Receiver), chosen.consumer[..1]);
            assert_eq!(cpus_of(Place::Sender), chosen.producers[..1]);
        }
    }
}
