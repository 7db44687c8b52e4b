//! The select set and the three merges.

#[path = "../by_hand/mod.rs"]
mod by_hand;

mod executors;
mod memory;
mod select_arms;
mod select_handle;
mod select_merge;
mod select_set;
mod select_sorted;
mod select_spsc;
mod task_merges;
mod waking;
