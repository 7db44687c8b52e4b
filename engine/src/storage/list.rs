//! Unbounded storage: the linked blocks of the `concurrent-queue` crate.
//!
//! The wake handshake in `waiting::list` needs each change and each look to be sequentially
//! consistent. That crate does not promise it, so the fences here do.

use std::sync::atomic::Ordering::SeqCst;

use concurrent_queue::PopError;

use crate::error::{SendError, TryRecvError};
use crate::sync::{ConcurrentQueue, fence};

/// Boxed, because the queue is larger than a ring and would grow every channel.
pub(crate) struct List<T>(Box<ConcurrentQueue<T>>);

fn handshake() {
    // Ordering: orders the queue's accesses against the `SeqCst` ones in `waiting::group`.
    fence(SeqCst);
}

impl<T> List<T> {
    pub(crate) fn new() -> Self {
        Self(Box::new(ConcurrentQueue::unbounded()))
    }

    pub(crate) fn push(&self, message: T) -> Result<(), SendError<T>> {
        self.0
            .push(message)
            .map_err(|refusal| SendError(refusal.into_inner()))?;
        handshake();
        Ok(())
    }

    pub(crate) fn pop(&self) -> Result<T, TryRecvError> {
        let look_again = |_| {
            handshake();
            self.0.pop()
        };
        self.0
            .pop()
            .or_else(look_again)
            .map_err(|refusal| match refusal {
                PopError::Empty => TryRecvError::Empty,
                PopError::Closed => TryRecvError::Disconnected,
            })
    }

    pub(crate) fn len(&self) -> usize {
        handshake();
        self.0.len()
    }

    pub(crate) fn close(&self) -> bool {
        let first = self.0.close();
        handshake();
        first
    }

    pub(crate) fn is_closed(&self) -> bool {
        handshake();
        self.0.is_closed()
    }
}
