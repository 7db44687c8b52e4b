//! Threads that send as fast as they can, and threads that count what arrives.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use super::Crew;
use super::ends::{Hidden, Rx, Tx, hide_rx, hide_tx, only_pair};
use super::tally::{Checksum, Report, Tally, first_value};
use crate::contenders::libraries::{Library, LibraryJob};
use crate::contenders::{BlockingJob, Contender, Ends, Message, Put, Shape, Take};
use crate::harness::{Place, Window};

/// The number of messages in a batch.
pub const BATCH: usize = 64;

/// Senders to an unbounded channel pause while it holds this many, and look once in each run.
const BACKLOG: u64 = 1 << 16;
const RUN: u64 = 1 << 10;

/// Where the senders and the receivers go: one of each is pinned, and a crowd is not.
pub fn places(senders: usize, receivers: usize) -> (Place, Place) {
    match (senders, receivers) {
        (1, 1) => (Place::Sender, Place::Receiver),
        _ => (Place::Free, Place::Free),
    }
}

pub fn start_sender(crew: &mut Crew, place: Place, index: usize, mut tx: Box<dyn Tx>) {
    let first = first_value(index);
    crew.thread(place, move |window| {
        Tally::of_sender(first..tx.put_run(first..u64::MAX, window)).into()
    });
}

pub fn start_receiver(crew: &mut Crew, place: Place, mut rx: Box<dyn Rx>) {
    crew.thread(place, move |window| {
        let mut tally = Tally::default();
        rx.take_run(u64::MAX, &mut tally, window);
        tally.into()
    });
}

/// A thread for each end.
pub fn flood(crew: &mut Crew, (senders, receivers): Hidden) {
    let (sending, receiving) = places(senders.len(), receivers.len());
    for rx in receivers {
        start_receiver(crew, receiving, rx);
    }
    for (index, tx) in senders.into_iter().enumerate() {
        start_sender(crew, sending, index, tx);
    }
}

/// The same, with a limit on the backlog. Without one, the figure would leave out the work that
/// the senders had piled up, and a long sample would use all memory.
pub fn flood_unbounded(crew: &mut Crew, (senders, receivers): Hidden) {
    let (sending, receiving) = places(senders.len(), receivers.len());
    // Ordering: a count that guards no data, so it is relaxed throughout.
    let backlog = Arc::new(AtomicU64::new(0));
    for mut rx in receivers {
        let backlog = backlog.clone();
        crew.thread(receiving, move |window| {
            let mut tally = Tally::default();
            while rx.take_run(RUN, &mut tally, window).is_some() {
                backlog.fetch_sub(RUN, Ordering::Relaxed);
            }
            tally.into()
        });
    }
    for (index, mut tx) in senders.into_iter().enumerate() {
        let (backlog, first) = (backlog.clone(), first_value(index));
        crew.thread(sending, move |window| {
            let mut next = first;
            while !window.is_over() {
                if backlog.load(Ordering::Relaxed) < BACKLOG {
                    backlog.fetch_add(RUN, Ordering::Relaxed);
                    next = tx.put_run(next..next + RUN, window);
                } else {
                    thread::yield_now();
                }
            }
            Tally::of_sender(first..next).into()
        });
    }
}

/// Opens an unbounded channel, whatever the shape's capacity.
pub struct Unbounded<M>(pub Shape, pub std::marker::PhantomData<M>);

impl<M: Message> LibraryJob for Unbounded<M> {
    type Output = Hidden;

    fn run<L: Library>(self) -> Hidden {
        let (tx, rx) = L::unbounded::<M>();
        let senders = (0..self.0.senders).map(|_| hide_tx(tx.clone()));
        let receivers = (0..self.0.receivers).map(|_| hide_rx(rx.clone()));
        (senders.collect(), receivers.collect())
    }
}

/// One thread that sends a message and then receives it.
pub struct Uncontended<'a>(pub &'a mut Crew);

impl BlockingJob<u64> for Uncontended<'_> {
    type Output = ();

    fn run<S: Put<u64>, R: Take<u64>>(self, open: impl Fn() -> Ends<S, R>) {
        let (mut tx, mut rx) = only_pair(open());
        self.0.thread(Place::Sender, move |window| {
            repeat(window, |value| tx.put(value).then(|| rx.take())?)
        });
    }
}

