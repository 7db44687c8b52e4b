//! The channels as async tasks use them.

use crossfire::flavor::{Flavor, FlavorMC, FlavorMP};
use ringway::compat::tokio::mpsc as facade;
use ringway_combinators::{WeightedReceiver, WeightedSender};

use super::{
    AsyncJob, Contender, Message, Outcome, Payload, Put, PutAsync, Shape, Take, TakeAsync, mpmc,
    mpsc, spsc,
};

/// Runs `job` on the contender's async channel, or gives `None` if it has none of this shape.
pub fn with_async<M: Message, J: AsyncJob<M>>(
    contender: Contender,
    shape: Shape,
    job: J,
) -> Option<J::Output> {
    if !contender.supports(shape) {
        return None;
    }
    let capacity = shape.capacity;
    Some(match contender {
        Contender::Flume => job.run(|| mpmc(flume::bounded(capacity), shape)),
        Contender::AsyncChannel => job.run(|| mpmc(async_channel::bounded(capacity), shape)),
        Contender::Crossfire | Contender::CrossfireMpmc
            if contender == Contender::CrossfireMpmc || shape.receivers > 1 =>
        {
            job.run(|| mpmc(crossfire::mpmc::bounded_async::<M>(capacity), shape))
        }
        _ => return with_leading_async(contender, shape, job),
    })
}

/// The same for the fastest few. Compiling everyone for every message would slow the build.
pub fn with_leading_async<M: Message, J: AsyncJob<M>>(
    contender: Contender,
    shape: Shape,
    job: J,
) -> Option<J::Output> {
    if !contender.supports(shape) {
        return None;
    }
    let capacity = shape.capacity;
    Some(match contender {
        Contender::Ringway => job.run(|| mpmc(ringway::bounded(capacity), shape)),
        Contender::Kanal => job.run(|| mpmc(kanal::bounded_async(capacity), shape)),
        Contender::Crossfire if (shape.senders, shape.receivers) == (1, 1) => {
            job.run(|| spsc(crossfire::spsc::bounded_async::<M>(capacity)))
        }
        Contender::Crossfire if shape.receivers == 1 => {
            job.run(|| mpsc(crossfire::mpsc::bounded_async::<M>(capacity), shape))
        }
        Contender::RingwayTokio => job.run(|| mpsc(facade::channel(capacity), shape)),
        Contender::Tokio => job.run(|| mpsc(tokio::sync::mpsc::channel(capacity), shape)),
        Contender::Tachyonix => job.run(|| mpsc(tachyonix::channel(capacity), shape)),
        #[cfg(feature = "chenal")]
        Contender::Chenal => job.run(|| mpsc(chenal::mpsc::channel(capacity), shape)),
        _ => return None,
    })
}

/// Implements `PutAsync` and `TakeAsync` for a pair of ends through the methods named. A method
/// after `=>` turns an end into its blocking form.
macro_rules! async_ends {
    ($(
        [$($generics:tt)*] $tx:ty: $send:ident, $rx:ty: $recv:ident $(=> $to_blocking:ident)?;
    )*) => {$(
        impl<M: Payload, $($generics)*> PutAsync<M> for $tx {
            #[inline(always)]
            fn put_async(&mut self, message: M) -> impl Future<Output = impl Outcome<()>> + Send {
                self.$send(message)
            }

            fn for_thread(self) -> impl Put<M> {
                self$(.$to_blocking())?
            }
        }

        impl<M: Payload, $($generics)*> TakeAsync<M> for $rx {
            #[inline(always)]
            fn take_async(&mut self) -> impl Future<Output = impl Outcome<M>> + Send {
                self.$recv()
            }

            fn for_thread(self) -> impl Take<M> {
                self$(.$to_blocking())?
            }
        }
    )*};
}

async_ends! {
    [] ringway::Sender<M>: send_async, ringway::Receiver<M>: recv_async;
    [] ringway::spsc::Sender<M>: send_async, ringway::spsc::Receiver<M>: recv_async;
    [] WeightedSender<M>: send_async, WeightedReceiver<M>: recv_async;
    [] flume::Sender<M>: send_async, flume::Receiver<M>: recv_async;
    [] kanal::AsyncSender<M>: send, kanal::AsyncReceiver<M>: recv => to_sync;
    [F: Flavor<Item = M>] crossfire::AsyncTx<F>: send, crossfire::AsyncRx<F>: recv => into_blocking;
    [] async_channel::Sender<M>: send, async_channel::Receiver<M>: recv;
    [] tokio::sync::mpsc::Sender<M>: send, tokio::sync::mpsc::Receiver<M>: recv;
    [] facade::Sender<M>: send, facade::Receiver<M>: recv;
    [] tachyonix::Sender<M>: send, tachyonix::Receiver<M>: recv;
}

#[cfg(feature = "chenal")]
async_ends! {
    [] chenal::mpsc::MTx<M>: send, chenal::mpsc::Rx<M>: recv;
}

// crossfire's two cloneable ends have different bounds, so they do not fit the macro.
impl<M: Payload, F: Flavor<Item = M> + FlavorMP> PutAsync<M> for crossfire::MAsyncTx<F> {
    #[inline(always)]
    fn put_async(&mut self, message: M) -> impl Future<Output = impl Outcome<()>> + Send {
        self.send(message)
    }

    fn for_thread(self) -> impl Put<M> {
        self.into_blocking()
    }
}

impl<M: Payload, F: Flavor<Item = M> + FlavorMC> TakeAsync<M> for crossfire::MAsyncRx<F> {
    #[inline(always)]
    fn take_async(&mut self) -> impl Future<Output = impl Outcome<M>> + Send {
        self.recv()
    }

    fn for_thread(self) -> impl Take<M> {
        self.into_blocking()
    }
}

// crossbeam has nothing to await, so a task that feeds it can only try, and give way. At capacity 0
// one side has to block, or the two might never meet.
impl<M: Payload> PutAsync<M> for crossbeam_channel::Sender<M> {
    async fn put_async(&mut self, mut message: M) -> impl Outcome<()> {
        if self.capacity() == Some(0) {
            let was_sent = self.send(message).is_ok();
            tokio::task::yield_now().await;
            return was_sent;
        }
        loop {
            match self.try_send(message) {
                Err(crossbeam_channel::TrySendError::Full(refused)) => message = refused,
                result => return result.is_ok(),
            }
            tokio::task::yield_now().await;
        }
    }

    fn for_thread(self) -> impl Put<M> {
        self
    }
}
