//! Unbounded storage: the linked blocks of the `concurrent-queue` crate.
//!
//! The wake handshake in `waiting::list` needs each change and each look to be sequentially
//! consistent. That crate does not promise it, so the fences here do.

use std::sync::atomic::Ordering::SeqCst;

use concurrent_queue::PopError;

use crate::error::{SendError, TryRecvError};
use crate::sync::{ConcurrentQueue, fence};

/// The queue is boxed, because it is larger than a ring and would grow every channel.
pub(crate) enum List<T> {
    Small(Box<ConcurrentQueue<T>>),
    /// The queue builds each block of 31 messages on the stack, which large ones would overflow.
    Large(Box<ConcurrentQueue<Box<T>>>),
}

/// Calls a method that is the same for both kinds of queue.
macro_rules! on_queue {
    ($list:ident.$method:ident()) => {
        match $list {
            List::Small(queue) => queue.$method(),
            List::Large(queue) => queue.$method(),
        }
    };
}

fn handshake() {
    // Ordering: orders the queue's accesses against the `SeqCst` ones in `waiting::group`.
    fence(SeqCst);
}

impl<T> List<T> {
    const IS_SMALL: bool = size_of::<T>() <= 1024;

    pub(crate) fn new() -> Self {
        if Self::IS_SMALL {
            Self::Small(Box::new(ConcurrentQueue::unbounded()))
        } else {
            Self::Large(Box::new(ConcurrentQueue::unbounded()))
        }
    }

    pub(crate) fn push(&self, message: T) -> Result<(), SendError<T>> {
        match self {
            // The guard keeps a large block out of this frame even if `push` is inlined.
            Self::Small(queue) if Self::IS_SMALL => queue
                .push(message)
                .map_err(|refusal| SendError(refusal.into_inner()))?,
            Self::Small(_) => unreachable!("`new` chose by the same constant"),
            Self::Large(queue) => queue
                .push(Box::new(message))
                .map_err(|refusal| SendError(*refusal.into_inner()))?,
        }
        handshake();
        Ok(())
    }

    pub(crate) fn pop(&self) -> Result<T, TryRecvError> {
        let look = || match self {
            Self::Small(queue) => queue.pop(),
            Self::Large(queue) => queue.pop().map(|message| *message),
        };
        let look_again = |_| {
            handshake();
            look()
        };
        look().or_else(look_again).map_err(|refusal| match refusal {
            PopError::Empty => TryRecvError::Empty,
            PopError::Closed => TryRecvError::Disconnected,
        })
    }

    pub(crate) fn len(&self) -> usize {
        handshake();
        on_queue!(self.len())
    }

    pub(crate) fn close(&self) -> bool {
        let first = on_queue!(self.close());
        handshake();
        first
    }

    pub(crate) fn is_closed(&self) -> bool {
        handshake();
        on_queue!(self.is_closed())
    }
}
