//! A receiver's wait for a message: a receive, a batch, a watcher or a select's arm.

use std::task::{Poll, Waker};
use std::time::Instant;

use super::{Caller, Side, Storage, Untyped};
use crate::error::TryRecvError;
use crate::storage::Miss;
use crate::waiting::alarm::{Alarm, Alarms};
use crate::waiting::{Operation, Parker, Registration, Role, Spin, earlier, wait_loop};

/// The state of one receiver's wait. Must end in a ready poll or [`Untyped::unregister_recv`].
pub(crate) struct RecvWait {
    pub(crate) registration: Option<Registration>,
    alarm: Option<Alarm>,
    /// Whether a rendezvous counts it among its pending receivers.
    pub(crate) counted: bool,
    /// The count of messages received when it last woke itself. It wraps.
    pub(super) yielded_at: Option<u16>,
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

/// One try of a receiver. `Empty` is a reason to wait, and anything else the end.
type Attempt<'a> = &'a mut dyn FnMut() -> Result<(), TryRecvError>;

impl Untyped<'_> {
    /// When a timer's next message is due.
    pub(crate) fn due(&self) -> Option<Instant> {
        match self.storage {
            Storage::Timer(timer, _) => timer.due(),
            _ => None,
        }
    }

    /// Registers for a message, as [`Operation::register`] does. A thread needs no alarm, since it
    /// sleeps no longer than [`Untyped::due`].
    pub(crate) fn register_recv(
        &self,
        wait: &mut RecvWait,
        waker: &Waker,
        caller: Caller,
        role: Role,
    ) -> bool {
        let changed = (self.waiters(Side::Recv)).register(
            &mut wait.registration,
            role,
            waker,
            caller.resumes(),
        );
        match self.storage {
            Storage::Timer(timer, alarms) if caller != Caller::Thread => {
                wait.replace_alarm(alarms, timer.due().map(|due| (alarms.set)(due, waker)));
            }
            _ if changed => self.synchronise_with(Side::Send),
            _ => {}
        }
        changed
    }

    pub(crate) fn unregister_recv(&self, wait: &mut RecvWait) {
        match self.storage {
            Storage::Timer(_, alarms) => wait.replace_alarm(alarms, None),
            Storage::Rendezvous(rendezvous) => rendezvous.uncount_pending(&mut wait.counted),
            _ => {}
        }
        self.waiters(Side::Recv).unregister(&mut wait.registration);
    }

    /// Blocks at any capacity but 0 until `attempt` says anything but `Empty`, and returns true, or
    /// until the deadline.
    pub(super) fn wait_for_message(
        &self,
        miss: Miss,
        deadline: &dyn Fn() -> Option<Instant>,
        attempt: Attempt<'_>,
    ) -> bool {
        let mut operation = WaitForMessage {
            channel: self,
            wait: &mut RecvWait::default(),
            caller: Caller::Thread,
            attempt,
        };
        wait_loop::block(&mut operation, miss, deadline)
    }

    /// One poll of the same wait.
    pub(super) fn poll_for_message(
        &self,
        wait: &mut RecvWait,
        caller: Caller,
        waker: &Waker,
        miss: Miss,
        attempt: Attempt<'_>,
    ) -> Poll<()> {
        let mut operation = WaitForMessage {
            channel: self,
            wait,
            caller,
            attempt,
        };
        wait_loop::poll(&mut operation, miss, waker)
    }
}

/// A wait for a message, for the wait loop.
struct WaitForMessage<'a> {
    channel: &'a Untyped<'a>,
    wait: &'a mut RecvWait,
    caller: Caller,
    attempt: Attempt<'a>,
}

impl Operation for WaitForMessage<'_> {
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

    fn suspects_a_stall(&self) -> bool {
        self.channel.suspects_a_stall(Side::Recv)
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
