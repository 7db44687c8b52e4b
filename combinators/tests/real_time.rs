//! A real-time thread's calls on either side of a merge make no system call and never reach the allocator.

#![cfg(all(target_os = "linux", target_arch = "x86_64", not(miri)))]

#[path = "../../engine/tests/real_time/forbidden.rs"]
mod forbidden;

use std::thread;
use std::time::Duration;

use forbidden::{MESSAGES, cost_of, for_each_message, leak};
use ringway::{Builder, WaitStrategy, block_on, select};
use ringway_combinators::{Merge, merge, merge_spsc};

#[test]
fn a_send_costs_nothing_however_the_merge_waits() {
    type Receive = fn(&mut Merge<usize>) -> Option<usize>;
    let receives: [Receive; 3] = [
        |merged| merged.recv().ok(),
        |merged| block_on(merged.recv_async()).ok(),
        |merged| select! { recv(&mut *merged) -> it => it.ok() },
    ];
    for receive in receives {
        let polled = Builder::new().wait(WaitStrategy::Poll(Duration::from_micros(100)));
        let ((tx, rx), (spsc_tx, spsc_rx)) = (polled.bounded(2), polled.spsc(2));
        let (tx, spsc_tx, mut merged) = (leak(tx), leak(spsc_tx), merge([rx]));
        merged.handle().insert_spsc(spsc_rx).unwrap();
        let receiver = thread::spawn(move || {
            let received = (0..2 * MESSAGES).map(|_| receive(&mut merged).unwrap());
            received.sum::<usize>()
        });
        // Each source is idle, and waited for, while the other is fed.
        let cost = cost_of(|| {
            for_each_message(|it| tx.try_send(it).is_ok());
            for_each_message(|it| spsc_tx.try_send(it).is_ok());
        });
        assert_eq!(cost, (0, 0, 0));
        assert_eq!(receiver.join().unwrap(), MESSAGES * (MESSAGES - 1));
    }
}

#[test]
fn a_real_time_thread_can_read_a_merge() {
    let polled = Builder::new().wait(WaitStrategy::Poll(Duration::from_secs(3600)));
    let (senders, receivers): (Vec<_>, Vec<_>) = (0..20).map(|_| polled.spsc(2)).unzip();
    let (senders, merged) = (leak(senders), leak(merge_spsc(receivers)));
    let cost = cost_of(|| {
        for_each_message(|it| {
            let was_empty = (0..50).all(|_| merged.try_recv().is_err());
            was_empty && senders[it % 20].try_send(it).is_ok() && merged.try_recv() == Ok(it)
        })
    });
    assert_eq!(cost, (0, 0, 0));
}

#[test]
fn a_busy_merge_stays_awake_after_a_source_has_left() {
    let busy = Builder::new().wait(WaitStrategy::BusySpin);
    let ((_, closed), (tx, rx)) = (busy.spsc(1), busy.spsc(1));
    let (tx, mut merged) = (leak(tx), merge_spsc([closed, rx]));
    let receiver = thread::spawn(move || merged.recv());
    thread::sleep(Duration::from_millis(20));
    assert_eq!(cost_of(|| _ = tx.try_send(7)), (0, 0, 0));
    assert_eq!(receiver.join().unwrap(), Ok(7));
}
