//! The one-to-one channel between threads, and what the specification's scripts cannot do: slices,
//! panics and unusual messages.

use std::collections::VecDeque;
use std::mem::replace;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use futures::StreamExt;
use ringway::source::SharedSource;
use ringway::spsc::{self, Receiver, Sender};
use ringway::{Builder, Select, TryRecvError, TrySendError, WaitStrategy, block_on, select};

use crate::support::*;

const POLL: WaitStrategy = WaitStrategy::Poll(Duration::from_micros(20));
/// One for each way in which the storage publishes a count.
const STORAGES: [WaitStrategy; 2] = [WaitStrategy::Adaptive, POLL];
const BRIEFLY: Duration = Duration::from_micros(30);

fn channel<T>(strategy: WaitStrategy, capacity: usize) -> (Sender<T>, Receiver<T>) {
    Builder::new().wait(strategy).spsc(capacity)
}

/// Makes one call of a random kind, which takes `message` if it sends it. Returns false at a close.
fn send_somehow<T>(rng: &mut Rng, tx: &mut Sender<T>, message: &mut Option<T>) -> bool {
    let it = message.take().unwrap();
    *message = match rng.u8(..6) {
        0 => tx.send(it).err().map(|error| error.0),
        1 => tx.try_send(it).err().map(|error| error.into_inner()),
        2 => (tx.send_timeout(it, BRIEFLY).err()).map(|error| error.into_inner()),
        3 => block_on(tx.send_async(it)).err().map(|error| error.0),
        4 => {
            let mut send = tx.send_async(it);
            match ringway::block_on_deadline(&mut send, Instant::now() + BRIEFLY) {
                Some(result) => result.err().map(|error| error.0),
                None => Some(send.cancel().unwrap()),
            }
        }
        _ if tx.wait_for_room().is_err() => Some(it),
        _ => tx.try_send(it).err().map(|error| {
            assert!(error.is_disconnected());
            error.into_inner()
        }),
    };
    message.is_none() || !tx.is_closed()
}

fn recv_somehow<T: Clone + Send>(rng: &mut Rng, rx: &mut Receiver<T>) -> Result<T, Refusal> {
    let closed = |_| Refusal::Closed;
    match rng.u8(..9) {
        0 => rx.recv().map_err(closed),
        1 => Ok(rx.try_recv()?),
        2 => Ok(rx.recv_timeout(BRIEFLY)?),
        3 => block_on(rx.recv_async()).map_err(closed),
        4 => block_on(rx.next()).ok_or(Refusal::Closed),
        5 => ringway::block_on_deadline(rx.recv_async(), Instant::now() + BRIEFLY)
            .map_or(Err(Refusal::TimedOut), |result| result.map_err(closed)),
        6 => select! {
            recv(&mut *rx) -> message => message.map_err(closed),
            recv(ringway::never::<()>()) -> _ => unreachable!(),
        },
        7 => {
            block_on(rx.wait_for_message_async()).map_err(closed)?;
            Ok(rx.try_recv().unwrap())
        }
        _ => {
            rx.wait_for_message().map_err(closed)?;
            Ok(rx.try_recv_in_place(|message| message.clone()).unwrap())
        }
    }
}

/// The receiver closes at a random moment. It must still get exactly those whose send has succeeded.
#[test]
fn every_message_that_is_sent_arrives_once_and_in_order() {
    seeds(200, |rng| {
        let strategies = [STORAGES.as_slice(), &STRATEGIES].concat();
        let strategy = rng.choice(strategies).unwrap();
        let (mut tx, mut rx) = channel(strategy, rng.choice([1, 2, 3, 7, 64]).unwrap());
        let count = size(300);
        let (close_after, mut senders_rng) = (rng.usize(..2 * count), rng.fork());
        let sender = thread::spawn(move || {
            let mut is_sent = |&number: &usize| {
                let mut message = Some(Box::new(number));
                while message.is_some() && send_somehow(&mut senders_rng, &mut tx, &mut message) {}
                message.is_none_or(|it| {
                    assert_eq!(*it, number);
                    false
                })
            };
            (0..count).take_while(&mut is_sent).count()
        });
        let mut received = 0;
        loop {
            if received == close_after {
                rx.close();
            }
            match recv_somehow(rng, &mut rx) {
                Ok(number) => assert_eq!(*number, received),
                Err(Refusal::TimedOut) => continue,
                Err(Refusal::Closed) => break,
            }
            received += 1;
        }
        assert_eq!(received, sender.join().unwrap());
    });
}

