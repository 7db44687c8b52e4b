//! The error types. Their shapes and messages match crossbeam-channel's, since programs print and
//! compare them.

use std::error::Error;
use std::fmt;

use crate::storage::MAX_CAPACITY;

/// The channel is closed. Holds the message that was not sent.
#[derive(PartialEq, Eq, Clone, Copy)]
pub struct SendError<T>(pub T);

/// Why a send that may not wait failed. Holds the message that was not sent.
#[derive(PartialEq, Eq, Clone, Copy)]
pub enum TrySendError<T> {
    /// There is no room. At capacity 0: no receiver is waiting.
    Full(T),
    /// The channel is closed.
    Disconnected(T),
}

/// Why a timed send failed. Holds the message that was not sent.
#[derive(PartialEq, Eq, Clone, Copy)]
pub enum SendTimeoutError<T> {
    /// No room came in time.
    Timeout(T),
    /// The channel is closed.
    Disconnected(T),
}

/// The channel is closed, and every message in it has been received.
#[doc(alias = "ReceiveError")]
#[derive(PartialEq, Eq, Clone, Copy, Debug)]
pub struct RecvError;

/// Why a receive that may not wait failed.
#[derive(PartialEq, Eq, Clone, Copy, Debug)]
pub enum TryRecvError {
    /// There is no message now. At capacity 0: no sender is waiting.
    Empty,
    /// The channel is closed, and every message in it has been received.
    Disconnected,
}

/// Why a timed receive failed.
#[derive(PartialEq, Eq, Clone, Copy, Debug)]
pub enum RecvTimeoutError {
    /// No message came in time.
    Timeout,
    /// The channel is closed, and every message in it has been received.
    Disconnected,
}

/// [`Select::try_select`](crate::Select::try_select) found no operation ready.
#[derive(PartialEq, Eq, Clone, Copy, Debug)]
pub struct TrySelectError;

/// No operation became ready in the time given to [`Select::select_timeout`](crate::Select::select_timeout).
#[derive(PartialEq, Eq, Clone, Copy, Debug)]
pub struct SelectTimeoutError;

/// [`Select::try_ready`](crate::Select::try_ready) found no operation ready.
#[derive(PartialEq, Eq, Clone, Copy, Debug)]
pub struct TryReadyError;

/// No operation became ready in the time given to [`Select::ready_timeout`](crate::Select::ready_timeout).
#[derive(PartialEq, Eq, Clone, Copy, Debug)]
pub struct ReadyTimeoutError;

/// A capacity is above [`MAX_CAPACITY`], or there is not enough memory for it. Or it is 0, for a kind of
/// channel that needs a buffer.
#[derive(PartialEq, Eq, Clone, Copy, Debug)]
pub struct CapacityError {
    requested: usize,
}

impl CapacityError {
    pub(crate) fn new(requested: usize) -> Self {
        Self { requested }
    }

    /// The capacity that was asked for.
    pub fn requested(&self) -> usize {
        self.requested
    }
}

impl<T> SendError<T> {
    /// Returns the message that was not sent.
    pub fn into_inner(self) -> T {
        self.0
    }
}

impl<T> TrySendError<T> {
    /// Returns the message that was not sent.
    pub fn into_inner(self) -> T {
        let (Self::Full(message) | Self::Disconnected(message)) = self;
        message
    }

    /// Whether the send failed for lack of room.
    pub fn is_full(&self) -> bool {
        matches!(self, Self::Full(_))
    }

    /// Whether the send failed because the channel is closed.
    pub fn is_disconnected(&self) -> bool {
        matches!(self, Self::Disconnected(_))
    }
}

impl<T> SendTimeoutError<T> {
    /// Returns the message that was not sent.
    pub fn into_inner(self) -> T {
        let (Self::Timeout(message) | Self::Disconnected(message)) = self;
        message
    }

    /// Whether the send ran out of time.
    pub fn is_timeout(&self) -> bool {
        matches!(self, Self::Timeout(_))
    }

    /// Whether the send failed because the channel is closed.
    pub fn is_disconnected(&self) -> bool {
        matches!(self, Self::Disconnected(_))
    }
}

