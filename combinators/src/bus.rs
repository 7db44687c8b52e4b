//! Publish and subscribe by topic prefix.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use ringway::{Receiver, Sender, TrySendError};

use crate::Flow;
use crate::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use crate::sync::{Mutex, lock};

/// Delivers each message to the subscribers whose prefix starts its topic, and never waits for one.
///
/// A subscriber whose channel is full misses a message, and that is counted: the new one, or with
/// [`subscribe_latest`](Self::subscribe_latest) its oldest. Clones publish to the same subscribers,
/// whose channels end when the bus is [closed](Self::close) or its last clone is dropped.
///
/// ```
/// let bus = ringway_combinators::Bus::new();
/// let tools = bus.subscribe("tool:", 1);
///
/// assert_eq!(bus.publish("tool:search", 0.5), 1);
/// assert_eq!(bus.publish("agent:main", 0.1), 0); // no subscriber
/// assert_eq!(bus.publish("tool:search", 1.0), 0); // no room
///
/// assert_eq!(tools.recv(), Ok(("tool:search".into(), 0.5)));
/// assert_eq!((tools.dropped(), bus.dropped()), (1, 1));
/// ```
pub struct Bus<T> {
    shared: Arc<Shared<T>>,
}

struct Shared<T> {
    /// Publishers work on a snapshot, so that no `clone`, waker or destructor runs under the lock.
    /// `None` once the bus is closed.
    subscribers: Mutex<Option<Snapshot<T>>>,
    dropped: AtomicUsize,
}

type Snapshot<T> = Arc<[Arc<Subscriber<T>>]>;

struct Subscriber<T> {
    prefix: String,
    sender: Sender<(Arc<str>, T)>,
    keeps_latest: bool,
    dropped: Arc<AtomicUsize>,
}

impl<T> Bus<T> {
    /// Makes a bus with no subscribers.
    pub fn new() -> Self {
        Self {
            shared: Arc::new(Shared {
                subscribers: Mutex::new(Some(Arc::new([]))),
                dropped: AtomicUsize::new(0),
            }),
        }
    }

    /// Subscribes to every topic that starts with `prefix`, with room for `capacity` messages.
    /// The empty prefix matches all topics.
    ///
    /// # Panics
    ///
    /// If `capacity` is too large for [`ringway::bounded`].
    #[track_caller]
    pub fn subscribe(&self, prefix: impl Into<String>, capacity: usize) -> Subscription<T> {
        self.add(prefix.into(), capacity, false)
    }

    /// Like [`subscribe`](Self::subscribe), but a message that finds no room displaces the oldest,
    /// so a slow subscriber always gets the final one. A `capacity` of 0 is taken as 1.
    ///
    /// ```
    /// let bus = ringway_combinators::Bus::new();
    /// let progress = bus.subscribe_latest("progress", 1);
    /// for percent in [10, 50, 100] {
    ///     bus.publish("progress", percent);
    /// }
    /// bus.close();
    /// assert_eq!(progress.dropped(), 2);
    /// assert_eq!(Vec::from_iter(progress), [("progress".into(), 100)]);
    /// ```
    ///
    /// # Panics
    ///
    /// If `capacity` is too large for [`ringway::bounded`].
    #[track_caller]
    pub fn subscribe_latest(&self, prefix: impl Into<String>, capacity: usize) -> Subscription<T> {
        self.add(prefix.into(), capacity.max(1), true)
    }

    #[track_caller]
    fn add(&self, prefix: String, capacity: usize, keeps_latest: bool) -> Subscription<T> {
        let (sender, receiver) = ringway::bounded(capacity);
        let dropped = Arc::new(AtomicUsize::new(0));
        self.renew_list(Some(Arc::new(Subscriber {
            prefix,
            sender,
            keeps_latest,
            dropped: Arc::clone(&dropped),
        })));
        Subscription { receiver, dropped }
    }

