//! Typed pipelines of named stages, with workers, error policies and a count of every item.
//!
//! ```
//! use ringway_combinators::Threads;
//! use ringway_combinators::pipeline::{Pipeline, Policy};
//!
//! let (output, handle) = Pipeline::from_iter(["1", "2", "three", "4"])
//!     .map("parse", |text| Ok(text.parse::<u32>()?))
//!     .workers(2)
//!     .ordered()
//!     .on_error(Policy::skip())
//!     .filter("even", |n| Ok(n % 2 == 0))
//!     .run(&Threads)?;
//!
//! assert_eq!(output.iter().collect::<Vec<_>>(), [2, 4]);
//! let report = handle.join();
//! assert_eq!((report.taken(), report.delivered()), (4, 2));
//! assert_eq!((report.filtered(), report.failed()), (1, 1));
//! assert_eq!(report.errors[0].stage.name, "parse");
//! # Ok::<(), ringway_combinators::pipeline::Error>(())
//! ```
//!
//! Start at [`Pipeline`]. [`parallel_map`] and [`parallel_for_each`] are the one-stage case.

// Every worker is a future, which a `Spawner` runs on a thread or an executor. Workers talk only
// through channels and cancel tokens; the two mutexes guard plain totals that nobody waits on.
//
// Each stage has a token, the child of the next stage's, so cancelling one stops that stage and
// all before it. The last stage's token is the root and stops everything. A task keeps its stage's
// output open until it has reported any failure, so a stage that finds its input closed, and then no
// token cancelled and no signal fired, knows that it has seen the whole input. One more task, the
// overseer, watches the signals and the output.

mod batch;
mod builder;
mod error;
mod hooks;
mod link;
mod monitor;
mod options;
mod ordered;
mod overseer;
mod parallel;
mod policy;
mod raw;
mod recovery;
mod report;
mod run;
mod source;
mod stage;
mod stages;
mod step;
mod task;
mod wiring;
mod worker;

pub use builder::{NoStage, Pipeline};
pub use error::{BoxError, Cause, Error, StageError, fatal};
pub use hooks::{Event, ItemInfo, StageInfo};
pub use monitor::StageMonitor;
pub use options::{MAX_WORKERS, Mode};
pub use parallel::{parallel_for_each, parallel_map};
pub use policy::{Backoff, DeadLetter, Policy};
pub use report::{Report, StageReport};
pub use run::Handle;
