//! A bounded channel allocates nothing for a message, whether or not the call has to wait.

use std::future::poll_fn;
use std::thread;
use std::time::Duration;

use futures::{SinkExt, StreamExt};
use ringway::{Receiver, Select, Sender, Watcher, block_on, never, select};

use crate::counting::{Usage, measure};
use crate::support::*;

/// Prepares one side. The result moves `BATCH` messages each time that it is called.
type Side<H> = (&'static str, for<'a> fn(&'a H) -> Box<dyn FnMut() + 'a>);

const BATCH: usize = 4;
const LONG: Duration = Duration::from_secs(3600);

fn singly<'a>(mut one: impl FnMut() + 'a) -> Box<dyn FnMut() + 'a> {
    Box::new(move || (0..BATCH).for_each(|_| one()))
}

fn send_batches<'a>(send: impl Fn(&mut Vec<u64>) -> usize + 'a) -> Box<dyn FnMut() + 'a> {
    let mut batch = Vec::with_capacity(BATCH);
    Box::new(move || {
        batch.resize(BATCH, 7);
        assert_eq!(send(&mut batch), BATCH);
    })
}

fn recv_batches<'a>(recv: impl Fn(&mut Vec<u64>, usize) -> usize + 'a) -> Box<dyn FnMut() + 'a> {
    let mut batch = Vec::with_capacity(BATCH);
    Box::new(move || {
        batch.clear();
        let mut left = BATCH;
        while left > 0 {
            left -= recv(&mut batch, left);
        }
    })
}

const SENDERS: [Side<Sender<u64>>; 11] = [
    ("send", |tx| singly(|| tx.send(7).unwrap())),
    ("timeout", |tx| singly(|| tx.send_timeout(7, LONG).unwrap())),
    ("async", |tx| singly(|| block_on(tx.send_async(7)).unwrap())),
    ("sink", |tx| singly(|| block_on(tx.sink().send(7)).unwrap())),
    ("permit", |tx| {
        singly(|| tx.reserve().unwrap().send(7).unwrap())
    }),
    ("owned permit", |tx| {
        singly(|| block_on(tx.reserve_owned_async()).unwrap().send(7).unwrap())
    }),
    ("unused permit", |tx| {
        singly(|| {
            drop(tx.reserve().unwrap());
            tx.send(7).unwrap();
        })
    }),
    ("batch", |tx| {
        send_batches(|batch| tx.send_many(batch).unwrap())
    }),
    ("async batch", |tx| {
        send_batches(|batch| block_on(tx.send_many_async(batch)).unwrap())
    }),
    ("select!", |tx| {
        singly(move || {
            select! {
                send(tx, 7) -> sent => sent.unwrap(),
                recv(never::<()>()) -> _ => unreachable!(),
            }
        })
    }),
    ("async select", |tx| {
        let mut select = Select::new();
        select.send(tx);
        singly(move || block_on(select.select_async()).send(tx, 7).unwrap())
    }),
];

const RECEIVERS: [Side<Receiver<u64>>; 9] = [
    ("recv", |rx| singly(|| assert_eq!(rx.recv(), Ok(7)))),
    ("timeout", |rx| {
        singly(|| assert_eq!(rx.recv_timeout(LONG), Ok(7)))
    }),
    ("async", |rx| {
        singly(|| assert_eq!(block_on(rx.recv_async()), Ok(7)))
    }),
    ("stream", |rx| {
        singly(|| assert_eq!(block_on(rx.stream().next()), Some(7)))
    }),
    ("batch", |rx| {
        recv_batches(|batch, max| rx.recv_many(batch, max).unwrap())
    }),
    ("async batch", |rx| {
        recv_batches(|batch, max| block_on(rx.recv_many_async(batch, max)).unwrap())
    }),
    ("select!", |rx| {
        singly(move || {
            select! {
                recv(rx) -> message => assert_eq!(message, Ok(7)),
                default(LONG) => unreachable!(),
            }
        })
    }),
    ("async select", |rx| {
        let mut select = Select::new();
        select.recv(rx);
        singly(move || assert_eq!(block_on(select.select_async()).recv(rx), Ok(7)))
    }),
    ("watcher", |rx| {
        let mut watcher = Watcher::new(rx.clone());
        singly(move || assert_eq!(block_on(poll_fn(|cx| watcher.poll_recv(cx))), Ok(7)))
    }),
];

/// The first wait of a thread and of a channel allocates, and the scheduler decides when that
/// comes. So the allowance is a small constant, far below one for each call.
fn check_steady(mut batch: Box<dyn FnMut() + '_>) {
    let usage = measure(|| (0..size(100)).for_each(|_| batch()));
    assert!(usage.allocations <= 10, "{usage:?}");
}

