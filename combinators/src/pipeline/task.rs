//! The frame around every task of a pipeline, and the small futures that its bodies need.

use std::convert::Infallible;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use ringway::Sender;

use super::Cause;
use super::stage::{Halted, Stage};
use crate::cooperate::yield_now;
use crate::{Task, until};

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

/// Makes `body` a task that waits for the start, is dropped when its stage is stopped, and turns a
/// panic into an abort. So a body needs no select on the token, wherever it waits.
pub(super) fn supervised<O: Send + 'static>(
    stage: Arc<Stage>,
    output: Sender<O>,
    alive: Sender<Infallible>,
    body: impl Future<Output = Result<(), Halted>> + Send + 'static,
) -> Task {
    #[cfg(feature = "tracing")]
    let body = tracing::Instrument::instrument(body, stage.span.clone());
    let frame = Frame {
        stage,
        _output: output,
        _alive: alive,
        has_ended: false,
    };
    Box::pin(async move {
        let mut frame = frame;
        let stage = &frame.stage;
        stage.shared.start.cancelled().await;
        if let Err(cause) = catch_panic(stage.stop.run(body)).await {
            stage.abort(stage.error(None, cause));
        }
        frame.has_ended = true;
    })
}

#[inline]
pub(super) async fn catch_panic<F: Future>(future: F) -> Result<F::Output, Cause> {
    let mut future = pin!(future);
    poll_fn(
        |cx| match catch_unwind(AssertUnwindSafe(|| future.as_mut().poll(cx))) {
            Ok(poll) => poll.map(Ok),
            Err(panic) => Poll::Ready(Err(Cause::from_panic(panic))),
        },
    )
    .await
}

/// The output of `work`, or `None` if it is still waiting at `deadline`. Work that never waits
/// never touches the timer.
pub(super) async fn before<F: Future>(deadline: Option<Instant>, work: F) -> Option<F::Output> {
    let Some(deadline) = deadline else {
        return Some(work.await);
    };
    let alarm = async move { ringway::at(deadline).recv_async().await };
    until(work, alarm).await.err()
}

/// Waits before a retry. Even with no delay it yields, so that a stop is noticed.
pub(super) async fn back_off(delay: Duration) {
    if delay.is_zero() {
        yield_now().await;
    } else {
        // A timer's channel never closes, so there is no error to see.
        let _ = ringway::after(delay).recv_async().await;
    }
}

/// Makes a loop that never has to wait yield now and then, so that it cannot monopolise an executor.
#[derive(Default)]
pub(super) struct Pacer(usize);

impl Pacer {
    const ITEMS_PER_TURN: usize = 1024;

    #[inline]
    pub(super) fn note(&mut self, items: usize) {
        self.0 += items;
    }

    #[inline]
    pub(super) fn is_due(&self) -> bool {
        self.0 >= Self::ITEMS_PER_TURN
    }

    pub(super) async fn pause(&mut self) {
        self.0 = 0;
        yield_now().await;
    }
}
