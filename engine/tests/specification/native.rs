//! Each call and job on ringway's native handles.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use futures::{SinkExt, StreamExt};
use ringway::source::Source;
use ringway::{Receiver, Select, SelectedOperation, Sender, TrySendError, Watcher};

use crate::rig::{Api, Message, Port, Request, Shared, Task, received, sent};
use crate::step::{Call, End, Job, Outcome, Readings, Side};
use crate::support::{Refusal, quiet_panic};

pub type Handles = (Sender<Message>, Receiver<Message>);

pub struct Native {
    senders: Vec<Shared<Sender<Message>>>,
    receivers: Vec<Shared<Receiver<Message>>>,
    past: Instant,
}

impl Native {
    pub fn new(channels: impl Iterator<Item = Handles>) -> Self {
        let shared = channels.map(|(tx, rx)| (Shared::new(tx), Shared::new(rx)));
        let (senders, receivers) = shared.unzip();
        Self {
            senders,
            receivers,
            past: Instant::now(),
        }
    }

    fn arms(&self, ends: &[End]) -> Option<Vec<Arm>> {
        let arm = |end: &End| match end.side {
            Side::Send => self.senders[end.channel].get().map(Arm::Send),
            Side::Recv => self.receivers[end.channel].get().map(Arm::Recv),
        };
        ends.iter().map(arm).collect()
    }
}

impl Api for Native {
    fn call(&mut self, end: End, call: Call, port: &Port) -> Option<Outcome> {
        let (tx, rx) = (
            &mut self.senders[end.channel],
            &mut self.receivers[end.channel],
        );
        Some(match (call, end.side) {
            (Call::Send(path), _) => {
                let result = path.send_by(&*tx.get()?, &mut Some(port.message()), Some(self.past));
                result.map_or_else(Outcome::from, |()| Outcome::Sent(1))
            }
            (Call::SendMany(count), _) => {
                let mut batch = port.messages(count);
                let first = batch[0].number;
                let result = tx.get()?.try_send_many(&mut batch);
                let left = batch.iter().map(|message| message.number);
                assert!(left.eq(first + result.unwrap_or(0)..first + count));
                result.map_or_else(refused, Outcome::Sent)
            }
            (Call::ForceSend, _) => match tx.get()?.force_send(port.message()) {
                Ok(Some(oldest)) => Outcome::Displaced(oldest.number),
                result => sent(result.map(drop)),
            },
            (Call::Recv(path), _) => {
                let result = path.recv_by(&*rx.get()?, Some(self.past));
                result.map_or_else(Outcome::from, |message| received([message]))
            }
            (Call::RecvMany(most), _) => {
                let mut batch = Vec::new();
                let result = rx.get()?.try_recv_many(&mut batch, most);
                assert_eq!(batch.len(), result.unwrap_or(0));
                result.map_or_else(|error| Refusal::from(error).into(), |_| received(batch))
            }
            (Call::Close, Side::Send) => Outcome::Answer(tx.get()?.close()),
            (Call::Close, Side::Recv) => Outcome::Answer(rx.get()?.close()),
            (Call::DropHandle, Side::Send) => tx.release()?,
            (Call::DropHandle, Side::Recv) => rx.release()?,
        })
    }

    fn start(&mut self, end: End, job: &Job, port: Port) -> Option<Task> {
        Some(match (job, end.side) {
            (Job::Select(ends), _) => Task::future(select(self.arms(ends)?, true, port)),
            (Job::TrySelect(ends), _) => Task::future(select(self.arms(ends)?, false, port)),
            (Job::Ready(ends), _) => {
                let arms = self.arms(ends)?;
                Task::future(async move { Outcome::Chose(select_on(&arms).ready_async().await) })
            }
            (_, Side::Send) => sending(self.senders[end.channel].get()?, job.clone(), port),
            (_, Side::Recv) => receiving(self.receivers[end.channel].get()?, job.clone()),
        })
    }

    fn read(&self, readings: &mut Readings) {
        macro_rules! read {
            ($shared:expr) => {
                if let Some(handle) = $shared.get() {
                    readings.extend([
                        ("len", handle.len()),
                        ("is_empty", handle.is_empty().into()),
                        ("is_closed", handle.is_closed().into()),
                        ("is_full", (!handle.is_closed() && handle.is_full()).into()),
                    ]);
                }
            };
        }
        for (tx, rx) in self.senders.iter().zip(&self.receivers) {
            read!(tx);
            read!(rx);
        }
    }
}

fn refused(error: TrySendError<()>) -> Outcome {
    match error {
        TrySendError::Full(()) => Outcome::WouldWait,
        TrySendError::Disconnected(()) => Outcome::Closed,
    }
}

