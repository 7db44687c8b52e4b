//! Models of the select set, and of the ready queue under it.
//!
//! loom cannot see inside atomic-waker, so these run with the stand-in in the crate's `sync` module.
//! A lost wake-up shows as a deadlock.

use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use futures::{FutureExt, Stream, StreamExt};
use loom::sync::atomic::{AtomicBool, Ordering::Relaxed};
use loom::thread;
use ringway::source::{SharedSource, Source};
use ringway::{Receiver, RecvError, Sender, TryRecvError, block_on};
use ringway_combinators::{Event, Flow, SelectSet, merge, merge_sorted, merge_streams};
use ringway_loom_tests::explore;

/// A set whose sources are all registered, and their senders.
fn idle_set<const N: usize>() -> (SelectSet<u8>, [Sender<u8>; N]) {
    let mut set = SelectSet::new();
    let senders = [(); N].map(|()| {
        let (tx, rx) = ringway::bounded(2);
        set.insert(rx);
        tx
    });
    assert_eq!(set.try_recv(), Err(TryRecvError::Empty));
    (set, senders)
}

/// Sends from another thread, and keeps the sender so that no close can wake the set instead.
fn send_later(tx: Sender<u8>, message: u8) -> thread::JoinHandle<Sender<u8>> {
    thread::spawn(move || {
        tx.try_send(message).unwrap();
        tx
    })
}

fn message(event: Event<u8>) -> u8 {
    match event {
        Event::Message(_, message) => message,
        Event::Closed(key) => panic!("{key:?} closed"),
    }
}

#[test]
fn an_insert_races_with_the_only_send() {
    explore(3, [false, true], || {
        let (tx, rx) = ringway::bounded(1);
        let sender = send_later(tx, 1);
        let mut set = SelectSet::new();
        let key = set.insert(rx);
        let early = set.try_recv();
        assert_eq!(early.or_else(|_| set.recv()), Ok(Event::Message(key, 1)));
        sender.join().unwrap();
        early.is_ok()
    });
}

#[test]
fn two_sources_wake_the_set_at_once() {
    explore(2, [[1, 2], [2, 1]], || {
        let (mut set, [first, second]) = idle_set();
        let senders = [send_later(first, 1), send_later(second, 2)];
        let order = [(); 2].map(|()| message(set.recv().unwrap()));
        drop(senders.map(|sender| sender.join().unwrap()));
        order
    });
}

#[test]
fn a_source_is_queued_again_while_the_set_reads_the_queue() {
    explore(2, [vec![1, 2, 3], vec![1, 3, 2]], || {
        let (mut set, [first, second]) = idle_set();
        first.try_send(1).unwrap();
        let sender = thread::spawn(move || {
            second.try_send(2).unwrap();
            first.try_send(3).unwrap();
            (first, second)
        });
        let order = Vec::from_iter((0..3).map(|_| message(set.recv().unwrap())));
        sender.join().unwrap();
        order
    });
}

#[test]
fn a_task_that_changes_its_waker_is_woken() {
    explore(3, [false, true], || {
        let (mut set, [tx]) = idle_set();
        let sender = send_later(tx, 1);
        let early = set.poll_recv(&mut Context::from_waker(Waker::noop()));
        let event = match early {
            Poll::Ready(event) => event,
            Poll::Pending => loom::future::block_on(set.recv_async()),
        };
        assert_eq!(event.map(message), Ok(1));
        sender.join().unwrap();
        early.is_ready()
    });
}

#[test]
fn the_last_message_comes_before_the_close() {
    explore(3, [()], || {
        let (mut set, [tx]) = idle_set();
        let sender = thread::spawn(move || tx.try_send(1).unwrap());
        assert_eq!(set.recv().map(message), Ok(1));
        assert!(matches!(set.recv(), Ok(Event::Closed(_))));
        assert!(set.recv().is_err());
        sender.join().unwrap();
    });
}

