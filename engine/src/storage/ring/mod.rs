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
//! This file has the cells, `entries` all the rest, `in_place` the fast paths, and `order` the general
//! form of each step. `runs` makes a step for many entries at once, and `batch` moves their messages.
//! `memory` allocates the slots, and `set_aside` holds room by number.

#![allow(unsafe_code)]

mod batch;
mod entries;
mod in_place;
mod memory;
mod order;
mod runs;
mod set_aside;
mod spares;
mod stamp;
#[cfg(all(test, not(ringway_loom)))]
mod tests;

use std::alloc::Layout;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::Deref;
use std::ptr::NonNull;

use crate::error::{CapacityError, SendError, TryRecvError, TrySendError};
use crate::sync::UnsafeCell;
use entries::AtomicEntry;
pub(crate) use entries::Entries;
pub(crate) use in_place::{Miss, Reading, Writing};
pub(crate) use memory::Padding;
use memory::Placement;
use stamp::{Entry, Geometry, Phase, Position};

/// The largest capacity of a bounded channel: 2³⁰ messages.
pub const MAX_CAPACITY: usize = 1 << 30;

#[repr(C)]
struct Slot<T> {
    entry: AtomicEntry,
    cell: UnsafeCell<MaybeUninit<T>>,
}

impl<T> Slot<T> {
    /// Apart from [`Ring::new`], since a debug build puts a whole slot on this function's stack.
    #[inline]
    fn init(slot: &mut MaybeUninit<Self>, entry: Entry) {
        slot.write(Self {
            entry: AtomicEntry::new(entry),
            cell: UnsafeCell::new(MaybeUninit::uninit()),
        });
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

/// It owns the slots that its entries point to.
#[repr(transparent)]
pub(crate) struct Ring<T>(Entries, PhantomData<Box<[Slot<T>]>>);

impl<T> Deref for Ring<T> {
    type Target = Entries;

    #[inline(always)]
    fn deref(&self) -> &Entries {
        &self.0
    }
}

// SAFETY: a cell has one owner at a time, so sharing the ring only moves `T`s between threads.
unsafe impl<T: Send> Sync for Ring<T> {}

impl<T> Ring<T> {
    pub(crate) const SLOT_BYTES: usize = size_of::<Slot<T>>();

    /// `capacity` is at least 1.
    #[inline]
    pub(crate) fn new(capacity: usize, padding: Padding) -> Result<Self, CapacityError> {
        assert!(capacity > 0);
        if capacity > MAX_CAPACITY {
            return Err(CapacityError::new(capacity));
        }
        let geometry = Geometry::new(capacity);
        let start = geometry.start();
        let (first, placement) = (Layout::array::<Slot<T>>(capacity).ok())
            .and_then(|layout| memory::allocate(layout, padding))
            .ok_or(CapacityError::new(capacity))?;
        let mut slots =
            NonNull::slice_from_raw_parts(first.cast::<MaybeUninit<Slot<T>>>(), capacity);
        // SAFETY: the memory has the layout of so many slots, and nobody else knows of it.
        for (index, slot) in unsafe { slots.as_mut() }.iter_mut().enumerate() {
            Slot::init(slot, geometry.naming(start.entry(Phase::Free), index));
        }
        // SAFETY: each slot now starts with its entry, and only our destructor frees them.
        let entries = unsafe { Entries::new(slots, placement, geometry) };
        Ok(Self(entries, PhantomData))
    }

    #[inline(always)]
    fn slots(&self) -> &[Slot<T>] {
        // SAFETY: these are the slots that `new` made.
        unsafe { self.slots_as().as_ref() }
    }

    #[inline(always)]
    fn slot(&self, position: Position) -> &Slot<T> {
        let index = self.geometry.slot(position);
        debug_assert!(index < self.capacity());
        // SAFETY: positions come from `Geometry`, which keeps their slot below the capacity.
        unsafe { self.slots().get_unchecked(index) }
    }

    /// Steps 1 and 2, with the message in `message`. It stays there unless it is sent.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn push(&self, message: &mut Option<T>) -> Result<(), TrySendError<()>> {
        match self.claim_in_place() {
            Ok(writing) => Ok(writing.fill_from(message)?),
            Err(Miss::Blocked) => Err(TrySendError::Full(())),
            Err(_) => self.push_out_of_place(message),
        }
    }

    #[inline(never)]
    fn push_out_of_place(&self, message: &mut Option<T>) -> Result<(), TrySendError<()>> {
        Ok(self.fill(Vacant(self.own(self.claim_cell()?)), message)?)
    }

    /// Steps 3 and 4, into `message`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn pop(&self, message: &mut Option<T>) -> Result<(), TryRecvError> {
        match self.take_in_place() {
            Ok(reading) => *message = Some(reading.read()),
            Err(Miss::Blocked) => return Err(TryRecvError::Empty),
            Err(_) => return self.pop_out_of_place(message),
        }
        Ok(())
    }

    #[inline(never)]
    fn pop_out_of_place(&self, message: &mut Option<T>) -> Result<(), TryRecvError> {
        *message = Some(self.read(Taken(self.own(self.take_cell()?))));
        Ok(())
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
        self.slots()[cell]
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
        self.slots()[cell]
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
        Owned((self.slots().as_ptr().addr() as u64).wrapping_mul(MAX_CAPACITY as u64) | cell as u64)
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
        /// Frees the slots, also if a message's destructor panics.
        struct Slots<T>(NonNull<[Slot<T>]>, Placement);

        impl<T> Drop for Slots<T> {
            fn drop(&mut self) {
                // SAFETY: these are the slots that `new` made.
                let layout = Layout::for_value(unsafe { self.0.as_ref() });
                // SAFETY: the ring is not used again. This drops no message, only a model's atomics.
                unsafe { self.0.drop_in_place() };
                // SAFETY: `new` allocated them with this layout and placement.
                unsafe { memory::free(self.0.cast(), layout, self.1) }
            }
        }

        let _slots = Slots::<T>(self.slots_as(), self.placement);
        if const { std::mem::needs_drop::<T>() } {
            while let Ok(taken) = self.take() {
                drop(self.read(taken));
            }
        }
    }
}
