//! The errors of a receive. They are the general channel's, and one more for a receiver that lags.

use std::error::Error;
use std::fmt;

/// A receiver has missed so many messages, because senders have overwritten them. Its next receive goes
/// on with the oldest message that is left.
#[derive(PartialEq, Eq, Clone, Copy, Debug)]
pub struct Lagged(pub u64);

/// Why a receive gave no message.
#[derive(PartialEq, Eq, Clone, Copy, Debug)]
pub enum RecvError {
    /// See [`Lagged`].
    Lagged(u64),
    /// The channel is closed, and this receiver has had all its messages.
    Disconnected,
}

/// Why a receive that may not wait gave no message.
#[derive(PartialEq, Eq, Clone, Copy, Debug)]
pub enum TryRecvError {
    /// There is no message now.
    Empty,
    /// See [`Lagged`].
    Lagged(u64),
    /// The channel is closed, and this receiver has had all its messages.
    Disconnected,
}

/// Why a timed receive gave no message.
#[derive(PartialEq, Eq, Clone, Copy, Debug)]
pub enum RecvTimeoutError {
    /// No message came in time.
    Timeout,
    /// See [`Lagged`].
    Lagged(u64),
    /// The channel is closed, and this receiver has had all its messages.
    Disconnected,
}

impl From<RecvError> for TryRecvError {
    fn from(error: RecvError) -> Self {
        match error {
            RecvError::Lagged(missed) => Self::Lagged(missed),
            RecvError::Disconnected => Self::Disconnected,
        }
    }
}

impl From<RecvError> for RecvTimeoutError {
    fn from(error: RecvError) -> Self {
        match error {
            RecvError::Lagged(missed) => Self::Lagged(missed),
            RecvError::Disconnected => Self::Disconnected,
        }
    }
}

impl fmt::Display for Lagged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plural = if self.0 == 1 { "" } else { "s" };
        write!(
            f,
            "the receiver has lagged, and missed {} message{plural}",
            self.0
        )
    }
}

impl fmt::Display for RecvError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        TryRecvError::from(*self).fmt(f)
    }
}

impl fmt::Display for TryRecvError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Empty => crate::TryRecvError::Empty.fmt(f),
            Self::Lagged(missed) => Lagged(missed).fmt(f),
            Self::Disconnected => crate::RecvError.fmt(f),
        }
    }
}

impl fmt::Display for RecvTimeoutError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Timeout => crate::RecvTimeoutError::Timeout.fmt(f),
            Self::Lagged(missed) => Lagged(missed).fmt(f),
            Self::Disconnected => crate::RecvError.fmt(f),
        }
    }
}

impl Error for Lagged {}
impl Error for RecvError {}
impl Error for TryRecvError {}
impl Error for RecvTimeoutError {}
