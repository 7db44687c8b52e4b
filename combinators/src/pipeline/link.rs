//! A task's two ends of the channels between stages, which count what passes through them.
//!
//! Items come in by the batch where that holds nobody up. They go out one by one as they are
//! ready, because a result that waited for the next call of a stage function could wait for ever.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Poll, ready};

use ringway::{Receiver, Sender};

use super::stage::{Halted, Stage, Tally};
use super::task::Checkpoint;
use crate::contract::{Outbox, Timer};

/// The most items taken in one go, so that a huge batch still notices a stop.
pub(super) const MAX_GULP: usize = 1024;

/// The most items that a lone task takes ahead of their turn.
pub(super) const MAX_PREFETCH: usize = 64;

pub(super) struct Inlet<T> {
    receiver: Receiver<T>,
    /// The items that have been taken, the next one last.
    pub(super) ahead: Vec<T>,
    prefetch: usize,
    checkpoint: Checkpoint,
    tally: Tally,
}

/// What a wait for items came to.
#[derive(PartialEq)]
pub(super) enum Intake {
    Items,
    /// The whole input has been taken.
    End,
    TimeIsUp,
}

impl<T> Inlet<T> {
    pub(super) fn new(stage: &Arc<Stage>, receiver: Receiver<T>, prefetch: usize) -> Self {
        Self {
            receiver,
            ahead: Vec::new(),
            prefetch,
            checkpoint: Checkpoint::new(stage),
            tally: Tally::new(stage),
        }
    }

    /// Whether an item has been taken already, and nothing can have stopped the stage.
    #[inline(always)]
    pub(super) fn has_next_now(&self) -> bool {
        !self.ahead.is_empty() && self.tally.stage.is_clear()
    }

    /// Waits until `ahead` has the next item, or returns `false` after the whole input.
    pub(super) async fn has_next(&mut self) -> Result<bool, Halted> {
        if !self.ahead.is_empty() {
            if !self.tally.stage.is_clear() {
                self.checkpoint.pass().await?;
            }
            return Ok(true);
        }
        let mut ahead = std::mem::take(&mut self.ahead);
        (self.append_to(&mut ahead, self.prefetch, &mut Timer::Never)).await?;
        ahead.reverse();
        self.ahead = ahead;
        Ok(!self.ahead.is_empty())
    }

    /// Appends from 1 to `max` items. Those that are queued win over a `timer` that has passed.
    pub(super) async fn append_to(
        &mut self,
        items: &mut Vec<T>,
        max: usize,
        timer: &mut Timer,
    ) -> Result<Intake, Halted> {
        let mut receive = self.receiver.recv_many_async(items, max);
        let intake = poll_fn(|cx| {
            ready!(self.checkpoint.poll(cx))?;
            match Pin::new(&mut receive).poll(cx) {
                Poll::Ready(Ok(count)) => {
                    self.tally.counts.pulled += count as u64;
                    self.checkpoint.pacer.note(count);
                    Poll::Ready(Ok(Intake::Items))
                }
                Poll::Ready(Err(_)) => Poll::Ready(Ok(Intake::End)),
                Poll::Pending => {
                    self.checkpoint.pacer.end_turn(false);
                    timer.poll(cx).map(|()| Ok(Intake::TimeIsUp))
                }
            }
        })
        .await?;
        if intake == Intake::End {
            self.checkpoint.confirm_running().await?;
        }
        Ok(intake)
    }

    /// Appends up to `max` of the items that are queued now.
    pub(super) async fn top_up(&mut self, items: &mut Vec<T>, max: usize) -> Result<(), Halted> {
        self.checkpoint.pass().await?;
        // Bounded by the length, or a fast producer could keep this going.
        let max = max.min(self.receiver.len());
        self.tally.counts.pulled += self.receiver.try_recv_many(items, max).unwrap_or(0) as u64;
        Ok(())
    }
}

pub(super) struct Outlet<T> {
    sender: Sender<T>,
    outbox: Outbox<T>,
    /// Whether `sender` leads out of the stage.
    is_exit: bool,
    tally: Tally,
}

impl<T> Outlet<T> {
    pub(super) fn new(stage: &Arc<Stage>, sender: Sender<T>, is_exit: bool) -> Self {
        Self {
            sender,
            outbox: Outbox::new(),
            is_exit,
            tally: Tally::new(stage),
        }
    }

    /// Where to put results for the next flush.
    #[inline(always)]
    pub(super) fn results(&mut self) -> &mut Vec<T> {
        &mut self.outbox.unsent
    }

    /// Returns whether nothing is left for [`flush`](Self::flush).
    #[inline(always)]
    pub(super) fn flush_now(&mut self) -> bool {
        self.outbox.send_now(&self.sender)
    }

    pub(super) async fn flush(&mut self) -> Result<(), Halted> {
        if self.outbox.unsent.len() > 1 {
            self.tally.stage.keep_going()?;
        }
        if self.outbox.send(&self.sender).await.is_ok() {
            return Ok(());
        }
        // Boxed, to keep the state of the usual path small.
        Box::pin(Checkpoint::new(&self.tally.stage).confirm_running()).await?;
        Err(self.tally.stage.lose_output())
    }
}

impl<T> Drop for Outlet<T> {
    fn drop(&mut self) {
        if self.is_exit {
            self.tally.counts.sent = self.outbox.sent;
        }
    }
}

/// Passes on all that `from`, a channel within the stage, carries. Tells `took` how many at a time.
pub(super) async fn forward<T>(
    from: &Receiver<T>,
    outlet: &mut Outlet<T>,
    mut took: impl FnMut(u64),
) -> Result<(), Halted> {
    let mut checkpoint = Checkpoint::new(&outlet.tally.stage);
    while let Ok(count) = from.recv_many_async(outlet.results(), MAX_PREFETCH).await {
        took(count as u64);
        checkpoint.pacer.note(count);
        checkpoint.pass().await?;
        outlet.flush().await?;
    }
    Ok(())
}
