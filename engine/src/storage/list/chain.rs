//! An endless queue for one writer and one reader, in a chain of chunks.
//!
//! Each slot is used once, and has its own flag, so the reader touches no cache line of the
//! writer's but the one with its message.

#![allow(unsafe_code)]

use std::mem::MaybeUninit;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};

use crate::storage::prefetch::fetch_after_slot;
use crate::sync::{AtomicBool, MODELLED, Mutex, UnsafeCell, lock};

/// A new chunk has this many slots for each message that is queued, within the limits below. It has
/// at least half as many as the last, so that a backlog which comes and goes keeps its large chunks.
const SLOTS_FOR_EACH_QUEUED: usize = 4;
const SMALLEST_CHUNK_BYTES: usize = 512;
const LARGEST_CHUNK_BYTES: usize = 16 * 1024;
/// The first chunk is smaller still, for channels that are used once.
const FIRST_SLOTS: usize = if MODELLED { 2 } else { 4 };

struct Slot<T> {
    written: AtomicBool,
    message: UnsafeCell<MaybeUninit<T>>,
}

// SAFETY: the writer has the message until it sets the flag, and the reader has it afterwards.
unsafe impl<T: Send> Sync for Slot<T> {}

struct Chunk<T> {
    slots: Box<[Slot<T>]>,
    /// Set before the last slot is written, and taken after that is read.
    next: Mutex<Option<Arc<Chunk<T>>>>,
}

impl<T> Chunk<T> {
    fn new(slots: usize) -> Arc<Self> {
        let len = slots.min(LARGEST_CHUNK_BYTES.div_ceil(size_of::<Slot<T>>()));
        let empty = |_| Slot {
            written: AtomicBool::new(false),
            message: UnsafeCell::new(MaybeUninit::uninit()),
        };
        Arc::new(Self {
            slots: (0..len).map(empty).collect(),
            next: Mutex::new(None),
        })
    }
}

/// The next slot of one side.
struct Cursor<T> {
    chunk: Arc<Chunk<T>>,
    index: usize,
}

pub(super) struct Writer<T>(Cursor<T>);

/// Dropping it drops the messages that have been written.
pub(super) struct Reader<T>(Cursor<T>);

pub(super) fn chain<T>() -> (Writer<T>, Reader<T>) {
    let chunk = Chunk::new(FIRST_SLOTS);
    let start = |chunk| Cursor { chunk, index: 0 };
    (Writer(start(Arc::clone(&chunk))), Reader(start(chunk)))
}

impl<T> Writer<T> {
    /// `queued` is asked for the number of messages that have yet to be read, if a chunk is needed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn write(&mut self, message: T, queued: impl FnOnce() -> usize) {
        let Cursor { chunk, index } = &mut self.0;
        let next = (*index + 1 == chunk.slots.len()).then(|| Self::link(chunk, queued()));
        fetch_after_slot(&chunk.slots, *index);
        let slot = &chunk.slots[*index];
        // SAFETY: there is one writer, which comes to each slot once, and the flag is not yet set.
        slot.message
            .with_mut(|cell| unsafe { cell.cast::<T>().write(message) });
        // Ordering: releases the message to `Reader::has_message`.
        slot.written.store(true, Release);
        *index += 1;
        if let Some(chunk) = next {
            self.0 = Cursor { chunk, index: 0 };
        }
    }

    #[cold]
    fn link(chunk: &Chunk<T>, queued: usize) -> Arc<Chunk<T>> {
        let slots = (queued.saturating_mul(SLOTS_FOR_EACH_QUEUED))
            .max(chunk.slots.len() / 2)
            .max(SMALLEST_CHUNK_BYTES / size_of::<Slot<T>>())
            .max(FIRST_SLOTS);
        let next = Chunk::new(if MODELLED { FIRST_SLOTS } else { slots });
        *lock(&chunk.next) = Some(Arc::clone(&next));
        next
    }
}

impl<T> Reader<T> {
    #[inline]
    pub(super) fn has_message(&self) -> bool {
        // Ordering: partner of `Writer::write`.
        self.0.chunk.slots[self.0.index].written.load(Acquire)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn read(&mut self) -> Option<T> {
        if !self.has_message() {
            return None;
        }
        let Cursor { chunk, index } = &mut self.0;
        let slot = &chunk.slots[*index];
        *index += 1;
        // SAFETY: the flag is set, and there is one reader, which has just moved past this slot.
        let message = slot
            .message
            .with_mut(|cell| unsafe { cell.cast::<T>().read() });
        if *index == chunk.slots.len() {
            self.follow_link();
        }
        Some(message)
    }

    #[cold]
    fn follow_link(&mut self) {
        let next = lock(&self.0.chunk.next).take();
        let chunk = next.expect("a chunk is linked before its last slot is written");
        self.0 = Cursor { chunk, index: 0 };
    }
}

impl<T> Drop for Reader<T> {
    fn drop(&mut self) {
        while self.read().is_some() {}
    }
}
