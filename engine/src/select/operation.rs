//! The second half of a select: completing the operation that was chosen.

use std::panic::{RefUnwindSafe, UnwindSafe};

use super::arm::{AnyChannel, Prize};
use crate::channel::Channel;
use crate::error::{RecvError, SendError};
use crate::waiting::Side;
use crate::{Receiver, Sender};

/// The operation that a [`Select`](crate::Select) chose. Complete it with [`send`](Self::send) or
/// [`recv`](Self::recv), and without an `.await` in between: it already holds the room or the message.
///
/// # Panics
///
/// Dropping it without completing it panics, as in crossbeam-channel. The channel stays usable.
#[must_use]
pub struct SelectedOperation<'a> {
    pub(super) index: usize,
    pub(super) channel: AnyChannel<'a>,
    pub(super) side: Side,
    pub(super) prize: Option<Prize>,
}

impl SelectedOperation<'_> {
    /// The index that the operation was given when it was added.
    pub fn index(&self) -> usize {
        self.index
    }

    /// Completes a send. Fails only if the channel is closed.
    ///
    /// # Panics
    ///
    /// If the chosen operation is not a send on the channel of `sender`.
    #[track_caller]
    pub fn send<T>(mut self, sender: &Sender<T>, message: T) -> Result<(), SendError<T>> {
        assert!(
            self.is(Side::Send, &sender.channel),
            "passed a sender that wasn't selected"
        );
        match self.prize.take() {
            Some(Prize::Room(room)) => sender.channel.fill(room, message),
            _ => Err(SendError(message)),
        }
    }

    /// Completes a receive. Fails only if the channel is closed and drained.
    ///
    /// # Panics
    ///
    /// If the chosen operation is not a receive on the channel of `receiver`.
    #[track_caller]
    pub fn recv<T>(mut self, receiver: &Receiver<T>) -> Result<T, RecvError> {
        let channel = receiver
            .channel()
            .filter(|channel| self.is(Side::Recv, channel));
        let channel = channel.expect("passed a receiver that wasn't selected");
        match self.prize.take() {
            Some(Prize::Message(claim)) => Ok(channel.collect(claim)),
            _ => Err(RecvError),
        }
    }

    fn is<T>(&self, side: Side, channel: &Channel<T>) -> bool {
        self.side == side && self.channel.address() == std::ptr::from_ref(channel).addr()
    }
}

impl Drop for SelectedOperation<'_> {
    fn drop(&mut self) {
        if let Some(prize) = self.prize.take() {
            self.channel.get().abandon(prize);
            assert!(
                std::thread::panicking(),
                "dropped `SelectedOperation` without completing the operation"
            );
        }
    }
}

impl UnwindSafe for SelectedOperation<'_> {}
impl RefUnwindSafe for SelectedOperation<'_> {}

crate::handle::opaque_debug!(SelectedOperation<'_>);
