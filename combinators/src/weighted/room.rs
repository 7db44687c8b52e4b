//! The weight that a channel has room for: a fair semaphore that takes no lock while nobody waits.
//!
//! The free weight is in one word. A sender that must wait moves it into a [`WaitQueue`], and leaves
//! [`IN_THE_QUEUE`] in its place, which sends every other call to the lock. It comes back when the last
//! waiter has left the queue.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::task::{Poll, Waker};

use crate::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use crate::sync::{Mutex, lock};
use crate::wait_queue::{Ticket, WaitQueue};

const IN_THE_QUEUE: usize = usize::MAX;

// Ordering: Relaxed throughout. The word guards no data, and all who change it see its latest value.
pub(super) struct Room {
    free: AtomicUsize,
    pub(super) limit: usize,
    queue: Mutex<WaitQueue>,
}

/// Wakes or drops a waker. Its panic must not cost a bystander its message or its room.
fn contain(waker_code: impl FnOnce()) {
    if cfg!(ringway_loom) {
        // loom reports what it finds by panicking.
        waker_code();
    } else if let Err(payload) = catch_unwind(AssertUnwindSafe(waker_code)) {
        _ = catch_unwind(AssertUnwindSafe(|| drop(payload))).map_err(std::mem::forget);
    }
}

fn wake(waker: Waker) {
    contain(|| waker.wake());
}

impl Room {
    pub(super) fn new(limit: usize) -> Self {
        Self {
            free: AtomicUsize::new(Self::usable(limit)),
            limit,
            queue: Mutex::new(WaitQueue::new(0)),
        }
    }

    /// Under a limit of 0, as of 1, each message that weighs anything goes through alone.
    #[inline]
    fn usable(limit: usize) -> usize {
        limit.clamp(1, IN_THE_QUEUE - 1)
    }

    /// The room that a message of this `weight` holds.
    #[inline]
    pub(super) fn charge(&self, weight: usize) -> usize {
        weight.min(Self::usable(self.limit))
    }

    /// The room that messages, and sends under way, hold.
    pub(super) fn used(&self) -> usize {
        let queue = lock(&self.queue);
        let free = match queue.has_waiters() {
            true => queue.free(),
            false => self.free.load(Relaxed),
        };
        Self::usable(self.limit) - free
    }

    pub(super) fn waiters(&self) -> usize {
        lock(&self.queue).sleepers()
    }

    /// Takes `weight` if it is free and nobody is waiting.
    #[inline]
    pub(super) fn try_take(&self, weight: usize) -> bool {
        let take = |free: usize| free.checked_sub(weight).filter(|_| free != IN_THE_QUEUE);
        weight == 0 || self.free.fetch_update(Relaxed, Relaxed, take).is_ok()
    }

    /// Takes `weight`, or joins the queue for it. A `ticket` that has been served is cleared.
    pub(super) fn poll_take(
        &self,
        weight: usize,
        ticket: &mut Option<Ticket>,
        waker: &Waker,
    ) -> Poll<()> {
        let mut waker = waker.clone();
        let (poll, unused) = self.with_queue(|queue| match *ticket {
            Some(ticket) => (queue.poll(ticket, &mut waker), Some(waker)),
            None if queue.try_acquire(weight) => (Poll::Ready(()), Some(waker)),
            None => {
                *ticket = Some(queue.enqueue(weight, waker));
                (Poll::Pending, None)
            }
        });
        ticket.take_if(|_| poll.is_ready());
        contain(|| drop(unused));
        poll
    }

    pub(super) fn has_served(&self, ticket: Ticket) -> bool {
        lock(&self.queue).has_served(ticket)
    }

    #[inline]
    pub(super) fn give_back(&self, weight: usize) {
        let add = |free: usize| (free != IN_THE_QUEUE).then(|| free + weight);
        if weight > 0 && self.free.fetch_update(Relaxed, Relaxed, add).is_err() {
            self.leave(None, weight);
        }
    }

    /// Gives `weight` back, or with a `ticket` that has not been served, leaves the queue.
    #[cold]
    pub(super) fn leave(&self, ticket: Option<Ticket>, weight: usize) {
        let admit_next = |queue: &mut WaitQueue| Some((queue.admit_next()?, queue.has_waiters()));
        let (own_waker, mut next) =
            self.with_queue(|queue| (queue.leave(ticket, weight), admit_next(queue)));
        contain(|| drop(own_waker));
        while let Some((waker, has_more)) = next {
            wake(waker);
            next = has_more.then(|| self.with_queue(admit_next)).flatten();
        }
    }

    /// Follows the closing of the channel, for which each waiter looks after it has joined the queue.
    pub(super) fn wake_all(&self) {
        let wakers = lock(&self.queue).take_wakers();
        wakers.into_iter().for_each(wake);
    }

    /// As `try_take`, but it is not misled by a thread that is only passing through the queue.
    #[inline]
    pub(super) fn try_take_exactly(&self, weight: usize) -> bool {
        self.try_take(weight) || self.with_queue(|queue| queue.try_acquire(weight))
    }

    fn with_queue<R>(&self, change: impl FnOnce(&mut WaitQueue) -> R) -> R {
        let mut queue = lock(&self.queue);
        if !queue.has_waiters() {
            queue.leave(None, self.free.swap(IN_THE_QUEUE, Relaxed));
        }
        let result = change(&mut queue);
        let free = queue.free();
        if queue.try_acquire(free) {
            self.free.swap(free, Relaxed);
        }
        result
    }
}
