//! The sorted merge.

use std::cell::Cell;
use std::cmp::Ordering;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::task::Poll::{Pending, Ready};
use std::thread;
use std::time::{Duration, Instant};

use futures::StreamExt;
use futures::stream::FusedStream;
use ringway::{Receiver, RecvError, RecvTimeoutError, TryRecvError, block_on};
use ringway_combinators::{SortedMerge, merge_sorted};

use crate::by_hand::{Probe, channels, filled};

/// A key, and the source and place that it was sent from.
type Message = (u32, usize, usize);
type Sorted = SortedMerge<Message, u32>;

fn sorted(sources: impl IntoIterator<Item = Receiver<Message>>) -> Sorted {
    merge_sorted(sources, |message| message.0)
}

const WAITING_PATHS: [fn(&mut Sorted) -> Option<Message>; 7] = [
    |m| m.recv().ok(),
    |m| m.recv_timeout(Duration::MAX).ok(),
    |m| (m.recv_deadline(Instant::now() + Duration::from_secs(600))).ok(),
    |m| block_on(m.recv_async()).ok(),
    |m| block_on(m.next()),
    |m| m.iter().next(),
    |m| loop {
        match m.try_recv() {
            Err(TryRecvError::Empty) => thread::yield_now(),
            outcome => break outcome.ok(),
        }
    },
];

#[test]
fn every_path_gives_a_stable_sort_whatever_the_timing() {
    let mut random = fastrand::Rng::with_seed(1);
    for receive in WAITING_PATHS {
        for (sources, capacity) in [(0, 1), (1, 1), (3, 0), (3, 1), (9, 16)] {
            let (senders, receivers) = channels(sources, capacity);
            let mut expected = Vec::new();
            for (source, tx) in senders.into_iter().enumerate() {
                let length = [40, 0, 1, 100][source % 4];
                let mut keys = Vec::from_iter((0..length).map(|_| random.u32(0..30)));
                keys.sort_unstable();
                let all = Vec::from_iter(keys.into_iter().zip(0..).map(|(k, n)| (k, source, n)));
                expected.extend(all.clone());
                thread::spawn(move || all.into_iter().try_for_each(|message| tx.send(message)));
            }
            expected.sort_unstable();
            let mut merged = sorted(receivers);
            let all = Vec::from_iter(std::iter::from_fn(|| receive(&mut merged)));
            assert_eq!(all, expected);
            assert!(merged.is_terminated());
            assert_eq!(merged.try_recv(), Err(TryRecvError::Disconnected));
        }
    }
}

#[test]
fn a_silent_source_holds_up_the_output_until_it_sends_or_closes() {
    let (tx, rx) = ringway::bounded(1);
    let mut merged = merge_sorted([filled([1, 5]), rx], |&n| n);
    let probe = Probe::default();
    let hold_up = |merged: &mut SortedMerge<_, _, _>| {
        assert_eq!(merged.try_recv(), Err(TryRecvError::Empty));
        let timed = merged.recv_timeout(Duration::from_millis(1));
        assert_eq!(timed, Err(RecvTimeoutError::Timeout));
        assert_eq!(probe.poll(merged.recv_async()), Pending);
        assert_eq!(probe.wakes(), 0);
    };
    hold_up(&mut merged);
    tx.send(3).unwrap();
    assert_eq!(probe.wakes(), 1);
    assert_eq!(merged.recv_timeout(Duration::ZERO), Ok(1));
    // The 3 does not wait for its successor.
    assert_eq!(merged.recv_deadline(Instant::now()), Ok(3));
    hold_up(&mut merged);
    drop(tx);
    assert_eq!(probe.wakes(), 1);
    assert_eq!(probe.poll(merged.recv_async()), Ready(Ok(5)));
    assert_eq!(probe.poll(merged.recv_async()), Ready(Err(RecvError)));
}

#[test]
fn a_late_message_comes_out_next() {
    let mut merged = merge_sorted([filled([2, 6, 1, 7]), filled([3, 4, 8])], |&n| n);
    assert_eq!(Vec::from_iter(merged.iter()), [2, 3, 4, 6, 1, 7, 8]);
}

