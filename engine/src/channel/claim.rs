//! A message between a select's choice of a receive arm and the call that collects it.
//!
//! The select does not know the message's type, so it carries only a claim. In a ring the message
//! stays in its cell, and at capacity 0 where its sender has put it. Otherwise it goes into the
//! channel's stash.

use super::{Channel, Flavor};
use crate::error::TryRecvError;
use crate::storage::{Key, Taken};

/// A message that a select has chosen. The selected operation that keeps it ends it, in
/// [`Channel::collect`] or [`Channel::abandon`]. Both notify the senders of the room that this frees.
pub(crate) enum Claim {
    Cell(Taken),
    Stashed(Key),
}

impl<T> Channel<T> {
    /// Moves a message into `message`, which has none, if there is one now.
    pub(crate) fn try_recv_into(&self, message: &mut Option<T>) -> Result<(), TryRecvError> {
        match &self.flavor {
            Flavor::Buffered(buffered) => buffered.try_recv_into(message),
            Flavor::Rendezvous(rendezvous) => rendezvous.try_recv(message),
            Flavor::Timer(timer) => timer.try_recv(message),
        }
    }

    /// At any capacity but 0.
    pub(crate) fn try_claim(&self) -> Result<Claim, TryRecvError> {
        if let Some(taken) = self.buffered().and_then(|it| it.try_claim_cell()) {
            return taken.map(Claim::Cell);
        }
        let mut message = None;
        self.try_recv_into(&mut message)?;
        Ok(Claim::Stashed(self.rare().stash.put(&mut message)))
    }

    #[inline]
    pub(crate) fn collect(&self, claim: Claim) -> T {
        match (claim, self.buffered()) {
            (Claim::Cell(taken), Some(buffered)) => buffered.collect(taken),
            (Claim::Cell(_), None) => unreachable!("only a ring has cells"),
            (Claim::Stashed(key), _) => self.collect_stashed(key),
        }
    }

    #[inline(never)]
    fn collect_stashed(&self, key: Key) -> T {
        let mut message = None;
        match self.rendezvous() {
            Some(rendezvous) => rendezvous.collect(key, &mut message),
            None => self.rare().stash.take(key, &mut message),
        }
        message.expect("a claim is used once")
    }

    /// Frees a claim's room, and keeps its message until the last receiver goes. It cannot be
    /// dropped here: a `Select` may be on a thread where `T` must not be used.
    pub(crate) fn abandon(&self, claim: Claim) {
        self.rare().stash.put(&mut Some(self.collect(claim)));
    }
}
