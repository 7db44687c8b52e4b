//! Sets and merges as arms of `select!`, `select_biased!` and `Select`.

use std::future::poll_fn;
use std::task::Poll::{Pending, Ready};
use std::thread;
use std::time::{Duration, Instant};

use ringway::source::{SharedSource, Source};
use ringway::{Receiver, RecvError, Select, block_on, bounded, never, select, select_biased};
use ringway_combinators::{Event, SelectSet, merge, merge_sorted};

use crate::by_hand::{Probe, channels, filled};

const LONG: Duration = Duration::from_secs(600);

#[derive(Debug, PartialEq)]
enum Won<M> {
    Source(Result<M, RecvError>),
    Other(Result<&'static str, RecvError>),
}

/// One way to wait for a source or for a receiver of another type.
type Way<S> = fn(&mut S, &Receiver<&'static str>) -> Won<<S as Source>::Message>;

fn by_operation<S: Source<Message: Send> + Send>(
    source: &mut S,
    other: &Receiver<&'static str>,
    choose: impl for<'a> FnOnce(&mut Select<'a>) -> ringway::SelectedOperation<'a>,
) -> Won<S::Message> {
    let source = SharedSource::new(source);
    let mut select = Select::new();
    let (index, _) = (select.recv_from(&source), select.recv(other));
    let operation = choose(&mut select);
    match operation.index() == index {
        true => Won::Source(operation.recv_from(&source)),
        false => Won::Other(operation.recv(other)),
    }
}

fn by_readiness<S: Source<Message: Send> + Send>(
    source: &mut S,
    other: &Receiver<&'static str>,
    choose: impl FnOnce(&mut Select<'_>) -> usize,
) -> Won<S::Message> {
    let source = SharedSource::new(source);
    let mut select = Select::new();
    let (index, _) = (select.recv_from(&source), select.recv(other));
    match choose(&mut select) == index {
        true => Won::Source(source.try_recv().map_err(|error| {
            assert!(error.is_disconnected());
            RecvError
        })),
        false => Won::Other(other.recv()),
    }
}

fn retry<R>(mut attempt: impl FnMut() -> Option<R>) -> R {
    loop {
        match attempt() {
            Some(outcome) => return outcome,
            None => thread::yield_now(),
        }
    }
}

fn ways<S: Source<Message: Send> + Send>() -> [Way<S>; 12] {
    [
        |source, other| {
            select! {
                recv(&mut *source) -> message => Won::Source(message),
                recv(other) -> message => Won::Other(message),
            }
        },
        |source, other| {
            select_biased! {
                recv(other) -> message => Won::Other(message),
                recv(&mut *source) -> message => Won::Source(message),
            }
        },
        |source, other| {
            select! {
                recv(&mut *source) -> message => Won::Source(message),
                recv(other) -> message => Won::Other(message),
                default(LONG) => panic!("timed out"),
            }
        },
        |source, other| {
            retry(|| {
                select_biased! {
                    recv(&mut *source) -> message => Some(Won::Source(message)),
                    recv(other) -> message => Some(Won::Other(message)),
                    default => None,
                }
            })
        },
        |s, o| by_operation(s, o, |select| select.select()),
        |s, o| by_operation(s, o, |select| select.select_timeout(LONG).unwrap()),
        |s, o| by_operation(s, o, |select| retry(|| select.try_select().ok())),
        |s, o| by_operation(s, o, |select| block_on(select.select_async())),
        |s, o| by_readiness(s, o, |select| select.ready()),
        |s, o| by_readiness(s, o, |select| select.ready_timeout(LONG).unwrap()),
        |s, o| by_readiness(s, o, |select| retry(|| select.try_ready().ok())),
        |s, o| by_readiness(s, o, |select| block_on(select.ready_async())),
    ]
}

/// Feeds three sources and another channel from threads, and receives them in every way.
fn check_every_way<S: Source<Message: Send> + Send>(
    combine: impl Fn(Vec<Receiver<usize>>) -> S,
    number: impl Fn(S::Message) -> Option<usize>,
) {
    const EACH: usize = 40;
    for (way, wait) in ways::<S>().into_iter().enumerate() {
        for capacity in [0, 1, 16] {
            let (senders, receivers) = channels(3, capacity);
            for (source, tx) in senders.into_iter().enumerate() {
                thread::spawn(move || (0..EACH).try_for_each(|n| tx.send(n * 3 + source)));
            }
            let (other_tx, mut other) = bounded(capacity);
            thread::spawn(move || (0..EACH).try_for_each(|_| other_tx.send("other")));

            let (mut source, mut next, mut others) = (combine(receivers), [0; 3], 0);
            loop {
                match wait(&mut source, &other) {
                    Won::Source(Ok(message)) => number(message).into_iter().for_each(|n| {
                        assert_eq!(n / 3, next[n % 3], "way {way}, capacity {capacity}");
                        next[n % 3] += 1;
                    }),
                    Won::Source(Err(RecvError)) => break,
                    Won::Other(Ok(_)) => others += 1,
                    Won::Other(Err(RecvError)) => other = never(),
                }
            }
            if others < EACH {
                others += other.iter().count();
            }
            assert_eq!((next, others), ([EACH; 3], EACH), "way {way}");
        }
    }
}

#[test]
fn a_merge_is_an_arm_in_every_way() {
    check_every_way(merge, Some);
}

#[test]
fn a_set_is_an_arm_in_every_way() {
    check_every_way(SelectSet::from_iter, |event| match event {
        Event::Message(_, number) => Some(number),
        Event::Closed(_) => None,
    });
}

#[test]
fn a_sorted_merge_is_an_arm_in_every_way() {
    check_every_way(|sources| merge_sorted(sources, |&n| n), Some);
}

#[test]
fn a_handle_wakes_a_select_on_an_empty_set() {
    for wait in ways() {
        let mut merged = merge([]);
        let handle = merged.handle();
        thread::spawn(move || handle.insert(filled([7])).unwrap());
        assert_eq!(wait(&mut merged, &never()), Won::Source(Ok(7)));
        assert_eq!(wait(&mut merged, &never()), Won::Source(Err(RecvError)));
    }
}

#[test]
fn an_arm_that_loses_takes_nothing() {
    let (tx, rx) = bounded(1);
    let (mut merged, stop) = (merge([rx]), filled(["stop"]));
    tx.send(1).unwrap();
    select_biased! {
        recv(stop) -> message => assert_eq!(message, Ok("stop")),
        recv(&mut merged) -> _ => panic!("the later arm won"),
    }
    assert_eq!(tx.len(), 1);
}

#[test]
fn an_idle_set_lets_a_tick_and_a_timeout_fire() {
    let (_senders, receivers) = channels::<u8>(3, 1);
    let mut set = SelectSet::from_iter(receivers);
    let (start, period) = (Instant::now(), Duration::from_millis(2));
    let ticker = ringway::tick(period);
    for _ in 0..3 {
        select! {
            recv(&mut set) -> event => panic!("{event:?}"),
            recv(ticker) -> _ => {}
        }
    }
    select! {
        recv(&mut set) -> event => panic!("{event:?}"),
        default(period) => assert!(start.elapsed() >= 4 * period),
    }
}

#[test]
fn two_merges_and_a_send_share_a_select() {
    let (mut numbers, mut words) = (merge([filled(0..200)]), merge([filled(["word"; 200])]));
    let (tx, _rx) = bounded(200);
    let mut wins = [0; 3];
    for _ in 0..200 {
        select! {
            recv(&mut numbers) -> number => {
                assert_eq!(number, Ok(wins[0]));
                wins[0] += 1;
            }
            recv(&mut words) -> _ => wins[1] += 1,
            send(tx, ()) -> _ => wins[2] += 1,
        }
    }
    assert!(wins.iter().all(|&count| count > 0), "{wins:?}");
}

/// Each thread's select has a send arm of capacity 0 that only the other's merge can complete.
fn check_two_selects_meet<S: Source<Message = usize> + Send + 'static>(
    combine: fn(Receiver<usize>) -> S,
) {
    const EACH: usize = 300;
    let ((left_tx, left), (right_tx, right)) = (bounded(0), bounded(0));
    let threads = [(left_tx, right), (right_tx, left)].map(|(tx, rx)| {
        thread::spawn(move || {
            let (mut merged, mut sent, mut received) = (combine(rx), 0, Vec::new());
            while sent < EACH {
                select! {
                    recv(&mut merged) -> message => received.extend(message),
                    send(tx, sent) -> outcome => sent += outcome.map(|()| 1).unwrap(),
                }
            }
            drop(tx);
            while let Ok(message) = ringway::source::recv(&mut merged, None) {
                received.push(message);
            }
            received
        })
    });
    for thread in threads {
        assert!(thread.join().unwrap().into_iter().eq(0..EACH));
    }
}

#[test]
fn two_selects_meet_through_each_others_merges() {
    check_two_selects_meet(|rx| merge([rx]));
    check_two_selects_meet(|rx| merge_sorted([rx], |&n| n));
}

#[test]
fn a_merge_that_has_received_at_capacity_0_is_no_longer_waiting() {
    let (tx, rx) = bounded(0);
    let mut merged = merge([rx]);
    assert_eq!(
        Probe::default().poll(poll_fn(|cx| merged.poll_recv(cx))),
        Pending
    );
    tx.try_send(1).unwrap();
    assert_eq!(merged.try_recv(), Ok(1));
    assert!(tx.try_send(2).is_err());
    let mut send = tx.send_async(3);
    assert!(Probe::default().poll(&mut send).is_pending());
    assert_eq!(merged.try_recv(), Ok(3));
}

#[test]
fn a_merge_that_has_lost_a_select_is_no_longer_waiting() {
    for count in [1, 1_000] {
        let (senders, receivers): (Vec<_>, Vec<_>) = (0..count).map(|_| bounded(0)).unzip();
        let mut merged = merge(receivers);
        select! {
            recv(&mut merged) -> _ => unreachable!(),
            recv(ringway::after(Duration::from_millis(1))) -> _ => {}
        }
        assert!((senders.iter()).all(|tx| tx.try_send(1).is_err_and(|error| error.is_full())));
    }
}

#[test]
fn a_cancelled_select_loses_nothing_and_keeps_no_wake_up() {
    let (tx, rx) = bounded(2);
    let merged = SharedSource::new(merge([rx.clone()]));
    let (selector, worker) = (Probe::default(), Probe::default());
    let mut select = Select::new();
    select.recv_from(&merged);
    let mut future = select.select_async();
    assert!(selector.poll(&mut future).is_pending());
    let mut job = rx.recv_async();
    assert_eq!(worker.poll(&mut job), Pending);

    tx.send(1).unwrap();
    assert_eq!((selector.wakes(), worker.wakes()), (1, 1));
    drop(future);
    assert_eq!(worker.poll(&mut job), Ready(Ok(1)));
    tx.send(2).unwrap();
    assert_eq!(merged.try_recv(), Ok(2));
}

#[test]
fn large_messages_fit_a_default_stack() {
    type Large = [u8; 64 * 1024];
    const BRIEF: Duration = Duration::from_millis(1);
    let paths: [fn(Receiver<Large>) -> bool; 7] = [
        |rx| merge([rx]).recv_timeout(BRIEF).is_ok(),
        |rx| Probe::default().poll(merge([rx]).recv_async()).is_ready(),
        |rx| merge([rx]).try_recv_many(&mut Vec::new(), 4).is_ok(),
        |rx| SelectSet::from_iter([rx]).recv_timeout(BRIEF).is_ok(),
        |rx| merge_sorted([rx], |it| it[0]).recv_timeout(BRIEF).is_ok(),
        |rx| (Probe::default().poll(merge_sorted([rx], |it| it[0]).recv_async())).is_ready(),
        |rx| {
            select! {
                recv(&mut merge([rx])) -> message => message.is_ok(),
                default(BRIEF) => false,
            }
        },
    ];
    for (number, path) in paths.into_iter().enumerate() {
        for queued in [0, 4] {
            let (tx, rx) = bounded(4);
            (0..queued).for_each(|_| tx.send([7; 64 * 1024]).unwrap());
            let thread = thread::Builder::new().name(format!("path {number} with {queued}"));
            let thread = thread.stack_size(2 << 20).spawn(move || path(rx));
            assert_eq!(thread.unwrap().join().unwrap(), queued > 0);
        }
    }
}

#[cfg(feature = "tokio")]
mod under_the_budget {
    use super::*;

