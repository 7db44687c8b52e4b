//! The tree of tokens.
//!
//! One lock guards a whole tree. Cancelling gives every node of the subtree its reason and raises
//! its flag in one critical section, and whoever finds a flag up takes the lock before saying so.
//! So nobody can see one token cancelled and then another of the same cancellation not. The `done`
//! channels are closed afterwards with no lock held, which leaves all waiting and waking to the
//! engine.
//!
//! A node whose token has been dropped stays only while it joins two or more children, keeps the
//! deadline of its child, or has a clone of its `done` receiver about. Otherwise its child takes its
//! place. So a tree's size follows its live tokens, and leaving it costs O(log n).

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Instant;

use ringway::{Receiver, Sender};

use super::Cancelled;
use super::alarm::Alarm;
use crate::clock::Clock;
use crate::sync::atomic::{AtomicBool, Ordering};
use crate::sync::{Mutex, lock};

/// Numbers the nodes of one tree in the order of their birth.
type Id = u64;

/// The part of a node that is read without the lock.
pub(super) struct Node {
    id: Id,
    /// Whether there is a reason: one load, for loops that ask between items.
    flag: AtomicBool,
    pub(super) done: Receiver<Infallible>,
    _keeps_done_open: Sender<Infallible>,
    pub(super) deadline: Option<Deadline>,
    tree: Arc<Mutex<Tree>>,
}

/// The earliest deadline of a node and its ancestors.
#[derive(Clone)]
pub(super) struct Deadline {
    pub(super) at: Instant,
    pub(super) clock: Clock,
    /// The node that was given this deadline, and has the alarm.
    owner: Id,
}

#[derive(Default)]
struct Tree {
    /// Boxed, because even a map of one has room for many.
    entries: BTreeMap<Id, Box<Entry>>,
    next_id: Id,
}

struct Entry {
    node: Arc<Node>,
    parent: Option<Id>,
    children: BTreeSet<Id>,
    reason: Option<Cancelled>,
    has_token: bool,
    alarm: Option<Alarm>,
}

impl Node {
    /// Makes a node, which must be [released](Self::release) when its token is dropped.
    pub(super) fn new(parent: Option<&Self>, own_deadline: Option<(Instant, Clock)>) -> Arc<Self> {
        let shared = parent.map_or_else(Arc::default, |parent| Arc::clone(&parent.tree));
        let inherited = parent.and_then(|parent| parent.deadline.clone());
        let own_deadline = own_deadline.filter(|(at, clock)| {
            !(inherited.as_ref()).is_some_and(|first| first.clock.is_same(clock) && first.at <= *at)
        });
        let (sender, done) = ringway::bounded(1);

        let mut tree = lock(&shared);
        let id = tree.next_id;
        tree.next_id += 1;
        let reason = parent.and_then(|parent| {
            let family = tree.entry(parent.id);
            family.children.insert(id);
            family.reason.clone()
        });
        let is_born_cancelled = reason.is_some();
        let owner = id;
        let node = Arc::new(Self {
            id,
            flag: AtomicBool::new(is_born_cancelled),
            done,
            _keeps_done_open: sender,
            deadline: (own_deadline.map(|(at, clock)| Deadline { at, clock, owner })).or(inherited),
            tree: Arc::clone(&shared),
        });
        let entry = Entry {
            node: Arc::clone(&node),
            parent: parent.map(|parent| parent.id),
            children: BTreeSet::new(),
            reason,
            has_token: true,
            alarm: None,
        };
        tree.entries.insert(id, Box::new(entry));
        drop(tree);

        if is_born_cancelled {
            node.done.close();
        }
        node
    }

    /// Sets the alarm of a new node, if its deadline is its own.
    pub(super) fn watch_deadline(self: &Arc<Self>) {
        let Some(deadline) = self.own_deadline().filter(|_| !self.is_cancelled()) else {
            return;
        };
        let mut alarm = Some(Alarm::set(self, deadline));
        let mut tree = lock(&self.tree);
        let entry = tree.entry(self.id);
        if entry.reason.is_none() {
            entry.alarm = alarm.take();
        }
    }

    fn own_deadline(&self) -> Option<&Deadline> {
        (self.deadline.as_ref()).filter(|deadline| deadline.owner == self.id)
    }

    /// Cancels this node and its descendants. Returns whether `reason` became this node's reason.
    pub(super) fn cancel(&self, reason: Cancelled) -> bool {
        let was_first = self.cancel_from(self.id, &reason);
        if !was_first {
            // The winner may not have got this far yet.
            self.done.close();
        }
        was_first
    }

    fn cancel_from(&self, top: Id, reason: &Cancelled) -> bool {
        let cancelled = lock(&self.tree).cancel(top, reason);
        // Children first, so that whoever is woken by a channel finds those below it closed too.
        for (node, _alarm) in cancelled.iter().rev() {
            node.done.close();
        }
        !cancelled.is_empty()
    }

