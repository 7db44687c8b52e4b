//! Seeded crowds of threads on every path at once, with timeouts, cancellation, selects, forced
//! sends, closes and panics. The seed fixes the shape and each thread's choices, not the schedule.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use ringway::{Receiver, Select, SelectedOperation, Sender, WaitStrategy};

use crate::support::*;

#[derive(Default)]
struct Fate {
    sent: AtomicU8,
    received: AtomicU8,
    dropped: AtomicU8,
}

/// Without padding it is one word.
struct Message<'a, const PAD: usize>(Box<Contents<'a>>, [u8; PAD]);

struct Contents<'a> {
    producer: usize,
    number: usize,
    fate: &'a Fate,
}

impl Drop for Contents<'_> {
    fn drop(&mut self) {
        self.fate.dropped.fetch_add(1, Relaxed);
    }
}

#[derive(Debug)]
struct Shape {
    flavors: [Flavor; 2],
    strategy: WaitStrategy,
    producers: usize,
    consumers: usize,
    messages_each: usize,
    /// One wait in this many has no deadline. Only those can reveal a lost wake-up.
    endless_one_in: u8,
    /// The number of received messages at which the channels are closed.
    close_after: usize,
}

impl Shape {
    fn random(rng: &mut Rng) -> Self {
        let flavors = [
            Flavor::Rendezvous,
            Flavor::Rendezvous,
            Flavor::Ring(1),
            Flavor::Ring(2),
            Flavor::Ring(7),
            Flavor::Ring(64),
            Flavor::Unbounded,
            Flavor::Growing(2),
            Flavor::Flume(2),
        ];
        let most = rng.choice([2, 4, size(16)]).unwrap();
        let (producers, consumers) = (rng.usize(1..=most), rng.usize(1..=most));
        let messages_each = size(1000).div_ceil(producers);
        let total = producers * messages_each;
        // Crowds of spinners would only wait for the scheduler.
        let strategies = if producers + consumers <= 4 {
            &STRATEGIES[..]
        } else {
            &[WaitStrategy::Adaptive, WaitStrategy::Park]
        };
        Self {
            flavors: [(); 2].map(|()| rng.choice(flavors).unwrap()),
            strategy: *rng.choice(strategies).unwrap(),
            producers,
            consumers,
            messages_each,
            endless_one_in: rng.u8(1..4),
            close_after: if rng.u8(..3) == 0 {
                rng.usize(1..=total)
            } else {
                total
            },
        }
    }
}