    #[tokio::test]
    async fn every_source_is_served_and_other_tasks_run() {
        let mut merged = merge((0..200).map(|source| filled([source; 1_000])));
        let (other, mut served) = (tokio::spawn(async {}), [0; 200]);
        for _ in 0..200 * ringway_combinators::BURST {
            served[merged.recv_async().await.unwrap()] += 1;
        }
        assert_eq!(served, [ringway_combinators::BURST; 200]);
        assert!(other.is_finished());
    }

    #[tokio::test]
    async fn a_select_serves_every_source_and_lets_other_tasks_run() {
        let merged = SharedSource::new(merge((0..200).map(|source| filled([source; 1_000]))));
        let (other, mut served) = (tokio::spawn(async {}), [0; 200]);
        let mut select = Select::new();
        select.recv_from(&merged);
        for _ in 0..200 * ringway_combinators::BURST {
            served[select.select_async().await.recv_from(&merged).unwrap()] += 1;
        }
        assert_eq!(served, [ringway_combinators::BURST; 200]);
        assert!(other.is_finished());
    }

    #[tokio::test]
    async fn a_sorted_merge_lets_other_tasks_run() {
        let mut merged = merge_sorted((0..200).map(|_| filled(0..10)), |&n| n);
        let other = tokio::spawn(async {});
        while !other.is_finished() {
            assert!(merged.recv_async().await.is_ok(), "drained without a yield");
        }
    }

    #[tokio::test]
    async fn another_executor_inside_a_task_finishes() {
        use futures::{StreamExt, executor::block_on};
        let sources = || (0..500).map(|_| filled(0..2));
        assert_eq!(block_on(merge(sources()).count()), 1_000);
        assert_eq!(block_on(SelectSet::from_iter(sources()).count()), 1_500);
        assert_eq!(block_on(merge_sorted(sources(), |&n| n).count()), 1_000);
    }
}
