//! The tree of tokens.
//!
//! Cancelling takes two passes over the subtree, parents first. The first gives each node its
//! reason and raises its flag, under that node's lock; a child joins its parent under the same
//! lock, so it is either found by that pass or sees the reason. The second closes each node's
//! `done` channel with no lock held, which leaves all waiting and waking to the engine. Whoever
//! sees a raised flag or a closed channel therefore finds a reason. A canceller that loses the race
//! walks the subtree all the same, so that when any `cancel` returns every descendant is cancelled.
//!
//! A child keeps its parent alive, which lets a cancellation pass through a dropped token. A
//! parent knows its children only weakly, and each removes itself when it is dropped.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::{Arc, Weak};
use std::task::{Context, Wake, Waker};
use std::time::Instant;

use ringway::{Receiver, Sender, Watcher};

use super::Cancelled;
use crate::sync::atomic::{AtomicBool, Ordering};
use crate::sync::{Mutex, lock};

pub(super) struct Node {
    /// Whether there is a reason: one load, for loops that ask between items.
    flag: AtomicBool,
    pub(super) done: Receiver<Infallible>,
    _keeps_done_open: Sender<Infallible>,
    /// The earliest deadline of this node and its ancestors.
    pub(super) deadline: Option<Instant>,
    /// The parent, and this node's key among its children.
    parent: Option<(Arc<Node>, u64)>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    reason: Option<Cancelled>,
    children: BTreeMap<u64, Weak<Node>>,
    next_child_key: u64,
    /// The registration with the engine's timer. Dropping it withdraws the alarm.
    alarm: Option<Watcher<Instant>>,
    times_armed: u64,
}

impl Node {
    pub(super) fn new(parent: Option<&Arc<Self>>, own_deadline: Option<Instant>) -> Arc<Self> {
        let inherited = parent.and_then(|parent| parent.deadline);
        let deadline = own_deadline.into_iter().chain(inherited).min();
        let (sender, done) = ringway::bounded(1);
        let build = |parent| Self {
            flag: AtomicBool::new(false),
            done,
            _keeps_done_open: sender,
            deadline,
            parent,
            state: Mutex::new(State::default()),
        };

        let (node, inherited_reason) = match parent {
            None => (Arc::new(build(None)), None),
            Some(parent) => {
                let mut family = lock(&parent.state);
                let key = family.next_child_key;
                family.next_child_key += 1;
                let node = Arc::new(build(Some((Arc::clone(parent), key))));
                family.children.insert(key, Arc::downgrade(&node));
                (node, family.reason.clone())
            }
        };
        if let Some(reason) = inherited_reason {
            node.cancel(reason);
        } else if deadline != inherited {
            node.watch_deadline();
        }
        node
    }

    /// Cancels this node and its descendants. Returns whether `reason` became this node's reason.
    pub(super) fn cancel(self: &Arc<Self>, reason: Cancelled) -> bool {
        // A queue and not recursion, so that a long chain of tokens cannot overflow the stack.
        let mut subtree = vec![(Arc::clone(self), reason)];
        let mut was_first = false;
        let mut visited = 0;
        while let Some((node, offered)) = subtree.get(visited).cloned() {
            let mut state = lock(&node.state);
            was_first |= visited == 0 && state.reason.is_none();
            let reason = state.reason.get_or_insert_with(|| offered.clone()).clone();
            // Ordering: Release, for the Acquire in `is_flagged`.
            node.flag.store(true, Ordering::Release);
            let children = state.children.values().filter_map(Weak::upgrade);
            subtree.extend(children.map(|child| (child, reason.clone())));
            let alarm = state.alarm.take();
            drop(state);
            drop(alarm);
            visited += 1;
        }

        for (node, _) in &subtree {
            node.done.close();
        }
        was_first
    }

    #[inline]
    pub(super) fn is_flagged(&self) -> bool {
        // Ordering: Acquire, from the Release in `cancel`, so that the caller sees all that came
        // before the cancellation, the flags of the ancestors included.
        self.flag.load(Ordering::Acquire)
    }

