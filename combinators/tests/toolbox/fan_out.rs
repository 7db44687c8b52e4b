//! One source into many, and the generators.

use ringway::{Receiver, Sender};
use ringway_combinators::{Flow, broadcast, generate, partition, route, split, tee, unzip};

use crate::by_hand::{Stepper, filled};

type TwoWays = fn(Receiver<u32>, usize, &Stepper) -> (Receiver<u32>, Receiver<u32>);

/// Each gives the odd numbers, at least, to its second branch.
const TWO_WAYS: [TwoWays; 4] = [
    |source, capacity, tasks| tee(source, capacity, tasks).unwrap(),
    |source, capacity, tasks| partition(source, |n| n % 2 == 0, capacity, tasks).unwrap(),
    |source, capacity, tasks| {
        let pairs = futures::StreamExt::map(source.into_stream(), |n| (n, n));
        unzip(Flow::new(pairs), capacity, tasks).unwrap()
    },
    |source, capacity, tasks| {
        let mut routes = route(source, [0, 0], |n| n % 2, capacity, tasks).unwrap();
        (routes.branches.remove(&0).unwrap(), routes.unmatched)
    },
];

#[test]
fn a_slow_branch_holds_the_source_back_until_it_is_dropped() {
    for build in TWO_WAYS {
        let tasks = Stepper::default();
        let source = filled(0..100);
        let (slow, fast) = build(source.clone(), 1, &tasks);
        let mut received = Vec::new();
        let mut read_fast = || {
            received.extend(std::iter::from_fn(|| {
                tasks.settle();
                fast.try_recv().ok()
            }));
        };
        read_fast();
        assert!(source.len() > 90);
        drop(slow);
        read_fast();
        received.retain(|n| n % 2 == 1);
        assert_eq!(received, Vec::from_iter((1..100).step_by(2)));
        assert!(fast.is_closed());
    }
}

#[test]
fn dropping_every_branch_ends_the_task() {
    for build in TWO_WAYS {
        for queued in [0, 10] {
            let tasks = Stepper::default();
            let (tx, source) = ringway::bounded(10);
            (0..queued).for_each(|n| tx.send(n).unwrap());
            let (first, second) = build(source, 1, &tasks);
            assert_eq!(tasks.settle(), 1);
            drop(second);
            assert_eq!(tasks.settle(), 1);
            drop(first);
            assert_eq!((tasks.settle(), tx.is_closed()), (0, true));
        }
    }
}

#[test]
fn unbuffered_copies_can_be_read_in_either_order() {
    for build in [TWO_WAYS[0], TWO_WAYS[2]] {
        let tasks = Stepper::default();
        let (first, second) = build(filled([1, 2]), 0, &tasks);
        for (branch, expected) in [(&second, 1), (&first, 1), (&first, 2), (&second, 2)] {
            tasks.settle();
            assert_eq!(branch.try_recv(), Ok(expected));
        }
    }
}

#[test]
fn split_gives_each_message_to_one_branch() {
    let tasks = Stepper::default();
    let branches = split(Flow::of(0..6), 3, 8, &tasks).unwrap();
    tasks.settle();
    let received = Vec::from_iter(branches.iter().cycle().map_while(|rx| rx.recv().ok()));
    assert_eq!(received, Vec::from_iter(0..6));
}

#[test]
fn generators_end_with_their_channel_and_it_with_them() {
    let tasks = Stepper::default();
    let numbers = generate(3, 4, &tasks, |worker, tx| async move {
        tx.send_async(worker).await.unwrap();
    });
    assert_eq!(tasks.settle(), 0);
    assert_eq!(Vec::from_iter(numbers.unwrap()), [0, 1, 2]);

    let idle = generate(2, 1, &tasks, |_, _: Sender<()>| std::future::pending());
    let spawned = Flow::from(ringway::never::<()>()).spawn(1, &tasks);
    assert_eq!(tasks.settle(), 3);
    drop((idle, spawned));
    assert_eq!(tasks.settle(), 0);
}

#[test]
fn absurd_counts_are_refused_by_name() {
    let tasks = Stepper::default();
    for count in [0, usize::MAX] {
        let errors = [
            broadcast(filled([1]), count, 1, &tasks).unwrap_err(),
            split(filled([1]), count, 1, &tasks).unwrap_err(),
            generate(count, 1, &tasks, |_, _: Sender<()>| async {}).unwrap_err(),
        ];
        for error in errors {
            let expected = format!("from 1 to 65536, not {count}");
            assert!(error.to_string().ends_with(&expected), "{error}");
        }
    }
    assert!(tee(filled([1]), usize::MAX, &tasks).is_err());
    assert_eq!(tasks.settle(), 0);
}
