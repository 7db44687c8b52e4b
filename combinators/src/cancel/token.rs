//! The token's handle, its future and its guard.

use std::convert::Infallible;
use std::error::Error;
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use ringway::{Receiver, Watcher};

use super::Cancelled;
use super::tree::Node;
use crate::clock::Clock;

/// A signal that tells threads and tasks to stop, like Go's `context.Context`.
///
/// Clones share one state. Cancelling a token cancels its [children](Self::child), never its
/// parent. Dropping a token does not cancel it; a [`CancelGuard`] does that.
///
/// ```
/// use ringway_combinators::{CancelToken, Cancelled, RecvCancelError};
///
/// let (_tx, jobs) = ringway::bounded::<u32>(8);
/// let shutdown = CancelToken::new();
/// let token = shutdown.child();
/// let worker = std::thread::spawn(move || token.recv(&jobs));
///
/// shutdown.cancel();
/// assert_eq!(worker.join().unwrap(), Err(RecvCancelError::Cancelled(Cancelled::Requested)));
/// ```
#[doc(alias("CancellationToken", "Context"))]
#[derive(Clone)]
pub struct CancelToken {
    node: Arc<Node>,
    _membership: Arc<Membership>,
}

// A runtime's handle, which a deadline may hold, is only used to read the time and to set an alarm.
impl UnwindSafe for CancelToken {}
impl RefUnwindSafe for CancelToken {}

/// Tells the tree when the last clone of a token has been dropped.
struct Membership(Arc<Node>);

impl Drop for Membership {
    fn drop(&mut self) {
        self.0.release();
    }
}

impl CancelToken {
    /// A token with no parent and no deadline.
    pub fn new() -> Self {
        Self::build(None, None, Clock::Real)
    }

    /// A token that cancels itself at `deadline`, whether or not anyone is waiting for it.
    ///
    /// It uses the background thread of [ringway's timers](ringway::after), unless it was made under
    /// `Tokio::enter_clock`.
    pub fn with_deadline(deadline: Instant) -> Self {
        Self::build(None, Some(deadline), Clock::current())
    }

    /// A token that cancels itself after `timeout`. One too long for the clock never expires.
    pub fn with_timeout(timeout: Duration) -> Self {
        let clock = Clock::current();
        Self::build(None, clock.after(timeout), clock)
    }

    /// A token that is cancelled with this one, and can also be cancelled alone.
    ///
    /// A child that has been dropped costs its parent nothing. A dropped parent gives its place to its
    /// only child, so `token = token.child()` can be repeated without using more memory.
    #[doc(alias("child_token", "WithCancel"))]
    pub fn child(&self) -> Self {
        Self::build(Some(self), None, Clock::Real)
    }

    /// A child that cancels itself at `deadline`, or at its parent's if that is earlier.
    #[doc(alias = "WithDeadline")]
    pub fn child_with_deadline(&self, deadline: Instant) -> Self {
        Self::build(Some(self), Some(deadline), Clock::current())
    }

    /// A child that cancels itself after `timeout`, or at its parent's deadline if that is earlier.
    #[doc(alias = "WithTimeout")]
    pub fn child_with_timeout(&self, timeout: Duration) -> Self {
        let clock = Clock::current();
        Self::build(Some(self), clock.after(timeout), clock)
    }

    pub(crate) fn build(parent: Option<&Self>, deadline: Option<Instant>, clock: Clock) -> Self {
        let deadline = deadline.filter(|&at| clock.can_reach(at));
        let parent = parent.map(|parent| &*parent.node);
        let node = Node::new(parent, deadline.map(|at| (at, clock)));
        let token = Self {
            _membership: Arc::new(Membership(Arc::clone(&node))),
            node,
        };
        token.node.watch_deadline();
        token
    }

    /// Cancels this token and all its descendants, and wakes everyone who waits for them.
    ///
    /// They are cancelled together: whoever sees one of them cancelled then sees all of them so.
    ///
    /// Returns `false` if the token already had a reason, which it then keeps.
    pub fn cancel(&self) -> bool {
        self.node.cancel(Cancelled::Requested)
    }

    /// Like [`cancel`](Self::cancel), with an error or a message as the reason.
    ///
    /// ```
    /// let token = ringway_combinators::CancelToken::new();
    /// token.cancel_with("disk full");
    /// assert_eq!(token.child().wait().to_string(), "cancelled: disk full");
    /// ```
    #[doc(alias = "WithCancelCause")]
    pub fn cancel_with(&self, cause: impl Into<Box<dyn Error + Send + Sync>>) -> bool {
        self.node.cancel(Cancelled::Cause(cause.into().into()))
    }