fn sending(tx: Rc<Sender<Message>>, job: Job, port: Port) -> Task {
    if job == Job::Sink {
        return sink(tx, port);
    }
    Task::future(async move {
        macro_rules! hold_then_send {
            ($reserved:expr) => {
                match $reserved {
                    Ok(permit) => {
                        port.pause(Outcome::Reserved).await;
                        sent(permit.send(port.message()))
                    }
                    Err(outcome) => outcome,
                }
            };
        }
        let closed = |_| Outcome::Closed;
        match job {
            Job::Send => sent(tx.send_async(port.message()).await),
            Job::SendMany(count) => {
                let result = tx.send_many_async(&mut port.messages(count)).await;
                result.map_or_else(closed, Outcome::Sent)
            }
            Job::Reserve => hold_then_send!(tx.reserve_async().await.map_err(closed)),
            Job::ReserveOwned => hold_then_send!(tx.reserve_owned_async().await.map_err(closed)),
            Job::TryReserve => hold_then_send!(tx.try_reserve().map_err(refused)),
            Job::TryReserveOwned => hold_then_send!(tx.try_reserve_owned().map_err(refused)),
            Job::Closed => {
                tx.closed().await;
                Outcome::Closed
            }
            _ => unreachable!("a native sender has no {job:?}"),
        }
    })
}

fn sink(tx: Rc<Sender<Message>>, port: Port) -> Task {
    let (mut sink, mut is_ready) = (Sender::clone(&tx).into_sink(), false);
    Task::handle(tx, move |request| match request {
        Request::Poll(_) if std::mem::take(&mut is_ready) => {
            Poll::Ready(sent(sink.start_send_unpin(port.message())))
        }
        Request::Poll(cx) => sink.poll_ready_unpin(cx).map(|result| {
            is_ready = true;
            result.map_or(Outcome::Closed, |()| Outcome::Reserved)
        }),
        Request::StopWaiting => {
            is_ready = false;
            let closing = sink.poll_close_unpin(&mut Context::from_waker(Waker::noop()));
            closing.map(|result| result.map_or(Outcome::Closed, |()| Outcome::Done))
        }
    })
}

fn receiving(rx: Rc<Receiver<Message>>, job: Job) -> Task {
    match job {
        Job::Recv => Task::future(async move { received(rx.recv_async().await) }),
        Job::RecvMany(most) => Task::future(async move {
            let mut batch = Vec::new();
            let result = rx.recv_many_async(&mut batch, most).await;
            assert_eq!(batch.len(), result.unwrap_or(0));
            received(batch)
        }),
        Job::Stream => {
            let mut stream = Receiver::clone(&rx).into_stream();
            Task::handle(rx, move |request| match request {
                Request::Poll(cx) => stream.poll_next_unpin(cx).map(received),
                Request::StopWaiting => Poll::Pending,
            })
        }
        Job::Watcher => {
            let mut watcher = Watcher::new(Receiver::clone(&rx));
            Task::handle(rx, move |request| match request {
                Request::Poll(cx) => watcher.poll_recv(cx).map(received),
                Request::StopWaiting => {
                    watcher.stop_waiting();
                    Poll::Ready(Outcome::Done)
                }
            })
        }
        Job::Closed => Task::future(async move {
            rx.closed().await;
            Outcome::Closed
        }),
        _ => unreachable!("a native receiver has no {job:?}"),
    }
}

enum Arm {
    Send(Rc<Sender<Message>>),
    Recv(Rc<Receiver<Message>>),
}

/// It is biased, because a random choice would not follow the seed.
fn select_on(arms: &[Arm]) -> Select<'_> {
    let mut select = Select::new_biased();
    for arm in arms {
        match arm {
            Arm::Send(tx) => select.send(tx),
            Arm::Recv(rx) => select.recv(rx),
        };
    }
    select
}

/// A selected operation that a script may drop, which it could not do to the bare one.
struct Chosen<'a>(Option<SelectedOperation<'a>>, &'a Arm);

impl Drop for Chosen<'_> {
    fn drop(&mut self) {
        match (self.0.take(), self.1) {
            (Some(operation), Arm::Recv(rx)) => drop(operation.recv(rx)),
            // Only a panic can give a selected send up.
            (Some(operation), Arm::Send(_)) => {
                _ = catch_unwind(AssertUnwindSafe(|| {
                    let _given_up = operation;
                    quiet_panic();
                }));
            }
            (None, _) => {}
        }
    }
}

async fn select(arms: Vec<Arm>, may_wait: bool, port: Port) -> Outcome {
    let mut select = select_on(&arms);
    let operation = match may_wait {
        true => Some(select.select_async().await),
        false => select.try_select().ok(),
    };
    let Some(index) = operation.as_ref().map(SelectedOperation::index) else {
        return Outcome::WouldWait;
    };
    let mut chosen = Chosen(operation, &arms[index]);
    port.pause(Outcome::Chose(index)).await;
    let operation = chosen.0.take().unwrap();
    match &arms[index] {
        Arm::Send(tx) => sent(operation.send(tx, port.message())),
        Arm::Recv(rx) => received(operation.recv(rx)),
    }
}
