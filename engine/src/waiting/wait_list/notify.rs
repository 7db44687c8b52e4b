//! The notifier's side of a wait list.

use super::{Role, WaitList};
use crate::waiting::queue::Queue;
use crate::waiting::wake;

impl WaitList {
    /// Wakes up to `count` exclusive waiters and, unless that is none, every observer.
    #[inline(always)]
    pub(crate) fn notify(&self, count: usize) {
        if self.has_waiters() && count > 0 {
            self.notify_slowly(count);
        }
    }

    #[inline]
    pub(crate) fn notify_all(&self) {
        self.notify(usize::MAX);
    }

    #[cold]
    #[inline(never)]
    fn notify_slowly(&self, mut wanted: usize) {
        if !self.is_flag_set() {
            if let Some(role) = self.inline.tag() {
                self.footprint.prefetch();
                let is_woken = wake(self.inline.disarm(role));
                wanted -= usize::from(is_woken && role != Role::Observer as u32);
            }
            if wanted == 0 || !self.is_flag_set() {
                return;
            }
        }
        self.notify_in_order(wanted);
    }

    #[inline(never)]
    fn notify_in_order(&self, mut wanted: usize) {
        let queues = self
            .queues()
            .expect("the flag is set after the queues are made");
        let [exclusive, urgent, observers] = queues;
        if self.inline.is_armed() || !urgent.is_unused() || !observers.is_unused() {
            wanted = self.notify_ahead_of_the_queue(queues, wanted);
        }
        wanted = exclusive.notify(wanted);
        if wanted > 0 && !exclusive.notify_latecomers(wanted) {
            self.clear_flag();
        }
    }

    /// Returns how many more are wanted.
    #[inline(never)]
    fn notify_ahead_of_the_queue(&self, queues: &[Queue; 3], wanted: usize) -> usize {
        // The inline slot's waiter is the oldest of its role.
        let inline = |role: Role, wanted: usize| {
            let is_due = wanted > 0 && self.inline.tag() == Some(role as u32);
            wanted - usize::from(is_due && wake(self.inline.disarm(role as u32)))
        };
        let [_, left] = [(Role::Observer, usize::MAX), (Role::Urgent, wanted)]
            .map(|(role, wanted)| queues[role as usize].notify(inline(role, wanted)));
        inline(Role::Exclusive, left)
    }
}
