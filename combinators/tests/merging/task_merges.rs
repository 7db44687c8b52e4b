//! `merge_tasks` and `merge_tree`, stepped by hand.

use std::cell::Cell;

use ringway::TryRecvError;
use ringway_combinators::{
    SpawnError, Spawner, Task, merge_tasks, merge_tree, try_merge_tasks, try_merge_tree,
};

use crate::by_hand::{Stepper, channels, filled};

#[test]
fn empty_and_finished_sources_end_the_output() {
    for build in [merge_tasks, merge_tree] {
        for capacity in [0, 1, 200] {
            let tasks = Stepper::default();
            let nothing = build(vec![], capacity, &tasks);
            assert_eq!(nothing.try_recv(), Err(TryRecvError::Disconnected));

            let sources = vec![filled(0..0), filled(100..101), filled(0..100)];
            let merged = build(sources, capacity, &tasks);
            let mut all = Vec::new();
            while tasks.settle() > 0 || !merged.is_empty() {
                all.push(merged.try_recv().unwrap());
            }
            assert_eq!(merged.try_recv(), Err(TryRecvError::Disconnected));
            assert_eq!(all.len(), 101);
            all.retain(|&message| message != 100);
            assert_eq!(all, Vec::from_iter(0..100));
        }
    }
}

#[test]
fn dropping_the_output_releases_idle_and_blocked_tasks() {
    for build in [merge_tasks, merge_tree] {
        for count in [1, 2, 7] {
            let tasks = Stepper::default();
            let (senders, receivers) = channels(count, 16);
            (0..16).for_each(|_| senders[0].send(()).unwrap());
            let merged = build(receivers, 1, &tasks);
            assert!(tasks.settle() > 0);
            drop(merged);
            assert_eq!(tasks.settle(), 0);
            assert!(senders.iter().all(ringway::Sender::is_closed));
        }
    }
}

#[test]
fn closing_the_output_leaves_a_shared_source_open() {
    for build in [merge_tasks, merge_tree] {
        let tasks = Stepper::default();
        let (tx, rx) = ringway::bounded::<()>(1);
        build([rx.clone()], 1, &tasks).close();
        assert_eq!((tasks.settle(), tx.is_closed()), (0, false));
    }
}

#[test]
fn a_slow_consumer_holds_the_sources_back() {
    for (capacity, batch) in [(0, 1), (4, 4), (500, 64)] {
        let tasks = Stepper::default();
        let source = filled(0..1_000);
        let _merged = merge_tasks([source.clone()], capacity, &tasks);
        tasks.settle();
        assert!((capacity + 1..=capacity + batch).contains(&(1_000 - source.len())));
    }
}

#[test]
fn a_task_that_never_has_to_wait_still_yields() {
    let tasks = Stepper::default();
    let merged = merge_tasks([filled([0; 20_000]), filled([1])], 30_000, &tasks);
    tasks.settle();
    assert!(merged.iter().position(|source| source == 1).unwrap() < 10_000);
}

#[test]
fn busy_sources_share_a_small_output() {
    for build in [merge_tasks, merge_tree] {
        let tasks = Stepper::default();
        let merged = build(
            Vec::from_iter((0..5).map(|n| filled([n; 1_000]))),
            1,
            &tasks,
        );
        let mut seen = [false; 5];
        for _ in 0..500 {
            tasks.settle();
            seen[merged.try_recv().unwrap()] = true;
        }
        assert_eq!(seen, [true; 5]);
    }
}

#[test]
fn a_quiet_source_waits_for_a_batch_from_each_busy_one() {
    let tasks = Stepper::default();
    let (quiet_tx, quiet) = ringway::bounded(1);
    let busy = (0..4).map(|n| filled([n; 10_000]));
    let merged = merge_tasks(busy.chain([quiet]), 64, &tasks);
    for _round in 0..5 {
        tasks.settle();
        quiet_tx.send(9).unwrap();
        let before_it = std::iter::repeat_with(|| {
            tasks.settle();
            merged.try_recv().unwrap()
        });
        // What the output holds, four batches, and one more from the task that has the other turn.
        assert!(before_it.take_while(|&source| source != 9).count() <= 6 * 64);
    }
}