#[test]
fn one_producer_may_start_unbuffered_sources_in_any_order() {
    let (senders, receivers) = channels(3, 0);
    thread::spawn(move || [1, 2, 0].map(|source| senders[source].send(source).unwrap()));
    let mut merged = merge_sorted(receivers, |&n| n);
    assert_eq!(Vec::from_iter(merged.iter()), [0, 1, 2]);
}

#[test]
fn cancelled_receives_and_into_parts_lose_nothing() {
    for started in [false, true] {
        let (senders, receivers) = channels(3, 4);
        let mut merged = merge_sorted(receivers, |&n| n);
        senders[0].send_many(&mut vec![10, 11]).unwrap();
        senders[2].send(20).unwrap();
        if started {
            senders[1].send(0).unwrap();
            assert_eq!(merged.recv(), Ok(0));
        }
        assert_eq!(Probe::default().poll(merged.recv_async()), Pending);
        let parts = merged.into_parts().into_iter();
        let parts = Vec::from_iter(parts.map(|(head, rx)| (head, rx.len(), rx.receiver_count())));
        assert_eq!(parts, [(Some(10), 1, 1), (None, 0, 1), (Some(20), 0, 1)]);
    }
}

#[test]
fn an_idle_merge_keeps_no_wake_up_and_a_dropped_one_releases_its_sources() {
    let (senders, receivers) = channels(2, 1);
    let shared = receivers[0].clone();
    let mut merged = merge_sorted(receivers, |&n| n);
    let (idle, worker) = (Probe::default(), Probe::default());
    senders[0].send(1).unwrap();
    senders[1].send(9).unwrap();
    assert_eq!(merged.recv(), Ok(1));
    assert_eq!(idle.poll(merged.recv_async()), Pending);
    let mut job = shared.recv_async();
    assert_eq!(worker.poll(&mut job), Pending);
    senders[0].send(2).unwrap();
    assert_eq!((worker.wakes(), worker.poll(&mut job)), (1, Ready(Ok(2))));
    drop(merged);
    assert!(senders[1].is_closed());
}

#[test]
fn a_key_that_panics_costs_only_its_message() {
    let sources = [filled([0, 1, 0, 4]), filled([2, 3])];
    let mut merged = merge_sorted(sources, |&n| std::num::NonZeroU8::new(n).unwrap());
    let outcomes = [(); 6].map(|()| catch_unwind(AssertUnwindSafe(|| merged.recv().unwrap())).ok());
    assert_eq!(outcomes, [None, Some(1), None, Some(2), Some(3), Some(4)]);
}

#[test]
fn a_message_takes_one_key_and_a_logarithm_of_comparisons() {
    struct Counted<'a>(usize, &'a Cell<usize>);
    impl Ord for Counted<'_> {
        fn cmp(&self, other: &Self) -> Ordering {
            self.1.set(self.1.get() + 1);
            self.0.cmp(&other.0)
        }
    }
    impl PartialOrd for Counted<'_> {
        fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
            Some(self.cmp(other))
        }
    }
    impl PartialEq for Counted<'_> {
        fn eq(&self, other: &Self) -> bool {
            self.cmp(other).is_eq()
        }
    }
    impl Eq for Counted<'_> {}

    let (comparisons, mut keys) = (Cell::new(0), 0);
    let sources = (0..1024).map(|source| filled((0..8).map(|lap| lap * 1024 + source)));
    let key = |&n: &usize| {
        keys += 1;
        Counted(n, &comparisons)
    };
    assert!(merge_sorted(sources, key).iter().eq(0..8192));
    assert_eq!(keys, 8192);
    assert!(comparisons.get() <= 8192 * 3 * 10, "{comparisons:?}");
}

#[test]
fn nothing_is_allocated_per_message() {
    let (senders, receivers) = channels(8, 2);
    senders
        .iter()
        .zip(0..)
        .for_each(|(tx, n)| tx.send(n).unwrap());
    let (mut merged, probe) = (merge_sorted(receivers, |&n| n), Probe::default());
    let mut step = |n: usize| {
        assert_eq!(merged.recv(), Ok(n));
        assert_eq!(probe.poll(merged.recv_async()), Pending);
        senders[n % 8].send(n + 8).unwrap();
    };
    (0..16).for_each(&mut step);
    let counted = allocation_counter::measure(|| (16..1_000).for_each(step));
    assert_eq!(counted.count_total, 0);
}
