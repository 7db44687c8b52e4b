//! No allocation in steady state, and no growth from waiting. The counter is per thread.

use std::time::Duration;

use allocation_counter::measure;
use ringway_combinators::{SelectSet, merge, merge_tasks, merge_tree};

use crate::by_hand::{Probe, Stepper, channels};

/// Runs `round` a few times to warm up, and counts the allocations of `rounds` more.
fn allocations_after_warm_up(rounds: usize, mut round: impl FnMut()) -> u64 {
    (0..3).for_each(|_| round());
    measure(|| (0..rounds).for_each(|_| round())).count_total
}

#[test]
fn the_select_merge_allocates_nothing_per_message() {
    let (senders, receivers) = channels(100, 4);
    let mut merged = merge(receivers);
    let probe = Probe::default();
    let allocations = allocations_after_warm_up(100, || {
        assert!(probe.poll(merged.recv_async()).is_pending());
        senders.iter().for_each(|tx| tx.try_send(1u64).unwrap());
        assert_eq!(merged.iter().take(100).sum::<u64>(), 100);
        assert!(merged.recv_timeout(Duration::from_micros(1)).is_err());
    });
    assert_eq!(allocations, 0);
}

#[test]
fn the_task_merges_allocate_nothing_per_message() {
    for build in [merge_tasks, merge_tree] {
        let tasks = Stepper::default();
        let (senders, receivers) = channels(5, 8);
        let merged = build(receivers, 4, &tasks);
        let allocations = allocations_after_warm_up(100, || {
            (0..40).for_each(|n| senders[n % 5].try_send(n).unwrap());
            for _ in 0..40 {
                tasks.settle();
                merged.try_recv().unwrap();
            }
        });
        assert_eq!(allocations, 0);
    }
}

#[test]
fn polls_timeouts_and_churn_leave_nothing_behind() {
    let (_senders, receivers) = channels::<u64>(2, 1);
    let mut set = SelectSet::from_iter([receivers[0].clone()]);
    let probes = [Probe::default(), Probe::default()];
    let allocations = allocations_after_warm_up(100_000, || {
        let key = set.insert(receivers[1].clone());
        for probe in &probes {
            assert!(probe.poll(set.recv_async()).is_pending());
        }
        assert!(set.recv_timeout(Duration::ZERO).is_err());
        set.remove(key).unwrap();
    });
    assert_eq!(allocations, 0);
}

#[test]
fn churn_without_receiving_leaves_nothing_behind() {
    let (_tx, rx) = ringway::bounded::<u64>(1);
    let mut set = SelectSet::new();
    let allocations = allocations_after_warm_up(10_000, || {
        for priority in [0, 0, 1] {
            let key = set.insert_with_priority(rx.clone(), priority);
            set.remove(key).unwrap();
        }
    });
    assert_eq!(allocations, 0);
}
