//! The ways to make a channel.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::channel::{Buffered, Channel, Fairness, Flavor, Rendezvous, Settings, Timer};
use crate::error::CapacityError;
use crate::handle::deadline_after;
use crate::storage::{List, MAX_CAPACITY, Padding, Ring, Storage};
use crate::waiting::{SpinLimit, WaitStrategy};
use crate::{Receiver, Sender, spsc};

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
#[doc(alias(
    "channel",
    "sync_channel",
    "bounded_async",
    "mpmc",
    "mpsc",
    "chan",
    "make",
    "rendezvous"
))]
#[track_caller]
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    Builder::new().bounded(capacity)
}

/// As [`bounded`], for a capacity that may be absurd.
///
/// ```
/// assert!(ringway::try_bounded::<u8>(usize::MAX).is_err());
/// ```
#[inline]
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
#[doc(alias("channel", "unbounded_channel", "unbounded_async"))]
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
#[doc(alias("sleep", "timeout", "NewTimer"))]
pub fn after(duration: Duration) -> Receiver<Instant> {
    deadline_after(duration).map_or_else(never, at)
}

/// As [`after`], with the time given.
#[doc(alias = "sleep_until")]
pub fn at(when: Instant) -> Receiver<Instant> {
    timer(when, None)
}

/// Makes a receiver that gets a message each `duration` after it was made: the time at which that
/// was due. The ticks do not drift, and those that are missed are skipped.
///
/// ```
/// let ticks = ringway::tick(std::time::Duration::from_millis(1));
/// assert!(ticks.recv().unwrap() < ticks.recv().unwrap());
/// ```
#[doc(alias("interval", "Ticker", "NewTicker"))]
pub fn tick(duration: Duration) -> Receiver<Instant> {
    deadline_after(duration).map_or_else(never, |first| timer(first, Some(duration)))
}

/// Makes a receiver that never gets a message and cannot be closed. It switches a select arm off.
///
/// ```
/// assert!(ringway::never::<u8>().try_recv().unwrap_err().is_empty());
/// ```
#[doc(alias = "nil")]
pub const fn never<T>() -> Receiver<T> {
    Receiver { channel: None }
}

