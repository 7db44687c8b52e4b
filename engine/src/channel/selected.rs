//! A message between a select's choice of a receive arm and the call that collects it.
//!
//! The select does not know the message's type, so it carries only a claim. In a ring the message
//! stays in its cell. Other flavours put it in the channel's stash.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use super::rendezvous::HandoffLimit;
use super::{Caller, Channel, Flavor, RecvWait};
use crate::error::TryRecvError;
use crate::storage::{Miss, Taken};
use crate::sync::{Mutex, lock, thread_local};

thread_local! {
    /// How many cells the selects of this thread hold, in any channel.
    static HELD: Cell<u32> = const { Cell::new(0) };
}

pub(super) fn this_thread_holds_a_cell() -> bool {
    HELD.with(Cell::get) > 0
}

/// A message that a select has chosen. Must end in [`Channel::collect`] or [`Channel::abandon`].
pub(crate) enum Claim {
    Cell(Taken),
    Stashed(usize),
}

pub(super) struct Stash<T>(Mutex<Vec<Option<T>>>);

impl<T> Stash<T> {
    pub(super) fn new() -> Self {
        Self(Mutex::new(Vec::new()))
    }

    /// Removes a place, which may have the message of a selected operation that was never completed.
    pub(super) fn pop(&self) -> Option<Option<T>> {
        lock(&self.0).pop()
    }
}

impl<T> Channel<T> {
    #[inline(always)]
    pub(crate) fn claim_message_in_place(&self) -> Result<Taken, Miss> {
        let taken = self.take_in_place()?.into_taken();
        self.count_selected(1);
        Ok(taken)
    }

    /// One attempt of a receive arm. A task never waits for a select on the other side of a rendezvous.
    pub(crate) fn try_claim(
        &self,
        wait: &mut RecvWait,
        caller: Caller,
        limit: &mut HandoffLimit,
    ) -> Result<Claim, TryRecvError> {
        if let Flavor::Ring(ring) = &self.flavor {
            let taken = ring.take()?;
            self.count_selected(1);
            return Ok(Claim::Cell(taken));
        }
        let mut message = None;
        match self.rendezvous() {
            Some(rendezvous) if caller == Caller::Thread => {
                rendezvous.try_recv(&mut rendezvous.hand(&mut message), limit)
            }
            Some(rendezvous) => {
                rendezvous.take_present(&mut rendezvous.hand(&mut message), &mut wait.counted)
            }
            None => self.try_recv_into(&mut message),
        }?;
        Ok(self.stash(&mut message))
    }

    #[inline]
    fn count_selected(&self, change: i32) {
        HELD.with(|held| held.set(held.get().saturating_add_signed(change)));
        // Ordering: `force_send` reads it in a loop, and only to know when to stop trying.
        self.receiving.selected.fetch_add(change as u32, Relaxed);
    }

    pub(super) fn selected(&self) -> u32 {
        // Ordering: see `count_selected`.
        self.receiving.selected.load(Relaxed)
    }

    pub(crate) fn stash(&self, message: &mut Option<T>) -> Claim {
        let mut places = lock(&self.rare().stash.0);
        let index = places.iter().position(Option::is_none).unwrap_or_else(|| {
            places.push(None);
            places.len() - 1
        });
        std::mem::swap(&mut places[index], message);
        Claim::Stashed(index)
    }

    #[inline]
    pub(crate) fn collect(&self, claim: Claim) -> T {
        match (claim, &self.flavor) {
            (Claim::Cell(taken), Flavor::Ring(ring)) => {
                self.count_selected(-1);
                let message = ring.read(taken);
                self.receiving.senders.notify(1);
                message
            }
            (Claim::Stashed(index), _) => {
                let message = lock(&self.rare().stash.0)[index].take();
                message.expect("a claim is used once")
            }
            (Claim::Cell(_), _) => unreachable!("only a ring has cells"),
        }
    }

    /// Frees a claim's room, and keeps its message until the last receiver goes. It cannot be
    /// dropped here: a `Select` may be on a thread where `T` must not be used.
    pub(crate) fn abandon(&self, claim: Claim) {
        self.stash(&mut Some(self.collect(claim)));
    }
}
