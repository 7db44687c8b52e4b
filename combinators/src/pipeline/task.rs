//! The frame around every task of a pipeline, and the check that it makes before each step.

use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use ringway::Sender;

use super::Cause;
use super::stage::{Halted, Stage};
use crate::TaskError;
use crate::contract::{Answer, Pacer, Timer, catch_panic};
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
        if !self.has_ended && !self.stage.stop.is_cancelled() {
            self.stage.abort(self.stage.error(None, Cause::TaskDropped));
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
        if let Err(message) = catch_panic(pin!(stage.stop.run(body))).await {
            stage.abort(stage.error(None, Cause::Panic(message)));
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
        self.poll_answer(cx)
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

    /// Whether the stage is stopped, for a task whose call has failed. The call may have seen a
    /// token or a signal fire before the news has reached the stage, so this goes and looks.
    pub(super) async fn is_stopping(&mut self) -> bool {
        if self.stage.shared.has_signals || self.stage.shared.signal.may_have_fired() {
            let _ = poll_fn(|cx| self.poll_answer(cx)).await;
        }
        self.stage.stop.is_cancelled()
    }

    #[cold]
    fn poll_answer(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Halted>> {
        let signal = &self.stage.shared.signal;
        loop {
            if !ready!(self.awaited.get_or_insert_with(|| signal.ask()).poll(cx)) {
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
