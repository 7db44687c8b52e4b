//! The merge that the consumer runs itself.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use futures_core::{FusedStream, Stream};
use ringway::source::{Source, Traffic};
use ringway::{Receiver, RecvError, RecvTimeoutError, TryRecvError, spsc};

use crate::receiving::{Abandon, receive};
use crate::select_set::{Event, SelectHandle, SelectSet};

/// Merges `receivers` with one dynamic select, run by the consumer: no thread, task or buffer.
///
/// The merge keeps each source's order, starves none, and ends when all have ended.
///
/// ```
/// let (odd_tx, odd) = ringway::bounded(4);
/// let (even_tx, even) = ringway::bounded(4);
/// std::thread::spawn(move || {
///     odd_tx.send(1).unwrap();
///     even_tx.send(2).unwrap();
///     odd_tx.send(3).unwrap();
/// });
///
/// let total: i32 = ringway_combinators::merge([odd, even]).into_iter().sum();
/// assert_eq!(total, 6);
/// ```
#[doc(alias("fan_in", "FanIn", "select_all", "multiplex"))]
pub fn merge<T>(receivers: impl IntoIterator<Item = Receiver<T>>) -> Merge<T> {
    Merge {
        set: SelectSet::from_iter(receivers).reporting_closed(false),
    }
}

/// As [`merge`], for the receivers of [`spsc`] channels. With one channel for each producer, this is
/// the fastest way to fan in.
///
/// ```
/// let receivers = (1..=3).map(|n| {
///     let (mut tx, rx) = ringway::spsc::bounded(64);
///     std::thread::spawn(move || tx.send(n));
///     rx
/// });
///
/// let total: i32 = ringway_combinators::merge_spsc(receivers).into_iter().sum();
/// assert_eq!(total, 6);
/// ```
pub fn merge_spsc<T>(receivers: impl IntoIterator<Item = spsc::Receiver<T>>) -> Merge<T> {
    Merge {
        set: SelectSet::from_spsc(receivers.into_iter()).reporting_closed(false),
    }
}

/// Many receivers read as one, made by [`merge`] or [`merge_spsc`]. It is also a [`Stream`], and can be an arm of a
/// select: `recv(&mut merged)`.
///
/// It has one consumer, so its methods take `&mut self`. They report a disconnect once every
/// source is closed and drained, and no [handle](Self::handle) is left to add one. To tell the
/// sources apart, use a [`SelectSet`].
///
/// The calls can be mixed: a task whose poll is pending is still woken after a try-call, a blocking
/// call or a select. As a `FusedStream`, it is terminated only after a receive has reported the end.
///
/// ```compile_fail,E0277
/// fn is_send<T: Send>() {}
/// is_send::<ringway_combinators::Merge<std::rc::Rc<u8>>>();
/// ```
pub struct Merge<T> {
    set: SelectSet<T>,
}

