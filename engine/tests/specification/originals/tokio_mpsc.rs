//! tokio 1.54's `mpsc`. Here the two must also wake the very same senders, and spend the same budget.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::pin;
use std::rc::Rc;
use std::task::Poll;
use std::time::Duration;

use fastrand::Rng;
use tokio::sync::mpsc::error::{TryRecvError, TrySendError};

use super::{Difference, Mismatch, Pairing, RX, TX};
use crate::rig::{Api, Message, Port, Request, Shared, Task, received, sent};
use crate::script::{Menu, some_of};
use crate::step::{Call, End, Job, Outcome, Readings, SLOTS, Side, Status};
use crate::support::{RecvPath, SendPath};

/// `Receiver::close` wakes a task that is waiting in that receiver's `poll_recv`. tokio leaves it asleep.
const CLOSE_WAKES_THE_RECEIVER: Difference = Difference {
    name: "close wakes the receiver",
    covers: |scene| {
        scene.is_closed
            && matches!(scene.mismatch, Mismatch::Status(slot, Status::Asleep, Status::Woken) if scene.side(slot) == Some(Side::Recv))
    },
};

/// Once the receiver has gone, `capacity` counts the places that a waiting `reserve_many` had gathered.
/// tokio's leaves them out until that future is polled or dropped.
const THE_CAPACITY_WITH_NO_RECEIVER: Difference = Difference {
    name: "the capacity with no receiver",
    covers: |scene| {
        let wants_many = |job: &Option<_>| matches!(job, Some((_, Job::ReserveMany(2..))));
        !scene.has_receiver
            && (0..SLOTS).any(|it| scene.before[it].is_waiting() && wants_many(&scene.jobs[it]))
            && matches!(scene.mismatch, Mismatch::Reading("capacity", expected, got) if expected < got)
    },
};

fn refused<T>(error: TrySendError<T>) -> Outcome {
    match error {
        TrySendError::Full(_) => Outcome::WouldWait,
        TrySendError::Closed(_) => Outcome::Closed,
    }
}

fn closed<E>(_: E) -> Outcome {
    Outcome::Closed
}

/// Holds the permits, and uses one at each poll.
macro_rules! use_permits {
    ($reserved:expr, $port:ident) => {
        match $reserved {
            Ok(permits) => {
                let mut permits = permits.into_iter();
                let mut outcome = Outcome::Reserved;
                while permits.len() > 0 {
                    $port.pause(outcome).await;
                    permits.next().unwrap().send($port.message());
                    outcome = Outcome::Sent(1);
                }
                outcome
            }
            Err(outcome) => outcome,
        }
    };
}

/// Reserves and sends in turn. Asked to stop waiting, it aborts once and then closes.
macro_rules! poll_sender {
    ($sender:ident, $tx:ident, $port:ident) => {{
        let (mut sender, mut may_send, mut has_aborted) = ($sender, false, false);
        Task::handle($tx, move |request| match request {
            Request::Poll(_) if std::mem::take(&mut may_send) => {
                Poll::Ready(sent(sender.send_item($port.message())))
            }
            Request::Poll(cx) => sender.poll_reserve(cx).map(|result| {
                may_send = true;
                result.map_or_else(closed, |()| Outcome::Reserved)
            }),
            Request::StopWaiting if !has_aborted => {
                (may_send, has_aborted) = (false, true);
                Poll::Ready(Outcome::Answer(sender.abort_send()))
            }
            Request::StopWaiting => {
                sender.close();
                Poll::Ready(Outcome::Answer(sender.is_closed()))
            }
        })
    }};
}

