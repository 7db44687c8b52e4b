//! The channels as threads use them.

use std::hint::spin_loop;

use crossfire::flavor::Flavor;
use futures::executor::block_on;
use ringway::compat::tokio::mpsc as facade;
use ringway_combinators::{WeightedReceiver, WeightedSender};

use super::{BlockingJob, Contender, Message, Payload, Put, Shape, Take, mpmc, mpsc, spsc};

/// Runs `job` on the contender's blocking channel, or gives `None` if it has none of this shape.
pub fn with_blocking<M: Message, J: BlockingJob<M>>(
    contender: Contender,
    shape: Shape,
    job: J,
) -> Option<J::Output> {
    if !contender.supports(shape) {
        return None;
    }
    let capacity = shape.capacity;
    Some(match contender {
        Contender::Std => job.run(|| mpsc(std::sync::mpsc::sync_channel(capacity), shape)),
        Contender::AsyncChannel => job.run(|| mpmc(async_channel::bounded(capacity), shape)),
        Contender::Tokio => job.run(|| mpsc(tokio::sync::mpsc::channel(capacity), shape)),
        Contender::Tachyonix => job.run(|| mpsc(tachyonix::channel(capacity), shape)),
        #[cfg(feature = "chenal")]
        Contender::Chenal => job.run(|| mpsc(chenal::mpsc::channel(capacity), shape)),
        Contender::Rtrb => job.run(|| spsc(rtrb::RingBuffer::new(capacity))),
        _ => return with_leading_blocking(contender, shape, job),
    })
}

/// The same for the fastest few. Compiling everyone for every message would slow the build.
pub fn with_leading_blocking<M: Message, J: BlockingJob<M>>(
    contender: Contender,
    shape: Shape,
    job: J,
) -> Option<J::Output> {
    if !contender.supports(shape) {
        return None;
    }
    let capacity = shape.capacity;
    Some(match contender {
        Contender::Ringway | Contender::RingwaySingle => {
            job.run(|| mpmc(ringway::bounded(capacity), shape))
        }
        Contender::Crossbeam => job.run(|| mpmc(crossbeam_channel::bounded(capacity), shape)),
        Contender::Flume => job.run(|| mpmc(flume::bounded(capacity), shape)),
        Contender::Kanal => job.run(|| mpmc(kanal::bounded(capacity), shape)),
        Contender::Crossfire | Contender::CrossfireMpmc => {
            match (contender, shape.senders, shape.receivers) {
                (Contender::Crossfire, 1, 1) => {
                    job.run(|| spsc(crossfire::spsc::bounded_blocking::<M>(capacity)))
                }
                (Contender::Crossfire, _, 1) => {
                    job.run(|| mpsc(crossfire::mpsc::bounded_blocking::<M>(capacity), shape))
                }
                _ => job.run(|| mpmc(crossfire::mpmc::bounded_blocking::<M>(capacity), shape)),
            }
        }
        _ => return None,
    })
}

/// Implements `Put` and `Take` for a pair of ends through the methods named.
macro_rules! blocking_ends {
    ($([$($generics:tt)*] $tx:ty: $send:ident, $rx:ty: $recv:ident;)*) => {$(
        impl<M: Payload, $($generics)*> Put<M> for $tx {
            #[inline(always)]
            fn put(&mut self, message: M) -> bool {
                self.$send(message).is_ok()
            }
        }

        impl<M: Payload, $($generics)*> Take<M> for $rx {
            #[inline(always)]
            fn take(&mut self) -> Option<M> {
                super::Outcome::success(self.$recv())
            }
        }
    )*};
}

blocking_ends! {
    [] ringway::Sender<M>: send, ringway::Receiver<M>: recv;
    [] ringway::spsc::Sender<M>: send, ringway::spsc::Receiver<M>: recv;
    [] WeightedSender<M>: send, WeightedReceiver<M>: recv;
    [] facade::Sender<M>: blocking_send, facade::Receiver<M>: blocking_recv;
    [] crossbeam_channel::Sender<M>: send, crossbeam_channel::Receiver<M>: recv;
    [] std::sync::mpsc::SyncSender<M>: send, std::sync::mpsc::Receiver<M>: recv;
    [] flume::Sender<M>: send, flume::Receiver<M>: recv;
    [] kanal::Sender<M>: send, kanal::Receiver<M>: recv;
    [F: Flavor<Item = M>] crossfire::Tx<F>: send, crossfire::Rx<F>: recv;
    [F: Flavor<Item = M>] crossfire::MTx<F>: send, crossfire::MRx<F>: recv;
    [] async_channel::Sender<M>: send_blocking, async_channel::Receiver<M>: recv_blocking;
}

#[cfg(feature = "chenal")]
blocking_ends! {
    [] chenal::mpsc::MTx<M>: send_blocking, chenal::mpsc::Rx<M>: recv_blocking;
}

// tokio's blocking calls set up an executor each time, so they are kept for when there is a wait.
impl<M: Payload> Put<M> for tokio::sync::mpsc::Sender<M> {
    #[inline(always)]
    fn put(&mut self, message: M) -> bool {
        use tokio::sync::mpsc::error::TrySendError;
        match self.try_send(message) {
            Err(TrySendError::Full(message)) => self.blocking_send(message).is_ok(),
            result => result.is_ok(),
        }
    }
}

impl<M: Payload> Take<M> for tokio::sync::mpsc::Receiver<M> {
    #[inline(always)]
    fn take(&mut self) -> Option<M> {
        self.try_recv().ok().or_else(|| self.blocking_recv())
    }
}

// tachyonix has no blocking calls. Trying first spares it the executor whenever it need not wait.
impl<M: Payload> Put<M> for tachyonix::Sender<M> {
    #[inline(always)]
    fn put(&mut self, message: M) -> bool {
        match self.try_send(message) {
            Err(tachyonix::TrySendError::Full(message)) => block_on(self.send(message)).is_ok(),
            result => result.is_ok(),
        }
    }
}

impl<M: Payload> Take<M> for tachyonix::Receiver<M> {
    #[inline(always)]
    fn take(&mut self) -> Option<M> {
        self.try_recv().ok().or_else(|| block_on(self.recv()).ok())
    }
}

impl<M: Payload> Put<M> for rtrb::Producer<M> {
    #[inline(always)]
    fn put(&mut self, mut message: M) -> bool {
        while let Err(rtrb::PushError::Full(refused)) = self.push(message) {
            if self.is_abandoned() {
                return false;
            }
            message = refused;
            spin_loop();
        }
        true
    }
}

impl<M: Payload> Take<M> for rtrb::Consumer<M> {
    #[inline(always)]
    fn take(&mut self) -> Option<M> {
        loop {
            if let Ok(message) = self.pop() {
                return Some(message);
            }
            if self.is_abandoned() {
                // Ordering: pairs with the release in the producer's drop, after its last push.
                std::sync::atomic::fence(std::sync::atomic::Ordering::Acquire);
                return self.pop().ok();
            }
            spin_loop();
        }
    }
}
