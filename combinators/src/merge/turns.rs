//! The queue at an output that many tasks share.
//!
//! Each freed place wakes one waiting sender. If every task waited at the output, each would be
//! woken to send one message. Waiting here, each is woken once for a whole batch.
//!
//! A turn passes straight to the task that has waited longest. A channel's permits would not do:
//! the task that gives one up is running, and would take it back.

use std::future::poll_fn;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Poll, Waker};

use crate::sync::{Mutex, lock};
use crate::wait_queue::{Ticket, WaitQueue};

/// How many tasks have a turn at once: one that is sending, and one that is getting ready.
const AT_ONCE: usize = 2;

pub(super) struct Turns {
    queue: Mutex<WaitQueue>,
    /// Whether `queue` has any waiters, to be read without the lock.
    crowded: AtomicBool,
}

/// A place in the queue, and then a turn. Dropping it gives up either.
pub(super) struct Turn<'a> {
    turns: &'a Turns,
    /// Set if it had to wait.
    ticket: Option<Ticket>,
}

impl Turns {
    pub(super) fn new() -> Self {
        Self {
            queue: Mutex::new(WaitQueue::new(AT_ONCE)),
            crowded: AtomicBool::new(false),
        }
    }

    /// While no task waits for a turn, one may use the output without.
    pub(super) fn is_crowded(&self) -> bool {
        // Ordering: only advice, as is the store in `note_crowd`.
        self.crowded.load(Relaxed)
    }

    fn note_crowd(&self, queue: &WaitQueue) {
        // Ordering: only advice, as is the load in `is_crowded`.
        self.crowded.store(queue.has_waiters(), Relaxed);
    }

    pub(super) async fn take(&self) -> Turn<'_> {
        let turn = poll_fn(|cx| Poll::Ready(self.enter(cx.waker()))).await;
        if let Some(ticket) = turn.ticket {
            poll_fn(|cx| self.poll(ticket, cx.waker())).await;
        }
        turn
    }

    fn enter(&self, waker: &Waker) -> Turn<'_> {
        let waker = waker.clone();
        let mut queue = lock(&self.queue);
        let ticket = match queue.try_acquire(1) {
            true => None,
            false => Some(queue.enqueue(1, waker)),
        };
        self.note_crowd(&queue);
        Turn {
            turns: self,
            ticket,
        }
    }

    fn poll(&self, ticket: Ticket, waker: &Waker) -> Poll<()> {
        let mut waker = waker.clone();
        let mut queue = lock(&self.queue);
        queue.poll(ticket, &mut waker)
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut queue = lock(&self.turns.queue);
        let _own_waker = queue.leave(self.ticket, 1);
        let next = queue.admit_next();
        self.turns.note_crowd(&queue);
        drop(queue);
        if let Some(next) = next {
            next.wake();
        }
    }
}
