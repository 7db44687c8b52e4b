//! What one call has registered with a channel, and how that ends.

use std::task::Waker;

use super::{Channel, Flavor, Ticket};
use crate::waiting::alarm::{self, Alarm};
use crate::waiting::{Ending, PollInterval, Registration, Role, WaitList, Waitable};

/// A handle and its [`Waiter`]. Dropping it ends the wait.
pub(crate) type Wait<H> = crate::waiting::Wait<H, Waiter>;

/// A handle, or something that borrows or owns one.
pub(crate) trait ToChannel {
    type Message;

    /// `None` for [`never`](crate::never).
    fn to_channel(&self) -> Option<&Channel<Self::Message>>;
}

impl<T> ToChannel for Channel<T> {
    type Message = T;

    #[inline(always)]
    fn to_channel(&self) -> Option<&Self> {
        Some(self)
    }
}

impl<H: ToChannel> ToChannel for &H {
    type Message = H::Message;

    #[inline(always)]
    fn to_channel(&self) -> Option<&Channel<H::Message>> {
        H::to_channel(self)
    }
}

impl<H: ToChannel> ToChannel for Option<H> {
    type Message = H::Message;

    #[inline(always)]
    fn to_channel(&self) -> Option<&Channel<H::Message>> {
        self.as_ref()?.to_channel()
    }
}

impl<H: ToChannel> Waitable<Waiter> for H {
    #[inline(always)]
    fn cancel(&self, waiter: &mut Waiter) {
        /// Out of line, so that the drop of a finished future is small enough to inline.
        #[cold]
        #[inline(never)]
        fn cancel(handle: &impl ToChannel, waiter: &mut Waiter) {
            match handle
                .to_channel()
                .map(|channel| (channel, channel.rendezvous()))
            {
                Some((_, Some(rendezvous))) if matches!(waiter, Waiter::Offering(_)) => {
                    rendezvous.cancel(waiter)
                }
                Some((channel, _)) => channel.end_wait(waiter, Ending::Cancelled),
                None => {}
            }
        }
        if !waiter.is_idle() {
            cancel(self, waiter);
        }
    }
}

/// Who is waiting.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Caller {
    /// A blocking call.
    Thread,
    /// It is polled when it is woken, or else dropped.
    Future,
    /// The same, in a poll that has spun already.
    FutureThatHasSpun,
    /// A stream or a sink. It outlives the call that polled it, and may never be polled again.
    Handle,
    /// The same, and it never spins.
    Watcher,
}

impl Caller {
    #[inline]
    pub(crate) fn role(self) -> Role {
        match self {
            Self::Thread | Self::Future | Self::FutureThatHasSpun => Role::Exclusive,
            Self::Handle | Self::Watcher => Role::Observer,
        }
    }

    #[inline]
    pub(crate) fn may_spin(self) -> bool {
        !matches!(self, Self::FutureThatHasSpun | Self::Watcher)
    }
}

/// What a waiter waits for, and so which list it is in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Awaited {
    Message,
    /// A message, and the channel counts this waiter: a rendezvous as room, and a timer as one that
    /// needs its alarm.
    CountedMessage,
    Room,
    /// At capacity 0, room for a select's send arm.
    RoomForAnArm,
    /// Room that is handed to it.
    HandOff,
    Close,
}

#[derive(Default)]
pub(crate) enum Waiter {
    #[default]
    Idle,
    /// A new send has let those go first who were waiting, and has woken itself.
    Yielded,
    Listed(Awaited, Registration),
    /// On a channel that wakes nobody, a task is to look again when this rings.
    Polling(Alarm),
    /// At capacity 0, a send has left its message with the channel.
    Offering(Ticket),
}

impl Waiter {
    #[inline(always)]
    pub(crate) fn is_idle(&self) -> bool {
        matches!(self, Self::Idle)
    }

    #[inline(always)]
    pub(super) fn awaits(&self, awaited: Awaited) -> bool {
        matches!(self, Self::Listed(it, _) if *it == awaited)
    }

