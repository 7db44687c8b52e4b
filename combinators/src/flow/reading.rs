//! What the steps of a flow share while one reader polls it.
//!
//! A step cannot tell from `Pending` whether its source is idle or is only taking a break. A merge
//! would go on with another source, and so never yield; a batch would leave early. So no step
//! yields by itself. The origins of a flow, which are its channels, iterators and streams, mark the
//! reading as interrupted; every step then returns `Pending` as it is; and the reader yields.

use std::task::{Context, Poll};

use ringway::{Receiver, Watcher};

use super::Flow;
use crate::Merge;
use crate::contract::Pacer;

pub(super) struct Reading<'r> {
    pub(super) pacer: Pacer,
    /// Whether anyone is left to use a message.
    pub(super) is_wanted: &'r dyn Fn() -> bool,
    /// Set along with a `Pending` for which no wake-up has been arranged.
    pub(super) is_interrupted: bool,
    /// Set by the step whose signal has fired.
    pub(super) is_cancelled: bool,
}

impl Reading<'_> {
    #[inline]
    fn interrupt<T>(&mut self) -> Poll<T> {
        self.is_interrupted = true;
        Poll::Pending
    }
}

impl<'a, T> Flow<'a, T> {
    /// A flow that takes from `origin` with `poll`. When no message is wanted, it does so only if
    /// `is_harmless` says that no channel can lose one.
    pub(super) fn from_origin<O: Send + 'a>(
        mut origin: O,
        is_harmless: impl Fn(&O) -> bool + Send + 'a,
        poll: impl Fn(&mut O, &mut Context<'_>) -> Poll<Option<T>> + Send + 'a,
    ) -> Self {
        Self::from_poll(move |cx, reading| {
            if reading.pacer.is_due() || !((reading.is_wanted)() || is_harmless(&origin)) {
                return reading.interrupt();
            }
            let next = poll(&mut origin, cx);
            if next.is_ready() {
                reading.pacer.note(1);
            }
            next
        })
    }

    pub(super) fn from_merge<M>(merge: M) -> Self
    where
        M: std::borrow::BorrowMut<Merge<T>> + Send + 'a,
    {
        let has_ended = |merge: &M| futures_core::FusedStream::is_terminated(merge.borrow());
        Self::from_origin(merge, has_ended, |merge, cx| {
            let merge = merge.borrow_mut();
            // `poll_recv` alone could be `Pending` for tokio's budget, with messages ready.
            match merge.try_recv() {
                Ok(message) => Poll::Ready(Some(message)),
                Err(_) => merge.poll_recv(cx).map(Result::ok),
            }
        })
    }
}

impl<'a, T: Send + 'a> From<Receiver<T>> for Flow<'a, T> {
    fn from(receiver: Receiver<T>) -> Self {
        // A watcher spends none of tokio's budget, and may lie unread after a poll.
        Self::from_origin(
            Watcher::new(receiver),
            |watcher| watcher.receiver().is_closed() && watcher.receiver().is_empty(),
            |watcher, cx| watcher.poll_recv(cx).map(Result::ok),
        )
    }
}

impl<'a, T: Send + 'a> From<&Receiver<T>> for Flow<'a, T> {
    fn from(receiver: &Receiver<T>) -> Self {
        Self::from(receiver.clone())
    }
}

impl<'a, T: Send + 'a> From<Merge<T>> for Flow<'a, T> {
    fn from(merge: Merge<T>) -> Self {
        Self::from_merge(merge)
    }
}

impl<'a, T: Send + 'a> From<&'a mut Merge<T>> for Flow<'a, T> {
    fn from(merge: &'a mut Merge<T>) -> Self {
        Self::from_merge(merge)
    }
}

impl<'a, T> From<&'a mut Flow<'_, T>> for Flow<'a, T> {
    fn from(flow: &'a mut Flow<'_, T>) -> Self {
        Self::from_poll(|cx, reading| flow.poll_step(cx, reading))
    }
}
