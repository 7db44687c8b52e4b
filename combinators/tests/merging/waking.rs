//! Wake-ups are neither lost, hoarded nor multiplied.

use std::task::Poll::{Pending, Ready};

use ringway_combinators::{Event, SelectSet, merge, merge_tasks, merge_tree};

use crate::by_hand::{Probe, Stepper, channels};

#[test]
fn only_the_latest_waker_fires() {
    let (tx, rx) = ringway::bounded(1);
    let mut merged = merge([rx]);
    let (first, second) = (Probe::default(), Probe::default());
    assert_eq!(first.poll(merged.recv_async()), Pending);
    assert_eq!(second.poll(merged.recv_async()), Pending);
    tx.send(1).unwrap();
    assert_eq!((first.wakes(), second.wakes()), (0, 1));
}

#[test]
fn many_sends_cause_one_wake_and_then_silence() {
    let (senders, receivers) = channels(8, 2);
    let mut merged = merge(receivers);
    let probe = Probe::default();
    for _ in 0..3 {
        assert_eq!(probe.poll(merged.recv_async()), Pending);
        assert_eq!(probe.wakes(), 0);
        senders.iter().for_each(|tx| tx.send(()).unwrap());
        assert_eq!(probe.wakes(), 1);
        assert_eq!(merged.try_iter().count(), 8);
    }
}

#[test]
fn a_cancelled_receive_loses_nothing() {
    let (tx, rx) = ringway::bounded(2);
    let mut merged = merge([rx]);
    let probe = Probe::default();
    let mut future = merged.recv_async();
    assert_eq!(probe.poll(&mut future), Pending);
    tx.send(1).unwrap();
    drop(future);
    assert_eq!(merged.try_recv(), Ok(1));

    let mut buffer = Vec::new();
    let mut future = merged.recv_many_async(&mut buffer, 4);
    assert_eq!(probe.poll(&mut future), Pending);
    tx.send(2).unwrap();
    drop(future);
    assert_eq!((merged.try_recv(), buffer.len()), (Ok(2), 0));
}

#[test]
fn a_set_that_leaves_by_another_source_keeps_no_wake_up_from_a_worker() {
    let ((work_tx, work), (stop_tx, stop)) = (ringway::bounded(1), ringway::bounded(1));
    let mut merged = merge([work.clone(), stop]);
    let (selector, worker) = (Probe::default(), Probe::default());
    assert_eq!(selector.poll(merged.recv_async()), Pending);
    let mut job = work.recv_async();
    assert_eq!(worker.poll(&mut job), Pending);

    stop_tx.send("stop").unwrap();
    work_tx.send("work").unwrap();
    assert_eq!(merged.try_recv(), Ok("stop"));
    assert_eq!(worker.wakes(), 1);
    assert_eq!(worker.poll(&mut job), Ready(Ok("work")));
}

#[test]
fn a_set_whose_message_was_stolen_waits_for_the_next() {
    let (tx, rx) = ringway::bounded(1);
    let mut merged = merge([rx.clone()]);
    let probe = Probe::default();
    for message in 0..3 {
        assert_eq!(probe.poll(merged.recv_async()), Pending);
        tx.send(message).unwrap();
        assert_eq!((probe.wakes(), rx.try_recv()), (1, Ok(message)));
    }
}

#[test]
fn a_dropped_task_merge_passes_its_wake_up_on() {
    for build in [merge_tasks, merge_tree] {
        let tasks = Stepper::default();
        let (senders, receivers) = channels(2, 1);
        let merged = build(receivers.clone(), 1, &tasks);
        tasks.settle();
        let worker = Probe::default();
        let mut job = receivers[0].recv_async();
        assert_eq!(worker.poll(&mut job), Pending);

        senders[0].send(1).unwrap();
        drop(merged);
        assert_eq!(tasks.settle(), 0);
        assert!(worker.wakes() > 0);
        assert_eq!(worker.poll(&mut job), Ready(Ok(1)));
    }
}

#[test]
fn a_wake_up_from_a_source_that_has_left_is_harmless() {
    let (senders, mut receivers) = channels(2, 4);
    let mut set = SelectSet::new();
    let probe = Probe::default();
    let old = set.insert(receivers.remove(0));
    assert_eq!(probe.poll(set.recv_async()), Pending);
    senders[0].send(1).unwrap();
    let removed = set.remove(old).unwrap();

    let new = set.insert(receivers.remove(0));
    senders[0].send(2).unwrap();
    assert_eq!(probe.poll(set.recv_async()), Pending);
    senders[1].send(3).unwrap();
    assert_eq!(set.try_recv(), Ok(Event::Message(new, 3)));

    let kept = set.get(new).unwrap().clone();
    assert_eq!(probe.poll(set.recv_async()), Pending);
    drop(set);
    senders[1].send(4).unwrap();
    assert_eq!(Vec::from_iter(removed.try_iter()), [1, 2]);
    assert_eq!(kept.try_recv(), Ok(4));
}

#[test]
fn a_change_of_members_wakes_a_pending_consumer() {
    let (_senders, mut receivers) = channels::<()>(2, 1);
    let mut set = SelectSet::new();
    let probe = Probe::default();
    let first = set.insert(receivers.remove(0));
    assert_eq!(probe.poll(set.recv_async()), Pending);
    let second = set.insert(receivers.remove(0));
    assert_eq!(probe.wakes(), 1);

    assert_eq!(probe.poll(set.recv_async()), Pending);
    set.remove(first);
    set.remove(second);
    assert_eq!(probe.wakes(), 1);
}

#[test]
fn a_forgotten_future_or_set_harms_nobody() {
    let (tx, rx) = ringway::bounded(2);
    let mut merged = merge([rx.clone()]);
    let probe = Probe::default();
    let mut future = std::mem::ManuallyDrop::new(merged.recv_async());
    assert_eq!(probe.poll(&mut *future), Pending);
    tx.send(1).unwrap();
    assert_eq!(merged.try_recv(), Ok(1));

    assert_eq!(probe.poll(merged.recv_async()), Pending);
    let _never_polled_again = merged;
    let worker = Probe::default();
    let mut job = rx.recv_async();
    assert_eq!(worker.poll(&mut job), Pending);
    tx.send(2).unwrap();
    assert_eq!(worker.wakes(), 1);
}
