//! The `ringway-bench` program as a library, so that you can enter a merge or a channel of your own.
//!
//! Implement [`Contender`], and call [`run`] from your `main`. Your program then has all the flags of
//! `ringway-bench`, and your contender gets the same loads, rounds, verdict and reports as the others.
//!
//! The items on this page are stable, as are the command line and `results.json`. The hidden modules
//! serve the program's own tests and benches, and may change in any release.

// From the bottom up: `harness` runs samples, `contenders` are what it runs, `results` holds what
// was measured, `report` draws that, and `merges`, `channels` and `compare` are the commands.

#[doc(hidden)]
pub mod allocation;
#[doc(hidden)]
pub mod channels;
#[doc(hidden)]
pub mod cli;
#[doc(hidden)]
pub mod compare;
mod contenders;
#[doc(hidden)]
pub mod cpu;
#[doc(hidden)]
pub mod go;
mod harness;
#[doc(hidden)]
pub mod latency;
#[doc(hidden)]
pub mod machine;
#[doc(hidden)]
pub mod merges;
#[doc(hidden)]
pub mod output;
mod outside;
#[doc(hidden)]
pub mod progress;
#[doc(hidden)]
pub mod report;
#[doc(hidden)]
pub mod results;
mod session;
#[doc(hidden)]
pub mod stats;
#[doc(hidden)]
pub mod trace;
#[doc(hidden)]
pub mod units;

pub use allocation::CountingAllocator;
pub use outside::{Contender, Entry, Setup, run};
