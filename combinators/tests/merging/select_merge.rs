//! Each receiving method of `Merge`.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use futures::StreamExt;
use ringway::{RecvTimeoutError, TryRecvError, block_on};
use ringway_combinators::{Event, Merge, SelectSet, merge};

use crate::by_hand::{channels, filled};

fn one_of_many(take: impl FnOnce(&mut Vec<u32>) -> bool) -> Option<u32> {
    let mut buffer = Vec::new();
    assert_eq!(take(&mut buffer), buffer.len() == 1);
    buffer.pop()
}

type Receive = fn(&mut Merge<u32>) -> Option<u32>;

const RECEIVE_PATHS: [Receive; 13] = [
    |m| m.try_recv().ok(),
    |m| m.recv().ok(),
    |m| m.recv_timeout(Duration::ZERO).ok(),
    |m| m.recv_timeout(Duration::MAX).ok(),
    |m| {
        m.recv_deadline(Instant::now() - Duration::from_millis(1))
            .ok()
    },
    |m| block_on(m.recv_async()).ok(),
    |m| m.iter().next(),
    |m| m.try_iter().next(),
    |m| block_on(m.stream().next()),
    |m| block_on(std::future::poll_fn(|cx| m.poll_recv(cx))).ok(),
    |m| one_of_many(|buffer| m.try_recv_many(buffer, 1).is_ok()),
    |m| one_of_many(|buffer| m.recv_many(buffer, 1).is_ok()),
    |m| one_of_many(|buffer| block_on(m.recv_many_async(buffer, 1)).is_ok()),
];

#[test]
fn every_path_gives_all_messages_and_then_the_end() {
    for receive in RECEIVE_PATHS {
        assert_eq!(receive(&mut merge([])), None);
        let mut merged = merge([filled(0..0), filled(100..101), filled(0..100)]);
        let mut all = Vec::from_iter(std::iter::from_fn(|| receive(&mut merged)));
        assert_eq!(merged.try_recv(), Err(TryRecvError::Disconnected));
        assert_eq!(all.len(), 101);
        all.retain(|&message| message != 100);
        assert_eq!(all, Vec::from_iter(0..100));
    }
}

#[test]
fn no_path_starves_a_source() {
    for receive in RECEIVE_PATHS {
        let mut merged = merge([filled([0; 1_000]), filled([1])]);
        assert!((0..=ringway_combinators::BURST).any(|_| receive(&mut merged) == Some(1)));
    }
}

#[test]
fn an_idle_merge_times_out_and_still_works() {
    let (tx, rx) = ringway::bounded(1);
    let mut merged = merge([rx.clone()]);
    let mut set = SelectSet::from_iter([rx]);
    for timeout in [Duration::ZERO, Duration::from_millis(5)] {
        let start = Instant::now();
        assert_eq!(merged.recv_timeout(timeout), Err(RecvTimeoutError::Timeout));
        assert_eq!(set.recv_timeout(timeout), Err(RecvTimeoutError::Timeout));
        assert!(start.elapsed() >= 2 * timeout);
    }
    std::thread::spawn(move || tx.send(1).unwrap());
    assert_eq!(merged.recv_timeout(Duration::MAX), Ok(1));
    assert!(set.recv_timeout(Duration::MAX).is_ok());
    assert_eq!(
        set.recv_timeout(Duration::MAX),
        Err(RecvTimeoutError::Disconnected)
    );
}

#[test]
fn a_send_at_the_deadline_goes_to_exactly_one_receiver() {
    for _ in 0..200 {
        let (tx, rx) = ringway::bounded(1);
        let mut merged = merge([rx.clone()]);
        let other = std::thread::spawn(move || rx.recv().is_ok());
        let sender = std::thread::spawn(move || tx.send(()).unwrap());
        let here = merged.recv_timeout(Duration::from_micros(50)).is_ok();
        sender.join().unwrap();
        assert_ne!(here, other.join().unwrap());
    }
}

#[test]
fn batch_limits() {
    let mut buffer = vec![9];
    assert_eq!(merge([ringway::never()]).recv_many(&mut buffer, 0), Ok(0));
    let mut merged = merge([filled(0..100), filled(100..200), filled(200..300)]);
    assert_eq!(merged.try_recv_many(&mut buffer, 0), Ok(0));
    assert_eq!(block_on(merged.recv_many_async(&mut buffer, 0)), Ok(0));
    assert_eq!(merged.recv_many(&mut buffer, 150), Ok(150));
    assert_eq!(merged.recv_many(&mut buffer, usize::MAX), Ok(150));
    assert_eq!((buffer[0], buffer.len()), (9, 301));
    assert!(buffer.capacity() < 4_096);
}

#[test]
fn dropping_a_merge_drops_what_its_sources_hold() {
    let (tx, requests) = ringway::bounded(1);
    let (reply_tx, reply) = ringway::bounded::<()>(1);
    tx.send(reply_tx).unwrap();
    drop(merge([requests]));
    assert_eq!(reply.try_recv(), Err(TryRecvError::Disconnected));
    assert!(tx.is_closed());
}

#[test]
fn zero_sized_messages_are_dropped_once() {
    static DROPS: AtomicUsize = AtomicUsize::new(0);
    struct Counted;
    impl Drop for Counted {
        fn drop(&mut self) {
            DROPS.fetch_add(1, SeqCst);
        }
    }

    let (senders, receivers) = channels(2, 4);
    (0..8).for_each(|n| senders[n % 2].send(Counted).unwrap());
    let mut merged = merge(receivers);
    assert_eq!(merged.recv_many(&mut Vec::new(), 5), Ok(5));
    assert_eq!(DROPS.load(SeqCst), 5);
    drop(merged);
    assert_eq!(DROPS.load(SeqCst), 8);
}

#[test]
fn a_merge_that_becomes_a_set_reports_closed_sources() {
    let mut merged = merge([filled([]), filled([1])]);
    assert_eq!(merged.recv(), Ok(1));
    let mut set = merged.into_set();
    assert!(matches!(set.recv(), Ok(Event::Closed(key)) if key.index() == 1));
    assert!(set.recv().is_err());
}

#[test]
fn sources_that_never_run_dry_cost_no_allocation_each() {
    let allocations = [8, 4_096].map(|sources| {
        let receivers = Vec::from_iter((0..sources).map(|_| filled([1, 2])));
        let drain = || assert_eq!(merge(receivers).into_iter().count(), 2 * sources);
        allocation_counter::measure(drain).count_total
    });
    assert!(allocations[1] < allocations[0] + 16, "{allocations:?}");
}
