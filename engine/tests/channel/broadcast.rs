//! The channel in which every receiver gets every message.

use std::cell::Cell;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Barrier};
use std::task::Poll;
use std::thread;
use std::time::{Duration, Instant};

use futures::StreamExt;
use ringway::broadcast::{
    self, Lagged, Receiver, RecvError, RecvTimeoutError, Sender, TryRecvError,
};
use ringway::{SendTimeoutError, TrySendError, block_on, select};

use crate::support::*;

/// `None` is the end.
type Item = Option<Result<usize, u64>>;

fn item(received: Result<usize, impl Into<RecvTimeoutError>>) -> Item {
    match received.map_err(Into::into) {
        Ok(message) => Some(Ok(message)),
        Err(RecvTimeoutError::Lagged(missed)) => Some(Err(missed)),
        Err(error) => (assert_eq!(error, RecvTimeoutError::Disconnected), None).1,
    }
}

fn streamed(item: Option<Result<usize, Lagged>>) -> Item {
    item.map(|it| it.map_err(|Lagged(missed)| missed))
}

const RECEIVES: [fn(&mut Receiver<usize>) -> Item; 6] = [
    |rx| item(rx.recv()),
    |rx| item(rx.recv_timeout(Duration::MAX)),
    |rx| item(rx.recv_deadline(far_future())),
    |rx| item(block_on(rx.recv_async())),
    |rx| streamed(block_on(rx.next())),
    |rx| select! { recv(&mut *rx) -> it => streamed(it.ok()), recv(ringway::never::<u8>()) -> _ => None },
];

const SENDS: [fn(&Sender<usize>, usize) -> bool; 4] = [
    |tx, it| tx.send(it).is_ok(),
    |tx, it| tx.send_timeout(it, Duration::MAX).is_ok(),
    |tx, it| tx.send_deadline(it, far_future()).is_ok(),
    |tx, it| block_on(tx.send_async(it)).is_ok(),
];

fn channel<T: Clone>(capacity: usize, waits: bool) -> (Sender<T>, Receiver<T>) {
    match waits {
        true => broadcast::with_back_pressure(capacity),
        false => broadcast::channel(capacity),
    }
}

fn panics(call: impl FnOnce()) -> bool {
    catch_unwind(AssertUnwindSafe(call)).is_err()
}

/// The specification of a receiver is a queue of its own, and a count of what has fallen out of that.
struct Subscriber {
    receiver: Receiver<usize>,
    queue: VecDeque<usize>,
    missed: u64,
    /// Counts the wake-ups of a poll that was left pending.
    wakes: Option<Counter>,
}

#[test]
fn any_calls_agree_with_a_queue_for_each_receiver() {
    seeds(3000, |rng| {
        let (capacity, waits) = (rng.usize(1..5), rng.bool());
        let (tx, mut is_closed) = (channel(capacity, waits).0, false);
        let (mut subscribers, mut senders) = (Vec::<Subscriber>::new(), Vec::new());
        let is_full = |all: &[Subscriber]| waits && all.iter().any(|it| it.queue.len() == capacity);
        // What a send must do now, if it need not wait.
        let send = |all: &mut [Subscriber], is_closed: bool, message: usize| {
            if is_closed || all.is_empty() {
                return Poll::Ready(Err(message));
            } else if is_full(all) {
                return Poll::Pending;
            }
            for it in all {
                it.queue.push_back(message);
                it.missed += it
                    .queue
                    .drain(..it.queue.len().saturating_sub(capacity))
                    .count() as u64;
            }
            Poll::Ready(Ok(()))
        };
        for number in 0..100 {
            let (who, sender) = (rng.usize(..3), rng.usize(..3));
            match rng.u8(..40) {
                0 if number > 60 => assert_ne!(tx.close(), std::mem::replace(&mut is_closed, true)),
                1..4 if subscribers.len() < 3 => subscribers.push(Subscriber {
                    receiver: tx.subscribe(),
                    queue: VecDeque::new(),
                    missed: 0,
                    wakes: None,
                }),
                4 if who < subscribers.len() => drop(subscribers.remove(who)),
                5..7 if sender < senders.len() => drop(senders.remove(sender)),
                7..12 => senders.push((number, Task::new(tx.send_async(number)))),
                12..19 if sender < senders.len() => {
                    let (message, task) = &mut senders[sender];
                    let poll = task.poll().map_err(|error| error.0);
                    assert_eq!(poll, send(&mut subscribers, is_closed, *message));
                    poll.is_ready().then(|| senders.remove(sender));
                }
                19..24 => {
                    let sent = match tx.try_send(number) {
                        Err(TrySendError::Full(_)) => Poll::Pending,
                        sent => Poll::Ready(sent.map_err(TrySendError::into_inner)),
                    };
                    assert_eq!(sent, send(&mut subscribers, is_closed, number));
                }
                24.. if who < subscribers.len() => {
                    let it = &mut subscribers[who];
                    let expected = match std::mem::take(&mut it.missed) {
                        0 if it.queue.is_empty() && !is_closed => Poll::Pending,
                        0 => Poll::Ready(it.queue.pop_front().map(Ok)),
                        missed => Poll::Ready(Some(Err(missed))),
                    };
                    let got = match rng.u8(..3) {
                        0 if expected.is_ready() => {
                            Poll::Ready(RECEIVES[rng.usize(..RECEIVES.len())](&mut it.receiver))
                        }
                        1 => Task::new(it.receiver.recv_async()).poll().map(item),
                        _ => {
                            let wakes = it.wakes.insert(Counter::default()).clone();
                            let waker = waker_from(move || wakes.add());
                            Task::new(it.receiver.next())
                                .poll_with(&waker)
                                .map(streamed)
                        }
                    };
                    assert_eq!(got, expected);
                    it.wakes.take_if(|_| got.is_ready());
                }
                _ => {}
            }
            for it in &subscribers {
                assert_eq!(it.receiver.len(), it.queue.len() + it.missed as usize);
                let has_news = is_closed || !it.queue.is_empty();
                assert!(
                    it.wakes
                        .as_ref()
                        .is_none_or(|wakes| (wakes.get() > 0) == has_news)
                );
            }
            let longest = subscribers.iter().map(|it| it.queue.len()).max();
            assert_eq!(tx.len(), longest.unwrap_or(0));
            let woken = senders.iter().filter(|(_, task)| task.is_woken()).count();
            let room = longest
                .filter(|_| waits && !is_closed)
                .map(|longest| capacity - longest);
            assert!(
                woken >= senders.len().min(room.unwrap_or(usize::MAX)),
                "a sender sleeps"
            );
        }
    });
}

