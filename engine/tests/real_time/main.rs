//! A real-time thread's calls make no system call and never reach the allocator, whoever is waiting
//! on the other side.

#![cfg(all(target_os = "linux", target_arch = "x86_64", not(miri)))]

mod forbidden;
#[path = "../support/mod.rs"]
mod support;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use forbidden::{Cost, MESSAGES, cost_of, for_each_message, leak};
use futures::StreamExt;
use ringway::{Builder, WaitStrategy, block_on, select, spsc};
use support::*;

const POLL: WaitStrategy = WaitStrategy::Poll(Duration::from_micros(100));
const CAPACITY: usize = 8;
const LONG: Duration = Duration::from_secs(3600);

type Receive = fn(&mut spsc::Receiver<usize>) -> Option<usize>;

/// The cost of `real_time`, which starts once `other` is waiting on another thread.
fn cost(real_time: impl FnOnce() + Send + 'static, other: impl FnOnce() + Send) -> Cost {
    thread::scope(|scope| {
        spawn_blocked(scope, other);
        cost_of(real_time)
    })
}

#[test]
fn the_filter_sees_a_wake_up() {
    let _case = Case::begin("a send to a sleeper");
    let wakes_it = |_| {
        let (tx, rx) = Builder::new().wait(WaitStrategy::Park).bounded(1);
        let tx = leak(tx);
        // The trapped call wakes nobody, so the receiver needs its timeout.
        let receive = || _ = rx.recv_timeout(Duration::from_millis(50));
        cost(|| _ = tx.try_send(7), receive).0 > 0
    };
    assert!((0..100).any(wakes_it));
}

#[test]
fn a_send_costs_nothing_however_the_receiver_waits() {
    cases(RecvPath::all(), |path| {
        let (tx, rx) = Builder::new().wait(POLL).bounded(CAPACITY);
        let tx = leak(tx);
        let send = || for_each_message(|it| tx.try_send(it).is_ok());
        let receive = || (0..MESSAGES).for_each(|it| assert_eq!(path.recv(&rx), Ok(it)));
        assert_eq!(cost(send, receive), (0, 0, 0));
    });
}

#[test]
fn a_send_costs_nothing_while_a_batch_fills() {
    let _case = Case::begin("a batch");
    let (tx, rx) = Builder::new().wait(POLL).bounded(CAPACITY);
    let tx = leak(tx);
    let send = || for_each_message(|it| tx.try_send(it).is_ok());
    let receive = || {
        assert_eq!(
            rx.recv_batch_timeout(&mut Vec::new(), MESSAGES, LONG),
            Ok(MESSAGES)
        )
    };
    assert_eq!(cost(send, receive), (0, 0, 0));
}

#[test]
fn a_receive_costs_nothing_however_the_sender_waits() {
    cases(SendPath::all(), |path| {
        let (tx, rx) = Builder::new().wait(POLL).bounded(CAPACITY);
        let rx = leak(rx);
        let receive = || for_each_message(|it| rx.try_recv() == Ok(it));
        let send = || (0..MESSAGES).for_each(|it| path.send_by(&tx, &mut Some(it), None).unwrap());
        assert_eq!(cost(receive, send), (0, 0, 0));
    });
}

#[test]
fn an_spsc_send_costs_nothing_however_the_receiver_waits() {
    let sends: [fn(&mut spsc::Sender<usize>, usize) -> bool; 3] = [
        |tx, it| tx.try_send(it).is_ok(),
        |tx, it| tx.try_send_slice(&[it]).is_ok(),
        |tx, it| tx.try_send_in_place(|| it, |_| true).is_ok(),
    ];
    let receives: [Receive; 5] = [
        |rx| rx.recv().ok(),
        |rx| rx.recv_timeout(LONG).ok(),
        |rx| block_on(rx.recv_async()).ok(),
        |rx| block_on(rx.next()),
        |rx| select! { recv(&mut *rx) -> it => it.ok(), recv(ringway::after(LONG)) -> _ => None },
    ];
    cases(
        pairs(0..sends.len(), 0..receives.len()),
        |(send, receive)| {
            let (tx, mut rx) = Builder::new().wait(POLL).spsc(CAPACITY);
            let tx = leak(tx);
            let send = move || for_each_message(|it| sends[send](tx, it));
            let receive =
                || (0..MESSAGES).for_each(|it| assert_eq!(receives[receive](&mut rx), Some(it)));
            assert_eq!(cost(send, receive), (0, 0, 0));
        },
    );
}

#[test]
fn an_spsc_receive_costs_nothing_however_the_sender_waits() {
    let receives: [fn(&mut spsc::Receiver<usize>) -> bool; 3] = [
        |rx| rx.try_recv().is_ok(),
        |rx| rx.try_recv_slice(&mut [0]).is_ok(),
        |rx| rx.try_recv_in_place(|_| ()).is_ok(),
    ];
    let sends: [fn(&mut spsc::Sender<usize>, usize) -> bool; 3] = [
        |tx, it| tx.send(it).is_ok(),
        |tx, it| tx.send_timeout(it, LONG).is_ok(),
        |tx, it| block_on(tx.send_async(it)).is_ok(),
    ];
    cases(
        pairs(0..sends.len(), 0..receives.len()),
        |(send, receive)| {
            let (mut tx, rx) = Builder::new().wait(POLL).spsc(CAPACITY);
            let rx = leak(rx);
            let receive = move || for_each_message(|_| receives[receive](rx));
            let send = || (0..MESSAGES).for_each(|it| assert!(sends[send](&mut tx, it)));
            assert_eq!(cost(receive, send), (0, 0, 0));
        },
    );
}

#[test]
fn a_thread_that_owns_its_core_waits_with_no_system_call() {
    let _case = Case::begin("BusySpin");
    let busy = Builder::new().wait(WaitStrategy::BusySpin);
    let ((tx, rx), (mut spsc_tx, spsc_rx)) = (busy.bounded(1), busy.spsc(1));
    let (rx, spsc_rx) = (leak(rx), leak(spsc_rx));
    let has_timed_out = &*leak(AtomicBool::new(false));
    let receive = || {
        let brief = Duration::from_micros(50);
        let times_out = rx.recv_timeout(brief).is_err() && spsc_rx.recv_timeout(brief).is_err();
        has_timed_out.store(times_out, Relaxed);
        (0..5).for_each(|_| _ = (rx.recv(), spsc_rx.recv()));
    };
    let send = || {
        while !has_timed_out.load(Relaxed) {
            thread::sleep(Duration::from_millis(1));
        }
        for message in 0..5 {
            thread::sleep(Duration::from_millis(2));
            tx.send(message).unwrap();
            thread::sleep(Duration::from_millis(2));
            spsc_tx.send(message).unwrap();
        }
    };
    assert_eq!(cost(receive, send), (0, 0, 0));
}
