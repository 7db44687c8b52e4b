//! The one buffer of a broadcast channel.
//!
//! Messages are numbered from 0, and a message's number gives its slot. A slot counts the receivers
//! that have yet to read its message. The last of them takes the message out, which frees the slot.
//!
//! Senders and new receivers take the lock of the tail, so each message has a fixed set of readers. A
//! receive takes only the lock of its slot. That is also what lets a message be cloned by one thread
//! after another, without being `Sync`. Only such a clone runs under a lock.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use crossbeam_utils::CachePadded;

use super::error::TryRecvError;
use crate::error::{CapacityError, TrySendError};
use crate::storage::{MAX_CAPACITY, drop_each};
use crate::sync::{AtomicBool, AtomicU64, HandleCount, SpinGuard, SpinLock};
use crate::waiting::{WaitList, WakerSet};
use crate::{Monitor, Snapshot};

const CLOSED: u64 = 1;
const ONE_MESSAGE: u64 = 2;

/// What a send does if the slowest receiver is a whole buffer behind.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum WhenFull {
    Overwrite,
    Wait,
}

/// How the last reader of a message gets it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LastReader {
    Takes,
    /// As in tokio.
    #[cfg(feature = "tokio")]
    Clones,
}

/// A sender's standing. One free slot can be kept for one sender at a time.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Priority {
    #[default]
    Usual,
    /// It has lost so often that it asks for the next slot.
    Starving,
    /// Others leave it the last free slot, until it has sent or calls [`Shared::stop_keeping_room`].
    RoomIsKept,
}

pub(crate) struct Shared<T> {
    slots: Box<[SpinLock<Slot<T>>]>,
    when_full: WhenFull,
    /// Whether a sender has [`Priority::RoomIsKept`]. It is written only under the tail's lock.
    is_room_kept: AtomicBool,
    tail: CachePadded<Tail>,
    pub(super) waiting_for_message: CachePadded<WakerSet>,
    pub(super) waiting_for_room: WaitList,
    pub(super) waiting_for_close: WakerSet,
    pub(crate) senders: HandleCount,
    #[cfg(feature = "tokio")]
    pub(crate) weak_senders: HandleCount,
}

struct Tail {
    receivers: SpinLock<Receivers>,
    /// The number of the next message, and [`CLOSED`]. It is written only under that lock.
    state: AtomicU64,
}

#[derive(Default)]
struct Receivers {
    count: usize,
    /// Only one that is leaving may still have a message before this.
    read_up_to: u64,
}

struct Slot<T> {
    number: u64,
    unread: usize,
    message: Option<T>,
}

/// Where one receiver is.
pub(super) struct Cursor {
    pub(super) next: u64,
    /// So many messages are known to have been sent. It spares most receives a look at the tail.
    sent: u64,
}

/// One receiver's turn with a message. Dropping it counts the message as read, even in a panic.
struct Reading<'a, T> {
    shared: &'a Shared<T>,
    slot: Option<SpinGuard<'a, Slot<T>>>,
}

impl<T> Drop for Reading<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        let Some(mut slot) = self.slot.take() else {
            return;
        };
        slot.unread -= 1;
        if slot.unread == 0 {
            let _dropped_last = slot.message.take();
            drop(slot);
            // The slot's lock orders this with a sender's second try. Only one sender can use room that
            // is kept, and that may not be the oldest.
            let senders = if self.shared.is_room_kept() {
                usize::MAX
            } else {
                1
            };
            self.shared.waiting_for_room.notify(senders);
        }
    }
}

