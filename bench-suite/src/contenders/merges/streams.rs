//! The merges of streams, each over the source channel that makes it fastest.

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

impl<S: Source> StreamMerge for MergeUnbounded<S> {
    type Source = S;

    fn add(&mut self, source: S) -> bool {
        self.push(source);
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
    fn poll_next(
        mut self: std::pin::Pin<&mut Self>,
        cx: &mut std::task::Context<'_>,
    ) -> std::task::Poll<Option<S::Item>> {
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
pub struct Streamed<S>(S);

impl<S: StreamMerge> Streamed<S> {
    pub fn open(layout: &Layout) -> Opened<S::Item, Self> {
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
