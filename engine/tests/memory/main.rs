//! Promise 8 and the soak, under an allocator that counts.

#[path = "../support/mod.rs"]
mod support;

mod counting;
mod growth;
mod sizes;
mod soak;
mod steady_state;
