//! The contract of `docs/combinators.md`: every combinator against every event, and the cases that
//! fit no table. `scripts/feature-tests` runs this with each set of features.

#[allow(dead_code)]
#[path = "../by_hand/mod.rs"]
mod by_hand;

mod clocks;
mod conveniences;
mod endings;
mod events;
mod hosts;
mod large_items;
mod races;
mod rows;
mod sharing;
mod stops;