#[test]
fn each_message_is_received_or_counted_as_missed_while_others_come_and_go() {
    cases(pairs([1, 3, 64], [false, true]), |(capacity, waits)| {
        let (messages, (tx, rx)) = (size(3000), channel(capacity, waits));
        let logs = thread::scope(|scope| {
            let receivers = RECEIVES.map(|receive| {
                let mut rx = tx.subscribe();
                scope.spawn(move || {
                    // Each message in its place, so that receivers can be compared.
                    let mut log = Vec::new();
                    while let Some(item) = receive(&mut rx) {
                        match item {
                            Ok(message) => log.push(Some(message)),
                            Err(missed) => log.extend((0..missed).map(|_| None)),
                        }
                    }
                    log
                })
            });
            scope.spawn(move || {
                let mut rx = rx;
                while rx.recv() != Err(RecvError::Disconnected) {
                    rx = rx.resubscribe();
                }
            });
            for (sender, (send, tx)) in SENDS.into_iter().zip(vec![tx; 4]).enumerate() {
                scope.spawn(move || assert!((0..messages).all(|it| send(&tx, 4 * it + sender))));
            }
            receivers.map(|receiver| receiver.join().unwrap())
        });
        for log in &logs {
            assert_eq!(log.len(), 4 * messages);
            assert!(!waits || log.iter().all(Option::is_some));
            assert!(
                log.iter()
                    .zip(&logs[0])
                    .all(|(a, b)| a == b || a.is_none() || b.is_none())
            );
            for sender in 0..4 {
                assert!(
                    log.iter()
                        .flatten()
                        .filter(|&it| it % 4 == sender)
                        .is_sorted_by(|a, b| a < b)
                );
            }
        }
    });
}

#[test]
fn two_receivers_never_clone_a_message_at_once() {
    struct NotSync(Cell<bool>);
    impl Clone for NotSync {
        fn clone(&self) -> Self {
            assert!(!self.0.replace(true));
            thread::yield_now();
            Self(self.0.replace(false).into())
        }
    }
    let _case = Case::begin("a cell");
    let (tx, rx) = broadcast::with_back_pressure(4);
    thread::scope(|scope| {
        for mut rx in [tx.subscribe(), tx.subscribe(), rx] {
            scope.spawn(move || {
                assert_eq!(std::iter::from_fn(|| rx.recv().ok()).count(), size(500))
            });
        }
        (0..size(500)).for_each(|_| tx.send(NotSync(Cell::new(false))).unwrap());
        tx.close();
    });
}

#[test]
fn a_send_that_gives_up_has_its_message_back() {
    let (tx, mut rx) = broadcast::with_back_pressure(1);
    tx.send_deadline(1, Instant::now()).unwrap();
    assert_eq!(
        tx.send_timeout(2, Duration::from_millis(1)),
        Err(SendTimeoutError::Timeout(2))
    );
    let mut future = tx.send_async(3);
    assert!(Task::new(&mut future).poll().is_pending());
    assert_eq!(future.cancel(), Some(3));
    assert_eq!(
        (rx.try_recv(), rx.try_recv()),
        (Ok(1), Err(TryRecvError::Empty))
    );
}

