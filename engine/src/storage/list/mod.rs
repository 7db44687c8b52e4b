//! Storage that grows with use, with or without a limit.
//!
//! Each side has a lock of its own, and the two meet only in the slots of a `chain`.
//!
//! Nothing here is `SeqCst`, as the handshake in `waiting::wait_list` would have it. Instead a
//! waiter that has registered passes through the other side's lock. Whoever had the lock before has
//! then shown its change, and whoever gets it later will find the waiter.

mod chain;

use std::collections::VecDeque;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::Side;
use crate::error::{SendError, TryRecvError, TrySendError};
use crate::sync::{AtomicBool, AtomicU64, Gap, MODELLED, SpinGuard, SpinLock};
use chain::{Reader, Writer, chain};

/// The most messages that a batch moves before a call that is waiting for the lock gets it.
const LONGEST_TURN: usize = if MODELLED { 2 } else { 256 };

#[repr(C)]
pub(crate) struct List<T> {
    /// Both sides read these two.
    limit: Option<usize>,
    closed: AtomicBool,
    _before_senders: Gap<7>,
    /// A message is counted after it has been written, and may be received before that.
    sent: Count,
    senders: SpinLock<Senders<T>>,
    _before_receivers: Gap<7>,
    received: Count,
    receivers: SpinLock<Reader<T>>,
    _after_receivers: Gap<7>,
}

struct Senders<T> {
    writer: Writer<T>,
    /// Room that permits hold. Without a limit it may wrap.
    reserved: u64,
    /// A recent count of messages received, which spares senders a look at the receivers' line.
    received: u64,
}

/// It changes only under its side's lock.
struct Count(AtomicU64);

impl Count {
    #[inline]
    fn get(&self) -> u64 {
        // Ordering: acquires from `add`, so that a message which is counted can be read, and a
        // receive comes before the send that uses its room.
        self.0.load(Acquire)
    }

    #[inline]
    fn add(&self) {
        // Ordering: partner of `get`.
        self.0.store(self.get() + 1, Release);
    }
}

impl<T> List<T> {
    #[inline]
    pub(crate) fn new(limit: Option<usize>) -> Self {
        let (writer, reader) = chain();
        Self {
            limit,
            closed: AtomicBool::new(false),
            _before_senders: Gap::NEW,
            sent: Count(AtomicU64::new(0)),
            senders: SpinLock::new(Senders {
                writer,
                reserved: 0,
                received: 0,
            }),
            _before_receivers: Gap::NEW,
            received: Count(AtomicU64::new(0)),
            receivers: SpinLock::new(reader),
            _after_receivers: Gap::NEW,
        }
    }

    /// How many of `wanted` messages there is room for, if any.
    #[inline]
    fn admit(&self, senders: &mut Senders<T>, wanted: usize) -> Result<usize, TrySendError<()>> {
        if self.is_closed() {
            return Err(TrySendError::Disconnected(()));
        }
        let Some(limit) = self.limit else {
            return Ok(wanted);
        };
        let room = |it: &Senders<T>| limit - (self.sent() - it.received + it.reserved) as usize;
        if room(senders) < wanted {
            senders.received = self.received();
        }
        match room(senders) {
            0 => Err(TrySendError::Full(())),
            room => Ok(room.min(wanted)),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn append(&self, senders: &mut Senders<T>, message: &mut Option<T>) {
        let Some(message) = message.take() else {
            unreachable!("a send has its message until it ends");
        };
        senders.writer.write(message, || self.len());
        self.sent.add();
    }

    /// Takes the message in `message`, unless it fails.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn push(&self, message: &mut Option<T>) -> Result<(), TrySendError<()>> {
        let mut senders = self.senders.lock();
        self.admit(&mut senders, 1)?;
        self.append(&mut senders, message);
        Ok(())
    }

    /// Sends up to `max` messages from the front. Returns why it stopped early, if it did.
    pub(crate) fn push_many(
        &self,
        messages: &mut VecDeque<T>,
        max: usize,
    ) -> Result<(), TrySendError<()>> {
        let kept = messages.len().saturating_sub(max);
        while messages.len() > kept {
            self.senders.let_a_waiter_in();
            let mut senders = self.senders.lock();
            for _ in 0..self.admit(&mut senders, (messages.len() - kept).min(LONGEST_TURN))? {
                self.append(&mut senders, &mut messages.pop_front());
            }
        }
        Ok(())
    }

    /// Holds `count` places, or none. Each must end in [`List::fill`] or [`List::give_back`].
    pub(crate) fn reserve(&self, count: usize) -> Result<(), TrySendError<()>> {
        let mut senders = self.senders.lock();
        if self.admit(&mut senders, count)? < count {
            return Err(TrySendError::Full(()));
        }
        senders.reserved = senders.reserved.wrapping_add(count as u64);
        Ok(())
    }

    pub(crate) fn fill(&self, message: &mut Option<T>) -> Result<(), SendError<()>> {
        let mut senders = self.senders.lock();
        if self.is_closed() {
            // As in a ring, the place is not given back.
            return Err(SendError(()));
        }
        senders.reserved = senders.reserved.wrapping_sub(1);
        self.append(&mut senders, message);
        Ok(())
    }

    pub(crate) fn give_back(&self, count: usize) {
        let mut senders = self.senders.lock();
        senders.reserved = senders.reserved.wrapping_sub(count as u64);
    }

    /// Sends `message`. If there is no room, puts the oldest message in its place, which is
    /// `message` itself if permits hold all the room. Returns whether it has sent.
    pub(crate) fn force_push(&self, message: &mut Option<T>) -> Result<bool, SendError<()>> {
        let mut reader = self.receivers.lock();
        let mut senders = self.senders.lock();
        match self.admit(&mut senders, 1) {
            Ok(_) => self.append(&mut senders, message),
            Err(TrySendError::Disconnected(())) => return Err(SendError(())),
            Err(TrySendError::Full(())) if reader.has_message() => {
                self.received.add();
                senders.received += 1;
                self.append(&mut senders, message);
                *message = reader.read();
            }
            Err(TrySendError::Full(())) => return Ok(false),
        }
        Ok(true)
    }

    /// Locks the reader, if it has a message.
    #[inline(always)]
    fn lock_for_a_message(&self) -> Result<SpinGuard<'_, Reader<T>>, TryRecvError> {
        // First, since nothing is sent after it.
        let why_not = if self.is_closed() {
            TryRecvError::Disconnected
        } else {
            TryRecvError::Empty
        };
        let reader = match self.receivers.try_lock() {
            Some(reader) => reader,
            // Receivers that spin on an empty list must not queue for its lock.
            None if self.is_empty() => return Err(why_not),
            None => self.receivers.lock(),
        };
        if reader.has_message() {
            Ok(reader)
        } else {
            Err(why_not)
        }
    }