fn timer(due: Instant, period: Option<Duration>) -> Receiver<Instant> {
    let channel = Channel::new(Flavor::Timer(Timer::new(due, period)));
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
    spin_limit: Option<Duration>,
    most_preallocated: Option<usize>,
    fairness: Fairness,
    ignores_budget: bool,
    pads_one_place: bool,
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

    /// Sets how long a wait may spin before it sleeps, with [`WaitStrategy::Adaptive`]. The most
    /// is 4 seconds. The default is 16 microseconds. A poll spins for no more than 4 microseconds,
    /// whatever the limit.
    ///
    /// A limit above the usual gap between messages gives the lowest delay, and keeps a core busy.
    /// Zero is the same as [`WaitStrategy::Park`].
    ///
    /// ```
    /// use std::time::Duration;
    ///
    /// let (tx, rx) = ringway::Builder::new().spin_limit(Duration::from_micros(200)).bounded(8);
    /// tx.send(1).unwrap();
    /// assert_eq!(rx.recv(), Ok(1));
    /// ```
    pub fn spin_limit(mut self, limit: Duration) -> Self {
        self.spin_limit = Some(limit);
        self
    }

    /// Lets the memory of a bounded channel follow its use, if allocating it all would take more
    /// than `bytes`. Any capacity is then accepted, `usize::MAX` too.
    ///
    /// Such a channel is an [`unbounded`] one with an exact limit. It keeps every promise but two: a
    /// call may wait for a preempted thread, and it allocates as it grows.
    ///
    /// ```
    /// let builder = ringway::Builder::new().preallocate_up_to(64 * 1024);
    /// let (tx, rx) = builder.bounded::<[u8; 300]>(usize::MAX);
    /// tx.send([7; 300]).unwrap();
    /// assert_eq!((rx.len(), rx.capacity()), (1, Some(usize::MAX)));
    /// ```
    pub fn preallocate_up_to(mut self, bytes: usize) -> Self {
        self.most_preallocated = Some(bytes);
        self
    }

    /// Chooses whether async calls spend tokio's cooperative budget, which they do by default if the
    /// `tokio` feature is on. If they do not, a call that can complete always does so in its first
    /// poll, and a task with a busy channel must yield by itself.
    ///
    /// ```
    /// use futures::FutureExt;
    ///
    /// let (tx, _rx) = ringway::Builder::new().cooperative(false).unbounded();
    /// assert!((0..1000).all(|n| tx.send_async(n).now_or_never().is_some()));
    /// ```
    pub fn cooperative(mut self, spends_budget: bool) -> Self {
        self.ignores_budget = !spends_budget;
        self
    }

    /// The settings of a facade whose original allocates as it goes.
    pub(crate) fn lazy(fairness: Fairness) -> Self {
        Self {
            fairness,
            ..Self::new().preallocate_up_to(16 * 1024)
        }
    }

    /// For channels that last, whatever their capacity. tokio's users have `oneshot` for replies.
    #[cfg(feature = "tokio")]
    pub(crate) fn always_padded(mut self) -> Self {
        self.pads_one_place = true;
        self
    }

    /// As [`bounded`], and panics as it does.
    #[track_caller]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn bounded<T>(&self, capacity: usize) -> (Sender<T>, Receiver<T>) {
        match self.try_bounded(capacity) {
            Ok(handles) => handles,
            Err(error) => panic!("{error}"),
        }
    }

    /// As [`try_bounded`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn try_bounded<T>(
        &self,
        capacity: usize,
    ) -> Result<(Sender<T>, Receiver<T>), CapacityError> {
        match capacity {
            0 => Ok(self.rendezvous()),
            _ => self.buffered(capacity),
        }
    }

    /// As [`unbounded`].
    pub fn unbounded<T>(&self) -> (Sender<T>, Receiver<T>) {
        self.growing(None)
    }

    /// As [`spsc::bounded`], and panics as it does. It allocates all its memory at once, whatever
    /// [`preallocate_up_to`](Self::preallocate_up_to) says.
    ///
    /// ```
    /// use std::time::Duration;
    /// use ringway::{Builder, WaitStrategy};
    ///
    /// let builder = Builder::new().wait(WaitStrategy::Poll(Duration::from_millis(1)));
    /// let (mut tx, mut rx) = builder.spsc(64);
    /// std::thread::spawn(move || tx.try_send(0.25));
    /// assert_eq!(rx.recv(), Ok(0.25));
    /// ```
    #[track_caller]
    pub fn spsc<T>(&self, capacity: usize) -> (spsc::Sender<T>, spsc::Receiver<T>) {
        match self.try_spsc(capacity) {
            Ok(ends) => ends,
            Err(error) => panic!("{error}"),
        }
    }

    /// As [`spsc`](Self::spsc), for a capacity that may be 0 or absurd.
    ///
    /// ```
    /// assert!(ringway::Builder::new().try_spsc::<u8>(usize::MAX).is_err());
    /// ```
    pub fn try_spsc<T>(
        &self,
        capacity: usize,
    ) -> Result<(spsc::Sender<T>, spsc::Receiver<T>), CapacityError> {
        spsc::channel(capacity, self.settings(), self.strategy.poll_interval())
    }

    #[inline(never)]
    fn rendezvous<T>(&self) -> (Sender<T>, Receiver<T>) {
        handles(Flavor::Rendezvous(Box::new(Rendezvous::new(
            self.settings(),
        ))))
    }

    #[inline]
    fn buffered<T>(&self, capacity: usize) -> Result<(Sender<T>, Receiver<T>), CapacityError> {
        let is_too_large = |most| capacity > MAX_CAPACITY.min(most / Ring::<T>::SLOT_BYTES);
        Ok(match self.most_preallocated.is_some_and(is_too_large) {
            true => self.growing(Some(capacity)),
            false => self.around(Storage::Ring(Ring::new(capacity, self.padding(capacity))?)),
        })
    }

    /// A channel of one place often carries one reply, and so is kept small.
    #[inline]
    fn padding(&self, capacity: usize) -> Padding {
        match capacity > 1 || self.pads_one_place {
            true => Padding::ToCacheLines,
            false => Padding::None,
        }
    }

    #[inline(never)]
    fn growing<T>(&self, limit: Option<usize>) -> (Sender<T>, Receiver<T>) {
        self.around(Storage::List(Box::new(List::new(limit))))
    }

    #[inline]
    fn settings(&self) -> Settings {
        Settings {
            spin_limit: SpinLimit::new(self.strategy, self.spin_limit),
            fairness: self.fairness,
            is_cooperative: !self.ignores_budget,
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn around<T>(&self, storage: Storage<T>) -> (Sender<T>, Receiver<T>) {
        let (sender, receiver) = handles(Flavor::Buffered(Buffered::new(storage, self.settings())));
        if let (Some(interval), Some(channel)) =
            (self.strategy.poll_interval(), sender.channel.buffered())
        {
            channel.poll_every(interval);
        }
        (sender, receiver)
    }
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn handles<T>(flavor: Flavor<T>) -> (Sender<T>, Receiver<T>) {
    let channel = Arc::new(Channel::new(flavor));
    let sender = Sender {
        channel: Arc::clone(&channel),
    };
    let channel = Some(channel);
    (sender, Receiver { channel })
}
