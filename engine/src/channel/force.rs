//! `force_send`: when the channel is full, the oldest message makes way.

use std::sync::PoisonError;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::selected::this_thread_holds_a_cell;
use super::{Channel, Flavor, Standing};
use crate::error::{SendError, TrySendError};
use crate::storage::{Displaced, Ring};
use crate::sync::{MODELLED, yield_now};

/// How long to wait for another thread to complete a selected receive. It may have been forgotten.
const SELECTED_LIMIT: Duration = Duration::from_secs(if MODELLED { 3600 } else { 1 });

impl<T> Channel<T> {
    /// Leaves in `message` what it has displaced, or the message itself if the channel is closed.
    pub(crate) fn force_send(&self, message: &mut Option<T>) -> Result<(), SendError<()>> {
        let mut waiting_since = None;
        loop {
            match self.try_send_from(message, Standing::First) {
                Ok(()) => return Ok(()),
                Err(TrySendError::Disconnected(())) => return Err(SendError(())),
                Err(TrySendError::Full(())) => {}
            }
            let ring = match &self.flavor {
                Flavor::Ring(ring) => ring,
                Flavor::List(list) => {
                    list.force_push(message)?;
                    self.sending.receivers.notify(1);
                    return Ok(());
                }
                _ => return Ok(()),
            };
            if self.displace(ring, message)? || self.is_held_for_good(ring, &mut waiting_since) {
                return Ok(());
            }
            if ring.is_full() && ring.is_empty() {
                // Room or a message is on its way, in the hands of an operation that is under way.
                yield_now();
            }
        }
    }

    /// Whether user code holds every cell, and is not about to give one up.
    ///
    /// A selected receive is about to, unless its thread is here and would wait for itself, or for
    /// one that waits for it. `since` is when the count of messages received was first seen as it is.
    fn is_held_for_good(&self, ring: &Ring<T>, since: &mut Option<(u64, Instant)>) -> bool {
        let (permits, selected) = (self.permits() as usize, self.selected() as usize);
        if permits + selected < ring.capacity() {
            return false;
        }
        let (received, stuck_at) = (ring.received(), &self.rare().stuck_at);
        // Ordering: only advice, as is the store below.
        if permits >= ring.capacity()
            || this_thread_holds_a_cell()
            || stuck_at.load(Relaxed) == received
        {
            return true;
        }
        since.take_if(|(then, _)| *then != received);
        let stuck = since
            .get_or_insert_with(|| (received, Instant::now()))
            .1
            .elapsed()
            > SELECTED_LIMIT;
        if stuck {
            // Ordering: see above.
            stuck_at.store(received, Relaxed);
        }
        stuck
    }

    /// Exchanges `message` for the oldest, unless there is room or none to take.
    fn displace(&self, ring: &Ring<T>, message: &mut Option<T>) -> Result<bool, SendError<()>> {
        let displacing = (self.rare().displacing.read()).unwrap_or_else(PoisonError::into_inner);
        if ring.is_closed() {
            return Err(SendError(()));
        }
        let Displaced::Oldest(oldest, vacant) = ring.displace() else {
            return Ok(false);
        };
        let sent = ring.fill(vacant, message);
        drop(displacing);
        self.sending.receivers.notify(1);
        // Passing a receiver may have held two cells for a moment, and turned a sender away.
        if self.receiving.senders.has_waiters() && !ring.is_full() {
            self.receiving.senders.notify(1);
        }
        // Only the last receiver's drop can have closed it, and that drops the oldest anyway.
        sent?;
        *message = Some(oldest);
        Ok(true)
    }
}
