//! Waiting senders get through in the order in which they began to wait.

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

/// Receives one at a time, and lets `poll` at each sender in between, the youngest first.
fn drain<'a>(
    rx: &Receiver<usize>,
    mut senders: Vec<Sending<'a>>,
    poll: fn(&mut Sending<'a>) -> bool,
) -> Vec<usize> {
    let mut received = Vec::new();
    senders.reverse();
    while let Ok(message) = rx.try_recv() {
        received.extend(message.checked_sub(1));
        senders.retain_mut(poll);
    }
    assert!(senders.is_empty());
    received
}

const FLAVORS: [Flavor; 4] = [
    Flavor::Ring(1),
    Flavor::Ring(3),
    Flavor::Growing(1),
    Flavor::Ordered(1),
];

#[test]
fn whoever_has_waited_before() {
    cases(pairs(FLAVORS, AsyncSend::TAKERS), |(flavor, path)| {
        let (tx, rx) = flavor.channel();
        for count in [2, 4, 1, 30, 3, size(100), 5] {
            while tx.try_send(0).is_ok() {}
            let received = drain(&rx, wait_in_line(&tx, path, 0..count), |it| {
                it.run().is_pending()
            });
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
        assert_eq!(
            drain(&rx, senders, |it| it.run().is_pending()),
            Vec::from_iter(0..size(20))
        );
    });
}

#[test]
fn on_the_facades_also_if_they_are_polled_out_of_turn() {
    let paths = [
        AsyncSend::Future,
        AsyncSend::Batch,
        AsyncSend::Permit,
        AsyncSend::OwnedPermit,
    ];
    cases(pairs([1, 3], paths), |(capacity, path)| {
        let (tx, rx) = Flavor::Ordered(capacity).full();
        let received = drain(&rx, wait_in_line(&tx, path, 0..6), |it| {
            it.poll().is_pending()
        });
        assert_eq!(received, Vec::from_iter(0..6));
    });
}

#[test]
fn on_the_facades_a_newcomer_goes_behind_a_sender_that_has_been_woken() {
    let paths = [
        AsyncSend::Future,
        AsyncSend::Batch,
        AsyncSend::Permit,
        AsyncSend::Sink,
    ];
    cases(paths, |path| {
        let (tx, rx) = Flavor::Ordered(1).full();
        let first = Task::pending(tx.send_async(1));
        assert_eq!(rx.try_recv(), Ok(0));
        let mut late = Task::pending(path.send(&tx, 2));
        assert!(first.finish().is_ok() && late.run().is_pending());
        assert_eq!(
            (rx.try_recv(), late.finish(), rx.try_recv()),
            (Ok(1), Ok(()), Ok(2))
        );
    });
}

#[test]
fn on_the_facades_sinks_and_futures_share_one_line() {
    cases(0..16, |sinks: u8| {
        let (tx, rx) = Flavor::Ordered(1).full();
        let path = |n| [AsyncSend::Future, AsyncSend::Sink][usize::from(sinks >> n & 1)];
        let mut senders: Vec<_> = (0..4)
            .flat_map(|n| wait_in_line(&tx, path(n), n..n + 1))
            .collect();
        // `drain` then polls the oldest first, as an executor would a row of sinks.
        senders.reverse();
        assert_eq!(
            drain(&rx, senders, |it| !it.is_woken() || it.poll().is_pending()),
            [0, 1, 2, 3]
        );
    });
}