    /// Passes on the reason of another token.
    pub(crate) fn cancel_for(&self, reason: Cancelled) -> bool {
        self.node.cancel(reason)
    }

    /// Whether the token has been cancelled. Reads the clock if the token has a deadline.
    #[inline]
    pub fn is_cancelled(&self) -> bool {
        self.node.is_cancelled()
    }

    /// Like `is_cancelled`, but leaves a deadline to the timer.
    #[inline]
    pub(crate) fn is_flagged(&self) -> bool {
        self.node.is_flagged()
    }

    /// Why the token was cancelled, or `None` if it has not been.
    pub fn reason(&self) -> Option<Cancelled> {
        self.is_cancelled().then(|| self.node.reason())
    }

    /// The reason as an error, for use with `?` in a long computation.
    pub fn check(&self) -> Result<(), Cancelled> {
        self.reason().map_or(Ok(()), Err)
    }

    /// The earliest deadline of this token and its ancestors.
    pub fn deadline(&self) -> Option<Instant> {
        self.node.deadline.as_ref().map(|deadline| deadline.at)
    }

    /// A channel that carries no message and disconnects on cancellation: the token as a select arm.
    ///
    /// A clone of the receiver does not keep the token alive, and also disconnects once the token
    /// and all its descendants have been dropped.
    ///
    /// ```
    /// let (_tx, jobs) = ringway::bounded::<u32>(8);
    /// let token = ringway_combinators::CancelToken::new();
    /// token.cancel();
    ///
    /// let mut select = ringway::Select::new();
    /// select.recv(&jobs);
    /// let stop = select.recv(token.done());
    /// assert_eq!(select.ready(), stop);
    /// ```
    pub fn done(&self) -> &Receiver<Infallible> {
        // A cancellation that is under way may not have reached this channel yet. Looking closes it.
        self.node.is_flagged();
        &self.node.done
    }

    /// A future that gives the reason once the token is cancelled. It owns a clone of the token.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future has no effect on the token.
    #[doc(alias = "cancelled_owned")]
    pub fn cancelled(&self) -> WaitForCancel {
        self.clone().into_future()
    }

    /// Blocks the thread until the token is cancelled.
    pub fn wait(&self) -> Cancelled {
        ringway::block_on(self.cancelled())
    }

    /// A guard that cancels the token when it is dropped, like Go's `defer cancel()`.
    pub fn drop_guard(&self) -> CancelGuard {
        CancelGuard {
            token: Some(self.clone()),
        }
    }
}

impl Default for CancelToken {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for CancelToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CancelToken")
            .field("reason", &self.reason())
            .field("deadline", &self.deadline())
            .finish()
    }
}

impl IntoFuture for CancelToken {
    type Output = Cancelled;
    type IntoFuture = WaitForCancel;

    fn into_future(self) -> WaitForCancel {
        WaitForCancel {
            watcher: Watcher::new(self.done().clone()),
            token: self,
        }
    }
}

impl IntoFuture for &CancelToken {
    type Output = Cancelled;
    type IntoFuture = WaitForCancel;

    fn into_future(self) -> WaitForCancel {
        self.cancelled()
    }
}

/// The future of [`CancelToken::cancelled`]. Once ready, it stays ready.
#[must_use = "futures do nothing unless polled"]
pub struct WaitForCancel {
    watcher: Watcher<Infallible>,
    token: CancelToken,
}

impl Future for WaitForCancel {
    type Output = Cancelled;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Cancelled> {
        // A deadline passes before its alarm rings.
        if self.token.is_cancelled() {
            return Poll::Ready(self.token.node.reason());
        }
        let closed = self.watcher.poll_recv(cx);
        closed.map(|_| self.token.node.reason())
    }
}

impl fmt::Debug for WaitForCancel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("WaitForCancel").field(&self.token).finish()
    }
}

/// Cancels a token when dropped. Made by [`CancelToken::drop_guard`].
#[doc(alias = "DropGuard")]
#[derive(Debug)]
#[must_use = "the token is cancelled as soon as the guard is dropped"]
pub struct CancelGuard {
    token: Option<CancelToken>,
}

impl CancelGuard {
    /// Drops the guard without cancelling the token.
    pub fn disarm(mut self) {
        self.token = None;
    }
}

impl Drop for CancelGuard {
    fn drop(&mut self) {
        if let Some(token) = &self.token {
            token.cancel();
        }
    }
}
