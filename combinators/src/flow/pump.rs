//! The two steps of every job that sends a flow on: taking a message, and sending it.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};

use ringway::Sender;

use super::copies::Copies;
use super::{Cause, Flow, Next};
use crate::contract::{Outbox, Signal, TaskError};
use crate::cooperate::give_way;

/// The channels that a job sends to.
pub(super) trait Outputs {
    /// Whether nobody is left to send to. The first `closed` are known to be, and it adds to those.
    fn are_gone(&self, closed: &Cell<usize>) -> bool;
}

impl<T> Outputs for [Sender<T>] {
    fn are_gone(&self, closed: &Cell<usize>) -> bool {
        while self.get(closed.get()).is_some_and(Sender::is_closed) {
            closed.set(closed.get() + 1);
        }
        closed.get() == self.len()
    }
}

impl<A, B> Outputs for (&Sender<A>, &Sender<B>) {
    fn are_gone(&self, _: &Cell<usize>) -> bool {
        self.0.is_closed() && self.1.is_closed()
    }
}

pub(super) async fn all_gone<T>(outputs: &[Sender<T>]) {
    for output in outputs {
        output.closed().await;
    }
}

pub(super) async fn both_gone<A, B>((first, second): (&Sender<A>, &Sender<B>)) {
    first.closed().await;
    second.closed().await;
}

pub(super) struct Pump<'a, 'p, T, O: ?Sized, G, S> {
    source: Flow<'a, T>,
    outputs: &'p O,
    /// How many at the front of `outputs` are known to be closed.
    closed: usize,
    /// Wakes an idle job when its outputs have gone.
    gone: Signal<Pin<&'p mut G>>,
    /// `None` in a background task, which also has nobody to hand a message back to.
    signal: Option<Signal<Pin<&'p mut S>>>,
}

impl<'a, 'p, T, O: Outputs + ?Sized, G: Future> Pump<'a, 'p, T, O, G, std::future::Pending<()>> {
    pub(super) fn in_background(source: Flow<'a, T>, outputs: &'p O, gone: Pin<&'p mut G>) -> Self {
        Self {
            source,
            outputs,
            closed: 0,
            gone: Signal::new(gone),
            signal: None,
        }
    }

    pub(super) fn into_source(self) -> Flow<'a, T> {
        self.source
    }

    /// How the task ended, given how its loop did.
    pub(super) fn ending(&self, outcome: Result<(), Cause>) -> Result<(), TaskError> {
        match outcome {
            Ok(()) if self.source.is_cancelled() => Err(TaskError::Cancelled),
            Ok(()) => Ok(()),
            Err(_) => Err(TaskError::OutputDropped),
        }
    }
}

impl<'a, 'p, T, O: Outputs + ?Sized, G: Future, S: Future> Pump<'a, 'p, T, O, G, S> {
    pub(super) fn new(
        source: Flow<'a, T>,
        outputs: &'p O,
        gone: Pin<&'p mut G>,
        signal: Pin<&'p mut S>,
    ) -> Self {
        Self {
            source,
            outputs,
            closed: 0,
            gone: Signal::new(gone),
            signal: Some(Signal::new(signal)),
        }
    }

    fn is_cancelled(&mut self, cx: &mut Context<'_>) -> bool {
        (self.signal.as_mut()).is_some_and(|signal| signal.has_fired(cx))
    }

    /// How the job ended, given how its loop did. A signal that has fired by now may be why the input
    /// ended or the output went.
    pub(super) fn verdict(&mut self, outcome: Result<(), Cause>) -> Result<(), Cause> {
        match self.signal.as_mut().is_some_and(Signal::has_fired_by_now) {
            true => Err(Cause::Cancelled),
            false => outcome,
        }
    }

    /// Moves the next message to the end of `held`, or returns `false` at the end of the source.
    pub(super) async fn take(&mut self, held: &mut Vec<T>) -> Result<bool, Cause> {
        poll_fn(|cx| {
            if self.is_cancelled(cx) {
                return Poll::Ready(Err(Cause::Cancelled));
            }
            let (outputs, closed) = (self.outputs, Cell::from_mut(&mut self.closed));
            let are_gone = || outputs.are_gone(closed);
            if self.signal.is_none() && are_gone() {
                return Poll::Ready(Err(Cause::Disconnected));
            }
            // Asked even if the outputs are gone, so that a source that has ended is a success.
            match self.source.poll_wanted(cx, &|| !are_gone()) {
                Next::Ready(Some(message)) => {
                    held.push(message);
                    Poll::Ready(Ok(true))
                }
                Next::Ready(None) => Poll::Ready(Ok(false)),
                _ if are_gone() => Poll::Ready(Err(Cause::Disconnected)),
                Next::Interrupted => give_way(cx),
                Next::Idle if self.gone.has_fired(cx) => Poll::Ready(Err(Cause::Disconnected)),
                Next::Idle => Poll::Pending,
            }
        })
        .await
    }

    /// Empties `outbox` into `output`, unless the signal fires while there is no room.
    pub(super) async fn send<M>(
        &mut self,
        outbox: &mut Outbox<M>,
        output: &Sender<M>,
    ) -> Result<(), Cause> {
        if outbox.send_now(output) {
            return Ok(());
        }
        let cause = {
            let mut send = pin!(outbox.send(output));
            let stopped = poll_fn(|cx| match send.as_mut().poll(cx) {
                Poll::Ready(_) => Poll::Ready(Cause::Disconnected),
                Poll::Pending if self.is_cancelled(cx) => Poll::Ready(Cause::Cancelled),
                Poll::Pending => Poll::Pending,
            });
            stopped.await
        };
        outbox.unsent.is_empty().then_some(()).ok_or(cause)
    }

    /// Sends every message to one output.
    pub(super) async fn forward(
        &mut self,
        outbox: &mut Outbox<T>,
        output: &Sender<T>,
    ) -> Result<(), Cause> {
        while self.take(&mut outbox.unsent).await? {
            self.send(outbox, output).await?;
        }
        Ok(())
    }
}

impl<'p, T: Clone, G: Future, S: Future> Pump<'_, 'p, T, [Sender<T>], G, S> {
    /// Sends a copy of every message to each output, and returns `false` at the end of the source.
    /// It returns `true` earlier, after a message for which fewer than `fewest` outputs were open.
    /// On failure, it leaves a copy in `outbox`.
    pub(super) async fn forward_to_all(
        &mut self,
        outbox: &mut Outbox<T>,
        fewest: usize,
    ) -> Result<bool, Cause> {
        let (mut copies, held) = (Copies::new(self.outputs), &mut outbox.unsent);
        while self.take(held).await? {
            let count = copies.start(held);
            self.source.pacer.note(count.saturating_sub(1));
            poll_fn(|cx| match copies.poll(cx, held) {
                Poll::Ready(true) => Poll::Ready(Ok(())),
                Poll::Ready(false) => Poll::Ready(Err(Cause::Disconnected)),
                Poll::Pending if !self.is_cancelled(cx) => Poll::Pending,
                Poll::Pending if copies.withdraw(held) => Poll::Ready(Err(Cause::Cancelled)),
                Poll::Pending => Poll::Ready(Ok(())),
            })
            .await?;
            held.clear();
            outbox.sent += 1;
            if count < fewest {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
