//! Merges, fan-out, cancellation and pipelines for ringway channels.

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
pub use select_set::{BURST, Event, Key, SelectSet};
#[cfg(feature = "tokio")]
pub use spawn::Tokio;
pub use spawn::{SpawnError, Spawner, Task, Threads};

#[cfg(doctest)]
#[doc = include_str!("../../docs/cancellation.md")]
struct CancellationManual;

#[cfg(doctest)]
#[doc = include_str!("../../docs/pipelines.md")]
struct PipelinesManual;
