//! What a program written for another channel relies on: the select macros and the facades.

#[path = "../support/mod.rs"]
mod support;

mod async_channel;
mod flume;
mod macro_errors;
mod macros;
mod mpsc;
mod parity;
#[cfg(feature = "tokio")]
mod poll_sender;
#[cfg(feature = "tokio")]
mod tokio_mpsc;
#[cfg(feature = "tokio")]
mod tokio_runtime;

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

/// Compiles only if `H` has every auto trait that the originals' handles have.
fn assert_handle<H: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug>() {}

/// Compiles only if `F` can be kept in a task, and polled without pinning.
fn assert_pollable<F: Send + Sync + Unpin + Debug>() {}

/// `Send`, but neither `Sync` nor `Clone` nor `Debug` nor `Unpin`.
struct Awkward(std::marker::PhantomData<(std::cell::Cell<u8>, std::marker::PhantomPinned)>);

/// An error's `Debug` and `Display` texts.
fn texts(error: impl std::error::Error) -> String {
    format!("{error:?} / {error}")
}
