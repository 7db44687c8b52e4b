//! flume's errors. Their shapes and messages match, since programs print and compare them.

use std::error::Error;
use std::fmt;

use crate::error::texts;

/// The channel is closed. Holds the message that was not sent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SendError<T>(pub T);

/// Why `try_send` failed. Holds the message that was not sent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TrySendError<T> {
    /// There is no room.
    Full(T),
    /// The channel is closed.
    Disconnected(T),
}

/// Why `send_timeout` or `send_deadline` failed. Holds the message that was not sent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SendTimeoutError<T> {
    /// The time ran out.
    Timeout(T),
    /// The channel is closed.
    Disconnected(T),
}

/// Why `recv` failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecvError {
    /// The channel is closed and drained.
    Disconnected,
}

/// Why `try_recv` failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TryRecvError {
    /// There is no message now.
    Empty,
    /// The channel is closed and drained.
    Disconnected,
}

/// Why `recv_timeout` or `recv_deadline` failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecvTimeoutError {
    /// The time ran out.
    Timeout,
    /// The channel is closed and drained.
    Disconnected,
}

// Each `of` converts the native error. They are not `From`, because a second `From` would break
// type inference in code that was written for flume.

impl<T> SendError<T> {
    /// Returns the message that was not sent.
    pub fn into_inner(self) -> T {
        self.0
    }

    pub(super) fn of(native: crate::SendError<T>) -> Self {
        Self(native.0)
    }
}

impl<T> TrySendError<T> {
    /// Returns the message that was not sent.
    pub fn into_inner(self) -> T {
        let (Self::Full(message) | Self::Disconnected(message)) = self;
        message
    }

    pub(super) fn of(native: crate::TrySendError<T>) -> Self {
        match native {
            crate::TrySendError::Full(message) => Self::Full(message),
            crate::TrySendError::Disconnected(message) => Self::Disconnected(message),
        }
    }
}

impl<T> SendTimeoutError<T> {
    /// Returns the message that was not sent.
    pub fn into_inner(self) -> T {
        let (Self::Timeout(message) | Self::Disconnected(message)) = self;
        message
    }

    pub(super) fn of(native: crate::SendTimeoutError<T>) -> Self {
        match native {
            crate::SendTimeoutError::Timeout(message) => Self::Timeout(message),
            crate::SendTimeoutError::Disconnected(message) => Self::Disconnected(message),
        }
    }
}

impl RecvError {
    pub(super) fn of(_: crate::RecvError) -> Self {
        Self::Disconnected
    }
}

impl TryRecvError {
    pub(super) fn of(native: crate::TryRecvError) -> Self {
        match native {
            crate::TryRecvError::Empty => Self::Empty,
            crate::TryRecvError::Disconnected => Self::Disconnected,
        }
    }
}

impl RecvTimeoutError {
    pub(super) fn of(native: crate::RecvTimeoutError) -> Self {
        match native {
            crate::RecvTimeoutError::Timeout => Self::Timeout,
            crate::RecvTimeoutError::Disconnected => Self::Disconnected,
        }
    }
}

impl<T> From<SendError<T>> for TrySendError<T> {
    fn from(SendError(message): SendError<T>) -> Self {
        Self::Disconnected(message)
    }
}

impl<T> From<SendError<T>> for SendTimeoutError<T> {
    fn from(SendError(message): SendError<T>) -> Self {
        Self::Disconnected(message)
    }
}

impl From<RecvError> for TryRecvError {
    fn from(RecvError::Disconnected: RecvError) -> Self {
        Self::Disconnected
    }
}

impl From<RecvError> for RecvTimeoutError {
    fn from(RecvError::Disconnected: RecvError) -> Self {
        Self::Disconnected
    }
}

const SEND_CLOSED: &str = "sending on a closed channel";
const DRAINED: &str = "channel is empty and closed";

texts!(Debug for SendError<T> { _ => "SendError(..)" });
texts!(Debug for TrySendError<T> { Self::Full(_) => "Full(..)", Self::Disconnected(_) => "Disconnected(..)" });
texts!(Debug for SendTimeoutError<T> { _ => "SendTimeoutError(..)" });

texts!(Display for SendError<T> { _ => SEND_CLOSED });
texts!(Display for TrySendError<T> {
    Self::Full(_) => "sending on a full channel",
    Self::Disconnected(_) => SEND_CLOSED,
});
texts!(Display for SendTimeoutError<T> {
    Self::Timeout(_) => "timed out sending on a full channel",
    Self::Disconnected(_) => SEND_CLOSED,
});
texts!(Display for RecvError { _ => "receiving on a closed channel" });
texts!(Display for TryRecvError {
    Self::Empty => "receiving on an empty channel",
    Self::Disconnected => DRAINED,
});
texts!(Display for RecvTimeoutError {
    Self::Timeout => "timed out waiting on a channel",
    Self::Disconnected => DRAINED,
});

impl<T> Error for SendError<T> {}
impl<T> Error for TrySendError<T> {}
impl<T> Error for SendTimeoutError<T> {}
impl Error for RecvError {}
impl Error for TryRecvError {}
impl Error for RecvTimeoutError {}
