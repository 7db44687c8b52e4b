//! A ring for one producer and one consumer (Lamport's), in which every call is wait-free.
//!
//! Each side counts the messages that it has moved, and publishes that count. It keeps the last
//! count that it has read of the other side, and reads again only when that runs out. The slots from
//! the consumer's count to the producer's hold messages and are the consumer's. The rest are the
//! producer's.
//!
//! # Closing
//!
//! `end` gets, once, the count at which the messages end. The producer knows that count when it
//! closes. The consumer has to race with a send: it marks `end` as closing and *then* reads the
//! producer's count, while the producer publishes its count and *then* reads `end`. So at least one
//! sees the other. Whichever first swaps a count into `end` decides, and a producer that has lost
//! takes its messages back.

#![allow(unsafe_code)]

use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use std::sync::{Arc, Weak};

use crossbeam_utils::CachePadded;

use super::prefetch::fetch_among_owned;
use super::{MAX_CAPACITY, Side, drop_each};
use crate::error::{CapacityError, SendError, TryRecvError, TrySendError};
use crate::sync::{
    AsymmetricFence, AtomicU64, LockBackoff, MODELLED, UnsafeCell, store_unrivalled, unlikely,
};

const OPEN: u64 = 0;
const CLOSING: u64 = 1;
/// With it, the low half of `end` is the low half of the last count.
const CLOSED: u64 = 1 << 32;

/// Is told when a side has published a count, or the ring has closed.
pub(crate) trait Listener {
    fn new() -> Self;
    fn notify(&self);
}

type Slot<T> = UnsafeCell<MaybeUninit<T>>;

struct Shared<T, L> {
    /// By the [`Side`] that writes it.
    counts: [CachePadded<Count<L>>; 2],
    end: AtomicU64,
    slots: Box<[Slot<T>]>,
}

// SAFETY: each slot belongs to one side at a time, and passes to the other with a count.
unsafe impl<T: Send, L: Sync> Sync for Shared<T, L> {}

struct Count<L> {
    published: AtomicU64,
    listener: L,
}

/// What the two sides have in common.
pub(crate) struct Cursor<T, L> {
    shared: Arc<Shared<T, L>>,
    count: u64,
    /// The slots up to this count are known to be this side's.
    bound: u64,
    /// The count of the first slot in this lap. An index would cost each message one more store.
    lap: u64,
    /// With it, counts are published by a plain store, and listeners hear only of the close.
    fence: Option<AsymmetricFence>,
}

pub(crate) struct Producer<T, L>(Cursor<T, L>);

/// Dropping it closes the ring, and drops the messages.
pub(crate) struct Consumer<T, L: Listener>(Cursor<T, L>);

type Sides<T, L> = (Producer<T, L>, Consumer<T, L>);

pub(crate) fn ring<T, L: Listener>(
    capacity: usize,
    fence: Option<AsymmetricFence>,
) -> Result<Sides<T, L>, CapacityError> {
    let mut slots = Vec::new();
    if !(1..=MAX_CAPACITY).contains(&capacity) || slots.try_reserve_exact(capacity).is_err() {
        return Err(CapacityError::new(capacity));
    }
    if MODELLED {
        slots.resize_with(capacity, || UnsafeCell::new(MaybeUninit::uninit()));
    } else {
        // SAFETY: the room was reserved, and outside a model a slot is only a `MaybeUninit`. Making each
        // would put a large message on the stack of a debug build.
        unsafe { slots.set_len(capacity) };
    }
    let count = || Count {
        published: AtomicU64::new(0),
        listener: L::new(),
    };
    let shared = Arc::new(Shared {
        counts: [count().into(), count().into()],
        end: AtomicU64::new(OPEN),
        slots: slots.into(),
    });
    let cursor = |shared| Cursor {
        shared,
        count: 0,
        bound: 0,
        lap: 0,
        fence,
    };
    Ok((
        Producer(cursor(Arc::clone(&shared))),
        Consumer(cursor(shared)),
    ))
}

impl<T, L> Shared<T, L> {
    #[inline(always)]
    fn count(&self, side: Side) -> u64 {
        // Ordering: acquires the slots from `Cursor::publish`. It is also half of the handshake of a
        // close, and of a waiter's in `waiting::wait_list`.
        self.counts[side as usize].published.load(SeqCst)
    }

    #[inline(always)]
    fn end(&self) -> u64 {
        // Ordering: partner of `replace_end`, and half of the same two handshakes.
        self.end.load(SeqCst)
    }

    fn replace_end(&self, old: u64, new: u64) -> bool {
        // Ordering: releases the last messages to `end`, and is the other half of its handshakes.
        (self.end.compare_exchange(old, new, SeqCst, Relaxed)).is_ok()
    }

