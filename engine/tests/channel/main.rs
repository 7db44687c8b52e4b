//! The channel's behaviour, through its public API alone. `docs/verification.md` has the overview.

#[path = "../support/mod.rs"]
mod support;

mod auto_traits;
mod broadcast;
#[cfg(feature = "tokio")]
mod budget;
mod cancellation;
mod closing;
mod delivery;
mod executors;
mod exiting;
mod fairness;
mod forcing;
mod forgetting;
mod idle_handles;
mod idling;
mod large_messages;
mod limits;
mod linearizability;
mod monitoring;
mod notifiers;
mod oneshot;
mod order;
mod pauses;
mod polling;
mod spsc;
mod stalls;
mod stress;
mod timed_batches;
mod timers;
mod user_code;
mod waking;
mod watch;
