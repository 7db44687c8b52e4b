//! Receiving, for each flavour and each way to wait.
//!
//! Beyond the fast path a message is not returned but written into an `Option`. In a debug build,
//! each call that passed it by value would put more copies on the stack, and so would inlining.

use std::task::{Poll, Waker};
use std::time::Instant;

use super::{Caller, Channel, Flavor, RecvWait, Side};
use crate::error::{RecvError, RecvTimeoutError, TryRecvError};
use crate::storage::{Miss, Reading, Ring};
use crate::sync::MODELLED;
use crate::waiting::{Spin, contain};

/// See [`Channel::lets_woken_senders_go_first`].
const WAITS_FOR_EACH_YIELD: u64 = if MODELLED { 1 } else { 32 };

impl<T> Channel<T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn take_in_place(&self) -> Result<Reading<'_, T>, Miss> {
        match &self.flavor {
            Flavor::Ring(ring) => ring.take_in_place(),
            _ => Err(Miss::Unusual),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn read_in_place(&self, reading: Reading<'_, T>) -> T {
        let message = reading.read();
        self.receiving.senders.notify(1);
        message
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn try_recv(&self) -> Result<T, TryRecvError> {
        match self.take_in_place() {
            Ok(reading) => Ok(self.read_in_place(reading)),
            Err(Miss::Blocked) => Err(TryRecvError::Empty),
            Err(_) => self.try_recv_slowly(),
        }
    }

    #[inline(never)]
    fn try_recv_slowly(&self) -> Result<T, TryRecvError> {
        let mut message = None;
        self.try_recv_in_general(&mut message)?;
        message.ok_or(TryRecvError::Empty)
    }

    /// Puts a message in `message`, which has none, unless it fails.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn try_recv_into(&self, message: &mut Option<T>) -> Result<(), TryRecvError> {
        match self.take_in_place() {
            Ok(reading) => *message = Some(self.read_in_place(reading)),
            Err(Miss::Blocked) => return Err(TryRecvError::Empty),
            Err(_) => return self.try_recv_in_general(message),
        }
        Ok(())
    }

    #[inline(never)]
    fn try_recv_in_general(&self, message: &mut Option<T>) -> Result<(), TryRecvError> {
        match &self.flavor {
            Flavor::Ring(ring) => *message = Some(ring.read(ring.take()?)),
            Flavor::List(list) => list.pop(message, || ())?,
            Flavor::Rendezvous(rendezvous) => {
                return (rendezvous.calls.try_recv)(rendezvous, &mut rendezvous.hand(message));
            }
            Flavor::Timer(timer, _, as_message) => *message = Some(as_message(timer.pop()?)),
        }
        self.receiving.senders.notify(1);
        Ok(())
    }

    /// `deadline` is called only if the receive has to wait, to keep the clock off the fast path.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn recv(
        &self,
        deadline: impl Fn() -> Option<Instant>,
    ) -> Result<T, RecvTimeoutError> {
        match self.take_in_place() {
            Ok(reading) => Ok(self.read_in_place(reading)),
            Err(miss) => self.recv_slowly(miss, &deadline),
        }
    }

    #[cold]
    #[inline(never)]
    fn recv_slowly(
        &self,
        miss: Miss,
        deadline: &dyn Fn() -> Option<Instant>,
    ) -> Result<T, RecvTimeoutError> {
        let mut message = None;
        let miss = self.pop_from_list(&mut message, miss, || self.untyped().back_off(Side::Recv));
        if message.is_none() && !self.recv_into(&mut message, miss, deadline) {
            return Err(RecvTimeoutError::Timeout);
        }
        message.ok_or(RecvTimeoutError::Disconnected)
    }

    /// The fast path of a list, which is too large to inline at every receive. Returns the miss.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn pop_from_list(&self, message: &mut Option<T>, miss: Miss, on_rival: impl Fn()) -> Miss {
        let Flavor::List(list) = &self.flavor else {
            return miss;
        };
        match list.pop(message, on_rival) {
            Ok(()) => self.receiving.senders.notify(1),
            Err(TryRecvError::Empty) => return Miss::Blocked,
            Err(TryRecvError::Disconnected) => {}
        }
        miss
    }

    /// Returns false if the time ran out. Otherwise there is no message only if the channel is closed.
    #[inline(never)]
    fn recv_into(
        &self,
        message: &mut Option<T>,
        miss: Miss,
        deadline: &dyn Fn() -> Option<Instant>,
    ) -> bool {
        let channel = self.untyped();
        match self.rendezvous() {
            Some(rendezvous) => {
                (rendezvous.calls.recv)(channel, &mut rendezvous.hand(message), deadline())
            }
            None => channel.wait_for_message(miss, deadline, &mut || self.try_recv_into(message)),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_recv(
        &self,
        wait: &mut RecvWait,
        waker: &Waker,
        caller: Caller,
    ) -> Poll<Result<T, RecvError>> {
        let mut miss = Miss::Unusual;
        if let Flavor::Ring(ring) = &self.flavor {
            if wait.is_idle() || (self.sending.receivers).leave_if_alone(&mut wait.registration) {
                match ring.take_in_place() {
                    Ok(reading) => return Poll::Ready(Ok(self.read_in_place(reading))),
                    Err(why) => miss = why,
                }
            }
        }
        if miss == Miss::Blocked && self.sleep_in_empty_ring(wait, waker, caller) {
            return Poll::Pending;
        }
        self.poll_recv_slowly(wait, waker, caller, miss)
    }

    /// The usual round of the wait loop for a task that has found the ring empty: it does not spin,
    /// registers, and finds it empty again. Otherwise this returns false, and leaves it to the loop.
    #[cold]
    #[inline(never)]
    fn sleep_in_empty_ring(&self, wait: &mut RecvWait, waker: &Waker, caller: Caller) -> bool {
        let Flavor::Ring(ring) = &self.flavor else {
            return false;
        };
        let may_linger = caller != Caller::Watcher;
        if may_linger && self.lets_woken_senders_go_first(ring) {
            let received = Some(ring.received() as u16);
            if std::mem::replace(&mut wait.yielded_at, received) != received {
                return contain(|| waker.wake_by_ref());
            }
        } else if may_linger && Spin::is_due_in_a_poll() {
            return false;
        }
        self.register_and_find_empty(ring, wait, waker, caller)
    }

    /// For a task whose budget is spent. If the ring is empty it sleeps, and so runs right after the
    /// next send. After a yield it would run behind all the senders that it has woken, most of which
    /// would find the room gone.
    #[cold]
    #[inline(never)]
    pub(crate) fn sleep_for_want_of_budget(
        &self,
        wait: &mut RecvWait,
        waker: &Waker,
        caller: Caller,
    ) -> bool {
        let Flavor::Ring(ring) = &self.flavor else {
            return false;
        };
        let receivers = &self.sending.receivers;
        let is_notified = (wait.registration.as_ref()).is_some_and(|it| receivers.is_notified(it));
        if is_notified || !ring.is_blocked_for_receivers() || self.lets_woken_senders_go_first(ring)
        {
            return false;
        }
        self.register_and_find_empty(ring, wait, waker, caller)
    }

    #[inline(always)]
    fn register_and_find_empty(
        &self,
        ring: &Ring<T>,
        wait: &mut RecvWait,
        waker: &Waker,
        caller: Caller,
    ) -> bool {
        (self.sending.receivers).register(
            &mut wait.registration,
            caller.role(),
            waker,
            caller.resumes(),
        );
        ring.is_blocked_for_receivers()
    }

    /// Whether a task that finds an ordered ring empty yields, and does not sleep.
    ///
    /// A line means that a sender has been woken for every place. If they all go first, this task
    /// runs once for them all, and not after each.
    ///
    /// Fewer senders do better if it runs after each. But each is then the first in line, and wakes
    /// itself, so an executor that moves a task to its waker's thread never brings them together. A
    /// yield now and then lets a line form, all of which this task will wake.
    #[inline(always)]
    fn lets_woken_senders_go_first(&self, ring: &Ring<T>) -> bool {
        self.sending.ordered
            && (self.receiving.senders.has_waiters()
                || self.sending.gate.queued() > 1 && is_drawn(ring.received()))
    }

    #[cold]
    #[inline(never)]
    fn poll_recv_slowly(
        &self,
        wait: &mut RecvWait,
        waker: &Waker,
        caller: Caller,
        miss: Miss,
    ) -> Poll<Result<T, RecvError>> {
        let mut message = None;
        let miss = match wait.is_idle() {
            true => self.pop_from_list(&mut message, miss, || ()),
            false => Miss::Unusual,
        };
        if message.is_none() {
            let (channel, message) = (self.untyped(), &mut message);
            std::task::ready!(match self.rendezvous() {
                Some(rendezvous) => {
                    let hand = &mut rendezvous.hand(message);
                    (rendezvous.calls.poll_recv)(channel, wait, caller, hand, waker)
                }
                None => {
                    let attempt = &mut || self.try_recv_into(message);
                    channel.poll_for_message(wait, caller, waker, miss, attempt)
                }
            });
        }
        Poll::Ready(message.ok_or(RecvError))
    }
}

/// True of one count in [`WAITS_FOR_EACH_YIELD`], whatever step the counts go up by.
#[inline]
fn is_drawn(count: u64) -> bool {
    const ODD: u64 = 0x9E37_79B9_7F4A_7C15;
    let spread = count.wrapping_mul(ODD);
    (spread ^ spread >> 32).wrapping_mul(ODD) < u64::MAX / WAITS_FOR_EACH_YIELD
}
