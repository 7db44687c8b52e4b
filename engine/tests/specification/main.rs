//! Seeded scripts of calls on one thread, compared step by step with a specification and with the
//! libraries that the facades stand in for.
//!
//! A script that fails is shrunk to a few steps and printed. `RINGWAY_SEED` replays it, and
//! `RINGWAY_EFFORT=100` runs a million scripts in each test.

#[path = "../support/mod.rs"]
mod support;

mod conformance;
#[cfg(feature = "tokio")]
mod kinds;
mod liveness;
mod model;
mod native;
mod originals;
mod rig;
mod script;
mod step;
