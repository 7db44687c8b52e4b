//! The channel that is bounded by weight.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::task::Poll;
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use futures::StreamExt;
use ringway::{SendError, SendTimeoutError, TrySendError, block_on, select};
use ringway_combinators::{WeightedReceiver, WeightedSender, weighted};

use crate::by_hand::Probe;

/// A message is its own weight.
fn channel(limit: usize) -> (WeightedSender<usize>, WeightedReceiver<usize>) {
    weighted(limit, |&weight| weight)
}

type Receive = fn(&mut WeightedReceiver<usize>) -> Option<usize>;

const RECEIVES: [Receive; 5] = [
    |rx| rx.recv().ok(),
    |rx| rx.recv_timeout(Duration::MAX).ok(),
    |rx| block_on(rx.recv_async()).ok(),
    |rx| block_on(rx.next()),
    |rx| select! { recv(&mut *rx) -> it => it.ok() },
];

/// The messages, and the sends that wait, each with whether it has been given its room.
#[derive(Default)]
struct Model {
    limit: usize,
    queue: VecDeque<usize>,
    line: Vec<(usize, bool)>,
}

impl Model {
    fn charge(&self, weight: usize) -> usize {
        weight.min(self.limit.max(1))
    }

    fn used(&self) -> usize {
        let admitted = self.line.iter().filter(|it| it.1).map(|it| &it.0);
        self.queue
            .iter()
            .chain(admitted)
            .map(|&it| self.charge(it))
            .sum()
    }

    fn fits(&self, weight: usize) -> bool {
        self.charge(weight) <= self.limit.max(1) - self.used()
    }

    fn lets_in(&self, weight: usize) -> bool {
        weight == 0 || self.line.iter().all(|it| it.1) && self.fits(weight)
    }

    fn admit(&mut self) {
        while let Some(next) = self
            .line
            .iter()
            .position(|it| !it.1)
            .filter(|&it| self.fits(self.line[it].0))
        {
            self.line[next].1 = true;
        }
    }
}

