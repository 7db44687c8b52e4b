//! A lock-free bounded MPMC channel for threads and async tasks alike.
//!
//! The same two handles serve blocking, timed, non-blocking and async calls, under any executor.
//! The API is a superset of crossbeam-channel 0.5's. For one sender and one receiver, [`spsc`] is faster
//! and wait-free. [`oneshot`] carries one reply, [`watch`] holds a latest value, and [`broadcast`] gives
//! each message to every receiver.
//!
//! ```
//! let (tx, rx) = ringway::bounded(16);
//! let producer = std::thread::spawn(move || (0..100).try_for_each(|n| tx.send(n)));
//!
//! let sum = futures::executor::block_on(async {
//!     let mut sum = 0;
//!     while let Ok(n) = rx.recv_async().await {
//!         sum += n;
//!     }
//!     sum
//! });
//! assert_eq!(sum, 4950);
//! # producer.join().unwrap().unwrap();
//! ```
//!
//! # Promises
//!
//! 1. **Once, in order.** Each message is received once, returned to its sender in an error, or
//!    dropped once. The order is first in, first out.
//! 2. **Exact capacity.** `bounded(3)` holds three. Only a permit, or an operation still in flight,
//!    may count against it.
//! 3. **Exact answers.** After a send has returned, `try_recv` says `Empty` only if someone took
//!    that message.
//! 4. **Nobody waits for a preempted thread.** On a bounded channel of capacity 1 or more,
//!    `try_send` and `try_recv` finish whatever other threads are doing or not doing. Blocking
//!    calls wait only for a message or for room.
//! 5. **Cancel-safe.** A dropped receive future takes no message, and passes on a wake-up that it
//!    had been given. A dropped send future has sent nothing, and [`SendFuture::cancel`] gives the
//!    message back. At capacity 0 the message may already have been taken: `cancel` says which.
//! 6. **Close, then drain.** After `close` or the last sender's drop, receivers get every queued
//!    message before the error. The last receiver's drop drops the queue then and there.
//! 7. **No user code under a lock.** A panic in a waker or a destructor leaves the channel sound
//!    and everyone else awake. A waker's panic is reported by the panic hook and goes no further.
//! 8. **No allocation per message** on a bounded channel in steady state, blocking or async, and no
//!    CPU use while parked.
//! 9. **An idle handle holds up nobody.** A stream or sink that is kept but not polled uses up no
//!    wake-up. Room is held only by a permit, a selected operation, a sink that has said it is
//!    ready, or a call that is running. On a channel made by the tokio facade, as in tokio, a sender
//!    that has been woken holds room too.
//! 10. **No hidden waits.** At capacity 1 or more, a try-call never pauses on purpose. One poll
//!     spins at most once, for 4 microseconds, and pauses for 1 if it has lost a race. No Cargo
//!     feature turns a working program into one that hangs.
//!
//! # Fairness
//!
//! Waiters are woken in the order in which they began to wait, but a call that is already running
//! may get there first. One that loses keeps its place.
//!
//! - With a capacity of 1 or more, room is kept for a sleeping thread that has lost 64 times, so it
//!   cannot starve. A thread that [spins](WaitStrategy::Spin) never sleeps, and gets no such help.
//! - None is kept for a future, which may never be polled again. So busier senders can starve one.
//!   After 64 losses it goes behind the other waiting senders, so that they are woken too.
//!   On a channel made by the flume facade, a new async send yields once to those who are waiting.
//!   On one made by the tokio facade, every sender is served in turn.
//! - A future that has been woken, and is then neither polled nor dropped, keeps that wake-up. Drop it,
//!   or wait with a stream or a sink. All of those are woken each time, so a crowd should use futures.
//! - Receivers get no hand-over, because a message handed to a future would be lost if it were
//!   dropped. A busy receiver may keep a waiting one idle.
//! - At capacity 0, plain sends are served in order. Permits, sinks and the send arms of selects may
//!   have to wait until no plain send does.
//!
//! # Features
//!
//! `tokio` makes async operations spend tokio's cooperative budget, so that a task with a busy
//! channel still lets others run: see [`source::Budget`] and [`Builder::cooperative`]. It also adds
//! `compat::tokio`. The other facades ignore the budget, as their originals do.

#![deny(unsafe_code)]

mod batch;
pub mod broadcast;
mod channel;
pub mod compat;
mod create;
mod error;
mod future;
mod handle;
mod iter;
mod monitor;
pub mod oneshot;
mod permit;
mod receiver;
mod select;
mod sender;
mod sink;
pub mod source;
pub mod spsc;
mod storage;
mod stream;
mod sync;
mod waiting;
pub mod watch;
mod weak;

pub use batch::{RecvManyFuture, SendManyFuture};
pub use create::{Builder, after, at, bounded, never, tick, try_bounded, unbounded};
pub use error::{
    CapacityError, ReadyTimeoutError, RecvError, RecvTimeoutError, SelectTimeoutError, SendError,
    SendTimeoutError, TryReadyError, TryRecvError, TrySelectError, TrySendError,
};
pub use future::{Closed, RecvFuture, SendFuture};
pub use iter::{IntoIter, Iter, TryIter};
pub use monitor::{Monitor, Rates, Snapshot};
pub use permit::{OwnedPermit, Permit, ReserveFuture, ReserveOwnedFuture};
pub use receiver::Receiver;
pub use select::{ReadyFuture, Select, SelectFuture, SelectedOperation, seed_select};
pub use sender::Sender;
pub use sink::SendSink;
pub use storage::MAX_CAPACITY;
pub use stream::{RecvStream, Watcher};
pub use waiting::{WaitStrategy, block_on, block_on_deadline};
pub use weak::{WeakReceiver, WeakSender};

/// What the macros expand to. It is not part of the API.
#[doc(hidden)]
pub mod __private {
    pub use crate::select::{Arm, LendReceiver, LendSource, Lent, Timeout, select};
}

// `manual/` has links to the pages, so that `cargo package` takes them along.
#[cfg(all(doctest, not(ringway_loom)))]
#[doc = include_str!("../manual/migration.md")]
struct MigrationManual;

#[cfg(all(doctest, not(ringway_loom)))]
#[doc = include_str!("../manual/channel.md")]
struct ChannelManual;

#[cfg(all(doctest, not(ringway_loom)))]
#[doc = include_str!("../manual/other-channels.md")]
struct OtherChannelsManual;

#[cfg(all(doctest, not(ringway_loom)))]
#[doc = include_str!("../manual/monitoring.md")]
struct MonitoringManual;

#[cfg(all(doctest, not(ringway_loom)))]
#[doc = include_str!("../manual/real-time.md")]
struct RealTimeManual;

#[cfg(all(doctest, not(ringway_loom)))]
#[doc = include_str!("../manual/project-readme.md")]
struct Readme;
