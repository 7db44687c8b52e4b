//! Reading a flow to its end, and keeping what was read if that is cut short.

use std::collections::HashMap;
use std::future::poll_fn;
use std::hash::Hash;
use std::pin::pin;
use std::task::Poll;

use super::{Cause, Flow, Next, Progress, Stopped, merge_with_progress};
use crate::contract::Signal;
use crate::cooperate::give_way;

/// Collects every message, unless `signal` fires first.
///
/// Any future can be the signal, and [`std::future::pending`] is none. From a thread, wrap the call
/// in [`ringway::block_on`].
///
/// ```
/// use ringway_combinators::{CancelToken, Cause, Flow, collect};
///
/// let token = CancelToken::new();
/// let numbers = (1..).inspect(|&number| {
///     if number == 3 {
///         token.cancel();
///     }
/// });
/// let stopped = ringway::block_on(collect(Flow::of(numbers), &token)).unwrap_err();
/// assert_eq!((stopped.partial, stopped.cause), (vec![1, 2, 3], Cause::Cancelled));
/// ```
///
/// # Cancel safety
///
/// Dropping the future drops what it has collected. Stop it with the signal instead.
pub async fn collect<'a, T>(
    source: impl Into<Flow<'a, T>>,
    signal: impl IntoFuture,
) -> Result<Vec<T>, Stopped<Vec<T>>> {
    gather(source.into(), signal, Vec::new(), |all, item| {
        all.push(item);
        Ok(())
    })
    .await
}

/// Like [`collect`], but also stops at the first error.
///
/// # Cancel safety
///
/// As for [`collect`].
pub async fn try_collect<'a, T, E>(
    source: impl Into<Flow<'a, Result<T, E>>>,
    signal: impl IntoFuture,
) -> Result<Vec<T>, Stopped<Vec<T>, E>> {
    gather(source.into(), signal, Vec::new(), |all, item| {
        item.map(|value| all.push(value))
    })
    .await
}

/// Reads fallible sources at the same time, and collects their values by tag.
///
/// Every tag gets an entry. The first error is reported with its tag, and drops all the sources.
///
/// ```
/// use ringway_combinators::{Cause, Flow, collect_by_source};
///
/// let sources = [("a", Flow::of([Ok(1), Ok(2)])), ("b", Flow::of([Err("no")]))];
/// let job = collect_by_source(sources, std::future::pending::<()>());
/// let stopped = ringway::block_on(job).unwrap_err();
/// assert_eq!(stopped.cause, Cause::Failed(("b", "no")));
/// assert_eq!(stopped.partial["a"], [1]);
/// ```
///
/// # Cancel safety
///
/// As for [`collect`].
pub async fn collect_by_source<'a, K: Clone + Eq + Hash + Send + 'a, T: 'a, E: 'a>(
    sources: impl IntoIterator<Item = (K, impl Into<Flow<'a, Result<T, E>>>)>,
    signal: impl IntoFuture,
) -> Result<HashMap<K, Vec<T>>, Stopped<HashMap<K, Vec<T>>, (K, E)>> {
    let mut empty = HashMap::new();
    let events = merge_with_progress(sources.into_iter().inspect(|(tag, _)| {
        empty.insert(tag.clone(), Vec::new());
    }));
    gather(events, signal, empty, |groups, (tag, progress)| {
        match progress {
            Progress::Item(value) => groups.entry(tag).or_default().push(value),
            Progress::Failed(error) => return Err((tag, error)),
            Progress::Started | Progress::Finished => {}
        }
        Ok(())
    })
    .await
}

/// Drops every message and counts them, unless `signal` fires first.
///
/// # Cancel safety
///
/// Dropping the future loses only the count.
pub async fn drain<'a, T>(
    source: impl Into<Flow<'a, T>>,
    signal: impl IntoFuture,
) -> Result<usize, Stopped<usize>> {
    gather(source.into(), signal, 0, |count, _| {
        *count += 1;
        Ok(())
    })
    .await
}

async fn gather<T, P, E>(
    mut source: Flow<'_, T>,
    signal: impl IntoFuture,
    mut partial: P,
    mut add: impl FnMut(&mut P, T) -> Result<(), E>,
) -> Result<P, Stopped<P, E>> {
    let signal = pin!(signal.into_future());
    let mut signal = Signal::new(signal);
    let reading = poll_fn(|cx| {
        while !signal.has_fired(cx) {
            match source.poll_wanted(cx, &|| true) {
                Next::Ready(Some(item)) => add(&mut partial, item).map_err(Cause::Failed)?,
                Next::Ready(None) if signal.has_fired_by_now() => break,
                Next::Ready(None) => return Poll::Ready(Ok(())),
                Next::Idle => return Poll::Pending,
                Next::Interrupted => return give_way(cx),
            }
        }
        Poll::Ready(Err(Cause::Cancelled))
    });
    match reading.await {
        Ok(()) => Ok(partial),
        Err(cause) => Err(Stopped { partial, cause }),
    }
}
