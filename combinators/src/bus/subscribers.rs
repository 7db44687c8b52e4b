//! A bus's subscribers, found by topic at a cost that does not grow with those of other topics.

use std::collections::BTreeMap;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::sync::Arc;

use ringway::Sender;

use crate::sync::atomic::AtomicUsize;

pub(super) struct Subscriber<T> {
    pub(super) sender: Sender<(Arc<str>, T)>,
    pub(super) keeps_latest: bool,
    pub(super) dropped: Arc<AtomicUsize>,
    pub(super) key: Key,
}

/// A subscriber's prefix, and its number among all that the bus has had.
#[derive(Clone)]
pub(super) struct Key(Arc<[u8]>, u64);

type Group<T> = BTreeMap<u64, Arc<Subscriber<T>>>;

/// It returns the subscribers that it removes, because dropping one can run a waker.
pub(super) struct Subscribers<T> {
    by_prefix: BTreeMap<Arc<[u8]>, Group<T>>,
    next_number: u64,
    /// The subscriber that was last checked for having gone.
    last_swept: Option<Key>,
}

impl<T> Subscribers<T> {
    pub(super) fn new() -> Self {
        Self {
            by_prefix: BTreeMap::new(),
            next_number: 0,
            last_swept: None,
        }
    }

    pub(super) fn new_key(&mut self, prefix: &str) -> Key {
        self.next_number += 1;
        Key(prefix.as_bytes().into(), self.next_number)
    }

    pub(super) fn insert(&mut self, subscriber: Subscriber<T>) {
        let Key(prefix, number) = subscriber.key.clone();
        (self.by_prefix.entry(prefix).or_default()).insert(number, Arc::new(subscriber));
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Arc<Subscriber<T>>> {
        self.by_prefix.values().flat_map(BTreeMap::values)
    }

    /// Those whose prefix starts `topic`, the longest prefix first, each with room for its copy.
    pub(super) fn matching(&self, topic: &str) -> Vec<(Arc<Subscriber<T>>, Option<T>)> {
        let (topic, mut found) = (topic.as_bytes(), Vec::new());
        let mut upper: Bound<&[u8]> = Included(topic);
        // The prefixes of a topic sort before it. No other can lie between one of them and the topic
        // without starting with it.
        while let Some((prefix, group)) =
            (self.by_prefix.range::<[u8], _>((Unbounded, upper))).next_back()
        {
            let common = prefix.iter().zip(topic).take_while(|(a, b)| a == b).count();
            upper = Included(&topic[..common]);
            if common == prefix.len() {
                found.extend(group.values().map(|it| (Arc::clone(it), None)));
                upper = Excluded(&topic[..common]);
            }
        }
        found
    }

    /// Removes a subscriber, unless its channel is still open.
    pub(super) fn remove_if_gone(&mut self, key: &Key) -> Option<Arc<Subscriber<T>>> {
        let Key(prefix, number) = key;
        let group = self.by_prefix.get_mut(prefix)?;
        group.get(number).filter(|it| it.sender.is_closed())?;
        let removed = group.remove(number);
        if group.is_empty() {
            self.by_prefix.remove(prefix);
        }
        removed
    }

    /// Goes on round the subscribers, for a bare receiver cannot tell the bus that it has left. It
    /// removes those that have gone and stops at the second that has not, so each costs O(log n).
    pub(super) fn sweep(&mut self) -> Vec<Arc<Subscriber<T>>> {
        let (mut gone, mut present) = (Vec::new(), 0);
        while let Some(key) = self.next_to_sweep().filter(|_| present < 2) {
            match self.remove_if_gone(&key) {
                Some(subscriber) => gone.push(subscriber),
                None => present += 1,
            }
            self.last_swept = Some(key);
        }
        gone
    }

    fn next_to_sweep(&self) -> Option<Key> {
        let later = self.last_swept.as_ref().and_then(|Key(prefix, number)| {
            let same_prefix = self.by_prefix.get(prefix).into_iter();
            let others = (self.by_prefix).range::<[u8], _>((Excluded(&**prefix), Unbounded));
            (same_prefix.flat_map(|group| group.range(number + 1..)))
                .chain(others.flat_map(|(_, group)| group))
                .next()
        });
        let subscriber = later.map(|(_, subscriber)| subscriber);
        Some(subscriber.or_else(|| self.all().next())?.key.clone())
    }
}
