//! ringway's merges, and the baseline that does without one.

use std::future::poll_fn;
use std::task::{Poll, ready};

use ringway::{Builder, Receiver, Sender, WaitStrategy, spsc};
use ringway_combinators::{Event, Merge, SelectSet, Spawner};
use ringway_combinators::{merge, merge_spsc, try_merge_tasks, try_merge_tree};

use super::{Layout, Merged, Opened, SOURCE_CAPACITY, UNBOUNDED};
use crate::contenders::{Outcome, Payload, Take, TakeAsync};

fn channel<M>(capacity: usize) -> (Sender<M>, Receiver<M>) {
    Layout::either(capacity, ringway::bounded, ringway::unbounded)
}

pub fn select<M: Payload>(layout: &Layout) -> Opened<M, Merge<M>> {
    let (senders, receivers) = layout.channels(channel);
    Ok((senders, merge(receivers)))
}

pub fn select_park<M: Payload>(layout: &Layout) -> Opened<M, Merge<M>> {
    select_with(WaitStrategy::Park, layout)
}

pub fn select_spin<M: Payload>(layout: &Layout) -> Opened<M, Merge<M>> {
    select_with(WaitStrategy::BusySpin, layout)
}

fn select_with<M: Payload>(strategy: WaitStrategy, layout: &Layout) -> Opened<M, Merge<M>> {
    let builder = Builder::new().wait(strategy);
    let (senders, receivers) = layout.channels(|capacity| {
        Layout::either(capacity, |n| builder.bounded(n), || builder.unbounded())
    });
    Ok((senders, merge(receivers)))
}

/// What `merge` is made of, and takes new sources.
pub fn select_set<M: Payload>(layout: &Layout) -> Opened<M, SelectSet<M>> {
    select(layout).map(|(senders, merged)| (senders, merged.into_set()))
}

/// A merge or a set whose sources are one-to-one channels.
pub struct OverSpsc<R>(R);

pub fn select_spsc<M: Payload>(layout: &Layout) -> Opened<M, OverSpsc<Merge<M>>> {
    layout.buffer()?;
    let (senders, receivers) = layout.channels(spsc::bounded);
    Ok((senders, OverSpsc(merge_spsc(receivers))))
}

pub fn select_set_spsc<M: Payload>(layout: &Layout) -> Opened<M, OverSpsc<SelectSet<M>>> {
    select_spsc(layout).map(|(senders, merged)| (senders, OverSpsc(merged.0.into_set())))
}

pub fn tasks<M: Payload>(layout: &Layout) -> Opened<M, Receiver<M>> {
    forwarded(layout, &layout.stage.tasks)
}

pub fn threads<M: Payload>(layout: &Layout) -> Opened<M, Receiver<M>> {
    forwarded(layout, &layout.stage.threads)
}

/// The output of a task merge is always bounded.
fn output_capacity(layout: &Layout) -> usize {
    match layout.capacity {
        UNBOUNDED => SOURCE_CAPACITY,
        capacity => capacity,
    }
}

fn forwarded<M: Payload>(layout: &Layout, spawner: &dyn Spawner) -> Opened<M, Receiver<M>> {
    let (senders, receivers) = layout.channels(channel);
    let output = try_merge_tasks(receivers, output_capacity(layout), spawner);
    Ok((senders, output.map_err(|error| error.to_string())?))
}

pub fn tree<M: Payload>(layout: &Layout) -> Opened<M, Receiver<M>> {
    let (senders, receivers) = layout.channels(channel);
    let output = try_merge_tree(receivers, output_capacity(layout), &layout.stage.tasks);
    Ok((senders, output.map_err(|error| error.to_string())?))
}

pub fn shared<M: Payload>(layout: &Layout) -> Opened<M, Receiver<M>> {
    Ok(layout.shared(channel))
}

impl<M: Payload> Merged<M> for Receiver<M> {
    type Sender = Sender<M>;
}

impl<M: Payload> Merged<M> for Merge<M> {
    type Sender = Sender<M>;
}

impl<M: Payload> Take<M> for Merge<M> {
    #[inline(always)]
    fn take(&mut self) -> Option<M> {
        self.recv().ok()
    }
}

impl<M: Payload> TakeAsync<M> for Merge<M> {
    #[inline(always)]
    fn take_async(&mut self) -> impl Future<Output = impl Outcome<M>> + Send {
        self.recv_async()
    }

    fn for_thread(self) -> impl Take<M> {
        self
    }
}

impl<M: Payload> Merged<M> for SelectSet<M> {
    type Sender = Sender<M>;

    fn add(&mut self, layout: &Layout) -> Option<Sender<M>> {
        let (sender, receiver) = channel(layout.capacity);
        self.insert(receiver);
        Some(sender)
    }
}

impl<M: Payload> Take<M> for SelectSet<M> {
    #[inline(always)]
    fn take(&mut self) -> Option<M> {
        loop {
            if let Event::Message(_, message) = self.recv().ok()? {
                return Some(message);
            }
        }
    }
}

impl<M: Payload> TakeAsync<M> for SelectSet<M> {
    #[inline(always)]
    fn take_async(&mut self) -> impl Future<Output = impl Outcome<M>> + Send {
        poll_fn(|cx| {
            loop {
                match ready!(self.poll_recv(cx)) {
                    Ok(Event::Message(_, message)) => return Poll::Ready(Some(message)),
                    Ok(_) => {}
                    Err(_) => return Poll::Ready(None),
                }
            }
        })
    }

    fn for_thread(self) -> impl Take<M> {
        self
    }
}

impl<M: Payload> Merged<M> for OverSpsc<Merge<M>> {
    type Sender = spsc::Sender<M>;
}

impl<M: Payload> Merged<M> for OverSpsc<SelectSet<M>> {
    type Sender = spsc::Sender<M>;

    fn add(&mut self, layout: &Layout) -> Option<spsc::Sender<M>> {
        let (sender, receiver) = spsc::bounded(layout.capacity);
        self.0.insert_spsc(receiver);
        Some(sender)
    }
}

impl<M: Payload, R: Take<M>> Take<M> for OverSpsc<R> {
    #[inline(always)]
    fn take(&mut self) -> Option<M> {
        self.0.take()
    }
}
