//! Making one flow of many.

use std::task::{Poll, ready};

use super::Flow;
use super::set::FlowSet;

/// Merges flows of any origin, in turns of one message. Idle ones cost nothing.
///
/// A source that panics is dropped, so a reader that catches the panic can read on to the end.
///
/// For receivers alone, [`merge`](crate::merge) is faster.
///
/// ```
/// use ringway_combinators::{Flow, merge_streams};
///
/// let stream = futures::stream::iter([1, 3]);
/// let merged = merge_streams([Flow::new(stream), Flow::of([2, 4])]);
/// assert_eq!(Vec::from_iter(merged), [1, 2, 3, 4]);
/// ```
#[doc(alias = "select_all")]
pub fn merge_streams<'a, T: 'a>(
    sources: impl IntoIterator<Item: Into<Flow<'a, T>>>,
) -> Flow<'a, T> {
    let set = FlowSet::new(sources);
    Flow::from_step(set, move |set, cx, reading| {
        let mut item = None;
        ready!(set.poll_message(cx, reading, &mut item));
        Poll::Ready(item)
    })
}

/// Like [`merge_streams`], with each message beside the tag of its source.
///
/// ```
/// use ringway_combinators::{Flow, merge_tagged};
///
/// let merged = merge_tagged([("a", Flow::of([1, 2])), ("b", Flow::of([9]))]);
/// assert_eq!(Vec::from_iter(merged), [("a", 1), ("b", 9), ("a", 2)]);
/// ```
pub fn merge_tagged<'a, K: Clone + Send + 'a, T: 'a>(
    sources: impl IntoIterator<Item = (K, impl Into<Flow<'a, T>>)>,
) -> Flow<'a, (K, T)> {
    let (tags, set) = FlowSet::tagged(sources);
    Flow::from_step(set, move |set, cx, reading| {
        let mut item = None;
        let index = ready!(set.poll_message(cx, reading, &mut item));
        Poll::Ready(index.map(|index| tags[index].clone()).zip(item))
    })
}

/// What one source of [`merge_with_progress`] has done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress<T, E> {
    /// The merge has begun. Every source reports this before any reports more.
    Started,
    /// The source gave a value.
    Item(T),
    /// The source ended without an error.
    Finished,
    /// The source gave an error, and was dropped.
    Failed(E),
}

/// Merges fallible sources, and reports when each starts, finishes or fails.
///
/// A source ends at its first error. The others go on.
///
/// ```
/// use ringway_combinators::Progress::{Failed, Finished, Item, Started};
/// use ringway_combinators::{Flow, merge_with_progress};
///
/// let events = merge_with_progress([("a", Flow::of([Ok(1)])), ("b", Flow::of([Err("no")]))]);
/// assert_eq!(
///     Vec::from_iter(events),
///     [("a", Started), ("b", Started), ("a", Item(1)), ("b", Failed("no")), ("a", Finished)],
/// );
/// ```
pub fn merge_with_progress<'a, K: Clone + Send + 'a, T: 'a, E: 'a>(
    sources: impl IntoIterator<Item = (K, impl Into<Flow<'a, Result<T, E>>>)>,
) -> Flow<'a, (K, Progress<T, E>)> {
    let (tags, set) = FlowSet::tagged(sources);
    let mut unannounced = 0..tags.len();
    Flow::from_step(set, move |set, cx, reading| {
        if let Some(index) = unannounced.next() {
            return Poll::Ready(Some((tags[index].clone(), Progress::Started)));
        }
        let mut item = None;
        let Some(index) = ready!(set.poll_next(cx, reading, &mut item)) else {
            return Poll::Ready(None);
        };
        let progress = match item {
            Some(Ok(item)) => Progress::Item(item),
            Some(Err(error)) => {
                set.remove(index);
                Progress::Failed(error)
            }
            None => Progress::Finished,
        };
        Poll::Ready(Some((tags[index].clone(), progress)))
    })
}

/// Follows the first source to give a message to its end, and drops the others at that moment.
///
/// A source that ends without a message cannot win. Of those ready at the start, the first listed
/// does.
///
/// ```
/// use ringway_combinators::{Flow, race};
///
/// let (slow_tx, slow) = ringway::bounded(1);
/// let winner = race([("slow", Flow::from(slow)), ("fast", Flow::of([1, 2]))]);
/// assert_eq!(Vec::from_iter(winner), [("fast", 1), ("fast", 2)]);
/// assert!(slow_tx.send(0).is_err());
/// ```
pub fn race<'a, K: Clone + Send + 'a, T: 'a>(
    sources: impl IntoIterator<Item = (K, impl Into<Flow<'a, T>>)>,
) -> Flow<'a, (K, T)> {
    let (tags, set) = FlowSet::tagged(sources);
    let mut decided = false;
    Flow::from_step(set, move |set, cx, reading| {
        let mut item = None;
        let Some(winner) = ready!(set.poll_message(cx, reading, &mut item)) else {
            return Poll::Ready(None);
        };
        if !std::mem::replace(&mut decided, true) {
            for loser in (0..tags.len()).filter(|&index| index != winner) {
                set.remove(loser);
            }
        }
        Poll::Ready(Some(tags[winner].clone()).zip(item))
    })
}

/// Reads each source to its end before it starts on the next.
///
/// ```
/// use ringway_combinators::{Flow, concat};
///
/// let joined = concat([Flow::of([1, 2]), Flow::of([3])]);
/// assert_eq!(Vec::from_iter(joined), [1, 2, 3]);
/// ```
#[doc(alias = "chain")]
pub fn concat<'a, T: 'a, S: Into<Flow<'a, T>> + 'a>(
    sources: impl IntoIterator<Item = S, IntoIter: Send + 'a>,
) -> Flow<'a, T> {
    bridge(Flow::of(sources))
}

/// Like [`concat`](fn@concat), for sources that arrive over a channel themselves.
///
/// ```
/// let (tx, channels) = ringway::bounded(2);
/// for number in [1, 2] {
///     let (inner_tx, inner) = ringway::bounded(1);
///     inner_tx.send(number).unwrap();
///     tx.send(inner).unwrap();
/// }
/// drop(tx);
/// assert_eq!(Vec::from_iter(ringway_combinators::bridge(channels)), [1, 2]);
/// ```
#[doc(alias = "flatten")]
pub fn bridge<'a, T: 'a, S: Into<Flow<'a, T>> + 'a>(
    sources: impl Into<Flow<'a, S>>,
) -> Flow<'a, T> {
    let inputs = (sources.into(), Flow::ended());
    Flow::from_step(inputs, |(sources, current), cx, reading| {
        loop {
            if let Some(item) = ready!(current.poll_step(cx, reading)) {
                return Poll::Ready(Some(item));
            }
            match ready!(sources.poll_step(cx, reading)) {
                Some(next) => *current = next.into(),
                None => return Poll::Ready(None),
            }
        }
    })
}
