//! Cells that a sender claimed and gave back unused, on a lock-free stack (Treiber's).
//!
//! Entries only ever move forward, so a claim cannot be undone in the ring itself.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use crate::sync::{AtomicU64, OnceBox};

/// A link is a cell plus one, or zero for none.
const LINK: u64 = (1 << 31) - 1;

/// The word that changes comes first, further from the ring's head.
#[repr(C)]
pub(super) struct Spares {
    /// A link in the low bits. The rest count the changes, so that a stale swap fails.
    top: AtomicU64,
    /// For each cell, the link below it, and in the high half how many cells are below it. Most
    /// channels never have two spares at once, so the table is made when they first do.
    below: OnceBox<Box<[AtomicU64]>>,
}

impl Spares {
    #[inline]
    pub(super) fn new() -> Self {
        Self {
            top: AtomicU64::new(0),
            below: OnceBox::new(),
        }
    }

    /// The first call makes the table. From then on [`Spares::push`] does not allocate.
    pub(super) fn table(&self, capacity: usize) -> &[AtomicU64] {
        (self.below).get_or_init(|| (0..capacity).map(|_| AtomicU64::new(0)).collect())
    }

    fn top(&self) -> u64 {
        // Ordering: acquires links and cells from `replace_top`, and is a waiting sender's half of
        // the handshake in `waiting::wait_list`.
        self.top.load(SeqCst)
    }

    fn replace_top(&self, top: u64, link: u64) -> bool {
        let new = (top | LINK).wrapping_add(1) | link;
        // Ordering: partner of `top`.
        self.top.compare_exchange(top, new, SeqCst, Relaxed).is_ok()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.top() & LINK == 0
    }

    /// What the table says of the cell on `top`. If that is stale, so is `top`.
    fn below(&self, top: u64) -> Option<u64> {
        let cell = (top & LINK).checked_sub(1)? as usize;
        // Ordering: partner of the store in `push`.
        Some(
            self.below
                .get()
                .map_or(0, |below| below[cell].load(Acquire)),
        )
    }

    pub(super) fn len(&self) -> usize {
        loop {
            let top = self.top();
            let Some(below) = self.below(top) else {
                return 0;
            };
            if self.top() == top {
                return (below >> 32) as usize + 1;
            }
        }
    }

    pub(super) fn push(&self, cell: usize, capacity: usize) {
        loop {
            let top = self.top();
            let len = self.below(top).map_or(0, |below| (below >> 32) + 1);
            let table = match len {
                0 => self.below.get().map(|table| &**table),
                _ => Some(self.table(capacity)),
            };
            if let Some(table) = table {
                // Ordering: `replace_top` publishes it. Release is for `len`, which on seeing it
                // must also see that `top` has changed.
                table[cell].store((len << 32) | (top & LINK), Release);
            }
            if self.replace_top(top, cell as u64 + 1) {
                return;
            }
        }
    }

    pub(super) fn pop(&self) -> Option<usize> {
        loop {
            let top = self.top();
            if self.replace_top(top, self.below(top)? & LINK) {
                return Some((top & LINK) as usize - 1);
            }
        }
    }
}
