//! A wait-free channel from one sender to one receiver, for real-time threads and for fan-in.
//!
//! Its ends cannot be cloned, and their calls take `&mut self`. In return a try-call ends in a fixed
//! number of steps, and makes one atomic swap where the general channel makes two. With
//! [`WaitStrategy::Poll`](crate::WaitStrategy::Poll) it makes none, and never enters the kernel.
//!
//! It keeps [the general channel's promises](crate#promises), and its calls have the same names.
//! The receiver is a `Stream`, and an arm of [`select!`](crate::select!), written `recv(&mut rx)`.
//!
//! ```
//! let (mut tx, mut rx) = ringway::spsc::bounded(16);
//! std::thread::spawn(move || (0..100).try_for_each(|n| tx.send(n)));
//!
//! let first = ringway::block_on(rx.recv_async());
//! assert_eq!(first, Ok(0));
//! assert_eq!(rx.iter().sum::<i32>(), 4950);
//! ```
//!
//! An end stays on its thread if the messages must:
//!
//! ```compile_fail,E0277
//! let (_tx, rx) = ringway::spsc::bounded::<std::rc::Rc<u8>>(1);
//! std::thread::spawn(move || drop(rx));
//! ```

mod end;
mod future;
mod receiver;
mod sender;

pub use future::{RecvFuture, SendFuture};
pub use receiver::{IntoIter, Receiver};
pub use sender::Sender;

use crate::Builder;
use crate::channel::Settings;
use crate::error::CapacityError;
use crate::storage::spsc::ring;
use crate::sync::AsymmetricFence;
use crate::waiting::PollInterval;
use end::End;

/// Makes a channel that holds exactly `capacity` messages. [`Builder::spsc`] has more settings.
///
/// # Panics
///
/// If `capacity` is 0 or above [`MAX_CAPACITY`](crate::MAX_CAPACITY), or there is not enough memory.
/// [`Builder::try_spsc`] returns an error instead.
#[track_caller]
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    Builder::new().spsc(capacity)
}

pub(crate) fn channel<T>(
    capacity: usize,
    settings: Settings,
    interval: Option<PollInterval>,
) -> Result<(Sender<T>, Receiver<T>), CapacityError> {
    // Where nobody has to be woken, only a close needs a fence.
    let (producer, consumer) = ring(capacity, interval.and_then(|_| AsymmetricFence::new()))?;
    Ok((
        Sender(End::new(producer, settings, interval)),
        Receiver::new(End::new(consumer, settings, interval)),
    ))
}
