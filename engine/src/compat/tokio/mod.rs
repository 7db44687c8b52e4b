//! The API of tokio's channel, with the `tokio` feature.

pub mod mpsc;
