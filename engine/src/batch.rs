//! Many messages in one call.

use std::collections::VecDeque;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};
use std::time::{Duration, Instant};

use crate::channel::{Caller, Channel, Flavor, Wait, Waiter, timers_have_no_sender};
use crate::error::{RecvError, RecvTimeoutError, SendError, TryRecvError, TrySendError};
use crate::handle::{Handle, deadline_after, opaque_debug};
use crate::storage::Miss;
use crate::waiting::has_passed;
use crate::{Receiver, RecvFuture, SendFuture, Sender};

impl<T> Sender<T> {
    /// Sends all of `messages`, from the front, blocking the thread for room. Returns their number.
    ///
    /// Other senders' messages may come in between. If the channel is closed, what was not sent
    /// stays in `messages`.
    ///
    /// ```
    /// let (tx, rx) = ringway::bounded(8);
    /// assert_eq!(tx.send_many(&mut vec![1, 2, 3]), Ok(3));
    ///
    /// let mut batch = Vec::new();
    /// assert_eq!(rx.recv_many(&mut batch, 2), Ok(2));
    /// assert_eq!(batch, [1, 2]);
    /// ```
    pub fn send_many(&self, messages: &mut Vec<T>) -> Result<usize, SendError<()>> {
        let mut unsent = Unsent::new(messages);
        let sent = match &self.channel.flavor {
            Flavor::Buffered(channel) => channel.send_many(&mut unsent.queue),
            Flavor::Rendezvous(channel) => channel.send_many(&mut unsent.queue),
            Flavor::Timer(_) => timers_have_no_sender(),
        };
        sent.map(|()| unsent.sent()).or(Err(SendError(())))
    }

    /// Sends from the front of `messages` while there is room, and returns how many. The rest stay.
    ///
    /// Fails only if there were messages and none could be sent. However fast the receivers are, it
    /// sends no more than the capacity or 4,096 messages, whichever is greater.
    pub fn try_send_many(&self, messages: &mut Vec<T>) -> Result<usize, TrySendError<()>> {
        let mut unsent = Unsent::new(messages);
        let sent = match &self.channel.flavor {
            Flavor::Buffered(channel) => channel.try_send_many(&mut unsent.queue),
            Flavor::Rendezvous(channel) => channel.try_send_many(&mut unsent.queue),
            Flavor::Timer(_) => timers_have_no_sender(),
        };
        match sent {
            Err(reason) if unsent.sent() == 0 => Err(reason),
            _ => Ok(unsent.sent()),
        }
    }

    /// As [`send_many`](Self::send_many), but waits without blocking. After 4,096 messages in one poll
    /// it yields to other tasks.
    ///
    /// # Cancel safety
    ///
    /// When the future is dropped, `messages` holds exactly those that were not sent.
    pub fn send_many_async<'a>(&'a self, messages: &'a mut Vec<T>) -> SendManyFuture<'a, T> {
        SendManyFuture {
            unsent: Unsent::new(messages),
            next: SendFuture::new(Handle::Borrowed(self), None),
        }
    }
}

impl<T> Receiver<T> {
    /// Blocks for one message, then appends it and those that are there with it to `messages`, up
    /// to `max` in all. Returns how many. A `max` of 0 returns `Ok(0)` at once.
    #[doc(alias = "blocking_recv_many")]
    pub fn recv_many(&self, messages: &mut Vec<T>, max: usize) -> Result<usize, RecvError> {
        self.recv_many_until(messages, max, &|| None)
            .or(Err(RecvError))
    }

    /// As [`recv_many`](Self::recv_many), but waits for the first message for at most `timeout`.
    pub fn recv_many_timeout(
        &self,
        messages: &mut Vec<T>,
        max: usize,
        timeout: Duration,
    ) -> Result<usize, RecvTimeoutError> {
        self.recv_many_until(messages, max, &|| deadline_after(timeout))
    }

    /// As [`recv_many`](Self::recv_many), but waits for the first message only until `deadline`.
    /// Messages that are there win over a past deadline.
    pub fn recv_many_deadline(
        &self,
        messages: &mut Vec<T>,
        max: usize,
        deadline: Instant,
    ) -> Result<usize, RecvTimeoutError> {
        self.recv_many_until(messages, max, &|| Some(deadline))
    }