    /// Whether this node has been cancelled, without a look at the clock. If so, the whole
    /// cancellation can be seen, and this node's channel is closed.
    #[inline]
    pub(super) fn is_flagged(&self) -> bool {
        // Ordering: Acquire, from the Release in `Tree::cancel`. The channel may have been closed
        // by its user, and then nothing else orders the caller after the canceller.
        let is_flagged = self.flag.load(Ordering::Acquire);
        if is_flagged {
            self.await_cancellation();
        }
        is_flagged
    }

    #[inline]
    pub(super) fn is_cancelled(&self) -> bool {
        self.is_flagged() || (self.expire_if_due() && self.is_flagged())
    }

    /// Follows a raised flag: waits for the canceller to leave the lock, and closes the channel.
    #[cold]
    fn await_cancellation(&self) {
        if !self.done.is_closed() {
            drop(lock(&self.tree));
            self.done.close();
        }
    }

    /// The reason of a node that has been seen cancelled or closed.
    pub(super) fn reason(&self) -> Cancelled {
        loop {
            if let Some(reason) = &lock(&self.tree).entry(self.id).reason {
                return reason.clone();
            }
            // Someone called `close` on the channel itself. Take that as a request.
            self.cancel(Cancelled::Requested);
        }
    }

    /// Cancels the node if its deadline has passed, and returns whether it has.
    pub(super) fn expire_if_due(&self) -> bool {
        let due = (self.deadline.as_ref()).filter(|deadline| deadline.clock.now() >= deadline.at);
        if let Some(deadline) = due {
            self.cancel_from(deadline.owner, &Cancelled::DeadlineExceeded);
        }
        due.is_some()
    }

    /// Notes that the last clone of the node's token has been dropped.
    pub(super) fn release(&self) {
        let removed = lock(&self.tree).release(self.id);
        // Outside the lock: this wakes receivers, and drops the user's causes.
        drop(removed);
    }
}

impl Tree {
    fn entry(&mut self, id: Id) -> &mut Entry {
        self.entries.get_mut(&id).expect("the node is in the tree")
    }

    /// Returns the nodes that had no reason yet, parents first, with their alarms.
    fn cancel(&mut self, top: Id, reason: &Cancelled) -> Vec<(Arc<Node>, Option<Alarm>)> {
        let mut cancelled = Vec::new();
        // A list and not recursion, so that a long chain of tokens cannot overflow the stack.
        let mut unvisited = vec![top];
        while let Some(id) = unvisited.pop() {
            // An alarm can ring for a node that has just left.
            let entry = self.entries.get_mut(&id);
            // Below a node that has a reason, every node has one.
            let Some(entry) = entry.filter(|entry| entry.reason.is_none()) else {
                continue;
            };
            entry.reason = Some(reason.clone());
            // Ordering: Release, for the Acquire in `is_flagged`.
            entry.node.flag.store(true, Ordering::Release);
            unvisited.extend(&entry.children);
            cancelled.push((Arc::clone(&entry.node), entry.alarm.take()));
        }
        cancelled
    }

    /// Returns the entries that are no longer needed: that of `id`, and those of its ancestors.
    fn release(&mut self, id: Id) -> Vec<Entry> {
        self.entry(id).has_token = false;
        let mut removed = Vec::new();
        // The parent may have stayed for a `done` receiver that has gone since.
        let mut next = match self.is_needed(id) {
            true => self.entry(id).parent,
            false => Some(id),
        };
        while let Some(id) = next.filter(|&id| !self.is_needed(id)) {
            let entry = *self.entries.remove(&id).expect("the node is in the tree");
            let heir = entry.children.first().copied();
            if let Some(heir) = heir {
                self.entry(heir).parent = entry.parent;
            }
            if let Some(parent) = entry.parent {
                let siblings = &mut self.entry(parent).children;
                siblings.remove(&id);
                siblings.extend(heir);
            }
            next = entry.parent;
            removed.push(entry);
        }
        removed
    }

    fn is_needed(&self, id: Id) -> bool {
        let entry = &self.entries[&id];
        let Some(child) = entry.children.first() else {
            return entry.has_token;
        };
        // A child that has an earlier deadline of its own never waits for this one.
        let keeps_the_deadline = entry.node.own_deadline().is_some_and(|ours| {
            let theirs = self.entries[child].node.own_deadline();
            !theirs.is_some_and(|theirs| theirs.clock.is_same(&ours.clock) && theirs.at <= ours.at)
        });
        entry.has_token
            || entry.children.len() > 1
            || keeps_the_deadline
            || entry.node.done.receiver_count() > 1
    }
}
