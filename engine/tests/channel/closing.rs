//! Promise 6, and the handles that decide when a channel closes.

use std::thread;

use futures::{SinkExt, StreamExt, stream::FusedStream};
use ringway::{RecvError, SendError, bounded};

use crate::support::*;

#[test]
fn queued_messages_come_before_the_error() {
    cases(
        pairs(Flavor::ROOMY, pairs(RecvPath::all(), [false, true])),
        |(flavor, (path, explicit))| {
            let (tx, rx) = flavor.channel();
            (0..3).for_each(|n| tx.send(n).unwrap());
            if explicit {
                assert!(tx.close() && !tx.close() && !rx.close());
            } else {
                drop(tx);
            }
            assert!(rx.is_closed());
            (0..3).for_each(|n| assert_eq!(path.recv(&rx), Ok(n)));
            (0..2).for_each(|_| assert_eq!(path.recv(&rx), Err(Refusal::Closed)));
        },
    );
}

#[test]
fn a_last_message_that_races_with_the_close_comes_first() {
    cases(pairs(Flavor::ALL, RecvPath::all()), |(flavor, path)| {
        for _ in 0..size(4) {
            let (tx, rx) = flavor.channel();
            thread::scope(|scope| {
                scope.spawn(move || tx.send(7).unwrap());
                assert_eq!(
                    (path.recv(&rx), path.recv(&rx)),
                    (Ok(7), Err(Refusal::Closed))
                );
            });
        }
    });
}

#[test]
fn a_pending_receive_gets_a_message_sent_just_before_the_close() {
    cases(
        pairs(Flavor::ALL, AsyncRecv::ANNOUNCED),
        |(flavor, path)| {
            let (tx, rx) = flavor.channel();
            let recv = Task::pending(path.recv(&rx));
            tx.try_send(7).unwrap();
            drop(tx);
            assert_eq!(recv.finish(), Ok(7));
        },
    );
}

#[test]
fn a_send_on_a_closed_channel_hands_the_message_back() {
    cases(pairs(Flavor::ALL, SendPath::all()), |(flavor, path)| {
        let (tx, rx) = flavor.channel();
        rx.close();
        assert_eq!(path.send(&tx, 7), Err(7));
        assert_eq!(tx.force_send(8), Err(SendError(8)));
    });
}

#[test]
fn a_close_wakes_every_blocked_thread() {
    cases(pairs(Flavor::ALL, STRATEGIES), |(flavor, strategy)| {
        let (tx, rx) = flavor.channel_with::<u8>(strategy);
        thread::scope(|scope| {
            for path in RecvPath::all() {
                let rx = &rx;
                spawn_blocked(scope, move || {
                    assert_eq!(path.recv(rx), Err(Refusal::Closed), "{path:?}")
                });
            }
            drop(tx);
        });
    });
    cases(Flavor::BOUNDED, |flavor| {
        let (tx, rx) = flavor.full();
        thread::scope(|scope| {
            for path in SendPath::all() {
                let tx = &tx;
                spawn_blocked(scope, move || {
                    assert_eq!(path.send(tx, 7), Err(7), "{path:?}")
                });
            }
            drop(rx);
        });
    });
}

#[test]
fn a_close_wakes_thousands_of_tasks() {
    cases(Flavor::BOUNDED, |flavor| {
        let ((_idle, empty), (full, _stuck)) = (flavor.channel::<u8>(), flavor.full());
        let crowd = size(2000);
        let recvs: Vec<_> = AsyncRecv::ALL
            .iter()
            .cycle()
            .take(crowd)
            .map(|path| Task::pending(path.recv(&empty)))
            .collect();
        let sends: Vec<_> = AsyncSend::ALL
            .iter()
            .cycle()
            .take(crowd)
            .map(|path| Task::pending(path.send(&full, 7)))
            .collect();
        let watchers: Vec<_> = (0..crowd).map(|_| Task::pending(full.closed())).collect();
        assert!(empty.close() && full.close());
        // All at once: none may depend on another being polled.
        assert!(recvs.iter().all(Task::is_woken) && sends.iter().all(Task::is_woken));
        recvs
            .into_iter()
            .for_each(|recv| assert_eq!(recv.finish(), Err(Refusal::Closed)));
        sends
            .into_iter()
            .for_each(|send| assert_eq!(send.finish(), Err(7)));
        watchers.into_iter().for_each(Task::finish);
    });
}

