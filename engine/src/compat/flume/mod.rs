//! The API of flume 0.12, with all its features.
//!
//! ```
//! use ringway::compat::flume;
//!
//! let (tx, rx) = flume::bounded(1);
//! ringway::block_on(tx.send_async(1)).unwrap();
//! drop(tx);
//! assert_eq!(rx.recv(), Ok(1));
//! assert_eq!(rx.recv(), Err(flume::RecvError::Disconnected));
//! ```

/// Implements `Debug` as the bare name, as flume does.
macro_rules! bare_debug {
    ($($name:ident<$($lifetime:lifetime,)? T>),+) => {$(
        impl<T> std::fmt::Debug for $name<$($lifetime,)? T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(stringify!($name))
            }
        }
    )+};
}

/// The methods that describe a channel's state, for a type that is `ToChannel` at `$handle`.
macro_rules! state_methods {
    ($this:ident => $handle:expr) => {
        /// Whether the channel was closed, or has lost all its senders or all its receivers.
        pub fn is_disconnected(&$this) -> bool {
            $handle.is_closed()
        }

        /// The number of messages in the channel. At capacity 0, these were sent to a future that
        /// has yet to take them.
        pub fn len(&$this) -> usize {
            crate::channel::ToChannel::to_channel(&$handle).map_or(0, |it| it.undelivered())
        }

        /// Whether the channel has no message.
        pub fn is_empty(&$this) -> bool {
            $this.len() == 0
        }

        /// Whether the channel has no room. As in flume, at capacity 0 that is whether it is empty.
        pub fn is_full(&$this) -> bool {
            $handle.is_full() && ($this.capacity() != Some(0) || $this.is_empty())
        }

        /// The capacity, or `None` if the channel is unbounded.
        pub fn capacity(&$this) -> Option<usize> {
            $handle.capacity()
        }
    };
}

pub mod r#async;
mod error;
pub mod select;

use std::marker::PhantomData;
use std::time::{Duration, Instant};

pub use error::{
    RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};
pub use select::Selector;

use super::wrap::{both, cloneable, conversions, handle_methods, iterable};
use crate::channel::{Channel, Fairness, ToChannel};
pub use crate::{IntoIter, Iter, TryIter};

/// Makes a channel that holds `capacity` messages. Any capacity is accepted: above 16 KiB,
/// [memory follows use](crate::Builder::preallocate_up_to).
#[track_caller]
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    both(crate::Builder::lazy(Fairness::YieldOnce).bounded(capacity))
}

/// Makes a channel that grows as needed.
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    both(crate::unbounded())
}

/// The sending end of a channel.
pub struct Sender<T>(crate::Sender<T>);

impl<T> Sender<T> {
    /// Sends if there is room now.
    #[inline]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        self.0.try_send(message).map_err(TrySendError::of)
    }

    /// Sends, blocking the thread until there is room.
    #[inline]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.0.send(message).map_err(SendError::of)
    }

    /// As [`send`](Self::send), but waits at most `timeout`.
    pub fn send_timeout(&self, message: T, timeout: Duration) -> Result<(), SendTimeoutError<T>> {
        self.0
            .send_timeout(message, timeout)
            .map_err(SendTimeoutError::of)
    }

    /// As [`send`](Self::send), but waits no later than `deadline`.
    pub fn send_deadline(&self, message: T, deadline: Instant) -> Result<(), SendTimeoutError<T>> {
        self.0
            .send_deadline(message, deadline)
            .map_err(SendTimeoutError::of)
    }

    /// Makes a handle that does not keep the channel open.
    pub fn downgrade(&self) -> WeakSender<T> {
        WeakSender(self.0.downgrade())
    }

    state_methods!(self => self.0);
    handle_methods!();
}

impl<T> ToChannel for Sender<T> {
    type Message = T;

    fn to_channel(&self) -> Option<&Channel<T>> {
        self.0.to_channel()
    }
}

/// A sender that does not keep the channel open.
pub struct WeakSender<T>(crate::WeakSender<T>);

impl<T> WeakSender<T> {
    /// Returns a sender, unless the last one has been dropped.
    pub fn upgrade(&self) -> Option<Sender<T>> {
        self.0.upgrade().map(Sender)
    }
}

/// The receiving end of a channel.
pub struct Receiver<T>(crate::Receiver<T>);

impl<T> Receiver<T> {
    /// Takes a message if there is one now.
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.0.try_recv().map_err(TryRecvError::of)
    }

    /// Takes a message, blocking the thread until there is one.
    #[inline]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.0.recv().map_err(RecvError::of)
    }

    /// As [`recv`](Self::recv), but waits at most `timeout`.
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.0.recv_timeout(timeout).map_err(RecvTimeoutError::of)
    }

    /// As [`recv`](Self::recv), but waits no later than `deadline`.
    pub fn recv_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        self.0.recv_deadline(deadline).map_err(RecvTimeoutError::of)
    }

    /// Takes the messages that are there now. Another receiver may get some of them first.
    pub fn drain(&self) -> Drain<'_, T> {
        let count = self.len();
        let mut messages = Vec::with_capacity(count);
        // An error means only that there was nothing left to take.
        let _ = self.0.try_recv_many(&mut messages, count);
        Drain {
            messages: messages.into_iter(),
            receiver: PhantomData,
        }
    }

    state_methods!(self => self.0);
    handle_methods!();
}

/// The messages that [`Receiver::drain`] took.
#[derive(Debug)]
pub struct Drain<'a, T> {
    messages: std::vec::IntoIter<T>,
    receiver: PhantomData<&'a ()>,
}

impl<T> Iterator for Drain<'_, T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.messages.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.messages.size_hint()
    }
}

impl<T> ExactSizeIterator for Drain<'_, T> {}

conversions!(Sender, Sender);
conversions!(WeakSender, WeakSender);
conversions!(Receiver, Receiver);
cloneable!(Sender<T>, WeakSender<T>, Receiver<T>);
iterable!(Receiver);
bare_debug!(Sender<T>, WeakSender<T>, Receiver<T>);

crate::compat::wrap::monitored!(Sender, Receiver);
