//! Sending a flow on to channels that the caller has.

use std::pin::pin;

use ringway::Sender;

use super::pump::{Pump, all_gone, both_gone};
use super::{Cause, Flow, ForwardError};
use crate::contract::Outbox;

/// Sends every message of `source` to `destination`, and returns how many.
///
/// It stops early when `signal` fires or the destination is disconnected, even if the source is
/// idle. After that it takes nothing from a channel or a stream. From an iterator it takes one item,
/// to learn whether that has ended, and hands it back.
///
/// Any future can be the signal, and [`std::future::pending`] is none. From a thread, wrap the
/// call in [`ringway::block_on`].
///
/// ```
/// use ringway_combinators::{Cause, Flow, forward};
///
/// let (tx, _rx) = ringway::bounded(2);
/// let timer = ringway::after(std::time::Duration::from_millis(200));
/// let stopped = ringway::block_on(forward(Flow::of(1..), &tx, timer.recv_async())).unwrap_err();
/// assert_eq!(stopped.cause, Cause::Cancelled);
/// assert_eq!(stopped.sent, tx.len());
/// ```
///
/// # Cancel safety
///
/// Dropping the future drops the one message that it may hold. The signal hands that back.
pub async fn forward<'a, T>(
    source: impl Into<Flow<'a, T>>,
    destination: &Sender<T>,
    signal: impl IntoFuture,
) -> Result<usize, ForwardError<T>> {
    let (signal, gone) = (pin!(signal.into_future()), pin!(destination.closed()));
    let outputs = std::slice::from_ref(destination);
    let mut outbox = Outbox::new();
    let mut pump = Pump::new(source.into(), outputs, gone, signal);
    // Boxed, because a send future has room for a message, and the caller's stack holds ours.
    let outcome = Box::pin(pump.forward(&mut outbox, destination)).await;
    report(pump.verdict(outcome), outbox.sent as usize, outbox.unsent)
}

/// Like [`forward`], from an iterator. Pass `&mut iterator` to keep the items that it did not take.
///
/// # Cancel safety
///
/// As for [`forward`].
pub async fn send_all<T>(
    items: impl IntoIterator<Item = T, IntoIter: Send>,
    destination: &Sender<T>,
    signal: impl IntoFuture,
) -> Result<usize, ForwardError<T>> {
    forward(Flow::of(items), destination, signal).await
}

/// Like [`forward`], with values and errors going to channels of their own. Returns both counts.
///
/// It stops when a message's destination is disconnected, or when both are.
///
/// # Cancel safety
///
/// As for [`forward`].
pub async fn forward_results<'a, T, E>(
    source: impl Into<Flow<'a, Result<T, E>>>,
    values: &Sender<T>,
    errors: &Sender<E>,
    signal: impl IntoFuture,
) -> Result<(usize, usize), ForwardError<Result<T, E>, (usize, usize)>> {
    let outputs = (values, errors);
    let (signal, gone) = (pin!(signal.into_future()), pin!(both_gone(outputs)));
    let mut pump = Pump::new(source.into(), &outputs, gone, signal);
    let (mut held, mut good, mut bad) = (Vec::new(), Outbox::new(), Outbox::new());
    let outcome = Box::pin(async {
        while pump.take(&mut held).await? {
            sort_results(&mut held, &mut good.unsent, &mut bad.unsent);
            pump.send(&mut good, values).await?;
            pump.send(&mut bad, errors).await?;
        }
        Ok(())
    })
    .await;
    held.extend(good.unsent.into_iter().map(Ok));
    held.extend(bad.unsent.into_iter().map(Err));
    report(
        pump.verdict(outcome),
        (good.sent as usize, bad.sent as usize),
        held,
    )
}

fn sort_results<T, E>(held: &mut Vec<Result<T, E>>, values: &mut Vec<T>, errors: &mut Vec<E>) {
    match held.pop() {
        Some(Ok(value)) => values.push(value),
        Some(Err(error)) => errors.push(error),
        None => {}
    }
}

/// Like [`forward`], with a copy of each message for every destination.
///
/// The slowest destination sets the pace. Disconnected ones are passed over, until none is left.
/// When it is cancelled, some destinations may have had the message that is handed back.
///
/// # Cancel safety
///
/// As for [`forward`].
pub async fn forward_to_all<'a, T: Clone>(
    source: impl Into<Flow<'a, T>>,
    destinations: &[Sender<T>],
    signal: impl IntoFuture,
) -> Result<usize, ForwardError<T>> {
    if destinations.is_empty() {
        return report(Err(Cause::Disconnected), 0, Vec::new());
    }
    let (signal, gone) = (pin!(signal.into_future()), pin!(all_gone(destinations)));
    let mut outbox = Outbox::new();
    let mut pump = Pump::new(source.into(), destinations, gone, signal);
    let outcome = pump.forward_to_all(&mut outbox, 0).await.map(drop);
    report(pump.verdict(outcome), outbox.sent as usize, outbox.unsent)
}

fn report<T, C>(
    outcome: Result<(), Cause>,
    sent: C,
    mut unsent: Vec<T>,
) -> Result<C, ForwardError<T, C>> {
    match outcome {
        Ok(()) => Ok(sent),
        Err(cause) => Err(ForwardError {
            sent,
            unsent: unsent.pop(),
            cause,
        }),
    }
}
