//! What the values that one consumer reads in many ways have in common: by polls, futures,
//! try-calls and blocking calls.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use crate::BURST;

/// How many channels of capacity 0 may be counting a consumer as a receiver. Such a channel lets a
/// `try_send` succeed on the strength of that, so the consumer withdraws when its receive is over.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Counted {
    #[default]
    No,
    ByFew,
    ByMany,
}

impl Counted {
    #[inline]
    pub(crate) fn by(channels: usize) -> Self {
        match channels {
            0 => Self::No,
            1..=BURST => Self::ByFew,
            _ => Self::ByMany,
        }
    }

    /// Whether to withdraw after a receive that has succeeded, and was the last of `streak` in a row.
    /// After one that has failed, the consumer always does.
    ///
    /// Withdrawing from many would make each message cost O(n). And a consumer with a backlog may
    /// never wait again, so it would starve a sink, which sends only to a receiver that is counted.
    #[inline]
    pub(crate) fn ends_with_a_message(self, streak: u64) -> bool {
        self == Self::ByFew && streak < BURST as u64
    }
}

/// A value whose pending poll may count as a receiver of a channel of capacity 0.
pub(crate) trait Abandon {
    /// Says that the task whose poll was left pending has stopped waiting.
    fn abandon(&mut self);
}

/// A future that calls `poll`, and abandons the wait if it is dropped while pending.
pub(crate) fn receive<S: Abandon, R>(
    source: &mut S,
    poll: impl FnMut(&mut S, &mut Context<'_>) -> Poll<R> + Unpin,
) -> impl Future<Output = R> + Unpin {
    Receive {
        source,
        poll,
        is_pending: false,
    }
}

struct Receive<'a, S: Abandon, F> {
    source: &'a mut S,
    poll: F,
    is_pending: bool,
}

impl<S: Abandon, R, F> Future for Receive<'_, S, F>
where
    F: FnMut(&mut S, &mut Context<'_>) -> Poll<R> + Unpin,
{
    type Output = R;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<R> {
        let this = self.get_mut();
        let poll = (this.poll)(this.source, cx);
        this.is_pending = poll.is_pending();
        poll
    }
}

impl<S: Abandon, F> Drop for Receive<'_, S, F> {
    #[inline]
    fn drop(&mut self) {
        if self.is_pending {
            self.source.abandon();
        }
    }
}

/// The task whose poll was left pending. Any other call that may undo its registration wakes it, so
/// that it registers again.
#[derive(Default)]
pub(crate) struct PendingTask(Option<Waker>);

impl PendingTask {
    /// Notes the outcome of a poll.
    #[inline]
    pub(crate) fn note<R>(&mut self, poll: &Poll<R>, waker: &Waker) {
        match &mut self.0 {
            _ if poll.is_ready() => self.0 = None,
            Some(known) => known.clone_from(waker),
            None => self.0 = Some(waker.clone()),
        }
    }

    pub(crate) fn waker(&self) -> Option<&Waker> {
        self.0.as_ref()
    }

    #[inline]
    pub(crate) fn wake(&mut self) {
        if let Some(waker) = self.0.take() {
            waker.wake();
        }
    }
}
