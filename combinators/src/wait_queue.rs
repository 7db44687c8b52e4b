//! Permits that are handed to waiters in the order in which they asked: a fair semaphore.
//!
//! Whoever returns permits gives them to the front of the queue there and then, so nobody can slip
//! in ahead, and a waiter is woken only once it has its permits. The owner supplies the lock, and
//! clones, wakes and drops wakers outside it, since they are the executor's code.

use std::collections::VecDeque;
use std::task::{Poll, Waker};

/// Names a waiter. Once that is no longer in the queue, it has its permits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket(u64);

pub(crate) struct WaitQueue {
    free: usize,
    /// In the order of their tickets. The first has not left.
    waiters: VecDeque<Waiter>,
    /// How many of `waiters` have left.
    gaps: usize,
    next_ticket: u64,
}

struct Waiter {
    ticket: Ticket,
    permits: usize,
    /// `None` once it has left.
    waker: Option<Waker>,
    /// Whether `take_wakers` has taken the waker that it gave.
    is_woken: bool,
}

impl WaitQueue {
    pub(crate) fn new(permits: usize) -> Self {
        Self {
            free: permits,
            waiters: VecDeque::new(),
            gaps: 0,
            next_ticket: 0,
        }
    }

    pub(crate) fn free(&self) -> usize {
        self.free
    }

    pub(crate) fn has_waiters(&self) -> bool {
        !self.waiters.is_empty()
    }

    /// The waiters that nothing has woken.
    pub(crate) fn sleepers(&self) -> usize {
        (self.waiters.iter())
            .filter(|it| it.waker.is_some() && !it.is_woken)
            .count()
    }

    /// Whether the waiter has its permits.
    pub(crate) fn has_served(&mut self, ticket: Ticket) -> bool {
        self.waker_of(ticket).is_none()
    }

    /// Takes every waiter's waker. The waiters stay, until they poll again or leave.
    pub(crate) fn take_wakers(&mut self) -> Vec<Waker> {
        self.waiters.iter_mut().for_each(|it| it.is_woken = true);
        let wakers = (self.waiters.iter_mut()).filter_map(|waiter| waiter.waker.as_mut());
        Vec::from_iter(wakers.map(|waker| std::mem::replace(waker, Waker::noop().clone())))
    }

    /// Takes `permits` if they are free and nobody is ahead.
    pub(crate) fn try_acquire(&mut self, permits: usize) -> bool {
        let is_granted = !self.has_waiters() && permits <= self.free;
        if is_granted {
            self.free -= permits;
        }
        is_granted
    }

    /// Joins the queue, after `try_acquire` has failed.
    pub(crate) fn enqueue(&mut self, permits: usize, waker: Waker) -> Ticket {
        let (ticket, waker) = (Ticket(self.next_ticket), Some(waker));
        self.next_ticket += 1;
        self.waiters.push_back(Waiter {
            ticket,
            permits,
            waker,
            is_woken: false,
        });
        ticket
    }

    /// Whether the waiter has its permits. If not, swaps its waker with `waker`.
    pub(crate) fn poll(&mut self, ticket: Ticket, waker: &mut Waker) -> Poll<()> {
        match self.waker_of(ticket).and_then(Option::as_mut) {
            Some(registered) => {
                std::mem::swap(registered, waker);
                Poll::Pending
            }
            None => Poll::Ready(()),
        }
    }

    /// Returns a holder's `permits`, or takes it out of the queue and gives its waker if it was still
    /// waiting. Call [`admit_next`](Self::admit_next) afterwards.
    pub(crate) fn leave(&mut self, ticket: Option<Ticket>, permits: usize) -> Option<Waker> {
        let waker = ticket.and_then(|ticket| self.waker_of(ticket)?.take());
        match waker {
            Some(_) => self.gaps += 1,
            None => self.free += permits,
        }
        self.close_gaps();
        waker
    }

    /// Gives the first waiter its permits if they are free, and returns its waker.
    pub(crate) fn admit_next(&mut self) -> Option<Waker> {
        self.free = self.free.checked_sub(self.waiters.front()?.permits)?;
        let waker = self.waiters.pop_front()?.waker;
        self.close_gaps();
        waker
    }

    fn waker_of(&mut self, ticket: Ticket) -> Option<&mut Option<Waker>> {
        let position = (self.waiters).binary_search_by_key(&ticket, |waiter| waiter.ticket);
        Some(&mut self.waiters[position.ok()?].waker)
    }

    /// Removes those at the front at once, and the others when they are the majority.
    fn close_gaps(&mut self) {
        while (self.waiters.front()).is_some_and(|first| first.waker.is_none()) {
            self.waiters.pop_front();
            self.gaps -= 1;
        }
        if self.gaps > self.waiters.len() / 2 {
            self.waiters.retain(|waiter| waiter.waker.is_some());
            self.gaps = 0;
        }
        // Gives back the room that a burst of waiters took.
        let enough = 2 * self.waiters.len().max(4);
        if self.waiters.capacity() > 4 * enough {
            self.waiters.shrink_to(enough);
        }
    }
}
