//! The parts of the `ringway-bench` program.
//!
//! This library serves the program, its tests and its benches, and may change in any release.
//! The stable interfaces are the command line and `results.json`.

pub mod allocation;
pub mod channels;
pub mod cli;
pub mod compare;
pub mod cpu;
pub mod go;
pub mod latency;
pub mod machine;
pub mod merges;
pub mod output;
pub mod progress;
pub mod report;
pub mod results;
pub mod stats;
pub mod trace;
pub mod units;