#[test]
fn any_calls_agree_with_a_queue_and_a_line() {
    for seed in 0..3000 {
        let mut rng = Rng::with_seed(seed);
        let limit = *rng.choice(&[0, 1, 5, 10, 10, 1 << 30]).unwrap();
        let ((tx, mut rx), mut sends) = (channel(limit), Vec::new());
        let (mut model, monitor) = (
            Model {
                limit,
                ..Model::default()
            },
            rx.monitor(),
        );
        for _ in 0..80 {
            let (weight, which) = (
                *rng.choice(&[0, 1, 1, 2, 4, 9, usize::MAX]).unwrap(),
                rng.usize(..3),
            );
            match rng.u8(..10) {
                0..2 => {
                    let is_sent = match rng.bool() {
                        true => tx.try_send(weight).is_ok(),
                        false => tx.send_deadline(weight, Instant::now()).is_ok(),
                    };
                    assert_eq!(is_sent, model.lets_in(weight), "seed {seed}");
                    model.queue.extend(is_sent.then_some(weight));
                }
                2..4 => {
                    let (task, mut send) = (Probe::default(), tx.send_async(weight));
                    assert_eq!(
                        task.poll(&mut send).is_ready(),
                        model.lets_in(weight),
                        "seed {seed}"
                    );
                    if model.lets_in(weight) {
                        model.queue.push_back(weight);
                    } else {
                        model.line.push((weight, false));
                        sends.push((task, send, false));
                    }
                }
                4..6 if which < sends.len() => {
                    let (task, send, _) = &mut sends[which];
                    *task = Probe::default();
                    assert_eq!(
                        task.poll(send).is_ready(),
                        model.line[which].1,
                        "seed {seed}"
                    );
                    if model.line[which].1 {
                        model.queue.push_back(model.line.remove(which).0);
                        drop(sends.remove(which));
                    }
                }
                6 if which < sends.len() => {
                    assert_eq!(
                        sends.remove(which).1.cancel(),
                        Some(model.line.remove(which).0)
                    );
                }
                _ if model.queue.is_empty() => assert!(rx.try_recv().is_err()),
                _ => assert_eq!(
                    rng.choice(RECEIVES).unwrap()(&mut rx),
                    model.queue.pop_front()
                ),
            }
            model.admit();
            for ((task, _, is_woken), (_, has_room)) in sends.iter_mut().zip(&model.line) {
                *is_woken |= task.wakes() > 0;
                assert_eq!(is_woken, has_room, "seed {seed}");
            }
            let waiting = model.line.iter().filter(|it| !it.1).count();
            assert_eq!(
                (
                    tx.weight(),
                    rx.len(),
                    monitor.snapshot().unwrap().waiting_senders
                ),
                (model.used(), model.queue.len(), waiting),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn between_threads_the_limit_is_never_passed_and_nothing_is_lost() {
    const LIMIT: usize = 50;
    for seed in 0..30 {
        let ((tx, rx), weighings) = {
            let weighings = Arc::new(AtomicUsize::new(0));
            let count = Arc::clone(&weighings);
            (
                weighted(LIMIT, move |&weight: &usize| {
                    (count.fetch_add(1, SeqCst), weight).1
                }),
                weighings,
            )
        };
        // A send adds once it has ended, and a receive takes away before it begins. So this is never
        // more than is in the channel.
        let (inside, calls) = (
            &std::sync::atomic::AtomicIsize::new(0),
            &AtomicUsize::new(0),
        );
        let (sent, received) = thread::scope(|scope| {
            let senders = [0, 1, 2].map(|sender| {
                let (tx, mut rng) = (tx.clone(), Rng::with_seed(3 * seed + sender));
                scope.spawn(move || {
                    let send = |_| {
                        let weight = *rng.choice(&[0, 1, 7, 7, 30, LIMIT]).unwrap();
                        calls.fetch_add(1, SeqCst);
                        let is_sent = match rng.u8(..5) {
                            0 => tx.try_send(weight).is_ok(),
                            1 => tx.send_timeout(weight, Duration::from_micros(20)).is_ok(),
                            2 => block_on(tx.send_async(weight)).is_ok(),
                            3 => Probe::default().poll(tx.send_async(weight)).is_ready(),
                            _ => tx.send(weight).is_ok(),
                        };
                        let weight = if is_sent { weight } else { 0 };
                        assert!(
                            inside.fetch_add(weight as isize, SeqCst) + weight as isize
                                <= LIMIT as isize
                        );
                        weight
                    };
                    (0..500).map(send).sum::<usize>()
                })
            });
            drop(tx);
            let (mut rx, mut rng, mut received) = (rx, Rng::with_seed(seed), 0);
            loop {
                // It cannot know the weight beforehand, so it takes away the most.
                inside.fetch_sub(LIMIT as isize, SeqCst);
                let Some(weight) = rng.choice(RECEIVES).unwrap()(&mut rx) else {
                    break;
                };
                assert!(inside.fetch_add((LIMIT - weight) as isize, SeqCst) <= weight as isize);
                received += weight;
                rng.bool().then(thread::yield_now);
            }
            assert_eq!(rx.weight(), 0);
            (
                senders.map(|it| it.join().unwrap()).iter().sum::<usize>(),
                received,
            )
        });
        assert_eq!(
            (sent, weighings.load(SeqCst)),
            (received, calls.load(SeqCst))
        );
    }
}

#[test]
fn a_heavy_message_is_not_starved_by_light_ones() {
    let (tx, rx) = channel(10);
    (0..5).for_each(|_| tx.send(2).unwrap());
    let (task, mut heavy) = (Probe::default(), tx.send_async(1000));
    assert!(task.poll(&mut heavy).is_pending());
    for _ in 0..5 {
        assert_eq!(
            (task.wakes(), rx.recv(), tx.try_send(1)),
            (0, Ok(2), Err(TrySendError::Full(1)))
        );
    }
    assert_eq!((task.wakes(), task.poll(heavy)), (1, Poll::Ready(Ok(()))));
}

#[test]
fn every_way_to_close_hands_back_the_messages_that_wait() {
    for ending in 0..3 {
        let (tx, rx) = channel(5);
        tx.send(5).unwrap();
        let (task, mut send) = (Probe::default(), tx.send_async(1));
        assert!(task.poll(&mut send).is_pending());
        let rx = thread::scope(|scope| {
            let blocked = scope.spawn(|| tx.send_timeout(2, Duration::MAX));
            while tx.monitor().snapshot().unwrap().waiting_senders < 2 {
                thread::yield_now();
            }
            assert!(ending != 0 || tx.close());
            assert!(ending != 1 || rx.close());
            let rx = (ending < 2).then_some(rx);
            assert_eq!(
                blocked.join().unwrap(),
                Err(SendTimeoutError::Disconnected(2))
            );
            rx
        });
        assert_eq!(tx.monitor().snapshot().unwrap().waiting_senders, 0);
        assert_eq!(
            (task.wakes(), task.poll(send)),
            (1, Poll::Ready(Err(SendError(1))))
        );
        assert_eq!(
            [0, 9].map(|it| tx.try_send(it)),
            [0, 9].map(|it| Err(TrySendError::Disconnected(it)))
        );
        assert!(rx.is_none_or(|rx| rx.iter().eq([5])));
        assert_eq!((tx.len(), tx.weight()), (0, 0));
    }
}
