//! Sending, for each flavour and each way to wait.

use std::sync::PoisonError;
use std::task::{Poll, Waker, ready};
use std::time::Instant;

use super::{Channel, Flavor, SendWait};
use crate::error::{SendError, SendTimeoutError, TrySendError};
use crate::storage::{Displaced, Miss, Writing};
use crate::sync::yield_now;
use crate::waiting::{Parker, Side};

impl<T> Channel<T> {
    #[inline(always)]
    pub(crate) fn claim_in_place(&self) -> Result<Writing<'_, T>, Miss> {
        match &self.flavor {
            Flavor::Ring(ring) => ring.claim_in_place(),
            _ => Err(Miss::Unusual),
        }
    }

    #[inline(always)]
    pub(crate) fn fill_in_place(
        &self,
        writing: Writing<'_, T>,
        message: T,
    ) -> Result<(), SendError<T>> {
        writing.fill(message)?;
        self.waiters.receivers.notify(1);
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        match self.claim_in_place() {
            Ok(writing) => Ok(self.fill_in_place(writing, message)?),
            Err(Miss::Blocked) => Err(TrySendError::Full(message)),
            Err(Miss::Unusual) => self.try_send_slowly(message),
        }
    }

    #[inline(never)]
    fn try_send_slowly(&self, message: T) -> Result<(), TrySendError<T>> {
        match &self.flavor {
            Flavor::Ring(ring) => match ring.claim() {
                Ok(vacant) => Ok(self.fill_vacant(ring, vacant, message)?),
                Err(refusal) => Err(refusal.with(message)),
            },
            Flavor::List(list) => {
                list.push(message)?;
                self.waiters.receivers.notify(1);
                Ok(())
            }
            Flavor::Rendezvous(rendezvous) => rendezvous.try_send(message, &self.waiters),
            Flavor::Timer(_) => unreachable!("a timer has no sender"),
        }
    }

    /// `deadline` is called only if the send has to wait, to keep the clock off the fast path.
    #[inline(always)]
    pub(crate) fn send<E: From<SendError<T>>>(
        &self,
        message: T,
        deadline: impl FnOnce() -> Option<Instant>,
        timed_out: impl FnOnce(T) -> E,
    ) -> Result<(), E> {
        match self.claim_in_place() {
            Ok(writing) => Ok(self.fill_in_place(writing, message)?),
            Err(miss) => self.send_slowly(message, miss, deadline, timed_out),
        }
    }

    #[cold]
    #[inline(never)]
    fn send_slowly<E: From<SendError<T>>>(
        &self,
        mut message: T,
        miss: Miss,
        deadline: impl FnOnce() -> Option<Instant>,
        timed_out: impl FnOnce(T) -> E,
    ) -> Result<(), E> {
        // Another look at a full ring would only disturb the receiver. At capacity 0, `try_send`
        // would settle for a soft receiver.
        if miss == Miss::Unusual && self.rendezvous().is_none() {
            match self.try_send_slowly(message) {
                Ok(()) => return Ok(()),
                Err(TrySendError::Disconnected(unsent)) => return Err(SendError(unsent).into()),
                Err(TrySendError::Full(unsent)) => message = unsent,
            }
        }
        self.wait_to_send(message, deadline())
            .map_err(|refusal| match refusal {
                SendTimeoutError::Timeout(unsent) => timed_out(unsent),
                SendTimeoutError::Disconnected(unsent) => SendError(unsent).into(),
            })
    }

    fn wait_to_send(
        &self,
        message: T,
        deadline: Option<Instant>,
    ) -> Result<(), SendTimeoutError<T>> {
        let mut message = Some(message);
        let mut wait = SendWait::default();
        let mut backoff = self.backoff(Side::Send);
        let outcome = if self.rendezvous().is_some() {
            Parker::wait_spinning(&mut backoff, deadline, |waker| {
                self.poll_send(&mut wait, &mut message, waker)
            })
        } else {
            let spun = backoff.spin(deadline, || self.attempt_send(&mut message));
            // What it has learned must be saved now: after a sleep it would be stale.
            drop(backoff);
            spun.or_else(|| {
                Parker::wait(deadline, |waker| {
                    self.poll_send(&mut wait, &mut message, waker)
                })
            })
        };
        match outcome {
            Some(result) => Ok(result?),
            None => self
                .cancel_send(&mut wait)
                .or(message)
                .map_or(Ok(()), |unsent| Err(SendTimeoutError::Timeout(unsent))),
        }
    }

    /// One attempt of a spinning sender. The message is moved only if there may be room for it.
    #[inline]
    fn attempt_send(&self, message: &mut Option<T>) -> Option<Result<(), SendError<T>>> {
        const PRESENT: &str = "a send has its message until it ends";
        match self.claim_in_place() {
            Ok(writing) => Some(self.fill_in_place(writing, message.take().expect(PRESENT))),
            Err(Miss::Blocked) => None,
            Err(Miss::Unusual) => match self.try_send_slowly(message.take().expect(PRESENT)) {
                Ok(()) => Some(Ok(())),
                Err(TrySendError::Disconnected(unsent)) => Some(Err(SendError(unsent))),
                Err(TrySendError::Full(unsent)) => {
                    *message = Some(unsent);
                    None
                }
            },
        }
    }

    /// A task's [`Channel::poll_send`]. `miss` is from its attempt in place, if it has made one.
    #[cold]
    #[inline(never)]
    pub(crate) fn poll_send_slowly(
        &self,
        wait: &mut SendWait,
        message: &mut Option<T>,
        waker: &Waker,
        miss: Option<Miss>,
    ) -> Poll<Result<(), SendError<T>>> {
        let attempt = || self.attempt_send(message);
        let lingered = match miss {
            Some(Miss::Blocked) => self.linger(Side::Send, attempt),
            Some(Miss::Unusual) => None,
            None => self.linger_if_woken(wait, attempt),
        };
        lingered.map_or_else(|| self.poll_send(wait, message, waker), Poll::Ready)
    }

    /// While this is pending, the message is in `message`, or at capacity 0 in the channel.
    fn poll_send(
        &self,
        wait: &mut SendWait,
        message: &mut Option<T>,
        waker: &Waker,
    ) -> Poll<Result<(), SendError<T>>> {
        const USED: &str = "a send was polled after it had completed";
        Poll::Ready(match &self.flavor {
            Flavor::Rendezvous(rendezvous) => {
                ready!(rendezvous.poll_send(&mut wait.offer, message, waker, &self.waiters))
            }
            Flavor::Ring(ring) => {
                assert!(message.is_some(), "{USED}");
                match self.room_set_aside(ring, wait) {
                    Some(vacant) => self.fill_vacant(ring, vacant, message.take().expect(USED)),
                    None => ready!(self.poll_for_room(wait, waker, || self.attempt_send(message))),
                }
            }
            _ => self
                .try_send(message.take().expect(USED))
                .map_err(|refusal| SendError(refusal.into_inner())),
        })
    }

    pub(crate) fn force_send(&self, mut message: T) -> Result<Option<T>, SendError<T>> {
        loop {
            message = match self.try_send(message) {
                Ok(()) => return Ok(None),
                Err(TrySendError::Disconnected(unsent)) => return Err(SendError(unsent)),
                Err(TrySendError::Full(unsent)) => unsent,
            };
            let Flavor::Ring(ring) = &self.flavor else {
                return Ok(Some(message));
            };
            let displacing = self
                .displacing
                .read()
                .unwrap_or_else(PoisonError::into_inner);
            if ring.is_closed() {
                return Err(SendError(message));
            }
            if let Displaced::Oldest(oldest, vacant) = ring.displace() {
                let sent = ring.fill(vacant, message);
                drop(displacing);
                self.waiters.receivers.notify(1);
                // Passing a receiver may have held two cells for a moment, and turned a sender away.
                if self.waiters.senders.has_waiters() && !ring.is_full() {
                    self.waiters.senders.notify(1);
                }
                return sent.map(|()| Some(oldest));
            }
            drop(displacing);
            if self.is_all_lent(ring) {
                return Ok(Some(message));
            }
            // Room or a message is on its way, in the hands of an operation that is under way.
            yield_now();
        }
    }
}
