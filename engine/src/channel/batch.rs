//! Sending and receiving many messages, with one look for waiters.
//!
//! A batch also waits as a batch. Waiting for a single message would break up a run of the ring.

use std::collections::VecDeque;
use std::task::{Poll, Waker, ready};

use super::{Caller, Channel, Flavor, RecvWait, SendWait, Side, Standing};
use crate::error::{RecvError, SendError, TryRecvError, TrySendError};
use crate::storage::{Miss, send_first};

/// `Ok` if every message has gone, and otherwise why the rest did not.
type Sent = Result<(), TrySendError<()>>;

const FULL: Sent = Err(TrySendError::Full(()));

impl<T> Channel<T> {
    /// What a batch does on meeting a rival. If it `may_pause` it does, once.
    fn yield_to_rival(&self, side: Side, may_pause: &mut bool) {
        if std::mem::take(may_pause) {
            self.untyped().back_off(side);
        }
    }

    /// Sends from the front while there is room.
    fn send_some(
        &self,
        messages: &mut VecDeque<T>,
        standing: Standing,
        may_pause: &mut bool,
    ) -> Sent {
        let before = messages.len();
        let sent = match &self.flavor {
            Flavor::Ring(ring) if self.sending.gate.is_open() => {
                ring.push_many(messages, || self.yield_to_rival(Side::Send, may_pause))
            }
            Flavor::List(list) if self.sending.gate.is_open() => list.push_many(messages),
            _ => {
                let mut standing = standing;
                return (0..before).try_for_each(|_| {
                    let sent = send_first(messages, |first| self.try_send_from(first, standing));
                    standing = standing.after_a_send();
                    sent
                });
            }
        };
        self.sending.receivers.notify(before - messages.len());
        sent
    }

    /// One try of a batch that waits, which leaves its outcome in `sent`. Any progress ends the
    /// wait, as the spin policy expects.
    #[inline]
    fn attempt_batch(
        &self,
        messages: &mut VecDeque<T>,
        standing: Standing,
        may_pause: &mut bool,
        sent: &mut Sent,
    ) -> Sent {
        let before = messages.len();
        *sent = self.send_some(messages, standing, may_pause);
        if messages.len() < before {
            Ok(())
        } else {
            *sent
        }
    }

    pub(crate) fn try_send_many(&self, messages: &mut VecDeque<T>) -> Sent {
        self.send_some(messages, Standing::Try, &mut false)
    }

    pub(crate) fn send_many(&self, messages: &mut VecDeque<T>) -> Result<(), SendError<()>> {
        if self.rendezvous().is_some() {
            return (0..messages.len()).try_for_each(|_| {
                send_first(messages, |first| {
                    self.send_from(first, Miss::Unusual, &|| None);
                    first.is_none().then_some(()).ok_or(SendError(()))
                })
            });
        }
        let mut sent = self.send_some(messages, Standing::InTurn, &mut true);
        while sent == FULL {
            self.untyped()
                .wait_for_room(Miss::Blocked, &|| None, &mut |standing| {
                    self.attempt_batch(messages, standing, &mut true, &mut sent)
                });
        }
        sent.map_err(|_| SendError(()))
    }

    /// At capacity 0, `first` is the message that is being sent by itself.
    pub(crate) fn poll_send_many(
        &self,
        wait: &mut SendWait,
        first: &mut Option<T>,
        messages: &mut VecDeque<T>,
        waker: &Waker,
    ) -> Poll<Result<(), SendError<()>>> {
        while self.rendezvous().is_some() {
            if wait.is_idle() {
                *first = first.take().or_else(|| messages.pop_front());
                if first.is_none() {
                    return Poll::Ready(Ok(()));
                }
            }
            ready!(self.poll_send_slowly(wait, first, waker, Miss::Unusual));
            if let Some(unsent) = first.take() {
                messages.push_front(unsent);
                return Poll::Ready(Err(SendError(())));
            }
        }
        let (mut sent, mut may_pause, mut caller) = (FULL, true, Caller::Future);
        let mut miss = Miss::Unusual;
        if wait.is_idle() && self.sending.gate.is_open() {
            (sent, miss) = (
                self.send_some(messages, Standing::InTurn, &mut may_pause),
                Miss::Blocked,
            );
        }
        while sent == FULL {
            ready!(
                self.untyped()
                    .poll_for_room(wait, caller, waker, miss, &mut |_, standing| {
                        self.attempt_batch(messages, standing, &mut may_pause, &mut sent)
                    })
            );
            (caller, miss) = (Caller::FutureThatHasSpun, Miss::Blocked);
        }
        Poll::Ready(sent.map_err(|_| SendError(())))
    }