/// Until the window is over, gives `trip` one value after another, and counts what comes back.
#[inline(always)]
pub fn repeat(window: &Window, mut trip: impl FnMut(u64) -> Option<u64>) -> Report {
    let (mut tally, mut next) = (Tally::default(), 0);
    while !window.is_over() {
        next += 1;
        let Some(value) = trip(next - 1) else { break };
        tally.receive(value, window);
    }
    tally.sent = Checksum::of(0..next);
    tally.into()
}

/// An end, as a call that empties or fills a batch. It serves one whole flood.
struct Batched<F>(F);

impl<F: FnMut(&mut Vec<u64>) -> bool + Send> Tx for Batched<F> {
    fn put_run(&mut self, values: Range<u64>, window: &Window) -> u64 {
        let (mut next, mut batch) = (values.start, Vec::with_capacity(BATCH));
        while !window.is_over() {
            batch.extend(next..next + BATCH as u64);
            next += BATCH as u64;
            if !self.0(&mut batch) {
                break;
            }
        }
        next
    }
}

impl<F: FnMut(&mut Vec<u64>) -> bool + Send> Rx for Batched<F> {
    fn take_run(&mut self, _: u64, tally: &mut Tally, window: &Window) -> Option<u64> {
        let (mut own, mut batch) = (*tally, Vec::with_capacity(BATCH));
        while self.0(&mut batch) {
            batch.drain(..).for_each(|value| own.receive(value, window));
        }
        *tally = own;
        None
    }
}

/// Ends for a [`flood`] that use the contender's batch calls, if it has any.
pub fn batched(contender: Contender, shape: Shape) -> Option<Hidden> {
    fn copies<F: Clone>(call: F, count: usize) -> impl Iterator<Item = Box<Batched<F>>> {
        std::iter::repeat_n(call, count).map(|call| Box::new(Batched(call)))
    }
    fn singly(tx: impl Put<u64> + Clone, shape: Shape) -> Vec<Box<dyn Tx>> {
        std::iter::repeat_n(tx, shape.senders)
            .map(hide_tx)
            .collect()
    }
    Some(match contender {
        Contender::Ringway => {
            let (tx, rx) = ringway::bounded(shape.capacity);
            let put = move |batch: &mut Vec<u64>| tx.send_many(batch).is_ok();
            let take = move |batch: &mut Vec<u64>| rx.recv_many(batch, BATCH).is_ok();
            let receivers = copies(take, shape.receivers).map(|rx| rx as _);
            (
                copies(put, shape.senders).map(|tx| tx as _).collect(),
                receivers.collect(),
            )
        }
        // These two can only take all that is there, once a first message has been waited for.
        Contender::Kanal => {
            let (tx, rx) = kanal::bounded(shape.capacity);
            let take = move |batch: &mut Vec<u64>| {
                rx.recv().map(|first| batch.push(first)).is_ok() && rx.drain_into(batch).is_ok()
            };
            (
                singly(tx, shape),
                copies(take, shape.receivers).map(|rx| rx as _).collect(),
            )
        }
        Contender::Flume => {
            let (tx, rx) = flume::bounded(shape.capacity);
            let take = move |batch: &mut Vec<u64>| {
                let first = rx.recv();
                batch.extend(first.into_iter().chain(rx.drain()));
                !batch.is_empty()
            };
            (
                singly(tx, shape),
                copies(take, shape.receivers).map(|rx| rx as _).collect(),
            )
        }
        Contender::Tokio => {
            let (tx, mut rx) = tokio::sync::mpsc::channel(shape.capacity);
            let put = move |batch: &mut Vec<u64>| {
                let permits = tx.try_reserve_many(batch.len()).ok();
                let wait = || futures::executor::block_on(tx.reserve_many(batch.len())).ok();
                let Some(permits) = permits.or_else(wait) else {
                    return false;
                };
                permits
                    .zip(batch.drain(..))
                    .for_each(|(permit, value)| permit.send(value));
                true
            };
            let take = move |batch: &mut Vec<u64>| rx.blocking_recv_many(batch, BATCH) > 0;
            let senders = copies(put, shape.senders).map(|tx| tx as _);
            (senders.collect(), vec![Box::new(Batched(take)) as _])
        }
        _ => return None,
    })
}
