//! Many messages at a time: in runs where the ring allows it, and otherwise one by one.

use std::collections::VecDeque;

use super::runs::{LONGEST, Run};
use super::{Miss, Ring};
use crate::error::{TryRecvError, TrySendError};
use crate::storage::prefetch::fetch_after_run;
use crate::storage::send_first;

impl<T> Ring<T> {
    /// Sends up to `max` messages from the front. Returns why it stopped early, if it did.
    /// It calls `on_rival`, which may pause, when another batch is in its way.
    #[inline]
    pub(crate) fn push_many(
        &self,
        messages: &mut VecDeque<T>,
        max: usize,
        mut on_rival: impl FnMut(),
    ) -> Result<(), TrySendError<()>> {
        let kept = messages.len().saturating_sub(max);
        while messages.len() > kept {
            match self.claim_run(messages.len() - kept, &mut on_rival) {
                Ok(run) => self.fill_run(run, messages)?,
                Err(Miss::Blocked) => return Err(TrySendError::Full(())),
                Err(_) => {
                    let vacant = self.claim()?;
                    send_first(messages, |first| self.fill(vacant, first))?;
                }
            }
        }
        Ok(())
    }

    #[inline]
    pub(super) fn fill_run(
        &self,
        run: Run,
        messages: &mut VecDeque<T>,
    ) -> Result<(), TrySendError<()>> {
        fetch_after_run(self.slots(), run.cells.clone(), LONGEST);
        // This panics if there are too few, so no cell is published that was never written.
        let front = &messages.make_contiguous()[..run.cells.len()];
        for (slot, message) in self.slots()[run.cells.clone()].iter().zip(front) {
            // SAFETY: `run` is the ownership of this cell. The original is forgotten below, and
            // nothing in between can panic.
            slot.cell
                .with_mut(|cell| unsafe { cell.cast::<T>().copy_from_nonoverlapping(message, 1) });
        }
        messages.drain(..run.cells.len()).for_each(std::mem::forget);
        if self.publish_run(&run) {
            return Ok(());
        }
        // The run was settled under us. Its cells are now so many single claims.
        let Some(refused) = run.cells.clone().find(|&cell| !self.publish_cell(cell)) else {
            return Ok(());
        };
        for cell in (refused..run.cells.end).rev() {
            // SAFETY: this cell was written and not published, so it is ours as before.
            messages.push_front(unsafe { self.move_out(cell) });
        }
        Err(TrySendError::Disconnected(()))
    }

    /// Appends up to `max` messages. Returns why it stopped early, if it did. `on_rival` is as in
    /// [`Ring::push_many`].
    #[inline]
    pub(crate) fn pop_many(
        &self,
        messages: &mut Vec<T>,
        mut max: usize,
        mut on_rival: impl FnMut(),
    ) -> Result<(), TryRecvError> {
        while max > 0 {
            // Growing may panic, so it must not happen while a run is held.
            if messages.len() == messages.capacity() && !self.is_empty() {
                _ = messages.try_reserve(max.min(self.len()));
            }
            match self.take_run(max.min(messages.capacity() - messages.len()), &mut on_rival) {
                Ok(run) => {
                    max -= run.cells.len();
                    self.read_run(run, messages);
                }
                Err(Miss::Blocked) => return Err(TryRecvError::Empty),
                Err(_) => {
                    max -= 1;
                    messages.push(self.read(self.take()?));
                }
            }
        }
        Ok(())
    }

    /// `messages` has room for them all.
    #[inline]
    pub(super) fn read_run(&self, run: Run, messages: &mut Vec<T>) {
        fetch_after_run(self.slots(), run.cells.clone(), LONGEST);
        messages.extend(self.slots()[run.cells.clone()].iter().map(|slot| {
            // SAFETY: `run` is the ownership of this cell, which a `Full` entry named.
            slot.cell
                .with_mut(|cell| unsafe { cell.cast::<T>().read() })
        }));
        if !self.release_run(&run) {
            run.cells.for_each(|cell| self.release_cell(cell));
        }
    }
}
