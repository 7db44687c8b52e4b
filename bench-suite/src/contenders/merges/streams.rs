//! The merges of streams, each over the source channel that makes it fastest.

use std::pin::Pin;
use std::task::{Context, Poll};

use crossfire::spsc::Array;
use futures::stream::SelectAll;
use futures::{Stream, StreamExt};
use futures_buffered::{MergeBounded, MergeUnbounded};
use tokio_stream::StreamMap;

use super::{Layout, Merged, Opened};
use crate::contenders::{Outcome, Payload, PutAsync, Take, TakeAsync};

pub type Crossfire<M> = crossfire::stream::AsyncStream<Array<M>>;

/// The receiving end of a channel, as a stream.
pub trait Source: Stream<Item: Payload> + Payload + Sized {
    type Sender: PutAsync<Self::Item>;

    fn open(capacity: usize) -> (Self::Sender, Self);
}

impl<M: Payload> Source for Crossfire<M> {
    type Sender = crossfire::AsyncTx<Array<M>>;

    fn open(capacity: usize) -> (Self::Sender, Self) {
        let (sender, receiver) = crossfire::spsc::bounded_async(capacity);
        (sender, receiver.into_stream())
    }
}

impl<M: Payload> Source for tachyonix::Receiver<M> {
    type Sender = tachyonix::Sender<M>;

    fn open(capacity: usize) -> (Self::Sender, Self) {
        tachyonix::channel(capacity)
    }
}

#[cfg(feature = "chenal")]
impl<M: Payload> Source for chenal::mpsc::Rx<M> {
    type Sender = chenal::mpsc::MTx<M>;

    fn open(capacity: usize) -> (Self::Sender, Self) {
        chenal::mpsc::channel(capacity)
    }
}

/// A stream that merges sources.
pub trait StreamMerge: Stream<Item: Payload> + Payload + FromIterator<Self::Source> {
    type Source: Source<Item = Self::Item>;

    /// Whether it had room for `source`.
    fn add(&mut self, source: Self::Source) -> bool;
}

impl<S: Source> StreamMerge for SelectAll<S> {
    type Source = S;

    fn add(&mut self, source: S) -> bool {
        self.push(source);
        true
    }
}

impl<S: Source> StreamMerge for MergeBounded<S> {
    type Source = S;

    fn add(&mut self, source: S) -> bool {
        self.try_push(source).is_ok()
    }
}

/// A `MergeUnbounded` that ends. That of futures-buffered 0.2.14 keeps its sources in groups, and
/// stays `Pending` for ever if its last group and then another end in one poll.
pub struct Growing<S>(MergeUnbounded<S>);

impl<S: Source> FromIterator<S> for Growing<S> {
    fn from_iter<I: IntoIterator<Item = S>>(sources: I) -> Self {
        Self(sources.into_iter().collect())
    }
}

impl<S: Source> Stream for Growing<S> {
    type Item = S::Item;

    #[inline(always)]
    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<S::Item>> {
        match self.0.poll_next_unpin(cx) {
            Poll::Pending if self.0.is_empty() => Poll::Ready(None),
            poll => poll,
        }
    }
}

impl<S: Source> StreamMerge for Growing<S> {
    type Source = S;

    fn add(&mut self, source: S) -> bool {
        self.0.push(source);
        true
    }
}

/// A `StreamMap` whose keys are not looked at. It is filled through `extend`, which appends, where
/// `insert` would search all earlier keys.
pub struct Keyed<S>(StreamMap<(), S>);

impl<S> FromIterator<S> for Keyed<S> {
    fn from_iter<I: IntoIterator<Item = S>>(sources: I) -> Self {
        let mut map = StreamMap::new();
        map.extend(sources.into_iter().map(|source| ((), source)));
        Self(map)
    }
}

impl<S: Source> Stream for Keyed<S> {
    type Item = S::Item;

    #[inline(always)]
    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<S::Item>> {
        let next = self.0.poll_next_unpin(cx);
        next.map(|item| item.map(|((), message)| message))
    }
}

impl<S: Source> StreamMerge for Keyed<S> {
    type Source = S;

    fn add(&mut self, source: S) -> bool {
        self.0.extend([((), source)]);
        true
    }
}

/// A merged stream as a receiving end.
pub struct Streamed<S>(pub S);

impl<S: StreamMerge> Streamed<S> {
    pub fn open(layout: &Layout) -> Opened<S::Item, Self> {
        layout.buffer()?;
        let (senders, sources) = layout.channels(S::Source::open);
        Ok((senders, Self(sources.into_iter().collect())))
    }
}

impl<S: StreamMerge> Merged<S::Item> for Streamed<S> {
    type Sender = <S::Source as Source>::Sender;

    fn add(&mut self, layout: &Layout) -> Option<Self::Sender> {
        let (sender, source) = S::Source::open(layout.capacity);
        self.0.add(source).then_some(sender)
    }
}

impl<S: StreamMerge> TakeAsync<S::Item> for Streamed<S> {
    #[inline(always)]
    fn take_async(&mut self) -> impl Future<Output = impl Outcome<S::Item>> + Send {
        self.0.next()
    }

    fn for_thread(self) -> impl Take<S::Item> {
        self
    }
}

impl<S: StreamMerge> Take<S::Item> for Streamed<S> {
    fn take(&mut self) -> Option<S::Item> {
        futures::executor::block_on(self.0.next())
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    #[test]
    fn a_growing_merge_ends_when_all_its_groups_end_together() {
        // One more than fits in the first group.
        let (senders, sources): (Vec<_>, Vec<_>) = (0..33).map(|_| tachyonix::channel(1)).unzip();
        let mut merge = Growing::from_iter(sources);
        senders[32].try_send(7).unwrap();
        assert_eq!(merge.next().now_or_never(), Some(Some(7)));
        drop(senders);
        assert_eq!(merge.next().now_or_never(), Some(None));
    }
}
