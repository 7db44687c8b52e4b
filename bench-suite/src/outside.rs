//! The way in for a merge or a channel from another crate.

use std::future::poll_fn;
use std::marker::PhantomData;
use std::process::ExitCode;
use std::task::Poll;

use ringway_combinators::Spawner;

use crate::contenders::merges::{Layout, MergeJob, Merged, Opened, UNBOUNDED};
use crate::contenders::{Outcome, Payload, Put, PutAsync, Take};
use crate::merges::ends::{Compile, Compiled, Stamped};

/// A way to get messages from many sources to one consumer: a merge, or one channel that all the
/// sources share.
///
/// Implement it for every `M: Send + 'static`, since the benchmark has messages of several sizes, and
/// hand the type to [`run`]. Each source's messages must arrive once and in order.
///
/// ```no_run
/// use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
///
/// use ringway_bench::{Contender, Setup};
///
/// struct OneStdChannel;
///
/// impl<M: Send + 'static> Contender<M> for OneStdChannel {
///     const NAME: &'static str = "one-std-channel";
///     type Sender = SyncSender<M>;
///     type Receiver = Receiver<M>;
///
///     fn open(setup: &Setup) -> Result<(Vec<SyncSender<M>>, Receiver<M>), String> {
///         let (sender, receiver) = sync_channel(setup.shared_capacity().ok_or("it is bounded")?);
///         Ok((vec![sender; setup.sources()], receiver))
///     }
///
///     fn send(sender: &mut SyncSender<M>, message: M) -> bool {
///         sender.send(message).is_ok()
///     }
///
///     fn recv(receiver: &mut Receiver<M>) -> Option<M> {
///         receiver.recv().ok()
///     }
/// }
///
/// fn main() -> std::process::ExitCode {
///     ringway_bench::run(&[&OneStdChannel])
/// }
/// ```
pub trait Contender<M: Send + 'static>: 'static {
    /// Its name in flags and reports: up to 32 lower-case letters, digits and hyphens.
    const NAME: &'static str;

    /// Whether it has [`add`](Self::add). If not, it sits out the `churn` load.
    const CAN_ADD: bool = false;

    /// The sending end of one source. Dropping it closes that source.
    type Sender: Send + 'static;

    /// The end from which the consumer's thread receives.
    type Receiver: Send + 'static;

    /// Makes a sender for each source, and the receiver. This is called for every sample.
    ///
    /// An error, such as a capacity that it cannot have, skips the cell and is shown as the reason.
    fn open(setup: &Setup) -> Result<(Vec<Self::Sender>, Self::Receiver), String>;

    /// Waits for room and sends. Returns false if the receiver has been dropped.
    fn send(sender: &mut Self::Sender, message: M) -> bool;

    /// Waits for a message. Returns `None` once every source has closed and been drained.
    fn recv(receiver: &mut Self::Receiver) -> Option<M>;

    /// Like [`send`](Self::send), for the producers of the `tasks` load, which run on tokio.
    ///
    /// The default blocks its worker thread in `send`, and then lets the other tasks run.
    fn send_async(sender: &mut Self::Sender, message: M) -> impl Future<Output = bool> + Send {
        let (was_sent, mut has_yielded) = (Self::send(sender, message), false);
        poll_fn(move |cx| match std::mem::replace(&mut has_yielded, true) {
            true => Poll::Ready(was_sent),
            false => {
                cx.waker().wake_by_ref();
                Poll::Pending
            }
        })
    }

    /// Adds a source to a running merge. It is called only if [`CAN_ADD`](Self::CAN_ADD) is true.
    fn add(receiver: &mut Self::Receiver, setup: &Setup) -> Option<Self::Sender> {
        _ = (receiver, setup);
        None
    }
}

/// What a [`Contender`] is to build for one sample.
#[derive(Debug)]
pub struct Setup<'a>(&'a Layout);

