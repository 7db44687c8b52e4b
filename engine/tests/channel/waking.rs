//! Who is woken, and that nobody is left asleep.

use std::task::Poll;
use std::thread;

use ringway::{Select, bounded};

use crate::support::*;

/// Puts one message on offer. At capacity 0 the returned task holds it.
fn offer(tx: &ringway::Sender<usize>, message: usize) -> Task<'_, Result<(), usize>> {
    Task::new(AsyncSend::Future.send(tx, message)).started()
}

/// Makes room for one message. At capacity 0 the returned task is that room.
fn make_room(rx: &ringway::Receiver<usize>) -> Task<'_, Result<usize, Refusal>> {
    Task::new(AsyncRecv::Future.recv(rx)).started()
}

/// Drops one of two tasks, choosing one that was woken, and returns the other.
fn drop_the_woken<'a, R>(first: Task<'a, R>, second: Task<'a, R>) -> Task<'a, R> {
    assert!(first.is_woken() || second.is_woken());
    if first.is_woken() { second } else { first }
}

#[test]
fn a_dropped_receive_passes_its_wake_up_on() {
    cases(
        pairs(Flavor::ALL, pairs(AsyncRecv::ALL, AsyncRecv::ALL)),
        |(flavor, (first, second))| {
            let (tx, rx) = flavor.channel();
            let (first, second) = (
                Task::pending(first.recv(&rx)),
                Task::pending(second.recv(&rx)),
            );
            let _send = offer(&tx, 7);
            assert_eq!(drop_the_woken(first, second).finish(), Ok(7));
        },
    );
}

#[test]
fn a_dropped_send_passes_its_wake_up_on() {
    cases(
        pairs([1, 3], pairs(AsyncSend::ALL, AsyncSend::ALL)),
        |(capacity, (first, second))| {
            let (tx, rx) = Flavor::Ring(capacity).full();
            let (first, second) = (
                Task::pending(first.send(&tx, 7)),
                Task::pending(second.send(&tx, 7)),
            );
            rx.try_recv().unwrap();
            assert_eq!(drop_the_woken(first, second).finish(), Ok(()));
            assert_eq!(rx.try_iter().sum::<usize>(), 7);
        },
    );
}

/// The sends that wait for a receiver at capacity 0 without leaving their message.
fn sends_that_wait_for_room() -> Vec<AsyncSend> {
    AsyncSend::ALL
        .into_iter()
        .filter(|&path| !SendPath::Async(path).announces_itself())
        .collect()
}

#[test]
fn a_dropped_reservation_at_capacity_zero_passes_its_wake_up_on() {
    cases(
        pairs(sends_that_wait_for_room(), sends_that_wait_for_room()),
        |(first, second)| {
            let (tx, rx) = bounded(0);
            let (first, second) = (
                Task::pending(first.send(&tx, 7)),
                Task::pending(second.send(&tx, 7)),
            );
            let recv = make_room(&rx);
            assert_eq!(drop_the_woken(first, second).finish(), Ok(()));
            assert_eq!(recv.finish(), Ok(7));
        },
    );
}

#[test]
fn a_select_that_leaves_by_another_arm_passes_its_wake_up_on() {
    cases(pairs(Flavor::ALL, AsyncRecv::ALL), |(flavor, path)| {
        let ((work_tx, work), (stop_tx, stop)) = (flavor.channel(), flavor.channel());
        let mut select = Select::new_biased();
        select.recv(&stop);
        select.recv(&work);
        let leaver = Task::pending(select.select_async());
        let worker = Task::pending(path.recv(&work));
        let _sends = (offer(&work_tx, 7), offer(&stop_tx, 0));
        assert_eq!(leaver.finish().recv(&stop), Ok(0));
        assert_eq!(worker.finish(), Ok(7));
    });
}

