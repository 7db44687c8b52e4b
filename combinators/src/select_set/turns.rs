//! The order in which a select set visits the sources that may have a message.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

/// Three queues of source indices, served in the order of the fields.
///
/// A woken source surely has news, so it goes before the rotation, where many may have none. That
/// starves nobody: it then joins the rotation, and cannot be woken again until all who were ahead
/// of it there have been visited.
#[derive(Default)]
pub(super) struct Turns {
    /// Priority, ticket and index. Priority 0, the usual case, stays out so that it costs O(1).
    urgent: BinaryHeap<(u32, Reverse<u64>, u32)>,
    woken: VecDeque<u32>,
    rotation: VecDeque<u32>,
    next_ticket: u64,
}

impl Turns {
    /// Makes room for `sources` of this priority, so that `push` never allocates.
    pub(super) fn reserve(&mut self, sources: usize, priority: u32) {
        match priority {
            0 => self.rotation.reserve(sources - self.rotation.len()),
            _ => self.urgent.reserve(sources - self.urgent.len()),
        }
    }

    /// The same for `push_woken`.
    pub(super) fn reserve_woken(&mut self, sources: usize) {
        self.woken.reserve(sources - self.woken.len());
    }

    pub(super) fn len(&self) -> usize {
        self.urgent.len() + self.woken.len() + self.rotation.len()
    }

    #[inline]
    pub(super) fn in_rotation(&self) -> usize {
        self.rotation.len()
    }

    #[inline]
    pub(super) fn push(&mut self, index: u32, priority: u32) {
        match priority {
            0 => self.rotation.push_back(index),
            _ => self.push_urgent(index, priority),
        }
    }

    #[inline]
    pub(super) fn push_woken(&mut self, index: u32, priority: u32) {
        match priority {
            0 => self.woken.push_back(index),
            _ => self.push_urgent(index, priority),
        }
    }

    fn push_urgent(&mut self, index: u32, priority: u32) {
        self.urgent
            .push((priority, Reverse(self.next_ticket), index));
        self.next_ticket += 1;
    }

    /// The next source that goes before the rotation.
    #[inline]
    pub(super) fn pop_ahead(&mut self) -> Option<u32> {
        match self.urgent.is_empty() {
            true => self.woken.pop_front(),
            false => self.pop_urgent(),
        }
    }

    fn pop_urgent(&mut self) -> Option<u32> {
        self.urgent.pop().map(|(_, _, index)| index)
    }

    #[inline]
    pub(super) fn pop_rotation(&mut self) -> Option<u32> {
        self.rotation.pop_front()
    }

    pub(super) fn remove(&mut self, index: u32) {
        self.urgent.retain(|&(_, _, queued)| queued != index);
        self.woken.retain(|&queued| queued != index);
        self.rotation.retain(|&queued| queued != index);
    }
}
