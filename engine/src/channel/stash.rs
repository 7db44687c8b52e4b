//! Holds a message between a select's choice of a receive arm and the call that collects it.
//!
//! The select does not know the message's type, so it carries only a key. A ring needs no stash:
//! the message stays in its cell.

use crate::sync::{Mutex, lock};

pub(super) struct Stash<T>(Mutex<Vec<Option<T>>>);

pub(crate) struct Key(usize);

impl<T> Stash<T> {
    pub(super) fn new() -> Self {
        Self(Mutex::new(Vec::new()))
    }

    pub(super) fn put(&self, message: T) -> Key {
        let mut places = lock(&self.0);
        let index = places.iter().position(Option::is_none).unwrap_or_else(|| {
            places.push(None);
            places.len() - 1
        });
        places[index] = Some(message);
        Key(index)
    }

    pub(super) fn take(&self, key: Key) -> T {
        lock(&self.0)[key.0].take().expect("a key is used once")
    }

    /// The messages of selected operations that were never completed.
    pub(super) fn take_all(&self) -> Vec<Option<T>> {
        std::mem::take(&mut lock(&self.0))
    }
}
