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

/// The times that the thread with this `/proc` folder has gone to sleep. A yield does not count.
fn sleeps(thread: &std::path::Path) -> Option<u64> {
    let status = std::fs::read_to_string(thread.join("status")).ok()?;
    let mut lines = status.lines();
    let count = lines.find_map(|line| line.strip_prefix("voluntary_ctxt_switches:"))?;
    count.trim().parse().ok()
}

fn this_thread() -> std::path::PathBuf {
    std::fs::canonicalize("/proc/thread-self").unwrap()
}

/// A real-time thread that only yields keeps an ordinary one off its core.
#[test]
fn a_force_send_that_waits_for_a_receive_to_end_sleeps() {
    const ENOUGH: u64 = 5;
    let _case = Case::begin("force_send");
    let (tx, rx) = Flavor::Ring(1).full();
    let (sender, has_selected) = (this_thread(), std::sync::Barrier::new(2));
    let slept = || sleeps(&sender).unwrap();
    let (is_done, before) = (Counter::default(), slept());
    let slept_meanwhile = std::thread::scope(|scope| {
        scope.spawn(|| {
            let selected = crate::stalls::stalled_receive(&rx).unwrap();
            has_selected.wait();
            while slept() < before + ENOUGH && is_done.get() == 0 {
                std::thread::yield_now();
            }
            assert_eq!(selected.recv(&rx), Ok(0));
        });
        has_selected.wait();
        tx.force_send(7).unwrap();
        is_done.add();
        slept() - before
    });
    assert!(slept_meanwhile >= ENOUGH, "{slept_meanwhile} sleeps");
}

#[test]
fn a_tick_wakes_one_of_the_threads_that_share_it() {
    const CROWD: u64 = 60;
    cases(
        [RecvPath::Blocking, RecvPath::Timeout, RecvPath::Select],
        |path| {
            let ticks = ringway::tick(Duration::from_millis(2));
            let wait = || {
                let thread = this_thread();
                let before = sleeps(&thread).unwrap();
                path.recv(&ticks).unwrap();
                sleeps(&thread).unwrap() - before
            };
            let total: u64 = std::thread::scope(|scope| {
                let threads = Vec::from_iter((0..CROWD).map(|_| scope.spawn(wait)));
                threads.into_iter().map(|it| it.join().unwrap()).sum()
            });
            assert!(total <= 6 * CROWD, "{total} sleeps");
        },
    );
}

#[test]
fn a_batch_that_is_filling_is_not_woken_for_each_message() {
    const SIZE: usize = 100;
    cases([Flavor::Ring(SIZE), Flavor::Unbounded], |flavor| {
        let (tx, rx) = flavor.channel();
        let before = usage().1;
        let count = thread::scope(|scope| {
            scope.spawn(|| {
                for message in 0..SIZE {
                    thread::sleep(Duration::from_micros(300));
                    tx.send(message).unwrap();
                }
            });
            rx.recv_batch_deadline(&mut Vec::new(), SIZE, far_future())
        });
        let sleeps = usage().1 - before;
        assert!(count == Ok(SIZE) && sleeps <= 10, "{sleeps} sleeps");
    });
}
