//! tokio-util's `PollSender`, which takes only tokio's own sender.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_sink::Sink;

use super::mpsc::{Sender, commit, poll_acquire};
use crate::channel::{Reservation, Wait};
use crate::handle::opaque_debug;

/// A [`Sender`] that is polled, and a [`Sink`], with the API of `tokio_util::sync::PollSender`.
///
/// ```
/// use futures::SinkExt;
/// use ringway::compat::tokio::{PollSender, mpsc};
///
/// let (tx, mut rx) = mpsc::channel(1);
/// let mut sink = PollSender::new(tx);
/// ringway::block_on(sink.send("hello")).unwrap();
/// assert_eq!(rx.try_recv(), Ok("hello"));
/// ```
pub struct PollSender<T> {
    /// `None` after [`PollSender::close`].
    sender: Option<Sender<T>>,
    /// It has a second sender, so that room which is reserved outlives a close. It is `None` when
    /// nothing more can be sent.
    wait: Option<Wait<Reservation<Sender<T>>>>,
    stage: Stage,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Idle,
    Reserving,
    Reserved,
}

impl<T> PollSender<T> {
    /// Wraps `sender`.
    pub fn new(sender: Sender<T>) -> Self {
        Self::around(Some(sender))
    }

    fn around(sender: Option<Sender<T>>) -> Self {
        Self {
            wait: sender.clone().map(Reservation::new).map(Wait::new),
            sender,
            stage: Stage::Idle,
        }
    }

    /// Reserves room for the next [`send_item`](Self::send_item), waiting in line as a send does.
    /// Fails if the channel or this sender is closed.
    pub fn poll_reserve(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), PollSendError<T>>> {
        if let Some(wait) = self.wait.as_mut().filter(|_| self.stage != Stage::Reserved) {
            self.stage = Stage::Reserving;
            match ready!(poll_acquire(wait, 1, cx)) {
                Ok(()) => self.stage = Stage::Reserved,
                Err(_) => (self.wait, self.stage) = (None, Stage::Idle),
            }
        }
        Poll::Ready(self.wait.as_ref().map(drop).ok_or(PollSendError(None)))
    }

    /// Sends into the room that was reserved. Fails, and hands `value` back, if none could be.
    ///
    /// # Panics
    ///
    /// If [`poll_reserve`](Self::poll_reserve) has not completed since the last item.
    #[track_caller]
    pub fn send_item(&mut self, value: T) -> Result<(), PollSendError<T>> {
        let Some(wait) = &mut self.wait else {
            return Err(PollSendError(Some(value)));
        };
        assert!(
            self.stage == Stage::Reserved,
            "`send_item` called without first calling `poll_reserve`"
        );
        commit(&mut wait.handle, &mut Some(value));
        self.abort_send();
        Ok(())
    }

    /// Gives up the room that it holds or waits for. Returns whether there was any.
    pub fn abort_send(&mut self) -> bool {
        if let Some(wait) = &mut self.wait {
            wait.cancel();
            wait.handle.release();
        }
        if self.sender.is_none() {
            self.wait = None;
        }
        std::mem::replace(&mut self.stage, Stage::Idle) != Stage::Idle
    }

    /// Drops the sender, and so may close the channel. Room that is reserved can still be used.
    pub fn close(&mut self) {
        self.sender = None;
        if self.stage != Stage::Reserved {
            self.abort_send();
        }
    }

    /// Whether this was closed, or a reservation has found the channel closed.
    pub fn is_closed(&self) -> bool {
        self.sender.is_none() || self.wait.is_none()
    }

    /// The sender inside, until this is closed.
    pub fn get_ref(&self) -> Option<&Sender<T>> {
        self.sender.as_ref()
    }
}

/// The clone holds no room.
impl<T> Clone for PollSender<T> {
    fn clone(&self) -> Self {
        Self::around(self.sender.clone())
    }
}

impl<T> Sink<T> for PollSender<T> {
    type Error = PollSendError<T>;

    fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.get_mut().poll_reserve(cx)
    }

    fn start_send(self: Pin<&mut Self>, item: T) -> Result<(), Self::Error> {
        self.get_mut().send_item(item)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.get_mut().close();
        Poll::Ready(Ok(()))
    }
}

opaque_debug!(PollSender<T>);

/// Says that a [`PollSender`] or its channel is closed.
#[derive(Debug)]
pub struct PollSendError<T>(Option<T>);

impl<T> PollSendError<T> {
    /// The item that was not sent, if the call had one.
    pub fn into_inner(self) -> Option<T> {
        self.0
    }
}

impl<T> fmt::Display for PollSendError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("channel closed")
    }
}

impl<T: fmt::Debug> std::error::Error for PollSendError<T> {}
