//! What a flow does for a reader who goes on after a panic, a try-call or a time limit.

use std::iter::{from_fn, repeat};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::task::Poll;
use std::time::Duration;

use futures::StreamExt;
use ringway::TryRecvError;
use ringway_combinators::*;

use crate::by_hand::Probe;

/// Reads to the end, and counts the panics on the way.
fn read_on<T>(mut flow: Flow<'_, T>) -> (Vec<T>, usize) {
    let (mut messages, mut panics) = (Vec::new(), 0);
    loop {
        match catch_unwind(AssertUnwindSafe(|| flow.try_recv())) {
            Ok(Ok(message)) => messages.push(message),
            Ok(Err(TryRecvError::Disconnected)) => return (messages, panics),
            Ok(Err(TryRecvError::Empty)) => panic!("it waits, and no source is idle"),
            Err(_) => panics += 1,
        }
        assert!(panics < 10, "it panics for ever");
    }
}

fn broken<T: 'static>() -> Flow<'static, T> {
    Flow::of(from_fn(|| resume_unwind(Box::new("broken"))))
}

#[test]
fn a_merge_ends_after_a_source_has_panicked() {
    let sound = || Flow::of([1, 2]);
    let tagged = || [('a', broken()), ('b', sound())];
    assert_eq!(read_on(merge_streams([broken(), sound()])), (vec![1, 2], 1));
    assert_eq!(
        read_on(merge_tagged(tagged())),
        (vec![('b', 1), ('b', 2)], 1)
    );
    assert_eq!(read_on(race(tagged())), (vec![('b', 1), ('b', 2)], 1));
    let (events, panics) = read_on(merge_with_progress([(0, broken::<Result<(), ()>>())]));
    assert_eq!((events, panics), (vec![(0, Progress::Started)], 1));
}

#[test]
fn a_panic_in_a_nested_merge_costs_only_its_own_source() {
    let inner = merge_streams([broken(), Flow::of([1, 2]), broken()]);
    let (mut messages, panics) = read_on(merge_streams([inner.dedup(), Flow::of([3])]));
    messages.sort_unstable();
    assert_eq!((messages, panics), (vec![1, 2, 3], 2));
}

#[test]
fn a_batch_leaves_on_time_behind_a_source_that_discards_for_ever() {
    let sources: [fn() -> Flow<'static, u8>; 4] = [
        || Flow::of(repeat(1)).dedup(),
        || Flow::new(futures::stream::repeat(1)).dedup(),
        || merge_streams([Flow::of(repeat(1)).dedup(), Flow::of([])]),
        || concat([Flow::of([1]), concat(repeat(()).map(|()| Flow::of([])))]),
    ];
    for source in sources {
        // A limit that has passed at once lets the test count polls in place of time.
        let (mut batches, task) = (
            source().batches_within(10, Duration::ZERO),
            Probe::default(),
        );
        let batch = (0..4)
            .map(|_| task.poll(batches.next()))
            .find(Poll::is_ready);
        assert_eq!(batch, Some(Poll::Ready(Some(vec![1]))));
    }
}

#[test]
fn a_try_call_leaves_a_pending_task_registered() {
    let (tx, rx) = ringway::bounded(1);
    let (mut flow, task) = (Flow::from(rx), Probe::default());
    assert!(task.poll(flow.next()).is_pending());
    assert_eq!(flow.try_recv(), Err(TryRecvError::Empty));
    tx.send(1).unwrap();
    assert_eq!(task.wakes(), 1);
}
