//! Every way to send one message, behind one signature.
//!
//! The message travels in an `Option`, and is there afterwards exactly if it was not sent.

use std::future::poll_fn;
use std::time::{Duration, Instant};

use futures::SinkExt;
use ringway::{Select, SendError, SendFuture, SendTimeoutError, Sender, TrySendError};

use super::{Refusal, finish_by, retry};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AsyncSend {
    Future,
    Batch,
    Sink,
    Permit,
    OwnedPermit,
    Select,
    Ready,
}

impl AsyncSend {
    pub const ALL: [Self; 7] = [
        Self::Future,
        Self::Batch,
        Self::Sink,
        Self::Permit,
        Self::OwnedPermit,
        Self::Select,
        Self::Ready,
    ];
    /// Those of which room for one message wakes only one.
    pub const TAKERS: [Self; 5] = [
        Self::Future,
        Self::Batch,
        Self::Permit,
        Self::OwnedPermit,
        Self::Select,
    ];

    /// Returns the message if the channel is closed.
    pub async fn send<T>(self, tx: &Sender<T>, message: T) -> Result<(), T> {
        let mut unsent = Some(message);
        let outcome = self.send_from(tx, &mut unsent).await;
        outcome.map_err(|_| unsent.expect("a failed send hands the message back"))
    }

