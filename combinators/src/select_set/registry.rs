//! What a select set shares with its handles: which keys are in use, and what has changed.
//!
//! A set gets a registry with its first handle. From then on every key is issued and given up here,
//! under one lock, so each source leaves once: by the set's `remove`, a handle's, or `Closed`. The
//! consumer keeps the receivers in its own table and takes no lock to receive. Before each message
//! it reads `changed`, and applies the changes if that is set.
//!
//! A handle sets `changed` and then wakes the consumer. The consumer registers its waker and then
//! reads `changed`. The waker's cell orders the two, so the consumer sees the flag or is woken.
//!
//! No receiver is dropped under the lock, since that can run the destructors of messages.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::Waker;

use ringway::{Receiver, WeakReceiver};

use super::Key;
use super::member::Member;
use crate::sync::atomic::{AtomicBool, Ordering::Relaxed};
use crate::sync::{Mutex, MutexGuard, lock};

pub(super) struct Registry<T> {
    /// Written only under the lock.
    changed: AtomicBool,
    table: Mutex<Table<T>>,
    consumer: Waker,
}

struct Table<T> {
    /// By [`Key::index`].
    entries: Vec<Entry<T>>,
    free: Vec<u32>,
    /// The entries that the consumer has yet to look at, each at most once. So changes that undo
    /// each other take no room, however long the consumer stays away.
    pending: VecDeque<u32>,
    open: usize,
    handles: usize,
    set_dropped: bool,
}

struct Entry<T> {
    generation: u32,
    state: State<T>,
    pending: bool,
}

enum State<T> {
    Free,
    /// The consumer has yet to take the receiver, at this priority.
    Inserted(Member<T>, u32),
    /// The consumer has the receiver. A weak one lets a handle return another without asking, but an
    /// spsc channel has no other.
    Held(Option<WeakReceiver<T>>),
    /// A handle has removed it, and the consumer has yet to let go.
    Removed,
}

impl<T> State<T> {
    fn held(member: &Member<T>) -> Self {
        Self::Held(member.as_general().map(Receiver::downgrade))
    }
}

/// What the consumer must do to its own table.
pub(super) enum Change<T> {
    Insert(Key, Member<T>, u32),
    Remove(Key),
    /// Nothing: the source was removed before the consumer saw it.
    Undone,
    /// Nothing, and no change is left.
    UpToDate {
        has_handles: bool,
    },
}

impl<T> Table<T> {
    fn entry(&mut self, key: Key) -> Option<&mut Entry<T>> {
        (self.entries.get_mut(key.index())).filter(|entry| entry.generation == key.generation)
    }

    fn mark_pending(&mut self, index: u32) {
        if !std::mem::replace(&mut self.entries[index as usize].pending, true) {
            self.pending.push_back(index);
        }
    }

    /// Ends `key`, and returns the state that it had.
    fn free(&mut self, key: Key) -> State<T> {
        let entry = &mut self.entries[key.index()];
        if let Some(next) = key.successor() {
            entry.generation = next.generation;
            self.free.push(key.index);
        }
        std::mem::replace(&mut entry.state, State::Free)
    }
}

impl<T> Registry<T> {
    /// Makes a key for `member`, or gives it back if the set has been dropped.
    pub(super) fn insert(&self, member: Member<T>, priority: u32) -> Result<Key, Member<T>> {
        let mut table = lock(&self.table);
        if table.set_dropped {
            return Err(member);
        }
        let index = table.free.pop().unwrap_or_else(|| {
            let index = crate::ready_queue::source_index(table.entries.len());
            table.entries.push(Entry {
                generation: 0,
                state: State::Free,
                pending: false,
            });
            index
        });
        let entry = &mut table.entries[index as usize];
        entry.state = State::Inserted(member, priority);
        let generation = entry.generation;
        table.open += 1;
        table.mark_pending(index);
        self.notify(table);
        Ok(Key { index, generation })
    }

