//! One-to-one channels as the sources of a select set.

use std::thread;
use std::time::Duration;

use ringway::{Builder, TryRecvError, WaitStrategy, spsc};
use ringway_combinators::{Event, SelectSet, merge_spsc};

#[test]
fn a_merge_keeps_the_order_of_each_producer() {
    for batch in [1, 7] {
        let mut merged = merge_spsc((0..4).map(|source| {
            let (mut tx, rx) = spsc::bounded(3);
            thread::spawn(move || (0..1000).try_for_each(|number| tx.send((source, number))));
            rx
        }));
        let (mut expected, mut messages) = ([0; 4], Vec::new());
        while let Ok(count) = merged.recv_many(&mut messages, batch) {
            assert_eq!(count, messages.len());
            for (source, number) in messages.drain(..) {
                assert_eq!(number, expected[source]);
                expected[source] += 1;
            }
        }
        assert_eq!(expected, [1000; 4]);
    }
}

#[test]
fn each_kind_of_source_is_removed_only_by_its_own_call() {
    let ((tx, rx), (mut spsc_tx, spsc_rx)) = (ringway::bounded(1), spsc::bounded(1));
    let mut set = SelectSet::new();
    let (general, one_to_one) = (set.insert(rx), set.insert_spsc(spsc_rx));
    assert_eq!(set.try_recv(), Err(TryRecvError::Empty));
    assert!(set.remove(one_to_one).is_none() && set.remove_spsc(general).is_none());
    assert!(set.handle().remove(one_to_one).is_none());
    assert_eq!(set.len(), 2);

    spsc_tx.send(1).unwrap();
    assert_eq!(set.recv(), Ok(Event::Message(one_to_one, 1)));
    spsc_tx.send(2).unwrap();
    assert_eq!(set.remove_spsc(one_to_one).unwrap().try_recv(), Ok(2));
    tx.send(3).unwrap();
    assert_eq!(set.recv(), Ok(Event::Message(general, 3)));
}

#[test]
fn dropping_the_set_closes_its_sources_and_refuses_new_ones() {
    let ((first, first_rx), (second, second_rx)) = (spsc::bounded::<u8>(1), spsc::bounded(1));
    let mut merged = merge_spsc([first_rx]);
    let handle = merged.handle();
    handle.insert_spsc(second_rx).unwrap();
    drop(merged);
    assert!(first.is_closed() && second.is_closed());

    let (mut tx, rx) = spsc::bounded(1);
    tx.send(7).unwrap();
    assert_eq!(handle.insert_spsc(rx).unwrap_err().0.recv(), Ok(7));
}

#[test]
fn a_polled_source_is_never_thought_empty_when_it_is_not() {
    let polled = Builder::new().wait(WaitStrategy::Poll(Duration::from_secs(3600)));
    let ((urgent, rx), (mut tx, spsc_rx)) = (polled.bounded(4), polled.spsc(4));
    let mut set = SelectSet::new();
    let keys = [set.insert_spsc(spsc_rx), set.insert_with_priority(rx, 1)];
    assert!(set.keys().eq(keys));
    for has_slept in [false, true, false] {
        assert!(!has_slept || set.recv_timeout(Duration::from_millis(1)).is_err());
        assert!((0..50).all(|_| set.try_recv().is_err()));
        tx.send(1).unwrap();
        urgent.send(2).unwrap();
        assert_eq!(set.try_recv(), Ok(Event::Message(keys[1], 2)));
        assert_eq!(
            set.recv_timeout(Duration::ZERO),
            Ok(Event::Message(keys[0], 1))
        );
    }
}