/// The part of [`Api`] that is the same for bounded and unbounded handles.
macro_rules! handles {
    ($name:ident, $sender:ident, $receiver:ident) => {
        pub struct $name {
            tx: Shared<mpsc::$sender<Message>>,
            rx: Shared<RefCell<mpsc::$receiver<Message>>>,
            /// Shared with the task that is receiving. tokio allows only one.
            receiving: Rc<()>,
        }

        impl $name {
            fn new((tx, rx): (mpsc::$sender<Message>, mpsc::$receiver<Message>)) -> Self {
                Self {
                    tx: Shared::new(tx),
                    rx: Shared::new(RefCell::new(rx)),
                    receiving: Rc::default(),
                }
            }

            fn receive(&self, job: Job) -> Option<Task> {
                let rx = self
                    .rx
                    .get()
                    .filter(|_| Rc::strong_count(&self.receiving) == 1)?;
                let receiving = Rc::clone(&self.receiving);
                // Each poll is of a new future, so that the script can use the receiver in between.
                Some(Task::future(poll_fn(move |cx| {
                    let (_kept, mut rx, mut batch) = (&receiving, rx.borrow_mut(), Vec::new());
                    match job {
                        Job::Recv => pin!(rx.recv()).poll(cx).map(received),
                        Job::RecvMany(most) => {
                            let poll = pin!(rx.recv_many(&mut batch, most)).poll(cx);
                            poll.map(|count| received(batch.drain(..count)))
                        }
                        _ => rx.poll_recv(cx).map(received),
                    }
                })))
            }
        }

        impl Api for $name {
            fn call(&mut self, end: End, call: Call, port: &Port) -> Option<Outcome> {
                Some(match (call, end.side) {
                    (Call::Send(_), _) => Self::try_send(&*self.tx.get()?, port.message()),
                    (Call::Recv(_), _) => match self.rx.get()?.borrow_mut().try_recv() {
                        Err(TryRecvError::Empty) => Outcome::WouldWait,
                        result => received(result),
                    },
                    (Call::Close, _) => {
                        self.rx.get()?.borrow_mut().close();
                        Outcome::Done
                    }
                    (Call::DropHandle, Side::Send) => self.tx.release()?,
                    (Call::DropHandle, Side::Recv) => self.rx.release()?,
                    _ => unreachable!("tokio has no {call:?}"),
                })
            }

            fn start(&mut self, end: End, job: &Job, port: Port) -> Option<Task> {
                if end.side == Side::Recv {
                    return self.receive(job.clone());
                }
                let tx = self.tx.get()?;
                Some(match job {
                    Job::Closed => Task::future(async move {
                        tx.closed().await;
                        Outcome::Closed
                    }),
                    Job::Upgrade => upgrading!(tx, port),
                    _ => Self::send(tx, job.clone(), port),
                })
            }

            fn read(&self, readings: &mut Readings) {
                readings.push(("has a receiver", self.rx.get().is_some().into()));
                if let Some(tx) = self.tx.get() {
                    readings.extend([
                        ("is_closed", tx.is_closed().into()),
                        ("strong_count", tx.strong_count()),
                        ("weak_count", tx.weak_count()),
                        ("capacity", Self::capacity(&tx)),
                    ]);
                }
                if let Some(rx) = self.rx.get() {
                    let rx = rx.borrow();
                    readings.extend([
                        ("len", rx.len()),
                        ("is_empty", rx.is_empty().into()),
                        ("is_closed", rx.is_closed().into()),
                        ("strong_count", rx.sender_strong_count()),
                        ("weak_count", rx.sender_weak_count()),
                    ]);
                }
            }
        }
    };
}

