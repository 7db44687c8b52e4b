//! Promises 1 and 2: once, in order, and an exact capacity, on every path.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::task::{Context, Poll, Waker};
use std::thread;
use std::time::Instant;

use futures::SinkExt;
use ringway::{Select, bounded};

use crate::support::*;

/// Sends `count` messages from one thread to another, and no close comes to hide a lost wake-up.
fn transfer(
    flavor: Flavor,
    strategy: ringway::WaitStrategy,
    send: SendPath,
    recv: RecvPath,
    count: usize,
) {
    if !flavor.lets_meet(send, recv) {
        return;
    }
    let (tx, rx) = flavor.channel_with(strategy);
    thread::scope(|scope| {
        scope.spawn(|| (0..count).for_each(|n| send.send(&tx, Box::new(n)).unwrap()));
        (0..count).for_each(|n| assert_eq!(recv.recv(&rx), Ok(Box::new(n))));
    });
    assert!(rx.try_recv().unwrap_err().is_empty());
}

#[test]
fn every_send_path_reaches_every_receive_path() {
    let flavors = [Flavor::Ring(1), Flavor::Rendezvous, Flavor::Unbounded];
    cases(
        pairs(flavors, pairs(SendPath::all(), RecvPath::all())),
        |(flavor, (send, recv))| {
            transfer(flavor, Default::default(), send, recv, 4);
        },
    );
}

#[test]
fn every_wait_strategy_delivers() {
    let sends = [SendPath::Blocking, SendPath::Permit, SendPath::Select];
    let recvs = [
        RecvPath::Timeout,
        RecvPath::Select,
        RecvPath::Async(AsyncRecv::Future),
    ];
    cases(
        pairs(pairs(Flavor::ALL, STRATEGIES), pairs(sends, recvs)),
        |((flavor, strategy), (send, recv))| {
            transfer(flavor, strategy, send, recv, 10);
        },
    );
}

#[test]
fn a_channel_holds_exactly_its_capacity() {
    cases(
        pairs([0, 1, 2, 3, 5, 8], SendPath::timed()),
        |(capacity, path)| {
            let (tx, rx) = bounded(capacity);
            for _lap in 0..4 {
                let fits = |&n: &usize| {
                    path.send_by(&tx, &mut Some(n), Some(Instant::now()))
                        .is_ok()
                };
                assert_eq!((0..20).take_while(fits).count(), capacity);
                assert!(tx.is_full() && rx.is_full() && rx.len() == capacity);
                assert!(rx.try_iter().eq(0..capacity));
            }
        },
    );
}

#[test]
fn zero_sized_messages_are_counted_and_dropped_once() {
    static DROPS: AtomicUsize = AtomicUsize::new(0);
    struct Nothing;
    impl Drop for Nothing {
        fn drop(&mut self) {
            DROPS.fetch_add(1, SeqCst);
        }
    }
    cases(
        pairs(Flavor::ROOMY, pairs(SendPath::all(), RecvPath::all())),
        |(flavor, (send, recv))| {
            let (tx, rx) = flavor.channel();
            (0..3).for_each(|_| assert!(send.send(&tx, Nothing).is_ok()));
            let received = recv.recv(&rx);
            assert_eq!(
                (received.is_ok(), rx.len(), DROPS.load(SeqCst)),
                (true, 2, 0)
            );
            drop((received, rx, tx));
            assert_eq!(DROPS.swap(0, SeqCst), 3);
        },
    );
    cases(RecvPath::all(), |recv| {
        let (tx, rx) = bounded(0);
        let sends = [(); 2].map(|()| Task::pending(tx.send_async(Nothing)));
        assert!(recv.recv(&rx).is_ok());
        drop(sends);
        assert_eq!(DROPS.swap(0, SeqCst), 2);
    });
}

#[test]
fn large_and_over_aligned_messages_arrive_intact() {
    #[derive(Debug, PartialEq)]
    #[repr(align(256))]
    struct Page([u8; 3000]);
    cases(pairs(Flavor::ALL, RecvPath::all()), |(flavor, path)| {
        let (tx, rx) = flavor.channel();
        for n in 0..7 {
            let _send = Task::new(tx.send_async(Page([n; 3000]))).started();
            assert_eq!(path.recv(&rx), Ok(Page([n; 3000])));
        }
    });
}

