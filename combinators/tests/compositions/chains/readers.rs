//! The ways to read the end of a chain.

use std::future::pending;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use fastrand::Rng;
use futures::stream::FusedStream;
use futures::{FutureExt, StreamExt};
use ringway::{Sender, TryRecvError};
use ringway_combinators::{Cause, Task, collect, forward};

use super::run::{Ending, Ledger, Numbers, Run, is_the_event};

#[derive(Clone, Copy, Debug)]
pub enum Reader {
    /// A thread that mixes polls, futures, try-calls and blocking calls, and reads on after a panic.
    Mixed,
    Task,
    Collect,
    Forward,
}

impl Reader {
    pub const ALL: [Self; 4] = [Self::Mixed, Self::Task, Self::Collect, Self::Forward];

    /// Reads up to `limit` messages, and drops the flow. It watches the token if no link does.
    pub fn read(
        self,
        mut flow: Numbers,
        is_watched: bool,
        limit: usize,
        run: &Run,
        rng: &mut Rng,
    ) -> Vec<u64> {
        let (ledger, token) = (Arc::clone(&run.ledger), run.some_token(rng));
        let signal: Task = match is_watched {
            true => Box::pin(pending()),
            false => Box::pin(async { drop(token.await) }),
        };
        let (tx, rx) = ringway::bounded(rng.usize(..3));
        match self {
            Self::Mixed => return read_in_every_way(flow.until(signal), limit, &ledger, rng),
            Self::Task => run.spawner()(Box::pin(async move {
                let mut flow = flow.until(signal);
                while let Ok(n) = flow.recv_async().await {
                    if tx.send_async(n).await.is_err() {
                        return;
                    }
                }
                note_end(&flow, None, &ledger);
            })),
            Self::Collect => run.spawner()(Box::pin(async move {
                let (mut all, cause) = match collect(&mut flow, signal).await {
                    Ok(all) => (all, None),
                    Err(stopped) => (stopped.partial, Some(stopped.cause)),
                };
                note_end(&flow, cause, &ledger);
                tx.send_many_async(&mut all).await.unwrap();
            })),
            Self::Forward => run.spawner()(Box::pin(async move {
                let stopped = forward(&mut flow, &tx, signal).await.err();
                note_end(&flow, stopped.map(|error| error.cause), &ledger);
            })),
        }
        let output = Vec::from_iter(rx.into_iter().take(limit));
        (output.len() == limit).then(|| run.ledger.strike());
        output
    }
}

fn note_end(flow: &Numbers, cause: Option<Cause>, ledger: &Ledger) {
    if flow.is_cancelled() || cause == Some(Cause::Cancelled) {
        ledger.report(Ending::Cancelled);
    } else if cause.is_some() {
        ledger.report(Ending::OutputDropped);
    }
}

fn read_in_every_way(mut flow: Numbers, limit: usize, ledger: &Ledger, rng: &mut Rng) -> Vec<u64> {
    let mut output = Vec::new();
    while output.len() < limit {
        assert!(!flow.is_terminated(), "it has not given its end");
        match catch_unwind(AssertUnwindSafe(|| read_once(&mut flow, rng))) {
            Ok(Ok(n)) => output.push(n),
            Ok(Err(TryRecvError::Empty)) => {}
            Ok(Err(TryRecvError::Disconnected)) => {
                assert!(flow.is_terminated() && flow.next().now_or_never() == Some(None));
                note_end(&flow, None, ledger);
                return output;
            }
            Err(panic) if is_the_event(&*panic) => ledger.report(Ending::Panicked),
            Err(panic) => resume_unwind(panic),
        }
    }
    ledger.strike();
    output
}

struct Bell(Sender<()>);

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        _ = self.0.try_send(());
    }
}

fn read_once(flow: &mut Numbers, rng: &mut Rng) -> Result<u64, TryRecvError> {
    let ready = |item: Option<u64>| item.ok_or(TryRecvError::Disconnected);
    match rng.u8(..4) {
        0 => flow.try_recv(),
        1 => ready(flow.recv().ok()),
        2 => {
            (flow.recv_async().now_or_never()).map_or(Err(TryRecvError::Empty), |it| ready(it.ok()))
        }
        _ => {
            let (bell, rung) = ringway::bounded(1);
            let waker = Waker::from(Arc::new(Bell(bell)));
            if let Poll::Ready(item) = flow.poll_next_unpin(&mut Context::from_waker(&waker)) {
                return ready(item);
            }
            // Whatever a try-call does, the task that was left pending must be woken.
            let tried = rng.bool().then(|| flow.try_recv());
            rung.recv().unwrap();
            tried.unwrap_or(Err(TryRecvError::Empty))
        }
    }
}
