//! The threads that use the channel, and the books that each keeps of its messages.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use super::calls::Calls;

/// A message is its sender's number, above a count of this many bits.
const COUNT_BITS: u32 = 48;

/// The most messages that one call moves.
pub const LARGEST_BATCH: usize = 16;

/// What every thread can see of the others.
pub struct Board {
    /// Tells the busy threads to stop after the call that they are in.
    halted: AtomicBool,
    counters: Vec<Counters>,
}

#[derive(Default)]
#[repr(align(128))]
struct Counters {
    calls: AtomicU64,
    sent: AtomicU64,
}

impl Board {
    pub fn new(actors: usize) -> Arc<Self> {
        let counters = (0..actors).map(|_| Counters::default()).collect();
        Arc::new(Self {
            halted: AtomicBool::new(false),
            counters,
        })
    }

    pub fn actors(&self) -> usize {
        self.counters.len()
    }

    pub fn set_halted(&self, halted: bool) {
        // Ordering: the order or the thaw that follows goes through a channel or a socket.
        self.halted.store(halted, Ordering::Relaxed);
    }

    /// How many of `actor`'s calls have returned.
    pub fn calls(&self, actor: usize) -> u64 {
        // Ordering: a tally that guards no data.
        self.counters[actor].calls.load(Ordering::Relaxed)
    }

    /// How many messages `actor` has sent, in calls that have returned.
    pub fn sent(&self, actor: usize) -> u64 {
        // Ordering: pairs with the store in `Actor::send`, so those sends come before our next call.
        self.counters[actor].sent.load(Ordering::Acquire)
    }
}

/// The sender of `message`, and how many messages it had sent before.
pub fn origin(message: u64) -> (usize, u64) {
    (
        (message >> COUNT_BITS) as usize,
        message & ((1 << COUNT_BITS) - 1),
    )
}

/// Messages sent less messages received. All the books together balance when the channel is empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Books {
    hash: u64,
    misordered: bool,
}

impl Books {
    pub fn merge(&mut self, other: Self) {
        self.hash = self.hash.wrapping_add(other.hash);
        self.misordered |= other.misordered;
    }

    /// Not linear, so that two errors do not cancel.
    fn hash_of(message: u64) -> u64 {
        fastrand::Rng::with_seed(message).u64(..)
    }
}

/// The end of the ring at which the busy threads work, so that both kinds of waiting are met.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Drift {
    ToEmpty,
    ToFull,
}

/// One thread's use of the channel.
pub struct Actor {
    pub id: usize,
    pub board: Arc<Board>,
    calls: Calls,
    books: Books,
    received: Vec<u64>,
    /// For each sender, the least count that may still arrive.
    expected: Vec<u64>,
}

impl Actor {
    pub fn new(id: usize, board: &Arc<Board>, calls: Calls) -> Self {
        Self {
            id,
            board: board.clone(),
            calls,
            books: Books::default(),
            received: Vec::with_capacity(LARGEST_BATCH),
            expected: vec![0; board.actors()],
        }
    }

    /// One sending call. True if it sent anything.
    pub fn send(&mut self) -> bool {
        let before = self.board.sent(self.id);
        let first = ((self.id as u64) << COUNT_BITS) + before;
        let sent = (self.calls.send)(first);
        // Ordering: pairs with the load in `Board::sent`.
        self.board.counters[self.id]
            .sent
            .store(before + sent, Ordering::Release);
        for message in first..first + sent {
            self.books.hash = self.books.hash.wrapping_add(Books::hash_of(message));
        }
        self.count_call();
        sent > 0
    }

    /// One receiving call. Gives the last message that it took.
    pub fn recv(&mut self) -> Option<u64> {
        self.received.clear();
        (self.calls.recv)(&mut self.received);
        for &message in &self.received {
            self.books.hash = self.books.hash.wrapping_sub(Books::hash_of(message));
            let (sender, count) = origin(message);
            match self.expected.get_mut(sender) {
                Some(expected) if count >= *expected => *expected = count + 1,
                _ => self.books.misordered = true,
            }
        }
        self.count_call();
        self.received.last().copied()
    }

    fn count_call(&self) {
        // Ordering: a tally that guards no data, with one writer.
        self.board.counters[self.id]
            .calls
            .store(self.board.calls(self.id) + 1, Ordering::Relaxed);
    }

    /// The books since they were last taken.
    pub fn take_books(&mut self) -> Books {
        std::mem::take(&mut self.books)
    }

    /// Sends (true) and receives (false) by `pattern`, at least once, until halted.
    fn repeat(&mut self, pattern: &[bool]) -> Books {
        for &sends in pattern.iter().cycle() {
            if sends {
                self.send();
            } else {
                self.recv();
            }
            // Ordering: see `Board::set_halted`.
            if self.board.halted.load(Ordering::Relaxed) {
                break;
            }
        }
        self.take_books()
    }

    /// The work of a thread that will be frozen: two calls towards one end for each call away.
    pub fn churn(&mut self, drift: Drift) -> Books {
        self.repeat(&[true, false, drift == Drift::ToFull])
    }

    /// The work of the parked thread: the blocking call that must wait at that end.
    pub fn block(&mut self, drift: Drift) -> Books {
        self.repeat(&[drift == Drift::ToFull])
    }
}
