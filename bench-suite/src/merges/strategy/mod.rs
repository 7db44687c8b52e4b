//! The Rust contenders, behind one interface that is resolved at compile time.

pub mod ours;
pub mod peers;

use super::stage::Stage;
use super::tally::{Payload, Tally};

/// The size of a merge.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub sources: usize,
    pub capacity: usize,
    /// Whether all sources are filled before anything is received, so that no send may block.
    pub prefilled: bool,
}

/// The senders of a merge's sources and its receiving end, or the reason why it cannot start.
pub type Opened<S, Merge> = Result<(Vec<S>, Merge), String>;

/// A way of merging. A value is the receiving end of one merge.
pub trait Strategy<M: Payload>: Sized + Send + 'static {
    type Sender: Send + 'static;

    /// Whether the consumer is a tokio task, beside the merge's own. Otherwise it is a thread.
    const ON_TOKIO: bool = false;

    /// Makes the sources and merges them.
    fn open(shape: Shape, stage: &Stage) -> Opened<Self::Sender, Self>;

    /// Sends from a thread, waiting for room. False means that the merge has gone.
    fn send(sender: &Self::Sender, message: M) -> bool;

    /// Receives one message at a time, until the merge ends or the tally says to stop.
    /// Off tokio it has a thread to itself, and may block.
    fn drain(self, tally: &mut Tally) -> impl Future<Output = ()> + Send;
}

/// One channel for each source.
fn channels<S, R>(shape: Shape, bounded: impl Fn(usize) -> (S, R)) -> (Vec<S>, Vec<R>) {
    (0..shape.sources).map(|_| bounded(shape.capacity)).unzip()
}
