//! `after`, `at`, `tick` and `never`, on every receive path.

use std::time::{Duration, Instant};

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use ringway::{Receiver, Select, after, at, bounded, never, tick};

use crate::support::*;

const SOON: Duration = Duration::from_millis(1);
const DISTANT: Duration = Duration::from_secs(3600);

fn is_silent(rx: &Receiver<Instant>) -> bool {
    RecvPath::timed()
        .into_iter()
        .all(|path| path.recv_by(rx, Some(Instant::now())) == Err(Refusal::TimedOut))
}

#[test]
fn a_timer_fires_once_and_not_early() {
    cases(RecvPath::all(), |path| {
        let due = Instant::now() + SOON;
        let timer = at(due);
        assert_eq!(path.recv(&timer), Ok(due));
        assert!(Instant::now() >= due && is_silent(&timer) && !timer.is_closed());
    });
}

#[test]
fn ticks_keep_their_distance() {
    cases(RecvPath::all(), |path| {
        let ticks = tick(SOON);
        let times = [(); 3].map(|()| path.recv(&ticks).unwrap());
        assert!(times.windows(2).all(|pair| pair[1] - pair[0] >= SOON));
    });
}

#[test]
fn extreme_durations_fire_at_once_or_never() {
    cases(RecvPath::timed(), |path| {
        for due in [
            after(Duration::ZERO),
            tick(Duration::ZERO),
            at(Instant::now()),
        ] {
            assert!(path.recv_by(&due, Some(Instant::now())).is_ok());
        }
        for silent in [
            after(Duration::MAX),
            tick(Duration::MAX),
            at(far_future()),
            never(),
        ] {
            let deadline = Instant::now() + Duration::from_micros(50);
            assert_eq!(
                path.recv_by(&silent, Some(deadline)),
                Err(Refusal::TimedOut)
            );
        }
    });
    let _case = Case::begin("a batch from an endless source");
    assert!(
        tick(Duration::ZERO)
            .recv_many(&mut Vec::new(), usize::MAX)
            .is_ok()
    );
}

#[test]
fn a_cancelled_wait_leaves_the_message_to_another() {
    cases(pairs(AsyncRecv::ALL, RecvPath::all()), |(first, second)| {
        let timer = after(SOON / 4);
        let mut cancelled = Task::new(first.recv(&timer));
        // On a busy machine the time may have come already.
        if cancelled.poll().is_pending() {
            drop(cancelled);
            assert!(second.recv(&timer).is_ok());
        }
    });
}

#[test]
fn the_latest_waker_fires_whatever_the_other_alarms_do() {
    cases(AsyncRecv::ALL, |path| {
        let (distant, broken, timer) = (after(DISTANT), after(SOON), after(2 * SOON));
        let _distant = Task::pending(path.recv(&distant));
        let mut broken = Task::new(path.recv(&broken));
        _ = broken.poll_with(&waker_from(quiet_panic));
        let (rang, ring) = bounded(1);
        let mut task = Task::new(path.recv(&timer));
        // This waker sets an alarm of its own, on the thread that serves them.
        let waker = waker_from(move || {
            drop(Task::pending(after(DISTANT).into_recv_async()));
            _ = rang.try_send(());
        });
        if task.poll().is_pending() && task.poll_with(&waker).is_pending() {
            ring.recv().unwrap();
            assert!(task.poll().is_ready());
        }
    });
}

#[test]
fn closing_a_timer_wakes_its_waiters_and_keeps_a_message_that_is_due() {
    cases(RecvPath::all(), |path| {
        let timer = tick(DISTANT);
        std::thread::scope(|scope| {
            spawn_blocked(scope, || {
                assert_eq!(path.recv(&timer), Err(Refusal::Closed))
            });
            let closed = Task::pending(timer.closed());
            assert!(timer.close());
            closed.finish();
        });
        let timer = tick(Duration::ZERO);
        timer.close();
        assert!(path.recv(&timer).is_ok());
        assert_eq!(path.recv(&timer), Err(Refusal::Closed));
    });
}

#[test]
fn a_timer_ends_a_select_on_idle_channels() {
    cases(
        pairs(pairs(Flavor::ALL, STRATEGIES), ["select", "ready", "async"]),
        |((flavor, strategy), style)| {
            let ((_tx, idle), distant, timer) =
                (flavor.channel_with(strategy), after(DISTANT), after(SOON));
            let mut select = Select::new();
            [&idle, &distant, &timer]
                .into_iter()
                .for_each(|rx| _ = select.recv(rx));
            match style {
                "select" => assert!(select.select().recv(&timer).is_ok()),
                "ready" => assert_eq!(select.ready(), 2),
                _ => assert!(
                    ringway::block_on(select.select_async())
                        .recv(&timer)
                        .is_ok()
                ),
            }
        },
    );
}

#[test]
fn crowds_of_timers_and_of_waiters_are_all_served() {
    let _case = Case::begin("crowds");
    let start = Instant::now();
    let times: Vec<_> = (0..size(1000) as u32)
        .rev()
        .map(|n| start + 10 * SOON + SOON * n / 200)
        .collect();
    let fired = futures::future::try_join_all(times.iter().map(|&due| at(due).into_recv_async()));
    assert_eq!(ringway::block_on(fired), Ok(times));

    let ticks = tick(SOON / 10);
    let shared = futures::future::try_join_all((0..size(40)).map(|_| ticks.recv_async()));
    let distinct: std::collections::BTreeSet<_> =
        ringway::block_on(shared).unwrap().into_iter().collect();
    assert_eq!(distinct.len(), size(40));
}

#[test]
fn ticks_do_not_drift() {
    cases(RecvPath::all(), |path| {
        let ticks = tick(SOON);
        let [first, rest @ ..] = [(); 4].map(|()| path.recv(&ticks).unwrap());
        assert_eq!(
            rest.map(|time| (time - first).as_nanos() % SOON.as_nanos()),
            [0; 3]
        );
    });
}

#[test]
fn missed_ticks_are_skipped() {
    let ticks = tick(SOON);
    std::thread::sleep(10 * SOON);
    let late = Instant::now();
    assert!(ticks.recv().unwrap() < late && ticks.recv().unwrap() > late);
}

#[test]
fn a_tick_wakes_one_of_the_tasks_that_share_it() {
    cases(AsyncRecv::TAKERS, |path| {
        let (ticks, polls, crowd) = (tick(SOON / 2), Counter::default(), size(100));
        let waits = (0..crowd).map(|_| {
            let (mut wait, polls) = (Box::pin(path.recv(&ticks)), &polls);
            std::future::poll_fn(move |cx| {
                polls.add();
                wait.as_mut().poll(cx)
            })
        });
        // This set polls only the futures that have been woken.
        let served = ringway::block_on(FuturesUnordered::from_iter(waits).count());
        assert!(
            served == crowd && polls.get() <= 4 * crowd,
            "{} polls",
            polls.get()
        );
    });
}

#[test]
fn a_shared_tick_goes_on_when_the_task_that_was_next_is_dropped() {
    cases(pairs(AsyncRecv::ALL, RecvPath::all()), |(first, second)| {
        let ticks = tick(SOON);
        let next = Task::new(first.recv(&ticks)).started();
        std::thread::scope(|scope| {
            let later = spawn_blocked(scope, || [(); 2].map(|()| second.recv(&ticks).is_ok()));
            drop(next);
            assert_eq!(later.join().unwrap(), [true; 2]);
        });
    });
}
