//! Changing a set through its handles.

use std::collections::{HashMap, HashSet, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::task::Poll::{Pending, Ready};
use std::thread;
use std::time::Duration;

use futures::stream::FusedStream;
use ringway::{RecvError, RecvTimeoutError, SendError, Sender, TryRecvError};
use ringway_combinators::{Event, Key, SelectHandle, SelectSet, merge};

use crate::by_hand::{Probe, filled};

#[test]
fn an_empty_set_waits_until_its_last_handle_goes() {
    let mut merged = merge::<u8>([]);
    let first = merged.handle();
    let second = first.clone();
    let probe = Probe::default();
    for handle in [first, second] {
        assert_eq!(merged.try_recv(), Err(TryRecvError::Empty));
        let timed = merged.recv_timeout(Duration::from_millis(1));
        assert_eq!(timed, Err(RecvTimeoutError::Timeout));
        assert_eq!(probe.poll(merged.recv_async()), Pending);
        assert_eq!((probe.wakes(), merged.is_terminated()), (0, false));
        drop(handle);
    }
    assert_eq!((probe.wakes(), merged.is_terminated()), (1, false));
    assert_eq!(probe.poll(merged.recv_async()), Ready(Err(RecvError)));
    assert!(merged.is_terminated());

    let _again = merged.handle();
    assert_eq!(merged.try_recv(), Err(TryRecvError::Empty));
}

#[test]
fn an_insert_wakes_the_consumer_and_outlives_its_handle() {
    let mut set = SelectSet::new();
    let handle = set.handle();
    let probe = Probe::default();
    assert_eq!(probe.poll(set.recv_async()), Pending);
    let key = handle.insert(filled([1])).unwrap();
    assert_eq!((probe.wakes(), set.len()), (1, 1));
    drop(handle);
    assert_eq!(set.recv(), Ok(Event::Message(key, 1)));
    assert_eq!(set.recv(), Ok(Event::Closed(key)));
    assert_eq!(set.recv(), Err(RecvError));
}

#[test]
fn a_removal_ends_a_turn_and_returns_the_rest() {
    for batch in [false, true] {
        let mut merged = merge([]);
        let handle = merged.handle();
        let key = handle.insert(filled(0..4)).unwrap();
        assert_eq!(merged.try_recv(), Ok(0));
        let removed = handle.remove(key).unwrap();
        assert!(handle.remove(key).is_none());
        let error = match batch {
            true => merged.try_recv_many(&mut Vec::new(), 4).err(),
            false => merged.try_recv().err(),
        };
        assert_eq!(error, Some(TryRecvError::Empty));
        assert_eq!(removed.receiver_count(), 1);
        assert_eq!(Vec::from_iter(removed), [1, 2, 3]);
    }
}

#[test]
fn a_waiting_consumer_lets_go_of_a_removed_source() {
    let (tx, rx) = ringway::bounded::<u8>(1);
    let mut set = SelectSet::new();
    let key = set.insert(rx);
    let handle = set.handle();
    assert_eq!(tx.receiver_count(), 1);
    let consumer = thread::spawn(move || set.recv());
    drop(handle.remove(key).unwrap());
    ringway::block_on(tx.closed());
    drop(handle);
    assert_eq!(consumer.join().unwrap(), Err(RecvError));
}

#[test]
fn an_urgent_insert_interrupts_a_turn() {
    let mut merged = merge([filled(["job"; 4])]);
    let handle = merged.handle();
    assert_eq!(merged.recv(), Ok("job"));
    handle.insert_with_priority(filled(["stop"]), 1).unwrap();
    assert_eq!(merged.recv(), Ok("stop"));
}

#[test]
fn a_dropped_set_releases_its_sources_and_refuses_more() {
    let ((seen_tx, seen), (unseen_tx, unseen)) = (ringway::bounded(1), ringway::bounded(1));
    let mut set = SelectSet::new();
    let handle = set.handle();
    let seen = handle.insert(seen).unwrap();
    assert_eq!(set.try_recv(), Err(TryRecvError::Empty));
    let unseen = handle.insert(unseen).unwrap();
    drop(set);
    assert!(seen_tx.is_closed() && unseen_tx.is_closed());
    assert!(handle.remove(seen).is_none() && handle.remove(unseen).is_none());
    let SendError(refused) = handle.insert(filled([7])).unwrap_err();
    assert_eq!(refused.recv(), Ok(7));
}

#[test]
fn a_message_that_holds_a_handle_can_be_dropped_by_the_set() {
    struct Message(#[expect(dead_code)] SelectHandle<Message>);
    let mut set = SelectSet::new();
    let handle = set.handle();
    let key = set.insert(filled([Message(handle.clone())]));
    drop(handle.remove(key));
    assert!(matches!(set.try_recv(), Err(TryRecvError::Empty)));
    let unseen = filled([Message(handle.clone())]);
    let witness = unseen.downgrade();
    handle.insert(unseen).unwrap();
    drop(set);
    assert!(witness.upgrade().is_none());
}

#[test]
fn a_destructor_that_panics_does_not_lose_later_changes() {
    struct Message(bool);
    impl Drop for Message {
        fn drop(&mut self) {
            assert!(!self.0, "a destructor panics");
        }
    }
    let mut merged = merge([]).into_set();
    let (bad, handle) = (merged.insert(filled([Message(true)])), merged.handle());
    drop(handle.remove(bad));
    let good = handle.insert(filled([Message(false)])).unwrap();
    assert!(catch_unwind(AssertUnwindSafe(|| merged.try_recv())).is_err());
    assert!(matches!(merged.try_recv(), Ok(Event::Message(key, _)) if key == good));
}

#[test]
fn churn_leaves_nothing_behind_whether_or_not_the_consumer_runs() {
    for consumer_runs in [false, true] {
        let (_tx, rx) = ringway::bounded::<u64>(1);
        let mut set = SelectSet::new();
        let handle = set.handle();
        let mut round = || {
            let key = handle.insert(rx.clone()).unwrap();
            assert!(!consumer_runs || set.try_recv().is_err());
            handle.remove(key).unwrap();
        };
        (0..3).for_each(|_| round());
        let counted = allocation_counter::measure(|| (0..10_000).for_each(|_| round()));
        assert_eq!(counted.count_total, 0);
    }
}

#[test]
fn random_changes_from_both_sides_match_a_model() {
    for seed in 0..100 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut set = SelectSet::new();
        let mut handle = None;
        let mut model: HashMap<Key, (Option<Sender<u32>>, VecDeque<u32>)> = HashMap::new();
        let mut issued: Vec<Key> = Vec::new();
        for step in 0..500 {
            let through = handle.clone().filter(|_| random.bool());
            let recent = random.choice(issued.iter().rev().take(8).copied().collect::<Vec<_>>());
            match (random.u8(0..16), recent) {
                (0..2, _) | (_, None) => {
                    let ((tx, rx), priority) = (ringway::unbounded(), random.u32(0..2));
                    let key = match through {
                        Some(handle) => SelectHandle::insert_with_priority(&handle, rx, priority),
                        None => Ok(set.insert_with_priority(rx, priority)),
                    };
                    issued.push(key.unwrap());
                    model.insert(issued[issued.len() - 1], (Some(tx), VecDeque::new()));
                }
                (2..4, Some(key)) => {
                    let removed = through.map_or_else(|| set.remove(key), |h| h.remove(key));
                    let left = removed.map(|rx| VecDeque::from_iter(rx.try_iter()));
                    assert_eq!(left, model.remove(&key).map(|(_, queued)| queued));
                }
                (4, Some(key)) => _ = model.entry(key).and_modify(|(tx, _)| *tx = None),
                (5, _) => handle = random.bool().then(|| set.handle()),
                (6..11, Some(key)) => {
                    if let Some((Some(tx), queued)) = model.get_mut(&key) {
                        tx.send(step).unwrap();
                        queued.push_back(step);
                    }
                }
                _ => match set.try_recv() {
                    Ok(Event::Message(key, message)) => {
                        assert_eq!(model.get_mut(&key).unwrap().1.pop_front(), Some(message));
                    }
                    Ok(Event::Closed(key)) => assert!(model.remove(&key).unwrap().1.is_empty()),
                    Err(error) => {
                        assert!(model.values().all(|(tx, q)| tx.is_some() && q.is_empty()));
                        let ended = model.is_empty() && handle.is_none();
                        assert_eq!(error.is_disconnected(), ended, "seed {seed}, step {step}");
                    }
                },
            }
            assert_eq!(set.len(), model.len());
        }
        assert_eq!(HashSet::<&Key>::from_iter(&issued).len(), issued.len());
    }
}

#[test]
fn threads_that_come_and_go_lose_and_repeat_nothing() {
    const FEEDS: usize = 300;
    const MESSAGES: usize = 20;
    let mut set = SelectSet::new();
    let threads = [(); 3].map(|()| {
        let handle = set.handle();
        thread::spawn(move || {
            let feed = |number| {
                let (tx, rx) = ringway::bounded(4);
                let key = handle.insert(rx).unwrap();
                (0..MESSAGES).for_each(|n| tx.send(n).unwrap());
                drop(tx);
                let removed = (number % 2 == 0).then(|| handle.remove(key)).flatten();
                (key, removed.map(|rest| rest.iter().count()))
            };
            Vec::from_iter((0..FEEDS).map(feed))
        })
    });
    let (mut received, mut closed) = (HashMap::<Key, usize>::new(), HashSet::new());
    while let Ok(event) = set.recv() {
        match event {
            Event::Message(key, _) => *received.entry(key).or_default() += 1,
            Event::Closed(key) => assert!(closed.insert(key)),
        }
    }
    for (key, returned) in threads.into_iter().flat_map(|t| t.join().unwrap()) {
        assert_eq!(received[&key] + returned.unwrap_or(0), MESSAGES);
        assert_eq!(closed.contains(&key), returned.is_none());
    }
}
