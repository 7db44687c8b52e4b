//! Receiving, for each flavour and each way to wait.
//!
//! Beyond the fast path a message is not returned but written into an `Option`. In a debug build,
//! each call that passed it by value would put more copies on the stack, and so would inlining.

use std::task::{Poll, Waker};
use std::time::Instant;

use super::rendezvous::{HandoffLimit, Ticket};
use super::{Caller, Channel, Flavor, Side};
use crate::error::{RecvError, RecvTimeoutError, TryRecvError};
use crate::storage::{Miss, Reading};
use crate::waiting::alarm::{self, Alarm};
use crate::waiting::{Operation, Parker, Registration, Role, Spin, earlier, wait_loop};

/// The state of one receiver's wait. Must end in a ready poll or [`Channel::unregister_recv`].
#[derive(Default)]
pub(crate) struct RecvWait {
    pub(crate) registration: Option<Registration>,
    alarm: Option<Alarm>,
    /// Whether a rendezvous counts it among its pending receivers.
    pub(crate) counted: bool,
}

impl RecvWait {
    #[inline(always)]
    pub(crate) fn is_idle(&self) -> bool {
        self.registration.is_none()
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
        self.try_recv_into(&mut message)?;
        message.ok_or(TryRecvError::Empty)
    }

    /// Puts a message in `message`, which has none, unless it fails.
    pub(crate) fn try_recv_into(&self, message: &mut Option<T>) -> Result<(), TryRecvError> {
        match &self.flavor {
            Flavor::Ring(ring) => *message = Some(ring.read(ring.take()?)),
            Flavor::List(list) => list.pop(message)?,
            Flavor::Rendezvous(rendezvous) => {
                return rendezvous.try_recv(message, &mut HandoffLimit::default());
            }
            Flavor::Timer(timer) => timer.pop(message)?,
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
        let (mut wait, mut message) = (RecvWait::default(), None);
        let mut receive = Receive::new(self, &mut wait, Caller::Thread, Target::One(&mut message));
        let ended = if self.rendezvous().is_some() {
            // Here even the first try may wait, for a select.
            let deadline = deadline();
            wait_loop::block(&mut receive, miss, || deadline)
        } else {
            wait_loop::block(&mut receive, miss, deadline)
        };
        if !ended {
            return Err(RecvTimeoutError::Timeout);
        }
        message.ok_or(RecvTimeoutError::Disconnected)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_recv(
        &self,
        wait: &mut RecvWait,
        waker: &Waker,
        caller: Caller,
    ) -> Poll<Result<T, RecvError>> {
        let mut miss = Miss::Unusual;
        if wait.is_idle() {
            match self.take_in_place() {
                Ok(reading) => return Poll::Ready(Ok(self.read_in_place(reading))),
                Err(why) => miss = why,
            }
        }
        self.poll_recv_slowly(wait, waker, caller, miss)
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
        let mut receive = Receive::new(self, wait, caller, Target::One(&mut message));
        std::task::ready!(wait_loop::poll(&mut receive, miss, waker));
        Poll::Ready(message.ok_or(RecvError))
    }

    /// When a timer's next message is due.
    pub(crate) fn due(&self) -> Option<Instant> {
        match &self.flavor {
            Flavor::Timer(timer) => timer.due(),
            _ => None,
        }
    }

    /// Registers for a message, as [`Operation::register`] does. A thread needs no alarm, since it
    /// sleeps no longer than [`Channel::due`].
    pub(crate) fn register_recv(
        &self,
        wait: &mut RecvWait,
        waker: &Waker,
        caller: Caller,
        role: Role,
    ) -> bool {
        let changed = (self.waiters(Side::Recv)).register(&mut wait.registration, role, waker);
        if let (Flavor::Timer(timer), true) = (&self.flavor, caller != Caller::Thread) {
            let alarm = timer.due().map(|due| alarm::set(due, waker));
            (std::mem::replace(&mut wait.alarm, alarm).into_iter()).for_each(alarm::cancel);
        }
        changed
    }

    #[inline(never)]
    pub(crate) fn unregister_recv(&self, wait: &mut RecvWait) {
        wait.alarm.take().into_iter().for_each(alarm::cancel);
        if let Some(rendezvous) = self.rendezvous() {
            rendezvous.uncount_pending(&mut wait.counted);
        }
        self.waiters(Side::Recv).unregister(&mut wait.registration);
    }
}

/// Where a receive puts what it gets. If it ends with nothing there, the channel is closed.
pub(super) enum Target<'a, T> {
    One(&'a mut Option<T>),
    /// A batch, which has its attempt made for it unless the capacity is 0. There it receives one.
    Many(
        &'a mut Option<T>,
        &'a mut dyn FnMut() -> Result<(), TryRecvError>,
    ),
}

/// A receive, for the wait loop.
pub(super) struct Receive<'a, T> {
    channel: &'a Channel<T>,
    wait: &'a mut RecvWait,
    caller: Caller,
    target: Target<'a, T>,
    /// A thread's place in a rendezvous, from just before it sleeps until its next attempt.
    ticket: Option<Ticket>,
    limit: HandoffLimit,
}

impl<'a, T> Receive<'a, T> {
    #[inline]
    pub(super) fn new(
        channel: &'a Channel<T>,
        wait: &'a mut RecvWait,
        caller: Caller,
        target: Target<'a, T>,
    ) -> Self {
        Self {
            channel,
            wait,
            caller,
            target,
            ticket: None,
            limit: HandoffLimit::default(),
        }
    }
}

impl<T> Operation for Receive<'_, T> {
    #[inline]
    fn attempt(&mut self) -> bool {
        let Self { channel, wait, .. } = self;
        channel.waiters(Side::Recv).answer(&mut wait.registration);
        let outcome = match (channel.rendezvous(), &mut self.target) {
            (None, Target::One(message)) => channel.try_recv_into(message),
            (None, Target::Many(_, attempt)) => attempt(),
            (Some(rendezvous), Target::One(message) | Target::Many(message, _)) => {
                if self.caller != Caller::Thread {
                    rendezvous.take_present(message, &mut wait.counted)
                } else if (self.ticket.take())
                    .is_some_and(|ticket| rendezvous.dequeue_recv(ticket, message, &mut self.limit))
                {
                    Ok(())
                } else {
                    rendezvous.try_recv(message, &mut self.limit)
                }
            }
        };
        outcome != Err(TryRecvError::Empty)
    }

