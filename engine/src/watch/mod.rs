//! A channel that always holds one value, such as a configuration or a state.
//!
//! Senders replace or modify the value. Each receiver reads it at any time, waits for a change, or waits
//! until it meets a condition. A receiver that is slower than the senders sees only the latest value.
//!
//! ```
//! let (tx, mut rx) = ringway::watch::channel(0);
//! assert_eq!(*rx.borrow(), 0);
//!
//! std::thread::spawn(move || (1..=100).try_for_each(|percent| tx.send(percent)));
//! assert_eq!(*rx.wait_for(|&percent| percent == 100).unwrap(), 100);
//! ```
//!
//! Reads, writes and waits take a lock for a few instructions. The only user code that runs under it is
//! the closure of [`modify`](Sender::modify), and the clone that may precede it.
//! A [`Ref`] holds no lock, so no reader can hold up a [`Sender`].

mod receiver;
mod sender;
mod shared;

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

pub use receiver::Receiver;
pub use sender::Sender;

/// Makes a channel that holds `initial`. The receiver counts as having seen that value.
pub fn channel<T>(initial: T) -> (Sender<T>, Receiver<T>) {
    let sender = Sender::new(initial);
    let receiver = sender.subscribe();
    (sender, receiver)
}

/// The value of a watch channel, as it was at one moment.
///
/// It can be kept for any time, across an `.await` too. While it is kept, the next send allocates, and
/// the next [`modify`](Sender::modify) clones the value. Only a sender of the tokio facade waits for it.
///
/// ```
/// let (tx, rx) = ringway::watch::channel(1);
/// let before = rx.borrow();
/// tx.send(*before + 1).unwrap();
/// assert_eq!((*before, *rx.borrow()), (1, 2));
/// ```
pub struct Ref<T>(Arc<T>);

impl<T> Deref for Ref<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: fmt::Debug> fmt::Debug for Ref<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