#[test]
fn a_select_that_leaves_a_send_arm_passes_its_wake_up_on() {
    cases(
        pairs(Flavor::BOUNDED, sends_that_wait_for_room()),
        |(flavor, path)| {
            let ((tx, rx), (stop_tx, stop)) = (flavor.full(), bounded::<()>(1));
            let mut select = Select::new_biased();
            select.recv(&stop);
            select.send(&tx);
            let leaver = Task::pending(select.select_async());
            let sender = Task::pending(path.send(&tx, 7));
            let _room = make_room(&rx);
            drop(stop_tx);
            assert!(leaver.finish().recv(&stop).is_err());
            assert_eq!(sender.finish(), Ok(()));
        },
    );
}

#[test]
fn a_blocking_select_that_leaves_by_another_arm_strands_no_work() {
    cases(pairs(Flavor::ALL, RecvPath::all()), |(flavor, path)| {
        let ((work_tx, work), (stop_tx, stop)) = (flavor.channel(), bounded(1));
        thread::scope(|scope| {
            let leaver = spawn_blocked(scope, || {
                let mut select = Select::new_biased();
                select.recv(&stop);
                select.recv(&work);
                let operation = select.select();
                let chosen = [&stop, &work][operation.index()];
                operation.recv(chosen).unwrap()
            });
            let worker = spawn_blocked(scope, || path.recv(&work));
            let mut send = offer(&work_tx, 7);
            stop_tx.send(0).unwrap();
            // The select may win the work fairly, and the worker then needs more.
            if leaver.join().unwrap() == 7 {
                send = offer(&work_tx, 7);
            }
            assert_eq!(worker.join().unwrap(), Ok(7));
            drop(send);
        });
    });
}

#[test]
fn receivers_that_come_together_reach_every_blocked_select() {
    cases(pairs(AsyncRecv::ANNOUNCED, 0..4), |(path, _)| {
        let (tx, rx) = bounded(0);
        thread::scope(|scope| {
            let selects = [(); 4].map(|()| spawn_blocked(scope, || SendPath::Select.send(&tx, 7)));
            let mut recvs = [(); 4].map(|()| Task::new(path.recv(&rx)));
            let mut outputs = recvs.each_mut().map(Task::poll);
            // No receive is polled again until every select has ended.
            selects
                .into_iter()
                .for_each(|select| assert_eq!(select.join().unwrap(), Ok(())));
            for (recv, output) in recvs.iter_mut().zip(&mut outputs) {
                if output.is_pending() {
                    *output = recv.poll();
                }
            }
            assert_eq!(outputs, [Poll::Ready(Ok(7)); 4]);
        });
    });
}

#[test]
fn a_blocked_select_that_leaves_a_send_arm_strands_no_receiver() {
    cases(pairs(AsyncRecv::ANNOUNCED, 0..size(10)), |(path, _)| {
        let ((tx, rx), (stop_tx, stop)) = (bounded(0), bounded::<()>(1));
        thread::scope(|scope| {
            spawn_blocked(scope, || {
                ringway::select_biased! {
                    recv(stop) -> _ => {}
                    send(tx, 7) -> _ => {}
                }
            });
            spawn_blocked(scope, || SendPath::Select.send(&tx, 7));
            // The receiver comes while the first select is waking up to leave.
            stop_tx.close();
            assert_eq!(RecvPath::Async(path).recv(&rx), Ok(7));
            tx.close();
        });
    });
}

/// A select cannot meet itself, so the room that its receive arm makes belongs to other senders.
#[test]
fn a_select_on_both_ends_does_not_swallow_the_room_it_makes() {
    cases(
        pairs(sends_that_wait_for_room(), 0..4),
        |(path, earlier_waiters)| {
            let (tx, rx) = bounded(0);
            // Earlier traffic decides whose turn it is to be woken.
            let earlier: Vec<_> = (0..earlier_waiters)
                .map(|_| Task::pending(tx.reserve_async()))
                .collect();
            (0..earlier_waiters).for_each(|_| drop(make_room(&rx)));
            drop(earlier);

            let sender = Task::pending(path.send(&tx, 7));
            let mut select = Select::new_biased();
            select.send(&tx);
            select.recv(&rx);
            let mut both = Task::new(select.select_async());
            assert!(both.run().is_pending());
            assert_eq!(sender.finish(), Ok(()));
            assert_eq!(both.finish().recv(&rx), Ok(7));
        },
    );
}

