//! Senders that send as fast as they can, and receivers that count what arrives.

use std::sync::Arc;

use super::Cores;
use super::crew::{Crew, Tally, Window};
use crate::channels::contenders::{
    AsyncJob, BlockingJob, Ends, Message, Outcome, Put, PutAsync, Shape, Take, TakeAsync,
};

/// The number of messages in a batch.
pub const BATCH: usize = 64;

/// Gives each sender values of its own, so that one's loss is not hidden by another's duplicate.
fn first_value(sender: usize) -> u64 {
    (sender as u64) << 40
}

pub fn send_all<M: Message>(mut tx: impl Put<M>, first: u64, window: &Window) -> Tally {
    let mut value = first;
    while !window.is_over() && tx.put(M::new(value)) {
        value += 1;
    }
    Tally::of_sender(first..value)
}

pub fn receive_all<M: Message, R: Take<M>>(mut rx: R, window: &Window) -> Tally {
    let mut tally = Tally::default();
    while let Some(message) = rx.take() {
        tally.receive(message.value(), window);
        if R::DRAINS_SLOWLY && window.is_over() {
            break;
        }
    }
    rx.drain(|message| tally.received.add(message.value()));
    tally
}

pub async fn send_all_async(mut tx: impl PutAsync<u64>, first: u64, window: Arc<Window>) -> Tally {
    let mut value = first;
    while !window.is_over() && tx.put_async(value).await.success().is_some() {
        value += 1;
    }
    Tally::of_sender(first..value)
}

pub async fn receive_all_async(mut rx: impl TakeAsync<u64>, window: Arc<Window>) -> Tally {
    let mut tally = Tally::default();
    while let Some(value) = rx.take_async().await.success() {
        tally.receive(value, &window);
    }
    tally
}

/// One thread that sends a message and then receives it.
pub struct Uncontended<'a>(pub &'a mut Crew, pub Cores);

impl BlockingJob<u64> for Uncontended<'_> {
    type Output = ();

    fn run<S: Put<u64>, R: Take<u64>>(self, open: impl Fn() -> Ends<S, R>) {
        let (tx, rx) = super::only_pair(open());
        self.0.thread(self.1.sender, move |window| {
            super::latency::ping(tx, rx, window)
        });
    }
}

/// A thread for each end.
pub struct Threads<'a>(pub &'a mut Crew, pub Cores);

impl<M: Message> BlockingJob<M> for Threads<'_> {
    type Output = ();

    fn run<S: Put<M>, R: Take<M>>(self, open: impl Fn() -> Ends<S, R>) {
        let (senders, receivers) = open();
        for rx in receivers {
            self.0
                .thread(self.1.receiver, move |window| receive_all(rx, window));
        }
        for (index, tx) in senders.into_iter().enumerate() {
            self.0.thread(self.1.sender, move |window| {
                send_all(tx, first_value(index), window)
            });
        }
    }
}

/// A task for each end.
pub struct Tasks<'a>(pub &'a mut Crew);

impl AsyncJob<u64> for Tasks<'_> {
    type Output = ();

    fn run<S: PutAsync<u64>, R: TakeAsync<u64>>(self, open: impl Fn() -> Ends<S, R>) {
        let (senders, receivers) = open();
        for rx in receivers {
            self.0.task(|window| receive_all_async(rx, window));
        }
        for (index, tx) in senders.into_iter().enumerate() {
            self.0
                .task(|window| send_all_async(tx, first_value(index), window));
        }
    }
}

/// Which way messages cross between a thread and a task.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Crossing {
    ThreadToTask,
    TaskToThread,
    RoundTrip,
}

/// A thread at one end and a task at the other.
pub struct Mixed<'a>(pub &'a mut Crew, pub Crossing);

impl AsyncJob<u64> for Mixed<'_> {
    type Output = ();

    fn run<S: PutAsync<u64>, R: TakeAsync<u64>>(self, open: impl Fn() -> Ends<S, R>) {
        let Self(crew, crossing) = self;
        let (tx, mut rx) = super::only_pair(open());
        match crossing {
            Crossing::ThreadToTask => {
                crew.task(|window| receive_all_async(rx, window));
                crew.thread(None, move |window| send_all(tx.for_thread(), 0, window));
            }
            Crossing::TaskToThread => {
                crew.thread(None, move |window| receive_all(rx.for_thread(), window));
                crew.task(|window| send_all_async(tx, 0, window));
            }
            Crossing::RoundTrip => {
                let (mut reply_tx, reply_rx) = super::only_pair(open());
                crew.task(|_| async move {
                    loop {
                        let Some(value) = rx.take_async().await.success() else {
                            break Tally::default();
                        };
                        reply_tx.put_async(value).await.success();
                    }
                });
                crew.thread(None, move |window| {
                    super::latency::ping(tx.for_thread(), reply_rx.for_thread(), window)
                });
            }
        }
    }
}

/// ringway's `send_many` and `recv_many`, with a thread for each end.
pub fn start_batches(crew: &mut Crew, shape: Shape, cores: Cores) {
    let (tx, rx) = ringway::bounded::<u64>(shape.capacity);
    for rx in vec![rx; shape.receivers] {
        crew.thread(cores.receiver, move |window| {
            let (mut tally, mut batch) = (Tally::default(), Vec::with_capacity(BATCH));
            while rx.recv_many(&mut batch, BATCH).is_ok() {
                batch
                    .drain(..)
                    .for_each(|value| tally.receive(value, window));
            }
            tally
        });
    }
    for (index, tx) in vec![tx; shape.senders].into_iter().enumerate() {
        crew.thread(cores.sender, move |window| {
            let first = first_value(index);
            let (mut next, mut batch) = (first, Vec::with_capacity(BATCH));
            while !window.is_over() {
                batch.extend(next..next + BATCH as u64);
                next += BATCH as u64;
                if tx.send_many(&mut batch).is_err() {
                    break;
                }
            }
            Tally::of_sender(first..next)
        });
    }
}
