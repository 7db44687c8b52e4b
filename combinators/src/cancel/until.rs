//! Running one future until another fires.

use std::future::poll_fn;
use std::pin::pin;
use std::task::{Poll, ready};

use crate::contract::{Pacer, Signal};

/// Runs `work` until `signal` fires: `Ok` holds the output of the work, `Err` that of the signal.
///
/// Any future can be the signal: a [`CancelToken`](crate::CancelToken), tokio's
/// `CancellationToken::cancelled()`, a channel's `closed()` or a timer. The signal is polled
/// first, so it wins when both are ready. From a thread, wrap the call in [`ringway::block_on`].
///
/// ```
/// use ringway_combinators::until;
///
/// let (_jobs_tx, jobs) = ringway::bounded::<u32>(8);
/// let (stop_tx, stop) = ringway::bounded::<()>(1);
/// drop(stop_tx);
/// assert!(ringway::block_on(until(stop.closed(), jobs.recv_async())).is_err());
/// ```
///
/// # Cancel safety
///
/// The loser is dropped, so this is as cancel-safe as `work` and `signal` are. Pass `&mut work` to
/// keep the future, for instance to take the message back out of a send.
pub async fn until<S, W>(signal: S, work: W) -> Result<W::Output, S::Output>
where
    S: IntoFuture,
    W: IntoFuture,
{
    let signal = pin!(signal.into_future());
    let mut signal = Signal::new(signal);
    let mut work = pin!(work.into_future());
    let mut pacer = Pacer::default();
    poll_fn(|cx| {
        if let Poll::Ready(fired) = signal.poll(cx) {
            return Poll::Ready(Err(fired));
        }
        // With tokio's budget spent, that answer may have been false.
        ready!(pacer.poll_proceed(cx));
        work.as_mut().poll(cx).map(Ok)
    })
    .await
}
