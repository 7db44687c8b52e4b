//! Long lines of waiting senders get through in the order in which they began to wait.

use ringway::{Receiver, Sender};

use crate::support::*;

type Sending<'a> = Task<'a, Result<(), usize>>;

fn wait_in_line(
    tx: &Sender<usize>,
    path: AsyncSend,
    numbers: std::ops::Range<usize>,
) -> Vec<Sending<'_>> {
    numbers
        .map(|n| Task::pending(path.send(tx, n + 1)))
        .collect()
}

/// Receives one at a time, and runs the woken senders in between, the youngest first.
fn drain(rx: &Receiver<usize>, mut senders: Vec<Sending<'_>>) -> Vec<usize> {
    let mut received = Vec::new();
    senders.reverse();
    while let Ok(message) = rx.try_recv() {
        received.extend(message.checked_sub(1));
        senders.retain_mut(|sender| sender.run().is_pending());
    }
    assert!(senders.is_empty());
    received
}

const FLAVORS: [Flavor; 4] = [
    Flavor::Ring(1),
    Flavor::Ring(3),
    Flavor::Growing(1),
    Flavor::Flume(1),
];

#[test]
fn whoever_has_waited_before() {
    cases(pairs(FLAVORS, AsyncSend::TAKERS), |(flavor, path)| {
        let (tx, rx) = flavor.channel();
        for count in [2, 4, 1, 30, 3, size(100), 5] {
            while tx.try_send(0).is_ok() {}
            let received = drain(&rx, wait_in_line(&tx, path, 0..count));
            assert_eq!(received, Vec::from_iter(0..count));
        }
    });
}

#[test]
fn whoever_comes_and_goes_or_is_woken_in_vain() {
    cases(pairs(FLAVORS, AsyncSend::TAKERS), |(flavor, path)| {
        let ((tx, rx), mut senders) = (flavor.full(), Vec::new());
        for n in 0..size(20) {
            senders.extend(wait_in_line(&tx, path, n..n + 1));
            (0..7 * n).for_each(|_| drop(wait_in_line(&tx, path, 0..1)));
            assert_eq!((rx.try_recv(), tx.try_send(0)), (Ok(0), Ok(())));
            assert!(senders.iter_mut().all(|sender| sender.run().is_pending()));
        }
        assert_eq!(drain(&rx, senders), Vec::from_iter(0..size(20)));
    });
}