#[test]
fn a_sink_is_ready_only_with_room_and_then_keeps_it() {
    cases(Flavor::BOUNDED, |flavor| {
        let (tx, rx) = flavor.full();
        let (mut sink, mut cx) = (tx.sink(), Context::from_waker(Waker::noop()));
        assert!(sink.poll_ready_unpin(&mut cx).is_pending());
        let mut room = Task::new(rx.recv_async());
        let at_once = room.poll();
        (0..2).for_each(|_| assert_eq!(sink.poll_ready_unpin(&mut cx), Poll::Ready(Ok(()))));
        assert!(tx.try_send(1).unwrap_err().is_full());
        assert!(sink.clone().poll_ready_unpin(&mut cx).is_pending());

        assert_eq!(sink.poll_close_unpin(&mut cx), Poll::Ready(Ok(())));
        assert!(
            tx.try_reserve().is_ok(),
            "closing a sink gives its room back"
        );

        assert_eq!(Task::new(sink.send(7)).finish(), Ok(()));
        assert!(sink.poll_ready_unpin(&mut cx).is_pending());
        let last = if at_once.is_ready() {
            rx.try_iter().last()
        } else {
            room.finish().ok()
        };
        assert_eq!(last, Some(7));
    });
}

#[test]
fn force_send_wakes_a_receiver_and_displaces_only_when_full() {
    cases(
        pairs(Flavor::ALL, AsyncRecv::ANNOUNCED),
        |(flavor, path)| {
            let (tx, rx) = flavor.channel();
            let recv = Task::pending(path.recv(&rx));
            assert_eq!(tx.force_send(9), Ok(None));
            assert_eq!(recv.finish(), Ok(9));
            let displaced: Vec<_> = (0..5).filter_map(|n| tx.force_send(n).unwrap()).collect();
            assert_eq!(
                displaced.len(),
                flavor.capacity().map_or(0, |capacity| 5 - capacity)
            );
            assert!(displaced.into_iter().chain(rx.try_iter()).eq(0..5));
        },
    );
}

#[test]
fn a_select_never_meets_itself() {
    let (tx, rx) = bounded::<u8>(0);
    let mut select = Select::new();
    select.send(&tx);
    select.recv(&rx);
    assert!(
        select
            .select_timeout(std::time::Duration::from_millis(2))
            .is_err()
    );
    let mut both = Task::new(select.select_async());
    (0..3).for_each(|_| assert!(both.poll().is_pending() && both.run().is_pending()));
}

#[test]
fn two_selects_on_both_ends_meet_each_other() {
    cases(pairs([false, true], [false, true]), |styles| {
        let (tx, rx) = bounded(0);
        let party = |asynchronous: bool| {
            let mut select = Select::new();
            select.send(&tx);
            select.recv(&rx);
            let operation = if asynchronous {
                ringway::block_on(select.select_async())
            } else {
                select.select()
            };
            if operation.index() == 0 {
                operation.send(&tx, 7).map(|()| 0).unwrap()
            } else {
                operation.recv(&rx).unwrap()
            }
        };
        for _ in 0..size(30) {
            let total = thread::scope(|scope| {
                let other = scope.spawn(|| party(styles.0));
                party(styles.1) + other.join().unwrap()
            });
            assert_eq!(total, 7, "one sends and the other receives");
        }
    });
}

#[test]
fn a_thread_can_block_while_it_exits() {
    thread_local! {
        static FAREWELL: std::cell::Cell<Option<OnDrop>> = const { std::cell::Cell::new(None) };
    }
    cases(
        [SendPath::Blocking, SendPath::Permit, SendPath::Select],
        |path| {
            let (tx, rx) = bounded(0);
            let thread = thread::spawn(move || {
                let late = tx.clone();
                FAREWELL.set(Some(OnDrop::new(move || path.send(&late, 2).unwrap())));
                path.send(&tx, 1).unwrap();
            });
            assert!(rx.iter().eq([1, 2]));
            thread.join().unwrap();
        },
    );
}

/// Only ThreadSanitizer can fail this for want of ordering: `scripts/sanitize thread` runs it.
#[test]
fn a_channel_of_one_place_serves_as_a_lock() {
    struct Plain(std::cell::UnsafeCell<usize>);
    // SAFETY: it is touched only between a send and the receive that follows, by one thread at a time.
    unsafe impl Sync for Plain {}

    cases([Flavor::Ring(1), Flavor::Growing(1)], |flavor| {
        let ((tx, rx), count) = (flavor.channel::<u8>(), &Plain(0.into()));
        let add = || {
            let count: &Plain = count;
            for _ in 0..size(2000) {
                tx.send(0).unwrap();
                // SAFETY: see above.
                unsafe { *count.0.get() += 1 };
                rx.recv().unwrap();
            }
        };
        std::thread::scope(|scope| _ = [scope.spawn(add), scope.spawn(add)]);
        // SAFETY: the other threads have ended.
        assert_eq!(unsafe { *count.0.get() }, 2 * size(2000));
    });
}