#[test]
fn the_last_receiver_takes_the_queue_with_it() {
    cases(pairs(Flavor::ALL, SendPath::all()), |(flavor, path)| {
        // At capacity 0 these sends end only when the message is received.
        if flavor == Flavor::Rendezvous && path.announces_itself() {
            return;
        }
        let ((tx, rx), (reply_tx, reply)) = (flavor.channel(), bounded::<()>(1));
        let (last, _weak) = (rx.clone(), rx.downgrade());
        let recv = Task::pending(rx.recv_async());
        assert!(path.send(&tx, reply_tx).is_ok());
        drop(recv);
        drop(rx);
        assert!(!reply.is_closed());
        drop(last);
        assert!(reply.is_closed() && tx.is_empty());
    });
}

#[test]
fn a_permit_on_a_closed_channel_hands_the_message_back() {
    cases(Flavor::ALL, |flavor| {
        let (tx, rx) = flavor.channel();
        let recv = Task::pending(rx.recv_async());
        let permit = tx.try_reserve().unwrap();
        rx.close();
        assert_eq!(recv.finish(), Err(RecvError));
        assert_eq!(permit.send(7), Err(SendError(7)));
    });
}

#[test]
fn a_closed_batch_keeps_what_was_not_sent() {
    cases(Flavor::BOUNDED, |flavor| {
        let (tx, rx) = flavor.channel();
        let mut batch: Vec<usize> = (0..10).collect();
        let mut received = Vec::new();
        thread::scope(|scope| {
            scope.spawn(|| assert_eq!(tx.send_many(&mut batch), Err(SendError(()))));
            received.extend(rx.iter().take(2));
            rx.close();
        });
        assert!(received.into_iter().chain(rx).chain(batch).eq(0..10));
    });
}

#[test]
fn closed_waits_for_the_last_handle_of_the_other_side() {
    cases(Flavor::ALL, |flavor| {
        let (tx, rx) = flavor.channel::<u8>();
        let (mut closed, last) = (Task::pending(tx.closed()), rx.clone());
        drop(rx);
        assert!(closed.poll().is_pending());
        drop(last);
        closed.finish();
        Task::new(tx.closed()).finish();

        let (tx, rx) = flavor.channel();
        let (closed, recv) = (Task::pending(rx.closed()), Task::pending(rx.recv_async()));
        let permit = tx.try_reserve_owned().unwrap();
        drop(tx);
        assert!(!closed.is_woken(), "an owned permit counts as a sender");
        permit.send(7).unwrap();
        closed.finish();
        assert_eq!(recv.finish(), Ok(7));
    });
}

#[test]
fn weak_handles_do_not_keep_a_channel_open() {
    cases(
        pairs(Flavor::ALL, [false, true]),
        |(flavor, drop_sender)| {
            let (tx, rx) = flavor.channel::<u8>();
            let (weak_tx, weak_rx) = (tx.downgrade().clone(), rx.downgrade().clone());
            assert_eq!((tx.sender_count(), tx.receiver_count()), (1, 1));
            let strong = (weak_tx.upgrade().unwrap(), weak_rx.upgrade().unwrap());
            assert!(strong.0.same_channel(&tx) && strong.1.same_channel(&rx));
            assert_eq!((rx.sender_count(), rx.receiver_count()), (2, 2));
            drop(strong);
            if drop_sender {
                drop(tx);
                assert!(
                    rx.is_closed() && weak_tx.upgrade().is_none() && weak_rx.upgrade().is_some()
                );
            } else {
                drop(rx);
                assert!(
                    tx.is_closed() && weak_rx.upgrade().is_none() && weak_tx.upgrade().is_some()
                );
            }
        },
    );
}

#[test]
fn an_upgrade_that_races_with_the_last_drop_never_revives_a_closed_channel() {
    cases(pairs(Flavor::ALL, 0..size(10)), |(flavor, _)| {
        let (tx, rx) = flavor.channel::<u8>();
        let weak = tx.downgrade();
        thread::scope(|scope| {
            scope.spawn(move || drop(tx));
            while let Some(tx) = weak.upgrade() {
                assert!(!tx.is_closed());
            }
        });
        assert_eq!((rx.recv(), rx.sender_count()), (Err(RecvError), 0));
    });
}

#[test]
fn a_stream_ends_with_its_source_and_stays_ended() {
    cases(pairs(Flavor::ALL, [0, 1, 100]), |(flavor, length)| {
        let (tx, rx) = flavor.channel();
        let mut stream = rx.into_stream();
        let feed = async move {
            tx.into_sink()
                .send_all(&mut futures::stream::iter(0..length).map(Ok))
                .await
        };
        let (fed, received) = ringway::block_on(futures::future::join(
            feed,
            stream.by_ref().collect::<Vec<_>>(),
        ));
        assert!(fed.is_ok() && received.into_iter().eq(0..length));
        assert!(stream.is_terminated() && Task::new(stream.next()).finish().is_none());
    });
}
