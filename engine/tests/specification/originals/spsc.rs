//! The one-to-one channel. Its original is the general channel, which `conformance` holds to the
//! specification. The two must give the same results, and wake the very same tasks.

use std::cell::RefCell;
use std::future::poll_fn;
use std::rc::Rc;
use std::task::{Context, Poll};
use std::time::Duration;

use fastrand::Rng;
use futures::StreamExt;
use ringway::source::{Budget, Source};
use ringway::{
    RecvError, RecvTimeoutError, SendTimeoutError, TryRecvError, TrySendError, Watcher, spsc,
};

use super::{Pairing, RX, TX};
use crate::rig::{Api, Message, Port, Request, Shared, Task, received, sent};
use crate::script::{Menu, some_of};
use crate::step::{Call, End, Job, Outcome, Readings, Side};
use crate::support::{RecvPath, SendPath};

/// The general channel, under the calls that only the other has.
mod general {
    use super::*;

    pub type Sender = ringway::Sender<Message>;

    /// As on the other channel, all its waits share one registration.
    pub struct Receiver(Watcher<Message>, Budget);

    pub fn channel(capacity: usize) -> (Sender, Receiver) {
        let (tx, rx) = ringway::bounded(capacity);
        (tx, Receiver(Watcher::new(rx), Budget::default()))
    }

    pub fn send_in_place(tx: &mut Sender, port: &Port) -> Result<(), TrySendError<()>> {
        let permit = tx.try_reserve()?;
        (permit.send(port.message())).or(Err(TrySendError::Disconnected(())))
    }

    pub async fn wait_for_room(tx: &mut Sender) -> bool {
        tx.reserve_async().await.is_ok()
    }

    pub fn recv_in_place(rx: &mut Receiver) -> Result<usize, TryRecvError> {
        rx.try_recv().map(|message| message.number)
    }

    pub fn try_select(rx: &mut Receiver) -> Option<Result<Message, RecvError>> {
        match rx.try_recv() {
            Err(TryRecvError::Empty) => None,
            result => Some(result.or(Err(RecvError))),
        }
    }

    pub fn poll_next(rx: &mut Receiver, cx: &mut Context<'_>) -> Poll<Option<Message>> {
        rx.poll_recv(cx).map(Result::ok)
    }

    impl std::ops::Deref for Receiver {
        type Target = ringway::Receiver<Message>;

        fn deref(&self) -> &Self::Target {
            self.0.receiver()
        }
    }

    impl Receiver {
        pub fn recv_timeout(&mut self, timeout: Duration) -> Result<Message, RecvTimeoutError> {
            let result = self.0.receiver().recv_timeout(timeout);
            if matches!(result, Err(RecvTimeoutError::Timeout)) {
                self.stop_waiting();
            }
            result
        }

        pub async fn recv_async(&mut self) -> Result<Message, RecvError> {
            struct Waiting<'a>(&'a mut Receiver);
            impl Drop for Waiting<'_> {
                fn drop(&mut self) {
                    self.0.stop_waiting();
                }
            }
            let (waiting, mut budget) = (Waiting(self), Budget::default());
            poll_fn(|cx| budget.poll(cx, |cx| waiting.0.0.poll_recv(cx))).await
        }

        pub fn poll_recv(&mut self, cx: &mut Context<'_>) -> Poll<Result<Message, RecvError>> {
            self.1.poll(cx, |cx| self.0.poll_recv(cx))
        }

        pub fn stop_waiting(&mut self) {
            self.0.stop_waiting();
        }
    }
}

mod one_to_one {
    use super::*;

    pub type Sender = spsc::Sender<Message>;
    pub type Receiver = spsc::Receiver<Message>;
    pub use spsc::bounded as channel;

    pub fn send_in_place(tx: &mut Sender, port: &Port) -> Result<(), TrySendError<()>> {
        tx.try_send_in_place(|| port.message(), |_| true).map(drop)
    }

    pub async fn wait_for_room(tx: &mut Sender) -> bool {
        tx.wait_for_room_async().await.is_ok()
    }

    pub fn recv_in_place(rx: &mut Receiver) -> Result<usize, TryRecvError> {
        rx.try_recv_in_place(|message| message.number)
    }

    pub fn try_select(rx: &mut Receiver) -> Option<Result<Message, RecvError>> {
        ringway::select! {
            recv(&mut *rx) -> result => Some(result),
            default => None,
        }
    }

    pub fn poll_next(rx: &mut Receiver, cx: &mut Context<'_>) -> Poll<Option<Message>> {
        rx.poll_next_unpin(cx)
    }
}