    fn spin(&self) -> Option<Spin> {
        let is_waiting = |it| !self.channel.waiters(Side::Recv).is_notified(it);
        // A poll that nothing has woken has no news to expect.
        (!self.wait.registration.as_ref().is_some_and(is_waiting))
            .then(|| self.channel.spin(Side::Recv, self.caller))?
    }

    fn register(&mut self, waker: &Waker) -> bool {
        let Self { channel, wait, .. } = self;
        if channel.rendezvous().is_some() && self.caller == Caller::Thread {
            return false;
        }
        let changed = channel.register_recv(wait, waker, self.caller, self.caller.role());
        if let Some(rendezvous) = channel.rendezvous() {
            rendezvous.count_pending(&mut wait.counted);
        }
        changed
    }

    #[inline]
    fn unregister(&mut self) {
        if !self.wait.is_idle() {
            self.channel.unregister_recv(self.wait);
        }
    }

    fn sleep(&mut self, parker: &Parker, deadline: Option<Instant>) {
        let Some(rendezvous) = self.channel.rendezvous() else {
            return parker.park(earlier(deadline, self.channel.due()));
        };
        self.limit = HandoffLimit::default();
        parker.make_selectable();
        self.ticket = rendezvous.enqueue(Side::Recv, parker);
        if self.ticket.is_some() {
            let spin = Spin::unmetered(self.channel.spin_limit(), rendezvous.waiters(Side::Recv));
            parker.unparker().spin_then_park(spin, deadline);
        }
    }
}