    /// Blocks until it has appended `size` messages to `messages`, for at most `timeout`. Returns how
    /// many, which is fewer if the time runs out or the channel is closed. It fails only if that is
    /// none. A `size` of 0 returns `Ok(0)` at once.
    ///
    /// The thread is not woken for each message, but when the rest of the batch is there. If that is
    /// more than the capacity, it is woken whenever the channel is half full. Until then other
    /// receivers may take the messages.
    ///
    /// ```
    /// use std::time::Duration;
    ///
    /// let (tx, rx) = ringway::bounded(64);
    /// std::thread::spawn(move || (0..25).try_for_each(|n| tx.send(n)));
    ///
    /// let (mut batch, patience) = (Vec::new(), Duration::from_secs(60));
    /// assert_eq!(rx.recv_batch_timeout(&mut batch, 20, patience), Ok(20));
    /// assert_eq!(rx.recv_batch_timeout(&mut batch, 20, patience), Ok(5));
    /// assert!(rx.recv_batch_timeout(&mut batch, 20, patience).unwrap_err().is_disconnected());
    /// ```
    #[doc(alias = "chunks_timeout")]
    pub fn recv_batch_timeout(
        &self,
        messages: &mut Vec<T>,
        size: usize,
        timeout: Duration,
    ) -> Result<usize, RecvTimeoutError> {
        self.recv_batch_until(messages, size, deadline_after(timeout))
    }

    /// As [`recv_batch_timeout`](Self::recv_batch_timeout), until `deadline`. Messages that are there
    /// win over a past deadline.
    pub fn recv_batch_deadline(
        &self,
        messages: &mut Vec<T>,
        size: usize,
        deadline: Instant,
    ) -> Result<usize, RecvTimeoutError> {
        self.recv_batch_until(messages, size, Some(deadline))
    }

    #[inline]
    fn recv_many_until(
        &self,
        messages: &mut Vec<T>,
        max: usize,
        deadline: &dyn Fn() -> Option<Instant>,
    ) -> Result<usize, RecvTimeoutError> {
        let before = messages.len();
        let has_ended = match self.channel().and_then(Channel::buffered) {
            _ if max == 0 => return Ok(0),
            Some(channel) => channel.recv_many(messages, max, deadline),
            None => self.recv_singly(messages, max, |first| {
                self.recv_into(first, Miss::Unusual, deadline)
            }),
        };
        match has_ended {
            true => Ok(count_received(messages.len() - before)?),
            false => Err(RecvTimeoutError::Timeout),
        }
    }

    fn recv_batch_until(
        &self,
        messages: &mut Vec<T>,
        size: usize,
        deadline: Option<Instant>,
    ) -> Result<usize, RecvTimeoutError> {
        let mut count = 0;
        while count < size {
            let taken = match self.channel().and_then(Channel::buffered) {
                Some(channel) => {
                    let capacity = self.capacity().unwrap_or(usize::MAX);
                    let wanted = if size - count > capacity {
                        capacity.div_ceil(2)
                    } else {
                        size - count
                    };
                    channel.wait_until_filled(wanted, deadline);
                    self.try_recv_many(messages, size - count)
                        .map_err(|why| match why {
                            TryRecvError::Empty => RecvTimeoutError::Timeout,
                            TryRecvError::Disconnected => RecvTimeoutError::Disconnected,
                        })
                }
                // With no queue, each message needs this thread.
                None => self.recv_many_until(messages, size - count, &|| deadline),
            };
            count += taken.unwrap_or(0);
            if taken == Err(RecvTimeoutError::Disconnected) || has_passed(deadline) {
                return if count > 0 { Ok(count) } else { taken };
            }
        }
        Ok(count)
    }

    /// As [`recv_many`](Self::recv_many), but fails if there is no message now.
    #[doc(alias = "drain_into")]
    pub fn try_recv_many(&self, messages: &mut Vec<T>, max: usize) -> Result<usize, TryRecvError> {
        let before = messages.len();
        match self.channel().map(|channel| (channel, channel.buffered())) {
            _ if max == 0 => {}
            Some((_, Some(channel))) => channel.try_recv_many(messages, max)?,
            Some((channel, None)) => {
                self.recv_singly(messages, max, |first| channel.try_recv_into(first))?
            }
            None => return Err(TryRecvError::Empty),
        }
        Ok(messages.len() - before)
    }

