//! A task's two ends of the channels between stages, which count what passes through them.
//!
//! Items come in by the batch where that holds nobody up. They go out one by one as they are
//! ready, because a result that waited for the next call of a stage function could wait for ever.

use std::sync::Arc;

use ringway::{Receiver, SendFuture, Sender, TrySendError};

use super::Error;
use super::stage::{Halted, Stage, Tally};
use super::step::Yield;
use super::task::Pacer;

/// The most items taken in one go, so that a huge batch or window still notices a deadline or a stop.
pub(super) const MAX_GULP: usize = 1024;

pub(super) struct Inlet<T> {
    receiver: Receiver<T>,
    /// Items taken ahead of their turn, the next one last.
    ahead: Vec<T>,
    prefetch: usize,
    pacer: Pacer,
    tally: Tally,
}

impl<T> Inlet<T> {
    pub(super) fn new(stage: &Arc<Stage>, receiver: Receiver<T>, prefetch: usize) -> Self {
        Self {
            receiver,
            ahead: Vec::new(),
            prefetch,
            pacer: Pacer::default(),
            tally: Tally::new(stage),
        }
    }

    /// The next item, if it has been taken already.
    #[inline(always)]
    pub(super) fn next_now(&mut self) -> Result<Option<T>, Halted> {
        self.tally.stage.keep_going()?;
        Ok(self.ahead.pop())
    }

    /// The next item, or `None` after the whole input. Cancel-safe.
    pub(super) async fn next(&mut self) -> Result<Option<T>, Halted> {
        if let Some(item) = self.next_now()? {
            return Ok(Some(item));
        }
        let mut ahead = std::mem::take(&mut self.ahead);
        self.append_to(&mut ahead, self.prefetch).await?;
        ahead.reverse();
        self.ahead = ahead;
        Ok(self.ahead.pop())
    }

    /// Appends from 1 to `max` items, or returns `false` after the whole input. Cancel-safe.
    pub(super) async fn append_to(
        &mut self,
        items: &mut Vec<T>,
        max: usize,
    ) -> Result<bool, Halted> {
        if self.pacer.is_due() {
            self.pacer.pause().await;
        }
        self.tally.stage.keep_going()?;
        match self.receiver.recv_many_async(items, max).await {
            Ok(count) => {
                self.tally.counts.pulled += count as u64;
                self.pacer.note(count);
                Ok(true)
            }
            Err(_) => self.tally.stage.keep_going().map(|()| false),
        }
    }
}

pub(super) struct Outlet<T> {
    sender: Sender<T>,
    /// Whether `sender` leads out of the stage.
    is_exit: bool,
    tally: Tally,
}

impl<T> Outlet<T> {
    pub(super) fn new(stage: &Arc<Stage>, sender: Sender<T>, is_exit: bool) -> Self {
        Self {
            sender,
            is_exit,
            tally: Tally::new(stage),
        }
    }

    /// Sends `item` if there is room, or hands it back for [`send`](Self::send).
    #[inline(always)]
    pub(super) fn send_now(&mut self, item: T) -> Result<(), T> {
        (self.sender.try_send(item)).map_err(TrySendError::into_inner)?;
        self.tally.counts.sent += 1;
        Ok(())
    }

    pub(super) async fn send(&mut self, item: T) -> Result<(), Halted> {
        let Err(item) = self.send_now(item) else {
            return Ok(());
        };
        let count = &mut self.tally.counts.sent;
        if send_counted(&self.sender, item, count).await.is_ok() {
            return Ok(());
        }
        // Between stages this only follows a stop. After the last, it is the reason for one.
        self.tally.stage.stop.cancel_with(Error::OutputDropped);
        Err(Halted)
    }

    pub(super) async fn send_all(&mut self, results: Yield<T>) -> Result<(), Halted> {
        match results {
            Yield::One(item) => self.send(item).await?,
            Yield::Many(items) => {
                for item in items {
                    self.tally.stage.keep_going()?;
                    self.send(item).await?;
                }
            }
            Yield::Filtered | Yield::Nothing | Yield::Absorbed => {}
        }
        Ok(())
    }
}

impl<T> Drop for Outlet<T> {
    fn drop(&mut self) {
        if !self.is_exit {
            self.tally.counts.sent = 0;
        }
    }
}

/// Sends `item`, and adds one to `count` exactly if the channel took it, even when this future is
/// dropped: at capacity 0 a receiver may take the item before the sender is polled again.
pub(super) async fn send_counted<T>(sender: &Sender<T>, item: T, count: &mut u64) -> Result<(), T> {
    struct InFlight<'a, T> {
        send: Option<SendFuture<'a, T>>,
        count: &'a mut u64,
    }

    impl<T> Drop for InFlight<'_, T> {
        fn drop(&mut self) {
            if self.send.take().is_some_and(|send| send.cancel().is_none()) {
                *self.count += 1;
            }
        }
    }

    let mut in_flight = InFlight { send: None, count };
    let outcome = in_flight.send.insert(sender.send_async(item)).await;
    in_flight.send = None;
    *in_flight.count += u64::from(outcome.is_ok());
    outcome.map_err(|error| error.0)
}

/// Passes on all that `from`, a channel within the stage, carries. Calls `took` for each item.
pub(super) async fn forward<T>(
    from: &Receiver<T>,
    outlet: &mut Outlet<T>,
    mut took: impl FnMut(),
) -> Result<(), Halted> {
    let mut pacer = Pacer::default();
    while let Ok(item) = from.recv_async().await {
        took();
        outlet.tally.stage.keep_going()?;
        outlet.send(item).await?;
        pacer.note(1);
        if pacer.is_due() {
            pacer.pause().await;
        }
    }
    Ok(())
}
