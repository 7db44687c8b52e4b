//! The three ways to turn many receivers into one.

mod select;
mod tasks;
mod turns;

pub use select::{Merge, MergeIntoIter, merge};
pub use tasks::{merge_tasks, merge_tree, try_merge_tasks, try_merge_tree};
