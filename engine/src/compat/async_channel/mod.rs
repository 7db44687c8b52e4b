//! The API of async-channel 2.5.
//!
//! ```
//! use ringway::compat::async_channel;
//!
//! let (tx, rx) = async_channel::bounded(1);
//! tx.send_blocking(1).unwrap();
//! tx.close();
//! assert_eq!(ringway::block_on(rx.recv()), Ok(1));
//! assert_eq!(rx.try_recv(), Err(async_channel::TryRecvError::Closed));
//! ```

/// The methods that describe a channel's state. `$this => $native` reaches the native handle.
macro_rules! state_methods {
    ($this:ident => $native:expr) => {
        /// Whether the channel was closed, or has lost all its senders or all its receivers.
        pub fn is_closed(&$this) -> bool {
            $native.is_closed()
        }

        /// The number of messages in the channel.
        pub fn len(&$this) -> usize {
            $native.len()
        }

        /// Whether the channel has no message.
        pub fn is_empty(&$this) -> bool {
            $native.is_empty()
        }

        /// Whether the channel has no room.
        pub fn is_full(&$this) -> bool {
            $native.is_full()
        }

        /// The capacity, or `None` if the channel is unbounded.
        pub fn capacity(&$this) -> Option<usize> {
            $native.capacity()
        }
    };
}

mod error;
mod receiver;
mod sender;

pub use error::{RecvError, SendError, TryRecvError, TrySendError};
pub use receiver::{Receiver, Recv, WeakReceiver};
pub use sender::{Send, Sender, WeakSender};

use super::wrap::both;
pub use crate::Closed;

/// Makes a channel that holds `capacity` messages.
///
/// # Panics
///
/// If `capacity` is 0, as in async-channel, and when the native [`bounded`](crate::bounded) does.
#[track_caller]
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    assert!(capacity > 0, "capacity cannot be zero");
    both(crate::bounded(capacity))
}

/// Makes a channel that grows as needed.
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    both(crate::unbounded())
}
