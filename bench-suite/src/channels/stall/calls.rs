//! Each channel's calls, in the forms that the stall scenarios use. Speed does not matter here.

use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use crate::contenders::Contender;

/// Long enough to outlast a channel's spinning, so that a timed call registers and parks.
pub const TIMEOUT: Duration = Duration::from_micros(100);

/// A way of calling a channel.
#[derive(Clone, Copy, Debug)]
pub enum Style {
    Try,
    /// Try-operations on up to this many messages.
    Batch(usize),
    /// Poll a future once, and cancel it if it is pending.
    Poll,
    Timed,
    Blocking,
}

/// One thread's two ends. Neither call allocates, since a frozen thread may be inside `malloc`.
pub struct Calls {
    /// Offers consecutive values from the one given, and says how many were sent.
    pub send: Box<dyn FnMut(u64) -> u64 + Send>,
    /// Appends whatever was received.
    #[allow(clippy::type_complexity)]
    pub recv: Box<dyn FnMut(&mut Vec<u64>) + Send>,
}

/// One channel, which gives out ends for any style that it has.
pub type Channel = Box<dyn Fn(Style) -> Option<Calls>>;

/// A new channel of `contender`. One that is not multi-consumer has no styles.
pub fn open(contender: Contender, capacity: usize) -> Channel {
    /// The styles that four of the channels spell in the same way.
    macro_rules! usual {
        ($ends:expr, $style:expr) => {
            match $style {
                Style::Try => singly(
                    $ends,
                    |tx, v| tx.try_send(v).is_ok(),
                    |rx| rx.try_recv().ok(),
                ),
                Style::Timed => singly(
                    $ends,
                    |tx, value| tx.send_timeout(value, TIMEOUT).is_ok(),
                    |rx| rx.recv_timeout(TIMEOUT).ok(),
                ),
                Style::Blocking => singly($ends, |tx, v| tx.send(v).is_ok(), |rx| rx.recv().ok()),
                Style::Batch(_) | Style::Poll => None,
            }
        };
    }
    match contender {
        Contender::Ringway => channel(ringway::bounded(capacity), |ends, style| match style {
            Style::Batch(size) => Some(batches(ends.clone(), size)),
            Style::Poll => singly(
                ends,
                |tx, value| {
                    let mut send = tx.send_async(value);
                    poll_once(Pin::new(&mut send)).is_some() || send.cancel().is_none()
                },
                |rx| poll_once(pin!(rx.recv_async()))?.ok(),
            ),
            _ => usual!(ends, style),
        }),
        Contender::Crossbeam => channel(crossbeam_channel::bounded(capacity), |ends, style| {
            usual!(ends, style)
        }),
        Contender::Flume => channel(flume::bounded(capacity), |ends, style| usual!(ends, style)),
        Contender::Crossfire => channel(
            crossfire::mpmc::bounded_blocking::<u64>(capacity),
            |ends, style| usual!(ends, style),
        ),
        Contender::Kanal => channel(kanal::bounded(capacity), |ends, style| match style {
            Style::Try => singly(
                ends,
                |tx, value| tx.try_send(value).unwrap_or(false),
                |rx| rx.try_recv().ok()?,
            ),
            Style::Timed => singly(
                ends,
                |tx, value| tx.send_timeout(value, TIMEOUT).is_ok(),
                |rx| rx.recv_timeout(TIMEOUT).ok(),
            ),
            Style::Blocking => singly(ends, |tx, v| tx.send(v).is_ok(), |rx| rx.recv().ok()),
            Style::Batch(_) | Style::Poll => None,
        }),
        Contender::AsyncChannel => {
            channel(
                async_channel::bounded(capacity),
                |ends, style| match style {
                    Style::Try => singly(
                        ends,
                        |tx, v| tx.try_send(v).is_ok(),
                        |rx| rx.try_recv().ok(),
                    ),
                    Style::Poll => singly(
                        ends,
                        |tx, value| poll_once(pin!(tx.send(value))).is_some(),
                        |rx| poll_once(pin!(rx.recv()))?.ok(),
                    ),
                    Style::Blocking => singly(
                        ends,
                        |tx, value| tx.send_blocking(value).is_ok(),
                        |rx| rx.recv_blocking().ok(),
                    ),
                    Style::Batch(_) | Style::Timed => None,
                },
            )
        }
        _ => Box::new(|_| None),
    }
}

pub fn channel<Ends: 'static>(ends: Ends, calls: fn(&Ends, Style) -> Option<Calls>) -> Channel {
    Box::new(move |style| calls(&ends, style))
}

/// Calls that move one message at a time.
pub fn singly<S: Clone + Send + 'static, R: Clone + Send + 'static>(
    ends: &(S, R),
    send: fn(&S, u64) -> bool,
    recv: fn(&R) -> Option<u64>,
) -> Option<Calls> {
    let (tx, rx) = ends.clone();
    Some(Calls {
        send: Box::new(move |value| send(&tx, value).into()),
        recv: Box::new(move |received| received.extend(recv(&rx))),
    })
}

fn batches((tx, rx): (ringway::Sender<u64>, ringway::Receiver<u64>), size: usize) -> Calls {
    let mut batch = Vec::with_capacity(size);
    Calls {
        send: Box::new(move |first| {
            batch.clear();
            batch.extend(first..first + size as u64);
            tx.try_send_many(&mut batch).unwrap_or(0) as u64
        }),
        recv: Box::new(move |received| {
            let _ = rx.try_recv_many(received, size);
        }),
    }
}

pub fn poll_once<F: Future>(future: Pin<&mut F>) -> Option<F::Output> {
    match future.poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => Some(output),
        Poll::Pending => None,
    }
}
