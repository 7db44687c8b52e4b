//! The API of `tokio::sync::broadcast`. The errors are tokio's own types.
//!
//! ```
//! use ringway::compat::tokio::broadcast;
//!
//! #[tokio::main(flavor = "current_thread")]
//! async fn main() {
//!     let (tx, mut first) = broadcast::channel(8);
//!     let mut second = tx.subscribe();
//!     assert_eq!(tx.send("news").unwrap(), 2);
//!     assert_eq!((first.recv().await, second.recv().await), (Ok("news"), Ok("news")));
//! }
//! ```

use std::sync::Arc;

pub use ::tokio::sync::broadcast::error;
use error::{RecvError, SendError, TryRecvError};

use super::{check_that_blocking_is_allowed, cooperative};
use crate::broadcast::{self as native, LastReader, Shared, WhenFull};
use crate::compat::wrap::{cloneable, conversions};
use crate::handle::opaque_debug;

/// Makes a channel that keeps the last `capacity` messages, rounded up to a power of two as in tokio.
///
/// # Panics
///
/// If `capacity` is 0 or above [`MAX_CAPACITY`](crate::MAX_CAPACITY), or there is not enough memory.
#[track_caller]
pub fn channel<T: Clone>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let sender = Sender::new(capacity);
    let receiver = sender.subscribe();
    (sender, receiver)
}

/// The sending side of a [`channel`].
pub struct Sender<T>(native::Sender<T>);

impl<T> Sender<T> {
    /// As [`channel`], with no receiver yet.
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        assert!(capacity > 0, "broadcast channel capacity cannot be zero");
        let rounded = capacity.checked_next_power_of_two().unwrap_or(capacity);
        Self(native::or_panic(native::Sender::new(
            rounded,
            WhenFull::Overwrite,
        )))
    }

    /// Sends to every receiver, and returns how many there are. It fails if there is none.
    ///
    /// Only a sender that was converted from a channel [with
    /// back-pressure](native::with_back_pressure) can find that full, and then it fails too.
    #[inline]
    pub fn send(&self, value: T) -> Result<usize, SendError<T>> {
        (self.0.try_send_and_count(value)).map_err(|error| SendError(error.into_inner()))
    }

    /// Makes a receiver, which gets every message that is sent from now on.
    pub fn subscribe(&self) -> Receiver<T> {
        Receiver(self.0.subscribe())
    }

    /// Makes a handle that does not keep the channel open.
    #[must_use]
    pub fn downgrade(&self) -> WeakSender<T> {
        WeakSender::new(&self.0.0)
    }

    /// The number of messages in the buffer that some receiver has yet to read.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether every receiver has read every message.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The number of receivers.
    pub fn receiver_count(&self) -> usize {
        self.0.receiver_count()
    }

    /// Whether both belong to the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.0.same_channel(&other.0)
    }

    /// Waits until there is no receiver.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future has no effect.
    pub fn closed(&self) -> impl Future<Output = ()> {
        self.0.until_closed().without_budget()
    }

    /// The number of senders, weak ones aside.
    pub fn strong_count(&self) -> usize {
        self.0.sender_count()
    }

    /// The number of weak senders.
    pub fn weak_count(&self) -> usize {
        self.0.0.weak_senders.get()
    }
}

/// A sender that does not keep the channel open.
pub struct WeakSender<T>(Arc<Shared<T>>);

impl<T> WeakSender<T> {
    fn new(shared: &Arc<Shared<T>>) -> Self {
        shared.weak_senders.add();
        Self(Arc::clone(shared))
    }

    /// Returns a sender, unless the last one has been dropped.
    #[must_use]
    pub fn upgrade(&self) -> Option<Sender<T>> {
        (self.0.senders.add_unless_zero()).then(|| Sender(native::Sender(Arc::clone(&self.0))))
    }

    /// The number of senders, weak ones aside.
    pub fn strong_count(&self) -> usize {
        self.0.senders.get()
    }

    /// The number of weak senders.
    pub fn weak_count(&self) -> usize {
        self.0.weak_senders.get()
    }
}

impl<T> Clone for WeakSender<T> {
    fn clone(&self) -> Self {
        Self::new(&self.0)
    }
}

impl<T> Drop for WeakSender<T> {
    fn drop(&mut self) {
        self.0.weak_senders.remove();
    }
}

/// The receiving side of a [`channel`]. For a stream or a select, convert it to a
/// [native one](crate::broadcast::Receiver).
pub struct Receiver<T>(native::Receiver<T>);

impl<T> Receiver<T> {
    /// How many messages this receiver is behind. Those above the capacity have been overwritten.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether this receiver has had every message so far.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether both belong to the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.0.same_channel(&other.0)
    }

    /// The number of senders, weak ones aside.
    pub fn sender_strong_count(&self) -> usize {
        self.0.shared.senders.get()
    }

    /// The number of weak senders.
    pub fn sender_weak_count(&self) -> usize {
        self.0.shared.weak_senders.get()
    }

    /// Whether every sender has gone.
    pub fn is_closed(&self) -> bool {
        self.0.is_closed()
    }
}

impl<T: Clone> Receiver<T> {
    /// Makes another receiver, which gets every message that is sent from now on.
    pub fn resubscribe(&self) -> Self {
        Self(self.0.resubscribe())
    }

    /// Gives the next message, waiting until there is one.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has taken no message.
    #[inline]
    pub fn recv(&mut self) -> impl Future<Output = Result<T, RecvError>> {
        let next = self.0.until_next(LastReader::Clones).without_budget();
        cooperative(next, |received| received.map_err(recv_error))
    }

    /// Gives the next message if there is one now.
    #[inline]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        (self.0.try_recv_as(LastReader::Clones)).map_err(|why| match why {
            native::TryRecvError::Empty => TryRecvError::Empty,
            native::TryRecvError::Lagged(missed) => TryRecvError::Lagged(missed),
            native::TryRecvError::Disconnected => TryRecvError::Closed,
        })
    }

    /// As [`recv`](Self::recv), but blocks the thread.
    ///
    /// # Panics
    ///
    /// On a thread that is running tokio's tasks.
    #[track_caller]
    pub fn blocking_recv(&mut self) -> Result<T, RecvError> {
        check_that_blocking_is_allowed();
        self.0.recv_as(LastReader::Clones).map_err(recv_error)
    }
}

fn recv_error(why: native::RecvError) -> RecvError {
    match why {
        native::RecvError::Lagged(missed) => RecvError::Lagged(missed),
        native::RecvError::Disconnected => RecvError::Closed,
    }
}

cloneable!(Sender<T>);
conversions!(Sender, native::Sender<T>);
conversions!(Receiver, native::Receiver<T>);
opaque_debug!(Sender<T>, WeakSender<T>, Receiver<T>);

crate::compat::wrap::monitored!(Sender, Receiver);

// A panic never leaves a channel half changed.
impl<T> std::panic::UnwindSafe for WeakSender<T> {}
impl<T> std::panic::RefUnwindSafe for WeakSender<T> {}