#[test]
fn a_late_waker_does_not_hide_the_source_that_reuses_its_place() {
    explore(2, [()], || {
        let (mut set, [old_tx]) = idle_set();
        let (new_tx, new_rx) = ringway::bounded(1);
        let senders = [send_later(old_tx, 1), send_later(new_tx, 2)];
        let old_key = set.sources().next().unwrap().0;
        let removed = set.remove(old_key).unwrap();
        let new_key = set.insert(new_rx);
        assert_eq!(set.recv(), Ok(Event::Message(new_key, 2)));
        drop(senders.map(|sender| sender.join().unwrap()));
        assert_eq!(removed.try_recv(), Ok(1));
    });
}

#[test]
fn a_set_that_is_dropped_leaves_the_message_to_another_receiver() {
    explore(2, [()], || {
        let (set, [tx]) = idle_set();
        let other: Receiver<u8> = set.sources().next().unwrap().1.clone();
        let sender = send_later(tx, 1);
        let dropper = thread::spawn(move || drop(set));
        assert_eq!(other.recv(), Ok(1));
        sender.join().unwrap();
        dropper.join().unwrap();
    });
}

#[test]
fn a_merge_and_a_receiver_share_a_source() {
    explore(1, [(None, Some(1)), (Some(1), None)], || {
        let (tx, rx) = ringway::bounded(1);
        let mut merged = merge([rx.clone()]);
        let other = thread::spawn(move || rx.recv().ok());
        let sender = thread::spawn(move || tx.try_send(1).unwrap());
        let here = merged.recv().ok();
        sender.join().unwrap();
        (here, other.join().unwrap())
    });
}

/// The stream's flag has no ordering of its own, so only the ready queue can make it visible: also
/// when the waker finds its source queued already.
#[test]
fn what_a_waker_did_is_visible_to_the_poll_that_follows() {
    explore(3, [()], || {
        let flag = Arc::new(AtomicBool::new(false));
        let waker = Arc::new(Mutex::new(None));
        let (seen_flag, kept_waker) = (Arc::clone(&flag), Arc::clone(&waker));
        let stream = futures::stream::poll_fn(move |cx| {
            *kept_waker.lock().unwrap() = Some(cx.waker().clone());
            match seen_flag.load(Relaxed) {
                true => Poll::Ready(Some(())),
                false => Poll::Pending,
            }
        });
        let mut merged = merge_streams([Flow::new(stream)]);
        assert!(merged.recv_async().now_or_never().is_none());
        let waker: Waker = waker.lock().unwrap().take().unwrap();
        let setter = thread::spawn(move || {
            waker.wake_by_ref();
            flag.store(true, Relaxed);
            waker.wake();
        });
        assert_eq!(block_on(merged.recv_async()), Ok(()));
        setter.join().unwrap();
    });
}

/// Waits on `set`, and makes `change` to it after the first poll, with no other reason to wake.
fn wait_across(
    mut set: SelectSet<u8>,
    change: impl FnOnce(&mut SelectSet<u8>),
) -> Result<Event<u8>, RecvError> {
    let mut change = Some(change);
    block_on(std::future::poll_fn(|cx| {
        let poll = set.poll_recv(cx);
        change
            .take()
            .into_iter()
            .for_each(|change| change(&mut set));
        poll
    }))
}

#[test]
fn an_insert_wakes_the_task_that_waits_on_the_set() {
    explore(2, [1], || {
        let (set, [_idle]) = idle_set();
        let (tx, rx) = ringway::bounded(1);
        let sender = send_later(tx, 1);
        let event = wait_across(set, |set| _ = set.insert(rx));
        sender.join().unwrap();
        message(event.unwrap())
    });
}

