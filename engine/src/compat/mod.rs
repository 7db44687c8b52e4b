//! The APIs of other channels, on top of this one. For crossbeam-channel, use the crate's root.
//!
//! | if you use | write |
//! |---|---|
//! | `std::sync::mpsc` | `use ringway::compat::mpsc;` |
//! | flume 0.12 | `use ringway::compat::flume;` |
//! | async-channel 2.5 | `use ringway::compat::async_channel;` |
//! | tokio's `mpsc`, `oneshot`, `watch` or `broadcast` | `use ringway::compat::tokio::mpsc;` and so on, with the `tokio` feature |
//!
//! Each handle here wraps a native one. `From` converts in both directions and `as_ref` lends the
//! native handle, so a program can move over a piece at a time:
//!
//! ```
//! use ringway::compat::mpsc;
//!
//! let (tx, rx) = mpsc::sync_channel(1);
//! tx.send("stale").unwrap();
//! tx.as_ref().force_send("fresh").unwrap();
//!
//! let rx = ringway::Receiver::from(rx);
//! assert_eq!(ringway::block_on(rx.recv_async()), Ok("fresh"));
//! ```

pub mod async_channel;
pub mod flume;
pub mod mpsc;
#[cfg(feature = "tokio")]
pub mod tokio;
mod wrap;
