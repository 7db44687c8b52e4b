//! The channel for one message.

use std::sync::Arc;
use std::task::Poll;
use std::thread;
use std::time::{Duration, Instant};

use ringway::oneshot::{Receiver, channel};
use ringway::{RecvError, RecvTimeoutError, TryRecvError, block_on, select};

use crate::support::*;

type Receive<T> = fn(Receiver<T>) -> Option<T>;

fn receives<T: Send>() -> [Receive<T>; 7] {
    [
        |rx| rx.recv().ok(),
        |mut rx| rx.recv_timeout(Duration::MAX).ok(),
        |mut rx| rx.recv_deadline(far_future()).ok(),
        |rx| block_on(rx).ok(),
        |mut rx| block_on(rx.recv_async()).ok(),
        |mut rx| select! { recv(&mut rx) -> it => it.ok(), recv(ringway::never::<u8>()) -> _ => None },
        |mut rx| loop {
            match rx.recv_timeout(Duration::from_micros(5)) {
                Err(RecvTimeoutError::Timeout) => {}
                result => return result.ok(),
            }
        },
    ]
}

#[test]
fn every_receive_gets_the_message_or_the_close() {
    cases(pairs(0..7, [false, true]), |(path, sends)| {
        for round in 0..size(200) {
            let (tx, rx) = channel();
            thread::scope(|scope| {
                let receive = move || receives()[path](rx);
                let receiver = match round % 20 {
                    0 => spawn_blocked(scope, receive),
                    _ => scope.spawn(receive),
                };
                assert!(
                    sends
                        .then(|| tx.send(Box::new(7)))
                        .is_none_or(|sent| sent.is_ok())
                );
                assert_eq!(receiver.join().unwrap(), sends.then(|| Box::new(7)));
            });
        }
    });
}

#[test]
fn it_drains_and_then_stays_disconnected() {
    let (tx, mut rx) = channel();
    assert_eq!(rx.try_recv(), Err(TryRecvError::Empty));
    assert_eq!(
        rx.recv_timeout(Duration::ZERO),
        Err(RecvTimeoutError::Timeout)
    );
    assert!(rx.is_empty() && !rx.is_closed());
    tx.send(7).unwrap();
    assert!(!rx.close() && !rx.is_empty());
    assert_eq!(rx.recv_deadline(Instant::now()), Ok(7));
    assert_eq!(rx.try_recv(), Err(TryRecvError::Disconnected));
    assert_eq!(block_on(&mut rx), Err(RecvError));
    assert_eq!(rx.recv(), Err(RecvError));
}

#[test]
fn a_close_or_a_drop_that_races_with_the_send_leaves_the_message_with_one_of_them() {
    cases([false, true], |closes| {
        let (drops, rounds) = (Counter::default(), size(20_000));
        let (receivers, inbox) = ringway::bounded::<Receiver<OnDrop>>(0);
        thread::scope(|scope| {
            let receiving = scope.spawn(move || {
                let get = |mut rx: Receiver<_>| {
                    _ = Task::new(&mut rx).poll();
                    closes && { (rx.close(), rx.try_recv()).1.is_ok() }
                };
                inbox.into_iter().map(get).filter(|&got| got).count()
            });
            let send = |_: &usize| {
                let (tx, rx) = channel();
                receivers.send(rx).unwrap();
                tx.send(drops.message()).is_ok()
            };
            let sent = (0..rounds).filter(send).count();
            drop(receivers);
            assert!(receiving.join().unwrap() <= sent);
        });
        assert_eq!(drops.get(), rounds);
    });
}

#[test]
fn the_receivers_drop_drops_the_message_and_wakes_the_sender() {
    let (drops, (tx, rx)) = (Counter::default(), channel());
    assert!(tx.send(drops.message()).is_ok());
    drop(rx);
    assert_eq!(drops.get(), 1);

    let (mut tx, rx) = channel::<u8>();
    let closed = Task::pending(tx.closed());
    drop(rx);
    closed.finish();
    assert_eq!(tx.send(7).unwrap_err().0, 7);
}

#[test]
fn an_ended_wait_keeps_no_waker() {
    let task = Arc::new(());
    let waker = || {
        let task = Arc::clone(&task);
        waker_from(move || _ = &task)
    };
    let (mut tx, mut rx) = channel::<u8>();
    assert!(Task::new(tx.closed()).poll_with(&waker()).is_pending());
    assert!(Task::new(rx.recv_async()).poll_with(&waker()).is_pending());
    assert_eq!(Arc::strong_count(&task), 1);

    let mut closed = Task::new(tx.closed());
    assert!(closed.poll_with(&waker()).is_pending());
    assert!(Task::new(&mut rx).poll_with(&waker()).is_pending());
    assert_eq!(Arc::strong_count(&task), 3);
    assert!(rx.close());
    assert_eq!(
        (Arc::strong_count(&task), closed.poll()),
        (1, Poll::Ready(()))
    );
}

#[test]
fn a_waker_or_a_destructor_that_panics_harms_nobody() {
    let (tx, mut rx) = channel();
    assert!(
        Task::new(&mut rx)
            .poll_with(&waker_from(quiet_panic))
            .is_pending()
    );
    assert_eq!((tx.send(7), rx.try_recv()), (Ok(()), Ok(7)));

    let (tx, rx) = channel();
    assert!(tx.send(OnDrop::new(quiet_panic)).is_ok());
    assert!(std::panic::catch_unwind(|| drop(rx)).is_err());
}

#[cfg(feature = "tokio")]
#[test]
fn on_the_facade_a_dropped_wait_for_the_close_still_wakes_its_task() {
    let (mut tx, rx) = ringway::compat::tokio::oneshot::channel::<u8>();
    let wakes = Counter::default();
    let counter = wakes.clone();
    assert!(
        Task::new(tx.closed())
            .poll_with(&waker_from(move || counter.add()))
            .is_pending()
    );
    drop(rx);
    assert_eq!(wakes.get(), 1);
}
