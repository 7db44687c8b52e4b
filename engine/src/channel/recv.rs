//! Receiving, for each flavour and each way to wait.
//!
//! Beyond the fast path a message is not returned but written into an `Option`. In a debug build,
//! each call that passed it by value would put more copies on the stack, and so would inlining.

use std::task::{Poll, Waker};
use std::time::Instant;

use super::meet::Meet;
use super::rendezvous::HandoffLimit;
use super::{Caller, Channel, Flavor, Side};
use crate::error::{RecvError, RecvTimeoutError, TryRecvError};
use crate::storage::{Miss, Reading, Ring};
use crate::sync::MODELLED;
use crate::waiting::alarm::{Alarm, Alarms};
use crate::waiting::{Operation, Parker, Registration, Role, Spin, contain, earlier, wait_loop};

/// See [`Channel::lets_woken_senders_go_first`].
const WAITS_FOR_EACH_YIELD: u64 = if MODELLED { 1 } else { 32 };

/// The state of one receiver's wait. Must end in a ready poll or [`Channel::unregister_recv`].
pub(crate) struct RecvWait {
    pub(crate) registration: Option<Registration>,
    alarm: Option<Alarm>,
    /// Whether a rendezvous counts it among its pending receivers.
    pub(crate) counted: bool,
    /// The count of messages received when it last woke itself. It wraps.
    yielded_at: Option<u16>,
}

impl Default for RecvWait {
    /// A constant, as in [`SendWait`](super::SendWait).
    #[inline(always)]
    fn default() -> Self {
        const {
            Self {
                registration: None,
                alarm: None,
                counted: false,
                yielded_at: None,
            }
        }
    }
}

impl RecvWait {
    #[inline(always)]
    pub(crate) fn is_idle(&self) -> bool {
        self.registration.is_none()
    }

