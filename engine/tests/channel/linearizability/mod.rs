//! Promises 1 to 3 under real concurrency: recorded histories must be those of a bounded FIFO.

mod batches;
mod checker;

use std::sync::Barrier;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread;

use checker::Step::{self, *};
use checker::{Call, check};
use fastrand::Rng;
use ringway::{Permit, Receiver, SelectedOperation, Sender, TryRecvError, TrySendError, bounded};

use crate::stalls::stalled_receive;
use crate::support::*;

type Readings = Vec<Vec<Step>>;

const LARGEST_BATCH: u32 = 4;

fn sent(message: u32) -> Vec<Step> {
    vec![Claim, Publish(message)]
}

fn received(message: u32) -> Vec<Step> {
    vec![Take(message), Release]
}

/// A send that meets the close may have held a place until then.
fn refused<T>(error: TrySendError<T>) -> Readings {
    if error.is_full() {
        vec![vec![SeeFull]]
    } else {
        vec![vec![SeeClosed], vec![Claim, SeeClosed]]
    }
}

fn no_message(error: TryRecvError) -> Readings {
    vec![vec![if error.is_empty() {
        SeeEmpty
    } else {
        SeeDrained
    }]]
}

/// A forced send moves two messages, and may hold a place for each at once.
fn displaced(oldest: u32, last: Step) -> Readings {
    vec![
        vec![SeeNoRoom, Take(oldest), last],
        vec![SeeNoRoom, Take(oldest), Claim, Release, last],
    ]
}

struct Recorder<'a> {
    tx: &'a Sender<u32>,
    rx: &'a Receiver<u32>,
    clock: &'a AtomicU64,
    calls: Vec<Call>,
    permit: Option<Permit<'a, u32>>,
    /// An unfinished receive, and the index of the call that began it.
    receive: Option<(SelectedOperation<'a>, usize)>,
    last: u32,
    /// How many calls in four are batches. Runs last long only where nearly all are.
    batching: u8,
}

impl Recorder<'_> {
    /// Times `call` alone, so that the bookkeeping does not widen its interval.
    fn record<R>(
        &mut self,
        call: impl FnOnce() -> R,
        explain: impl FnOnce(&mut Self, R) -> Readings,
    ) {
        let start = self.clock.fetch_add(1, SeqCst);
        let result = call();
        let end = self.clock.fetch_add(1, SeqCst);
        let readings = explain(self, result);
        self.calls.push(Call {
            start,
            end,
            readings,
        });
    }

    fn end_receive(&mut self) {
        let (rx, Some((operation, began))) = (self.rx, self.receive.take()) else {
            return;
        };
        self.record(
            || operation.recv(rx),
            |this, message| {
                this.calls[began].readings = vec![vec![message.map_or(SeeDrained, Take)]];
                vec![vec![if message.is_ok() { Release } else { SeeClosed }]]
            },
        );
    }

    fn batch(&mut self, rng: &mut Rng) {
        let (tx, rx, size) = (self.tx, self.rx, rng.u32(1..=LARGEST_BATCH));
        if rng.bool() {
            let offered = self.last..self.last + size;
            let mut batch = Vec::from_iter(offered.clone());
            self.record(
                || tx.try_send_many(&mut batch),
                |_, result| {
                    let count = result.unwrap_or(0);
                    batches::sent(offered, count as u32, result.err())
                },
            );
        } else {
            let mut batch = Vec::with_capacity(size as usize);
            self.record(
                || rx.try_recv_many(&mut batch, size as usize).map(|_| batch),
                |_, result| result.map_or_else(no_message, |batch| batches::received(&batch)),
            );
        }
    }

    fn step(&mut self, rng: &mut Rng) {
        let (tx, rx) = (self.tx, self.rx);
        self.last += LARGEST_BATCH;
        let own = self.last;
        match rng.u8(..16) {
            _ if rng.u8(..4) < self.batching => self.batch(rng),
            0..5 => self.record(
                || tx.try_send(own),
                |_, result| result.map_or_else(refused, |()| vec![sent(own)]),
            ),
            5..10 => self.record(
                || rx.try_recv(),
                |_, result| result.map_or_else(no_message, |message| vec![received(message)]),
            ),
            10 => self.record(|| rx.len(), |_, length| vec![vec![SeeLength(length)]]),
            11 => self.record(
                || tx.force_send(own),
                |_, result| match result {
                    Ok(None) => vec![sent(own)],
                    Ok(Some(oldest)) if oldest == own => vec![vec![SeeAllHeld]],
                    Ok(Some(oldest)) => displaced(oldest, Publish(own)),
                    Err(_) => refused(TrySendError::Disconnected(())),
                },
            ),
            12 if self.receive.is_some() => self.end_receive(),
            12 => self.record(
                || stalled_receive(rx),
                |this, operation| {
                    // If there is an operation, `end_receive` learns its message and rewrites this.
                    this.receive = operation.map(|operation| (operation, this.calls.len()));
                    vec![vec![SeeEmpty]]
                },
            ),
            _ => match self.permit.take() {
                None => self.record(
                    || tx.try_reserve(),
                    |this, result| {
                        result.map_or_else(refused, |permit| {
                            this.permit = Some(permit);
                            vec![vec![SeeOpen, Claim]]
                        })
                    },
                ),
                Some(permit) if rng.bool() => {
                    self.record(|| drop(permit), |_, ()| vec![vec![Release]])
                }
                Some(permit) => self.record(
                    || permit.send(own),
                    |_, result| {
                        vec![vec![if result.is_ok() {
                            Publish(own)
                        } else {
                            SeeClosed
                        }]]
                    },
                ),
            },
        }
    }
}

