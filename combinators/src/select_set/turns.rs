//! The order in which a select set visits the sources that may have a message.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, VecDeque};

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
    withdrawn: Withdrawn,
}

/// The entries to pass over when they come up, since finding one in its queue would cost O(n).
#[derive(Default)]
struct Withdrawn {
    /// How many there are of each index and priority.
    counts: BTreeMap<(u32, u32), usize>,
    total: usize,
}

impl Withdrawn {
    /// Whether to pass over this entry, which is leaving its queue if so.
    #[inline]
    fn take(&mut self, index: u32, priority: u32) -> bool {
        self.total > 0 && self.take_slowly(index, priority)
    }

    #[cold]
    fn take_slowly(&mut self, index: u32, priority: u32) -> bool {
        let Some(count) = self.counts.get_mut(&(index, priority)) else {
            return false;
        };
        *count -= 1;
        if *count == 0 {
            self.counts.remove(&(index, priority));
        }
        self.total -= 1;
        true
    }
}

impl Turns {
    /// Makes room for `sources` of this priority, so that `push` never allocates.
    pub(super) fn reserve(&mut self, sources: usize, priority: u32) {
        match priority {
            0 => self
                .rotation
                .reserve(sources.saturating_sub(self.rotation.len())),
            _ => self
                .urgent
                .reserve(sources.saturating_sub(self.urgent.len())),
        }
    }

    /// The same for `push_woken`.
    pub(super) fn reserve_woken(&mut self, sources: usize) {
        self.woken.reserve(sources.saturating_sub(self.woken.len()));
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
        loop {
            let (priority, index) = match self.urgent.is_empty() {
                true => (0, self.woken.pop_front()?),
                false => self.pop_urgent()?,
            };
            if !self.withdrawn.take(index, priority) {
                return Some(index);
            }
        }
    }

    fn pop_urgent(&mut self) -> Option<(u32, u32)> {
        self.urgent
            .pop()
            .map(|(priority, _, index)| (priority, index))
    }

    /// Removes the first entry of the rotation, and returns it unless it had been withdrawn.
    #[inline]
    pub(super) fn pop_rotation(&mut self) -> Option<u32> {
        (self.rotation.pop_front()).filter(|&index| !self.withdrawn.take(index, 0))
    }

    /// Takes out an entry that was pushed with this priority.
    pub(super) fn withdraw(&mut self, index: u32, priority: u32) {
        *self.withdrawn.counts.entry((index, priority)).or_default() += 1;
        self.withdrawn.total += 1;
        if self.withdrawn.total > self.len() / 2 {
            let withdrawn = &mut self.withdrawn;
            (self.urgent).retain(|&(priority, _, index)| !withdrawn.take(index, priority));
            self.woken.retain(|&index| !withdrawn.take(index, 0));
            self.rotation.retain(|&index| !withdrawn.take(index, 0));
        }
    }
}
