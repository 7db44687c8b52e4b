//! A count of a channel's senders, or of its receivers.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::AtomicUsize;

pub(crate) struct HandleCount(AtomicUsize);

impl HandleCount {
    pub(crate) fn new(count: usize) -> Self {
        Self(AtomicUsize::new(count))
    }

    #[inline]
    pub(crate) fn get(&self) -> usize {
        // Ordering: half of the handshake of a wait for the last to go; its partner is `remove`.
        self.0.load(SeqCst)
    }

    #[inline]
    pub(crate) fn add(&self) {
        // Ordering: nobody waits for this, and it guards no data.
        self.0.fetch_add(1, Relaxed);
    }

    /// Returns whether that was the last.
    #[inline]
    pub(crate) fn remove(&self) -> bool {
        // Ordering: partner of `get`. It also puts each handle's sends before the last one's close.
        self.0.fetch_sub(1, SeqCst) == 1
    }

    /// Adds one unless there is none, and returns whether it has.
    #[cfg(feature = "tokio")]
    pub(crate) fn add_unless_zero(&self) -> bool {
        // Ordering: as in `add`.
        (self
            .0
            .fetch_update(Relaxed, Relaxed, |count| (count > 0).then_some(count + 1)))
        .is_ok()
    }
}
