//! The tokio facade's `close`, which refuses new sends and waits for the permits that are out.

use ringway::compat::tokio::mpsc::{self, error::TryRecvError};

use crate::support::{BOTH, Channel, Task, explore, race, spawn};

const STORAGE: [fn(usize) -> Channel; 2] = [Channel::tokio, Channel::list];

/// More handles, so that dropping them closes nothing.
fn facade(channel: &Channel) -> (mpsc::Sender<u8>, mpsc::Receiver<u8>) {
    (channel.tx.clone().into(), channel.rx.clone().into())
}

async fn collect(rx: &mut mpsc::Receiver<u8>) -> Vec<u8> {
    let mut messages = Vec::new();
    while let Some(message) = rx.recv().await {
        messages.push(message);
    }
    messages
}

#[test]
fn a_permit_delivers_whenever_the_close_comes() {
    for make in STORAGE {
        explore(2, [(false, vec![1]), (true, vec![1])], move || {
            let channel = make(1);
            let (tx, mut rx) = facade(&channel);
            let permit = tx.try_reserve_owned().unwrap();
            let holder = spawn(|| drop(permit.send(1)));
            rx.close();
            race(collect(&mut rx), holder)
        });
    }
}

#[test]
fn the_last_permits_drop_ends_the_receivers_wait() {
    explore(3, [(false, None), (true, None)], || {
        let channel = Channel::tokio(1);
        let (tx, mut rx) = facade(&channel);
        let permit = tx.try_reserve_owned().unwrap();
        let holder = spawn(|| drop(permit));
        rx.close();
        race(rx.recv(), holder)
    });
}

#[test]
fn two_permits_end_at_once_after_a_close() {
    explore(2, [vec![1]], || {
        let channel = Channel::tokio(2);
        let (tx, mut rx) = facade(&channel);
        let [used, dropped] = [(); 2].map(|()| tx.clone().try_reserve_owned().unwrap());
        rx.close();
        let receiver = Task::waiting(collect(&mut rx));
        let holder = spawn(|| drop(used.send(1)));
        drop(dropped);
        holder.join();
        receiver.finish()
    });
}

#[test]
fn a_reservation_against_a_close_delivers_or_is_refused() {
    for make in STORAGE {
        explore(3, BOTH, move || {
            let channel = make(1);
            let (tx, mut rx) = facade(&channel);
            let closer = spawn(move || {
                rx.close();
                rx
            });
            let permit = tx.try_reserve().ok();
            let mut rx = closer.join();
            let reserved = permit.map(|permit| permit.send(1)).is_some();
            assert_eq!(channel.drain(), Vec::from_iter(reserved.then_some(1)));
            assert_eq!(rx.try_recv(), Err(TryRecvError::Disconnected));
            reserved
        });
    }
}

#[test]
fn a_close_with_a_permit_out_wakes_a_sender() {
    explore(3, BOTH, || {
        let channel = Channel::tokio(1);
        let (tx, mut rx) = facade(&channel);
        let _permit = tx.try_reserve().unwrap();
        let (waited, sent) = race(tx.send(1), spawn(move || rx.close()));
        assert_eq!(sent.unwrap_err().0, 1);
        waited
    });
}

#[test]
fn a_close_with_a_permit_out_wakes_closed() {
    explore(3, [(false, ()), (true, ())], || {
        let channel = Channel::tokio(1);
        let (tx, mut rx) = facade(&channel);
        let _permit = tx.try_reserve().unwrap();
        race(tx.closed(), spawn(move || rx.close()))
    });
}
