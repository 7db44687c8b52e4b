//! The sending side.

use std::mem::replace;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use futures_core::FusedFuture;

use super::shared::Shared;
use super::{Receiver, Ref};
use crate::error::SendError;
use crate::handle::opaque_debug;
use crate::waiting::{Condition, Until};

/// Changes the value of a [`watch`](super) channel. Dropping the last one closes the channel.
///
/// No call waits for a receiver.
///
/// ```
/// let tx = ringway::watch::Sender::new(vec!["a"]);
/// tx.modify(|hosts| hosts.push("b")).unwrap();
///
/// // A late subscriber gets the present value.
/// assert_eq!(*tx.subscribe().borrow(), ["a", "b"]);
/// ```
pub struct Sender<T>(Arc<Shared<T>>);

impl<T> Sender<T> {
    /// Makes a channel that holds `initial`, and has no receiver yet.
    pub fn new(initial: T) -> Self {
        Self(Arc::new(Shared::new(initial)))
    }

    /// Replaces the value. It fails, and changes nothing, if there is no receiver or the channel has
    /// been closed.
    #[inline]
    pub fn send(&self, value: T) -> Result<(), SendError<T>> {
        match self.receiver_count() {
            0 => Err(SendError(value)),
            _ => self.set(value),
        }
    }

    /// As [`send`](Self::send), but it also succeeds with no receiver, for those who subscribe later.
    #[inline]
    pub fn set(&self, value: T) -> Result<(), SendError<T>> {
        // The old value is dropped last, when the lock is free and the receivers have been woken.
        let old = self.0.write(self.0.lock(), |present, has_changed| {
            if self.0.state().1 {
                return Err(SendError(value));
            }
            *has_changed = true;
            Ok(match Arc::get_mut(present) {
                Some(unshared) => (Some(replace(unshared, value)), None),
                None => (None, Some(replace(present, Arc::new(value)))),
            })
        });
        old.map(drop)
    }

    /// Changes the value where it lies, and returns what `change` does. It first clones the value if
    /// someone has a [`Ref`] to it. It fails only if the channel has been closed.
    ///
    /// Other reads and writes wait while `change` runs, so it must not make one on this channel. If it
    /// panics, the receivers are told of the value that it has left.
    #[inline]
    pub fn modify<R>(&self, change: impl FnOnce(&mut T) -> R) -> Result<R, SendError<()>>
    where
        T: Clone,
    {
        self.edit(|value, _| change(value))
    }

    /// As [`modify`](Self::modify), but the receivers are told only if `change` returns true.
    #[inline]
    pub fn modify_if(&self, change: impl FnOnce(&mut T) -> bool) -> Result<bool, SendError<()>>
    where
        T: Clone,
    {
        self.edit(|value, has_changed| {
            *has_changed = change(value);
            *has_changed
        })
    }

    #[inline]
    fn edit<R>(&self, change: impl FnOnce(&mut T, &mut bool) -> R) -> Result<R, SendError<()>>
    where
        T: Clone,
    {
        // Neither is dropped under the lock: the value, if its last reader goes while it is cloned, nor a
        // closure that is not called.
        let (mut original, mut change) = (None, Some(change));
        self.0.write(self.0.lock(), |present, has_changed| {
            if self.0.state().1 {
                return Err(SendError(()));
            }
            original = Arc::get_mut(present).is_none().then(|| Arc::clone(present));
            let value = Arc::make_mut(present);
            *has_changed = true;
            Ok(change.take().expect("it is called once")(
                value,
                has_changed,
            ))
        })
    }

    /// tokio's `send_if_modified`, which cannot clone, and so waits for those who have a [`Ref`].
    #[cfg(feature = "tokio")]
    #[inline]
    pub(crate) fn modify_unshared(&self, change: impl FnOnce(&mut T) -> bool) -> bool {
        (self.0).write(self.0.lock_unshared(), |present, has_changed| {
            let is_modified = change(Arc::get_mut(present).expect("it has no reader"));
            *has_changed = is_modified && !self.0.state().1;
            is_modified
        })
    }

    /// The present value.
    #[inline]
    pub fn borrow(&self) -> Ref<T> {
        self.0.read().0
    }

    /// Makes a receiver, which counts as having seen the present value. This also works after all the
    /// others have gone.
    pub fn subscribe(&self) -> Receiver<T> {
        Receiver::new(&self.0, self.0.state().0)
    }

    /// Closes the channel for good. Receivers can still read the last value, and are still told of it
    /// if they have not seen it. Returns whether this call has closed the channel.
    pub fn close(&self) -> bool {
        self.0.close(Some(self.0.lock()))
    }

    /// Whether a [`send`](Self::send) would fail: there is no receiver, or the channel has been closed.
    pub fn is_closed(&self) -> bool {
        self.receiver_count() == 0 || self.0.state().1
    }

    /// Waits until [`is_closed`](Self::is_closed).
    ///
    /// # Cancel safety
    ///
    /// Dropping the future has no effect.
    pub fn closed(&self) -> impl FusedFuture<Output = ()> + Unpin {
        self.until_closed()
    }

    pub(crate) fn until_closed(&self) -> Until<'_, impl Condition<Outcome = ()>> {
        (self.0.waiting_for_close).until(|| self.is_closed().then_some(()))
    }

    /// The number of senders.
    pub fn sender_count(&self) -> usize {
        self.0.senders.get()
    }

    /// The number of receivers.
    #[inline]
    pub fn receiver_count(&self) -> usize {
        self.0.receivers.get()
    }

    /// Whether both belong to the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        self.0.senders.add();
        Self(Arc::clone(&self.0))
    }
}

impl<T: Default> Default for Sender<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        if self.0.senders.remove() {
            self.0.close(None::<()>);
        }
    }
}

// A panic never leaves a channel half changed.
impl<T> UnwindSafe for Sender<T> {}
impl<T> RefUnwindSafe for Sender<T> {}

opaque_debug!(Sender<T>);
