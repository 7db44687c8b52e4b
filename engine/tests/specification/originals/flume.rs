//! flume 0.12.
//!
//! One difference is built into the scripts. flume's receiver moves a waiting sender's message in,
//! and the facade's leaves that to the sender's next poll. So a woken sender is polled at once here.
//! `conformance` covers senders that are polled late or never.

use std::task::Poll;
use std::time::{Duration, Instant};

use fastrand::Rng;
use futures::future::FusedFuture;
use futures::stream::FusedStream;
use futures::{SinkExt, StreamExt};

use super::{
    Difference, Mismatch, Pairing, QUEUE_GOES_WITH_THE_LAST_RECEIVER, RX, Scene, TX,
    WHICH_WAITER_IS_WOKEN,
};
use crate::rig::{Api, Message, Port, Request, Shared, Task, received, sent};
use crate::script::{Menu, some_of};
use crate::step::{Call, End, Job, Outcome, Readings, SLOTS, Side, Status, Step};
use crate::support::{RecvPath, SendPath};

/// Whether a receiver was waiting, in one of these states of the original's.
fn had_receiver(scene: &Scene<'_>, state: fn(Status) -> bool) -> bool {
    (0..SLOTS).any(|slot| state(scene.before[slot]) && scene.side(slot) == Some(Side::Recv))
}

/// flume takes a message beyond its capacity for each receiver that waits and has not been woken.
/// It may count twice one that was woken in vain. The facade's capacity is exact.
const CAPACITY_IS_EXACT: Difference = Difference {
    name: "the capacity is exact",
    covers: |scene| {
        (scene.capacity != Some(0) || scene.has_messages)
            && had_receiver(scene, Status::is_waiting)
            && matches!(
                scene.mismatch,
                Mismatch::Outcome(Outcome::Sent(_), Outcome::WouldWait | Outcome::Pending)
            )
    },
};

/// A waiting send is made at its next poll, so it fails if the last receiver has gone by then. flume
/// makes it during the receive that frees its room.
const A_SEND_IS_MADE_WHEN_IT_IS_POLLED: Difference = Difference {
    name: "a send is made when it is polled",
    covers: |scene| {
        matches!(scene.step, Step::Poll(slot) if scene.before[*slot] == Status::Woken)
            && matches!(
                scene.mismatch,
                Mismatch::Outcome(Outcome::Sent(_), Outcome::Closed)
            )
    },
};

/// At capacity 0, a send that can wait ends only when a receiver has its message. In flume it ends
/// at once if a future or a stream is waiting.
const A_RENDEZVOUS_WAITS_FOR_THE_RECEIVERS_POLL: Difference = Difference {
    name: "a rendezvous waits for the receiver's poll",
    covers: |scene| {
        scene.capacity == Some(0)
            && had_receiver(scene, Status::is_waiting)
            && !matches!(scene.step, Step::Call(_, Call::Send(SendPath::Try)))
            && matches!(
                scene.mismatch,
                Mismatch::Outcome(Outcome::Sent(_), Outcome::WouldWait | Outcome::Pending)
            )
    },
};

/// At capacity 0, `try_send` counts on each waiting future or stream until it has a message. flume
/// stops counting one when it wakes it, and wakes several streams for one message.
const A_WOKEN_RECEIVER_STILL_COUNTS: Difference = Difference {
    name: "a woken receiver still counts",
    covers: |scene| {
        scene.capacity == Some(0)
            && had_receiver(scene, |status| status == Status::Woken)
            && matches!(
                scene.mismatch,
                Mismatch::Outcome(Outcome::WouldWait, Outcome::Sent(_))
            )
    },
};

const DIFFERENCES: &[Difference] = &[
    QUEUE_GOES_WITH_THE_LAST_RECEIVER,
    WHICH_WAITER_IS_WOKEN,
    CAPACITY_IS_EXACT,
    A_SEND_IS_MADE_WHEN_IT_IS_POLLED,
    A_RENDEZVOUS_WAITS_FOR_THE_RECEIVERS_POLL,
    A_WOKEN_RECEIVER_STILL_COUNTS,
];