macro_rules! api {
    ($module:ident, $($library:ident)::+, $poll_sender:ty) => {
        mod $module {
            use $($library)::+ as mpsc;

            use super::*;

            handles!(Bounded, Sender, Receiver);
            handles!(Unbounded, UnboundedSender, UnboundedReceiver);

            impl Bounded {
                pub fn make(capacity: Option<usize>) -> Self {
                    Self::new(mpsc::channel(capacity.unwrap()))
                }

                fn capacity(tx: &mpsc::Sender<Message>) -> usize {
                    tx.capacity()
                }

                fn try_send(tx: &mpsc::Sender<Message>, message: Message) -> Outcome {
                    tx.try_send(message).map_or_else(refused, |()| Outcome::Sent(1))
                }

                fn send(tx: Rc<mpsc::Sender<Message>>, job: Job, port: Port) -> Task {
                    if job == Job::Sink {
                        let sender = <$poll_sender>::new(mpsc::Sender::clone(&tx));
                        return poll_sender!(sender, tx, port);
                    }
                    Task::future(async move {
                        let owned = || mpsc::Sender::clone(&tx);
                        match job {
                            Job::Send => sent(tx.send(port.message()).await),
                            Job::SendWithTimeout => {
                                sent(tx.send_timeout(port.message(), DISTANT).await)
                            }
                            Job::Reserve => {
                                use_permits!(tx.reserve().await.map(Some).map_err(closed), port)
                            }
                            Job::ReserveOwned => {
                                let permit = owned().reserve_owned().await;
                                use_permits!(permit.map(Some).map_err(closed), port)
                            }
                            Job::ReserveMany(count) => {
                                use_permits!(tx.reserve_many(count).await.map_err(closed), port)
                            }
                            Job::TryReserve => {
                                use_permits!(tx.try_reserve().map(Some).map_err(refused), port)
                            }
                            Job::TryReserveOwned => {
                                let permit = owned().try_reserve_owned();
                                use_permits!(permit.map(Some).map_err(refused), port)
                            }
                            Job::TryReserveMany(count) => {
                                use_permits!(tx.try_reserve_many(count).map_err(refused), port)
                            }
                            _ => unreachable!("tokio has no {job:?}"),
                        }
                    })
                }
            }

            impl Unbounded {
                pub fn make(_: Option<usize>) -> Self {
                    Self::new(mpsc::unbounded_channel())
                }

                fn capacity(_: &mpsc::UnboundedSender<Message>) -> usize {
                    usize::MAX
                }

                fn try_send(tx: &mpsc::UnboundedSender<Message>, message: Message) -> Outcome {
                    sent(tx.send(message))
                }

                fn send(_: Rc<mpsc::UnboundedSender<Message>>, job: Job, _: Port) -> Task {
                    unreachable!("an unbounded sender has no {job:?}")
                }
            }
        }
    };
}

const DISTANT: Duration = Duration::from_secs(1 << 20);

api!(
    original,
    tokio::sync::mpsc,
    tokio_util::sync::PollSender<Message>
);
api!(
    facade,
    ringway::compat::tokio::mpsc,
    ringway::compat::tokio::PollSender<Message>
);

/// The facade's memory follows use at this capacity.
const LARGE: usize = 2000;

fn menu(rng: &mut Rng, capacity: Option<usize>, has_runtime: bool) -> Menu {
    let mut calls = some_of(rng, &[(TX, Call::Send(SendPath::Try))], 1, 2);
    calls.extend(some_of(rng, &[(RX, Call::Recv(RecvPath::Try))], 1, 3));
    let others = [
        (RX, Job::Recv),
        (RX, Job::Stream),
        (RX, Job::RecvMany(rng.usize(..5))),
        (TX, rng.choice([Job::Closed, Job::Upgrade]).unwrap()),
    ];
    let mut jobs = some_of(rng, &others, 1, 3);
    if let Some(capacity) = capacity {
        let mut count = || match capacity {
            LARGE => rng.choice([1, 2, LARGE / 2, LARGE - 1, LARGE]).unwrap(),
            _ => rng.usize(..=capacity + 1),
        };
        let sends = [
            Job::Send,
            if has_runtime {
                Job::SendWithTimeout
            } else {
                Job::Send
            },
            Job::Reserve,
            Job::ReserveOwned,
            Job::ReserveMany(count()),
            Job::ReserveMany(count()),
            Job::Sink,
            Job::TryReserve,
            Job::TryReserveOwned,
            Job::TryReserveMany(count()),
        ];
        jobs.extend(some_of(rng, &sends.map(|job| (TX, job)), 1, 6));
    }
    Menu {
        calls,
        jobs,
        endings: vec![
            (RX, Call::Close),
            (TX, Call::DropHandle),
            (RX, Call::DropHandle),
        ],
        ..Menu::default()
    }
}

#[test]
fn the_facade_matches_tokios_bounded_channel() {
    let pairing = Pairing {
        original: original::Bounded::make,
        facade: facade::Bounded::make,
        capacities: &[Some(1), Some(2), Some(3), Some(3), Some(5), Some(LARGE)],
        menu,
        differences: &[CLOSE_WAKES_THE_RECEIVER, THE_CAPACITY_WITH_NO_RECEIVER],
        polls_woken_senders: false,
    };
    pairing.compare(3);
}

#[test]
fn the_facade_matches_tokios_unbounded_channel() {
    let pairing = Pairing {
        original: original::Unbounded::make,
        facade: facade::Unbounded::make,
        capacities: &[None],
        menu,
        differences: &[CLOSE_WAKES_THE_RECEIVER],
        polls_woken_senders: false,
    };
    pairing.compare(3);
}