    /// The count of messages sent, and whether it is final. `received` is not above it.
    #[inline]
    fn sent(&self, received: u64) -> (u64, bool) {
        // After a close, the producer's count may include messages that it has taken back.
        let (sent, end) = (self.count(Side::Send), self.end());
        let left = (end as u32).wrapping_sub(received as u32);
        match end & CLOSED {
            0 => (sent, false),
            _ => (received.wrapping_add(left.into()), true),
        }
    }
}

/// # Safety
///
/// No other thread uses `slots`, which are as many as `messages`.
#[inline(always)]
unsafe fn copy_in<T: Copy>(messages: &[T], slots: &[Slot<T>]) {
    if MODELLED {
        for (slot, message) in slots.iter().zip(messages) {
            // SAFETY: the caller has the slot to itself.
            slot.with_mut(|cell| unsafe { cell.cast::<T>().write(*message) });
        }
    } else {
        let cells = slots.as_ptr().cast::<T>().cast_mut();
        // SAFETY: the same, and outside a model a slot is laid out as a `T` in an `UnsafeCell`.
        unsafe { cells.copy_from_nonoverlapping(messages.as_ptr(), slots.len()) };
    }
}

/// # Safety
///
/// As for [`copy_in`], and each slot has a message.
#[inline(always)]
unsafe fn copy_out<T: Copy>(slots: &[Slot<T>], buffer: &mut [T]) {
    if MODELLED {
        for (slot, message) in slots.iter().zip(buffer) {
            // SAFETY: the caller has the slot to itself, and it has a message.
            *message = slot.with_mut(|cell| unsafe { cell.cast::<T>().read() });
        }
    } else {
        let cells = slots.as_ptr().cast::<T>();
        // SAFETY: the same, and the layout is as in `copy_in`.
        unsafe { cells.copy_to_nonoverlapping(buffer.as_mut_ptr(), slots.len()) };
    }
}

fn closed_at(count: u64) -> u64 {
    CLOSED | u64::from(count as u32)
}

impl<T, L: Listener> Cursor<T, L> {
    #[inline]
    pub(crate) fn capacity(&self) -> usize {
        self.shared.slots.len()
    }

    /// How many messages this side has moved. It wraps.
    #[inline]
    pub(crate) fn count(&self) -> u64 {
        self.count
    }

    #[inline]
    pub(crate) fn is_closed(&self) -> bool {
        self.shared.end() != OPEN
    }

    /// The one that hears of the counts of `side`.
    #[inline(always)]
    pub(crate) fn listener(&self, side: Side) -> &L {
        &self.shared.counts[side as usize].listener
    }

    /// How many slots are known to be this side's.
    #[inline(always)]
    fn owned(&self) -> usize {
        self.bound.wrapping_sub(self.count) as usize
    }

    #[inline(always)]
    fn index(&self) -> usize {
        self.count.wrapping_sub(self.lap) as usize
    }

    #[inline(always)]
    fn slot(&self) -> &Slot<T> {
        &self.shared.slots[self.index()]
    }

    /// The next `len` slots, before and after the wrap.
    #[inline(always)]
    fn slots(&self, len: usize) -> (&[Slot<T>], &[Slot<T>]) {
        let (wrapped, ahead) = self.shared.slots.split_at(self.index());
        let first = len.min(ahead.len());
        (&ahead[..first], &wrapped[..len - first])
    }

    /// Gives the next `len` slots to the other side.
    #[inline(always)]
    fn publish(&self, side: Side, len: usize) {
        let Count {
            published,
            listener,
        } = &*self.shared.counts[side as usize];
        let count = self.count.wrapping_add(len as u64);
        // Ordering: both are the partner of `Shared::count`.
        if let Some(fence) = self.fence {
            store_unrivalled!(published, count, Release);
            fence.light();
        } else {
            // The swap stalls until the slot's line has arrived.
            fetch_among_owned(&self.shared.slots, self.index(), self.owned());
            published.swap(count, SeqCst);
            listener.notify();
        }
    }

    #[inline(always)]
    fn advance(&mut self, len: usize) {
        self.count = self.count.wrapping_add(len as u64);
        if self.index() >= self.capacity() {
            unlikely();
            self.lap = self.lap.wrapping_add(self.capacity() as u64);
        }
    }
}

/// Reads the counts from any thread, and does not keep the ring alive.
pub(crate) struct Observer<T, L>(Weak<Shared<T, L>>);

impl<T, L> Observer<T, L> {
    pub(crate) fn new(cursor: &Cursor<T, L>) -> Self {
        Self(Arc::downgrade(&cursor.shared))
    }