    fn replace_alarm(&mut self, alarms: &Alarms, alarm: Option<Alarm>) {
        (std::mem::replace(&mut self.alarm, alarm).into_iter()).for_each(alarms.cancel);
    }
}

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
                return rendezvous.try_recv(message, &mut HandoffLimit::default());
            }
            Flavor::Timer(timer, _) => timer.pop(message)?,
        }
        self.receiving.senders.notify(1);
        Ok(())
    }

    /// `deadline` is called only if the receive has to wait, to keep the clock off the fast path.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn recv(
        &self,
        deadline: impl FnOnce() -> Option<Instant>,
    ) -> Result<T, RecvTimeoutError> {
        match self.take_in_place() {
            Ok(reading) => Ok(self.read_in_place(reading)),
            Err(miss) => self.recv_slowly(miss, deadline),
        }
    }

    #[cold]
    #[inline(never)]
    fn recv_slowly(
        &self,
        miss: Miss,
        deadline: impl FnOnce() -> Option<Instant>,
    ) -> Result<T, RecvTimeoutError> {
        let mut message = None;
        let miss = self.pop_from_list(&mut message, miss);
        if message.is_none() && !self.recv_into(&mut message, miss, deadline) {
            return Err(RecvTimeoutError::Timeout);
        }
        message.ok_or(RecvTimeoutError::Disconnected)
    }

    /// The fast path of a list, which is too large to inline at every receive. Returns the miss.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn pop_from_list(&self, message: &mut Option<T>, miss: Miss) -> Miss {
        let Flavor::List(list) = &self.flavor else {
            return miss;
        };
        match list.pop(message, || self.back_off(Side::Recv)) {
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
        deadline: impl FnOnce() -> Option<Instant>,
    ) -> bool {
        let wait = &mut RecvWait::default();
        if let Some(rendezvous) = self.rendezvous() {
            return Meet::new(self, rendezvous, wait, Caller::Thread, message).block(deadline());
        }
        let mut receive =
            self.wait_for_message(wait, Caller::Thread, || self.try_recv_into(message));
        wait_loop::block(&mut receive, miss, deadline)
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
        (self.sending.receivers).register(&mut wait.registration, caller.role(), waker);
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
        let miss = if wait.is_idle() { miss } else { Miss::Unusual };
        std::task::ready!(match self.rendezvous() {
            Some(rendezvous) => Meet::new(self, rendezvous, wait, caller, &mut message).poll(waker),
            None => {
                let mut receive = self.wait_for_message(
                    wait,
                    caller,
                    #[cfg_attr(not(debug_assertions), inline(always))]
                    || self.try_recv_into(&mut message),
                );
                wait_loop::poll(&mut receive, miss, waker)
            }
        });
        Poll::Ready(message.ok_or(RecvError))
    }

    /// When a timer's next message is due.
    pub(crate) fn due(&self) -> Option<Instant> {
        match &self.flavor {
            Flavor::Timer(timer, _) => timer.due(),
            _ => None,
        }
    }

    /// Registers for a message, as [`Operation::register`] does. A thread needs no alarm, since it
    /// sleeps no longer than [`Channel::due`].
    #[inline(never)]
    pub(crate) fn register_recv(
        &self,
        wait: &mut RecvWait,
        waker: &Waker,
        caller: Caller,
        role: Role,
    ) -> bool {
        let changed = (self.waiters(Side::Recv)).register(&mut wait.registration, role, waker);
        match &self.flavor {
            Flavor::Timer(timer, alarms) if caller != Caller::Thread => {
                wait.replace_alarm(alarms, timer.due().map(|due| (alarms.set)(due, waker)));
            }
            _ if changed => self.synchronise_with(Side::Send),
            _ => {}
        }
        changed
    }

    #[inline(never)]
    pub(crate) fn unregister_recv(&self, wait: &mut RecvWait) {
        match &self.flavor {
            Flavor::Timer(_, alarms) => wait.replace_alarm(alarms, None),
            Flavor::Rendezvous(rendezvous) => rendezvous.uncount_pending(&mut wait.counted),
            _ => {}
        }
        self.waiters(Side::Recv).unregister(&mut wait.registration);
    }

    /// A receive at any capacity but 0, for the wait loop. It ends unless `attempt` says `Empty`.
    #[inline(always)]
    pub(super) fn wait_for_message(
        &self,
        wait: &mut RecvWait,
        caller: Caller,
        attempt: impl FnMut() -> Result<(), TryRecvError>,
    ) -> impl Operation {
        WaitForMessage {
            channel: self,
            wait,
            caller,
            attempt,
        }
    }
}

/// True of one count in [`WAITS_FOR_EACH_YIELD`], whatever step the counts go up by.
#[inline]
fn is_drawn(count: u64) -> bool {
    const ODD: u64 = 0x9E37_79B9_7F4A_7C15;
    let spread = count.wrapping_mul(ODD);
    (spread ^ spread >> 32).wrapping_mul(ODD) <= u64::MAX / WAITS_FOR_EACH_YIELD
}

struct WaitForMessage<'a, 'w, T, F> {
    channel: &'a Channel<T>,
    wait: &'w mut RecvWait,
    caller: Caller,
    attempt: F,
}

impl<T, F: FnMut() -> Result<(), TryRecvError>> Operation for WaitForMessage<'_, '_, T, F> {
    #[inline(always)]
    fn attempt(&mut self) -> bool {
        self.channel
            .sending
            .receivers
            .answer(&mut self.wait.registration);
        (self.attempt)() != Err(TryRecvError::Empty)
    }

    #[inline(always)]
    fn spin(&self) -> Option<Spin> {
        // A poll that nothing has woken has no news to expect.
        let asleep = self
            .channel
            .sending
            .receivers
            .is_asleep(&self.wait.registration);
        (!asleep).then(|| self.channel.spin(Side::Recv, self.caller))?
    }

    #[inline(always)]
    fn register(&mut self, waker: &Waker) -> bool {
        (self.channel).register_recv(self.wait, waker, self.caller, self.caller.role())
    }

    #[inline(always)]
    fn unregister(&mut self) {
        if !self.wait.is_idle() {
            self.channel.unregister_recv(self.wait);
        }
    }

    fn sleep(&mut self, parker: &Parker, deadline: Option<Instant>) {
        parker.park(earlier(deadline, self.channel.due()));
    }
}
