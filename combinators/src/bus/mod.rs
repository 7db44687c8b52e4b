//! Publish and subscribe by topic prefix.

mod sequencer;
mod subscribers;

use std::fmt;
use std::ops::Deref;
use std::sync::{Arc, Weak};

use ringway::{Receiver, TrySendError};

use self::sequencer::Sequencer;
use self::subscribers::{Key, Subscriber, Subscribers};
use crate::Flow;
use crate::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use crate::sync::{Mutex, lock};

/// Delivers each message to the subscribers whose prefix starts its topic, and never waits for one.
///
/// A subscriber whose channel is full misses a message, and that is counted: the new one, or with
/// [`subscribe_latest`](Self::subscribe_latest) its oldest. Clones publish to the same subscribers,
/// whose channels end when the bus is [closed](Self::close) or its last clone is dropped.
///
/// All subscribers get their messages in one order, however many threads publish. A message that races
/// with `close` reaches all of them or none.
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
#[doc(alias("pubsub", "topic"))]
pub struct Bus<T> {
    shared: Arc<Shared<T>>,
}

struct Shared<T> {
    /// `None` once the bus is closed. No `clone`, waker or destructor runs under this lock.
    subscribers: Mutex<Option<Subscribers<T>>>,
    sequencer: Sequencer<Job<T>>,
    dropped: AtomicUsize,
}

enum Job<T> {
    Publish {
        topic: Arc<str>,
        /// A copy for each subscriber. Afterwards, whichever message the subscriber missed.
        copies: Vec<(Arc<Subscriber<T>>, Option<T>)>,
        delivered: usize,
    },
    Close(Subscribers<T>),
}

impl<T> Shared<T> {
    fn run(&self, job: Job<T>) -> Option<Job<T>> {
        self.sequencer.run(job, |job| match job {
            Job::Publish {
                topic,
                copies,
                delivered,
            } => {
                for (subscriber, copy) in copies {
                    *delivered += usize::from(self.deliver(subscriber, topic, copy));
                }
            }
            Job::Close(subscribers) => subscribers.all().for_each(|it| _ = it.sender.close()),
        })
    }

    /// Returns whether the subscriber took the `copy`, and leaves there the message that it missed.
    fn deliver(&self, subscriber: &Subscriber<T>, topic: &Arc<str>, copy: &mut Option<T>) -> bool {
        let message = (Arc::clone(topic), copy.take().expect("it has been cloned"));
        let sent = match subscriber.keeps_latest {
            true => (subscriber.sender.force_send(message)).map_err(TrySendError::from),
            false => subscriber.sender.try_send(message).map(|()| None),
        };
        if let Ok(Some(_)) | Err(TrySendError::Full(_)) = sent {
            // Ordering: these are statistics, and order nothing else.
            subscriber.dropped.fetch_add(1, Relaxed);
            self.dropped.fetch_add(1, Relaxed);
        }
        let is_delivered = sent.is_ok();
        *copy = (sent.unwrap_or_else(|refusal| Some(refusal.into_inner()))).map(|missed| missed.1);
        is_delivered
    }

    fn remove_if_gone(&self, key: &Key) {
        let removed = (lock(&self.subscribers).as_mut()).and_then(|all| all.remove_if_gone(key));
        drop(removed);
    }
}

impl<T> Bus<T> {
    /// Makes a bus with no subscribers.
    pub fn new() -> Self {
        Self {
            shared: Arc::new(Shared {
                subscribers: Mutex::new(Some(Subscribers::new())),
                sequencer: Sequencer::new(),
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
        let mut guard = lock(&self.shared.subscribers);
        let Some(subscribers) = &mut *guard else {
            return Subscription {
                receiver,
                dropped,
                _entry: None,
            };
        };
        let (gone, key) = (subscribers.sweep(), subscribers.new_key(&prefix));
        subscribers.insert(Subscriber {
            sender,
            keeps_latest,
            dropped: Arc::clone(&dropped),
            key: key.clone(),
        });
        drop(guard);
        drop(gone);
        let bus = Arc::downgrade(&self.shared);
        Subscription {
            receiver,
            dropped,
            _entry: Some(Entry { bus, key }),
        }
    }

    /// Offers a copy of `message` to each matching subscriber, and returns how many took it.
    ///
    /// Publishers take turns to deliver. A call from inside a subscriber's waker cannot wait for its
    /// turn: it may leave the delivery to the publisher that has it, and then returns how many match.
    pub fn publish(&self, topic: &str, message: T) -> usize
    where
        T: Clone,
    {
        let mut guard = lock(&self.shared.subscribers);
        let Some(subscribers) = &mut *guard else {
            return 0;
        };
        let (gone, mut copies) = (subscribers.sweep(), subscribers.matching(topic));
        drop(guard);
        drop(gone);

        copies.retain(|(subscriber, _)| {
            let is_gone = subscriber.sender.is_closed();
            if is_gone {
                self.shared.remove_if_gone(&subscriber.key);
            }
            !is_gone
        });
        let matching = copies.len();
        if matching == 0 {
            return 0;
        }
        for (_, copy) in &mut copies {
            *copy = Some(message.clone());
        }
        let topic = topic.into();
        match self.shared.run(Job::Publish {
            topic,
            copies,
            delivered: 0,
        }) {
            Some(Job::Publish { delivered, .. }) => delivered,
            _ => matching,
        }
    }

    /// Ends every subscription after the messages that it holds, for all clones of the bus. Later
    /// messages reach nobody, and later subscriptions end at once.
    ///
    /// Returns `false` if the bus was closed already.
    pub fn close(&self) -> bool {
        let subscribers = lock(&self.shared.subscribers).take();
        // In its turn, so that a message that races with it reaches every subscriber or none.
        (subscribers.map(|subscribers| self.shared.run(Job::Close(subscribers)))).is_some()
    }

    /// How many deliveries were missed for lack of room, by all subscribers past and present.
    pub fn dropped(&self) -> usize {
        // Ordering: a statistic.
        self.shared.dropped.load(Relaxed)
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
    /// After `receiver`, so that the channel is closed by the time that this is dropped.
    _entry: Option<Entry<T>>,
}

/// Removes a subscriber from the bus when dropped, unless a receiver of its channel is left.
struct Entry<T> {
    bus: Weak<Shared<T>>,
    key: Key,
}

impl<T> Drop for Entry<T> {
    fn drop(&mut self) {
        if let Some(bus) = self.bus.upgrade() {
            bus.remove_if_gone(&self.key);
        }
    }
}

impl<T> fmt::Debug for Entry<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entry").finish_non_exhaustive()
    }
}

impl<T> Subscription<T> {
    /// How many messages this subscriber missed because its channel was full.
    pub fn dropped(&self) -> usize {
        // Ordering: a statistic.
        self.dropped.load(Relaxed)
    }

    /// The bare receiver, for a merge or a select. It stays subscribed. After it is dropped, the bus
    /// frees its channel during a later `publish` or `subscribe`.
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
