//! Receiving: the fast path, one attempt, and the wait for a message.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Poll, Waker};
use std::time::Instant;

use super::Buffered;
use crate::channel::waiter::Awaited;
use crate::channel::{Caller, Side, Wait, Waiter};
use crate::error::TryRecvError;
use crate::storage::{Miss, Reading, Taken};
use crate::sync::thread_local;
use crate::waiting::{Backoff, Ending, Operation, Role, wait};

/// What one attempt has found. `Empty` is a reason to wait, and anything else the end.
pub(super) type Tried = Result<(), TryRecvError>;

impl<T> Buffered<T> {
    /// The first half of the fast path.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn claim_in_place(&self) -> Result<Reading<'_, T>, Miss> {
        self.storage.ring().ok_or(Miss::Unusual)?.take_in_place()
    }

    /// The second half.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn read_in_place(&self, reading: Reading<'_, T>) -> T {
        let message = reading.read();
        self.notify_senders(1);
        message
    }

    /// Moves a message into `message`, which has none, if there is one now.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn try_recv_into(&self, message: &mut Option<T>) -> Tried {
        self.storage.pop(message)?;
        self.notify_senders(1);
        Ok(())
    }

    /// `miss` is what the fast path has found. Returns false if the time ran out. Otherwise there is
    /// no message only if the channel is closed.
    #[inline]
    pub(crate) fn recv(
        &self,
        message: &mut Option<T>,
        miss: Miss,
        deadline: &dyn Fn() -> Option<Instant>,
    ) -> bool {
        self.is_worth_a_try(miss, Side::Recv)
            && self.try_recv_into(message) != Err(TryRecvError::Empty)
            || self.wait_to_recv(message, deadline)
    }

    #[inline(never)]
    fn wait_to_recv(
        &self,
        message: &mut Option<T>,
        deadline: &dyn Fn() -> Option<Instant>,
    ) -> bool {
        self.wait_for_message(Miss::Blocked, deadline, || self.try_recv_into(message))
    }

    /// One poll of the same.
    #[inline]
    pub(crate) fn poll_recv(
        &self,
        waiter: &mut Waiter,
        message: &mut Option<T>,
        caller: Caller,
        miss: Miss,
        waker: &Waker,
    ) -> Poll<()> {
        self.poll_for_message(
            waiter,
            caller,
            miss,
            waker,
            #[cfg_attr(not(debug_assertions), inline(always))]
            || self.try_recv_into(message),
        )
    }

    /// Blocks until `attempt` ends, and returns true, or until the deadline.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn wait_for_message(
        &self,
        miss: Miss,
        deadline: &dyn Fn() -> Option<Instant>,
        attempt: impl FnMut() -> Tried,
    ) -> bool {
        let Wait { waiter, .. } = &mut Wait::new(self);
        let mut operation = WaitForMessage {
            channel: self,
            waiter,
            caller: Caller::Thread,
            attempt,
        };
        wait::block(&mut operation, miss, deadline)
    }

    /// One poll of a task's wait for `attempt` to end.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn poll_for_message(
        &self,
        waiter: &mut Waiter,
        caller: Caller,
        miss: Miss,
        waker: &Waker,
        attempt: impl FnMut() -> Tried,
    ) -> Poll<()> {
        let mut operation = WaitForMessage {
            channel: self,
            waiter,
            caller,
            attempt,
        };
        wait::poll(&mut operation, miss, waker)
    }

    /// Comes just before each attempt of a receiver that may be waiting.
    #[inline(always)]
    pub(crate) fn answer_recv(&self, waiter: &mut Waiter) {
        waiter.answer(&self.sending.receivers);
    }

    /// Registers for a message, as [`Operation::register`] does.
    #[inline(always)]
    pub(crate) fn register_recv(
        &self,
        waiter: &mut Waiter,
        caller: Caller,
        role: Role,
        waker: &Waker,
    ) -> bool {
        if let Some(interval) = self.poll_interval() {
            return waiter.look_again(interval, caller, waker);
        }
        let has_changed = waiter.register(&self.sending.receivers, Awaited::Message, role, waker);
        if has_changed {
            self.storage.synchronise_with(Side::Send);
        }
        has_changed
    }
}

/// A receive or a batch, for the wait loop.
struct WaitForMessage<'a, T, F> {
    channel: &'a Buffered<T>,
    waiter: &'a mut Waiter,
    caller: Caller,
    attempt: F,
}

impl<T, F: FnMut() -> Tried> Operation for WaitForMessage<'_, T, F> {
    #[inline(always)]
    fn attempt(&mut self) -> bool {
        self.channel.answer_recv(self.waiter);
        (self.attempt)() != Err(TryRecvError::Empty)
    }

    fn backoff(&self) -> Option<Backoff> {
        // A poll that nothing has woken has no news to expect.
        let is_asleep = self.waiter.is_asleep_in(&self.channel.sending.receivers);
        (!is_asleep).then(|| self.channel.backoff(Side::Recv, self.caller))?
    }

    fn is_stalled(&self) -> bool {
        self.channel.is_stalled(Side::Recv)
    }

    #[inline(always)]
    fn register(&mut self, waker: &Waker) -> bool {
        (self.channel).register_recv(self.waiter, self.caller, self.caller.role(), waker)
    }

    #[inline(always)]
    fn unregister(&mut self) {
        (self.waiter).leave(&self.channel.sending.receivers, Ending::Completed);
    }

    fn next_look(&self) -> Option<Instant> {
        self.channel.next_look()
    }
}

thread_local! {
    /// How many cells the selects of this thread hold, in any channel.
    static HELD: Cell<u32> = const { Cell::new(0) };
}

pub(super) fn this_thread_holds_a_cell() -> bool {
    HELD.with(Cell::get) > 0
}

/// A select's receive, whose message stays in its cell until it is collected.
impl<T> Buffered<T> {
    /// Returns `None` if the storage is not a ring.
    #[inline(always)]
    pub(crate) fn try_claim_cell(&self) -> Option<Result<Taken, TryRecvError>> {
        Some(self.storage.ring()?.take().inspect(|_| {
            HELD.with(|held| held.set(held.get().saturating_add(1)));
            // Ordering: `force_send` reads it in a loop, and only to know when to stop trying.
            self.receiving.has_been_selected.store(true, Relaxed);
        }))
    }

    #[inline]
    pub(in crate::channel) fn collect(&self, taken: Taken) -> T {
        HELD.with(|held| held.set(held.get().saturating_sub(1)));
        let message = (self.storage.ring().expect("only a ring has cells")).read(taken);
        self.notify_senders(1);
        message
    }
}