#[test]
fn a_clone_or_a_destructor_that_panics_leaves_the_channel_usable_and_others_woken() {
    let (tx, mut first) = broadcast::with_back_pressure(2);
    let mut second = tx.subscribe();
    assert!([1, 2].into_iter().all(|it| tx.send(Fragile(it)).is_ok()));
    let waiting = Task::pending(tx.send_async(Fragile(2)));
    assert!(panics(|| _ = first.try_recv()));
    assert_eq!(second.try_recv().unwrap().0, 1);
    assert!(waiting.finish().is_ok());

    let (waiting, closed) = (
        Task::pending(tx.send_async(Fragile(3))),
        Task::pending(tx.closed()),
    );
    drop(first);
    assert!(panics(|| drop(second)));
    assert_eq!(
        (waiting.finish().unwrap_err().0.0, closed.finish(), tx.len()),
        (3, (), 0)
    );

    let (tx, mut slow) = broadcast::channel(1);
    assert!(tx.send(Fragile(2)).is_ok());
    let mut late = tx.subscribe();
    let receive = Task::pending(late.recv_async());
    assert!(panics(|| _ = tx.send(Fragile(3))));
    assert_eq!(receive.finish().unwrap().0, 3);
    assert_eq!(slow.try_recv().err(), Some(TryRecvError::Lagged(1)));
}

#[test]
fn a_waker_or_a_destructor_may_use_the_channel() {
    let _case = Case::begin("re-entry");
    let (uses, (tx, mut rx)) = (Counter::default(), broadcast::channel(1));
    let use_it = || {
        let (tx, uses) = (tx.clone(), uses.clone());
        move || ((tx.len(), tx.subscribe()), uses.add()).1
    };
    let mut task = Task::new(rx.recv_async());
    assert!(task.poll_with(&waker_from(use_it())).is_pending());
    assert!((0..2).all(|_| tx.send(Arc::new(OnDrop::new(use_it()))).is_ok()));
    drop(task);
    drop(rx);
    assert_eq!(uses.get(), 3);
}

#[test]
fn an_ended_wait_keeps_no_waker() {
    let task = Arc::new(());
    let waker = || {
        let task = Arc::clone(&task);
        waker_from(move || _ = &task)
    };
    let (tx, mut rx) = broadcast::with_back_pressure(1);
    assert!(Task::new(rx.recv_async()).poll_with(&waker()).is_pending());
    assert!(Task::new(rx.next()).poll_with(&waker()).is_pending());
    tx.send(1).unwrap();
    let mut send = Task::new(tx.send_async(2));
    assert!(send.poll_with(&waker()).is_pending());
    assert_eq!((rx.recv(), send.poll()), (Ok(1), Poll::Ready(Ok(()))));
    assert_eq!(Arc::strong_count(&task), 1);
}

#[test]
fn a_capacity_that_cannot_be_had_is_named() {
    for (capacity, text) in [(0, "capacity of 1 or more"), (usize::MAX, "MAX_CAPACITY")] {
        let error = broadcast::try_channel::<u8>(capacity).unwrap_err();
        assert!(error.to_string().contains(text));
        assert_eq!(
            broadcast::try_with_back_pressure::<u8>(capacity).unwrap_err(),
            error
        );
        assert!(panics(|| _ = broadcast::channel::<u8>(capacity)));
    }
}

#[test]
fn slots_that_are_freed_out_of_order_leave_no_sender_asleep() {
    /// Only the original holds up whoever drops it.
    struct Gate(Option<Arc<Barrier>>);
    impl Clone for Gate {
        fn clone(&self) -> Self {
            Self(None)
        }
    }
    impl Drop for Gate {
        fn drop(&mut self) {
            self.0
                .iter()
                .for_each(|gate| _ = (gate.wait(), gate.wait()));
        }
    }
    let _case = Case::begin("a slow departure");
    let (gate, (tx, mut stays)) = (Arc::new(Barrier::new(2)), broadcast::with_back_pressure(2));
    let leaves = tx.subscribe();
    for message in [Gate(Some(Arc::clone(&gate))), Gate(None)] {
        assert!(tx.send(message).is_ok() && stays.recv().is_ok());
    }
    let leaving = thread::spawn(move || drop(leaves));
    gate.wait();
    assert!(tx.try_send(Gate(None)).is_ok());
    let mut senders = [(); 2].map(|()| Task::pending(tx.send_async(Gate(None))));
    assert!(stays.recv().is_ok() && senders[0].run().is_pending());
    gate.wait();
    leaving.join().unwrap();
    assert!(senders.into_iter().all(|sender| sender.finish().is_ok()));
}