/// A future has its end to itself, so a step that needs the same end meanwhile is skipped.
macro_rules! api {
    ($name:ident, $module:ident) => {
        struct $name(
            Shared<RefCell<$module::Sender>>,
            Shared<RefCell<$module::Receiver>>,
        );

        impl $name {
            fn make(capacity: Option<usize>) -> Self {
                let (tx, rx) = $module::channel(capacity.unwrap());
                Self(Shared::new(tx.into()), Shared::new(rx.into()))
            }

            fn send(tx: &mut $module::Sender, call: Call, port: &Port) -> Outcome {
                match call {
                    Call::Send(SendPath::Try) => match tx.try_send(port.message()) {
                        Err(TrySendError::Full(_)) => Outcome::WouldWait,
                        result => sent(result),
                    },
                    Call::Send(SendPath::Timeout) => {
                        match tx.send_timeout(port.message(), Duration::ZERO) {
                            Err(SendTimeoutError::Timeout(_)) => Outcome::WouldWait,
                            result => sent(result),
                        }
                    }
                    Call::Send(SendPath::Blocking) if tx.is_full() && !tx.is_closed() => {
                        Outcome::Skipped
                    }
                    Call::Send(SendPath::Blocking) => sent(tx.send(port.message())),
                    Call::SendMany(_) => match $module::send_in_place(tx, port) {
                        Err(TrySendError::Full(())) => Outcome::WouldWait,
                        result => sent(result),
                    },
                    _ => Outcome::Answer(tx.close()),
                }
            }

            fn receive(rx: &mut $module::Receiver, call: Call) -> Outcome {
                match call {
                    Call::Recv(RecvPath::Try) => match rx.try_recv() {
                        Err(TryRecvError::Empty) => Outcome::WouldWait,
                        result => received(result),
                    },
                    Call::Recv(RecvPath::Timeout) => match rx.recv_timeout(Duration::ZERO) {
                        Err(RecvTimeoutError::Timeout) => Outcome::WouldWait,
                        result => received(result),
                    },
                    Call::Recv(RecvPath::Select) => {
                        $module::try_select(rx).map_or(Outcome::WouldWait, received)
                    }
                    Call::Recv(RecvPath::Blocking) if rx.is_empty() && !rx.is_closed() => {
                        Outcome::Skipped
                    }
                    Call::Recv(RecvPath::Blocking) => received(rx.recv()),
                    Call::RecvMany(_) => match $module::recv_in_place(rx) {
                        Ok(number) => Outcome::Received(vec![number]),
                        Err(TryRecvError::Empty) => Outcome::WouldWait,
                        Err(TryRecvError::Disconnected) => Outcome::Closed,
                    },
                    _ => Outcome::Answer(rx.close()),
                }
            }
        }

        impl Api for $name {
            fn call(&mut self, end: End, call: Call, port: &Port) -> Option<Outcome> {
                let Self(tx, rx) = self;
                Some(match (call, end.side) {
                    (Call::DropHandle, Side::Send) => tx.release()?,
                    (Call::DropHandle, Side::Recv) => rx.release()?,
                    (_, Side::Send) => {
                        Self::send(&mut *tx.get()?.try_borrow_mut().ok()?, call, port)
                    }
                    (_, Side::Recv) => Self::receive(&mut *rx.get()?.try_borrow_mut().ok()?, call),
                })
            }

            #[allow(clippy::await_holding_refcell_ref)]
            fn start(&mut self, end: End, job: &Job, port: Port) -> Option<Task> {
                let job = job.clone();
                if end.side == Side::Send {
                    let tx = self.0.get().filter(|it| it.try_borrow_mut().is_ok())?;
                    return Some(Task::future(async move {
                        let mut tx = tx.borrow_mut();
                        match job {
                            Job::Send => sent(tx.send_async(port.message()).await),
                            _ => Outcome::Answer($module::wait_for_room(&mut tx).await),
                        }
                    }));
                }
                let rx = self.1.get().filter(|it| it.try_borrow_mut().is_ok())?;
                if job == Job::Recv {
                    return Some(Task::future(async move {
                        received(rx.borrow_mut().recv_async().await)
                    }));
                }
                Some(Task::handle(Rc::clone(&rx), move |request| {
                    let Ok(mut rx) = rx.try_borrow_mut() else {
                        return Poll::Ready(Outcome::Skipped);
                    };
                    match request {
                        Request::Poll(cx) if job == Job::Stream => {
                            $module::poll_next(&mut rx, cx).map(received)
                        }
                        Request::Poll(cx) => rx.poll_recv(cx).map(received),
                        Request::StopWaiting => {
                            rx.stop_waiting();
                            Poll::Ready(Outcome::Done)
                        }
                    }
                }))
            }

            fn read(&self, readings: &mut Readings) {
                macro_rules! read {
                    ($shared:expr) => {
                        if let Some(Ok(end)) = $shared.get().as_deref().map(RefCell::try_borrow) {
                            readings.extend([
                                ("len", end.len()),
                                ("is_empty", end.is_empty().into()),
                                ("is_closed", end.is_closed().into()),
                                ("is_full", (!end.is_closed() && end.is_full()).into()),
                            ]);
                        }
                    };
                }
                read!(self.0);
                read!(self.1);
            }
        }
    };
}

api!(General, general);
api!(OneToOne, one_to_one);

fn menu(rng: &mut Rng, _: Option<usize>, _: bool) -> Menu {
    // The calls in place take the part of batches.
    let sends = [SendPath::Try, SendPath::Timeout, SendPath::Blocking].map(Call::Send);
    let sends = [&sends[..], &[Call::SendMany(1)]].concat();
    let receives = [
        RecvPath::Try,
        RecvPath::Timeout,
        RecvPath::Blocking,
        RecvPath::Select,
    ];
    let receives = [&receives.map(Call::Recv)[..], &[Call::RecvMany(1)]].concat();
    let jobs = [
        (TX, Job::Send),
        (TX, Job::Reserve),
        (RX, Job::Recv),
        (RX, Job::Stream),
        (RX, Job::Watcher),
    ];
    let sends = some_of(rng, &sends, 1, 4).into_iter().map(|it| (TX, it));
    let receives = some_of(rng, &receives, 1, 4).into_iter().map(|it| (RX, it));
    Menu {
        calls: sends.chain(receives).collect(),
        jobs: some_of(rng, &jobs, 1, 5),
        endings: [Call::Close, Call::DropHandle]
            .into_iter()
            .flat_map(|call| [(TX, call), (RX, call)])
            .collect(),
        ..Menu::default()
    }
}

#[test]
fn the_one_to_one_channel_matches_the_general_one() {
    let pairing = Pairing {
        original: General::make,
        facade: OneToOne::make,
        capacities: &[Some(1), Some(2), Some(3), Some(5)],
        menu,
        differences: &[],
        polls_woken_senders: false,
    };
    pairing.compare(4);
}