impl Setup<'_> {
    /// The number of sources.
    pub fn sources(&self) -> usize {
        self.0.sources
    }

    /// How many messages each source holds, which may be 0. `None` means unbounded.
    pub fn capacity(&self) -> Option<usize> {
        Some(self.0.capacity).filter(|&capacity| capacity != UNBOUNDED)
    }

    /// The capacity of one channel that all the sources share. It is larger under the `short-lived`
    /// load, which fills every source before anything is received.
    pub fn shared_capacity(&self) -> Option<usize> {
        self.capacity().map(|_| self.0.shared_capacity())
    }

    /// Starts a thread of the merge's own, on the CPUs that the other merges' threads get. It must
    /// end when the senders have been dropped.
    pub fn spawn_thread(&self, work: impl FnOnce() + Send + 'static) -> Result<(), String> {
        let spawned = self.0.stage.threads.spawn(Box::pin(async { work() }));
        spawned.map_err(|error| error.to_string())
    }
}

/// Runs the `ringway-bench` program on this process's arguments, with `contenders` entered in the
/// comparison of merges. Call it from `main`, and return its exit status.
///
/// See [`Contender`] for an example.
pub fn run(contenders: &[&dyn Entry]) -> ExitCode {
    crate::cli::main_with(contenders)
}

/// A type that is a [`Contender`] for messages of every size. It is implemented for you.
pub trait Entry: Erased {}

impl<C: Erased> Entry for C {}

/// A contender without its types. It cannot be named outside this crate.
pub trait Erased {
    fn name(&self) -> &'static str;

    /// As [`Compiled::find`].
    fn compile(&self, message_size: usize, grows: bool) -> Option<Compiled>;
}

impl<C> Erased for C
where
    C: Contender<[u64; 2]> + Contender<[u64; 8]> + Contender<[u64; 32]> + Contender<[u64; 128]>,
{
    fn name(&self) -> &'static str {
        <C as Contender<[u64; 2]>>::NAME
    }

    fn compile(&self, message_size: usize, grows: bool) -> Option<Compiled> {
        fn compile<M: Stamped, C: Contender<M>>(grows: bool) -> Option<Compiled> {
            (C::CAN_ADD || !grows).then(|| Compile.blocking(Receiving::<M, C>::open))
        }
        match message_size {
            16 => compile::<[u64; 2], C>(grows),
            64 => compile::<[u64; 8], C>(grows),
            256 => compile::<[u64; 32], C>(grows),
            1024 => compile::<[u64; 128], C>(grows),
            _ => None,
        }
    }
}

struct Sending<M: Payload, C: Contender<M>>(C::Sender, PhantomData<fn(M)>);
struct Receiving<M: Payload, C: Contender<M>>(C::Receiver, PhantomData<fn(M)>);

impl<M: Payload, C: Contender<M>> Receiving<M, C> {
    fn open(layout: &Layout) -> Opened<M, Self> {
        let (senders, receiver) = C::open(&Setup(layout))?;
        let senders = senders.into_iter().map(|end| Sending(end, PhantomData));
        Ok((senders.collect(), Self(receiver, PhantomData)))
    }
}

impl<M: Payload, C: Contender<M>> Merged<M> for Receiving<M, C> {
    type Sender = Sending<M, C>;

    fn add(&mut self, layout: &Layout) -> Option<Self::Sender> {
        Some(Sending(C::add(&mut self.0, &Setup(layout))?, PhantomData))
    }
}

impl<M: Payload, C: Contender<M>> Take<M> for Receiving<M, C> {
    #[inline(always)]
    fn take(&mut self) -> Option<M> {
        C::recv(&mut self.0)
    }
}

impl<M: Payload, C: Contender<M>> Put<M> for Sending<M, C> {
    #[inline(always)]
    fn put(&mut self, message: M) -> bool {
        C::send(&mut self.0, message)
    }
}

impl<M: Payload, C: Contender<M>> PutAsync<M> for Sending<M, C> {
    #[inline(always)]
    fn put_async(&mut self, message: M) -> impl Future<Output = impl Outcome<()>> + Send {
        C::send_async(&mut self.0, message)
    }

    fn for_thread(self) -> impl Put<M> {
        self
    }
}
