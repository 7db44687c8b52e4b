//! Handles that do not keep a channel open.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Weak};

use crate::channel::{Channel, Side};
use crate::handle::opaque_debug;
use crate::{Receiver, Sender, never};

/// A sender that does not keep the channel open.
///
/// ```
/// let (tx, rx) = ringway::bounded::<u8>(1);
/// let weak = tx.downgrade();
/// assert!(weak.upgrade().is_some());
/// drop(tx);
/// assert!(rx.is_closed() && weak.upgrade().is_none());
/// ```
pub struct WeakSender<T>(pub(crate) Weak<Channel<T>>);

/// A receiver that does not keep the channel open. See [`WeakSender`].
pub struct WeakReceiver<T>(Option<Weak<Channel<T>>>);

fn upgrade<T>(channel: &Weak<Channel<T>>, side: Side) -> Option<Arc<Channel<T>>> {
    channel
        .upgrade()
        .filter(|channel| channel.revive_handle(side))
}

impl<T> Sender<T> {
    /// Makes a handle that does not keep the channel open.
    pub fn downgrade(&self) -> WeakSender<T> {
        WeakSender(Arc::downgrade(&self.channel))
    }
}

impl<T> Receiver<T> {
    /// Makes a handle that does not keep the channel open.
    pub fn downgrade(&self) -> WeakReceiver<T> {
        WeakReceiver(self.channel.as_ref().map(Arc::downgrade))
    }
}

impl<T> WeakSender<T> {
    /// Returns a sender, unless the last one has been dropped.
    pub fn upgrade(&self) -> Option<Sender<T>> {
        upgrade(&self.0, Side::Send).map(|channel| Sender { channel })
    }
}

impl<T> WeakReceiver<T> {
    /// Returns a receiver, unless the last one has been dropped.
    pub fn upgrade(&self) -> Option<Receiver<T>> {
        let Some(channel) = &self.0 else {
            return Some(never());
        };
        upgrade(channel, Side::Recv).map(|channel| Receiver {
            channel: Some(channel),
        })
    }
}

impl<T> Clone for WeakSender<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Clone for WeakReceiver<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> UnwindSafe for WeakSender<T> {}
impl<T> RefUnwindSafe for WeakSender<T> {}
impl<T> UnwindSafe for WeakReceiver<T> {}
impl<T> RefUnwindSafe for WeakReceiver<T> {}

opaque_debug!(WeakSender<T>, WeakReceiver<T>);
