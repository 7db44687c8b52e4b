//! Peers that never sleep. As with ringway's `BusySpin`, a producer's thread spins for room too.

use std::hint::spin_loop;
use std::task::{Context, Poll, Waker};

use crossfire::flavor::Flavor;
use crossfire::select::Multiplex;
use crossfire::spsc::Array;
use crossfire::{AsyncTx, TryRecvError, TrySendError};
use futures::StreamExt;

use super::{Buffered, Layout, Merged, Opened, multiplex};
use crate::contenders::{Outcome, Payload, Put, PutAsync, Take};

/// A sender or a merge that retries at once.
pub struct Spinning<E>(E);

pub fn multiplex<M: Payload>(layout: &Layout) -> Opened<M, Spinning<Multiplex<Array<M>>>> {
    multiplex::bounded(layout).map(spinning)
}

pub fn buffered<M: Payload>(layout: &Layout) -> Opened<M, Spinning<Buffered<M>>> {
    Buffered::open(layout).map(spinning)
}

fn spinning<S, R>((senders, merge): (Vec<S>, R)) -> (Vec<Spinning<S>>, Spinning<R>) {
    (senders.into_iter().map(Spinning).collect(), Spinning(merge))
}

impl<M: Payload, F: Flavor<Item = M>, R: Merged<M, Sender = AsyncTx<F>>> Merged<M> for Spinning<R> {
    type Sender = Spinning<AsyncTx<F>>;

    fn add(&mut self, layout: &Layout) -> Option<Self::Sender> {
        self.0.add(layout).map(Spinning)
    }
}

impl<M: Payload, F: Flavor<Item = M>> Put<M> for Spinning<AsyncTx<F>> {
    #[inline(always)]
    fn put(&mut self, mut message: M) -> bool {
        loop {
            match self.0.try_send(message) {
                Err(TrySendError::Full(refused)) => message = refused,
                result => return result.is_ok(),
            }
            spin_loop();
        }
    }
}

impl<M: Payload, F: Flavor<Item = M>> PutAsync<M> for Spinning<AsyncTx<F>> {
    #[inline(always)]
    fn put_async(&mut self, message: M) -> impl Future<Output = impl Outcome<()>> + Send {
        self.0.put_async(message)
    }

    fn for_thread(self) -> impl Put<M> {
        self
    }
}

impl<M: Payload> Take<M> for Spinning<Multiplex<Array<M>>> {
    #[inline(always)]
    fn take(&mut self) -> Option<M> {
        loop {
            match self.0.try_recv() {
                Err(TryRecvError::Empty) => spin_loop(),
                next => return next.ok(),
            }
        }
    }
}

impl<M: Payload> Take<M> for Spinning<Buffered<M>> {
    #[inline(always)]
    fn take(&mut self) -> Option<M> {
        loop {
            match (self.0.0).poll_next_unpin(&mut Context::from_waker(Waker::noop())) {
                Poll::Ready(next) => return next,
                Poll::Pending => spin_loop(),
            }
        }
    }
}
