//! Many messages in one call.

use std::collections::VecDeque;
use std::pin::Pin;
use std::task::{Context, Poll};

use crate::channel::Caller;
use crate::error::{RecvError, SendError, TryRecvError, TrySendError};
use crate::handle::{Handle, opaque_debug};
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
        self.channel.send_many(&mut unsent.queue)?;
        Ok(unsent.sent())
    }

    /// Sends from the front of `messages` while there is room, and returns how many. The rest stay.
    ///
    /// Fails only if there were messages and none could be sent.
    pub fn try_send_many(&self, messages: &mut Vec<T>) -> Result<usize, TrySendError<()>> {
        let mut unsent = Unsent::new(messages);
        match self.channel.try_send_many(&mut unsent.queue) {
            Err(reason) if unsent.sent() == 0 => Err(reason),
            _ => Ok(unsent.sent()),
        }
    }

    /// As [`send_many`](Self::send_many), but waits without blocking.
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
    pub fn recv_many(&self, messages: &mut Vec<T>, max: usize) -> Result<usize, RecvError> {
        match self.channel() {
            _ if max == 0 => Ok(0),
            Some(channel) => channel.recv_many(messages, max),
            None => self.recv().map(|_| unreachable!("`never` has no message")),
        }
    }

    /// As [`recv_many`](Self::recv_many), but fails if there is no message now.
    pub fn try_recv_many(&self, messages: &mut Vec<T>, max: usize) -> Result<usize, TryRecvError> {
        match self.channel() {
            _ if max == 0 => Ok(0),
            Some(channel) => channel.try_recv_many(messages, max),
            None => Err(TryRecvError::Empty),
        }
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
            sender,
            message,
            wait,
            budget,
        } = next;
        let poll = budget.poll(cx, |cx| {
            (sender.channel).poll_send_many(wait, message, &mut unsent.queue, cx.waker())
        });
        poll.map_ok(|()| unsent.sent())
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
        let this = self.get_mut();
        if this.max == 0 {
            return Poll::Ready(Ok(0));
        }
        let RecvFuture {
            receiver,
            wait,
            budget,
            ..
        } = &mut this.first;
        let Some(channel) = receiver.channel() else {
            return Poll::Pending;
        };
        budget.poll(cx, |cx| {
            channel.poll_recv_many(wait, Caller::Future, this.messages, this.max, cx.waker())
        })
    }
}

opaque_debug!(SendManyFuture<'_, T>, RecvManyFuture<'_, T>);
