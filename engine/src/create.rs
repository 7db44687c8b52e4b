//! The ways to make a channel.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::channel::{Channel, Flavor};
use crate::error::CapacityError;
use crate::handle::deadline_after;
use crate::storage::{List, Ring, Timer};
use crate::waiting::{Rendezvous, WaitStrategy};
use crate::{Receiver, Sender};

/// Makes a channel that holds exactly `capacity` messages.
///
/// Capacity 0 is a rendezvous: a send waits until a receiver takes its message.
///
/// # Panics
///
/// If `capacity` is above [`MAX_CAPACITY`](crate::MAX_CAPACITY), or there is not enough memory.
/// [`try_bounded`] returns an error instead.
///
/// ```
/// let (tx, rx) = ringway::bounded(1);
/// tx.send('a').unwrap();
/// assert!(tx.try_send('b').unwrap_err().is_full());
/// assert_eq!(rx.recv(), Ok('a'));
/// ```
#[track_caller]
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    Builder::new().bounded(capacity)
}

/// As [`bounded`], for a capacity that may be absurd.
///
/// ```
/// assert!(ringway::try_bounded::<u8>(usize::MAX).is_err());
/// ```
pub fn try_bounded<T>(capacity: usize) -> Result<(Sender<T>, Receiver<T>), CapacityError> {
    Builder::new().try_bounded(capacity)
}

/// Makes a channel that grows as needed, so that a send never waits for room.
///
/// It allocates as it goes, and a call may wait for a preempted thread: promises 4 and 8 do not hold.
///
/// ```
/// let (tx, rx) = ringway::unbounded();
/// (0..1000).for_each(|n| tx.send(n).unwrap());
/// assert_eq!(rx.len(), 1000);
/// ```
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    Builder::new().unbounded()
}

/// Makes a receiver that gets one message after `duration`: the time at which it was due.
///
/// Like all timers it is never disconnected unless closed, and works with any executor. Async waits
/// share one background thread, which ends when no timer is awaited.
///
/// ```
/// use std::time::{Duration, Instant};
///
/// let due = ringway::after(Duration::from_millis(1)).recv().unwrap();
/// assert!(due <= Instant::now());
/// ```
pub fn after(duration: Duration) -> Receiver<Instant> {
    deadline_after(duration).map_or_else(never, at)
}

/// As [`after`], with the time given.
pub fn at(when: Instant) -> Receiver<Instant> {
    timer(when, None)
}

/// Makes a receiver that gets a message `duration` after it was made, and `duration` after each
/// receive. Missed ticks do not pile up.
///
/// ```
/// let ticks = ringway::tick(std::time::Duration::from_millis(1));
/// assert!(ticks.recv().unwrap() < ticks.recv().unwrap());
/// ```
pub fn tick(duration: Duration) -> Receiver<Instant> {
    deadline_after(duration).map_or_else(never, |first| timer(first, Some(duration)))
}

/// Makes a receiver that never gets a message and cannot be closed. It switches a select arm off.
///
/// ```
/// assert!(ringway::never::<u8>().try_recv().unwrap_err().is_empty());
/// ```
pub const fn never<T>() -> Receiver<T> {
    Receiver { channel: None }
}

fn timer(due: Instant, period: Option<Duration>) -> Receiver<Instant> {
    let channel = Channel::new(Flavor::Timer(Timer::new(due, period)), WaitStrategy::Park);
    Receiver {
        channel: Some(Arc::new(channel)),
    }
}

/// Makes channels with settings other than the defaults.
///
/// ```
/// use ringway::{Builder, WaitStrategy};
///
/// let (tx, rx) = Builder::new().wait(WaitStrategy::Park).bounded(8);
/// tx.send(1).unwrap();
/// assert_eq!(rx.recv(), Ok(1));
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Builder {
    strategy: WaitStrategy,
}

impl Builder {
    /// Starts from the defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses how blocked threads wait.
    pub fn wait(mut self, strategy: WaitStrategy) -> Self {
        self.strategy = strategy;
        self
    }

    /// As [`bounded`], and panics as it does.
    #[track_caller]
    pub fn bounded<T>(&self, capacity: usize) -> (Sender<T>, Receiver<T>) {
        match self.try_bounded(capacity) {
            Ok(handles) => handles,
            Err(error) => panic!("{error}"),
        }
    }

    /// As [`try_bounded`].
    pub fn try_bounded<T>(
        &self,
        capacity: usize,
    ) -> Result<(Sender<T>, Receiver<T>), CapacityError> {
        Ok(self.handles(match capacity {
            0 => Flavor::Rendezvous(Rendezvous::new()),
            _ => Flavor::Ring(Ring::new(capacity)?),
        }))
    }

    /// As [`unbounded`].
    pub fn unbounded<T>(&self) -> (Sender<T>, Receiver<T>) {
        self.handles(Flavor::List(List::new()))
    }

    fn handles<T>(&self, flavor: Flavor<T>) -> (Sender<T>, Receiver<T>) {
        let channel = Arc::new(Channel::new(flavor, self.strategy));
        (
            Sender {
                channel: Arc::clone(&channel),
            },
            Receiver {
                channel: Some(channel),
            },
        )
    }
}
