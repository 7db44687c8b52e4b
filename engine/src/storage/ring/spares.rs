//! Cells that a sender claimed and gave back unused, on a lock-free stack (Treiber's).
//!
//! Entries only ever move forward, so a claim cannot be undone in the ring itself.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use crate::sync::{AtomicU32, AtomicU64, OnceBox};

pub(super) struct Spares {
    /// A link in the low bits. The rest count the changes, so that a stale swap fails.
    top: AtomicU64,
    /// The link below each cell. A link is a cell plus one, or zero for none. Most channels never
    /// have two spares at once, so the table is made when they first do.
    below: OnceBox<Box<[AtomicU32]>>,
    capacity: usize,
}

impl Spares {
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            top: AtomicU64::new(0),
            below: OnceBox::new(),
            capacity,
        }
    }

    fn link_mask(&self) -> u64 {
        u64::MAX >> (self.capacity as u64).leading_zeros()
    }

    fn top(&self) -> u64 {
        // Ordering: acquires links and cells from `replace_top`, and is a waiting sender's half of
        // the handshake in `waiting::list`.
        self.top.load(SeqCst)
    }

    fn replace_top(&self, top: u64, link: u64) -> bool {
        let new = (top | self.link_mask()).wrapping_add(1) | link;
        // Ordering: partner of `top`.
        self.top.compare_exchange(top, new, SeqCst, Relaxed).is_ok()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.top() & self.link_mask() == 0
    }

    pub(super) fn push(&self, cell: usize) {
        loop {
            let top = self.top();
            let link = (top & self.link_mask()) as u32;
            let below = match link {
                0 => self.below.get(),
                _ => Some(
                    self.below
                        .get_or_init(|| (0..self.capacity).map(|_| AtomicU32::new(0)).collect()),
                ),
            };
            if let Some(below) = below {
                // Ordering: `replace_top` publishes it.
                below[cell].store(link, Relaxed);
            }
            if self.replace_top(top, cell as u64 + 1) {
                return;
            }
        }
    }

    pub(super) fn pop(&self) -> Option<usize> {
        loop {
            let top = self.top();
            let cell = (top & self.link_mask()).checked_sub(1)? as usize;
            // Ordering: acquired with `top`. If the link is stale, so is `top`, and the swap fails.
            let link = self
                .below
                .get()
                .map_or(0, |below| below[cell].load(Relaxed));
            if self.replace_top(top, link.into()) {
                return Some(cell);
            }
        }
    }
}
