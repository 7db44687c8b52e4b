//! The queue at an output that many tasks share.
//!
//! Each freed place wakes one waiting sender. If every task waited at the output, each would be
//! woken to send one message. Waiting here, each is woken once for a whole batch.
//!
//! A turn passes straight to the task that has waited longest. A channel's permits would not do:
//! the task that gives one up is running, and would take it back.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Poll, Waker};

use crate::sync::{Mutex, lock};

/// How many tasks have a turn at once: one that is sending, and one that is getting ready.
const AT_ONCE: usize = 2;

pub(super) struct Turns {
    queue: Mutex<Queue>,
    /// Whether `queue` has any seats, to be read without the lock.
    crowded: AtomicBool,
}

struct Queue {
    /// Turns that nobody has. If there are any, nobody waits.
    free: usize,
    /// The ticket at the front of `waiting`. Earlier ones have had their turn, or have it now.
    front: u64,
    /// `None` for a task that has left.
    waiting: VecDeque<Option<Waker>>,
}

impl Queue {
    fn seat(&mut self, ticket: u64) -> Option<&mut Option<Waker>> {
        Some(&mut self.waiting[ticket.checked_sub(self.front)? as usize])
    }

    /// Returns a ticket, which has a turn if one was free and otherwise an empty seat.
    fn join(&mut self) -> u64 {
        let ticket = self.front + self.waiting.len() as u64;
        if self.free == 0 {
            self.waiting.push_back(None);
        } else {
            self.free -= 1;
            self.front += 1;
        }
        ticket
    }

    /// Returns the waker of the task that now has the turn, if any.
    fn pass_on(&mut self) -> Option<Waker> {
        while let Some(seat) = self.waiting.pop_front() {
            self.front += 1;
            if seat.is_some() {
                return seat;
            }
        }
        self.free += 1;
        None
    }
}

/// A place in the queue, and then a turn. Dropping it gives up either.
pub(super) struct Turn<'a> {
    turns: &'a Turns,
    ticket: Option<u64>,
}

impl Turns {
    pub(super) fn new() -> Self {
        Self {
            queue: Mutex::new(Queue {
                free: AT_ONCE,
                front: 0,
                waiting: VecDeque::new(),
            }),
            crowded: AtomicBool::new(false),
        }
    }

    /// While no task waits for a turn, one may use the output without.
    pub(super) fn is_crowded(&self) -> bool {
        // Ordering: only advice, as is the store in `note_crowd`.
        self.crowded.load(Relaxed)
    }

    fn note_crowd(&self, queue: &Queue) {
        // Ordering: only advice, as is the load in `is_crowded`.
        self.crowded.store(!queue.waiting.is_empty(), Relaxed);
    }

    pub(super) async fn take(&self) -> Turn<'_> {
        let mut turn = Turn {
            turns: self,
            ticket: None,
        };
        poll_fn(|cx| turn.poll(cx.waker())).await;
        turn
    }
}

impl Turn<'_> {
    fn poll(&mut self, waker: &Waker) -> Poll<()> {
        // Wakers are cloned and dropped outside the lock: they are the executor's code.
        let mut waker = Some(waker.clone());
        let mut queue = lock(&self.turns.queue);
        let ticket = *self.ticket.get_or_insert_with(|| queue.join());
        self.turns.note_crowd(&queue);
        match queue.seat(ticket) {
            Some(seat) => {
                std::mem::swap(seat, &mut waker);
                Poll::Pending
            }
            None => Poll::Ready(()),
        }
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let Some(ticket) = self.ticket else { return };
        let mut queue = lock(&self.turns.queue);
        let own = queue.seat(ticket).map(Option::take);
        let next = if own.is_some() { None } else { queue.pass_on() };
        self.turns.note_crowd(&queue);
        drop(queue);
        if let Some(next) = next {
            next.wake();
        }
    }
}
