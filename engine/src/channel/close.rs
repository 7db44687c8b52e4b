//! Closing a channel, and waiting for that.

use std::task::{Poll, Waker};

use super::waiter::Awaited;
use super::{Channel, Flavor, Side, Waiter};
use crate::storage::{Miss, drop_each};
use crate::waiting::{Backoff, Ending, Operation, Role, wait};

impl<T> Channel<T> {
    /// Whether new sends fail.
    pub(crate) fn is_closed(&self) -> bool {
        match &self.flavor {
            Flavor::Buffered(buffered) => buffered.is_closed(),
            Flavor::Rendezvous(rendezvous) => rendezvous.exchange().is_closed(),
            Flavor::Timer(timer) => timer.is_closed(),
        }
    }

    /// Whether it is closed, and has no message left to receive.
    pub(crate) fn is_drained(&self) -> bool {
        let has_ended =
            (self.buffered()).map_or_else(|| self.is_closed(), |it| it.storage().is_closed());
        has_ended && self.undelivered() == 0
    }

    /// Returns whether this call closed it.
    pub(crate) fn close(&self) -> bool {
        let is_first = match &self.flavor {
            Flavor::Buffered(buffered) => buffered.close(),
            Flavor::Rendezvous(rendezvous) => rendezvous.exchange().close(),
            Flavor::Timer(timer) => timer.close(),
        };
        if is_first {
            self.notify_of_the_close();
        }
        is_first
    }

    /// Refuses new sends at once, and closes when all room that was reserved has been used or given
    /// back. A rendezvous and a timer close at once.
    #[cfg(feature = "tokio")]
    pub(crate) fn close_after_permits(&self) {
        match self.buffered() {
            Some(buffered) => buffered.start_draining(),
            None => _ = self.close(),
        }
        self.notify_of_the_close();
    }

    /// Follows the drop of the last handle of `side`.
    #[inline(never)]
    pub(super) fn disconnect(&self, side: Side) {
        let is_first = match &self.flavor {
            Flavor::Buffered(buffered) => buffered.disconnect(side),
            Flavor::Rendezvous(rendezvous) => rendezvous.exchange().disconnect(side),
            Flavor::Timer(timer) => timer.close(),
        };
        if is_first {
            self.notify_of_the_close();
        }
        let ring = self.buffered().and_then(|it| it.storage().ring());
        if side == Side::Recv
            && (self.rare.get().is_some() || !ring.is_some_and(|it| it.is_empty()))
        {
            self.drop_messages();
        }
    }

    #[inline]
    fn notify_of_the_close(&self) {
        if let Some(rare) = self.rare.get() {
            rare.closing.notify_all();
        }
    }

    fn drop_messages(&self) {
        let mut stashed = (self.rare.get()).map_or_else(Vec::new, |rare| rare.stash.take_all());
        drop_each(&mut || {
            let mut message = None;
            _ = self.try_recv_into(&mut message);
            message.is_some() || stashed.pop().is_some()
        });
    }

    /// Takes the message out of `message`, and keeps it until the channel is freed.
    #[cfg(feature = "tokio")]
    pub(crate) fn keep_until_freed(&self, message: &mut Option<T>) {
        self.rare().stash.put(message);
    }

    pub(crate) fn poll_closed(&self, waiter: &mut Waiter, waker: &Waker) -> Poll<()> {
        let channel = self;
        wait::poll(&mut WaitForClose { channel, waiter }, Miss::Unusual, waker)
    }
}

struct WaitForClose<'a, T> {
    channel: &'a Channel<T>,
    waiter: &'a mut Waiter,
}

impl<T> Operation for WaitForClose<'_, T> {
    fn attempt(&mut self) -> bool {
        self.channel.is_closed()
    }

    fn backoff(&self) -> Option<Backoff> {
        None
    }

    fn register(&mut self, waker: &Waker) -> bool {
        let closing = &self.channel.rare().closing;
        let has_changed = (self.waiter).register(closing, Awaited::Close, Role::Observer, waker);
        if let Some(buffered) = self.channel.buffered() {
            buffered.storage().synchronise_with(Side::Send);
        }
        has_changed
    }

    fn unregister(&mut self) {
        if !self.waiter.is_idle() {
            // Nobody will wait here again, so no waker is kept.
            self.channel.end_wait(self.waiter, Ending::Cancelled);
        }
    }
}
