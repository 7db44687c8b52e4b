//! What a flow does for a reader who goes on after a panic, a try-call or a time limit.

use std::future::pending;
use std::iter::{from_fn, repeat, repeat_n};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::task::Poll;
use std::time::Duration;

use futures::StreamExt;
use ringway::{Receiver, TryRecvError, TrySendError};
use ringway_combinators::*;

use crate::by_hand::{Probe, Stepper, channels};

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

#[test]
fn a_flow_ends_after_its_signal_has_panicked() {
    let mut flow = Flow::of([1]).until(async { resume_unwind(Box::new("broken")) });
    assert_eq!(read_on(Flow::from(&mut flow)), (vec![], 1));
    assert!(flow.is_cancelled());
}

#[test]
fn a_try_call_returns_from_a_source_that_discards_for_long() {
    let mut flow = Flow::of(repeat_n(1, 3_000_000).chain([2])).dedup();
    let answers = [(); 3].map(|()| flow.try_recv());
    assert_eq!(answers, [Ok(1), Err(TryRecvError::Empty), Ok(2)]);
}

#[test]
fn a_task_is_woken_although_its_source_was_lent_to_a_flow() {
    let (tx, rx) = ringway::bounded(1);
    let (mut merged, mut flow) = (merge([rx.clone()]), Flow::from(rx));
    let tasks = [Probe::default(), Probe::default()];
    assert!(tasks[0].poll(merged.next()).is_pending() && tasks[1].poll(flow.next()).is_pending());
    assert_eq!(Flow::from(&mut merged).try_recv(), Err(TryRecvError::Empty));
    assert_eq!(Flow::from(&mut flow).try_recv(), Err(TryRecvError::Empty));
    tx.send(1).unwrap();
    assert_eq!(tasks.map(|task| task.wakes()), [1, 1]);
}

#[test]
fn a_job_that_waits_for_room_is_no_receiver_at_capacity_0() {
    /// It returns an output of capacity 0.
    type Start = fn(Flow<'static, u8>, &Stepper) -> Receiver<u8>;
    let jobs: [Start; 4] = [
        |source, tasks| source.spawn(0, tasks).unwrap(),
        |source, tasks| broadcast(source, 1, 0, tasks).unwrap().remove(0),
        |source, tasks| partition(source, |_| true, 0, tasks).unwrap().0,
        |source, tasks| {
            let (tx, output) = ringway::bounded(0);
            let job = async move { _ = forward(source, &tx, pending::<()>()).await };
            tasks.spawn(Box::pin(job)).unwrap();
            output
        },
    ];
    for start in jobs {
        let ((senders, receivers), tasks) = (channels(2, 0), Stepper::default());
        let output = start(merge_streams(receivers), &tasks);
        tasks.settle();
        senders[0].try_send(1).unwrap();
        tasks.settle();
        assert_eq!(senders[1].try_send(2), Err(TrySendError::Full(2)));
        assert_eq!(output.try_recv(), Ok(1));
        tasks.settle();
        assert_eq!(senders[1].try_send(2), Ok(()));
    }
}
