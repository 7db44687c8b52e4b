//! Signals that stop a job, and the reports of a job that stopped early.

use std::convert::Infallible;
use std::error::Error;
use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use ringway::Receiver;

use crate::cooperate::give_way;
use crate::ready_queue::ReadyQueue;

/// Completes when any of `channels` is closed, with its position. With none it never completes.
///
/// It takes no messages, and does not wait for a closed channel to be drained.
///
/// ```
/// let (_first_tx, first) = ringway::bounded::<()>(1);
/// let (second_tx, second) = ringway::bounded::<()>(1);
/// drop(second_tx);
/// assert_eq!(ringway::block_on(ringway_combinators::any_closed([first, second])), 1);
/// ```
///
/// # Cancel safety
///
/// Dropping the future only drops the receivers.
pub fn any_closed<T, I>(channels: I) -> impl Future<Output = usize> + use<T, I>
where
    I: IntoIterator<Item = Receiver<T>>,
{
    let channels = Vec::from_iter(channels);
    async move {
        let mut signals: Vec<_> = channels.iter().map(Receiver::closed).collect();
        // A job polls its signal before each message, so a poll with no news must cost O(1).
        let mut ready = ReadyQueue::new();
        let any = ready.add_source();
        let mut latest: Option<Waker> = None;
        poll_fn(|cx| {
            // A job's last look has a waker of its own, and must not rely on a wake-up.
            let mut has_news = !latest.as_ref().is_some_and(|it| it.will_wake(cx.waker()));
            ready.drain(|_| has_news = true);
            if has_news {
                latest = Some(cx.waker().clone());
                let mut own_cx = Context::from_waker(ready.waker(any));
                let mut polls = signals.iter_mut().map(|it| Pin::new(it).poll(&mut own_cx));
                if let Some(position) = polls.position(|poll| poll.is_ready()) {
                    return Poll::Ready(position);
                }
            }
            match ready.sleep(cx.waker()) {
                true => Poll::Pending,
                false => give_way(cx),
            }
        })
        .await
    }
}

/// Completes when all of `channels` are closed: at once with none.
///
/// It takes no messages, and does not wait for a closed channel to be drained.
///
/// # Cancel safety
///
/// Dropping the future only drops the receivers.
pub fn all_closed<T, I>(channels: I) -> impl Future<Output = ()> + use<T, I>
where
    I: IntoIterator<Item = Receiver<T>>,
{
    let channels = Vec::from_iter(channels);
    async move {
        for channel in channels {
            channel.closed().await;
        }
    }
}

/// Why a job stopped before its source ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause<E = Infallible> {
    /// The signal fired.
    Cancelled,
    /// Nobody is left to send to.
    Disconnected,
    /// A source gave this error.
    Failed(E),
}

impl<E> Cause<E> {
    fn describe(&self) -> &'static str {
        match self {
            Self::Cancelled => "cancelled",
            Self::Disconnected => "the destination is disconnected",
            Self::Failed(_) => "a source failed",
        }
    }
}

/// A job that gathers messages stopped early.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stopped<P, E = Infallible> {
    /// What it had gathered.
    pub partial: P,
    /// Why it stopped.
    pub cause: Cause<E>,
}

impl<P, E: fmt::Debug> fmt::Debug for Stopped<P, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stopped")
            .field("cause", &self.cause)
            .finish_non_exhaustive()
    }
}

/// Shows a source's error through `Debug`, so that it can be any type, or a tag and an error.
impl<P, E: fmt::Debug> fmt::Display for Stopped<P, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "stopped early: {}", self.cause.describe())?;
        match &self.cause {
            Cause::Failed(error) => write!(f, ": {error:?}"),
            _ => Ok(()),
        }
    }
}

impl<P, E: fmt::Debug> Error for Stopped<P, E> {}

/// A job that sends messages on stopped early.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ForwardError<T, C = usize> {
    /// How many it had sent.
    pub sent: C,
    /// The message that it had taken from the source and could not send.
    pub unsent: Option<T>,
    /// Why it stopped.
    pub cause: Cause,
}

impl<T, C: fmt::Debug> fmt::Debug for ForwardError<T, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ForwardError")
            .field("sent", &self.sent)
            .field("cause", &self.cause)
            .finish_non_exhaustive()
    }
}

impl<T, C: fmt::Debug> fmt::Display for ForwardError<T, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { sent, cause, .. } = self;
        write!(f, "stopped after sending {sent:?}: {}", cause.describe())
    }
}

impl<T, C: fmt::Debug> Error for ForwardError<T, C> {}
