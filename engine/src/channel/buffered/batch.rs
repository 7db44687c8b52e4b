//! Sending and receiving many messages, with one look for waiters.
//!
//! A batch also waits as a batch. Waiting for a single message would break up a run of the ring.

use std::collections::VecDeque;
use std::task::{Poll, Waker, ready};
use std::time::Instant;

use super::{Buffered, recv, send};
use crate::channel::{Caller, Side, Waiter};
use crate::error::TrySendError;
use crate::storage::{Miss, Room, send_first};
use crate::sync::MODELLED;
use crate::waiting::{Backoff, contain};

/// The most messages that one poll sends, and that any batch sends before it notifies receivers.
pub(crate) const MOST_IN_A_POLL: usize = if MODELLED { 8 } else { 4096 };

impl<T> Buffered<T> {
    /// What a batch does on meeting a rival. If it `may_pause` it does, once.
    fn give_way(&self, side: Side, may_pause: &mut bool) {
        if std::mem::take(may_pause) {
            Backoff::pause_after_a_lost_race(self.backoff(side, Caller::Thread));
        }
    }

    /// Sends from 1 to `max` messages from the front of `messages`, which is not empty. Any progress
    /// ends a wait, so that a batch goes to the back of the line for more room.
    #[inline]
    fn push_some(
        &self,
        granted: Option<Room>,
        messages: &mut VecDeque<T>,
        max: usize,
        may_pause: &mut bool,
    ) -> send::Tried {
        if granted.is_some() {
            return send_first(messages, |first| self.push(granted, first));
        }
        let before = messages.len();
        let on_rival = || self.give_way(Side::Send, may_pause);
        let stop = (self.storage).push_many(messages, max.min(MOST_IN_A_POLL), on_rival);
        self.notify_receivers(before - messages.len());
        if messages.len() < before {
            Ok(())
        } else {
            stop
        }
    }

    /// It has a limit, or a fast receiver could keep it going. The limit leaves a ring full.
    pub(crate) fn try_send_many(&self, messages: &mut VecDeque<T>) -> send::Tried {
        let capacity = self.storage.capacity().unwrap_or(usize::MAX);
        let kept = messages.len().saturating_sub(capacity.max(MOST_IN_A_POLL));
        while messages.len() > kept {
            self.admit()?;
            self.push_some(None, messages, messages.len() - kept, &mut false)?;
        }
        Ok(())
    }

    /// It fails only if the channel is closed.
    pub(crate) fn send_many(&self, messages: &mut VecDeque<T>) -> send::Tried {
        while !messages.is_empty() {
            self.wait_for_room(Miss::Unusual, &|| None, |granted| {
                self.push_some(granted, messages, usize::MAX, &mut true)
            })?;
        }
        Ok(())
    }

    pub(crate) fn poll_send_many(
        &self,
        waiter: &mut Waiter,
        messages: &mut VecDeque<T>,
        waker: &Waker,
    ) -> Poll<Result<(), TrySendError<()>>> {
        let kept = messages.len().saturating_sub(MOST_IN_A_POLL);
        let (mut may_pause, mut may_spin) = (true, true);
        while messages.len() > kept {
            let caller = if may_spin {
                Caller::Future
            } else {
                Caller::FutureThatHasSpun
            };
            let mut attempts = 0_u32;
            ready!(
                self.poll_for_room(waiter, 1, caller, Miss::Unusual, waker, |granted| {
                    attempts = attempts.saturating_add(1);
                    self.push_some(granted, messages, messages.len() - kept, &mut may_pause)
                })
            )?;
            may_spin &= attempts == 1;
        }
        if kept > 0 {
            contain(|| waker.wake_by_ref());
            return Poll::Pending;
        }
        Poll::Ready(Ok(()))
    }

    /// Appends from 1 to `max` messages. `max` is not 0, here and below.
    fn pop_some(&self, messages: &mut Vec<T>, max: usize, may_pause: &mut bool) -> recv::Tried {
        let before = messages.len();
        let stop = (self.storage).pop_many(messages, max, || self.give_way(Side::Recv, may_pause));
        self.notify_senders(messages.len() - before);
        if messages.len() > before {
            Ok(())
        } else {
            stop
        }
    }

    pub(crate) fn try_recv_many(&self, messages: &mut Vec<T>, max: usize) -> recv::Tried {
        self.pop_some(messages, max, &mut false)
    }

    /// Returns false if the time ran out. Otherwise it appends nothing only if the channel is closed.
    pub(crate) fn recv_many(
        &self,
        messages: &mut Vec<T>,
        max: usize,
        deadline: &dyn Fn() -> Option<Instant>,
    ) -> bool {
        self.wait_for_message(Miss::Unusual, deadline, || {
            self.pop_some(messages, max, &mut true)
        })
    }

    pub(crate) fn poll_recv_many(
        &self,
        waiter: &mut Waiter,
        messages: &mut Vec<T>,
        max: usize,
        caller: Caller,
        waker: &Waker,
    ) -> Poll<()> {
        let mut may_pause = true;
        let attempt = || self.pop_some(messages, max, &mut may_pause);
        self.poll_for_message(waiter, caller, Miss::Unusual, waker, attempt)
    }
}
