//! Channels that are bounded by weight.

use std::sync::Arc;

use futures::executor::block_on;
use tokio::sync::Semaphore;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::{AsyncJob, Contender, Outcome, Put, PutAsync, Shape, Take, TakeAsync, mpsc};

/// From 1 to 256.
fn weigh(message: &u64) -> usize {
    (message.wrapping_mul(37) % 256) as usize + 1
}

/// Runs `job` on a channel whose limit is the shape's capacity.
pub fn with_weighted<J: AsyncJob<u64>>(
    contender: Contender,
    shape: Shape,
    job: J,
) -> Option<J::Output> {
    let limit = shape.capacity;
    Some(match contender {
        Contender::Ringway => job.run(|| mpsc(ringway_combinators::weighted(limit, weigh), shape)),
        Contender::Tokio => job.run(|| {
            let ((tx, rx), room) = (unbounded_channel(), Arc::new(Semaphore::new(limit)));
            mpsc((Metered(tx, room.clone()), Metered(rx, room)), shape)
        }),
        _ => return None,
    })
}

/// An end of tokio's unbounded channel, and a semaphore. The permits are counted by hand, which is
/// cheaper than sending an owned one with each message.
#[derive(Clone)]
struct Metered<E>(E, Arc<Semaphore>);

type Sender = Metered<UnboundedSender<(u64, usize)>>;
type Receiver = Metered<UnboundedReceiver<(u64, usize)>>;

impl PutAsync<u64> for Sender {
    #[inline(always)]
    async fn put_async(&mut self, message: u64) -> impl Outcome<()> {
        let weight = weigh(&message);
        match self.1.try_acquire_many(weight as u32) {
            Ok(permits) => permits.forget(),
            Err(_) => self.1.acquire_many(weight as u32).await.ok()?.forget(),
        }
        self.0.send((message, weight)).ok()
    }

    fn for_thread(self) -> impl Put<u64> {
        self
    }
}

impl Put<u64> for Sender {
    #[inline(always)]
    fn put(&mut self, message: u64) -> bool {
        block_on(self.put_async(message)).success().is_some()
    }
}

impl TakeAsync<u64> for Receiver {
    #[inline(always)]
    async fn take_async(&mut self) -> impl Outcome<u64> {
        let (message, weight) = self.0.recv().await?;
        self.1.add_permits(weight);
        Some(message)
    }

    fn for_thread(self) -> impl Take<u64> {
        self
    }
}

impl Take<u64> for Receiver {
    #[inline(always)]
    fn take(&mut self) -> Option<u64> {
        let (message, weight) = self.0.try_recv().ok().or_else(|| self.0.blocking_recv())?;
        self.1.add_permits(weight);
        Some(message)
    }
}
