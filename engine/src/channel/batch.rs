//! Sending and receiving many messages, with one look for waiters.
//!
//! On a ring a batch also waits as a batch. Waiting for a single message would break up a run.

use std::collections::VecDeque;
use std::task::{Poll, Waker, ready};

use super::recv::outcome;
use super::{Channel, Flavor, RecvWait, SendWait, Waiter};
use crate::error::{RecvError, SendError, TryRecvError, TrySendError};
use crate::storage::{Ring, send_first};
use crate::waiting::{Parker, Role, Side};

/// `Ok` if every message has gone, and otherwise why the rest did not.
type Sent = Result<(), TrySendError<()>>;

const FULL: Sent = Err(TrySendError::Full(()));

impl<T> Channel<T> {
    /// Sends from the front while there is room.
    pub(crate) fn try_send_many(&self, messages: &mut VecDeque<T>) -> Sent {
        if let Some(ring) = self.ring() {
            let before = messages.len();
            let sent = ring.push_many(messages);
            self.waiters.receivers.notify(before - messages.len());
            return sent;
        }
        while !messages.is_empty() {
            send_first(messages, |first| self.try_send(first))?;
        }
        Ok(())
    }

    pub(crate) fn send_many(&self, messages: &mut VecDeque<T>) -> Result<(), SendError<()>> {
        let Some(ring) = self.ring() else {
            // At capacity 0, `try_send` would settle for a soft receiver.
            while let Some(message) = messages.pop_front() {
                self.send(message, || None, SendError)
                    .map_err(|refusal| put_back(messages, refusal))?;
            }
            return Ok(());
        };
        let mut sent = self.try_send_many(messages);
        while sent == FULL {
            let spun = self
                .backoff(Side::Send)
                .against_batches(ring.receivers_batch())
                .spin(None, || self.attempt_send_some(messages));
            sent = spun.unwrap_or_else(|| {
                let mut wait = SendWait::default();
                Parker::wait_forever(|waker| self.poll_send_some(ring, &mut wait, messages, waker))
            });
        }
        sent.map_err(|_| SendError(()))
    }

    pub(crate) fn poll_send_many(
        &self,
        ring: &Ring<T>,
        wait: &mut SendWait,
        messages: &mut VecDeque<T>,
        waker: &Waker,
    ) -> Poll<Result<(), SendError<()>>> {
        let mut sent = match wait.is_idle() {
            true => self.try_send_many(messages),
            false => ready!(self.poll_send_some(ring, wait, messages, waker)),
        };
        while sent == FULL {
            sent = match self.linger(Side::Send, || self.attempt_send_some(messages)) {
                Some(sent) => sent,
                None => ready!(self.poll_send_some(ring, wait, messages, waker)),
            };
        }
        Poll::Ready(sent.map_err(|_| SendError(())))
    }

    /// `None` if there was no room at all.
    fn attempt_send_some(&self, messages: &mut VecDeque<T>) -> Option<Sent> {
        let before = messages.len();
        Some(self.try_send_many(messages)).filter(|&sent| sent != FULL || messages.len() < before)
    }

    fn poll_send_some(
        &self,
        ring: &Ring<T>,
        wait: &mut SendWait,
        messages: &mut VecDeque<T>,
        waker: &Waker,
    ) -> Poll<Sent> {
        let Some(vacant) = self.room_set_aside(ring, wait) else {
            return self.poll_for_room(wait, waker, || self.attempt_send_some(messages));
        };
        let first = messages.pop_front().expect("a batch waits for a message");
        Poll::Ready(match self.fill_vacant(ring, vacant, first) {
            Ok(()) => self.try_send_many(messages),
            Err(refusal) => Err(put_back(messages, refusal).into()),
        })
    }

    /// Appends from 1 to `max` messages, which is not 0.
    pub(crate) fn try_recv_many(
        &self,
        messages: &mut Vec<T>,
        max: usize,
    ) -> Result<usize, TryRecvError> {
        let Some(ring) = self.ring().filter(|_| !self.owes_room()) else {
            return (self.try_recv()).map(|first| self.append_singly(first, messages, max));
        };
        let before = messages.len();
        // One lap at most, or a fast sender could keep this going, and its peers asleep.
        let stop = ring.pop_many(messages, max.min(ring.capacity()));
        let count = messages.len() - before;
        self.waiters.senders.notify(count);
        match stop {
            Err(reason) if count == 0 => Err(reason),
            _ => Ok(count),
        }
    }

    /// `max` is not 0.
    pub(crate) fn recv_many(
        &self,
        ring: &Ring<T>,
        messages: &mut Vec<T>,
        max: usize,
    ) -> Result<usize, RecvError> {
        let mut attempt = || outcome(self.try_recv_many(messages, max));
        attempt()
            .or_else(|| {
                self.backoff(Side::Recv)
                    .against_batches(ring.senders_batch())
                    .spin(None, &mut attempt)
            })
            .unwrap_or_else(|| self.park_to_recv(None, attempt).map_err(|_| RecvError))
    }

    /// For a ring. `max` is not 0.
    pub(crate) fn poll_recv_many(
        &self,
        wait: &mut RecvWait,
        messages: &mut Vec<T>,
        max: usize,
        waker: &Waker,
    ) -> Poll<Result<usize, RecvError>> {
        let mut attempt = || outcome(self.try_recv_many(messages, max));
        if wait.is_idle() {
            if let Some(result) = attempt().or_else(|| self.linger(Side::Recv, &mut attempt)) {
                return Poll::Ready(result);
            }
        }
        self.poll_with(wait, waker, Waiter::Task, Role::Taker, |_| attempt())
    }

    /// Appends `first` and those that are there with it, up to `max` in all.
    pub(crate) fn append_singly(&self, first: T, messages: &mut Vec<T>, max: usize) -> usize {
        let before = messages.len();
        messages.push(first);
        match &self.flavor {
            Flavor::Rendezvous(rendezvous) => {
                rendezvous.take_available(messages, max - 1, &self.waiters)
            }
            _ => messages
                .extend(std::iter::from_fn(|| self.try_recv().ok()).take(self.len().min(max - 1))),
        }
        messages.len() - before
    }
}

pub(crate) fn put_back<T>(messages: &mut VecDeque<T>, refusal: SendError<T>) -> SendError<()> {
    messages.push_front(refusal.0);
    SendError(())
}
