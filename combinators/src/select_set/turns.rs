//! The order in which a select set visits the sources that may have a message.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

/// A queue of source indices: highest priority first, and first in, first out among equals.
#[derive(Default)]
pub(super) struct Turns {
    /// Priority 0, the usual case, stays out of the heap so that it costs O(1).
    ordinary: VecDeque<u32>,
    /// Priority, ticket and index.
    urgent: BinaryHeap<(u32, Reverse<u64>, u32)>,
    next_ticket: u64,
}

impl Turns {
    /// Makes room for `sources` of this priority, so that `push` never allocates.
    pub(super) fn reserve(&mut self, sources: usize, priority: u32) {
        match priority {
            0 => self.ordinary.reserve(sources - self.ordinary.len()),
            _ => self.urgent.reserve(sources - self.urgent.len()),
        }
    }

    pub(super) fn first_ordinary(&self) -> Option<u32> {
        self.ordinary.front().copied()
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.ordinary.len() + self.urgent.len()
    }

    #[inline]
    pub(super) fn push(&mut self, index: u32, priority: u32) {
        if priority == 0 {
            self.ordinary.push_back(index);
        } else {
            self.urgent
                .push((priority, Reverse(self.next_ticket), index));
            self.next_ticket += 1;
        }
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<u32> {
        match self.urgent.pop() {
            Some((_, _, index)) => Some(index),
            None => self.ordinary.pop_front(),
        }
    }

    pub(super) fn remove(&mut self, index: u32) {
        self.ordinary.retain(|&queued| queued != index);
        self.urgent.retain(|&(_, _, queued)| queued != index);
    }
}