impl<T> Shared<T> {
    pub(super) fn new(capacity: usize, when_full: WhenFull) -> Result<Self, CapacityError> {
        let mut slots = Vec::new();
        if !(1..=MAX_CAPACITY).contains(&capacity) || slots.try_reserve_exact(capacity).is_err() {
            return Err(CapacityError::new(capacity));
        }
        slots.resize_with(capacity, || {
            SpinLock::new(Slot {
                number: 0,
                unread: 0,
                message: None,
            })
        });
        Ok(Self {
            slots: slots.into(),
            when_full,
            is_room_kept: AtomicBool::new(false),
            tail: CachePadded::new(Tail {
                receivers: SpinLock::new(Receivers::default()),
                state: AtomicU64::new(0),
            }),
            waiting_for_message: CachePadded::new(WakerSet::new()),
            waiting_for_room: WaitList::new(),
            waiting_for_close: WakerSet::new(),
            senders: HandleCount::new(1),
            #[cfg(feature = "tokio")]
            weak_senders: HandleCount::new(0),
        })
    }

    #[inline(always)]
    pub(super) fn capacity(&self) -> usize {
        self.slots.len()
    }

    /// How many messages have been sent, and whether that is final.
    #[inline(always)]
    pub(super) fn state(&self) -> (u64, bool) {
        // Ordering: the waiter's half of the handshake in `WakerSet`; its partners are the two swaps
        // in this file.
        let state = self.tail.state.load(SeqCst);
        (state / ONE_MESSAGE, state & CLOSED != 0)
    }

