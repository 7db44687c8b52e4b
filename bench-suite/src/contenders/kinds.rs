//! The oneshot, watch and broadcast channels.

use futures::executor::block_on;
use ringway::compat::tokio as facade;

use super::Contender;

/// A receiver of any of the three kinds. `None` means that nothing more will come.
pub trait Listen: Send + 'static {
    fn block(&mut self) -> Option<u64>;
    fn wait(&mut self) -> impl Future<Output = Option<u64>> + Send;
}

/// The sender of a watch or a broadcast. False means that the receivers are gone.
pub trait Publish: Send + 'static {
    fn block(&mut self, value: u64) -> bool;

    fn wait(&mut self, value: u64) -> impl Future<Output = bool> + Send {
        std::future::ready(self.block(value))
    }
}

/// A library's oneshot channel, named by its sender.
pub trait Reply: Sized + Send + 'static {
    type Receiver: IntoFuture<Output: super::Outcome<u64>, IntoFuture: Send> + Send;

    fn open() -> (Self, Self::Receiver);
    fn reply(self, value: u64);
    fn block(receiver: Self::Receiver) -> Option<u64>;
}

/// A measurement of a watch or a broadcast.
pub trait FanOutJob {
    /// Each call of `subscribe` makes a receiver.
    fn run<S: Publish, R: Listen>(self, sender: S, subscribe: impl Fn(&S) -> R);
}

/// A measurement of a oneshot channel.
pub trait ReplyJob {
    fn run<S: Reply>(self);
}

pub fn with_oneshot(contender: Contender, job: impl ReplyJob) -> Option<()> {
    match contender {
        Contender::Ringway => job.run::<ringway::oneshot::Sender<u64>>(),
        Contender::RingwayTokio => job.run::<facade::oneshot::Sender<u64>>(),
        Contender::Tokio => job.run::<tokio::sync::oneshot::Sender<u64>>(),
        Contender::Oneshot => job.run::<oneshot::Sender<u64>>(),
        _ => return None,
    }
    Some(())
}

pub fn with_watch(contender: Contender, job: impl FanOutJob) -> Option<()> {
    match contender {
        Contender::Ringway => job.run(ringway::watch::Sender::new(0), |tx| tx.subscribe()),
        Contender::RingwayTokio => job.run(facade::watch::Sender::new(0), |tx| tx.subscribe()),
        Contender::Tokio => job.run(tokio::sync::watch::Sender::new(0), |tx| tx.subscribe()),
        _ => return None,
    }
    Some(())
}

/// If it `waits`, the sender waits for the slowest receiver. Otherwise it overwrites.
pub fn with_broadcast(
    contender: Contender,
    capacity: usize,
    waits: bool,
    job: impl FanOutJob,
) -> Option<()> {
    match (contender, waits) {
        (Contender::Ringway, _) => {
            let (sender, _) = match waits {
                true => ringway::broadcast::with_back_pressure(capacity),
                false => ringway::broadcast::channel(capacity),
            };
            job.run(sender, |tx| tx.subscribe());
        }
        (Contender::RingwayTokio, false) => {
            job.run(facade::broadcast::Sender::new(capacity), |tx| {
                tx.subscribe()
            });
        }
        (Contender::Tokio, false) => {
            job.run(tokio::sync::broadcast::Sender::new(capacity), |tx| {
                tx.subscribe()
            });
        }
        (Contender::AsyncBroadcast, _) => {
            let (mut sender, receiver) = async_broadcast::broadcast(capacity);
            sender.set_overflow(!waits);
            // It would close the channel if it were dropped before the others are made.
            let _inactive = receiver.deactivate();
            job.run(sender, |tx| tx.new_receiver());
        }
        _ => return None,
    }
    Some(())
}

macro_rules! replies {
    ($($($module:ident)::+: $block:ident;)*) => {$(
        impl Reply for $($module)::+::Sender<u64> {
            type Receiver = $($module)::+::Receiver<u64>;

            #[inline(always)]
            fn open() -> (Self, Self::Receiver) {
                $($module)::+::channel()
            }

            #[inline(always)]
            fn reply(self, value: u64) {
                _ = self.send(value);
            }

            #[inline(always)]
            fn block(receiver: Self::Receiver) -> Option<u64> {
                receiver.$block().ok()
            }
        }
    )*};
}

replies! {
    ringway::oneshot: recv;
    facade::oneshot: blocking_recv;
    tokio::sync::oneshot: blocking_recv;
    oneshot: recv;
}

macro_rules! never_waiting {
    ($($sender:ty),*) => {$(
        impl Publish for $sender {
            #[inline(always)]
            fn block(&mut self, value: u64) -> bool {
                self.send(value).is_ok()
            }
        }
    )*};
}

never_waiting!(
    ringway::watch::Sender<u64>,
    facade::watch::Sender<u64>,
    tokio::sync::watch::Sender<u64>,
    facade::broadcast::Sender<u64>,
    tokio::sync::broadcast::Sender<u64>
);

impl Publish for ringway::broadcast::Sender<u64> {
    #[inline(always)]
    fn block(&mut self, value: u64) -> bool {
        self.send(value).is_ok()
    }

    #[inline(always)]
    async fn wait(&mut self, value: u64) -> bool {
        self.send_async(value).await.is_ok()
    }
}

impl Publish for async_broadcast::Sender<u64> {
    #[inline(always)]
    fn block(&mut self, value: u64) -> bool {
        self.broadcast_blocking(value).is_ok()
    }

    #[inline(always)]
    async fn wait(&mut self, value: u64) -> bool {
        self.broadcast_direct(value).await.is_ok()
    }
}

/// Each line has a receiver's blocking call, and then its async one.
macro_rules! listeners {
    ($($receiver:ty: |$rx:ident| $block:expr, $wait:expr;)*) => {$(
        impl Listen for $receiver {
            #[inline(always)]
            fn block(&mut self) -> Option<u64> {
                let $rx = self;
                $block.ok()
            }

            #[inline(always)]
            async fn wait(&mut self) -> Option<u64> {
                let $rx = self;
                $wait.ok()
            }
        }
    )*};
}

// tokio's watch has no blocking call. Its broadcast's sets up an executor, so it is kept for a wait.
listeners! {
    ringway::watch::Receiver<u64>: |rx| rx.recv(), rx.recv_async().await;
    facade::watch::Receiver<u64>: |rx| block_on(rx.changed()).map(|()| *rx.borrow_and_update()),
        rx.changed().await.map(|()| *rx.borrow_and_update());
    tokio::sync::watch::Receiver<u64>: |rx| block_on(rx.changed()).map(|()| *rx.borrow_and_update()),
        rx.changed().await.map(|()| *rx.borrow_and_update());
    ringway::broadcast::Receiver<u64>: |rx| rx.recv(), rx.recv_async().await;
    facade::broadcast::Receiver<u64>: |rx| rx.blocking_recv(), rx.recv().await;
    tokio::sync::broadcast::Receiver<u64>: |rx| rx.try_recv().or_else(|_| rx.blocking_recv()),
        rx.recv().await;
    async_broadcast::Receiver<u64>: |rx| rx.recv_blocking(), rx.recv_direct().await;
}
