//! The ways to turn many receivers into one.

mod heads;
mod select;
mod sorted;
mod tasks;
mod turns;

pub use select::{Merge, MergeIntoIter, merge, merge_spsc};
pub use sorted::{SortedMerge, merge_sorted};
pub use tasks::{merge_tasks, merge_tree, try_merge_tasks, try_merge_tree};
