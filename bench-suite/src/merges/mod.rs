//! The comparison of merges: the program's main job.
//!
//! A *scenario* is a load and a source count. A *cell* is one contender in one scenario, and is
//! measured in several *samples*, taken in turn with those of the other contenders.

mod args;
mod bench;
mod contest;
mod defaults;
pub(crate) mod ends;
mod field;
pub(crate) mod load;
mod producer;
mod run;
pub(crate) mod sample;
mod scenarios;
mod tally;
mod throttle;

pub use crate::trace::Arrival;
pub use args::MergeArgs;
pub use defaults::{DefaultCell, default_cells};
pub use field::Field;
pub use run::run;

pub use crate::contenders::merges::{MergeContender as Contender, Team};
pub use crate::results::{
    Cell, Criterion, Footprint, Load, Measurements, MergeResults, Outcome, Scenario, Settings,
    Verdict,
};