    /// Offers a copy of `message` to each matching subscriber, and returns how many took it.
    pub fn publish(&self, topic: &str, message: T) -> usize
    where
        T: Clone,
    {
        let Some(subscribers) = lock(&self.shared.subscribers).clone() else {
            return 0;
        };
        let mut shared_topic: Option<Arc<str>> = None;
        let mut delivered = 0;
        let mut someone_left = false;
        for subscriber in subscribers.iter().filter(|s| topic.starts_with(&s.prefix)) {
            let topic = Arc::clone(shared_topic.get_or_insert_with(|| topic.into()));
            let copy = (topic, message.clone());
            let sent = match subscriber.keeps_latest {
                true => (subscriber.sender.force_send(copy)).map_err(TrySendError::from),
                false => subscriber.sender.try_send(copy).map(|()| None),
            };
            delivered += usize::from(sent.is_ok());
            match sent {
                Ok(None) => {}
                Ok(Some(_)) | Err(TrySendError::Full(_)) => {
                    // Ordering: these are statistics, and order nothing else.
                    subscriber.dropped.fetch_add(1, Relaxed);
                    self.shared.dropped.fetch_add(1, Relaxed);
                }
                Err(TrySendError::Disconnected(_)) => someone_left = true,
            }
        }
        if someone_left {
            self.renew_list(None);
        }
        delivered
    }

    /// Ends every subscription after the messages that it holds, for all clones of the bus. Later
    /// messages reach nobody, and later subscriptions end at once.
    ///
    /// Returns `false` if the bus was closed already.
    pub fn close(&self) -> bool {
        let subscribers = lock(&self.shared.subscribers).take();
        for subscriber in subscribers.iter().flat_map(|list| list.iter()) {
            subscriber.sender.close();
        }
        subscribers.is_some()
    }

    /// How many deliveries were missed for lack of room, by all subscribers past and present.
    pub fn dropped(&self) -> usize {
        // Ordering: a statistic.
        self.shared.dropped.load(Relaxed)
    }

    /// Forgets the subscribers that have left, and adds `newcomer`.
    fn renew_list(&self, newcomer: Option<Arc<Subscriber<T>>>) {
        let mut guard = lock(&self.shared.subscribers);
        let Some(list) = &mut *guard else { return };
        let present = list.iter().filter(|s| !s.sender.is_closed());
        let renewed = present.cloned().chain(newcomer).collect();
        let outdated = std::mem::replace(list, renewed);
        drop(guard);
        drop(outdated);
    }
}

impl<T> Clone for Bus<T> {
    fn clone(&self) -> Self {
        let shared = Arc::clone(&self.shared);
        Self { shared }
    }
}

impl<T> Default for Bus<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for Bus<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bus")
            .field("dropped", &self.dropped())
            .finish_non_exhaustive()
    }
}

/// A [`Receiver`] of topics and messages from a [`Bus`]. Drop it to unsubscribe.
#[derive(Debug)]
pub struct Subscription<T> {
    receiver: Receiver<(Arc<str>, T)>,
    dropped: Arc<AtomicUsize>,
}

impl<T> Subscription<T> {
    /// How many messages this subscriber missed because its channel was full.
    pub fn dropped(&self) -> usize {
        // Ordering: a statistic.
        self.dropped.load(Relaxed)
    }

    /// The bare receiver, for a merge or a select. It stays subscribed.
    pub fn into_receiver(self) -> Receiver<(Arc<str>, T)> {
        self.receiver
    }
}

impl<T> Deref for Subscription<T> {
    type Target = Receiver<(Arc<str>, T)>;

    fn deref(&self) -> &Self::Target {
        &self.receiver
    }
}

impl<T> IntoIterator for Subscription<T> {
    type Item = (Arc<str>, T);
    type IntoIter = ringway::IntoIter<Self::Item>;

    fn into_iter(self) -> Self::IntoIter {
        self.receiver.into_iter()
    }
}

impl<'a, T> IntoIterator for &'a Subscription<T> {
    type Item = (Arc<str>, T);
    type IntoIter = ringway::Iter<'a, Self::Item>;

    fn into_iter(self) -> Self::IntoIter {
        self.receiver.iter()
    }
}

impl<'a, T: Send + 'a> From<Subscription<T>> for Flow<'a, (Arc<str>, T)> {
    fn from(subscription: Subscription<T>) -> Self {
        Self::from(subscription.receiver)
    }
}

impl<'a, T: Send + 'a> From<&Subscription<T>> for Flow<'a, (Arc<str>, T)> {
    fn from(subscription: &Subscription<T>) -> Self {
        Self::from(&subscription.receiver)
    }
}