/// A task polls a source, which then gets another `call` that may register a waker of its own. A
/// send races with both.
fn explore_another_call<S: Stream<Item = u8> + Unpin + 'static>(
    build: fn(Receiver<u8>) -> S,
    call: fn(&mut S) -> Option<u8>,
) {
    explore(2, [1], move || {
        let (tx, rx) = ringway::bounded(1);
        let (mut source, mut call) = (build(rx), Some(call));
        let sender = send_later(tx, 1);
        let received = block_on(std::future::poll_fn(|cx| {
            let poll = source.poll_next_unpin(cx);
            let call = call.take().filter(|_| poll.is_pending());
            match call.and_then(|call| call(&mut source)) {
                Some(message) => Poll::Ready(Some(message)),
                None => poll,
            }
        }));
        sender.join().unwrap();
        received.unwrap()
    });
}

fn register(source: &mut impl Source<Message = u8>) -> Option<u8> {
    match source.recv_or_register(Waker::noop()) {
        Poll::Ready(received) => received.ok(),
        Poll::Pending => None,
    }
}

#[test]
fn a_task_is_woken_after_another_call_on_its_merge() {
    explore_another_call(|rx| merge([rx]), register);
    explore_another_call(|rx| merge([rx]), |it| Flow::from(it).try_recv().ok());
    explore_another_call(|rx| merge_sorted([rx], u8::clone), register);
}

#[test]
fn a_task_is_woken_after_another_call_on_its_flow() {
    explore_another_call(Flow::from, |it| it.try_recv().ok());
    explore_another_call(Flow::from, |it| Flow::from(it).try_recv().ok());
}

/// A task polls a source, and then another `call` races with a send. If that takes the message, it may
/// end the task's registration before the sender looks for one. The task must still hear of the next.
fn explore_a_call_that_receives<S: Stream<Item = u8> + Unpin + 'static>(
    build: fn(Receiver<u8>) -> S,
    call: fn(&mut S) -> Option<u8>,
) {
    for has_received_before in [false, true] {
        explore(2, [2], move || {
            let (tx, rx) = ringway::bounded(2);
            let (mut source, mut race) = (build(rx), Some(tx.clone()));
            if has_received_before {
                tx.try_send(0).unwrap();
                assert_eq!(block_on(source.next()), Some(0));
            }
            let last = std::future::poll_fn(|cx| {
                let poll = source.poll_next_unpin(cx);
                if let Some(tx) = race.take() {
                    let sender = send_later(tx, 1);
                    call(&mut source);
                    sender.join().unwrap().try_send(2).unwrap();
                }
                poll
            });
            match block_on(last) {
                Some(1) => source.next().now_or_never().flatten(),
                last => last,
            }
            .unwrap()
        });
    }
}

#[test]
fn a_task_is_woken_after_another_call_has_taken_its_message() {
    explore_a_call_that_receives(Flow::from, |it| it.try_recv().ok());
    explore_a_call_that_receives(Flow::from, |it| it.recv().ok());
    explore_a_call_that_receives(|rx| merge([rx]), |it| it.try_recv().ok());
    explore_a_call_that_receives(|rx| merge_sorted([rx], u8::clone), |it| it.try_recv().ok());
}

#[test]
fn removing_the_last_source_wakes_the_task_that_waits_on_the_set() {
    explore(2, [false, true], || {
        let (tx, rx) = ringway::bounded(1);
        let mut set = SelectSet::new();
        let key = set.insert(rx.clone());
        let sender = send_later(tx, 1);
        let received = wait_across(set, |set| _ = set.remove(key)).is_ok();
        sender.join().unwrap();
        assert_ne!(received, rx.try_recv().is_ok());
        received
    });
}

#[test]
fn an_insert_through_a_handle_wakes_an_empty_set() {
    explore(3, [()], || {
        let mut set = SelectSet::new();
        let handle = set.handle();
        let (tx, rx) = ringway::bounded(1);
        // The handle and the sender are kept, so that neither's drop can wake the set instead.
        let inserter = thread::spawn(move || {
            let key = handle.insert(rx).unwrap();
            tx.try_send(1).unwrap();
            (key, handle, tx)
        });
        let event = set.recv();
        assert_eq!(event, Ok(Event::Message(inserter.join().unwrap().0, 1)));
    });
}

