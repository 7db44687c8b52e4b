//! `force_send`: when the channel is full, the oldest message makes way.

use std::sync::PoisonError;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::recv::this_thread_holds_a_cell;
use super::{Buffered, Fairness};
use crate::error::{SendError, TrySendError};
use crate::storage::{Displaced, Ring, Storage};
use crate::sync::{LockBackoff, MODELLED};

/// How long to wait for another thread to complete a selected receive. It may have been forgotten.
const LONGEST_WAIT: Duration = Duration::from_secs(if MODELLED { 3600 } else { 1 });

impl<T> Buffered<T> {
    /// Leaves in `message` what it has displaced, or the message itself if the channel is closed.
    /// It does not wait its turn, and so may take room that the line is waiting for.
    pub(crate) fn force_send(&self, message: &mut Option<T>) -> Result<(), SendError<()>> {
        let (backoff, mut waiting_since) = (LockBackoff::default(), None);
        while !self.is_draining() {
            let ring = match &self.storage {
                Storage::Ring(ring) => ring,
                Storage::List(list) => {
                    let has_sent = list.force_push(message)?;
                    self.notify_receivers(has_sent.into());
                    return Ok(());
                }
            };
            match self.push(None, message) {
                Ok(()) => return Ok(()),
                Err(TrySendError::Disconnected(())) => break,
                Err(TrySendError::Full(())) => {}
            }
            if self.displace(ring, message)? || self.is_held_for_good(ring, &mut waiting_since) {
                return Ok(());
            }
            if ring.is_full() && ring.is_empty() {
                // Room or a message is on its way, in the hands of an operation that is under way.
                backoff.wait();
            }
        }
        Err(SendError(()))
    }

    /// Whether user code holds every cell, and is not about to give one up.
    ///
    /// A selected receive is about to, unless its thread is here and would wait for itself, or for
    /// one that waits for it. So is a blocked thread that has been handed a cell. Once a select has
    /// received here, any receive may be a selected one. `since` is when the count of messages
    /// received was first seen as it is.
    fn is_held_for_good(&self, ring: &Ring<T>, since: &mut Option<(u64, Instant)>) -> bool {
        // Ordering: only advice, as are all accesses in this function.
        let mut lasting = self.sending.permits.load(Relaxed) as usize;
        let may_be_selected = self.receiving.has_been_selected.load(Relaxed);
        let mut passing = if may_be_selected { ring.taken() } else { 0 };
        match self.fairness() {
            Fairness::HandOff => lasting += ring.places_set_aside(),
            _ => passing += ring.places_set_aside(),
        }
        if lasting + passing < ring.capacity() {
            return false;
        }
        let (received, stuck_at) = (ring.received(), &self.rare().stuck_at);
        if lasting >= ring.capacity()
            || this_thread_holds_a_cell()
            || stuck_at.load(Relaxed) == received
        {
            return true;
        }
        since.take_if(|(then, _)| *then != received);
        let (_, started) = since.get_or_insert_with(|| (received, Instant::now()));
        let is_stuck = started.elapsed() > LONGEST_WAIT;
        if is_stuck {
            stuck_at.store(received, Relaxed);
        }
        is_stuck
    }

    /// Exchanges `message` for the oldest, unless there is room or none to take.
    fn displace(&self, ring: &Ring<T>, message: &mut Option<T>) -> Result<bool, SendError<()>> {
        let displacing = (self.rare().displacing.read()).unwrap_or_else(PoisonError::into_inner);
        if self.is_closed() {
            return Err(SendError(()));
        }
        let Displaced::Oldest(oldest, vacant) = ring.displace() else {
            return Ok(false);
        };
        let sent = ring.fill(vacant, message);
        drop(displacing);
        self.notify_receivers(1);
        // Passing a receiver may have held two cells for a moment, and turned a sender away.
        self.notify_senders((!ring.is_full()).into());
        // Only the last receiver's drop can have closed it, and that drops the oldest anyway.
        sent?;
        *message = Some(oldest);
        Ok(true)
    }
}
