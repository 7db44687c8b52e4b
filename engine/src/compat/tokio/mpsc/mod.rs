//! The API of `tokio::sync::mpsc`. The errors are tokio's own types.
//!
//! As in tokio, a place that is freed goes to the oldest sender that is waiting, which holds it until
//! it is polled or dropped. The calls spend tokio's budget exactly as tokio's own do.
//!
//! ```
//! use ringway::compat::tokio::mpsc;
//!
//! #[tokio::main(flavor = "current_thread")]
//! async fn main() {
//!     let (tx, mut rx) = mpsc::channel(8);
//!     tokio::spawn(async move { tx.send(1).await });
//!     assert_eq!(rx.recv().await, Some(1));
//!     assert_eq!(rx.recv().await, None);
//! }
//! ```

mod permit;
mod receiver;
mod sender;

pub use ::tokio::sync::mpsc::error;
pub use permit::{OwnedPermit, Permit, PermitIterator};
pub(super) use permit::{commit, poll_acquire};
pub use receiver::{Receiver, UnboundedReceiver};
pub use sender::{Sender, UnboundedSender, WeakSender, WeakUnboundedSender};

use super::{check_that_blocking_is_allowed, with_budget};
use crate::Builder;
use crate::channel::Fairness;
use crate::compat::wrap::both;

/// Makes a channel that holds `buffer` messages. Any number above 0 is accepted: above 16 KiB,
/// [memory follows use](Builder::preallocate_up_to).
///
/// # Panics
///
/// If `buffer` is 0, as in tokio.
#[track_caller]
pub fn channel<T>(buffer: usize) -> (Sender<T>, Receiver<T>) {
    assert!(buffer > 0, "mpsc bounded channel requires buffer > 0");
    both(
        Builder::lazy(Fairness::HandOff)
            .always_padded()
            .bounded(buffer),
    )
}

/// Makes a channel that grows as needed.
pub fn unbounded_channel<T>() -> (UnboundedSender<T>, UnboundedReceiver<T>) {
    both(crate::unbounded())
}
