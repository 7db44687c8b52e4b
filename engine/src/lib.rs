//! A lock-free bounded MPMC channel for threads and async tasks alike.
//!
//! # Calls
//!
//! [`bounded`] and [`unbounded`] return a [`Sender`] and a [`Receiver`]. Both can be cloned, and both
//! work in threads and under any async executor.
//!
//! | to | without waiting | in a thread (blocks) | in a thread, with a timeout | in async code |
//! |---|---|---|---|---|
//! | send | [`try_send`](Sender::try_send) | [`send`](Sender::send) | [`send_timeout`](Sender::send_timeout) | [`send_async`](Sender::send_async) |
//! | receive | [`try_recv`](Receiver::try_recv) | [`recv`](Receiver::recv) | [`recv_timeout`](Receiver::recv_timeout) | [`recv_async`](Receiver::recv_async) |
//! | receive in a loop | [`try_iter`](Receiver::try_iter) | [`iter`](Receiver::iter) | | [`stream`](Receiver::stream) |
//! | send a batch | [`try_send_many`](Sender::try_send_many) | [`send_many`](Sender::send_many) | | [`send_many_async`](Sender::send_many_async) |
//! | receive a batch | [`try_recv_many`](Receiver::try_recv_many) | [`recv_many`](Receiver::recv_many) | [`recv_many_timeout`](Receiver::recv_many_timeout) | [`recv_many_async`](Receiver::recv_many_async) |
//! | reserve room | [`try_reserve`](Sender::try_reserve) | [`reserve`](Sender::reserve) | | [`reserve_async`](Sender::reserve_async) |
//! | wait on several channels | [`try_select`](Select::try_select) | [`select!`] | [`select_timeout`](Select::select_timeout) | [`select_async`](Select::select_async) |
//!
//! **`recv`, `send` and `select!` block the thread, so do not call them in async code.** They stop
//! the runtime's worker, and can deadlock it. Write `rx.recv_async().await` and
//! `tx.send_async(message).await` there, and use those futures in your runtime's own select and timeout.
//!
//! ```
//! let (tx, rx) = ringway::bounded(16);
//! let producer = std::thread::spawn(move || (0..100).try_for_each(|n| tx.send(n)));
//!
//! let sum = futures::executor::block_on(async {
//!     let mut sum = 0;
//!     // The loop ends when the thread has dropped `tx` and the channel is empty.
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
//! 2. **Exact capacity.** `bounded(3)` holds three messages. Only a [`Permit`], or an operation that
//!    is still running, can take up room that no message fills.
//! 3. **Exact answers.** After a send has returned, `try_recv` says `Empty` only if someone took
//!    that message.
//! 4. **Nobody waits for a preempted thread.** On a bounded channel of capacity 1 or more,
//!    `try_send` and `try_recv` finish whatever other threads are doing or not doing. Blocking
//!    calls wait only for a message or for room.
//! 5. **Cancel-safe.** A dropped receive future has taken no message, and if it had been woken, it
//!    wakes the next receiver. A dropped send future has sent nothing, and [`SendFuture::cancel`]
//!    gives the message back. At capacity 0 a receiver may already have taken the message, and
//!    `cancel` then returns `None`.
//! 6. **Close, then drain.** After `close`, or after the last sender is dropped, receivers get every
//!    queued message before they get an error. Dropping the last receiver drops the queued
//!    messages at once.
//! 7. **No user code under a lock.** A panic in a waker or a destructor leaves the channel usable,
//!    and the other waiters are still woken. A waker's panic is reported by the panic hook and
//!    goes no further.
//! 8. **No allocation per message** on a bounded channel in steady state, blocking or async, and no
//!    CPU use while parked.
//! 9. **An idle handle holds up nobody.** A stream or sink that is kept but not polled takes no
//!    wake-up away from another waiter. Room is held only by a permit, a selected operation, a sink
//!    that has said it is ready, or a call that is running. On a channel made by the tokio facade,
//!    a sender that has been woken holds room too, as it does in tokio.
//! 10. **No hidden waits.** At capacity 1 or more, a try-call never pauses on purpose. One poll
//!     spins at most once, for 4 microseconds, and pauses for 1 if it has lost a race. No Cargo
//!     feature turns a working program into one that hangs.
//!
//! A channel that is [`unbounded`], or that [allocates on demand](Builder::preallocate_up_to), takes
//! locks and allocates as it grows. It does not keep promise 4, or the first half of promise 8.
//!
//! # Other kinds of channel
//!
//! | I need | use |
//! |---|---|
//! | one reply to one request | [`oneshot`] |
//! | the latest value of a setting or a state | [`watch`] |
//! | every message delivered to every receiver | [`broadcast`] |
//! | one sender and one receiver, with wait-free calls | [`spsc`] |
//! | a timer as a receiver | [`after`], [`tick`] |
//! | the API of crossbeam-channel 0.5 | this crate's root, which is a superset of it |
//! | the API of std's `mpsc`, flume, async-channel or tokio | [`compat`] |
//! | merges, fan-out, cancellation or pipelines | the `ringway-combinators` crate |
//!
//! # Fairness
//!
//! Waiters are woken in the order in which they began to wait. A wake-up reserves nothing, so a call
//! that is already running may take the message or the room first. The waiter then goes back to
//! sleep, and keeps its place in the order.
//!
//! - **A blocked sender cannot starve** at capacity 1 or more. After it has been woken in vain 64
//!   times, the next free place is kept for it. A thread that [spins](WaitStrategy::Spin) never
//!   sleeps, and so gets no such help.
//! - **An async sender can starve.** No place is kept for a future, because it may never be polled
//!   again. After 64 wake-ups in vain it moves behind the other waiting senders, so that they are
//!   woken too. The facades differ: with flume's, a new async send yields once to the waiting ones,
//!   and with tokio's, all senders are served in turn.
//! - **A busy receiver can keep a waiting one idle.** Messages are never handed to a waiting
//!   receiver, because a future would lose its message if it were dropped.
//! - **A future that is woken, and then neither polled nor dropped, keeps that wake-up** from the
//!   other waiters. Drop such a future, or wait with a stream or a sink. Every waiting stream or sink
//!   is woken each time, so a large number of tasks should use futures.
//! - **At capacity 0**, plain sends are served in order. Permits, sinks and the send arms of selects
//!   may have to wait until no plain send is waiting.
//!
//! # Features
//!
//! Turn on `tokio` if you use tokio. Async operations then spend tokio's cooperative budget, so that
//! a task with a busy channel still lets other tasks run: see [`source::Budget`] and
//! [`Builder::cooperative`]. The feature also adds `compat::tokio`. The other facades ignore the
//! budget, as their originals do.

#![deny(unsafe_code)]

// rustdoc lists the methods of `Sender` and `Receiver` in the order of their modules. These come
// first, so that the pages start with the plain calls and their async forms.
mod receiver;
mod sender;

mod future;

mod batch;
#[doc(alias = "pubsub")]
pub mod broadcast;
mod channel;
pub mod compat;
mod create;
mod error;
mod handle;
mod iter;
mod monitor;
pub mod oneshot;
mod permit;
mod select;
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
