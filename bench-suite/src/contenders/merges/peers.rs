//! Other crates' merges of their own channels.

use std::sync::Arc;

use crossbeam_channel as crossbeam;
use ringway_combinators::Spawner;
use tokio::sync::mpsc;

use super::{Layout, Merged, Opened};
use crate::contenders::{Outcome, Payload, Take, TakeAsync};

fn crossbeam_channel<M>(capacity: usize) -> (crossbeam::Sender<M>, crossbeam::Receiver<M>) {
    Layout::either(capacity, crossbeam::bounded, crossbeam::unbounded)
}

fn flume_channel<M>(capacity: usize) -> (flume::Sender<M>, flume::Receiver<M>) {
    Layout::either(capacity, flume::bounded, flume::unbounded)
}

pub fn shared_crossbeam<M: Payload>(layout: &Layout) -> Opened<M, crossbeam::Receiver<M>> {
    Ok(layout.shared(crossbeam_channel))
}

impl<M: Payload> Merged<M> for crossbeam::Receiver<M> {
    type Sender = crossbeam::Sender<M>;
}

/// One tokio channel, and a way to start more tasks that feed it.
pub struct TokioOutput<M>(mpsc::Receiver<M>, mpsc::WeakSender<M>);

pub fn shared_tokio<M: Payload>(layout: &Layout) -> Opened<M, TokioOutput<M>> {
    layout.buffer()?;
    let (senders, output) = layout.shared(mpsc::channel);
    let merged = senders[0].downgrade();
    Ok((senders, TokioOutput(output, merged)))
}

pub fn tokio_tasks<M: Payload>(layout: &Layout) -> Opened<M, TokioOutput<M>> {
    let (merged, output) = mpsc::channel(layout.buffer()?);
    let senders = (0..layout.sources).map(|_| start_forwarding(merged.clone(), layout));
    let senders = senders.collect::<Result<_, _>>()?;
    Ok((senders, TokioOutput(output, merged.downgrade())))
}

/// Forwards in batches as large as ringway's task merge does.
fn start_forwarding<M: Payload>(
    merged: mpsc::Sender<M>,
    layout: &Layout,
) -> Result<mpsc::Sender<M>, String> {
    let (sender, mut source) = mpsc::channel(layout.capacity);
    let most = layout.capacity.min(64);
    let forward = async move {
        let mut batch = Vec::new();
        while source.recv_many(&mut batch, most).await > 0 {
            let Ok(permits) = merged.reserve_many(batch.len()).await else {
                break;
            };
            for (permit, message) in permits.zip(batch.drain(..)) {
                permit.send(message);
            }
        }
    };
    let spawned = layout.stage.tasks.spawn(Box::pin(forward));
    spawned.map(|()| sender).map_err(|error| error.to_string())
}

impl<M: Payload> Merged<M> for TokioOutput<M> {
    type Sender = mpsc::Sender<M>;

    fn add(&mut self, layout: &Layout) -> Option<Self::Sender> {
        start_forwarding(self.1.upgrade()?, layout).ok()
    }
}

impl<M: Payload> TakeAsync<M> for TokioOutput<M> {
    #[inline(always)]
    fn take_async(&mut self) -> impl Future<Output = impl Outcome<M>> + Send {
        self.0.recv()
    }

    fn for_thread(self) -> impl Take<M> {
        self.0
    }
}

/// One crossbeam `Select`, built once and reused, together with the receivers that it borrows.
pub struct OwningSelect<M> {
    // Declared first, so that it is dropped before the receivers.
    select: crossbeam::Select<'static>,
    first: Vec<crossbeam::Receiver<M>>,
    /// The later sources, until they close. Each has an address of its own.
    added: Vec<Option<Arc<crossbeam::Receiver<M>>>>,
    open: usize,
}

