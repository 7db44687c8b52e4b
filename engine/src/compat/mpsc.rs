//! The API of [`std::sync::mpsc`]. The errors are std's own types.
//!
//! ```
//! use ringway::compat::mpsc;
//!
//! let (tx, rx) = mpsc::channel();
//! std::thread::spawn(move || tx.send(1));
//! assert_eq!(rx.recv(), Ok(1));
//! assert_eq!(rx.recv(), Err(std::sync::mpsc::RecvError));
//! ```

pub use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError, TrySendError};
use std::time::Duration;

use super::wrap::{both, cloneable, conversions, iterable};
use crate::handle::opaque_debug;
pub use crate::{IntoIter, Iter, TryIter};

/// Makes an unbounded channel.
#[must_use]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    both(crate::unbounded())
}

/// Makes a channel that holds `bound` messages. See [`bounded`](crate::bounded), also for when it panics.
#[must_use]
#[track_caller]
pub fn sync_channel<T>(bound: usize) -> (SyncSender<T>, Receiver<T>) {
    both(crate::bounded(bound))
}

/// The sending end of [`channel`].
pub struct Sender<T>(crate::Sender<T>);

/// The sending end of [`sync_channel`].
pub struct SyncSender<T>(crate::Sender<T>);

/// The receiving end of either kind of channel.
pub struct Receiver<T>(crate::Receiver<T>);

impl<T> Sender<T> {
    /// Sends. It never blocks, unless this sender was converted from a bounded native one.
    #[inline]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.0.send(message).map_err(|error| SendError(error.0))
    }
}

impl<T> SyncSender<T> {
    /// Sends, blocking the thread until there is room.
    #[inline]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.0.send(message).map_err(|error| SendError(error.0))
    }

    /// Sends if there is room now.
    #[inline]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        self.0.try_send(message).map_err(|error| match error {
            crate::TrySendError::Full(message) => TrySendError::Full(message),
            crate::TrySendError::Disconnected(message) => TrySendError::Disconnected(message),
        })
    }
}

impl<T> Receiver<T> {
    /// Takes a message if there is one now.
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.0.try_recv().map_err(|error| match error {
            crate::TryRecvError::Empty => TryRecvError::Empty,
            crate::TryRecvError::Disconnected => TryRecvError::Disconnected,
        })
    }

    /// Takes a message, blocking the thread until there is one.
    #[inline]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.0.recv().map_err(|_| RecvError)
    }

    /// As [`recv`](Self::recv), but waits at most `timeout`.
    #[inline]
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.0.recv_timeout(timeout).map_err(|error| match error {
            crate::RecvTimeoutError::Timeout => RecvTimeoutError::Timeout,
            crate::RecvTimeoutError::Disconnected => RecvTimeoutError::Disconnected,
        })
    }
}

conversions!(Sender, Sender);
conversions!(SyncSender, Sender);
conversions!(Receiver, Receiver);
cloneable!(Sender<T>, SyncSender<T>);
iterable!(Receiver);
opaque_debug!(Sender<T>, SyncSender<T>, Receiver<T>);

crate::compat::wrap::monitored!(Sender, SyncSender, Receiver);
