//! The second half of a select: completing the operation that was chosen.

use std::panic::{RefUnwindSafe, UnwindSafe};

use super::arm::{AnyChannel, Selection};
use crate::channel::{Reservation, Side};
use crate::error::{RecvError, SendError};
use crate::handle::hand_back;
use crate::source::{SharedSource, Source};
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
    pub(super) selection: Option<Selection>,
}

impl SelectedOperation<'_> {
    /// The index that the operation was given when it was added.
    #[inline]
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
            self.is(Side::Send, &*sender.channel),
            "passed a sender that wasn't selected"
        );
        let mut message = Some(message);
        if let Some(Selection::Room(room)) = self.selection.take() {
            Reservation::of(sender, Some(room)).commit(&mut message);
        }
        hand_back(&mut message, SendError)
    }

    /// Completes a receive. Fails only if the channel is closed and drained.
    ///
    /// # Panics
    ///
    /// If the chosen operation is not a receive on the channel of `receiver`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn recv<T>(mut self, receiver: &Receiver<T>) -> Result<T, RecvError> {
        let channel = receiver
            .channel()
            .filter(|channel| self.is(Side::Recv, *channel));
        let channel = channel.expect("passed a receiver that wasn't selected");
        match self.selection.take() {
            Some(Selection::Claim(claim)) => Ok(channel.collect(claim)),
            _ => Err(RecvError),
        }
    }

    /// Completes a receive that was added with [`Select::recv_from`](crate::Select::recv_from).
    ///
    /// # Panics
    ///
    /// If the chosen operation is not a receive from `source`.
    #[track_caller]
    pub fn recv_from<S: Source>(
        mut self,
        source: &SharedSource<S>,
    ) -> Result<S::Message, RecvError> {
        assert!(
            self.is(Side::Recv, source),
            "passed a source that wasn't selected"
        );
        self.selection = None;
        source.collect()
    }

    #[inline]
    fn is<C>(&self, side: Side, channel: &C) -> bool {
        self.side == side && self.channel.address() == std::ptr::from_ref(channel).addr()
    }
}

impl Drop for SelectedOperation<'_> {
    #[inline]
    fn drop(&mut self) {
        #[cold]
        fn abandon(channel: AnyChannel<'_>, selection: Selection) {
            channel.get().abandon(selection);
            assert!(
                std::thread::panicking(),
                "dropped `SelectedOperation` without completing the operation"
            );
        }
        if let Some(selection) = self.selection.take() {
            abandon(self.channel, selection);
        }
    }
}

impl UnwindSafe for SelectedOperation<'_> {}
impl RefUnwindSafe for SelectedOperation<'_> {}

crate::handle::opaque_debug!(SelectedOperation<'_>);