    /// Moves the oldest message into `message`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn pop(&self, message: &mut Option<T>) -> Result<(), TryRecvError> {
        debug_assert!(message.is_none(), "no destructor may run under the lock");
        let mut reader = self.lock_for_a_message()?;
        *message = reader.read();
        self.received.add();
        Ok(())
    }

    /// Appends up to `max` of the messages that are there now. Returns why it stopped early, if it did.
    pub(crate) fn pop_many(&self, messages: &mut Vec<T>, max: usize) -> Result<(), TryRecvError> {
        let mut left = max.min(self.len().max(1));
        while left > 0 {
            self.receivers.let_a_waiter_in();
            let (mut reader, turn) = (self.lock_for_a_message()?, left.min(LONGEST_TURN));
            // Growing may panic, so it must come before any message has left.
            messages.reserve(turn);
            for message in std::iter::from_fn(|| reader.read()).take(turn) {
                messages.push(message);
                self.received.add();
                left -= 1;
            }
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn limit(&self) -> Option<usize> {
        self.limit
    }

    #[inline]
    pub(crate) fn sent(&self) -> u64 {
        self.sent.get()
    }

    #[inline]
    pub(crate) fn received(&self) -> u64 {
        self.received.get()
    }

    #[inline(always)]
    pub(crate) fn looks_locked(&self, side: Side) -> bool {
        match side {
            Side::Send => !self.senders.looks_free(),
            Side::Recv => !self.receivers.looks_free(),
        }
    }

    pub(crate) fn synchronise_with_senders(&self) {
        drop(self.senders.lock());
    }

    pub(crate) fn synchronise_with_receivers(&self) {
        drop(self.receivers.lock());
    }

    /// The number of messages at one moment during the call.
    pub(crate) fn len(&self) -> usize {
        loop {
            let (received, sent) = (self.received(), self.sent());
            if self.received() == received {
                return sent.saturating_sub(received) as usize;
            }
        }
    }

    pub(crate) fn totals(&self) -> (u64, u64) {
        (self.received(), self.sent())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.received() >= self.sent()
    }

    pub(crate) fn is_full(&self) -> bool {
        self.room() == 0
    }

    /// Whether no message or reservation takes up any room.
    pub(crate) fn is_idle(&self) -> bool {
        let senders = self.senders.lock();
        senders.reserved == 0 && self.is_empty()
    }

    /// How many more messages there is room for.
    pub(crate) fn room(&self) -> usize {
        self.limit.map_or(usize::MAX, |limit| {
            self.synchronise_with_receivers();
            let senders = self.senders.lock();
            limit - self.len() - senders.reserved as usize
        })
    }

    /// Returns false if it was closed already.
    pub(crate) fn close(&self) -> bool {
        let _senders = self.senders.lock();
        let first = !self.is_closed();
        // Ordering: releases every send to `is_closed`.
        self.closed.store(true, Release);
        first
    }

    #[inline]
    pub(crate) fn is_closed(&self) -> bool {
        // Ordering: partner of `close`.
        self.closed.load(Acquire)
    }
}
