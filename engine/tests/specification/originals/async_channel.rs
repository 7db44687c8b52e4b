//! async-channel 2.5.

use std::task::Poll;

use fastrand::Rng;
use futures::StreamExt;
use futures::stream::FusedStream;

use super::{Pairing, QUEUE_GOES_WITH_THE_LAST_RECEIVER, RX, TX, WHICH_WAITER_IS_WOKEN};
use crate::rig::{Api, Message, Port, Request, Shared, Task, received, sent};
use crate::script::{Menu, some_of};
use crate::step::{Call, End, Job, Outcome, Readings, Side};
use crate::support::{RecvPath, SendPath};

macro_rules! api {
    ($module:ident, $($library:ident)::+) => {
        mod $module {
            use $($library)::+::{Receiver, Sender, TryRecvError, TrySendError, bounded, unbounded};

            use super::*;

            pub struct Handles(Shared<Sender<Message>>, Shared<Receiver<Message>>);

            pub fn make(capacity: Option<usize>) -> Handles {
                let (tx, rx) = capacity.map_or_else(unbounded, bounded);
                Handles(Shared::new(tx), Shared::new(rx))
            }

            impl Api for Handles {
                fn call(&mut self, end: End, call: Call, port: &Port) -> Option<Outcome> {
                    let Self(tx, rx) = self;
                    Some(match (call, end.side) {
                        (Call::Send(_), _) => match tx.get()?.try_send(port.message()) {
                            Err(TrySendError::Full(_)) => Outcome::WouldWait,
                            result => sent(result),
                        },
                        (Call::ForceSend, _) => match tx.get()?.force_send(port.message()) {
                            Ok(Some(oldest)) => Outcome::Displaced(oldest.number),
                            result => sent(result.map(drop)),
                        },
                        (Call::Recv(_), _) => match rx.get()?.try_recv() {
                            Err(TryRecvError::Empty) => Outcome::WouldWait,
                            result => received(result),
                        },
                        (Call::Close, Side::Send) => Outcome::Answer(tx.get()?.close()),
                        (Call::Close, Side::Recv) => Outcome::Answer(rx.get()?.close()),
                        (Call::DropHandle, Side::Send) => tx.release()?,
                        (Call::DropHandle, Side::Recv) => rx.release()?,
                        _ => unreachable!("async-channel has no {call:?}"),
                    })
                }

                fn start(&mut self, end: End, job: &Job, port: Port) -> Option<Task> {
                    if end.side == Side::Send {
                        let tx = self.0.get()?;
                        return Some(match job {
                            Job::Send => {
                                Task::future(async move { sent(tx.send(port.message()).await) })
                            }
                            Job::Closed => Task::future(async move {
                                tx.closed().await;
                                Outcome::Closed
                            }),
                            _ => upgrading!(tx, port),
                        });
                    }
                    let rx = self.1.get()?;
                    Some(match job {
                        Job::Recv => Task::future(async move { received(rx.recv().await) }),
                        Job::Stream => {
                            let mut stream = Box::pin(Receiver::clone(&rx));
                            Task::handle(rx, move |request| match request {
                                Request::Poll(cx) => stream.poll_next_unpin(cx).map(received),
                                Request::StopWaiting => Poll::Pending,
                            })
                        }
                        _ => upgrading!(rx, port),
                    })
                }

                fn read(&self, readings: &mut Readings) {
                    readings.push(("has a receiver", self.1.get().is_some().into()));
                    if let Some(tx) = self.0.get() {
                        read_state!(tx, is_closed, readings);
                    }
                    if let Some(rx) = self.1.get() {
                        read_state!(rx, is_closed, readings);
                        readings.push(("is_terminated", rx.is_terminated().into()));
                    }
                }
            }
        }
    };
}

api!(original, async_channel);
api!(facade, ringway::compat::async_channel);

fn menu(rng: &mut Rng, _: Option<usize>, _: bool) -> Menu {
    let sends = [
        Call::Send(SendPath::Try),
        Call::Send(SendPath::Try),
        Call::ForceSend,
    ];
    let mut calls = some_of(rng, &sends.map(|call| (TX, call)), 1, 3);
    calls.extend(some_of(rng, &[(RX, Call::Recv(RecvPath::Try))], 1, 3));
    let jobs = [
        (TX, Job::Send),
        (TX, Job::Send),
        (TX, Job::Send),
        (TX, Job::Closed),
        (RX, Job::Recv),
        (RX, Job::Recv),
        (RX, Job::Stream),
        (rng.choice([TX, RX]).unwrap(), Job::Upgrade),
    ];
    Menu {
        calls,
        jobs: some_of(rng, &jobs, 1, 6),
        endings: crate::support::pairs([TX, RX], [Call::Close, Call::DropHandle]),
        ..Menu::default()
    }
}

#[test]
fn the_facade_matches_async_channel() {
    let pairing = Pairing {
        original: original::make,
        facade: facade::make,
        capacities: &[None, Some(1), Some(1), Some(2), Some(3)],
        menu,
        differences: &[QUEUE_GOES_WITH_THE_LAST_RECEIVER, WHICH_WAITER_IS_WOKEN],
        polls_woken_senders: false,
    };
    pairing.compare(10);
}
