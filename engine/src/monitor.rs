//! Looking inside a channel, from what it keeps anyway.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::channel::Probe;
use crate::{Receiver, Sender};

/// Takes [`Snapshot`]s of one channel, to find which queue is backed up and who is waiting.
///
/// Any handle of a channel makes one with `monitor()`. It does not name the type of the messages, so
/// the monitors of a whole program fit in one list. It keeps neither the channel open nor its messages
/// alive, and it adds no work to a send or a receive.
///
/// ```
/// let (tx, rx) = ringway::bounded(4);
/// let monitor = tx.monitor();
/// tx.send_many(&mut vec!['a', 'b', 'c']).unwrap();
/// rx.recv().unwrap();
///
/// let snapshot = monitor.snapshot().unwrap();
/// assert_eq!((snapshot.len, snapshot.sent, snapshot.received), (2, 3, 1));
/// drop((tx, rx));
/// assert!(monitor.snapshot().is_none());
/// ```
#[derive(Clone)]
pub struct Monitor(Arc<dyn Fn() -> Option<Snapshot> + Send + Sync>);

impl Monitor {
    pub(crate) fn new(look: impl Fn() -> Option<Snapshot> + Send + Sync + 'static) -> Self {
        Self(Arc::new(look))
    }

    /// The channel's state now, or `None` once all its handles have gone.
    pub fn snapshot(&self) -> Option<Snapshot> {
        self.0()
    }

    /// For a channel that is built on this one, and knows more. `amend` corrects each snapshot.
    ///
    /// ```
    /// let (tx, _rx) = ringway::unbounded::<u8>();
    /// let monitor = tx.monitor().amended(|snapshot| snapshot.capacity = Some(100));
    /// assert_eq!(monitor.snapshot().unwrap().capacity, Some(100));
    /// ```
    #[must_use]
    pub fn amended(self, amend: impl Fn(&mut Snapshot) + Send + Sync + 'static) -> Self {
        Self::new(move || {
            let mut snapshot = self.snapshot()?;
            amend(&mut snapshot);
            Some(snapshot)
        })
    }
}

// A snapshot changes nothing.
impl UnwindSafe for Monitor {}
impl RefUnwindSafe for Monitor {}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Monitor").field(&self.snapshot()).finish()
    }
}

/// A channel's state, as a [`Monitor`] has found it.
///
/// While no call is under way, every figure is exact. Under load the figures are read one after
/// another, so `received` may be older than `sent`, and `len` too high by what was received in between.
/// Even then `len` is `sent - received` and is within the capacity, and neither total is ever less than
/// in an earlier snapshot.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Snapshot {
    /// The messages in the channel.
    pub len: usize,
    /// The most that it holds, or `None` if it is unbounded.
    pub capacity: Option<usize>,
    /// The messages that have ever gone in. At capacity 0, a message counts once it has been received.
    pub sent: u64,
    /// The messages that have ever left. That includes those that were displaced or overwritten, and
    /// those that were dropped with the last receiver.
    pub received: u64,
    /// The threads, tasks and select arms that are asleep until there is room. One that is still
    /// spinning is not counted, nor one that [polls](crate::WaitStrategy::Poll).
    pub waiting_senders: usize,
    /// The same for those that are asleep until there is a message. An idle source of a merge counts.
    pub waiting_receivers: usize,
    /// `None` where there is no clock.
    taken_at: Option<Instant>,
}

impl Snapshot {
    /// `received` was read before `sent`. `waiting` has the senders first.
    pub(crate) fn new(
        capacity: Option<usize>,
        received: u64,
        sent: u64,
        waiting: [usize; 2],
    ) -> Self {
        // Each total is also evidence of how far the other had got.
        let sent = sent.max(received);
        let received = received.max(capacity.map_or(0, |it| sent.saturating_sub(it as u64)));
        let has_clock = !cfg!(all(target_family = "wasm", target_os = "unknown"));
        Self {
            len: (sent - received).try_into().unwrap_or(usize::MAX),
            capacity,
            sent,
            received,
            waiting_senders: waiting[0],
            waiting_receivers: waiting[1],
            taken_at: has_clock.then(Instant::now),
        }
    }

    /// What has happened since an `earlier` snapshot of the same channel. It is `None` unless that one
    /// was indeed taken earlier.
    ///
    /// ```
    /// let (tx, rx) = ringway::bounded(8);
    /// let monitor = rx.monitor();
    /// let before = monitor.snapshot().unwrap();
    /// (0..100).for_each(|n| assert_eq!((tx.send(n), rx.recv()), (Ok(()), Ok(n))));
    /// std::thread::sleep(std::time::Duration::from_millis(1));
    ///
    /// let rates = monitor.snapshot().unwrap().since(&before).unwrap();
    /// assert!(rates.received_per_second > 0.0);
    /// assert_eq!(rates.estimated_wait, Some(std::time::Duration::ZERO));
    /// ```
    pub fn since(&self, earlier: &Self) -> Option<Rates> {
        let elapsed = self.taken_at?.checked_duration_since(earlier.taken_at?);
        let seconds = elapsed.filter(|it| !it.is_zero())?.as_secs_f64();
        let sent_per_second = self.sent.checked_sub(earlier.sent)? as f64 / seconds;
        let received_per_second = self.received.checked_sub(earlier.received)? as f64 / seconds;
        let mean_len = (self.len as f64 + earlier.len as f64) / 2.0;
        Some(Rates {
            sent_per_second,
            received_per_second,
            estimated_wait: Duration::try_from_secs_f64(mean_len / received_per_second).ok(),
        })
    }
}

/// The traffic between two [`Snapshot`]s.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rates {
    /// The messages that went in, on average, in a second.
    pub sent_per_second: f64,
    /// The messages that left, on average, in a second.
    pub received_per_second: f64,
    /// How long a message stays in the channel, or `None` if none has left. By Little's law, it is the
    /// mean of the two lengths over the rate of receives. So it is good for a backlog that lasts, and
    /// blind to one that came and went in between.
    pub estimated_wait: Option<Duration>,
}

impl<T: Send + 'static> Sender<T> {
    /// Makes a [`Monitor`] of this channel.
    pub fn monitor(&self) -> Monitor {
        let probe = Probe::new(&self.channel);
        Monitor::new(move || probe.snapshot())
    }
}

impl<T: Send + 'static> Receiver<T> {
    /// Makes a [`Monitor`] of this channel. That of [`never`](crate::never) always finds it empty.
    pub fn monitor(&self) -> Monitor {
        match self.channel.as_ref().map(Probe::new) {
            Some(probe) => Monitor::new(move || probe.snapshot()),
            None => Monitor::new(|| Some(Snapshot::new(Some(0), 0, 0, [0, 0]))),
        }
    }
}