#[test]
fn no_path_allocates_for_a_message_between_threads() {
    let plain_receivers = pairs(SENDERS, [RECEIVERS[0], RECEIVERS[2]]);
    let plain_senders = pairs([SENDERS[0], SENDERS[4]], RECEIVERS);
    for (sender, receiver) in plain_receivers.into_iter().chain(plain_senders) {
        for flavor in [Flavor::Ring(2), Flavor::Rendezvous] {
            let _case = Case::begin((flavor, sender.0, receiver.0));
            let (tx, rx) = flavor.channel_with(ringway::WaitStrategy::Park);
            thread::scope(|scope| {
                scope.spawn(|| check_steady(sender.1(&tx)));
                check_steady(receiver.1(&rx));
            });
        }
    }
}

#[test]
fn a_one_to_one_channel_allocates_nothing_for_a_message() {
    cases([false, true], |is_async| {
        let builder = ringway::Builder::new().wait(ringway::WaitStrategy::Park);
        let (mut tx, mut rx) = builder.spsc(2);
        let send = move || match is_async {
            true => block_on(tx.send_async(7)).unwrap(),
            false => tx.send(7).unwrap(),
        };
        let receive = || match is_async {
            true => assert_eq!(block_on(rx.recv_async()), Ok(7)),
            false => assert_eq!(rx.recv(), Ok(7)),
        };
        thread::scope(|scope| {
            scope.spawn(|| check_steady(singly(send)));
            check_steady(singly(receive));
        });
    });
}

#[test]
fn a_watch_and_a_broadcast_allocate_nothing_for_a_message() {
    use std::task::{Context, Waker};

    let ((state, mut watch), (tx, mut rx)) = (
        ringway::watch::channel(0),
        ringway::broadcast::with_back_pressure(1),
    );
    let mut cx = Context::from_waker(Waker::noop());
    let mut lap = || {
        assert!(
            watch.poll_next_unpin(&mut cx).is_pending() && rx.poll_next_unpin(&mut cx).is_pending()
        );
        assert!(state.send(7).is_ok() && tx.send(7).is_ok());
        assert!(std::pin::pin!(tx.send_async(8)).poll(&mut cx).is_pending());
        assert_eq!((watch.recv(), rx.recv()), (Ok(7), Ok(7)));
    };
    (0..2).for_each(|_| lap());
    assert_eq!(measure(|| (0..10).for_each(|_| lap())).allocations, 0);
}

#[test]
fn no_path_allocates_at_all_once_warm() {
    for (sender, receiver) in pairs(SENDERS, RECEIVERS) {
        let _case = Case::begin((sender.0, receiver.0));
        let (tx, rx) = ringway::bounded(BATCH);
        let (mut send, mut recv) = (sender.1(&tx), receiver.1(&rx));
        let mut lap = || {
            send();
            assert_eq!(
                (tx.try_send(7).is_ok(), tx.force_send(7)),
                (false, Ok(Some(7)))
            );
            recv();
            assert!(rx.try_recv().is_err());
        };
        lap();
        assert_eq!(measure(|| (0..10).for_each(|_| lap())).allocations, 0);
    }
}

#[cfg(feature = "tokio")]
#[test]
fn a_reservation_of_many_allocates_nothing() {
    use std::task::{Context, Poll, Waker};

    cases(pairs([1, 4, 100], [false, true]), |(count, waits)| {
        let (tx, mut rx) = ringway::compat::tokio::mpsc::channel(100);
        let mut cx = Context::from_waker(Waker::noop());
        let mut lap = || {
            let all = waits.then(|| tx.try_reserve_many(100).unwrap());
            let mut reserving = std::pin::pin!(tx.reserve_many(count));
            if let Some(all) = all {
                assert!(reserving.as_mut().poll(&mut cx).is_pending());
                drop(all);
            }
            assert!(matches!(reserving.poll(&mut cx), Poll::Ready(Ok(_))));
            let permits = tx.try_reserve_many(count).unwrap();
            permits.for_each(|permit| permit.send(7u64));
            assert_eq!(std::iter::from_fn(|| rx.try_recv().ok()).count(), count);
        };
        lap();
        assert_eq!(measure(|| (0..10).for_each(|_| lap())).allocations, 0);
    });
}

/// A signal handler may make these calls. The woken thread may have exited before they return.
#[test]
fn a_try_call_that_wakes_a_thread_does_not_call_the_allocator() {
    cases([1, 3], |threads| {
        for _ in 0..size(100) {
            let (tx, rx) = Flavor::Ring(1).channel_with(ringway::WaitStrategy::Park);
            thread::scope(|scope| {
                (0..threads).for_each(|_| drop(spawn_blocked(scope, || rx.recv().unwrap())));
                let usage = measure(|| {
                    (0..threads).for_each(|_| {
                        while tx.try_send(7).is_err() {
                            thread::yield_now()
                        }
                    })
                });
                assert_eq!(usage, Usage::default());
            });
            tx.try_send(7).unwrap();
            thread::scope(|scope| {
                (0..threads).for_each(|_| drop(spawn_blocked(scope, || tx.send(7).unwrap())));
                let usage = measure(|| {
                    (0..threads).for_each(|_| {
                        while rx.try_recv().is_err() {
                            thread::yield_now()
                        }
                    })
                });
                assert_eq!(usage, Usage::default());
            });
        }
    });
}