#[test]
fn a_neglected_send_holds_up_only_its_own_wake_up() {
    let flavors = [Flavor::Ring(2), Flavor::Rendezvous];
    cases(
        pairs(flavors, pairs(AsyncSend::ALL, AsyncSend::ALL)),
        |(flavor, (first, second))| {
            let (tx, rx) = flavor.full();
            let _neglected = Task::pending(first.send(&tx, 1));
            let second = Task::pending(second.send(&tx, 2));
            let _room = (make_room(&rx), make_room(&rx));
            assert_eq!(second.finish(), Ok(()));
        },
    );
}

#[test]
fn a_neglected_receive_holds_up_only_its_own_wake_up() {
    let flavors = [Flavor::Ring(2), Flavor::Rendezvous, Flavor::Unbounded];
    cases(
        pairs(flavors, pairs(AsyncRecv::ALL, AsyncRecv::ALL)),
        |(flavor, (first, second))| {
            let (tx, rx) = flavor.channel();
            let _neglected = Task::pending(first.recv(&rx));
            let second = Task::pending(second.recv(&rx));
            let _sends = (offer(&tx, 1), offer(&tx, 2));
            assert_eq!(second.finish(), Ok(1));
        },
    );
}

#[test]
fn neglected_watchers_hold_up_nobody() {
    let observers = [AsyncRecv::Watcher, AsyncRecv::Ready];
    cases(
        pairs(Flavor::ALL, pairs(observers, AsyncRecv::ALL)),
        |(flavor, (observer, path))| {
            let (tx, rx) = flavor.channel();
            let _neglected: Vec<_> = (0..20).map(|_| Task::pending(observer.recv(&rx))).collect();
            let receiver = Task::pending(path.recv(&rx));
            let _send = offer(&tx, 7);
            assert_eq!(receiver.finish(), Ok(7));
        },
    );
}

/// Polls with a second waker, runs `event`, and checks that only the second waker fires.
fn check_the_latest_waker_fires<R, K>(mut task: Task<'_, R>, event: impl FnOnce() -> K) {
    let wakes = Counter::default();
    let counter = wakes.clone();
    assert!(
        task.poll_with(&waker_from(move || counter.add()))
            .is_pending()
    );
    let _kept = event();
    assert!(wakes.get() > 0, "the latest waker did not fire");
    assert!(!task.is_woken(), "the replaced waker fired");
    assert!(task.poll().is_ready());
}

#[test]
fn the_latest_waker_fires() {
    cases(pairs(Flavor::ALL, AsyncRecv::ALL), |(flavor, path)| {
        let (tx, rx) = flavor.channel();
        check_the_latest_waker_fires(Task::pending(path.recv(&rx)), || offer(&tx, 7));
    });
    cases(pairs(Flavor::BOUNDED, AsyncSend::ALL), |(flavor, path)| {
        let (tx, rx) = flavor.full();
        check_the_latest_waker_fires(Task::pending(path.send(&tx, 7)), || make_room(&rx));
    });
    cases(Flavor::ALL, |flavor| {
        let (tx, rx) = flavor.channel::<u8>();
        check_the_latest_waker_fires(Task::pending(tx.closed()), || rx.close());
    });
}