impl<T> Merge<T> {
    /// Returns a message if there is one now, with the limit that [`SelectSet::try_recv`] states.
    #[inline]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        self.next_message(SelectSet::try_next_turn)
    }

    /// Blocks the thread until there is a message. In async code, use [`recv_async`](Self::recv_async).
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn recv(&mut self) -> Result<T, RecvError> {
        self.next_message(|set| set.wait(None).map_err(|_| RecvError))
    }

    /// Waits for a message for at most `timeout`.
    #[inline]
    pub fn recv_timeout(&mut self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.next_message(|set| set.wait_for(timeout))
    }

    /// Waits for a message until `deadline`. One that is ready wins over a past deadline.
    #[inline]
    pub fn recv_deadline(&mut self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        self.next_message(|set| set.wait(Some(deadline)))
    }

    /// Waits for a message without blocking the thread.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future loses no message.
    pub fn recv_async(&mut self) -> impl Future<Output = Result<T, RecvError>> + Unpin {
        receive(self, Self::poll_recv)
    }

    /// Polls for a message. Only the waker of the latest call is woken.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn poll_recv(&mut self, cx: &mut Context<'_>) -> Poll<Result<T, RecvError>> {
        match self.set.next_in_turn() {
            Some(message) => Poll::Ready(Ok(message)),
            None => self.set.poll_next_turn(cx).map_ok(message_of),
        }
    }

    /// Appends up to `max` of the messages that are there now, and returns how many.
    ///
    /// In the batch methods a source's turn is bounded by `max`, not by [`BURST`](crate::BURST),
    /// and the next call starts with the next source. A `max` of 0 gives `Ok(0)` at once.
    pub fn try_recv_many(
        &mut self,
        buffer: &mut Vec<T>,
        max: usize,
    ) -> Result<usize, TryRecvError> {
        self.batch(buffer, max, Self::try_recv)
    }

    /// Waits for one message, then acts like [`try_recv_many`](Self::try_recv_many).
    pub fn recv_many(&mut self, buffer: &mut Vec<T>, max: usize) -> Result<usize, RecvError> {
        self.batch(buffer, max, Self::recv)
    }

    /// The async form of [`recv_many`](Self::recv_many).
    ///
    /// # Cancel safety
    ///
    /// Dropping the future loses no message: it appends only in the poll that completes it.
    pub fn recv_many_async(
        &mut self,
        buffer: &mut Vec<T>,
        max: usize,
    ) -> impl Future<Output = Result<usize, RecvError>> + Unpin {
        receive(self, move |merge, cx| {
            if max == 0 {
                return Poll::Ready(Ok(0));
            }
            let first = merge.poll_recv(cx).map_ok(|first| buffer.push(first));
            first.map_ok(|()| 1 + merge.set.take_many(buffer, max - 1))
        })
    }

    /// Iterates until every source has ended, waiting for each message.
    pub fn iter(&mut self) -> impl Iterator<Item = T> {
        std::iter::from_fn(|| self.recv().ok())
    }

    /// Iterates until no message is ready.
    pub fn try_iter(&mut self) -> impl Iterator<Item = T> {
        std::iter::from_fn(|| self.try_recv().ok())
    }

    /// Lends the merge as a stream, as [`Receiver::stream`] does.
    pub fn stream(&mut self) -> &mut Self {
        self
    }

    /// Gives the merge as a stream, as [`Receiver::into_stream`] does.
    pub fn into_stream(self) -> Self {
        self
    }

    /// Makes a handle through which any thread or task adds and removes sources. While a handle
    /// lives, a merge with no sources waits.
    pub fn handle(&mut self) -> SelectHandle<T> {
        self.set.handle()
    }

    /// Gives back the sources that are still open, with their queued messages.
    pub fn into_set(self) -> SelectSet<T> {
        self.set.reporting_closed(true)
    }

    pub(crate) fn set(&self) -> &SelectSet<T> {
        &self.set
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn next_message<E>(
        &mut self,
        next_event: impl FnOnce(&mut SelectSet<T>) -> Result<Event<T>, E>,
    ) -> Result<T, E> {
        match self.set.next_in_turn() {
            Some(message) => Ok(message),
            None => next_event(&mut self.set).map(message_of),
        }
    }

    fn batch<E>(
        &mut self,
        buffer: &mut Vec<T>,
        max: usize,
        take_first: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<usize, E> {
        if max == 0 {
            return Ok(0);
        }
        take_first(self).map(|first| buffer.push(first))?;
        Ok(1 + self.set.take_many(buffer, max - 1))
    }
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn message_of<T>(event: Event<T>) -> T {
    match event {
        Event::Message(_, message) => message,
        Event::Closed(_) => unreachable!("a merge's set does not report closed sources"),
    }
}

impl<T> Source for Merge<T> {
    type Message = T;

    #[inline]
    fn try_recv(&mut self) -> Result<T, TryRecvError> {
        self.next_message(SelectSet::look)
    }

    fn recv_or_register(&mut self, waker: &Waker) -> Poll<Result<T, RecvError>> {
        self.set.recv_or_register(waker).map_ok(message_of)
    }

    fn stop_waiting(&mut self) {
        self.set.stop_waiting();
    }

    fn traffic(&self) -> Traffic {
        self.set.traffic()
    }
}

impl<T> Abandon for Merge<T> {
    fn abandon(&mut self) {
        self.set.abandon();
    }
}

impl<T> Stream for Merge<T> {
    type Item = T;

    #[inline]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        self.get_mut().poll_recv(cx).map(Result::ok)
    }
}

impl<T> FusedStream for Merge<T> {
    fn is_terminated(&self) -> bool {
        self.set.has_reported_end()
    }
}

impl<T> std::fmt::Debug for Merge<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Merge").field(&self.set).finish()
    }
}

impl<T> IntoIterator for Merge<T> {
    type Item = T;
    type IntoIter = MergeIntoIter<T>;

    fn into_iter(self) -> MergeIntoIter<T> {
        MergeIntoIter(self)
    }
}

/// A blocking iterator that owns a [`Merge`].
#[derive(Debug)]
pub struct MergeIntoIter<T>(Merge<T>);

impl<T> Iterator for MergeIntoIter<T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<T> std::iter::FusedIterator for MergeIntoIter<T> {}
