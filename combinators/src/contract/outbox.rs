//! Messages that have been taken or made, and not yet sent.

use ringway::{SendError, Sender, TrySendError};

/// Wherever a stop finds a send, each message is either still in `unsent` or counted in `sent`.
pub(crate) struct Outbox<T> {
    pub(crate) unsent: Vec<T>,
    pub(crate) sent: u64,
}

impl<T> Outbox<T> {
    pub(crate) fn new() -> Self {
        Self {
            unsent: Vec::new(),
            sent: 0,
        }
    }

    /// The fast path: sends a lone message if there is room. Returns whether the box is empty.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn send_now(&mut self, sender: &Sender<T>) -> bool {
        if self.unsent.len() != 1 {
            return self.unsent.is_empty();
        }
        let outcome = sender.try_send(pop(&mut self.unsent));
        self.settle(outcome)
    }

    #[inline]
    fn settle(&mut self, outcome: Result<(), TrySendError<T>>) -> bool {
        match outcome {
            Ok(()) => self.sent += 1,
            Err(refusal) => self.unsent.push(refusal.into_inner()),
        }
        self.unsent.is_empty()
    }

    /// Sends everything. The future may be dropped at any time.
    pub(crate) async fn send(&mut self, sender: &Sender<T>) -> Result<(), SendError<()>> {
        /// Counts on being dropped, for at capacity 0 a receiver may take a message before the
        /// sender is polled again.
        struct Sending<'a, T>(&'a mut Outbox<T>, usize);

        impl<T> Drop for Sending<'_, T> {
            fn drop(&mut self) {
                self.0.sent += (self.1 - self.0.unsent.len()) as u64;
            }
        }

        if self.send_now(sender) {
            return Ok(());
        }
        let count = self.unsent.len();
        let sending = Sending(self, count);
        sender.send_many_async(&mut sending.0.unsent).await?;
        Ok(())
    }
}

/// The last of `messages`, which are known to be there.
#[inline]
pub(crate) fn pop<T>(messages: &mut Vec<T>) -> T {
    messages.pop().expect("a message is waiting")
}
