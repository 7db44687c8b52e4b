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
//! | job | start at |
//! |---|---|
//! | merging receivers | [`merge`], [`merge_tasks`], [`merge_tree`], [`SelectSet`] |
//! | stopping | [`CancelToken`], [`until`], [`any_closed`], [`all_closed`] |
//! | sources, batches, windows | [`Flow`], [`generate`] |
//! | collecting and forwarding | [`collect`], [`drain`], [`forward`], [`send_all`] |
//! | other fan-in | [`merge_streams`], [`merge_tagged`], [`race`], [`concat`](fn@concat), [`bridge`] |
//! | fan-out | [`broadcast`], [`partition`], [`route`], [`unzip`], [`split`], [`Bus`] |
//! | stages with workers and error policies | [`Pipeline`] |
//! | a lock for each key | [`KeyedLock`] |
//!
//! Whatever needs a background task takes a [`Spawner`], and ends the task when its output is
//! dropped. A thread runs any `async fn` here with [`ringway::block_on`].
//!
//! # Features
//!
//! - `tokio`: the `Tokio` spawner, and a share in tokio's cooperative budget for `Merge` and
//!   `SelectSet`. The channel's own operations have theirs with the feature of that name in `ringway`.
//! - `tracing`: pipelines report to the `tracing` crate.

#![forbid(unsafe_code)]

mod bus;
mod cancel;
mod cooperate;
mod flow;
mod keyed_lock;
mod merge;
#[cfg(not(ringway_loom))]
pub mod pipeline;
mod ready_queue;
mod select_set;
mod spawn;
mod sync;

pub use bus::{Bus, Subscription};
pub use cancel::*;
pub use flow::*;
pub use keyed_lock::{KeyGuard, KeyedLock};
pub use merge::{
    Merge, MergeIntoIter, merge, merge_tasks, merge_tree, try_merge_tasks, try_merge_tree,
};
#[cfg(not(ringway_loom))]
pub use pipeline::Pipeline;
pub use select_set::{BURST, Event, Key, SelectHandle, SelectSet};
#[cfg(feature = "tokio")]
pub use spawn::Tokio;
pub use spawn::{SpawnError, Spawner, Task, Threads};

// `manual/` has links to the pages, so that `cargo package` takes them along.
#[cfg(doctest)]
#[doc = include_str!("../manual/cancellation.md")]
struct CancellationManual;

#[cfg(doctest)]
#[doc = include_str!("../manual/pipelines.md")]
struct PipelinesManual;

#[cfg(doctest)]
#[doc = include_str!("../manual/merging.md")]
struct MergingManual;

#[cfg(doctest)]
#[doc = include_str!("../manual/combinators.md")]
struct CombinatorsManual;

#[cfg(doctest)]
#[doc = include_str!("../manual/coming-from-go.md")]
struct GoManual;
