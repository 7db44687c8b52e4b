//! The two steps of every job that sends a flow on: taking a message, and sending it.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};

use ringway::{SendError, SendFuture, Sender};

use super::{Cause, Flow, Next};
use crate::contract::{Outbox, Signal, TaskError};
use crate::cooperate::give_way;

/// The channels that a job sends to.
pub(super) trait Outputs {
    /// Whether nobody is left to send to.
    fn are_gone(&self) -> bool;
}

impl<T> Outputs for [Sender<T>] {
    fn are_gone(&self) -> bool {
        self.iter().all(Sender::is_closed)
    }
}

impl<A, B> Outputs for (&Sender<A>, &Sender<B>) {
    fn are_gone(&self) -> bool {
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
            gone: Signal::new(gone),
            signal: None,
        }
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
            gone: Signal::new(gone),
            signal: Some(Signal::new(signal)),
        }
    }

    fn is_cancelled(&mut self, cx: &mut Context<'_>) -> bool {
        (self.signal.as_mut()).is_some_and(|signal| signal.has_fired(cx))
    }

    /// Moves the next message to the end of `held`, or returns `false` at the end of the source.
    pub(super) async fn take(&mut self, held: &mut Vec<T>) -> Result<bool, Cause> {
        poll_fn(|cx| {
            if self.is_cancelled(cx) {
                return Poll::Ready(Err(Cause::Cancelled));
            }
            let outputs = self.outputs;
            if self.signal.is_none() && outputs.are_gone() {
                return Poll::Ready(Err(Cause::Disconnected));
            }
            // Asked even if the outputs are gone, so that a source that has ended is a success.
            match self.source.poll_wanted(cx, &|| !outputs.are_gone()) {
                Next::Ready(Some(message)) => {
                    held.push(message);
                    Poll::Ready(Ok(true))
                }
                Next::Ready(None) => Poll::Ready(Ok(false)),
                _ if outputs.are_gone() => Poll::Ready(Err(Cause::Disconnected)),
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
    /// Sends a copy of every message to each output. It waits for all the sends at once, so that
    /// their readers may come in any order.
    pub(super) async fn forward_to_all(&mut self, outbox: &mut Outbox<T>) -> Result<(), Cause> {
        let mut sends = Vec::new();
        while self.take(&mut outbox.unsent).await? {
            start_copies(&mut outbox.unsent, self.outputs, &mut sends);
            let mut live = sends.len();
            poll_fn(|cx| self.poll_copies(cx, &mut sends, &mut live, &mut outbox.unsent)).await?;
            outbox.sent += 1;
        }
        Ok(())
    }

    /// On failure, leaves one copy in `unsent`.
    fn poll_copies(
        &mut self,
        cx: &mut Context<'_>,
        sends: &mut Vec<SendFuture<'p, T>>,
        live: &mut usize,
        unsent: &mut Vec<T>,
    ) -> Poll<Result<(), Cause>> {
        sends.retain_mut(|send| match Pin::new(send).poll(cx) {
            Poll::Ready(Err(SendError(copy))) => {
                *live -= 1;
                if *live == 0 {
                    unsent.push(copy);
                }
                false
            }
            poll => poll.is_pending(),
        });
        if *live == 0 {
            return Poll::Ready(Err(Cause::Disconnected));
        }
        if !sends.is_empty() && !self.is_cancelled(cx) {
            return Poll::Pending;
        }
        withdraw_copies(sends, unsent);
        Poll::Ready(unsent.is_empty().then_some(()).ok_or(Cause::Cancelled))
    }
}

fn start_copies<'p, T: Clone>(
    held: &mut Vec<T>,
    outputs: &'p [Sender<T>],
    sends: &mut Vec<SendFuture<'p, T>>,
) {
    for _ in 1..outputs.len() {
        held.extend_from_within(..1);
    }
    for (output, copy) in outputs.iter().zip(held.drain(..)) {
        sends.push(output.send_async(copy));
    }
}

fn withdraw_copies<T>(sends: &mut Vec<SendFuture<'_, T>>, unsent: &mut Vec<T>) {
    while let Some(send) = sends.pop() {
        unsent.extend(send.cancel());
    }
    unsent.truncate(1);
}
