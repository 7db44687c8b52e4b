//! The stage whose function gets the channels themselves.
//!
//! The function may use them in any way, so it gets channels of its own, and a task on either side
//! does the counting.

use std::future::{pending, ready};
use std::pin::pin;

use ringway::{Receiver, Sender};

use super::link::{Inlet, Intake, forward};
use super::options::Kind;
use super::policy::{Decision, RetriesUsed};
use super::stage::{Halted, Tally};
use super::task::{Checkpoint, back_off};
use super::wiring::{Input, Site};
use super::worker::cause_of;
use super::{BoxError, Cause, Event, Pipeline, Policy};
use crate::CancelToken;
use crate::contract::{Outbox, Timer, catch_panic};

impl<T: Send + 'static, In> Pipeline<T, In> {
    /// Adds a long-lived stage that reads and writes the channels itself, on a thread of its own.
    ///
    /// When the pipeline stops, both channels close and the token is cancelled. When `stage`
    /// returns, its output ends and the stages before it stop. Its error policy applies to the
    /// whole call: a retry calls it again with the same channels, and a skip ends the stage.
    /// The pipeline's default policies are for single items, and do not apply.
    ///
    /// ```
    /// use ringway_combinators::{Pipeline, Threads};
    ///
    /// let totals = Pipeline::from_iter(1..)
    ///     .raw("running total", |input, output, _token| {
    ///         let mut total = 0;
    ///         for n in input.iter().take(4) {
    ///             total += n;
    ///             output.send(total)?;
    ///         }
    ///         Ok(())
    ///     })
    ///     .collect(&Threads)?;
    /// assert_eq!(totals, [1, 3, 6, 10]);
    /// # Ok::<(), ringway_combinators::pipeline::Error>(())
    /// ```
    pub fn raw<U, F>(self, name: &str, mut stage: F) -> Pipeline<U, T>
    where
        U: Send + 'static,
        F: FnMut(Receiver<T>, Sender<U>, CancelToken) -> Result<(), BoxError> + Send + 'static,
    {
        self.stage(name, Kind::Raw, |site, input| {
            wire(site, input, true, move |input, output, token| {
                ready(stage(input, output, token))
            });
            Ok(())
        })
    }

    /// The async form of [`raw`](Self::raw). Its future is dropped when the pipeline stops.
    pub fn raw_async<U, F, Fut>(self, name: &str, stage: F) -> Pipeline<U, T>
    where
        U: Send + 'static,
        F: FnMut(Receiver<T>, Sender<U>, CancelToken) -> Fut + Send + 'static,
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        self.stage(name, Kind::Raw, |site, input| {
            wire(site, input, false, stage);
            Ok(())
        })
    }
}

/// The way in to the function. Dropping it closes the channel, which releases a function that is
/// blocked on it, and counts what the function read.
struct Feed<T> {
    channel: (Sender<T>, Receiver<T>),
    outbox: Outbox<T>,
    tally: Tally,
}

impl<T> Feed<T> {
    async fn fill(&mut self, mut inlet: Inlet<T>, prefetch: usize) -> Result<(), Halted> {
        let sender = &self.channel.0;
        // Room first, so that no item is taken only to wait outside.
        while !sender.is_full() || sender.reserve_async().await.is_ok() {
            let room = prefetch.saturating_sub(sender.len()).max(1);
            let intake = inlet
                .append_to(&mut self.outbox.unsent, room, &mut Timer::Never)
                .await?;
            if intake == Intake::End || self.outbox.send(sender).await.is_err() {
                break;
            }
        }
        sender.close();
        // What is left unread is known only once the function has returned.
        pending().await
    }
}

impl<T> Drop for Feed<T> {
    fn drop(&mut self) {
        self.tally.counts.completed = self.outbox.sent - close_and_count(&self.channel.1);
    }
}

/// The way out, which closes in the same way and counts what the function sent.
struct Spout<T> {
    channel: Receiver<T>,
    tally: Tally,
}

impl<T> Drop for Spout<T> {
    fn drop(&mut self) {
        self.tally.counts.emitted += close_and_count(&self.channel);
    }
}

fn close_and_count<T>(channel: &Receiver<T>) -> u64 {
    channel.close();
    channel
        .try_recv_many(&mut Vec::new(), usize::MAX)
        .unwrap_or(0) as u64
}

fn wire<I, O, F, Fut>(mut site: Site<'_, O>, input: Input<I>, blocks: bool, mut function: F)
where
    I: Send + 'static,
    O: Send + 'static,
    F: FnMut(Receiver<I>, Sender<O>, CancelToken) -> Fut + Send + 'static,
    Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
{
    let prefetch = input.prefetch;
    let (feeder, function_input) = ringway::bounded(prefetch);
    let (function_output, results) = ringway::bounded(site.settings.buffer.clamp(1, 64));

    let inlet = input.inlet(&site.stage, 1);
    let upstream_stop = input.upstream_stop.clone();
    let mut feed = Feed {
        channel: (feeder, function_input.clone()),
        outbox: Outbox::new(),
        tally: Tally::new(&site.stage),
    };
    site.spawn(async move {
        // Pinned first, because this future has room for a message, and `run` would move it.
        let feeding = pin!(feed.fill(inlet, prefetch));
        upstream_stop.run(feeding).await.unwrap_or(Ok(()))
    });

    let mut outlet = site.outlet();
    let spout = Spout {
        channel: results,
        tally: Tally::new(&site.stage),
    };
    site.spawn(async move {
        let mut spout = spout;
        let counts = &mut spout.tally.counts;
        forward(&spout.channel, &mut outlet, |count| counts.emitted += count).await
    });

    let (tally, mut checkpoint) = (Tally::new(&site.stage), Checkpoint::new(&site.stage));
    let (policy, upstream_stop) = (input.policy, input.upstream_stop);
    site.spawn_on(blocks || site.settings.own_threads, async move {
        // Named whole, or the block would capture only a copy of one of its numbers.
        let mut tally = tally;
        let mut used = RetriesUsed::default();
        checkpoint.pass().await?;
        loop {
            let (input, output) = (function_input.clone(), function_output.clone());
            let token = tally.stage.stop.child();
            let call = async { Box::pin(function(input, output, token)).await };
            let Err(cause) = cause_of(catch_panic(pin!(call)).await) else {
                break;
            };
            if !should_retry(&policy, cause, &mut used, &mut checkpoint).await? {
                break;
            }
            tally.counts.retries += 1;
        }
        // The function may have returned because it saw a signal fire.
        checkpoint.confirm_running().await?;
        function_output.close();
        upstream_stop.cancel();
        Ok(())
    });
}

async fn should_retry<I>(
    policy: &Policy<I>,
    cause: Cause,
    used: &mut RetriesUsed,
    checkpoint: &mut Checkpoint,
) -> Result<bool, Halted> {
    let error = checkpoint.stage.error(None, cause);
    // The failure is the stage's, and no item's.
    let error = checkpoint.screen(error, &mut 0).await?;
    let stage = &checkpoint.stage;
    match policy.decide(&error, 0, used).1 {
        Decision::RetryAfter(delay) => {
            stage.emit(Event::StageFailed(&error));
            back_off(stage, delay).await;
            checkpoint.pass().await.map(|()| true)
        }
        Decision::Skip => {
            stage.record(&error);
            stage.emit(Event::StageFailed(&error));
            Ok(false)
        }
        // The options of a raw stage refuse the last two.
        Decision::Abort | Decision::DeadLetter(_) | Decision::Drain(_) => Err(stage.abort(error)),
    }
}