    /// As [`recv_many`](Self::recv_many), but waits without blocking.
    ///
    /// # Cancel safety
    ///
    /// A dropped future has taken no message, and passes on a wake-up that it had been given.
    pub fn recv_many_async<'a>(
        &'a self,
        messages: &'a mut Vec<T>,
        max: usize,
    ) -> RecvManyFuture<'a, T> {
        RecvManyFuture {
            first: self.recv_async(),
            messages,
            max,
        }
    }

    /// One poll of a batch, outside tokio's budget.
    pub(crate) fn poll_recv_many(
        &self,
        waiter: &mut Waiter,
        messages: &mut Vec<T>,
        max: usize,
        caller: Caller,
        waker: &Waker,
    ) -> Poll<Result<usize, RecvError>> {
        let before = messages.len();
        ready!(match self.channel().and_then(Channel::buffered) {
            _ if max == 0 => return Poll::Ready(Ok(0)),
            Some(channel) => channel.poll_recv_many(waiter, messages, max, caller, waker),
            None => self.recv_singly(messages, max, |first| self.poll_recv_into(
                waiter,
                first,
                caller,
                Miss::Unusual,
                waker
            )),
        });
        Poll::Ready(count_received(messages.len() - before))
    }

    /// A batch from a channel that has no queue: what `receive` gets, and then the messages of the
    /// senders that are waiting.
    #[inline(never)]
    fn recv_singly<R>(
        &self,
        messages: &mut Vec<T>,
        max: usize,
        receive: impl FnOnce(&mut Option<T>) -> R,
    ) -> R {
        let mut first = None;
        let outcome = receive(&mut first);
        if let Some(first) = first {
            messages.push(first);
            if let Some(channel) = self.channel().and_then(Channel::rendezvous) {
                channel.take_all_present(messages, max - 1);
            }
        }
        outcome
    }
}

/// A wait that has ended with no message has found the channel closed.
fn count_received(count: usize) -> Result<usize, RecvError> {
    if count > 0 { Ok(count) } else { Err(RecvError) }
}

/// A caller's `Vec` as a queue, so that taking from the front shifts the rest once, at the end.
struct Unsent<'a, T> {
    home: &'a mut Vec<T>,
    queue: VecDeque<T>,
    total: usize,
}

impl<'a, T> Unsent<'a, T> {
    fn new(home: &'a mut Vec<T>) -> Self {
        Self {
            total: home.len(),
            queue: std::mem::take(home).into(),
            home,
        }
    }

    fn sent(&self) -> usize {
        self.total - self.queue.len()
    }
}

impl<T> Drop for Unsent<'_, T> {
    fn drop(&mut self) {
        *self.home = std::mem::take(&mut self.queue).into();
    }
}

/// The future of [`Sender::send_many_async`].
#[must_use = "futures do nothing unless polled"]
pub struct SendManyFuture<'a, T> {
    unsent: Unsent<'a, T>,
    /// The wait and, at capacity 0, the one message that is on offer.
    next: SendFuture<'a, T>,
}

impl<T> Future for SendManyFuture<'_, T> {
    type Output = Result<usize, SendError<()>>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Self { unsent, next } = &mut *self;
        let SendFuture {
            wait: Wait { handle, waiter },
            message,
            budget,
        } = next;
        let queue = &mut unsent.queue;
        let poll = budget.poll_if(handle.is_cooperative(), cx, |cx| {
            match &handle.channel.flavor {
                Flavor::Buffered(channel) => channel.poll_send_many(waiter, queue, cx.waker()),
                Flavor::Rendezvous(channel) => {
                    channel.poll_send_many(waiter, message, queue, cx.waker())
                }
                Flavor::Timer(_) => timers_have_no_sender(),
            }
        });
        poll.map(|sent| sent.map(|()| unsent.sent()).or(Err(SendError(()))))
    }
}

impl<T> Drop for SendManyFuture<'_, T> {
    fn drop(&mut self) {
        if let Some(message) = self.next.withdraw() {
            self.unsent.queue.push_front(message);
        }
    }
}

// The messages are only ever moved, never pinned.
impl<T> Unpin for SendManyFuture<'_, T> {}

/// The future of [`Receiver::recv_many_async`].
#[must_use = "futures do nothing unless polled"]
pub struct RecvManyFuture<'a, T> {
    first: RecvFuture<'a, T>,
    messages: &'a mut Vec<T>,
    max: usize,
}

impl<T> Future for RecvManyFuture<'_, T> {
    type Output = Result<usize, RecvError>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let Self {
            first,
            messages,
            max,
        } = self.get_mut();
        let Wait { handle, waiter } = &mut first.wait;
        let is_cooperative = *max > 0 && handle.is_cooperative();
        first.budget.poll_if(is_cooperative, cx, |cx| {
            handle.poll_recv_many(waiter, messages, *max, Caller::Future, cx.waker())
        })
    }
}

opaque_debug!(SendManyFuture<'_, T>, RecvManyFuture<'_, T>);
