//! Sixteen times the count costs about sixteen times as much, and memory follows what is alive.
//!
//! Nothing here is timed. `--nocapture` prints the counts.

#[allow(dead_code)]
#[path = "../by_hand/mod.rs"]
mod by_hand;

mod costs;
mod memory;
mod meter;
