//! The parts of the `ringway-bench` program.
//!
//! This library serves the program, its tests and its benches, and may change in any release.
//! The stable interfaces are the command line and `results.json`.

// From the bottom up: `harness` runs samples, `contenders` are what it runs, `results` holds what
// was measured, `report` draws that, and `merges`, `channels` and `compare` are the commands.

pub mod allocation;
pub mod channels;
pub mod cli;
pub mod compare;
mod contenders;
pub mod cpu;
pub mod go;
mod harness;
pub mod latency;
pub mod machine;
pub mod merges;
pub mod output;
pub mod progress;
pub mod report;
pub mod results;
mod session;
pub mod stats;
pub mod trace;
pub mod units;
