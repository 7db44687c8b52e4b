//! The ends of one-to-one channels, for floods.

use std::hint::spin_loop;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::atomic::{Ordering, fence};
use std::time::Duration;

use ringway::{Builder, TryRecvError, TrySendError, WaitStrategy, spsc};

use super::ONE_TO_ONE;
use super::ends::{Hidden, Hide, Rx, Tx, hide_rx, hide_tx};
use super::tally::Tally;
use super::throughput::BATCH;
use crate::contenders::{Contender, Large, Message, Payload, Put, Take, with_leading_blocking};
use crate::harness::Window;

/// How both ends are called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpscCalls {
    /// `send` and `recv`, which may sleep.
    Blocking,
    /// Try-calls in a spinning loop.
    Polled,
    /// The same, copying up to [`BATCH`] messages in each call.
    Slices,
}

/// The bytes in a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpscSize {
    Word = 8,
    ThreeWords = 24,
    Large = 256,
}

impl SpscSize {
    pub const ALL: [Self; 3] = [Self::Word, Self::ThreeWords, Self::Large];
}

pub fn open(contender: Contender, calls: SpscCalls, size: SpscSize) -> Option<Hidden> {
    match size {
        SpscSize::Word => open_for::<u64>(contender, calls),
        SpscSize::ThreeWords => open_for::<[u64; 3]>(contender, calls),
        SpscSize::Large => open_for::<Large>(contender, calls),
    }
}

fn open_for<M: Message + Copy>(contender: Contender, calls: SpscCalls) -> Option<Hidden> {
    fn singly<M: Message>((tx, rx): (impl Put<M>, impl Take<M>)) -> Hidden {
        (vec![hide_tx(tx)], vec![hide_rx(rx)])
    }
    fn sliced<M: Message + Copy>((tx, rx): (impl PutSlice<M>, impl TakeSlice<M>)) -> Hidden {
        let (tx, rx) = (Sliced(tx, PhantomData), Sliced(rx, PhantomData));
        (vec![Box::new(tx)], vec![Box::new(rx)])
    }
    let capacity = ONE_TO_ONE.capacity;
    // Nobody waits in these cells, so the interval makes no difference.
    let polled = || {
        let wait = WaitStrategy::Poll(Duration::from_millis(1));
        let (tx, rx) = Builder::new().wait(wait).spsc::<M>(capacity);
        (Polled(tx), Polled(rx))
    };
    Some(match (contender, calls) {
        (Contender::RingwaySpsc, SpscCalls::Blocking) => singly::<M>(spsc::bounded(capacity)),
        (Contender::RingwaySpsc, SpscCalls::Polled) => singly(polled()),
        (Contender::RingwaySpsc, SpscCalls::Slices) => sliced(polled()),
        (Contender::Rtrb, SpscCalls::Polled) => singly::<M>(rtrb::RingBuffer::new(capacity)),
        (Contender::Rtrb, SpscCalls::Slices) => sliced::<M>(rtrb::RingBuffer::new(capacity)),
        (_, SpscCalls::Blocking) => with_leading_blocking::<M, _>(contender, ONE_TO_ONE, Hide)?,
        _ => return None,
    })
}

/// An end that spins on its try-calls, in the same loops as rtrb's.
struct Polled<E>(E);

impl<M: Payload> Put<M> for Polled<spsc::Sender<M>> {
    #[inline(always)]
    fn put(&mut self, mut message: M) -> bool {
        loop {
            match self.0.try_send(message) {
                Err(TrySendError::Full(refused)) => message = refused,
                result => return result.is_ok(),
            }
            spin_loop();
        }
    }
}

impl<M: Payload> Take<M> for Polled<spsc::Receiver<M>> {
    #[inline(always)]
    fn take(&mut self) -> Option<M> {
        loop {
            match self.0.try_recv() {
                Err(TryRecvError::Empty) => spin_loop(),
                result => return result.ok(),
            }
        }
    }
}

trait PutSlice<M>: Send + 'static {
    /// Copies in as many as fit, and says how many. `None` means that the receiver has gone.
    fn put_slice(&mut self, messages: &[M]) -> Option<usize>;
}

trait TakeSlice<M>: Send + 'static {
    /// Copies out as many as are there, and says how many. `None` means that no more will come.
    fn take_slice(&mut self, buffer: &mut [M]) -> Option<usize>;
}

impl<M: Payload + Copy> PutSlice<M> for Polled<spsc::Sender<M>> {
    #[inline(always)]
    fn put_slice(&mut self, messages: &[M]) -> Option<usize> {
        match self.0.try_send_slice(messages) {
            Err(TrySendError::Full(())) => Some(0),
            result => result.ok(),
        }
    }
}

impl<M: Payload + Copy> TakeSlice<M> for Polled<spsc::Receiver<M>> {
    #[inline(always)]
    fn take_slice(&mut self, buffer: &mut [M]) -> Option<usize> {
        match self.0.try_recv_slice(buffer) {
            Err(TryRecvError::Empty) => Some(0),
            result => result.ok(),
        }
    }
}

impl<M: Payload + Copy> PutSlice<M> for rtrb::Producer<M> {
    #[inline(always)]
    fn put_slice(&mut self, messages: &[M]) -> Option<usize> {
        let count = self.push_partial_slice(messages).0.len();
        (count > 0 || !self.is_abandoned()).then_some(count)
    }
}

impl<M: Payload + Copy> TakeSlice<M> for rtrb::Consumer<M> {
    #[inline(always)]
    fn take_slice(&mut self, buffer: &mut [M]) -> Option<usize> {
        let count = self.pop_partial_slice(buffer).0.len();
        if count > 0 || !self.is_abandoned() {
            return Some(count);
        }
        // Ordering: pairs with the release in the producer's drop, after its last push.
        fence(Ordering::Acquire);
        Some(self.pop_partial_slice(buffer).0.len()).filter(|&count| count > 0)
    }
}

/// An end that moves slices. It serves one whole flood.
struct Sliced<E, M>(E, PhantomData<fn(M)>);

impl<M: Message + Copy, E: PutSlice<M>> Tx for Sliced<E, M> {
    fn put_run(&mut self, values: Range<u64>, window: &Window) -> u64 {
        let (mut next, mut batch) = (values.start, [M::new(0); BATCH]);
        while !window.is_over() {
            for (message, value) in batch.iter_mut().zip(next..) {
                *message = M::new(value);
            }
            let mut unsent = &batch[..];
            while !unsent.is_empty() {
                let Some(count) = self.0.put_slice(unsent) else {
                    return next;
                };
                if count == 0 {
                    spin_loop();
                }
                (unsent, next) = (&unsent[count..], next + count as u64);
            }
        }
        next
    }
}

impl<M: Message + Copy, E: TakeSlice<M>> Rx for Sliced<E, M> {
    fn take_run(&mut self, _: u64, tally: &mut Tally, window: &Window) -> Option<u64> {
        let (mut own, mut batch) = (*tally, [M::new(0); BATCH]);
        while let Some(count) = self.0.take_slice(&mut batch) {
            if count == 0 {
                spin_loop();
            }
            for message in &batch[..count] {
                own.receive(message.value(), window);
            }
        }
        *tally = own;
        None
    }
}
