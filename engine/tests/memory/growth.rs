//! Waits that come to nothing leave nothing behind.

use std::task::{Context, Waker};
use std::time::{Duration, Instant};

use ringway::{Receiver, Select, after, bounded, select};

use crate::counting::measure;
use crate::support::*;

/// Room for a node or two of the map that all timers share.
const SLACK: isize = 2048;

fn check_flat(rounds: usize, mut round: impl FnMut(usize)) {
    (0..size(20)).for_each(&mut round);
    let usage = measure(|| (0..size(rounds)).for_each(round));
    assert!(usage.bytes <= SLACK, "{usage:?}");
}

/// The plain future gets the full count, and the paths built like it a tenth.
fn rounds(plain: bool) -> usize {
    if plain { 100_000 } else { 10_000 }
}

/// Runs `test` on a receiver of each flavour that will get no message.
fn with_idle_receivers(mut test: impl FnMut(&Receiver<Instant>)) {
    cases(
        [Flavor::Ring(1), Flavor::Rendezvous, Flavor::Unbounded],
        |flavor| {
            let (_tx, rx) = flavor.channel();
            test(&rx);
        },
    );
    // This wait keeps the timers' thread alive. Each restart would look like a small leak here.
    let distant = || after(Duration::from_secs(3600));
    let _keep_alive = Task::pending(distant().into_recv_async());
    cases(["timer"], |_| test(&distant()));
}

/// Polls again and again, each time with a new waker that owns memory.
fn check_repolls<R>(rounds: usize, future: impl Future<Output = R>) {
    let mut task = Task::new(future);
    check_flat(rounds, |_| {
        assert!(task.poll_with(&waker_from(|| ())).is_pending())
    });
}

#[test]
fn over_re_polls() {
    with_idle_receivers(|rx| {
        cases(AsyncRecv::ALL, |path| {
            check_repolls(rounds(path == AsyncRecv::Future), path.recv(rx))
        })
    });
    cases(
        pairs([Flavor::Ring(1), Flavor::Rendezvous], AsyncSend::ALL),
        |(flavor, path)| {
            let (tx, _rx) = flavor.full();
            check_repolls(rounds(path == AsyncSend::Future), path.send(&tx, 7));
            check_repolls(1000, tx.closed());
        },
    );
}

#[test]
fn over_timeouts_and_cancellations() {
    with_idle_receivers(|rx| {
        let paths = RecvPath::timed();
        check_flat(100_000, |n| {
            assert!(
                paths[n % paths.len()]
                    .recv_by(rx, Some(Instant::now()))
                    .is_err()
            )
        });
    });
    cases([Flavor::Ring(1), Flavor::Rendezvous], |flavor| {
        let ((tx, _rx), paths) = (flavor.full(), SendPath::timed());
        check_flat(100_000, |n| {
            assert!(
                paths[n % paths.len()]
                    .send_by(&tx, &mut Some(7), Some(Instant::now()))
                    .is_err()
            )
        });
    });
}

/// A deadline that has passed may skip the registration, so these really sleep.
#[test]
fn over_timeouts_that_park() {
    cases(
        pairs([Flavor::Ring(1), Flavor::Rendezvous], [false, true]),
        |(flavor, selecting)| {
            let (_idle, rx) = flavor.channel_with::<u8>(ringway::WaitStrategy::Park);
            let (tx, _stuck) = flavor.channel_with(ringway::WaitStrategy::Park);
            _ = tx.try_send(0);
            let (recv, send) = if selecting {
                (RecvPath::Macro, SendPath::Macro)
            } else {
                (RecvPath::Timeout, SendPath::Timeout)
            };
            let soon = || Some(Instant::now() + Duration::from_micros(40));
            check_flat(500, |_| {
                assert!(
                    recv.recv_by(&rx, soon()).is_err()
                        && send.send_by(&tx, &mut Some(7), soon()).is_err()
                )
            });
        },
    );
}

#[test]
fn over_selects_with_an_idle_arm() {
    with_idle_receivers(|idle| {
        let (tx, busy) = bounded(1);
        let mut both = Select::new();
        both.recv(idle);
        both.recv(&busy);
        let mut cx = Context::from_waker(Waker::noop());
        check_flat(100_000, |n| {
            if n % 4 == 0 {
                tx.send(n).unwrap();
                select! {
                    recv(idle) -> _ => unreachable!(),
                    recv(busy) -> message => assert_eq!(message, Ok(n)),
                }
            } else {
                let mut select = std::pin::pin!(both.select_async());
                assert!(select.as_mut().poll(&mut cx).is_pending());
                tx.send(n).unwrap();
                assert_eq!(
                    select.poll(&mut cx).map(|operation| operation.recv(&busy)),
                    Ok(n).into()
                );
            }
        });
    });
}

#[test]
fn over_crowds_that_come_and_go() {
    cases(Flavor::ALL, |flavor| {
        let ((_tx, rx), crowd) = (flavor.channel::<u8>(), size(300));
        check_flat(50, |_| {
            drop(Vec::from_iter(
                (0..crowd).map(|_| Task::pending(rx.recv_async())),
            ))
        });
    });
}

#[test]
fn a_dropped_channel_frees_everything() {
    cases(Flavor::ALL, |flavor| {
        let usage = measure(|| {
            let (tx, rx) = flavor.channel();
            let recvs = Vec::from_iter((0..100).map(|_| Task::pending(rx.recv_async())));
            let permits = [tx.try_reserve(), tx.try_reserve()];
            let sends =
                Vec::from_iter((0..100).map(|n| Task::new(tx.send_async(Box::new(n))).started()));
            drop((recvs, permits, sends));
        });
        assert_eq!(usage.bytes, 0);
    });
}

#[test]
fn over_waits_on_the_other_kinds_of_channel() {
    let _case = Case::begin("oneshot, watch and broadcast");
    let (_tx, mut oneshot) = ringway::oneshot::channel::<u8>();
    let (_tx, mut watch) = ringway::watch::channel(0);
    let (_tx, mut broadcast) = ringway::broadcast::channel::<u8>(1);
    // With these waiting, no round of the others ever ends.
    let (mut first, mut second) = (watch.clone(), broadcast.resubscribe());
    let _others = (
        Task::pending(first.changed()),
        Task::pending(second.recv_async()),
    );
    check_repolls(100_000, oneshot.recv_async());
    check_repolls(100_000, watch.recv_async());
    check_repolls(100_000, broadcast.recv_async());
    check_flat(100_000, |_| {
        drop((
            Task::pending(watch.changed()),
            Task::pending(broadcast.recv_async()),
        ))
    });
    check_flat(100, |_| {
        select! {
            recv(&mut oneshot) -> _ => unreachable!(),
            recv(&mut watch) -> _ => unreachable!(),
            recv(&mut broadcast) -> _ => unreachable!(),
            default(Duration::from_micros(100)) => {}
        }
    });
}
