//! async-channel's errors. Their shapes and messages match, since programs print and compare them.

use std::error::Error;
use std::fmt;

use crate::error::texts;

/// The channel is closed. Holds the message that was not sent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SendError<T>(pub T);

impl<T> SendError<T> {
    /// Returns the message that was not sent.
    pub fn into_inner(self) -> T {
        self.0
    }
}

/// Why `try_send` failed. Holds the message that was not sent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TrySendError<T> {
    /// There is no room.
    Full(T),
    /// The channel is closed.
    Closed(T),
}

impl<T> TrySendError<T> {
    /// Returns the message that was not sent.
    pub fn into_inner(self) -> T {
        let (Self::Full(message) | Self::Closed(message)) = self;
        message
    }

    /// Whether the send failed for lack of room.
    pub fn is_full(&self) -> bool {
        !self.is_closed()
    }

    /// Whether the send failed because the channel is closed.
    pub fn is_closed(&self) -> bool {
        matches!(self, Self::Closed(_))
    }
}

/// The channel is closed and drained.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RecvError;

/// Why `try_recv` failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TryRecvError {
    /// There is no message now.
    Empty,
    /// The channel is closed and drained.
    Closed,
}

impl TryRecvError {
    /// Whether there is no message now, though more may come.
    pub fn is_empty(&self) -> bool {
        *self == Self::Empty
    }

    /// Whether the channel is closed and drained.
    pub fn is_closed(&self) -> bool {
        *self == Self::Closed
    }
}

// Unlike crossbeam-channel's and flume's, these print without quotes.
impl<T> fmt::Debug for SendError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SendError(..)")
    }
}

impl<T> fmt::Debug for TrySendError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_full() {
            "Full(..)"
        } else {
            "Closed(..)"
        })
    }
}

const SEND_CLOSED: &str = "sending into a closed channel";
const DRAINED: &str = "receiving from an empty and closed channel";

texts!(Display for SendError<T> { _ => SEND_CLOSED });
texts!(Display for TrySendError<T> {
    Self::Full(_) => "sending into a full channel",
    Self::Closed(_) => SEND_CLOSED,
});
texts!(Display for RecvError { _ => DRAINED });
texts!(Display for TryRecvError {
    Self::Empty => "receiving from an empty channel",
    Self::Closed => DRAINED,
});

impl<T> Error for SendError<T> {}
impl<T> Error for TrySendError<T> {}
impl Error for RecvError {}
impl Error for TryRecvError {}
