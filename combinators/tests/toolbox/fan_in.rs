//! Many sources into one, and many signals into one.

use std::pin::pin;
use std::task::Poll::{Pending, Ready};

use futures::stream::poll_fn;
use ringway::RecvError;
use ringway_combinators::{
    Flow, Progress, all_closed, any_closed, bridge, concat, merge_streams, merge_with_progress,
    race,
};

use crate::by_hand::{Probe, channels, filled};

#[test]
fn empty_and_finished_sources() {
    let sources = |lengths: &[usize]| Vec::from_iter(lengths.iter().map(|&n| filled(0..n)));
    for (lengths, total) in [(&[][..], 0), (&[0, 1, 100][..], 101)] {
        assert_eq!(merge_streams(sources(lengths)).into_iter().count(), total);
        assert_eq!(concat(sources(lengths)).into_iter().count(), total);
        assert_eq!(bridge(filled(sources(lengths))).into_iter().count(), total);
    }
    assert_eq!(race([("a", filled(0..0))]).recv(), Err(RecvError));
}

#[test]
fn idle_streams_are_not_polled_and_late_wakers_are_harmless() {
    let (waker_tx, wakers) = ringway::unbounded();
    let idle = poll_fn(move |cx| {
        waker_tx.send(cx.waker().clone()).unwrap();
        Pending
    });
    let mut merged = merge_streams([Flow::new(idle), Flow::of(0..)]);
    (0..1_000).for_each(|n| assert_eq!(merged.recv(), Ok(n)));
    assert_eq!(wakers.len(), 1);
    let late = wakers.recv().unwrap();
    drop(merged);
    late.wake_by_ref();
    late.wake();
}

#[test]
fn a_stream_that_keeps_waking_itself_does_not_trap_the_merge() {
    let restless = poll_fn(|cx| {
        cx.waker().wake_by_ref();
        Pending::<Option<()>>
    });
    let probe = Probe::default();
    assert_eq!(
        probe.poll(merge_streams([Flow::new(restless)]).recv_async()),
        Pending
    );
    assert_eq!(probe.wakes(), 1);
}

#[test]
fn a_failed_source_is_dropped_and_the_others_go_on() {
    let (senders, receivers) = channels(2, 4);
    let mut events = merge_with_progress((0..).zip(receivers));
    assert_eq!(events.recv(), Ok((0, Progress::Started)));
    assert_eq!(events.recv(), Ok((1, Progress::Started)));
    senders[0].send(Err("broken")).unwrap();
    assert_eq!(events.recv(), Ok((0, Progress::Failed("broken"))));
    assert!(senders[0].is_closed());

    let probe = Probe::default();
    assert_eq!(probe.poll(events.recv_async()), Pending);
    senders[1].send(Ok(5)).unwrap();
    drop(senders);
    assert_eq!(probe.wakes(), 1);
    assert_eq!(
        Vec::from_iter(events),
        [(1, Progress::Item(5)), (1, Progress::Finished)]
    );
}

#[test]
fn a_race_takes_nothing_from_the_losers() {
    let loser = filled([9]);
    let winner = race([
        ("empty", filled([])),
        ("first", filled([1, 2])),
        ("late", loser.clone()),
    ]);
    assert_eq!(Vec::from_iter(winner), [("first", 1), ("first", 2)]);
    assert_eq!((loser.len(), loser.receiver_count()), (1, 1));
}

#[test]
fn concat_waits_for_the_source_in_front() {
    let (tx, first) = ringway::bounded(1);
    let mut joined = concat([first, filled([2])]);
    assert_eq!(Probe::default().poll(joined.recv_async()), Pending);
    tx.send(1).unwrap();
    drop(tx);
    assert_eq!(Vec::from_iter(joined), [1, 2]);
}

#[test]
fn closed_signals() {
    let (senders, receivers) = channels(3, 1);
    let probe = Probe::default();
    let mut any = pin!(any_closed(receivers.clone()));
    let mut all = pin!(all_closed(receivers.clone()));
    senders[0].send(()).unwrap();
    assert_eq!(
        (probe.poll(&mut any), probe.poll(&mut all)),
        (Pending, Pending)
    );

    senders[2].close();
    assert_eq!(probe.wakes(), 1);
    assert_eq!(
        (probe.poll(&mut any), probe.poll(&mut all)),
        (Ready(2), Pending)
    );
    drop(senders);
    assert_eq!((probe.wakes(), probe.poll(&mut all)), (1, Ready(())));
    assert_eq!(receivers[0].len(), 1);

    assert_eq!(probe.poll(pin!(any_closed::<(), _>([]))), Pending);
    assert_eq!(probe.poll(pin!(all_closed::<(), _>([]))), Ready(()));
}
