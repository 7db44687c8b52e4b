//! Capacity 0: a channel of its own, in which a send ends when it meets a receive.
//!
//! A sender puts its message in a stash, and the two sides pass only its key, through the `exchange`.
//! An attempt cannot succeed while the other side is only trying too. So a waiter registers at once,
//! and a thread then spins on its wake-up.

mod exchange;
mod recv;
mod send;

use std::time::Instant;

pub(crate) use exchange::{Exchange, HandoffLimit, Promise, Ticket};

use super::{Settings, Side, Waiter};
use crate::storage::Stash;
use crate::waiting::{Backoff, Ending, Parker, Waitable};

#[repr(C)]
pub(crate) struct Rendezvous<T> {
    /// The two inline places are for a message that is being handed over, and for the next.
    messages: Stash<T, 2>,
    exchange: Exchange,
    settings: Settings,
}

impl<T> Rendezvous<T> {
    pub(crate) fn new(settings: Settings) -> Self {
        Self {
            messages: Stash::new(),
            exchange: Exchange::new(),
            settings,
        }
    }

    /// All that needs no message, which is what a select uses.
    #[inline]
    pub(crate) fn exchange(&self) -> &Exchange {
        &self.exchange
    }

    pub(super) fn settings(&self) -> &Settings {
        &self.settings
    }

    fn sleep(&self, side: Side, parker: &Parker, deadline: Option<Instant>) {
        let mut backoff = Backoff::without_counts(self.settings.spin_limit, self);
        backoff.key += side as usize;
        parker.unparker().spin_then_park(backoff, deadline);
    }

    /// Ends a wait, and drops the message of an offer that nobody has taken.
    pub(super) fn cancel(&self, waiter: &mut Waiter) {
        self.withdraw(waiter, &mut None);
        self.exchange.end_wait(waiter, Ending::Cancelled);
    }
}

impl<T> Waitable<Waiter> for &Rendezvous<T> {
    fn cancel(&self, waiter: &mut Waiter) {
        if !waiter.is_idle() {
            Rendezvous::cancel(self, waiter);
        }
    }
}