fn record_history(rng: &mut Rng, capacity: usize, threads: u32, calls: usize) -> Vec<Vec<Call>> {
    let (tx, rx) = &bounded(capacity);
    let (clock, barrier) = (&AtomicU64::new(0), &Barrier::new(threads as usize));
    // By the clock and not by a thread's own count, or one fast thread would close early.
    let close_at = rng.u64(150..220) * (calls as u64) * u64::from(threads) / 100;
    let batching = rng.u8(1..=4);
    thread::scope(|scope| {
        let recorders = Vec::from_iter((0..threads).map(|thread| {
            let mut rng = rng.fork();
            scope.spawn(move || {
                let mut recorder = Recorder {
                    tx,
                    rx,
                    clock,
                    calls: Vec::new(),
                    permit: None,
                    receive: None,
                    last: thread << 24,
                    batching,
                };
                barrier.wait();
                for _ in 0..calls {
                    recorder.step(&mut rng);
                    if clock.load(SeqCst) > close_at && rng.u8(..16) == 0 {
                        recorder.record(
                            || tx.close(),
                            |_, first| vec![vec![if first { Close } else { SeeClosed }]],
                        );
                    }
                    if rng.u8(..) == 0 {
                        thread::yield_now();
                    }
                }
                recorder.end_receive();
                if let Some(permit) = recorder.permit.take() {
                    recorder.record(|| drop(permit), |_, ()| vec![vec![Release]]);
                }
                recorder.calls
            })
        }));
        recorders
            .into_iter()
            .map(|recorder| recorder.join().unwrap())
            .collect()
    })
}

#[test]
fn recorded_histories_are_those_of_a_bounded_queue() {
    let (mut calls, mut overlapping) = (0, 0);
    seeds(40, |rng| {
        let (capacity, threads) = (rng.usize(1..10), rng.u32(2..5));
        let history = record_history(rng, capacity, threads, size(1000));
        if let Err(stuck) = check(&history, capacity) {
            let context = history
                .iter()
                .zip(stuck)
                .map(|(calls, next)| &calls[next.saturating_sub(3)..calls.len().min(next + 2)]);
            panic!(
                "no order explains capacity {capacity} around {:#?}",
                Vec::from_iter(context.map(|calls| format!("{calls:?}")))
            );
        }
        calls += history.iter().flatten().count();
        overlapping += history
            .iter()
            .flatten()
            .filter(|call| call.end > call.start + 1)
            .count();
    });
    println!("{overlapping} of {calls} calls overlapped another thread's");
}