#[test]
fn a_set_ends_after_its_last_handle_and_what_that_inserted() {
    explore(2, [()], || {
        let mut merged = merge([]);
        let (first, second) = (merged.handle(), merged.handle());
        let (tx, rx) = ringway::bounded(1);
        tx.try_send(1).unwrap();
        drop(tx);
        let inserter = thread::spawn(move || _ = first.insert(rx).unwrap());
        let dropper = thread::spawn(move || drop(second));
        assert_eq!(Vec::from_iter(merged.iter()), [1]);
        inserter.join().unwrap();
        dropper.join().unwrap();
    });
}

#[test]
fn a_source_that_is_removed_as_it_closes_leaves_once() {
    explore(3, [(0, true), (1, true), (1, false)], || {
        let (mut set, [tx]) = idle_set();
        let (handle, key) = (set.handle(), set.sources().next().unwrap().0);
        tx.try_send(1).unwrap();
        drop(tx);
        let remover = thread::spawn(move || handle.remove(key));
        let events = Vec::from_iter(std::iter::from_fn(|| set.recv().ok()));
        let removed = remover.join().unwrap();
        assert_eq!(events.contains(&Event::Closed(key)), removed.is_none());
        let delivered = usize::from(events.contains(&Event::Message(key, 1)));
        assert_eq!(delivered + removed.as_ref().map_or(0, Receiver::len), 1);
        (delivered, removed.is_some())
    });
}

#[test]
fn a_receive_that_follows_a_removal_takes_nothing() {
    explore(3, [(false, false), (false, true), (true, false)], || {
        let (mut set, [tx]) = idle_set();
        let handle = set.handle();
        tx.try_send(1).unwrap();
        tx.try_send(2).unwrap();
        let Ok(Event::Message(key, 1)) = set.try_recv() else {
            panic!("the turn did not start");
        };
        let (done_tx, done) = ringway::bounded(1);
        let remover = thread::spawn(move || done_tx.try_send(handle.remove(key)).unwrap());
        let follows = done.try_recv().is_ok();
        let took = set.try_recv().is_ok();
        remover.join().unwrap();
        (follows, took)
    });
}

#[test]
fn an_insert_that_races_with_the_drop_of_the_set_strands_no_receiver() {
    explore(3, [false, true], || {
        let mut set = SelectSet::<u8>::new();
        let handle = set.handle();
        let (tx, rx) = ringway::bounded(1);
        let dropper = thread::spawn(move || drop(set));
        let inserted = handle.insert(rx);
        dropper.join().unwrap();
        assert_eq!(tx.is_closed(), inserted.is_ok());
        inserted.is_ok()
    });
}

#[test]
fn a_removal_races_with_the_drop_of_the_set() {
    explore(3, [None, Some(1)], || {
        let (mut set, [tx]) = idle_set();
        let (handle, key) = (set.handle(), set.sources().next().unwrap().0);
        tx.try_send(1).unwrap();
        let dropper = thread::spawn(move || drop(set));
        let removed = handle.remove(key);
        dropper.join().unwrap();
        removed.map(|receiver| receiver.try_recv().unwrap())
    });
}

#[test]
fn a_select_is_woken_by_a_set_or_by_its_other_arm() {
    explore(2, [[1, 2], [2, 1]], || {
        let (mut set, [tx]) = idle_set();
        let (other_tx, other) = ringway::bounded(1);
        let senders = [send_later(tx, 1), send_later(other_tx, 2)];
        let order = [(); 2].map(|()| {
            ringway::select! {
                recv(&mut set) -> event => message(event.unwrap()),
                recv(other) -> message => message.unwrap(),
            }
        });
        drop(senders.map(|sender| sender.join().unwrap()));
        order
    });
}

