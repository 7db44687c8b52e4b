//! Stands in for the `concurrent-queue` crate, which loom cannot see into.
//!
//! It passes messages by release and acquire and promises no more, so a look at it may be stale.
//! A lock would order too much, and hide a missing fence in `storage::list`.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use concurrent_queue::{PopError, PushError};
use loom::sync::atomic::AtomicUsize;

const CLOSED: usize = 1;
const MESSAGE: usize = 2;

pub(crate) struct ConcurrentQueue<T> {
    state: AtomicUsize,
    /// Changed in one step with `state`: loom switches threads only before an access that it sees.
    messages: Mutex<VecDeque<T>>,
}

impl<T> ConcurrentQueue<T> {
    pub(crate) fn unbounded() -> Self {
        Self {
            state: AtomicUsize::new(0),
            messages: Mutex::default(),
        }
    }

    pub(crate) fn push(&self, message: T) -> Result<(), PushError<T>> {
        // Starts from a guess, since loom overlooks a race with a write that follows a load.
        let mut guess = 0;
        while let Err(state) = self
            .state
            .compare_exchange(guess, guess + MESSAGE, Release, Relaxed)
        {
            if state & CLOSED != 0 {
                return Err(PushError::Closed(message));
            }
            guess = state;
        }
        self.messages.lock().unwrap().push_back(message);
        Ok(())
    }

    pub(crate) fn pop(&self) -> Result<T, PopError> {
        let remove = |state: usize| state.checked_sub(MESSAGE);
        match self.state.fetch_update(Acquire, Acquire, remove) {
            Ok(_) => Ok(self.messages.lock().unwrap().pop_front().unwrap()),
            Err(CLOSED) => Err(PopError::Closed),
            Err(_) => Err(PopError::Empty),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.state.load(Acquire) / MESSAGE
    }

    pub(crate) fn close(&self) -> bool {
        self.state.fetch_or(CLOSED, Release) & CLOSED == 0
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.state.load(Acquire) & CLOSED != 0
    }
}
