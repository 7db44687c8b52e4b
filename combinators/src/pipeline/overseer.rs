//! The task that turns a dropped output or a signal into a stop, and a stop into a closed output.

use std::convert::Infallible;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use ringway::{Receiver, Sender};

use super::builder::Signal;
use super::stage::Shared;
use super::{Cause, Error, StageError, StageInfo};
use crate::contract::{Requests, panic_message, without_budget};
use crate::cooperate::yield_now;
use crate::{Task, TaskError, until};

pub(super) struct Overseer<T> {
    shared: Arc<Shared>,
    /// Stands for the pipeline in a failure that belongs to no stage.
    last_stage: Arc<StageInfo>,
    output: Sender<T>,
    /// Keeps a waker registered for the output's closing.
    _output_closed: Task,
    signals: Vec<Signal>,
    requests: Requests,
    _alive: Sender<Infallible>,
    has_finished: bool,
}

impl<T: Send + 'static> Overseer<T> {
    pub(super) fn new(
        shared: Arc<Shared>,
        last_stage: Arc<StageInfo>,
        output: Sender<T>,
        signals: Vec<Signal>,
        requests: Requests,
        alive: Sender<Infallible>,
    ) -> Self {
        let (waker, watched) = (requests.waker(signals.len()), output.clone());
        let mut output_closed = Box::pin(async move { watched.closed().await });
        // Registered here, so that the workers notice a drop before this task has ever run.
        let mut cx = Context::from_waker(&waker);
        let first_poll = without_budget(|| output_closed.as_mut().poll(&mut cx));
        assert!(first_poll.is_pending(), "the output is new");
        // The caller's signals may need their runtime, so the workers wait for their first poll.
        (0..signals.len()).for_each(|index| requests.waker(index).wake());
        Self {
            shared,
            last_stage,
            output,
            _output_closed: output_closed,
            signals,
            requests,
            _alive: alive,
            has_finished: false,
        }
    }

    pub(super) async fn watch(mut self, workers: Receiver<Infallible>) -> Result<(), TaskError> {
        let shared = Arc::clone(&self.shared);
        let watching = async {
            loop {
                self.requests.next().await;
                // Once the workers have ended, nothing can stop them.
                if workers.is_closed() || self.stop_if_signalled() {
                    break;
                }
                self.requests.answer();
                // A signal may wake itself for ever, and needs tokio's budget renewed.
                yield_now().await;
            }
        };
        let _ = until(workers.closed(), shared.root.run(pin!(watching))).await;
        self.has_finished = true;
        // After a stop the output ends at once, although a sync call may keep its worker for long.
        drop(self);
        workers.closed().await;
        match shared.outcome().err() {
            None => Ok(()),
            Some(Error::OutputDropped) => Err(TaskError::OutputDropped),
            Some(Error::Aborted(StageError {
                cause: Cause::TaskDropped,
                ..
            })) => Err(TaskError::Dropped),
            // Any other abort has been reported where it happened.
            Some(Error::Aborted(_)) => Ok(()),
            Some(_) => Err(TaskError::Cancelled),
        }
    }

    fn stop_if_signalled(&mut self) -> bool {
        // Read first, because the output may have been dropped on account of a signal.
        let is_output_closed = self.output.is_closed();
        let suspects = match is_output_closed {
            true => Vec::from_iter(0..self.signals.len()),
            false => self.requests.suspects(self.signals.len()),
        };
        let poll = |index: usize| {
            // A new waker, because a signal that knows its waker may trust it and not look.
            let waker = self.requests.waker(index);
            (self.signals[index].as_mut()).poll(&mut Context::from_waker(&waker))
        };
        let fired = catch_unwind(AssertUnwindSafe(|| {
            suspects.into_iter().map(poll).find(Poll::is_ready)
        }));
        match fired {
            Ok(Some(Poll::Ready(reason))) => _ = self.shared.root.cancel_for(reason),
            Err(panic) => self.abort(Cause::Panic(panic_message(&*panic))),
            _ if is_output_closed => self.shared.stop_with(Error::OutputDropped),
            _ => return false,
        }
        true
    }
}

impl<T> Overseer<T> {
    fn abort(&self, cause: Cause) {
        let (stage, item) = (Arc::clone(&self.last_stage), None);
        self.shared.abort(StageError { stage, item, cause });
    }
}

impl<T> Drop for Overseer<T> {
    fn drop(&mut self) {
        if !self.has_finished && !self.shared.root.is_cancelled() {
            self.abort(Cause::TaskDropped);
        }
        self.output.close();
    }
}
