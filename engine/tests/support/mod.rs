//! What the test binaries share: the tables of flavours and paths, and tools to drive them.

// Each binary uses a different part.
#![allow(dead_code, unused_imports)]

mod case;
mod recv_paths;
mod send_paths;
mod task;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Instant;

pub use case::{Case, Fragile, cases, quiet_panic, seeds, setting, size, spawn_blocked};
pub use recv_paths::{AsyncRecv, RecvPath};
use ringway::{Builder, Receiver, Sender, WaitStrategy};
pub use send_paths::{AsyncSend, SendPath};
pub use task::{Task, waker_from};

pub const STRATEGIES: [WaitStrategy; 3] = [
    WaitStrategy::Adaptive,
    WaitStrategy::Spin,
    WaitStrategy::Park,
];

/// A kind of channel that has senders.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flavor {
    Ring(usize),
    Rendezvous,
    Unbounded,
    /// Bounded, with memory that follows use.
    Growing(usize),
    /// Made by the flume facade, so that a new async send lets waiting ones go first.
    Flume(usize),
    /// Made by the tokio facade, so that a freed place is handed to the oldest waiting sender.
    #[cfg(feature = "tokio")]
    Tokio(usize),
}

impl Flavor {
    pub const ALL: [Self; 5] = [
        Self::Growing(3),
        Self::Ring(1),
        Self::Ring(3),
        Self::Rendezvous,
        Self::Unbounded,
    ];
    /// Those on which a send can wait.
    pub const BOUNDED: [Self; 4] = [
        Self::Growing(3),
        Self::Ring(1),
        Self::Ring(3),
        Self::Rendezvous,
    ];
    /// Those that hold three messages with no receiver waiting.
    pub const ROOMY: [Self; 2] = [Self::Ring(3), Self::Unbounded];

    pub fn channel<T>(self) -> (Sender<T>, Receiver<T>) {
        self.channel_with(WaitStrategy::default())
    }

    pub fn channel_with<T>(self, strategy: WaitStrategy) -> (Sender<T>, Receiver<T>) {
        let builder = match self {
            Self::Growing(_) => Builder::new().wait(strategy).preallocate_up_to(0),
            Self::Flume(capacity) => {
                let (tx, rx) = ringway::compat::flume::bounded(capacity);
                return (tx.into(), rx.into());
            }
            #[cfg(feature = "tokio")]
            Self::Tokio(capacity) => {
                let (tx, rx) = ringway::compat::tokio::mpsc::channel(capacity);
                return (tx.into(), rx.into());
            }
            _ => Builder::new().wait(strategy),
        };
        self.capacity()
            .map_or_else(|| builder.unbounded(), |capacity| builder.bounded(capacity))
    }

    pub fn capacity(self) -> Option<usize> {
        match self {
            Self::Ring(capacity) | Self::Growing(capacity) | Self::Flume(capacity) => {
                Some(capacity)
            }
            #[cfg(feature = "tokio")]
            Self::Tokio(capacity) => Some(capacity),
            Self::Rendezvous => Some(0),
            Self::Unbounded => None,
        }
    }

    /// A bounded channel on which the next send has to wait. It holds only zeros.
    pub fn full(self) -> (Sender<usize>, Receiver<usize>) {
        let (tx, rx) = self.channel();
        (0..self.capacity().unwrap()).for_each(|_| tx.try_send(0).unwrap());
        (tx, rx)
    }

    /// At capacity 0, one side must announce itself: two that only look never meet.
    pub fn lets_meet(self, send: SendPath, recv: RecvPath) -> bool {
        self != Self::Rendezvous || send.announces_itself() || recv.announces_itself()
    }
}

/// Why an operation ended without moving a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    Closed,
    TimedOut,
}

/// Repeats a non-blocking `attempt` while it reports `TimedOut` and there is time left.
fn retry<R>(
    deadline: Option<Instant>,
    mut attempt: impl FnMut() -> Result<R, Refusal>,
) -> Result<R, Refusal> {
    loop {
        match attempt() {
            Err(Refusal::TimedOut) if deadline.is_none_or(|end| Instant::now() < end) => {
                std::thread::yield_now()
            }
            outcome => return outcome,
        }
    }
}

/// Blocks on `future`, and cancels it at `deadline`.
fn finish_by<R>(
    deadline: Option<Instant>,
    future: impl Future<Output = Result<R, Refusal>>,
) -> Result<R, Refusal> {
    match deadline {
        Some(end) => ringway::block_on_deadline(future, end).unwrap_or(Err(Refusal::TimedOut)),
        None => ringway::block_on(future),
    }
}

/// Every pair of one item from each table.
pub fn pairs<A: Copy, B: Copy>(
    first: impl IntoIterator<Item = A>,
    second: impl IntoIterator<Item = B>,
) -> Vec<(A, B)> {
    let second: Vec<B> = second.into_iter().collect();
    first
        .into_iter()
        .flat_map(|a| second.iter().map(move |&b| (a, b)))
        .collect()
}

/// A message that runs a closure when it is dropped.
pub struct OnDrop(Option<Box<dyn FnOnce() + Send + Sync>>);

impl OnDrop {
    pub fn new(action: impl FnOnce() + Send + Sync + 'static) -> Self {
        Self(Some(Box::new(action)))
    }
}

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(|action| action());
    }
}

/// A shared count of drops or wake-ups.
#[derive(Clone, Default)]
pub struct Counter(Arc<AtomicUsize>);

impl Counter {
    pub fn get(&self) -> usize {
        self.0.load(SeqCst)
    }

    pub fn add(&self) {
        self.0.fetch_add(1, SeqCst);
    }

    /// A message whose drop is counted here.
    pub fn message(&self) -> OnDrop {
        let counter = self.clone();
        OnDrop::new(move || counter.add())
    }
}

pub fn far_future() -> Instant {
    Instant::now() + std::time::Duration::from_secs(1 << 30)
}
