//! Sending, for each flavour and each way to wait.

use std::collections::VecDeque;
use std::sync::PoisonError;
use std::task::{Poll, Waker, ready};
use std::time::Instant;

use super::{Channel, Flavor, SendWait};
use crate::error::{SendError, SendTimeoutError, TrySendError};
use crate::storage::Displaced;
use crate::sync::yield_now;
use crate::waiting::{Backoff, Parker, Side, has_passed};

impl<T> Channel<T> {
    #[inline(always)]
    pub(crate) fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        let Flavor::Ring(ring) = &self.flavor else {
            return self.try_send_off_ring(message);
        };
        ring.push(message)?;
        self.waiters.receivers.notify(1);
        Ok(())
    }

    #[inline(never)]
    fn try_send_off_ring(&self, message: T) -> Result<(), TrySendError<T>> {
        match &self.flavor {
            Flavor::List(list) => {
                list.push(message)?;
                self.waiters.receivers.notify(1);
                Ok(())
            }
            Flavor::Rendezvous(rendezvous) => rendezvous.try_send(message, &self.waiters),
            Flavor::Ring(_) | Flavor::Timer(_) => {
                unreachable!("a ring is handled inline, and a timer has no sender")
            }
        }
    }

    /// The first attempt of a send that may wait. At capacity 0 it makes none: `try_send` would
    /// settle for a soft receiver.
    #[inline(always)]
    pub(crate) fn try_send_firmly(&self, message: T) -> Result<(), TrySendError<T>> {
        match self.flavor {
            Flavor::Ring(_) | Flavor::List(_) => self.try_send(message),
            _ => Err(TrySendError::Full(message)),
        }
    }

    /// `deadline` is called only if the send has to wait, to keep the clock off the fast path.
    #[inline(always)]
    pub(crate) fn send(
        &self,
        message: T,
        deadline: impl FnOnce() -> Option<Instant>,
    ) -> Result<(), SendTimeoutError<T>> {
        match self.try_send_firmly(message) {
            Ok(()) => Ok(()),
            Err(refusal) => self.wait_to_send(refusal.into_inner(), deadline()),
        }
    }

    #[cold]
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
            let spun = self.spin_to_send(&mut backoff, &mut message, deadline);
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

    fn spin_to_send(
        &self,
        backoff: &mut Backoff,
        message: &mut Option<T>,
        deadline: Option<Instant>,
    ) -> Option<Result<(), SendError<T>>> {
        if has_passed(deadline) {
            return None;
        }
        backoff.spin(deadline, || match self.try_send(message.take()?) {
            Ok(()) => Some(Ok(())),
            Err(TrySendError::Disconnected(unsent)) => Some(Err(SendError(unsent))),
            Err(TrySendError::Full(unsent)) => {
                *message = Some(unsent);
                None
            }
        })
    }

    /// While this is pending, the message is in `message`, or at capacity 0 in the channel.
    #[inline(never)]
    pub(crate) fn poll_send(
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
                let room = ready!(self.poll_vacant(ring, wait, waker));
                let message = message.take().expect(USED);
                match room {
                    Ok(vacant) => self.fill_vacant(ring, vacant, message),
                    Err(_) => Err(SendError(message)),
                }
            }
            _ => self
                .try_send(message.take().expect(USED))
                .map_err(|refusal| SendError(refusal.into_inner())),
        })
    }

    /// Sends from the front while there is room, with one look for waiters. Returns why it stopped
    /// early, if it did.
    #[inline]
    pub(crate) fn try_send_many(&self, messages: &mut VecDeque<T>) -> Result<(), TrySendError<()>> {
        let before = messages.len();
        match &self.flavor {
            Flavor::Ring(ring) => {
                let result = ring.push_many(messages);
                self.waiters.receivers.notify(before - messages.len());
                result
            }
            _ => {
                while let Some(message) = messages.pop_front() {
                    if let Err(refusal) = self.try_send(message) {
                        let (reason, unsent) = refusal.replace(());
                        messages.push_front(unsent);
                        return Err(reason);
                    }
                }
                Ok(())
            }
        }
    }

    /// As `try_send_firmly`, for as many as go at once. Returns the next message, if one is left.
    #[inline]
    pub(crate) fn send_many_then_next(&self, messages: &mut VecDeque<T>) -> Option<T> {
        if self.rendezvous().is_none() {
            // Sending the next message on its own finds the reason again.
            _ = self.try_send_many(messages);
        }
        messages.pop_front()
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