#[test]
fn a_running_task_does_not_pass_those_that_are_queued() {
    let tasks = Stepper::default();
    let busy = (0..4).map(|n| filled([n; 10_000]));
    let merged = merge_tasks(busy.chain([filled([9])]), 1024, &tasks);
    tasks.settle();
    assert_eq!(merged.try_iter().count(), 1024);
    tasks.settle();
    let place = merged.try_iter().position(|source| source == 9);
    assert!(place.is_some_and(|place| place <= 5 * 64), "{place:?}");
}

#[test]
fn tasks_that_are_dropped_give_up_their_turns_or_their_places() {
    for dropped in [0..2, 3..5] {
        let (spawned, kept, lost) = (Cell::new(0), Stepper::default(), Stepper::default());
        let spawner = |task| {
            let is_lost = dropped.contains(&spawned.replace(spawned.get() + 1));
            (if is_lost { &lost } else { &kept }).spawn(task).unwrap();
        };
        let merged = merge_tasks((0..5).map(|n| filled([n; 10])), 2, &spawner);
        // The first two to find the output full have the turns.
        for tasks in if dropped.start == 0 {
            [&lost, &kept]
        } else {
            [&kept, &lost]
        } {
            tasks.settle();
        }
        drop(lost);
        let mut received = Vec::new();
        while kept.settle() > 0 {
            received.push(merged.try_recv().unwrap());
        }
        received.extend(merged);
        assert_eq!(
            received.iter().filter(|&n| !dropped.contains(n)).count(),
            30
        );
    }
}

/// Runs each task as soon as it is spawned, and refuses the fifth.
#[derive(Default)]
struct Exhausted {
    spawned: Cell<usize>,
    tasks: Stepper,
}

impl Spawner for Exhausted {
    fn spawn(&self, task: Task) -> Result<(), SpawnError> {
        if self.spawned.replace(self.spawned.get() + 1) == 4 {
            return Err(SpawnError::new("out of threads"));
        }
        self.tasks.spawn(task)?;
        self.tasks.settle();
        Ok(())
    }
}

#[test]
fn a_failed_spawn_is_reported_and_takes_no_message() {
    for build in [try_merge_tasks, try_merge_tree] {
        let spawner = Exhausted::default();
        let sources = Vec::from_iter((0..8).map(|n| filled([n])));
        let error = build(sources.clone(), 4, &spawner).unwrap_err();
        assert_eq!(error.to_string(), "cannot start a task: out of threads");
        assert_eq!(spawner.tasks.settle(), 0);
        assert!(sources.iter().all(|source| source.len() == 1));
    }
}

#[test]
#[should_panic(expected = "out of threads")]
fn the_plain_form_panics_with_the_cause() {
    merge_tasks(channels::<()>(8, 1).1, 1, &Exhausted::default());
}

#[test]
fn an_absurd_capacity_is_refused() {
    for build in [try_merge_tasks, try_merge_tree] {
        let error = build(channels::<u64>(3, 1).1, usize::MAX, &Stepper::default()).unwrap_err();
        assert!(error.to_string().contains("capacity"), "{error}");
    }
}

/// Runs itself in a child process whose threads ask for a stack that no system can give.
#[test]
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
fn a_thread_that_the_system_refuses_is_reported() {
    const ABSURD_STACK: &str = "1000000000000000000";
    if std::env::var("RUST_MIN_STACK").as_deref() == Ok(ABSURD_STACK) {
        let refusal = try_merge_tasks([filled([1])], 1, &ringway_combinators::Threads);
        return println!("{}", refusal.unwrap_err());
    }
    let child = std::process::Command::new(std::env::current_exe().unwrap())
        .args([
            "a_thread_that_the_system_refuses",
            "--nocapture",
            "--test-threads=1",
        ])
        .env("RUST_MIN_STACK", ABSURD_STACK)
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&child.stdout);
    assert!(
        printed.contains("cannot start a task: the system refused a new thread"),
        "{child:?}"
    );
}
