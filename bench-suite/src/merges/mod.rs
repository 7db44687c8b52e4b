//! The comparison of merges: the program's main job.
//!
//! A *scenario* is a load and a source count. A *cell* is one contender in one scenario, and is
//! measured in several *samples*, taken in turn with those of the other contenders.

mod args;
mod contender;
mod entrant;
mod load;
mod producer;
mod record;
mod run;
mod sample;
mod stage;
mod strategy;
mod tally;
mod verdict;

pub use args::MergeArgs;
pub use contender::{Contender, Team};
pub use load::{Arrival, Load};
pub use record::{Cell, Footprint, Measurements, MergeResults, Outcome, Scenario, Settings};
pub use run::run;
pub use verdict::{Criterion, Verdict};
