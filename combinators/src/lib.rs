//! Merges, fan-out, cancellation and pipelines for [ringway] channels, from threads or async tasks.
//!
//! ```
//! let (a_tx, a) = ringway::bounded(16);
//! let (b_tx, b) = ringway::bounded(16);
//! std::thread::spawn(move || a_tx.send(1));
//! std::thread::spawn(move || b_tx.send(2));
//!
//! assert_eq!(ringway_combinators::merge([a, b]).into_iter().sum::<i32>(), 3);
//! ```
//!
//! # Start here
//!
//! | to | use |
//! |---|---|
//! | read many receivers as one | [`merge`] |
//! | add and remove them meanwhile, from any thread | [`SelectHandle`] |
//! | tell them apart | [`SelectSet`] |
//! | keep sorted ones in order | [`merge_sorted`] |
//! | bound a channel in bytes | [`weighted`](fn@weighted) |
//! | stop threads and tasks, now or at a deadline | [`CancelToken`] |
//! | map a collection on several threads | [`pipeline::parallel_map`] |
//! | run stages side by side, with workers, retries and counts | [`Pipeline`] |
//!
//! Everything works from a thread and from a task. A thread runs any `async fn` here with
//! [`ringway::block_on`]. Whatever needs a background task takes a [`Spawner`], such as [`Threads`].
//!
//! # The rest, and what else does the job
//!
//! A program that is async throughout and already uses `futures` or tokio may need none of these.
//! They add a blocking form, and say what became of each message when they stop.
//!
//! | job | here | elsewhere |
//! |---|---|---|
//! | map, filter, take, zip | nothing | [`Iterator`], `futures::StreamExt` |
//! | cancellation | [`CancelToken`], [`until`], [`Flow::until`] | tokio-util's `CancellationToken`, `StreamExt::take_until` |
//! | batches and windows | [`Flow`] | `StreamExt::chunks`, tokio-stream's `chunks_timeout` |
//! | merging streams | [`merge_streams`], [`merge_tagged`], [`race`] | `futures::stream::select_all`, tokio-stream's `StreamMap` |
//! | one source after another | [`concat`](fn@concat), [`bridge`] | `StreamExt::flatten` |
//! | merging into a real channel | [`merge_tasks`], [`merge_tree`] | |
//! | collecting and forwarding | [`collect`], [`drain`], [`forward`], [`send_all`] | `StreamExt::collect`, `count` and `forward` |
//! | concurrent async calls | [`Pipeline`] | `StreamExt::buffered` and `buffer_unordered` |
//! | a channel that a task fills | [`Flow::spawn`], [`generate`] | |
//! | fan-out | [`broadcast`], [`partition`], [`route`], [`unzip`], [`split`] | |
//! | publish and subscribe | [`Bus`] | [`ringway::broadcast`] and [`ringway::watch`], without topics |
//! | learning how tasks ended | [`TaskGroup`] | tokio's `JoinSet`, tokio-util's `TaskTracker` |
//! | a lock for each key | [`KeyedLock`] | |
//!
//! # The contract
//!
//! Every source, shaping step, fan-in, fan-out, forwarder, task merge and pipeline stage keeps the
//! same five rules. `docs/combinators.md` in the repository has their numbers and limits.
//!
//! 1. A signal that has fired stops it before it takes or does anything more.
//! 2. It takes from your channel only what it is about to use, and nothing once its output is gone.
//! 3. You can learn how it ended: from its result, [`Flow::is_cancelled`], a [`TaskGroup`] or a
//!    [`pipeline::Handle`].
//! 4. It starves no source, yields to its executor regularly, and uses no CPU while it waits.
//! 5. Its timeouts fire whatever your call does with tokio's budget.
//!
//! # Features
//!
//! - `tokio`: the `Tokio` spawner, a share in tokio's cooperative budget, and timers that can follow
//!   its paused clock (`Tokio::enter_clock`). It turns on the feature of that name in `ringway`.
//! - `tracing`: pipelines report to the `tracing` crate.

#![forbid(unsafe_code)]

mod bus;
mod cancel;
mod clock;
mod contract;
mod cooperate;
mod flow;
mod keyed_lock;
mod merge;
pub mod pipeline;
mod ready_queue;
mod receiving;
mod select_set;
mod spawn;
mod sync;
mod wait_queue;
mod weighted;

pub use bus::{Bus, Subscription};
pub use cancel::*;
#[cfg(feature = "tokio")]
pub use clock::ClockGuard;
pub use contract::{TaskError, TaskGroup};
pub use flow::*;
pub use keyed_lock::{KeyGuard, KeyedLock};
pub use merge::{
    Merge, MergeIntoIter, SortedMerge, merge, merge_sorted, merge_spsc, merge_tasks, merge_tree,
    try_merge_tasks, try_merge_tree,
};
pub use pipeline::Pipeline;
pub use select_set::{BURST, Event, Key, SelectHandle, SelectSet};
#[cfg(feature = "tokio")]
pub use spawn::Tokio;
pub use spawn::{SpawnError, Spawner, Task, Threads};
pub use weighted::{WeightedReceiver, WeightedSendFuture, WeightedSender, weighted};

// `manual/` has links to the pages, so that `cargo package` takes them along.
#[cfg(all(doctest, not(ringway_loom)))]
#[doc = include_str!("../manual/cancellation.md")]
struct CancellationManual;

#[cfg(all(doctest, not(ringway_loom)))]
#[doc = include_str!("../manual/pipelines.md")]
struct PipelinesManual;

#[cfg(all(doctest, not(ringway_loom)))]
#[doc = include_str!("../manual/merging.md")]
struct MergingManual;

#[cfg(all(doctest, not(ringway_loom)))]
#[doc = include_str!("../manual/combinators.md")]
struct CombinatorsManual;

#[cfg(all(doctest, not(ringway_loom)))]
#[doc = include_str!("../manual/coming-from-go.md")]
struct GoManual;