    /// Gives `look` the messages received, *then* those sent, and the listeners by their [`Side`].
    pub(crate) fn observe<R>(&self, look: impl FnOnce(u64, u64, [&L; 2]) -> R) -> Option<R> {
        let (shared, backoff) = (self.0.upgrade()?, LockBackoff::default());
        loop {
            let received = shared.count(Side::Recv);
            let (sent, is_final) = shared.sent(received);
            // While the consumer is closing, a send that has been counted may yet be taken back.
            if is_final || shared.end() == OPEN {
                let listeners = shared.counts.each_ref().map(|count| &count.listener);
                return Some(look(received, sent, listeners));
            }
            backoff.wait();
        }
    }
}

/// The producer's next slot.
pub(crate) struct Vacant<'a, T, L>(&'a mut Producer<T, L>);

impl<T, L: Listener> Producer<T, L> {
    #[inline(always)]
    pub(crate) fn cursor(&self) -> &Cursor<T, L> {
        &self.0
    }

    pub(crate) fn len(&self) -> usize {
        self.0.count.wrapping_sub(self.0.shared.count(Side::Recv)) as usize
    }

    /// Returns how many of `wanted` messages there is room for, unless that is none. `wanted` is not 0.
    #[inline(always)]
    fn room(&mut self, wanted: usize) -> Result<usize, TrySendError<()>> {
        if self.0.owned() < wanted {
            unlikely();
            if self.0.is_closed() {
                return Err(TrySendError::Disconnected(()));
            }
            self.0.bound = (self.0.shared.count(Side::Recv)).wrapping_add(self.0.capacity() as u64);
            if self.0.owned() == 0 {
                return Err(TrySendError::Full(()));
            }
        }
        Ok(self.0.owned().min(wanted))
    }

    #[inline(always)]
    pub(crate) fn vacant(&mut self) -> Result<Vacant<'_, T, L>, TrySendError<()>> {
        self.room(1).map(|_| Vacant(self))
    }

    /// Sends the next `len` slots, which have been written. Returns false if the ring was closed first,
    /// and they are still the producer's.
    #[inline(always)]
    fn commit(&mut self, len: usize) -> bool {
        self.0.publish(Side::Send, len);
        if self.0.is_closed() && !self.wins_against_close(len) {
            return false;
        }
        self.0.advance(len);
        true
    }

    #[cold]
    #[inline(never)]
    fn wins_against_close(&mut self, len: usize) -> bool {
        let count = self.0.count.wrapping_add(len as u64);
        self.0.shared.replace_end(CLOSING, closed_at(count));
        let has_won = self.0.shared.end() == closed_at(count);
        // The next call has no room, and so sees the close before it writes.
        self.0.bound = if has_won { count } else { self.0.count };
        has_won
    }

    /// Copies in as many as there is room for. `messages` is not empty.
    #[inline]
    pub(crate) fn push_slice(&mut self, messages: &[T]) -> Result<usize, TrySendError<()>>
    where
        T: Copy,
    {
        let len = self.room(messages.len())?;
        let (first, second) = self.0.slots(len);
        let (front, back) = messages[..len].split_at(first.len());
        // SAFETY: `room` has found that these slots are the producer's.
        unsafe { copy_in(front, first) };
        // SAFETY: as above.
        unsafe { copy_in(back, second) };
        match self.commit(len) {
            true => Ok(len),
            false => Err(TrySendError::Disconnected(())),
        }
    }

    /// Returns false if it was closed already.
    pub(crate) fn close(&mut self) -> bool {
        self.0.bound = self.0.count;
        let is_first = self.0.shared.replace_end(OPEN, closed_at(self.0.count));
        self.0.listener(Side::Send).notify();
        is_first
    }
}

impl<T, L: Listener> Vacant<'_, T, L> {
    /// If the ring is closed, the message comes back in the error that `closed` makes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn fill<E>(self, message: T, closed: impl FnOnce(T) -> E) -> Result<(), E> {
        // SAFETY: `self` stands for a slot that is the producer's, and empty.
        (self.0.0.slot()).with_mut(|cell| unsafe { cell.cast::<T>().write(message) });
        if self.0.commit(1) {
            return Ok(());
        }
        // SAFETY: the slot was written, and is still the producer's.
        Err(closed(
            (self.0.0.slot()).with_mut(|cell| unsafe { cell.cast::<T>().read() }),
        ))
    }

    /// Makes the message in its slot. It is dropped there if `edit` panics or says false, or if the
    /// ring is closed.
    #[inline]
    pub(crate) fn fill_in_place(
        self,
        make: impl FnOnce() -> T,
        edit: impl FnOnce(&mut T) -> bool,
    ) -> Result<bool, SendError<()>> {
        struct Unsent<'a, T, L: Listener>(&'a mut Producer<T, L>);
        impl<T, L: Listener> Drop for Unsent<'_, T, L> {
            fn drop(&mut self) {
                // SAFETY: the slot was written, and this is forgotten if it has been sent.
                (self.0.0.slot()).with_mut(|cell| unsafe { cell.cast::<T>().drop_in_place() });
            }
        }
        // SAFETY: as in `fill`.
        (self.0.0.slot()).with_mut(|cell| unsafe { cell.cast::<T>().write(make()) });
        let unsent = Unsent(self.0);
        // SAFETY: the slot was written, and the borrow ends before it is sent.
        if !(unsent.0.0.slot()).with_mut(|cell| edit(unsafe { &mut *cell.cast::<T>() })) {
            return Ok(false);
        } else if !unsent.0.commit(1) {
            return Err(SendError(()));
        }
        std::mem::forget(unsent);
        Ok(true)
    }
}

