//! Every channel and merge in the comparison, behind the same few traits.
//!
//! A measurement is a *job*: code that is generic over the two ends. The `with_*` functions open
//! a contender's ends in its best configuration for the shape and hand them to the job, so each
//! hot loop is compiled once for each contender, with no dynamic call in it.

mod blocking;
pub(crate) mod kinds;
pub(crate) mod libraries;
pub(crate) mod merges;
mod tasks;
pub(crate) mod weighted;

use std::fmt;

use clap::ValueEnum;

pub use blocking::with_blocking;
pub use merges::{SOURCE_CAPACITY, with_async_merge, with_blocking_merge, with_task_merge};
pub use tasks::with_async;
pub(crate) use {blocking::with_leading_blocking, tasks::with_leading_async};

/// A library in the comparison, or one way of using it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Contender {
    /// ringway with default settings; `merge` or `merge_tasks` in the merge groups
    Ringway,
    /// ringway moving one message a call, beside its batches
    RingwaySingle,
    /// ringway's `merge_tree`, beside `merge_tasks`
    RingwayTree,
    /// ringway's stand-ins for tokio's channels
    RingwayTokio,
    /// crossbeam-channel; its `Select` in the merge groups
    Crossbeam,
    /// `std::sync::mpsc::sync_channel`
    Std,
    /// flume
    Flume,
    /// kanal
    Kanal,
    /// crossfire, as spsc, mpsc or mpmc to suit the shape; its `Multiplex` in the merge groups
    Crossfire,
    /// crossfire's mpmc flavour in the narrower shapes, where it is sometimes the faster
    CrossfireMpmc,
    /// async-channel
    AsyncChannel,
    /// tokio's channels; a task for each source in the task merge
    Tokio,
    /// tachyonix
    Tachyonix,
    /// futures' `select_all` over crossfire spsc sources
    SelectAll,
    /// futures-buffered's `MergeBounded` over crossfire spsc sources
    FuturesBuffered,
    /// futures-buffered's `MergeBounded` over tachyonix sources
    FuturesBufferedTachyonix,
    /// tokio's `StreamMap` over tachyonix sources
    StreamMap,
    /// Go, with a goroutine for each source
    Go,
    /// A limit: a spinning single-producer, single-consumer ring
    Rtrb,
    /// A limit: one cache line passed between two spinning threads
    CacheLine,
    /// ringway's one-to-one channel
    RingwaySpsc,
    /// The oneshot crate
    Oneshot,
    /// async-broadcast
    AsyncBroadcast,
    /// chenal; needs the chenal feature
    Chenal,
}

impl fmt::Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        crate::units::write_name(self, f)
    }
}

impl Contender {
    /// Whether this contender's channel can take the given shape.
    pub fn supports(self, shape: Shape) -> bool {
        let one_receiver = shape.receivers == 1;
        let buffered = shape.capacity > 0;
        match self {
            Self::Ringway | Self::RingwaySingle | Self::Crossbeam | Self::Flume | Self::Kanal => {
                true
            }
            Self::Std => one_receiver,
            // crossfire would quietly turn capacity 0 into 1.
            Self::Crossfire | Self::AsyncChannel => buffered,
            Self::CrossfireMpmc | Self::Tokio | Self::Tachyonix => buffered && one_receiver,
            Self::RingwayTokio => buffered && one_receiver,
            Self::Chenal => buffered && one_receiver && cfg!(feature = "chenal"),
            Self::Rtrb => buffered && one_receiver && shape.senders == 1,
            _ => false,
        }
    }
}

/// Why a contender is refused by a build that lacks it.
pub(crate) const NEEDS_CHENAL: &str =
    "chenal is not in this build; add `--features chenal`, which needs Rust 1.87";

/// How many ends a channel has, and how many messages it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// The number of sending threads or tasks.
    pub senders: usize,
    /// The number of receiving threads or tasks.
    pub receivers: usize,
    /// The channel's capacity.
    pub capacity: usize,
}

impl Shape {
    /// The shape written `senders`x`receivers`/`capacity`.
    pub const fn new(senders: usize, receivers: usize, capacity: usize) -> Self {
        Self {
            senders,
            receivers,
            capacity,
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}/{}", self.senders, self.receivers, self.capacity)
    }
}

/// Anything that every contender can carry.
pub trait Payload: Send + Unpin + 'static {}

impl<T: Send + Unpin + 'static> Payload for T {}

/// A payload that carries one number, for the checksum.
pub trait Message: Send + Unpin + 'static {
    /// A message carrying `value`.
    fn new(value: u64) -> Self;
    /// The number that the message carries.
    fn value(self) -> u64;
}

