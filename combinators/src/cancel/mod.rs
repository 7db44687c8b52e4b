//! Cancellation.

mod until;

pub use until::until;
