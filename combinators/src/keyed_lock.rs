//! A read-write lock for each key.
//!
//! One mutex guards a table with a [`WaitQueue`] for each key that is held. A reader takes one of
//! the key's permits, and a writer takes them all.

use std::collections::HashMap;
use std::fmt;
use std::future::poll_fn;
use std::hash::Hash;
use std::sync::Arc;
use std::task::{Poll, Waker};

use crate::sync::{Mutex, lock};
use crate::wait_queue::{Ticket, WaitQueue};

/// A read-write lock for each key, shared by threads and async tasks. Clones share the same locks.
///
/// Waiters get a key in the order in which they asked, and readers that are next to each other
/// get it together. A waiting writer keeps new readers out, so locks are not re-entrant. A future
/// that has been polled is given the key in its turn, and keeps it until it is polled or dropped.
///
/// A key takes memory only while someone holds it or waits for it. A panic releases the lock and
/// poisons nothing. To give up waiting, run an `_async` method under a
/// [`CancelToken`](crate::CancelToken).
///
/// ```
/// use ringway_combinators::{CancelToken, KeyedLock};
/// use std::time::Duration;
///
/// let accounts = KeyedLock::new();
/// let guard = accounts.lock("alice");
/// assert!(accounts.try_read("alice").is_none());
/// assert!(accounts.try_lock("bob").is_some());
///
/// let token = CancelToken::with_timeout(Duration::from_millis(5));
/// assert!(token.block_on(accounts.lock_async("alice")).is_err());
///
/// drop(guard);
/// assert_eq!(accounts.active_keys(), 0);
/// ```
pub struct KeyedLock<K> {
    table: Arc<Table<K>>,
}

/// The last holder of a key to leave removes it.
type Table<K> = Mutex<HashMap<Arc<K>, WaitQueue>>;

/// The permits that a reader and a writer take.
const SHARED: usize = 1;
const EXCLUSIVE: usize = usize::MAX;

/// Wakes new holders. If one waker panics, the rest are still woken.
struct Admitted(std::vec::IntoIter<Waker>);

impl Admitted {
    fn wake(&mut self) {
        self.0.by_ref().for_each(Waker::wake);
    }
}

impl Drop for Admitted {
    fn drop(&mut self) {
        self.wake();
    }
}

impl<K: Eq + Hash> KeyedLock<K> {
    /// A set of locks, none of them held.
    pub fn new() -> Self {
        Self {
            table: Arc::new(Mutex::new(HashMap::new())),
        }
    }

    /// Blocks until the caller alone holds `key`.
    pub fn lock(&self, key: K) -> KeyGuard<K> {
        ringway::block_on(self.lock_async(key))
    }

    /// Blocks until the caller holds `key`, which it may share with other readers.
    pub fn read(&self, key: K) -> KeyGuard<K> {
        ringway::block_on(self.read_async(key))
    }

    /// The async form of [`lock`](Self::lock).
    ///
    /// # Cancel safety
    ///
    /// A dropped future holds nothing, and frees the key if nobody else uses it.
    pub async fn lock_async(&self, key: K) -> KeyGuard<K> {
        self.acquire(key, EXCLUSIVE).await
    }

    /// The async form of [`read`](Self::read).
    ///
    /// # Cancel safety
    ///
    /// A dropped future holds nothing, and frees the key if nobody else uses it.
    pub async fn read_async(&self, key: K) -> KeyGuard<K> {
        self.acquire(key, SHARED).await
    }

    /// Takes `key` exclusively, unless someone holds it.
    pub fn try_lock(&self, key: K) -> Option<KeyGuard<K>> {
        self.try_acquire(key, EXCLUSIVE)
    }

    /// Takes `key` as a reader, unless a writer holds it or waits for it.
    pub fn try_read(&self, key: K) -> Option<KeyGuard<K>> {
        self.try_acquire(key, SHARED)
    }

    /// How many keys are held or waited for.
    pub fn active_keys(&self) -> usize {
        lock(&self.table).len()
    }

    fn try_acquire(&self, key: K, permits: usize) -> Option<KeyGuard<K>> {
        self.enter(&Arc::new(key), permits, None)
    }

    async fn acquire(&self, key: K, permits: usize) -> KeyGuard<K> {
        let key = Arc::new(key);
        let entering = poll_fn(|cx| Poll::Ready(self.enter(&key, permits, Some(cx.waker()))));
        let mut guard = entering.await.expect("one who can wait is never refused");
        if guard.ticket.is_some() {
            poll_fn(|cx| guard.poll_turn(cx.waker())).await;
        }
        guard
    }

    /// Takes the key if it is free and nobody is ahead. Otherwise joins the queue, if given a waker.
    fn enter(&self, key: &Arc<K>, permits: usize, waker: Option<&Waker>) -> Option<KeyGuard<K>> {
        // Wakers are cloned and dropped outside the lock: they are the executor's code.
        let mut waker = waker.cloned();
        let mut entries = lock(&self.table);
        let queue = (entries.entry(Arc::clone(key))).or_insert_with(|| WaitQueue::new(EXCLUSIVE));
        let ticket = match queue.try_acquire(permits) {
            true => None,
            false => Some(queue.enqueue(permits, waker.take()?)),
        };
        Some(KeyGuard {
            table: Arc::clone(&self.table),
            key: Arc::clone(key),
            permits,
            ticket,
        })
    }
}

impl<K> Clone for KeyedLock<K> {
    fn clone(&self) -> Self {
        Self {
            table: Arc::clone(&self.table),
        }
    }
}

impl<K: Eq + Hash> Default for KeyedLock<K> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K> fmt::Debug for KeyedLock<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyedLock").finish_non_exhaustive()
    }
}

/// Holds one key of a [`KeyedLock`] until it is dropped. It may move to another thread or task.
#[must_use = "the key is released as soon as the guard is dropped"]
pub struct KeyGuard<K: Eq + Hash> {
    table: Arc<Table<K>>,
    key: Arc<K>,
    permits: usize,
    /// Set if it had to wait. It holds the key from the moment that this leaves the queue.
    ticket: Option<Ticket>,
}

impl<K: Eq + Hash> KeyGuard<K> {
    /// The key that is held.
    pub fn key(&self) -> &K {
        &self.key
    }

    fn poll_turn(&mut self, waker: &Waker) -> Poll<()> {
        let mut waker = waker.clone();
        let mut entries = lock(&self.table);
        let place = entries.get_mut(&self.key).zip(self.ticket);
        place.map_or(Poll::Ready(()), |(queue, ticket)| {
            queue.poll(ticket, &mut waker)
        })
    }
}

impl<K: Eq + Hash> Drop for KeyGuard<K> {
    fn drop(&mut self) {
        let mut entries = lock(&self.table);
        let Some(queue) = entries.get_mut(&self.key) else {
            return;
        };
        let own_waker = queue.leave(self.ticket, self.permits);
        let wakers = Vec::from_iter(std::iter::from_fn(|| queue.admit_next()));
        let mut admitted = Admitted(wakers.into_iter());
        let mut removed = None;
        if queue.free() == EXCLUSIVE {
            removed = entries.remove_entry(&self.key);
            // Gives back the room that a burst of keys took.
            let enough = 2 * entries.len().max(16);
            if entries.capacity() > 4 * enough {
                entries.shrink_to(enough);
            }
        }
        // Wakers and the key's destructor are the user's code, so they run outside the lock.
        drop(entries);
        admitted.wake();
        drop((own_waker, removed));
    }
}

impl<K: Eq + Hash + fmt::Debug> fmt::Debug for KeyGuard<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("KeyGuard").field(self.key()).finish()
    }
}
