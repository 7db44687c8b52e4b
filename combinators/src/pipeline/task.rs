//! The frame around every task of a pipeline, and the check that it makes before each step.

use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use ringway::Sender;

use super::stage::{Halted, Stage};
use super::{Cause, Event, StageError};
use crate::TaskError;
use crate::contract::{Answer, Pacer, Scope, Timer, catch_panic};
use crate::cooperate::yield_now;

/// Aborts the pipeline if its task is dropped unfinished. The fields go in the order that others
/// rely on: the stage reports its end, then its output closes, then `join` may return.
struct Frame<O> {
    stage: Arc<Stage>,
    _output: Sender<O>,
    _alive: Sender<Infallible>,
    has_ended: bool,
}

impl<O> Drop for Frame<O> {
    fn drop(&mut self) {
        if self.has_ended {
            return;
        }
        match self.stage.stop.is_cancelled() {
            true => self.stage.shared.note_unfinished_work(),
            false => _ = self.stage.abort(self.stage.error(None, Cause::TaskDropped)),
        }
    }
}

/// Drops `body` when its stage is stopped, and turns a panic into an abort. So a body needs no
/// select on the token, wherever it waits. The overseer reports how the pipeline ended.
pub(super) fn supervised<O: Send + 'static>(
    stage: Arc<Stage>,
    output: Sender<O>,
    alive: Sender<Infallible>,
    body: impl Future<Output = Result<(), Halted>> + Send + 'static,
) -> impl Future<Output = Result<(), TaskError>> + Send + 'static {
    #[cfg(feature = "tracing")]
    let body = tracing::Instrument::instrument(body, stage.span.clone());
    let frame = Frame {
        stage,
        _output: output,
        _alive: alive,
        has_ended: false,
    };
    // A tuple, so that a task that is never polled also drops its body first.
    let parts = (Box::pin(body), frame);
    async move {
        let parts = parts;
        let (body, mut frame) = parts;
        let stage = &frame.stage;
        match catch_panic(pin!(stage.stop.run(body))).await {
            Ok(Ok(Ok(()))) => {}
            Ok(_) => stage.shared.note_unfinished_work(),
            Err(message) => _ = stage.abort(stage.error(None, Cause::Panic(message))),
        }
        frame.has_ended = true;
        Ok(())
    }
}

/// What a task passes before it takes an item or makes a call. It stops the task if a signal has
/// fired or the output has gone, even if the overseer has not run since, and yields when that is due.
pub(super) struct Checkpoint {
    pub(super) stage: Arc<Stage>,
    pub(super) pacer: Pacer,
    awaited: Option<Answer>,
    has_asked_again: bool,
}

impl Checkpoint {
    pub(super) fn new(stage: &Arc<Stage>) -> Self {
        Self {
            stage: Arc::clone(stage),
            pacer: Pacer::default(),
            awaited: None,
            has_asked_again: false,
        }
    }

    #[inline]
    pub(super) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Halted>> {
        if self.awaited.is_none() {
            ready!(self.pacer.poll_proceed(cx));
            if self.stage.is_clear() {
                return Poll::Ready(Ok(()));
            }
            self.stage.keep_going()?;
        }
        self.poll_answer(cx, Scope::Woken)
    }

    /// Like `poll`, for a tight loop that spends none of tokio's budget itself.
    #[inline(always)]
    pub(super) fn poll_often(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Halted>> {
        if self.awaited.is_none() && !self.pacer.has_had_its_steps() && self.stage.is_clear() {
            return Poll::Ready(Ok(()));
        }
        self.poll(cx)
    }

    /// Passes the checkpoint for one step.
    pub(super) async fn pass(&mut self) -> Result<(), Halted> {
        poll_fn(|cx| self.poll(cx)).await?;
        self.pacer.note(1);
        Ok(())
    }

    /// Looks at every token and signal, for a task that has met an end: of its input, of its output
    /// or of a call. That end may come of a stop whose news has not reached the stage yet.
    pub(super) async fn confirm_running(&mut self) -> Result<(), Halted> {
        if self.stage.shared.has_signals || self.stage.shared.signal.may_have_fired() {
            poll_fn(|cx| self.poll_answer(cx, Scope::All)).await?;
        }
        match self.stage.stop.is_cancelled() {
            true => Err(Halted),
            false => Ok(()),
        }
    }

    /// Hands a failure back for the policy to decide, unless the stage is stopping. Then one that may
    /// come of the stop is forgotten, and any other is reported and counted in `failed`.
    pub(super) async fn screen(
        &mut self,
        error: StageError,
        failed: &mut u64,
    ) -> Result<StageError, Halted> {
        /// A stop drops the task wherever it waits, which must not lose a panic.
        struct Unreported<'a>(Option<StageError>, Arc<Stage>, &'a mut u64);

        impl Drop for Unreported<'_> {
            fn drop(&mut self) {
                if let Some(error) = self.0.take().filter(|it| !it.cause.may_come_of_a_stop()) {
                    *self.2 += 1;
                    if error.item.is_some() {
                        self.1.emit_guarded(Event::ItemFailed(&error));
                    }
                    self.1.abort(error);
                }
            }
        }

        let mut unreported = Unreported(Some(error), Arc::clone(&self.stage), failed);
        self.confirm_running().await?;
        unreported.0.take().ok_or(Halted)
    }

    #[cold]
    fn poll_answer(&mut self, cx: &mut Context<'_>, scope: Scope) -> Poll<Result<(), Halted>> {
        let signal = &self.stage.shared.signal;
        loop {
            if !ready!(
                self.awaited
                    .get_or_insert_with(|| signal.ask(scope))
                    .poll(cx)
            ) {
                // The overseer has given its reason before leaving. This makes sure that we see it.
                self.stage.shared.root.cancel();
            }
            self.awaited = None;
            self.stage.keep_going()?;
            // A signal may have fired since the answer. But one that keeps waking itself must not
            // keep the task here.
            self.has_asked_again = !self.has_asked_again && signal.may_have_fired();
            if !self.has_asked_again {
                return Poll::Ready(Ok(()));
            }
        }
    }
}

/// The output of `work`, or `None` if it is still waiting when `timer` has passed. Work that never
/// waits sets no alarm.
pub(super) async fn before<F: Future + Unpin>(timer: &mut Timer, mut work: F) -> Option<F::Output> {
    poll_fn(|cx| match std::pin::Pin::new(&mut work).poll(cx) {
        Poll::Ready(output) => Poll::Ready(Some(output)),
        Poll::Pending => timer.poll(cx).map(|()| None),
    })
    .await
}

/// Waits before a retry. With no delay it yields, for whatever the call needs may be another task's.
pub(super) async fn back_off(stage: &Stage, delay: Duration) {
    if delay.is_zero() {
        return yield_now().await;
    }
    let mut timer = stage.timer(Some(delay));
    poll_fn(|cx| timer.poll(cx)).await;
}
