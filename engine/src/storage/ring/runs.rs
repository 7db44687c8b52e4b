//! Runs: many neighbouring entries make a step with one swap, of the first.
//!
//! The first entry of a run is marked, and has the run's last slot in place of a cell. It speaks
//! for them all: each is in its phase and names its own cell. The others are not written, and so
//! fall behind, by many laps if batches keep passing the run on.
//!
//! A batch forms a run from entries and runs that are in the same phase. Any other step first
//! *settles* the run, by bringing each entry up to date. Anyone may do that, so a batch that stops
//! holds its cells and nothing else, like so many single operations.
//!
//! A search must never mistake an entry that has fallen behind for a frontier. It cannot, because
//! it arrives at an entry only from the one before, or from a hint that was set there, and:
//!
//! - **An entry never shows more than the truth,** and what it shows only moves forward.
//! - **Whatever an entry has shown, the next one that it does not cover shows as much, or the
//!   truth.** Joining needs both to show the same phase. Settling goes from back to front.
//!   Splitting writes the head of the second part before it shortens the first.
//!
//! This file, like `order`, moves cell numbers and never touches a message.

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::entries::{AtomicEntry, Hint};
use super::stamp::{Entry, Geometry, Phase, Position};
use super::{Entries, Miss};

/// A longer run would save little more, and would keep the other side waiting for its first message.
pub(super) const LONGEST: usize = 64;

/// Ownership of the cells of some neighbouring slots. Dropping it leaks them.
pub(super) struct Run {
    position: Position,
    pub(super) cells: Range<usize>,
}

#[derive(Default)]
pub(super) struct RunHistory {
    /// Whether the last runs of room, and of messages, had to be settled by those who used them.
    used_singly: [AtomicBool; 2],
}

impl RunHistory {
    #[inline]
    fn flag(&self, phase: Phase) -> &AtomicBool {
        &self.used_singly[usize::from(phase == Phase::Full)]
    }

    #[inline]
    fn is_used_singly(&self, phase: Phase) -> bool {
        // Ordering: only advice, as is the store in `note`.
        self.flag(phase).load(Relaxed)
    }

    #[inline]
    fn note(&self, phase: Phase, singly: bool) {
        if self.is_used_singly(phase) != singly {
            // Ordering: only advice, as is the load above.
            self.flag(phase).store(singly, Relaxed);
        }
    }
}

impl Entries {
    /// Step 1 for up to `most` cells. `Unusual` leaves it to a single claim.
    #[inline]
    pub(super) fn claim_run(&self, most: usize, on_rival: &mut dyn FnMut()) -> Result<Run, Miss> {
        self.start_run(&self.tail, Phase::Free, Phase::Claimed, most, on_rival)
    }

    /// Step 2. If the run was settled meanwhile, its cells stay with the caller.
    #[inline]
    pub(super) fn publish_run(&self, run: &Run) -> bool {
        let full = (self.geometry).run(run.position, Phase::Full, run.cells.len());
        self.end_run(&self.tail, run, Phase::Claimed, full)
    }

    /// Step 3, as [`Entries::claim_run`].
    #[inline]
    pub(super) fn take_run(&self, most: usize, on_rival: &mut dyn FnMut()) -> Result<Run, Miss> {
        self.start_run(&self.head, Phase::Full, Phase::Taken, most, on_rival)
    }

    /// Step 4, as [`Entries::publish_run`].
    #[inline]
    pub(super) fn release_run(&self, run: &Run) -> bool {
        let next_lap = self.geometry.lap_after(run.position);
        let free = self.geometry.run(next_lap, Phase::Free, run.cells.len());
        self.end_run(&self.head, run, Phase::Taken, free)
    }

    /// A run starts only where it will end: with no operation of its side in flight before it.
    fn start_run(
        &self,
        hint: &Hint,
        from: Phase,
        to: Phase,
        most: usize,
        on_rival: &mut dyn FnMut(),
    ) -> Result<Run, Miss> {
        if most == 0 {
            return Err(Miss::Unusual);
        }
        self.run_history.note(from, false);
        loop {
            let mut at = self.frontier(to, hint.get());
            if at.ready && at.entry.is_run() {
                // Passing that batch would shuffle its cells, and it is probably about to finish.
                on_rival();
                at = self.frontier(to, hint.get());
            }
            let first = self.geometry.slot(at.position);
            // Half the ring, rounded up, so that one stopped batch leaves the others room to go on.
            let most = (most.min(LONGEST))
                .min(self.capacity().div_ceil(2))
                .min(self.capacity() - first);
            let len = self
                .gather(at.position, at.entry, from, most)
                .ok_or_else(|| self.miss(at.entry, at.position, from))?;
            let held = self.geometry.run(at.position, to, len);
            if self.at(at.position).replace(at.entry, held) {
                return Ok(Run {
                    position: at.position,
                    cells: first..first + len,
                });
            }
            on_rival();
        }
    }

    /// How many entries in `phase`, from `first` at `position`, can make one run of up to `most`.
    ///
    /// None of them can leave that phase before the first does. Nor can a repair change one: it
    /// writes only to the slot whose cell it holds, and these name their own.
    #[inline]
    fn gather(&self, position: Position, first: Entry, phase: Phase, most: usize) -> Option<usize> {
        let (geometry, start) = (self.geometry, self.geometry.slot(position));
        let mut len = geometry.in_place(first, position, phase)?;
        if len > most {
            let rest = position.later_in_lap(most);
            let head = geometry.run(rest, phase, len - most);
            self.at(rest).bring_up(head, geometry);
            return Some(most);
        }
        while len < most {
            let (next, entry) = (position.later_in_lap(len), self.of_slot(start + len).get());
            if entry == next.entry(phase) {
                len += 1;
                continue;
            }
            match geometry.in_place(entry, next, phase) {
                Some(more) if len + more <= most => len += more,
                _ => break,
            }
        }
        Some(len)
    }

    #[inline]
    fn end_run(&self, hint: &Hint, run: &Run, from: Phase, new: Entry) -> bool {
        let held = self.geometry.run(run.position, from, run.cells.len());
        let ended = self.at(run.position).replace(held, new);
        if ended {
            hint.set(self.geometry.advance(run.position, run.cells.len()));
            // If the other side would have to settle it, we do: its lines are in our cache.
            let wanted = self.run_history.is_used_singly(new.phase());
            if new.is_run() && (wanted || self.geometry.is_in_refresh_lap(run.position)) {
                self.settle(run.position, new);
            }
        }
        ended
    }

    /// Turns the run that `head` starts, in the slot of `position`, into ordinary entries.
    #[inline(never)]
    pub(super) fn settle(&self, position: Position, head: Entry) {
        let position = self.geometry.in_lap_of(position, head);
        let (slot, phase) = (self.at(position), head.phase());
        if let Phase::Free | Phase::Full = phase {
            self.run_history.note(phase, true);
        }
        let (geometry, start) = (self.geometry, self.geometry.slot(position));
        for covered in (start + 1..=geometry.cell(head)).rev() {
            let truth = position.later_in_lap(covered - start).entry(phase);
            self.of_slot(covered).bring_up(truth, geometry);
        }
        slot.replace(head, position.entry(phase));
    }
}

impl AtomicEntry {
    /// Writes down something that has been true of this entry, unless it shows as much already.
    #[inline(always)]
    fn bring_up(&self, truth: Entry, geometry: Geometry) {
        loop {
            let entry = self.get();
            if !geometry.is_behind(entry, truth) || self.replace(entry, truth) {
                return;
            }
        }
    }
}
