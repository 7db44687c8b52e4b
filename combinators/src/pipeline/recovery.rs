//! What a worker does with an item whose attempt has failed.

use std::sync::{Arc, OnceLock};

use super::options::Kind;
use super::policy::{Decision, Letterbox, RetriesUsed};
use super::stage::{Halted, Stage, Tally};
use super::task::{Checkpoint, back_off};
use super::{Cause, DeadLetter, Event, ItemInfo, Policy, StageError};
use crate::contract::{Outbox, pop};

pub(super) struct Recovery<I> {
    policy: Arc<Policy<I>>,
    /// The number of the rule that set the stage draining, once one has.
    draining: Arc<OnceLock<usize>>,
    kind: Kind,
    /// A copy of the item in work, if the policy needs one.
    spare: Vec<I>,
    letters: Outbox<DeadLetter<I>>,
    tally: Tally,
}

impl<I> Recovery<I> {
    pub(super) fn new(
        stage: &Arc<Stage>,
        policy: &Arc<Policy<I>>,
        draining: &Arc<OnceLock<usize>>,
        kind: Kind,
    ) -> Self {
        Self {
            policy: Arc::clone(policy),
            draining: Arc::clone(draining),
            kind,
            spare: Vec::new(),
            letters: Outbox::new(),
            tally: Tally::new(stage),
        }
    }

    pub(super) fn needs_copies(&self) -> bool {
        self.policy.copy.is_some()
    }

    pub(super) fn may_retry(&self) -> bool {
        self.policy.has_retries()
    }

    #[inline]
    pub(super) fn is_draining(&self) -> bool {
        self.draining.get().is_some()
    }

    /// Copies the last of `items`, if the policy needs that.
    #[inline]
    pub(super) fn copy(&mut self, items: &[I]) {
        if let (Some(copy), Some(item)) = (self.policy.copy, items.last()) {
            self.spare.push(copy(item));
        }
    }

    #[inline]
    pub(super) fn forget_copy(&mut self) {
        self.spare.clear();
    }

    /// Puts the copy where the item was.
    pub(super) fn restore(&mut self, items: &mut Vec<I>) {
        items.append(&mut self.spare);
    }

    /// Applies the policy. Returns whether the item is to be tried again, after its back-off.
    pub(super) async fn recover(
        &mut self,
        info: ItemInfo,
        cause: Cause,
        used: &mut RetriesUsed,
        checkpoint: &mut Checkpoint,
    ) -> Result<bool, Halted> {
        let (stage, policy) = (Arc::clone(&self.tally.stage), Arc::clone(&self.policy));
        let failed = &mut self.tally.counts.failed;
        let error = checkpoint
            .screen(stage.error(Some(info), cause), failed)
            .await?;
        // A call that ran out of time may have changed the total, and nothing can undo that.
        let spoils_total = self.kind == Kind::Reduce && error.is_timeout();
        stage.emit(Event::ItemFailed(&error));
        let mut first_rule = 0;
        loop {
            let (rule, decision) = match spoils_total {
                true => (0, Decision::Abort),
                false => policy.decide(&error, first_rule, used),
            };
            first_rule = rule + 1;
            let (letterbox, drains) = match decision {
                Decision::Abort => {
                    self.tally.counts.failed += 1;
                    return Err(stage.abort(error));
                }
                Decision::Skip => {
                    self.tally.counts.failed += 1;
                    stage.record(&error);
                    self.forget_copy();
                    return Ok(false);
                }
                Decision::RetryAfter(delay) => {
                    back_off(&stage, delay).await;
                    return Ok(true);
                }
                Decision::DeadLetter(letterbox) => (letterbox, false),
                Decision::Drain(letterbox) => (letterbox, true),
            };
            if self.post(letterbox, &error).await {
                if drains && self.draining.set(rule).is_ok() {
                    stage.record(&error);
                    stage.emit(Event::StageFailed(&error));
                }
                return Ok(false);
            }
        }
    }

    /// Hands over the last of `items`, untried.
    pub(super) async fn drain(&mut self, items: &mut Vec<I>, info: ItemInfo) -> Result<(), Halted> {
        let policy = Arc::clone(&self.policy);
        let letterbox = (self.draining.get()).and_then(|&rule| policy.drain_of(rule));
        let error = self.tally.stage.error(Some(info), Cause::Drained);
        self.spare.push(pop(items));
        if self.post(letterbox.expect("a rule drains"), &error).await {
            return Ok(());
        }
        self.tally.counts.failed += 1;
        Err(self.tally.stage.abort(error))
    }

    /// Dead-letters the spare item. Keeps it and returns `false` if the channel is closed.
    async fn post(&mut self, letterbox: &Letterbox<I>, error: &StageError) -> bool {
        self.write_letter(error);
        match letterbox {
            Letterbox::Channel(sender) => _ = self.letters.send(sender).await,
            Letterbox::Function(handle) => {
                self.letters.unsent.drain(..).for_each(handle);
                self.letters.sent += 1;
            }
        }
        (self.spare).extend(self.letters.unsent.drain(..).map(|letter| letter.item));
        self.spare.is_empty()
    }

    fn write_letter(&mut self, error: &StageError) {
        let item = (self.spare.pop()).expect("a policy with a letterbox copies the item");
        let error = error.clone();
        self.letters.unsent.push(DeadLetter { item, error });
    }
}

impl<I> Drop for Recovery<I> {
    fn drop(&mut self) {
        self.tally.counts.dead_lettered = self.letters.sent;
    }
}
