//! Shapes that threaded programs have: pools, requests, channels used once, and selects.

use std::hint::black_box;
use std::marker::PhantomData;
use std::time::Duration;

use super::ends::{Hidden, hide_tx};
use super::tally::Tally;
use super::throughput::{places, repeat, start_receiver, start_sender};
use super::{Crew, Payload, Words};
use crate::contenders::libraries::{Library, LibraryJob};
use crate::contenders::{Message, Put, Shape, Take};
use crate::cpu;
use crate::harness::Place;

/// One thread hands out jobs, the workers work on them, and one thread collects the results.
pub fn pool(crew: &mut Crew, mut jobs: Hidden, mut results: Hidden) {
    for (mut rx, mut tx) in jobs.1.into_iter().zip(results.0) {
        crew.thread(Place::Free, move |window| {
            while let Some(job) = rx.take(window) {
                cpu::work_on(job);
                tx.put(job, window);
            }
            Tally::default().into()
        });
    }
    start_receiver(crew, Place::Free, results.1.remove(0));
    start_sender(crew, Place::Free, 0, jobs.0.remove(0));
}

/// This many clients, each of which sends a number to one server, with a new `bounded(1)` for a
/// reply of the given kind.
pub struct Requests<'a>(pub &'a mut Crew, pub usize, pub Payload);

/// One type for every kind of reply, so that the channel of requests is compiled once.
enum ReplyTo<L: Library> {
    Word(L::Sender<u64>),
    Words(L::Sender<Words>),
    Boxed(L::Sender<Box<u64>>),
}

impl LibraryJob for Requests<'_> {
    type Output = ();

    fn run<L: Library>(self) {
        fn ask<L: Library, M: Message>(
            value: u64,
            reply_to: fn(L::Sender<M>) -> ReplyTo<L>,
            send: &mut dyn Put<(u64, ReplyTo<L>)>,
        ) -> Option<u64> {
            let (reply, mut answer) = L::bounded(1);
            send.put((value, reply_to(reply)));
            answer.take().map(M::value)
        }
        let Self(crew, clients, payload) = self;
        let (asking, serving) = places(clients, 1);
        let (tx, mut rx) = L::bounded::<(u64, ReplyTo<L>)>(64);
        crew.thread(serving, move |_| {
            while let Some((value, reply_to)) = rx.take() {
                match reply_to {
                    ReplyTo::Word(mut reply) => reply.put(value),
                    ReplyTo::Words(mut reply) => reply.put(Message::new(value)),
                    ReplyTo::Boxed(mut reply) => reply.put(Box::new(value)),
                };
            }
            Tally::default().into()
        });
        for _ in 0..clients {
            let mut tx = tx.clone();
            crew.thread(asking, move |window| {
                repeat(window, |value| match payload {
                    Payload::Word => ask::<L, _>(value, ReplyTo::Word, &mut tx),
                    Payload::Words => ask::<L, _>(value, ReplyTo::Words, &mut tx),
                    Payload::Boxed => ask::<L, _>(value, ReplyTo::Boxed, &mut tx),
                })
            });
        }
    }
}

/// One thread that makes a channel, sends and receives one message, and drops it. Without a
/// capacity the channel is unbounded.
pub struct OneUse<'a, M>(pub &'a mut Crew, pub Option<usize>, pub PhantomData<M>);

impl<M: Message> LibraryJob for OneUse<'_, M> {
    type Output = ();

    fn run<L: Library>(self) {
        #[inline(always)]
        fn use_once<M: Message>(ends: (impl Put<M>, impl Take<M>), value: u64) -> Option<u64> {
            let (mut tx, mut rx) = black_box(ends);
            tx.put(M::new(value));
            rx.take().map(M::value)
        }
        let capacity = self.1;
        self.0.thread(Place::Sender, move |window| {
            repeat(window, |value| match capacity {
                Some(capacity) => use_once(L::bounded::<M>(capacity), value),
                None => use_once(L::unbounded::<M>(), value),
            })
        });
    }
}

/// A use of `select!` or `Select`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Selecting {
    /// `select!` over a busy channel of this shape, a tick and a stop channel.
    Loop(Shape),
    /// One `Select` over this many channels, each of which is refilled as it is read.
    Ready(usize),
    /// The same with `select!`, over four.
    ReadyMacro,
}

/// The same code for each library that has crossbeam's API.
macro_rules! selecting {
    ($name:ident, $library:ident) => {
        pub fn $name<M: Message>(crew: &mut Crew, selecting: Selecting) {
            let arms = match selecting {
                Selecting::Loop(shape) => {
                    let (sending, receiving) = places(shape.senders, 1);
                    let (tx, rx) = $library::bounded::<M>(shape.capacity);
                    for index in 0..shape.senders {
                        start_sender(crew, sending, index, hide_tx(tx.clone()));
                    }
                    return crew.thread(receiving, move |window| {
                        let tick = $library::tick(Duration::from_millis(1));
                        let (_never_sent, stop) = $library::bounded::<()>(1);
                        let mut tally = Tally::default();
                        loop {
                            $library::select! {
                                recv(rx) -> message => match message {
                                    Ok(message) => tally.receive(message.value(), window),
                                    Err(_) => break,
                                },
                                recv(tick) -> now => { black_box(now.ok()); }
                                recv(stop) -> _ => break,
                            }
                        }
                        tally.into()
                    });
                }
                Selecting::Ready(arms) => arms,
                Selecting::ReadyMacro => 4,
            };
            crew.thread(Place::Sender, move |window| {
                let (txs, rxs): (Vec<_>, Vec<_>) =
                    (0..arms).map(|_| $library::bounded::<M>(4)).unzip();
                let mut select = $library::Select::new();
                for rx in &rxs {
                    select.recv(rx);
                }
                let mut tally = Tally::default();
                let refill = |arm: usize, tally: &mut Tally| {
                    let value = tally.sent.count;
                    tally.sent.add(value);
                    txs[arm].send(M::new(value)).ok();
                };
                (0..arms).for_each(|arm| refill(arm, &mut tally));
                while !window.is_over() {
                    let (arm, message) = if selecting == Selecting::ReadyMacro {
                        $library::select! {
                            recv(rxs[0]) -> message => (0, message),
                            recv(rxs[1]) -> message => (1, message),
                            recv(rxs[2]) -> message => (2, message),
                            recv(rxs[3]) -> message => (3, message),
                        }
                    } else {
                        let operation = select.select();
                        let arm = operation.index();
                        (arm, operation.recv(&rxs[arm]))
                    };
                    let Ok(message) = message else { break };
                    tally.receive(message.value(), window);
                    refill(arm, &mut tally);
                }
                for message in rxs.iter().flat_map(|rx| rx.try_iter()) {
                    tally.received.add(message.value());
                }
                tally.into()
            });
        }
    };
}

selecting!(select_with_ringway, ringway);
selecting!(select_with_crossbeam, crossbeam_channel);