    #[inline(always)]
    fn slot(&self, number: u64) -> SpinGuard<'_, Slot<T>> {
        self.slots[(number % self.capacity() as u64) as usize].lock()
    }

    /// The number of the oldest message that has not been overwritten, if `sent` have been sent.
    #[inline]
    fn oldest(&self, sent: u64) -> u64 {
        sent.saturating_sub(self.capacity() as u64)
    }

    pub(super) fn receiver_count(&self) -> usize {
        self.tail.receivers.lock().count
    }

    /// The numbers of the messages that some receiver has yet to read.
    pub(super) fn unread(&self) -> Range<u64> {
        let mut receivers = self.tail.receivers.lock();
        let sent = self.state().0;
        // Each receiver reads in order, so the free slots come first.
        let (mut free_before, mut unread_from) =
            (self.oldest(sent).max(receivers.read_up_to), sent);
        while free_before < unread_from {
            let middle = free_before + (unread_from - free_before) / 2;
            match self.slot(middle).unread {
                0 => free_before = middle + 1,
                _ => unread_from = middle,
            }
        }
        receivers.read_up_to = unread_from;
        unread_from..sent
    }

    pub(super) fn monitor(self: &Arc<Self>) -> Monitor
    where
        T: Send + 'static,
    {
        let weak = Arc::downgrade(self);
        Monitor::new(move || {
            let shared =
                (weak.upgrade()).filter(|it| it.senders.get() + it.receiver_count() > 0)?;
            let waiting = [
                shared.waiting_for_room.sleepers(),
                shared.waiting_for_message.sleepers(),
            ];
            let Range { start, end } = shared.unread();
            Some(Snapshot::new(Some(shared.capacity()), start, end, waiting))
        })
    }

    #[inline(always)]
    fn is_room_kept(&self) -> bool {
        // Ordering: it is set under the locks of the tail and of the next slot, and each reader that it
        // matters to has had one of those.
        self.is_room_kept.load(Relaxed)
    }

    /// For a sender that gives up.
    #[cold]
    pub(super) fn stop_keeping_room(&self) {
        let tail = self.tail.receivers.lock();
        // Ordering: see `is_room_kept`.
        self.is_room_kept.store(false, Relaxed);
        drop(tail);
        self.waiting_for_room.notify_all();
    }

    /// Sends the message in `message`, and returns how many receivers will get it.
    #[inline]
    pub(super) fn try_send(
        &self,
        message: &mut Option<T>,
        priority: &mut Priority,
    ) -> Result<usize, TrySendError<()>> {
        let tail = self.tail.receivers.lock();
        let (receivers, (number, is_closed)) = (tail.count, self.state());
        if receivers == 0 || is_closed {
            return Err(TrySendError::Disconnected(()));
        }
        let has_a_second_slot = || self.capacity() > 1 && self.slot(number + 1).unread == 0;
        if self.is_room_kept() && *priority != Priority::RoomIsKept && !has_a_second_slot() {
            return Err(TrySendError::Full(()));
        }
        let mut slot = self.slot(number);
        if slot.unread > 0 && self.when_full == WhenFull::Wait {
            if *priority == Priority::Starving {
                *priority = Priority::RoomIsKept;
                // Ordering: see `is_room_kept`.
                self.is_room_kept.store(true, Relaxed);
            }
            return Err(TrySendError::Full(()));
        }
        (slot.number, slot.unread) = (number, receivers);
        let _dropped_last = std::mem::replace(&mut slot.message, message.take());
        drop(slot);
        // Ordering: the notifier's half of the handshake in `WakerSet`; its partner is `state`.
        self.tail.state.fetch_add(ONE_MESSAGE, SeqCst);
        if std::mem::take(priority) == Priority::RoomIsKept {
            // Ordering: see `is_room_kept`.
            self.is_room_kept.store(false, Relaxed);
        }
        drop(tail);
        self.waiting_for_message.notify_all();
        Ok(receivers)
    }

    #[inline]
    pub(super) fn try_recv(&self, cursor: &mut Cursor, last: LastReader) -> Result<T, TryRecvError>
    where
        T: Clone,
    {
        if cursor.next >= cursor.sent {
            let (sent, is_closed) = self.state();
            match (cursor.next < sent, is_closed) {
                (true, _) => cursor.sent = sent,
                (false, false) => return Err(TryRecvError::Empty),
                (false, true) => return Err(TryRecvError::Disconnected),
            }
        }
        let slot = self.slot(cursor.next);
        if slot.number != cursor.next {
            // The send that has overwritten it may not have been counted yet.
            cursor.sent = self.state().0.max(slot.number + 1);
            let missed = self.oldest(cursor.sent) - cursor.next;
            cursor.next += missed;
            return Err(TryRecvError::Lagged(missed));
        }
        cursor.next += 1;
        let mut reading = Reading {
            shared: self,
            slot: None,
        };
        let slot = reading.slot.insert(slot);
        let message = match (slot.unread, last) {
            (1, LastReader::Takes) => slot.message.take(),
            _ => slot.message.clone(),
        };
        Ok(message.expect("a message stays until its last reader has come"))
    }

    /// Adds a receiver, which gets every later message.
    pub(super) fn subscribe(&self) -> Cursor {
        let mut receivers = self.tail.receivers.lock();
        receivers.count += 1;
        let sent = self.state().0;
        Cursor { next: sent, sent }
    }

    /// Removes a receiver, and counts all its messages as read.
    pub(super) fn unsubscribe(&self, cursor: &Cursor) {
        /// Wakes the senders even if a message's destructor panics.
        struct Departure<'a, T> {
            shared: &'a Shared<T>,
            was_last: bool,
        }
        impl<T> Drop for Departure<'_, T> {
            fn drop(&mut self) {
                // Others may have freed later slots meanwhile, and notified for those in vain.
                self.shared.waiting_for_room.notify_all();
                if self.was_last {
                    self.shared.waiting_for_close.notify_all();
                }
            }
        }
        let mut receivers = self.tail.receivers.lock();
        receivers.count -= 1;
        let (was_last, sent) = (receivers.count == 0, self.state().0);
        let _departure = Departure {
            shared: self,
            was_last,
        };
        drop(receivers);
        let mut unread = cursor.next.max(self.oldest(sent))..sent;
        let read = |number| Reading {
            shared: self,
            slot: Some(self.slot(number)).filter(|slot| slot.number == number),
        };
        drop_each(&mut || unread.next().map(read).is_some());
    }

    /// Returns whether this call has closed the channel.
    pub(super) fn close(&self) -> bool {
        let no_sends = self.tail.receivers.lock();
        // Ordering: as in `try_send`.
        let was_open = self.tail.state.fetch_or(CLOSED, SeqCst) & CLOSED == 0;
        drop(no_sends);
        self.waiting_for_message.notify_all();
        // The tail's lock orders these with a sender's second try.
        self.waiting_for_room.notify_all();
        self.waiting_for_close.notify_all();
        was_open
    }
}
