//! Cancellation, pipelines and keyed locks.

#[allow(dead_code)]
#[path = "../by_hand/mod.rs"]
mod by_hand;
mod cancel;
mod keyed_lock;
mod limits;
mod observing;
mod options;
mod policies;
mod seeded;
mod stages;
mod stopping;
mod support;
