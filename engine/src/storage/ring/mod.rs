//! The lock-free bounded queue. `docs/algorithm.md` draws it.
//!
//! Each slot has an *entry* and a *cell*. Cells hold messages. Entries hold the order: each names
//! a cell, and goes `Free → Claimed → Full → Taken` once a lap, by one swap a step:
//!
//! 1. a sender **claims** the cell that the first `Free` entry names, and writes its message;
//! 2. it **publishes** the cell in the first `Claimed` entry;
//! 3. a receiver **takes** the cell that the first `Full` entry names, and reads the message;
//! 4. it **releases** the cell into the first `Taken` entry.
//!
//! Steps 2 and 4 use the *first* such entry, which need not be the one that the cell came from.
//! So a thread that stops after step 1 or 3 holds a cell but no place in line: the others fill the
//! entry it emptied, and leave it a later one. No thread ever needs another to continue.
//!
//! Two invariants carry the proof:
//!
//! - **One owner.** Each cell is named by exactly one `Free` or `Full` entry, or is held by exactly
//!   one owner, and ownership moves only by a successful swap. Only the owner touches the cell.
//! - **No gaps.** Each step is made in order of position, so the positions that have made it form
//!   a prefix, whose end we call that step's *frontier*. One load at a frontier therefore proves
//!   the ring empty or full. There are as many `Claimed` entries as cells held by senders, and as
//!   many `Taken` as held by receivers, so steps 2 and 4 always find an entry.
//!
//! Without contention an entry names the cell of its own slot, and a message costs one cache line.
//!
//! This file has the cells, `in_place` the fast paths, and `order` the general form of
//! each step. `runs` makes a step for many entries at once, and `batch` moves their messages.

#![allow(unsafe_code)]

mod batch;
mod in_place;
mod order;
mod runs;
mod spares;
mod stamp;
#[cfg(all(test, not(ringway_loom)))]
mod tests;

use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use super::prefetch::Lookahead;
use crate::error::{CapacityError, SendError, TryRecvError, TrySendError};
use crate::sync::{AtomicU64, Gap, UnsafeCell};
pub(crate) use in_place::{Miss, Reading, Writing};
use runs::Habits;
use spares::Spares;
use stamp::{Entry, Geometry, Phase, Position};

/// The largest capacity of a bounded channel: 2³⁰ messages.
pub const MAX_CAPACITY: usize = 1 << 30;

#[repr(C)]
struct Slot<T> {
    entry: AtomicU64,
    cell: UnsafeCell<MaybeUninit<T>>,
}

impl<T> Slot<T> {
    #[inline(always)]
    fn entry(&self) -> Entry {
        // Ordering: acquires from `replace`. Being `SeqCst`, it is also the waiter's half of the
        // handshake in `waiting::wait_list`, and puts all entries in one order, as "no gaps" assumes.
        Entry(self.entry.load(SeqCst))
    }

    #[inline(always)]
    fn replace(&self, old: Entry, new: Entry) -> bool {
        // Ordering: passes a cell from its last owner's `replace` to its next one's. Being
        // `SeqCst`, it is also the notifier's half of the handshake in `waiting::wait_list`.
        self.entry
            .compare_exchange(old.0, new.0, SeqCst, Relaxed)
            .is_ok()
    }
}

/// Where a search for a frontier starts. It may lag by any amount, but is never ahead.
#[repr(C)]
struct Hint {
    position: AtomicU64,
    lookahead: Lookahead,
}

impl Hint {
    fn new(position: Position, lookahead: Lookahead) -> Self {
        Self {
            position: AtomicU64::new(position.0),
            lookahead,
        }
    }

    #[inline(always)]
    fn get(&self) -> Position {
        // Ordering: acquires, from `set`, the steps made at all earlier positions.
        Position(self.position.load(Acquire))
    }

    #[inline(always)]
    fn set(&self, position: Position) {
        // Ordering: partner of `get`.
        self.position.store(position.0, Release);
    }
}

