//! The API of `tokio::sync::oneshot`. The errors are tokio's own types.
//!
//! ```
//! use ringway::compat::tokio::oneshot;
//!
//! #[tokio::main(flavor = "current_thread")]
//! async fn main() {
//!     let (tx, rx) = oneshot::channel();
//!     tokio::spawn(async move { tx.send(1) });
//!     assert_eq!(rx.await, Ok(1));
//! }
//! ```

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::LazyLock;
use std::task::{Context, Poll};

pub use ::tokio::sync::oneshot::error;
use error::{RecvError, TryRecvError};
use futures_core::FusedFuture;

use super::{check_that_blocking_is_allowed, with_budget};
use crate::compat::wrap::conversions;
use crate::handle::opaque_debug;
use crate::oneshot as native;
use crate::source::Source;

/// Makes a channel for one message.
#[inline]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let (sender, receiver) = native::channel();
    (Sender(sender), Receiver(receiver))
}

/// Only tokio can make this error.
#[cold]
fn closed(_: crate::RecvError) -> RecvError {
    static CLOSED: LazyLock<RecvError> = LazyLock::new(|| {
        let (_, receiver) = ::tokio::sync::oneshot::channel::<()>();
        crate::block_on(receiver).expect_err("it has no sender")
    });
    CLOSED.clone()
}

/// The sending end of a [`channel`].
pub struct Sender<T>(native::Sender<T>);

impl<T> Sender<T> {
    /// Sends the message, or hands it back if the receiver has been closed or dropped.
    #[inline]
    pub fn send(self, message: T) -> Result<(), T> {
        self.0.send(message).map_err(crate::SendError::into_inner)
    }

    /// Waits until the receiver has been closed or dropped.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future loses nothing. As in tokio, its waker stays registered.
    pub async fn closed(&mut self) {
        poll_fn(|cx| self.poll_closed(cx)).await;
    }

    /// Whether the receiver has been closed or dropped.
    pub fn is_closed(&self) -> bool {
        self.0.is_closed()
    }

    /// One poll of [`closed`](Self::closed). Only the waker of the latest poll is woken.
    pub fn poll_closed(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        with_budget(cx, |cx| self.0.poll_closed(cx))
    }
}

/// The receiving end of a [`channel`], and a future of its message.
///
/// As in tokio, it panics if it is polled after it has given its answer.
pub struct Receiver<T>(native::Receiver<T>);

impl<T> Receiver<T> {
    /// Makes a later send fail. A message that has come can still be received.
    pub fn close(&mut self) {
        self.0.stop_waiting();
        self.0.close();
    }

    /// Whether it has given its answer, and so must not be polled.
    pub fn is_terminated(&self) -> bool {
        self.0.is_terminated()
    }

    /// Whether no message is waiting to be received.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes the message if it is there now.
    #[inline]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        self.0.try_recv().map_err(|why| match why {
            crate::TryRecvError::Empty => TryRecvError::Empty,
            crate::TryRecvError::Disconnected => TryRecvError::Closed,
        })
    }

    /// Takes the message, blocking the thread until it comes.
    ///
    /// # Panics
    ///
    /// On a thread that is running tokio's tasks.
    #[track_caller]
    pub fn blocking_recv(self) -> Result<T, RecvError> {
        check_that_blocking_is_allowed();
        self.0.recv().map_err(closed)
    }
}

impl<T> Future for Receiver<T> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        assert!(!self.is_terminated(), "called after complete");
        with_budget(cx, |cx| self.0.recv_or_register(cx.waker())).map_err(closed)
    }
}

conversions!(Sender, native::Sender<T>);
conversions!(Receiver, native::Receiver<T>);
opaque_debug!(Sender<T>, Receiver<T>);
