//! Tells one consumer which of its many sources have been woken.
//!
//! Each source has a waker of its own, which pushes the source's index on a stack. A sender's
//! `try_send` runs that waker, so pushing takes no lock and allocates nothing: the stack is
//! threaded through the wakers themselves, each holding the index of the one below it. The
//! consumer only ever takes the whole stack, so an index that comes back cannot confuse a push.
//!
//! `top` is an index, `EMPTY`, or `ASLEEP`: empty, with a consumer that wants waking. The consumer
//! registers its waker and then moves `top` from `EMPTY` to `ASLEEP`. A push is either before that
//! and makes it fail, or after it and finds `ASLEEP`. Pushes while the consumer is awake leave its
//! waker alone.
//!
//! An index keeps its waker when it is reused, so a late wake-up only causes a needless look.

use std::sync::Arc;
use std::task::{Wake, Waker};

use crate::sync::AtomicWaker;
use crate::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::atomic::{AtomicBool, AtomicU32};

const EMPTY: u32 = u32::MAX;
const ASLEEP: u32 = u32::MAX - 1;

fn is_index(word: u32) -> bool {
    word < ASLEEP
}

/// The index of the source that follows `count` others.
pub(crate) fn source_index(count: usize) -> u32 {
    let index = u32::try_from(count).unwrap_or(EMPTY);
    assert!(is_index(index), "more than {ASLEEP} sources at once");
    index
}

/// Grows a table of sources by a quarter at a time. Doubling could waste as much as they use.
pub(crate) fn push_frugally<T>(table: &mut Vec<T>, entry: T) {
    if table.len() == table.capacity() {
        table.reserve_exact(table.len() / 4 + 2);
    }
    table.push(entry);
}

struct Stack {
    top: AtomicU32,
    consumer: AtomicWaker,
}

impl Wake for Stack {
    fn wake(self: Arc<Self>) {
        self.consumer.wake();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.consumer.wake();
    }
}

/// One source's waker, and its place in the stack.
struct Link {
    index: u32,
    /// Whoever sets this owns `below`, until the consumer clears it.
    queued: AtomicBool,
    below: AtomicU32,
    stack: Arc<Stack>,
}

impl Wake for Link {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        // Ordering: pairs with the swap in `drain`. Acquire puts our store to `below` after its
        // load (loom cannot check this: it never lets a load see a later store). Release shows it
        // the cause of this wake-up when the link is already queued.
        if self.queued.swap(true, AcqRel) {
            return;
        }
        let top = &self.stack.top;
        // A guess, which the exchange checks. A load would fetch the consumer's cache line twice.
        let mut below = EMPTY;
        loop {
            // Ordering: published by the exchange.
            self.below.store(below, Relaxed);
            // Ordering: Release publishes `below` to the Acquire swap of `top` in `drain`.
            match top.compare_exchange_weak(below, self.index, Release, Relaxed) {
                Ok(_) => break,
                Err(changed) => below = changed,
            }
        }
        if below == ASLEEP {
            self.stack.consumer.wake();
        }
    }
}

/// The consumer's side. Sources are numbered from 0, in the order in which they were added.
pub(crate) struct ReadyQueue {
    stack: Arc<Stack>,
    links: Vec<(Arc<Link>, Waker)>,
    /// Turns the stack's order round. It has room for every source.
    newest_first: Vec<u32>,
}

impl ReadyQueue {
    pub(crate) fn new() -> Self {
        Self {
            stack: Arc::new(Stack {
                top: AtomicU32::new(EMPTY),
                consumer: AtomicWaker::new(),
            }),
            links: Vec::new(),
            newest_first: Vec::new(),
        }
    }

    /// Makes a waker for one more source, and returns its index.
    pub(crate) fn add_source(&mut self) -> u32 {
        let index = source_index(self.links.len());
        let link = Arc::new(Link {
            index,
            queued: AtomicBool::new(false),
            below: AtomicU32::new(EMPTY),
            stack: Arc::clone(&self.stack),
        });
        push_frugally(&mut self.links, (Arc::clone(&link), Waker::from(link)));
        self.newest_first.reserve(self.links.len());
        index
    }

    /// The number of sources that have a waker.
    pub(crate) fn len(&self) -> usize {
        self.links.len()
    }

    /// Makes wakers until `sources` have one.
    pub(crate) fn grow_to(&mut self, sources: usize) {
        if self.links.is_empty() {
            self.links.reserve_exact(sources);
        }
        (self.len()..sources).for_each(|_| _ = self.add_source());
    }

    pub(crate) fn waker(&self, index: u32) -> &Waker {
        &self.links[index as usize].1
    }

    /// A waker that wakes the consumer and queues no source. It leaves no trace, so the consumer
    /// must look for its cause after [`ReadyQueue::sleep`].
    pub(crate) fn consumer_waker(&self) -> Waker {
        Waker::from(Arc::clone(&self.stack))
    }

    /// Calls `visit` with each source woken since the last call, earliest first.
    #[inline(always)]
    pub(crate) fn drain(&mut self, visit: impl FnMut(u32)) {
        // Ordering: a push that this misses makes `sleep` fail.
        if is_index(self.stack.top.load(Relaxed)) {
            self.take_all(visit);
        }
    }

    #[inline(never)]
    fn take_all(&mut self, visit: impl FnMut(u32)) {
        // Ordering: Acquire pairs with the Release exchange of every push.
        let mut index = self.stack.top.swap(EMPTY, Acquire);
        while is_index(index) {
            self.newest_first.push(index);
            let link = &self.links[index as usize].0;
            // Ordering: published by the push.
            index = link.below.load(Relaxed);
            // Ordering: pairs with the swap in `wake_by_ref`, which gives the reasons.
            link.queued.swap(false, AcqRel);
        }
        self.newest_first.drain(..).rev().for_each(visit);
    }

    /// Arranges for the next push to wake `consumer`. Returns false if there has been one already.
    pub(crate) fn sleep(&self, consumer: &Waker) -> bool {
        self.stack.consumer.register(consumer);
        let top = &self.stack.top;
        // Ordering: `AtomicWaker` does it. A `wake` either follows `register` and finds the waker,
        // or precedes it, and then the push before that `wake` is visible here.
        match top.compare_exchange(EMPTY, ASLEEP, Relaxed, Relaxed) {
            Ok(_) => true,
            Err(found) => found == ASLEEP,
        }
    }

    /// Wakes the consumer if its last poll was left pending.
    pub(crate) fn rouse(&self) {
        // Ordering: only the consumer stores `ASLEEP`, and a push that replaces it does the waking.
        if self.stack.top.load(Relaxed) == ASLEEP {
            self.stack.consumer.wake();
        }
    }
}

impl Drop for ReadyQueue {
    fn drop(&mut self) {
        // A channel may keep a source's waker, which must not keep the consumer's task.
        drop(self.stack.consumer.take());
    }
}