/// Polls woken tasks until none is, and returns the number of polls and the outputs.
fn settle<R>(tasks: &mut Vec<Task<'_, R>>) -> (usize, Vec<R>) {
    let (mut polls, mut outputs) = (0, Vec::new());
    while let Some(index) = tasks.iter().position(Task::is_woken) {
        polls += 1;
        if let Poll::Ready(output) = tasks[index].poll() {
            outputs.push(output);
            tasks.swap_remove(index);
        }
    }
    (polls, outputs)
}

#[test]
fn one_message_causes_no_wake_storm() {
    cases(pairs(Flavor::ALL, AsyncRecv::ALL), |(flavor, path)| {
        let (tx, rx) = flavor.channel();
        let mut tasks = (0..8).map(|_| Task::pending(path.recv(&rx))).collect();
        let _send = offer(&tx, 7);
        let (polls, outputs) = settle(&mut tasks);
        assert_eq!(outputs, [Ok(7)]);
        assert!(
            polls
                <= if AsyncRecv::TAKERS.contains(&path) {
                    2
                } else {
                    8
                },
            "{polls} polls"
        );
    });
}

#[test]
fn room_for_one_causes_no_wake_storm() {
    cases(
        pairs(Flavor::BOUNDED, AsyncSend::TAKERS),
        |(flavor, path)| {
            let (tx, rx) = flavor.full();
            let mut tasks = (0..8).map(|_| Task::pending(path.send(&tx, 7))).collect();
            let _room = make_room(&rx);
            let (polls, outputs) = settle(&mut tasks);
            assert_eq!(outputs, [Ok(())]);
            assert!(polls <= 3, "{polls} polls");
        },
    );
}

#[test]
fn a_batch_wakes_as_many_as_it_serves() {
    cases(
        pairs(
            [Flavor::Ring(5), Flavor::Rendezvous, Flavor::Unbounded],
            AsyncRecv::ANNOUNCED,
        ),
        |(flavor, path)| {
            let (tx, rx) = flavor.channel();
            let mut tasks = (0..8).map(|_| Task::pending(path.recv(&rx))).collect();
            assert_eq!(tx.try_send_many(&mut vec![7; 5]), Ok(5));
            assert_eq!(settle(&mut tasks).1, [Ok(7); 5]);
        },
    );
    cases(AsyncSend::ALL, |path| {
        let (tx, rx) = Flavor::Ring(5).full();
        let mut tasks = (0..8).map(|_| Task::pending(path.send(&tx, 7))).collect();
        assert_eq!(rx.try_recv_many(&mut Vec::new(), 9), Ok(5));
        assert_eq!(settle(&mut tasks).1, [Ok(()); 5]);
    });
}

#[test]
fn thousands_of_waiting_receives_are_all_served() {
    cases(pairs(Flavor::ALL, AsyncRecv::TAKERS), |(flavor, path)| {
        let (tx, rx) = flavor.channel();
        let crowd = size(if path == AsyncRecv::Future { 3000 } else { 300 });
        // The second crowd reuses what the first left behind.
        for _ in 0..2 {
            let mut tasks: Vec<_> = (0..crowd).map(|_| Task::pending(path.recv(&rx))).collect();
            let mut keep = false;
            tasks.retain(|_| {
                keep = !keep;
                keep
            });
            for message in 0..tasks.len() {
                tx.try_send(message).unwrap();
                assert_eq!(settle(&mut tasks).1, [Ok(message)]);
            }
        }
    });
}

#[test]
fn thousands_of_waiting_sends_are_all_served() {
    cases(
        pairs([Flavor::Ring(1), Flavor::Rendezvous], AsyncSend::TAKERS),
        |(flavor, path)| {
            let (tx, rx) = flavor.full();
            let crowd = size(if path == AsyncSend::Future { 2000 } else { 300 });
            let mut tasks: Vec<_> = (1..=crowd)
                .map(|message| Task::pending(path.send(&tx, message)))
                .collect();
            let mut sum = 0;
            while !tasks.is_empty() {
                let mut recv = Task::new(rx.recv_async());
                let at_once = recv.run();
                assert_eq!(settle(&mut tasks).1, [Ok(())]);
                sum += if let Poll::Ready(message) = at_once {
                    message
                } else {
                    recv.finish()
                }
                .unwrap();
            }
            assert_eq!(sum + rx.try_iter().sum::<usize>(), crowd * (crowd + 1) / 2);
        },
    );
}

