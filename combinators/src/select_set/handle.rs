//! The handle through which other threads and tasks change a select set.

use std::fmt;
use std::sync::Arc;

use ringway::{Receiver, SendError, spsc};

use super::Key;
use super::member::Member;
use super::registry::Registry;

/// Adds and removes the sources of a [`SelectSet`](crate::SelectSet) or a [`Merge`](crate::Merge)
/// from any thread or task, even while the consumer waits.
///
/// A handle is to its set as a sender is to its channel: while one lives, a set with no sources
/// waits and does not end. Its calls cost O(1), and never wait for the consumer to receive. They take
/// a short lock, which the consumer takes only to apply a change, to report a close, and in `len`.
///
/// ```
/// let mut merged = ringway_combinators::merge([]);
/// let handle = merged.handle();
/// std::thread::spawn(move || {
///     for n in 1..=3 {
///         let (tx, rx) = ringway::bounded(1);
///         handle.insert(rx).unwrap();
///         tx.send(n).unwrap();
///     }
/// });
///
/// // It ends when the handle is gone and all three sources have ended.
/// assert_eq!(merged.iter().sum::<i32>(), 6);
/// ```
///
/// A handle stays on its thread if the messages must:
///
/// ```compile_fail,E0277
/// fn is_send<T: Send>() {}
/// is_send::<ringway_combinators::SelectHandle<std::rc::Rc<u8>>>();
/// ```
pub struct SelectHandle<T> {
    registry: Arc<Registry<T>>,
}

impl<T> SelectHandle<T> {
    pub(super) fn new(registry: &Arc<Registry<T>>) -> Self {
        registry.add_handle();
        Self {
            registry: Arc::clone(registry),
        }
    }

    /// Adds a source at priority 0, and returns the key that its events will carry. They can reach
    /// the consumer before this returns.
    ///
    /// # Errors
    ///
    /// If the set has been dropped, the error holds the receiver.
    pub fn insert(&self, receiver: Receiver<T>) -> Result<Key, SendError<Receiver<T>>> {
        self.insert_with_priority(receiver, 0)
    }

    /// As [`insert`](Self::insert), with a [priority](crate::SelectSet::insert_with_priority). It
    /// counts from the next receive, even if another source is in the middle of its turn.
    pub fn insert_with_priority(
        &self,
        receiver: Receiver<T>,
        priority: u32,
    ) -> Result<Key, SendError<Receiver<T>>> {
        let inserted = self.registry.insert(Member::general(receiver), priority);
        inserted.map_err(|member| SendError(member.into_general().expect("it was just made")))
    }

    /// As [`insert`](Self::insert), for the receiver of an [`spsc`] channel. Only the set itself can
    /// [take that out](crate::SelectSet::remove_spsc) again.
    pub fn insert_spsc(
        &self,
        receiver: spsc::Receiver<T>,
    ) -> Result<Key, SendError<spsc::Receiver<T>>> {
        let inserted = self.registry.insert(Member::spsc(receiver), 0);
        inserted.map_err(|member| SendError(member.into_spsc().expect("it was just made")))
    }

    /// Takes a source out, with its queued messages. It gets no [`Closed`](crate::Event::Closed).
    ///
    /// Returns `None` if the source has already left, or the set has been dropped. It also does so
    /// for an spsc receiver, which stays in the set.
    ///
    /// A receive that starts after this has returned takes nothing from the source. One that is
    /// running may still return what it is taking just then, so nothing is lost.
    ///
    /// The set lets go of the channel at once if the consumer is waiting, and otherwise in its next
    /// receive. To stop the senders without that delay, [`close`](Receiver::close) the receiver.
    pub fn remove(&self, key: Key) -> Option<Receiver<T>> {
        self.registry.remove(key)
    }
}

impl<T> Clone for SelectHandle<T> {
    fn clone(&self) -> Self {
        Self::new(&self.registry)
    }
}

impl<T> Drop for SelectHandle<T> {
    fn drop(&mut self) {
        self.registry.drop_handle();
    }
}

impl<T> fmt::Debug for SelectHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SelectHandle").finish_non_exhaustive()
    }
}
