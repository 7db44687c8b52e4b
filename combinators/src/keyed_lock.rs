//! A read-write lock for each key.

use std::collections::HashMap;
use std::fmt;
use std::hash::Hash;
use std::sync::Arc;

use async_lock::{RwLock, RwLockReadGuardArc, RwLockWriteGuardArc};

use crate::sync::{Mutex, lock};

/// A read-write lock for each key, shared by threads and async tasks. Clones share the same locks.
///
/// A key takes memory only while someone holds it or waits for it. A waiting writer keeps new
/// readers out, so locks are not re-entrant. A panic releases the lock and poisons nothing. To
/// give up waiting, run an `_async` method under a [`CancelToken`](crate::CancelToken).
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

type Table<K> = Mutex<HashMap<Arc<K>, Entry>>;

#[derive(Default)]
struct Entry {
    lock: Arc<RwLock<()>>,
    /// Holders and waiters. The last one to leave removes the entry.
    users: usize,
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
        let (user, lock) = self.enter(key);
        let _guard = lock.write_arc().await;
        user.holding(Hold::Exclusive { _guard })
    }

    /// The async form of [`read`](Self::read).
    ///
    /// # Cancel safety
    ///
    /// A dropped future holds nothing, and frees the key if nobody else uses it.
    pub async fn read_async(&self, key: K) -> KeyGuard<K> {
        let (user, lock) = self.enter(key);
        let _guard = lock.read_arc().await;
        user.holding(Hold::Shared { _guard })
    }

    /// Takes `key` exclusively, unless someone holds it.
    pub fn try_lock(&self, key: K) -> Option<KeyGuard<K>> {
        let (user, lock) = self.enter(key);
        let _guard = lock.try_write_arc()?;
        Some(user.holding(Hold::Exclusive { _guard }))
    }

    /// Takes `key` as a reader, unless a writer holds it or waits for it.
    pub fn try_read(&self, key: K) -> Option<KeyGuard<K>> {
        let (user, lock) = self.enter(key);
        let _guard = lock.try_read_arc()?;
        Some(user.holding(Hold::Shared { _guard }))
    }

    /// How many keys are held or waited for.
    pub fn active_keys(&self) -> usize {
        lock(&self.table).len()
    }

    fn enter(&self, key: K) -> (User<K>, Arc<RwLock<()>>) {
        let key = Arc::new(key);
        let mut entries = lock(&self.table);
        let entry = entries.entry(Arc::clone(&key)).or_default();
        entry.users += 1;
        let table = Arc::clone(&self.table);
        (User { table, key }, Arc::clone(&entry.lock))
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

/// One holder or waiter, counted in its key's entry.
struct User<K: Eq + Hash> {
    table: Arc<Table<K>>,
    key: Arc<K>,
}

impl<K: Eq + Hash> User<K> {
    fn holding(self, hold: Hold) -> KeyGuard<K> {
        KeyGuard {
            _hold: hold,
            user: self,
        }
    }
}

impl<K: Eq + Hash> Drop for User<K> {
    fn drop(&mut self) {
        let mut entries = lock(&self.table);
        let Some(entry) = entries.get_mut(&self.key) else {
            return;
        };
        entry.users -= 1;
        if entry.users == 0 {
            let removed = entries.remove_entry(&self.key);
            // Gives back the room that a burst of keys took.
            let enough = 2 * entries.len().max(16);
            if entries.capacity() > 4 * enough {
                entries.shrink_to(enough);
            }
            // The key's destructor is the user's code, so it runs outside the lock.
            drop(entries);
            drop(removed);
        }
    }
}

enum Hold {
    Exclusive { _guard: RwLockWriteGuardArc<()> },
    Shared { _guard: RwLockReadGuardArc<()> },
}

/// Holds one key of a [`KeyedLock`] until it is dropped. It may move to another thread or task.
#[must_use = "the key is released as soon as the guard is dropped"]
pub struct KeyGuard<K: Eq + Hash> {
    // Declared first, so that the lock is released before its entry can be removed.
    _hold: Hold,
    user: User<K>,
}

impl<K: Eq + Hash> KeyGuard<K> {
    /// The key that is held.
    pub fn key(&self) -> &K {
        &self.user.key
    }
}

impl<K: Eq + Hash + fmt::Debug> fmt::Debug for KeyGuard<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("KeyGuard").field(self.key()).finish()
    }
}