#[test]
fn a_close_in_a_flood_of_slices_takes_each_whole_or_not_at_all() {
    seeds(300, |rng| {
        let (mut tx, mut rx) = channel(rng.choice(STORAGES).unwrap(), rng.usize(1..200));
        let longest = rng.usize(1..20);
        let sender = thread::spawn(move || {
            let mut sent = 0;
            loop {
                match tx.try_send_slice(&Vec::from_iter(sent..sent + longest)) {
                    Ok(count) => sent += count,
                    Err(TrySendError::Full(())) => thread::yield_now(),
                    Err(TrySendError::Disconnected(())) => return sent,
                }
            }
        });
        let (mut received, mut buffer, close_after) = (0, [0; 16], rng.usize(..size(500)));
        while rx.wait_for_message().is_ok() {
            let count = rx.try_recv_slice(&mut buffer).unwrap();
            assert!((received..received + count).eq(buffer[..count].iter().copied()));
            received += count;
            if received > close_after {
                rx.close();
            }
        }
        assert_eq!(received, sender.join().unwrap());
    });
}

#[test]
fn slices_and_single_calls_act_as_a_bounded_queue() {
    seeds(2000, |rng| {
        let capacity = rng.usize(1..10);
        let (mut tx, mut rx) = channel(rng.choice(STORAGES).unwrap(), capacity);
        let (mut queue, mut is_closed) = (VecDeque::new(), false);
        for _ in 0..60 {
            let (kind, is_single) = (rng.u8(..101), rng.bool());
            let len = if is_single { 1 } else { rng.usize(..12) };
            let mut slice = Vec::from_iter((0..len).map(|_| [rng.u8(..); 3]));
            if kind < 50 {
                let expected = match len.min(capacity - queue.len()) {
                    _ if len == 0 => Ok(0),
                    _ if is_closed => Err(TrySendError::Disconnected(())),
                    0 => Err(TrySendError::Full(())),
                    count => Ok(count),
                };
                let sent = match is_single {
                    true => (tx.try_send_in_place(|| [0; 3], |it| replace(it, slice[0]) == [0; 3]))
                        .map(usize::from),
                    false => tx.try_send_slice(&slice),
                };
                assert_eq!(sent, expected);
                queue.extend(&slice[..sent.unwrap_or(0)]);
            } else if kind < 100 {
                let expected = match len.min(queue.len()) {
                    0 if len > 0 && is_closed => Err(TryRecvError::Disconnected),
                    0 if len > 0 => Err(TryRecvError::Empty),
                    count => Ok(count),
                };
                let mut after = slice.clone();
                (after.iter_mut().take(queue.len()))
                    .for_each(|it| *it = queue.pop_front().unwrap());
                let received = match is_single {
                    true => rx.try_recv().map(|it| slice[0] = it).map(|()| 1),
                    false => rx.try_recv_slice(&mut slice),
                };
                assert_eq!((received, slice), (expected, after));
            } else {
                let is_first = if is_single { tx.close() } else { rx.close() };
                assert_eq!(is_first, !std::mem::replace(&mut is_closed, true));
            }
            assert_eq!((tx.len(), rx.len()), (queue.len(), queue.len()));
        }
    });
}

fn panics(work: impl FnOnce()) -> bool {
    catch_unwind(AssertUnwindSafe(work)).is_err()
}

#[test]
fn a_panic_while_a_message_is_written_in_place_sends_nothing() {
    cases(STORAGES, |strategy| {
        let (drops, (mut tx, mut rx)) = (Counter::default(), channel(strategy, 1));
        let never_made = || -> OnDrop { std::panic::resume_unwind(Box::new(())) };
        assert!(panics(|| _ = tx.try_send_in_place(never_made, |_| true)));
        assert!(panics(|| _ = tx.try_send_in_place(
            || drops.message(),
            |_| {
                quiet_panic();
                true
            }
        )));
        assert_eq!((drops.get(), rx.len()), (1, 0));
        assert!(tx.try_send(drops.message()).is_ok() && rx.try_recv().is_ok());
        assert_eq!(drops.get(), 2);
    });
}

#[test]
fn a_close_while_a_message_is_written_in_place_drops_it_once() {
    cases(STORAGES, |strategy| {
        let (drops, (mut tx, rx)) = (Counter::default(), channel(strategy, 2));
        let sent = tx.try_send_in_place(
            || drops.message(),
            |_| {
                drop(rx);
                true
            },
        );
        assert_eq!(sent, Err(TrySendError::Disconnected(())));
        assert_eq!((drops.get(), tx.len()), (1, 0));
        drop(tx);
        assert_eq!(drops.get(), 1);
    });
}

#[test]
fn a_panic_while_a_message_is_read_in_place_leaves_it_in_the_channel() {
    let (mut tx, mut rx) = spsc::bounded(1);
    tx.send(String::from("kept")).unwrap();
    assert!(panics(|| _ = rx.try_recv_in_place(|_| quiet_panic())));
    assert_eq!(rx.try_recv().as_deref(), Ok("kept"));
}

#[test]
fn a_destructor_that_panics_leaves_no_message_undropped_and_nobody_asleep() {
    let (drops, (mut tx, mut rx)) = (Counter::default(), spsc::bounded(3));
    let faulty = || {
        let drops = drops.clone();
        OnDrop::new(move || (drops.add(), quiet_panic()).1)
    };
    (0..3).for_each(|_| assert!(tx.send(faulty()).is_ok()));
    let waiting = Task::pending(tx.send_async(faulty()));
    assert!(panics(|| _ = rx.try_recv_in_place(|_| ())));
    assert!(waiting.finish().is_ok());

    let waiting = Task::pending(tx.wait_for_room_async());
    assert!(panics(|| drop(rx)));
    assert!(waiting.finish().is_err());
    assert_eq!(drops.get(), 4);
}

