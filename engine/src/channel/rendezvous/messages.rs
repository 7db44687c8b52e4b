//! Where a rendezvous keeps its messages. The rest of it knows them only by their places, and so is
//! compiled once and not for each type.

use std::ops::Deref;

use super::Rendezvous;
use crate::error::TryRecvError;
use crate::sync::{MODELLED, SpinLock};

/// Where one message is kept.
pub(super) struct Place(usize);

/// The message that a call sends, or its room for the one that it receives.
pub(crate) trait Hand {
    fn is_empty(&self) -> bool;

    /// Swaps it with what is at this index of the channel's table.
    fn swap(&mut self, index: usize);
}

/// A handoff and the next offer. Small messages there share a cache line with the other lock.
const INLINE_PLACES: usize = 2;

/// The places that one word keeps track of, with no cache line of its own.
const LOW_PLACES: usize = if MODELLED { 1 } else { u64::BITS as usize };

/// Which places of the table are in use.
#[derive(Default)]
#[repr(C)]
pub(super) struct Places {
    low_in_use: u64,
    /// How many others have been used, and which of those are free.
    high: usize,
    high_free: Vec<usize>,
}

impl Places {
    /// The place is one that has been used before, or the next.
    pub(super) fn put(&mut self, hand: &mut dyn Hand) -> Place {
        assert!(!hand.is_empty(), "a send has its message until it is taken");
        let mut index = self.low_in_use.trailing_ones() as usize;
        if index < LOW_PLACES {
            self.low_in_use |= 1 << index;
        } else if let Some(free) = self.high_free.pop() {
            index = free;
        } else {
            index += self.high;
            self.high += 1;
        }
        hand.swap(index);
        Place(index)
    }

    pub(super) fn take(&mut self, Place(index): Place, hand: &mut dyn Hand) {
        debug_assert!(hand.is_empty(), "a free place must have no message");
        hand.swap(index);
        match index {
            ..LOW_PLACES => self.low_in_use &= !(1 << index),
            _ => self.high_free.push(index),
        }
    }
}

#[repr(C)]
struct Table<T> {
    others: Vec<Option<T>>,
    inline: [Option<T>; INLINE_PLACES],
}

#[repr(C)]
pub(crate) struct TypedRendezvous<T> {
    /// It is taken only under the other's lock, and so is always free.
    table: SpinLock<Table<T>>,
    untyped: Rendezvous,
}

impl<T> Deref for TypedRendezvous<T> {
    type Target = Rendezvous;

    #[inline(always)]
    fn deref(&self) -> &Rendezvous {
        &self.untyped
    }
}

impl<T> TypedRendezvous<T> {
    pub(crate) fn new() -> Self {
        Self {
            table: SpinLock::new(Table {
                others: Vec::new(),
                inline: [const { None }; INLINE_PLACES],
            }),
            untyped: Rendezvous::new(),
        }
    }

    /// For a call on this same rendezvous.
    #[inline(always)]
    pub(crate) fn hand<'a>(&'a self, message: &'a mut Option<T>) -> impl Hand {
        TypedHand(&self.table, message)
    }

    pub(crate) fn try_take_present(&self, counted: &mut bool) -> Result<T, TryRecvError> {
        let mut message = None;
        self.take_present(&mut self.hand(&mut message), counted)?;
        message.ok_or(TryRecvError::Empty)
    }

    /// Appends up to `max` of the messages that are present now.
    pub(crate) fn take_available(&self, messages: &mut Vec<T>, max: usize) {
        for _ in 0..max.min(self.present()) {
            let mut message = None;
            _ = self.take_present(&mut self.hand(&mut message), &mut false);
            messages.extend(message);
        }
    }
}

struct TypedHand<'a, T>(&'a SpinLock<Table<T>>, &'a mut Option<T>);

impl<T> Hand for TypedHand<'_, T> {
    fn is_empty(&self) -> bool {
        self.1.is_none()
    }

    fn swap(&mut self, index: usize) {
        let Table { inline, others } = &mut *self.0.lock();
        if index == INLINE_PLACES + others.len() {
            others.push(None);
        }
        let place = match index.checked_sub(INLINE_PLACES) {
            None => &mut inline[index],
            Some(other) => &mut others[other],
        };
        std::mem::swap(place, self.1);
    }
}