impl TryRecvError {
    /// Whether there is no message now, though more may come.
    pub fn is_empty(&self) -> bool {
        *self == Self::Empty
    }

    /// Whether the channel is closed and drained.
    pub fn is_disconnected(&self) -> bool {
        *self == Self::Disconnected
    }
}

impl RecvTimeoutError {
    /// Whether the receive ran out of time.
    pub fn is_timeout(&self) -> bool {
        *self == Self::Timeout
    }

    /// Whether the channel is closed and drained.
    pub fn is_disconnected(&self) -> bool {
        *self == Self::Disconnected
    }
}

impl<T> From<SendError<T>> for TrySendError<T> {
    #[inline]
    fn from(error: SendError<T>) -> Self {
        Self::Disconnected(error.0)
    }
}

impl<T> From<SendError<T>> for SendTimeoutError<T> {
    fn from(error: SendError<T>) -> Self {
        Self::Disconnected(error.0)
    }
}

impl From<RecvError> for TryRecvError {
    fn from(_: RecvError) -> Self {
        Self::Disconnected
    }
}

impl From<RecvError> for RecvTimeoutError {
    fn from(_: RecvError) -> Self {
        Self::Disconnected
    }
}

/// Implements a formatting trait with one fixed text for each pattern.
macro_rules! texts {
    ($format:ident for $error:ident $(<$message:ident>)? { $($pattern:pat => $text:expr),+ $(,)? }) => {
        impl$(<$message>)? fmt::$format for $error$(<$message>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::$format::fmt(match self { $($pattern => $text),+ }, f)
            }
        }
    };
}
pub(crate) use texts;

const SEND_CLOSED: &str = "sending on a disconnected channel";
const RECV_CLOSED: &str = "receiving on an empty and disconnected channel";

// These leave the message out, so that `unwrap` works for any `T`.
texts!(Debug for SendError<T> { _ => "SendError(..)" });
texts!(Debug for TrySendError<T> { Self::Full(_) => "Full(..)", Self::Disconnected(_) => "Disconnected(..)" });
texts!(Debug for SendTimeoutError<T> { _ => "SendTimeoutError(..)" });

texts!(Display for SendError<T> { _ => SEND_CLOSED });
texts!(Display for TrySendError<T> {
    Self::Full(_) => "sending on a full channel",
    Self::Disconnected(_) => SEND_CLOSED,
});
texts!(Display for SendTimeoutError<T> {
    Self::Timeout(_) => "timed out waiting on send operation",
    Self::Disconnected(_) => SEND_CLOSED,
});
texts!(Display for RecvError { _ => RECV_CLOSED });
texts!(Display for TryRecvError {
    Self::Empty => "receiving on an empty channel",
    Self::Disconnected => RECV_CLOSED,
});
texts!(Display for RecvTimeoutError {
    Self::Timeout => "timed out waiting on receive operation",
    Self::Disconnected => "channel is empty and disconnected",
});
texts!(Display for TrySelectError { _ => "all operations in select would block" });
texts!(Display for SelectTimeoutError { _ => "timed out waiting on select" });
texts!(Display for TryReadyError { _ => "no operation in select is ready" });
texts!(Display for ReadyTimeoutError { _ => "timed out waiting for an operation to be ready" });

impl fmt::Display for CapacityError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let requested = self.requested;
        if requested == 0 {
            f.write_str("this kind of channel needs a capacity of 1 or more; `bounded(0)` makes a rendezvous")
        } else if requested > MAX_CAPACITY {
            write!(
                f,
                "channel capacity {requested} is above the limit of {MAX_CAPACITY} (MAX_CAPACITY)"
            )
        } else {
            write!(f, "not enough memory for a channel of capacity {requested}")
        }
    }
}

impl<T> Error for SendError<T> {}
impl<T> Error for TrySendError<T> {}
impl<T> Error for SendTimeoutError<T> {}
impl Error for RecvError {}
impl Error for TryRecvError {}
impl Error for RecvTimeoutError {}
impl Error for TrySelectError {}
impl Error for SelectTimeoutError {}
impl Error for TryReadyError {}
impl Error for ReadyTimeoutError {}
impl Error for CapacityError {}
