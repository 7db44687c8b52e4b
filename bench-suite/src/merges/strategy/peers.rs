//! Other crates' merges, each over the channels that its users would give it.

use crossfire::select::{Multiplex, Mux};
use crossfire::spsc::Array;
use futures::stream::{SelectAll, Stream, StreamExt};
use futures_buffered::MergeBounded;
use tokio::sync::mpsc::{self, error::TrySendError};
use tokio_stream::StreamMap;
use tokio_stream::wrappers::ReceiverStream;

use super::{Opened, Shape, Strategy, channels};
use crate::merges::stage::Stage;
use crate::merges::tally::{Payload, Tally};

pub struct CrossbeamSelect<M>(Vec<crossbeam_channel::Receiver<M>>);

impl<M: Payload> Strategy<M> for CrossbeamSelect<M> {
    type Sender = crossbeam_channel::Sender<M>;

    fn open(shape: Shape, _: &Stage) -> Opened<Self::Sender, Self> {
        let (senders, receivers) = channels(shape, crossbeam_channel::bounded);
        Ok((senders, Self(receivers)))
    }

    #[inline]
    fn send(sender: &Self::Sender, message: M) -> bool {
        sender.send(message).is_ok()
    }

    async fn drain(self, tally: &mut Tally) {
        // One `Select` serves the whole run, and closed sources leave it.
        let mut select = crossbeam_channel::Select::new();
        for receiver in &self.0 {
            select.recv(receiver);
        }
        let mut open = self.0.len();
        let mut go_on = true;
        while go_on && open > 0 {
            let operation = select.select();
            let index = operation.index();
            go_on = match operation.recv(&self.0[index]) {
                Ok(message) => tally.accept(message),
                Err(_) => {
                    select.remove(index);
                    open -= 1;
                    tally.may_go_on()
                }
            };
        }
    }
}

/// Each source has one producer, so crossfire gets its faster single-producer channels.
pub struct CrossfireMultiplex<M: Payload>(Multiplex<Array<M>>);

impl<M: Payload> Strategy<M> for CrossfireMultiplex<M> {
    type Sender = crossfire::Tx<Mux<Array<M>>>;

    fn open(shape: Shape, _: &Stage) -> Opened<Self::Sender, Self> {
        let mut multiplex = Multiplex::new();
        let senders = (0..shape.sources)
            .map(|_| multiplex.bounded_tx(shape.capacity))
            .collect();
        Ok((senders, Self(multiplex)))
    }

    #[inline]
    fn send(sender: &Self::Sender, message: M) -> bool {
        sender.send(message).is_ok()
    }

    async fn drain(self, tally: &mut Tally) {
        while self.0.recv().is_ok_and(|message| tally.accept(message)) {}
    }
}

/// A stream that merges tokio channels.
pub trait StreamMerge<M>: Stream + Unpin + Send + 'static {
    fn of(sources: impl Iterator<Item = ReceiverStream<M>>) -> Self;
    fn message(item: Self::Item) -> M;
}

impl<M: Payload> StreamMerge<M> for SelectAll<ReceiverStream<M>> {
    fn of(sources: impl Iterator<Item = ReceiverStream<M>>) -> Self {
        futures::stream::select_all(sources)
    }

    fn message(item: M) -> M {
        item
    }
}

impl<M: Payload> StreamMerge<M> for MergeBounded<ReceiverStream<M>> {
    fn of(sources: impl Iterator<Item = ReceiverStream<M>>) -> Self {
        sources.collect()
    }

    fn message(item: M) -> M {
        item
    }
}

impl<M: Payload> StreamMerge<M> for StreamMap<usize, ReceiverStream<M>> {
    fn of(sources: impl Iterator<Item = ReceiverStream<M>>) -> Self {
        // `insert` would search all earlier keys each time.
        let mut map = StreamMap::new();
        map.extend(sources.enumerate());
        map
    }

    fn message((_, message): (usize, M)) -> M {
        message
    }
}

/// A merged stream, polled by a thread of its own. There no cooperative budget interrupts it.
pub struct Polled<S>(S);

pub type FuturesSelectAll<M> = Polled<SelectAll<ReceiverStream<M>>>;
pub type FuturesBuffered<M> = Polled<MergeBounded<ReceiverStream<M>>>;
pub type TokioStreamMap<M> = Polled<StreamMap<usize, ReceiverStream<M>>>;

impl<M: Payload, S: StreamMerge<M>> Strategy<M> for Polled<S> {
    type Sender = mpsc::Sender<M>;

    fn open(shape: Shape, _: &Stage) -> Opened<Self::Sender, Self> {
        let (senders, receivers) = channels(shape, mpsc::channel);
        Ok((
            senders,
            Self(S::of(receivers.into_iter().map(ReceiverStream::new))),
        ))
    }

    #[inline]
    fn send(sender: &Self::Sender, message: M) -> bool {
        send_to_tokio(sender, message)
    }

    async fn drain(mut self, tally: &mut Tally) {
        while self
            .0
            .next()
            .await
            .is_some_and(|item| tally.accept(S::message(item)))
        {}
    }
}

pub struct TokioMpscTasks<M>(mpsc::Receiver<M>);

impl<M: Payload> Strategy<M> for TokioMpscTasks<M> {
    type Sender = mpsc::Sender<M>;
    const ON_TOKIO: bool = true;

    fn open(shape: Shape, stage: &Stage) -> Opened<Self::Sender, Self> {
        let (senders, receivers) = channels(shape, mpsc::channel);
        let (merged, output) = mpsc::channel(shape.capacity);
        for mut source in receivers {
            let merged = merged.clone();
            stage.tokio.spawn(async move {
                while let Some(message) = source.recv().await {
                    if merged.send(message).await.is_err() {
                        break;
                    }
                }
            });
        }
        Ok((senders, Self(output)))
    }

    #[inline]
    fn send(sender: &Self::Sender, message: M) -> bool {
        send_to_tokio(sender, message)
    }

    async fn drain(mut self, tally: &mut Tally) {
        while self
            .0
            .recv()
            .await
            .is_some_and(|message| tally.accept(message))
        {}
    }
}

/// `blocking_send` sets up an executor on every call, so it is kept for a full channel.
#[inline]
fn send_to_tokio<M>(sender: &mpsc::Sender<M>, message: M) -> bool {
    match sender.try_send(message) {
        Ok(()) => true,
        Err(TrySendError::Full(message)) => sender.blocking_send(message).is_ok(),
        Err(TrySendError::Closed(_)) => false,
    }
}