/// The consumer's next slot, which has a message.
pub(crate) struct Occupied<'a, T, L>(&'a mut Cursor<T, L>);

/// Gives so many slots back to the producer when it is dropped.
struct Emptied<'a, T, L: Listener>(&'a mut Cursor<T, L>, usize);

impl<T, L: Listener> Drop for Emptied<'_, T, L> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.publish(Side::Recv, self.1);
        self.0.advance(self.1);
    }
}

impl<T, L: Listener> Consumer<T, L> {
    #[inline(always)]
    pub(crate) fn cursor(&self) -> &Cursor<T, L> {
        &self.0
    }

    pub(crate) fn len(&self) -> usize {
        (self.0.shared.sent(self.0.count).0).wrapping_sub(self.0.count) as usize
    }

    /// Returns how many of `wanted` messages are there, unless that is none. `wanted` is not 0.
    #[inline(always)]
    fn queued(&mut self, wanted: usize) -> Result<usize, TryRecvError> {
        if self.0.owned() < wanted {
            unlikely();
            let is_final;
            (self.0.bound, is_final) = self.0.shared.sent(self.0.count);
            match (self.0.owned(), is_final) {
                (0, false) => return Err(TryRecvError::Empty),
                (0, true) => return Err(TryRecvError::Disconnected),
                _ => {}
            }
        }
        Ok(self.0.owned().min(wanted))
    }

    #[inline(always)]
    pub(crate) fn occupied(&mut self) -> Result<Occupied<'_, T, L>, TryRecvError> {
        self.queued(1).map(|_| Occupied(&mut self.0))
    }

    /// Copies out as many as there are and fit. `buffer` is not empty.
    #[inline]
    pub(crate) fn pop_slice(&mut self, buffer: &mut [T]) -> Result<usize, TryRecvError>
    where
        T: Copy,
    {
        let len = self.queued(buffer.len())?;
        let emptied = Emptied(&mut self.0, len);
        let (first, second) = emptied.0.slots(len);
        let (front, back) = buffer[..len].split_at_mut(first.len());
        // SAFETY: `queued` has found that these slots are the consumer's, and hold messages.
        unsafe { copy_out(first, front) };
        // SAFETY: as above.
        unsafe { copy_out(second, back) };
        Ok(len)
    }

    /// Returns false if it was closed already.
    pub(crate) fn close(&mut self) -> bool {
        let shared = &self.0.shared;
        let is_first = shared.replace_end(OPEN, CLOSING);
        if is_first {
            if let Some(fence) = self.0.fence {
                fence.heavy();
            }
            shared.replace_end(CLOSING, closed_at(shared.count(Side::Send)));
            self.0.listener(Side::Recv).notify();
        }
        is_first
    }
}

impl<T, L: Listener> Occupied<'_, T, L> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn take(self) -> T {
        let emptied = Emptied(self.0, 1);
        // SAFETY: `self` stands for a slot that is the consumer's and has a message, and `emptied`
        // then moves past it.
        (emptied.0.slot()).with_mut(|cell| unsafe { cell.cast::<T>().read() })
    }

    /// Lends the message to `read`, and then drops it in its slot. If `read` panics, the message stays.
    #[inline]
    pub(crate) fn take_in_place<R>(self, read: impl FnOnce(&mut T) -> R) -> R {
        // SAFETY: the slot is the consumer's and has a message, and the borrow ends here.
        let output = (self.0.slot()).with_mut(|cell| read(unsafe { &mut *cell.cast::<T>() }));
        let emptied = Emptied(self.0, 1);
        // SAFETY: as in `take`, even if the destructor panics.
        (emptied.0.slot()).with_mut(|cell| unsafe { cell.cast::<T>().drop_in_place() });
        output
    }
}

impl<T, L: Listener> Drop for Consumer<T, L> {
    fn drop(&mut self) {
        self.close();
        if std::mem::needs_drop::<T>() {
            drop_each(&mut || self.occupied().map(|it| it.take_in_place(|_| ())).is_ok());
        } else if let Ok(len) = self.queued(usize::MAX) {
            drop(Emptied(&mut self.0, len));
        }
    }
}