macro_rules! api {
    ($module:ident, $($library:ident)::+) => {
        mod $module {
            use $($library)::+::{
                Receiver, RecvTimeoutError, SendTimeoutError, Sender, TryRecvError, TrySendError,
                bounded, unbounded,
            };

            use super::*;

            pub struct Handles(Shared<Sender<Message>>, Shared<Receiver<Message>>);

            pub fn make(capacity: Option<usize>) -> Handles {
                let (tx, rx) = capacity.map_or_else(unbounded, bounded);
                Handles(Shared::new(tx), Shared::new(rx))
            }

            fn send(tx: &Sender<Message>, path: SendPath, message: Message) -> Outcome {
                let result = match path {
                    SendPath::Timeout => tx.send_timeout(message, Duration::ZERO),
                    SendPath::Deadline => tx.send_deadline(message, past()),
                    _ => tx.try_send(message).map_err(|error| match error {
                        TrySendError::Full(it) => SendTimeoutError::Timeout(it),
                        TrySendError::Disconnected(it) => SendTimeoutError::Disconnected(it),
                    }),
                };
                match result {
                    Err(SendTimeoutError::Timeout(_)) => Outcome::WouldWait,
                    result => sent(result),
                }
            }

            fn recv(rx: &Receiver<Message>, path: RecvPath) -> Outcome {
                let result = match path {
                    RecvPath::Timeout => rx.recv_timeout(Duration::ZERO),
                    RecvPath::Deadline => rx.recv_deadline(past()),
                    _ => rx.try_recv().map_err(|error| match error {
                        TryRecvError::Empty => RecvTimeoutError::Timeout,
                        TryRecvError::Disconnected => RecvTimeoutError::Disconnected,
                    }),
                };
                match result {
                    Err(RecvTimeoutError::Timeout) => Outcome::WouldWait,
                    result => received(result),
                }
            }

            /// Gives the sink a message, and then drives it out by each of the three polls in turn.
            fn sink(tx: std::rc::Rc<Sender<Message>>, port: Port) -> Task {
                let mut sink = Sender::clone(&tx).into_sink();
                let (mut holds_one, mut turns) = (false, 0);
                Task::handle(tx, move |request| match request {
                    Request::Poll(_) if !std::mem::replace(&mut holds_one, true) => {
                        Poll::Ready(Outcome::Answer(sink.start_send_unpin(port.message()).is_ok()))
                    }
                    Request::Poll(cx) => {
                        turns += 1;
                        let poll = match turns % 3 {
                            0 => sink.poll_close_unpin(cx),
                            1 => sink.poll_ready_unpin(cx),
                            _ => sink.poll_flush_unpin(cx),
                        };
                        holds_one = poll.is_pending();
                        poll.map(sent)
                    }
                    Request::StopWaiting => Poll::Pending,
                })
            }

            impl Api for Handles {
                fn call(&mut self, end: End, call: Call, port: &Port) -> Option<Outcome> {
                    let Self(tx, rx) = self;
                    Some(match (call, end.side) {
                        (Call::Send(path), _) => send(&*tx.get()?, path, port.message()),
                        (Call::Recv(path), _) => recv(&*rx.get()?, path),
                        (Call::RecvMany(_), _) => {
                            Outcome::Received(rx.get()?.drain().map(|it| it.number).collect())
                        }
                        (Call::DropHandle, Side::Send) => tx.release()?,
                        (Call::DropHandle, Side::Recv) => rx.release()?,
                        _ => unreachable!("flume has no {call:?}"),
                    })
                }

                fn start(&mut self, end: End, job: &Job, port: Port) -> Option<Task> {
                    if end.side == Side::Send {
                        let tx = self.0.get()?;
                        return Some(match job {
                            Job::Send => Task::future(async move {
                                sent(tx.send_async(port.message()).await)
                            }),
                            Job::Sink => sink(tx, port),
                            _ => upgrading!(tx, port),
                        });
                    }
                    let rx = self.1.get()?;
                    if *job == Job::Recv {
                        return Some(Task::future(async move { received(rx.recv_async().await) }));
                    }
                    let mut stream = Receiver::clone(&rx).into_stream();
                    Some(Task::handle(rx, move |request| match request {
                        Request::Poll(cx) => stream.poll_next_unpin(cx).map(received),
                        Request::StopWaiting => Poll::Pending,
                    }))
                }

                fn read(&self, readings: &mut Readings) {
                    readings.push(("has a receiver", self.1.get().is_some().into()));
                    if let Some(tx) = self.0.get() {
                        read_state!(tx, is_disconnected, readings);
                    }
                    if let Some(rx) = self.1.get() {
                        read_state!(rx, is_disconnected, readings);
                        readings.extend([
                            ("future is_terminated", rx.recv_async().is_terminated().into()),
                            ("stream is_terminated", rx.stream().is_terminated().into()),
                        ]);
                    }
                }
            }
        }
    };
}

api!(original, flume);
api!(facade, ringway::compat::flume);

fn past() -> Instant {
    Instant::now() - Duration::from_millis(1)
}

fn menu(rng: &mut Rng, _: Option<usize>, _: bool) -> Menu {
    let sends = [
        SendPath::Try,
        SendPath::Try,
        SendPath::Timeout,
        SendPath::Deadline,
    ];
    let receives = [
        Call::Recv(RecvPath::Try),
        Call::Recv(RecvPath::Timeout),
        Call::Recv(RecvPath::Deadline),
        Call::RecvMany(usize::MAX),
    ];
    let mut calls = some_of(rng, &sends.map(|path| (TX, Call::Send(path))), 1, 3);
    calls.extend(some_of(rng, &receives.map(|call| (RX, call)), 1, 3));
    let jobs = [
        (TX, Job::Send),
        (TX, Job::Send),
        (TX, Job::Send),
        (TX, Job::Sink),
        (TX, Job::Sink),
        (TX, Job::Upgrade),
        (RX, Job::Recv),
        (RX, Job::Recv),
        (RX, Job::Stream),
    ];
    Menu {
        calls,
        jobs: some_of(rng, &jobs, 1, 6),
        endings: vec![(TX, Call::DropHandle), (RX, Call::DropHandle)],
        ..Menu::default()
    }
}

#[test]
fn the_facade_matches_flume() {
    let pairing = Pairing {
        original: original::make,
        facade: facade::make,
        capacities: &[
            None,
            Some(0),
            Some(0),
            Some(1),
            Some(1),
            Some(2),
            Some(3),
            Some(1 << 20),
        ],
        menu,
        differences: DIFFERENCES,
        polls_woken_senders: true,
    };
    pairing.compare(10);
}