    /// The reason of a node that has been seen flagged or closed.
    pub(super) fn reason(self: &Arc<Self>) -> Cancelled {
        loop {
            if let Some(reason) = &lock(&self.state).reason {
                return reason.clone();
            }
            // Someone called `close` on the channel itself. Take that as a request.
            self.cancel(Cancelled::Requested);
        }
    }

    /// Helps along the cancellation of the nearest ancestor whose flag is up.
    #[cfg(not(ringway_loom))]
    pub(super) fn follow_ancestors(self: &Arc<Self>) {
        let mut line = std::iter::successors(Some(self), |node| Some(&node.parent.as_ref()?.0));
        if let Some(flagged) = line.find(|node| node.is_flagged()) {
            flagged.cancel(flagged.reason());
        }
    }

    /// Cancels the node if its deadline has passed, and returns whether it has.
    pub(super) fn expire_if_due(self: &Arc<Self>) -> bool {
        let is_due = self.deadline.is_some_and(|at| Instant::now() >= at);
        if is_due {
            // From the ancestor whose deadline it is, so that parents still come first.
            let mut owner = self;
            while let Some((parent, _)) = &owner.parent {
                if parent.deadline != self.deadline {
                    break;
                }
                owner = parent;
            }
            owner.cancel(Cancelled::DeadlineExceeded);
        }
        is_due
    }

    /// Has the engine's timer call back at the deadline, so that no task or thread need wait for it.
    fn watch_deadline(self: &Arc<Self>) {
        let Some(deadline) = self.deadline else {
            return;
        };
        if self.expire_if_due() {
            return;
        }
        let turn = {
            let mut state = lock(&self.state);
            state.times_armed += 1;
            state.times_armed
        };
        let waker = Waker::from(Arc::new(Alarm(Arc::downgrade(self))));
        let mut watcher = Watcher::new(ringway::at(deadline));
        let rang = watcher.poll_recv(&mut Context::from_waker(&waker));
        if rang.is_ready() {
            self.cancel(Cancelled::DeadlineExceeded);
            return;
        }
        let mut alarm = Some(watcher);
        let mut state = lock(&self.state);
        // An early wake-up may have armed a newer alarm meanwhile, and then this one is spent.
        if state.times_armed == turn && state.reason.is_none() {
            std::mem::swap(&mut state.alarm, &mut alarm);
        }
        drop(state);
    }

    fn leave_parent(&mut self) -> Option<Self> {
        let (parent, key) = self.parent.take()?;
        lock(&parent.state).children.remove(&key);
        Arc::into_inner(parent)
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        // Frees the ancestors that only this node kept alive, again without recursion.
        let mut ancestor = self.leave_parent();
        while let Some(mut node) = ancestor {
            ancestor = node.leave_parent();
        }
    }
}

struct Alarm(Weak<Node>);

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        if let Some(node) = self.0.upgrade() {
            node.watch_deadline();
        }
    }
}

#[cfg(all(test, not(ringway_loom)))]
mod tests {
    use super::*;

    #[test]
    fn dropped_children_leave_their_parent() {
        let parent = Node::new(None, None);
        let kept = Node::new(Some(&parent), None);
        for _ in 0..10_000 {
            let child = Node::new(Some(&parent), None);
            let _grandchild = Node::new(Some(&child), None);
        }
        assert_eq!(lock(&parent.state).children.len(), 1);
        drop(kept);
        assert!(lock(&parent.state).children.is_empty());
        assert_eq!(Arc::strong_count(&parent), 1);
    }

    #[test]
    fn an_early_wake_up_arms_the_alarm_again() {
        let far = Instant::now() + std::time::Duration::from_secs(3600);
        let node = Node::new(None, Some(far));
        Arc::new(Alarm(Arc::downgrade(&node))).wake();
        assert!(!node.is_flagged());
        let state = lock(&node.state);
        assert_eq!((state.times_armed, state.alarm.is_some()), (2, true));
    }
}