/// Checks calls given as `(start, end, steps)`, each on a thread of its own.
fn accepts(capacity: usize, calls: &[(u64, u64, Vec<Step>)]) -> bool {
    let threads = calls.iter().cloned().map(|(start, end, steps)| {
        vec![Call {
            start,
            end,
            readings: vec![steps],
        }]
    });
    check(&Vec::from_iter(threads), capacity).is_ok()
}

#[test]
fn the_checker_rejects_bad_sequential_histories() {
    let histories = [
        ("reordered", vec![sent(1), sent(2), received(2)]),
        ("duplicated", vec![sent(1), received(1), received(1)]),
        ("invented", vec![received(1), sent(1)]),
        ("false Empty", vec![sent(1), vec![SeeEmpty]]),
        ("false Full", vec![sent(1), vec![SeeFull]]),
        ("over capacity", vec![sent(1), sent(2), sent(3)]),
        (
            "room not given back",
            vec![sent(1), sent(2), received(1), vec![SeeFull]],
        ),
        ("wrong length", vec![sent(1), vec![SeeLength(2)]]),
        ("sent after the close", vec![vec![Close], sent(1)]),
        (
            "error before the last message",
            vec![sent(1), vec![Close], vec![SeeDrained]],
        ),
        (
            "displaced with room",
            vec![sent(1), displaced(1, Publish(2)).remove(0)],
        ),
    ];
    cases(histories, |(_, calls)| {
        let timed = Vec::from_iter((0..).zip(calls).map(|(n, steps)| (2 * n, 2 * n + 1, steps)));
        assert!(!accepts(2, &timed));
    });
}

#[test]
fn the_checker_allows_a_call_in_flight_its_own_place_and_no_more() {
    let slow_send = (0, 9, sent(1));
    assert!(accepts(
        2,
        &[
            slow_send.clone(),
            (1, 2, sent(2)),
            (3, 4, vec![SeeFull]),
            (5, 6, received(2))
        ]
    ));
    assert!(!accepts(
        3,
        &[slow_send.clone(), (1, 2, sent(2)), (3, 4, vec![SeeFull])]
    ));
    // A stalled send may not hide a later one that has returned.
    assert!(!accepts(
        2,
        &[slow_send.clone(), (1, 2, sent(2)), (3, 4, vec![SeeEmpty])]
    ));
    // A place once claimed is not lent out again.
    assert!(!accepts(
        1,
        &[
            slow_send,
            (1, 2, vec![SeeFull]),
            (3, 4, sent(2)),
            (5, 6, received(2))
        ]
    ));

    let slow_receive = [(0, 1, sent(1)), (2, 9, received(1)), (3, 4, vec![SeeEmpty])];
    assert!(accepts(
        1,
        &[&slow_receive[..], &[(5, 6, vec![SeeFull])]].concat()
    ));
    assert!(!accepts(
        1,
        &[&slow_receive[..], &[(10, 11, vec![SeeFull])]].concat()
    ));
}

#[test]
fn the_checker_rejects_a_real_history_once_it_is_falsified() {
    seeds(5, |rng| {
        let mut history = record_history(rng, 2, 3, size(200));
        assert_eq!(check(&history, 2), Ok(()));
        // One receive is replayed at the very end.
        let replayed = history
            .iter()
            .flatten()
            .find(|call| matches!(call.readings[0][0], Take(_)))
            .cloned();
        let readings = replayed.map_or_else(|| vec![received(0)], |call| call.readings);
        history[0].push(Call {
            start: u64::MAX - 1,
            end: u64::MAX,
            readings,
        });
        assert!(check(&history, 2).is_err());
    });
}