#[test]
fn hundreds_of_blocked_threads_are_all_served() {
    let crowd = size(200);
    let (sends, recvs) = (
        [SendPath::Blocking, SendPath::Permit, SendPath::Select],
        [RecvPath::Blocking, RecvPath::Select, RecvPath::Batch],
    );
    cases(
        [Flavor::Ring(2), Flavor::Rendezvous, Flavor::Unbounded],
        |flavor| {
            let (tx, rx) = &flavor.channel();
            thread::scope(|scope| {
                let receivers: Vec<_> = (0..crowd)
                    .map(|n| scope.spawn(move || recvs[n % 3].recv(rx).unwrap()))
                    .collect();
                (0..crowd).for_each(|n| tx.send(n).unwrap());
                let mut received: Vec<_> = receivers
                    .into_iter()
                    .map(|thread| thread.join().unwrap())
                    .collect();
                (crowd..2 * crowd)
                    .for_each(|n| drop(scope.spawn(move || sends[n % 3].send(tx, n).unwrap())));
                received.extend(rx.iter().take(crowd));
                received.sort_unstable();
                assert!(received.into_iter().eq(0..2 * crowd));
            });
        },
    );
}

#[test]
fn every_watcher_is_woken_wherever_it_sits() {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    use std::task::{Context, Wake, Waker};

    struct Count(AtomicUsize);
    impl Wake for Count {
        fn wake(self: Arc<Self>) {
            self.0.fetch_add(1, Relaxed);
        }
    }

    // With more than three, they overflow the inline seats.
    for pairs in [1, 2, 40] {
        let (tx, rx) = ringway::bounded(1);
        let counts = [(); 2].map(|()| Arc::new(Count(AtomicUsize::new(0))));
        let [takers, watchers] = counts.clone().map(Waker::from);
        let mut waiting = Vec::new();
        for _ in 0..pairs {
            let (mut taker, mut watcher) = (rx.recv_async(), ringway::Watcher::new(rx.clone()));
            let polled = std::pin::Pin::new(&mut taker).poll(&mut Context::from_waker(&takers));
            assert!(polled.is_pending());
            assert!(
                watcher
                    .poll_recv(&mut Context::from_waker(&watchers))
                    .is_pending()
            );
            waiting.push((taker, watcher));
        }
        tx.send(1).unwrap();
        assert_eq!(counts.map(|count| count.0.load(Relaxed)), [1, pairs]);
    }
}

/// A blocked receiver is room for a send arm even if a permit counts on it, but not for a second permit.
#[test]
fn a_send_arm_at_capacity_zero_is_woken_whoever_else_waits() {
    let reservations = [AsyncSend::Permit, AsyncSend::OwnedPermit, AsyncSend::Sink];
    let blocking = [
        RecvPath::Blocking,
        RecvPath::Timeout,
        RecvPath::Batch,
        RecvPath::Select,
    ];
    cases(pairs(reservations, blocking), |(reservation, recv)| {
        let (tx, rx) = bounded(0);
        let room = make_room(&rx);
        let _permit = tx.try_reserve().unwrap();
        drop(room);
        let _earlier = Task::pending(reservation.send(&tx, 1));
        let arm = Task::pending(AsyncSend::Select.send(&tx, 7));
        thread::scope(|scope| {
            let receiver = scope.spawn(|| recv.recv(&rx));
            while !arm.is_woken() {
                thread::yield_now();
            }
            assert_eq!((arm.finish(), receiver.join().unwrap()), (Ok(()), Ok(7)));
        });
    });
}
