//! What the handles of a watch channel have in common.
//!
//! The value is in an `Arc`. A reader locks only to clone that, and a writer that finds it shared puts
//! a new one in its place. So nobody waits for a reader, whatever that does meanwhile.

use std::ops::DerefMut;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, PoisonError};

use super::Ref;
use crate::sync::{AtomicU64, HandleCount, RwLock};
use crate::waiting::WakerSet;

const CLOSED: u64 = 1;
const ONE_CHANGE: u64 = 2;

/// Counts the changes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Version(u64);

impl Version {
    const FIRST: Self = Self(0);
    /// No value ever has this one.
    pub(super) const NONE: Self = Self(CLOSED);
}

pub(super) struct Shared<T> {
    /// A version, and [`CLOSED`]. While a sender lives, it changes only under the write lock.
    state: AtomicU64,
    value: RwLock<Arc<T>>,
    pub(super) waiting_for_change: WakerSet,
    pub(super) waiting_for_close: WakerSet,
    pub(super) senders: HandleCount,
    pub(super) receivers: HandleCount,
}

/// Wakes the receivers when it is dropped, if `has_changed`. That is so even in a panic.
struct Announcement<'a, T, G> {
    shared: &'a Shared<T>,
    value: Option<G>,
    has_changed: bool,
}

impl<T, G> Drop for Announcement<'_, T, G> {
    #[inline]
    fn drop(&mut self) {
        if self.has_changed {
            // Ordering: the notifier's half of the handshake in `WakerSet`; its partner is `state`.
            self.shared.state.fetch_add(ONE_CHANGE, SeqCst);
            self.value = None;
            self.shared.waiting_for_change.notify_all();
        }
    }
}

impl<T> Shared<T> {
    pub(super) fn new(value: T) -> Self {
        Self {
            state: AtomicU64::new(Version::FIRST.0),
            value: RwLock::new(Arc::new(value)),
            waiting_for_change: WakerSet::new(),
            waiting_for_close: WakerSet::new(),
            senders: HandleCount::new(1),
            receivers: HandleCount::new(0),
        }
    }

    /// The version, and whether it is the last.
    #[inline]
    pub(super) fn state(&self) -> (Version, bool) {
        // Ordering: the waiter's half of the handshake; its partners are the two swaps in this file.
        let state = self.state.load(SeqCst);
        (Version(state & !CLOSED), state & CLOSED != 0)
    }

    #[inline]
    pub(super) fn read(&self) -> (Ref<T>, Version) {
        // A panic in a sender's closure leaves a value that is as good as any.
        let value = self.value.read().unwrap_or_else(PoisonError::into_inner);
        (Ref(Arc::clone(&value)), self.state().0)
    }

    #[inline]
    pub(super) fn lock(&self) -> impl DerefMut<Target = Arc<T>> {
        self.value.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// As [`Shared::lock`], and waits until no reader has the value.
    ///
    /// Holding the lock meanwhile keeps new readers out, so that they cannot starve this. But the
    /// reader that it waits for may need the lock to go on. So it holds the lock for a time, and leaves
    /// it free for the same time, and those times keep doubling.
    #[cfg(feature = "tokio")]
    #[inline]
    pub(super) fn lock_unshared(&self) -> impl DerefMut<Target = Arc<T>> {
        use crate::sync::{LockBackoff, MODELLED};
        let (backoff, mut held) = (LockBackoff::default(), None);
        let mut step: u64 = if MODELLED { 2 } else { 32 };
        loop {
            let mut value = held.take().unwrap_or_else(|| self.lock());
            if Arc::get_mut(&mut value).is_some() {
                return value;
            }
            let is_in_first_half = step >> (step.ilog2() - 1) == 0b10;
            held = is_in_first_half.then_some(value);
            step += 1;
            backoff.wait();
        }
    }

    /// Calls `change` with the locked `value`, and a flag that it sets to tell the receivers.
    #[inline]
    pub(super) fn write<R>(
        &self,
        value: impl DerefMut<Target = Arc<T>>,
        change: impl FnOnce(&mut Arc<T>, &mut bool) -> R,
    ) -> R {
        let mut announcement = Announcement {
            shared: self,
            value: None,
            has_changed: false,
        };
        let value = announcement.value.insert(value);
        change(value, &mut announcement.has_changed)
    }

    /// For a caller that has the `lock`, or has just dropped the last sender. Returns whether this
    /// call has closed the channel.
    pub(super) fn close<G>(&self, lock: Option<G>) -> bool {
        // Ordering: the notifier's half of the handshake in `WakerSet`; its partner is `state`.
        let was_open = self.state.fetch_or(CLOSED, SeqCst) & CLOSED == 0;
        drop(lock);
        self.waiting_for_change.notify_all();
        self.waiting_for_close.notify_all();
        was_open
    }
}
