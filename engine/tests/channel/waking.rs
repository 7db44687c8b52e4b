//! Who is woken among threads and in crowds. The `specification` tests cover a few tasks on one thread.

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

/// An older waiter's waker stands in for a thread that runs between a send and its notification.
#[test]
fn a_watchers_try_recv_does_not_cancel_the_wake_up_of_its_last_poll() {
    use ringway::source::Source;
    use std::sync::{Arc, Mutex};

    cases(Flavor::ALL, |flavor| {
        let (tx, rx) = flavor.channel();
        let watcher = Arc::new(Mutex::new(ringway::Watcher::new(rx.clone())));
        let (mut older, shared) = (Task::new(rx.recv_async()), Arc::clone(&watcher));
        let takes = waker_from(move || _ = shared.lock().unwrap().try_recv());
        assert!(older.poll_with(&takes).is_pending());
        let watching = Task::pending(std::future::poll_fn(|cx| {
            watcher.lock().unwrap().poll_recv(cx)
        }));
        tx.try_send(1).unwrap();
        tx.try_send(2).unwrap();
        assert_eq!(watching.finish(), Ok(2));
    });
}
