//! Promise 8: a parked thread uses no CPU. Linux tells how often a thread has run, and for how long.

#![cfg(all(target_os = "linux", not(miri)))]

use std::thread;
use std::time::{Duration, Instant};

use ringway::{WaitStrategy, after};

use crate::support::*;

const WAIT: Duration = Duration::from_millis(500);

/// This thread's CPU time in clock ticks of 10 ms, and the number of times it has gone to sleep.
fn usage() -> (u64, u64) {
    let read = |file: &str| std::fs::read_to_string(format!("/proc/thread-self/{file}")).unwrap();
    let (stat, status) = (read("stat"), read("status"));
    let times = stat
        .rsplit(") ")
        .next()
        .unwrap()
        .split(' ')
        .skip(11)
        .take(2);
    let sleeps = status
        .lines()
        .find_map(|line| line.strip_prefix("voluntary_ctxt_switches:"));
    (
        times.map(|ticks| ticks.parse::<u64>().unwrap()).sum(),
        sleeps.map_or(0, |count| count.trim().parse().unwrap()),
    )
}

/// Checks that `wait` neither spins nor polls on a short timer.
fn check_sleeps(wait: impl FnOnce(Option<Instant>) -> Option<Refusal>) {
    let before = usage();
    assert_eq!(wait(Some(Instant::now() + WAIT)), Some(Refusal::TimedOut));
    let (ticks, sleeps) = (usage().0 - before.0, usage().1 - before.1);
    assert!(
        ticks <= 5 && sleeps <= 50,
        "{ticks} ticks of CPU, {sleeps} sleeps"
    );
}

#[test]
fn an_idle_wait_sleeps() {
    let recvs = [
        RecvPath::Timeout,
        RecvPath::Select,
        RecvPath::Ready,
        RecvPath::Async(AsyncRecv::Future),
    ];
    let sends = [
        SendPath::Timeout,
        SendPath::Select,
        SendPath::Ready,
        SendPath::Async(AsyncSend::Sink),
    ];
    let flavors = [Flavor::Ring(1), Flavor::Rendezvous, Flavor::Unbounded];
    thread::scope(|scope| {
        for row in pairs(
            pairs(flavors, [WaitStrategy::Adaptive, WaitStrategy::Park]),
            recvs.into_iter().zip(sends),
        ) {
            let ((flavor, strategy), (recv, send)) = row;
            scope.spawn(move || {
                let (_case, (tx, rx)) = (Case::begin(row), flavor.channel_with(strategy));
                check_sleeps(|deadline| recv.recv_by(&rx, deadline).err());
                if flavor != Flavor::Unbounded {
                    _ = tx.try_send(0);
                    check_sleeps(|deadline| send.send_by(&tx, &mut Some(7), deadline).err());
                }
            });
        }
        for recv in recvs {
            scope.spawn(move || {
                check_sleeps(|deadline| recv.recv_by(&after(100 * WAIT), deadline).err())
            });
        }
    });
}
