//! The stage whose function gets the channels themselves.
//!
//! The function may use them in any way, so it gets channels of its own, and a task on either side
//! does the counting.

use std::future::{pending, ready};

use ringway::{Receiver, Sender};

use super::link::forward;
use super::options::Kind;
use super::policy::{Decision, RetriesUsed};
use super::stage::{Halted, Tally};
use super::task::{back_off, catch_panic};
use super::wiring::{Input, Site};
use super::{BoxError, Cause, Event, Pipeline, Policy};
use crate::{CancelToken, Cancelled, RecvCancelError, SendCancelError};

impl<T: Send + 'static, In> Pipeline<T, In> {
    /// Adds a long-lived stage that reads and writes the channels itself, on a thread of its own.
    ///
    /// When the pipeline stops, both channels close and the token is cancelled. When `stage`
    /// returns, its output ends and the stages before it stop. Its error policy applies to the
    /// whole call: a retry calls it again with the same channels, and a skip ends the stage.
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

/// One of the function's channels. Dropping it closes the channel, which releases a function that
/// is blocked on it, and then gives `settle` the number of items that were left inside.
struct Tap<T> {
    channel: Receiver<T>,
    tally: Tally,
    settle: fn(&mut Tally, u64),
}

impl<T> Drop for Tap<T> {
    fn drop(&mut self) {
        self.channel.close();
        (self.settle)(&mut self.tally, self.channel.try_iter().count() as u64);
    }
}

fn wire<I, O, F, Fut>(mut site: Site<'_, O>, input: Input<I>, blocks: bool, mut function: F)
where
    I: Send + 'static,
    O: Send + 'static,
    F: FnMut(Receiver<I>, Sender<O>, CancelToken) -> Fut + Send + 'static,
    Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
{
    let (feed, function_input) = ringway::bounded(input.prefetch);
    let (function_output, results) = ringway::bounded(site.settings.buffer.clamp(1, 64));

    let mut inlet = input.inlet(&site.stage, 1);
    let upstream_stop = input.upstream_stop.clone();
    let fed = Tap {
        channel: function_input.clone(),
        tally: Tally::new(&site.stage),
        settle: |tally, unread| tally.counts.completed -= unread,
    };
    site.spawn(async move {
        let mut fed = fed;
        let feeding = async {
            while let Some(item) = inlet.next().await? {
                if feed.send_async(item).await.is_err() {
                    break;
                }
                fed.tally.counts.completed += 1;
            }
            feed.close();
            // What is left unread is known only once the function has returned.
            pending().await
        };
        upstream_stop.run(feeding).await.unwrap_or(Ok(()))
    });

    let mut outlet = site.outlet();
    let emitted = Tap {
        channel: results,
        tally: Tally::new(&site.stage),
        settle: |tally, unsent| tally.counts.emitted += unsent,
    };
    site.spawn(async move {
        let mut emitted = emitted;
        let counts = &mut emitted.tally.counts;
        forward(&emitted.channel, &mut outlet, || counts.emitted += 1).await
    });

    let mut tally = Tally::new(&site.stage);
    let (policy, upstream_stop) = (input.policy, input.upstream_stop);
    site.spawn_on(blocks || site.settings.own_threads, async move {
        let mut used = RetriesUsed::default();
        loop {
            let (input, output) = (function_input.clone(), function_output.clone());
            let token = tally.stage.stop.child();
            let returned = catch_panic(async { function(input, output, token).await }).await;
            let cause = match returned {
                Ok(Ok(())) => break,
                Ok(Err(error))
                    if is_interruption::<O>(&error) && tally.stage.stop.is_cancelled() =>
                {
                    return Err(Halted);
                }
                Ok(Err(error)) => Cause::from_error(error),
                Err(panic) => panic,
            };
            if !should_retry(&policy, cause, &mut used, &mut tally).await? {
                break;
            }
        }
        function_output.close();
        upstream_stop.cancel();
        Ok(())
    });
}

/// Whether `error` is what a stop makes the function's channels or token return.
fn is_interruption<O: Send + 'static>(error: &BoxError) -> bool {
    error.is::<ringway::SendError<O>>()
        || error.is::<ringway::SendError<()>>()
        || error.is::<ringway::RecvError>()
        || error.is::<SendCancelError<O>>()
        || error.is::<RecvCancelError>()
        || error.is::<Cancelled>()
}

async fn should_retry<I>(
    policy: &Policy<I>,
    cause: Cause,
    used: &mut RetriesUsed,
    tally: &mut Tally,
) -> Result<bool, Halted> {
    let stage = &tally.stage;
    let error = stage.error(None, cause);
    match policy.decide(&error, 0, used).1 {
        Decision::RetryAfter(delay) => {
            stage.emit(Event::StageFailed(&error));
            back_off(delay).await;
            tally.counts.retries += 1;
            Ok(true)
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