    pub async fn send_from<T>(self, tx: &Sender<T>, unsent: &mut Option<T>) -> Result<(), Refusal> {
        match self {
            Self::Future => {
                let mut send = Cancelling {
                    future: unsent.take().map(|message| tx.send_async(message)),
                    unsent,
                };
                let outcome = send.future.as_mut().unwrap().await;
                put_back(send.unsent, outcome)
            }
            Self::Batch => {
                let mut batch = Batch::of(unsent);
                let count = tx.send_many_async(&mut batch.messages).await;
                count
                    .map(|count| assert_eq!(count, 1))
                    .or(Err(Refusal::Closed))
            }
            Self::Sink => {
                let mut sink = tx.sink();
                assert!(poll_fn(|cx| sink.poll_ready_unpin(cx)).await.is_ok());
                hand(unsent, |message| sink.start_send_unpin(message))
            }
            Self::Permit => {
                let permit = tx.reserve_async().await.or(Err(Refusal::Closed))?;
                hand(unsent, |message| permit.send(message))
            }
            Self::OwnedPermit => {
                let permit = tx.reserve_owned_async().await.or(Err(Refusal::Closed))?;
                hand(unsent, |message| permit.send(message))
            }
            Self::Select => {
                let operation = select_on(tx).select_async().await;
                hand(unsent, |message| operation.send(tx, message))
            }
            Self::Ready => loop {
                select_on(tx).ready_async().await;
                match hand(unsent, |message| tx.try_send(message)) {
                    Err(Refusal::TimedOut) => {}
                    outcome => break outcome,
                }
            },
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SendPath {
    Try,
    TryBatch,
    TryPermit,
    TrySelect,
    Ready,
    Blocking,
    Batch,
    Permit,
    Timeout,
    Deadline,
    Select,
    Macro,
    Async(AsyncSend),
}

impl SendPath {
    pub fn all() -> Vec<Self> {
        use SendPath::*;
        let threads = [
            Try, TryBatch, TryPermit, TrySelect, Ready, Blocking, Batch, Permit, Timeout, Deadline,
            Select, Macro,
        ];
        threads
            .into_iter()
            .chain(AsyncSend::ALL.map(Async))
            .collect()
    }

    /// Those that give up at a deadline.
    pub fn timed() -> Vec<Self> {
        let untimed = [Self::Blocking, Self::Batch, Self::Permit];
        Self::all()
            .into_iter()
            .filter(|path| !untimed.contains(path))
            .collect()
    }

    /// Whether `try_recv` at capacity 0 can take its message.
    pub fn announces_itself(self) -> bool {
        use SendPath::*;
        matches!(
            self,
            Blocking
                | Batch
                | Timeout
                | Deadline
                | Select
                | Macro
                | Async(AsyncSend::Future | AsyncSend::Batch)
        )
    }

    /// Returns the message if the channel is closed.
    pub fn send<T>(self, tx: &Sender<T>, message: T) -> Result<(), T> {
        let mut unsent = Some(message);
        self.send_by(tx, &mut unsent, None).map_err(|refusal| {
            assert_eq!(refusal, Refusal::Closed);
            unsent.expect("a failed send hands the message back")
        })
    }

    /// Paths that are not [`timed`](Self::timed) ignore `deadline`.
    pub fn send_by<T>(
        self,
        tx: &Sender<T>,
        unsent: &mut Option<T>,
        deadline: Option<Instant>,
    ) -> Result<(), Refusal> {
        let timeout = deadline.map_or(Duration::MAX, |end| {
            end.saturating_duration_since(Instant::now())
        });
        let outcome = match self {
            Self::Try => retry(deadline, || hand(unsent, |message| tx.try_send(message))),
            Self::TryBatch => retry(deadline, || {
                let count = tx.try_send_many(&mut Batch::of(unsent).messages);
                count
                    .map(|count| assert_eq!(count, 1))
                    .map_err(|error| error.split().0)
            }),
            Self::TryPermit => retry(deadline, || {
                let permit = tx.try_reserve().map_err(|error| error.split().0)?;
                hand(unsent, |message| permit.send(message))
            }),
            Self::TrySelect => retry(deadline, || {
                let operation = select_on(tx).try_select().or(Err(Refusal::TimedOut))?;
                hand(unsent, |message| operation.send(tx, message))
            }),
            Self::Ready => retry(deadline, || {
                select_on(tx)
                    .ready_timeout(timeout)
                    .or(Err(Refusal::TimedOut))?;
                hand(unsent, |message| tx.try_send(message))
            }),
            Self::Blocking => hand(unsent, |message| tx.send(message)),
            Self::Batch => {
                let count = tx.send_many(&mut Batch::of(unsent).messages);
                count
                    .map(|count| assert_eq!(count, 1))
                    .or(Err(Refusal::Closed))
            }
            Self::Permit => hand(unsent, |message| match tx.reserve() {
                Ok(permit) => permit.send(message),
                Err(_) => Err(SendError(message)),
            }),
            Self::Timeout => hand(unsent, |message| tx.send_timeout(message, timeout)),
            Self::Deadline => hand(unsent, |message| {
                tx.send_deadline(message, deadline.unwrap_or_else(super::far_future))
            }),
            Self::Select => {
                let operation = select_on(tx)
                    .select_timeout(timeout)
                    .or(Err(Refusal::TimedOut))?;
                hand(unsent, |message| operation.send(tx, message))
            }
            Self::Macro => ringway::select! {
                send(tx, unsent.take().unwrap()) -> outcome => put_back(unsent, outcome),
                default(timeout) => Err(Refusal::TimedOut),
            },
            Self::Async(path) => finish_by(deadline, path.send_from(tx, unsent)),
        };
        // At capacity 0, a receiver may take the message just before its future is cancelled.
        let overtaken =
            matches!(self, Self::Async(_)) && tx.capacity() == Some(0) && unsent.is_none();
        let outcome = if overtaken && outcome == Err(Refusal::TimedOut) {
            Ok(())
        } else {
            outcome
        };
        assert_eq!(outcome.is_ok(), unsent.is_none(), "{self:?}: {outcome:?}");
        outcome
    }
}

fn select_on<T>(tx: &Sender<T>) -> Select<'_> {
    let mut select = Select::new();
    select.send(tx);
    select
}

/// An error that carries the message.
trait Refused<T> {
    fn split(self) -> (Refusal, T);
}

impl<T> Refused<T> for SendError<T> {
    fn split(self) -> (Refusal, T) {
        (Refusal::Closed, self.0)
    }
}

impl<T> Refused<T> for TrySendError<T> {
    fn split(self) -> (Refusal, T) {
        match self {
            Self::Full(message) => (Refusal::TimedOut, message),
            Self::Disconnected(message) => (Refusal::Closed, message),
        }
    }
}

impl<T> Refused<T> for SendTimeoutError<T> {
    fn split(self) -> (Refusal, T) {
        match self {
            Self::Timeout(message) => (Refusal::TimedOut, message),
            Self::Disconnected(message) => (Refusal::Closed, message),
        }
    }
}

/// Hands the message to `send`, and puts it back if that fails.
fn hand<T, E: Refused<T>>(
    unsent: &mut Option<T>,
    send: impl FnOnce(T) -> Result<(), E>,
) -> Result<(), Refusal> {
    let outcome = send(unsent.take().unwrap());
    put_back(unsent, outcome)
}

fn put_back<T>(
    unsent: &mut Option<T>,
    outcome: Result<(), impl Refused<T>>,
) -> Result<(), Refusal> {
    outcome.map_err(|error| {
        let (refusal, message) = error.split();
        *unsent = Some(message);
        refusal
    })
}

/// Recovers the message of a send future that is dropped.
struct Cancelling<'a, T> {
    future: Option<SendFuture<'a, T>>,
    unsent: &'a mut Option<T>,
}

impl<T> Drop for Cancelling<'_, T> {
    fn drop(&mut self) {
        if let Some(message) = self.future.take().and_then(SendFuture::cancel) {
            *self.unsent = Some(message);
        }
    }
}

/// Lends the message out as a batch of one.
struct Batch<'a, T> {
    messages: Vec<T>,
    unsent: &'a mut Option<T>,
}

impl<'a, T> Batch<'a, T> {
    fn of(unsent: &'a mut Option<T>) -> Self {
        Self {
            messages: unsent.take().into_iter().collect(),
            unsent,
        }
    }
}

impl<T> Drop for Batch<'_, T> {
    fn drop(&mut self) {
        *self.unsent = self.messages.pop();
    }
}