#[test]
fn a_waker_that_panics_loses_no_message() {
    let (mut tx, mut rx) = spsc::bounded(1);
    let mut receive = Task::new(rx.recv_async());
    assert!(receive.poll_with(&waker_from(quiet_panic)).is_pending());
    assert_eq!(tx.try_send(7), Ok(()));
    assert_eq!(receive.finish(), Ok(7));
}

#[test]
fn a_future_that_is_forgotten_leaves_its_end_usable() {
    let (mut tx, mut rx) = spsc::bounded(1);
    let mut receive = rx.recv_async();
    drop(Task::pending(&mut receive));
    std::mem::forget(receive);
    let receive = Task::pending(rx.recv_async());
    tx.send(7).unwrap();
    assert_eq!(receive.finish(), Ok(7));
}

#[test]
fn messages_may_be_empty_or_over_aligned() {
    #[derive(Clone, Copy)]
    #[repr(align(256))]
    struct Aligned(u8);

    let (mut tx, mut rx) = spsc::bounded(3);
    for number in 0..10 {
        assert!(tx.send(Aligned(number)).is_ok());
        let read = |it: &mut Aligned| (it.0, std::ptr::from_mut(it).is_aligned());
        assert_eq!(rx.try_recv_in_place(read), Ok((number, true)));
    }
    let (mut tx, mut rx) = spsc::bounded(ringway::MAX_CAPACITY);
    // Enough to pass 2³² messages, beyond the part of the count that a close records.
    let mut units = [(); ringway::MAX_CAPACITY];
    for _ in 0..9 {
        assert_eq!(tx.try_send_slice(&units), Ok(units.len()));
        assert_eq!(tx.try_send(()), Err(TrySendError::Full(())));
        assert_eq!(rx.try_recv_slice(&mut units), Ok(units.len()));
    }
    assert_eq!(tx.try_send_slice(&units), Ok(units.len()));
    assert!(rx.close());
    assert_eq!(rx.try_recv_slice(&mut units), Ok(units.len()));
    assert_eq!(rx.try_recv(), Err(TryRecvError::Disconnected));
}

#[test]
fn a_message_that_is_used_in_place_is_never_on_the_stack_of_its_reader() {
    const LEN: usize = 1 << 20;
    let (mut tx, mut rx) = spsc::bounded::<[u8; LEN]>(2);
    let writer = thread::Builder::new().stack_size(32 * LEN);
    let writer = writer.spawn(move || {
        (0..2).try_for_each(|_| {
            tx.try_send_in_place(|| [0; LEN], |it| replace(&mut it[LEN - 1], 7) == 0)
                .map(drop)
        })
    });
    assert_eq!(writer.unwrap().join().unwrap(), Ok(()));
    let reader = thread::Builder::new().stack_size(LEN / 2);
    let reader = reader.spawn(move || rx.try_recv_in_place(|it| it[LEN - 1]));
    assert_eq!(reader.unwrap().join().unwrap(), Ok(7));
}

#[test]
fn a_capacity_that_cannot_be_had_is_named() {
    for (capacity, text) in [(0, "capacity of 1 or more"), (usize::MAX, "capacity")] {
        let panic = catch_unwind(|| spsc::bounded::<u64>(capacity)).unwrap_err();
        let message = (panic.downcast_ref::<String>().map(String::as_str))
            .or(panic.downcast_ref::<&str>().copied());
        assert!(message.unwrap().contains(text));
    }
}

#[test]
fn the_receiver_is_an_arm_of_a_dynamic_select() {
    cases(STORAGES, |strategy| {
        let (mut tx, rx) = channel(strategy, 1);
        let (source, idle) = (SharedSource::new(rx), ringway::never::<u8>());
        let mut select = Select::new();
        select.recv(&idle);
        let arm = select.recv_from(&source);
        thread::scope(|scope| {
            let receiver = spawn_blocked(scope, || {
                let chosen = select.select();
                assert_eq!(chosen.index(), arm);
                chosen.recv_from(&source)
            });
            tx.send(7).unwrap();
            assert_eq!(receiver.join().unwrap(), Ok(7));
        });
    });
}

#[test]
fn an_edit_that_declines_sends_nothing() {
    cases(STORAGES, |strategy| {
        let (drops, (mut tx, mut rx)) = (Counter::default(), channel(strategy, 1));
        assert_eq!(
            tx.try_send_in_place(|| drops.message(), |_| false),
            Ok(false)
        );
        assert_eq!((drops.get(), rx.len()), (1, 0));
        assert_eq!(tx.try_send_in_place(|| drops.message(), |_| true), Ok(true));
        assert!(rx.try_recv().is_ok());
        assert_eq!(drops.get(), 2);
    });
}
