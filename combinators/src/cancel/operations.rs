//! Operations that a token interrupts.

use std::error::Error;
use std::fmt;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::Poll;

use ringway::{Receiver, SendError, Sender};

use super::{CancelToken, Cancelled};

impl CancelToken {
    /// Runs `work` until it finishes or the token is cancelled. Cancelled work is dropped, and a
    /// token that is already cancelled does not start it.
    ///
    /// # Cancel safety
    ///
    /// As cancel-safe as `work`.
    #[doc(alias = "run_until_cancelled")]
    pub async fn run<W: IntoFuture>(&self, work: W) -> Result<W::Output, Cancelled> {
        let mut work = pin!(work.into_future());
        // Work that never waits need not register with the token.
        let mut cancelled = None;
        poll_fn(|cx| {
            self.check()?;
            if let Poll::Ready(output) = work.as_mut().poll(cx) {
                return Poll::Ready(Ok(output));
            }
            let cancelled = cancelled.get_or_insert_with(|| self.cancelled());
            Pin::new(cancelled).poll(cx).map(Err)
        })
        .await
    }

    /// The blocking form of [`run`](Self::run). It makes any operation that has an `_async` form
    /// cancellable from a thread.
    ///
    /// ```
    /// use ringway_combinators::{CancelToken, Cancelled};
    /// use std::time::Duration;
    ///
    /// let (_tx, rx) = ringway::bounded::<u32>(8);
    /// let token = CancelToken::with_timeout(Duration::from_millis(5));
    /// let outcome = token.block_on(rx.recv_many_async(&mut Vec::new(), 8));
    /// assert_eq!(outcome, Err(Cancelled::DeadlineExceeded));
    /// ```
    pub fn block_on<W: IntoFuture>(&self, work: W) -> Result<W::Output, Cancelled> {
        ringway::block_on(self.run(work))
    }

    /// Blocks until `message` is sent or the token is cancelled. An error hands the message back.
    pub fn send<T>(&self, sender: &Sender<T>, message: T) -> Result<(), SendCancelError<T>> {
        ringway::block_on(self.send_async(sender, message))
    }

    /// The async form of [`send`](Self::send).
    ///
    /// # Cancel safety
    ///
    /// Cancelling the token hands the message back. Dropping this future drops the message; at
    /// capacity 0 a receiver may already have taken it.
    pub async fn send_async<T>(
        &self,
        sender: &Sender<T>,
        message: T,
    ) -> Result<(), SendCancelError<T>> {
        let mut send = sender.send_async(message);
        match self.run(&mut send).await {
            Ok(Ok(())) => Ok(()),
            // The receivers may have left because of the cancellation.
            Ok(Err(SendError(message))) => Err(match self.reason() {
                Some(reason) => SendCancelError::Cancelled(message, reason),
                None => SendCancelError::Disconnected(message),
            }),
            Err(reason) => match send.cancel() {
                Some(message) => Err(SendCancelError::Cancelled(message, reason)),
                // At capacity 0, a receiver took it before the cancellation was seen.
                None => Ok(()),
            },
        }
    }

    /// Blocks until a message arrives or the token is cancelled. A cancelled token takes no
    /// message, even if one is waiting.
    pub fn recv<T>(&self, receiver: &Receiver<T>) -> Result<T, RecvCancelError> {
        ringway::block_on(self.recv_async(receiver))
    }

    /// The async form of [`recv`](Self::recv).
    ///
    /// # Cancel safety
    ///
    /// Neither cancelling the token nor dropping this future takes a message.
    pub async fn recv_async<T>(&self, receiver: &Receiver<T>) -> Result<T, RecvCancelError> {
        match self.run(receiver.recv_async()).await {
            Ok(Ok(message)) => Ok(message),
            // The senders may have left because of the cancellation.
            Ok(Err(_)) => {
                Err((self.reason())
                    .map_or(RecvCancelError::Disconnected, RecvCancelError::Cancelled))
            }
            Err(reason) => Err(RecvCancelError::Cancelled(reason)),
        }
    }
}

/// Why [`CancelToken::send`] failed, with the message that was not sent.
#[derive(Clone, PartialEq, Eq)]
pub enum SendCancelError<T> {
    /// The token was cancelled.
    Cancelled(T, Cancelled),
    /// The channel is closed.
    Disconnected(T),
}

impl<T> SendCancelError<T> {
    /// The message that was not sent.
    pub fn into_inner(self) -> T {
        match self {
            Self::Cancelled(message, _) | Self::Disconnected(message) => message,
        }
    }
}

impl<T> fmt::Debug for SendCancelError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cancelled(_, reason) => write!(f, "Cancelled(.., {reason:?})"),
            Self::Disconnected(_) => f.write_str("Disconnected(..)"),
        }
    }
}

impl<T> fmt::Display for SendCancelError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cancelled(_, reason) => reason.fmt(f),
            Self::Disconnected(_) => f.write_str("sending on a disconnected channel"),
        }
    }
}

impl<T> Error for SendCancelError<T> {}

/// Why [`CancelToken::recv`] failed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RecvCancelError {
    /// The token was cancelled.
    Cancelled(Cancelled),
    /// The channel is empty and closed.
    Disconnected,
}

impl fmt::Display for RecvCancelError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cancelled(reason) => reason.fmt(f),
            Self::Disconnected => f.write_str("receiving on an empty and disconnected channel"),
        }
    }
}

impl Error for RecvCancelError {}
