//! A channel for one message, such as a reply. It is one small allocation, and no call takes a lock.
//!
//! The receiver is a future. It also has the general receiver's try, blocking and timed calls, and is
//! an arm of [`select!`](crate::select!), written `recv(&mut rx)`.
//!
//! ```
//! let (tx, rx) = ringway::oneshot::channel();
//! std::thread::spawn(move || tx.send(6 * 7));
//! assert_eq!(rx.recv(), Ok(42));
//!
//! let (tx, rx) = ringway::oneshot::channel::<u8>();
//! drop(tx);
//! assert!(ringway::block_on(async { rx.await }).is_err());
//! ```
//!
//! An end stays on its thread if the message must:
//!
//! ```compile_fail,E0277
//! let (_tx, rx) = ringway::oneshot::channel::<std::rc::Rc<u8>>();
//! std::thread::spawn(move || drop(rx));
//! ```

mod receiver;
mod sender;
mod shared;

pub use receiver::Receiver;
pub use sender::Sender;

/// Makes a channel for one message.
#[inline]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let (sending, receiving) = shared::ends();
    (Sender(sending), Receiver::new(receiving))
}
