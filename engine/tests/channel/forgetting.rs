//! `mem::forget` costs a leak at worst. These tests leak on purpose, so leak checkers skip them.

use std::mem::forget;
use std::thread;

use ringway::{Receiver, Select, Sender};

use crate::support::*;

/// Moves several laps of messages through, and then checks that the channel still closes.
fn check_still_works(tx: &Sender<usize>, rx: &Receiver<usize>) {
    rx.try_iter().for_each(drop);
    for n in 0..10 {
        let _send = Task::new(tx.send_async(n)).started();
        assert_eq!(rx.try_recv(), Ok(n));
    }
    let recv = Task::pending(rx.recv_async());
    tx.close();
    assert!(recv.finish().is_err());
}

#[test]
fn a_pending_receive() {
    cases(pairs(Flavor::ALL, AsyncRecv::ALL), |(flavor, path)| {
        let (tx, rx) = flavor.channel();
        forget(Task::pending(path.recv(&rx)));
        check_still_works(&tx, &rx);
    });
}

#[test]
fn a_pending_send() {
    cases(pairs(Flavor::BOUNDED, AsyncSend::ALL), |(flavor, path)| {
        let (tx, rx) = flavor.full();
        forget(Task::pending(path.send(&tx, 7)));
        check_still_works(&tx, &rx);
    });
}

#[test]
fn a_future_whose_memory_is_reused() {
    cases(Flavor::BOUNDED, |flavor| {
        let (tx, rx) = flavor.full();
        let mut cx = std::task::Context::from_waker(std::task::Waker::noop());
        let mut futures = Box::new((tx.send_async(7), tx.closed()));
        assert!(futures::FutureExt::poll_unpin(&mut futures.0, &mut cx).is_pending());
        assert!(futures::FutureExt::poll_unpin(&mut futures.1, &mut cx).is_pending());
        // This frees the box without running the destructors, so a pointer into it would dangle.
        forget(*futures);
        check_still_works(&tx, &rx);
    });
}

#[test]
fn a_permit_or_a_selected_operation() {
    let flavors = [Flavor::Ring(2), Flavor::Rendezvous, Flavor::Unbounded];
    cases(
        pairs(flavors, ["permit", "send arm", "receive arm"]),
        |(flavor, forgotten)| {
            let (tx, rx) = flavor.channel();
            let room = Task::pending(rx.recv_async());
            let mut select = Select::new();
            match forgotten {
                "permit" => forget(tx.try_reserve().unwrap()),
                "send arm" => {
                    select.send(&tx);
                    forget(select.select());
                }
                _ => {
                    tx.try_send(7).unwrap();
                    select.recv(&rx);
                    forget(select.select());
                }
            }
            drop(room);
            check_still_works(&tx, &rx);
        },
    );
}

#[test]
fn a_send_arm_that_a_blocked_receiver_had_met() {
    let _case = Case::begin("capacity 0");
    let (tx, rx) = ringway::bounded(0);
    thread::scope(|scope| {
        let receiver = scope.spawn(|| rx.recv());
        let mut select = Select::new();
        select.send(&tx);
        forget(select.select());
        tx.send(7).unwrap();
        assert_eq!(receiver.join().unwrap(), Ok(7));
    });
}

#[test]
fn a_select_future_whose_select_is_used_again() {
    cases(Flavor::ALL, |flavor| {
        let (tx, rx) = flavor.channel();
        let mut select = Select::new();
        select.recv(&rx);
        forget(Task::pending(select.select_async()));
        let again = Task::pending(select.select_async());
        tx.try_send(7).unwrap();
        assert_eq!(again.finish().recv(&rx), Ok(7));
        check_still_works(&tx, &rx);
    });
}

#[test]
fn a_forgotten_wait_on_another_kind_of_channel_holds_up_nobody() {
    use std::mem::forget;
    let _case = Case::begin("oneshot, watch and broadcast");
    let (mut tx, mut rx) = ringway::oneshot::channel();
    forget((Task::pending(tx.closed()), Task::pending(rx.recv_async())));
    assert_eq!((tx.send(7), rx.recv()), (Ok(()), Ok(7)));

    let (tx, mut rx) = ringway::watch::channel(0);
    forget((rx.borrow(), Task::pending(rx.changed())));
    assert_eq!((tx.modify(|it| *it = 7), rx.recv()), (Ok(()), Ok(7)));

    let (tx, mut rx) = ringway::broadcast::with_back_pressure(1);
    forget(Task::pending(rx.recv_async()));
    tx.send(6).unwrap();
    forget(Task::pending(tx.send_async(0)));
    assert_eq!((rx.recv(), tx.send(7), rx.recv()), (Ok(6), Ok(()), Ok(7)));
}
