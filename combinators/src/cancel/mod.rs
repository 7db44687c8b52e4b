//! Cancellation: a token in the manner of Go's `context`, and a way to run any future until a signal.

mod alarm;
mod operations;
mod reason;
mod token;
mod tree;
mod until;

pub use operations::{RecvCancelError, SendCancelError};
pub use reason::Cancelled;
pub use token::{CancelGuard, CancelToken, WaitForCancel};
pub use until::until;
