//! `Flow` and its steps.

use std::task::Poll::{Pending, Ready};
use std::time::{Duration, Instant};

use ringway::RecvError;
use ringway_combinators::{CancelToken, Flow};

use crate::by_hand::Probe;

#[test]
fn batches_at_the_limits() {
    let batches = |size| Vec::from_iter(Flow::of(1..=3).batches(size));
    assert_eq!(batches(1), [[1], [2], [3]]);
    assert_eq!(batches(3), [[1, 2, 3]]);
    assert_eq!(batches(usize::MAX), [[1, 2, 3]]);
    assert_eq!(Flow::of(0..0).batches(2).recv(), Err(RecvError));
}

#[test]
fn zero_sizes_are_refused_by_name() {
    let refusal = |build: fn() -> Flow<'static, Vec<u8>>| {
        let panic = std::panic::catch_unwind(build).unwrap_err();
        *panic.downcast::<&str>().unwrap()
    };
    assert!(refusal(|| Flow::of([]).batches(0)).contains("batch size"));
    assert!(refusal(|| Flow::of([]).windows(0, 1)).contains("window size"));
    assert!(refusal(|| Flow::of([]).windows(1, 0)).contains("window step"));
}

#[test]
fn each_batch_gets_its_own_time() {
    let (tx, rx) = ringway::bounded(4);
    for max_wait in [Duration::ZERO, Duration::from_millis(10)] {
        let mut batches = Flow::from(&rx).batches_within(10, max_wait);
        for message in 0..3 {
            assert_eq!(Probe::default().poll(batches.recv_async()), Pending);
            let start = Instant::now();
            tx.send(message).unwrap();
            tx.send(message).unwrap();
            assert_eq!(batches.recv(), Ok(vec![message; 2]));
            assert!(start.elapsed() >= max_wait);
        }
    }
}

#[test]
fn cancelling_wakes_an_idle_flow_and_delivers_the_batch_under_way() {
    let (tx, rx) = ringway::bounded(4);
    let (token, probe) = (CancelToken::new(), Probe::default());
    let mut batches = Flow::from(rx).until(token.cancelled()).batches(3);
    tx.send(1).unwrap();
    assert_eq!(probe.poll(batches.recv_async()), Pending);
    token.cancel();
    assert_eq!(probe.wakes(), 1);
    assert_eq!(probe.poll(batches.recv_async()), Ready(Ok(vec![1])));
    assert_eq!(batches.recv(), Err(RecvError));
    assert!(tx.is_closed());
}

#[test]
fn windows_match_slices() {
    let items = Vec::from_iter(0..9);
    for size in [1, 2, 3, 9, 10, usize::MAX] {
        for step in [1, 2, 3, 5, usize::MAX] {
            let windows = Vec::from_iter(Flow::of(items.clone()).windows(size, step));
            assert_eq!(windows, Vec::from_iter(items.windows(size).step_by(step)));
        }
    }
}

#[test]
fn dedup_compares_with_the_last_delivered() {
    let near = Flow::of([1, 2, 3, 4, 5]).dedup_by(|last, next| next - last < 2);
    assert_eq!(Vec::from_iter(near), [1, 3, 5]);
}

#[test]
fn a_step_that_discards_for_ever_still_yields() {
    let mut same = Flow::of(std::iter::repeat_n(1, 100_000)).dedup();
    let probe = Probe::default();
    assert_eq!(probe.poll(same.recv_async()), Ready(Ok(1)));
    assert_eq!(probe.poll(same.recv_async()), Pending);
    assert_eq!(probe.wakes(), 1);
}

#[test]
fn an_unread_flow_keeps_no_wake_up_from_another_receiver() {
    let (tx, rx) = ringway::bounded(1);
    let mut flow = Flow::from(&rx);
    assert_eq!(Probe::default().poll(flow.recv_async()), Pending);
    let (worker, mut job) = (Probe::default(), rx.recv_async());
    assert_eq!(worker.poll(&mut job), Pending);
    tx.send(1).unwrap();
    assert_eq!(worker.wakes(), 1);
}
