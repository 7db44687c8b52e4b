//! Closing a channel, and waiting for that.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::PoisonError;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Poll, Waker};

use super::{Channel, Side, Storage, Untyped};
use crate::storage::Miss;
use crate::waiting::{Operation, Registration, Resumes, Role, Spin, wait_loop};

impl Untyped<'_> {
    /// Whether new sends fail.
    pub(crate) fn is_closed(&self) -> bool {
        self.is_storage_closed() || self.sending.gate.is_draining()
    }

    /// Whether no more messages can come.
    pub(super) fn is_storage_closed(&self) -> bool {
        match self.storage {
            Storage::Ring(ring) => ring.is_closed(),
            Storage::List(list) => list.is_closed(),
            Storage::Rendezvous(rendezvous) => rendezvous.is_closed(),
            Storage::Timer(timer, _) => timer.is_closed(),
        }
    }

    /// Returns whether the last receiver may have left messages behind.
    fn disconnect(&self, side: Side) -> bool {
        self.close_storage();
        self.wake_senders_and_receivers();
        side == Side::Recv && !matches!(self.storage, Storage::Ring(ring) if ring.is_empty())
    }

    #[inline]
    fn close_storage(&self) -> bool {
        match self.storage {
            Storage::Ring(ring) => ring.close(),
            Storage::List(list) => list.close(),
            Storage::Rendezvous(rendezvous) => rendezvous.close(),
            Storage::Timer(timer, _) => timer.close(),
        }
    }

    #[inline]
    fn wake_senders_and_receivers(&self) {
        if let Storage::Rendezvous(rendezvous) = self.storage {
            (rendezvous.calls.wake_everyone)(rendezvous);
        }
        self.sending.receivers.notify_all();
        self.receiving.senders.notify_all();
    }
}

impl<T> Channel<T> {
    pub(crate) fn close(&self) -> bool {
        let displacing = (self.rare().displacing.write()).unwrap_or_else(PoisonError::into_inner);
        let first = self.untyped().close_storage();
        drop(displacing);
        self.untyped().wake_senders_and_receivers();
        self.wake_those_awaiting_close();
        first
    }

    /// Refuses new sends at once, and closes when the last permit has been used or dropped.
    #[cfg(feature = "tokio")]
    pub(crate) fn close_after_permits(&self) {
        self.sending.gate.drain();
        if self.permits() == 0 {
            self.close();
        } else {
            self.untyped().waiters(Side::Send).notify_all();
            self.wake_those_awaiting_close();
        }
    }

    /// Follows the drop of the last handle of `side`.
    #[inline(never)]
    pub(super) fn disconnect(&self, side: Side) {
        // `displacing` is not needed: either no sender is left, or every message is dropped anyway.
        let may_have_messages = self.untyped().disconnect(side);
        self.wake_those_awaiting_close();
        if side == Side::Recv && (may_have_messages || self.rare.get().is_some()) {
            self.drop_messages();
        }
    }

    fn wake_those_awaiting_close(&self) {
        // Ordering: part of the notifier's half of the handshake in `waiting::wait_list`; its
        // partner is in `AwaitClose::register`.
        if self.sending.close_awaited.load(SeqCst) != 0 {
            let rare = self.rare.get().expect("it is made before the flag is set");
            rare.closing.notify_all();
        }
    }

    /// Drops every message even if destructors panic, and then passes the first panic on.
    fn drop_messages(&self) {
        let stash = self.rare.get().map(|rare| &rare.stash);
        drop_each(&mut || {
            let mut message = None;
            _ = self.try_recv_into(&mut message);
            message.is_some() || stash.is_some_and(|stash| stash.pop().is_some())
        });
    }

    pub(crate) fn poll_closed(
        &self,
        registration: &mut Option<Registration>,
        waker: &Waker,
    ) -> Poll<()> {
        wait_loop::poll(&mut AwaitClose(self, registration), Miss::Unusual, waker)
    }

    pub(crate) fn cancel_closed(&self, registration: &mut Option<Registration>) {
        AwaitClose(self, registration).unregister();
    }
}

/// Calls `drop_one` until it returns false.
fn drop_each(drop_one: &mut dyn FnMut() -> bool) {
    let mut first_panic: Option<Box<dyn Any + Send>> = None;
    while let Err(panic) = catch_unwind(AssertUnwindSafe(|| while drop_one() {})) {
        first_panic.get_or_insert(panic);
    }
    if let Some(panic) = first_panic {
        resume_unwind(panic);
    }
}

struct AwaitClose<'a, T>(&'a Channel<T>, &'a mut Option<Registration>);

impl<T> Operation for AwaitClose<'_, T> {
    fn attempt(&mut self) -> bool {
        self.0.untyped().is_closed()
    }

    fn spin(&self) -> Option<Spin> {
        None
    }

    fn register(&mut self, waker: &Waker) -> bool {
        let closing = &self.0.rare().closing;
        // Ordering: partner of `wake_those_awaiting_close`.
        self.0.sending.close_awaited.swap(1, SeqCst);
        let changed = closing.register(self.1, Role::Observer, waker, Resumes::Elsewhere);
        self.0.untyped().synchronise_with(Side::Send);
        changed
    }

    fn unregister(&mut self) {
        if self.1.is_some() {
            self.0.rare().closing.unregister(self.1);
        }
    }
}