/// Ownership of one cell of one ring. Its holder must keep that ring alive.
///
/// It is one word, so that it travels in a register: the cell, below the low bits of the ring's address.
struct Owned(u64);

/// An empty cell: room for one message, with no place in line. Dropping it leaks the room.
pub(crate) struct Vacant(Owned);

/// A cell whose message has left the line. Dropping it leaks the message and its room.
pub(crate) struct Taken(Owned);

/// What [`Ring::displace`] found.
pub(crate) enum Displaced<T> {
    /// The oldest message, and the room that it had.
    Oldest(T, Vacant),
    /// There is room, or every cell is in someone's hands.
    Nothing,
}

/// Three parts on cache lines of their own: the senders', one that both only read, and the receivers'.
#[repr(C)]
pub(crate) struct Ring<T> {
    /// At or before the frontier of publishing.
    tail: Hint,
    _after_tail: Gap<5>,
    slots: Box<[Slot<T>]>,
    geometry: Geometry,
    spares: Spares,
    habits: Habits,
    /// Has spare values for an enclosing enum's tag, which then shares this cache line.
    _niche: bool,
    _before_head: Gap<7>,
    /// At or before the frontier of releasing.
    head: Hint,
}

// SAFETY: a cell has one owner at a time, so sharing the ring only moves `T`s between threads.
unsafe impl<T: Send> Sync for Ring<T> {}

impl<T> Ring<T> {
    pub(crate) const SLOT_BYTES: usize = size_of::<Slot<T>>();

    /// `capacity` is at least 1.
    #[inline]
    pub(crate) fn new(capacity: usize) -> Result<Self, CapacityError> {
        assert!(capacity > 0);
        if capacity > MAX_CAPACITY {
            return Err(CapacityError::new(capacity));
        }
        let geometry = Geometry::new(capacity);
        let start = geometry.start();
        let mut slots = Vec::new();
        slots
            .try_reserve_exact(capacity)
            .map_err(|_| CapacityError::new(capacity))?;
        slots.extend((0..capacity).map(|slot| Slot {
            entry: AtomicU64::new(geometry.naming(start.entry(Phase::Free), slot).0),
            cell: UnsafeCell::new(MaybeUninit::uninit()),
        }));
        let slots = slots.into_boxed_slice();
        Ok(Self {
            tail: Hint::new(start, Lookahead::for_senders(&slots)),
            _after_tail: Gap::NEW,
            _before_head: Gap::NEW,
            head: Hint::new(start, Lookahead::for_receivers(&slots)),
            slots,
            geometry,
            spares: Spares::new(),
            habits: Habits::default(),
            _niche: false,
        })
    }

    pub(crate) fn capacity(&self) -> usize {
        self.geometry.capacity
    }

    /// About how many messages have ever been sent. It wraps.
    #[inline]
    pub(crate) fn sent(&self) -> u64 {
        (self.geometry).distance(self.geometry.start(), self.tail.get())
    }

    /// As [`Ring::sent`].
    #[inline]
    pub(crate) fn received(&self) -> u64 {
        (self.geometry).distance(self.geometry.start(), self.head.get())
    }

    #[inline(always)]
    fn slot(&self, position: Position) -> &Slot<T> {
        let index = self.geometry.slot(position);
        debug_assert!(index < self.slots.len());
        // SAFETY: positions come from `Geometry`, which keeps their slot below the capacity.
        unsafe { self.slots.get_unchecked(index) }
    }

    /// Step 1.
    #[inline]
    pub(crate) fn claim(&self) -> Result<Vacant, TrySendError<()>> {
        match self.claim_in_place() {
            Ok(writing) => Ok(writing.into_vacant()),
            Err(Miss::Blocked) => Err(TrySendError::Full(())),
            Err(_) => self.claim_cell().map(|cell| Vacant(self.own(cell))),
        }
    }

