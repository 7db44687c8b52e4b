//! Every way to receive one message, behind one signature.

use std::future::poll_fn;
use std::time::{Duration, Instant};

use futures::StreamExt;
use ringway::{Receiver, RecvTimeoutError, Select, TryRecvError, Watcher};

use super::{Refusal, finish_by, retry};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AsyncRecv {
    Future,
    Stream,
    Batch,
    Select,
    Watcher,
    Ready,
}

impl AsyncRecv {
    pub const ALL: [Self; 6] = [
        Self::Future,
        Self::Stream,
        Self::Batch,
        Self::Select,
        Self::Watcher,
        Self::Ready,
    ];
    /// Those that a sender at capacity 0 can see.
    pub const ANNOUNCED: [Self; 5] = [
        Self::Future,
        Self::Stream,
        Self::Batch,
        Self::Select,
        Self::Watcher,
    ];
    /// Those of which a message wakes only one.
    pub const TAKERS: [Self; 3] = [Self::Future, Self::Batch, Self::Select];

    pub async fn recv<T>(self, rx: &Receiver<T>) -> Result<T, Refusal> {
        let received = match self {
            Self::Future => rx.recv_async().await.ok(),
            Self::Stream => rx.stream().next().await,
            Self::Batch => {
                let mut batch = Vec::new();
                let count = rx.recv_many_async(&mut batch, 1).await;
                only(count, batch).ok()
            }
            Self::Select => select_on(rx).select_async().await.recv(rx).ok(),
            Self::Watcher => {
                let mut watcher = Watcher::new(rx.clone());
                poll_fn(|cx| watcher.poll_recv(cx)).await.ok()
            }
            Self::Ready => loop {
                select_on(rx).ready_async().await;
                match rx.try_recv() {
                    Err(TryRecvError::Empty) => {}
                    outcome => break outcome.ok(),
                }
            },
        };
        received.ok_or(Refusal::Closed)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecvPath {
    Try,
    TryBatch,
    TrySelect,
    Ready,
    Blocking,
    Iter,
    Batch,
    Timeout,
    Deadline,
    Select,
    Macro,
    Async(AsyncRecv),
}

impl RecvPath {
    pub fn all() -> Vec<Self> {
        use RecvPath::*;
        let threads = [
            Try, TryBatch, TrySelect, Ready, Blocking, Iter, Batch, Timeout, Deadline, Select,
            Macro,
        ];
        threads
            .into_iter()
            .chain(AsyncRecv::ALL.map(Async))
            .collect()
    }

    /// Those that give up at a deadline.
    pub fn timed() -> Vec<Self> {
        let untimed = [Self::Blocking, Self::Iter, Self::Batch];
        Self::all()
            .into_iter()
            .filter(|path| !untimed.contains(path))
            .collect()
    }

    pub fn announces_itself(self) -> bool {
        use RecvPath::*;
        !matches!(
            self,
            Try | TryBatch | TrySelect | Ready | Async(AsyncRecv::Ready)
        )
    }

    pub fn recv<T>(self, rx: &Receiver<T>) -> Result<T, Refusal> {
        self.recv_by(rx, None)
    }

    /// Paths that are not [`timed`](Self::timed) ignore `deadline`.
    pub fn recv_by<T>(self, rx: &Receiver<T>, deadline: Option<Instant>) -> Result<T, Refusal> {
        let timeout = deadline.map_or(Duration::MAX, |end| {
            end.saturating_duration_since(Instant::now())
        });
        let mut batch = Vec::new();
        match self {
            Self::Try => retry(deadline, || Ok(rx.try_recv()?)),
            Self::TryBatch => {
                let count = retry(deadline, || Ok(rx.try_recv_many(&mut batch, 1)?));
                only(count, batch)
            }
            Self::TrySelect => retry(deadline, || {
                let operation = select_on(rx).try_select().or(Err(Refusal::TimedOut))?;
                operation.recv(rx).or(Err(Refusal::Closed))
            }),
            Self::Ready => retry(deadline, || {
                select_on(rx)
                    .ready_timeout(timeout)
                    .or(Err(Refusal::TimedOut))?;
                Ok(rx.try_recv()?)
            }),
            Self::Blocking => rx.recv().or(Err(Refusal::Closed)),
            Self::Iter => rx.iter().next().ok_or(Refusal::Closed),
            Self::Batch => only(rx.recv_many(&mut batch, 1), batch).or(Err(Refusal::Closed)),
            Self::Timeout => Ok(rx.recv_timeout(timeout)?),
            Self::Deadline => Ok(rx.recv_deadline(deadline.unwrap_or_else(super::far_future))?),
            Self::Select => {
                let operation = select_on(rx)
                    .select_timeout(timeout)
                    .or(Err(Refusal::TimedOut))?;
                operation.recv(rx).or(Err(Refusal::Closed))
            }
            Self::Macro => ringway::select! {
                recv(rx) -> message => message.or(Err(Refusal::Closed)),
                recv(ringway::never::<()>()) -> _ => unreachable!(),
                default(timeout) => Err(Refusal::TimedOut),
            },
            Self::Async(path) => finish_by(deadline, path.recv(rx)),
        }
    }
}

fn select_on<T>(rx: &Receiver<T>) -> Select<'_> {
    let mut select = Select::new();
    select.recv(rx);
    select
}

/// The message of a batch of at most one.
fn only<T, E>(count: Result<usize, E>, mut batch: Vec<T>) -> Result<T, E> {
    assert_eq!(batch.len(), *count.as_ref().unwrap_or(&0));
    count.map(|_| batch.pop().unwrap())
}

impl From<TryRecvError> for Refusal {
    fn from(error: TryRecvError) -> Self {
        if error.is_empty() {
            Self::TimedOut
        } else {
            Self::Closed
        }
    }
}

impl From<RecvTimeoutError> for Refusal {
    fn from(error: RecvTimeoutError) -> Self {
        if error.is_timeout() {
            Self::TimedOut
        } else {
            Self::Closed
        }
    }
}