/// Two channels. Either side may always select on both; with `single`, it may also use the first
/// alone, and producers then keep off the second so that no consumer waits on the wrong one.
struct Run<'a, const PAD: usize> {
    shape: &'a Shape,
    single: bool,
    txs: [Sender<Message<'a, PAD>>; 2],
    rxs: [Receiver<Message<'a, PAD>>; 2],
    received: AtomicUsize,
}

impl<'a, const PAD: usize> Run<'a, PAD> {
    fn deadline(&self, rng: &mut Rng, may_be_endless: bool) -> Option<Instant> {
        let endless = may_be_endless && rng.u8(..self.shape.endless_one_in) == 0;
        (!endless).then(|| Instant::now() + Duration::from_micros(rng.u64(..80)))
    }

    fn select<'s>(
        mut select: Select<'s>,
        rng: &mut Rng,
        deadline: Option<Instant>,
    ) -> Result<SelectedOperation<'s>, Refusal> {
        let deadline = deadline.unwrap_or_else(far_future);
        let operation = if rng.bool() {
            select.select_deadline(deadline).ok()
        } else {
            ringway::block_on_deadline(select.select_async(), deadline)
        };
        operation.ok_or(Refusal::TimedOut)
    }

    /// Leaves a wait behind whose waker panics, polls it once more, and cancels it.
    fn wait_with_a_broken_waker<R>(future: impl Future<Output = R>) -> Option<R> {
        let (mut task, waker) = (Task::new(future), waker_from(quiet_panic));
        (0..2).find_map(|_| match task.poll_with(&waker) {
            std::task::Poll::Ready(output) => Some(output),
            std::task::Poll::Pending => None,
        })
    }

    fn count(&self, message: &Message<'_, PAD>) {
        assert_eq!(
            message.0.fate.received.fetch_add(1, Relaxed),
            0,
            "received twice"
        );
        if self.received.fetch_add(1, Relaxed) + 1 == self.shape.close_after {
            self.rxs.iter().for_each(|rx| assert!(rx.close()));
        }
    }

    fn try_to_send(
        &self,
        rng: &mut Rng,
        paths: &[SendPath],
        unsent: &mut Option<Message<'a, PAD>>,
    ) -> Result<(), Refusal> {
        let tx = &self.txs[if self.single { 0 } else { rng.usize(..2) }];
        match rng.u8(..16) {
            0 => {
                let own = unsent.as_ref().unwrap().0.fate;
                match tx.force_send(unsent.take().unwrap()) {
                    Ok(Some(back)) if std::ptr::eq(back.0.fate, own) => *unsent = Some(back),
                    Ok(displaced) => displaced.iter().for_each(|message| self.count(message)),
                    Err(error) => *unsent = Some(error.0),
                }
            }
            1 => {
                _ = Self::wait_with_a_broken_waker(
                    rng.choice(AsyncSend::ALL).unwrap().send_from(tx, unsent),
                )
            }
            2 => {
                // The thread panics while it holds room.
                let mut select = Select::new();
                select.send(tx);
                let (as_permit, deadline) = (rng.bool(), self.deadline(rng, false));
                _ = catch_unwind(AssertUnwindSafe(|| {
                    let _room = if as_permit {
                        Ok(tx.try_reserve())
                    } else {
                        Err(Self::select(select, rng, deadline))
                    };
                    quiet_panic();
                }));
            }
            3..7 if !self.single => {
                let mut select = Select::new();
                self.txs.iter().for_each(|tx| _ = select.send(tx));
                let deadline = self.deadline(rng, true);
                let operation = Self::select(select, rng, deadline)?;
                let tx = &self.txs[operation.index()];
                *unsent = operation
                    .send(tx, unsent.take().unwrap())
                    .err()
                    .map(|error| error.0);
            }
            _ => {
                let path = *rng.choice(paths).unwrap();
                let polls = matches!(
                    path,
                    SendPath::Try | SendPath::TryBatch | SendPath::TryPermit | SendPath::TrySelect
                );
                return path.send_by(tx, unsent, self.deadline(rng, !polls));
            }
        }
        if unsent.is_none() {
            Ok(())
        } else {
            Err(Refusal::TimedOut)
        }
    }

    fn produce(&self, rng: &mut Rng, producer: usize, fates: &'a [Fate]) {
        let paths = SendPath::all();
        let mut closed = false;
        for (number, fate) in fates.iter().enumerate() {
            let mut unsent = Some(Message(
                Box::new(Contents {
                    producer,
                    number,
                    fate,
                }),
                [0; PAD],
            ));
            while unsent.is_some() && !closed {
                closed = self.try_to_send(rng, &paths, &mut unsent) == Err(Refusal::Closed);
            }
            fate.sent.store(unsent.is_none().into(), Relaxed);
        }
    }

    /// Appends to `batch`, and returns the channel that it came from.
    fn try_to_receive(
        &self,
        rng: &mut Rng,
        paths: &[RecvPath],
        batch: &mut Vec<Message<'a, PAD>>,
    ) -> Result<usize, Refusal> {
        let channel = if self.single { 0 } else { rng.usize(..2) };
        let rx = &self.rxs[channel];
        match rng.u8(..16) {
            0 => batch.extend(
                Self::wait_with_a_broken_waker(rng.choice(AsyncRecv::ALL).unwrap().recv(rx))
                    .transpose()?,
            ),
            1 => _ = rx.try_recv_many(batch, rng.usize(1..10))?,
            2..7 => {
                let mut select = Select::new();
                self.rxs.iter().for_each(|rx| _ = select.recv(rx));
                let deadline = self.deadline(rng, true);
                let operation = Self::select(select, rng, deadline)?;
                let channel = operation.index();
                batch.push(
                    operation
                        .recv(&self.rxs[channel])
                        .or(Err(Refusal::Closed))?,
                );
                return Ok(channel);
            }
            _ => {
                // At capacity 0, a receiver that only looks never meets a sender that only looks.
                let path = *rng.choice(paths).unwrap();
                batch.push(path.recv_by(
                    rx,
                    self.deadline(rng, self.single && path.announces_itself()),
                )?);
            }
        }
        Ok(channel)
    }

    fn consume(&self, rng: &mut Rng) {
        let paths = if self.single {
            RecvPath::all()
        } else {
            RecvPath::timed()
        };
        let mut latest = vec![[None; 2]; self.shape.producers];
        let mut batch = Vec::new();
        loop {
            let channel = match self.try_to_receive(rng, &paths, &mut batch) {
                Ok(channel) => channel,
                Err(Refusal::TimedOut) => continue,
                Err(Refusal::Closed) => return,
            };
            for message in batch.drain(..) {
                let previous = latest[message.0.producer][channel].replace(message.0.number);
                assert!(previous < Some(message.0.number), "out of order");
                self.count(&message);
            }
        }
    }
}

fn run_a_crowd<const PAD: usize>(rng: &mut Rng) {
    let shape = &Shape::random(rng);
    let _case = Case::begin(shape);
    let fates = Vec::from_iter((0..shape.producers * shape.messages_each).map(|_| Fate::default()));
    let [(tx0, rx0), (tx1, rx1)] = shape
        .flavors
        .map(|flavor| flavor.channel_with(shape.strategy));
    let run = Run::<PAD> {
        shape,
        single: rng.bool(),
        txs: [tx0, tx1],
        rxs: [rx0, rx1],
        received: AtomicUsize::new(0),
    };
    // Polled once, and never again. At capacity 0 the stream stands for a receiver all along.
    let idle_streams = run
        .rxs
        .each_ref()
        .map(|rx| Task::pending(AsyncRecv::Stream.recv(rx)));
    thread::scope(|scope| {
        for (producer, fates) in fates.chunks(shape.messages_each).enumerate() {
            let (run, mut rng) = (&run, rng.fork());
            scope.spawn(move || run.produce(&mut rng, producer, fates));
        }
        for _ in 0..shape.consumers {
            let (run, mut rng) = (&run, rng.fork());
            scope.spawn(move || run.consume(&mut rng));
        }
    });
    drop(idle_streams);
    // A consumer leaves when one channel ends, so the other may still hold messages.
    run.rxs
        .iter()
        .flatten()
        .for_each(|message| run.count(&message));
    assert!(run.received.load(Relaxed) >= shape.close_after);
    for fate in &fates {
        assert_eq!(
            (fate.received.load(Relaxed), fate.dropped.load(Relaxed)),
            (fate.sent.load(Relaxed), 1)
        );
    }
}

#[test]
fn crowds_lose_duplicate_and_reorder_nothing() {
    seeds(60, |rng| match rng.bool() {
        true => run_a_crowd::<0>(rng),
        false => run_a_crowd::<16>(rng),
    });
}
