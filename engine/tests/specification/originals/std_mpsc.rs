//! `std::sync::mpsc`. It has no futures, so these scripts are of calls alone.

use std::sync::mpsc::{RecvTimeoutError, TryRecvError, TrySendError};
use std::time::Duration;

use fastrand::Rng;

use super::{Pairing, RX, TX};
use crate::rig::{Api, Message, Port, Shared, Task, received, sent};
use crate::script::{Menu, some_of};
use crate::step::{Call, End, Job, Outcome, Readings, Side};
use crate::support::{RecvPath, SendPath};

macro_rules! api {
    ($module:ident, $($library:ident)::+) => {
        mod $module {
            use $($library)::+ as mpsc;

            use super::*;

            enum Sender {
                Bounded(mpsc::SyncSender<Message>),
                Unbounded(mpsc::Sender<Message>),
            }

            pub struct Handles(Shared<Sender>, Shared<mpsc::Receiver<Message>>);

            pub fn make(capacity: Option<usize>) -> Handles {
                if let Some(capacity) = capacity {
                    let (tx, rx) = mpsc::sync_channel(capacity);
                    return Handles(Shared::new(Sender::Bounded(tx)), Shared::new(rx));
                }
                let (tx, rx) = mpsc::channel();
                Handles(Shared::new(Sender::Unbounded(tx)), Shared::new(rx))
            }

            impl Api for Handles {
                fn call(&mut self, end: End, call: Call, port: &Port) -> Option<Outcome> {
                    let Self(tx, rx) = self;
                    Some(match (call, end.side) {
                        (Call::Send(_), _) => match &*tx.get()? {
                            Sender::Unbounded(tx) => sent(tx.clone().send(port.message())),
                            Sender::Bounded(tx) => match tx.clone().try_send(port.message()) {
                                Err(TrySendError::Full(_)) => Outcome::WouldWait,
                                result => sent(result),
                            },
                        },
                        (Call::Recv(RecvPath::Try), _) => match rx.get()?.try_recv() {
                            Err(TryRecvError::Empty) => Outcome::WouldWait,
                            result => received(result),
                        },
                        (Call::Recv(_), _) => match rx.get()?.recv_timeout(Duration::ZERO) {
                            Err(RecvTimeoutError::Timeout) => Outcome::WouldWait,
                            result => received(result),
                        },
                        (Call::RecvMany(most), _) => {
                            let numbers = |rx: &mpsc::Receiver<Message>| {
                                rx.try_iter().take(most).map(|it| it.number).collect()
                            };
                            Outcome::Received(numbers(&*rx.get()?))
                        }
                        (Call::DropHandle, Side::Send) => tx.release()?,
                        (Call::DropHandle, Side::Recv) => rx.release()?,
                        _ => unreachable!("std has no {call:?}"),
                    })
                }

                fn start(&mut self, _: End, job: &Job, _: Port) -> Option<Task> {
                    unreachable!("std has no {job:?}")
                }

                /// std's handles tell nothing of the channel's state.
                fn read(&self, _: &mut Readings) {}
            }
        }
    };
}

api!(original, std::sync::mpsc);
api!(facade, ringway::compat::mpsc);

fn menu(rng: &mut Rng, _: Option<usize>, _: bool) -> Menu {
    let receives = [
        Call::Recv(RecvPath::Try),
        Call::Recv(RecvPath::Timeout),
        Call::RecvMany(rng.usize(1..5)),
    ];
    let mut calls = some_of(rng, &receives.map(|call| (RX, call)), 1, 3);
    calls.extend(some_of(rng, &[(TX, Call::Send(SendPath::Try))], 1, 6));
    Menu {
        calls,
        endings: vec![(TX, Call::DropHandle), (RX, Call::DropHandle)],
        ..Menu::default()
    }
}

#[test]
fn the_facade_matches_std() {
    let pairing = Pairing {
        original: original::make,
        facade: facade::make,
        capacities: &[None, Some(0), Some(1), Some(2), Some(3), Some(8)],
        menu,
        differences: &[],
        polls_woken_senders: false,
    };
    pairing.compare(10);
}