    /// Appends from 1 to `max` messages, which is not 0.
    fn recv_some(
        &self,
        messages: &mut Vec<T>,
        max: usize,
        may_pause: &mut bool,
    ) -> Result<(), TryRecvError> {
        let before = messages.len();
        let stop = match &self.flavor {
            // One lap at most, or a fast sender could keep this going, and its peers asleep.
            Flavor::Ring(ring) => ring.pop_many(messages, max.min(ring.capacity()), || {
                self.yield_to_rival(Side::Recv, may_pause)
            }),
            Flavor::List(list) => list.pop_many(messages, max),
            _ => {
                let mut first = None;
                self.try_recv_into(&mut first)?;
                self.append_singly(&mut first, messages, max);
                return Ok(());
            }
        };
        self.receiving.senders.notify(messages.len() - before);
        if messages.len() > before {
            Ok(())
        } else {
            stop
        }
    }

    /// Appends `first`, if there is one, and the messages that are there with it, up to `max` in all.
    fn append_singly(&self, first: &mut Option<T>, messages: &mut Vec<T>, max: usize) {
        let Some(first) = first.take() else { return };
        messages.push(first);
        if let Some(rendezvous) = self.rendezvous() {
            rendezvous.take_available(messages, max - 1);
        }
    }

    /// `max` is not 0, here and below.
    pub(crate) fn try_recv_many(
        &self,
        messages: &mut Vec<T>,
        max: usize,
    ) -> Result<usize, TryRecvError> {
        let before = messages.len();
        self.recv_some(messages, max, &mut false)?;
        Ok(messages.len() - before)
    }

    pub(crate) fn recv_many(&self, messages: &mut Vec<T>, max: usize) -> Result<usize, RecvError> {
        let (before, channel) = (messages.len(), self.untyped());
        if let Some(rendezvous) = self.rendezvous() {
            let mut first = None;
            (rendezvous.calls.recv)(channel, &mut rendezvous.hand(&mut first), None);
            self.append_singly(&mut first, messages, max);
        } else {
            let attempt = &mut || self.recv_some(messages, max, &mut true);
            channel.wait_for_message(Miss::Unusual, &|| None, attempt);
        }
        count_received(messages.len() - before)
    }

    pub(crate) fn poll_recv_many(
        &self,
        wait: &mut RecvWait,
        caller: Caller,
        messages: &mut Vec<T>,
        max: usize,
        waker: &Waker,
    ) -> Poll<Result<usize, RecvError>> {
        let (before, mut may_pause) = (messages.len(), true);
        if let Some(rendezvous) = self.rendezvous() {
            let mut first = None;
            ready!((rendezvous.calls.poll_recv)(
                self.untyped(),
                wait,
                caller,
                &mut rendezvous.hand(&mut first),
                waker
            ));
            self.append_singly(&mut first, messages, max);
        } else {
            let attempt = &mut || self.recv_some(messages, max, &mut may_pause);
            ready!(
                self.untyped()
                    .poll_for_message(wait, caller, waker, Miss::Unusual, attempt)
            );
        }
        Poll::Ready(count_received(messages.len() - before))
    }
}

/// A wait that has ended with no message has found the channel closed.
fn count_received(count: usize) -> Result<usize, RecvError> {
    if count > 0 { Ok(count) } else { Err(RecvError) }
}
