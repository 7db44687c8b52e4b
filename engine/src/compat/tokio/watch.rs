//! The API of `tokio::sync::watch`. The errors are tokio's own types.
//!
//! As in tokio, a send waits until every [`Ref`] has been dropped, and so for a native one too. Unlike in
//! tokio, a reader that borrows again meanwhile is only delayed, and cannot deadlock.
//!
//! ```
//! use ringway::compat::tokio::watch;
//!
//! #[tokio::main(flavor = "current_thread")]
//! async fn main() {
//!     let (tx, mut rx) = watch::channel("starting");
//!     tokio::spawn(async move { tx.send("ready") });
//!     rx.changed().await.unwrap();
//!     assert_eq!(*rx.borrow_and_update(), "ready");
//! }
//! ```

use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::{LazyLock, RwLockReadGuard};

pub use ::tokio::sync::watch::error;
use error::{RecvError, SendError};

use super::cooperative;
use crate::compat::wrap::{cloneable, conversions};
use crate::handle::opaque_debug;
use crate::watch as native;

/// Makes a channel that holds `init`. The receiver counts as having seen that value.
pub fn channel<T>(init: T) -> (Sender<T>, Receiver<T>) {
    let (sender, receiver) = native::channel(init);
    (Sender(sender), Receiver(receiver))
}

/// Only tokio can make this error.
#[cold]
fn closed(_: crate::RecvError) -> RecvError {
    static CLOSED: LazyLock<RecvError> = LazyLock::new(|| {
        let (_, receiver) = ::tokio::sync::watch::channel(());
        receiver.has_changed().expect_err("it has no sender")
    });
    CLOSED.clone()
}

/// The value of a channel, as it was at one moment. As in tokio, it cannot be sent to another thread.
#[derive(Debug)]
pub struct Ref<'a, T> {
    value: native::Ref<T>,
    has_changed: bool,
    like_a_guard: PhantomData<RwLockReadGuard<'a, ()>>,
}

impl<T> Ref<'_, T> {
    #[inline]
    fn new((value, has_changed): (native::Ref<T>, bool)) -> Self {
        Self {
            value,
            has_changed,
            like_a_guard: PhantomData,
        }
    }

    /// Whether its receiver had not seen this value.
    pub fn has_changed(&self) -> bool {
        self.has_changed
    }
}

impl<T> Deref for Ref<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.value
    }
}

/// The sending side of a [`channel`].
pub struct Sender<T>(native::Sender<T>);

impl<T> Sender<T> {
    /// Makes a channel that holds `init`, and has no receiver yet.
    pub fn new(init: T) -> Self {
        Self(native::Sender::new(init))
    }

    /// Replaces the value. It fails, and changes nothing, if there is no receiver.
    #[inline]
    pub fn send(&self, value: T) -> Result<(), SendError<T>> {
        if self.is_closed() {
            return Err(SendError(value));
        }
        self.send_replace(value);
        Ok(())
    }

    /// Changes the value where it lies, with or without a receiver.
    pub fn send_modify<F: FnOnce(&mut T)>(&self, modify: F) {
        self.send_if_modified(|value| {
            modify(value);
            true
        });
    }

    /// The same, but the receivers are told only if `modify` returns true, which this returns too.
    pub fn send_if_modified<F: FnOnce(&mut T) -> bool>(&self, modify: F) -> bool {
        self.0.modify_unshared(modify)
    }

    /// Replaces the value, with or without a receiver, and returns the old one.
    pub fn send_replace(&self, mut value: T) -> T {
        self.send_modify(|present| std::mem::swap(present, &mut value));
        value
    }

    /// The present value.
    #[inline]
    pub fn borrow(&self) -> Ref<'_, T> {
        Ref::new((self.0.borrow(), false))
    }

    /// Whether there is no receiver.
    pub fn is_closed(&self) -> bool {
        self.0.is_closed()
    }

    /// Waits until there is no receiver.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future has no effect.
    pub fn closed(&self) -> impl Future<Output = ()> {
        cooperative(self.0.until_closed().without_budget(), |()| ())
    }

    /// Makes a receiver, which counts as having seen the present value.
    pub fn subscribe(&self) -> Receiver<T> {
        Receiver(self.0.subscribe())
    }

    /// The number of receivers.
    pub fn receiver_count(&self) -> usize {
        self.0.receiver_count()
    }

    /// The number of senders.
    pub fn sender_count(&self) -> usize {
        self.0.sender_count()
    }

    /// Whether both belong to the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.0.same_channel(&other.0)
    }
}

impl<T: Default> Default for Sender<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

/// The receiving side of a [`channel`]. For a stream or a select, convert it to a
/// [native one](crate::watch::Receiver).
pub struct Receiver<T>(native::Receiver<T>);

impl<T> Receiver<T> {
    /// The present value. This does not mark it as seen.
    #[inline]
    pub fn borrow(&self) -> Ref<'_, T> {
        Ref::new(self.0.borrow_and_compare())
    }

    /// The present value, which is marked as seen.
    #[inline]
    pub fn borrow_and_update(&mut self) -> Ref<'_, T> {
        Ref::new(self.0.borrow_and_update_and_compare())
    }

    /// Whether the present value is unseen. It fails if every sender has gone, unseen or not.
    #[inline]
    pub fn has_changed(&self) -> Result<bool, RecvError> {
        match self.0.is_closed() {
            true => Err(closed(crate::RecvError)),
            false => Ok(self.0.has_changed()),
        }
    }

    /// Whether every sender has gone.
    pub fn is_closed(&self) -> bool {
        self.0.is_closed()
    }

    /// Marks the present value as unseen.
    pub fn mark_changed(&mut self) {
        self.0.mark_changed();
    }

    /// Marks the present value as seen.
    pub fn mark_unchanged(&mut self) {
        self.0.mark_unchanged();
    }

    /// Waits for an unseen value, and marks it as seen. It fails once none can come.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has marked nothing as seen.
    #[inline]
    pub fn changed(&mut self) -> impl Future<Output = Result<(), RecvError>> {
        let changed = self.0.until_changed().without_budget();
        cooperative(changed, |result| result.map_err(closed))
    }

    /// Waits until the value meets `condition`, which is asked about the present value first.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has marked as seen only values that did not meet `condition`.
    pub async fn wait_for(
        &mut self,
        mut condition: impl FnMut(&T) -> bool,
    ) -> Result<Ref<'_, T>, RecvError> {
        let wait = async {
            loop {
                let met =
                    Some(self.0.borrow_and_update_and_compare()).filter(|it| condition(&it.0));
                if let Some(met) = met {
                    return Ok(met);
                }
                self.0.until_changed().without_budget().await?;
            }
        };
        cooperative(std::pin::pin!(wait), |met| {
            met.map(Ref::new).map_err(closed)
        })
        .await
    }

    /// Whether both belong to the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.0.same_channel(&other.0)
    }
}

cloneable!(Sender<T>, Receiver<T>);
conversions!(Sender, native::Sender<T>);
conversions!(Receiver, native::Receiver<T>);
opaque_debug!(Sender<T>, Receiver<T>);