    /// Step 2, with the message in `message`. If the ring is closed it stays there.
    ///
    /// Large messages are not passed by value below the fast path: in a debug build, each call
    /// would put more copies on the stack.
    #[inline]
    pub(crate) fn fill(
        &self,
        vacant: Vacant,
        message: &mut Option<T>,
    ) -> Result<(), SendError<()>> {
        let cell = self.disown(vacant.0);
        let value = message
            .take()
            .expect("a send has its message until it ends");
        // SAFETY: `vacant` was the ownership of this cell.
        self.slots[cell]
            .cell
            .with_mut(|cell| unsafe { cell.cast::<T>().write(value) });
        if self.publish_in_place(cell) || self.publish_cell(cell) {
            return Ok(());
        }
        // A closed ring needs no room, so the cell is not given back.
        // SAFETY: the cell was written and not published, so it is ours as before.
        *message = Some(unsafe { self.move_out(cell) });
        Err(SendError(()))
    }

    /// # Safety
    ///
    /// The caller owns `cell`, and it holds a message. Afterwards it holds none.
    #[inline]
    unsafe fn move_out(&self, cell: usize) -> T {
        // SAFETY: the caller's promise.
        self.slots[cell]
            .cell
            .with_mut(|cell| unsafe { cell.cast::<T>().read() })
    }

    /// Gives up room that was claimed.
    pub(crate) fn give_back(&self, vacant: Vacant) {
        self.spares.push(self.disown(vacant.0), self.capacity());
    }

    /// Step 3.
    #[inline]
    pub(crate) fn take(&self) -> Result<Taken, TryRecvError> {
        match self.take_in_place() {
            Ok(reading) => Ok(reading.into_taken()),
            Err(Miss::Blocked) => Err(TryRecvError::Empty),
            Err(_) => self.take_cell().map(|cell| Taken(self.own(cell))),
        }
    }

    /// Step 4.
    #[inline]
    pub(crate) fn read(&self, taken: Taken) -> T {
        let cell = self.disown(taken.0);
        // SAFETY: `taken` was the ownership of this cell, which a `Full` entry named.
        let message = unsafe { self.move_out(cell) };
        if !self.release_in_place(cell) {
            self.release_cell(cell);
        }
        message
    }

    /// Steps 4 and 1 as one, so that no other sender can get the room in between.
    fn read_and_claim(&self, taken: Taken) -> (T, Vacant) {
        let cell = self.disown(taken.0);
        // SAFETY: as in `read`.
        let message = unsafe { self.move_out(cell) };
        (message, Vacant(self.own(self.release_and_claim_cell(cell))))
    }

    /// If there is no room, makes some by removing the oldest message.
    pub(crate) fn displace(&self) -> Displaced<T> {
        match self.evict_cell() {
            order::Eviction::Claimed(cell) => {
                // SAFETY: the swap made us the owner of a cell that a `Full` entry named.
                Displaced::Oldest(unsafe { self.move_out(cell) }, Vacant(self.own(cell)))
            }
            order::Eviction::BehindReceiver => self.take().map_or(Displaced::Nothing, |taken| {
                let (oldest, vacant) = self.read_and_claim(taken);
                Displaced::Oldest(oldest, vacant)
            }),
            order::Eviction::Nothing => Displaced::Nothing,
        }
    }

    #[inline]
    fn own(&self, cell: usize) -> Owned {
        Owned((self.slots.as_ptr().addr() as u64).wrapping_mul(MAX_CAPACITY as u64) | cell as u64)
    }

    #[inline]
    fn disown(&self, owned: Owned) -> usize {
        let cell = owned.0 as usize % MAX_CAPACITY;
        assert!(owned.0 == self.own(cell).0, "a cell of another ring");
        cell
    }
}

impl<T> Drop for Ring<T> {
    fn drop(&mut self) {
        while let Some(taken) = std::mem::needs_drop::<T>()
            .then(|| self.take().ok())
            .flatten()
        {
            drop(self.read(taken));
        }
    }
}
