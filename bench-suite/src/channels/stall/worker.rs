//! The threads of a cell, which work to order and can be frozen.

use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Context, Result};

use super::signals::{self, Leash};

/// How long a thread that nothing holds up may take, before it is said to hang.
pub const PATIENCE: Duration = Duration::from_secs(20);
/// A thread runs for a random time up to this, before it is frozen.
pub const LONGEST_RUN_MICROS: u64 = 40;

/// A thread that answers each order with one reply, and ends when this is dropped.
pub struct Worker<Order, Reply> {
    orders: SyncSender<Order>,
    pub replies: Receiver<Reply>,
    pub thread: JoinHandle<()>,
}

impl<Order: Send + 'static, Reply: Send + 'static> Worker<Order, Reply> {
    /// Starts the thread, and gives the means to freeze it.
    pub fn start(mut obey: impl FnMut(Order) -> Reply + Send + 'static) -> Result<(Self, Leash)> {
        let (leash, collar) = signals::leash(PATIENCE)?;
        let ((orders, inbox), (outbox, replies)) = (sync_channel(2), sync_channel(2));
        let serve = move || inbox.iter().for_each(|order| _ = outbox.send(obey(order)));
        let thread = thread::Builder::new()
            .name("stall-worker".into())
            .spawn(|| collar.wear(serve))?;
        Ok((
            Self {
                orders,
                replies,
                thread,
            },
            leash,
        ))
    }

    pub fn order(&self, order: Order) -> Result<()> {
        self.orders.send(order).ok().context("a thread panicked")
    }

    pub fn reply(&self, who: &str) -> Result<Reply> {
        self.replies
            .recv_timeout(PATIENCE)
            .map_err(|error| match error {
                RecvTimeoutError::Timeout => anyhow::anyhow!("{who} hung after the thaw"),
                RecvTimeoutError::Disconnected => anyhow::anyhow!("{who} panicked"),
            })
    }
}
