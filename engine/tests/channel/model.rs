//! Seeded sequences of calls on one thread, each answer compared with a `VecDeque`'s.
//!
//! A ring starts two laps before its position counter wraps, so these cover the wrap too.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use fastrand::Rng;
use ringway::{Permit, Receiver, SelectedOperation, SendError, Sender, TryRecvError, TrySendError};

use crate::stalls::stalled_receive;
use crate::support::*;

/// The `Arc` counts the live messages.
type Message = (usize, Arc<()>);

struct Pair<'a> {
    tx: &'a Sender<Message>,
    rx: &'a Receiver<Message>,
    live: &'a Arc<()>,
    permits: Vec<Permit<'a, Message>>,
    /// Unfinished receives, with the message that each has won.
    receives: Vec<(SelectedOperation<'a>, usize)>,
    queue: VecDeque<usize>,
    capacity: usize,
    closed: bool,
    last: usize,
}

impl Pair<'_> {
    fn message(&mut self) -> Message {
        self.last += 1;
        (self.last, Arc::clone(self.live))
    }

    fn room(&self) -> usize {
        self.capacity - self.queue.len() - self.permits.len() - self.receives.len()
    }

    fn expected_room(&self) -> Result<(), TrySendError<()>> {
        match (self.closed, self.room()) {
            (true, _) => Err(TrySendError::Disconnected(())),
            (false, 0) => Err(TrySendError::Full(())),
            _ => Ok(()),
        }
    }

    fn expected_message(&mut self) -> Result<usize, TryRecvError> {
        self.queue.pop_front().ok_or(if self.closed {
            TryRecvError::Disconnected
        } else {
            TryRecvError::Empty
        })
    }

    fn send(&mut self, path: SendPath) {
        let expected = self.expected_room().map_err(|error| {
            if error.is_full() {
                Refusal::TimedOut
            } else {
                Refusal::Closed
            }
        });
        assert_eq!(
            path.send_by(self.tx, &mut Some(self.message()), Some(Instant::now())),
            expected,
            "{path:?}"
        );
        self.queue.extend(expected.map(|()| self.last));
    }

    fn send_many(&mut self, length: usize) {
        let mut batch: Vec<_> = (0..length).map(|_| self.message()).collect();
        let expected = self.expected_room().map(|()| length.min(self.room()));
        let mut numbers = batch
            .iter()
            .map(|message| message.0)
            .collect::<Vec<_>>()
            .into_iter();
        assert_eq!(self.tx.try_send_many(&mut batch), expected);
        self.queue
            .extend(numbers.by_ref().take(expected.unwrap_or(0)));
        assert!(batch.iter().map(|message| message.0).eq(numbers));
    }

    fn force_send(&mut self) {
        let outcome = self.tx.force_send(self.message());
        let expected = if self.closed {
            Err(self.last)
        } else {
            // With every place held by an unfinished operation, the oldest is the message itself.
            let full = self.room() == 0;
            self.queue.push_back(self.last);
            Ok(full.then(|| self.queue.pop_front().unwrap()))
        };
        assert_eq!(
            outcome
                .map(|old| old.map(|old| old.0))
                .map_err(|SendError(own)| own.0),
            expected
        );
    }

    fn reserve(&mut self) {
        let expected = self.expected_room();
        assert_eq!(
            self.tx
                .try_reserve()
                .map(|permit| self.permits.push(permit)),
            expected
        );
    }

    fn end_permit(&mut self, rng: &mut Rng) {
        let permit = self.permits.swap_remove(rng.usize(..self.permits.len()));
        if rng.bool() {
            assert_eq!(permit.send(self.message()).is_err(), self.closed);
            self.queue.extend((!self.closed).then_some(self.last));
        }
    }

    fn recv(&mut self, path: RecvPath) {
        let outcome = path
            .recv_by(self.rx, Some(Instant::now()))
            .map(|message| message.0);
        assert_eq!(
            outcome,
            self.expected_message().map_err(Refusal::from),
            "{path:?}"
        );
    }

    fn recv_many(&mut self, max: usize) {
        let mut batch = Vec::new();
        let expected = self.expected_message().map(|first| {
            let more = self.queue.drain(..self.queue.len().min(max - 1));
            [first].into_iter().chain(more).collect::<Vec<_>>()
        });
        let count = self.rx.try_recv_many(&mut batch, max);
        assert_eq!(
            count.map(|count| batch[..count].iter().map(|message| message.0).collect()),
            expected
        );
    }

    fn begin_receive(&mut self) {
        match (stalled_receive(self.rx), self.expected_message()) {
            (Some(operation), Ok(number)) => self.receives.push((operation, number)),
            (Some(operation), Err(TryRecvError::Disconnected)) => {
                assert!(operation.recv(self.rx).is_err())
            }
            (None, Err(TryRecvError::Empty)) => {}
            (operation, expected) => panic!("selected {operation:?}, but expected {expected:?}"),
        }
    }

    fn end_receive(&mut self, index: usize) {
        let (operation, number) = self.receives.swap_remove(index);
        assert_eq!(operation.recv(self.rx).unwrap().0, number);
    }

    fn check(&self) {
        let length = self.queue.len();
        assert_eq!(
            (self.tx.len(), self.rx.len(), self.rx.is_empty()),
            (length, length, length == 0)
        );
        assert_eq!(
            (self.tx.is_closed(), self.rx.is_closed()),
            (self.closed, self.closed)
        );
        assert!(self.closed || self.tx.is_full() == (self.room() == 0));
        assert_eq!(
            Arc::strong_count(self.live),
            1 + length + self.receives.len()
        );
    }

    fn run(&mut self, rng: &mut Rng, steps: usize) {
        let (sends, recvs) = (SendPath::timed(), RecvPath::timed());
        let longest_batch = self.capacity.min(300) + 2;
        let close_at = rng.usize(steps / 2..steps * 3 / 2);
        for step in 0..steps {
            match rng.u8(..16) {
                _ if step == close_at => self.closed = self.rx.close(),
                0..3 => self.send(sends[rng.usize(..sends.len())]),
                3 => self.send_many(rng.usize(1..longest_batch)),
                4 => self.force_send(),
                5..7 => self.reserve(),
                7..9 if !self.permits.is_empty() => self.end_permit(rng),
                9 => self.recv_many(rng.usize(1..longest_batch)),
                10 => self.begin_receive(),
                11..13 if !self.receives.is_empty() => {
                    self.end_receive(rng.usize(..self.receives.len()))
                }
                _ => self.recv(recvs[rng.usize(..recvs.len())]),
            }
            self.check();
        }
        (0..self.receives.len()).for_each(|_| self.end_receive(0));
    }
}

#[test]
fn a_channel_matches_a_queue() {
    let flavors = [0, 1, 2, 3, 4, 7, 256].map(|capacity| {
        if capacity == 0 {
            Flavor::Rendezvous
        } else {
            Flavor::Ring(capacity)
        }
    });
    seeds(40, |rng| {
        cases(flavors.into_iter().chain([Flavor::Unbounded]), |flavor| {
            let (live, (tx, rx)) = (Arc::new(()), flavor.channel());
            let capacity = flavor.capacity().unwrap_or(usize::MAX);
            let (permits, receives, queue) = Default::default();
            Pair {
                tx: &tx,
                rx: &rx,
                live: &live,
                permits,
                receives,
                queue,
                capacity,
                closed: false,
                last: 0,
            }
            .run(rng, size(400));
            drop(rx);
            assert_eq!(Arc::strong_count(&live), 1);
        });
    });
}
