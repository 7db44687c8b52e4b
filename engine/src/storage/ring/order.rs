//! The four steps in their general form: with contention, stopped threads, or a closed ring.
//!
//! This file moves cell numbers between entries and owners. It never touches a message.

use super::Entries;
use super::stamp::{Entry, Phase, Position};
use crate::error::{TryRecvError, TrySendError};

/// How many cells one claim may move back to their own slots.
const REPAIRS: usize = 4;

/// The first position that has not gone beyond some phase, and its entry.
#[derive(Clone, Copy)]
pub(super) struct Frontier {
    pub(super) position: Position,
    pub(super) entry: Entry,
    /// Whether the entry is in that phase, and not still short of it.
    pub(super) ready: bool,
}

pub(super) enum Eviction {
    /// This cell held the oldest message, and the caller now owns it as a sender.
    Claimed(usize),
    /// There is no room, and a receiver is still busy with an older message than the oldest.
    BehindReceiver,
    Nothing,
}

impl Entries {
    /// Finds the frontier of `phase`, which is at or after `position`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn frontier(&self, phase: Phase, mut position: Position) -> Frontier {
        let mut misses = 0;
        loop {
            let entry = self.at(position).get();
            let progress = self.geometry.progress(entry, position, phase);
            if progress <= 0 {
                return Frontier {
                    position,
                    entry,
                    ready: progress == 0,
                };
            }
            position = self.geometry.last_covered(entry, position);
            misses += 1;
            if misses > 2 {
                position = self.gallop(phase, self.geometry.catch_up(position, entry));
            }
            position = self.geometry.advance(position, 1);
        }
    }

    /// From one position that is beyond `phase` to a later one, in doubling strides. A thread that
    /// resumes after a stop leaves a hint that is far behind, and walking would take O(capacity).
    #[cold]
    fn gallop(&self, phase: Phase, mut position: Position) -> Position {
        let mut stride = 2;
        while stride <= self.capacity() {
            let further = self.geometry.advance(position, stride);
            let entry = self.at(further).get();
            if self.geometry.progress(entry, further, phase) <= 0 {
                break;
            }
            position = self.geometry.last_covered(entry, further);
            stride *= 2;
        }
        position
    }

    /// Fails if the entry has changed, and also if it starts a run, which is then settled.
    #[inline]
    fn step(&self, at: Frontier, new: Entry) -> bool {
        if at.entry.is_run() {
            self.settle(at.position, at.entry);
            return false;
        }
        self.at(at.position)
            .replace(at.entry, new.keeping_mark_of(at.entry))
    }

    #[inline]
    fn publishing_frontier(&self) -> Frontier {
        self.frontier(Phase::Claimed, self.tail.get())
    }

    /// The frontier of claiming, given that of publishing.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn claiming_frontier(&self, publishing: Frontier) -> Frontier {
        if publishing.ready {
            let last = (self.geometry).last_covered(publishing.entry, publishing.position);
            self.frontier(
                Phase::Free,
                self.behind_places_set_aside()
                    .unwrap_or(self.geometry.advance(last, 1)),
            )
        } else {
            let ready = self
                .geometry
                .progress(publishing.entry, publishing.position, Phase::Free)
                == 0;
            Frontier {
                ready,
                ..publishing
            }
        }
    }

    /// A position just before the frontier of claiming, if each place is set aside as soon as it is
    /// freed. A search from the frontier of publishing would have to pass them all.
    #[inline]
    fn behind_places_set_aside(&self) -> Option<Position> {
        self.set_aside.get()?;
        let position = (self.geometry).advance(self.head.get(), self.capacity().checked_sub(2)?);
        (self
            .geometry
            .progress(self.at(position).get(), position, Phase::Free)
            > 0)
        .then_some(position)
    }

    #[inline(never)]
    pub(super) fn claim_cell(&self) -> Result<usize, TrySendError<()>> {
        loop {
            let publishing = self.publishing_frontier();
            if publishing.entry.is_closed() {
                return Err(TrySendError::Disconnected(()));
            }
            // A spare counts as claimed, so there is none unless some entry is `Claimed`.
            if let Some(cell) = publishing.ready.then(|| self.spares.pop()).flatten() {
                return Ok(cell);
            }
            let at = self.claiming_frontier(publishing);
            if !at.ready {
                // Both must have held at one moment: no spare, and no free entry.
                if !publishing.ready
                    || self.spares.is_empty() && self.at(at.position).get() == at.entry
                {
                    return Err(TrySendError::Full(()));
                }
            } else if self.step(at, at.position.entry(Phase::Claimed)) {
                let cell = self.geometry.cell(at.entry);
                // Behind another claim, the cell is about to be published out of place anyway.
                return Ok(if publishing.ready {
                    cell
                } else {
                    self.repair(cell, at.position)
                });
            }
        }
    }

    /// Trades an empty `cell` for the one in its own slot's entry, until we hold that of `position`.
    ///
    /// Overtaking shuffles cells among entries. Left alone, that would end with two cache misses
    /// for each message. Each trade puts one cell back for good.
    fn repair(&self, mut cell: usize, position: Position) -> usize {
        for _ in 0..REPAIRS {
            if cell == self.geometry.slot(position) {
                break;
            }
            let home = self.of_slot(cell);
            let entry = home.get();
            if !entry.is_in(Phase::Free) || !home.replace(entry, self.geometry.naming(entry, cell))
            {
                break;
            }
            cell = self.geometry.cell(entry);
        }
        cell
    }

    /// Returns false, and leaves `cell` with the caller, if the ring is closed.
    #[inline(never)]
    pub(super) fn publish_cell(&self, cell: usize) -> bool {
        loop {
            let at = self.publishing_frontier();
            if at.entry.is_closed() {
                return false;
            }
            assert!(at.ready, "a sender holds a cell, so an entry is claimed");
            if self.step(
                at,
                self.geometry.naming(at.position.entry(Phase::Full), cell),
            ) {
                self.tail.set(self.geometry.advance(at.position, 1));
                return true;
            }
        }
    }

    #[inline(never)]
    pub(super) fn take_cell(&self) -> Result<usize, TryRecvError> {
        loop {
            let at = self.frontier(Phase::Full, self.head.get());
            if !at.ready {
                return Err(if at.entry.is_closed() {
                    TryRecvError::Disconnected
                } else {
                    TryRecvError::Empty
                });
            }
            if self.step(at, at.position.entry(Phase::Taken)) {
                return Ok(self.geometry.cell(at.entry));
            }
        }
    }

    #[inline(never)]
    pub(super) fn release_cell(&self, cell: usize) {
        loop {
            let at = self.frontier(Phase::Taken, self.head.get());
            assert!(at.ready, "a receiver holds a cell, so an entry is taken");
            let free = self.geometry.lap_after(at.position).entry(Phase::Free);
            if self.step(at, self.geometry.naming(free, cell)) {
                self.head.set(self.geometry.advance(at.position, 1));
                return;
            }
        }
    }

    /// Exchanges a receiver's empty `cell` for one that the caller owns as a sender.
    pub(super) fn release_and_claim_cell(&self, cell: usize) -> usize {
        loop {
            let at = self.claiming_frontier(self.publishing_frontier());
            // With no `Free` entry, the next to become one is the first `Taken`: skip that phase.
            assert!(
                at.ready || at.entry.is_in(Phase::Taken),
                "a receiver holds a cell"
            );
            if self.step(at, at.position.entry(Phase::Claimed)) {
                if !at.ready {
                    return cell;
                }
                self.release_cell(cell);
                return self.geometry.cell(at.entry);
            }
        }
    }

    /// With no `Free` entry, the next to become one has the oldest message. One swap then takes,
    /// releases and claims its cell, at a moment when there is no room.
    pub(super) fn evict_cell(&self) -> Eviction {
        loop {
            let at = self.claiming_frontier(self.publishing_frontier());
            if at.ready || !self.spares.is_empty() {
                return Eviction::Nothing;
            } else if at.entry.is_in(Phase::Taken) {
                return Eviction::BehindReceiver;
            } else if !at.entry.is_in(Phase::Full) {
                return Eviction::Nothing;
            } else if self.step(at, at.position.entry(Phase::Claimed)) {
                return Eviction::Claimed(self.geometry.cell(at.entry));
            }
        }
    }

    /// Marks the entry where the next message would go. Returns false if it was marked already.
    #[inline]
    pub(crate) fn close(&self) -> bool {
        loop {
            let at = self.publishing_frontier();
            if at.entry.is_closed() {
                return false;
            }
            if self.step(at, at.entry.closed()) {
                return true;
            }
        }
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.publishing_frontier().entry.is_closed()
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        !self.frontier(Phase::Full, self.head.get()).ready
    }

    /// Whether no room is left, be it filled by messages or held by others.
    pub(crate) fn is_full(&self) -> bool {
        !self.claiming_frontier(self.publishing_frontier()).ready && self.spares.is_empty()
    }

    /// How many claims would succeed. While other calls are under way it may say too many, but
    /// never fewer than there were at some moment of this call.
    pub(crate) fn room(&self) -> usize {
        let claimed = self.claiming_frontier(self.publishing_frontier()).position;
        let spares = self.spares.len();
        let released = self.frontier(Phase::Taken, self.head.get()).position;
        let free = (self.geometry).distance(claimed, self.geometry.lap_after(released));
        (free + spares as u64).min(self.capacity() as u64) as usize
    }

    /// True only if, at one moment of this call, no message or reservation took up any room. It reads
    /// in the opposite order to [`Entries::room`], and so never counts too much.
    pub(crate) fn is_idle(&self) -> bool {
        let released = self.frontier(Phase::Taken, self.head.get()).position;
        let spares = self.spares.len();
        let claimed = self.claiming_frontier(self.publishing_frontier()).position;
        self.geometry.distance(released, claimed) == spares as u64
    }

    /// How many cells receivers hold. While they are running it may say too few, but never too many.
    pub(crate) fn taken(&self) -> usize {
        let taken = self.frontier(Phase::Full, self.head.get()).position;
        let released = self.frontier(Phase::Taken, self.head.get()).position;
        let total = |at: Position| self.geometry.distance(self.geometry.start(), at);
        total(taken).saturating_sub(total(released)) as usize
    }

    /// How many messages have been taken, and *then* how many have been published.
    pub(crate) fn totals(&self) -> (u64, u64) {
        let total = |at: Position| self.geometry.distance(self.geometry.start(), at);
        let received = total(self.frontier(Phase::Full, self.head.get()).position);
        (received, total(self.publishing_frontier().position))
    }

    /// The number of messages in line at one moment during the call.
    pub(crate) fn len(&self) -> usize {
        let mut head = self.frontier(Phase::Full, self.head.get()).position;
        loop {
            let tail = self.publishing_frontier().position;
            let head_after = self.frontier(Phase::Full, head).position;
            if head_after == head {
                return self.geometry.distance(head, tail) as usize;
            }
            head = head_after;
        }
    }
}
