//! The parts with which everything that runs keeps the contract in `docs/combinators.md`.
//!
//! | rule | kept by |
//! |---|---|
//! | a fired signal stops it first | [`Signal`], and for the tasks of a pipeline [`SharedSignal`] |
//! | it takes only what it will use | [`Crew`], whose tasks begin together or not at all; [`Outbox`] |
//! | the caller learns how it ended | [`Crew`], [`catch_panic`] and [`TaskGroup`] |
//! | it yields regularly | [`Pacer`] |
//! | its timeouts fire | [`Timer`] |
//!
//! Messages wait on the heap, in a `Vec` or an [`Outbox`], and only plain functions move them. In
//! an unoptimised build each move of a value inside an `async fn` takes its own place on the stack.

mod crew;
mod group;
mod membership;
mod outbox;
mod pacer;
mod panic;
mod shared_signal;
mod signal;
mod timer;

pub(crate) use crew::Crew;
pub(crate) use group::Endings;
pub use group::{TaskError, TaskGroup};
pub(crate) use outbox::Outbox;
pub(crate) use outbox::pop;
pub(crate) use pacer::{Pacer, STEPS_PER_TURN};
pub(crate) use panic::catch_panic;
pub(crate) use panic::panic_message;
pub(crate) use shared_signal::{Answer, Requests, Scope, SharedSignal};
pub(crate) use signal::{Signal, without_budget};
pub(crate) use timer::Timer;
