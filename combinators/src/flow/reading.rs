//! What the steps of a flow share while one reader polls it.
//!
//! A step cannot tell from `Pending` whether its source is idle or is only taking a break. A merge
//! would go on with another source, and so never yield; a batch would leave early. So no step
//! yields by itself. The origins of a flow, which are its channels, iterators and streams, mark the
//! reading as interrupted; every step then returns `Pending` as it is; and the reader yields.

use std::task::{Context, Poll};

use ringway::source::Source;
use ringway::{Receiver, Watcher};

use super::Flow;
use super::step::{Input, Lent};
use crate::Merge;
use crate::contract::Pacer;
use crate::receiving::{Abandon, Counted};

pub(super) struct Reading<'r> {
    pub(super) pacer: Pacer,
    /// Whether anyone is left to use a message.
    pub(super) is_wanted: &'r dyn Fn() -> bool,
    /// Whether the reader will not wait, and so has to meet a blocked select as `try_recv` does.
    pub(super) is_try: bool,
    /// Set along with a `Pending` for which no wake-up has been arranged.
    pub(super) is_interrupted: bool,
    /// Set while a panic unwinds, once a merge has dropped the source that it came from.
    pub(super) is_panic_traced: bool,
    pub(super) marks: Marks,
}

/// What a step has to tell. It stays with that step's flow, and with each flow that reads it.
#[derive(Clone, Copy, Default)]
pub(super) struct Marks {
    /// A signal has fired.
    pub(super) is_cancelled: bool,
    pub(super) counted: Counted,
}

impl Marks {
    #[inline]
    fn add(&mut self, other: Self) {
        self.is_cancelled |= other.is_cancelled;
        self.counted = self.counted.max(other.counted);
    }
}

/// The poll of one flow. Its destructor passes the marks on, so that a panic loses none.
pub(super) struct Scope<'s, 'r> {
    pub(super) reading: &'s mut Reading<'r>,
    own: &'s mut Marks,
    of_siblings: Marks,
}

impl Drop for Scope<'_, '_> {
    #[inline]
    fn drop(&mut self) {
        self.own.add(self.reading.marks);
        self.reading.marks = *self.own;
        self.reading.marks.add(self.of_siblings);
    }
}

impl<'r> Reading<'r> {
    #[inline]
    pub(super) fn enter<'s>(&'s mut self, own: &'s mut Marks) -> Scope<'s, 'r> {
        let of_siblings = std::mem::take(&mut self.marks);
        Scope {
            reading: self,
            own,
            of_siblings,
        }
    }

    #[inline]
    fn interrupt<T>(&mut self) -> Poll<T> {
        self.is_interrupted = true;
        Poll::Pending
    }
}

/// An iterator or a stream, which cannot be told that its reader has stopped waiting.
pub(super) struct Foreign<O>(pub(super) O);

impl<O: Send> Input for Foreign<O> {}

impl<T: Send> Input for Watcher<T> {
    fn stop_waiting(&mut self) {
        Source::stop_waiting(self);
    }
}

impl<T: Send> Input for Merge<T> {
    fn stop_waiting(&mut self) {
        self.abandon();
    }
}

impl<'a, T> Flow<'a, T> {
    /// A flow that takes from `origin` with `poll`. When no message is wanted, it does so only if
    /// `is_harmless` says that no channel can lose one.
    pub(super) fn from_origin<O: Input + 'a>(
        origin: O,
        is_harmless: impl Fn(&O) -> bool + Send + 'a,
        poll: impl Fn(&mut O, &mut Context<'_>, &mut Reading<'_>) -> Poll<Option<T>> + Send + 'a,
    ) -> Self {
        Self::from_step(origin, move |origin, cx, reading| {
            if reading.pacer.is_due() || !((reading.is_wanted)() || is_harmless(origin)) {
                return reading.interrupt();
            }
            let next = poll(origin, cx, reading);
            if next.is_ready() {
                reading.pacer.note(1);
            }
            next
        })
    }
}

fn poll_merge<T>(
    merge: &mut Merge<T>,
    cx: &mut Context<'_>,
    reading: &mut Reading<'_>,
) -> Poll<Option<T>> {
    // `poll_recv` alone could be `Pending` for tokio's budget, with messages ready.
    let look = if reading.is_try {
        Merge::try_recv
    } else {
        Source::try_recv
    };
    let next = match look(merge) {
        Ok(message) => Poll::Ready(Some(message)),
        Err(_) => merge.poll_recv(cx).map(Result::ok),
    };
    reading.marks.counted = merge.set().counted();
    next
}

impl<'a, T: Send + 'a> From<Receiver<T>> for Flow<'a, T> {
    fn from(receiver: Receiver<T>) -> Self {
        let is_unbuffered = receiver.capacity() == Some(0);
        // A watcher spends none of tokio's budget, and may lie unread after a poll.
        Self::from_origin(
            Watcher::new(receiver),
            |watcher| watcher.receiver().is_closed() && watcher.receiver().is_empty(),
            move |watcher, cx, reading| {
                reading.marks.counted = Counted::by(usize::from(is_unbuffered));
                if is_unbuffered && reading.is_try {
                    if let Ok(message) = watcher.receiver().try_recv() {
                        return Poll::Ready(Some(message));
                    }
                }
                watcher.poll_recv(cx).map(Result::ok)
            },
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
        Self::from_origin(merge, |merge| merge.set().has_ended(), poll_merge)
    }
}

impl<'a, T: Send + 'a> From<&'a mut Merge<T>> for Flow<'a, T> {
    fn from(merge: &'a mut Merge<T>) -> Self {
        // The new reader's waker is about to replace that of the merge's own.
        merge.set().wake_pending_task();
        Self::from_origin(
            Lent(merge),
            |merge| merge.0.set().has_ended(),
            |merge, cx, reading| poll_merge(merge.0, cx, reading),
        )
    }
}

impl<'a, T> From<&'a mut Flow<'_, T>> for Flow<'a, T> {
    fn from(flow: &'a mut Flow<'_, T>) -> Self {
        // The new reader's waker is about to replace that of the flow's own.
        flow.pending.wake();
        Self::from_step(Lent(flow), |flow, cx, reading| {
            flow.0.poll_step(cx, reading)
        })
    }
}
