//! ringway's merges, and the baseline that does without one.

use std::marker::PhantomData;

use ringway::{Receiver, Sender};
use ringway_combinators::{Merge, SpawnError, Tokio, merge, try_merge_tasks, try_merge_tree};

use super::{Opened, Shape, Strategy, channels};
use crate::merges::stage::Stage;
use crate::merges::tally::{Payload, Tally};

impl<M: Payload> Strategy<M> for Merge<M> {
    type Sender = Sender<M>;

    fn open(shape: Shape, _: &Stage) -> Opened<Sender<M>, Self> {
        let (senders, receivers) = channels(shape, ringway::bounded);
        Ok((senders, merge(receivers)))
    }

    #[inline]
    fn send(sender: &Sender<M>, message: M) -> bool {
        sender.send(message).is_ok()
    }

    async fn drain(mut self, tally: &mut Tally) {
        while self.recv().is_ok_and(|message| tally.accept(message)) {}
    }
}

/// A way of getting every source's messages into one channel.
pub trait Wiring: Send + 'static {
    const ON_TOKIO: bool;

    fn wire<M: Payload>(shape: Shape, stage: &Stage) -> Wired<M>;
}

type Wired<M> = Result<(Vec<Sender<M>>, Receiver<M>), SpawnError>;

/// The one channel that `W` feeds.
pub struct Output<M, W>(Receiver<M>, PhantomData<W>);

impl<M: Payload, W: Wiring> Strategy<M> for Output<M, W> {
    type Sender = Sender<M>;
    const ON_TOKIO: bool = W::ON_TOKIO;

    fn open(shape: Shape, stage: &Stage) -> Opened<Sender<M>, Self> {
        let (senders, output) = W::wire(shape, stage).map_err(|error| error.to_string())?;
        Ok((senders, Self(output, PhantomData)))
    }

    #[inline]
    fn send(sender: &Sender<M>, message: M) -> bool {
        sender.send(message).is_ok()
    }

    async fn drain(self, tally: &mut Tally) {
        let output = self.0;
        if W::ON_TOKIO {
            while output
                .recv_async()
                .await
                .is_ok_and(|message| tally.accept(message))
            {}
        } else {
            while output.recv().is_ok_and(|message| tally.accept(message)) {}
        }
    }
}

pub struct TasksOnTokio;

impl Wiring for TasksOnTokio {
    const ON_TOKIO: bool = true;

    fn wire<M: Payload>(shape: Shape, stage: &Stage) -> Wired<M> {
        let (senders, receivers) = channels(shape, ringway::bounded);
        let tokio = Tokio::new(stage.tokio.clone());
        Ok((senders, try_merge_tasks(receivers, shape.capacity, &tokio)?))
    }
}

pub struct TasksOnThreads;

impl Wiring for TasksOnThreads {
    const ON_TOKIO: bool = false;

    fn wire<M: Payload>(shape: Shape, stage: &Stage) -> Wired<M> {
        let (senders, receivers) = channels(shape, ringway::bounded);
        Ok((
            senders,
            try_merge_tasks(receivers, shape.capacity, &stage.threads)?,
        ))
    }
}

pub struct Tree;

impl Wiring for Tree {
    const ON_TOKIO: bool = true;

    fn wire<M: Payload>(shape: Shape, stage: &Stage) -> Wired<M> {
        let (senders, receivers) = channels(shape, ringway::bounded);
        let tokio = Tokio::new(stage.tokio.clone());
        Ok((senders, try_merge_tree(receivers, shape.capacity, &tokio)?))
    }
}

pub struct SharedChannel;

impl Wiring for SharedChannel {
    const ON_TOKIO: bool = false;

    fn wire<M: Payload>(shape: Shape, _: &Stage) -> Wired<M> {
        let shares = if shape.prefilled { shape.sources } else { 1 };
        let (sender, receiver) = ringway::bounded(shape.capacity * shares);
        Ok((vec![sender; shape.sources], receiver))
    }
}
