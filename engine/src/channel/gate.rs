//! When a sender must leave room to another.
//!
//! Waiting senders are notified in order, but a notification reserves nothing, and a running
//! sender may take the room first. That keeps a busy channel fast. Three rules limit it, and while
//! none applies the gate is zero, and costs a send one load.
//!
//! - **Room is owed** to a thread that has lost [`LOSSES_BEFORE_OWED`] times, or to a call that is
//!   reserving several places. That sender is notified first, and the others leave it so much room.
//!   A future that only sends is never owed any, since it may never be polled again.
//! - On an **ordered** channel, a poll that finds no more room than there are senders waiting lets
//!   them go first. They may never be polled again, so it wakes itself, and goes on if nothing has
//!   been sent by its next poll. In a moving line it need not: the next receive wakes a sleeper.
//! - A **draining** channel refuses everything but its permits.

use std::sync::atomic::Ordering::SeqCst;

use super::{Channel, Storage, Untyped};
use crate::error::TrySendError;
use crate::sync::{AtomicU64, MODELLED};

/// Owing room slows every send, so ordinary bad luck must not reach this.
pub(super) const LOSSES_BEFORE_OWED: u8 = if MODELLED { 1 } else { 64 };

/// The low half counts the waiting senders of an ordered channel.
const QUEUED: u64 = u32::MAX as u64;
const OWED_SHIFT: u32 = 32;
const MOST_OWED: u64 = (1 << 30) - 1;
const OWED_TO_A_THREAD: u64 = 1 << 62;
const DRAINING: u64 = 1 << 63;

/// Whom a send must leave room for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Standing {
    /// Nobody.
    First,
    /// A thread that is owed room. A try-call has no later chance, so it waits for no future.
    Try,
    /// Whoever is owed room.
    InTurn,
    /// All who are waiting, less itself if it is `queued` too.
    Behind { queued: bool },
}

impl Standing {
    /// For the next message of a batch. What was owed to it was room for one.
    pub(super) fn after_a_send(self) -> Self {
        if self == Self::First {
            Self::InTurn
        } else {
            self
        }
    }
}

pub(super) struct Gate(AtomicU64);

impl Gate {
    #[inline]
    pub(super) fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    #[inline(always)]
    fn get(&self) -> u64 {
        // Ordering: part of a sender's half of the handshake in `waiting::wait_list`, and of the one
        // in `Channel::count_permit`. Its partner is `change`.
        self.0.load(SeqCst)
    }

    fn change(&self, change: impl Fn(u64) -> Option<u64>) -> bool {
        // Ordering: partner of `get`.
        self.0.fetch_update(SeqCst, SeqCst, change).is_ok()
    }

    #[inline(always)]
    pub(super) fn is_open(&self) -> bool {
        self.get() == 0
    }

    /// A quick test. If it fails, [`Channel::admit`] decides.
    #[inline(always)]
    pub(super) fn lets_pass(&self, standing: Standing) -> bool {
        let gate = self.get();
        match standing {
            Standing::Behind { queued } => gate == u64::from(queued),
            _ => gate & !QUEUED == 0,
        }
    }

    #[inline]
    pub(super) fn queued(&self) -> u32 {
        (self.get() & QUEUED) as u32
    }

    /// The same, unless room is owed or the channel is draining.
    #[inline(always)]
    pub(super) fn only_queued(&self) -> Option<u32> {
        self.get().try_into().ok()
    }

    /// Returns the count before.
    #[inline]
    pub(super) fn count_queued(&self, change: i64) -> u32 {
        // Ordering: partner of `get`.
        self.0.fetch_add(change as u64, SeqCst) as u32
    }

    /// Starts to owe `places`, unless room is owed to another already.
    pub(super) fn start_owing(&self, places: usize, to_a_thread: bool) -> bool {
        let mark = if to_a_thread { OWED_TO_A_THREAD } else { 0 };
        self.change(|gate| (owed(gate) == 0).then(|| owing(gate, places) | mark))
    }

    /// For the sender to whom room is owed. Zero ends that.
    pub(super) fn owe(&self, places: usize) {
        self.change(|gate| Some(owing(gate, places)));
    }

    #[cfg(feature = "tokio")]
    pub(super) fn drain(&self) {
        self.change(|gate| Some(gate | DRAINING));
    }

    #[inline]
    pub(super) fn is_draining(&self) -> bool {
        self.get() & DRAINING != 0
    }

    /// How many places a sender must leave, or `None` if it may take none.
    #[inline(always)]
    pub(super) fn places_to_leave(&self, standing: Standing) -> Option<usize> {
        let gate = self.get();
        let places = match standing {
            Standing::First => 0,
            Standing::Try => u64::from(gate & OWED_TO_A_THREAD != 0),
            Standing::InTurn => owed(gate),
            // The one who is owed room is among the waiting.
            Standing::Behind { queued } => {
                let others = (gate & QUEUED) - u64::from(queued);
                owed(gate).max(others + owed(gate).saturating_sub(1))
            }
        };
        (gate & DRAINING == 0).then_some(places as usize)
    }
}

#[inline]
fn owed(gate: u64) -> u64 {
    (gate >> OWED_SHIFT) & MOST_OWED
}

fn owing(gate: u64, places: usize) -> u64 {
    (gate & (QUEUED | DRAINING)) | ((places as u64).min(MOST_OWED) << OWED_SHIFT)
}

impl<T> Channel<T> {
    /// How many of `wanted` places a sender may try for. It fails if that is none.
    #[inline]
    pub(super) fn admit(
        &self,
        standing: Standing,
        wanted: usize,
    ) -> Result<usize, TrySendError<()>> {
        if self.sending.gate.lets_pass(standing) {
            Ok(wanted)
        } else {
            self.untyped().admit(standing, wanted)
        }
    }
}

impl Untyped<'_> {
    /// As [`Channel::admit`], without its quick test.
    pub(super) fn admit(
        &self,
        standing: Standing,
        wanted: usize,
    ) -> Result<usize, TrySendError<()>> {
        let spare = match self.sending.gate.places_to_leave(standing) {
            None => return Err(TrySendError::Disconnected(())),
            Some(0) => return Ok(wanted),
            Some(places) if matches!(self.storage, Storage::Ring(ring) if places >= ring.capacity()) => {
                0
            }
            Some(places) => self.room().saturating_sub(places),
        };
        match spare {
            0 if self.is_storage_closed() => Err(TrySendError::Disconnected(())),
            0 => Err(TrySendError::Full(())),
            _ => Ok(spare.min(wanted)),
        }
    }
}
