//! Sending, for each flavour and each way to wait.
//!
//! Beyond the fast path the message is in an `Option`, and stays there unless it is sent. In a
//! debug build, each call that passed it by value would put more copies on the stack, and so would inlining.

use std::task::{Poll, Waker};
use std::time::Instant;

use super::{Caller, Channel, Flavor, SendWait, Side, Standing};
use crate::error::{SendError, TrySendError};
use crate::storage::{Miss, Writing};

/// The outcome of a send that has ended: a message that is still here goes back in an error.
#[inline]
pub(crate) fn hand_back<T, E>(
    message: &mut Option<T>,
    error: impl FnOnce(T) -> E,
) -> Result<(), E> {
    match message.is_none() {
        true => Ok(()),
        false => refuse(message, error),
    }
}

/// Apart, so that a send that succeeds does not have these copies on its stack.
#[inline]
fn refuse<T, E>(message: &mut Option<T>, error: impl FnOnce(T) -> E) -> Result<(), E> {
    match message.take() {
        Some(unsent) => Err(error(unsent)),
        None => Ok(()),
    }
}

impl<T> Channel<T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn claim_in_place(&self) -> Result<Writing<'_, T>, Miss> {
        match &self.flavor {
            Flavor::Ring(ring) if self.sending.gate.is_open() => ring.claim_in_place(),
            _ => Err(Miss::Unusual),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn fill_in_place(
        &self,
        writing: Writing<'_, T>,
        message: T,
    ) -> Result<(), SendError<T>> {
        let sent = writing.fill(message);
        if sent.is_ok() {
            self.sending.receivers.notify(1);
        }
        sent
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        match self.claim_in_place() {
            Ok(writing) => self.fill_in_place(writing, message).map_err(Into::into),
            Err(Miss::Blocked) => Err(TrySendError::Full(message)),
            Err(_) => self.try_send_slowly(message),
        }
    }

    #[inline(never)]
    fn try_send_slowly(&self, message: T) -> Result<(), TrySendError<T>> {
        let mut message = Some(message);
        match self.try_send_in_general(&mut message, Standing::Try) {
            Ok(()) => Ok(()),
            Err(TrySendError::Full(())) => hand_back(&mut message, TrySendError::Full),
            Err(TrySendError::Disconnected(())) => {
                hand_back(&mut message, TrySendError::Disconnected)
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn try_send_from(
        &self,
        message: &mut Option<T>,
        standing: Standing,
    ) -> Result<(), TrySendError<()>> {
        let claim = match &self.flavor {
            Flavor::Ring(ring) => match self.sending.gate.places_to_leave(standing) {
                Some(0) => ring.claim_in_place(),
                places => match places.and_then(|places| ring.has_room_beyond(places)) {
                    Some(true) => ring.claim_in_place(),
                    Some(false) => Err(Miss::Blocked),
                    None => Err(Miss::Unusual),
                },
            },
            _ => Err(Miss::Unusual),
        };
        match claim {
            Ok(writing) => self.fill_in_place_from(writing, message),
            Err(Miss::Blocked) => return Err(TrySendError::Full(())),
            Err(_) => return self.try_send_in_general(message, standing),
        }
        message
            .is_none()
            .then_some(())
            .ok_or(TrySendError::Disconnected(()))
    }

    #[inline(never)]
    fn try_send_in_general(
        &self,
        message: &mut Option<T>,
        standing: Standing,
    ) -> Result<(), TrySendError<()>> {
        self.admit(standing, 1)?;
        match &self.flavor {
            Flavor::Ring(ring) => ring.fill(ring.claim()?, message)?,
            Flavor::List(list) => list.push(message, || ())?,
            Flavor::Rendezvous(rendezvous) => {
                return (rendezvous.calls.try_send)(rendezvous, &mut rendezvous.hand(message));
            }
            Flavor::Timer(..) => unreachable!("a timer has no sender"),
        }
        self.sending.receivers.notify(1);
        Ok(())
    }

    /// `deadline` is called only if the send has to wait, to keep the clock off the fast path.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn send<E: From<SendError<T>>>(
        &self,
        message: T,
        deadline: impl Fn() -> Option<Instant>,
        timed_out: impl FnOnce(T) -> E,
    ) -> Result<(), E> {
        match self.claim_in_place() {
            Ok(writing) => self.fill_in_place(writing, message).map_err(Into::into),
            Err(miss) => self.send_slowly(message, miss, &deadline, timed_out),
        }
    }

    /// The fast path of a list, which is too large to inline at every send.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn push_to_list(&self, message: &mut Option<T>, on_rival: impl Fn()) -> bool {
        let Flavor::List(list) = &self.flavor else {
            return false;
        };
        let pushed = self.sending.gate.is_open() && list.push(message, on_rival).is_ok();
        self.sending.receivers.notify(pushed.into());
        pushed
    }

    #[cold]
    #[inline(never)]
    fn send_slowly<E: From<SendError<T>>>(
        &self,
        message: T,
        miss: Miss,
        deadline: &dyn Fn() -> Option<Instant>,
        timed_out: impl FnOnce(T) -> E,
    ) -> Result<(), E> {
        let mut message = Some(message);
        if self.push_to_list(&mut message, || self.untyped().back_off(Side::Send)) {
            return Ok(());
        }
        match self.send_from(&mut message, miss, deadline) {
            true => hand_back(&mut message, |unsent| SendError(unsent).into()),
            false => hand_back(&mut message, timed_out),
        }
    }

    /// Returns false if the time ran out. Otherwise the message stays only if the channel is closed.
    #[inline(never)]
    pub(super) fn send_from(
        &self,
        message: &mut Option<T>,
        miss: Miss,
        deadline: &dyn Fn() -> Option<Instant>,
    ) -> bool {
        let channel = self.untyped();
        if let Some(rendezvous) = self.rendezvous() {
            return (rendezvous.calls.send)(channel, &mut rendezvous.hand(message), deadline());
        }
        let attempt = &mut |standing| self.try_send_from(message, standing);
        channel.wait_for_room(miss, deadline, attempt)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn fill_in_place_from(&self, writing: Writing<'_, T>, message: &mut Option<T>) {
        let Some(taken) = message.take() else {
            unreachable!("a send has its message until it ends");
        };
        match writing.fill(taken) {
            Ok(()) => self.sending.receivers.notify(1),
            Err(SendError(unsent)) => *message = Some(unsent),
        }
    }

    /// Ends with the message still in `message` if the channel is closed. While this is pending at
    /// capacity 0, the message is in the channel.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_send(
        &self,
        wait: &mut SendWait,
        message: &mut Option<T>,
        waker: &Waker,
    ) -> Poll<()> {
        let mut miss = Miss::Unusual;
        if let (Flavor::Ring(ring), true) = (&self.flavor, message.is_some()) {
            // With the gate open, this wait is neither counted there nor owed room.
            let (senders, registration) = (&self.receiving.senders, &mut wait.registration);
            if self.sending.gate.is_open()
                && (registration.is_none() || senders.leave_if_alone(registration))
            {
                match ring.claim_in_place() {
                    Ok(writing) => {
                        self.fill_in_place_from(writing, message);
                        return Poll::Ready(());
                    }
                    Err(why) => miss = why,
                }
            }
        }
        self.poll_send_slowly(wait, message, waker, miss)
    }

    #[cold]
    #[inline(never)]
    pub(super) fn poll_send_slowly(
        &self,
        wait: &mut SendWait,
        message: &mut Option<T>,
        waker: &Waker,
        mut miss: Miss,
    ) -> Poll<()> {
        if let (Flavor::Ring(ring), true) = (&self.flavor, message.is_some()) {
            if let Some(writing) = self.claim_in_turn(ring, wait) {
                self.fill_in_place_from(writing, message);
                return Poll::Ready(());
            } else if wait.is_idle() && self.sleep_in_line(ring, wait, waker, miss) {
                return Poll::Pending;
            }
            if !wait.is_idle() {
                miss = Miss::Unusual;
            }
        }
        self.poll_send_in_general(wait, message, waker, miss)
    }

    #[inline(never)]
    fn poll_send_in_general(
        &self,
        wait: &mut SendWait,
        message: &mut Option<T>,
        waker: &Waker,
        miss: Miss,
    ) -> Poll<()> {
        assert!(
            message.is_some() || wait.offer.is_some(),
            "a send was polled after it had completed"
        );
        if wait.is_idle() && self.push_to_list(message, || ()) {
            return Poll::Ready(());
        }
        let channel = self.untyped();
        if let Some(rendezvous) = self.rendezvous() {
            let hand = &mut rendezvous.hand(message);
            return (rendezvous.calls.poll_send)(channel, wait, hand, waker);
        }
        channel.poll_for_room(wait, Caller::Future, waker, miss, &mut |_, standing| {
            self.try_send_from(message, standing)
        })
    }

    /// Ends a task's wait. An offer that nobody has taken goes back into `message`.
    #[inline(never)]
    pub(crate) fn cancel_send(&self, wait: &mut SendWait, message: &mut Option<T>) {
        match (self.rendezvous(), wait.offer.take()) {
            (Some(rendezvous), Some(ticket)) => {
                rendezvous.withdraw_offer(ticket, &mut rendezvous.hand(message))
            }
            _ => self.untyped().unregister_send(wait),
        }
    }
}
