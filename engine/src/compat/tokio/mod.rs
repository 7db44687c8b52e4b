//! The API of tokio's channel, and of tokio-util's wrapper of its sender, with the `tokio` feature.

pub mod mpsc;
mod poll_sender;

pub use poll_sender::{PollSendError, PollSender};