pub fn crossbeam_select<M: Payload>(layout: &Layout) -> Opened<M, OwningSelect<M>> {
    let (senders, first) = layout.channels(crossbeam_channel);
    let mut select = crossbeam::Select::new();
    for receiver in &first {
        // SAFETY: the receiver lives in the vector's heap block, which is never changed or moved
        // and outlives `select`; no reference leaves `OwningSelect`.
        select.recv(unsafe { &*std::ptr::from_ref(receiver) });
    }
    let merged = OwningSelect {
        select,
        first,
        added: Vec::new(),
        open: layout.sources,
    };
    Ok((senders, merged))
}

impl<M: Payload> Merged<M> for OwningSelect<M> {
    type Sender = crossbeam::Sender<M>;

    fn add(&mut self, layout: &Layout) -> Option<Self::Sender> {
        let (sender, receiver) = crossbeam_channel(layout.capacity);
        let receiver = Arc::new(receiver);
        // SAFETY: `added` keeps the receiver alive until it has been removed from `select`, or
        // `select` has been dropped; no reference leaves this struct.
        self.select.recv(unsafe { &*Arc::as_ptr(&receiver) });
        self.added.push(Some(receiver));
        self.open += 1;
        Some(sender)
    }

    fn has_ended(&self) -> bool {
        self.open == 0
    }
}

// Every select costs time in proportion to the sources, and so does the closing of each source.
impl<M: Payload> Take<M> for OwningSelect<M> {
    const DRAINS_SLOWLY: bool = true;

    #[inline(always)]
    fn take(&mut self) -> Option<M> {
        let operation = self.select.select();
        let index = operation.index();
        let later = index.checked_sub(self.first.len());
        let source = match later {
            None => &self.first[index],
            Some(later) => self.added[later].as_ref().expect("it is in the select"),
        };
        let message = operation.recv(source).ok();
        if message.is_none() {
            self.select.remove(index);
            self.open -= 1;
            if let Some(later) = later {
                self.added[later] = None;
            }
        }
        message
    }

    fn drain(&mut self, mut each: impl FnMut(M)) {
        let added = self.added.iter().flatten().map(Arc::as_ref);
        sweep(self.first.iter().chain(added).collect(), |source| {
            let next = source.try_recv();
            next.map(&mut each).map_err(|error| error.is_empty())
        });
    }
}

/// A `Selector` is used up by its wait, so one is built for each message.
pub struct FlumeSelector<M>(Vec<flume::Receiver<M>>);

pub fn flume_selector<M: Payload>(layout: &Layout) -> Opened<M, FlumeSelector<M>> {
    let (senders, receivers) = layout.channels(flume_channel);
    Ok((senders, FlumeSelector(receivers)))
}

impl<M: Payload> Merged<M> for FlumeSelector<M> {
    type Sender = flume::Sender<M>;

    fn add(&mut self, layout: &Layout) -> Option<Self::Sender> {
        let (sender, receiver) = flume_channel(layout.capacity);
        self.0.push(receiver);
        Some(sender)
    }

    fn has_ended(&self) -> bool {
        self.0.is_empty()
    }
}

impl<M: Payload> Take<M> for FlumeSelector<M> {
    const DRAINS_SLOWLY: bool = true;

    fn take(&mut self) -> Option<M> {
        let mut selector = flume::Selector::new();
        for (index, source) in self.0.iter().enumerate() {
            selector = selector.recv(source, move |next| next.map_err(|_| index));
        }
        let next = selector.wait();
        next.map_err(|closed| self.0.swap_remove(closed)).ok()
    }

    fn drain(&mut self, mut each: impl FnMut(M)) {
        sweep(self.0.iter().collect(), |source| {
            let next = source.try_recv().map(&mut each);
            next.map_err(|error| error == flume::TryRecvError::Empty)
        });
    }
}

/// Empties `sources` one by one until all have closed. An error says if its source is still open.
fn sweep<R>(mut sources: Vec<&R>, mut try_take: impl FnMut(&R) -> Result<(), bool>) {
    while !sources.is_empty() {
        sources.retain(|source| {
            loop {
                if let Err(is_open) = try_take(source) {
                    break is_open;
                }
            }
        });
        std::thread::yield_now();
    }
}