/// A sender at capacity 0 commits the select to its arm, while the set may be taking a message.
#[test]
fn a_set_and_a_rendezvous_never_both_win_one_select() {
    explore(2, [[1, 2], [2, 1]], || {
        let (mut set, [tx]) = idle_set();
        let (other_tx, other) = ringway::bounded(0);
        let sender = send_later(tx, 1);
        let other_sender = thread::spawn(move || other_tx.send(2).map(|()| other_tx));
        let order = [(); 2].map(|()| {
            ringway::select! {
                recv(&mut set) -> event => message(event.unwrap()),
                recv(other) -> message => message.unwrap(),
            }
        });
        drop((sender.join().unwrap(), other_sender.join().unwrap()));
        order
    });
}

#[test]
fn a_handle_wakes_an_async_select() {
    explore(2, [()], || {
        let mut merged = merge([]);
        let handle = merged.handle();
        let (tx, rx) = ringway::bounded(1);
        tx.try_send(1).unwrap();
        let inserter = thread::spawn(move || handle.insert(rx).map(|_| handle));
        let merged = SharedSource::new(merged);
        let mut select = ringway::Select::new();
        select.recv_from(&merged);
        let operation = loom::future::block_on(select.select_async());
        assert_eq!(operation.recv_from(&merged), Ok(1));
        drop(inserter.join().unwrap());
    });
}

#[test]
fn a_sorted_merge_waits_for_first_and_later_heads() {
    explore(2, [vec![1, 2, 3]], || {
        let ((odd_tx, odd), (even_tx, even)) = (ringway::bounded(2), ringway::bounded(1));
        let odd_sender = thread::spawn(move || _ = [1, 3].map(|n| odd_tx.try_send(n).unwrap()));
        let even_sender = send_later(even_tx, 2);
        let mut merged = merge_sorted([odd, even], |&n| n);
        let mut order = vec![merged.recv().unwrap(), merged.recv().unwrap()];
        drop(even_sender.join().unwrap());
        order.extend(merged.iter());
        odd_sender.join().unwrap();
        order
    });
}

#[test]
fn a_rendezvous_that_races_with_a_lost_select_is_refused_or_kept() {
    explore(2, [false, true], || {
        let ((tx, rx), (stop_tx, stop)) = (ringway::bounded(0), ringway::bounded::<()>(1));
        let mut merged = merge([rx]);
        let other = thread::spawn(move || {
            drop(stop_tx);
            (tx.try_send(1).is_ok(), tx)
        });
        let received = ringway::select_biased! {
            recv(&mut merged) -> message => message.ok(),
            recv(stop) -> _ => None,
        };
        let (is_sent, tx) = other.join().unwrap();
        assert!(tx.try_send(2).is_err());
        assert_eq!(received.or(merged.try_recv().ok()), is_sent.then_some(1));
        is_sent
    });
}

#[test]
fn an_spsc_source_and_a_general_one_wake_the_set_at_once() {
    explore(2, [[1, 2], [2, 1]], || {
        let (mut set, [general]) = idle_set();
        let (mut tx, rx) = ringway::spsc::bounded(1);
        set.insert_spsc(rx);
        let first = thread::spawn(move || tx.try_send(1).map(|()| tx).unwrap());
        let second = send_later(general, 2);
        let received = [(); 2].map(|()| message(set.recv().unwrap()));
        drop((first.join().unwrap(), second.join().unwrap()));
        received
    });
}

#[test]
fn a_handle_inserts_an_spsc_source_and_closes_it() {
    explore(2, [()], || {
        let mut merged = merge([]);
        let handle = merged.handle();
        let sender = thread::spawn(move || {
            let (mut tx, rx) = ringway::spsc::bounded(1);
            handle.insert_spsc(rx).unwrap();
            tx.try_send(1).unwrap();
        });
        assert_eq!([merged.recv(), merged.recv()], [Ok(1), Err(RecvError)]);
        sender.join().unwrap();
    });
}
