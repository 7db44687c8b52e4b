//! Merges, fan-out, cancellation and pipelines for ringway channels.

#![forbid(unsafe_code)]

mod bus;
mod cancel;
mod cooperate;
mod flow;
mod merge;
mod ready_queue;
mod select_set;
mod spawn;
mod sync;

pub use bus::{Bus, Subscription};
pub use cancel::*;
pub use flow::*;
pub use merge::{
    Merge, MergeIntoIter, merge, merge_tasks, merge_tree, try_merge_tasks, try_merge_tree,
};
pub use select_set::{BURST, Event, Key, SelectSet};
#[cfg(feature = "tokio")]
pub use spawn::Tokio;
pub use spawn::{SpawnError, Spawner, Task, Threads};