    pub(super) fn remove(&self, key: Key) -> Option<Receiver<T>> {
        let mut table = lock(&self.table);
        let entry = table.entry(key)?;
        let receiver = match &entry.state {
            State::Free | State::Removed => return None,
            State::Inserted(Member::Spsc(_), _) | State::Held(None) => return None,
            State::Inserted(..) => match table.free(key) {
                State::Inserted(Member::General(watcher), _) => watcher.into_receiver(),
                _ => unreachable!("matched above"),
            },
            State::Held(Some(weak)) => {
                let receiver = weak.upgrade().expect("the set holds a receiver");
                entry.state = State::Removed;
                table.mark_pending(key.index);
                receiver
            }
        };
        table.open -= 1;
        self.notify(table);
        Some(receiver)
    }

    pub(super) fn add_handle(&self) {
        lock(&self.table).handles += 1;
    }

    pub(super) fn drop_handle(&self) {
        let mut table = lock(&self.table);
        table.handles -= 1;
        if table.handles == 0 {
            self.notify(table);
        }
    }

    /// Flags a change, unlocks, and wakes the consumer.
    fn notify(&self, table: MutexGuard<'_, Table<T>>) {
        // Ordering: the lock guards the change itself, and the module's note covers the wake-up.
        self.changed.store(true, Relaxed);
        drop(table);
        self.consumer.wake_by_ref();
    }

    #[inline(always)]
    pub(super) fn has_changed(&self) -> bool {
        // Ordering: as the store in `notify`.
        self.changed.load(Relaxed)
    }

    /// How many calls of `next_change` cover the changes made so far.
    pub(super) fn backlog(&self) -> usize {
        lock(&self.table).pending.len() + 1
    }

    pub(super) fn next_change(&self) -> Change<T> {
        let mut table = lock(&self.table);
        let Some(index) = table.pending.pop_front() else {
            // Ordering: the lock orders it with the store in `notify`.
            self.changed.store(false, Relaxed);
            let has_handles = table.handles > 0;
            return Change::UpToDate { has_handles };
        };
        let entry = &mut table.entries[index as usize];
        entry.pending = false;
        let generation = entry.generation;
        let key = Key { index, generation };
        match std::mem::replace(&mut entry.state, State::Free) {
            State::Inserted(member, priority) => {
                entry.state = State::held(&member);
                Change::Insert(key, member, priority)
            }
            State::Removed => {
                table.free(key);
                Change::Remove(key)
            }
            State::Free => Change::Undone,
            State::Held(_) => unreachable!("an entry stops being pending when it becomes held"),
        }
    }

    /// Ends the key of a source that the consumer holds. Returns false if a handle was first.
    pub(super) fn release(&self, key: Key) -> bool {
        let mut table = lock(&self.table);
        let held = (table.entry(key)).is_some_and(|entry| matches!(entry.state, State::Held(_)));
        if held {
            table.free(key);
            table.open -= 1;
        }
        held
    }

    /// The open sources, and whether there is a handle to add more.
    pub(super) fn census(&self) -> (usize, bool) {
        let table = lock(&self.table);
        (table.open, table.handles > 0)
    }
}

/// The set's reference to its registry. Dropping it turns the handles away.
pub(super) struct OwnedRegistry<T>(pub(super) Arc<Registry<T>>);

impl<T> OwnedRegistry<T> {
    /// Takes over a set's keys: for each index the generation and its source, and the free indices.
    pub(super) fn new<'a>(
        slots: impl Iterator<Item = (u32, Option<&'a Member<T>>)>,
        free: Vec<u32>,
        consumer: Waker,
    ) -> Self
    where
        T: 'a,
    {
        let mut open = 0;
        let entries = Vec::from_iter(slots.map(|(generation, member)| {
            open += usize::from(member.is_some());
            Entry {
                generation,
                state: member.map_or(State::Free, State::held),
                pending: false,
            }
        }));
        Self(Arc::new(Registry {
            changed: AtomicBool::new(false),
            table: Mutex::new(Table {
                entries,
                free,
                pending: VecDeque::new(),
                open,
                handles: 0,
                set_dropped: false,
            }),
            consumer,
        }))
    }
}

impl<T> Drop for OwnedRegistry<T> {
    fn drop(&mut self) {
        let mut table = lock(&self.0.table);
        table.set_dropped = true;
        let entries = std::mem::take(&mut table.entries);
        drop(table);
        drop(entries);
    }
}