    #[inline(always)]
    pub(super) fn registration(&self) -> Option<&Registration> {
        match self {
            Self::Listed(_, registration) => Some(registration),
            _ => None,
        }
    }

    /// How many notifications it has answered in this wait.
    #[inline]
    pub(crate) fn notifications(&self) -> u8 {
        self.registration().map_or(0, Registration::notifications)
    }

    /// Makes it idle, and returns its registration if it had one.
    #[inline(always)]
    pub(super) fn take_registration(&mut self) -> Option<Registration> {
        match std::mem::take(self) {
            Self::Listed(_, registration) => Some(registration),
            _ => None,
        }
    }

    /// Joins `list` unless it has already, and arms its slot. Returns false if it was armed already.
    #[inline(always)]
    pub(crate) fn register(
        &mut self,
        list: &WaitList,
        awaited: Awaited,
        role: Role,
        waker: &Waker,
    ) -> bool {
        match self {
            Self::Listed(_, registration) => list.rearm(registration, waker),
            _ => self.join(list, awaited, role, 0, waker),
        }
    }

    /// Does [`WaitList::join`] and [`WaitList::arm`]. Cloning the waker may panic, so the registration
    /// is here before that.
    #[inline(never)]
    pub(super) fn join(
        &mut self,
        list: &WaitList,
        awaited: Awaited,
        role: Role,
        wanted: usize,
        waker: &Waker,
    ) -> bool {
        *self = Self::Listed(awaited, list.join(role, wanted));
        let Self::Listed(_, registration) = self else {
            unreachable!("it has just joined");
        };
        list.arm(registration, waker)
    }

    /// Does [`WaitList::answer`], if it is registered.
    #[inline(always)]
    pub(crate) fn answer(&mut self, list: &WaitList) {
        if let Self::Listed(_, registration) = self {
            list.answer(registration);
        }
    }

    #[inline(always)]
    pub(crate) fn is_asleep_in(&self, list: &WaitList) -> bool {
        self.registration().is_some_and(|it| list.is_asleep(it))
    }

    #[inline(always)]
    pub(crate) fn leave(&mut self, list: &WaitList, ending: Ending) {
        match std::mem::take(self) {
            Self::Listed(_, registration) => list.leave(registration, ending),
            Self::Polling(alarm) => alarm::cancel(alarm),
            _ => {}
        }
    }

    /// Takes the place of [`Waiter::register`] on a channel that wakes nobody. A task gets an alarm,
    /// and a thread limits its own sleep. Returns false, since no attempt need follow.
    #[cold]
    pub(crate) fn look_again(
        &mut self,
        interval: PollInterval,
        caller: Caller,
        waker: &Waker,
    ) -> bool {
        let alarm = (caller != Caller::Thread).then(|| interval.set_alarm(waker));
        let new = alarm.flatten().map_or(Self::Idle, Self::Polling);
        if let Self::Polling(old) = std::mem::replace(self, new) {
            alarm::cancel(old);
        }
        false
    }

    /// Switches a receiver between [`Awaited::Message`] and [`Awaited::CountedMessage`]. Returns
    /// whether that was a change.
    pub(super) fn set_counted(&mut self, is_counted: bool) -> bool {
        let new = if is_counted {
            Awaited::CountedMessage
        } else {
            Awaited::Message
        };
        match self {
            Self::Listed(old @ (Awaited::Message | Awaited::CountedMessage), _) => {
                std::mem::replace(old, new) != new
            }
            _ => false,
        }
    }
}

impl<T> Channel<T> {
    /// Ends any wait but an offer, and so touches no message.
    pub(crate) fn end_wait(&self, waiter: &mut Waiter, ending: Ending) {
        match &self.flavor {
            _ if waiter.awaits(Awaited::Close) => waiter.leave(&self.rare().closing, ending),
            Flavor::Buffered(buffered) => buffered.end_wait(waiter, ending),
            Flavor::Rendezvous(rendezvous) => rendezvous.exchange().end_wait(waiter, ending),
            Flavor::Timer(timer) => timer.end_wait(waiter),
        }
    }
}
