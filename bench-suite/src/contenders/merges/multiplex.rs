//! crossfire's `Multiplex`. Each source has one producer, so it gets the faster single-producer channels.

use crossfire::flavor::Flavor;
use crossfire::select::{Multiplex, Mux};
use crossfire::spsc::{Array, List};
use crossfire::{AsyncTx, Tx};

use super::{Layout, Merged, Opened};
use crate::contenders::{Outcome, Payload, Put, PutAsync, Take};

pub fn bounded<M: Payload>(layout: &Layout) -> Opened<M, Multiplex<Array<M>>> {
    layout.buffer()?;
    with_sources(Multiplex::new(), layout)
}

pub fn unbounded<M: Payload>(layout: &Layout) -> Opened<M, Multiplex<List<M>>> {
    with_sources(Multiplex::new(), layout)
}

fn with_sources<M, R: Merged<M>>(mut merge: R, layout: &Layout) -> Opened<M, R> {
    let senders = (0..layout.sources).filter_map(|_| merge.add(layout));
    Ok((senders.collect(), merge))
}

impl<M: Payload> Merged<M> for Multiplex<Array<M>> {
    type Sender = AsyncTx<Mux<Array<M>>>;

    fn add(&mut self, layout: &Layout) -> Option<Self::Sender> {
        Some(self.bounded_tx(layout.capacity))
    }
}

impl<M: Payload> Merged<M> for Multiplex<List<M>> {
    type Sender = Tx<Mux<List<M>>>;

    fn add(&mut self, _: &Layout) -> Option<Self::Sender> {
        Some(self.new_tx())
    }
}

// A send to an unbounded channel never waits, so crossfire has no async form of it.
impl<M: Payload> PutAsync<M> for Tx<Mux<List<M>>> {
    #[inline(always)]
    fn put_async(&mut self, message: M) -> impl Future<Output = impl Outcome<()>> + Send {
        std::future::ready(self.put(message))
    }

    fn for_thread(self) -> impl Put<M> {
        self
    }
}

impl<M: Payload, F: Flavor<Item = M>> Take<M> for Multiplex<F> {
    #[inline(always)]
    fn take(&mut self) -> Option<M> {
        self.recv().ok()
    }
}