impl Message for u64 {
    #[inline(always)]
    fn new(value: u64) -> Self {
        value
    }

    #[inline(always)]
    fn value(self) -> u64 {
        self
    }
}

impl Message for Box<u64> {
    #[inline(always)]
    fn new(value: u64) -> Self {
        Box::new(value)
    }

    #[inline(always)]
    fn value(self) -> u64 {
        *self
    }
}

/// A message of 256 bytes.
pub type Large = [u64; 32];

impl<const WORDS: usize> Message for [u64; WORDS] {
    #[inline(always)]
    fn new(value: u64) -> Self {
        [value; WORDS]
    }

    #[inline(always)]
    fn value(self) -> u64 {
        // Otherwise a channel that inlines well would copy out only the word that is read.
        std::hint::black_box(&self)[0]
    }
}

/// A sending end that blocks its thread.
pub trait Put<M>: Send + 'static {
    /// Waits for room and sends. False means that the receivers are gone.
    fn put(&mut self, message: M) -> bool;
}

/// A receiving end that blocks its thread.
pub trait Take<M>: Send + 'static {
    /// True if a backlog should be left to [`Take::drain`], because `take` would need minutes.
    const DRAINS_SLOWLY: bool = false;

    /// Waits for a message. `None` means that the senders are gone.
    fn take(&mut self) -> Option<M>;

    /// Hands over whatever `take` has left behind, once the clock has stopped.
    fn drain(&mut self, _each: impl FnMut(M)) {}
}

/// The result of a contender's own future, read without wrapping that future in another.
pub trait Outcome<T> {
    /// The value, or `None` if the other end is gone.
    fn success(self) -> Option<T>;
}

impl<T, E> Outcome<T> for Result<T, E> {
    #[inline(always)]
    fn success(self) -> Option<T> {
        self.ok()
    }
}

impl<T> Outcome<T> for Option<T> {
    #[inline(always)]
    fn success(self) -> Option<T> {
        self
    }
}

impl Outcome<()> for bool {
    #[inline(always)]
    fn success(self) -> Option<()> {
        self.then_some(())
    }
}

/// A sending end for a task.
pub trait PutAsync<M>: Send + 'static {
    /// Waits for room and sends.
    fn put_async(&mut self, message: M) -> impl Future<Output = impl Outcome<()>> + Send;
    /// The same end, for a thread.
    fn for_thread(self) -> impl Put<M>;
}

/// A receiving end for a task.
pub trait TakeAsync<M>: Send + 'static {
    /// Waits for a message.
    fn take_async(&mut self) -> impl Future<Output = impl Outcome<M>> + Send;
    /// The same end, for a thread.
    fn for_thread(self) -> impl Take<M>;
}

/// The sending and the receiving ends of one channel or merge.
pub type Ends<S, R> = (Vec<S>, Vec<R>);

/// Lets the libraries count the CPUs before any thread is pinned. Some count once, in the first
/// thread that has to wait, and a pinned thread would tell them that there is only one.
pub(crate) fn let_libraries_count_cpus() {
    const MOMENT: std::time::Duration = std::time::Duration::from_millis(1);
    crossfire::detect_backoff_cfg();
    ringway::bounded::<u64>(1).1.recv_timeout(MOMENT).ok();
    kanal::bounded::<u64>(1).1.recv_timeout(MOMENT).ok();
}

/// A measurement over blocking ends.
pub trait BlockingJob<M> {
    /// What the measurement yields.
    type Output;
    /// Measures. Each call of `open` makes a new channel or merge.
    fn run<S: Put<M>, R: Take<M>>(self, open: impl Fn() -> Ends<S, R>) -> Self::Output;
}

/// A measurement over async ends.
pub trait AsyncJob<M> {
    /// What the measurement yields.
    type Output;
    /// Measures. Each call of `open` makes a new channel or merge.
    fn run<S: PutAsync<M>, R: TakeAsync<M>>(self, open: impl Fn() -> Ends<S, R>) -> Self::Output;
}

fn mpmc<S: Clone, R: Clone>((tx, rx): (S, R), shape: Shape) -> Ends<S, R> {
    (vec![tx; shape.senders], vec![rx; shape.receivers])
}

fn mpsc<S: Clone, R>((tx, rx): (S, R), shape: Shape) -> Ends<S, R> {
    (vec![tx; shape.senders], vec![rx])
}

fn spsc<S, R>((tx, rx): (S, R)) -> Ends<S, R> {
    (vec![tx], vec![rx])
}
