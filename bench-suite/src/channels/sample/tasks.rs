//! Tasks on two tokio workers, and a task opposite a thread.

use std::future::poll_fn;
use std::marker::PhantomData;
use std::sync::Arc;
use std::task::Poll;

use super::Crew;
use super::ends::{hide_rx, hide_tx, only_pair};
use super::latency::start_pinging;
use super::tally::{Report, Tally, first_value};
use super::throughput::{start_receiver, start_sender};
use crate::contenders::{AsyncJob, Ends, Message, Outcome, PutAsync, Shape, TakeAsync};
use crate::harness::{Place, Window};

/// How some tasks are joined by channels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Network {
    /// This many channels of one shape, with a task for each end that runs flat out.
    Floods(usize, Shape),
    /// The same, but a sender gives way after each message, so its receiver nearly always waits.
    Trickles(usize, Shape),
    /// Rings of actors. Each reads its mailbox, and passes every message to one of the next few.
    Actors {
        rings: usize,
        actors: usize,
        /// In each ring. They are too few to fill a circle of mailboxes, which would deadlock.
        messages: usize,
        /// Its senders are how many others each actor writes to.
        mailbox: Shape,
    },
}

impl Network {
    /// That of each of its channels.
    pub fn shape(self) -> Shape {
        match self {
            Self::Floods(_, shape) | Self::Trickles(_, shape) => shape,
            Self::Actors { mailbox, .. } => mailbox,
        }
    }
}

async fn send_all<M: Message>(
    mut tx: impl PutAsync<M>,
    first: u64,
    gives_way: bool,
    window: Arc<Window>,
) -> Report {
    let mut value = first;
    while !window.is_over() && tx.put_async(M::new(value)).await.success().is_some() {
        value += 1;
        if gives_way {
            give_way().await;
        }
    }
    Tally::of_sender(first..value).into()
}

/// Goes to the back of the worker's queue. tokio's `yield_now` also polls its drivers.
fn give_way() -> impl Future<Output = ()> {
    let mut has_yielded = false;
    poll_fn(move |cx| match std::mem::replace(&mut has_yielded, true) {
        true => Poll::Ready(()),
        false => {
            cx.waker().wake_by_ref();
            Poll::Pending
        }
    })
}

async fn receive_all<M: Message>(mut rx: impl TakeAsync<M>, window: Arc<Window>) -> Report {
    let mut tally = Tally::default();
    while let Some(message) = rx.take_async().await.success() {
        tally.receive(message.value(), &window);
    }
    tally.into()
}

/// Sends `own` messages, and then passes on what comes. Once the window is over it passes one last
/// message to the very next actor, which so learns of it too, and only reads from then on.
async fn act<M: Message>(
    mut mailbox: impl TakeAsync<M>,
    mut others: Vec<impl PutAsync<M>>,
    mut own: usize,
    seed: u64,
    window: Arc<Window>,
) -> Report {
    let (mut tally, mut rng) = (Tally::default(), fastrand::Rng::with_seed(seed));
    loop {
        let value = if own > 0 {
            own -= 1;
            seed
        } else {
            let Some(message) = mailbox.take_async().await.success() else {
                break;
            };
            let value = message.value();
            tally.receive(value, &window);
            value + 1
        };
        let is_last = window.is_over();
        if !others.is_empty() {
            let next = if is_last {
                0
            } else {
                rng.usize(..others.len())
            };
            tally.sent.add(value);
            others[next].put_async(M::new(value)).await.success();
        }
        if is_last {
            others.clear();
        }
    }
    tally.into()
}

pub struct Tasks<'a, M>(pub &'a mut Crew, pub Network, pub PhantomData<M>);

impl<M: Message> AsyncJob<M> for Tasks<'_, M> {
    type Output = ();

    fn run<S: PutAsync<M>, R: TakeAsync<M>>(self, open: impl Fn() -> Ends<S, R>) {
        let Self(crew, network, _) = self;
        let window = crew.window.clone();
        match network {
            Network::Floods(channels, _) | Network::Trickles(channels, _) => {
                let gives_way = matches!(network, Network::Trickles(..));
                for _ in 0..channels {
                    let (senders, receivers) = open();
                    for rx in receivers {
                        crew.task(receive_all(rx, window.clone()));
                    }
                    for (index, tx) in senders.into_iter().enumerate() {
                        let first = first_value(index);
                        crew.task(send_all(tx, first, gives_way, window.clone()));
                    }
                }
            }
            Network::Actors {
                rings,
                actors,
                messages,
                mailbox,
            } => {
                for _ in 0..rings {
                    let mut channels = Vec::new();
                    channels.resize_with(actors, &open);
                    for actor in 0..actors {
                        let mut others = Vec::new();
                        for step in 1..=mailbox.senders {
                            others.extend(channels[(actor + step) % actors].0.pop());
                        }
                        let own = messages * (actor + 1) / actors - messages * actor / actors;
                        let (rx, seed) = (channels[actor].1.remove(0), first_value(actor));
                        crew.task(act(rx, others, own, seed, window.clone()));
                    }
                }
            }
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
        let ((tx, mut rx), window) = (only_pair(open()), crew.window.clone());
        match crossing {
            Crossing::ThreadToTask => {
                crew.task(receive_all(rx, window));
                start_sender(crew, Place::Sender, 0, hide_tx(tx.for_thread()));
            }
            Crossing::TaskToThread => {
                crew.task(send_all(tx, 0, false, window));
                start_receiver(crew, Place::Sender, hide_rx(rx.for_thread()));
            }
            Crossing::RoundTrip => {
                let (mut reply_tx, reply_rx) = only_pair(open());
                crew.task(async move {
                    loop {
                        let Some(value) = rx.take_async().await.success() else {
                            break Tally::default().into();
                        };
                        reply_tx.put_async(value).await.success();
                    }
                });
                start_pinging(
                    crew,
                    hide_tx(tx.for_thread()),
                    hide_rx(reply_rx.for_thread()),
                );
            }
        }
    }
}
