//! Sending a flow on to channels that the caller has.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};

use ringway::{SendError, SendFuture, Sender};

use super::{Cause, Flow, ForwardError};
use crate::until;

/// Sends every message of `source` to `destination`, and returns how many.
///
/// It stops early when `signal` fires or the destination is disconnected, even if the source is
/// idle. Any future can be the signal, and [`std::future::pending`] is none. From a thread, wrap
/// the call in [`ringway::block_on`].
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
    let mut pump = Pump::new(source.into(), signal, gone);
    let mut sent = 0;
    while let Some(item) = pump.next().await.map_err(|halt| halt.after(sent))? {
        let outcome = pump.send(destination, item).await;
        outcome.map_err(|halt| halt.after(sent))?;
        sent += 1;
    }
    Ok(sent)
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
    let gone = pin!(both_gone(values, errors));
    let signal = pin!(signal.into_future());
    let mut pump = Pump::new(source.into(), signal, gone);
    let mut sent = (0, 0);
    while let Some(item) = pump.next().await.map_err(|halt| halt.after(sent))? {
        match item {
            Ok(value) => {
                let outcome = pump.send(values, value).await;
                outcome.map_err(|halt| halt.map(Ok).after(sent))?;
                sent.0 += 1;
            }
            Err(error) => {
                let outcome = pump.send(errors, error).await;
                outcome.map_err(|halt| halt.map(Err).after(sent))?;
                sent.1 += 1;
            }
        }
    }
    Ok(sent)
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
        return Err(Halt::new(None, Cause::Disconnected).after(0));
    }
    let (signal, gone) = (pin!(signal.into_future()), pin!(all_gone(destinations)));
    let mut pump = Pump::new(source.into(), signal, gone);
    let mut sends = Vec::new();
    let mut sent = 0;
    while let Some(item) = pump.next().await.map_err(|halt| halt.after(sent))? {
        let copies = std::iter::repeat_n(item, destinations.len());
        sends.extend((destinations.iter().zip(copies)).map(|(to, copy)| to.send_async(copy)));
        let outcome = pump.send_together(&mut sends).await;
        outcome.map_err(|halt| halt.after(sent))?;
        sent += 1;
    }
    Ok(sent)
}

pub(super) async fn all_gone<T>(destinations: &[Sender<T>]) {
    for destination in destinations {
        destination.closed().await;
    }
}

pub(super) async fn both_gone<A, B>(first: &Sender<A>, second: &Sender<B>) {
    first.closed().await;
    second.closed().await;
}

/// A [`ForwardError`] without its count.
struct Halt<T> {
    unsent: Option<T>,
    cause: Cause,
}

impl<T> Halt<T> {
    fn new(unsent: Option<T>, cause: Cause) -> Self {
        Self { unsent, cause }
    }

    fn map<U>(self, wrap: impl FnOnce(T) -> U) -> Halt<U> {
        Halt::new(self.unsent.map(wrap), self.cause)
    }

    fn after<C>(self, sent: C) -> ForwardError<T, C> {
        let Self { unsent, cause } = self;
        ForwardError {
            sent,
            unsent,
            cause,
        }
    }
}

/// A signal that stays fired. A send at capacity 0 can turn out to have succeeded after the signal
/// fired, and then the next step has to see the signal again.
struct Latch<S>(Option<S>);

impl<S: Future + Unpin> Future for Latch<S> {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if let Some(signal) = &mut self.0 {
            std::task::ready!(Pin::new(signal).poll(cx));
            self.0 = None;
        }
        Poll::Ready(())
    }
}

/// The steps of a forwarding loop, each of which the signal can interrupt.
struct Pump<'a, T, S, G> {
    source: Flow<'a, T>,
    signal: Latch<S>,
    /// Completes when nobody is left to send to.
    gone: G,
}

impl<'a, T, S: Future + Unpin, G: Future + Unpin> Pump<'a, T, S, G> {
    fn new(source: Flow<'a, T>, signal: S, gone: G) -> Self {
        let signal = Latch(Some(signal));
        Self {
            source,
            signal,
            gone,
        }
    }

    /// The source is polled before `gone`, so that one that has ended counts as a success.
    async fn next(&mut self) -> Result<Option<T>, Halt<T>> {
        let next = until(self.source.recv_async(), &mut self.gone);
        match until(&mut self.signal, next).await {
            Ok(Err(item)) => Ok(item.ok()),
            Ok(Ok(_)) => Err(Halt::new(None, Cause::Disconnected)),
            Err(()) => Err(Halt::new(None, Cause::Cancelled)),
        }
    }

    async fn send<M>(&mut self, destination: &Sender<M>, message: M) -> Result<(), Halt<M>> {
        let mut send = destination.send_async(message);
        let (unsent, cause) = match until(&mut send, &mut self.signal).await {
            Err(sent) => (sent.err().map(SendError::into_inner), Cause::Disconnected),
            Ok(()) => (send.cancel(), Cause::Cancelled),
        };
        unsent.map_or(Ok(()), |unsent| Err(Halt::new(Some(unsent), cause)))
    }

    /// Waits for all of `sends` at once, so that their readers may come in any order.
    async fn send_together(&mut self, sends: &mut Vec<SendFuture<'_, T>>) -> Result<(), Halt<T>> {
        let mut live = sends.len();
        let mut refused = None;
        let all_done = poll_fn(|cx| {
            sends.retain_mut(|send| match Pin::new(send).poll(cx) {
                Poll::Ready(Err(SendError(copy))) => {
                    live -= 1;
                    refused = Some(copy);
                    false
                }
                poll => poll.is_pending(),
            });
            match sends.is_empty() {
                true => Poll::Ready(()),
                false => Poll::Pending,
            }
        });
        let _ = until(all_done, &mut self.signal).await;
        match sends.drain(..).find_map(SendFuture::cancel) {
            Some(copy) => Err(Halt::new(Some(copy), Cause::Cancelled)),
            None if live == 0 => Err(Halt::new(refused, Cause::Disconnected)),
            None => Ok(()),
        }
    }
}
