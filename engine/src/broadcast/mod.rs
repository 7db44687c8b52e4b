//! A channel in which every receiver gets every message, in the same order.
//!
//! All receivers share one buffer, so each costs only a few words. A message is cloned for each
//! receiver but the last to read it. There are two ways to deal with a receiver that falls a whole
//! buffer behind:
//!
//! - In a [`channel`], a send never waits. It overwrites the oldest message, and that receiver is told
//!   exactly how many it has missed.
//! - In one made [`with_back_pressure`], a send waits for the slowest receiver, and nothing is lost.
//!
//! ```
//! use ringway::broadcast::{self, RecvError};
//!
//! let (tx, mut fast) = broadcast::channel(2);
//! let mut slow = tx.subscribe();
//! for number in 1..=3 {
//!     tx.send(number).unwrap();
//!     assert_eq!(fast.recv(), Ok(number));
//! }
//! assert_eq!(slow.recv(), Err(RecvError::Lagged(1)));
//! assert_eq!(slow.recv(), Ok(2));
//! ```
//!
//! Every call takes a lock for a few instructions, so even a try-call may wait for a preempted thread.
//! A message's `Clone` runs under the lock of its slot, and so must not use the channel. That way the
//! messages need not be `Sync`.
//!
//! ```compile_fail,E0277
//! let (_tx, rx) = ringway::broadcast::channel::<std::rc::Rc<u8>>(1);
//! std::thread::spawn(move || drop(rx));
//! ```

mod error;
mod future;
mod receiver;
mod sender;
mod shared;

pub use error::{Lagged, RecvError, RecvTimeoutError, TryRecvError};
pub use future::SendFuture;
pub use receiver::Receiver;
pub use sender::Sender;
#[cfg(feature = "tokio")]
pub(crate) use shared::{LastReader, Shared};

use crate::error::CapacityError;
pub(crate) use shared::WhenFull;

/// Makes a channel that keeps exactly the last `capacity` messages. A send never waits.
///
/// # Panics
///
/// If `capacity` is 0 or above [`MAX_CAPACITY`](crate::MAX_CAPACITY), or there is not enough memory.
/// [`try_channel`] returns an error instead.
#[track_caller]
pub fn channel<T: Clone>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    or_panic(try_channel(capacity))
}

/// Makes a channel in which a send waits while some receiver is `capacity` messages behind. It panics
/// as [`channel`] does.
///
/// So a receiver that is kept must be read. No receiver ever lags.
///
/// ```
/// let (tx, first) = ringway::broadcast::with_back_pressure(4);
/// let sums = [tx.subscribe(), first].map(|mut rx| {
///     std::thread::spawn(move || std::iter::from_fn(|| rx.recv().ok()).sum::<u32>())
/// });
/// (1..=100).for_each(|number| tx.send(number).unwrap());
/// drop(tx);
/// assert_eq!(sums.map(|sum| sum.join().unwrap()), [5050, 5050]);
/// ```
#[track_caller]
pub fn with_back_pressure<T: Clone>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    or_panic(try_with_back_pressure(capacity))
}

/// As [`channel`], for a capacity that may be 0 or absurd.
pub fn try_channel<T: Clone>(capacity: usize) -> Result<(Sender<T>, Receiver<T>), CapacityError> {
    Sender::new(capacity, WhenFull::Overwrite).map(with_a_receiver)
}

/// As [`with_back_pressure`], for a capacity that may be 0 or absurd.
pub fn try_with_back_pressure<T: Clone>(
    capacity: usize,
) -> Result<(Sender<T>, Receiver<T>), CapacityError> {
    Sender::new(capacity, WhenFull::Wait).map(with_a_receiver)
}

fn with_a_receiver<T>(sender: Sender<T>) -> (Sender<T>, Receiver<T>) {
    let receiver = sender.subscribe();
    (sender, receiver)
}

#[track_caller]
pub(crate) fn or_panic<R>(made: Result<R, CapacityError>) -> R {
    match made {
        Ok(made) => made,
        Err(error) => panic!("{error}"),
    }
}
